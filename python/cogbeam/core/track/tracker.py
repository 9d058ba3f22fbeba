"""Matches each window's sightings to the terminals that are known, and keeps their list."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, energy
from ..estimate.record import Estimate
from ..hear.pieces import Pieces
from .sightings import Sighting, find_terminals
from .terminal import Seen, Terminal

MOST_TERMINALS = 32
_JUMP = 100  # times its expected error, beyond which a terminal has jumped rather than moved
_HELD_AFTER_A_JUMP, _HELD_AFTER_OUR_FAULT = 100, 3000  # windows
_FAST = 5e-3  # a speed at which a fade can look like a jump
_FRAGMENT = 0.15  # the doubt of a sighting that has only a few pieces
_SMEAR = 0.2  # of its power, at most
_SAME_GAINS_DB = 1.0
_EVIDENCE = 16  # sightings that decide whether the air is drawn anew for each frame


@dataclass(frozen=True)
class Finding:
    """What one window showed of one terminal.

    Attributes:
        missed: [subband, antenna, rank] the part of its channel that was not predicted, and
        expected: [subband, antenna, antenna] the covariance that was expected of that part.
            Both are None for a terminal that is new.
        in_burst: the share of that error that the burst before is likely to have met.
    """

    seen: Seen
    missed: Array | None = None
    expected: Array | None = None
    in_burst: float = 1.0


@dataclass(frozen=True)
class _Pair:
    """A sighting set against one terminal's prediction."""

    seen: Seen
    missed: Array
    error: float

    @classmethod
    def of(cls, terminal: Terminal, seen: Seen) -> "_Pair":
        missed = seen.outside(terminal.motion.at(np.array([seen.time]))[0])
        return cls(seen, missed, float(energy(missed).sum()) / len(missed))


class Tracker:
    """Follows the terminals. All that lasts from frame to frame is in its attributes.

    Attributes:
        terminals: those that have been heard lately, and some that have gone and may return.
        redrawn: whether the air stands still in each window, but has nothing to do with the
            last. Only a simulator's does that, and then nothing can be learnt from the past.
        crowded_out: [subband, antenna, antenna] the terminals that the list had no room for.
    """

    def __init__(self) -> None:
        self.terminals: list[Terminal] = []
        self.redrawn = False
        self.crowded_out: Array | float = 0.0
        self._recurred: deque[bool] = deque(maxlen=_EVIDENCE)
        self._turns: deque[tuple[float, float]] = deque(maxlen=2 * _EVIDENCE)

    @property
    def present(self) -> list[Terminal]:
        """The terminals to protect."""
        if self.redrawn:
            return [each for each in self.terminals if not each.silent_for]
        return [each for each in self.terminals if not each.gone]

    def hear(self, estimate: Estimate, pieces: Pieces, start: float, span: float) -> list[Finding]:
        """Take in one window, which began at the time `start` and lasted `span`, in frames."""
        gain = estimate.gain[0] * ~estimate.dead[0]
        sightings = _sightings(estimate, pieces)
        heard = [Seen.of(each, gain, start + span * each.centre) for each in sightings]
        self._turns.extend((each.turn / span**2, each.turn_noise / span**2) for each in sightings)
        known = self.present
        pairs = {
            (index, terminal): _Pair.of(terminal, view)
            for index, seen in enumerate(heard)
            for terminal in known
            if (view := _seen_as(terminal, seen))
        }
        errors = {key: pair.error for key, pair in pairs.items()}
        self._judge_the_air(heard, errors)

        findings, matched = {}, set()
        for (index, terminal), pair in sorted(pairs.items(), key=lambda each: each[1].error):
            seen = pair.seen
            if index in findings or terminal in matched or pair.error > _reach(terminal, seen):
                continue
            expected = terminal.error_at(seen.time)
            findings[index] = Finding(seen, pair.missed, expected, terminal.in_burst)
            terminal.hear(seen, pair.missed)
            matched.add(terminal)
            self._adopt(terminal)
        for terminal in self.terminals:
            if terminal not in matched:
                terminal.miss()
        for index, seen in enumerate(heard):
            if index in findings:
                continue
            findings[index] = Finding(seen)
            if not self._welcome_back(seen):
                self._add(seen, {t: error for (i, t), error in errors.items() if i == index})
        self._make_room()
        return list(findings.values())

    def recalibrated(self) -> None:
        """The chains have been measured again, so no jump can be our receiver's any longer."""
        for terminal in self.terminals:
            terminal.held_for = min(terminal.held_for, _HELD_AFTER_A_JUMP)

    def _welcome_back(self, seen: Seen) -> bool:
        """Whether `seen` is one that was given up, and is just where it was."""
        for terminal in self.terminals:
            if terminal.gone and not self.redrawn and terminal.rank == seen.basis.shape[-1]:
                missed = seen.outside(terminal.last.basis)
                if energy(missed).sum() / len(missed) < _by_chance(seen, 1e-5) + 5 * seen.noise:
                    terminal.hear(seen, missed)
                    return True
        return False

    def _add(self, seen: Seen, errors: dict[Terminal, float]) -> None:
        """Start to follow `seen`, which lies so far from each of the other terminals."""
        settled = [each for each in self.present if each.sightings > 3]
        if (seen.basis.shape[-1] > 1 or seen.doubt > _FRAGMENT) and _lies_among(seen, settled):
            return
        lost = [each for each in errors if each.silent_for == 1 and each.regular]
        # A terminal that has only just spoken is taken to move much as its neighbours do.
        scores = None
        if settled and not lost:
            scores = np.max([each.motion.scores for each in settled], axis=0)
        terminal = Terminal(seen, scores)
        if lost:
            nearest = min(lost, key=errors.__getitem__)
            terminal.origin = nearest, errors[nearest]
        # One that falls silent as another appears may have jumped. If no antenna's level changed,
        # our own receiver has probably slipped, and the old direction is still the true one.
        for old in self.terminals:
            if old.silent_for and not old.gone and old.sightings > 3:
                ours = old.speed < _FAST and _same_gains(old.last, seen)
                held = _HELD_AFTER_OUR_FAULT if ours else _HELD_AFTER_A_JUMP * (old in lost)
                old.held_for = max(old.held_for, held)
        self.terminals.append(terminal)

    def _adopt(self, terminal: Terminal) -> None:
        """Drop the place that `terminal` jumped from, if it moves fast enough to explain that."""
        if terminal.origin is None or terminal.sightings < 4:
            return
        (old, error), terminal.origin = terminal.origin, None
        moves = terminal.speed + terminal.motion.error_at(terminal.last.time)
        explained = error < 30 * (moves - old.last.noise)
        explained |= min(old.speed, terminal.speed) > _FAST
        if explained and old in self.terminals and old.silent_for > 2:
            self.terminals.remove(old)

    def _make_room(self) -> None:
        self.crowded_out = 0.99 * self.crowded_out
        while len(self.terminals) > MOST_TERMINALS:
            oldest = max(self.terminals, key=lambda each: (each.gone, each.silent_for))
            self.terminals.remove(oldest)
            if not (oldest.gone or self.redrawn):
                channel = oldest.last.channel
                self.crowded_out += oldest.level * channel @ channel.conj().swapaxes(1, 2)

    def _judge_the_air(self, heard: list[Seen], errors: dict[tuple[int, Terminal], float]) -> None:
        for index, seen in enumerate(heard if self.terminals else ()):
            if not seen.spare:
                continue
            near, exact = _by_chance(seen, 0.03), _by_chance(seen, 1e-5) + 5 * seen.noise
            self._recurred.append(
                any(
                    error < (exact if terminal.silent_for else near)
                    for (at, terminal), error in errors.items()
                    if at == index
                )
            )
        if len(self._recurred) < _EVIDENCE - 2:
            return
        # A channel that is all new after one frame turns visibly within a window, if it moves.
        turns, noises = np.array(self._turns).T
        weights = (noises + 0.02) ** -2
        still = (weights @ turns + 2 * np.linalg.norm(weights * noises)) / weights.sum() < 0.2
        recurred = sum(self._recurred)
        was, self.redrawn = self.redrawn, bool(still and recurred < (7 if self.redrawn else 4))
        if was != self.redrawn:
            self.crowded_out = 0.0
            self.terminals = [each for each in self.terminals if each.silent_for < 2]


