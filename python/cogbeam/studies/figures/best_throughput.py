"""The highest throughput against the SNR, and what `learn: auto` reaches in the flowgraph."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from ..output import Row, panels
from .common import LEAST_LEARN, columns, example, papers_tradeoff, through_flowgraph

_GAMMAS = (0.2, 0.6, 2.0)
_SETTLING = 24  # frames that the controller is given to come down from half of the frame


def measure(seed: int, draws: int) -> list[Row]:
    rows = []
    for gamma in _GAMMAS:
        for snr_db in range(-5, 41):
            plan = papers_tradeoff(seed, snr_db, gamma).plan(LEAST_LEARN)
            row = {"gamma": gamma, "snr_db": snr_db}
            row |= {"theory_learn": plan.learn, "theory_nats": plan.rate_nats}
            if snr_db % 10 == 0:
                settings: Row = {"gamma": gamma, "tx_power_db": snr_db, "rank": 4}
                settings |= {"learn": "auto", "min_learn": LEAST_LEARN}
                frames = _SETTLING + max(draws // 50, 8)
                changes = {"seed": seed, "frames": frames, "transmitter": settings}
                result = through_flowgraph(example("paper_throughput", changes))
                row["flowgraph_learn"] = float(result.learn[_SETTLING:].mean())
                row["flowgraph_nats"] = float(result.rate_bits[_SETTLING:].mean()) * math.log(2)
            rows.append(row)
    return rows


def draw(rows: Sequence[Row]) -> Figure:
    return draw_against_snr(rows, "nats", "Highest throughput", "throughput (nats a sample)")


def draw_against_snr(rows: Sequence[Row], quantity: str, title: str, label: str) -> Figure:
    """The theory's and the flowgraph's `quantity`, for each gamma."""
    picture, (panel,) = panels()
    for index, gamma in enumerate(_GAMMAS):
        names = "snr_db", f"theory_{quantity}", f"flowgraph_{quantity}"
        snr_db, theory, found = columns(rows, *names, gamma=gamma)
        panel.plot(snr_db, theory, f"C{index}-", label=rf"$\gamma$ = {gamma}, theory")
        panel.plot(snr_db, found, f"C{index}o", mfc="none")
    panel.plot([], "ko", mfc="none", label="flowgraph, learn: auto")
    panel.set(title=title, xlabel="secondary SNR (dB)", ylabel=label, ylim=(0, None))
    panel.legend()
    return picture
