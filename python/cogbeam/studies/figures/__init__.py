"""The paper's results, and two that it lacks.

Each module has `measure(seed, draws)`, which gives the rows of its CSV, and `draw(rows)`.
"""

import contextlib
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ...errors import choice, whole
from ...files import PathLike, check_output
from ..output import Row, output_folder, write_csv, write_png
from ..workers import local_cores, map_locally

NAMES = (
    "capacity",
    "leakage",
    "tradeoff",
    "throughput",
    "best_throughput",
    "best_learn",
    "rank",
    "baselines",
)


def measure(name: str, seed: int = 0, draws: int = 2000) -> list[Row]:
    """The rows of one figure, from `draws` random channels where it averages over them."""
    return _measure(_task(name, seed, draws))


def write_figures(
    names: Sequence[str],
    out: PathLike,
    *,
    seed: int = 0,
    draws: int = 2000,
    progress: Callable[[], object] = lambda: None,
) -> dict[str, tuple[Path, Path]]:
    """Write NAME.png and NAME.csv in the folder `out`, on all cores, and return their paths."""
    tasks = list(dict.fromkeys(_task(name, seed, draws) for name in names))
    names = [task[0] for task in tasks]
    folder = output_folder(out)
    paths = {
        n: (check_output(folder / f"{n}.png"), check_output(folder / f"{n}.csv")) for n in names
    }
    workers = min(local_cores(), len(tasks))
    results = (
        map_locally(_measure, tasks, workers)
        if workers > 1
        else ((index, _measure(task)) for index, task in enumerate(tasks))
    )
    with contextlib.closing(results):
        for index, rows in results:
            png, csv = paths[names[index]]
            write_csv(csv, rows)
            write_png(png, _module(names[index]).draw(rows))
            progress()
    return paths


def _task(name: str, seed: int, draws: int) -> tuple[str, int, int]:
    name = choice("a figure", name, NAMES)
    return name, whole("seed", seed, 0, 2**63), whole("draws", draws, 10, 10**5)


def _measure(task: tuple[str, int, int]) -> list[Row]:
    return _module(task[0]).measure(*task[1:])


def _module(name: str) -> Any:
    return import_module(f".{name}", __name__)
