"""Every trick that leans on what GNU Radio, CPython or OpenBLAS do not promise.

Each is used only if its check in `ACTIVE` passes. Otherwise the documented way is taken, which
gives the same samples. COGBEAM_TRICKS=off switches them all off. `doctor` runs this file alone,
so it imports nothing from the package.
"""

import ctypes
import functools
import inspect
import os
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, which may not be NumPy's)
from gnuradio import gr


def _c_api(name: str, *types: Any) -> Any:
    """CPython's function `name`, given the types of its result and arguments; None without it."""
    if sys.implementation.name == "cpython" and hasattr(ctypes.pythonapi, name):
        return ctypes.PYFUNCTYPE(*types)((name, ctypes.pythonapi))
    return None


def _takes(method: str, *names: str) -> bool:
    """Whether the gateway has this `method`, with these arguments."""
    found = getattr(gr.basic_block, method, None)
    return inspect.isfunction(found) and tuple(inspect.signature(found).parameters)[1:] == names


def _blas_setters() -> list[Any]:
    # threadpoolctl finds them too, but the blocks must run on what GNU Radio itself brings.
    maps, setters = Path("/proc/self/maps"), []
    lines = maps.read_text(errors="replace").splitlines() if maps.exists() else []
    names = [f"{a}openblas_set_num_threads{b}" for a in ("", "scipy_") for b in ("", "64_")]
    for path in {line.split(maxsplit=5)[-1] for line in lines if "openblas" in line}:
        try:
            library = ctypes.CDLL(path)
        except OSError:
            continue
        setters += [getattr(library, name) for name in names if hasattr(library, name)]
    return setters


_POINTER, _OBJECT, _INT = ctypes.c_void_p, ctypes.py_object, ctypes.c_int
_address = _c_api("PyCapsule_GetPointer", _POINTER, _OBJECT, ctypes.c_char_p)
_capsule = _c_api("PyCapsule_New", _OBJECT, _POINTER, ctypes.c_char_p, _POINTER)
_memory = _c_api("PyMemoryView_FromMemory", _OBJECT, _POINTER, ctypes.c_ssize_t, _INT)
_hold = _c_api("PyGILState_Ensure", _INT)
_let_go = _c_api("PyGILState_Release", None, _INT)
_WRITABLE = 0x200
_top_block = sys.modules.get("gnuradio.gr.top_block")
_wait: Any = getattr(_top_block, "top_block_wait_unlocked", None)
_setters = _blas_setters()

_CHECKS = {
    "direct buffers": _address
    and _memory
    and _takes("handle_forecast", "noutput_items", "ninputs")
    and _takes(
        "handle_general_work", "noutput_items", "ninput_items", "input_items", "output_items"
    ),
    "lasting threads": _hold and _let_go and getattr(sys, "_is_gil_enabled", lambda: True)(),
    "direct messages": hasattr(getattr(gr, "block", None), "_post"),
    "direct coders": _capsule,
    "freed buffers": hasattr(getattr(gr, "block", None), "set_detail"),
    "waiting in turn": _wait,
    "one BLAS thread": _setters,
}
# No check can see that the scheduler still has a thread for each block, but its series can.
_ALLOWED = gr.version().lstrip("v").startswith("3.10.") and os.getenv("COGBEAM_TRICKS") != "off"

ACTIVE = {name: _ALLOWED and bool(applies) for name, applies in _CHECKS.items()}
"""Whether each trick is in use."""


