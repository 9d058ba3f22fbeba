"""Reciprocity calibration from the coupling between an array's own antennas.

Chain i sends with gain t_i and receives with r_i. The coupling h_ij = h_ji is reciprocal, so

    y_ji = r_j h_ij t_i,    y_ij = r_i h_ij t_j    give    c_i y_ji = c_j y_ij,    c = r / t.

Two groups of antennas that sound each other yield that equation for each coupled pair, and c is
their least-squares solution (Vieira et al., arXiv 1606.05156). Crosstalk inside the radio adds to
y and is not reciprocal, so it sets the error.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, energy, hermitian
from .image import Image, mirrored
from .ratio import Calibration
from .sounding import BAND, tones

_MOST_TERMS = 7  # of the polynomial that follows a path's ripple
_OVERSAMPLING = 32  # in the search for a path's delay; the polynomial takes the rest
_WORST_PAIR = 0.1  # The error power above which a pair of antennas counts as not coupled.
_PIECE = 64  # samples; so few that they fit between a primary's packets


@dataclass(frozen=True)
class Paths:
    """What each antenna heard of each. Entries within a group are zero.

    Attributes:
        response: [frequency in FFT order, listener, sender], smoothed over frequency.
        variance: [listener, sender] the error power of `response`.
        image: the transmit chains' IQ images.
        loudest: the most power that a listener got.
        scatter: the random error in that listener's quietest periods, over `loudest`.
    """

    response: Array
    variance: Array
    image: Image
    loudest: float
    scatter: float

    @property
    def power(self) -> Array:
        """[listener, sender] the mean of |response|^2."""
        return energy(self.response).mean(axis=0)


def groups(antennas: int) -> tuple[list[int], list[int]]:
    """The two groups. Neighbours couple best, so they are in different ones."""
    return list(range(0, antennas, 2)), list(range(1, antennas, 2))


def period_for(antennas: int) -> int:
    """Samples in one period of a group's pilots: at least 28 tones for each sender."""
    return max(64, 1 << (32 * len(groups(antennas)[0]) - 1).bit_length())


def receive_image(samples: Array, noise: float) -> Array:
    """[antenna] the e of each receive chain y = x + e conj(x), from [antenna, time] `samples`.

    Noise is circular, so E[y^2] = 2 e E[|y|^2]. A primary need not be, so its pauses are preferred.
    """
    antennas, length = samples.shape
    pieces = samples[:, length % _PIECE :].reshape(antennas, -1, _PIECE)
    power = pieces.var(axis=2).mean(axis=0)
    if (quiet := power < 2 * noise).sum() >= len(power) / 5:
        pieces, power = pieces[:, quiet], power[quiet]
    weights = 1 / np.maximum(power, 1e-30)
    pieces = pieces - (pieces.mean(axis=2) @ weights / weights.sum())[:, None, None]
    return (pieces**2).sum(axis=2) @ weights / (2 * energy(pieces).sum(axis=2) @ weights + 1e-30)


def measure(halves: Sequence[Array], rx_image: Array) -> Paths:
    """The paths between the groups.

    Args:
        halves: for each group, [antenna, repeat, time] periods in which it sent its pilots.
        rx_image: from `receive_image`.
    """
    antennas, _, period = halves[0].shape
    response = np.zeros((period, antennas, antennas), complex)
    variance = np.zeros((antennas, antennas))
    image = Image(np.zeros(antennas, complex), np.zeros(antennas))
    loudest = (1e-30, 0.0)
    for rows, senders, listeners in zip(halves, both := groups(antennas), both[::-1], strict=True):
        rows = rows[listeners] - rx_image[listeners, None, None] * rows[listeners].conj()
        spectrum, quiet = _mean_spectrum(rows)
        table = tones(period, len(senders))
        heard, owned = spectrum * table.sum(axis=1, keepdims=True).conj(), table != 0
        paths, _ = _smooth(heard, owned)
        # A sender's image lands on the mirrored tones, and takes that sender's path from there.
        images = paths * mirrored(table)[:, None]
        image.factor[senders], image.variance[senders] = _fit_images(heard, images, paths, owned)
        heard = heard - images @ image.factor[senders]
        pairs = np.ix_(listeners, senders)
        response[(slice(None), *pairs)], variance[pairs] = _smooth(heard, owned)
        power = energy(heard).sum(axis=0) / period**2
        loudest = max(loudest, (float(power.max()), float(quiet[power.argmax()])))
    return Paths(response, variance, image, loudest[0], loudest[1] / loudest[0])


