"""Simulate a scenario over a grid of values, on all cores or on a Dask cluster.

Writes a CSV and a plot, with 95% confidence intervals over seeds. Each finished run is saved at
once: give the same command again to go on after an interruption, or to add points or repeats.
"""

import argparse
import math
from pathlib import Path
from typing import Any

from ..config import read_flag
from ..errors import CogbeamError, whole
from ..files import check_output, naming
from .report import Report, progress_bar, show_progress
from .simulate import add_scenario_arguments, load_scenario

EXAMPLES = """\
  cogbeam sweep default --vary transmitter.learn=100,300,1000
  cogbeam sweep my.yml --vary primaries.power_db=0:20:5 --vary transmitter.policy=guarded,strict
  cogbeam sweep my.yml --vary baseline=none,psvd --scheduler tcp://127.0.0.1:8786 --out runs
  cogbeam sweep office --vary baseline=none,lbt --metric primary_delay_s --out delay.pdf"""

_MOST_SHOWN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="a scenario's key, with A,B,... or FIRST:LAST:STEP; repeat it for a grid",
    )
    parser.add_argument(
        "--out",
        default="sweep",
        metavar="DIR|FILE",
        help="a folder for sweep.csv and sweep.png, or a name in .csv, .png, .pdf or .svg (sweep)",
    )
    parser.add_argument(
        "--metric",
        action="append",
        default=[],
        metavar="KEY",
        help="a figure of simulate's summary to show and plot, such as primary_delay_s; repeatable",
    )
    parser.add_argument("--steady", action="store_true", help="leave each run's start out")
    parser.add_argument("--repeats", default="5", metavar="N", help="seeds a point (5)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", help="local processes (one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> Report:
    from ..resources import locate
    from ..studies.grid import grid, method, parse_axes
    from ..studies.output import FORMATS, output_folder, write_csv, write_picture
    from ..studies.sweep import check_points, sweep
    from ..studies.sweep_plot import draw_sweep

    axes = parse_axes(args.vary)
    repeats, workers = whole("--repeats", read_flag(int, "--repeats", args.repeats), 1), None
    if args.workers is not None:
        workers = whole("--workers", read_flag(int, "--workers", args.workers), 1, 1024)
    points = grid(load_scenario(args), axes, repeats)
    check_points(points)
    metrics = _metrics(args, any(point.scenario.reacts for point in points))
    out = Path(args.out)
    kind = out.suffix.lower()[1:]
    csv = (
        out if kind == "csv" else out.with_suffix(".csv") if kind in FORMATS else out / "sweep.csv"
    )
    output_folder(csv.parent)
    inputs = [locate(args.scenario)] if args.scenario else []
    plot = out if kind in FORMATS else csv.with_suffix(".png")
    journal = csv.with_suffix(".runs.jsonl")
    for path in (csv, plot, journal):
        check_output(path, inputs)

    with progress_bar(None, "run") as bar, naming(journal):
        bar.unit_scale = False

        def progress(done: int, total: int) -> None:
            if bar.total is None:
                bar.total, bar.initial, bar.n = total, done, done
                bar.refresh()
            show_progress(bar, done)

        kept = f"Finished runs are in {journal}; the same command goes on from there."
        try:
            result = sweep(
                points,
                journal,
                repeats=repeats,
                workers=workers,
                scheduler=args.scheduler,
                metrics=metrics,
                progress=progress,
            )
        except KeyboardInterrupt:
            return Report(
                {"completed": False, "journal": str(journal)}, f"Interrupted. {kept}", 130
            )
        except CogbeamError as error:
            raise CogbeamError(f"{error}\n{kept}" if bar.n else str(error)) from None
    keys, each = list(axes), len(result.rows) // len(points)
    if "baseline" in axes:
        keys[keys.index("baseline")] = "method"
        for index, row in enumerate(result.rows):
            row["method"] = method(points[index // each].scenario)
    # An empty cell means that nothing was measured, which a varied value of none does not.
    write_csv(csv, [row | {k: "none" for k in axes if row[k] is None} for row in result.rows])
    write_picture(plot, draw_sweep(result.rows, keys, metrics))
    document = {
        "completed": True,
        "rows": result.rows,
        "runs": result.runs,
        "resumed": result.resumed,
        "csv": str(csv),
        "plot": str(plot),
        "journal": str(journal),
    }
    heading = f"{len(points)} points from {result.runs} runs"
    heading += f", of which {result.resumed} were already done" if result.resumed else ""
    listing = _listing(result.rows, keys, metrics) if len(points) <= _MOST_SHOWN else []
    return Report(document, "\n".join([heading, *listing, f"Wrote {csv} and {plot}"]))


def _metrics(args: argparse.Namespace, wifi: bool) -> list[str]:
    """The figures to show and plot."""
    from ..studies.sweep import PRIMARY_METRICS, check_metric
    from ..studies.sweep_plot import MAIN

    names = [name.strip().lower() for given in args.metric for name in given.split(",")]
    names = names or [*MAIN, *(PRIMARY_METRICS if wifi else ())]
    if args.steady:
        names = [
            name if name.startswith(("start.", "steady.")) else f"steady.{name}" for name in names
        ]
    return [check_metric(name) for name in dict.fromkeys(names)]


def _digits(metric: str) -> int:
    return {"db": 1, "bits": 2, "mbps": 2, "s": 5}.get(metric.rpartition("_")[2], 3)


def _listing(rows: list[dict[str, Any]], keys: list[str], metrics: list[str]) -> list[str]:
    """A line for each point, in columns."""
    from ..studies.grid import label

    figures: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        if row["metric"] in metrics:
            digits = _digits(row["metric"])
            text = f"{row['mean']:.{digits}f}" if row["runs"] else "-"
            margin = max(row["high"] - row["mean"], row["mean"] - row["low"])
            text += f" +-{margin:.{digits}f}" if math.isfinite(margin) else ""
            figures.setdefault(tuple(label(row[key]) for key in keys), {})[row["metric"]] = text
    lines = [
        [*keys, *metrics],
        *([*at, *(found[m] for m in metrics)] for at, found in figures.items()),
    ]
    widths = [max(map(len, column)) + 2 for column in zip(*lines, strict=True)]
    return ["".join(map(str.rjust, line, widths)) for line in lines]
