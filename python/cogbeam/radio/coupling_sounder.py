"""Internal calibration: two groups of the array's antennas sound each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, energy, from_db, to_db
from ..core.calibration import coupling
from ..core.calibration.ratio import Calibration
from ..core.send.limiter import peak
from ..errors import CogbeamError
from .calibration_file import Correction
from .capture import CLIPPED
from .exchange import Party, Steps
from .sink_groups import sink_groups
from .sounder import Round, Sounder
from .timing import LEAST_GUARD, BurstTiming

_LEAST_REPEATS, _MOST_REPEATS = 4, 128
_SWITCH_S = 20e-6  # allowed for an antenna switch to turn and settle
_FILTERS = 48  # samples by which a radio's filters may delay and spread a pilot
_FIRST_POWER, _LEAST_POWER = from_db(-40), from_db(-80)  # against the sender's full scale
_LOUDEST = from_db(-20)  # against the listener's, which keeps it linear
_OVER_NOISE, _OVER_PRIMARIES = from_db(45), from_db(20)  # Louder pilots would gain nothing.
_USUAL_COUPLING = from_db(-20)  # between neighbours, against which a model's crosstalk counts
_LEAST_LISTENING = 1 << 15  # samples, which show a receive image down to -48 dB
_CURE = (
    "put neighbouring channels on neighbouring antennas, half a wavelength apart, and check "
    "their cables; or set calibration.method to reference"
)


@dataclass(frozen=True, kw_only=True)
class CouplingRound(Round):
    """A round of internal calibration. `gain` is as `coupling.solve` gives it."""

    paths: coupling.Paths
    gain: Array


class CouplingSounder(Sounder):
    """Sends pilots through one sink of `sinks` at a time, and listens on the other's antennas.

    A check's pilots lie at the end of a gap. Where that is not free, they take a frame.

    Attributes:
        paths: the latest, whether or not they made a round.
        share: [listener, sender] the crosstalk over the whole path, at the last `begin`.
        correction: what a reference has shown of the crosstalk's effect, if any has.
    """

    cure, most_kept = f"the antennas couple too weakly for the radio's crosstalk: {_CURE}", 8

    def __init__(
        self, party: Party, timing: BurstTiming, antennas: int, noise: float, sinks: sink_groups
    ) -> None:
        super().__init__(party, timing, antennas, noise)
        self._sinks, self._period = sinks, coupling.period_for(antennas)
        self._skip = LEAST_GUARD + _FILTERS + self._clock.samples(_SWITCH_S)
        self._power = _FIRST_POWER
        self._rx_image: Array = np.zeros(antennas, complex)
        self._bias: Array = np.zeros((antennas, antennas))
        self.share: Array = np.zeros((antennas, antennas), complex)
        self.paths: coupling.Paths | None = None
        self.correction: Correction | None = None

    @property
    def in_gap(self) -> bool:
        return self._repeats(self._timing.free_gap()) >= _LEAST_REPEATS

    def begin(self, frequency_hz: float) -> Steps:
        yield from self._listen(*self._listening(_LEAST_LISTENING))
        assert self._party.capture is not None
        heard = self._party.capture.samples()[:, -4 * _LEAST_LISTENING :]
        self._party.capture = None
        self._rx_image = yield from self._party.compute(
            coupling.receive_image, heard, self._noise_now
        )
        self._power = _FIRST_POWER
        paths, at, power = yield from self._measure(None)
        halves, _, lower = yield from self._exchange(None, power, off_antennas=True)
        halves = [half * math.sqrt(power / lower) for half in halves]
        self.share = yield from self._party.compute(coupling.crosstalk, halves, paths)
        least = from_db(self.model.crosstalk_db) / _USUAL_COUPLING
        self._bias = coupling.pair_crosstalk(paths, self.share, least)
        return (yield from self._solve(paths, at))

    def sound(self, frame: int | None = None) -> Steps:
        paths, at, _ = yield from self._measure(frame)
        return (yield from self._solve(paths, at))

    def notice(self, check_every: int) -> int:
        # An early start is released a frame ahead, so its frame must be taken before that.
        return self._timing.frame.length * (1 + self._timing.early_start)

    def corrects(self) -> bool:
        """Whether `correction` still holds, well enough to halve the crosstalk's error."""
        return self._corrected() < self._error_power(self._bias) / 2

    def finish(self, found: Calibration, rounds: Sequence[Round]) -> Calibration:
        ratio, bias = found.ratio, self._error_power(self._bias)
        if self.correction and self.corrects():
            ratio, bias = ratio * self.correction.factor, self._corrected()
        return Calibration(ratio, math.sqrt(found.error**2 + bias), math.sqrt(bias))

    def unstated(self, latest: Any) -> float:
        """The budget takes errors to be independent, so it must count the worst pattern's."""
        errors = coupling.pair_noise(latest.paths) + (0 if self.corrects() else self._bias)
        mean, worst = coupling.error_power(latest.gain, errors)
        return worst - mean

    def _corrected(self) -> float:
        """Antennas that have been moved, or another frequency, show in the crosstalk's share."""
        if self.correction is None:
            return math.inf
        moved = energy(self.share - self.correction.share)
        return self.correction.error**2 + self._error_power(moved + moved.T)

    def _error_power(self, pairs: Array) -> float:
        return coupling.error_power(self.recent[-1].gain, pairs)[0]

    def _solve(self, paths: coupling.Paths, at: int) -> Steps:
        noise = coupling.pair_noise(paths)
        if apart := coupling.uncoupled(noise + self._bias):
            names = "antenna " + " and ".join(map(str, apart))
            faint = "the noise and the primaries, whose pauses the pilots need"
            limit = faint if coupling.uncoupled(noise) else "the radio's crosstalk"
            raise CogbeamError(f"the coupling of {names} is too weak against {limit}: {_CURE}")
        found, gain = yield from self._party.compute(coupling.solve, paths, self._bias)
        # The quietest periods hold at least three quarters of the listener's own noise.
        own = self._noise_now / paths.loudest
        most = max(paths.scatter - 0.75 * own, 0.1 * own)
        evm = max(paths.scatter - 2 * self._heard / paths.loudest, 0), most
        self.recent.append(
            CouplingRound(
                calibration=found, at=at, image=paths.image, evm=evm, paths=paths, gain=gain
            )
        )
        return self.recent[-1]

    def _measure(self, frame: int | None) -> Steps:
        """Return the paths, their position, and their pilots' power, lowered until none clips."""
        while True:
            halves, at, power = yield from self._exchange(frame, self._power)
            listeners = coupling.groups(self._antennas)[::-1]
            if all(
                peak(h[own].reshape(len(own), -1)) < CLIPPED
                for h, own in zip(halves, listeners, strict=True)
            ):
                break
            if power <= _LEAST_POWER:
                raise CogbeamError(
                    "the array's antennas overload each other's receivers, even with pilots at "
                    f"{to_db(power):.0f} dB of full scale: lower its rx_gain_db or its tx_gain_db"
                )
            self._power, frame = max(power / 100, _LEAST_POWER), None
        self.paths = paths = yield from self._party.compute(
            coupling.measure, halves, self._rx_image
        )
        wanted = min(max(_OVER_NOISE * self._noise_now, _OVER_PRIMARIES * self._heard), _LOUDEST)
        self._power = max(power * wanted / max(paths.loudest, 1e-30), _LEAST_POWER)
        return paths, at, power

    def _exchange(self, frame: int | None, power: float, off_antennas: bool = False) -> Steps:
        """Return each group's [antenna, repeat, time] half, their position, and their power.

        Args:
            power: the most in all, had all antennas sent at once.
            off_antennas: the listeners send zeros, which switches them off their antennas.
        """
        timing, period = self._timing, self._period
        in_gap = frame is not None and self.in_gap
        room = timing.free_gap() if in_gap else timing.pilot_room()
        if (repeats := self._repeats(room)) < _LEAST_REPEATS:
            raise CogbeamError("a burst is too short for the pilots: lengthen frame.length_s")
        length = self._skip + repeats * period
        stride = length + LEAST_GUARD
        start = timing.reserve(2 * stride, frame or 0, in_gap)
        # By then every burst of the frame before has been given to the sinks, or never will be.
        yield from self._until(timing.end_of(-1, start + 1) - timing.turnaround.lead)
        if self._clock.now() + timing.turnaround.lead > start:
            raise CogbeamError("the pilots were late: lengthen frame.gap_s, or lower the rate")
        bursts, power = [], min(power, self._pilot_power(self._heard))
        for half, senders in enumerate(groups := coupling.groups(self._antennas)):
            share = power * len(senders) / self._antennas
            wave = self._party.pilots(period, len(senders), -(-length // period), share)
            bursts.append((half, start + half * stride, wave[:, -length:]))
            if off_antennas:
                zeros = np.zeros((len(groups[1 - half]), length), np.complex64)
                bursts.append((1 - half, start + half * stride, zeros))
        with self._permit.lock:
            self._permit.check(self._clock.now())
            self.ensure_unchanged()
            self._permit.busy_until = max(self._permit.busy_until, start + 2 * stride)
            self._sinks.insert(bursts)
        self._party.sent = self._sinks.inserted
        heard = (yield from self._party.record(start, 2 * stride)).samples(may_clip=True)
        self.ensure_unchanged()
        halves = heard.reshape(self._antennas, 2, stride)[..., self._skip : length]
        return list(halves.reshape(self._antennas, 2, repeats, period).swapaxes(0, 1)), start, power

    def _repeats(self, room: int) -> int:
        return min((room // 2 - LEAST_GUARD - self._skip) // self._period, _MOST_REPEATS)