def crosstalk(halves: Sequence[Array], paths: Paths) -> Array:
    """[listener, sender] the crosstalk over the whole path, for which the chains' phases drop out.

    Args:
        halves: as for `measure`, at the same power, but with the listeners off their antennas.
    """
    antennas, _, period = halves[0].shape
    share = np.zeros((antennas, antennas), complex)
    for rows, senders, listeners in zip(halves, both := groups(antennas), both[::-1], strict=True):
        pairs = np.ix_(listeners, senders)
        expected = paths.response[(slice(None), *pairs)] * tones(period, len(senders))[:, None]
        match = np.einsum("kls,kl->ls", expected.conj(), _mean_spectrum(rows[listeners])[0])
        share[pairs] = match / np.maximum(energy(expected).sum(axis=0), 1e-30)
    return share


def pair_noise(paths: Paths) -> Array:
    """[antenna, antenna] the relative error power that noise leaves in y_ji / y_ij."""
    one_way = np.where(paths.power > 0, paths.variance / np.maximum(paths.power, 1e-60), np.inf)
    return one_way + one_way.T


def pair_crosstalk(paths: Paths, share: Array, least: float) -> Array:
    """Likewise for the `share` that `crosstalk` has found.

    It is at least `least` each way for an antenna's best pair, and more for its weaker ones, since
    a receiver that is switched off its antenna may not hear all of the crosstalk.
    """
    strength = np.sqrt(paths.power * paths.power.T)
    best = strength.max(axis=1)
    floor = 2 * least * np.minimum.outer(best, best) / np.maximum(strength, 1e-60)
    return np.maximum(energy(share) + energy(share).T, floor)


def uncoupled(errors: Array, worst: float = _WORST_PAIR) -> list[int]:
    """The antennas that no pairs with `errors` under `worst` join to the largest part."""
    part = connected_components(errors < worst, directed=False)[1]
    return np.flatnonzero(part != np.bincount(part).argmax()).tolist()


def solve(paths: Paths, bias: Array) -> tuple[Calibration, Array]:
    """The calibration from `paths`, whose pairs have the error power `bias` beside their noise.

    Returns:
        It, with the error of the noise alone; and the [antenna, antenna, antenna] `gain` with which
        the error of each pair, in the last two axes, enters log c.
    """
    noise, antennas = pair_noise(paths), len(bias)
    first, second = np.nonzero(np.triu(noise + bias < _WORST_PAIR))
    weight, pair = 1 / np.maximum((noise + bias)[first, second], 1e-12), np.arange(len(first))
    there, back = paths.response[:, second, first], paths.response[:, first, second]
    scale = np.sqrt(weight / np.sqrt(paths.power * paths.power.T)[first, second])
    equations = np.zeros((len(there), len(pair), antennas), complex)
    equations[:, pair, first], equations[:, pair, second] = scale * there, -scale * back
    ratio = np.linalg.eigh(hermitian(equations) @ equations)[1][..., 0]
    ratio *= np.sqrt(antennas) * np.exp(-1j * np.angle(ratio[:, :1]))
    # To first order, log c is a weighted least-squares fit to differences along a graph's edges.
    incidence = np.eye(antennas)[first] - np.eye(antennas)[second]
    gain = np.linalg.pinv(incidence * np.sqrt(weight)[:, None]) * np.sqrt(weight)
    gains = np.zeros((antennas,) * 3)
    gains[:, first, second] = gain
    return Calibration(ratio, float(np.sqrt(error_power(gains, noise)[0]))), gains


def error_power(gain: Array, pairs: Array) -> tuple[float, float]:
    """The mean and the largest eigenvalue of the error's covariance, G diag(`pairs`) G^T.

    Errors add up along a row of antennas, so they are correlated. A null that lies along that
    pattern suffers the largest, which is twice the mean for 4 antennas and over four times for 8.
    """
    used = gain.any(axis=0)
    values = np.linalg.eigvalsh(gain[:, used] * pairs[used] @ gain[:, used].T)
    return float(values.sum() / (len(gain) - 1)), float(values[-1])


