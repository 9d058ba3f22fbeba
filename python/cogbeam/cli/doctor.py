"""Check the installation, and give the cure for each fault.

The exit status is 1 if a check failed. A warning leaves it 0: it costs one feature, or speed.
"""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..diagnosis import diagnose
from ..resources import examples_dir, grc_blocks_dir
from .report import Report, pace_text, progress_bar, table

if TYPE_CHECKING:
    from ..runs.speed import Speed

_ARRAYS = ((2, 1), (4, 1), (4, 64), (8, 1))  # antennas and sub-bands

EXAMPLES = """\
  cogbeam doctor
  cogbeam doctor --speed
  cogbeam doctor --speed testbed_hardware
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        nargs="?",
        const=True,
        default=False,
        metavar="CONFIG.yml",
        help="also measure the sample rates that this machine keeps up; or, with a testbed's "
        "config, whether it keeps up with that, and else with what",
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
    if isinstance(args.speed, str) and healthy:
        document["config"], said = _try_config(args.speed)
        text += f"\n\n{said}"
    elif args.speed and healthy:
        speeds = _measure()
        document["speed"] = [asdict(speed) for speed in speeds]
        text += f"\n\n{_speed_text(speeds)}"
    if args.speed and healthy:
        document["receiver_speed"], said = _receiver()
        text += f"\n\n{said}"
    return Report(document, text, 0 if healthy else 1)


def _try_config(path: str) -> tuple[dict[str, Any], str]:
    from ..runs.testbed.pace import MOST_TRIALS, trials
    from ..runs.testbed.settings import TestbedSettings

    tried, settings = [], TestbedSettings.load(path)
    with progress_bar(MOST_TRIALS, "trial") as bar:
        for trial in trials(settings):
            tried.append(trial)
            bar.update()
    first, last = tried[0], tried[-1]
    offer = last.changes if last.keeps_up and not first.keeps_up else None
    verdict = "keeps up" if first.keeps_up else "does not keep up"
    lines = [
        f"This machine {verdict} with {path}, on a virtual array:",
        f"  {pace_text(first.pace)}",
    ]
    if offer:
        flags = " ".join(f"--set {key}={value:.10g}" for key, value in offer.items())
        lines += ["It does with", f"  {flags}", f"  {pace_text(last.pace)}"]
    elif not first.keeps_up:
        lines.append(f"Nor did it with {len(tried) - 1} slower ones: is it busy with other work?")
    lines.append("A real radio's driver takes time too, so leave room.")
    found = {"keeps_up": first.keeps_up, "offer": offer, "trials": list(map(asdict, tried))}
    return found, "\n".join(lines)


def _receiver() -> tuple[dict[str, Any], str]:
    from ..runs.receiver_speed import measure_receiver

    speed = measure_receiver()
    return asdict(speed), (
        f"As the link's receiver, with 3 antennas, it takes {speed.bursts_hz / 1e6:.1f} MS/s with "
        f"full bursts, and {speed.idle_hz / 1e6:.1f} MS/s while it hears none."
    )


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
