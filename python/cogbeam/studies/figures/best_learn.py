"""The best learning time against the SNR, and what `learn: auto` chooses in the flowgraph."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ..output import Row
from .best_throughput import draw_against_snr, measure

__all__ = ["draw", "measure"]


def draw(rows: Sequence[Row]) -> Figure:
    return draw_against_snr(rows, "learn", "Best learning time", "samples of 1000")
