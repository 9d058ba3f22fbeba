"""Reads WAV files, in which each pair of tracks is the I and Q of one antenna."""

import calendar
import re
import struct
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .captures import Capture
from .recording import Recording, parsing
from .storage import Extent, ExtentFile

_INTEGERS, _FLOATS = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32"), ("FLOAT", "DOUBLE")
_LONGEST = 2**32 - 1
# The chunk `auxi` of SpectraVue, HDSDR and SDRuno: the start to a millisecond, and a frequency.
_AUXI = struct.Struct("<2H2x5H16xI")
# SDR#, HDSDR and SDRuno put the start in the name, as in SDRSharp_20240501_120000Z_IQ.wav.
_NAMED_TIME = re.compile(r"_(20\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)Z")


def open_wav(data: Extent, path: Path) -> Recording:
    """The recording in a WAV, RF64 or Wave64 file."""
    try:
        import soundfile
    except (ImportError, OSError):
        raise CogbeamError(f"{path} is a WAV file, which needs the package soundfile") from None

    with parsing(path, "a WAV file"):
        try:
            sound = soundfile.SoundFile(ExtentFile(data))
        except soundfile.LibsndfileError as error:
            raise ValueError(error.error_string) from None
        _check(path, sound)
        chunks = {name: (first, size) for name, first, size in _chunks(data)}
        if (first := _unfinished(data, chunks)) is not None:
            layout = sound.samplerate, sound.channels, sound.subtype, "LITTLE", "RAW"
            sound = soundfile.SoundFile(ExtentFile(data, first), "r", *layout)
            warnings.warn(
                f"{path} is not as long as its header says; using all its {sound.frames} samples",
                stacklevel=2,
            )
    lock = threading.Lock()

    def fetch(start: int, count: int) -> Array:
        with lock, parsing(path, "a WAV file"):
            sound.seek(start)
            tracks = sound.read(count, "float32")
        if len(tracks) < count:
            raise CogbeamError(f"{path} is truncated: it ends before its samples do")
        return tracks.view(np.complex64).T

    rate, full_scale = float(sound.samplerate), 1.0 if sound.subtype in _INTEGERS else None
    antennas = sound.channels // 2
    recording = Recording(str(path), (path,), antennas, sound.frames, fetch, rate, full_scale)
    return recording.with_captures([_first_capture(data, chunks, path)])


def _check(path: Path, sound: Any) -> None:
    if sound.subtype not in _INTEGERS + _FLOATS:
        raise CogbeamError(f"{path} holds compressed sound ({sound.subtype_info}), not I and Q")
    if sound.channels % 2:
        tracks = "one track of real samples" if sound.channels == 1 else f"{sound.channels} tracks"
        raise CogbeamError(f"{path} holds {tracks}; each antenna needs two tracks, I and Q")


def _chunks(data: Extent) -> Iterator[tuple[bytes, int, int]]:
    """The name, first byte and stated size of each chunk, none of which libsndfile tells."""
    position = 12 if data.head(4) in (b"RIFF", b"RF64") else data.size
    for _ in range(100):
        header = data.head(8, position)
        if len(header) < 8 or not all(32 <= letter < 127 for letter in header[:4]):
            return
        name, size = struct.unpack("<4sI", header)
        if name == b"data" and size == _LONGEST and data.head(4, 12) == b"ds64":
            size = int.from_bytes(data.head(8, 28), "little")
        yield name, position + 8, size
        position += 8 + size + size % 2


def _unfinished(data: Extent, chunks: dict[bytes, tuple[int, int]]) -> int | None:
    """The first byte of the samples, if their recorder was killed or ran past 4 GB."""
    if b"data" not in chunks:
        return None
    first, size = chunks[b"data"]
    closed = any(first < other <= other + length <= data.size for other, length in chunks.values())
    spare = data.size - first - size
    # Some programs append a short tag that is no chunk.
    return None if closed or 0 <= spare <= 256 else first


def _first_capture(data: Extent, chunks: dict[bytes, tuple[int, int]], path: Path) -> Capture:
    first, size = chunks.get(b"auxi", (0, 0))
    # SDR Console keeps XML under the same name.
    if min(size, data.size - first) < _AUXI.size or b"<" in data.head(4, first):
        if (named := _NAMED_TIME.search(path.name)) is None:
            return Capture(0)
        start, milliseconds, frequency_hz = list(map(int, named.groups())), 0, 0
    else:
        *start, milliseconds, frequency_hz = _AUXI.unpack(data.head(_AUXI.size, first))
    try:
        time_s = calendar.timegm(tuple(start)) + milliseconds / 1000
    except ValueError:
        time_s = None
    return Capture(0, frequency_hz=frequency_hz or None, host_time_s=time_s)
