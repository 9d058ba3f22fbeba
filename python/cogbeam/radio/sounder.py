"""The array's end of the exchange of pilots."""

import contextlib
import math
import secrets
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..blocks.precoder import precoder
from ..core.arrays import Array, energy, from_db, to_db
from ..core.calibration import image, sounding
from ..core.calibration.ratio import Calibration, movement, safe_pilot_power, solve
from ..core.calibration.stacking import between, noise_share, smoothed, stack
from ..errors import CogbeamError, decibels, number, whole
from . import protocol
from .exchange import CONVERTER_NOISE, MOST_LISTENING, MOST_PILOT_SAMPLES, Party, Steps
from .timing import BurstTiming, PilotBurst

_LEAST_TURNS = 2  # of the radios' offset in a pilot, which average the reference's image away
_MOST_NOISE = 1 / 30  # of a tone, both ways together. A round's error is then about -30 dB.
_ACQUAINTANCE_S = 0.05  # of listening, in which a terminal that seldom sends has its turn
_STILL = from_db(-45 / 2)  # a movement of the channel that is not worth following
_MOST_NOISE_ALONE = 1 / 4  # in an exchange that is used by itself, since the channel moves
_MOST_MISSED = 5  # exchanges in a row, within a round


class ChangedError(Exception):
    """The radio was changed during a measurement."""


