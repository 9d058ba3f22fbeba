"""Makes one recording of several: antennas side by side, and parts one after another.

Each file is placed on one axis, counted in samples. Files that overlap there are different
antennas, and files that do not are parts of the same ones. What all antennas share is kept.
"""

import bisect
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .captures import HOST_JITTER_S, Capture, retuned, stretches
from .recording import Recording, spans

BY_POSITION = "If the files in truth begin together, give --by-position"
_CLOCK_STEP_S = 1.5  # Two times in whole seconds may be off by one between them.


@dataclass(frozen=True)
class _Piece:
    """Unbroken samples of `part`, from its sample `start`, that lie from `begin` to `end`."""

    part: Recording
    start: int
    begin: int
    end: int
    frequency_hz: float | None
    after_gap: bool


@dataclass(frozen=True)
class _Placing:
    """Where each file begins, by which clue, and how many samples that may be off."""

    origins: list[int]
    clue: str = ""
    slack: int = 0


def join(
    parts: Sequence[Recording], name: str, by_position: bool = False, in_sequence: bool = False
) -> Recording:
    """One recording of `parts`, with its antennas in the order of their files.

    Args:
        by_position: take the files for antennas that begin together, whatever they say of time.
        in_sequence: take them for parts that follow each other.
    """
    if len(parts) == 1:
        return parts[0]
    rate = _common_rate(parts)
    if in_sequence:
        if len({part.antennas for part in parts}) > 1:
            raise CogbeamError(f"{name} differ in their number of antennas, so they are not parts")
        placing = _Placing([0, *itertools.accumulate(part.length for part in parts[:-1])])
    else:
        placing = _Placing([0] * len(parts)) if by_position else _place(parts, rate)
    files = [
        _pieces(part, origin, rate, by_position or in_sequence)
        for part, origin in zip(parts, placing.origins, strict=True)
    ]
    tracks = [_in_a_row(track, placing, rate) for track in _tracks(files, placing.slack)]
    shared = list(_shared(tracks))
    if not shared:
        raise CogbeamError(f"{name}: the antennas share no stretch of time. {BY_POSITION}")
    *starts, length = itertools.accumulate((end - begin for begin, end, _ in shared), initial=0)

    def fetch(start: int, count: int) -> Array:
        blocks = []
        for index, skip, size in spans(starts, start, count):
            begin, _, pieces = shared[index]
            rows = [p.part.fetch(p.start + begin - p.begin + skip, size) for p in pieces]
            blocks.append(np.concatenate(rows))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)

    captures, reached = [], shared[0][0]
    for start, (begin, end, pieces) in zip(starts, shared, strict=True):
        broken = begin != reached or any(p.after_gap and p.begin == begin for p in pieces)
        captures.append(Capture(start, frequency_hz=_common_frequency(pieces), broken=broken))
        reached = end
    joined = Recording(
        name,
        tuple(dict.fromkeys(path for part in parts for path in part.paths)),
        sum(track[0].part.antennas for track in tracks),
        length,
        fetch,
        rate,
        1.0 if all(part.full_scale for part in parts) else None,
        gains={
            key: tuple(gain for track in tracks for gain in track[0].part.gains[key])
            for key in parts[0].gains
            if all(key in part.gains for part in parts)
        },
        hardware=parts[0].hardware,
    ).with_captures(captures)
    _tell(parts, tracks, placing.clue, joined)
    return joined


def _common_rate(parts: Sequence[Recording]) -> float | None:
    rates = {part.sample_rate_hz: part.name for part in parts if part.sample_rate_hz}
    if len(rates) > 1:
        found = ", ".join(f"{owner} has {rate:.12g} S/s" for rate, owner in rates.items())
        raise CogbeamError(f"the antennas must share one sample rate, but {found}")
    return next(iter(rates), None)


