"""The computer that drives a radio, as the timed blocks see it."""

import contextlib
import gc
import sys
import time
from collections.abc import Iterator

from ..errors import CogbeamError

_SWITCH_S = 3e-4  # that a thread waits for the GIL, where Python would let it wait 5 ms


class Host:
    """A real computer: its clock runs whether or not the flowgraph keeps up.

    A virtual radio has a host of its own, whose clock is simulated and waits for the blocks.
    """

    simulated = False

    def now(self) -> float:
        """Seconds on a clock that never steps."""
        return time.monotonic()

    @contextlib.contextmanager
    def punctual(self) -> Iterator[None]:
        """Keep Python from holding a burst up, while a transmitter runs.

        A full garbage collection walks through every imported module, which takes many frames.
        """
        if self.simulated:
            yield
            return
        interval, frozen = sys.getswitchinterval(), gc.get_freeze_count()
        sys.setswitchinterval(min(interval, _SWITCH_S))
        gc.freeze()
        try:
            yield
        finally:
            sys.setswitchinterval(interval)
            if not frozen:
                gc.unfreeze()

    def join(self, part: object) -> None:
        """Announce a `part` of the flowgraph that reads the radio's samples."""

    def caught_up(self, part: object, heard: int, sent: int = 0) -> None:
        """Say that `part` is done with `heard` samples, and has `sent` so many to the radio."""


def sending_host(host: Host | None, transmit: bool) -> Host:
    """The host of a block that sends: `host`, or else a real one, which needs the user's word."""
    host = host or Host()
    if not host.simulated and transmit is not True:
        raise CogbeamError(
            "this would send on a real radio: set transmit to true, once you have the right to "
            "send in the band or the radios are cabled"
        )
    return host