def _sightings(estimate: Estimate, pieces: Pieces) -> list[Sighting]:
    count, length = int(pieces.piece_count[0]), int(pieces.piece_length[0])
    if not count:
        return []
    scale = ~estimate.dead[0] / np.sqrt(estimate.noise[0])
    white = pieces.pieces[0, :count] * (scale[:, :, None] * scale[:, None, :]).astype(complex)
    if estimate.dead.any():
        white += np.diag(estimate.dead[0])
    return find_terminals(white, length * float(estimate.samples[0] / estimate.learn[0]))


def _seen_as(terminal: Terminal, seen: Seen) -> Seen | None:
    """`seen` with the rank of `terminal`, if it can be that. Fast movement smears a direction."""
    if seen.basis.shape[-1] == terminal.rank:
        return seen
    if seen.basis.shape[-1] < terminal.rank or terminal.sightings < 4:
        return None
    narrowed = seen.narrowed(terminal.rank)
    return narrowed if narrowed.level > (1 - min(terminal.speed, _SMEAR)) * seen.level else None


def _by_chance(seen: Seen, chance: float) -> float:
    """The error within which an unrelated channel falls with about this `chance`."""
    rank = seen.basis.shape[-1]
    return float(chance ** (1 / max(rank * seen.spare, 1)) / rank**1.5)


def _reach(terminal: Terminal, seen: Seen) -> float:
    """The largest error at which `seen` is taken for `terminal`."""
    expected = terminal.motion.error_at(seen.time) + seen.noise
    widest = max(_by_chance(seen, 3e-3), 0.05)
    if terminal.sightings > 1:
        widest = max(widest, min(10 * expected, 0.5))
    # In a fade, a moving channel swings round far faster than it usually does.
    return max(min(_JUMP * expected, widest), min(20 * terminal.speed, 0.6))


def _lies_among(seen: Seen, terminals: list[Terminal]) -> bool:
    """Whether `seen` is only a mixture of these terminals."""
    rank = sum(each.rank for each in terminals)
    if not seen.basis.shape[-1] <= rank < seen.basis.shape[-1] + seen.spare:
        return False
    span = np.concatenate([each.motion.at(np.array([seen.time]))[0] for each in terminals], -1)
    expected = seen.noise + max(each.motion.error_at(seen.time) for each in terminals)
    return float(energy(seen.outside(span)).sum()) / len(span) < min(10 * expected + 0.005, 0.05)


def _same_gains(first: Seen, second: Seen) -> bool:
    levels = [energy(each.channel).sum(axis=(0, 2)) / len(each.basis) for each in (first, second)]
    return bool(
        np.abs(10 * np.log10((levels[0] + 0.01) / (levels[1] + 0.01))).max() < _SAME_GAINS_DB
    )
