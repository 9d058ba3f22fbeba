"""The noise floor of each antenna: given, or measured on a noise-only recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ...errors import CogbeamError, decibels
from ...settings import Settings
from ..arrays import Array, diagonal, energy, from_db, to_db
from ..hear.covariance import sample_covariance
from ..quantiles import noise_edge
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
    """

    power: Array
    error: float = 0.0
    efficiency: float = 1.0
    spectrum: Array | None = None

    @classmethod
    def from_db(cls, noise_db: Any) -> "NoiseFloor":
        """A floor from one level in dB, or from one for each antenna."""
        levels = list(noise_db) if np.ndim(noise_db) == 1 else [noise_db]
        return cls(from_db(np.array([decibels("noise_db", level) for level in levels])))

    @classmethod
    def measure(cls, samples: Array, name: str = "the noise recording") -> "NoiseFloor":
        """The floor in [antenna, time] `samples` that hold noise alone. DC is left out."""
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
        spectrum = _spectrum(samples[alive] / np.sqrt(power[alive, None]).astype(np.float32))
        efficiency = 1 / float(np.mean(spectrum**2))
        count = efficiency * samples.shape[1]
        shared = np.linalg.eigvalsh(covariance / np.sqrt(np.outer(power, power)))[-1]
        if shared > 1.25 * noise_edge(len(power), count, 1e-6):
            raise CogbeamError(
                f"{name} holds a signal that the antennas share, {to_db(shared):.1f} dB over "
                "their mean level; it must hold noise alone"
            )
        return cls(power, count**-0.5, efficiency, spectrum)

    def in_subbands(self, antennas: int, subbands: int) -> Array:
        """The noise power as [subband, antenna]."""
        if len(self.power) not in (1, antennas):
            raise CogbeamError(
                f"noise_db has {len(self.power)} levels; give one, or one for each of the "
                f"{antennas} antennas"
            )
        shape = np.ones(subbands)
        if subbands > 1 and self.spectrum is None:
            shape /= self.efficiency
        elif subbands > 1 and self.spectrum is not None:
            points = len(self.spectrum)
            smooth = neighbours(self.spectrum, max(points // subbands // 2, 1)).mean(axis=-1)
            shape = np.interp(fft.fftfreq(subbands), fft.fftfreq(points), smooth, period=1)
        return np.maximum(shape, 1e-3)[:, None] * np.full(antennas, self.power)

    def subband_error(self, subbands: int) -> float:
        """The relative standard error of `in_subbands`."""
        if subbands == 1 or self.spectrum is None:
            return self.error
        return self.error * (1 + min(subbands, len(self.spectrum) / 3) / len(self.power)) ** 0.5


def given_floor(settings: Settings) -> NoiseFloor | None:
    """The floor that `noise_db` stands for, if it fits the array."""
    floor: Any = settings.noise_db
    if floor is None:
        return None
    if not isinstance(floor, NoiseFloor):
        floor = NoiseFloor(NoiseFloor.from_db(floor).power, efficiency=1 / settings.oversampling)
    floor.in_subbands(settings.antennas, settings.subbands)
    return floor


def _spectrum(samples: Array) -> Array:
    """The mean periodogram of all antennas, with mean 1."""
    points = min(_MOST_POINTS, 1 << int(np.log2(samples.shape[1] // 8)))
    blocks = samples[:, : samples.shape[1] // points * points].reshape(-1, points)
    window = np.sin(np.pi * (np.arange(points, dtype=np.float32) + 0.5) / points)
    spectrum = energy(fft.fft(blocks * window)).mean(axis=0, dtype=float)
    return spectrum / spectrum.mean()
