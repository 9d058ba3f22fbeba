"""Keeps BLAS to one thread: each block has a thread of its own, and BLAS's would fight them."""

import ctypes
import functools
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, which may not be NumPy's)

_SETTERS = (
    "openblas_set_num_threads",
    "openblas_set_num_threads64_",
    "scipy_openblas_set_num_threads",
    "scipy_openblas_set_num_threads64_",
)


@functools.cache
def use_one_thread() -> None:
    """Limit every loaded OpenBLAS to one thread, for the whole process."""
    # threadpoolctl does this too, but the blocks must run on what GNU Radio itself brings.
    maps = Path("/proc/self/maps")
    lines = maps.read_text(errors="replace").splitlines() if maps.exists() else []
    for path in {line.split(maxsplit=5)[-1] for line in lines if "openblas" in line}:
        try:
            library = ctypes.CDLL(path)
        except OSError:
            continue
        for name in _SETTERS:
            if hasattr(library, name):
                getattr(library, name)(1)
