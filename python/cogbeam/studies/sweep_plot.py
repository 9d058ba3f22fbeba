"""Draws a sweep: the first key along the axis, and a line for each value of the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .grid import describe, label
from .output import Row, panels
from .sweep import CONFIDENCE

_TITLES = {
    "rate_bits": "rate (bit/s/Hz)",
    "leakage_db": "leakage at the worst primary (dB)",
    "null_depth_db": "null depth (dB)",
    "frames_over_limit": "share of frames over the limit",
    "primary_throughput_share": "share of its throughput that Wi-Fi keeps",
    "primary_packet_error_rate": "Wi-Fi's packet error rate",
}
MAIN = ("rate_bits", "leakage_db", "null_depth_db", "frames_over_limit")
_MARKERS = "os^Dv"
_MOST_IN_LEGEND = 20


def draw_sweep(rows: Sequence[Row], keys: Sequence[str], metrics: Sequence[str] = MAIN) -> Figure:
    """A panel for each of the `metrics` in `rows`, with the intervals as bars."""
    first, *others = keys
    columns = 3 if len(metrics) in (3, 5, 6) else min(2, len(metrics))
    picture, axes = panels(-(-len(metrics) // columns), columns)
    for spare in axes[len(metrics) :]:
        spare.remove()
    values = {label(row[first]): row[first] for row in rows}
    numeric = all(type(value) in (int, float) for value in values.values())
    places = values if numeric else {name: index for index, name in enumerate(values)}
    for panel, metric in zip(axes, metrics, strict=False):
        lines: dict[str, list[tuple[float, ...]]] = {}
        for row in rows:
            if row["metric"] == metric:
                line = lines.setdefault(describe({key: row[key] for key in others}), [])
                line.append((places[label(row[first])], row["mean"], row["low"], row["high"]))
        for index, (name, line) in enumerate(lines.items()):
            x, mean, low, high = np.array(sorted(line)).T
            if not numeric:
                x = x + 0.4 * (index - (len(lines) - 1) / 2) / len(lines)
            style = _MARKERS[index // 10 % len(_MARKERS)] + ("-" if numeric else "")
            bars = np.nan_to_num([mean - low, high - mean]).clip(0)
            panel.errorbar(x, mean, bars, fmt=style, markersize=4, capsize=3, label=_text(name))
        panel.set(xlabel=first, ylabel=_title(metric))
        _scale(panel, places, numeric)
        if metric.endswith("over_limit"):
            top = max(panel.get_ylim()[1], 0.02)
            panel.set_ylim(-0.03 * top, top)
    if others and len(lines) <= _MOST_IN_LEGEND:
        axes[0].legend(fontsize="small")
    runs = max(row["runs"] for row in rows)
    picture.suptitle(
        f"Means of {runs} seeds, with {CONFIDENCE:.0%} intervals" if runs > 1 else "One seed"
    )
    return picture


def _title(metric: str) -> str:
    name = metric.removeprefix("steady.")
    return _TITLES.get(name, name) + ", after the start" * (name != metric)


def _scale(panel: Any, places: dict[str, Any], numeric: bool) -> None:
    if not numeric:
        panel.set_xticks(list(places.values()), [_text(name) for name in places])
        panel.set_xlim(-0.5, len(places) - 0.5)
    elif 0 < 30 * min(places.values()) <= max(places.values()):
        panel.set_xscale("log")


def _text(words: str) -> str:
    """Matplotlib takes what stands between dollar signs for a formula."""
    return words.replace("$", r"\$")
