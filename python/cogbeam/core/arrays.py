"""Array types and the small matrix helpers that all of `core` uses."""

import math
import threading
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Batch = TypeVar("Batch")

_spare = threading.local()


def scratch(name: str, *shape: int) -> Array:
    """Uninitialised complex64 memory, which this thread gets again whenever it asks for `name`.

    A fresh array of this size would cost more in page faults than the work that is done in it.
    """
    size, kept = math.prod(shape), vars(_spare)
    if name not in kept or kept[name].size < size:
        kept[name] = np.empty(size, np.complex64)
    return kept[name][:size].reshape(shape)


def mean(values: Array, axis: int = -1) -> Array:
    """`values.mean(axis)`, in a third of the time for the small arrays of one frame."""
    return np.add.reduce(values, axis) / values.shape[axis]


def hermitian(matrix: Array) -> Array:
    """Conjugate transpose of the last two axes."""
    return matrix.conj().swapaxes(-1, -2)


def diagonal(matrix: Array) -> Array:
    """The real diagonal of [..., n, n] matrices, as [..., n]."""
    return matrix.diagonal(0, -2, -1).real


def compose(basis: Array, values: Array) -> Array:
    """basis @ diag(values) @ basis^H, for basis [..., n, m] and values [..., m]."""
    return (basis * values[..., None, :]) @ hermitian(basis)


def energy(values: Array) -> Array:
    """Squared magnitude of each element."""
    return values.real**2 + values.imag**2


def to_db(power: Any) -> Any:
    """A power in decibels; zero gives -inf."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power)


def from_db(level_db: Any) -> Any:
    """The power of a level in decibels."""
    return 10 ** (level_db / 10)


def taken(batch: Batch, frames: Any) -> Batch:
    """Some `frames` of a dataclass whose fields are arrays over frames, or more such classes."""
    fields = vars(batch).values()
    return type(batch)(*[v[frames] if type(v) is np.ndarray else taken(v, frames) for v in fields])


def joined(batches: Sequence[Batch]) -> Batch:
    """Such dataclasses, one after the other."""
    if len(batches) == 1:
        return batches[0]
    fields = zip(*[vars(each).values() for each in batches], strict=True)
    return type(batches[0])(
        *[_stacked(v) if type(v[0]) is np.ndarray else joined(v) for v in fields]
    )


def _stacked(arrays: Sequence[Array]) -> Array:
    """Along the first axis. Where they differ in another, the shorter are filled with zeros."""
    if len(shapes := {each.shape[1:] for each in arrays}) == 1:
        return np.concatenate(arrays)
    shape = sum(map(len, arrays)), *map(max, zip(*shapes, strict=True))
    result, at = np.zeros(shape, np.result_type(*{each.dtype for each in arrays})), 0
    for each in arrays:
        result[(slice(at, at := at + len(each)), *map(slice, each.shape[1:]))] = each
    return result
