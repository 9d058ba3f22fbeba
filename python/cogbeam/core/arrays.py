"""Array types and the small matrix helpers that all of `core` uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def hermitian(matrix: Array) -> Array:
    """Conjugate transpose of the last two axes."""
    return matrix.conj().swapaxes(-1, -2)


def diagonal(matrix: Array) -> Array:
    """The real diagonal of [..., n, n] matrices, as [..., n]."""
    return np.einsum("...ii->...i", matrix).real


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
