"""The shape of a frame, and the limits on the array and the frame."""

from dataclasses import dataclass
from typing import Any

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
