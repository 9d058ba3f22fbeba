"""Reads what GNU Radio's File Meta Sink writes, with its headers inline or detached.

GNU Radio's `parse_file_metadata` ends the process on a damaged header, so `pmt` is used directly.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import CogbeamError, number
from .captures import Capture
from .encoding import component_type, interleaved
from .recording import Recording, parsing
from .signatures import META_SINK, recognise
from .storage import Extent, file_extent

_DETACHED = ".hdr"
_HEADER_BYTES = 149
# By GNU Radio's gr_file_types, in which a long has 32 bits.
_TYPES = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}


def has_detached_header(path: Path) -> bool:
    """Whether the headers of the samples in `path` lie beside it."""
    headers = Path(f"{path}{_DETACHED}")
    present = headers.is_file() and headers.stat().st_size > 0
    return present and recognise(file_extent(headers)) == META_SINK


def open_meta_sink(path: Path, sample_format: str | None, antennas: int | None) -> Recording:
    """The recording in `path`, which holds headers, samples or both. A vector is the antennas."""
    if path.suffix == _DETACHED:
        paths: tuple[Path, ...] = (path, path.with_suffix(""))
    elif recognise(file_extent(path)) == META_SINK:
        paths = (path,)
    else:
        paths = (Path(f"{path}{_DETACHED}"), path)
    data, inline = file_extent(paths[-1]), len(paths) == 1
    with parsing(paths[0], META_SINK):
        headers = list(_headers(file_extent(paths[0]), inline))
        # Tags on the first sample change the header before any sample is written.
        filled = [header for header in headers[:-1] if header["bytes"]] + headers[-1:]
        component, channels = _item(data.name, filled[0], sample_format, antennas)
        starts = np.cumsum([0, *(header["bytes"] for header in headers)]).tolist()
        starts = [start // (2 * component.itemsize * channels) for start in starts]
        skips = [(s, h["strt"]) for s, h in zip(starts, headers, strict=False)] if inline else []
        end = sum(header["bytes"] + header["strt"] * inline for header in headers)
        # The last header of a sink that was killed counts no samples, yet they follow it.
        spare = max(0, data.size - end) if inline and headers[-1]["bytes"] else 0
        recording = interleaved(
            data, paths, component, channels, headers=skips, trailing_bytes=spare
        )
        if end > data.size:
            warnings.warn(f"{data.name} is truncated; using what is there", stacklevel=2)
        rate = _rate(data.name, filled, channels * 2 * component.itemsize)
        captures = list(_captures(starts, headers))
    return replace(recording, sample_rate_hz=rate).with_captures(captures)


def _headers(source: Extent, inline: bool) -> Iterator[dict[str, Any]]:
    import pmt

    position = 0
    while position + _HEADER_BYTES <= source.size or not position:
        header = pmt.to_python(pmt.deserialize_str(source.head(_HEADER_BYTES, position)))
        if header["strt"] < _HEADER_BYTES or header["bytes"] < 0:
            raise ValueError(f"the header at byte {position} is damaged")
        if position and position + header["strt"] > source.size:
            return
        if extra := source.head(header["strt"] - _HEADER_BYTES, position + _HEADER_BYTES):
            tags = pmt.deserialize_str(extra)
            tuned = pmt.dict_ref(tags, pmt.intern("rx_freq"), pmt.PMT_NIL)
            header["rx_freq"] = pmt.to_double(tuned) if pmt.is_number(tuned) else None
        yield header
        position += header["strt"] + header["bytes"] * inline
        if inline and not header["bytes"] and source.head(9, position) != source.head(9):
            return


def _item(
    name: str, header: dict[str, Any], sample_format: str | None, antennas: int | None
) -> tuple[np.dtype, int]:
    """The type of I and of Q, and the antennas in each sample."""
    label = _TYPES.get(header["type"], "i64")
    component = component_type(f"c{label}", name)
    if not header["cplx"]:
        # The sink has no type for complex integers, so those are saved as pairs of real ones.
        if not sample_format:
            raise CogbeamError(
                f"{name} holds real samples; if they are I and Q in turn, give --format c{label}"
            )
        component = component_type(sample_format, name)
    channels = max(1, header["size"] // (2 * component.itemsize))
    return component, antennas or 1 if channels == 1 else channels


def _rate(name: str, headers: list[dict[str, Any]], sample_bytes: int) -> float | None:
    rates = list(dict.fromkeys(header["rx_rate"] for header in headers))
    if len(rates) > 1:
        raise CogbeamError(f"{name} changes its sample rate from {rates[0]:g} to {rates[1]:g} S/s")
    # The header counts items, which need not be whole samples.
    return number(f"{name}: rx_rate", rates[0], 0) * headers[0]["size"] / sample_bytes or None


def _captures(starts: list[int], headers: list[dict[str, Any]]) -> Iterator[Capture]:
    behind, before = Fraction(0), None
    for start, header in zip(starts, headers, strict=False):
        seconds, fraction = header["rx_time"]
        time_s = seconds + Fraction(fraction)
        if before and before["rx_rate"]:
            passed = Fraction(before["bytes"], before["size"]) / Fraction(before["rx_rate"])
            step = time_s - before["rx_time"][0] - Fraction(before["rx_time"][1])
            # A header that another tag opens repeats the time, and the sink counts on from there.
            if step == 0:
                behind += passed
            elif abs(step - passed) * before["rx_rate"] > 0.5:
                behind = Fraction(0)
        yield Capture(start, None, time_s + behind, header.get("rx_freq"))
        before = header
