"""The MMSE equaliser of streams that are decoded, and taken out, one after another."""

import numpy as np

from ...core.arrays import Array, hermitian, scratch
from ...core.compiled import kernel, lanes
from .spectra import phasor
from .waveform import OfdmFormat


def _design(channel: Array) -> tuple[Array, Array, Array]:
    exact, weights, sinrs = channel.astype(np.complex128), [], []
    for stream in range(channel.shape[-1]):
        rest = exact[..., stream:]
        row = np.linalg.inv(hermitian(rest) @ rest + np.eye(rest.shape[-1]))[:, :1]
        error = row[:, 0, 0].real
        gain = np.maximum(1 - error, 1e-9)
        weights.append((row @ hermitian(rest))[:, 0] / gain[:, None])
        sinrs.append(gain / error)
    leaks = np.einsum("jka,kai->ijk", weights, exact)
    return np.array(weights, np.complex64), np.array(sinrs, np.float32), leaks.astype(np.complex64)


@kernel("Tuple((c8[:, :, ::1], f4[:, ::1], c8[:, :, ::1]))(c8[:, :, :])", instead_of=_design)
def design(channel: Array) -> tuple[Array, Array, Array]:
    """For a whitened [carrier, antenna, stream] channel, each stream without those before it.

    Returns:
        [stream, carrier, antenna] weights without bias; [stream, carrier] SINR; and
        [stream sent, stream equalised, carrier] gains.
    """
    carriers, antennas, streams = channel.shape
    weights = np.empty((streams, carriers, antennas), np.complex64)
    sinrs = np.empty((streams, carriers), np.float32)
    leaks = np.zeros((streams, streams, carriers), np.complex64)
    beams, scales = np.empty((streams, antennas), np.complex128), np.empty(streams)
    for k in range(carriers):
        # The inverse covariance of the later streams and the noise is I - sum(scale beam beam^H).
        for stream in range(streams - 1, -1, -1):
            for a in range(antennas):
                beams[stream, a] = channel[k, a, stream]
            for later in range(stream + 1, streams):
                along = 0j
                for a in range(antennas):
                    along += beams[later, a].conjugate() * channel[k, a, stream]
                for a in range(antennas):
                    beams[stream, a] -= beams[later, a] * (along * scales[later])
            sinr = 0.0
            for a in range(antennas):
                sinr += (beams[stream, a].conjugate() * channel[k, a, stream]).real
            sinr = max(sinr, 1e-9)
            sinrs[stream, k], scales[stream] = sinr, 1 / (1 + sinr)
            for a in range(antennas):
                weight = beams[stream, a].conjugate() * (1 / sinr)
                weights[stream, k, a] = weight
                for sent in range(streams):
                    leaks[sent, stream, k] += weight * channel[k, a, sent]
    return weights, sinrs, leaks


def equalise(form: OfdmFormat, grid: Array, weights: Array, common: Array, slope: Array) -> Array:
    """[stream, data carrier, data symbol] points from the grid of a whole burst.

    They last until this thread's next call. Kernels may touch symbols up to a multiple of 8.

    Args:
        common, slope: [symbol] the drift in cycles, and in cycles for each subcarrier.
    """
    head = form.head_symbols
    symbols = grid.shape[-1] - head
    points = scratch("link points", *weights.shape[:2], -(-symbols // 8) * 8)
    carriers = form.carriers[form.data]
    combine(grid[..., head:], form.data, carriers, weights, common[head:], slope[head:], points)
    return points[..., :symbols]


def _combine(
    grid: Array, rows: Array, tones: Array, weights: Array, common: Array, slope: Array, out: Array
) -> None:
    points = (weights.swapaxes(0, 1) @ grid[rows]).swapaxes(0, 1)
    np.multiply(points, phasor(-common - np.outer(tones, slope)), out=out[..., : len(common)])


@kernel(
    "void(c8[:, :, :], i8[::1], i8[::1], c8[:, :, ::1], f8[::1], f8[::1], c8[:, :, ::1])", _combine
)
def combine(
    grid: Array, rows: Array, tones: Array, weights: Array, common: Array, slope: Array, out: Array
) -> None:
    """Weigh the antennas, and undo the drift."""
    phasors = np.zeros((4, out.shape[2]), np.float32)
    for s in range(len(common)):
        angle, step = -2 * np.pi * (common[s] + slope[s] * tones[0]), -2 * np.pi * slope[s]
        phasors[0, s], phasors[1, s] = np.cos(angle), np.sin(angle)
        phasors[2, s], phasors[3, s] = np.cos(step), np.sin(step)
    for k in range(len(rows)):
        row, steps = rows[k], tones[k] - tones[max(k - 1, 0)]
        for s in range(0, len(common), 8):
            u, v = lanes.load(phasors, (0, s), 8), lanes.load(phasors, (1, s), 8)
            for _ in range(steps):
                x, y = lanes.load(phasors, (2, s), 8), lanes.load(phasors, (3, s), 8)
                u, v = u * x - v * y, u * y + v * x
            lanes.store(phasors, (0, s), u)
            lanes.store(phasors, (1, s), v)
            for stream in range(len(weights)):
                re = im = lanes.fill(np.float32(0), 8)
                for a in range(grid.shape[1]):
                    x, y = lanes.deinterleave(
                        lanes.load(grid, (row, a, s), 8), lanes.load(grid, (row, a, s + 4), 8)
                    )
                    weight = weights[stream, k, a]
                    re = re + x * weight.real - y * weight.imag
                    im = im + x * weight.imag + y * weight.real
                early, late = lanes.interleave(re * u - im * v, re * v + im * u)
                lanes.store(out, (stream, k, s), early)
                lanes.store(out, (stream, k, s + 4), late)
