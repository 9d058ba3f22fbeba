"""Writes the tables and pictures of figures and sweeps."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import CogbeamError
from ..files import PathLike, atomic_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
FORMATS = ("png", "pdf", "svg")


def output_folder(path: PathLike) -> Path:
    """The folder at `path`, made if it is missing."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise CogbeamError(f"{folder} exists and is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_csv(path: PathLike, rows: Sequence[Row]) -> None:
    """Write `rows` under a header. What was not measured is an empty cell."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    with atomic_output(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    return "" if value is None else str(value)


def panels(rows: int = 1, columns: int = 1) -> tuple["Figure", list[Any]]:
    """A picture, and its axes in reading order. It needs no display."""
    from matplotlib.figure import Figure  # a sweep's workers do without it

    size = (6.8, 4.6) if rows == columns == 1 else (5.4 * columns, 4.0 * rows + 0.3)
    picture = Figure(figsize=size, layout="constrained")
    axes = list(picture.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return picture, axes


def write_picture(path: PathLike, picture: "Figure") -> None:
    """Write `picture`, in the format that the suffix of `path` names."""
    with atomic_output(path) as draft:
        picture.savefig(draft, dpi=130)
