"""A recording as what a primary sends."""

import functools
import hashlib
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Array, energy
from ..errors import CogbeamError, number

if TYPE_CHECKING:
    from ..recordings import Recording

MOST_SAMPLES = 1 << 24
_BLOCK = 64
"""Samples over which the power is taken, to tell sending from pausing."""


@dataclass(frozen=True)
class Recorded:
    """A file of samples. docs/reference/scenarios.md describes each setting.

    Attributes:
        rate_hz: the `sample_rate_hz`, or else the file's own, if it has one.
        digest: of the samples, so that two scenarios are equal only if their files are.
    """

    file: Path
    format: str | None = None
    sample_rate_hz: float | None = None
    rate_hz: float | None = field(init=False, repr=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None:
            number("sample_rate_hz", self.sample_rate_hz, 1, 1e12)
        _, rate_hz, digest = self._read()
        vars(self).update(rate_hz=self.sample_rate_hz or rate_hz, digest=digest)

    def _read(self) -> tuple[Array, float | None, str]:
        file = Path(self.file).absolute()
        stats = [path.stat() for path in _open(file, self.format).paths]
        return _read(file, self.format, tuple([(s.st_ctime_ns, s.st_size) for s in stats]))

    def width(self, sample_rate_hz: float) -> float:
        """The share of a band of `sample_rate_hz` that it fills."""
        return min(1.0, (self.rate_hz or sample_rate_hz) / sample_rate_hz)

    def loop(self, sample_rate_hz: float) -> Array:
        """One turn of the loop at `sample_rate_hz`, with unit power while it sends."""
        samples, _, digest = self._read()
        if digest != self.digest:
            raise CogbeamError(f"{self.file} has changed since the scenario was loaded")
        if self.rate_hz not in (None, sample_rate_hz):
            from scipy.signal import resample

            stretch = sample_rate_hz / self.rate_hz  # type: ignore[operator]
            kept = _first(self.file, len(samples), int(MOST_SAMPLES / max(stretch, 1)))
            if kept * stretch < _BLOCK:
                raise CogbeamError(f"{self.file} lasts under {_BLOCK} of the scenario's samples")
            samples = resample(samples[:kept], round(kept * stretch))
        return (samples / np.sqrt(_sending_power(self.file, samples))).astype(np.complex64)


class Loop:
    """Plays `samples` for ever on several rows, each from its own place in `starts`."""

    def __init__(self, samples: Array, starts: Array) -> None:
        self._samples, self._starts = samples, starts[:, None]

    def read(self, start: int, count: int) -> Array:
        """[row, count] values from position `start`, which may be negative."""
        return self._samples[(self._starts + np.arange(start, start + count)) % len(self._samples)]


def _open(file: Path, sample_format: str | None) -> "Recording":
    # Some readers need GNU Radio, which the rest of the physics does without.
    from ..recordings.opening import open_first_antenna

    try:
        return open_first_antenna(file, sample_format)
    except CogbeamError as error:
        raise CogbeamError(str(error).replace(" --format", " format")) from None


@functools.lru_cache(4)
def _read(file: Path, sample_format: str | None, stamps: object) -> tuple[Array, float | None, str]:
    """The samples, their rate and their digest. New `stamps` mean that the file has changed."""
    recording = _open(file, sample_format)
    samples = recording.read(0, _first(file, recording.length, MOST_SAMPLES))[0]
    if len(samples) < _BLOCK:
        raise CogbeamError(f"{file} holds {len(samples)} samples; a waveform needs {_BLOCK}")
    _sending_power(file, samples)
    return samples, recording.sample_rate_hz, hashlib.sha256(samples.tobytes()).hexdigest()


def _first(file: Path, length: int, most: int) -> int:
    if length > most:
        warnings.warn(f"only the first {most} samples of {file} are played", stacklevel=2)
    return min(length, most)


def _sending_power(file: Path, samples: Array) -> float:
    """The mean power of the blocks within 6 dB of the level at which the energy arrives."""
    blocks = samples[: len(samples) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    powers = energy(blocks.astype(complex)).mean(axis=1)
    if not np.isfinite(samples).all() or not powers.any():
        raise CogbeamError(f"{file} must hold finite samples, and not only zeros")
    return float(powers[powers >= np.average(powers, weights=powers) / 4].mean())