def _common_frequency(pieces: Sequence[_Piece]) -> float | None:
    tuned = [piece for piece in pieces if piece.frequency_hz is not None]
    for piece in tuned[1:]:
        if retuned(tuned[0].frequency_hz, piece.frequency_hz):
            found = (f"{p.part.name} is at {p.frequency_hz:,.0f} Hz" for p in (tuned[0], piece))
            raise CogbeamError(f"the files must share one frequency, but {' and '.join(found)}")
    return tuned[0].frequency_hz if tuned else None


def _first_time(part: Recording, rate: float | None) -> Fraction | None:
    first = part.captures[0] if part.captures else Capture(0)
    return (
        first.time_s - first.start / Fraction(rate) if rate and first.time_s is not None else None
    )


def _place(parts: Sequence[Recording], rate: float | None) -> _Placing:
    """By the radio's count where the files differ in it, since that is exact; else by time."""
    firsts = [part.captures[0] if part.captures else Capture(0) for part in parts]
    counts = [first.index - first.start for first in firsts if first.index is not None]
    counted = len(counts) == len(parts) and len(set(counts)) > 1
    times = [time for part in parts if (time := _first_time(part, rate)) is not None]
    if rate and len(times) == len(parts):
        origins = [round((time - min(times)) * Fraction(rate)) for time in times]
        lengths = [part.length for part in parts]
        # Indices that are far apart at one time come from radios that each keep their own count.
        if counted and max(origins) < min(lengths) and max(counts) - min(counts) > sum(lengths):
            warnings.warn(
                f"{parts[0].name} and the other files overlap by their time stamps, but not by "
                "their sample indices; going by the time stamps",
                stacklevel=2,
            )
            counted = False
        if not counted:
            slack = int(min(first.tick_s for first in firsts) * Fraction(rate))
            return _Placing(origins, "time stamps" if any(origins) else "", max(slack - 1, 0))
    if counted:
        return _Placing(counts, "sample indices")
    if len({first.time_s for first in firsts} - {None}) > 1:
        warnings.warn(
            f"{parts[0].name} and the other files begin at different times, but not all give a "
            "time and a sample rate; taking them to begin together",
            stacklevel=2,
        )
    rough = [first.host_time_s for first in firsts if first.host_time_s is not None]
    if rate and len(rough) == len(parts) and (split := _split_in_time(parts, rough, rate)):
        return _Placing(split)
    if rate and rough and max(rough) - min(rough) > max(2, min(p.length for p in parts) / rate / 2):
        warnings.warn(
            f"{parts[0].name} and the other files began up to {max(rough) - min(rough):.0f} s "
            "apart, yet are taken for antennas; if they are parts in time, give --in-sequence",
            stacklevel=2,
        )
    return _Placing([0] * len(parts))


def _split_in_time(parts: Sequence[Recording], starts_s: list[float], rate: float) -> list[int]:
    """The origins of files that a recorder began one after another, by its computer's clock.

    That clock cannot place samples, so a part follows the last directly unless it is clearly late.
    The list is empty unless every stretch of time has the same number of antennas, two or more.
    """
    origins, antennas = [0] * len(parts), [0]
    order = sorted(range(len(parts)), key=starts_s.__getitem__)
    first = order[0]
    for index in order:
        duration_s = parts[first].length / rate
        after_s = starts_s[index] - starts_s[first]
        origins[index] = origins[first]
        if after_s > min(duration_s / 2, _CLOCK_STEP_S):
            late_s = after_s - duration_s
            if late_s < -_CLOCK_STEP_S:
                return []
            origins[index] += parts[first].length + round(late_s * rate) * (late_s > _CLOCK_STEP_S)
            antennas, first = [*antennas, 0], index
        antennas[-1] += parts[index].antennas
    return origins if len(antennas) > 1 and max(antennas) == min(antennas) > 1 else []


