"""The options of the commands that can show the dashboard. This module does not load Qt."""

import argparse

FRAMES_PER_S = 25
"""A pace that the eye can follow, for sources that have no clock of their own."""


def add_gui_arguments(parser: argparse.ArgumentParser, array: str | None = None) -> None:
    """Add `--gui`, and `--array` with the default `array`."""
    parser.add_argument("--gui", action="store_true", help="watch and steer it in a live dashboard")
    parser.add_argument(
        "--array",
        default=array,
        metavar="SHAPE",
        help="the antennas' places in wavelengths, for the dashboard's beam pattern: line:SPACING, "
        "circle:SPACING, or X,Y;X,Y;..." + (f" (default: {array})" if array else ""),
    )
