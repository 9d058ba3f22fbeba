"""The array's end of the exchange of pilots."""

import secrets
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..blocks.precoder import precoder
from ..blocks.timing import BurstTiming, PilotBurst
from ..core.arrays import Array, energy, from_db, to_db
from ..core.calibration import image, sounding
from ..core.calibration.ratio import Calibration, movement, safe_pilot_power, solve
from ..core.calibration.stacking import noise_share, stack
from ..errors import CogbeamError, decibels, number, whole
from . import protocol
from .exchange import CONVERTER_NOISE, MOST_LISTENING, MOST_PILOT_SAMPLES, Party, Steps

_LEAST_TURNS = 2  # of the radios' offset in a pilot, which average the reference's image away
_MOST_NOISE = 1 / 30  # of a tone, both ways together. A round's error is then about -30 dB.
_MOST_MISSED = 5  # exchanges in a row, within a round


class ChangedError(Exception):
    """The radio was changed during a measurement."""


@dataclass(frozen=True)
class Round:
    """What one exchange showed, or several that were added up.

    Attributes:
        up, down: what the array heard of the reference, and the reference of the array.
        moved: how far the channel may have moved between the two.
        image: that of the transmit chains, if it could be told.
        evm: the least and the most that the chains' random error can be, if the reference says.
    """

    calibration: Calibration
    up: sounding.Sounding
    down: sounding.Sounding
    moved: float
    image: image.Image | None
    evm: tuple[float, float] | None


@dataclass(frozen=True)
class _Exchange:
    up: sounding.Sounding
    down: sounding.Sounding
    up_at: float
    down_at: float
    length: int
    evm: tuple[float, float] | None


