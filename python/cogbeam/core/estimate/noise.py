"""The noise floor of each antenna: given, or measured on a noise-only recording."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import fft

from ...errors import CogbeamError, decibels
from ...files import PathLike
from ...settings import Settings
from ..arrays import Array, diagonal, energy, from_db, to_db
from ..hear.covariance import sample_covariance, subband_covariance
from ..quantiles import noise_edge
from . import noise_file
from .coupling import shared_noise
from .rank import neighbours

_FEWEST_SAMPLES = 32
_MOST_POINTS = 128
_DEAD = 1e-6  # of the loudest antenna's power


@dataclass(frozen=True, eq=False)
class NoiseFloor:
    """What a receiver hears when nobody sends.

    Attributes:
        power: [antenna] noise power, or [1] for the same on all.
        error: the relative standard error of `power`.
        efficiency: independent samples for each sample; under 1 behind a receive filter.
        spectrum: [point] the shape of the noise over frequency in FFT order, with mean 1.
        spectra: [point, antenna] the same for each antenna, where they differ.
        shared: [lag, antenna, antenna] the correlation between coupled antennas' noise.
    """

    power: Array
    error: float = 0.0
    efficiency: float = 1.0
    spectrum: Array | None = None
    _: KW_ONLY
    spectra: Array | None = None
    shared: Array | None = None

    @classmethod
    def from_db(cls, noise_db: Any) -> "NoiseFloor":
        """A floor from one level in dB, or from one for each antenna."""
        levels = list(noise_db) if np.ndim(noise_db) == 1 else [noise_db]
        return cls(from_db(np.array([decibels("noise_db", level) for level in levels])))

    @classmethod
    def load(cls, path: PathLike) -> "NoiseFloor":
        """The floor that `save` wrote."""
        return cls(**noise_file.read(path))

    def save(self, path: PathLike) -> None:
        """Write it to a JSON file. It holds for the gains, rate and frequency that it had."""
        noise_file.write(path, vars(self))

    @classmethod
    def measure(
        cls, samples: Array, name: str = "the noise recording", *, coupled: bool = False
    ) -> "NoiseFloor":
        """The floor in [antenna, time] `samples` that hold noise alone. DC is left out.

        Args:
            coupled: the antennas are so close that they share noise. A primary is still refused if
                it is loud, pauses or comes from one direction; faint and steady ones may pass.
        """
        samples = np.asarray(samples)
        if samples.ndim != 2 or samples.shape[1] < max(_FEWEST_SAMPLES, 2 * len(samples)):
            raise CogbeamError(
                f"{name} must be [antenna, time] with at least {_FEWEST_SAMPLES} samples, and "
                f"twice as many as antennas, not {list(samples.shape)}"
            )
        if not np.isfinite(samples).all():
            raise CogbeamError(f"{name} holds NaN or Inf")
        samples = samples - samples.mean(axis=1, keepdims=True, dtype=complex).astype(np.complex64)
        covariance = sample_covariance(samples)
        power = diagonal(covariance).copy()
        alive = power > _DEAD * power.max()
        if not alive.any():
            raise CogbeamError(f"{name} is constant, so it holds no noise")
        power[~alive] = power[alive].min()
        samples = (samples / np.sqrt(power[:, None])).astype(np.complex64)
        spectrum, spectra = _spectra(samples, alive)
        efficiency = 1 / float(np.mean(spectrum**2))
        count = efficiency * samples.shape[1]
        shared = shared_noise(samples, efficiency, name) if coupled else None
        most = np.linalg.eigvalsh(covariance / np.sqrt(np.outer(power, power)))[-1]
        if not coupled and most > 1.25 * noise_edge(len(power), count, 1e-6):
            raise CogbeamError(
                f"{name} holds a signal that the antennas share, {to_db(most):.1f} dB over "
                "their mean level; it must hold noise alone"
            )
        return cls(power, count**-0.5, efficiency, spectrum, spectra=spectra, shared=shared)

    def in_subbands(self, antennas: int, subbands: int) -> Array:
        """The noise power as [subband, antenna]."""
        if len(self.power) not in (1, antennas):
            raise CogbeamError(
                f"noise_db has {len(self.power)} levels; give one, or one for each of the "
                f"{antennas} antennas"
            )
        shape = np.ones((subbands, 1))
        if subbands > 1 and self.spectra is not None and self.spectra.shape[1] == antennas:
            shape = np.transpose([_resampled(each, subbands) for each in self.spectra.T])
        elif subbands > 1 and self.spectrum is not None:
            shape = _resampled(self.spectrum, subbands)[:, None]
        elif subbands > 1:
            shape /= self.efficiency
        return np.maximum(shape, 1e-3) * np.full(antennas, self.power)

    def subband_error(self, subbands: int) -> float:
        """The relative standard error of `in_subbands`."""
        if subbands == 1 or self.spectrum is None:
            return self.error
        pooled = len(self.power) if self.spectra is None else 1
        return self.error * (1 + min(subbands, len(self.spectrum) / 3) / pooled) ** 0.5


@dataclass(frozen=True)
class Noise:
    """A floor as the estimator uses it, for one number of sub-bands.

    What the antennas share is subtracted, which leaves every source as it was heard. But the
    noisiest direction still strays `rise` times as far as independent noise, as if the samples
    were fewer by the square of that, and all thresholds and bounds must allow for it.

    Attributes:
        power: [subband, antenna].
        error: its relative standard error, in the worst direction.
        efficiency: as in `NoiseFloor`.
        shared: [subband, antenna, antenna] the lags to subtract, if any.
        rise: the noise in the noisiest direction, over `power`.
    """

    power: Array
    error: float
    efficiency: float
    shared: Array | None = None
    rise: float = 1.0

    @classmethod
    def of(cls, floor: NoiseFloor, antennas: int, subbands: int) -> "Noise":
        """`floor` on this array."""
        power, error = floor.in_subbands(antennas, subbands), floor.subband_error(subbands)
        if floor.shared is None:
            return cls(power, error, floor.efficiency)
        shared = np.zeros((subbands, antennas, antennas), complex)
        lags = floor.shared[:subbands]
        shared[: len(lags)] = lags * np.sqrt(np.outer(floor.power, floor.power))
        white = subband_covariance(shared) / np.sqrt(power[:, :, None] * power[:, None, :])
        passed = power.mean(axis=1) > power.mean() / 10
        rise = 1 + float(np.linalg.eigvalsh(white[passed]).max())
        # A matrix errs by up to 2 sqrt(antennas) times as much as one of its entries.
        entry = floor.error * max(len(lags) / 2, 1) ** 0.5
        return cls(power, rise * max(error, entry * antennas**0.5), floor.efficiency, shared, rise)


def given_floor(settings: Settings) -> NoiseFloor | None:
    """The floor that `noise_db` stands for, if it fits the array."""
    floor: Any = settings.noise_db
    if floor is None:
        return None
    if not isinstance(floor, NoiseFloor):
        floor = NoiseFloor(NoiseFloor.from_db(floor).power, efficiency=1 / settings.oversampling)
    floor.in_subbands(settings.antennas, settings.subbands)
    return floor


def _spectra(samples: Array, alive: Array) -> tuple[Array, Array | None]:
    """The mean periodogram of the antennas; and each one's, if they differ beyond chance."""
    points = min(_MOST_POINTS, 1 << int(np.log2(samples.shape[1] // 8)))
    count = samples.shape[1] // points
    blocks = samples[:, : count * points].reshape(-1, count, points)
    window = np.sin(np.pi * (np.arange(points, dtype=np.float32) + 0.5) / points)
    each = energy(fft.fft(blocks * window)).mean(axis=1, dtype=float)
    spectrum = each[alive].mean(axis=0) / each[alive].mean()
    each[~alive] = spectrum
    each /= each.mean(axis=1, keepdims=True)
    strays = count * np.log(np.maximum(each, 1e-3) / np.maximum(spectrum, 1e-3)) ** 2
    differ = count >= _FEWEST_SAMPLES and (strays.mean() > 1.5 or strays.max() > 40)
    return spectrum, each.T if differ else None


def _resampled(spectrum: Array, subbands: int) -> Array:
    points = len(spectrum)
    if points >= 4 * subbands:
        # Exactly as a sub-band hears it: on a steep slope, much of that comes from beside it.
        return subband_covariance(fft.ifft(spectrum)[:subbands, None, None])[:, 0, 0].real
    smooth = neighbours(spectrum, max(points // subbands // 2, 1)).mean(axis=-1)
    return np.interp(fft.fftfreq(subbands), fft.fftfreq(points), smooth, period=1)
