"""What a virtual radio does to its samples beyond a gain, a phase and a delay."""

import dataclasses
import math

import numpy as np
from scipy import fft, signal

from ...core.arrays import Array, energy, from_db
from ...core.calibration.models import ChainModel
from .chains import HALF_TAPS, delay_taps
from .impairments import Impairments, Mistakes

_PHASE_NOISE_HZ = 1e5  # the corner of its spectrum
_FREE_RUNNING_HZ = 37.0  # what an oscillator without its reference is off by
_LOOSE = 10 ** (-30 / 20)
_DROOP_TAPS = 15
_ECHO = 10 ** (-15 / 20)  # in the coupling, against its direct path
_DELAYS_S = ((5e-9, 30e-9), (15e-9, 150e-9))  # the least and the most of the two


class IdealFrontEnd:
    """The ideal one, which changes nothing. Samples are [channel, time], against full scale."""

    def send(self, samples: Array, keyed: Array) -> Array:
        """What the transmit chains make of `samples`. Their amplifiers are on where `keyed`."""
        return samples

    def receive(self, samples: Array, gain_db: list[float]) -> Array:
        """What the receive chains make of `samples`, in which their noise is already."""
        return samples


class ModelFrontEnd(IdealFrontEnd):
    """One with the impairments of a `model`.

    Args:
        decimation: the master clock over the sample rate.
    """

    def __init__(
        self,
        model: ChainModel,
        impairments: Impairments,
        channels: int,
        sample_rate_hz: float,
        decimation: int,
        rng: np.random.Generator,
    ) -> None:
        self._model = model = dataclasses.replace(model, **impairments.departures())  # type: ignore[arg-type]
        self._rng = rng
        self._tx, self._rx = (_Mixers(model, channels, sample_rate_hz, rng) for _ in range(2))
        self._carrier = _phasors(model.tx_carrier_db(), rng, channels, 1)
        self._floor = np.float32(from_db(model.tx_noise_db(sample_rate_hz)))
        self._droop = _droop(decimation)
        self._history = np.zeros((channels, _DROOP_TAPS - 1), np.complex64)

    def send(self, samples: Array, keyed: Array) -> Array:
        if not keyed.any():
            return samples
        tx = self._tx
        power = np.float32(from_db(self._model.evm_db)) * energy(samples) + self._floor
        noise = self._rng.standard_normal((len(samples), 2 * samples.shape[1]), np.float32)
        samples = tx.mirror(samples) + self._carrier + np.sqrt(power / 2) * noise.view(np.complex64)
        return tx.crosstalk @ tx.compress(tx.jitter(samples)) * keyed

    def receive(self, samples: Array, gain_db: list[float]) -> Array:
        rx = self._rx
        turn = np.where(np.array(gain_db) > self._model.gain_step_db, -1, 1).astype(np.float32)
        samples = rx.mirror(rx.jitter(rx.compress((rx.crosstalk * turn[:, None]) @ samples)))
        joined = np.concatenate([self._history, samples], axis=1)
        self._history = joined[:, samples.shape[1] :]
        parts = [np.convolve(row, self._droop, "valid") for row in joined]
        return np.array(parts, np.complex64)


