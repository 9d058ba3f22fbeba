"""Lists the numeric arrays of a .mat file. Version 7.3 streams; older ones are loaded whole."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .recording import parsing
from .storage import file_extent
from .variables import Variable, slicer

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBERS = {"double", "single", *_INTEGERS}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512


def mat_variables(path: Path) -> list[Variable]:
    """The numeric arrays at the top level of a .mat file of any version."""
    data = file_extent(path)
    head = data.read(0, min(data.size, _MATLAB_HEADER_BYTES + 8)).tobytes()
    hdf5 = _HDF5_SIGNATURE in (head[:8], head[_MATLAB_HEADER_BYTES:])
    with parsing(path, "a MATLAB file"):
        return _from_hdf5(path) if hdf5 else _from_classic(path)


def _from_classic(path: Path) -> list[Variable]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file, warnings.catch_warnings():
        # SciPy only warns of a variable that it cannot read.
        warnings.filterwarnings("error", "Unreadable variable")
        classes = {name: kind for name, _, kind in whosmat(file) if kind in _NUMBERS}
        file.seek(0)
        arrays = loadmat(file, variable_names=list(classes)) if classes else {}
    return [
        Variable(
            name,
            arrays[name].shape,
            arrays[name].dtype,
            slicer(arrays[name]),
            np.dtype(kind) if kind in _INTEGERS else None,
        )
        for name, kind in classes.items()
    ]


def _from_hdf5(path: Path) -> list[Variable]:
    try:
        import h5py
    except ImportError:
        raise CogbeamError(f"{path} is a version 7.3 file, which needs the package h5py") from None

    file = h5py.File(path, "r")
    # Links, external storage and virtual data sets would read files that the user did not name.
    items = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
    return [
        _streamed(path, name, item)
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.shape and not (item.external or item.is_virtual)
    ]


def _streamed(path: Path, name: str, dataset: Any) -> Variable:
    def cut(axis: int, start: int, count: int) -> Array:
        with parsing(path, "a MATLAB file"):
            return slicer(dataset)(axis, start, count)

    return Variable(name, dataset.shape, dataset.dtype, cut)
