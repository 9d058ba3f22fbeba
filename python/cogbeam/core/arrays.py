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
    """Some `frames` of a dataclass whose fields are all arrays over frames."""
    return type(batch)(**{name: value[frames] for name, value in vars(batch).items()})


def joined(batches: Sequence[Batch]) -> Batch:
    """Such dataclasses, one after the other."""
    if len(batches) == 1:
        return batches[0]
    names = vars(batches[0])
    fields = {name: np.concatenate([vars(each)[name] for each in batches]) for name in names}
    return type(batches[0])(**fields)
