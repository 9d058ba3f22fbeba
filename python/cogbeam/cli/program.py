"""Parses the command line, runs one subcommand, and prints its report or its error."""

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec

from .. import __version__
from ..errors import CogbeamError
from .report import plain

COMMANDS = (
    "simulate",
    "replay",
    "plan",
    "figures",
    "sweep",
    "link",
    "testbed",
    "calibrate",
    "doctor",
)


def build_parser() -> argparse.ArgumentParser:
    """The parser of `cogbeam` and all its subcommands."""
    parser = argparse.ArgumentParser(
        prog="cogbeam",
        description="Cognitive beamforming: learn a primary link blindly, and send beside it.",
    )
    parser.add_argument("--version", action="version", version=f"cogbeam {__version__}")
    json_help = "print one JSON document on standard output, and nothing else"
    parser.add_argument("--json", action="store_true", help=json_help)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        if find_spec(f".{name}", __package__) is None:
            continue
        module = import_module(f".{name}", __package__)
        about = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=about.splitlines()[0],
            description=about,
            epilog=f"examples:\n{module.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help=json_help
        )
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `cogbeam` and return its exit status: 2 for a user's mistake."""
    args = build_parser().parse_args(argv)
    prefix = f"cogbeam {args.command}"
    try:
        with _output_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"{prefix}: warning: {message}", file=sys.stderr
            )
            report = args.run(args)
    except CogbeamError as error:
        print(f"{prefix}: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(f"{prefix}: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{prefix}: interrupted", file=sys.stderr)
        return 130
    text = json.dumps(plain(report.document), allow_nan=False) if args.json else report.text
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return report.status


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """GNU Radio's C++ logs to standard output, which belongs to the report alone."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