class Gateway(gr.basic_block):
    """A general block that is called cheaply, and through its `try_work` and `try_forecast`."""

    def __init_subclass__(cls) -> None:
        if ACTIVE["lasting threads"]:
            cls.start, cls.stop = _holding_thread(cls.start), _releasing_thread(cls.stop)

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.input_types = [np.dtype(kind) for kind in inputs]
        self._output_types = [np.dtype(kind) for kind in outputs]
        super().__init__(name, self.input_types, self._output_types)
        if not ACTIVE["direct buffers"]:
            self.general_work: Any = functools.partial(self.try_work, self.general_work)
            self.forecast: Any = functools.partial(self.try_forecast, self.forecast)
        if ACTIVE["freed buffers"]:
            free_with(self, self.gateway)
        _prepare_process()

    def post_message(self, port: str, message: Any) -> None:
        """Queue `message` on this block's own input `port`."""
        key = pmt.intern(port)
        if ACTIVE["direct messages"]:
            super().to_basic_block()._post(key, message)
        else:
            sender = gr.basic_block("sender", None, None)
            sender.message_port_register_out(key)
            sender.message_port_sub(key, pmt.cons(pmt.intern(self.symbol_name()), key))
            sender.message_port_pub(key, message)

    if ACTIVE["direct buffers"]:

        def handle_forecast(self, space: int, ports: int) -> list[int]:
            return self.try_forecast(self.forecast, space, ports)

        def handle_general_work(
            self, space: int, available: list[int], inputs: list[Any], outputs: list[Any]
        ) -> int:
            # The gateway's own version defines a new class for each port on each call.
            return self.try_work(
                self.general_work,
                list(map(_view, inputs, self.input_types, available)),
                list(map(_view, outputs, self._output_types, [space] * len(outputs))),
            )


def _view(capsule: Any, kind: np.dtype, items: int) -> np.ndarray:
    return np.frombuffer(_memory(_address(capsule, None), items * kind.itemsize, _WRITABLE), kind)


def code_rows(coder: Any, rows: np.ndarray, width: int) -> np.ndarray:
    """What an encoder or decoder of gr-fec makes of each of `rows`, as [row, width] bytes."""
    rows = np.ascontiguousarray(rows, np.uint8)
    result = np.empty((len(rows), width), np.uint8)
    if ACTIVE["direct coders"] and hasattr(coder, "generic_work"):
        source, target = rows.ctypes.data, result.ctypes.data
        for row in range(len(rows)):
            coder.generic_work(
                _capsule(source + row * rows.shape[1], None, None),
                _capsule(target + row * width, None, None),
            )
    elif len(rows):
        from gnuradio import blocks, fec

        block = fec.encoder if isinstance(coder, fec.generic_encoder) else fec.decoder
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        flowgraph.connect(blocks.vector_source_b(rows.ravel().tolist()), block(coder, 1, 1), sink)
        flowgraph.run()
        result[:] = np.reshape(sink.data(), result.shape)
    return result


def free_with(owner: Gateway, block: Any) -> None:
    """Give back the buffers of the C++ `block` when `owner` goes, and not only at exit.

    A hierarchical block with a message port owns itself in C++, and so keeps its blocks for ever.
    Their buffers are shared memory segments, of which the whole machine has only a few thousand.
    """
    if ACTIVE["freed buffers"]:
        weakref.finalize(owner, block.set_detail, None).atexit = False


# The gateway makes a new thread state for every call, and maps and unmaps its stack. That costs
# more than most calls do, and loses `core`'s scratch memory. So one is held from start to stop.
_held = threading.local()


def _holding_thread(start: Callable[[Any], Any]) -> Callable[[Any], Any]:
    @functools.wraps(start)
    def wrapper(block: Any) -> Any:
        if not hasattr(_held, "state"):
            _held.state = _hold()
        return start(block)

    return wrapper


def _releasing_thread(stop: Callable[[Any], Any]) -> Callable[[Any], Any]:
    @functools.wraps(stop)
    def wrapper(block: Any) -> Any:
        try:
            return stop(block)
        finally:
            if hasattr(_held, "state"):
                _let_go(vars(_held).pop("state"))

    return wrapper


_turns: weakref.WeakKeyDictionary[Any, threading.Lock] = weakref.WeakKeyDictionary()


def _wait_in_turn(flowgraph: Any) -> None:
    """Two waits at once join the same threads, and the one that loses raises and never ends.

    A script from GRC does that on a signal: its handler waits while its `main` still does.
    """
    with _turns.setdefault(flowgraph, threading.Lock()):
        _wait(flowgraph)


@functools.cache
def _prepare_process() -> None:
    if ACTIVE["waiting in turn"]:
        vars(_top_block)["top_block_wait_unlocked"] = _wait_in_turn
    if ACTIVE["one BLAS thread"]:
        # Each block has a thread of its own, and BLAS's would fight them.
        for set_threads in _setters:
            set_threads(1)
