"""Opens a recording from the names of its files."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import CogbeamError, whole
from ..files import PathLike
from . import sigmf_files
from .encoding import component_type, interleaved, is_sample_type
from .matlab_files import mat_variables
from .numpy_files import npy_variables, npz_variables
from .recording import MOST_ANTENNAS, Recording, side_by_side
from .storage import file_extent
from .variables import from_variables

_ARRAY_FILES = {".npy": npy_variables, ".npz": npz_variables, ".mat": mat_variables}


def open_recording(
    paths: PathLike | Iterable[PathLike],
    *,
    sample_format: str | None = None,
    antennas: int | None = None,
    variable: str | None = None,
) -> Recording:
    """Open one file that holds every antenna, or several that hold them in order.

    Args:
        paths: SigMF, .npy, .npz, .mat or raw files.
        sample_format: the type of raw files whose suffix does not give it: cf32, sc16, cu8, ...
        antennas: how many to expect. A single raw file is taken to interleave that many.
        variable: the array to read from a .npz or .mat file, or several with commas between.

    Example:
        >>> recording = open_recording(["rx0.cf32", "rx1.cf32"])
        >>> first = recording.read(0, 1000)  # complex64 [antenna, time]
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
    _check_names(files)
    if antennas is not None:
        antennas = whole("antennas", antennas, 2, MOST_ANTENNAS)
    in_each = antennas if len(files) == 1 else None
    parts = _distinct([_open_file(path, sample_format, in_each, variable) for path in files])
    recording = side_by_side(parts, f"{parts[0].name} to {parts[-1].name}")
    if recording.antennas == 1:
        raise CogbeamError(
            f"{recording.name} holds a single antenna, and beamforming needs at least 2: name a "
            "file for each antenna, or give --antennas for a raw file that interleaves them"
        )
    if antennas not in (None, recording.antennas):
        raise CogbeamError(f"{recording.name} holds {recording.antennas} antennas, not {antennas}")
    return recording


def _check_names(files: list[Path]) -> None:
    if not files or Path() in files:
        raise CogbeamError("a recording needs the name of a file")
    # A SigMF collection may be named together with both files of each of its recordings.
    if len(files) > 2 * MOST_ANTENNAS + 1:
        raise CogbeamError(f"{len(files)} files are named; the limit is {MOST_ANTENNAS} antennas")
    for index, path in enumerate(files):
        if path in files[:index]:
            raise CogbeamError(f"{path} is named twice")


def _distinct(parts: list[Recording]) -> list[Recording]:
    """A pattern such as capture.* names one SigMF recording by several of its files."""
    files = [{path.resolve() for path in part.paths} for part in parts]
    return [
        part
        for index, (part, own) in enumerate(zip(parts, files, strict=True))
        if own not in files[:index] and not any(own < other for other in files)
    ]


def _open_file(
    path: Path, sample_format: str | None, antennas: int | None, variable: str | None
) -> Recording:
    if not path.is_file():
        endings = (sigmf_files.META, sigmf_files.COLLECTION, *sigmf_files.ARCHIVES)
        completed = (Path(f"{path}{ending}") for ending in endings)
        path = next((each for each in completed if each.is_file()), path)
    data, suffix = file_extent(path), path.suffix.lower()
    if suffix in _ARRAY_FILES:
        wanted = None if suffix == ".npy" else variable
        return from_variables(path, _ARRAY_FILES[suffix](path), wanted, antennas)
    if suffix in (sigmf_files.META, sigmf_files.DATA):
        return sigmf_files.open_pair(path)
    if suffix == sigmf_files.COLLECTION:
        return sigmf_files.open_collection(path)
    if path.name.lower().endswith(sigmf_files.ARCHIVES):
        return sigmf_files.open_archive(path)
    if not sample_format and not is_sample_type(suffix[1:]):
        raise CogbeamError(
            f"{path} is ambiguous: its name does not tell the type of its samples. Give --format "
            "cf32 (GNU Radio's File Sink), sc16 (UHD), sc8 or cu8"
        )
    component = component_type(sample_format or suffix[1:], path)
    return interleaved(data, (path,), component, antennas or 1)
