"""Reads the frames of a KrakenSDR: each is a header of 1,024 bytes, then one channel after another.

The header's layout is that of `iq_header.py` in the radio's firmware, krakenrf/heimdall_daq_fw.
"""

import itertools
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .captures import Capture
from .encoding import decode, full_scale_of
from .recording import MOST_ANTENNAS, Recording, spans
from .storage import Extent

_SYNC_WORD, _HEADER_BYTES, _DATA_FRAME = 0x2BF7B95A, 1024, 0
_FIELDS = struct.Struct("<II20xI8xQ8xQI16xI12xI4x128s")
_COMPONENTS: dict[int, np.dtype] = {8: np.dtype("u1"), 32: np.dtype("<f4")}


class _Header(NamedTuple):
    sync_word: int
    frame_type: int
    channels: int
    frequency_hz: int
    sample_rate_hz: int
    length: int
    number: int
    bits: int
    gains: bytes

    @property
    def channel_bytes(self) -> int:
        return self.length * self.bits // 4


def open_kraken(data: Extent, path: Path) -> Recording:
    """The data frames in `data`. Those of the radio's own calibration are left out, as gaps."""
    frames = [(at, each) for at, each in _frames(data) if each.frame_type == _DATA_FRAME]
    frames = [(at, each) for at, each in frames if each.length]
    if not frames:
        raise CogbeamError(f"{path} is a KrakenSDR recording that holds no whole frame of data")
    if len({(each.channels, each.sample_rate_hz, each.bits) for _, each in frames}) > 1:
        raise CogbeamError(f"{path}: its KrakenSDR frames differ in channels, sample rate or type")
    first = frames[0][1]
    component = _COMPONENTS[first.bits]
    step = 2 * component.itemsize
    *starts, length = itertools.accumulate((each.length for _, each in frames), initial=0)

    def fetch(start: int, count: int) -> Array:
        blocks = []
        for index, skip, size in spans(starts, start, count):
            at, header = frames[index]
            places = at + skip * step + header.channel_bytes * np.arange(header.channels)
            blocks.append([data.read(int(place), size * step) for place in places])
        return decode(np.concatenate(blocks, axis=1).view(component), component)

    captures = [Capture(0, frequency_hz=first.frequency_hz or None)]
    for start, ((at, one), (next_at, other)) in zip(
        starts[1:], itertools.pairwise(frames), strict=True
    ):
        adjacent = next_at == at + one.channels * one.channel_bytes + _HEADER_BYTES
        follows = adjacent and other.number - one.number in (0, 1) and other.gains == one.gains
        captures.append(Capture(start, frequency_hz=other.frequency_hz or None, broken=not follows))
    gains_db = np.frombuffer(first.gains, "<u4")[: first.channels] / 10
    return Recording(
        str(path),
        (path,),
        first.channels,
        length,
        fetch,
        float(first.sample_rate_hz) or None,
        full_scale_of(component),
        gains={"IF gain": tuple(gains_db.tolist())},
    ).with_captures(captures)


def _frames(data: Extent) -> Iterator[tuple[int, _Header]]:
    """The first byte of each whole frame's samples, and its header."""
    position = 0
    while position + _HEADER_BYTES <= data.size:
        header = _Header(*_FIELDS.unpack(data.head(_FIELDS.size, position)))
        readable = header.bits in _COMPONENTS and 1 <= header.channels <= MOST_ANTENNAS
        if header.sync_word != _SYNC_WORD or (header.length and not readable):
            raise CogbeamError(
                f"{data.name} is a KrakenSDR recording, but has no valid header at byte {position}"
            )
        first = position + _HEADER_BYTES
        position = first + header.channels * header.channel_bytes
        if position <= data.size:
            yield first, header
    if position != data.size:
        warnings.warn(f"{data.name} ends within a frame, which is left out", stacklevel=3)
