"""Joins soundings: those that are each too weak to use, and those of a channel that moves.

Averaging the calibrations of weak ones would not do: noise in a quotient is a bias, which stays.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from ..arrays import Array, energy, hermitian
from ..quantiles import mean_power_quantile
from .ratio import best_delay
from .sounding import Sounding, tones

_CHANCE = 1e-4  # that noise is taken for a long echo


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


def smoothed(up: Sounding) -> Sounding:
    """The reference's sounding with less noise, if its channel is short enough to allow that.

    It has every tone at each antenna, but the array's answer has each tone at only one. Keeping
    only the short delays lets the tones that the answer lacks count too.
    """
    period, antennas = up.response.shape
    used, basis = up.response[:, 0] != 0, _short_channels(period, period // max(antennas, 4))
    kept = basis @ (hermitian(basis) @ up.response[used])
    spare = len(basis) - basis.shape[1]
    lost = energy(up.response[used] - kept).sum(axis=0) / spare
    if (lost > mean_power_quantile(spare, _CHANCE) * up.variance).any():
        return up
    response = np.zeros_like(up.response)
    response[used] = kept
    return replace(up, response=response, variance=up.variance * basis.shape[1] / len(basis))


@functools.lru_cache(maxsize=2)
def _short_channels(period: int, taps: int) -> Array:
    """[tone of the pilot, column] an orthonormal basis of responses of about so many `taps`."""
    frequency = fft.fftfreq(period)[tones(period, 1)[:, 0] != 0]
    delays = np.arange(taps) - taps // 2
    return np.linalg.qr(np.exp(-2j * np.pi * np.outer(frequency, delays)))[0]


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