class _Mixers:
    """The oscillators, mixers and amplifiers of one direction."""

    def __init__(
        self, model: ChainModel, channels: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> None:
        self.crosstalk = _between_neighbours(model.crosstalk_db, rng, channels, reciprocal=False)
        self._image = _phasors(model.image_db, rng, channels, 1)
        self._bend = np.float32((from_db(1) - 1) / from_db(model.compression_db))
        self._rng, self._rms = rng, math.radians(model.phase_noise_deg)
        self._oscillator = np.arange(channels) // model.sharing
        self._pole = math.exp(-2 * math.pi * _PHASE_NOISE_HZ / sample_rate_hz)
        self._state = self._pole * rng.standard_normal((self._oscillator[-1] + 1, 1))

    def mirror(self, samples: Array) -> Array:
        return samples + self._image * samples.conj()

    def compress(self, samples: Array) -> Array:
        return samples * (1 / np.sqrt(1 + self._bend * energy(samples)))

    def jitter(self, samples: Array) -> Array:
        steps = self._rng.standard_normal((len(self._state), samples.shape[1]), np.float32)
        walk, self._state = signal.lfilter(
            [math.sqrt(1 - self._pole**2)], [1, -self._pole], steps, zi=self._state
        )
        phase = (self._rms * walk).astype(np.float32)
        turn = np.empty(phase.shape, np.complex64)
        turn.real, turn.imag = np.cos(phase), np.sin(phase)
        return samples * turn[self._oscillator]


class Cabling:
    """What lies between the chains and the air: the antennas' coupling, and the user's mistakes."""

    def __init__(
        self,
        impairments: Impairments,
        mistakes: Mistakes,
        channels: int,
        sample_rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        mistakes.check(channels)
        self._plain = mistakes == Mistakes() and not (impairments.of_model and channels > 1)
        coupling_db = impairments.coupling_db if impairments.of_model else -np.inf
        self._to_air = _between_neighbours(coupling_db, rng, channels, reciprocal=True)
        self._to_air[:, list(mistakes.loose)] *= _LOOSE
        self._order = np.arange(channels)
        self._order[list(mistakes.swapped)] = mistakes.swapped[::-1]
        self._slipped, self._free = list(mistakes.slipped), list(mistakes.unlocked)
        self._speed = 2 * np.pi * _FREE_RUNNING_HZ / sample_rate_hz
        self._last = np.zeros((len(self._slipped), 1), np.complex64)

    def outward(self, samples: Array, start: int) -> Array:
        """The [antenna, time] samples in the air, from those of the chains at time `start`."""
        if self._plain or not samples.any():
            return samples
        return self._to_air @ self._adrift(samples.copy(), start, 1)[self._order]

    def inward(self, samples: Array, start: int) -> Array:
        """The other way."""
        if self._plain:
            return samples
        samples = self._adrift(self._to_air.T @ samples, start, -1)
        late = np.concatenate([self._last, samples[self._slipped]], axis=1)
        samples[self._slipped], self._last = late[:, :-1], late[:, -1:]
        return samples

    def _adrift(self, samples: Array, start: int, sign: int) -> Array:
        if self._free:
            time = start + np.arange(samples.shape[1])
            samples[self._free] *= np.exp(1j * sign * self._speed * time)
        return samples


class AntennaCoupling:
    """The ways from a chain that sends to a neighbour that listens.

    Between the antennas there is a direct path and an echo, alike in both directions. Inside the
    radio there is crosstalk, which is not. The phases of all turn with the frequency.
    """

    def __init__(
        self,
        impairments: Impairments,
        model: ChainModel,
        channels: int,
        sample_rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        pairs, self._rate = channels - 1, sample_rate_hz
        # The air's levels are those at a primary, so the loss on the way there is a gain here.
        level_db = impairments.path_loss_db + impairments.coupling_db
        self._paths = _phasors(level_db, rng, 2, pairs) * [[1], [_ECHO]]
        self._delays_s = rng.uniform(*_DELAYS_S, (pairs, 2)).T
        level_db = impairments.path_loss_db + model.crosstalk_db
        self._crosstalk = _phasors(level_db, rng, 2, pairs) * impairments.of_model
        self._crosstalk_s = rng.uniform(0, 2e-9, (2, pairs))
        self._length = 2 * HALF_TAPS + 2 + int(self._delays_s.max(initial=0) * sample_rate_hz)
        self._history = np.zeros((2, channels, self._length - 1), np.complex64)
        self._tuned_hz, self._taps = math.nan, np.zeros((pairs, self._length), np.complex64)

    def __call__(
        self, chains: Array, antennas: Array, keyed: Array, frequency_hz: float
    ) -> tuple[Array, Array]:
        """What the other antennas and chains get of those that send, while any is `keyed`."""
        count, joined = len(keyed), np.concatenate([self._history, [chains, antennas]], axis=2)
        self._history = joined[..., count:]
        coupled, crosstalk = np.zeros((2, *chains.shape), np.complex64)
        if not keyed.any():
            return coupled, crosstalk
        if frequency_hz != self._tuned_hz:
            self._tuned_hz = frequency_hz
            gains = self._paths * np.exp(-2j * np.pi * frequency_hz * self._delays_s)
            taps = [
                [delay_taps(d * self._rate, self._length) for d in row] for row in self._delays_s
            ]
            self._taps = np.einsum("ep,ept->pt", gains, taps).astype(np.complex64)
        for pair, taps in enumerate(self._taps):
            coupled[pair] += np.convolve(joined[1, pair + 1], taps, "valid")
            coupled[pair + 1] += np.convolve(joined[1, pair], taps, "valid")
        late = joined[0, :, self._length - 1 - HALF_TAPS :][:, :count]
        up, down = self._crosstalk * np.exp(-2j * np.pi * frequency_hz * self._crosstalk_s)
        crosstalk[1:] += up[:, None].astype(np.complex64) * late[:-1]
        crosstalk[:-1] += down[:, None].astype(np.complex64) * late[1:]
        return coupled * keyed, crosstalk * keyed


def _phasors(level_db: float, rng: np.random.Generator, *shape: int) -> Array:
    return (10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random(shape))).astype(np.complex64)


def _between_neighbours(
    level_db: float, rng: np.random.Generator, channels: int, reciprocal: bool
) -> Array:
    up, down = _phasors(level_db, rng, 2, channels - 1)
    matrix = np.eye(channels) + np.diag(up, 1) + np.diag(up if reciprocal else down, -1)
    return matrix.astype(np.complex64)


def _droop(decimation: int) -> Array:
    """The taps, of unit energy, of a four-stage CIC that the half-band filters follow."""
    half_bands = math.gcd(decimation, 8)
    frequency = fft.fftfreq(256) / half_bands
    response = (np.sinc(frequency) / np.sinc(frequency * half_bands / decimation)) ** 4
    taps = np.roll(fft.ifft(response).real, _DROOP_TAPS // 2)[:_DROOP_TAPS]
    return (taps / np.linalg.norm(taps)).astype(np.complex64)
