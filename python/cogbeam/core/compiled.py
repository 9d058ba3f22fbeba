"""Loops that Numba compiles, each beside a NumPy function that does the same without it.

    def _scale(samples, gain):
        samples *= gain

    @kernel("void(c8[::1], f4)", instead_of=_scale)
    def scale(samples, gain):
        for index in range(len(samples)):
            samples[index] *= gain

A constructor calls `load(scale)`. Until then, and without Numba, `scale` is `_scale`. So nothing is
compiled in a frame, and a program that loads no kernel never imports Numba.
"""

import contextlib
import functools
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

SWITCH = "COGBEAM_NUMBA"
"""The environment variable that turns the kernels off when it is 0, and always on when it is 1."""

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their sense.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}

_lock = threading.Lock()
_paused = False


class _Later(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(import_module(f".{self.__name__}", __package__), name)


lanes: Any = _Later("lanes")
transforms: Any = _Later("transforms")
"""These stand for the modules of their names, which are imported only with Numba."""


class Kernel:
    """Calls its compiled loop once that is loaded, and its NumPy function otherwise.

    The loop checks no index, and takes only the types in its signature.
    """

    def __init__(self, loop: Callable[..., Any], signature: str, plain: Any, brief: bool) -> None:
        self._loop, self._signature, self.plain = loop, signature, plain
        self._options = _OPTIONS | {"nogil": not brief}
        self._compiled: Any = None

    @property
    def ready(self) -> bool:
        """Whether a call runs the compiled loop."""
        return self._compiled is not None and not _paused

    def __call__(self, *arguments: Any) -> Any:
        return (self.plain if _paused or not self._compiled else self._compiled)(*arguments)

    def assembly(self) -> str:
        """The machine code, in which to look for vector instructions."""
        fresh = _numba()[0].njit(self._signature, **self._options)(self._loop)
        return str(fresh.inspect_asm(fresh.signatures[0]))

    def _load(self, numba: Any) -> None:
        try:
            self._compiled = numba.njit(self._signature, cache=True, **self._options)(self._loop)
        except Exception:
            # There is no folder to keep it in, or what was kept there is damaged.
            self._compiled = numba.njit(self._signature, **self._options)(self._loop)


def kernel(
    signature: str, instead_of: Callable[..., Any] | None = None, *, brief: bool = False
) -> Callable[[Any], Kernel]:
    """Make a loop with this Numba `signature` the faster twin of a NumPy function.

    Args:
        instead_of: without one, the caller asks `ready` and has a NumPy path of its own.
        brief: keep the GIL, since winning it back could take longer than the loop does.
    """
    return lambda loop: Kernel(loop, signature, instead_of, brief)


def load(*kernels: Kernel) -> bool:
    """Compile `kernels`, or read them from Numba's cache. False if they stay on NumPy."""
    with _lock:
        numba = _numba()[0]
        try:
            for each in kernels:
                if numba and not each._compiled:
                    each._load(numba)
        except Exception as error:
            message = f"a kernel does not compile, so NumPy does its work: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return False
    return bool(numba)


def status() -> tuple[bool, str]:
    """Whether kernels are compiled here; and by which Numba, or else why not."""
    numba, detail = _numba()
    return bool(numba), detail


@contextlib.contextmanager
def numpy_only() -> Iterator[None]:
    """Put every kernel of every thread on its NumPy path for a while, to compare the two."""
    global _paused
    before, _paused = _paused, True
    try:
        yield
    finally:
        _paused = before


@functools.cache
def _numba() -> tuple[Any, str]:
    if os.environ.get(SWITCH) == "0":
        return None, f"{SWITCH} is 0"
    try:
        numba = import_module("numba")
        import_module(".lanes", __package__)
    except Exception as error:  # One that was built for another NumPy fails in many ways.
        return None, f"Numba does not import: {error}"
    if numba.config.DISABLE_JIT:
        return None, "NUMBA_DISABLE_JIT is set"
    return numba, f"Numba {numba.__version__}"
