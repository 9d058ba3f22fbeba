"""Measures the secondary's rate from one frame's samples, and finds the best that it could be."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Array, from_db, hermitian
from ..core.steer.waterfill import water_fill
from .leakage import burst_span
from .scenario import Scenario
from .world import Truth, World

_SEGMENTS = 64
"""Averaged in each frequency bin, at least: fewer would bias the rate low."""


@dataclass(frozen=True)
class RateReading:
    """One frame at the secondary receiver.

    Attributes:
        rate_bits: the Shannon rate of what arrived, in bits for each sample of the whole frame.
    """

    frame: int
    rate_bits: float


def measure_rate(world: World, frame: int, sent: Array, arrived: Array) -> RateReading:
    """The rate of `frame`, from `sent` [antenna, time] and its noiseless arrival."""
    burst = burst_span(sent)
    length = burst.stop - burst.start
    if length == 0:
        return RateReading(frame, 0.0)
    rate_bits = burst_rate_bits(world, world.truth(frame), arrived[:, burst])
    return RateReading(frame, rate_bits * length / sent.shape[1])


def burst_rate_bits(world: World, truth: Truth, arrived: Array) -> float:
    """The Shannon rate, for each sample, of a burst that has `arrived` as [antenna, time].

    The arriving covariance, in each frequency bin if anything depends on frequency, is set
    against that of the receiver's noise and the primaries.
    """
    bins, length = 1, arrived.shape[1]
    if not is_flat(world) and length >= 4 * _SEGMENTS:
        bins = min(1024, 1 << ((2 * length // _SEGMENTS).bit_length() - 1))
    whitener = receiver_whitener(truth, bins)
    snr = np.linalg.eigvalsh(whitener @ _spectrum(arrived, bins) @ hermitian(whitener))
    # A beam that turns within one bin would otherwise pass for a further stream.
    strongest = np.maximum(snr[:, -world.scenario.streams :], 0)
    return float(np.log2(1 + strongest).sum()) / bins


def perfect_gains(world: World, frame: int, truth: Truth | None = None) -> Array:
    """[bin, stream] gains over noise of the secondary channel inside the true null space."""
    scenario, truth = world.scenario, truth or world.truth(frame)
    bins = 1 if is_flat(world) else max(128, world.taps)
    frequencies = scipy.fft.fftfreq(bins)
    protected = []
    for terminal in truth.terminals:
        seen = terminal.receive @ terminal.channel
        weights = terminal.active * terminal.waveform.covers(frequencies) / np.linalg.norm(seen)
        protected.append(_response(seen, bins) * weights[:, None, None])
    _, strengths, directions = np.linalg.svd(np.concatenate(protected, 1), full_matrices=False)
    directions = directions * (strengths > 1e-5)[..., None]
    channel = receiver_whitener(truth, bins) @ _response(truth.to_receiver[0], bins)
    free = channel - channel @ hermitian(directions) @ directions
    gains = np.linalg.svd(free, compute_uv=False)[:, : scenario.streams] ** 2
    gains[gains < 1e-12 * np.linalg.norm(channel) ** 2 / bins] = 0
    return gains * (abs(frequencies) <= scenario.transmitter.occupied / 2)[:, None]


def perfect_rate_bits(scenario: Scenario, gains: Array, learn: int) -> float:
    """The rate of water-filling over `perfect_gains` in the burst that follows `learn` samples."""
    settings = scenario.transmitter
    share = (settings.frame - learn - settings.gap - settings.guard) / settings.frame
    power = from_db(settings.tx_power_db) / (share if settings.constraint == "average" else 1)
    powers = water_fill(gains.ravel(), power * len(gains))
    return share * float(np.log2(1 + gains.ravel() * powers).sum()) / len(gains)


def ideal_rate_bits(scenario: Scenario, gains: Array) -> float:
    """The rate of water-filling over `perfect_gains` for a sender that never listens or pauses."""
    settings = scenario.transmitter
    return perfect_rate_bits(scenario, gains, learn=-settings.gap - settings.guard)


def is_flat(world: World) -> bool:
    """Whether nothing in the scenario depends on frequency."""
    settings = world.scenario.transmitter
    full = all(waveform.width == 1 for waveform in world.waveforms) and settings.occupied == 1
    return full and world.taps == 1 and settings.subbands == 1


def _response(taps: Array, bins: int) -> Array:
    """[bin, output, input] of [tap, output, input], exact for any number of bins."""
    if len(taps) == 1:
        return taps.astype(complex)
    step = -(-len(taps) // bins)
    return np.fft.fft(taps.astype(complex), bins * step, axis=0)[::step]


def _spectrum(samples: Array, bins: int) -> Array:
    """[bin, antenna, antenna] covariances whose mean over the bins is that of `samples`."""
    if bins == 1:
        spectra = samples[None].astype(complex)
    else:
        window = np.sin(np.pi * (np.arange(bins) + 0.5) / bins).astype(np.float32) ** 2
        segments = sliding_window_view(samples, bins, axis=1)[:, :: bins // 2]
        spectra = scipy.fft.fft(segments * (window / np.linalg.norm(window)))
        spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1), complex)
    return spectra @ hermitian(spectra) / spectra.shape[-1]


def receiver_whitener(truth: Truth, bins: int) -> Array:
    """[bin, antenna, antenna] that whitens the receiver's noise and the primaries' mean power."""
    covariance = np.eye(truth.to_receiver.shape[2])[None]
    if not truth.primaries_to_receiver.any():
        return covariance
    crossing = _response(truth.primaries_to_receiver[0], bins)
    for terminal in truth.terminals:
        band = terminal.waveform
        density = band.covers(scipy.fft.fftfreq(bins)) / band.width if bins > 1 else np.ones(1)
        heard = crossing[..., terminal.rows] @ terminal.transmit
        covariance = covariance + heard @ hermitian(heard) * terminal.duty * density[:, None, None]
    return np.linalg.inv(np.linalg.cholesky(covariance))
