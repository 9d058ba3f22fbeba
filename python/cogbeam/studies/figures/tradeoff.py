"""Where the best learning time lies between g1, g2 and g3, in each of the paper's four cases."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..output import Row, panels
from .common import columns, papers_tradeoff

_GAMMA = 0.6
_CASES = (("peak", 24), ("peak", 17), ("average", 21.5), ("average", 17))


def measure(seed: int, draws: int) -> list[Row]:
    rows = []
    for constraint, power_db in _CASES:
        tradeoff = papers_tradeoff(seed, power_db, _GAMMA, constraint)
        best = tradeoff.plan().learn
        learns = np.union1d(np.arange(1, tradeoff.frame, 2), [best])
        curves = {
            "g1_nats" if constraint == "peak" else "g3_nats": tradeoff.power_limited(learns),
            "g2_nats": tradeoff.leakage_limited(learns),
            "throughput_nats": tradeoff.throughput(learns),
        }
        case: Row = {"constraint": constraint, "tx_power_db": power_db}
        case |= {"full_power_learn": tradeoff.crossover(), "best_learn": best}
        rows += [
            case | {"learn": int(learn)} | {name: curve[at] for name, curve in curves.items()}
            for at, learn in enumerate(learns)
        ]
    return rows


def draw(rows: Sequence[Row]) -> Figure:
    picture, axes = panels(2, 2)
    for panel, (constraint, power_db) in zip(axes, _CASES, strict=True):
        index, crossing = (1, r"$P/\gamma$") if constraint == "peak" else (3, r"$\tau_l$")
        names = "learn", f"g{index}_nats", "g2_nats", "throughput_nats", "full_power_learn"
        learn, powered, earned, both, full = columns(
            rows, *names, constraint=constraint, tx_power_db=power_db
        )
        best = both.argmax()
        panel.plot(learn, both, color="0.85", linewidth=7, label="under both limits")
        panel.plot(learn, powered, label=f"$g_{index}$: power limit alone")
        panel.plot(learn, earned, label="$g_2$: leakage limit alone")
        panel.axvline(full[0], color="0.3", linestyle=":", label=f"{crossing} = {full[0]:.0f}")
        panel.plot(learn[best], both[best], "k*", markersize=11, label=f"best: {learn[best]:.0f}")
        where = "the peak of $g_2$" if learn[best] < full[0] - 1 else crossing
        panel.set_title(f"{constraint.capitalize()} power of {power_db} dB: best at {where}")
        panel.set(xlabel=r"learning time $\tau$ (samples)", ylabel="throughput (nats a sample)")
        panel.set_ylim(bottom=0)
        panel.legend(fontsize="small", loc="upper right")
    return picture
