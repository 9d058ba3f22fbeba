"""The OFDM receiver's arithmetic: timing, phase tracking, channel estimate and MMSE equaliser.

All of it works on whitened samples, whose interference plus noise has unit power.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..core.arrays import Array, diagonal, energy, hermitian
from .waveform import MAX_STREAMS, TRAINING, Waveform

_TRACKING_SYMBOLS = 7


def spectra(form: Waveform, white: Array, symbols: int, frequency: float) -> Array:
    """[carrier, antenna, symbol] from [time, antenna] samples that start with a prefix."""
    antennas = white.shape[1]
    bodies = white[: symbols * form.symbol].reshape(symbols, -1)[:, form.prefix * antennas :]
    bodies = bodies * np.repeat(_turn(-frequency * np.arange(form.subcarriers)), antennas)
    bodies *= _turn(-frequency * form.symbol * np.arange(symbols))[:, None]
    by_time = bodies.reshape(symbols, form.subcarriers, antennas).transpose(1, 2, 0)
    return scipy.fft.fft(by_time, axis=0, norm="ortho").take(form.carriers, axis=0)


def residual_frequency(form: Waveform, grid: Array) -> float:
    """Cycles a sample by which the tracking tones of `grid` still turn."""
    tones = _tones(form, grid)
    cycles = 0.0
    # One symbol apart there is no ambiguity; further apart there is less noise.
    for lag in (1, grid.shape[-1] * 2 // 3):
        turned = np.vdot(tones[..., :-lag], tones[..., lag:]) * _turn(-cycles * lag)
        cycles += float(np.angle(turned)) / (2 * np.pi * lag)
    return cycles / form.symbol


def raw_channel(form: Waveform, grid: Array) -> Array:
    """[data carrier, antenna, stream] least-squares channel from the training symbols."""
    training = grid[form.data, :, :MAX_STREAMS] * form.training.conj()[:, None, None]
    return training @ (TRAINING.T / MAX_STREAMS)


def timing_error(form: Waveform, channel: Array) -> int:
    """Samples by which to delay the symbols so that the prefix covers most of `channel`."""
    size = form.subcarriers
    bins = np.zeros((size, channel[0].size), np.complex64)
    taper = np.hanning(len(channel) + 2)[1:-1, None]
    bins[form.carriers[form.data]] = channel.reshape(len(channel), -1) * taper
    profile = energy(scipy.fft.ifft(bins, axis=0)).sum(axis=1)
    profile = np.maximum(profile - 2 * np.median(profile), 0)
    delays = np.arange(-size // 2, size // 2)
    # A path's interference grows with its distance outside the prefix. The small bowl inside
    # centres a short channel, which leaves room for the clocks to drift.
    off_centre = np.abs(delays - form.prefix / 2)
    harm = np.clip(off_centre - form.prefix / 2, 0, form.prefix) + 1e-5 * off_centre**2
    cost = scipy.fft.ifft(scipy.fft.fft(profile) * scipy.fft.fft(np.fft.ifftshift(harm)).conj())
    return int(delays[np.argmin(cost.real[delays])])


def smooth(form: Waveform, channel: Array) -> Array:
    """`channel` without the noise at delays where no path can be."""
    flat = channel.reshape(len(channel), -1)
    return (form.smoother @ (hermitian(form.smoother) @ flat)).reshape(channel.shape)


def drift(form: Waveform, grid: Array) -> Array:
    """[data carrier, symbol] phases that undo the drift of carrier and clock since the training."""
    tones = _tones(form, grid)
    symbols = np.arange(grid.shape[-1]) - (MAX_STREAMS - 1) / 2
    places = form.carriers[form.pilots]
    # Each tone against its own start, and then against its mean over the burst, which is quieter.
    start = tones[..., : form.head_symbols].mean(axis=-1)
    common = _phase_track(np.einsum("pas,pa->s", tones, start.conj()))
    steady = tones * _turn(-common)
    seen = np.einsum("pas,pa->ps", steady, steady.mean(axis=-1).conj())
    slope = _clock_slope(seen, places, symbols)
    steady *= _turn(-slope * np.outer(places, symbols))[:, None]
    common += _phase_track(np.einsum("pas,pa->s", steady, steady.mean(axis=-1).conj()))
    common -= common[:MAX_STREAMS].mean()
    return _turn(-common - slope * np.outer(form.carriers[form.data], symbols))


def successive_sinr(gram: Array) -> Array:
    """[..., stream] SINR behind `mmse`, each stream with those before it taken out, for H^H H."""
    backwards = gram[..., ::-1, ::-1].astype(np.complex128)
    # Rounding may leave a huge matrix of low rank slightly indefinite.
    load = 1 + 1e-6 * diagonal(backwards).sum(axis=-1)[..., None, None]
    factor = np.linalg.cholesky(backwards + load * np.eye(gram.shape[-1]))
    return np.maximum(diagonal(factor) ** 2 / load[..., 0] - 1, 1e-9)[..., ::-1]


def mmse(channel: Array) -> tuple[Array, Array]:
    """The first stream's unbiased MMSE equaliser [carrier, 1, antenna], and its SINR [carrier]."""
    channel = channel.astype(np.complex128)
    row = np.linalg.inv(hermitian(channel) @ channel + np.eye(channel.shape[-1]))[:, :1]
    error = row[:, 0, 0].real
    gain = np.maximum(1 - error, 1e-9)
    weights = row @ hermitian(channel) / gain[:, None, None]
    return weights.astype(np.complex64), (gain / error).astype(np.float32)


def _tones(form: Waveform, grid: Array) -> Array:
    """[pilot, antenna, symbol] tracking tones, which are constant if nothing drifts."""
    return grid[form.pilots].astype(np.complex128) * form.pilot_turns(grid.shape[-1]).conj()


def _phase_track(values: Array) -> Array:
    """The smoothed phase of [symbol] `values`, in cycles."""
    places = np.arange(len(values))
    trend = np.angle(np.vdot(values[:-1], values[1:])) * places
    level = uniform_filter1d(values * np.exp(-1j * trend), _TRACKING_SYMBOLS)
    return (trend + np.unwrap(np.angle(level))) / (2 * np.pi)


def _clock_slope(seen: Array, places: Array, symbols: Array) -> float:
    """Cycles a subcarrier a symbol, fitted to the turning of [pilot, symbol] tones."""
    slope = 0.0
    for lag in (max(1, len(symbols) // 8), len(symbols) * 2 // 3):
        turned = np.einsum("ps,ps->p", seen[:, lag:], seen[:, :-lag].conj())
        turned = turned * _turn(-slope * lag * places)
        weight = np.sqrt(np.abs(turned)) + 1e-30
        centred = places - np.average(places, weights=weight)
        cycles = np.angle(turned * turned.sum().conj()) / (2 * np.pi * lag)
        slope += float((weight * centred) @ cycles / ((weight * centred) @ centred))
    return slope


def _turn(cycles: Array | float) -> Array:
    """exp(2 pi j cycles) in single precision, whose sine and cosine are far faster."""
    angle = np.asarray(2 * np.pi * (cycles - np.rint(cycles)), np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
