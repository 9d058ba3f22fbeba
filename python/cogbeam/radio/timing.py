"""Decides when the bursts of one transmitter may go out on a radio."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, from_db
from ..core.calibration.ratio import safe_pilot_power
from ..core.frames import Frame, Frames
from ..core.hear.listening import Windows
from ..core.reasons import Reason
from ..engine.burst import Burst
from ..engine.engine import Engine
from ..errors import CogbeamError, number
from .bursts import BurstScheduler
from .host import Host, sending_host
from .permit import Permit
from .probation import Probation
from .radio_clock import RadioClock
from .turnaround import FAULTS, Turnaround
from .uhd_tags import RX_TIME, read_events

LEAST_GUARD = 200
"""Samples. A USRP's burst reaches the antenna up to about 160 samples after its stated time."""

_WAKE_S = 3e-4  # before a window ends, since a sleep can last longer than it was asked to
_LONGEST_NAP = 1 << 15  # samples
_LONGEST_NAP_S = 5e-3  # Messages wait for it.


@dataclass
class PilotBurst:
    """Pilots that wait for a frame, to go out in place of its data.

    Attributes:
        samples: [antenna, time].
        safe_at: the mean power heard for which they were set. A louder window turns them down.
        after: only a frame whose listen window ends after this position may take them.
        epoch: that of the `Permit`; a change to the radio cancels them.
        start: their position, in a frame that was reserved; else 0 until they have a frame.
        stop: the position of their end, once they have a frame.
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
        self.precoder: Any = None
        self._pilots: PilotBurst | None = None
        self.rx_rise_db = self.tx_rise_db = 0.0
        self.gaps = 0
        self.heard_power = 0.0
        self.image: Array | None = None
        self.probation = Probation()
        self._loudness: deque[float] = deque(maxlen=16)  # of the last windows, over the noise
        self._recent_power: deque[float] = deque(maxlen=16)  # of windows, silent frames' too
        self._tagged = self._edge = 0  # the offset of the last rx_time; the end of the last frame
        self._unanswered: int | None = None  # the end of the last window, if no rest follows it
        self._lock = threading.Lock()
        self._heard = self._measured = self._served = self._sent = 0
        self.host.join(self)

    @property
    def simulated(self) -> bool:
        """Whether the radio is a virtual one, whose time waits for the blocks."""
        return self.host.simulated

    def scheduler(self, block: Any, full_scale: float) -> BurstScheduler:
        """What releases the bursts of `block`."""
        return BurstScheduler(self, block, full_scale)

    def complete(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The `settings` of a transmitter, with what its radio implies."""
        own = {"sample_rate_hz": self.clock.sample_rate_hz}
        if settings.get("full_scale") is None:
            own["full_scale"] = 1.0
        return settings | own | ({} if self.host.simulated else {"plan_delay": 0})

    def claim(self, engine: Engine) -> None:
        """Take on the frames of one engine, if they leave the radio time to turn round."""
        frame = engine.clock.shape
        self._check_method(engine)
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
        engine.clock.adjust = self.next_frame
        engine.listener.keeps_image = True

    def _check_method(self, engine: Engine) -> None:
        if not (engine.settings.check_weights or self.simulated):
            raise CogbeamError("check_weights cannot be off on a real radio")

    def next_frame(self, shape: Frame) -> Frame:
        """`shape`, with the gap that the host needs at present."""
        self.frame = replace(shape, gap=self.turnaround.gap(shape))
        return self.frame

    def early_frames(self, engine: Engine, last: Frames) -> Frames | None:
        """Fix the frame after `last` now, and give the header of its early burst if it has one."""
        clock = engine.clock
        engine.replan()
        if not (clock.begin() and self._permits(clock.start, self.frame.length)):
            return None
        clock.begin(shape := replace(self.frame, gap=self.turnaround.filled_gap(self.frame)))
        # The radio needs a moment between listening and sending, and between two bursts.
        guard = shape.guard + (shape.burst and shape.burst + LEAST_GUARD)
        frames = Frames.of(replace(shape, gap=LEAST_GUARD, guard=guard), clock.index, clock.start)
        return replace(frames, heard_power=np.array([last.heard_power]))

    def listen(
        self, block: Any, engine: Engine, streams: Sequence[Array], most: int
    ) -> tuple[int, Windows | None]:
        """`Engine.listen` to the first inputs of `block`, by the radio's time."""
        stretch = self.clock.read(block, len(streams[0]), len(streams))
        self.gaps += stretch.lost > 0
        offset = block.nitems_read(0)
        if offset > self._tagged and block.get_tags_in_window(0, 0, 1, RX_TIME):
            self._tagged = offset
            # Tuning to the same frequency again also turns the phases, and shows only by a tag.
            if stretch.retuned or not stretch.lost:
                self.permit.void(self.clock.now())
        if stretch.lost:
            engine.clock.drop_window()
        streams = [stream[: stretch.count] for stream in streams]
        gain = from_db(-self.rx_rise_db)
        engine.listen_in_gap(streams, stretch.start, gain)
        used, windows = engine.listen(streams, stretch.start, most)
        if windows is None:
            if not self.simulated and used == stretch.count:
                self._nap(engine.clock.window_end)
            return used, None
        each = zip(windows.frames.start.tolist(), windows.frames.length.tolist(), strict=True)
        void = np.array([0 if self._permits(*frame) else Reason.UNCALIBRATED for frame in each])
        void = np.where(windows.void, windows.void, void)
        # A host that has fallen behind would never catch up if it took on the gaps too.
        in_time = self.clock.now() < windows.frames.burst_start[-1]
        if engine.policy.tracks and in_time and not (self.early_start or void[-1]):
            engine.clock.listen_in_gap(gap := self._gap_of(windows.frames, engine.clock.shape))
            used = gap.start - stretch.start
        return used, replace(windows, void=void, gain=gain)

    def _gap_of(self, frames: Frames, shape: Frame) -> range:
        """What the array hears of the primaries between the last of these windows and its burst."""
        start = int(frames.start[-1] + frames.learn[-1])
        stop = start + shape.gap  # A host for which the gap has been widened has no time for more.
        first, last = self.permit.pilots
        return range(start, (min(stop, first) if start < last else stop) - LEAST_GUARD)

    def _nap(self, window_end: int) -> None:
        """Let samples gather until the window is nearly over. A call for each packet costs more."""
        left = min(window_end - self.clock.now(), _LONGEST_NAP)
        if (seconds := min(left / self.clock.sample_rate_hz - _WAKE_S, _LONGEST_NAP_S)) > 0:
            time.sleep(seconds)

    def restarted(self) -> None:
        """The streams start anew, and with them a radio's phases."""
        self.permit.void(self.clock.now())
        with self._lock:
            self._tagged = self._heard = self._measured = self._served = self._sent = 0

    def end_of(self, frames: int, position: int) -> int:
        """Where so many frames of the present length end, counted from `position` on."""
        length = self.frame.length
        return position + (self._edge - position) % length + frames * length

    def _permits(self, start: int, length: int) -> bool:
        """Whether the calibration holds throughout such a frame."""
        return self.permit.covers(start, start + length) or not self.require_calibration

    def measured(self, heard: int, frames: Frames | None) -> None:
        """So many samples have been `heard`, which completed the windows of these `frames`."""
        if frames is not None:
            start = int(frames.start[-1])
            self.heard_power = float(frames.heard_power[-1])
            if self._permits(start, int(frames.length[-1])):  # Others may hold a reference's pilot.
                self._recent_power.append(self.heard_power)
            self._edge = start + int(frames.length[-1])
            self._unanswered = None if frames.burst[-1] else start + int(frames.learn[-1])
        with self._lock:
            self._heard = heard
            self._measured += 0 if frames is None else len(frames.index)
            self._tell_host()

    def on_report(self, message: Any) -> None:
        """Take in a message from the sink's `async_msgs`."""
        codes, when = read_events(message)
        position = self.clock.now() if when is None else self.clock.position_of(when)
        for code in codes:
            if code in FAULTS:
                self.turnaround.reported(code, position, self.permit.busy_until)
            if self.turnaround.partial(code) and self.precoder:
                with self.permit.lock:
                    self.probation.spoiled(position, self.frame.length, self.precoder.budget.risk)

    def most_power(self, burst: Burst) -> float:
        """What `burst` may have, after the radio has run dry."""
        audit = burst.plan.audit
        self._loudness.append(burst.frame.heard_power * from_db(-self.rx_rise_db) / burst.noise)
        if self.precoder is None:
            return math.inf
        self._check_method(self.precoder.engine)
        if audit.listed[burst.at]:  # A terminal may send less than it was said to.
            in_windows = audit.terminals[burst.at, 0, 0] * self.precoder.budget.primary_duty
            self._loudness[-1] = max(self._loudness[-1], float(in_windows))
        if burst.frame.start >= self.probation.until:
            return math.inf
        designer = self.precoder.engine.precoder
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

    def loudest(self, noise: float) -> float:
        """The power at an antenna that pilots must allow for, by the last windows."""
        terminals = noise * max(tuple(self._loudness), default=0.0)
        return max(terminals, self.heard_power, *tuple(self._recent_power))

    def pilot_room(self) -> int:
        """Samples of a burst that pilots can count on, though the gap may widen before they go."""
        return max(self.turnaround.room, self.frame.burst * 3 // 4)

    @property
    def fixed_window(self) -> bool:
        """Whether `learn` stays as it is, so that pilots can be planned around the windows."""
        return self.precoder is not None and self.precoder.engine.settings.learn != "auto"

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

    def pilots_for(self, burst: Burst) -> PilotBurst | None:
        """The waiting pilots, if they can take the place of `burst`."""
        pilots, frame = self._pilots, burst.frame
        if pilots is None or pilots.stop is not None or burst.reason != Reason.UNCALIBRATED:
            return None
        fits = pilots.samples.shape[1] <= frame.burst
        fits &= not pilots.start or 0 <= pilots.start - frame.burst_start < frame.burst
        return pilots if fits and pilots.after < frame.start + frame.learn else None

    def too_late(self, burst: Burst) -> bool:
        """Whether `burst` could no longer reach the radio in time."""
        now, frame = self.clock.now(), burst.frame
        short_by = now + self.turnaround.lead - frame.burst_start
        if not burst.early:
            self.turnaround.ready(frame.start + frame.learn, now)
            if short_by > 0:
                self.turnaround.withheld(short_by)
        elif self._unanswered is not None:
            self.turnaround.ready(self._unanswered, now)
        return bool(short_by > 0)

    def release(
        self, gate: Any, burst: Burst, length: int, pilots: PilotBurst | None, *, harmless: bool
    ) -> Reason:
        """Date the `length` samples that `gate` writes next, or say why they must not go.

        They are `harmless` if they are safe without a null.
        """
        frame, start = burst.frame, (pilots and pilots.start) or burst.frame.burst_start
        with self.permit.lock:
            self.check_radio()
            permitted = self._permits(frame.start, frame.length)
            if not (pilots.epoch == self.permit.epoch if pilots else permitted):
                return Reason.UNCALIBRATED
            if self.too_late(burst):
                return Reason.LATE
            self.clock.tag_burst(gate, gate.nitems_written(0), start, length)
            self.probation.released(start, harmless)
            self.permit.busy_until = frame.start + frame.length
        if pilots:
            pilots.start, pilots.stop = start, start + length
        return Reason.OK

    def served(self, frames: int, sent: int) -> None:
        """The gate has made `sent` samples of its first `frames` items."""
        with self._lock:
            self._served, self._sent = frames, sent
            self._tell_host()

    def _tell_host(self) -> None:
        if self._served == self._measured:
            self.host.caught_up(self, self._heard, self._sent)
