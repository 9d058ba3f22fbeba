"""A recording, whatever its format: antennas, a length, and samples read on demand."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError

MOST_ANTENNAS = 64


@dataclass(frozen=True)
class Recording:
    """Samples of an antenna array.

    Attributes:
        name: what messages call it.
        paths: every file that it is read from.
        length: samples on each antenna.
        fetch: the format's reader, given a start and a count that lie inside the recording.
        full_scale: 1 where the samples were integers, else unknown.
        gaps: the first sample after each break in time.
        framing: (frame, learn) in samples, if the recording was made in frames and says so.
    """

    name: str
    paths: tuple[Path, ...]
    antennas: int
    length: int
    fetch: Callable[[int, int], Array]
    sample_rate_hz: float | None = None
    full_scale: float | None = None
    gaps: tuple[int, ...] = ()
    framing: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.length < 1 or self.antennas < 1:
            raise CogbeamError(f"{self.name} holds no samples")
        if self.antennas > MOST_ANTENNAS:
            raise CogbeamError(
                f"{self.name} holds {self.antennas} antennas; the limit is {MOST_ANTENNAS}"
            )

    def read(self, start: int = 0, count: int | None = None) -> Array:
        """Up to `count` samples from `start`, or all the rest, as complex64 [antenna, time]."""
        if start < 0:
            raise CogbeamError(f"start ({start}) must be at least 0")
        count = self.length - start if count is None else min(count, self.length - start)
        if count <= 0:
            return np.zeros((self.antennas, 0), np.complex64)
        return self.fetch(start, count)

    def only(self, kept: Array) -> "Recording":
        """The antennas for which [antenna] `kept` is true."""
        if kept.all():
            return self
        return replace(self, antennas=int(kept.sum()), fetch=lambda *span: self.fetch(*span)[kept])

    def chunks(self, size: int) -> Iterator[Array]:
        """The whole recording, `size` samples at a time."""
        return (self.read(start, size) for start in range(0, self.length, size))


def side_by_side(parts: Sequence[Recording], name: str) -> Recording:
    """One recording with the antennas of all `parts` in order, up to their common length."""
    if len(parts) == 1:
        return parts[0]
    rates = {part.sample_rate_hz: part.name for part in parts if part.sample_rate_hz}
    if len(rates) > 1:
        found = ", ".join(f"{owner} has {rate:g} S/s" for rate, owner in rates.items())
        raise CogbeamError(f"the antennas must share one sample rate, but {found}")
    shortest = min(parts, key=lambda part: part.length)
    longest = max(parts, key=lambda part: part.length)
    if shortest.length < longest.length:
        warnings.warn(
            f"{shortest.name} has {shortest.length} samples and {longest.name} has "
            f"{longest.length}; using the first {shortest.length} of each",
            stacklevel=2,
        )
    return Recording(
        name,
        tuple(dict.fromkeys(path for part in parts for path in part.paths)),
        sum(part.antennas for part in parts),
        shortest.length,
        lambda start, count: np.concatenate([part.fetch(start, count) for part in parts]),
        next(iter(rates), None),
        1.0 if all(part.full_scale for part in parts) else None,
        tuple(sorted({gap for part in parts for gap in part.gaps if gap < shortest.length})),
    )


@contextlib.contextmanager
def parsing(name: object, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message that names the file."""
    try:
        yield
    except CogbeamError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise CogbeamError(f"{name} is truncated or is not {kind} ({cause})") from error
