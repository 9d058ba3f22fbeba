"""How often each rule over- and under-estimates the rank: the paper's open p_o and p_u."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.estimate.estimator import Estimator
from ...core.hear.listening import Listener, Windows
from ...settings import Settings
from ...sim.world import World
from ..output import Row, panels
from .common import columns, example, heard_frames

_SNRS_DB = (20, 5)
_LEARN = (10, 20, 30, 50, 100, 200, 500, 1000)
_RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "literal": ("literal: over the noise (paper)", {"rule": "literal", "noise_db": 0}),
    "mdl": ("mdl: noise unknown (paper)", {"rule": "mdl"}),
    "edge": ("edge: over the noise's spread", {"rule": "edge", "noise_db": 0}),
}


def measure(seed: int, draws: int) -> list[Row]:
    rows = []
    for snr_db in _SNRS_DB:
        changes = {"seed": seed, "frames": draws, "channel.fading": "rayleigh"}
        scenario = example("paper_throughput", changes | {"primaries.power_db": snr_db})
        ranks: dict[tuple[str, int], list[int]] = {(r, n): [] for r in _RULES for n in _LEARN}
        for _, samples in heard_frames(World(scenario)):
            for learn in _LEARN:
                heard = Listener(Settings(remove_dc=False)).measure(
                    Windows.of(samples[..., :learn])
                )[0]
                for rule, (_, settings) in _RULES.items():
                    estimator = Estimator(Settings(antennas=scenario.antennas, **settings))
                    estimate = estimator.estimate(heard)
                    ranks[rule, learn].extend(estimate.rank[:, 0])
        link = scenario.primaries[0]
        for (rule, learn), found in ranks.items():
            errors = np.array(found) - sum(map(link.streams_of, range(link.count)))
            shares = {"p_over": errors > 0, "p_under": errors < 0}
            shares |= {"p_over_by_one": errors == 1, "p_under_by_one": errors == -1}
            row = {"snr_db": snr_db, "rule": rule, "learn": learn, "draws": draws}
            rows.append(row | {name: float(each.mean()) for name, each in shares.items()})
    return rows


def draw(rows: Sequence[Row]) -> Figure:
    picture, axes = panels(2, 2)
    errors = {
        "p_over": "over-estimated: rate is lost",
        "p_under": "under-estimated: a null is lost",
    }
    cases = [(snr_db, name) for snr_db in _SNRS_DB for name in errors]
    for panel, (snr_db, name) in zip(axes, cases, strict=True):
        for marker, (rule, (label, _)) in zip("^so", _RULES.items(), strict=True):
            curve = columns(rows, "learn", name, snr_db=snr_db, rule=rule)
            panel.plot(*curve, f"{marker}-", mfc="none", label=label, clip_on=False)
        panel.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
        panel.set(xscale="log", xlabel="learning time N (samples)", ylabel="chance", ylim=(0, 1))
        panel.set_title(f"{snr_db} dB, {errors[name]}")
    axes[0].legend(fontsize="small", loc="center right")
    picture.suptitle("The rank of 4 primary streams on 6 antennas")
    return picture
