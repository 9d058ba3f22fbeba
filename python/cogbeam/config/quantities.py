"""Reads numbers as engineers write them: `1e6`, `2.4G`, `10 ms`, `-10 dB`, `1%`."""

import re
from decimal import Decimal

_NUMBER = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*(.*)", re.I | re.S)

AS_TYPED = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None})
"""Undoes what word processors and web pages make of spaces and minus signs."""

# Letter case carries no meaning, so each unit takes only the prefixes that make sense for it:
# `20 mhz` is megahertz and `10 MS` is milliseconds.
_LARGE = {"": 0, "k": 3, "m": 6, "g": 9}
_SMALL = {"": 0, "m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6, "n": -9, "p": -12}


def _spellings(prefixes: dict[str, int], *symbols: str) -> dict[str, int]:
    return {prefix + symbol: power for prefix, power in prefixes.items() for symbol in symbols}


_UNITS = {
    "hz": _spellings(_LARGE, "", "hz", "s/s", "sps"),
    "s": _spellings(_SMALL, "", "s", "sec"),
    "db": {"": 0, "db": 0},
    "dbm": {"": 0, "dbm": 0},
    "deg": {"": 0, "deg": 0, "\u00b0": 0},
    "ppm": {"": 0, "ppm": 0},
    "count": _LARGE,
    "duration": _spellings(_SMALL, "s", "sec"),
    "ratio": {"": 0, "%": -2, "k": 3},
}
_EXAMPLES = {
    "hz": "a frequency such as 2.4G or 20 MHz",
    "s": "a time such as 10 ms",
    "db": "a level such as -10 dB",
    "dbm": "a level such as -10 dBm",
    "count": "a whole number",
}


def unit_of(name: str, default: str) -> str:
    """The unit that a field's name ends in, or `default`."""
    suffix = name.rpartition("_")[2]
    return suffix if suffix in ("hz", "s", "db", "dbm", "deg", "ppm") else default


def describe(unit: str) -> str:
    """What a value in `unit` looks like, for a message."""
    return _EXAMPLES.get(unit, "a number")


def quantity(text: str, unit: str) -> Decimal | None:
    """The exact value of `text` in `unit`, or None if it is not such a quantity."""
    match = _NUMBER.fullmatch(text.translate(AS_TYPED).replace("\u2013", "-").strip())
    if match is None or len(text) > 64:
        return None
    digits, suffix = match.groups()
    power = _UNITS[unit].get(suffix.lower())
    # Millihertz spelled properly must not be taken for megahertz.
    if suffix == "mHz" and unit == "hz":
        power = -3
    return None if power is None else Decimal(digits).scaleb(power)
