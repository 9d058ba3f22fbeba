"""Loads the kernels that a transmitter's settings call for, before its first frame."""

from ..settings import Settings
from .compiled import load
from .eigen import jacobi
from .estimate.kernels import classify
from .hear import kernels as hearing
from .hear import snapshots
from .mirror import cancel_image
from .send import kernels as sending


def load_kernels(settings: Settings) -> bool:
    """Load those of every stage, and say whether a listen window can use its own."""
    wide = settings.subbands > 1
    wanted = [hearing.add_runs, classify, jacobi]
    if wide:
        wanted += [hearing.compiled_lag_products, hearing.piece_products]
    if settings.correct_iq:
        wanted += [snapshots.transformed, snapshots.paired_moments, snapshots.paired_powers]
    return load_sending(settings) and load(*wanted) and settings.antennas <= hearing.STREAMS


def load_sending(settings: Settings) -> bool:
    """Load only those of a burst."""
    flat = settings.subbands == 1
    return load(
        cancel_image,
        *[sending.mix, sending.add_moments] if flat else [sending.convolve, sending.add_spectra],
    )
