"""Pilots for calibration, and how to measure a channel from them at an unknown time and frequency.

A pilot is a comb of tones, repeated many times. Antennas that send together share out the tones,
which keeps them orthogonal through any multipath. The tones are dealt at random, since a regular
comb would leave the delay, and with it the phase between antennas, ambiguous.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array, energy
from ..quantiles import mean_power_quantile

BAND = 0.9
"""The share of the sample rate that pilots fill; a radio's filters spoil the rest."""

LEAST_REPEATS = 8
"""Fewer periods than this cannot tell a pilot from noise."""

_OFFSET_TONES = 8  # How many tone spacings of frequency offset are searched, either way.
_LEAST_SNR = 4.0  # Of a tone after averaging. Noise alone gives about 1.
_FAINT_SNR = 1.3
_NEAR = np.arange(-2, 3)  # delays, in samples, at which a faint pilot shows
_CHANCE = 1e-10  # that noise looks like one, at each of the million places that are searched
_PIECE = 32  # samples that are weighted alike, in the search for a faint pilot
_QUIET = 1.7  # times the quietest pieces, up to which a piece may hold only noise
_WEAK = 6  # times those, under which a pilot is searched for in that way


@dataclass(frozen=True)
class Sounding:
    """A channel measured on the tones of a pilot, with the delay common to all paths taken out.

    Attributes:
        response: [tone in FFT order, antenna], zero on tones that the antenna did not use.
        variance: [antenna] error power of one entry of `response`.
        offset: the frequency offset, in cycles a sample.
        scatter: the random error in what was heard of the pilots, over their power. Phase noise
            that the senders share, and the receiver's image, are left out.
        power: that of the pilots at an antenna.
        start: the sample at which they began, to within two periods or so.
    """

    response: Array
    variance: Array
    offset: float = 0.0
    scatter: float = 0.0
    power: float = 0.0
    start: int = 0


def period_for(antennas: int) -> int:
    """Samples in one period of the pilots that calibrate `antennas`: about 60 tones for each."""
    return max(256, 1 << (64 * antennas - 1).bit_length())


