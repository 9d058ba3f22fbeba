"""What the figures share: the paper's scenarios, their air as arrays, and rows as columns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, from_db
from ...core.learning.tradeoff import Tradeoff
from ...resources import examples_dir
from ...sim.paths import ToArray
from ...sim.rate import perfect_gains
from ...sim.result import Result
from ...sim.scenario import Scenario
from ...sim.world import World
from ..output import Row

GAMMAS = (0.2, 0.6)
LEAST_LEARN = 10
_BATCH = 250


def example(name: str, changes: Mapping[str, Any]) -> Scenario:
    """The example scenario `name`, never a user's file of that name."""
    return Scenario.load(examples_dir() / f"{name}.yml", changes)


def through_flowgraph(scenario: Scenario) -> Result:
    """Simulate `scenario`. Only this needs GNU Radio."""
    from ...runs.simulate import simulate

    result = simulate(scenario)
    if not result.completed:
        raise KeyboardInterrupt
    return result


def heard_frames(world: World) -> Iterator[tuple[range, Array]]:
    """The scenario's frames in batches: their indices, and [frame, antenna, time] as heard."""
    scenario, path = world.scenario, ToArray(world)
    for first in range(0, scenario.frames, _BATCH):
        frames = range(first, min(first + _BATCH, scenario.frames))
        heard = path(world.primary_samples(first * scenario.frame, len(frames) * scenario.frame))
        yield frames, heard.reshape(scenario.antennas, len(frames), -1).swapaxes(0, 1)


def papers_tradeoff(seed: int, power_db: float, gamma: float, constraint: str = "peak") -> Tradeoff:
    """The problem of the paper's numerical section, with the true null space of one draw."""
    scenario = example("paper_throughput", {"seed": seed})
    gains = perfect_gains(World(scenario), 0)[0]
    return Tradeoff(gains, scenario.frame, from_db(power_db), gamma, constraint)


def columns(rows: Sequence[Row], *names: str, **where: Any) -> list[Array]:
    """The columns `names` of the rows that have the values `where`. A missing value is NaN."""
    chosen = [row for row in rows if where.items() <= row.items()]
    return [np.array([row.get(name, np.nan) for row in chosen], float) for name in names]
