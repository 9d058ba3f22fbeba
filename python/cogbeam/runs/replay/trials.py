"""Tries nulls on held-out samples: with each number of sub-bands, and for each rank."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Array, diagonal, hermitian, to_db
from ...core.frames import Frame, check_array, check_frame
from ...core.hear.covariance import lag_spectrum, subband_covariance
from ...core.steer.beams import spent
from ...core.steer.filters import response
from ...errors import CogbeamError
from ...recordings import Recording
from .activity import Timeline
from .sampling import lags_of, spread_evenly

_MOST_FRAMES = 6
_MOST_RANKS = 8
_MOST_VALUES = 1 << 18  # samples of all antennas in a window
_WORK = 1 << 24  # bounds frames x sub-bands x antennas^3, and with it the time taken
_TOLERANCE_DB = 1.0


@dataclass(frozen=True)
class Trials:
    """How deep a null was on the samples after those that it was learnt from.

    Attributes:
        ranks: the directions given up; power is even in the rest.
        depths_db: [rank] for each number of sub-bands tried. Empty if nothing could be held out.
    """

    ranks: list[int]
    depths_db: dict[int, Array]

    def best_subbands(self) -> int:
        """The fewest sub-bands whose worst shortfall over the ranks is within 1 dB of the least."""
        if not self.depths_db:
            return 1
        depths_db = np.array(list(self.depths_db.values()))
        regret_db = (depths_db.max(axis=0) - depths_db).max(axis=1)
        return list(self.depths_db)[np.argmax(regret_db <= regret_db.min() + _TOLERANCE_DB)]

    def by_rank(self, subbands: int) -> dict[int, float]:
        """The depth in dB for each rank, with this many sub-bands."""
        return dict(zip(self.ranks, self.depths_db.get(subbands, ()), strict=False))


def try_nulls(recording: Recording, timeline: Timeline, frame: Frame, subbands: int) -> Trials:
    """Try a few busy frames, with `subbands` and with every power of two that fits."""
    options = sorted({subbands, *_feasible(frame, recording.antennas)})
    return _try(recording, timeline, frame, options)


def _try(recording: Recording, timeline: Timeline, frame: Frame, options: list[int]) -> Trials:
    antennas = recording.antennas
    ranks = [1 + index for index in spread_evenly(antennas - 1, _MOST_RANKS, geometric=True)]
    most = max(_MOST_VALUES // antennas, 8 * antennas * options[-1])
    learn, later = min(frame.learn, most), min(frame.burst, most)
    count = int(np.clip(_WORK // (options[-1] * antennas**3), 1, _MOST_FRAMES))
    heard, leaked = 0.0, np.zeros((len(options), len(ranks)))
    for start in _busy_frames(timeline, frame, recording.length, count):
        learnt = lags_of(recording.read(start + frame.learn - learn, learn), options[-1])
        held_out = lags_of(recording.read(start + frame.learn, later), options[-1])
        if learnt is not None and held_out is not None:
            heard += diagonal(held_out[0]).mean()
            leaked += [_leaked(learnt[:taps], held_out[:taps], ranks) for taps in options]
    if not heard:
        return Trials(ranks, {})
    depths_db = to_db(heard / np.maximum(leaked, 1e-7 * heard))
    return Trials(ranks, dict(zip(options, depths_db, strict=True)))


def choose_subbands(recording: Recording, timeline: Timeline, frame: Frame, subbands: int) -> int:
    """The best of the same counts by listen windows alone, since the rest is reported on.

    The last quarter of each window is held out.
    """
    inner = Frame(frame.length, frame.learn - frame.learn // 4, 0, frame.length - frame.learn)
    options = sorted({subbands, *_feasible(frame, recording.antennas)})
    if len(options) == 1 or not inner.burst:
        return subbands
    return _try(recording, timeline, inner, options).best_subbands()


def _feasible(frame: Frame, antennas: int) -> list[int]:
    """Powers of two that can be learnt well, and whose tails leave most of a burst to data."""
    options = [1]
    while (count := 2 * options[-1]) <= min(frame.burst // 8, frame.learn // (4 * antennas)):
        try:
            check_frame(frame, *check_array(antennas, count))
        except CogbeamError:
            break
        options.append(count)
    return options


def _busy_frames(timeline: Timeline, frame: Frame, length: int, count: int) -> list[int]:
    """The starts of up to `count` frames with something to learn, and to hold out."""
    starts = np.arange(0, length - frame.learn - min(frame.burst, 64) + 1, frame.length)
    if not len(starts):
        return []
    total = np.concatenate([[0], np.nan_to_num(timeline.power, posinf=0).cumsum(dtype=float)])
    edges = np.arange(len(total)) * timeline.block
    ends = (0, frame.learn, frame.learn + frame.burst)
    marks = [np.interp(starts + at, edges, total) for at in ends]
    heard = np.minimum((marks[1] - marks[0]) / frame.learn, (marks[2] - marks[1]) / frame.burst)
    busy = starts[heard >= heard.mean() / 2]
    return busy[spread_evenly(len(busy), count)].tolist()


def _leaked(learnt: Array, held_out: Array, ranks: list[int]) -> list[float]:
    """For each rank, the held-out power behind a filter of unit power that gives up so many."""
    directions = np.linalg.eigh(subband_covariance(learnt))[1]
    points = 2 * len(learnt)
    spectrum = lag_spectrum(held_out, points)[None]
    powers = []
    for rank in ranks:
        free = directions[..., :-rank]
        taps = fft.fftshift(fft.ifft(free @ hermitian(free), axis=0), axes=0)
        weights = response(taps[None], points)
        powers.append(float((spent(weights, spectrum) / spent(weights))[0]))
    return powers
