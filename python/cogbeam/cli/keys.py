"""Make the keys with which the two computers of a testbed know each other.

Copy the file to both, by a safe way, and name it in `control.keys` of their settings.
"""

import argparse

from .report import Report

EXAMPLES = "  cogbeam keys lab.keys"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a new file, which only you can read")


def run(args: argparse.Namespace) -> Report:
    from ..radio.keys import make_keys

    make_keys(args.file)
    text = f"wrote {args.file}: copy it to the other computer, and set control.keys on both"
    return Report({"file": args.file}, text)
