"""The tags and messages of gr-uhd, with their exact PMT types. A wrong type raises in its sink."""

from fractions import Fraction
from typing import Any

import pmt

RX_TIME, RX_RATE, RX_FREQ, TX_TIME = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq", "tx_time"))

LENGTH_TAG = "burst_length"
"""The name to give `uhd.usrp_sink` as its length tag (TSB tag name)."""

ASYNC_MESSAGE = pmt.intern("uhd_async_msg")


def split_time(seconds: Fraction) -> tuple[int, float]:
    """Whole seconds and a fraction in [0, 1), as UHD holds a time."""
    whole, part = int(seconds // 1), float(seconds % 1)
    # Just under a whole second, the fraction rounds up to 1.
    return (whole + 1, 0.0) if part == 1 else (whole, part)


def spec_seconds(time_spec: Any) -> Fraction:
    """The time in a `uhd.time_spec`."""
    return time_spec.get_full_secs() + Fraction(time_spec.get_frac_secs())


def _split(seconds: Fraction) -> tuple[Any, Any]:
    whole, part = split_time(seconds)
    return pmt.from_uint64(whole), pmt.from_double(part)


def time_tag(seconds: Fraction) -> Any:
    """The value of `rx_time` or `tx_time`: a tuple. Fractions keep epoch-sized times exact."""
    return pmt.make_tuple(*_split(seconds))


def time_pair(seconds: Fraction) -> Any:
    """A time as commands and event reports hold it: a pair."""
    return pmt.cons(*_split(seconds))


def read_time_tag(value: Any) -> Fraction:
    """The inverse of `time_tag`."""
    whole, part = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    return pmt.to_uint64(whole) + Fraction(pmt.to_double(part))


def read_time_pair(value: Any) -> Fraction:
    """The inverse of `time_pair`. A report left by an earlier run may lie before time zero."""
    return int(pmt.to_python(pmt.car(value))) + Fraction(pmt.to_double(pmt.cdr(value)))


def entry(message: Any, key: str) -> Any:
    """The value of `key` in a PMT dict, or None."""
    name = pmt.intern(key)
    return pmt.dict_ref(message, name, pmt.PMT_NIL) if pmt.dict_has_key(message, name) else None


def as_dict(entries: dict[str, Any]) -> Any:
    """A PMT dict of values that are PMTs already."""
    message = pmt.make_dict()
    for key, value in entries.items():
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def read_command(message: Any) -> dict[str, Any]:
    """The entries of a radio command, which may be a dict, a pair or a tuple."""
    if pmt.is_tuple(message):
        key, value, *channel = (pmt.tuple_ref(message, i) for i in range(pmt.length(message)))
        return {str(key): value, **({"chan": channel[0]} if channel else {})}
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {str(pmt.car(message)): pmt.cdr(message)}
    if not pmt.is_dict(message):
        return {}
    keys = pmt.dict_keys(message)
    names = (str(pmt.nth(index, keys)) for index in range(pmt.length(keys)))
    return {name: entry(message, name) for name in names}


def read_events(message: Any) -> tuple[list[str], Fraction | None]:
    """The event codes in a report from `usrp_sink`, and their time if it gives one."""
    if not (pmt.is_pair(message) and pmt.eq(pmt.car(message), ASYNC_MESSAGE)):
        return [], None
    codes, when = (entry(pmt.cdr(message), key) for key in ("event_code", "time_spec"))
    count = 0 if codes is None else pmt.length(codes)
    events = [str(pmt.nth(index, codes)) for index in range(count)]
    return events, None if when is None else read_time_pair(when)
