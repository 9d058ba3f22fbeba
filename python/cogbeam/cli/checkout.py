"""Check a testbed step by step, and complete its settings.

It opens the radios and measures their noise floors. With --transmit it goes on to the cables, the
clocks, the calibration, the distortion, the turnaround and the null. All radios must be on this
computer. Without a primary.device, what it hears on the air is the primary. The exit status is 1 if
a check failed. docs/how-to/radios.md is the guide.
"""

import argparse
import dataclasses
import json
import platform
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import CogbeamError
from ..files import atomic_output, check_output
from .report import Report, plain, table
from .testbed import add_radio_arguments, load_settings

EXAMPLES = """\
  cogbeam checkout --virtual --transmit
  cogbeam checkout testbed_wifi --virtual --transmit
  cogbeam checkout lab.yml
  cogbeam checkout lab.yml --transmit --out ready.yml"""

_FORMAT, _VERSION = "cogbeam-checkout", 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_radio_arguments(parser, roles=False)
    parser.add_argument("--out", metavar="FILE", help="the completed settings (CONFIG-checked.yml)")
    parser.add_argument("--report", metavar="FILE", help="for a bug report (CONFIG-report.json)")


def run(args: argparse.Namespace) -> Report:
    from ..config import override, to_mapping
    from ..resources import locate
    from ..runs.testbed import floor_file
    from ..runs.testbed.checkout.stages import Checkout

    # The completed file must not carry the consent that was given to this one run.
    settings = load_settings(argparse.Namespace(**vars(args) | {"transmit": False}))
    inputs = [locate(args.config)] if args.config else []
    stem = inputs[0].stem if inputs else "testbed"
    inputs += [path for path in (settings.calibration.file, settings.control.keys) if path]
    out = check_output(args.out or f"{stem}-checked.yml", inputs)
    report = check_output(args.report or f"{stem}-report.json", inputs)
    noise = check_output(out.with_name(f"{out.stem}-floor.json"))
    if len({path.resolve() for path in (out, report, noise)}) < 3:
        raise CogbeamError("--out and --report must be different files")

    checkout = Checkout(settings, virtual=args.virtual, transmit=args.transmit)
    checkout.go()
    completed = override(settings, checkout.measured)
    written: list[Path] = []
    if checkout.floor is not None:
        floor_file.save(noise, checkout.floor, completed)
        completed = override(completed, {"array.noise_file": noise})
        completed.save(out)
        written += [out, noise]
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "time": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "passed": checkout.passed,
        "virtual": args.virtual,
        "checks": [dataclasses.asdict(each) for each in checkout.verdicts],
        "warnings": checkout.warnings,
        "radios": checkout.radios,
        "software": _software(),
        "settings": to_mapping(completed),
    }
    with atomic_output(report) as draft:
        draft.write_text(json.dumps(plain(document), indent=1) + "\n", encoding="utf-8")
    written.append(report)

    rows = []
    for each in checkout.verdicts:
        rows.append((f"{each.state:<7}  {each.name}", each.detail))
        rows += [("", f"cure: {each.cure}")] if each.cure else []
    text = f"{table(rows)}\nwrote {', '.join(map(str, written))}"
    return Report(document | {"files": list(map(str, written))}, text, int(not checkout.passed))


def _software() -> dict[str, Any]:
    import numpy as np
    from gnuradio import gr

    return {
        "cogbeam": __version__,
        "gnuradio": gr.version(),
        "numpy": np.__version__,
        "python": platform.python_version(),
        "system": platform.platform(),
    }
