"""The sums of a listen window as compiled loops, which read each antenna's samples once."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..arrays import Array, scratch
from ..compiled import kernel, lanes, transforms
from .covariance import PROBES, SHORT, lag_products, moments, run_moments

STREAMS = 16
"""The most antennas that the kernels take. Beyond that, a matrix product is as fast."""

_BLOCK = 256  # samples that stay in the nearest cache


def plain_add_runs(
    streams: Sequence[Array], firsts: Array, length: int, products: Array, totals: Array
) -> float:
    """Add the `run_moments` of the runs of `length` samples that start at `firsts`.

    Args:
        products, totals: [place, antenna, ...]. The runs go to the places in turn.

    Returns:
        NaN, for the peak that it does not look for.
    """
    streams, places = streams[: totals.shape[1]], len(totals)
    if length > SHORT:
        for index, first in enumerate(firsts.tolist()):
            found = run_moments([each[first : first + length] for each in streams])
            products[index % places] += found[0]
            totals[index % places] += found[1]
        return np.nan
    runs = scratch("runs", len(firsts), len(streams), length)
    for antenna, stream in enumerate(streams):
        step = stream.strides[0]
        runs[:, antenna] = as_strided(stream, (len(stream) - length + 1, length), (step, step))[
            firsts
        ]
    for sums, found_in_runs in zip((products, totals), moments(runs), strict=True):
        sums += found_in_runs.reshape(-1, *sums.shape).sum(axis=0)
    return np.nan


@kernel(
    f"f4(UniTuple(Array(c8, 1, 'C', True), {STREAMS}), i8[::1], i8, c16[:, :, ::1], c16[:, ::1])",
    instead_of=plain_add_runs,
)
def add_runs(
    streams: tuple[Array, ...], firsts: Array, length: int, products: Array, totals: Array
) -> float:
    """`plain_add_runs` on `STREAMS` streams, which also returns the peak of I and Q."""
    antennas = totals.shape[1]
    even = antennas + antennas % 2
    planes = np.zeros((even, 2, _BLOCK), np.float32)
    sums = np.empty((even, even + 1, 2, 8), np.float32)  # the last column is for the totals
    found = np.empty((antennas, antennas + 1), np.complex128)
    pivots = np.empty(antennas, np.complex64)
    zero = lanes.fill(np.float32(0), 8)
    peak, last = zero, np.float32(0)
    for index, first in enumerate(firsts):
        sums[:] = 0
        for a in range(antennas):
            stream, total, power, count = streams[a], 0j, 0.0, 0
            for at in range(first, first + length, -(-length // PROBES)):
                probe = complex(np.complex128(stream[at]))
                total += probe
                power += (probe * probe.conjugate()).real
                count += 1
            strong = 2 * (total * total.conjugate()).real > power * count
            pivots[a] = total * (1 / count) if strong else 0j

        for start in range(first, first + length, _BLOCK):
            count = min(_BLOCK, first + length - start)
            whole, filled = count // 8 * 8, (count + 7) // 8 * 8
            for a in range(antennas):
                stream, pivot = streams[a], pivots[a]
                sum_i = lanes.load(sums, (a, even, 0, 0), 8)
                sum_q = lanes.load(sums, (a, even, 1, 0), 8)
                for at in range(0, whole, 8):
                    i, q = lanes.deinterleave(
                        lanes.load(stream, (start + at,), 8),
                        lanes.load(stream, (start + at + 4,), 8),
                    )
                    peak = max(peak, max(abs(i), abs(q)))
                    i, q = i - pivot.real, q - pivot.imag
                    sum_i, sum_q = sum_i + i, sum_q + q
                    lanes.store(planes, (a, 0, at), i)
                    lanes.store(planes, (a, 1, at), q)
                if whole < count:
                    lanes.store(planes, (a, 0, whole), zero)
                    lanes.store(planes, (a, 1, whole), zero)
                    for at in range(whole, count):
                        sample = stream[start + at]
                        last = max(last, abs(sample.real), abs(sample.imag))
                        planes[a, 0, at] = sample.real - pivot.real
                        planes[a, 1, at] = sample.imag - pivot.imag
                    sum_i += lanes.load(planes, (a, 0, whole), 8)
                    sum_q += lanes.load(planes, (a, 1, whole), 8)
                lanes.store(sums, (a, even, 0, 0), sum_i)
                lanes.store(sums, (a, even, 1, 0), sum_q)

            # Two rows against one column keep eight sums in flight, on six loads.
            for a in range(0, even, 2):
                for b in range(a, antennas):
                    ii = qq = qi = iq = ii2 = qq2 = qi2 = iq2 = zero
                    for at in range(0, filled, 8):
                        i, q = lanes.load(planes, (b, 0, at), 8), lanes.load(planes, (b, 1, at), 8)
                        row = lanes.load(planes, (a, 0, at), 8)
                        ii, iq = ii + row * i, iq + row * q
                        row = lanes.load(planes, (a, 1, at), 8)
                        qi, qq = qi + row * i, qq + row * q
                        row = lanes.load(planes, (a + 1, 0, at), 8)
                        ii2, iq2 = ii2 + row * i, iq2 + row * q
                        row = lanes.load(planes, (a + 1, 1, at), 8)
                        qi2, qq2 = qi2 + row * i, qq2 + row * q
                    for side, part in enumerate((ii + qq, qi - iq, ii2 + qq2, qi2 - iq2)):
                        place = (a + side // 2, b, side % 2, 0)
                        lanes.store(sums, place, lanes.load(sums, place, 8) + part)

        for a in range(antennas):
            for b in range(a, antennas + 1):
                column, real, imaginary = b if b < antennas else even, 0.0, 0.0
                for at in range(8):
                    real += sums[a, column, 0, at]
                    imaginary += sums[a, column, 1, at]
                found[a, b] = complex(real, imaginary)
        out = index % len(totals)
        for a in range(antennas):
            total = found[a, antennas] + length * np.complex128(pivots[a])
            totals[out, a] += total
            for b in range(a, antennas):
                product = found[a, b] + total * np.complex128(pivots[b]).conjugate()
                product += pivots[a] * found[b, antennas].conjugate()
                products[out, a, b] += product if a < b else product.real
                products[out, b, a] = products[out, a, b].conjugate()
    for at in range(8):
        last = max(last, lanes.lane(peak, at))
    return float(last)


@kernel("c16[:, :, ::1](c8[:, ::1], i8)", instead_of=lag_products)
def compiled_lag_products(padded: Array, step: int) -> Array:
    """`lag_products` where `step` is a power of two from 8 up. A lane takes a row of blocks."""
    antennas, points, blocks = len(padded), 2 * step, padded.shape[1] // step - 1
    twiddles, order = transforms.tables(points)
    planes = transforms.new_planes(3 * antennas, points)
    sums = transforms.new_planes(points, antennas * antennas)
    each, zero = -(-blocks // 16), lanes.fill(np.float32(0), 16)
    for turn in range(each + 1):
        firsts = np.minimum(np.arange(16) * each + turn, blocks) * step  # The last block is zeros.
        now, before = turn % 2 * antennas, (1 - turn % 2) * antennas
        for a in range(antennas):
            following = planes[now + a]
            transforms.gather(padded[a], firsts, 0, following[:step])
            for at in range(step, points):
                transforms.put(following, at, (zero, zero))
            transforms.forward(following, twiddles)
            own, ahead = planes[before + a], planes[2 * antennas + a]
            for at in range(points):
                x, y = transforms.get(own, at), transforms.get(following, at)
                both = transforms.plus(x, y) if at < step else transforms.minus(x, y)
                transforms.put(ahead, at, both)
        if turn:
            transforms.add_products(
                planes[2 * antennas :], planes[before : before + antennas], sums
            )
    total = np.empty((points, antennas, antennas), np.complex128)
    for at in range(points):
        for pair in range(antennas * antennas):
            real, imaginary = transforms.get(sums[at], pair)
            entry = complex(lanes.total(real), lanes.total(imaginary))
            total[order[at], pair // antennas, pair % antennas] = entry
    return total


@kernel("c8[:, :, :, ::1](c8[:, ::1], i8[::1], i8, i8, f4[::1], b1)")
def piece_products(
    window: Array, firsts: Array, snapshots: int, hop: int, taper: Array, remove_dc: bool
) -> Array:
    """What `pieces.measured` finds in sub-bands, a power of two from 8 up. A lane takes a piece."""
    antennas, points, count = len(window), len(taper), len(firsts)
    offsets, span = np.zeros(antennas, np.complex64), (snapshots - 1) * hop + points
    for a in range(antennas if remove_dc else 0):
        offsets[a] = transforms.mean_of_runs(window[a], firsts, span)
    twiddles, order = transforms.tables(points)
    planes = transforms.new_planes(antennas, points)
    sums = transforms.new_planes(points, antennas * antennas)
    entries = points * antennas * antennas
    found = np.empty(-(-count // 16) * 16 * entries, np.complex64)
    for first in range(0, count, 16):
        own = firsts[np.minimum(first + np.arange(16), count - 1)]
        sums[:] = 0
        for snapshot in range(snapshots):
            for a in range(antennas):
                transforms.gather(window[a], own, snapshot * hop, planes[a])
                transforms.taper(planes[a], offsets[a], taper)
                transforms.forward(planes[a], twiddles)
            transforms.add_products(planes, planes, sums)
        ordered = sums[order].reshape(entries, 2, 16)
        transforms.scatter(ordered, found, np.arange(16) * entries, first * entries)
    return found[: count * entries].reshape(count, points, antennas, antennas)
