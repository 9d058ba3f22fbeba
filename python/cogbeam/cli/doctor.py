"""Check the installation, and give the cure for each fault.

The exit status is 1 if a check failed. A warning leaves it 0: it costs one feature, or speed.
"""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..diagnosis import diagnose
from ..resources import examples_dir, grc_blocks_dir
from .report import Report, progress_bar, table

if TYPE_CHECKING:
    from ..runs.speed import Speed

_ARRAYS = ((2, 1), (4, 1), (4, 64), (8, 1))  # antennas and sub-bands

EXAMPLES = """\
  cogbeam doctor
  cogbeam doctor --speed
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        action="store_true",
        help="also measure the sample rates that this machine keeps up",
    )


def run(args: argparse.Namespace) -> Report:
    findings = diagnose()
    healthy = all(finding.state != "failed" for finding in findings)
    document: dict[str, Any] = {
        "version": __version__,
        "healthy": healthy,
        "checks": [asdict(finding) for finding in findings],
        "examples": str(examples_dir()),
        "grc_blocks": str(grc_blocks_dir()),
    }
    rows = []
    for finding in findings:
        rows.append((f"{finding.state:<7}  {finding.name}", finding.detail))
        if finding.cure:
            rows.append(("", f"cure: {finding.cure}"))
    text = f"gr-cogbeam {__version__}, with examples in {examples_dir()}\n{table(rows)}"
    if args.speed and healthy:
        speeds = _measure()
        document["speed"] = [asdict(speed) for speed in speeds]
        text += f"\n\n{_speed_text(speeds)}"
    return Report(document, text, 0 if healthy else 1)


def _measure() -> list["Speed"]:
    from ..runs.speed import measure_speed

    speeds = []
    with progress_bar(len(_ARRAYS), "array") as bar:
        for antennas, subbands in _ARRAYS:
            speeds.append(measure_speed(antennas, subbands))
            bar.update()
    return speeds


def _speed_text(speeds: list["Speed"]) -> str:
    rows = [
        (
            f"{speed.antennas} antennas" + f", {speed.subbands} sub-bands" * (speed.subbands > 1),
            f"{speed.sample_rate_hz / 1e6:6.1f} MS/s, delay {1e3 * speed.delay_s:.1f} ms, "
            f"at worst {1e3 * speed.worst_delay_s:.1f} ms",
        )
        for speed in speeds
    ]
    return (
        "The transmitter's speed on each antenna, and its delay from listening to sending\n"
        f"{table(rows)}\n"
        "On a radio use half the rate at most, and a gap of the worst delay plus the radio's own."
    )
