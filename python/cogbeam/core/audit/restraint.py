"""Why the leakage limit holds the power down, and what would cure that."""

import math
from collections import Counter
from enum import IntEnum

from ..arrays import to_db
from ..track.tracks import Track

LOW = 0.1
"""The share of the full power under which a burst counts as held down."""

_LASTING = 100  # frames that are looked back on, of which most must be held down for one cause
_RISEN = 0.1  # of the floor
_MOVES = 1e-5  # the distance in a frame that costs a null of 50 dB


class Restraint(IntEnum):
    """What takes up the limit. A status gives the name in lower case."""

    NONE = 0
    AGE = 1
    MOVEMENT = 2
    NOISE_FLOOR = 3
    NO_FREE_DIRECTION = 4
    FEW_SAMPLES = 5
    FAINT_TERMINALS = 6
    FEW_SUBBANDS = 7


CURES = {
    "age": "a terminal has not been heard for some time, and may have moved: listen for longer, "
    "or lower protect_silent",
    "movement": "a terminal's channel moves too far within a frame: use shorter frames",
    "noise_floor": "the noise is above its floor in every direction, and may hide terminals: "
    "measure the floor again, or leave noise_db out",
    "no_free_direction": "the terminals leave no direction free: use more antennas",
    "few_samples": "too little of a terminal has been heard for a deep null: listen for longer",
    "few_subbands": "the filters are too short for the echoes: use more subbands",
    "faint_terminals": "terminals too faint to follow are counted at primary_duty: raise that if "
    "you know better, or listen for longer",
}


def find_restraint(
    track: Track | None, through_path: float, risen: float, free: float, follows: bool
) -> Restraint:
    """Why the limit at `track` binds, or with None that on what is not followed.

    Args:
        through_path: the share of the bound that is its predicted channel, and not the error.
        risen: the share by which the noise seems to exceed its floor.
        free: the directions that are not nulled.
        follows: the weights may change within the burst.
    """
    if track is None:
        return Restraint.NOISE_FLOOR if risen > _RISEN else Restraint.FAINT_TERMINALS
    moves = track.confirmed and track.speed > max(_MOVES, track.variance / 4)
    if track.erratic:
        return Restraint.MOVEMENT
    if through_path > 0.5 and free < 0.5:
        # A floor that has risen far looks like a terminal that fills the array.
        everywhere = track.rank == len(track.shape) and risen > _RISEN
        return Restraint.NOISE_FLOOR if everywhere else Restraint.NO_FREE_DIRECTION
    if through_path > 0.5 and (follows or not moves):
        return Restraint.FEW_SUBBANDS if len(track.spectrum) > 1 else Restraint.NO_FREE_DIRECTION
    if track.silent_for > 1:
        return Restraint.AGE
    return Restraint.MOVEMENT if moves else Restraint.FEW_SAMPLES


class RestraintLog:
    """Words the cure for a restraint that lasts, once for each kind."""

    def __init__(self) -> None:
        self._counts: Counter[Restraint] = Counter()
        self._told: set[Restraint] = set()
        self._frames = 0

    def note(
        self, restraint: Restraint, share: float, track: Track | None, risen: float, frame_s: float
    ) -> str | None:
        """Take in a burst with this `share` of the full power; return a text if one is due."""
        self._frames += 1
        if self._frames % _LASTING == 0:
            self._counts.clear()
        if not restraint or not 0 < share < LOW or restraint in self._told:
            return None
        self._counts[restraint] += 1
        if self._counts[restraint] <= _LASTING / 2:
            return None
        self._told.add(restraint)
        text = f"the power is {-to_db(share):.0f} dB down, since {CURES[restraint.name.lower()]}"
        if restraint == Restraint.NOISE_FLOOR:
            text += f". It is {to_db(1 + risen):.1f} dB above"
        if restraint == Restraint.MOVEMENT and track is not None:
            # The error of the prediction grows about as the cube of the frame's length.
            shorter = share ** (1 / 3)
            text += f". Try {shorter:.2g} times the present length"
            if math.isfinite(frame_s):
                text += f", {1e3 * shorter * frame_s:.2g} ms, for its "
                text += f"{track.doppler / frame_s:.2g} Hz of Doppler"
        return text
