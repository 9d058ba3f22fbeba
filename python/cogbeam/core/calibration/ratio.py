"""Reciprocity calibration: the ratio of each antenna's receive chain to its transmit chain.

A reference radio sounds the array (up), and the array sounds the reference (down). The air is
the same both ways, so up / down leaves the array's ratio times a factor that all antennas share:
the reference's own chains, the loop delay and the phase between the oscillators. A null does not
depend on that factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from ..arrays import Array, energy, from_db
from .sounding import BAND, Sounding

_HIGHEST_ORDER = 8  # Of the polynomial that follows a chain's ripple.
_LEAST_SHARE = 0.1  # Of a pilot in what was heard of it; the bias then rules the calibration out.
_NOISE_ERROR = 0.1  # The relative error of a noise power that was measured beside a pilot.
_MISMATCH = from_db(4)  # Uncalibrated transmit chains may be this much stronger than we assume.


@dataclass(frozen=True)
class Calibration:
    """Receive chain over transmit chain, up to a factor common to the antennas.

    Attributes:
        ratio: [frequency in FFT order, antenna].
        error: the relative RMS error of `ratio`, by its own estimate.
        bias: the part of `error` that averaging more exchanges would not remove.
    """

    ratio: Array
    error: float
    bias: float = 0.0

    def on(self, bins: int) -> Array:
        """The ratio at the centres of `bins` sub-bands, in FFT order."""
        if bins == len(self.ratio):
            return self.ratio
        known = fft.fftshift(fft.fftfreq(len(self.ratio)))
        return CubicSpline(known, fft.fftshift(self.ratio, axes=0))(fft.fftfreq(bins))

    def chains(self) -> tuple[Array, Array, Array]:
        """Each antenna's gain (dB), phase (degrees) and delay (samples) against antenna 0."""
        relative = fft.fftshift(self.ratio / self.ratio[:, :1], axes=0)
        frequency = fft.fftshift(fft.fftfreq(len(relative)))
        inside = np.abs(frequency) <= BAND / 2
        phase = np.unwrap(np.angle(relative[inside]), axis=0)
        slope, centre = np.polyfit(frequency[inside], phase, 1)
        gain_db = 10 * np.log10(energy(relative[inside]).mean(axis=0))
        return gain_db, np.angle(np.exp(1j * centre), deg=True), -slope / (2 * np.pi)


def solve(up: Sounding, down: Sounding) -> Calibration:
    """The calibration from one exchange of pilots."""
    ripple, delay, noise, bias = _fits(up, down)
    ratio = _delayed(ripple, delay - delay.mean())
    return Calibration(_normalised(ratio), math.sqrt((noise + bias).mean()), math.sqrt(bias.mean()))


def quotient(up: Sounding, down: Sounding) -> Array:
    """The smooth [frequency, antenna] curve through up / down, with the common factor left in."""
    return _delayed(*_fits(up, down)[:2])


def distance(first: Calibration, second: Calibration) -> float:
    """The relative RMS difference of two calibrations, apart from a common factor."""
    inside = np.abs(fft.fftfreq(len(first.ratio))) <= BAND / 2
    change = _normalised((second.on(len(first.ratio)) / first.ratio)[inside])
    return float(np.sqrt(change.var(axis=1, ddof=1).mean()))


def combine(rounds: Sequence[Calibration]) -> Calibration:
    """Average several exchanges.

    Their scatter shows what one exchange cannot see, such as a chain whose phase wanders, so
    the error is the larger of that and their own estimates.
    """
    if len(rounds) == 1:
        return rounds[0]
    first = rounds[0].ratio
    weights = weights_of(rounds)
    total = np.zeros_like(first)
    for weight, each in zip(weights, rounds, strict=True):
        common = (each.ratio / first).mean(axis=1, keepdims=True)
        total += weight * each.ratio * np.exp(-1j * np.angle(common))
    mean = Calibration(_normalised(total), 0.0)
    scatter = weights @ [distance(mean, each) ** 2 for each in rounds] / (len(rounds) - 1)
    bias = float(np.average([each.bias for each in rounds], weights=weights))
    return Calibration(mean.ratio, math.sqrt(max(1.0, scatter) / weights.sum() + bias**2), bias)


def weights_of(rounds: Sequence[Calibration]) -> Array:
    """What each counts for in `combine`: the inverse of its random error's power."""
    return np.array([1 / max(each.error**2 - each.bias**2, 1e-18) for each in rounds])


def steadiest(rounds: Sequence[Calibration], moved: Sequence[float]) -> list[int]:
    """The places of the rounds to `combine`, given how far the channel `moved` during each.

    The largest movement counts in full, so a round may cost more than it adds. Two are kept.
    """
    order = np.argsort(moved, kind="stable")
    errors = 1 / np.cumsum(weights_of(rounds)[order]) + np.square(moved)[order]
    errors[: min(1, len(order) - 1)] = np.inf
    # Of choices that are about as good, the one with the most rounds shows their scatter best.
    return sorted(order[: np.flatnonzero(errors <= 2 * errors.min())[-1] + 1].tolist())


