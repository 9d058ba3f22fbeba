"""This method against every baseline, all through the flowgraph and the same meters.

The primary link is off the air in the last quarter of the frames, or interweave would never send.
"""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ..output import Row, panels
from .common import columns, example, through_flowgraph

_LIMIT_DB = -10
_METHODS = {
    "optimal": "optimal (true channels)",
    "guarded": "this method, guarded (blind)",
    "strict": "this method, strict (blind)",
    "psvd": "P-SVD (true channels)",
    "underlay": "underlay (true channels)",
    "interweave": "interweave (blind)",
}


def measure(seed: int, draws: int) -> list[Row]:
    frames = 4 * max(draws // 60, 2)
    rows = []
    for method in _METHODS:
        for snr_db in range(0, 41, 10):
            ours = method in ("guarded", "strict")
            settings = {"frame": 2000, "learn": "auto", "policy": method if ours else "guarded"}
            settings |= {"tx_power_db": snr_db, "limit_db": _LIMIT_DB}
            settings |= {"primary_power_db": 20, "primary_duty": 0.5}
            changes: Row = {"seed": seed, "frames": frames, "baseline": None if ours else method}
            changes |= {"primaries.changes": [{"frame": frames * 3 // 4, "active": False}]}
            scenario = example("paper_capacity", changes | {"transmitter": settings})
            summary = through_flowgraph(scenario).summary
            kept = ("rate_bits", "leakage_db", "frames_over_limit", "learn")
            rows.append({"method": method, "snr_db": snr_db} | {key: summary[key] for key in kept})
    return rows


def draw(rows: Sequence[Row]) -> Figure:
    picture, (rates, leakages) = panels(1, 2)
    for marker, (method, label) in zip("*os^vD", _METHODS.items(), strict=True):
        snr_db, rate, leakage = columns(rows, "snr_db", "rate_bits", "leakage_db", method=method)
        rates.plot(snr_db, rate, f"{marker}-", label=label)
        leakages.plot(snr_db, leakage, f"{marker}-")
    leakages.axhline(_LIMIT_DB, color="k", linestyle=":", label="limit")
    leakages.legend(title="P-SVD and interweave leak nothing", loc="lower right")
    rates.set(xlabel="secondary SNR (dB)", ylabel="rate (bit/s/Hz)", ylim=(0, None))
    leakages.set(xlabel="secondary SNR (dB)", ylabel="mean leakage, worst primary (dB)")
    leakages.set_ylim(-40, -5)
    rates.legend(fontsize="small")
    picture.suptitle(
        "5 antennas beside two 2-antenna primaries that are idle a quarter of the time"
    )
    return picture
