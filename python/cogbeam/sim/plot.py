"""Draws what a simulation measured, frame by frame."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from .result import Result

_GREY, _BLUE, _GREEN, _RED, _PURPLE = "#9aa0a6", "#1f6fb2", "#1e8a4c", "#c62828", "#7b4ea3"
_TERMINALS = (_BLUE, "#e8830c", _PURPLE, "#11a3a3")
_WIFI_STEPS = 30


def draw(result: Result, title: str) -> Figure:
    """What the array heard, what reached the primaries, the rate, and a varying learning time."""
    panels = [_eigenvalues] if np.isfinite(result.eigenvalues_db).any() else []
    panels += [_leakage, _rate] + ([_wifi] if result.wifi is not None else [])
    panels += [_learning] if len(set(result.learn)) > 1 else []
    spaced = ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.08)
    figure = Figure(figsize=(max(9, 4.1 * len(panels)), 4.6), dpi=120, layout=spaced)
    figure.suptitle(title, parse_math=False, color="0.35", fontsize=11)
    widths = [1.35 if fill is _leakage else 1 for fill in panels]
    size = float(np.clip(60 / len(result.learn) ** 0.5, 1.5, 8))
    dots = {"marker": ".", "ls": "", "ms": size}
    for fill, panel in zip(
        panels, figure.subplots(ncols=len(panels), width_ratios=widths), strict=True
    ):
        panel.set_title(fill(panel, result, dots), loc="left", fontsize=12, fontweight="bold")
        panel.set_xlabel("frame")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", alpha=0.25)
        if panel.get_legend_handles_labels()[0]:
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 4}
            spacing = {"columnspacing": 1, "handletextpad": 0.4, "handlelength": 1.3}
            panel.legend(frameon=False, markerscale=9 / size, **place, **spacing)
    return figure


def _eigenvalues(panel: Any, result: Result, dots: dict[str, Any]) -> str:
    levels = result.eigenvalues_db
    frames, order = np.indices(levels.shape)
    nulled = order < np.nan_to_num(result.rank)[:, None]
    panel.plot(frames[nulled], levels[nulled], color=_PURPLE, label="taken by primaries", **dots)
    panel.plot(frames[~nulled], levels[~nulled], color=_GREEN, label="free", **dots)
    panel.set_ylabel("power heard in each direction (dB)")
    return "It listens"


def _leakage(panel: Any, result: Result, dots: dict[str, Any]) -> str:
    silent = result.burst_length == 0
    leakage_db = np.where(silent[:, None], np.nan, result.leakage_db)
    isotropic_db = np.fmax.reduce(leakage_db + result.null_depth_db, axis=1)
    panel.plot(isotropic_db, color=_GREY, label="without nulls", **dots)
    if leakage_db.shape[1] <= len(_TERMINALS):
        for index, levels in enumerate(leakage_db.T):
            panel.plot(levels, color=_TERMINALS[index], label=f"primary {index + 1}", **dots)
    else:
        panel.plot(np.fmax.reduce(leakage_db, axis=1), color=_BLUE, label="worst primary", **dots)
    panel.axhline(result.limit_db, color=_RED, ls="--", label="limit")
    if silent.any():
        edges, height = np.arange(len(silent) + 1) - 0.5, panel.get_xaxis_transform()
        shade = {"step": "post", "color": "0.9", "lw": 0, "zorder": 0, "transform": height}
        panel.fill_between(edges, np.append(silent, False), label="silent", **shade)
    panel.set_ylabel("leakage over the primary's noise (dB)")
    depth_db, over = result.summary["null_depth_db"], result.summary["frames_over_limit"]
    if not math.isfinite(depth_db):
        return "It stays silent" if silent.all() else "No primary is on the air"
    steady = result.summary["steady"]
    if steady["null_depth_db"] > 10:
        # The arrow is the worst terminal's, so that both its ends lie on that one's data.
        worst = min(
            steady["primaries"], key=lambda each: np.nan_to_num(each["null_depth_db"], nan=np.inf)
        )
        middle = (result.start_frames + len(silent)) / 2
        _mark_depth(panel, middle, worst["leakage_db"], worst["null_depth_db"])
    return f"It sends: {100 * over:.3g}% of frames over the limit"


def _mark_depth(panel: Any, frame: float, leakage_db: float, depth_db: float) -> None:
    arrow = {"arrowstyle": "<|-|>", "color": "0.15", "lw": 1.4, "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", (frame, leakage_db), (frame, leakage_db + depth_db), arrowprops=arrow)
    place = {"xytext": (8, 0), "textcoords": "offset points", "va": "center"}
    middle = (frame, leakage_db + 0.62 * depth_db)
    panel.annotate(f"{depth_db:.0f} dB null", middle, fontsize=13, fontweight="bold", **place)


def _rate(panel: Any, result: Result, dots: dict[str, Any]) -> str:
    rings = dots | {"marker": "o", "ms": 1.15 * dots["ms"], "mfc": "none", "mew": 0.7}
    panel.plot(result.ideal_rate_bits, color="0.2", lw=1, label="ideal")
    panel.plot(result.perfect_rate_bits, color=_GREY, label="ideal that listens", **rings)
    panel.plot(result.rate_bits, color=_GREEN, label="measured", **dots)
    top = max(0.1, result.ideal_rate_bits.max(), result.rate_bits.max())
    panel.set(ylabel="secondary rate (bit/s/Hz)", ylim=(0, 1.08 * top))
    if result.wifi is not None:
        megahertz = result.sample_rate_hz / 1e6
        scales = (lambda bits: bits * megahertz, lambda mbps: mbps / megahertz)
        panel.secondary_yaxis("right", functions=scales).set_ylabel("Mbit/s")
    share = result.summary["ideal_rate_share"]
    return f"It gets {share:.0%} of the ideal rate" if math.isfinite(share) else "Its rate"


def _wifi(panel: Any, result: Result, dots: dict[str, Any]) -> str:
    """A frame holds few packets, so each step is the mean of several."""
    count = len(result.learn)
    edges = np.unique(np.linspace(0, count, _WIFI_STEPS + 1).round().astype(int))
    beside, alone = (np.add.reduceat(result.wifi_mbps, edges[:-1]) / np.diff(edges)[:, None]).T
    panel.stairs(alone, edges, baseline=None, color=_GREY, lw=4, label="secondary off")
    panel.stairs(beside, edges, baseline=None, color=_BLUE, lw=1.5, label="secondary on")
    panel.set(ylabel="Wi-Fi throughput (Mbit/s)", ylim=(0, 1.08 * max(0.1, *alone, *beside)))
    share = result.summary["primary_throughput_share"]
    return f"Wi-Fi keeps {share:.1%}" if math.isfinite(share) else "Wi-Fi is idle"


def _learning(panel: Any, result: Result, dots: dict[str, Any]) -> str:
    panel.plot(result.learn, color=_PURPLE, drawstyle="steps-mid")
    panel.set(ylabel="listen window (samples)", ylim=(0, None))
    return "It chooses how long to listen"
