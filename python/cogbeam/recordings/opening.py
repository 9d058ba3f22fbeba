"""Opens a recording from the names of its files."""

import os
import tarfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import CogbeamError, choice, whole
from ..files import PathLike
from . import meta_sink_files, sigmf_files, signatures
from .joining import BY_POSITION, join
from .kraken_files import open_kraken
from .matlab_files import mat_variables
from .numpy_files import npy_variables, npz_variables
from .raw_files import LAYOUTS, open_raw
from .recording import MOST_ANTENNAS, Recording, parsing
from .storage import archive_members, file_extent
from .variables import from_variables
from .wav_files import open_wav

# A file that shows no signature is taken at its name, so that its own reader says what is wrong.
_BY_SUFFIX = {
    ".npy": signatures.NPY,
    ".npz": signatures.ZIP,
    ".mat": signatures.MAT,
    ".wav": signatures.WAV,
    sigmf_files.META: signatures.SIGMF,
    sigmf_files.COLLECTION: signatures.COLLECTION,
    **dict.fromkeys(sigmf_files.ARCHIVES, signatures.TAR),
}


@dataclass(frozen=True)
class _Options:
    sample_format: str | None
    antennas: int | None
    variable: str | None
    layout: str
    by_position: bool


def open_recording(
    paths: PathLike | Iterable[PathLike],
    *,
    sample_format: str | None = None,
    antennas: int | None = None,
    variable: str | None = None,
    layout: str = "interleaved",
    by_position: bool = False,
    in_sequence: bool = False,
) -> Recording:
    """Open one file that holds every antenna, or several that hold antennas or parts in time.

    Args:
        paths: SigMF, WAV, File Meta Sink, KrakenSDR, NumPy, MATLAB or raw files.
        sample_format: the type of raw files whose suffix does not give it: cf32, sc16, cu8, ...
        antennas: how many to expect. A single raw file is taken to hold that many.
        variable: the array to read from a .npz or .mat file, or several with commas between.
        layout: of a single raw file: "interleaved", or "planar" for one antenna after another.
        by_position: take the files for antennas that begin together, whatever they say of time.
        in_sequence: take them for the parts of one recording, in this order and without gaps.

    Example:
        >>> recording = open_recording(["rx0.cf32", "rx1.cf32"])
        >>> first = recording.read(0, 1000)  # complex64 [antenna, time]
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
    _check_names(files)
    if antennas is not None:
        antennas = whole("antennas", antennas, 2, MOST_ANTENNAS)
    if by_position and in_sequence:
        raise CogbeamError(
            "the files are antennas (--by-position) or parts (--in-sequence), not both"
        )
    in_each = antennas if len(files) == 1 or in_sequence else None
    layout = choice("layout", layout, LAYOUTS)
    options = _Options(sample_format, in_each, variable, layout, by_position)
    parts = _distinct([_open_file(path, options) for path in files])
    recording = join(parts, f"{parts[0].name} to {parts[-1].name}", by_position, in_sequence)
    if recording.antennas == 1 and len(parts) > 1 and not in_sequence:
        raise CogbeamError(
            f"{recording.name} do not overlap in time, by their sample indices or time stamps, so "
            f"they make a single antenna, and beamforming needs at least 2. {BY_POSITION}"
        )
    if recording.antennas == 1:
        raise CogbeamError(
            f"{recording.name} holds a single antenna, and beamforming needs at least 2: name a "
            "file for each antenna, or give --antennas for a raw file that holds several"
        )
    if antennas not in (None, recording.antennas):
        raise CogbeamError(f"{recording.name} holds {recording.antennas} antennas, not {antennas}")
    return recording


def open_first_antenna(path: Path, sample_format: str | None = None) -> Recording:
    """The first antenna in one file of any kind, for the signal that it holds."""
    recording = _open_file(path, _Options(sample_format, None, None, "interleaved", False))
    return recording.only(np.arange(recording.antennas) == 0)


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


def _open_file(path: Path, options: _Options) -> Recording:
    if not path.is_file():
        endings = (sigmf_files.META, sigmf_files.COLLECTION, *sigmf_files.ARCHIVES)
        completed = (Path(f"{path}{ending}") for ending in endings)
        path = next((each for each in completed if each.is_file()), path)
    data, name = file_extent(path), path.name.lower()
    if name.endswith(sigmf_files.DATA):
        return sigmf_files.open_pair(path)
    kind = signatures.recognise(data)
    named = next((kind for ending, kind in _BY_SUFFIX.items() if name.endswith(ending)), None)
    if (kind, named) == (signatures.HDF5, signatures.MAT) or (
        kind in (None, signatures.TEXT) and named in (signatures.SIGMF, signatures.COLLECTION)
    ):
        kind = named
    if kind is None and meta_sink_files.has_detached_header(path):
        kind = signatures.META_SINK
    match kind or named:
        case None if meta := sigmf_files.metadata_of(path):
            return sigmf_files.open_pair(meta)
        case None:
            antennas = options.antennas or 1
            return open_raw(data, path, options.sample_format, antennas, options.layout)
        case signatures.NPY:
            return from_variables(path, npy_variables(path), None, options.antennas)
        case signatures.MAT:
            return from_variables(path, mat_variables(path), options.variable, options.antennas)
        case signatures.WAV:
            return open_wav(data, path)
        case signatures.KRAKEN:
            return open_kraken(data, path)
        case signatures.META_SINK:
            return meta_sink_files.open_meta_sink(path, options.sample_format, options.antennas)
        case signatures.SIGMF:
            return sigmf_files.open_pair(path)
        case signatures.COLLECTION:
            return sigmf_files.open_collection(path, options.by_position)
        case packed if packed in signatures.ARCHIVES:
            if recording := _open_archive(path, kind, options):
                return recording
    kind = kind or signatures.TAR
    raise CogbeamError(f"{path} seems to be {kind}; {signatures.advice(kind)}")


def _open_archive(path: Path, kind: str | None, options: _Options) -> Recording | None:
    """The recording in a SigMF archive or a .npz file; None for any other packed file."""
    if kind in (signatures.GZIP, signatures.XZ, signatures.BZIP2):
        with parsing(path, kind):
            if not tarfile.is_tarfile(path):
                return None
    members = archive_members(path)
    if any(name.endswith(sigmf_files.META) for name in members):
        return sigmf_files.open_archive(path, members, options.by_position)
    if any(name.endswith(".npy") for name in members):
        return from_variables(path, npz_variables(members), options.variable, options.antennas)
    return None
