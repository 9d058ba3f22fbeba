"""Throughput against the learning time: theory with the true null, and the running transmitter."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from ..output import Row, panels
from .common import GAMMAS, LEAST_LEARN, columns, example, papers_tradeoff, through_flowgraph

_MEASURED = (10, 20, 50, 100, 170, 250, 350, 500, 700, 900)


def measure(seed: int, draws: int) -> list[Row]:
    rows = []
    for gamma in GAMMAS:
        tradeoff = papers_tradeoff(seed, 20, gamma)
        for learn in range(LEAST_LEARN, tradeoff.frame, 10):
            row = {"gamma": gamma, "learn": learn, "theory_nats": float(tradeoff.throughput(learn))}
            if learn in _MEASURED:
                # The rank is given, as the paper assumes.
                settings = {"gamma": gamma, "learn": learn, "rank": 4}
                changes = {"seed": seed, "frames": max(draws // 10, 10), "transmitter": settings}
                rates = through_flowgraph(example("paper_throughput", changes)).rate_bits
                row["flowgraph_nats"] = float(rates.mean()) * math.log(2)
            rows.append(row)
    return rows


def draw(rows: Sequence[Row]) -> Figure:
    picture, (panel,) = panels()
    for index, gamma in enumerate(GAMMAS):
        learn, theory, found = columns(rows, "learn", "theory_nats", "flowgraph_nats", gamma=gamma)
        panel.plot(learn, theory, f"C{index}-", label=rf"$\gamma$ = {gamma}, theory")
        panel.plot(
            learn,
            found,
            f"C{index}{'os'[index]}",
            mfc="none",
            label=rf"$\gamma$ = {gamma}, flowgraph",
        )
    panel.set(xlabel="learning time (samples of 1000)", ylabel="throughput (nats a sample)")
    panel.set(title="6 antennas beside 4 primary streams, at a peak power of 20 dB", ylim=(0, None))
    panel.legend()
    return picture
