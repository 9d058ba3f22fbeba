"""Finds the samples among the arrays of a NumPy or MATLAB file, and which axis is time."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .encoding import decode, full_scale_of
from .joining import join
from .recording import MOST_ANTENNAS, Recording

_RATE_NAMES = ("sample_rate_hz", "sample_rate", "samplerate", "samp_rate", "fs")
_PAIR_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """An array in a file.

    Attributes:
        name: as MATLAB would write it, such as capture.iq or runs{2}.rx.
        shape: its axes, in the order that `cut` returns them.
        kind: the type of an element as `cut` returns it.
        cut: given an axis, a start and a count, returns that part of the array.
        stored_as: the integer type that a library has already widened into `kind`, if any.
    """

    name: str
    shape: tuple[int, ...]
    kind: np.dtype
    cut: Callable[[int, int, int], Array]
    stored_as: np.dtype | None = None

    @property
    def component(self) -> np.dtype | None:
        """The type of I and of Q, or None unless the elements are complex."""
        if self.kind.kind == "c":
            return np.zeros(0, self.kind).real.dtype if self.stored_as is None else self.stored_as
        fields = self.kind.names or ()
        if tuple(field.lower() for field in fields) in _PAIR_NAMES:
            part = self.kind[0]
            return part if part == self.kind[1] and part.kind in "iuf" else None
        return None

    @property
    def axes(self) -> list[int]:
        """The lengths of the axes, without those of length 1."""
        return [size for size in self.shape if size != 1]

    @property
    def place(self) -> tuple[str, str]:
        """The struct or cell that holds it, if any, and its name in there."""
        holder, leaf = re.split(r"(?=[.({][^.({]*$)|^(?=[^.({]*$)", self.name, maxsplit=1)
        return holder, leaf.lstrip(".")

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 'scalar'})".lstrip()


def slicer(array: Array) -> Callable[[int, int, int], Array]:
    """A `Variable.cut` for anything that is indexed as an array is."""
    return lambda axis, start, count: array[(slice(None),) * axis + (slice(start, start + count),)]


def from_variables(
    path: Path, variables: Sequence[Variable], wanted: str | None, antennas: int | None
) -> Recording:
    """The recording in `wanted`, one or more names with commas between, or in the only fit."""
    chosen = _named(path, variables, wanted) if wanted else [_only_fit(path, variables)]
    parts = [_as_recording(path, each, antennas if len(chosen) == 1 else None) for each in chosen]
    name = f"{path} ({', '.join(each.name for each in chosen)})" if variables[1:] else str(path)
    rate = _sample_rate(variables, chosen[0].place[0])
    return replace(join(parts, name), name=name, sample_rate_hz=rate)


def _listed(variables: Sequence[Variable]) -> str:
    return ", ".join(map(str, variables[:12])) + (", ..." if len(variables) > 12 else "")


def _named(path: Path, variables: Sequence[Variable], wanted: str) -> list[Variable]:
    return [_one_named(path, variables, name.strip()) for name in wanted.split(",")]


def _one_named(path: Path, variables: Sequence[Variable], name: str) -> Variable:
    """The array of that name, or else the one that fits in a struct or a field of that name."""
    for each in variables:
        if each.name == name:
            return each
    part = re.compile(rf"(^|\.){re.escape(name)}($|[.({{])")
    if inside := [each for each in variables if part.search(each.name)]:
        return _only_fit(path, inside)
    raise CogbeamError(f"{path} has no array {name!r}; it holds {_listed(variables)}")


def _only_fit(path: Path, variables: Sequence[Variable]) -> Variable:
    if not variables:
        raise CogbeamError(f"{path} holds no numeric array")
    complex_ones = [each for each in variables if each.component is not None]
    # Channel matrices and the like are short, and a pilot sequence has one axis.
    long = [each for each in complex_ones if max(each.shape, default=0) > MOST_ANTENNAS]
    matrices = [each for each in long if len(each.axes) == 2 and min(each.axes) <= MOST_ANTENNAS]
    largest = max(variables, key=lambda each: math.prod(each.shape))
    fits = matrices or long or (complex_ones if largest.component is not None else [largest])
    fits = [each for each in fits if not each.place[0]] or fits
    if len(fits) > 1:
        raise CogbeamError(
            f"{path} is ambiguous: the samples could be {_listed(fits)}; choose with --variable"
        )
    return fits[0]


def _as_recording(path: Path, variable: Variable, antennas: int | None) -> Recording:
    name = f"{path} ({variable.name})" if variable.name else str(path)
    component, axes = variable.component, variable.axes
    if 0 in axes:
        raise CogbeamError(f"{name} holds no samples")
    if component is None:
        found = "real samples" if variable.kind.kind in "iufb" else "no samples"
        raise CogbeamError(
            f"{name} holds {found} ({variable.kind}); beamforming needs complex ones"
        )
    size = " x ".join(map(str, variable.shape)) or "a single number"
    if len(axes) not in (1, 2):
        raise CogbeamError(f"{name} is {size}; it must be antennas x time, or time x antennas")
    if len(axes) == 2 and axes[0] == axes[1] <= MOST_ANTENNAS:
        raise CogbeamError(f"{name} is ambiguous: it is {size}, so either axis could be time")
    length = min(axes) if len(axes) == 2 and antennas == max(axes) else max(axes)
    channels, time_axis = math.prod(axes) // length, variable.shape.index(length)

    def fetch(start: int, count: int) -> Array:
        part = np.moveaxis(variable.cut(time_axis, start, count), time_axis, -1)
        part = part.reshape(channels, count)
        if part.dtype.names:
            pairs = np.stack([part[field] for field in part.dtype.names], -1)
            return decode(pairs.reshape(channels, -1), component)
        return decode(np.ascontiguousarray(part).view(part.real.dtype), component)

    return Recording(name, (path,), channels, length, fetch, full_scale=full_scale_of(component))


def _sample_rate(variables: Sequence[Variable], holder: str) -> float | None:
    """The rate beside the samples, or else at the top, or else the only one anywhere."""
    rates: dict[str, float] = {}
    for each in variables:
        place, leaf = each.place
        if leaf.lower() in _RATE_NAMES and not each.axes and each.kind.kind in "iuf":
            rate = float(each.cut(0, 0, 1).item())
            if 0 < rate < math.inf:
                rates.setdefault(place, rate)
    only = next(iter(rates.values())) if len(set(rates.values())) == 1 else None
    return rates.get(holder) or rates.get("") or only
