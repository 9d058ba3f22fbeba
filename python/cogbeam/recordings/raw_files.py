"""Reads files of bare samples, and says so when they look like another type or layout."""

import warnings
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .encoding import component_type, decode, full_scale_of, interleaved, is_sample_type
from .recording import Recording
from .storage import Extent

LAYOUTS = ("interleaved", "planar")

_FLOATS = ("cf32", "cf64", "cf32_be", "cf64_be")
_INTEGERS = ("sc16", "sc8", "cu8", "ci16_be", "ci32")
_GLIMPSES, _GLIMPSE = 8, 2048  # places in a file that are looked at, and samples at each
_HEADER_SEARCH = 1 << 23  # bytes
_CLEAR = 0.1  # the least correlation that is taken for more than chance


def open_raw(
    data: Extent, path: Path, sample_format: str | None, antennas: int, layout: str
) -> Recording:
    """The recording in `data`, whose type is `sample_format` or else the suffix of `path`."""
    raw = _some_bytes(data)
    label = sample_format or path.suffix[1:]
    if not sample_format and not is_sample_type(label):
        likely = _likely_type(raw)
        raise CogbeamError(
            f"{path} is ambiguous: its name does not tell the type of its samples. Give --format "
            "cf32 (GNU Radio's File Sink), sc16 (UHD), sc8 or cu8"
            + (f"; they look like {likely}" if likely else "")
        )
    component = component_type(label, path)
    if period := _header_period(data):
        warnings.warn(
            f"{path} has the same bytes every {period} bytes, like the headers of frames or "
            "packets. They are read as samples, so take them out if they are not",
            stacklevel=2,
        )
    right_type = _check_type(path, raw, label, component)
    recording = (_planar if layout == "planar" else interleaved)(data, (path,), component, antennas)
    if right_type and antennas > 1 and recording.length >= _GLIMPSE // 2:
        _check_layout(data, component, recording, layout)
    return recording


def _planar(data: Extent, paths: tuple[Path, ...], component: np.dtype, antennas: int) -> Recording:
    step = 2 * component.itemsize
    length, rest = divmod(data.size, step * antennas)
    if rest:
        raise CogbeamError(
            f"{data.name} does not divide into {antennas} antennas of equal length, so it is "
            "truncated, or --antennas or --format is wrong"
        )

    def fetch(start: int, count: int) -> Array:
        rows = [data.read((row * length + start) * step, count * step) for row in range(antennas)]
        return decode(np.stack(rows).view(component), component)

    return Recording(data.name, paths, antennas, length, fetch, full_scale=full_scale_of(component))


