"""What every Python block here needs from GNU Radio's gateway, written once.

The gateway hangs the flowgraph when `work` raises, and crashes when the last Python reference to a
connected block goes. `Block` guards against both.
"""

import functools
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pmt
from gnuradio import gr

from ..core.arrays import Array
from ..errors import CogbeamError
from .insides import Gateway
from .insides import free_with as free_with

DONE = -1
"""What `general_work` returns to end its stream."""

_SYSTEM = pmt.intern("system")

connected: dict[int, "Block"] = {}
"""Keeps connected blocks alive until `run` hands them to their flowgraph."""

supervised: list[gr.top_block] = []
"""The flowgraphs inside `run`, which raises their errors, so that they need not be logged."""

Method = TypeVar("Method", bound=Callable[..., Any])


def guarded(method: Method) -> Method:
    """Wrap a message handler or `start`, so that an error ends the flowgraph and not the thread."""

    @functools.wraps(method)
    def wrapper(self: "Block", *args: Any) -> Any:
        try:
            return method(self, *args)
        except BaseException as error:
            self.fail(error)
            return True

    return wrapper  # type: ignore[return-value]


def buffer_items(ports: int, most: int = 1 << 19) -> int:
    """Samples to buffer on each of `ports` streams: a Python block's cost is mostly per call."""
    return max(1 << 14, min(most, (1 << 21) // ports))


def frame_items(item_bytes: int) -> int:
    """Items to buffer on a stream that has one for each frame."""
    return max(4, min(512, (1 << 23) // item_bytes))


class Block(Gateway):
    """A general block whose errors end the flowgraph and reach the caller of `cogbeam.run`.

    Subclasses write `general_work(inputs, outputs)`, and `forecast` where the default of one
    item on each input does not fit. A port's type may be any NumPy dtype, records included.
    Tags are not passed on unless a subclass asks for it.

    Attributes:
        error: the exception that ended this block, or None.
        starts: how often it has been started.
    """

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        super().__init__(name, inputs, outputs)
        self.error: BaseException | None = None
        self.starts = self._needed_buffer = 0
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def to_basic_block(self) -> Any:
        connected[id(self)] = self
        return super().to_basic_block()

    @guarded
    def start(self) -> bool:
        self.starts += 1
        # GNU Radio notes each buffer's size as its most. At the next start it would then pass over
        # the least that we asked for, and give the default.
        for port in range(len(self._output_types)):
            if 0 < self.min_output_buffer(port) <= self.max_output_buffer(port):
                self.set_max_output_buffer(port, -1)
        if self.starts > 1:
            # A neighbour that ended after this block has left word of it, which would end it again.
            while self.error is None and not self.empty_p(_SYSTEM):
                self.delete_head_nowait(_SYSTEM)
            self.restarted()
        return True

    def restarted(self) -> None:
        """Forget what depends on the streams: they are emptied, and counted from zero again.

        GNU Radio does that at `unlock` too. No block works before all have been told.
        """

    def buffer_outputs(self, items: int, needed: bool = False) -> None:
        """Ask for buffers of `items` on every output. Users cannot shrink `needed` ones."""
        self._needed_buffer = items * needed
        # The form without a port logs a line on each call.
        for port in range(len(self._output_types)):
            self.set_min_output_buffer(port, items)

    def set_min_output_buffer(self, *port_and_items: int) -> None:
        *port, items = port_and_items
        self.gateway.set_min_output_buffer(*port, max(items, self._needed_buffer))

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        *port, items = port_and_items
        if 0 < items < self._needed_buffer:
            warnings.warn(
                f"{self.alias()} needs buffers of {self._needed_buffer} items to keep its bursts "
                f"in time, so a Max Output Buffer of {items} is ignored",
                stacklevel=2,
            )
        else:
            self.gateway.set_max_output_buffer(*port, items)

    def buffer_inputs(self, items: int) -> None:
        """Make the blocks that feed this one, stock blocks too, give it buffers of `items`.

        A block without outputs must not ask: it would be called only once half of them had come.
        """
        # The scheduler gives a decimator room for two of its outputs. Nothing else uses the rate,
        # as long as tags are not passed on.
        self.set_relative_rate(1, items // 2)

    def on_message(self, port: str, handler: Callable[[Any], Any]) -> None:
        """Open a message input. `handler` must be a `guarded` method of this block."""
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def fail(self, error: BaseException) -> None:
        """Record and log `error`, and end this block."""
        if self.error is None:
            self.error = error
            if not supervised:
                plain = isinstance(error, CogbeamError)
                text = str(error) if plain else "".join(traceback.format_exception(error))
                gr.logger(self.alias()).error(text)
        self.post_message("system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def try_forecast(self, forecast: Callable[..., list[int]], space: int, ports: int) -> list[int]:
        """Call `forecast` for the scheduler, which no error must reach."""
        try:
            return forecast(space, ports)
        except BaseException as error:
            self.fail(error)
            return [0] * ports

    def try_work(self, work: Callable[..., int], inputs: list[Array], outputs: list[Array]) -> int:
        """Call `work` likewise."""
        if self.error is not None:
            return DONE
        try:
            return int(work(inputs, outputs))
        except BaseException as error:
            self.fail(error)
            return DONE


class Hierarchy(gr.hier_block2):
    """A hierarchical block of ours, with ports of these sizes in bytes, around these `blocks`."""

    def __init__(
        self, name: str, inputs: Sequence[int], outputs: Sequence[int], blocks: Sequence[Any]
    ) -> None:
        ends = [
            gr.io_signaturev(len(sizes), len(sizes), list(sizes)) for sizes in (inputs, outputs)
        ]
        super().__init__(name, *ends)
        self._blocks = blocks

    def pass_messages(self, **blocks: Any) -> None:
        """Open a message input of each name, which leads to that port of its block."""
        for port, block in blocks.items():
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)

    def pass_status(self, block: Any) -> None:
        """Put out the `status` of `block`."""
        self.message_port_register_hier_out("status")
        self.msg_connect(block, "status", self, "status")

    # With a message port, GNU Radio counts the block among its own parts, and recurses for ever.

    def set_processor_affinity(self, mask: Sequence[int]) -> None:
        for block in self._blocks:
            block.set_processor_affinity(mask)

    def unset_processor_affinity(self) -> None:
        for block in self._blocks:
            block.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return list(self._blocks[0].processor_affinity())
