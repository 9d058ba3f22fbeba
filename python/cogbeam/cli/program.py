"""Parses the command line, runs one subcommand, and prints its report or its error."""

import argparse
import json
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..errors import CogbeamError
from .interrupts import interruptible
from .options import blame_flag
from .report import plain
from .streams import hold_closed_streams, output_to_stderr, say, show

COMMANDS = (
    "simulate",
    "replay",
    "plan",
    "figures",
    "sweep",
    "link",
    "testbed",
    "calibrate",
    "checkout",
    "keys",
    "doctor",
    "completion",
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation in someone's script would break when a similar option is added.
        super().__init__(allow_abbrev=False, **settings)
        # argparse takes -1e1 and -10,-5 for options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def _print_message(self, message: str, file: Any = None) -> None:
        if file is sys.stdout:
            show(message)
        else:
            say(message.removesuffix("\n"))

    def _get_value(self, action: argparse.Action, text: str) -> Any:
        # As in a file, the letter case of a word does not matter.
        return super()._get_value(action, text.lower() if type(action.choices) is tuple else text)

    def error(self, message: str) -> NoReturn:
        if re.search(r"\s[\u2013\u2014\u2212]+[a-z]", message):
            message += "; an option begins with two plain hyphens, not with a dash"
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
    hold_closed_streams()
    with interruptible(until_exit=argv is None):
        try:
            return _run(words, named or COMMANDS, prefix)
        except (CogbeamError, OSError, ImportError, MemoryError) as error:
            say(f"{prefix}: {blame_flag(_cause(error), words)}")
            return 2
        except KeyboardInterrupt:
            say(f"{prefix}: interrupted")
            return 130


def _run(words: list[str], names: Sequence[str], prefix: str) -> int:
    args = build_parser(names).parse_args(words)
    with output_to_stderr(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"{prefix}: warning: {message}")
        report = args.run(args)
    text = json.dumps(plain(report.document), allow_nan=False) if args.json else report.text
    show(f"{text}\n")
    return report.status


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ImportError):
        return f"{error}. `cogbeam doctor` gives the cure."
    if isinstance(error, MemoryError):
        return f"there is not enough memory{f' ({error})' if str(error) else ''}"
    return str(error)
