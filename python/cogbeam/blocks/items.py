"""The engine's records as stream items, which go from block to block, one for each frame."""

import dataclasses
import functools
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.frames import check_array
from ..core.hear.pieces import ShortTimeCovariances, most_pieces
from ..core.steer.loads import MOST_LOADS, ROOM
from ..engine.records import LISTED_TERMINALS, Estimation, Measurement, Plan
from ..errors import CogbeamError, choice
from ..settings.transmitter import MOST_SEGMENTS

Record = TypeVar("Record")

_KINDS: dict[str, type] = {"covariance": Measurement, "estimate": Estimation, "precoder": Plan}
_PAGE = 4096


def _parts(antennas: int, subbands: int) -> dict[str, dict[str, Any]]:
    """The type and the largest shape of each field. One that is not listed is a whole number."""
    vector, matrix, real = (subbands, antennas), (subbands, antennas, antennas), ("f8",)
    return {
        "frames": {"heard_power": real},
        "pieces": {
            "pieces": ("c8", (most_pieces(antennas, subbands), *matrix)),
            "piece_spans": ("f8", (most_pieces(antennas, subbands), 3)),
        },
        "covariances": {
            "lags": ("c16", matrix),
            "segments": ("c16", (MOST_SEGMENTS, antennas, antennas)),
        },
        "estimate": dict.fromkeys(("samples", "floor_error"), real)
        | dict.fromkeys(("vectors", "lags"), ("c16", matrix))
        | dict.fromkeys(("eigenvalues", "noise"), ("f8", vector))
        | dict.fromkeys(("detected", "rank"), ("i8", (subbands,)))
        | {"dead": ("?", (antennas,)), "firm": ("?",)},
        "precoding": dict.fromkeys(("power", "leakage_bound", "rate_nats"), real)
        | dict.fromkeys(("nulled", "data_bandwidth"), real)
        | dict.fromkeys(("moving", "steered"), ("?",))
        | {
            "load_shape": ("i8", (2,)),
            "load_terms": ("f8", (MOST_LOADS, 3)),
            "loads": ("c8", (ROOM * subbands * antennas**2,)),
            "weights": ("c8", matrix),
            "ends": ("c8", (2, *matrix)),
        },
        "overview": dict.fromkeys(("rank", "noise"), real)
        | {"eigenvalues": ("f8", (antennas,)), "dead": ("?", (antennas,))},
        "audit": {
            "leakage": real,
            "weakest": real,
            "backoff": real,
            "terminals": ("f8", (LISTED_TERMINALS, 4)),
        },
    }


@functools.cache
def _members(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind)


@functools.lru_cache(maxsize=64)
def item_type(kind: str, antennas: int, subbands: int = 1) -> np.dtype:
    """The record array of a "covariance", "estimate" or "precoder" item."""
    members = _members(_KINDS[choice("kind", kind, _KINDS)])
    listed = _parts(*check_array(antennas, subbands))
    parts: list[Any] = [("layout", "i8"), ("segmented", "i8")]
    for name, member in members.items():
        fields = [(key, *listed[name].get(key, ("i8",))) for key in _members(member)]
        parts.append((name, np.dtype(fields, align=True)))
    record = np.dtype(parts, align=True)
    # GNU Radio's buffers hold a whole number of items and of pages, so an odd size wastes memory.
    size = 1 << (record.itemsize - 1).bit_length()
    if size > _PAGE:
        size = -(-record.itemsize // _PAGE) * _PAGE
    return np.dtype([*parts, ("padding", "u1", (size - record.itemsize,))], align=True)


def item_bytes(kind: str, antennas: int, subbands: int = 1) -> int:
    """The size of an item, which is the vector length of its byte port in GRC."""
    return item_type(kind, antennas, subbands).itemsize


def pack(record: Any, items: Array, array: tuple[int, int]) -> int:
    """Copy `record` into the first `items`, and say how many. An array may not fill its field."""
    items = items[: len(record.frames.index)]
    items["layout"] = _layout(type(record), *array)
    for name, part in vars(record).items():
        fields = items[name]
        for key, value in vars(part).items():
            field = fields[key]
            field[... if field.shape == value.shape else tuple(map(slice, value.shape))] = value
    return len(items)


def unpack(items: Array, kind: Callable[..., Record], array: tuple[int, int]) -> Record:
    """The record of this `kind`, as views of `items`. Those of another block are refused."""
    if items["layout"][0] != _layout(kind, *array):
        name = next(name for name, each in _KINDS.items() if each is kind)
        raise CogbeamError(
            f"the input is not {name} items of {array[0]} antennas and {array[1]} subbands: "
            "the blocks must be in order, and agree on both numbers"
        )
    return kind(*[_part(items[name], member) for name, member in _members(kind).items()])


def _part(fields: Array, member: Any) -> Any:
    part = member(*[fields[key] for key in _members(member)])
    if isinstance(part, ShortTimeCovariances):
        kept = np.s_[:, : part.piece_count.max()]
        return dataclasses.replace(
            part, pieces=part.pieces[kept], piece_spans=part.piece_spans[kept]
        )
    return part


def _layout(kind: Any, antennas: int, subbands: int) -> int:
    """A number in each item that tells its type, since different types may be of one size."""
    return (subbands * 100 + antennas) * 10 + list(_KINDS.values()).index(kind)
