"""The loops of a burst, compiled. Each reads its samples where they lie, and only once."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, scratch
from ..compiled import kernel, lanes, transforms

PORTS = 16
"""The most streams or antennas that these take. They come as tuples of that length."""

_IN, _OUT = f"UniTuple(Array(c8, 1, 'C', True), {PORTS})", f"UniTuple(c8[::1], {PORTS})"
_BLOCK = 512  # samples that stay in the nearest cache
_RUN = 1 << 15  # samples that are summed in single precision
_FEW = 4  # streams for which scaled sums beat a matrix product


def ports(streams: Sequence[Array] | Array) -> tuple[Array, ...]:
    """`streams`, filled up to the length that a kernel takes."""
    return (*streams, *[streams[0]] * (PORTS - len(streams)))


def mixed(
    streams: Sequence[Array], targets: Sequence[Array], weights: Array, lead: int, size: int
) -> float | None:
    """`mix` for any number of antennas. It returns None if it has not found the peak."""
    loop = mix if len(targets) <= PORTS else mix.plain
    peak = loop(ports(streams), ports(targets), np.ascontiguousarray(weights), lead, size)
    return None if peak < 0 else float(peak)


def _mix(
    streams: Sequence[Array], targets: Sequence[Array], weights: Array, lead: int, size: int
) -> float:
    (frames, antennas, count), length = weights.shape, len(targets[0]) // len(weights)
    if frames == 1 and count <= _FEW:
        for target, row in zip(targets, weights[0].tolist(), strict=False):
            target.view(np.uint8).fill(0)
            for stream, weight in zip(streams, row, strict=False):
                blas.caxpy(stream, target, size, weight, offy=lead)
        return -1.0
    data = scratch("data", frames, count, size)
    for index in range(count):
        data[:, index] = streams[index][: frames * size].reshape(frames, size)
    bursts = np.matmul(weights, data, out=scratch("bursts", frames, antennas, size))
    for antenna, target in enumerate(targets[:antennas]):
        target.view(np.uint8).fill(0)
        target.reshape(frames, length)[:, lead : lead + size] = bursts[:, antenna]
    return -1.0


@kernel(f"f4({_IN}, {_OUT}, c8[:, :, ::1], i8, i8)", instead_of=_mix)
def mix(
    streams: tuple[Array, ...], targets: tuple[Array, ...], weights: Array, lead: int, size: int
) -> float:
    """Fill `targets` with equal frames: `lead` zeros, `size` samples of weights @ streams, zeros.

    Args:
        weights: [frame, antenna, stream].

    Returns:
        The peak of I and Q, or NaN. NumPy's twin does not look for it, and returns -1.
    """
    (frames, antennas, count), length = weights.shape, len(targets[0]) // len(weights)
    peak = spoilt = zero = lanes.fill(np.float32(0), 16)
    whole, last = size // 8 * 8, np.float32(0)
    for frame in range(frames):
        read, made = frame * size, frame * length + lead
        for start in range(0, whole, _BLOCK):
            for antenna in range(antennas):
                target, row = targets[antenna], weights[frame, antenna]
                for index in range(0, count, 2):
                    first, a = streams[index], row[index]
                    second, b = streams[min(index + 1, count - 1)], np.complex64(0)
                    if index + 1 < count:
                        b = row[index + 1]
                    for at in range(start, min(start + _BLOCK, whole), 8):
                        x = lanes.load(first, (read + at,), 16)
                        y = lanes.load(second, (read + at,), 16)
                        total = lanes.load(target, (made + at,), 16) if index else zero
                        total += x * a.real + y * b.real + lanes.times_i(x * a.imag + y * b.imag)
                        lanes.store(target, (made + at,), total)
                        if index + 2 >= count:
                            peak, spoilt = max(peak, abs(total)), spoilt + total * 0
        for antenna in range(antennas):
            target = targets[antenna]
            target[made - lead : made] = 0
            target[made + size : made - lead + length] = 0
            for at in range(whole, size):
                sample = np.complex64(0)
                for index in range(count):
                    sample += weights[frame, antenna, index] * streams[index][read + at]
                target[made + at] = sample
                last = max(last, abs(sample.real), abs(sample.imag))
                spoilt += (sample.real + sample.imag) * np.float32(0)
    return float(lanes.most(max(peak, last)) + lanes.total(spoilt))


def _add_moments(streams: Sequence[Array], count: int, size: int, sums: Array) -> None:
    frames = len(sums)
    for j, i in zip(*np.tril_indices(count), strict=True):
        first, second = (streams[at][: frames * size].reshape(frames, size) for at in (i, j))
        if size < _RUN // 16:
            sums[:, i, j] += (first.conj()[:, None] @ second[..., None])[:, 0, 0]
            continue
        for frame, start in itertools.product(range(frames), range(0, size, _RUN)):
            run = frame, slice(start, start + _RUN)
            sums[frame, i, j] += blas.cdotc(first[run], second[run])


@kernel(f"void({_IN}, i8, i8, c16[:, :, ::1])", instead_of=_add_moments)
def add_moments(streams: tuple[Array, ...], count: int, size: int, sums: Array) -> None:
    """Add conj(x_i) x_j of `count` streams over each `size` to [frame, i, j] `sums`, i <= j."""
    zero = lanes.fill(np.float32(0), 16)
    for frame in range(len(sums)):
        for start in range(frame * size, (frame + 1) * size, 4 * _BLOCK):
            stop = min(start + 4 * _BLOCK, (frame + 1) * size)
            whole = stop - (stop - start) % 8
            for j in range(count):
                for i in range(j + 1):
                    first, second, real, imaginary = streams[i], streams[j], zero, zero
                    for at in range(start, whole, 8):
                        x, y = lanes.load(first, (at,), 16), lanes.load(second, (at,), 16)
                        real, imaginary = real + x * y, imaginary + lanes.times_i(x) * y
                    total = complex(lanes.total(real), lanes.total(imaginary))
                    for at in range(whole, stop):
                        total += first[at].conjugate() * second[at]
                    sums[frame, i, j] += total


@kernel(f"f4({_IN}, {_OUT}, c8[:, :, ::1], c8[:, ::1])")
def convolve(
    streams: tuple[Array, ...], targets: tuple[Array, ...], response: Array, past: Array
) -> float:
    """Overlap-save, with a block in each lane. Returns the peak as `mix` does.

    Args:
        response: [antenna, stream, point] the filters' transforms over the number of points.
        past: [stream, time] the samples before these, a multiple of 8. It is brought up to date.
    """
    (antennas, count, points), overlap, length = response.shape, past.shape[1], len(targets[0])
    step = points - overlap
    twiddles, order = transforms.tables(points)
    planes, firsts = transforms.new_planes(count + 1, points), np.arange(16) * step
    line, mixed = np.zeros(16 * step + overlap, np.complex64), planes[count]
    peak = spoilt = zero = lanes.fill(np.float32(0), 16)
    for start in range(0, length, 16 * step):
        size = min(16 * step, length - start)
        for index in range(count):
            stream = streams[index]
            if start >= overlap and start + 16 * step < length:
                transforms.gather(stream, firsts, start - overlap, planes[index])
            else:
                for at in range(overlap):
                    place = start - overlap + at
                    line[at] = stream[place] if place >= 0 else past[index, overlap + place]
                for at in range(size):
                    line[overlap + at] = stream[np.uint64(start + at)]
                line[overlap + size :] = 0
                transforms.gather(line, firsts, 0, planes[index])
                if start + size == length:
                    past[index] = line[size : size + overlap]
            transforms.forward(planes[index], twiddles)
        for antenna in range(antennas):
            for index in range(count):
                spectrum, gains = planes[index], response[antenna, index]
                for at in range(points):
                    term = transforms.times(transforms.get(spectrum, at), gains[order[at]])
                    before = transforms.get(mixed, at) if index else (zero, zero)
                    transforms.put(mixed, at, transforms.plus(before, term))
            transforms.inverse(mixed, twiddles)
            target, whole = targets[antenna], size == 16 * step
            made = target[start : start + size] if whole else line[: 16 * step]
            transforms.scatter(mixed[overlap:], made, firsts, 0)
            if not whole:
                made[size:] = 0
                for at in range(size):
                    target[np.uint64(start + at)] = made[at]
            for at in range(0, size, 8):
                samples = lanes.load(made, (at,), 16)
                peak, spoilt = max(peak, abs(samples)), spoilt + samples * 0
    return float(lanes.most(peak) + lanes.total(spoilt))


@kernel(f"void({_IN}, i8, c16[:, :, ::1])")
def add_spectra(streams: tuple[Array, ...], count: int, sums: Array) -> None:
    """Add conj(X_i) X_j of all blocks of `count` streams to [point, i, j] `sums`, for i <= j."""
    points, length = len(sums), len(streams[0])
    twiddles, order = transforms.tables(points)
    planes, firsts = transforms.new_planes(count, points), np.arange(16) * points
    found = transforms.new_planes(count * count, points)
    line = np.zeros(16 * points, np.complex64)
    for start in range(0, length, 16 * points):
        for j in range(count):
            stream, own = streams[j], planes[j]
            if start + 16 * points <= length:
                transforms.gather(stream, firsts, start, own)
            else:
                for at in range(length - start):
                    line[at] = stream[np.uint64(start + at)]
                transforms.gather(line, firsts, 0, own)
            transforms.forward(own, twiddles)
            for i in range(j + 1):
                other, total = planes[i], found[i * count + j]
                for at in range(points):
                    term = transforms.against(transforms.get(own, at), transforms.get(other, at))
                    transforms.put(total, at, transforms.plus(transforms.get(total, at), term))
    for j in range(count):
        for i in range(j + 1):
            for at in range(points):
                real, imaginary = transforms.get(found[i * count + j], at)
                sums[order[at], i, j] += complex(lanes.total(real), lanes.total(imaginary))
