"""Draws MIMO channels: flat or tapped, Rayleigh or Rician, still or fading after Jakes."""

import functools
import math

import numpy as np

from ..core.arrays import Array, from_db
from .chance import gaussian, generator
from .filters import delay_profile
from .scenario import Scenario

_SINUSOIDS = 32
_KNOT_TURN = 0.05
"""Radians between the instants at which a fading channel is exact; straight lines join them."""


def knots(scenario: Scenario) -> int:
    """The instants, from a frame's start to its end, at which its channels are given."""
    return 1 + math.ceil(scenario.frame_turn / _KNOT_TURN)


class Fading:
    """One channel from `inputs` antennas to `outputs` antennas, through all frames.

    Args:
        key: tells this channel's random draws from those of the others.
        angle_deg: where the line of sight leaves the inputs, a line half a wavelength apart,
            from broadside. None draws it.
    """

    def __init__(
        self,
        scenario: Scenario,
        key: tuple[int, ...],
        outputs: int,
        inputs: int,
        *,
        flat: bool = False,
        angle_deg: float | None = None,
    ) -> None:
        self._scenario, self._key, self._angle_deg = scenario, key, angle_deg
        self._amplitudes = np.sqrt(delay_profile(0 if flat else scenario.delay_spread))[
            :, None, None
        ]
        self._shape = (len(self._amplitudes), outputs, inputs)
        self._times = np.linspace(0, 1, knots(scenario))
        self._place = functools.lru_cache(2)(self._draw_place)

    def at(self, frame: int, moves: int = 0) -> Array:
        """[knot, tap, output, input] during `frame`, after its terminal's `moves` moves."""
        channel = self._scenario.channel
        if channel.fading == "jakes":
            phases, rates = self._place(moves)[1:]
            times = (frame + self._times)[:, None, None, None, None]
            scattered = np.exp(1j * (phases + rates * times)).sum(-1) / math.sqrt(_SINUSOIDS)
        else:
            draw = 0 if channel.fading == "fixed" else frame
            rng = generator(self._scenario.seed, *self._key, moves, draw)
            scattered = gaussian(rng, (1, *self._shape))
        response = scattered * self._amplitudes
        if channel.k_factor_db is not None:
            k_factor = from_db(channel.k_factor_db)
            response[:, 0] += math.sqrt(k_factor) * self._place(moves)[0]
            response /= math.sqrt(1 + k_factor)
        return response

    def _draw_place(self, moves: int) -> tuple[Array, Array, Array]:
        """The line of sight, and each scattered wave's phase and its turn in a frame."""
        rng = generator(self._scenario.seed, *self._key, moves, -1)
        arrival, departure = rng.uniform(-np.pi / 2, np.pi / 2, 2)
        if self._angle_deg is not None and moves == 0:
            departure = math.radians(self._angle_deg)
        _, outputs, inputs = self._shape
        paths = np.arange(outputs)[:, None] * np.sin(arrival) + np.arange(inputs) * np.sin(
            departure
        )
        sight = np.exp(1j * np.pi * (paths + rng.uniform(0, 2)))
        waves = _SINUSOIDS if self._scenario.channel.fading == "jakes" else 0
        phases, jitter = rng.uniform(0, 1, (2, *self._shape, waves))
        # One wave in each sector of the half circle makes every draw follow J0, not just the mean.
        directions = np.pi * (np.arange(waves) + jitter) / _SINUSOIDS
        return sight, 2 * np.pi * phases, self._scenario.frame_turn * np.cos(directions)
