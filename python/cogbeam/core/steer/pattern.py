"""The far-field pattern of a precoder, on an array of known geometry.

Positions are (x, y) in wavelengths. A bearing of 0 points along y and one of 90 degrees along x,
so a line along x has its broadside at 0.
"""

from typing import Any

import numpy as np

from ...errors import CogbeamError, number
from ..arrays import Array, energy

_WIDEST = 1000


def array_positions(array: Any, antennas: int) -> Array:
    """[antenna, 2] positions from "line:SPACING", "circle:SPACING", "X,Y;X,Y;..." or pairs.

    A line runs along x, and a circle clockwise from bearing 0. SPACING parts neighbours.
    """
    try:
        positions = _parse(array, antennas) if isinstance(array, str) else np.array(array, float)
        if positions.shape == (antennas, 2) and np.abs(positions).max() <= _WIDEST:
            return positions
    except (ValueError, TypeError):
        pass
    raise CogbeamError(
        f"array must be line:SPACING, circle:SPACING, or {antennas} places X,Y;X,Y;... "
        f"in wavelengths (at most {_WIDEST} from the origin), not {array!r}"
    )


def _parse(text: str, antennas: int) -> Array:
    shape, _, spacing = (part.strip() for part in text.lower().partition(":"))
    if shape not in ("line", "circle"):
        return np.array([pair.split(",") for pair in text.strip("; ").split(";")], float)
    step = number("spacing", float(spacing or 0.5), 1e-3)
    if shape == "line":
        return np.outer(step * np.arange(antennas), [1, 0])
    radius = step / (2 * np.sin(np.pi / antennas))
    return radius * _directions(360 * np.arange(antennas) / antennas)


def beam_pattern(weights: Array, positions: Array, bearings_deg: Array) -> Array:
    """The power sent towards each bearing, over that of an isotropic sender of the same power.

    Args:
        weights: [tap, antenna, stream], not all zero. Summing taps averages over the band.
        positions: [antenna, 2] in wavelengths.
    """
    steering = np.exp(2j * np.pi * _directions(bearings_deg) @ positions.T)
    beams = weights.swapaxes(0, 1).reshape(len(positions), -1).astype(complex)
    sent = beams @ beams.conj().T
    power = ((steering @ sent) * steering.conj()).sum(axis=1).real
    return np.maximum(power, 0) / energy(beams).sum()


def _directions(bearings_deg: Array) -> Array:
    angles = np.radians(bearings_deg)
    return np.column_stack([np.sin(angles), np.cos(angles)])
