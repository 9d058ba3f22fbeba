"""The sums of a listen window as compiled loops, which read each antenna's samples once."""

import numpy as np

from ..arrays import Array
from ..compiled import kernel, lanes, load
from .covariance import PROBES, lag_products, run_moments
from .pieces import bin_products

STREAMS = 16
"""The most antennas that the kernels take. Beyond that, a matrix product is as fast."""

_WORTH = 1 << 17  # samples of all antennas in a window, from which loading Numba soon pays
_BLOCK = 256  # samples that stay in the nearest cache
_CHUNK = 64  # blocks that are transformed side by side


def load_kernels(antennas: int, learn: int, urgent: bool = False) -> bool:
    """Load the kernels for long windows, or if time is `urgent`; say whether to use them."""
    worth = antennas <= STREAMS and (urgent or antennas * learn >= _WORTH)
    return worth and load(add_runs, compiled_lag_products, compiled_bin_products)


def plain_add_runs(
    streams: tuple[Array, ...], firsts: Array, length: int, products: Array, totals: Array
) -> None:
    """Add the `run_moments` of the runs of `length` samples that start at `firsts`.

    Args:
        products, totals: [1, antenna, ...] to sum all runs; else each run has its own place.
    """
    for index, first in enumerate(firsts.tolist()):
        found = run_moments([each[first : first + length] for each in streams[: totals.shape[1]]])
        products[index % len(totals)] += found[0]
        totals[index % len(totals)] += found[1]


def _with_peak(
    streams: tuple[Array, ...], firsts: Array, length: int, products: Array, totals: Array
) -> float:
    plain_add_runs(streams, firsts, length, products, totals)
    runs = [each[first : first + length] for each in streams for first in firsts]
    return max(float(np.abs(run.view(np.float32)).max()) for run in runs)


@kernel(
    f"f4(UniTuple(Array(c8, 1, 'C', True), {STREAMS}), i8[::1], i8, c16[:, :, ::1], c16[:, ::1])",
    instead_of=_with_peak,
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
                    i, q = lanes.unweave(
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
    """`lag_products` where `step` is a power of two. Each lane transforms a block of its own."""
    antennas, points, blocks = len(padded), 2 * step, padded.shape[1] // step - 1
    turns = np.exp(-2j * np.pi / points * np.arange(step)).astype(np.complex64)
    # The transform leaves the frequencies in the order of their reversed bits.
    order = np.zeros(points, np.int64)
    for at in range(1, points):
        order[at] = order[at // 2] // 2 + at % 2 * step
    total = np.zeros((points, antennas, antennas), np.complex128)
    spectra = np.zeros((antennas, points, 2, _CHUNK + 8), np.float32)
    ahead, sums = np.empty((2, _CHUNK), np.float32), np.empty((2, 8), np.float32)
    zero = lanes.fill(np.float32(0), 8)
    for first in range(0, blocks, _CHUNK):
        count = min(_CHUNK, blocks - first)
        for a in range(antennas):
            own, row = spectra[a], padded[a, first * step :]
            if count < _CHUNK:
                own[:] = 0
            for block in range(count + 1):
                for at in range(step):
                    sample = row[np.uint64(block * step + at)]
                    own[at, 0, block], own[at, 1, block] = sample.real, sample.imag
            half = step
            while half:
                for pair in range(step):
                    low = 2 * pair - (pair & half - 1)
                    turn, high = turns[(pair & half - 1) * (step // half)], low + half
                    for at in range(0, count + 1, 8):
                        i, q = lanes.load(own, (low, 0, at), 8), lanes.load(own, (low, 1, at), 8)
                        if half < step:  # Before that, the upper half is the zeros of the padding.
                            i2 = lanes.load(own, (high, 0, at), 8)
                            q2 = lanes.load(own, (high, 1, at), 8)
                            lanes.store(own, (low, 0, at), i + i2)
                            lanes.store(own, (low, 1, at), q + q2)
                            i, q = i - i2, q - q2
                        lanes.store(own, (high, 0, at), i * turn.real - q * turn.imag)
                        lanes.store(own, (high, 1, at), i * turn.imag + q * turn.real)
                half //= 2
        # A last block that is not this chunk's own is the padding's zeros, and adds nothing.
        for point in range(points):
            sign = np.float32(1 if point < step else -1)
            for a in range(antennas):
                for side in range(2):
                    for at in range(0, count, 8):
                        following = lanes.load(spectra, (a, point, side, at + 1), 8) * sign
                        here = lanes.load(spectra, (a, point, side, at), 8)
                        lanes.store(ahead, (side, at), here + following)
                for b in range(antennas):
                    ii = qq = qi = iq = zero
                    for at in range(0, count, 8):
                        i, q = lanes.load(ahead, (0, at), 8), lanes.load(ahead, (1, at), 8)
                        i2 = lanes.load(spectra, (b, point, 0, at), 8)
                        q2 = lanes.load(spectra, (b, point, 1, at), 8)
                        ii, qq, qi, iq = ii + i * i2, qq + q * q2, qi + q * i2, iq + i * q2
                    lanes.store(sums, (0, 0), ii + qq)
                    lanes.store(sums, (1, 0), qi - iq)
                    real = imaginary = np.float32(0)
                    for at in range(8):
                        real, imaginary = real + sums[0, at], imaginary + sums[1, at]
                    total[order[point], a, b] += complex(real, imaginary)
    return total


@kernel("c8[:, :, :, ::1](c8[:, :, :, ::1])", instead_of=bin_products)
def compiled_bin_products(spectra: Array) -> Array:
    """`bin_products`, with a lane for each bin."""
    pieces, antennas, snapshots, bins = spectra.shape
    found = np.empty((pieces, bins, antennas, antennas), np.complex64)
    sums = np.empty(bins, np.complex64)
    for piece in range(pieces):
        for a in range(antennas):
            for b in range(a, antennas):
                sums[:] = 0
                for snapshot in range(snapshots):
                    row, column = spectra[piece, a, snapshot], spectra[piece, b, snapshot]
                    for at in range(bins):
                        sums[at] += row[at] * column[at].conjugate()
                for at in range(bins):
                    found[piece, at, b, a] = sums[at].conjugate()
                    found[piece, at, a, b] = sums[at] if a < b else sums[at].real
    return found
