"""The file that holds a noise floor: JSON, as docs/reference/recordings.md describes it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import CogbeamError, number
from ...files import PathLike, atomic_output
from ..arrays import Array, from_db, to_db

FORMAT, VERSION = "cogbeam-noise-floor", 1
_LARGEST = 1 << 24
_LEVELS = {"power": 1, "spectrum": 1, "spectra": 2}  # and the axes of each


def write(path: PathLike, fields: dict[str, Any]) -> None:
    """Write the `fields` of a `NoiseFloor`."""
    document = {"format": FORMAT, "version": VERSION}
    document |= {name: float(fields[name]) for name in ("error", "efficiency")}
    for name in _LEVELS:
        if fields[name] is not None:
            document[f"{name}_db"] = to_db(np.maximum(fields[name], 1e-30)).round(4).tolist()
    if (shared := fields["shared"]) is not None:
        document["shared"] = np.stack([shared.real, shared.imag], axis=-1).round(6).tolist()
    with atomic_output(path) as draft:
        draft.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def read(path: PathLike) -> dict[str, Any]:
    """The fields that `write` wrote."""
    try:
        return _fields(_document(Path(path)))
    except CogbeamError as error:
        raise CogbeamError(f"{path}: {error}") from None


def _document(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise CogbeamError("there is no such file")
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_LARGEST))
    except (ValueError, RecursionError) as error:
        raise CogbeamError(f"is not a noise floor, or is damaged ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CogbeamError("is not a noise floor")
    if document.get("version") != VERSION:
        raise CogbeamError(
            f"has format version {document.get('version')!r:.20}, "
            f"and this gr-cogbeam reads version {VERSION}"
        )
    return document


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "error": number("error", document.get("error"), 0, 10),
        "efficiency": number("efficiency", document.get("efficiency"), 1e-6, 1.001),
    }
    for name, axes in _LEVELS.items():
        if name == "power" or f"{name}_db" in document:
            fields[name] = from_db(_numbers(document, f"{name}_db", axes, 300))
    antennas = len(fields["power"])
    if "spectra" in fields and fields["spectra"].shape[1] != antennas:
        raise CogbeamError(f"spectra_db must be [frequency, {antennas}]")
    if "shared" in document:
        shared = _numbers(document, "shared", 4, 2)
        if shared.shape[1:] != (antennas, antennas, 2):
            raise CogbeamError(f"shared must be [lag, {antennas}, {antennas}, 2]")
        fields["shared"] = shared[..., 0] + 1j * shared[..., 1]
    return fields


def _numbers(document: dict[str, Any], key: str, axes: int, most: float) -> Array:
    try:
        values = np.array(document.get(key), float)
    except (TypeError, ValueError, OverflowError):
        values = np.zeros(0)
    if values.ndim != axes or not values.size or not (np.abs(values) <= most).all():
        raise CogbeamError(f"{key} must be numbers from {-most} to {most}, in lists {axes} deep")
    return values
