"""The array's end of the exchange of pilots with a reference radio."""

import contextlib
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, energy, from_db
from ..core.calibration import image, sounding
from ..core.calibration.ratio import Calibration, movement, solve
from ..core.calibration.stacking import between, noise_share, smoothed, stack
from ..errors import CogbeamError, number, whole
from . import protocol
from .exchange import CONVERTER_NOISE, MOST_PILOT_SAMPLES, Party, Steps
from .sounder import Round, Sounder
from .timing import LEAST_GUARD, BurstTiming, PilotBurst

_LEAST_TURNS = 2  # of the radios' offset in a pilot, which average the reference's image away
_MOST_NOISE = 1 / 30  # of a tone, both ways together. A round's error is then about -30 dB.
_STILL = from_db(-45 / 2)  # a movement of the channel that is not worth following
_MOST_NOISE_ALONE = 1 / 4  # in an exchange that is used by itself, since the channel moves
_PATIENCE_S = 0.35  # after which a round of weak pilots ends, if it is as clear as that
_MOST_NOISE_IN_CHECK = 1 / 8  # A check's error is then about -24 dB, and the rest is sending time.
_MARGIN = 3  # periods, by which the start of the reference's last pilot may have been misjudged
_FEWEST_PLANNED = 12  # frames between checks, under which planning one ahead gains nothing
_MOST_MISSED = 5  # exchanges in a row, within a round


@dataclass(frozen=True, kw_only=True)
class ReferenceRound(Round):
    """`up` is what the array heard of the reference, and `down` the reference of the array."""

    up: sounding.Sounding
    down: sounding.Sounding


@dataclass(frozen=True)
class _Exchange:
    up: sounding.Sounding
    down: sounding.Sounding
    up_at: float
    down_at: float
    length: int
    evm: tuple[float, float] | None


