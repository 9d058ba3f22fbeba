"""The stream items that carry a frame's results from block to block, one item for each frame."""

import functools
from typing import Any

import numpy as np

from ..errors import CogbeamError, choice
from ..settings.transmitter import MOST_SEGMENTS
from .arrays import Array, Batch
from .estimate.record import Estimate
from .frames import check_array
from .hear.pieces import Pieces, most_pieces
from .steer.loads import MOST_LOADS, ROOM
from .steer.precoding import Precoding

KINDS = ("covariance", "estimate", "precoder")
LISTED_TERMINALS = 16
_PAGE = 4096

_HEADER = np.dtype(
    [(name, "i8") for name in ("layout", "index", "start", "length", "learn", "gap", "guard")]
    + [("heard_power", "f8")]
)


def _fields(kind: str, antennas: int, subbands: int) -> list[tuple[Any, ...]]:
    vector, matrix = (subbands, antennas), (subbands, antennas, antennas)
    pieces = [
        ("piece_count", "i8"),
        ("piece_length", "i8"),
        ("pieces", "c8", (most_pieces(antennas, subbands), *matrix)),
    ]
    if kind == "covariance":
        segments = (MOST_SEGMENTS, antennas, antennas)
        return [
            ("learn", "i8"),
            ("segment_count", "i8"),
            ("segmented", "i8"),
            ("lags", "c16", matrix),
            ("segments", "c16", segments),
            *pieces,
        ]
    if kind == "estimate":
        return [
            ("learn", "i8"),
            ("samples", "f8"),
            ("floor", "i8"),
            ("floor_error", "f8"),
            ("vectors", "c16", matrix),
            ("lags", "c16", matrix),
            ("eigenvalues", "f8", vector),
            ("noise", "f8", vector),
            ("detected", "i8", (subbands,)),
            ("rank", "i8", (subbands,)),
            ("dead", "?", (antennas,)),
            ("firm", "?"),
            *pieces,
        ]
    return [
        ("streams", "i8"),
        ("limited_by", "i8"),
        ("power", "f8"),
        ("leakage_bound", "f8"),
        ("rate_nats", "f8"),
        ("filter_leak", "f8"),
        ("nulled", "f8"),
        ("mean_rank", "f8"),
        ("noise", "f8"),
        ("eigenvalues", "f8", (antennas,)),
        ("audit", "f8"),
        ("alarm", "i8"),
        ("listed", "i8"),
        ("terminals", "f8", (LISTED_TERMINALS, 4)),
        ("data_bandwidth", "f8"),
        ("data_scale_db", "f8"),
        ("load_shape", "i8", (2,)),
        ("load_terms", "f8", (MOST_LOADS, 3)),
        ("loads", "c8", (ROOM * subbands * antennas**2,)),
        ("weights", "c8", matrix),
        ("ends", "c8", (2, *matrix)),
        ("moving", "?"),
        ("dead", "?", (antennas,)),
        ("steered", "?"),
    ]


@functools.lru_cache(maxsize=64)
def item_type(kind: str, antennas: int, subbands: int = 1) -> np.dtype:
    """The record of a "covariance", "estimate" or "precoder" item.

    Each has `frame` (index, start, length, learn, gap and guard, in samples, and on a radio the
    mean power heard), `reason`, and the fields of `Heard`, `Estimate` or `Precoding`.
    """
    own = _fields(choice("kind", kind, KINDS), *check_array(antennas, subbands))
    record = np.dtype([("frame", _HEADER), ("reason", "i8"), *own], align=True)
    # GNU Radio's buffers hold a whole number of items and of pages, so an odd size wastes memory.
    size = 1 << (record.itemsize - 1).bit_length()
    if size > _PAGE:
        size = -(-record.itemsize // _PAGE) * _PAGE
    names = record.names or ()
    places: Any = record.fields
    padded: Any = {
        "names": names,
        "formats": [record[name] for name in names],
        "offsets": [places[name][1] for name in names],
        "itemsize": size,
    }
    return np.dtype(padded)


def item_bytes(kind: str, antennas: int, subbands: int = 1) -> int:
    """The size of an item, which is the vector length of its byte port in GRC."""
    return item_type(kind, antennas, subbands).itemsize


def layout(kind: str, antennas: int, subbands: int) -> int:
    """A number in each item that tells its type, since different types may be of one size."""
    return (subbands * 100 + antennas) * 10 + KINDS.index(kind)


def check_layout(items: Array, kind: str, antennas: int, subbands: int) -> None:
    """Refuse items from a block with other settings."""
    if items["frame"]["layout"][0] != layout(kind, antennas, subbands):
        raise CogbeamError(
            f"the input is not {kind} items of {antennas} antennas and {subbands} subbands: "
            "the blocks must be in order, and agree on both numbers"
        )


def burst_length(frames: Any) -> Any:
    """The samples that these `frame` headers leave for sending, a filter's tails included."""
    return frames["length"] - frames["learn"] - frames["gap"] - frames["guard"]


def data_length(frames: Any, subbands: int) -> Any:
    """The samples of data that such a burst takes: all but the tail of its filter."""
    return burst_length(frames) - (subbands - 1)


def knot_span(frames: Any) -> Any:
    """The samples from the start of such a burst to the middle of the next listen window."""
    return frames["length"] - frames["gap"] - frames["learn"] / 2


def pieces_of(items: Array) -> Pieces:
    """The pieces in `items`, as views that end with the last one."""
    count = items["piece_count"]
    return Pieces(count, items["piece_length"], items["pieces"][:, : count.max()])


def stamp(items: Array, frames: Array, kind: str, antennas: int, subbands: int) -> None:
    """Give `items` of this `kind` the headers of the `frames` that they were made from."""
    items["frame"] = frames
    items["frame"]["layout"] = layout(kind, antennas, subbands)


def pack(batch: Any, items: Array) -> None:
    """Copy the fields of a dataclass into `items`; an array may be shorter than its field."""
    for name, value in vars(batch).items():
        field = items[name]
        field[... if field.shape == value.shape else tuple(map(slice, value.shape))] = value


def pack_burst(estimate: Estimate, precoding: Precoding, frames: Array, items: Array) -> None:
    """Fill precoder `items` with all that the gate and the status need."""
    pack(precoding, items)
    pack_overview(estimate, frames, items)


def pack_overview(estimate: Estimate, frames: Array, items: Array) -> None:
    """The part of that which does not depend on the weights."""
    stamp(items, frames, "precoder", *estimate.eigenvalues.shape[:0:-1])
    items["mean_rank"], items["noise"], items["eigenvalues"] = estimate.overview()
    items["dead"], items["data_scale_db"] = estimate.dead, 0


def unpack(items: Array, kind: type[Batch]) -> Batch:
    """The dataclass `kind`, as views of `items`."""
    return kind(*[items[name] for name in kind.__annotations__])