def _pieces(part: Recording, origin: int, rate: float | None, by_position: bool) -> list[_Piece]:
    runs = stretches(part.captures, part.length, rate)
    pieces = []
    for run, stop in zip(runs, [*(run.start for run in runs[1:]), part.length], strict=True):
        origin += 0 if by_position else run.lost
        begin, end = origin + run.start, origin + stop
        pieces.append(_Piece(part, run.start, begin, end, run.frequency_hz, run.start > 0))
    return pieces


def _tracks(files: list[list[_Piece]], slack: int) -> list[list[list[_Piece]]]:
    """Put each file with the first antennas that have nothing else at its time."""

    def apart(one: list[_Piece], other: list[_Piece]) -> bool:
        overlap = min(one[-1].end, other[-1].end) - max(one[0].begin, other[0].begin)
        most = min(slack, one[0].part.length // 2, other[0].part.length // 2)
        return overlap <= most and one[0].part.antennas == other[0].part.antennas

    tracks: list[list[list[_Piece]]] = []
    for file in files:
        track = next((t for t in tracks if all(apart(file, other) for other in t)), None)
        if track is None:
            tracks.append([file])
        else:
            track.append(file)
    return tracks


def _in_a_row(files: list[list[_Piece]], placing: _Placing, rate: float | None) -> list[_Piece]:
    """The pieces of one track in order of time, with the gaps between its files marked."""
    files = sorted(files, key=lambda file: file[0].begin)
    row = list(files[0])
    for before, file in itertools.pairwise(files):
        _common_frequency([before[-1], file[0]])
        lost = file[0].begin - before[-1].end
        follows = abs(lost) <= placing.slack and not _paused(before[0], file[0], rate)
        shift = row[-1].end - before[-1].end - (lost if follows or lost < 0 else 0)
        row += [
            _Piece(
                p.part,
                p.start,
                p.begin + shift,
                p.end + shift,
                p.frequency_hz,
                p.after_gap or not follows,
            )
            for p in file
        ]
    return row


def _paused(one: _Piece, other: _Piece, rate: float | None) -> bool:
    """Whether more time passed between the beginnings of two files than their places explain."""
    first, second = _first_time(one.part, rate), _first_time(other.part, rate)
    if first is None or second is None or not rate:
        return False
    late_s = second - first - (other.begin - one.begin) / Fraction(rate)
    return late_s >= max(HOST_JITTER_S, other.part.captures[0].tick_s)


def _shared(tracks: list[list[_Piece]]) -> Iterator[tuple[int, int, list[_Piece]]]:
    """Each (begin, end) that every track covers with one piece, and those pieces."""
    begins = [[piece.begin for piece in track] for track in tracks]
    for begin in sorted(set(itertools.chain(*begins))):
        pieces = [t[bisect.bisect(b, begin) - 1] for t, b in zip(tracks, begins, strict=True)]
        if all(piece.begin <= begin < piece.end for piece in pieces):
            yield begin, min(piece.end for piece in pieces), pieces


def _tell(
    parts: Sequence[Recording], tracks: list[list[_Piece]], clue: str, joined: Recording
) -> None:
    """Warn of samples that are left out, and of parts that only their clocks set apart."""
    name, kept = joined.name, joined.length
    most = max(sum(piece.end - piece.begin for piece in track) for track in tracks)
    shortest, longest = (pick(parts, key=lambda part: part.length) for pick in (min, max))
    if (clue and kept < most) or (clue == "time stamps" and joined.gaps):
        how = "aligned" if len(tracks) == len(parts) else "joined"
        told = f"{name}: {how} by their {clue}, which leaves {kept} samples. {BY_POSITION}"
    elif kept == shortest.length < most:
        told = (
            f"{shortest.name} has {shortest.length} samples and {longest.name} has "
            f"{longest.length}; using the first {kept} of each"
        )
    elif kept < most:
        told = f"{name}: using the {kept} samples that no antenna has lost, of {most}"
    else:
        return
    warnings.warn(told, stacklevel=3)
