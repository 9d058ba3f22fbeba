"""The paper's results, and three that it lacks.

Each module has `measure(seed, draws)`, which gives the rows of its CSV, and `draw(rows)`.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ...errors import choice, whole
from ...files import PathLike, check_output
from ..output import FORMATS, Row, output_folder, write_csv, write_picture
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
"""The figures that are made unless some are named."""

SWEEPS = ("coexistence",)
"""Those that take minutes. Each has `resume`, which keeps its runs in a journal."""


def measure(name: str, seed: int = 0, draws: int = 2000) -> list[Row]:
    """The rows of one figure, from `draws` random channels where it averages over them."""
    return _module(name).measure(*_checked(seed, draws))


def write_figures(
    names: Sequence[str],
    out: PathLike,
    *,
    seed: int = 0,
    draws: int = 2000,
    kind: str = "png",
    progress: Callable[[], object] = lambda: None,
    run_done: Callable[[int, int], object] = lambda done, total: None,
) -> dict[str, tuple[Path, Path]]:
    """Write NAME.`kind` and NAME.csv in the folder `out`, on all cores, and return their paths."""
    modules = {name.lower(): _module(name) for name in names}
    settings = _checked(seed, draws)
    kind = choice("format", kind, FORMATS)
    folder = output_folder(out)
    paths = {
        name: (check_output(folder / f"{name}.{kind}"), check_output(folder / f"{name}.csv"))
        for name in modules
    }
    for name in [name for name in modules if name in SWEEPS]:
        module, journal = modules.pop(name), check_output(folder / f"{name}.runs.jsonl")
        rows = module.resume(*settings, journal, progress=run_done)
        write_csv(paths[name][1], rows)
        write_picture(paths[name][0], module.draw(rows))
        progress()
    # Two figures may show one measurement.
    measures = list(dict.fromkeys(module.measure for module in modules.values()))
    tasks = [functools.partial(each, *settings) for each in measures]
    workers = min(local_cores(), len(tasks))
    results = (
        map_locally(_call, tasks, workers)
        if workers > 1
        else ((index, task()) for index, task in enumerate(tasks))
    )
    with contextlib.closing(results):
        for index, rows in results:
            for name, module in modules.items():
                if module.measure is measures[index]:
                    write_csv(paths[name][1], rows)
                    write_picture(paths[name][0], module.draw(rows))
                    progress()
    return paths


def _checked(seed: int, draws: int) -> tuple[int, int]:
    return whole("seed", seed, 0, 2**63), whole("draws", draws, 10, 10**5)


def _call(task: Callable[[], list[Row]]) -> list[Row]:
    return task()


def _module(name: str) -> Any:
    return import_module("." + choice("a figure", name, NAMES + SWEEPS), __name__)