@dataclass(frozen=True)
class Round:
    """What one exchange showed, or several that were added up.

    Attributes:
        up, down: what the array heard of the reference, and the reference of the array.
        moved: how far the channel may have moved between the two.
        left: what is left of that in `calibration`.
        image: that of the transmit chains, if it could be told.
        evm: the least and the most that the chains' random error can be, if the reference says.
    """

    calibration: Calibration
    up: sounding.Sounding
    down: sounding.Sounding
    moved: float
    left: float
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
        self._epoch = self._listened_epoch = -1
        self.recent: deque[Round] = deque(maxlen=2)
        self._last_up: tuple[sounding.Sounding, float] | None = None

    def _precoder(self) -> precoder:
        if self._timing.precoder is None:
            raise CogbeamError("no transmitter has the calibrator's timing")
        return self._timing.precoder

    def _sound(self, frequency_hz: float, known: bool) -> Steps:
        """Return a `Round`. The reference is `known` once it has served a calibration."""
        parts, up, down, moving = yield from self._add_up(frequency_hz, known)
        up_at, down_at = np.mean([(each.up_at, each.down_at) for each in parts], axis=0)
        moved = left = self._movement(up, up_at, down_at)
        mirror = None
        if moving:
            with contextlib.suppress(CogbeamError):
                up, moved, left = yield from self._follow(parts[0], frequency_hz)
        if self._thorough and abs(up.offset) * parts[0].length >= _LEAST_TURNS:
            up, down, mirror = yield from self.compute(image.separate, up, down)
        if self._integrate > 1:
            up = yield from self.compute(smoothed, up)
        found = yield from self.compute(solve, up, down)
        self.recent.append(Round(found, up, down, moved, left, mirror, parts[-1].evm))
        return self.recent[-1]

    def _follow(self, exchange: _Exchange, frequency_hz: float) -> Steps:
        """Hear the reference once more, to find the way up as it was when the array sent.

        Returns:
            That sounding, and a `Round`'s `moved` and `left`.
        """
        _, search, later_at = yield from self._call(
            secrets.randbits(48), frequency_hz, self._repeats()
        )
        later = yield from search()
        share = (exchange.down_at - exchange.up_at) / (later_at - exchange.up_at)
        change = movement(exchange.up, later)
        # A straight line misses the bend of the channel's path, which goes with its speed squared.
        left = 2 * share * (1 - share) * change**2
        return between(exchange.up, later, share), share * change, left

    def _add_up(self, frequency_hz: float, known: bool) -> Steps:
        """Return the exchanges of a round, the sums of their halves, and whether to `_follow`."""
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
            before = self._last_up if len(parts) == 1 else (parts[-2].up, parts[-2].up_at)
            if before and _worth_following(new, *before):
                self._last_up = before
                return [new], new.up, new.down, True
            if len(parts) == 1:
                up, down = new.up, new.down
            else:
                up, down = stack([up, new.up]), stack([down, new.down])
            if len(parts) >= self._integrate or noise_share(up) + noise_share(down) <= _MOST_NOISE:
                return parts, up, down, False
            spare = _MOST_MISSED

    def _exchange(self, frequency_hz: float, known: bool) -> Steps:
        period, antennas, clock = self._period, self._antennas, self.clock
        repeats = self._repeats()
        exchange = secrets.randbits(48)
        heard, search, up_at = yield from self._call(exchange, frequency_hz, repeats)
        # Until the reference has been heard once, no pilot goes out. Later, the two halves of
        # the exchange are better kept close together than apart by the time of a search.
        up = None if known else (yield from search())
        samples = self.pilots(period, antennas, repeats, self._pilot_power(heard))
        stop = yield from self._send(samples, heard)
        self.say("sent", exchange, ends_in=stop - clock.now())
        reply = yield from self._reply("heard", exchange)
        down = protocol.read_sounding(reply, sounding.tones(period, antennas))
        up = up or (yield from search())
        evm = self._evm(protocol.read_scatter(reply), float(energy(samples[:, :period]).mean()))
        return _Exchange(up, down, up_at, stop, samples.shape[1], evm)

    def _call(self, exchange: int, frequency_hz: float, repeats: int) -> Steps:
        """Have the reference send.

        Returns:
            The mean power that our pilots must allow for, the search for its pilot, and the time.
        """
        period, clock, settings = self._period, self.clock, self._precoder().budget
        if self._listened_epoch != self._epoch:
            self._listened_epoch = self._epoch
            self.loudness.forget()
        # The other policies are told that every window holds `primary_duty` of every terminal.
        least = min(clock.samples(_ACQUAINTANCE_S), MOST_LISTENING) * (settings.policy == "audited")
        span = max(
            period * repeats,
            min(self._timing.frame.learn, MOST_LISTENING),
            self.loudness.lacking(least, clock.newest),
        )
        self.say(
            "sound",
            exchange,
            antennas=self._antennas,
            repeats=repeats,
            listen=span,
            acquaintance=least,
            frequency_hz=frequency_hz,
            sample_rate_hz=clock.sample_rate_hz,
        )
        # The reference listens as long before it sends, so this is the primaries alone.
        mean = yield from self.listen(span)
        noise = self._noise * from_db(self._timing.rx_rise_db)
        loudest = self.loudness.loudest if least else 0.0
        heard = max(mean, noise, settings.primary_duty * loudest)
        self._precoder().planner.heard_before = loudest / noise
        self.expect_pilots(period * repeats)
        announcement = yield from self._reply("sent", exchange, least)
        capture = yield from self.catch_pilots(announcement)
        search = partial(self.compute, capture.find, period, 1, repeats, self._version > 1)
        return heard, search, announcement["arrived"] + announcement["ends_in"]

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

    def _reply(self, kind: str, exchange: int, longer: int = 0) -> Steps:
        deadline = self._deadline() + longer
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


def _worth_following(new: _Exchange, up: sounding.Sounding, up_at: float) -> bool:
    """Whether an earlier sounding shows that the channel moved between the halves of `new`."""
    change = movement(up, new.up)
    feigned = math.sqrt((noise_share(up) + noise_share(new.up)) / len(up.response))  # by noise
    moved = change * (new.down_at - new.up_at) / max(new.up_at - up_at, 1)
    clear = noise_share(new.up) + noise_share(new.down) <= _MOST_NOISE_ALONE
    return clear and change > 3 * feigned and moved > _STILL
