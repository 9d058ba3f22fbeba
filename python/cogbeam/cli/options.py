"""The transmitter's settings as flags."""

import argparse
from typing import Any

from ..settings import Setting


def flag(name: str) -> str:
    """The flag of a setting."""
    return f"--{name.replace('_', '-')}"


def add_setting(parser: Any, setting: Setting, more_help: str = "") -> None:
    """Add the flag of `setting`. It is None unless given, and its value stays text."""
    about = f"{setting.help} {more_help}".replace("%", "%%")
    if setting.kind is bool:
        parser.add_argument(flag(setting.name), action=argparse.BooleanOptionalAction, help=about)
        return
    metavar = "N" if setting.unit == "samples" or int in setting.kinds else setting.unit.upper()
    metavar = metavar or "|".join(setting.words) or "X"
    parser.add_argument(flag(setting.name), metavar=metavar, help=about)
