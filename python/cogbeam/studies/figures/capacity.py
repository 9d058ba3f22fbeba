"""Capacity behind the effective channel's null, against P-SVD, which nulls the whole channels."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...core.arrays import from_db, hermitian
from ...core.learning.tradeoff import capacity
from ...core.steer.beams import modes
from ...sim.baselines import null_projector
from ...sim.world import World
from ..output import Row, panels
from .common import columns, example


def measure(seed: int, draws: int) -> list[Row]:
    world = World(example("paper_capacity", {"seed": seed}))
    truths = [world.truth(frame) for frame in range(draws)]
    own = np.array([truth.to_receiver[0, 0] for truth in truths], complex)
    whole = np.array([truth.to_primaries[0, 0] for truth in truths], complex)
    # Perfect learning finds what the array hears, G^T A, and the air's transpose turns it back.
    effective = np.array(
        [
            np.concatenate([t.transmit.T @ t.channel[0] for t in truth.terminals])
            for truth in truths
        ],
        complex,
    )
    gains = {
        name: modes(own @ null_projector(hermitian(nulled) @ nulled), world.scenario.streams)[0]
        for name, nulled in (("eic_nats", effective), ("psvd_nats", whole))
    }
    return [
        {"snr_db": snr_db}
        | {name: float(capacity(each, from_db(snr_db)).mean()) for name, each in gains.items()}
        for snr_db in range(0, 51, 2)
    ]


def slope_ratio(rows: Sequence[Row]) -> float:
    """The ratio of the two capacities' slopes over the last 10 dB."""
    snr_db, *rates = columns(rows, "snr_db", "eic_nats", "psvd_nats")
    high = snr_db >= snr_db.max() - 10
    eic, psvd = (np.polyfit(snr_db[high], rate[high], 1)[0] for rate in rates)
    return float(eic / psvd)


def draw(rows: Sequence[Row]) -> Figure:
    picture, (panel,) = panels()
    snr_db, eic, psvd = columns(rows, "snr_db", "eic_nats", "psvd_nats")
    panel.plot(snr_db, eic, "o-", markersize=4, label="effective channel, learnt perfectly")
    panel.plot(snr_db, psvd, "s-", markersize=4, label="P-SVD with the true channels")
    panel.set(xlabel="secondary SNR (dB)", ylabel="capacity (nats a sample)", ylim=(0, None))
    panel.set_title(
        f"5 antennas beside two 2-antenna primaries: {slope_ratio(rows):.2f} times the slope"
    )
    panel.legend()
    return picture