def _mean_spectrum(rows: Array) -> tuple[Array, Array]:
    """[tone, antenna] of the mean of [antenna, repeat, time] `rows`, and their least error power.

    Each period counts by the inverse of its interference, so that a primary's pauses decide.
    """
    weights = np.full(rows.shape[:2], 1 / rows.shape[1])
    for _ in range(3):
        mean = np.einsum("ar,art->at", weights, rows)
        # The distance from the mean of the other periods, so that none can win by matching itself.
        power = energy(rows - mean[:, None]).mean(axis=2) / np.maximum(1 - weights, 1e-3) ** 2
        quiet = np.maximum(np.sort(power, axis=1)[:, max(1, rows.shape[1] // 8)], 1e-30)
        weights = 1 / np.maximum(power, quiet[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
    return fft.fft(np.einsum("ar,art->at", weights, rows)).T, quiet


def _smooth(heard: Array, owned: Array) -> tuple[Array, Array]:
    """A delay times a polynomial through each sender's tones, of the order that BIC chooses.

    Args:
        heard: [tone, listener].
        owned: [tone, sender] whether the tone is that sender's.

    Returns:
        The [frequency, listener, sender] response, and its [listener, sender] error power.
    """
    period = len(heard)
    grid, terms = fft.fftfreq(period), np.arange(1, _MOST_TERMS + 1)[:, None]
    padded = np.zeros((_OVERSAMPLING * period, heard.shape[1], owned.shape[1]), np.complex64)
    padded[np.rint(grid * period).astype(int)] = heard[..., None] * owned[:, None]
    delay = np.abs(fft.ifft(padded, axis=0)).argmax(axis=0) / _OVERSAMPLING
    response, variance = np.exp(-2j * np.pi * grid[:, None, None] * delay), np.zeros(delay.shape)
    for sender, used in enumerate(owned.T):
        basis, count = _polynomials(period, owned.shape[1])[sender], used.sum()
        flat = heard[used] * response[used, :, sender].conj()
        weights = basis[used].T @ flat
        residual = energy(flat).sum(axis=0) - np.cumsum(energy(weights), axis=0)
        residual = np.maximum(residual, 1e-30) / (count - terms)
        kept = 2 + (count * np.log(residual) + terms * np.log(2 * count))[1:].argmin(axis=0)
        response[..., sender] *= basis @ (weights * (terms <= kept))
        variance[:, sender] = residual[kept - 1, np.arange(len(kept))] * kept / count
    return response, variance


def _fit_images(heard: Array, images: Array, paths: Array, owned: Array) -> tuple[Array, Array]:
    """The least-squares factors of [tone, listener, sender] `images`, and their error power.

    Both sides first lose what a smooth path could explain, or `paths` would hide a part.
    """
    rough, senders = [], owned.shape[1]
    for sender, used in enumerate(owned.T):
        basis = _polynomials(len(owned), senders)[sender][used]
        both = np.concatenate([images[used], heard[used, :, None]], axis=2)
        both = (both * np.exp(-1j * np.angle(paths[used, :, sender, None]))).reshape(len(basis), -1)
        rough.append((both - basis @ (basis.T @ both)).reshape(-1, senders + 1))
    units, left = np.split(np.concatenate(rough), [senders], axis=1)
    inverse = np.linalg.pinv(units)
    spare = len(units) - _MOST_TERMS * senders * heard.shape[1] - senders
    factor = inverse @ left[:, 0]
    return factor, energy(inverse).sum(axis=1) * energy(left[:, 0] - units @ factor).sum() / spare


@functools.lru_cache(maxsize=4)
def _polynomials(period: int, senders: int) -> list[Array]:
    """For each sender, [frequency, order] polynomials that are orthonormal on its tones."""
    every = legvander(np.clip(fft.fftfreq(period) / (BAND / 2), -1, 1), _MOST_TERMS - 1)
    owned = tones(period, senders).T != 0
    return [every @ np.linalg.inv(np.linalg.qr(every[used])[1]) for used in owned]
