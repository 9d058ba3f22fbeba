"""Lists the numeric arrays of a .mat file. Version 7.3 streams; older ones are loaded whole."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .recording import parsing
from .storage import file_extent
from .variables import Variable, slicer

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512
_NOT_NUMBERS = ("MATLAB_object_decode", "MATLAB_int_decode", "MATLAB_sparse", "MATLAB_empty")


def mat_variables(path: Path) -> list[Variable]:
    """The numeric arrays of a .mat file of any version, also those inside structs and cells."""
    head = file_extent(path).head(_MATLAB_HEADER_BYTES + 8)
    hdf5 = _HDF5_SIGNATURE in (head[:8], head[_MATLAB_HEADER_BYTES:])
    with parsing(path, "a MATLAB file"):
        return _from_hdf5(path) if hdf5 else _from_classic(path)


def _from_classic(path: Path) -> list[Variable]:
    try:
        arrays = _load(path)
        # SciPy widens complex integers to floats. Only a load in MATLAB's own types, which drops
        # the imaginary parts, shows which they were.
        ambiguous = any(each.dtype.kind == "c" and _is_whole(each) for each in arrays.values())
        kinds = {n: a.dtype for n, a in _load(path, mat_dtype=True).items()} if ambiguous else {}
    except MemoryError:
        raise CogbeamError(
            f"there is not enough memory for {path}: a MATLAB file before version 7.3 is loaded "
            "whole. Save it with -v7.3, which is read in pieces"
        ) from None
    integers = {name: kind for name, kind in kinds.items() if kind.kind in "iu"}
    return [
        Variable(name, array.shape, array.dtype, slicer(array), integers.get(name))
        for name, array in arrays.items()
    ]


def _is_whole(array: Array) -> bool:
    some = array.flat[:: array.size // 1000 + 1]
    return bool(np.all(some == some.round()))


def _load(path: Path, **options: bool) -> dict[str, Array]:
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings():
        # SciPy calls every object "None", and warns of the duplicates.
        warnings.simplefilter("ignore")
        # It only warns of a variable that it cannot read.
        warnings.filterwarnings("error", "Unreadable variable")
        top = loadmat(file, **options)
    named = (item for item in top.items() if not item[0].startswith("__"))
    return dict(found for name, value in named for found in _numbers_in(name, value))


def _numbers_in(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    # Objects, such as a string or a datetime, come as subclasses.
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.kind in "OV":
        for number, element in enumerate(value.ravel("F"), 1):
            if value.dtype.kind == "O":
                yield from _numbers_in(f"{name}{{{number}}}", element)
            for field in value.dtype.names or ():
                struct = name if value.size == 1 else f"{name}({number})"
                yield from _numbers_in(f"{struct}.{field}", element[field])


def _from_hdf5(path: Path) -> list[Variable]:
    try:
        import h5py
    except ImportError:
        raise CogbeamError(f"{path} is a version 7.3 file, which needs the package h5py") from None

    file = h5py.File(path, "r")
    entered = set()

    # Links, external storage and virtual data sets would read files that the user did not name.
    def search(name: str, item: Any) -> Iterator[Variable]:
        if item.id in entered or any(mark in item.attrs for mark in _NOT_NUMBERS):
            return
        if isinstance(item, h5py.Group):
            entered.add(item.id)
            for key in item:
                if key[0] != "#" and isinstance(item.get(key, getlink=True), h5py.HardLink):
                    yield from search(f"{name}.{key}" if name else key, item[key])
        elif isinstance(item, h5py.Dataset) and item.shape:
            if item.external or item.is_virtual:
                return
            if not h5py.check_ref_dtype(item.dtype):
                yield _streamed(path, name, item)
                return
            entered.add(item.id)
            # References with a class are a cell. Those without are a field of a struct array.
            struct, _, field = name.rpartition(".")
            for number, reference in enumerate(item[()].ravel(), 1):
                cell = "MATLAB_class" in item.attrs
                inner = f"{name}{{{number}}}" if cell else f"{struct}({number}).{field}"
                yield from search(inner, file[reference]) if reference else ()

    return list(search("", file))


def _streamed(path: Path, name: str, dataset: Any) -> Variable:
    def cut(axis: int, start: int, count: int) -> Array:
        with parsing(path, "a MATLAB file"):
            return slicer(dataset)(axis, start, count)

    return Variable(name, dataset.shape, dataset.dtype, cut)
