"""Loads the kernels that a transmitter's settings call for, before its first frame."""

import os

from ..settings import Settings
from .compiled import SWITCH, load
from .eigen import jacobi
from .hear import kernels as hearing
from .hear import snapshots
from .mirror import cancel_image
from .send import kernels as sending
from .track.motion import advance

_WORTH = 1 << 17  # samples of all antennas in a window, from which loading Numba soon pays
_FRAME_WORTH = 3 << 17  # the same for a frame


def worth_it(antennas: int, learn: int, frame: int = 0) -> bool:
    """Whether frames are long enough to pay for Numba's start, or the user wants it anyway."""
    long = antennas * learn >= _WORTH or antennas * frame >= _FRAME_WORTH
    return long or os.environ.get(SWITCH) == "1"


def load_hearing(settings: Settings) -> bool:
    """Load those of a listen window, and say whether to use them."""
    wanted = [hearing.add_runs]
    if settings.subbands > 1:
        wanted += [hearing.compiled_lag_products, hearing.piece_products]
    if settings.correct_iq:
        wanted += [jacobi, snapshots.transformed, snapshots.paired_moments, snapshots.paired_powers]
        wanted += [cancel_image]
    return settings.antennas <= hearing.STREAMS and load(*wanted)


def load_planning(settings: Settings) -> None:
    """Load those of the estimate and the design. The policy may change, so the tracker's too."""
    load(advance, *[jacobi] * (settings.subbands > 1))


def load_sending(subbands: int) -> None:
    """Load those of a burst."""
    flat = subbands == 1
    load(cancel_image, *[sending.mix] if flat else [sending.convolve, sending.add_spectra])
