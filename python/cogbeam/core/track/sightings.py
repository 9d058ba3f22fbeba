"""Finds the terminals in one listen window, by grouping its pieces by direction."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, energy, hermitian, mean
from ..estimate.subspace import decompose
from ..quantiles import mean_power_quantile, noise_edge

_CLEAR = 3.0  # times the noise, in its own direction, from which a terminal can be followed
_SPREAD = 3e-3  # of a terminal's power, that may stray from its direction within one window
_WELL_HEARD = 16  # samples for each antenna
_MOST_GROUPS = 12
_CHANCE = 1e-3


@dataclass(frozen=True)
class Sighting:
    """One terminal while it sent, or several that always sent together.

    Attributes:
        basis: [subband, antenna, rank] orthonormal directions, in units of each antenna's noise.
        strengths: [subband, rank] its power over the noise in each.
        samples: independent samples of it in each sub-band.
        share: of the window in which it sent.
        centre: the middle of its sending, from 0 at the window's start to 1 at its end.
        turn: the square of the angle by which its direction turns in one window's time.
        turn_noise: what noise adds to that figure on average; it has been taken off.
    """

    basis: Array
    strengths: Array
    samples: float
    share: float
    centre: float
    turn: float
    turn_noise: float


@dataclass(frozen=True)
class _Group:
    members: Array
    size: int
    vectors: Array
    values: Array
    rank: int
    stray: float  # the share of its power that lies outside its directions

    @property
    def basis(self) -> Array:
        return self.vectors[..., : self.rank]


def find_terminals(pieces: Array, samples: float) -> list[Sighting]:
    """The terminals in [piece, subband, antenna, antenna] covariances, in units of the noise.

    The purest piece that is left names a direction, and takes all pieces that lie in it. A piece
    in which one packet ends and the next begins lies between two such directions, and is dropped.

    Args:
        samples: independent samples in each sub-band of a piece.
    """
    count, subbands, antennas = pieces.shape[:3]
    flat = pieces.reshape(count, -1)
    parts = flat.view(pieces.real.dtype).reshape(count, subbands, -1)
    total = np.einsum("psaa->p", pieces.real) / subbands
    strongest = mean(np.sqrt(np.einsum("pse,pse->ps", parts, parts)))
    others = np.maximum(total - strongest, 0)
    # A piece of one faint terminal must come before one that a loud terminal shares with it.
    pure = others < antennas + _SPREAD * total
    purity = strongest / (others + antennas) + pure * total.max()
    # Taking the window's mean out leaves a little of the loud terminals in every piece.
    residue = 5 * mean(total) / (count * subbands * samples)
    noise_alone = antennas * mean_power_quantile(antennas * subbands * samples, _CHANCE / 10)
    left = total > noise_alone + residue

    def inside(basis: Array, slack: float) -> Array:
        """[piece] whether only noise, and the share `slack` of its power, lies outside `basis`."""
        free = antennas - basis.shape[-1]
        outside = total - (flat @ (basis @ hermitian(basis)).conj().ravel()).real / subbands
        noise = free * mean_power_quantile(max(free, 1) * subbands * samples, _CHANCE)
        return outside <= noise + residue + (slack + _SPREAD) * total

    groups: list[_Group] = []
    mixed = np.zeros(count, bool)
    for _ in range(2 * _MOST_GROUPS):
        if not left.any() or len(groups) == _MOST_GROUPS:
            break
        seed = np.arange(count) == np.where(left, purity, -1).argmax()
        group = _fit(pieces, seed, samples)
        if group.rank > 1 and len(groups) > 1:
            span = np.linalg.qr(np.concatenate([each.basis for each in groups], axis=-1))[0]
            between = left & inside(span, max(_slack(each, samples) for each in groups))
            if between[seed].all():
                mixed, left = mixed | between, left & ~between
                continue
        for _ in range(2):
            members = seed | left & inside(group.basis, _slack(group, samples))
            if (members != group.members).any():
                group = _fit(pieces, members, samples)
        left &= ~group.members
        clear = group.values[:, 0].max() > _clear_level(group, samples)
        # A few pieces of several terminals at once do not show which of them is which.
        if clear and (group.rank == 1 or group.size > min(2, count // 8)):
            groups.append(group)
    return [_sighting(each, pieces, total, samples, mixed) for each in _distinct(groups, samples)]


def _weighted(pieces: Array, weights: Array) -> Array:
    """Their sum with real `weights`, without a copy of any."""
    parts = pieces.reshape(len(pieces), -1).view(pieces.real.dtype)
    return weights.astype(parts.dtype).dot(parts).view(pieces.dtype).reshape(pieces.shape[1:])


def _fit(pieces: Array, members: Array, samples: float) -> _Group:
    antennas, size = pieces.shape[-1], int(np.count_nonzero(members))
    heard = samples * size
    average = pieces[members] if size == 1 else _weighted(pieces, members / size)[None]
    found = decompose(average, max(heard, antennas + 2))
    sure = mean(found.for_detection(1.0)[0], 0).tolist()
    edge = max(noise_edge(antennas, heard, _CHANCE), 1 + 2 * _CLEAR, 1 + _SPREAD * sure[0])
    rank = max(sum(value > edge for value in sure), 1)
    raw = mean(found.values[0], 0).tolist()
    stray = max(sum(raw[rank:]) - (antennas - rank), 0) / sum(raw)
    return _Group(members, size, found.vectors[0], found.values[0], rank, stray)


def _clear_level(group: _Group, samples: float) -> float:
    """How strong `group` must be for its direction to be worth following."""
    subbands, antennas = group.values.shape
    heard = samples * group.size
    # Of a faint terminal only the loudest pieces stand out. Averaging serves it better.
    needed = 1 + _CLEAR * (1 if heard * subbands > _WELL_HEARD * antennas else 10)
    return max(needed, noise_edge(antennas, heard, _CHANCE**3))


def _slack(group: _Group, samples: float) -> float:
    """The share of a terminal's power that may lie outside the directions that `group` found."""
    antennas = group.vectors.shape[-1]
    weakest = float(mean(group.values[:, group.rank - 1]))
    return 2 * group.stray + 4 * antennas / (samples * group.size * weakest)


