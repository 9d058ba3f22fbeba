"""What a recording says of its site: how many sources there are, and when they send."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, from_db
from ...core.estimate.noise import NoiseFloor
from ...core.estimate.rank import edge_rank, mdl_rank
from ...core.frames import Frame
from ...core.hear.covariance import subband_covariance, subband_share
from ...recordings import Recording
from .activity import Timeline
from .floor import UNEVEN
from .sampling import eigenvalues, lags_of, spread_evenly

_MOST_FRAMES = 200
_MOST_CELLS = 1600
_WORK = 1 << 24  # bounds the matrix entries of all cells, and with them the time taken
_CELL_VALUES = 1 << 15
_FALSE_ALARM = 1e-4
_DISTORTION = from_db(-20)  # radios smear a source into other directions, up to about this level
_STEP = from_db(10)


@dataclass(frozen=True)
class Survey:
    """The site, as one recording shows it.

    Attributes:
        live: the recording without its dead antennas, which is what was surveyed.
        floor: with a level for each of those.
        sources: the directions that the primaries fill in each of `subbands`.
        crowded: whether all other directions hold more than plain noise.
        moving: whether more directions fill as time passes, so that `sources` is that of a frame.
        cells: [cell, 2] the first sample and the length of each short stretch examined.
        cell_sources: [cell] the sources in each.
        stretches: [stretch, 2] where each active stretch starts and ends.
    """

    live: Recording
    timeline: Timeline
    floor: NoiseFloor
    floor_origin: str
    subbands: int
    sources: int
    crowded: bool
    moving: bool
    cells: Array
    cell_sources: Array
    stretches: Array

    @property
    def active_share(self) -> float:
        """The share of the time in which something is on the air."""
        blocks = np.diff(self.stretches).sum() / self.timeline.block
        return float(blocks / len(self.timeline.power))

    @property
    def array_floor(self) -> NoiseFloor:
        """`floor` for the whole array, with the lowest level for a dead antenna."""
        power = np.full(len(self.timeline.alive), self.floor.power.min())
        power[self.timeline.alive] = self.floor.power
        return replace(self.floor, power=power)


def survey(
    recording: Recording,
    timeline: Timeline,
    frame: Frame,
    subbands: int,
    floor: NoiseFloor,
    origin: str,
) -> Survey:
    """Survey the live antennas in `recording`, whose channels hold still for a `frame`.

    Args:
        floor: of the whole array, or of its live antennas; `origin` is where it came from.
    """
    antennas = recording.antennas
    levels = floor.power[timeline.alive] if len(floor.power) > antennas else floor.power
    floor = replace(floor, power=np.broadcast_to(levels, antennas))
    cells, cell_sources, frame_counts = [], [], []
    total, heard = np.zeros((subbands, antennas, antennas), complex), 0
    for group in _cells(recording, frame.length, subbands):
        pooled, count = np.zeros_like(total), 0
        for start, length in group:
            if (lags := lags_of(recording.read(start, length), subbands)) is not None:
                cells.append((start, length))
                cell_sources.append(_count(lags, length, floor)[0])
                pooled, count = pooled + length * lags, count + length
        if count:
            frame_counts.append(_count(pooled / count, count, floor))
            total, heard = total + pooled, heard + count
    in_a_frame, filled = np.quantile(frame_counts or [(0, 0)], 0.9, axis=0, method="lower").tolist()
    overall = _count(total / heard, heard, floor)[0] if heard else 0
    # Sources that take turns add a direction each. One that moves or fades goes on adding them.
    moving = overall == antennas > in_a_frame > 0
    sources = in_a_frame if moving else max(overall, in_a_frame)
    return Survey(
        recording,
        timeline,
        floor,
        origin,
        subbands,
        sources,
        sources < filled == antennas,
        moving,
        np.array(cells, int).reshape(-1, 2),
        np.array(cell_sources, int),
        timeline.stretches(floor),
    )


def eigenvalue_spectrum(site: Survey, frame: int) -> Array:
    """[point, antenna] the eigenvalues over frequency in FFT order, as a mean over busy frames."""
    recording, antennas = site.live, site.live.antennas
    length = min(frame, recording.length, 8 * _CELL_VALUES // antennas)
    points = max(int(np.clip(length // (12 * antennas), 2, 64)), site.subbands)
    busy = site.cells[site.cell_sources == site.cell_sources.max(initial=0), 0]
    starts = np.unique(np.minimum(busy // frame * frame, recording.length - length))
    windows = (recording.read(starts[index], length) for index in spread_evenly(len(starts), 16))
    found = [lags for window in windows if (lags := lags_of(window, points)) is not None]
    if not found:
        return np.full((points, antennas), np.nan)
    return np.mean([eigenvalues(subband_covariance(lags)) for lags in found], axis=0)


def _count(lags: Array, samples: int, floor: NoiseFloor) -> tuple[int, int]:
    """The directions of [lag, antenna, antenna] with a source, and those with more than noise."""
    subbands, antennas = lags.shape[:2]
    noise = floor.in_subbands(antennas, subbands)
    # Outside the receive filter the floor is too low to be known well.
    scale = np.sqrt(np.maximum(noise, floor.power))
    white = subband_covariance(lags) / (scale[:, :, None] * scale[:, None, :])
    values = eigenvalues(white).mean(axis=0)
    independent = samples * (subband_share(subbands) if subbands > 1 else floor.efficiency)
    filled = count = int(edge_rank(values / (1 + 4 * floor.error), independent, _FALSE_ALARM))
    if floor.error >= UNEVEN:
        # Without a floor, the only sign of noise is that the weakest directions are equally weak.
        unequal = int(mdl_rank(values, independent))
        count, filled = (count, antennas) if unequal == antennas - 1 else (unequal, unequal)
    heard, weaker = values[:count], np.maximum(np.append(values[1:], 1), 1)[:count]
    distinct = (heard > _DISTORTION * values[0]) | (heard > _STEP * weaker)
    return int(np.flatnonzero(distinct).max(initial=-1)) + 1, filled


def _cells(recording: Recording, frame: int, subbands: int) -> list[list[tuple[int, int]]]:
    """(start, length) of short stretches, by frame: all of them, or a sample if there are many."""
    antennas = recording.antennas
    most = int(np.clip(_WORK // (subbands * antennas**2), 16, _MOST_CELLS))
    indices = spread_evenly(-(-recording.length // frame), min(_MOST_FRAMES, most // 8))
    shortest = max(128, 2 * antennas * subbands)
    frames = []
    for start in (index * frame for index in indices):
        span = min(frame, recording.length - start)
        count = max(min(span // shortest, most // len(indices)), 1)
        edges = [start + span * part // count for part in range(count + 1)]
        longest = max(shortest, _CELL_VALUES // antennas)
        if span >= min(shortest, recording.length):
            frames.append([(a, min(b - a, longest)) for a, b in itertools.pairwise(edges)])
    return frames or [[(0, min(shortest, recording.length))]]