def tones(period: int, senders: int) -> Array:
    """[tone, sender] unit phasors where the sender owns the tone, and zero elsewhere."""
    index = np.arange(-int(BAND * period / 2), int(BAND * period / 2) + 1)
    index = index[index != 0]
    # Both ends must agree on any NumPy, and only the bit generator's own stream is frozen.
    draws = np.random.PCG64(period + senders).random_raw((2, period + senders)) / 2.0**64
    groups = -(-len(index) // senders)
    owner = draws[0, : groups * senders].reshape(groups, senders).argsort(axis=1).ravel()
    table = np.zeros((period, senders), complex)
    table[index, owner[: len(index)]] = np.exp(2j * np.pi * draws[1, : len(index)])
    return table


def pilots(period: int, senders: int, repeats: int) -> Array:
    """[sender, time] pilots of unit total power."""
    wave = fft.ifft(tones(period, senders), axis=0).T
    return np.tile(wave / np.sqrt(energy(wave).sum(0).mean()), repeats).astype(np.complex64)


def measure(
    samples: Array, period: int, senders: int, repeats: int, faint: bool = False
) -> Sounding | None:
    """Find `pilots(period, senders, repeats)` somewhere in `samples`, and measure their channel.

    Args:
        samples: [antenna, time]. Either there is one antenna, or one sender.
        faint: also take pilots that are of use only in a `stack`.

    Returns:
        The channel to each antenna or from each sender, or None if there is no pilot.
    """
    count = samples.shape[1] // period
    if count < repeats or not np.isfinite(samples).all():
        return None
    rows = samples[:, : count * period] - samples.mean(axis=1, keepdims=True)
    rows = rows.astype(np.complex64).reshape(len(samples), count, period)
    power = _powers(rows, 1)
    if not power.any():
        return None
    table = tones(period, senders)
    weights = 1 / np.sqrt(np.maximum(power, 1e-12 * power.max()))
    found = _search(rows, weights, table, repeats, faint)
    if faint:
        # Leave out all but the primaries' pauses. A loud pilot would be taken for a primary.
        pieces = _powers(rows, period // _PIECE)
        if found is None or found.power < _WEAK * _quiet(pieces):
            return _search(rows, _weights(pieces), table, repeats, faint) or found
    return found


def _search(
    rows: Array, weights: Array, table: Array, repeats: int, faint: bool
) -> Sounding | None:
    """`measure`, in [antenna, repeat, time] `rows` whose [repeat, piece] count by `weights`."""
    period, pieces = len(table), weights.shape[1]
    levelled = rows * _spread(weights / weights.max(), period)
    offset, delay = _acquire(levelled, table)
    span = _locate(_shifted(levelled, offset), repeats)
    mean, variance, offset = _average(rows[:, span].astype(complex), offset, pieces)
    used = table != 0
    spectrum = fft.fft(mean).T * np.exp(2j * np.pi * fft.fftfreq(period) * delay)[:, None]
    response = spectrum * table.conj()
    variance = np.broadcast_to(period * variance, response.shape[1])
    # A spur is periodic too, but it lifts few tones, and so not the median.
    typical = np.nanmedian(np.where(used, energy(response), np.nan), axis=0)
    clear = typical.mean() > (_FAINT_SNR if faint else _LEAST_SNR) * variance.mean()
    if not (clear or (faint and _has_a_path(response))):
        return None
    scatter = _scatter(rows[0, span], mean[0], offset)
    start = (span.start - 1) * period + (delay + period // 2) % period - period // 2
    return Sounding(response, variance.copy(), offset, scatter, float(energy(mean).mean()), start)


def _has_a_path(response: Array) -> bool:
    """Whether the tones add up at one delay, which shows a pilot that none of them does alone."""
    profile = energy(fft.ifft(response, axis=0))
    near = profile[_NEAR]
    return bool(near.mean() > mean_power_quantile(near.size, _CHANCE) * profile.mean())


def _powers(rows: Array, pieces: int) -> Array:
    """[repeat, piece] the power of [..., repeat, time] `rows`."""
    return energy(rows).reshape(-1, rows.shape[-2], pieces, rows.shape[-1] // pieces).mean((0, 3))


def _quiet(powers: Array) -> float:
    """The third lowest for each piece of a period. One alone would match itself perfectly."""
    place = 3 * powers.shape[1] - 1
    return max(float(np.partition(powers, place, axis=None)[place]), 1e-30)


def _weights(powers: Array) -> Array:
    """The inverse of [repeat, piece] `powers`, but alike for those that hold only noise."""
    return 1 / np.maximum(powers, _quiet(powers) * (_QUIET if powers.shape[1] > 1 else 1))


def _spread(pieces: Array, period: int) -> Array:
    """[..., time] from [..., piece]."""
    return np.repeat(pieces, period // pieces.shape[-1], axis=-1)


def _scatter(rows: Array, mean: Array, offset: float) -> float:
    """The error power of [repeat, time] `rows` over that of their `mean`, in a typical period."""
    turn = _shifted(np.ones((1, *rows.shape), np.complex64), offset)[0]
    error = rows * turn - mean
    for spur in (turn, turn**2 * mean.conj()):  # the receiver's DC offset and image
        spur = spur - spur.mean(axis=0)
        error -= spur * (np.vdot(spur, error) / max(energy(spur).sum(), 1e-30))
    # A common phase turns the sum, and leaves its size alone. Half of any other error is radial.
    radial = ((error * np.exp(-1j * np.angle(mean))).real ** 2).mean(axis=1)
    return float(2 * np.median(radial) / max(energy(mean).mean(), 1e-30))


def _shifted(rows: Array, offset: float) -> Array:
    """[antenna, repeat, time] `rows` with a frequency offset taken out."""
    _, count, period = rows.shape
    within = np.exp(-2j * np.pi * offset * np.arange(period))
    across = np.exp(-2j * np.pi * offset * period * np.arange(count))
    return rows * np.outer(across, within).astype(rows.dtype)


def _acquire(rows: Array, table: Array) -> tuple[float, int]:
    """The frequency offset, and the delay within a period, at which the pilots fit best."""
    period = len(table)
    size = fft.next_fast_len(3 * rows.shape[1])
    lines = energy(fft.fft(fft.fft(rows), size, axis=1))
    # The logarithm keeps one strong spur from outvoting the pilot's many tones.
    fraction = fft.fftfreq(size)[np.log1p(lines / lines.mean()).sum(axis=(0, 2)).argmax()]
    spectrum = fft.fft(_shifted(rows, fraction / period).sum(axis=1)).T
    spectrum /= np.sqrt(energy(spectrum) + energy(spectrum).mean())
    steps = np.arange(-_OFFSET_TONES, _OFFSET_TONES + 1)
    matched = np.stack([np.roll(spectrum, -step, axis=0) * table.conj() for step in steps])
    score = energy(fft.ifft(matched, axis=1)).sum(axis=2)
    step, delay = np.unravel_index(score.argmax(), score.shape)
    return float(fraction + steps[step]) / period, int(delay)


def _locate(rows: Array, repeats: int) -> slice:
    """The periods that lie wholly inside the pilot."""
    others = rows.sum(axis=1, keepdims=True) - rows
    likeness = (rows * others.conj()).real.sum(axis=(0, 2))
    first = int(np.convolve(likeness, np.ones(repeats), "valid").argmax())
    return slice(first + 1, first + repeats - 1)


def _average(rows: Array, offset: float, pieces: int) -> tuple[Array, Array, float]:
    """The mean period [antenna, time], the error power of its samples, and a finer offset.

    Each of the `pieces` of each period counts by the inverse of its interference, so that the
    quiet stretches of a primary's cycle decide, however loud the rest is.
    """
    _, count, period = rows.shape
    weights = 1 / np.maximum(_powers(rows, pieces), 1e-30)
    time = np.arange(count)

    def weighted(turned: Array) -> Array:
        return np.einsum("rt,art->at", _spread(weights / weights.sum(axis=0), period), turned)

    turned = _shifted(rows, offset)
    for _ in range(4):
        match = np.einsum("art,at->rt", turned, weighted(turned).conj())
        match = (match * _spread(weights, period)).sum(axis=1)
        size, whole = 16 * count, weights.sum(axis=1)
        slope = fft.fftfreq(size)[np.abs(fft.fft(match, size)).argmax()]
        match *= np.exp(-2j * np.pi * slope * time)
        lever = time - np.average(time, weights=whole)
        moment = np.abs(match.sum()) * np.average(lever**2, weights=whole)
        phase = (match * np.exp(-1j * np.angle(match.sum()))).imag
        offset += (slope + (phase @ lever) / max(moment, 1e-30) / (2 * np.pi)) / period
        turned = _shifted(rows, offset)
        weights = _weights(_powers(turned - weighted(turned)[:, None], pieces))
    mean, squares = weighted(turned), (weights / weights.sum(axis=0)) ** 2
    residuals = np.array([_powers(each, pieces) for each in turned - mean[:, None]])
    variance = (residuals * squares).sum(axis=1) / (1 - squares.sum(axis=0))
    return mean, variance.mean(axis=1), offset