class ReferenceSounder(Sounder):
    """Exchanges pilots with the reference. The array's go out in place of a frame's data.

    Args:
        thorough: also measure the chains' impairments.
        integrate: the most exchanges in a round. Either needs a reference of version 2.
    """

    cure = "bring the reference closer to the array, and keep the channel between them still"
    most_kept = 64

    def __init__(
        self,
        party: Party,
        timing: BurstTiming,
        antennas: int,
        noise: float,
        timeout_s: float,
        thorough: bool,
        integrate: int,
    ) -> None:
        super().__init__(party, timing, antennas, noise)
        self._timeout_s = number("timeout_s", timeout_s, 1e-3, 60)
        self._period = sounding.period_for(antennas)
        self._thorough, self._integrate = thorough, whole("integrate", integrate, 1, 1000)
        party.version = protocol.VERSION if thorough or integrate > 1 else 1
        self._last_up: tuple[sounding.Sounding, float] | None = None
        self._frequency_hz, self._known = math.nan, False
        self._most_noise = _MOST_NOISE
        # The last exchange and where its pilot began, if the reference can time one from that.
        self._anchor: tuple[int, int] | None = None
        self._plans = False

    def begin(self, frequency_hz: float) -> Steps:
        self._last_up, self._frequency_hz, self._most_noise = None, frequency_hz, _MOST_NOISE
        return (yield from self.sound())

    def confirm(self, first: Round) -> Steps:
        """Return `first` with a second round, since only that shows how the channel moved in it."""
        second = yield from self.sound()
        return (
            [second] if second.left < second.moved else [replace(first, left=second.moved), second]
        )

    def notice(self, check_every: int) -> int | None:
        """The reference needs as many listen windows as it can get, to know its primaries."""
        fits = self._planned_repeats() >= sounding.LEAST_REPEATS
        fits &= self._timing.fixed_window and self._quiet() >= 4 * self._period
        possible = self._anchor is not None and fits and check_every >= _FEWEST_PLANNED
        return check_every * self._timing.frame.length if possible else None

    def finish(self, found: Calibration, rounds: Sequence[Round]) -> Calibration:
        self._known, self._most_noise = True, _MOST_NOISE_IN_CHECK
        return found

    def crosstalk(self, latest: Any) -> float:
        """An antenna in a fade towards the reference is measured mostly through its neighbours."""
        power = energy(latest.up.response).sum(axis=0)
        beside = np.convolve(power, [1, 0, 1])[1:-1]
        return float(from_db(self.model.crosstalk_db) * (2 + 4 * np.mean(beside / power)))

    def sound(self, frame: int | None = None) -> Steps:
        parts, up, down, moving = yield from self._add_up(frame)
        if len(parts) > 1:
            self._anchor = None  # One frame will not be enough for a check.
        up_at, down_at = np.mean([(each.up_at, each.down_at) for each in parts], axis=0)
        moved = left = self._movement(up, up_at, down_at)
        mirror = None
        if moving:
            with contextlib.suppress(CogbeamError):
                up, moved, left = yield from self._follow(parts[0])
        if self._thorough and abs(up.offset) * parts[0].length >= _LEAST_TURNS:
            up, down, mirror = yield from self._party.compute(image.separate, up, down)
        if self._integrate > 1:
            up = yield from self._party.compute(smoothed, up)
        found = yield from self._party.compute(solve, up, down)
        self.recent.append(
            ReferenceRound(
                calibration=found,
                at=parts[0].up.start,
                up=up,
                down=down,
                moved=moved,
                left=left,
                image=mirror,
                evm=parts[-1].evm,
            )
        )
        return self.recent[-1]

    def _follow(self, exchange: _Exchange) -> Steps:
        """Hear the reference once more, to find the way up as it was when the array sent.

        Returns:
            That sounding, and a `Round`'s `moved` and `left`.
        """
        _, search, later_at = yield from self._call(secrets.randbits(48), self._repeats())
        later = yield from search()
        share = (exchange.down_at - exchange.up_at) / (later_at - exchange.up_at)
        change = movement(exchange.up, later)
        # A straight line misses the bend of the channel's path, which goes with its speed squared.
        left = 2 * share * (1 - share) * change**2
        return between(exchange.up, later, share), share * change, left

    def _add_up(self, frame: int | None) -> Steps:
        """Return the exchanges of a round, the sums of their halves, and whether to `_follow`."""
        parts: list[_Exchange] = []
        # Faint pilots are missed now and then, which says little once they have been heard.
        spare = _MOST_MISSED if self.recent and self._integrate > 1 else 0
        impatient = self._clock.newest + self._clock.samples(_PATIENCE_S)
        while True:
            planned, frame = frame, None
            try:
                known = self._known or bool(parts)
                new = yield from self._exchange(known) if planned is None else self._plan(planned)
                parts.append(new)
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
            most = self._most_noise if self._clock.newest < impatient else _MOST_NOISE_ALONE
            if len(parts) >= self._integrate or noise_share(up) + noise_share(down) <= most:
                return parts, up, down, False
            spare = _MOST_MISSED

    def _exchange(self, known: bool) -> Steps:
        period, antennas, clock = self._period, self._antennas, self._clock
        repeats = self._repeats()
        exchange = secrets.randbits(48)
        heard, search, up_at = yield from self._call(exchange, repeats)
        # Until the reference has been heard once, no pilot goes out. Later, the two halves of
        # the exchange are better kept close together than apart by the time of a search.
        up = None if known else (yield from search())
        samples = self._party.pilots(period, antennas, repeats, self._pilot_power(heard))
        stop = yield from self._send(samples, heard)
        self._party.say("sent", exchange, ends_in=stop - clock.now())
        reply = yield from self._reply("heard", exchange)
        down = protocol.read_sounding(reply, sounding.tones(period, antennas))
        up = up or (yield from search())
        evm = self._evm(protocol.read_scatter(reply), float(energy(samples[:, :period]).mean()))
        self._anchor = (exchange, up.start) if self._plans else None
        return _Exchange(up, down, up_at, stop, samples.shape[1], evm)

    def _plan(self, frame: int) -> Steps:
        """An exchange that takes one frame, while data goes on before and after.

        The radios share no clock, so the reference is told to count from its last pilot.
        """
        timing, party, period = self._timing, self._party, self._period
        assert self._anchor is not None
        (last, anchor), self._anchor = self._anchor, None
        exchange, repeats, margin = secrets.randbits(48), self._planned_repeats(), _MARGIN * period
        length, shape = repeats * period, timing.frame
        soonest = max(frame, self._clock.now() + party.delay + shape.length)
        start = timing.reserve(2 * length + margin, soonest, in_gap=False)
        plan = {
            "after": last,
            "start": start - anchor,
            "answer": length + margin,
            "margin": margin,
            "frame": shape.length,
            "quiet_before": start - (self._permit.taken + margin + 2 * LEAST_GUARD),
            "quiet": self._quiet(),
        }
        self._request(exchange, repeats, length, self._listening(0)[1], plan=plan)
        yield from self._until(self._permit.taken - shape.length)
        heard = self._heard
        samples = party.pilots(period, self._antennas, repeats, self._pilot_power(heard))
        burst = PilotBurst(samples, heard, 0, self.epoch, start + length + margin)
        timing.queue_pilots(burst)
        capture = yield from party.record(start - margin, length + 2 * margin)
        self.ensure_unchanged()
        if burst.stop is None:
            raise CogbeamError("the frame that was kept for the pilots could not take them")
        up = yield from party.compute(capture.find, period, 1, repeats, party.version > 1)
        reply = yield from self._reply("heard", exchange)
        down = protocol.read_sounding(reply, sounding.tones(period, self._antennas))
        evm = self._evm(protocol.read_scatter(reply), float(energy(samples[:, :period]).mean()))
        self._anchor = exchange, up.start
        return _Exchange(up, down, start + length, burst.stop, length, evm)

    def _planned_repeats(self) -> int:
        """Both pilots and the margin between them must fit after the listen window."""
        frame = self._timing.frame
        half = (frame.length - frame.learn - frame.guard - _MARGIN * self._period) // 2
        return min(half, self._timing.pilot_room(), MOST_PILOT_SAMPLES) // self._period

    def _quiet(self) -> int:
        """Samples of each frame in which the reference can be sure not to hear the array."""
        gap = 0 if self._timing.early_start else self._timing.turnaround.least_gap
        return self._timing.frame.learn + gap - 2 * (_MARGIN * self._period + LEAST_GUARD)

    def _request(self, exchange: int, repeats: int, span: int, in_all: int, **more: Any) -> None:
        self._party.say(
            "sound",
            exchange,
            antennas=self._antennas,
            repeats=repeats,
            listen=span,
            acquaintance=in_all,
            frequency_hz=self._frequency_hz,
            sample_rate_hz=self._clock.sample_rate_hz,
            **more,
        )

    def _call(self, exchange: int, repeats: int) -> Steps:
        """Have the reference send.

        Returns:
            The mean power that our pilots must allow for, the search for its pilot, and the time.
        """
        period = self._period
        yield from self.silence()
        span, least = self._listening(period * repeats)
        self._request(exchange, repeats, span, least)
        # The reference listens as long before it sends, so this is the primaries alone.
        heard = yield from self._listen(span, least)
        self._party.expect_pilots(period * repeats)
        announcement = yield from self._reply("sent", exchange, least)
        self._plans = announcement.get("plans") is True
        capture = yield from self._party.catch_pilots(announcement)
        search = partial(
            self._party.compute, capture.find, period, 1, repeats, self._party.version > 1
        )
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
        burst = PilotBurst(samples, heard, self._clock.newest, self.epoch)
        self._timing.queue_pilots(burst)
        deadline = self._deadline()
        # Waiting for their start makes the answer the same whichever thread runs first.
        while burst.stop is None or self._clock.now() < burst.start:
            self.ensure_unchanged()
            if self._clock.newest > deadline:
                raise CogbeamError(
                    "no frame could take the pilots: the host is too slow for the gap, or the "
                    "listen windows clip or lose samples"
                )
            yield
        return burst.stop

    def _deadline(self) -> int:
        wait = self._clock.samples(self._timeout_s) + 4 * self._timing.frame.length
        return self._clock.newest + wait

    def _repeats(self) -> int:
        # The gap may widen before the pilots have a frame, and they must fit at its widest too.
        assured, least = self._timing.turnaround.room, sounding.LEAST_REPEATS * self._period
        if assured < least:
            raise CogbeamError(
                f"a burst has {2 * assured} samples, and pilots need {2 * least}: "
                "lengthen the frame"
            )
        return min(self._timing.pilot_room(), MOST_PILOT_SAMPLES) // self._period

    def _reply(self, kind: str, exchange: int, longer: int = 0) -> Steps:
        deadline = self._deadline() + longer
        while self._clock.newest <= deadline:
            self.ensure_unchanged()
            while self._party.inbox:
                message = self._party.inbox.popleft()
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


def _worth_following(new: _Exchange, up: sounding.Sounding, up_at: float) -> bool:
    """Whether an earlier sounding shows that the channel moved between the halves of `new`."""
    change = movement(up, new.up)
    feigned = math.sqrt((noise_share(up) + noise_share(new.up)) / len(up.response))  # by noise
    moved = change * (new.down_at - new.up_at) / max(new.up_at - up_at, 1)
    clear = noise_share(new.up) + noise_share(new.down) <= _MOST_NOISE_ALONE
    return clear and change > 3 * feigned and moved > _STILL
