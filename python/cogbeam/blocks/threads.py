"""Keeps a block's thread known to Python from its `start` to its `stop`.

The gateway otherwise makes a new thread state for every call, and maps and unmaps its stack. That
costs more than most calls do, and loses `core`'s scratch memory each time.
"""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

_hold = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_let_go = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_held = threading.local()

Method = Callable[[Any], Any]


def holding_thread(start: Method) -> Method:
    """Wrap a block's `start`."""

    @functools.wraps(start)
    def wrapper(block: Any) -> Any:
        if not hasattr(_held, "state"):
            _held.state = _hold()
        return start(block)

    return wrapper


def releasing_thread(stop: Method) -> Method:
    """Wrap a block's `stop`."""

    @functools.wraps(stop)
    def wrapper(block: Any) -> Any:
        try:
            return stop(block)
        finally:
            if hasattr(_held, "state"):
                _let_go(vars(_held).pop("state"))

    return wrapper
