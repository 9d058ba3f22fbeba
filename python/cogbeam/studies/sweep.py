"""Simulates every point of a grid several times, and sums the runs up with confidence intervals."""

import contextlib
import dataclasses
import difflib
import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from .. import __version__
from ..errors import CogbeamError, whole
from ..sim.result import Result
from ..sim.scenario import Scenario
from ..sim.wifi_link import COUNTS
from .grid import MOST_RUNS, Point, describe
from .journal import open_journal, run_key
from .output import Row
from .workers import dask_client, local_cores, map_locally, map_on_cluster

METRICS = (
    *("rate_bits", "rate_share", "leakage_db", "null_depth_db"),
    *("frames_over_limit", "frames_sent", "tx_power_db", "learn"),
)
"""The figures of a run's summary that every sweep reports."""

PRIMARY_METRICS = ("primary_throughput_share", "primary_packet_error_rate")
"""Those that it adds beside a Wi-Fi primary."""

CONFIDENCE = 0.95

_OF_A_TERMINAL = re.compile(
    r"((start|steady)\.)?primaries\.\d+\.(null_depth_db|leakage_db|frames_over_limit|symbols"
    r"|(sinr_db|symbol_error_rate)\.(off|on|without_nulls))"
)


@dataclass(frozen=True)
class Sweep:
    """A finished sweep.

    Attributes:
        rows: one for each point and metric: the varied values, then metric, mean, low, high, runs.
        runs: the simulations behind the rows.
        resumed: how many of those were in the journal already.
    """

    rows: list[Row]
    runs: int
    resumed: int


@dataclass(frozen=True)
class _Run:
    scenario: Scenario
    values: dict[str, Any]
    version: str = __version__

    @functools.cached_property
    def key(self) -> str:
        """The same for two runs only if their results must be the same."""
        return run_key(self.scenario)


def sweep(
    points: Sequence[Point],
    journal: Path,
    *,
    repeats: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    metrics: Sequence[str] = (),
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Sweep:
    """Simulate each point with its scenario's seed and the `repeats` - 1 that follow.

    Every point meets the same channels and noise, so differences between points are not luck.

    Args:
        journal: the file that keeps each finished run. Runs that it holds are not made again.
        workers: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        metrics: further figures of the summary, by dotted key, such as steady.null_depth_db.
        progress: called with the runs that are done and their total.
    """
    repeats = whole("repeats", repeats, 1, MOST_RUNS // len(points))
    workers = local_cores() if workers is None else whole("workers", workers, 1, 1024)
    metrics = list(dict.fromkeys([*METRICS, *map(check_metric, metrics)]))
    rounds = [[_repeat(point, index) for point in points] for index in range(repeats)]
    runs = {run.key: run for round_ in rounds for run in round_}
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(dask_client(scheduler))
        finished = stack.enter_context(open_journal(journal))
        todo = [run for key, run in runs.items() if not _holds(finished.results.get(key), metrics)]
        resumed = len(runs) - len(todo)
        progress(resumed, len(runs))
        if client is None:
            results = map_locally(_simulate, todo, workers)
        else:
            results = map_on_cluster(_simulate, todo, client)
        stack.callback(results.close)
        for done, (index, summary) in enumerate(results, resumed + 1):
            run = todo[index]
            finished.add(run.key, summary, values=run.values, seed=run.scenario.seed)
            progress(done, len(runs))
    rows = [
        point.values | interval(metric, [finished.results[run.key].get(metric) for run in group])
        for point, *group in zip(points, *rounds, strict=True)
        for metric in metrics
    ]
    return Sweep(rows, len(runs), resumed)


def check_metric(name: str) -> str:
    """Return `name` if a run's summary can have a number at that dotted key."""
    nothing: dict[str, Any] = {column: np.zeros(0) for column in Result.columns()}
    summary = Result(0, **nothing, wifi=np.zeros((0, 2, len(COUNTS)))).summary
    known = [*_numbers(summary), "audit_db", "audits_over_limit"]
    if name not in known and not _OF_A_TERMINAL.fullmatch(name):
        nearest = ", ".join(difflib.get_close_matches(name, known, 3, 0))
        raise CogbeamError(f"the summary has no figure {name}; the nearest are {nearest}")
    return name


def _numbers(node: Any, key: str = "") -> dict[str, float | None]:
    """Every number in a summary, by dotted key. JSON has no NaN."""
    if isinstance(node, int | float):
        return {key[1:]: float(node) if math.isfinite(node) else None}
    items: Any = enumerate(node) if isinstance(node, list) else ()
    items = node.items() if isinstance(node, dict) else items
    return {k: v for name, part in items for k, v in _numbers(part, f"{key}.{name}").items()}


def _holds(summary: dict[str, Any] | None, metrics: Sequence[str]) -> bool:
    """Whether a journal's run can answer for `metrics`. Earlier releases kept only `METRICS`."""
    return summary is not None and ("frames" in summary or set(metrics) <= set(METRICS))


def check_points(points: Sequence[Point]) -> None:
    """Refuse, before any run, a point whose transmitter cannot be built."""
    if find_spec("gnuradio.gr") is None:
        return  # Only the workers of a cluster need GNU Radio, and they will say.
    from ..runs.simulate import build_transmitter

    distinct = {(point.scenario.transmitter, point.scenario.baseline): point for point in points}
    for point in distinct.values():
        try:
            if point.scenario.baseline != "lbt":
                build_transmitter(point.scenario)
        except CogbeamError as error:
            raise CogbeamError(f"at {describe(point.values)}: {error}") from None


def _repeat(point: Point, index: int) -> _Run:
    return _Run(dataclasses.replace(point.scenario, seed=point.scenario.seed + index), point.values)


def _simulate(run: _Run) -> dict[str, float | None]:
    """What a worker does."""
    if run.version != __version__:
        raise CogbeamError(f"a worker has cogbeam {__version__}, and the sweep {run.version}")
    from ..runs.simulate import simulate

    try:
        result = simulate(run.scenario)
    except CogbeamError as error:
        raise CogbeamError(f"at {describe(run.values)}: {error}") from None
    summary = result.summary
    if summary["frames"] < run.scenario.frames:
        raise CogbeamError(f"the run at {describe(run.values)} was cut short")
    return _numbers(summary)


def interval(metric: str, results: Sequence[float | None]) -> Row:
    """The mean of the runs that measured `metric`, and Student's interval around it."""
    values = np.array([value for value in results if value is not None])
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    margin = math.nan
    if count > 1:
        margin = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / count**0.5
    most = 1 if re.search("over_limit|error_rate", metric) else math.inf
    low, high = np.clip([mean - margin, mean + margin], -math.inf if "_db" in metric else 0, most)
    low, high = float(low), float(high)
    return {"metric": metric, "mean": mean, "low": low, "high": high, "runs": count}