def movement(first: Sounding, second: Sounding) -> float:
    """The relative RMS change of the antennas' gains between two soundings of the array.

    A channel that moves steadily spoils each exchange alike, so their scatter cannot show it.
    """
    product = first.response.conj() * second.response
    common = np.exp(-1j * np.angle(product.sum(axis=1, keepdims=True)))
    growth = energy(second.response).sum(axis=0) / energy(first.response).sum(axis=0)
    change = np.log(growth) / 2 + 1j * np.angle((product * common).sum(axis=0))
    return float(change.std(ddof=1))


def best_delay(spectrum: Array) -> float:
    """The delay, in samples, that best explains the phases of a `spectrum` in FFT order."""
    grid = fft.fftfreq(len(spectrum))
    coarse = fft.fftfreq(8 * len(grid), 1 / len(grid))[np.abs(_delay_profile(spectrum)).argmax()]
    return float(
        minimize_scalar(
            lambda tried: -abs(spectrum @ np.exp(2j * np.pi * grid * tried)),
            bounds=(coarse - 0.25, coarse + 0.25),
            method="bounded",
        ).x
    )


def safe_pilot_power(heard: float, allowance: float, idle: float = 0.0) -> float:
    """The total power that is safe without a null, spread evenly over the antennas.

    Args:
        heard: the mean power at an antenna, in units of its noise. The noise is left in, so
            that a primary too weak to notice is covered as well.
        allowance: leakage limit x the primaries' least duty x their least power.
        idle: what the chains send with no signal. The result is negative if that is too much.
    """
    # Carriers may arrive in phase, so they count twice; the margin covers the rest of that.
    return allowance / (max(heard, 1.0) * _MISMATCH) - 2 * idle


def _normalised(ratio: Array) -> Array:
    return ratio / np.sqrt(energy(ratio).mean(axis=1, keepdims=True))


def _delayed(ripple: Array, delay: Array) -> Array:
    return ripple.T * np.exp(-2j * np.pi * np.outer(fft.fftfreq(ripple.shape[1]), delay))


def _fits(up: Sounding, down: Sounding) -> list[Array]:
    """Each result of `_fit`, by antenna."""
    fits = map(_fit, up.response.T, down.response.T, up.variance, down.variance)
    return list(map(np.array, zip(*fits, strict=True)))


def _fit(
    up: Array, down: Array, up_variance: float, down_variance: float
) -> tuple[Array, float, float, float]:
    """Fit up = ripple x delay x down on one antenna's tones.

    Returns:
        The ripple at every frequency, the delay in samples, and the relative error powers of
        noise and of bias.
    """
    grid = fft.fftfreq(len(up))
    used = down != 0
    delay = best_delay(up * down.conj())
    up, down = (up * np.exp(2j * np.pi * grid * delay))[used], down[used]
    every = legvander(np.clip(grid / (BAND / 2), -1, 1), _HIGHEST_ORDER)
    count = len(up)
    # Noise in `down` adds to its power, and would shrink a plain least-squares fit.
    share = max(1 - down_variance / energy(down).mean(), _LEAST_SHARE)
    signal = np.maximum(energy(down) - down_variance, energy(down) / 4)
    signal *= share * energy(down).sum() / signal.sum()
    candidates = []
    for terms in range(1, _HIGHEST_ORDER + 2):
        basis = every[used, :terms]
        gram = (basis.T * signal) @ basis
        weights = np.linalg.solve(gram, basis.T @ (up * down.conj()))
        residual = max(energy(up - basis @ weights * down).sum() / (count - terms), 1e-30)
        spread = np.einsum("ki,ij,kj->", basis, np.linalg.inv(gram), basis) / count
        criterion = count * np.log(residual) + terms * np.log(2 * count)
        candidates.append((criterion, terms, weights, residual, spread))
    _, terms, weights, residual, spread = min(candidates, key=lambda each: each[0])
    ripple = every[:, :terms] @ weights
    gain = max(energy(ripple[used]).mean(), 1e-30)
    # The delay is half a complex parameter more. What noise cannot explain does not average out.
    noise = residual * spread * (1 + 0.5 / terms) / share
    misfit = max(0.0, residual - 2 * (up_variance + gain * down_variance)) / energy(down).mean()
    return ripple, delay, noise / gain, misfit / gain + (_NOISE_ERROR * (1 / share - 1)) ** 2


def _delay_profile(spectrum: Array) -> Array:
    """The impulse response of `spectrum`, at eight points a sample."""
    padded = np.zeros(8 * len(spectrum), complex)
    padded[np.rint(fft.fftfreq(len(spectrum), 1 / len(spectrum))).astype(int)] = spectrum
    return fft.ifft(padded)
