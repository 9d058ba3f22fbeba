"""The baseline `lbt` on a `Medium`: full power and no null, whenever it has won the channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array, from_db
from ..core.steer.filters import band_mask, response, smooth_filters
from .baselines import unconstrained
from .chance import Purpose, Tape, generator
from .filters import convolve
from .lbt import ChannelAccess, Lbt
from .medium import Medium
from .scenario import Scenario

_SLOTS_AHEAD = 32
"""How far it previews at once. It uses only the samples before its burst."""


def lbt_frames(medium: Medium) -> Iterator[dict[str, Any]]:
    """Run the scenario's frames, and give a status for each.

    It knows what the transmitter does: the array's samples, its noise, and its own channel.
    """
    scenario = medium.scenario
    rng = generator(scenario.seed, Purpose.CHANNEL_ACCESS)
    settings = scenario.lbt or Lbt()
    access = ChannelAccess(settings, scenario.sample_rate_hz, _noise(scenario), rng)
    data = Tape(scenario.streams, scenario.seed, Purpose.DATA)
    for frame in range(scenario.frames):
        taps = _precoder(scenario, medium.own_channel())
        while medium.position < (frame + 1) * scenario.frame:
            observed, clear = access.sense(medium.preview(_SLOTS_AHEAD * access.slot))
            medium.wait(observed)
            if clear:
                symbols = data.read(medium.position, max(1, access.occupancy - len(taps) + 1))
                medium.send(convolve(taps, symbols), settings.preamble)
        yield {"frame": frame, "learn": 0, "reason": "channel_busy"}


def _noise(scenario: Scenario) -> float:
    front_end = scenario.front_end
    return float(np.mean(from_db(np.add(front_end.noise_db, front_end.receive_gain_db))))


def _precoder(scenario: Scenario, channel: Array) -> Array:
    """[tap, antenna, stream] filters that water-fill the whole power over `channel`."""
    settings, power = scenario.transmitter, from_db(scenario.transmitter.tx_power_db)
    if not settings.knows_channel:
        channel = np.eye(scenario.streams, scenario.antennas)[None]
    mask = band_mask(settings.subbands, settings.occupied)
    views = response(channel.astype(complex), settings.subbands) * (mask > 0)[:, None, None]
    if settings.subbands == 1:
        views = channel.reshape(1, -1, scenario.antennas).astype(complex)
    beams = unconstrained(views, power, scenario.streams)
    taps = beams.weights[0]
    if settings.subbands > 1:
        used = int(beams.inner.any(axis=(0, 1, 2)).sum())
        taps = np.zeros_like(taps)
        taps[..., :used] = smooth_filters(beams, mask[None], used)[0]
    return (taps * np.sqrt(power) / np.linalg.norm(taps)).astype(np.complex64)