class Sounder(Party):
    """Exchanges pilots with the reference, through the transmitter that has `timing`.

    Args:
        thorough: also measure the chains' flaws.
        integrate: the most exchanges in a round. Either needs a reference of version 2.

    Attributes:
        recent: the last two rounds, whether or not they made a calibration.
    """

    def __init__(
        self,
        timing: BurstTiming,
        antennas: int,
        noise_db: float,
        timeout_s: float,
        delay_s: float,
        thorough: bool,
        integrate: int,
    ) -> None:
        super().__init__("array", antennas, 0, timing.clock.sample_rate_hz, timing.host, delay_s)
        self._timing, self._permit, self._antennas = timing, timing.permit, antennas
        self._noise = from_db(decibels("noise_db", noise_db))
        self._timeout_s = number("timeout_s", timeout_s, 1e-3, 60)
        self._period = sounding.period_for(antennas)
        self._thorough, self._integrate = thorough, whole("integrate", integrate, 1, 1000)
        self._version = protocol.VERSION if thorough or integrate > 1 else 1
        self._epoch = -1
        self.recent: deque[Round] = deque(maxlen=2)
        self._last_up: tuple[sounding.Sounding, float] | None = None

    def _precoder(self) -> precoder:
        if self._timing.precoder is None:
            raise CogbeamError("no transmitter has the calibrator's timing")
        return self._timing.precoder

    def _sound(self, frequency_hz: float, known: bool) -> Steps:
        """Return a `Round`. The reference is `known` once it has served a calibration."""
        parts, up, down = yield from self._add_up(frequency_hz, known)
        up_at, down_at = np.mean([(each.up_at, each.down_at) for each in parts], axis=0)
        moved, mirror = self._movement(up, up_at, down_at), None
        if self._thorough and abs(up.offset) * parts[0].length >= _LEAST_TURNS:
            up, down, mirror = yield from self.compute(image.separate, up, down)
        found = yield from self.compute(solve, up, down)
        self.recent.append(Round(found, up, down, moved, mirror, parts[-1].evm))
        return self.recent[-1]

    def _add_up(self, frequency_hz: float, known: bool) -> Steps:
        """Return the exchanges of a round, and the sums of their two halves."""
        parts: list[_Exchange] = []
        # Faint pilots are missed now and then, which says little once they have been heard.
        spare = _MOST_MISSED if self.recent and self._integrate > 1 else 0
        while True:
            try:
                parts.append(new := (yield from self._exchange(frequency_hz, known or bool(parts))))
            except CogbeamError:
                if (spare := spare - 1) < 0:
                    raise
                continue
            if len(parts) == 1:
                up, down = new.up, new.down
            else:
                up, down = stack([up, new.up]), stack([down, new.down])
            if len(parts) >= self._integrate or noise_share(up) + noise_share(down) <= _MOST_NOISE:
                return parts, up, down
            spare = _MOST_MISSED

    def _exchange(self, frequency_hz: float, known: bool) -> Steps:
        period, antennas, clock = self._period, self._antennas, self.clock
        repeats = self._repeats()
        span = max(period * repeats, min(self._timing.frame.learn, MOST_LISTENING))
        exchange = secrets.randbits(48)
        self.say(
            "sound",
            exchange,
            antennas=antennas,
            repeats=repeats,
            listen=span,
            frequency_hz=frequency_hz,
            sample_rate_hz=clock.sample_rate_hz,
        )
        # The reference listens as long before it sends, so this is the primaries alone.
        heard = max((yield from self.listen(span)), self._noise * from_db(self._timing.rx_rise_db))
        self.expect_pilots(period * repeats)
        announcement = yield from self._reply("sent", exchange)
        capture = yield from self.catch_pilots(announcement)
        # Until the reference has been heard once, no pilot goes out. Later, the two halves of
        # the exchange are better kept close together than apart by the time of a search.
        search = partial(self.compute, capture.find, period, 1, repeats, self._version > 1)
        up = None if known else (yield from search())
        samples = self.pilots(period, antennas, repeats, self._pilot_power(heard))
        stop = yield from self._send(samples, heard)
        self.say("sent", exchange, ends_in=stop - clock.now())
        reply = yield from self._reply("heard", exchange)
        down = protocol.read_sounding(reply, sounding.tones(period, antennas))
        up = up or (yield from search())
        up_at = announcement["arrived"] + announcement["ends_in"]
        evm = self._evm(protocol.read_scatter(reply), float(energy(samples[:, :period]).mean()))
        return _Exchange(up, down, up_at, stop, samples.shape[1], evm)

    def _evm(self, scatter: tuple[float, float] | None, power: float) -> tuple[float, float] | None:
        """The pilots' `scatter`, less what fixed noise explains at this `power` on an antenna."""
        if scatter is None:
            return None
        noise = CONVERTER_NOISE + self._timing.idle_power("tx_noise_db")
        return max(scatter[0] - 2 * noise / power, 0), scatter[1]

    def _movement(self, up: sounding.Sounding, up_at: float, down_at: float) -> float:
        last, self._last_up = self._last_up, (up, up_at)
        if last is None:
            return 0.0
        return abs(down_at - up_at) / max(up_at - last[1], 1) * movement(last[0], up)

    def _send(self, samples: Array, heard: float) -> Steps:
        """Have the gate send `samples`, safe at the power `heard`, and return where they end."""
        burst = PilotBurst(samples, heard, self.clock.newest, self._epoch)
        self._timing.queue_pilots(burst)
        deadline = self._deadline()
        # Waiting for their start makes the answer the same whichever thread runs first.
        while burst.stop is None or self.clock.now() < burst.start:
            self._ensure_unchanged(self._permit.epoch)
            if self.clock.newest > deadline:
                raise CogbeamError(
                    "no frame could take the pilots: the host is too slow for the gap, or the "
                    "listen windows clip or lose samples"
                )
            yield
        return burst.stop

    def _deadline(self) -> int:
        wait = self.clock.samples(self._timeout_s) + 4 * self._timing.frame.length
        return self.clock.newest + wait

    def _pilot_power(self, heard: float) -> float:
        timing, designer = self._timing, self._precoder().designer
        heard *= from_db(-timing.rx_rise_db)
        idle = self._antennas * timing.idle_power("tx_carrier_db", "tx_noise_db")
        safe = safe_pilot_power(heard / self._noise, designer.allowance, idle)
        if safe <= 0:
            raise CogbeamError(
                f"the array's carrier leakage and noise, {to_db(idle):.0f} dB of full scale, are "
                "too much for the primaries even with no signal: lower its tx_gain_db"
            )
        most = from_db(designer.settings.tx_power_db)
        return float(min(safe, most) * from_db(-timing.tx_rise_db))

    def _repeats(self) -> int:
        # The gap may widen before the pilots have a frame, and they must fit at its widest too.
        assured, least = self._timing.turnaround.room, sounding.LEAST_REPEATS * self._period
        if assured < least:
            raise CogbeamError(
                f"a burst has {2 * assured} samples, and pilots need {2 * least}: "
                "lengthen the frame"
            )
        room = max(assured, self._timing.frame.burst * 3 // 4)
        return min(room, MOST_PILOT_SAMPLES) // self._period

    def _reply(self, kind: str, exchange: int) -> Steps:
        deadline = self._deadline()
        while self.clock.newest <= deadline:
            self._ensure_unchanged(self._permit.epoch)
            while self.inbox:
                message = self.inbox.popleft()
                if message.get("exchange") == exchange and message.get("kind") == kind:
                    return message
                if message.get("exchange") == exchange and message.get("kind") == "failed":
                    cause = filter(str.isprintable, str(message.get("cause"))[:200])
                    raise CogbeamError("".join(cause))
            yield
        raise CogbeamError(
            f"the reference did not answer within {self._timeout_s:g} s: start it first, and "
            "check the control connection"
        )

    def _ensure_unchanged(self, epoch: int) -> None:
        if epoch != self._epoch:
            raise ChangedError
