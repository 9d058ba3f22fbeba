"""What a subcommand hands back, and the helpers that they share to show it."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Report:
    """A command's result: `document` for `--json`, `text` for people, and the exit status."""

    document: dict[str, Any]
    text: str
    status: int = 0


def plain(value: Any) -> Any:
    """`value` in JSON's types. JSON has no NaN or infinity, so those become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and values in two aligned columns."""
    rows = list(rows)
    width = max((len(label) for label, _ in rows), default=0)
    return "\n".join(f"  {label:<{width}}  {value}" for label, value in rows)


def shown(value: float | None, unit: str = "dB", digits: int = 1) -> str:
    """A figure with its unit, or a dash where nothing was measured."""
    return "-" if value is None or not math.isfinite(value) else f"{value:.{digits}f} {unit}"


def audit_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Rows for `table` from a summary that holds an `AuditTally`'s; none if nothing was audited."""
    if not math.isfinite(summary.get("audit_db", math.nan)):
        return []
    found = (
        f"median {shown(summary['audit_db'])}, {summary['audits_over_limit']:.1%} over the limit"
    )
    rows = [("own audit", f"{found}; no alarm")]
    if summary["audit_alarm"] is not None:
        rows = [("own audit", found), ("audit alarm", summary["audit_advice"])]
    if summary.get("held_down", 0) > 0.1:
        weak = f"{summary['held_down']:.0%} of the bursts were over 10 dB down"
        rows.append(("LOW POWER", f"{weak}, since {summary['held_down_advice']}"))
    return rows


def progress_bar(total: float | None, unit: str) -> Any:
    """A tqdm bar on standard error, shown only on a terminal."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, unit_scale=True, file=sys.stderr, disable=None, leave=False)


def show_progress(bar: Any, done: float) -> None:
    """Move a `progress_bar` to `done`."""
    bar.update(done - bar.n)


def pace_text(pace: dict[str, Any]) -> str:
    """How a transmitter kept up with the wall clock."""
    return (
        f"{pace['in_time']:.1%} of bursts in time, filling {pace['share_sent']:.0%} of a frame; "
        f"ready after {1e3 * pace['ready_s']:.1f} ms, at worst {1e3 * pace['worst_ready_s']:.1f} ms"
    )
