"""Calibrate an array against its reference radio or by itself, and save the result.

Only pilots are sent, at a power that is safe without a null. `cogbeam testbed` calibrates by
itself; a saved calibration shortens its start, on radios whose phases repeat.
"""

import argparse
import dataclasses

from ..errors import CogbeamError
from ..files import check_output
from .report import Report, shown, table
from .testbed import add_radio_arguments, build, heading, load_settings, roles

EXAMPLES = """\
  cogbeam calibrate --virtual
  cogbeam calibrate lab.yml --transmit --out lab-calibration.json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_radio_arguments(parser)
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="the file to write (default: calibration.file of the settings, else calibration.json)",
    )


def run(args: argparse.Namespace) -> Report:
    from ..blocks.running import run as run_flowgraph
    from ..core.arrays import to_db
    from ..radio import calibration_file
    from ..resources import locate
    from ..runs.testbed.supervisor import Supervisor

    settings = load_settings(args)
    if "transmitter" not in roles(args, settings):
        raise CogbeamError("calibrate runs on the array's computer: add --role transmitter")
    path = args.out or settings.calibration.file or "calibration.json"
    path = check_output(path, [locate(args.config)] if args.config else [])
    afresh = dataclasses.replace(settings.calibration, enabled=True, file=None)
    settings = dataclasses.replace(settings, calibration=afresh, duration_s=None)
    testbed = build(args, settings, data=False)
    watch = Supervisor(testbed)
    if not run_flowgraph(testbed, poll=lambda: watch() or testbed.calibrator.count > 0):
        raise KeyboardInterrupt
    found = testbed.calibrator.latest
    calibration_file.save(path, found, testbed.calibrator.state(), testbed.calibrator.correction)

    gain_db, phase_deg, delay = found.chains()
    antennas = [
        {"gain_db": gain, "phase_deg": phase, "delay_s": samples / settings.sample_rate_hz}
        for gain, phase, samples in zip(gain_db, phase_deg, delay, strict=True)
    ]
    error_db = to_db(found.error**2)
    rows = [
        (
            f"antenna {index}",
            f"{each['gain_db']:+6.2f} dB  {each['phase_deg']:+7.1f} deg  "
            f"{each['delay_s'] * 1e9:+7.1f} ns",
        )
        for index, each in enumerate(antennas[1:], 1)
    ]
    rows += [("error", f"{shown(error_db)}, by its own estimate"), ("wrote", str(path))]
    title = "Receive chain over transmit chain, against antenna 0:"
    text = "\n".join([heading(testbed), title, table(rows)])
    return Report({"file": str(path), "error_db": error_db, "antennas": antennas}, text)
