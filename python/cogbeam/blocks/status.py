"""The status message that the gate publishes for each frame."""

import functools
from collections.abc import Callable
from typing import Any

import pmt

from .base import Block, guarded

STATUS = pmt.intern("status")

_symbol = functools.cache(pmt.intern)


def status_message(status: dict[str, Any]) -> Any:
    """`status` as a PMT dict: symbols, numbers, uniform vectors, and nil for None."""
    message = pmt.make_dict()
    for key, value in reversed(status.items()):
        if key == "terminals":
            entry = pmt.make_vector(len(value), pmt.PMT_NIL)
            for index, terminal in enumerate(value):
                pmt.vector_set(entry, index, status_message(terminal))
        elif isinstance(value, list):
            make = pmt.init_f64vector if key == "eigenvalues" else pmt.init_s32vector
            entry = make(len(value), value)
        else:
            entry = pmt.PMT_NIL if value is None else _SCALARS[type(value)](value)
        message = pmt.acons(_symbol(key), entry, message)
    return message


_SCALARS: dict[type, Callable[[Any], Any]] = {
    int: pmt.from_long,
    float: pmt.from_double,
    str: _symbol,
    bool: pmt.from_bool,
}


def read_status(message: Any) -> dict[str, Any]:
    """A status message as a dict of plain Python values."""
    status = {}
    while pmt.is_pair(message):
        entry, message = pmt.car(message), pmt.cdr(message)
        status[pmt.symbol_to_string(pmt.car(entry))] = _plain(pmt.cdr(entry))
    return status


def _plain(value: Any) -> Any:
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    if pmt.is_vector(value):
        return [read_status(pmt.vector_ref(value, at)) for at in range(pmt.length(value))]
    if pmt.is_f64vector(value):
        return list(pmt.f64vector_elements(value))
    if pmt.is_s32vector(value):
        return list(pmt.s32vector_elements(value))
    return None if pmt.is_null(value) else pmt.to_python(value)


class status_sink(Block):
    """Hands each message on its `status` port to `callback` as a dict, in this block's thread.

    Attributes:
        frames: without a callback, every status so far.
    """

    def __init__(self, callback: Callable[[dict[str, Any]], object] | None = None) -> None:
        super().__init__("status_sink", [], [])
        self.frames: list[dict[str, Any]] = []
        self._callback = callback or self.frames.append
        self.on_message("status", self._on_status)

    @guarded
    def _on_status(self, message: Any) -> None:
        self._callback(read_status(message))

    @guarded
    def stop(self) -> bool:
        # The scheduler may end this block while the last messages are still queued.
        while self.error is None and not self.empty_p(STATUS):
            self._on_status(self.delete_head_nowait(STATUS))
        return True
