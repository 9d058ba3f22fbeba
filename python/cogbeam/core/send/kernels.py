"""The loops of a burst, compiled. Each reads its samples where they lie, and only once."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..compiled import kernel, lanes, transforms

PORTS = 16
"""The most streams or antennas that these take. They come as tuples of that length."""

_IN, _OUT = f"UniTuple(Array(c8, 1, 'C', True), {PORTS})", f"UniTuple(c8[::1], {PORTS})"
_BLOCK = 512  # samples that stay in the nearest cache


def ports(streams: Sequence[Array] | Array) -> tuple[Array, ...]:
    """`streams`, filled up to the length that a kernel takes."""
    return (*streams, *[streams[0]] * (PORTS - len(streams)))


@kernel(f"f4({_IN}, {_OUT}, c8[:, ::1])")
def mix(streams: tuple[Array, ...], targets: tuple[Array, ...], weights: Array) -> float:
    """targets = [antenna, stream] weights @ streams. Returns the peak of I and Q, or NaN."""
    length, count = len(targets[0]), weights.shape[1]
    peak = spoilt = zero = lanes.fill(np.float32(0), 16)
    whole, last = length // 8 * 8, np.float32(0)
    for start in range(0, whole, _BLOCK):
        for antenna in range(len(weights)):
            target = targets[antenna]
            for index in range(0, count, 2):
                first, a = streams[index], weights[antenna, index]
                second, b = streams[min(index + 1, count - 1)], np.complex64(0)
                if index + 1 < count:
                    b = weights[antenna, index + 1]
                for at in range(start, min(start + _BLOCK, whole), 8):
                    x, y = lanes.load(first, (at,), 16), lanes.load(second, (at,), 16)
                    total = lanes.load(target, (at,), 16) if index else zero
                    total += x * a.real + y * b.real + lanes.times_i(x * a.imag + y * b.imag)
                    lanes.store(target, (at,), total)
                    if index + 2 >= count:
                        peak, spoilt = max(peak, abs(total)), spoilt + total * 0
    for antenna in range(len(weights)):
        for at in range(whole, length):
            sample = np.complex64(0)
            for index in range(count):
                sample += weights[antenna, index] * streams[index][at]
            targets[antenna][at] = sample
            last = max(last, abs(sample.real), abs(sample.imag))
            spoilt += (sample.real + sample.imag) * np.float32(0)
    return float(lanes.most(max(peak, last)) + lanes.total(spoilt))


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
    turns, order = transforms.tables(points)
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
            transforms.forward(planes[index], turns)
        for antenna in range(antennas):
            for index in range(count):
                spectrum, gains = planes[index], response[antenna, index]
                for at in range(points):
                    term = transforms.times(transforms.get(spectrum, at), gains[order[at]])
                    before = transforms.get(mixed, at) if index else (zero, zero)
                    transforms.put(mixed, at, transforms.plus(before, term))
            transforms.inverse(mixed, turns)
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
    turns, order = transforms.tables(points)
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
            transforms.forward(own, turns)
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