def _distinct(groups: list[_Group], samples: float) -> list[_Group]:
    """Without the stragglers of larger groups: pieces that noise or a neighbour put outside."""
    kept: list[_Group] = []
    for group in sorted(groups, key=lambda each: -each.size):
        larger = [each.basis for each in kept if 3 * group.size < each.size]
        if not larger:
            kept.append(group)
            continue
        spans = list(larger)
        if len(larger) > 1 and sum(each.shape[-1] for each in larger) < group.vectors.shape[-1]:
            spans = [np.linalg.qr(np.concatenate(larger, axis=-1))[0]]
        weights = group.values[:, None, : group.rank] / group.values[:, : group.rank].sum()
        within = [(energy(hermitian(span) @ group.basis) * weights).sum() for span in spans]
        noise = 4 * group.vectors.shape[-1] / (samples * group.size * group.values[:, 0])
        outside, power = 1 - max(within), group.values[:, : group.rank].sum(axis=1).max()
        apart = outside > 2 * (noise.min() + group.stray + _SPREAD)
        if apart and outside * power > _clear_level(group, samples) / 2:
            kept.append(group)
    return kept


def _sighting(group: _Group, pieces: Array, total: Array, samples: float, mixed: Array) -> Sighting:
    members, count = group.members, len(pieces)
    times = (np.arange(count) + 0.5) / count
    centre = float(times.dot(members)) / group.size
    lever = (times - centre) * members
    moment = max(float(lever @ lever), 1e-12)
    slope = _weighted(pieces, lever / moment)
    # How fast the strongest direction turns towards the others.
    first, others = group.values[:, 0], group.values[:, 1:].sum(axis=1)
    towards = hermitian(group.vectors[..., 1:]) @ slope @ group.vectors[..., :1]
    scale = float(((first - 1) ** 2).sum())
    noise = float(first @ others) / (samples * moment * scale)
    borders = np.count_nonzero([mixed[1:] & members[:-1], mixed[:-1] & members[1:]])
    # The pieces at a packet's ends hold only part of it, so each counts by its power.
    powers = total[members]
    scatter = 1 + (group.size > 1) / (samples * len(group.values) * group.rank)
    filled = min(scatter * float(powers.sum() ** 2 / (powers @ powers)), group.size)
    values = group.values[:, : group.rank]
    # Outside a narrow terminal's band there is only noise, and its directions mean nothing.
    real = values > noise_edge(pieces.shape[-1], samples * group.size, _CHANCE)
    return Sighting(
        basis=group.basis,
        strengths=np.where(real, (values - 1) * group.size / filled, 1e-6),
        samples=samples * filled,
        share=float(filled + borders / 2) / count,
        centre=centre,
        turn=float(energy(towards).sum()) / scale - noise,
        turn_noise=noise,
    )
