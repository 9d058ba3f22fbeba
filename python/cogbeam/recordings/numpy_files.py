"""Lists the arrays of .npy and .npz files. Only headers are parsed, so nothing is unpickled."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..core.arrays import Array
from ..errors import CogbeamError
from .recording import parsing
from .storage import Extent, Members, file_extent
from .variables import Variable

_MOST_HEADER_BYTES = 1 << 14


def npy_variables(path: Path) -> list[Variable]:
    """The one array of a .npy file, which has no name."""
    variable = _variable("", file_extent(path))
    if variable is None:
        raise CogbeamError(f"{path} holds pickled Python objects, which are never loaded")
    return [variable]


def npz_variables(members: Members) -> list[Variable]:
    """The arrays of a .npz file, but for those of Python objects."""
    found = (_variable(n[:-4], member()) for n, member in members.items() if n.endswith(".npy"))
    return [variable for variable in found if variable is not None]


def read_matrix(path: Path) -> Array:
    """All of a small .npy file of numbers, such as a channel."""
    (variable,) = npy_variables(path)
    if variable.kind.kind not in "iufc" or not 0 < math.prod(variable.shape) <= 1 << 22:
        raise CogbeamError(f"{path} must hold a small array of numbers, not {variable}")
    with parsing(path, "a .npy file"):
        return np.load(path, allow_pickle=False)


def _variable(name: str, data: Extent) -> Variable | None:
    head = io.BytesIO(data.head(_MOST_HEADER_BYTES))
    with parsing(data.name, "a .npy file"):
        old = npy.read_magic(head) == (1, 0)
        shape, fortran, kind = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
            head
        )
    if kind.hasobject:
        return None
    first, item = head.tell(), kind.itemsize
    shape = (shape[::-1] if fortran else shape) or (1,)
    if min(shape) < 0 or first + math.prod(shape) * item > data.size:
        raise CogbeamError(
            f"{data.name} is truncated: its header promises {math.prod(shape) * item} bytes, "
            f"and {data.size - first} follow"
        )
    if data.head(6, first + math.prod(shape) * item) == npy.MAGIC_PREFIX:
        warnings.warn(
            f"{data.name} holds several arrays, saved one after another; using the first",
            stacklevel=2,
        )

    def cut(axis: int, start: int, count: int) -> Array:
        step = math.prod(shape[axis + 1 :]) * item
        rows = [
            data.read(first + (row * shape[axis] + start) * step, count * step)
            for row in range(math.prod(shape[:axis]))
        ]
        return np.concatenate(rows).view(kind).reshape(*shape[:axis], count, *shape[axis + 1 :])

    return Variable(name, shape, kind, cut)
