"""Runs a flowgraph so that an error in one of our blocks reaches the caller."""

import contextlib
import gc
import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

from gnuradio import gr

from .base import Block, connected, supervised

_POLL_S = 0.05


def run(
    flowgraph: gr.top_block,
    *,
    timeout_s: float | None = None,
    poll: Callable[[], object] | None = None,
) -> bool:
    """Run `flowgraph` to its end, like `flowgraph.run()`, and raise the first error of a block.

    Args:
        timeout_s: stop the flowgraph and raise TimeoutError after this long.
        poll: called in this thread about 20 times a second; returning True stops the flowgraph.

    Returns:
        False if Ctrl-C stopped it, else True.
    """
    # Earlier flowgraphs are reference cycles with large buffers, which Python is slow to free.
    gc.collect()
    return supervise(flowgraph, timeout_s, poll)


def supervise(
    flowgraph: gr.top_block, timeout_s: float | None, poll: Callable[[], object] | None = None
) -> bool:
    """`run`, without first clearing away earlier flowgraphs."""
    supervised.append(flowgraph)
    try:
        with _noting_interrupts() as interrupts:
            flowgraph.start()
            blocks = _adopt(flowgraph)
            completed = _watch(
                flowgraph, blocks, timeout_s, lambda: bool(interrupts) or (poll and poll())
            )
    finally:
        supervised.remove(flowgraph)
    for block in blocks:
        if block.error is not None:
            raise block.error
    return completed and not interrupts


@contextlib.contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """KeyboardInterrupt while a flowgraph starts or stops would leave it running, and crash."""
    noted: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if in_main}
    handlers = {number: old for number, old in before.items() if callable(old)}

    def note(number: int, frame: FrameType | None) -> None:
        try:
            handlers[signal.Signals(number)](number, frame)
        except KeyboardInterrupt:
            noted.append(number)

    with contextlib.ExitStack() as stack:
        for number in handlers:
            stack.callback(signal.signal, number, signal.signal(number, note))
        yield noted


def _watch(
    flowgraph: gr.top_block,
    blocks: list[Block],
    timeout_s: float | None,
    poll: Callable[[], object] | None,
) -> bool:
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    threading.Thread(target=wait, daemon=True).start()
    deadline = None if timeout_s is None else time.monotonic() + timeout_s
    try:
        while not ended.wait(_POLL_S):
            if any(block.error for block in blocks) or (poll and poll() is True):
                break
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError(f"the flowgraph did not end within {timeout_s:g} s")
    except KeyboardInterrupt:
        return False
    finally:
        flowgraph.stop()
        ended.wait()
    return True


def _adopt(flowgraph: gr.top_block) -> list[Block]:
    """Tie the lives of the running flowgraph's blocks to its own, so that both can be freed."""
    edges = (flowgraph.edge_list() + flowgraph.msg_edge_list()).replace("->", "\n")
    names = {end.rpartition(":")[0] for end in edges.splitlines()}
    owned = vars(flowgraph).setdefault("_cogbeam_blocks", [])
    for key, block in list(connected.items()):
        if block.alias() in names:
            owned.append(connected.pop(key))
    return owned
