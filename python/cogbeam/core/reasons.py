"""Why a frame is silent, and what limits the power of one that is not."""

from enum import IntEnum
from typing import Any

import numpy as np

from .arrays import Array


class Reason(IntEnum):
    """Why a frame is silent. A status gives the name in lower case."""

    OK = 0
    NOT_FINITE = 1
    CLIPPING = 2
    GAP = 3
    NO_INPUT = 4
    TOO_FEW_SAMPLES = 5
    UNKNOWN_NOISE_FLOOR = 6
    NO_FREE_DIMENSION = 7
    NO_CHANNEL = 8
    UNCALIBRATED = 9
    NO_POWER = 10
    NO_TIME = 11
    WARMING_UP = 12
    TX_FLAWS = 13
    NO_DATA = 14
    LATE = 15
    CALIBRATING = 16
    UNDERFLOW = 17
    METHOD_FAILED = 18
    DEPENDENT_INPUTS = 19


class Limit(IntEnum):
    """The constraint that held a frame's power back."""

    NONE = 0
    POWER = 1
    LEAKAGE = 2
    FULL_SCALE = 3
    WARMING_UP = 4
    TX_EVM = 5
    TX_CARRIER = 6
    TX_NOISE = 7
    DATA = 8
    UNDERFLOW = 9
    METHOD = 10


def silence(reasons: Array, condition: Any, reason: Reason) -> Array:
    """`reasons`, with `reason` for the frames in `condition`. A frame keeps its first reason."""
    if not np.count_nonzero(condition):
        return reasons
    return np.where(condition & (reasons == 0), int(reason), reasons)
