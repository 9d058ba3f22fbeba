"""How samples are laid out as bytes: their number types, and interleaved channels."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .recording import Recording, spans
from .storage import Extent

_TYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")

# What GNU Radio, UHD, SoapySDR and Gqrx call SigMF's types.
_ALIASES = {
    "fc32": "cf32",
    "cfile": "cf32",
    "fc64": "cf64",
    "sc16": "ci16",
    "cs16": "ci16",
    "sc8": "ci8",
    "cs8": "ci8",
}


def is_sample_type(label: str) -> bool:
    """Whether `label` names a sample type, such as cf32, sc16 or ci16_be."""
    return _parse(label) is not None


def component_type(label: str, owner: object) -> np.dtype:
    """The type of I, and of Q, in the complex samples that `label` names."""
    match = _parse(label)
    if match is None:
        raise CogbeamError(
            f"{owner} has the unknown sample type {label!r}; known are cf32, cf64, sc16, sc8, "
            "cu8 and SigMF's other complex types"
        )
    domain, number, order = match.groups()
    if domain == "r":
        raise CogbeamError(f"{owner} holds real samples ({label}); beamforming needs complex ones")
    return np.dtype(f"{'>' if order == '_be' else '<'}{number[0]}{int(number[1:]) // 8}")


def _parse(label: str) -> re.Match[str] | None:
    stem, mark, order = label.strip().lower().partition("_")
    return _TYPE.fullmatch(_ALIASES.get(stem, stem) + mark + order)


def full_scale_of(component: np.dtype) -> float | None:
    """Integers are scaled to a full scale of 1; that of floats is unknown."""
    return 1.0 if component.kind in "iu" else None


def decode(values: Array, component: np.dtype) -> Array:
    """Complex64 [..., n] from I and Q side by side in [..., 2 n], once stored as `component`."""
    with np.errstate(over="ignore", invalid="ignore"):
        floats = np.ascontiguousarray(values, np.float32)
    if component.kind in "iu":
        half_range = 2.0 ** (8 * component.itemsize - 1)
        if component.kind == "u":
            # Single precision would round 32 bits to the offset's step, not the sample's.
            floats = (values - half_range).astype(np.float32, order="C")
        floats = floats * np.float32(1 / half_range)
    return floats.view(np.complex64)


def interleaved(
    data: Extent,
    paths: tuple[Path, ...],
    component: np.dtype,
    channels: int,
    *,
    headers: Sequence[tuple[int, int]] = (),
    trailing_bytes: int = 0,
) -> Recording:
    """The recording in `data`, which holds a sample of each channel in turn.

    Args:
        headers: (sample, bytes) in order of time, for other bytes that precede that sample.
    """
    step = 2 * component.itemsize * channels
    size = data.size - trailing_bytes
    starts, skips = [0], [0]
    for sample, header_bytes in headers:
        if header_bytes and sample * step + skips[-1] < size:
            starts.append(sample)
            skips.append(skips[-1] + header_bytes)
    length, rest = divmod(size - skips[-1], step)
    if rest and length > 0:
        warnings.warn(
            f"{data.name} ends in the middle of a sample; using its {length} whole ones",
            stacklevel=2,
        )

    def fetch(start: int, count: int) -> Array:
        pieces = [
            data.read((starts[piece] + skip) * step + skips[piece], size * step)
            for piece, skip, size in spans(starts, start, count)
        ]
        raw = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return decode(raw.view(component), component).reshape(count, channels).T

    return Recording(data.name, paths, channels, length, fetch, full_scale=full_scale_of(component))
