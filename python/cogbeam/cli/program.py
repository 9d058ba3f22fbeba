"""Parses the command line, runs one subcommand, and prints its report or its error."""

import argparse
import contextlib
import json
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any, NoReturn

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
    "completion",
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in someone's script would break when a similar option is added.
        super().__init__(allow_abbrev=False, **settings)
        # argparse takes -1e1 and -10,-5 for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """The parser of `cogbeam` and the subcommands `names`."""
    parser = _Parser(
        prog="cogbeam",
        description="Cognitive beamforming: learn a primary link blindly, and send beside it.",
    )
    parser.add_argument("--version", action="version", version=f"cogbeam {__version__}")
    json_help = "print one JSON document on standard output, and nothing else"
    parser.add_argument("--json", action="store_true", help=json_help)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in names:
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
    words = list(sys.argv[1:] if argv is None else argv)
    # Loading one command alone is quicker, and lets `doctor` run where the others cannot.
    named = [word for word in words if word != "--json"][:1]
    named = [word for word in named if word in COMMANDS]
    prefix = " ".join(["cogbeam", *named])
    try:
        args = build_parser(named or COMMANDS).parse_args(words)
        with _output_to_stderr(), _terminate_as_interrupt(), warnings.catch_warnings():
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
    except ImportError as error:
        print(f"{prefix}: {error}. `cogbeam doctor` gives the cure.", file=sys.stderr)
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


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Make `kill` stop a radio and clear away partial files, as Ctrl-C does."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield
