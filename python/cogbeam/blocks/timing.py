"""What the blocks of one transmitter share when it sends timed bursts on a radio."""

import threading
from collections import deque
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..core.arrays import Array, diagonal, from_db
from ..core.frames import Frame
from ..core.reasons import Reason
from ..errors import CogbeamError, number
from .host import Host, sending_host
from .permit import Permit
from .radio_clock import RadioClock, Stretch
from .turnaround import Turnaround

if TYPE_CHECKING:
    from .precoder import precoder

LEAST_GUARD = 200
"""Samples. A USRP's burst reaches the antenna up to about 160 samples after its stated time."""


@dataclass
class PilotBurst:
    """Pilots that wait for a frame, to go out in place of its data.

    Attributes:
        samples: [antenna, time].
        safe_at: the mean power heard for which they were set. A louder window turns them down.
        after: only a frame whose listen window ends after this position may take them.
        epoch: that of the `Permit`; a change to the radio cancels them.
        start, stop: their positions, once they have a frame.
    """

    samples: Array
    safe_at: float
    after: int
    epoch: int
    start: int = 0
    stop: int | None = None


class BurstTiming:
    """Puts a transmitter into burst mode, between a USRP source and a USRP sink.

    Give it to one `transmitter` and to its `calibrator`. The frames then follow `rx_time`, and
    the outputs hold only bursts, each with a `tx_time` and a `burst_length` tag.

    Args:
        transmit: must be True on a real radio.
        lead_s: a burst is withheld unless it is ready this long before its time. It must cover
            the round trip between radio and host.
        settle_s: how long the radio needs after a retune or a change of gain.
        host: a virtual radio, or None for a real one.
        require_calibration: only a virtual radio may do without.

    Attributes:
        frame: the shape of the latest frame.
        precoder: takes the calibration. `transmitter` sets it; set it if you wire the blocks.
        rx_rise_db, tx_rise_db: how far the radio's gains have risen since the start. The noise
            floor and the budget are in the levels of the start, so both rises are taken off.
        gaps: how often samples were lost.
        window_powers: the mean power heard in each frame that the gate has yet to serve.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        *,
        transmit: bool = False,
        lead_s: float = 1e-3,
        settle_s: float = 0.1,
        host: Host | None = None,
        require_calibration: bool = True,
    ) -> None:
        self.host = sending_host(host, transmit)
        if not (require_calibration or self.host.simulated):
            raise CogbeamError("a real radio has no null without calibration, so it cannot be off")
        self.require_calibration = bool(require_calibration)
        self.clock = RadioClock(sample_rate_hz, self.host)
        self.turnaround = Turnaround(self.clock.samples(number("lead_s", lead_s, 1e-6, 1)))
        self.permit = Permit(self.clock.samples(number("settle_s", settle_s, 0, 60)))
        self.frame = Frame(0, 0)
        self.precoder: precoder | None = None
        self.pilots: PilotBurst | None = None
        self.rx_rise_db = self.tx_rise_db = 0.0
        self.gaps = 0
        self.window_powers: deque[float] = deque()
        self._lock = threading.Lock()
        self._heard = self._measured = self._served = self._sent = 0
        self.host.join(self)

    def claim(self, frame: Frame) -> None:
        """Take on the frames of one accumulator, if they leave the radio time to turn round."""
        if self.frame.length:
            raise CogbeamError("this timing already serves a transmitter: give each its own")
        if frame.gap <= self.turnaround.lead:
            raise CogbeamError(
                f"gap ({frame.gap} samples) must be longer than lead_s ({self.turnaround.lead} "
                "samples), or every burst is late"
            )
        if frame.guard < LEAST_GUARD:
            raise CogbeamError(
                f"guard ({frame.guard}) must be at least {LEAST_GUARD} samples on a radio, or a "
                "burst runs into the next listen window"
            )
        self.next_frame(frame)

    def next_frame(self, shape: Frame) -> Frame:
        """`shape`, with the gap that the host needs at present."""
        self.frame = replace(shape, gap=self.turnaround.gap(shape))
        return self.frame

    def hear(self, block: Any, available: int, ports: int) -> Stretch:
        """The next stretch of the accumulator's inputs."""
        stretch = self.clock.read(block, available, ports)
        self.gaps += stretch.lost > 0
        if stretch.retuned:
            self.permit.void(self.clock.now())
        return stretch

    def permits(self, frame: Any) -> bool:
        """Whether the calibration holds throughout the frame with this header."""
        covered = self.permit.covers(frame["start"], frame["start"] + frame["length"])
        return covered or not self.require_calibration

    def measured(self, heard: int, items: Array) -> None:
        """Take the accumulator's new `items` after `heard` samples, and void the uncalibrated."""
        self.window_powers.extend(diagonal(items["lags"][:, 0]).mean(axis=1))
        if self.rx_rise_db:
            for name in ("lags", "segments"):
                items[name] *= from_db(-self.rx_rise_db)
        for item in items:
            if not (item["reason"] or self.permits(item["frame"])):
                item["reason"] = Reason.UNCALIBRATED
        with self._lock:
            self._heard = heard
            self._measured += len(items)
            self._tell_host()

    def served(self, frames: int, sent: int) -> None:
        """The gate has made `sent` samples of its first `frames` items."""
        with self._lock:
            for _ in range(frames - self._served):
                self.window_powers.popleft()
            self._served, self._sent = frames, sent
            self._tell_host()

    def _tell_host(self) -> None:
        if self._served == self._measured:
            self.host.caught_up(self, self._heard, self._sent)
