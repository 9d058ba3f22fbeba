"""What each stage hands to the next. Every array in them has a leading frame axis."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.estimate.record import Estimate
from ..core.frames import Frames
from ..core.hear.listening import Covariances
from ..core.hear.pieces import ShortTimeCovariances
from ..core.steer.precoding import Precoding

LISTED_TERMINALS = 16


@dataclass(frozen=True)
class Measurement:
    """What a batch of listen windows held."""

    frames: Frames
    covariances: Covariances
    pieces: ShortTimeCovariances


@dataclass(frozen=True)
class Estimation:
    """What the estimator made of them."""

    frames: Frames
    estimate: Estimate
    pieces: ShortTimeCovariances


@dataclass(frozen=True)
class Overview:
    """The part of an estimate that a status shows, as means over the sub-bands.

    Attributes:
        rank: [frame] directions nulled.
        noise: [frame] its power; NaN in a frame that heard nothing usable.
        eigenvalues: [frame, antenna] as powers.
        dead: [frame, antenna] the antennas that are left out.
    """

    rank: Array
    noise: Array
    eigenvalues: Array
    dead: Array

    @classmethod
    def of(cls, estimate: Estimate) -> "Overview":
        """That of `estimate`."""
        return cls(*estimate.overview(), estimate.dead.copy())


@dataclass(frozen=True)
class Audit:
    """What each window showed of the burst before it, and of the terminals.

    Attributes:
        leakage: [frame] the INR at the worst terminal; NaN where there is no audit.
        alarm: [frame] a `Cause`.
        listed: [frame] how many terminals there are in
        terminals: [frame, terminal, 4] the level, share, age and Doppler of each.
        overslept: [frame] earlier frames that a terminal's return has shown to be over the limit.
        restraint: [frame] a `Restraint`: why the leakage limit holds this frame's power down, and
        restrained_by: [frame] at which of the terminals; or -1.
        backoff: [frame] the full power over this frame's; 0 where that is not known.
        shortest, weakest: [frame] as the `Tracker` has them; 0 without one.
    """

    leakage: Array
    alarm: Array
    listed: Array
    terminals: Array
    overslept: Array
    restraint: Array
    restrained_by: Array
    backoff: Array
    shortest: Array
    weakest: Array

    @classmethod
    def blank(cls, count: int) -> "Audit":
        """For `count` frames, to be filled in."""
        terminals = np.zeros((count, LISTED_TERMINALS, 4))
        alarm, listed, overslept, restraint, by, shortest = np.zeros((6, count), int)
        found = overslept, restraint, by - 1, np.zeros(count), shortest, np.zeros(count)
        return cls(np.full(count, np.nan), alarm, listed, terminals, *found)


@dataclass(frozen=True)
class Plan:
    """What to send in a batch of frames, and what to say of them."""

    frames: Frames
    precoding: Precoding
    overview: Overview
    audit: Audit

    def __len__(self) -> int:
        return len(self.frames.index)


@dataclass(frozen=True)
class ChannelFeedback:
    """A measured [tap, receiver antenna, antenna] channel, its frame, and the most streams."""

    channel: Array
    frame: int | None
    streams: int | None
