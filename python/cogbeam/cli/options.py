"""The transmitter's settings as flags."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from ..settings import Setting
from ..settings.methods import OwnMethod

_SUBJECT = re.compile(
    r"(?:(?:transmitter|virtual)(?:\.|: ))?(\w+)(?= \(| must | is a time| needs | has )"
)


def flag(name: str) -> str:
    """The flag of a setting."""
    return f"--{name.replace('_', '-')}"


def blame_flag(message: str, words: Sequence[str]) -> str:
    """`message`, with the flag for the setting that it begins with, if `words` hold that flag."""
    found = _SUBJECT.match(message)
    typed = {word.partition("=")[0] for word in words}
    for name in (found[1], found[1].removesuffix("_s")) if found else ():
        if found and flag(name) in typed:
            return flag(name) + message[found.end() :]
    return message


def add_setting(parser: Any, setting: Setting, more_help: str = "") -> None:
    """Add the flag of `setting`. It is None unless given, and its value stays text."""
    about = f"{setting.help} {more_help}".replace("%", "%%")
    if setting.kind is bool:
        parser.add_argument(flag(setting.name), action=argparse.BooleanOptionalAction, help=about)
        return
    metavar = "N" if setting.unit == "samples" or int in setting.kinds else setting.unit.upper()
    words = [*setting.words, *["FILE.py:CLASS"] * (OwnMethod in setting.kinds)]
    metavar = metavar or "|".join(words) or "X"
    parser.add_argument(flag(setting.name), metavar=metavar, help=about)
