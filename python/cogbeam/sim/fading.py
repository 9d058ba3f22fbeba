"""Draws MIMO channels: flat or tapped, Rayleigh or Rician, still or fading after Jakes."""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, from_db
from .chance import gaussian, generator
from .filters import delay_profile
from .scenario import Scenario
from .tdl import SIGHT_DOPPLER, tdl_paths

_SINUSOIDS = 32
_KNOT_TURN = 0.05
"""Radians between the instants at which a fading channel is exact; straight lines join them."""

_KNOTS_TO_A_MEASUREMENT = 8
_MOST_MEASURED_KNOTS = 1024


def knots(scenario: Scenario) -> int:
    """The instants, from a frame's start to its end, at which its moving channels are given."""
    links, frame_s = scenario.primaries, scenario.frame / scenario.sample_rate_hz
    fastest_hz = max([scenario.channel.doppler_hz, *[f for p in links for f in p.dopplers_hz]])
    fastest_hz = max(fastest_hz, scenario.model.doppler_hz if scenario.model else 0)
    measurements = max([0, *[frame_s / path.interval_s for path in scenario.files]])
    # Rounding in a file's times must not add a knot, which would move the rest off those times.
    measured = min(0.999 * _KNOTS_TO_A_MEASUREMENT * measurements, _MOST_MEASURED_KNOTS)
    return 1 + math.ceil(max(scenario.frame_turn(fastest_hz) / _KNOT_TURN, measured))


class Fading:
    """One channel from `inputs` antennas to `outputs` antennas, through all frames.

    Args:
        key: tells this channel's random draws from those of the others.
        angle_deg: where the line of sight leaves the inputs, a line half a wavelength apart,
            from broadside. None draws it.
        dopplers_hz: the Doppler from each of these frames on, in place of the scenario's.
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
        dopplers_hz: Mapping[int, float] | None = None,
    ) -> None:
        self._scenario, self._key, self._angle_deg = scenario, key, angle_deg
        channel = scenario.channel
        self._k_factor = 0.0 if channel.k_factor_db is None else from_db(channel.k_factor_db)
        self._delays: Array | None = None
        if flat or channel.profile == "exponential":
            powers = delay_profile(0 if flat else scenario.delay_spread)
        else:
            powers, self._delays, self._k_factor = tdl_paths(channel.profile, scenario.delay_spread)
        self._amplitudes = np.sqrt(powers)[:, None, None]
        self._shape = (len(powers), outputs, inputs)
        steps = {0: channel.doppler_hz, **(dopplers_hz or {})}
        self._fastest_hz = max(steps.values())
        self._clock = _Clock(steps, knots(scenario)) if self._fastest_hz else None
        self._place = functools.lru_cache(2)(self._draw_place)

    def at(self, frame: int, moves: int = 0) -> Array:
        """[knot, tap, output, input] during `frame`, after its terminal's `moves` moves."""
        times = np.zeros((1, 1, 1))
        if self._clock:
            phases, rates = self._place(moves)[1:]
            times = self._clock.during(frame)[:, None, None]
            waves = np.exp(1j * (phases + rates * times[..., None, None]))
            scattered = waves.sum(-1) / math.sqrt(_SINUSOIDS)
        else:
            draw = frame if self._scenario.channel.fading in ("rayleigh", "rician") else 0
            rng = generator(self._scenario.seed, *self._key, moves, draw)
            scattered = gaussian(rng, (1, *self._shape))
        response = scattered * self._amplitudes
        if self._k_factor:
            sight = self._place(moves)[0]
            if self._delays is not None:
                turn = SIGHT_DOPPLER * self._scenario.frame_turn(self._fastest_hz)
                sight = sight * np.exp(1j * turn * times)
            response[:, 0] += math.sqrt(self._k_factor) * sight
            response /= math.sqrt(1 + self._k_factor)
        if self._delays is not None:
            response = np.einsum("tp,kpoi->ktoi", self._delays, response, optimize=True)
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
        waves = _SINUSOIDS if self._clock else 0
        phases, jitter = rng.uniform(0, 1, (2, *self._shape, waves))
        # One wave in each sector of the half circle makes every draw follow J0, not just the mean.
        directions = np.pi * (np.arange(waves) + jitter) / _SINUSOIDS
        turn = self._scenario.frame_turn(self._fastest_hz)
        return sight, 2 * np.pi * phases, turn * np.cos(directions)


class _Clock:
    """How far a terminal has come, in frames at its highest speed. It never jumps.

    Args:
        dopplers_hz: the Doppler from each of these frames on, the first of which is 0.
    """

    def __init__(self, dopplers_hz: Mapping[int, float], knots: int) -> None:
        self._frames, fastest_hz = sorted(dopplers_hz), max(dopplers_hz.values())
        self._speeds = [dopplers_hz[frame] / fastest_hz for frame in self._frames]
        legs = np.diff(self._frames) * self._speeds[:-1]
        self._reached = [0.0, *itertools.accumulate(legs)]
        self._knots = np.linspace(0, 1, knots)

    def during(self, frame: int) -> Array:
        """The reading at each knot of `frame`, or the one reading if it stands still."""
        leg = max(0, bisect.bisect(self._frames, frame) - 1)
        knots = self._knots if self._speeds[leg] else self._knots[:1]
        return self._reached[leg] + (frame - self._frames[leg] + knots) * self._speeds[leg]
