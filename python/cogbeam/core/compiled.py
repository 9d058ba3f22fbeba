"""Loops that Numba compiles, each beside a NumPy function that does the same without it.

    def _scale(samples, gain):
        samples *= gain

    @kernel("void(c8[::1], f4)", instead_of=_scale)
    def scale(samples, gain):
        for index in range(len(samples)):
            samples[index] *= gain

A constructor calls `load(scale)`. Until then, and without Numba, `scale` is `_scale`. So nothing is
compiled in a frame, and a program that loads no kernel never imports Numba.

Only loops over samples need such a twin. Code that runs once a frame is a `routine`: it is written
once, and without Numba the same source runs as Python. What routines call is a `subroutine`.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

SWITCH = "COGBEAM_NUMBA"
"""The environment variable that turns the kernels off when it is 0."""

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their sense.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}

_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)

Function = TypeVar("Function", bound=Callable[..., Any])

_subroutines: list[Callable[..., Any]] = []  # that Numba has not been told of yet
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

    def _load(self, numba: Any, tell: bool) -> None:
        while _subroutines:
            numba.extending.register_jitable(**_OPTIONS)(_subroutines.pop())
        # Numba watches only the loop's own file, but it names what it keeps after the loop.
        loop: Any = self._loop
        source = Path(loop.__code__.co_filename)
        named = FunctionType(loop.__code__, loop.__globals__, closure=loop.__closure__)
        named.__qualname__ = f"{loop.__name__}_{_digest(source)}"
        try:
            folder = Path(numba.njit(cache=True)(named).stats.cache_path)
        except RuntimeError:  # There is no folder to keep it in.
            self._compiled = numba.njit(self._signature, **self._options)(named)
            return
        kept = list(folder.glob(f"{source.stem}.{loop.__name__}_{'[0-9a-f]' * 12}-*.nb[ic]"))
        _remove(each for each in kept if named.__qualname__ not in each.name)
        if tell and not any(named.__qualname__ in each.name for each in kept):
            _tell_of_the_wait()
        build = functools.partial(numba.njit, self._signature, **self._options)
        try:
            self._compiled = build(cache=True)(named)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # What was kept is damaged, or the disk is full.
            _remove(kept)
            try:
                self._compiled = build(cache=True)(named)
            except Exception:
                self._compiled = build()(named)


@functools.cache
def _tell_of_the_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("cogbeam: compiling its kernels, once; this may take a minute", file=sys.stderr)


def _remove(files: Iterable[Path]) -> None:
    for each in files:
        with contextlib.suppress(OSError):
            each.unlink()


@functools.cache
def _digest(source: Path) -> str:
    """Of a file, and of all that it imports from its own package, directly or not."""
    found, waiting = {}, [source, *map(Path(__file__).with_name, ("lanes.py", "transforms.py"))]
    while waiting:
        if (file := waiting.pop()) in found or not file.is_file():
            continue
        found[file] = text = file.read_text("utf-8")
        for dots, module, names in _IMPORT.findall(text):
            place = file.parents[len(dots) - 1].joinpath(*module.split("."))
            waiting += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
            waiting += [place.with_suffix(".py")] if module else []
    return hashlib.sha256("".join(sorted(found.values())).encode()).hexdigest()[:12]


def kernel(
    signature: str, instead_of: Callable[..., Any] | None = None, *, brief: bool = False
) -> Callable[[Any], Kernel]:
    """Make a loop with this Numba `signature` the faster twin of a NumPy function.

    Args:
        instead_of: without one, the caller asks `ready` and has a NumPy path of its own.
        brief: keep the GIL, since winning it back could take longer than the loop does.
    """
    return lambda loop: Kernel(loop, signature, instead_of, brief)


def routine(signature: str) -> Callable[[Any], Kernel]:
    """Make a kernel that has no twin: until it is loaded, its own source runs as Python."""

    def made(loop: Callable[..., Any]) -> Kernel:
        def plain(*arguments: Any) -> Any:
            with np.errstate(all="ignore"):
                return loop(*arguments)

        return Kernel(loop, signature, plain, brief=True)

    return made


def subroutine(function: Function) -> Function:
    """Let kernels call `function`. It stays a plain function for Python."""
    _subroutines.append(function)
    return function


def load(*kernels: Kernel, tell: bool = True) -> bool:
    """Compile `kernels`, or read them from Numba's cache. False if they stay on NumPy.

    Args:
        tell: say so on a terminal's standard error before the first one that must be compiled.
    """
    with _lock:
        numba = _numba()[0]
        try:
            for each in kernels:
                if numba and not each._compiled:
                    each._load(numba, tell)
        except Exception as error:
            message = f"a kernel does not compile, so it runs slowly: {error}"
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
        import_module("numba.extending")
        import_module(".lanes", __package__)
    except Exception as error:  # One that was built for another NumPy fails in many ways.
        return None, f"Numba does not import: {error}"
    if numba.config.DISABLE_JIT:
        return None, "NUMBA_DISABLE_JIT is set"
    return numba, f"Numba {numba.__version__}"
