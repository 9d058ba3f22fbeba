"""The shape of a frame, and the limits on the array and the frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import CogbeamError, whole
from ..settings.transmitter import LONGEST_FRAME, Settings

MOST_KEPT = 1 << 25  # samples in a wideband listen window, which is held in memory


def check_array(antennas: object, subbands: object = 1) -> tuple[int, int]:
    """Return (antennas, subbands) if they are within the limits."""
    checked: Any = {"antennas": antennas, "subbands": subbands}
    settings = Settings(**checked)
    return settings.antennas, settings.subbands


@dataclass(frozen=True)
class Frame:
    """The parts of a frame in samples: learn | gap | burst | guard."""

    length: int
    learn: int
    gap: int = 0
    guard: int = 0

    @property
    def burst(self) -> int:
        """Samples left for sending, a filter's tails included."""
        return self.length - self.learn - self.gap - self.guard


@dataclass(frozen=True)
class Frames:
    """The headers of a batch of frames, as [frame] arrays; or of one frame, as numbers.

    Attributes:
        index, start: the frame's number, and its first sample.
        length, learn, gap, guard: as in `Frame`.
        heard_power: the mean at an antenna in its listen window.
    """

    index: Any
    start: Any
    length: Any
    learn: Any
    gap: Any
    guard: Any
    heard_power: Any

    @classmethod
    def of(cls, shape: Frame, index: int, start: int, count: int = 1) -> "Frames":
        """`count` frames of one `shape`, from this `index` and `start` on."""
        table = np.array([index, start, *vars(shape).values()])[:, None].repeat(count, axis=1)
        if count > 1:
            table[:2] += np.outer([1, shape.length], np.arange(count))
        return cls(table[0], table[1], table[2], table[3], table[4], table[5], np.zeros(count))

    @property
    def burst(self) -> Any:
        """Samples left for sending, a filter's tails included."""
        return self.length - self.learn - self.gap - self.guard

    @property
    def burst_start(self) -> Any:
        """The first of those."""
        return self.start + self.learn + self.gap

    @property
    def knot_span(self) -> Any:
        """The samples from there to the middle of the next listen window."""
        return self.length - self.gap - self.learn / 2


def check_frame(frame: Frame, antennas: int, subbands: int, *, sending: bool = True) -> Frame:
    """Return `frame` in whole numbers if the array can learn in it and, if `sending`, send."""
    length = whole("frame", frame.length, 1, LONGEST_FRAME)
    learn = whole("learn", frame.learn, 1)
    frame = Frame(length, learn, whole("gap", frame.gap), whole("guard", frame.guard))
    if learn > length or (sending and learn == length):
        raise CogbeamError(f"learn ({learn}) must be shorter than frame ({length})")
    if learn < antennas:
        raise CogbeamError(f"learn ({learn}) must be at least the number of antennas ({antennas})")
    if learn < antennas * subbands:
        raise CogbeamError(
            f"learn ({learn}) is too short for {subbands} subbands on {antennas} antennas: "
            f"learn at least {antennas * subbands} samples, or use at most "
            f"{learn // antennas} subbands"
        )
    if subbands > 1 and learn * antennas > MOST_KEPT:
        raise CogbeamError(
            f"learn ({learn}) must be at most {MOST_KEPT // antennas} with subbands "
            f"on {antennas} antennas"
        )
    shortest = length - frame.burst + subbands
    if frame.burst < (1 if sending else 0):
        raise CogbeamError(
            f"learn ({learn}), gap ({frame.gap}) and guard ({frame.guard}) leave no time to send "
            f"in frame ({length}): make the frame at least {shortest} samples"
        )
    if sending and frame.burst < subbands:
        raise CogbeamError(
            f"the transmit phase ({frame.burst} samples) is shorter than the filter of {subbands} "
            f"subbands: make the frame at least {shortest} samples, or use at most "
            f"{frame.burst} subbands"
        )
    return frame
