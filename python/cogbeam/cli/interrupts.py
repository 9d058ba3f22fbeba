"""Turns Ctrl-C, `kill` and a closed terminal into one KeyboardInterrupt."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

PATIENCE_S = 5
"""How long a command may take to stop, before another Ctrl-C ends it on the spot."""


@contextlib.contextmanager
def interruptible(until_exit: bool) -> Iterator[None]:
    """Raise for the first signal alone: a second would break off stopping radios and saving files.

    Args:
        until_exit: the process ends after this, and late signals should not disturb that either.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first_at: float | None = None

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal first_at
        if first_at is None:
            first_at = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() > first_at + PATIENCE_S:
            os._exit(130)

    def hang_up(number: int, frame: FrameType | None) -> None:
        # A window puts in its own handler for SIGTERM, because Qt aborts on an exception.
        signal.raise_signal(signal.SIGTERM)

    handlers = {signal.SIGINT: interrupt, signal.SIGTERM: interrupt, signal.SIGHUP: hang_up}
    before = {number: signal.getsignal(number) for number in handlers}
    try:
        for number, handler in handlers.items():
            # `nohup` and a shell's `&` ask for a signal to be ignored.
            if before[number] != signal.SIG_IGN or number == signal.SIGTERM:
                signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            ending = until_exit and first_at is not None
            signal.signal(number, signal.SIG_IGN if ending else old or signal.SIG_DFL)
