"""Draws a replay: the site above, over time and over frequency, and the null below."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.arrays import to_db
from .nulls import BINS
from .result import ReplayResult
from .survey import eigenvalue_spectrum

_MOST_POINTS = 1500
_MOST_MARKED = 60  # frames whose bursts are shaded one by one
_FLOOR = {"color": "tab:red", "ls": "--", "lw": 1}


def draw(result: ReplayResult) -> Figure:
    """Power and sources over time; eigenvalues and null over frequency; null over age and rank."""
    figure = Figure(figsize=(11, 8.5), dpi=100, layout="constrained")
    layout = [["time", "time"], ["sources", "sources"], ["values", "null"], ["rank", "age"]]
    panels = figure.subplot_mosaic(layout, height_ratios=[3, 1.3, 4, 3])
    figure.suptitle(result.setup.title, parse_math=False)
    panels["sources"].sharex(panels["time"])
    rate = result.setup.settings["sample_rate_hz"]
    step, time_unit = (1e3 / rate, "ms") if rate else (1, "samples")
    width, band_unit = (rate / 1e6, "MHz") if rate else (1, "of the sample rate")
    _power(panels["time"], result, step)
    _sources(panels["sources"], result, step)
    _eigenvalues(panels["values"], result, width)
    _null(panels["null"], width * _centred(BINS), result.null_spectrum_db(), "-")
    ages, depths_db = result.ageing()
    _null(panels["age"], ages * step, depths_db, "o-")
    by_rank = result.setup.trials.by_rank(result.setup.settings["subbands"])
    _null(panels["rank"], list(by_rank), list(by_rank.values()), "o-")

    panels["sources"].set_xlabel(f"time ({time_unit})")
    for name in ("values", "null"):
        panels[name].set(xlabel=f"frequency ({band_unit})", xlim=(-width / 2, width / 2))
    panels["age"].set_xlabel(f"time since learning ({time_unit})")
    if len(ages) and ages[-1] > 30 * ages[0]:
        panels["age"].set_xscale("log")
    panels["rank"].set_xlabel("directions given up")
    panels["rank"].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for panel in panels.values():
        panel.grid(alpha=0.3)
    return figure


def _power(panel: Any, result: ReplayResult, step: float) -> None:
    site = result.setup.survey
    power, block = site.timeline.power, site.timeline.block
    starts = np.arange(0, len(power), -(-len(power) // _MOST_POINTS))
    edges = np.append(starts, len(power))
    levels_db = to_db(np.add.reduceat(power, starts, dtype=float) / np.diff(edges))
    levels_db[~np.isfinite(levels_db)] = np.nan
    panel.plot((edges[:-1] + edges[1:]) / 2 * block * step, levels_db, lw=1, label="heard")
    panel.axhline(to_db(site.floor.power.mean()), label="noise floor", **_FLOOR)
    sent = result.statuses[result.sent]
    if 0 < len(sent) <= _MOST_MARKED:
        starts = sent["start"] + sent["learn"] + result.setup.budget.gap
        spans = np.stack([starts, sent["burst_length"]], axis=1) * step
        shade = {"color": "tab:green", "alpha": 0.15, "lw": 0, "label": "sending"}
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), **shade)
    panel.set(ylabel="power (dB)", xlim=(0, result.setup.recording.length * step))
    panel.tick_params(labelbottom=False)
    _legend(panel)


def _sources(panel: Any, result: ReplayResult, step: float) -> None:
    site = result.setup.survey
    panel.plot((site.cells @ [1, 0.5]) * step, site.cell_sources, ".", ms=4)
    panel.set(ylabel="sources", ylim=(-0.5, site.cell_sources.max(initial=1) + 0.5))
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def _eigenvalues(panel: Any, result: ReplayResult, width: float) -> None:
    site = result.setup.survey
    values = eigenvalue_spectrum(site, result.setup.settings["frame"])
    frequencies = width * _centred(len(values))
    levels_db = np.fft.fftshift(to_db(values), axes=0)
    for part, label, color in (
        (levels_db[:, : site.sources], "sources", "tab:blue"),
        (levels_db[:, site.sources :], "the rest", "0.55"),
    ):
        if part.size:
            panel.plot(frequencies, part, color=color, lw=1)[0].set_label(label)
    noise = site.floor.in_subbands(site.live.antennas, len(values)).mean(axis=1)
    panel.plot(frequencies, np.fft.fftshift(to_db(noise)), label="noise floor", **_FLOOR)
    panel.set_ylabel("eigenvalues (dB)")
    _legend(panel)


def _null(panel: Any, places: Any, depths_db: Any, style: str) -> None:
    panel.set_ylabel("null depth (dB)")
    if np.isfinite(depths_db).any():
        panel.plot(places, depths_db, style, color="tab:green", ms=4)
        panel.set_ylim(min(np.nanmin(depths_db) - 1, 0), 1.1 * np.nanmax(depths_db) + 1)
    else:
        panel.text(0.5, 0.5, "not measured", ha="center", color="0.4", transform=panel.transAxes)


def _legend(panel: Any) -> None:
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _centred(points: int) -> Any:
    return (np.arange(points) - points // 2) / points