def _header_period(data: Extent) -> int | None:
    """The distance at which one of the file's first words keeps coming back, among varied ones."""
    words = data.read(0, min(data.size, _HEADER_SEARCH) // 4 * 4).view("<u4")
    for offset, word in enumerate(words[:4].tolist()):
        # A word that is common, as on a dead antenna, marks nothing.
        periods = np.flatnonzero(words[offset:] == word)[1:]
        for period in periods[:4].tolist() if word and len(periods) < len(words) // 128 else ():
            rows = words[: len(words) // period * period].reshape(-1, period)
            constant = (rows == rows[0]).all(axis=0)
            if len(rows) >= 4 and period > offset and constant[offset] and constant.mean() < 0.5:
                return 4 * period
    return None


def _places(length: int, size: int) -> list[int]:
    """Where to look at `size` of `length` things, spread evenly and without overlap."""
    count = min(_GLIMPSES, max(1, length // size))
    return [length // count * index for index in range(count)]


def _some_bytes(data: Extent) -> Array:
    rows = data.size // 16  # a whole number of samples of any type
    size = min(rows, _GLIMPSE)
    return np.concatenate([data.read(16 * row, 16 * size) for row in _places(rows, _GLIMPSE)])


def _check_type(path: Path, raw: Array, label: str, component: np.dtype) -> bool:
    """Refuse floats that no radio gives, and warn of a type that fits less well than another."""
    likely = _likely_type(raw)
    if likely is None or (other := component_type(likely, path)) == component:
        return True
    hint = f"{path} does not look like {label}, but like {likely}: try --format {likely}"
    if component.kind == "f":
        if _wild_share(raw.view(component)) > 0.2:
            raise CogbeamError(hint)
        if other.kind != "f":
            return True
    elif other.kind != "f" and _bits_a_byte(raw, component) < _bits_a_byte(raw, other) + 0.25:
        return True
    warnings.warn(hint, stacklevel=2)
    return False


def _likely_type(raw: Array) -> str | None:
    """The floats whose sizes make sense, or else the integers that explain the bytes best."""
    if np.count_nonzero(raw) < 256:
        return None
    for label in _FLOATS:
        pairs = raw.view(component_type(label, "")).reshape(-1, 2)
        if all(_wild_share(part) < 0.02 and _magnitudes(part).size for part in pairs.T):
            return label
    return min(_INTEGERS, key=lambda label: _bits_a_byte(raw, component_type(label, "")))


def _magnitudes(floats: Array) -> Array:
    """Zeros and NaNs are left out: a true recording may have any number of them."""
    finite = floats[np.isfinite(floats)]
    return np.abs(finite[finite != 0])


def _wild_share(floats: Array) -> float:
    sizes = _magnitudes(floats)
    return np.count_nonzero((sizes < 1e-15) | (sizes > 1e12)) / max(1, sizes.size)


def _bits_a_byte(raw: Array, component: np.dtype) -> float:
    """The bits that describe a byte of Gaussian integers. The true type needs the fewest."""
    values = raw.view(component).astype(np.int64)
    step = max(1, int(np.gcd.reduce(values - values[0])))
    return float(np.log2(1 + np.sqrt(2 * np.pi * np.e) * values.std() / step)) / component.itemsize


def _check_layout(data: Extent, component: np.dtype, recording: Recording, layout: str) -> None:
    """Interleaved antennas make a file's statistics repeat. Planar ones hold a signal without."""
    antennas, length, step = recording.antennas, recording.length, 2 * component.itemsize
    size = min(_GLIMPSE, length // _GLIMPSES)
    places, clear = _places(length, size), max(_CLEAR, 5 / (size * _GLIMPSES) ** 0.5)

    def glimpses(starts: list[int], count: int) -> Array:
        raw = np.concatenate([data.read(start * step, count * step) for start in starts])
        samples = decode(raw.view(component), component)
        return np.where(np.isfinite(samples), samples, 0).astype(complex)

    stream = glimpses([place * antennas for place in places], size * antennas)
    if _repetition(stream, antennas) > clear:
        other = "interleaved"
    else:
        rows = [glimpses([row * length + p for p in places], size) for row in range(antennas)]
        other = "planar" if _likeness(np.stack([*rows, np.roll(rows[0], 1)])) > clear else layout
    if other != layout:
        holds = "one antenna after another" if other == "planar" else "its antennas in turn"
        warnings.warn(f"{data.name} seems to hold {holds}: try --layout {other}", stacklevel=2)


def _repetition(stream: Array, period: int) -> float:
    """How much the power, or the likeness of neighbours, depends on the place in each `period`."""
    stream = stream - stream.mean()
    products = np.stack([stream * np.roll(stream, lag).conj() for lag in (0, 1)])
    by_place = products.reshape(2, -1, period).mean(axis=1)
    spread = np.abs(by_place - by_place.mean(axis=1, keepdims=True)).max()
    return float(spread / (by_place[0].real.mean() or 1))


def _likeness(rows: Array) -> float:
    """The highest correlation between two rows."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    rows /= np.where(sizes > 0, sizes, 1)
    return float(np.triu(np.abs(rows @ rows.conj().T), 1).max())
