"""Check the installation, and give the cure for each fault.

The exit status is 1 if a check failed. A warning leaves it 0: it costs one feature, or speed.
"""

import argparse
from dataclasses import asdict
from typing import Any

from .. import __version__
from ..diagnosis import diagnose
from ..resources import examples_dir, grc_blocks_dir
from .report import Report, table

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
    return Report(document, text, 0 if healthy else 1)
