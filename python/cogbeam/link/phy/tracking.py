"""Follows the carrier and the sample clock through a burst, by its pilot tones."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.arrays import Array, hermitian
from ...core.compiled import kernel
from .spectra import phasor
from .waveform import MAX_STREAMS, OfdmFormat

_REACH = 3
"""Symbols on each side over which a phase is smoothed."""


def pilot_tones(form: OfdmFormat, grid: Array) -> Array:
    """[pilot, antenna, symbol] tones, which are constant if nothing drifts."""
    return np.multiply(grid[form.pilots], form.pilot_phases(grid.shape[-1]).conj(), dtype=complex)


def residual_frequency(form: OfdmFormat, grid: Array) -> float:
    """Cycles a sample by which the pilot tones of `grid` still turn."""
    return turning(pilot_tones(form, grid)) / form.symbol


def drift(form: OfdmFormat, tones: Array) -> tuple[Array, Array]:
    """[symbol] drift since the training: the carrier's in cycles, and the clock's a subcarrier."""
    symbols = np.arange(tones.shape[-1]) - (MAX_STREAMS - 1) / 2
    places, still = form.carriers[form.pilots], np.zeros(len(symbols))
    # Each tone against its own start, and then against its mean over the burst, which is quieter.
    common = phase_track(against_mean(tones, still, still, places, form.head_symbols))
    slope = symbols * clock_slope(against_mean(tones, common, still, places, len(symbols)), places)
    common += phase_track(against_mean(tones, common, slope, places, len(symbols)))
    return common - np.add.reduce(common[:MAX_STREAMS]) / MAX_STREAMS, slope


def noise_covariance(form: OfdmFormat, tones: Array, common: Array, slope: Array) -> Array:
    """[antenna, antenna] all that disturbs the burst, from its pilot tones less their `drift`.

    Beside what the whitener learnt, that is the transmitter's distortion, the channel's change
    since the training, and primaries that have moved or were silent. Each tone is compared with
    the value at the training of a straight line through it.
    """
    tones = tones * phasor(-common - np.outer(form.carriers[form.pilots], slope))[:, None]
    pilots, antennas, symbols = tones.shape
    time = np.arange(symbols) - (symbols - 1) / 2
    training, spread = (MAX_STREAMS - symbols) / 2, time @ time
    tones -= (tones @ (1 / symbols + training / spread * time))[..., None]
    errors = tones.swapaxes(0, 1).reshape(antennas, -1)
    # White noise of unit power leaves this much in the sum for each tone.
    expected = symbols - 1 + symbols * training**2 / spread
    return errors @ hermitian(errors) / (pilots * expected)


def _turning(tones: Array) -> float:
    cycles = 0.0
    for lag in (1, tones.shape[-1] * 2 // 3):
        turned = np.vdot(tones[..., :-lag], tones[..., lag:]) * phasor(-cycles * lag)
        cycles += float(np.angle(turned)) / (2 * np.pi * lag)
    return cycles


@kernel("f8(c16[:, :, :])", instead_of=_turning)
def turning(tones: Array) -> float:
    """Cycles a symbol. One symbol apart there is no ambiguity; further apart, less noise."""
    (pilots, antennas, symbols), angle = tones.shape, 0.0
    for lag in (1, symbols * 2 // 3):
        turned = 0j
        for p in range(pilots):
            for a in range(antennas):
                for s in range(symbols - lag):
                    turned += tones[p, a, s + lag] * tones[p, a, s].conjugate()
        turned *= np.exp(-1j * angle * lag)
        angle += np.arctan2(turned.imag, turned.real) / lag
    return angle / (2 * np.pi)


def _against_mean(tones: Array, common: Array, slope: Array, places: Array, first: int) -> Array:
    steady = tones * phasor(-common - np.outer(places, slope))[:, None]
    return np.einsum("pas,pa->ps", steady, steady[..., :first].sum(axis=-1).conj())


@kernel("c16[:, :](c16[:, :, :], f8[::1], f8[::1], i8[::1], i8)", instead_of=_against_mean)
def against_mean(tones: Array, common: Array, slope: Array, places: Array, first: int) -> Array:
    """[pilot, symbol] tones without this drift, against their sum over the `first` symbols."""
    pilots, antennas, symbols = tones.shape
    seen, phasors = (
        np.zeros((pilots, symbols), np.complex128),
        np.zeros((1, symbols), np.complex128),
    )
    for p in range(pilots):
        for s in range(symbols):
            cycles = common[s] + places[p] * slope[s]
            angle = np.float32(2 * np.pi * (np.rint(cycles) - cycles))
            phasors[0, s] = complex(np.cos(angle), np.sin(angle))
        for a in range(antennas):
            total = 0j
            for s in range(first):
                total += tones[p, a, s] * phasors[0, s]
            for s in range(symbols):
                seen[p, s] += tones[p, a, s] * phasors[0, s] * total.conjugate()
    return seen


def _phase_track(seen: Array) -> Array:
    values = seen.sum(axis=0)
    trend = np.angle(np.vdot(values[:-1], values[1:])) * np.arange(len(values))
    level = uniform_filter1d(values * np.exp(-1j * trend), 2 * _REACH + 1)
    return (trend + np.unwrap(np.angle(level))) / (2 * np.pi)


@kernel("f8[::1](c16[:, :])", instead_of=_phase_track)
def phase_track(seen: Array) -> Array:
    """[symbol] the smoothed phase that [pilot, symbol] tones have in common, in cycles."""
    pilots, symbols = seen.shape
    values, track, turned = np.zeros((1, symbols), np.complex128)[0], np.empty(symbols), 0j
    for s in range(symbols):
        for p in range(pilots):
            values[s] += seen[p, s]
        if s:
            turned += values[s] * values[s - 1].conjugate()
    trend, before = np.arctan2(turned.imag, turned.real), 0.0
    for s in range(symbols):
        values[s] *= np.exp(-1j * trend * s)
    for s in range(symbols):
        level = 0j
        for near in range(s - _REACH, s + _REACH + 1):
            level += values[min(max(near, -1 - near), 2 * symbols - 1 - near)]
        cycles = np.arctan2(level.imag, level.real) / (2 * np.pi)
        before = cycles - np.rint(cycles - before)
        track[s] = trend * s / (2 * np.pi) + before
    return track


def _clock_slope(seen: Array, places: Array) -> float:
    slope = 0.0
    for lag in (max(1, seen.shape[1] // 8), seen.shape[1] * 2 // 3):
        turned = np.einsum("ps,ps->p", seen[:, lag:], seen[:, :-lag].conj())
        turned = turned * phasor(-slope * lag * places)
        weight = np.sqrt(np.abs(turned)) + 1e-30
        centred = places - np.average(places, weights=weight)
        cycles = np.angle(turned * turned.sum().conj()) / (2 * np.pi * lag)
        slope += float((weight * centred) @ cycles / ((weight * centred) @ centred))
    return slope


@kernel("f8(c16[:, :], i8[::1])", instead_of=_clock_slope)
def clock_slope(seen: Array, places: Array) -> float:
    """Cycles a subcarrier a symbol, fitted to the turning of [pilot, symbol] tones."""
    (pilots, symbols), slope = seen.shape, 0.0
    for lag in (max(1, symbols // 8), symbols * 2 // 3):
        turned, weights = np.zeros((1, pilots), np.complex128)[0], np.empty(pilots)
        total, weight, moment, along, norm = 0j, 0.0, 0.0, 0.0, 0.0
        for p in range(pilots):
            for s in range(symbols - lag):
                turned[p] += seen[p, s + lag] * seen[p, s].conjugate()
            turned[p] *= np.exp(-1j * slope * lag * places[p])
            weights[p] = np.sqrt(abs(turned[p])) + 1e-30
            total, weight = total + turned[p], weight + weights[p]
            moment += weights[p] * places[p]
        for p in range(pilots):
            centred, own = places[p] - moment / weight, turned[p] * total.conjugate()
            along += weights[p] * centred * np.arctan2(own.imag, own.real)
            norm += weights[p] * centred * centred
        slope += along / (norm * lag)
    return slope / (2 * np.pi)


KERNELS = (turning, against_mean, phase_track, clock_slope)
