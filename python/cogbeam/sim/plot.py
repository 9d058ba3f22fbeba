"""Draws what a simulation measured, frame by frame."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .result import Result

_SILENT = "0.9"


def draw(result: Result, title: str) -> Figure:
    """Leakage above rate, and below them the learning time if it varied."""
    adapts = len(set(result.learn)) > 1
    figure = Figure(figsize=(9, 7 if adapts else 5.5), dpi=110, layout="constrained")
    axes = figure.subplots(2 + adapts, sharex=True, height_ratios=[3, 2, 1.2][: 2 + adapts])
    figure.suptitle(title, parse_math=False)
    _leakage(axes[0], result)
    axes[1].plot(result.perfect_rate_bits, color="0.65", lw=3, label="perfect knowledge")
    axes[1].plot(result.rate_bits, color="tab:green", lw=1, label="measured")
    axes[1].set(ylabel="secondary rate (bit/s/Hz)", ylim=(0, None))
    if adapts:
        axes[2].plot(result.learn, color="tab:purple", drawstyle="steps-mid")
        axes[2].set(ylabel="learn (samples)", ylim=(0, None))
    axes[-1].set_xlabel("frame")
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.margins(x=0.005)
    for panel in axes[:2]:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _leakage(panel: Any, result: Result) -> None:
    silent = result.burst_length == 0
    leakage_db = np.where(silent[:, None], np.nan, result.leakage_db)
    isotropic_db = np.fmax.reduce(leakage_db + result.null_depth_db, axis=1)
    panel.plot(isotropic_db, ".", color="0.6", ms=4, label="isotropic sender")
    panel.axhline(result.limit_db, color="tab:red", ls="--", label="limit")
    if leakage_db.shape[1] <= 4:
        for index, levels in enumerate(leakage_db.T):
            panel.plot(levels, ".", ms=4, label=f"primary {index + 1}")
    else:
        panel.plot(np.fmax.reduce(leakage_db, axis=1), ".", ms=4, label="worst primary")
    if silent.any():
        edges, height = np.arange(len(silent) + 1) - 0.5, panel.get_xaxis_transform()
        shade = {"step": "post", "color": _SILENT, "lw": 0, "zorder": 0, "transform": height}
        panel.fill_between(edges, np.append(silent, False), label="silent", **shade)
    panel.set_ylabel("leakage over the primary's noise (dB)")
