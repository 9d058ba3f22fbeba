"""A recording, whatever its format: antennas, a length, and samples read on demand."""

import bisect
import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .captures import Capture, stretches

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
        captures: what its files say of index, time and frequency, in order.
        gains: the receiver's gains, by the names that its files give them.
        hardware: their description of the receiver.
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
    captures: tuple[Capture, ...] = ()
    gains: Mapping[str, tuple[float, ...]] = field(default_factory=dict, compare=False)
    hardware: str = ""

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

    def with_captures(self, captures: Sequence[Capture]) -> "Recording":
        """The same samples with these captures, and the gaps that they show."""
        runs = stretches(captures, self.length, self.sample_rate_hz)
        return replace(self, captures=tuple(captures), gaps=tuple(run.start for run in runs[1:]))


def spans(starts: Sequence[int], start: int, count: int) -> Iterator[tuple[int, int, int]]:
    """Cut a read where new pieces start: (piece, samples to skip in it, samples to take)."""
    first, last = bisect.bisect(starts, start) - 1, bisect.bisect_left(starts, start + count)
    edges = [start, *starts[first + 1 : last], start + count]
    for piece, (begin, end) in enumerate(itertools.pairwise(edges), first):
        yield piece, begin - starts[piece], end - begin


@contextlib.contextmanager
def parsing(name: object, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message that names the file."""
    try:
        yield
    except CogbeamError:
        raise
    except MemoryError as error:
        raise CogbeamError(f"there is not enough memory to read {name}") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise CogbeamError(f"{name} is truncated or is not {kind} ({cause})") from error
