"""Decides when the bursts of one transmitter may go out on a radio."""

import math
import threading
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from ..blocks.precoder import precoder
from ..core.arrays import Array, diagonal, from_db
from ..core.calibration.ratio import safe_pilot_power
from ..core.frames import Frame
from ..core.items import burst_length
from ..core.reasons import Reason
from ..errors import CogbeamError, number
from .host import Host, sending_host
from .permit import Permit
from .probation import Probation
from .radio_clock import RadioClock, Stretch
from .turnaround import FAULTS, Turnaround
from .uhd_tags import RX_TIME, read_events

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

    It alone decides whether and when a burst leaves. The blocks tell it what happened and ask it
    what to do; none of them changes its state directly.

    Args:
        transmit: must be True on a real radio.
        lead_s: a burst is withheld unless it is ready this long before its time. It must cover
            the round trip between radio and host.
        settle_s: how long the radio needs after a retune or a change of gain.
        host: a virtual radio, or None for a real one.
        require_calibration: only a virtual radio may do without.
        early_start: under `audited`, fill the gap with a burst that is steered by the prediction
            from the window before. It cannot protect a terminal that is new in the latest window.

    Attributes:
        frame: the shape of the latest frame.
        precoder: takes the calibration. `transmitter` sets it; set it if you wire the blocks.
        rx_rise_db, tx_rise_db: how far the radio's gains have risen since the start. The noise
            floor and the budget are in the levels of the start, so both rises are taken off.
        fixed_window: set it if `learn` never changes, so that pilots can be planned into a gap.
        gaps: how often samples were lost.
        heard_power: the mean at an antenna in the latest listen window.
        image: [antenna] the transmit chains' IQ images, which bursts of data cancel; or None.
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
        early_start: bool = False,
    ) -> None:
        self.host = sending_host(host, transmit)
        if not (require_calibration or self.host.simulated):
            raise CogbeamError("a real radio has no null without calibration, so it cannot be off")
        self.require_calibration = bool(require_calibration)
        self.early_start = bool(early_start)
        self.clock = RadioClock(sample_rate_hz, self.host)
        self.turnaround = Turnaround(self.clock.samples(number("lead_s", lead_s, 1e-6, 1)))
        self.permit = Permit(self.clock.samples(number("settle_s", settle_s, 0, 60)))
        self.frame = Frame(0, 0)
        self.precoder: precoder | None = None
        self._pilots: PilotBurst | None = None
        self.rx_rise_db = self.tx_rise_db = 0.0
        self.gaps = 0
        self.fixed_window = False
        self.heard_power = 0.0
        self.image: Array | None = None
        self.probation = Probation()
        self._loudness: deque[float] = deque(maxlen=16)  # of the last windows, over the noise
        self._tagged = self._edge = 0  # the offset of the last rx_time; the end of the last frame
        self._unanswered: int | None = None  # the end of the last window, if no rest follows it
        self._lock = threading.Lock()
        self._heard = self._measured = self._served = self._sent = 0
        self.host.join(self)

    def complete(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The `settings` of a transmitter, with what its radio implies."""
        own = {"sample_rate_hz": self.clock.sample_rate_hz}
        if settings.get("full_scale") is None:
            own["full_scale"] = 1.0
        return settings | own | ({} if self.host.simulated else {"plan_delay": 0})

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

    def early_frame(self, start: int) -> Frame | None:
        """The latest frame, which begins at `start`, with the gap that an early burst can fill."""
        frame = self.frame
        if not self._permits({"start": start, "length": frame.length}):
            return None
        return replace(frame, gap=self.turnaround.filled_gap(frame))

    def hear(self, block: Any, available: int, ports: int) -> Stretch:
        """The next stretch of the accumulator's inputs."""
        stretch = self.clock.read(block, available, ports)
        self.gaps += stretch.lost > 0
        offset = block.nitems_read(0)
        if offset > self._tagged and block.get_tags_in_window(0, 0, 1, RX_TIME):
            self._tagged = offset
            # Tuning to the same frequency again also turns the phases, and shows only by a tag.
            if stretch.retuned or not stretch.lost:
                self.permit.void(self.clock.now())
        return stretch

    def restarted(self) -> None:
        """The streams start anew, and with them a radio's phases."""
        self.permit.void(self.clock.now())
        with self._lock:
            self._tagged = self._heard = self._measured = self._served = self._sent = 0

    def end_of(self, frames: int, position: int) -> int:
        """Where so many frames of the present length end, counted from `position` on."""
        length = self.frame.length
        return position + (self._edge - position) % length + frames * length

    def _permits(self, frame: Any) -> bool:
        """Whether the calibration holds throughout the frame with this header."""
        covered = self.permit.covers(frame["start"], frame["start"] + frame["length"])
        return covered or not self.require_calibration

    def measured(self, heard: int, items: Array) -> None:
        """Take the accumulator's new `items` after `heard` samples, and void the uncalibrated."""
        items["frame"]["heard_power"] = diagonal(items["lags"][:, 0]).mean(axis=1)
        if self.rx_rise_db:
            for name in ("lags", "segments", "pieces"):
                items[name] *= from_db(-self.rx_rise_db)
        for item in items:
            if not (item["reason"] or self._permits(item["frame"])):
                item["reason"] = Reason.UNCALIBRATED
            self.heard_power = float(item["frame"]["heard_power"])
            self._edge = int(item["frame"]["start"] + item["frame"]["length"])
            window_end = int(item["frame"]["start"] + item["frame"]["learn"])
            self._unanswered = None if burst_length(item["frame"]) else window_end
        with self._lock:
            self._heard = heard
            self._measured += len(items)
            self._tell_host()

    def hear_report(self, message: Any) -> None:
        """Take in a message from the sink's `async_msgs`."""
        codes, when = read_events(message)
        position = self.clock.now() if when is None else self.clock.position_of(when)
        for code in codes:
            if code in FAULTS:
                self.turnaround.reported(code, position, self.permit.busy_until)
            if self.turnaround.partial(code) and self.precoder:
                with self.permit.lock:
                    self.probation.spoiled(position, self.frame.length, self.precoder.budget.risk)

    def most_power(self, item: Any) -> float:
        """What the burst of this precoder item may have, after the radio has run dry."""
        heard = item["frame"]["heard_power"] * from_db(-self.rx_rise_db)
        self._loudness.append(float(heard / item["noise"]))
        if self.precoder and item["listed"]:  # A terminal may send less than it was said to.
            in_windows = item["terminals"][0, 0] * self.precoder.budget.primary_duty
            self._loudness[-1] = max(self._loudness[-1], float(in_windows))
        if self.precoder is None or item["frame"]["start"] >= self.probation.until:
            return math.inf
        designer = self.precoder.designer
        idle = designer.antennas * self.idle_power("tx_carrier_db", "tx_noise_db")
        safe = safe_pilot_power(max(self._loudness), designer.allowance, idle)
        # Antennas that cancel the others at a primary bring it at most a quarter of a full beam.
        return safe * min(1, 4 / designer.antennas) * from_db(-self.tx_rise_db)

    def idle_power(self, *names: str) -> float:
        """The sum of the transmitter's levels of these `names`, such as "tx_carrier_db"."""
        levels_db = [getattr(self.precoder.budget, name) for name in names if self.precoder]
        return float(sum(from_db(level_db) for level_db in levels_db if level_db is not None))

    def take_image(self, image: Array | None) -> None:
        """Learn the transmit chains' images."""
        self.image = image

    def check_radio(self) -> None:
        """Void the calibration if the radio's settings have changed."""
        self.permit.check(self.clock.now())

    def follow_gains(self, rx_rise_db: float, tx_rise_db: float) -> None:
        """Learn how far the radio's gains have risen since the start."""
        self.rx_rise_db, self.tx_rise_db = rx_rise_db, max(0.0, tx_rise_db)

    def queue_pilots(self, pilots: PilotBurst | None) -> None:
        """Send `pilots` in the next frame that can take them; None withdraws those that wait."""
        self._pilots = pilots

    @property
    def loudest(self) -> float:
        """The most that pilots must allow for by the last windows, over the noise."""
        return max(tuple(self._loudness), default=0.0)

    def pilot_room(self) -> int:
        """Samples of a burst that pilots can count on, though the gap may widen before they go."""
        return max(self.turnaround.room, self.frame.burst * 3 // 4)

    def free_gap(self) -> int:
        """Samples at the end of each gap that pilots can have, with no cost to the data."""
        if self.early_start or not self.fixed_window:
            return 0
        gap = self.turnaround.least_gap
        return min(gap, self.frame.learn + gap - 2 * self.turnaround.lead)

    def reserve(self, length: int, soonest: int, in_gap: bool) -> int:
        """Keep `length` samples for pilots in the first frame from `soonest` on that has time.

        They lie at the end of its gap, or else of its burst, and then the frame has no data.

        Returns:
            Their position.
        """
        frame, permit = self.frame, self.permit
        end = frame.learn + self.turnaround.least_gap if in_gap else frame.length - frame.guard
        with permit.lock:
            in_time = self.clock.now() + 2 * self.turnaround.lead - (end - length)
            start = self.end_of(0, max(soonest, in_time, permit.busy_until))
            permit.pilots = (start + end - length, start + end)
            permit.taken = permit.taken if in_gap else start
        return permit.pilots[0]

    def pilots_for(self, item: Any) -> PilotBurst | None:
        """The waiting pilots, if the frame of this precoder item can take them."""
        pilots, frame = self._pilots, item["frame"]
        if pilots is None or pilots.stop is not None or item["reason"] != Reason.UNCALIBRATED:
            return None
        fits = pilots.samples.shape[1] <= burst_length(frame)
        return pilots if fits and pilots.after < frame["start"] + frame["learn"] else None

    def too_late(self, frame: Any, early: bool = False) -> bool:
        """Whether the burst of this frame could no longer reach the radio in time."""
        now = self.clock.now()
        short_by = now + self.turnaround.lead - _burst_start(frame)
        if not early:
            self.turnaround.ready(int(frame["start"] + frame["learn"]), now)
            if short_by > 0:
                self.turnaround.withheld(short_by)
        elif self._unanswered is not None:
            self.turnaround.ready(self._unanswered, now)
        return short_by > 0

    def release(
        self,
        gate: Any,
        frame: Any,
        length: int,
        pilots: PilotBurst | None,
        *,
        harmless: bool,
        early: bool,
    ) -> str | None:
        """Date the burst of `length` that `gate` writes next, or say why it must not go.

        It is `harmless` if it is safe without a null.
        """
        start = _burst_start(frame)
        with self.permit.lock:
            self.check_radio()
            if not (pilots.epoch == self.permit.epoch if pilots else self._permits(frame)):
                return "uncalibrated"
            if self.too_late(frame, early):
                return "late"
            self.clock.tag_burst(gate, gate.nitems_written(0), start, length)
            self.probation.released(start, harmless)
            self.permit.busy_until = int(frame["start"] + frame["length"])
        if pilots:
            pilots.start, pilots.stop = start, start + length
        return None

    def served(self, frames: int, sent: int) -> None:
        """The gate has made `sent` samples of its first `frames` items."""
        with self._lock:
            self._served, self._sent = frames, sent
            self._tell_host()

    def _tell_host(self) -> None:
        if self._served == self._measured:
            self.host.caught_up(self, self._heard, self._sent)


def _burst_start(frame: Any) -> int:
    return int(frame["start"] + frame["learn"] + frame["gap"])
