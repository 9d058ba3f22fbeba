"""Cuts a listen window where its covariance changes, so that each piece is a packet or a pause.

The test is the likelihood ratio for the equality of two covariances (Box's M). It needs no noise
floor, and it sees a faint packet in a new direction as well as a loud one.
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..arrays import Array, hermitian
from ..compiled import kernel, lanes, load, routine, subroutine, transforms
from .covariance import in_lanes
from .pieces import ShortTimeCovariances, most_pieces

_MOST_BLOCKS = 256  # of a window; twice as many on a flat channel, where they cost less
_IMPULSE = 3  # samples, at most
_NEIGHBOURS = 48  # samples on each side that an impulse is set against, at least


def block_length(antennas: int, learn: int, subbands: int) -> int:
    """The samples in a block, which is the step in which packets are found."""
    if subbands == 1:
        return min(max(8, 2 * antennas, -(-learn // (2 * _MOST_BLOCKS))), learn)
    return subbands * max(2, -(-2 * antennas // subbands), -(-learn // (_MOST_BLOCKS * subbands)))


def load_routines(subbands: int) -> None:
    """Compile what `find_packets` needs."""
    load(block_moments, segment, *[spectra] * (subbands > 1))


def find_packets(windows: Array, subbands: int, remove_dc: bool) -> ShortTimeCovariances:
    """The pieces of [frame, antenna, time] complex64 `windows`."""
    frames, antennas, learn = windows.shape
    block, room = block_length(antennas, learn, subbands), most_pieces(antennas, subbands)
    bins, found = 2 * subbands if subbands > 1 else 1, []
    # Neighbouring samples of a filtered signal are alike, which about doubles the statistic.
    slack = 1.0 if subbands == 1 else 2.0
    for window in windows:
        probes = window[:, :: -(-learn // 16)]
        pivot = probes.sum(axis=1) * np.float32(1 / probes.shape[1])
        sums, peaks = block_moments(window, pivot, block)
        labels, offset, spans, flat = segment(
            window, pivot, sums, peaks, block, room, slack, remove_dc
        )
        if subbands == 1:
            found.append((flat[:, None], spans))
        else:
            summed = spectra if in_lanes(bins) else spectra.plain
            found.append((summed(window, offset, labels, block, _taper(bins), spans), spans))
    told = np.array([[len(spans) for _, spans in found], [block] * frames, [bins] * frames])
    if frames == 1:
        return ShortTimeCovariances(told[0], told[1], told[2], found[0][0][None], found[0][1][None])
    pieces = np.zeros((frames, told[0].max(), subbands, antennas, antennas), np.complex64)
    spans = np.zeros((*pieces.shape[:2], 3))
    for at, count in enumerate(told[0]):
        pieces[at, :count], spans[at, :count] = found[at]
    return ShortTimeCovariances(told[0], told[1], told[2], pieces, spans)


@functools.lru_cache(maxsize=16)
def _taper(points: int) -> Array:
    hann = np.sin(np.pi * (np.arange(points, dtype=np.float32) + 0.5) / points) ** 2
    return hann / np.linalg.norm(hann)


def _block_moments(window: Array, pivot: Array, block: int) -> tuple[Array, Array]:
    """The sums of each block, about the [antenna] `pivot`.

    Returns:
        [block, antenna, antenna + 1] the sums of x x^H beside those of x, and [block] the power
        of the loudest sample.
    """
    antennas, count = len(window), window.shape[1] // block
    parts = (window[:, : count * block] - pivot[:, None]).reshape(antennas, count, block)
    parts = parts.swapaxes(0, 1)
    sums = np.concatenate([parts @ hermitian(parts), parts.sum(axis=2, keepdims=True)], axis=2)
    return sums.astype(complex), (parts.real**2 + parts.imag**2).sum(axis=1).max(axis=1).astype(
        float
    )


@kernel(
    "Tuple((c16[:, :, ::1], f8[::1]))(Array(c8, 2, 'C', True), c8[::1], i8)",
    instead_of=_block_moments,
)
def block_moments(window: Array, pivot: Array, block: int) -> tuple[Array, Array]:
    """The same."""
    antennas, count = len(window), window.shape[1] // block
    sums, peaks = np.empty((count, antennas, antennas + 1), np.complex128), np.empty(count)
    whole, filled = block // 8 * 8, (block + 7) // 8 * 8
    planes, zero = np.zeros((antennas, 2, filled), np.float32), lanes.fill(np.float32(0), 8)
    for index in range(count):
        start = index * block
        for a in range(antennas):
            for at in range(0, whole, 8):
                i, q = lanes.deinterleave(
                    lanes.load(window, (a, start + at), 8),
                    lanes.load(window, (a, start + at + 4), 8),
                )
                lanes.store(planes, (a, 0, at), i - pivot[a].real)
                lanes.store(planes, (a, 1, at), q - pivot[a].imag)
            for at in range(whole, block):
                sample = window[a, start + at] - pivot[a]
                planes[a, 0, at], planes[a, 1, at] = sample.real, sample.imag
        peak = zero
        for at in range(0, filled, 8):
            both = zero
            for a in range(antennas):
                i, q = lanes.load(planes, (a, 0, at), 8), lanes.load(planes, (a, 1, at), 8)
                both = both + i * i + q * q
            peak = max(peak, both)
        peaks[index] = lanes.most(peak)
        for a in range(antennas):
            real = imaginary = zero
            for at in range(0, filled, 8):
                real = real + lanes.load(planes, (a, 0, at), 8)
                imaginary = imaginary + lanes.load(planes, (a, 1, at), 8)
            sums[index, a, antennas] = complex(lanes.total(real), lanes.total(imaginary))
            for b in range(a + 1):
                ii = qq = qi = iq = zero
                for at in range(0, filled, 8):
                    i, q = lanes.load(planes, (a, 0, at), 8), lanes.load(planes, (a, 1, at), 8)
                    i2, q2 = lanes.load(planes, (b, 0, at), 8), lanes.load(planes, (b, 1, at), 8)
                    ii, qq, qi, iq = ii + i * i2, qq + q * q2, qi + q * i2, iq + i * q2
                entry = complex(lanes.total(ii + qq), lanes.total(qi - iq))
                sums[index, a, b], sums[index, b, a] = entry, entry.conjugate()
    return sums, peaks


@subroutine
def _log_det(sums: Array, first: int, second: int, work: Array) -> float:
    """Of the mean of two of the `sums`. Its L D L^H is left in `work`, with 1 / D on top."""
    size, total, part = len(work), 0.0, 1.0
    for i in range(size):
        pivot = (sums[first, i, i].real + sums[second, i, i].real) / 2
        least = 1e-7 * pivot + 1e-60  # what single precision leaves
        for j in range(i):
            entry = (sums[first, i, j] + sums[second, i, j]) * 0.5
            for k in range(j):
                entry -= work[k, i] * work[j, k].conjugate()
            work[j, i], work[i, j] = entry, entry * work[j, j].real
            pivot -= (entry.real**2 + entry.imag**2) * work[j, j].real
        pivot = max(pivot, least)
        work[i, i] = 1 / pivot
        part *= pivot
        if i % 4 == 3 or i == size - 1:
            total, part = total + math.log(part), 1.0
    return total


@subroutine
def _add(sums: Array, target: int, source: int) -> None:
    for a in range(sums.shape[1]):
        for b in range(sums.shape[1]):
            sums[target, a, b] += sums[source, a, b]


@subroutine
def _centre(sums: Array, pivot: Array, block: int, remove_dc: bool, usable: Array) -> Array:
    """Move the `sums` from the `pivot` to the mean, or else to zero, and return that step.

    Each block counts by the inverse of its power, or loud packets would leave a part of
    themselves in the pauses. Blocks of constant samples are not `usable`.
    """
    count, antennas = sums.shape[:2]
    offset, weights = np.zeros(antennas, np.complex128), 1e-300
    for at in range(count):
        whole = steady = 0.0
        for a in range(antennas):
            whole += sums[at, a, a].real
            steady += (sums[at, a, antennas].real ** 2 + sums[at, a, antennas].imag ** 2) / block
        usable[at] = whole - steady > 1e-5 * whole
        if usable[at] and remove_dc:
            weights += block / (whole - steady)
            for a in range(antennas):
                offset[a] += sums[at, a, antennas] * (1 / (whole - steady))
    for a in range(antennas):
        offset[a] = offset[a] * (1 / weights) if remove_dc else -pivot[a]
    for at in range(count):
        for a in range(antennas):
            for b in range(antennas):
                sums[at, a, b] -= offset[a] * sums[at, b, antennas].conjugate()
                sums[at, a, b] -= (sums[at, a, antennas] - block * offset[a]) * offset[
                    b
                ].conjugate()
    return offset


@subroutine
def _is_impulse(window: Array, offset: Array, sums: Array, at: int, block: int) -> bool:
    """Whether a few samples of block `at` are like nothing on either side of it.

    A sample's distance is Mahalanobis', which is a gamma variable if it is like its neighbours.
    """
    count, antennas = sums.shape[:2]
    around, work = (
        np.zeros((1, antennas, antennas), np.complex128),
        np.zeros((antennas, antennas), np.complex128),
    )
    reach, samples = -(-max(_NEIGHBOURS, 4 * antennas) // block), 0
    for other in range(max(at - reach, 0), min(at + reach + 1, count)):
        if other != at:
            samples += block
            for a in range(antennas):
                for b in range(antennas):
                    around[0, a, b] += sums[other, a, b]
    _log_det(around, 0, 0, work)
    # Chance gives under 1e-6, even where the samples are half as loud again as their neighbours.
    far, wild, largest = 1.5 * (antennas + 5 * math.sqrt(antennas) + 7), 0, 0.0
    white, distances = np.zeros(antennas, np.complex128), np.zeros(block)
    for time in range(block):
        for a in range(antennas):
            white[a] = window[a, at * block + time] - offset[a]
            for b in range(a):
                white[a] -= work[a, b] * white[b]
            distances[time] += (white[a].real ** 2 + white[a].imag ** 2) * work[a, a].real * samples
        largest = max(largest, distances[time])
    beside = 0.0
    for time in range(block):
        if distances[time] > max(largest / 10, far / 2):
            wild += 1
        else:
            beside += distances[time] - antennas
    # A faint packet has a few far samples too, but most of its excess lies in the others.
    return largest > far and wild <= _IMPULSE and beside < max(largest / 3, block * antennas / 4)


@routine(
    "Tuple((i8[::1], c8[::1], f8[:, ::1], c8[:, :, ::1]))"
    "(Array(c8, 2, 'C', True), c8[::1], c16[:, :, ::1], f8[::1], i8, i8, f8, b1)"
)
def segment(
    window: Array,
    pivot: Array,
    sums: Array,
    peaks: Array,
    block: int,
    room: int,
    slack: float,
    remove_dc: bool,
) -> tuple[Array, Array, Array, Array]:
    """Join neighbouring blocks, the most alike first, until all that are left differ.

    If that leaves more than `room` pieces, those that are alike are pooled wherever they lie.

    Args:
        sums, peaks: from `block_moments`. The sums are spoilt.
        slack: a factor on the threshold.

    Returns:
        [block] the piece of each, or -1 if it is blanked; [antenna] the mean; the `piece_spans`;
        and [piece, antenna, antenna] their covariances.
    """
    count, antennas = sums.shape[:2]
    usable, work = np.zeros(count, np.bool_), np.zeros((antennas, antennas), np.complex128)
    offset, mean = _centre(sums, pivot, block, remove_dc, usable), np.zeros(antennas, np.complex64)
    for a in range(antennas):
        offset[a] += pivot[a]
        mean[a] = offset[a]
    # The mean of ln det S over white noise, in digamma functions, for each number of blocks.
    bias = np.zeros(count + 1)
    for size in range(1, count + 1):
        part = 1.0
        for a in range(antennas):
            part *= max(size * block - a - 0.5, 0.5) / (size * block)
        bias[size] = math.log(part) + antennas * math.log(size * block)
    blocks = sums.copy()
    sizes, scores, labels = np.zeros(count, np.int64), np.zeros(count), np.zeros(count, np.int64)
    for at in range(count):
        # Only a block with a peak that Gaussian samples seldom have is worth the test.
        whole = 0.0
        for a in range(antennas):
            whole += sums[at, a, a].real
        if usable[at] and peaks[at] * block > min(block / 3, 5 + math.log(block)) * whole:
            usable[at] = count < 3 or not _is_impulse(window, offset, sums, at, block)
        labels[at] = at if usable[at] else -1
        if usable[at]:
            sizes[at], scores[at] = 1, block * (_log_det(sums, at, at, work) - bias[1])

    # Without a change the statistic is a gamma variable of shape M^2 / 2, less its mean. This
    # threshold cuts about one window of noise in fifty, and a needless cut costs little.
    threshold, double = slack * (4.5 * antennas + 6), antennas * math.log(2)
    following, before = np.zeros(count, np.int64), np.zeros(count, np.int64)
    costs, joint, last = np.zeros(count), np.zeros(count), -1
    for at in range(count):
        following[at], before[at], costs[at] = -1, last, math.inf
        if usable[at]:
            if last >= 0:
                following[last], costs[last] = at, -math.inf
            last = at
    while True:
        best, least = -1, threshold
        for at in range(count):
            if costs[at] == -math.inf:
                size = sizes[at] + sizes[following[at]]
                both = _log_det(sums, at, following[at], work) + double
                joint[at] = size * block * (both - bias[size])
                costs[at] = joint[at] - scores[at] - scores[following[at]]
            if costs[at] < least:
                best, least = at, costs[at]
        if best < 0:
            break
        gone = following[best]
        _add(sums, best, gone)
        sizes[best], scores[best] = sizes[best] + sizes[gone], joint[best]
        sizes[gone], costs[gone], labels[gone] = 0, math.inf, best
        following[best] = following[gone]
        costs[best] = math.inf if following[best] < 0 else -math.inf
        if following[best] >= 0:
            before[following[best]] = best
        if before[best] >= 0:
            costs[before[best]] = -math.inf

    leaders, found = np.zeros(count, np.int64), 0
    for at in range(count):
        # Inside a loud packet an impulse shows no peak, but it makes a short piece of its own.
        for own in range(at, min(at + sizes[at], count) if count > 2 and sizes[at] <= 2 else at):
            if usable[own] and _is_impulse(window, offset, blocks, own, block):
                usable[own], sizes[at] = False, sizes[at] - 1
                for a in range(antennas):
                    for b in range(antennas):
                        sums[at, a, b] -= blocks[own, a, b]
        if sizes[at]:
            leaders[found], found = at, found + 1
    while found > room:
        kept = 0
        for index in range(found):
            at, best, least, score = leaders[index], -1, threshold, 0.0
            for other in leaders[:kept]:
                size = sizes[at] + sizes[other]
                both = size * block * (_log_det(sums, at, other, work) + double - bias[size])
                if not both - scores[at] - scores[other] >= least:
                    best, least, score = other, both - scores[at] - scores[other], both
            if best < 0:
                leaders[kept], kept = at, kept + 1
            else:
                _add(sums, best, at)
                sizes[best], scores[best], labels[at] = sizes[best] + sizes[at], score, best
        found, threshold = kept, 2 * threshold

    spans, pieces = np.zeros((found, 3)), np.zeros((found, antennas, antennas), np.complex64)
    places = np.zeros(count, np.int64)
    for index in range(found):
        at = leaders[index]
        places[at], spans[index, 0] = index, sizes[at] * block
        spans[index, 2] = spans[index, 0]
        for a in range(antennas):
            for b in range(antennas):
                pieces[index, a, b] = sums[at, a, b] * (1 / spans[index, 0])
    for at in range(count):
        if labels[at] >= 0:  # Each block points to an earlier one, or to itself.
            labels[at] = places[at] if labels[at] == at else labels[labels[at]]
    for at in range(count):
        if usable[at]:
            spans[labels[at], 1] += (at + 0.5) * block * block / spans[labels[at], 0]
        else:
            labels[at] = -1
    return labels, mean, spans, pieces


@subroutine
def _snapshots(labels: Array, piece: int, block: int, hop: int, firsts: Array) -> int:
    """Find the `firsts` of the transforms that lie wholly in a `piece`, and count them."""
    count = 0
    for at in range(len(labels)):
        if labels[at] == piece:
            goes_on = at + 1 < len(labels) and labels[at + 1] == piece
            for step in range(block // hop - (not goes_on)):
                firsts[count], count = at * block + step * hop, count + 1
    return count


def _spectra(
    window: Array, offset: Array, labels: Array, block: int, taper: Array, spans: Array
) -> Array:
    """The `pieces` in sub-bands, whose snapshots are written into `spans`."""
    antennas, hop = len(window), len(taper) // 2
    found = np.zeros((len(spans), hop, antennas, antennas), np.complex64)
    firsts, frames = np.zeros(window.shape[1] // hop, int), sliding_window_view(window, 2 * hop, 1)
    for piece in range(len(spans)):
        spans[piece, 2] = count = _snapshots(labels, piece, block, hop, firsts)
        blocks = (frames[:, firsts[:count]] - offset[:, None, None]) * taper
        bins = np.ascontiguousarray(fft.fft(blocks, overwrite_x=True).transpose(2, 0, 1))
        means = bins @ hermitian(bins) / np.float32(count)
        found[piece] = means[::2] + 1j * means[1::2]
    return found


@kernel(
    "c8[:, :, :, ::1](Array(c8, 2, 'C', True), c8[::1], i8[::1], i8, f4[::1], f8[:, ::1])",
    instead_of=_spectra,
)
def spectra(
    window: Array, offset: Array, labels: Array, block: int, taper: Array, spans: Array
) -> Array:
    """The same, if the transform is `in_lanes`. A lane takes a snapshot."""
    antennas, points, hop = len(window), len(taper), len(taper) // 2
    found = np.zeros((len(spans), hop, antennas, antennas), np.complex64)
    firsts, own = np.zeros(window.shape[1] // hop, np.int64), np.zeros(16, np.int64)
    twiddles, order = transforms.tables(points)
    planes, weights = transforms.new_planes(antennas, points), np.zeros(16, np.float32)
    sums = transforms.new_planes(points, antennas * (antennas + 1) // 2)
    zero = lanes.fill(np.float32(0), 16)
    for piece in range(len(spans)):
        count = _snapshots(labels, piece, block, hop, firsts)
        spans[piece, 2] = count
        for first in range(0, count, 16):
            for lane in range(16):
                own[lane] = firsts[min(first + lane, count - 1)]
                weights[lane] = (first + lane < count) / count
            weight = lanes.load(weights, (0,), 16)
            for a in range(antennas):
                transforms.gather(window[a], own, 0, planes[a])
                transforms.taper(planes[a], offset[a], taper)
                transforms.forward(planes[a], twiddles)
            for at in range(points):
                pair, band, odd = 0, order[at] // 2, order[at] % 2
                for a in range(antennas):
                    i = lanes.load(planes, (a, at, 0, 0), 16) * weight
                    q = lanes.load(planes, (a, at, 1, 0), 16) * weight
                    for b in range(a + 1):
                        i2 = lanes.load(planes, (b, at, 0, 0), 16)
                        q2 = lanes.load(planes, (b, at, 1, 0), 16)
                        real = lanes.load(sums, (at, pair, 0, 0), 16) if first else zero
                        imaginary = lanes.load(sums, (at, pair, 1, 0), 16) if first else zero
                        real, imaginary = real + i * i2 + q * q2, imaginary + q * i2 - i * q2
                        if first + 16 < count:
                            lanes.store(sums, (at, pair, 0, 0), real)
                            lanes.store(sums, (at, pair, 1, 0), imaginary)
                        else:
                            x, y = lanes.total(real), lanes.total(imaginary) * (a != b)
                            found[piece, band, a, b] += complex(-y, x) if odd else complex(x, y)
                            if a != b:
                                found[piece, band, b, a] += complex(y, x) if odd else complex(x, -y)
                        pair += 1
    return found
