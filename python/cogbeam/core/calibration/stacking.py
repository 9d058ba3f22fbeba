"""Joins soundings: those that are each too weak to use, and those of a channel that moves.

Averaging the calibrations of weak ones would not do: noise in a quotient is a bias, which stays.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from ..arrays import Array, energy
from .ratio import best_delay
from .sounding import Sounding


def noise_share(heard: Sounding) -> float:
    """The error power of a tone over that tone's own power, as a mean over the antennas."""
    power = energy(heard.response).sum(axis=0) / (heard.response != 0).sum(axis=0)
    return float(np.mean(heard.variance / np.maximum(power - heard.variance, heard.variance / 100)))


def stack(soundings: Sequence[Sounding]) -> Sounding:
    """One sounding from several of a channel that stands still.

    Each has a delay, a phase and a level of its own, which all antennas share.
    """
    total, variance = np.zeros_like(soundings[0].response), np.zeros(len(soundings[0].variance))
    for each in soundings:
        response, noise = each.response, each.variance.mean()
        if total.any():
            response = _aligned(response, total)
        # Each counts by its amplitude over its noise, which gives the best sum.
        weight = np.sqrt(max(energy(response[response != 0]).mean() - noise, 0)) / noise
        total, variance = total + weight * response, variance + weight**2 * each.variance
    scale = 1 / np.sqrt(energy(total).mean())
    return replace(soundings[-1], response=total * scale, variance=variance * scale**2)


def between(first: Sounding, second: Sounding, share: float) -> Sounding:
    """The sounding of a channel that moves, at `share` of the time from `first` to `second`."""
    weight = share * np.sqrt(energy(first.response).sum() / energy(second.response).sum())
    return replace(
        first,
        response=(1 - share) * first.response + weight * _aligned(second.response, first.response),
        variance=(1 - share) ** 2 * first.variance + weight**2 * second.variance,
    )


def _aligned(response: Array, model: Array) -> Array:
    """`response` with the common delay and phase of `model`."""
    product = (response * model.conj()).sum(axis=1)
    turn = np.exp(2j * np.pi * fft.fftfreq(len(product)) * best_delay(product))
    return response * (turn * np.exp(-1j * np.angle(product @ turn)))[:, None]
