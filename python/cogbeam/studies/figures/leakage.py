"""The inverse of the mean leakage against the learning time, with Lemma 1.

The rank is given, as the paper assumes. The curves apply each precoder to the true channel; the
flowgraph's points are measured from the samples that reach the primaries, on the same draws.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ...core.arrays import Array, energy, from_db
from ...core.bound import lemma_bound
from ...core.frames import Frame, Frames
from ...core.hear.listening import Windows
from ...engine.engine import Engine
from ...settings import Settings
from ...sim.scenario import Scenario
from ...sim.world import World
from ..output import Row, panels
from .common import columns, example, heard_frames, through_flowgraph

_SNRS_DB = (15, 0)
_LEARN = range(100, 1001, 100)
_MEASURED = (200, 600, 1000)


def measure(seed: int, draws: int) -> list[Row]:
    rows = []
    for snr_db in _SNRS_DB:
        changes = {"seed": seed, "frames": draws, "primaries.power_db": snr_db}
        changes |= {"transmitter.frame": 1200, "transmitter.rank": 2}
        scenario = example("paper_leakage", changes)
        power, duties = from_db(scenario.transmitter.tx_power_db), scenario.primaries[0].duties
        for learn, numerical in zip(_LEARN, _mean_leakage(scenario), strict=True):
            found = {
                "lemma_inverse": lemma_bound(power, learn, np.array(duties), from_db(-snr_db)),
                "numerical_inverse": numerical,
            }
            if learn in _MEASURED:
                result = through_flowgraph(
                    example("paper_leakage", changes | {"transmitter.learn": learn})
                )
                found["flowgraph_inverse"] = from_db(result.leakage_db).mean(axis=0)
            rows += [
                {"snr_db": snr_db, "primary": primary + 1, "learn": learn}
                | {name: float(1 / leakage[primary]) for name, leakage in found.items()}
                for primary in range(2)
            ]
    return rows


def _mean_leakage(scenario: Scenario) -> Array:
    """[learning time, primary]."""
    world, settings = World(scenario), scenario.transmitter
    papers = Settings(
        antennas=scenario.antennas,
        streams=scenario.streams,
        remove_dc=False,
        rank=settings.rank,
        noise_db=0,
        policy="paper",
        tx_power_db=settings.tx_power_db,
    )
    engine = Engine(papers, clocked=False)
    total = np.zeros((len(_LEARN), 2))
    for frames, heard in heard_frames(world):
        own = np.array([world.truth(frame).to_receiver[0] for frame in frames])
        crossing = np.array([world.truth(frame).to_primaries[0] for frame in frames])
        for index, learn in enumerate(_LEARN):
            headers = Frames.of(Frame(settings.frame, learn), 0, 0, len(frames))
            windows = replace(Windows.of(heard[..., :learn]), frames=headers)
            weights = engine.plan(windows, own).precoding.weights
            total[index] += energy(crossing @ weights).sum(axis=(0, 1, 3))
    return total / scenario.frames


def draw(rows: Sequence[Row]) -> Figure:
    picture, axes = panels(1, 2)
    styles = {
        "lemma_inverse": ("--", "Lemma 1"),
        "numerical_inverse": ("-", "numerical"),
        "flowgraph_inverse": ("o", "flowgraph"),
    }
    for panel, snr_db in zip(axes, _SNRS_DB, strict=True):
        for primary in (1, 2):
            for name, (style, label) in styles.items():
                curve = columns(rows, "learn", name, snr_db=snr_db, primary=primary)
                panel.plot(*curve, f"C{primary - 1}{style}", label=f"primary {primary}, {label}")
        panel.set(xlabel="learning time N (samples)", ylabel="1 / mean leakage")
        panel.set(title=f"Primaries at {snr_db} dB", xlim=(0, None), ylim=(0, None))
    axes[0].legend(fontsize="small")
    return picture
