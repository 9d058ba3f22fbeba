"""Our rate against what a Wi-Fi network keeps, for every method, from light load to saturation.

All run the scenario `office` on the same seeds, and the first part of each run is left out.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..grid import Point
from ..output import Row, panels
from ..sweep import sweep
from .common import columns, example

_SEEDS = 3
_KEPT = 0.97
"""A method may win only where Wi-Fi keeps this share of its throughput."""

# By offered load in Mbit/s, of which the channel carries under 30: lbt's occupancies in ms, and
# power_control's limits in dB. They lie around where Wi-Fi begins to lose, and the best counts.
# lbt has priority 1, which gave more rate for the same loss than 2 or 4.
_SETTINGS: dict[int, dict[str, tuple[float, ...]]] = {
    2: {"lbt": (1.5, 3, 6), "power_control": (10, 20)},
    8: {"lbt": (1, 1.6, 2.4), "power_control": (12, 20)},
    16: {"lbt": (0.6, 0.8, 1.1), "power_control": (6, 12)},
    40: {"lbt": (0.1, 1, 6), "power_control": (-10, -3)},
}

_METRICS = (
    *("rate_bits", "ideal_rate_share", "frames_over_limit"),
    *("primary_throughput_share", "primary_throughput_mbps"),
    *("primary_packet_error_rate", "primary_delay_s", "primary_delay_alone_s"),
)
_BLIND = {
    "audited": ("this method", "#1e8a4c", "o"),
    "lbt": ("listen before talk", "#e8830c", "s"),
    "power_control": ("power control", "#1f6fb2", "^"),
    "interweave": ("interweave", "#7b4ea3", "D"),
}
_ORACLES = {"optimal": ("optimal (true channels)", "0.25", "*")}
"""It bounds psvd and underlay too."""


def points(seed: int, draws: int) -> list[Point]:
    """Each method and setting at each load, measured for 0.4 s with 2000 `draws`."""
    measured, found = max(draws // 50, 2), []
    for load, settings in _SETTINGS.items():
        for method in _BLIND | _ORACLES:
            # Wi-Fi's queues and rates settle in 20 frames. The quiet start takes 30.
            warmup = min(32 if method in ("audited", "power_control") else 20, draws // 60)
            run = {"seed": seed, "frames": warmup + measured, "warmup": warmup}
            for setting in settings.get(method, [None]):
                changes = run | _changes(method, setting) | {"primaries.wifi.load_mbps": load}
                values = {"method": method, "setting": setting, "load_mbps": load}
                found.append(Point(values, example("office", changes)))
    return found


def _changes(method: str, setting: Any) -> dict[str, Any]:
    if method == "audited":
        return {"transmitter.policy": method}
    if method == "power_control":
        return {"baseline": method, "transmitter.limit_db": setting}
    lbt = {"priority": 1, "occupancy_s": setting / 1e3} if method == "lbt" else None
    return {"baseline": method, "transmitter.policy": "guarded", "lbt": lbt}


def measure(seed: int, draws: int) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return resume(seed, draws, Path(folder, "runs.jsonl"))


def resume(seed: int, draws: int, journal: Path, **options: Any) -> list[Row]:
    """Like `measure`, with the runs kept in a sweep's `journal`."""
    metrics = [f"steady.{name}" for name in _METRICS]
    rows: dict[tuple[Any, ...], Row] = {}
    for row in sweep(points(seed, draws), journal, repeats=_SEEDS, metrics=metrics, **options).rows:
        if row["metric"] in metrics:
            at = {key: row[key] for key in ("method", "setting", "load_mbps")}
            name, wide = row["metric"].removeprefix("steady."), rows.setdefault((*at.values(),), at)
            wide |= {name: row["mean"], f"{name}_low": row["low"], f"{name}_high": row["high"]}
    return list(rows.values())


def winners(rows: Sequence[Row]) -> dict[float, str]:
    """By load, the blind method with the highest mean rate among those that Wi-Fi can live with."""
    allowed = [r for r in rows if r["method"] in _BLIND and r["primary_throughput_share"] >= _KEPT]
    allowed.sort(key=lambda row: row["rate_bits"])
    return {row["load_mbps"]: row["method"] for row in allowed}


def draw(rows: Sequence[Row]) -> Figure:
    loads, best = list(_SETTINGS), winners(rows)
    picture, axes = panels(2, len(loads))
    picture.set_size_inches(13, 7.6)
    top = 1.25 * max(row["rate_bits"] for row in rows) + 0.1
    for load, rates, delays in zip(loads, axes, axes[len(loads) :], strict=False):
        for method, (label, colour, marker) in (_BLIND | _ORACLES).items():
            style = {
                "fmt": f"{marker}-",
                "color": colour,
                "ms": 7,
                "elinewidth": 0.6,
                "label": label,
            }
            where = {"method": method, "load_mbps": load}
            share, share_bars = _with_bars(rows, "primary_throughput_share", **where)
            rate, rate_bars = _with_bars(rows, "rate_bits", **where)
            delay, alone = columns(rows, "primary_delay_s", "primary_delay_alone_s", **where)
            rates.errorbar(100 * share, rate, rate_bars, 100 * share_bars, **style)
            delays.errorbar(delay / alone, rate, rate_bars, **style)
        rates.axvspan(100 * _KEPT, 115, color="#1e8a4c", alpha=0.08, lw=0)
        offered = f"{load} Mbit/s offered" if load < max(loads) else "saturated"
        winner = _BLIND[best[load]][0] if load in best else "none"
        rates.set_title(f"Wi-Fi {offered}\nbest: {winner}", fontsize=11)
        rates.set(xlabel="Wi-Fi's throughput (% of alone)", xlim=(0, 115), ylim=(-0.2, top))
        delays.set(xlabel="Wi-Fi's delay (times that alone)", xscale="log", ylim=(-0.2, top))
        delays.set_xlim(0.7, 500)
        delays.set_xticks([1, 10, 100], ["1", "10", "100"])
    for panel in axes[:: len(loads)]:
        panel.set_ylabel("secondary rate (bit/s/Hz)")
    picture.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=5, frameon=False)
    picture.get_layout_engine().set(rect=(0, 0.05, 1, 0.95))  # type: ignore[union-attr, call-arg]
    picture.suptitle(
        f"The office: means of {_SEEDS} seeds, with 95% intervals. Best is the highest blind rate "
        f"at which Wi-Fi keeps {_KEPT:.0%} (shaded)"
    )
    return picture


def _with_bars(rows: Sequence[Row], name: str, **where: Any) -> tuple[Any, Any]:
    mean, low, high = columns(rows, name, f"{name}_low", f"{name}_high", **where)
    return mean, np.nan_to_num([mean - low, high - mean]).clip(0)
