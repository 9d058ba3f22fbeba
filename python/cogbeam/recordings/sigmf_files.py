"""Reads SigMF: a pair of files, a collection, or an archive.

The sigmf package maps a whole data set and hashes it before it gives a sample, and it unpacks
compressed archives into memory. So the few fields that locate the samples are read here.
"""

import contextlib
import json
import posixpath
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..errors import CogbeamError, number, whole
from .captures import Capture
from .encoding import component_type, interleaved
from .joining import join
from .recording import MOST_ANTENNAS, Recording, parsing
from .signatures import recognise
from .storage import Extent, Members, file_extent

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.tar", ".sigmf.tar.gz")
FRAMING = ("cogbeam:frame", "cogbeam:learn")
UNCOUNTED = "cogbeam:uncounted_gap"
EXTENSION, RECORDER = "cogbeam", "gr-cogbeam"
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

_MOST_METADATA_BYTES = 64 << 20
_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):(\d\d)(?:[.,](\d{1,30}))?(Z|[-+]\d\d:\d\d)?"
)

Opener = Callable[[str], tuple[Extent, Path]]
"""Opens a file by name, and tells which file on disk holds it."""


def open_pair(path: Path) -> Recording:
    """The recording whose metadata or data file is `path`."""
    if path.suffix.lower() == DATA:
        meta = path.with_suffix(META.upper() if path.suffix.isupper() else META)
        if not meta.exists():
            raise CogbeamError(f"{path} cannot be read without its metadata, {meta}")
        path = meta
    return _stream(str(path), _on_disk)


def metadata_of(path: Path) -> Path | None:
    """The metadata beside a file of another suffix, if it names that file as its data set."""
    for meta in (path.with_suffix(META), Path(f"{path}{META}")):
        with contextlib.suppress(CogbeamError, OSError):
            if _document(file_extent(meta), "global")["global"].get("core:dataset") == path.name:
                return meta
    return None


def open_collection(path: Path, by_position: bool) -> Recording:
    """The recordings that a collection lists, as antennas in that order."""
    return _collection(str(path), _on_disk, by_position)


def open_archive(path: Path, contents: Members, by_position: bool) -> Recording:
    """An archive's collection, or else all its recordings as antennas in order of name."""
    members = {posixpath.normpath(name): member for name, member in contents.items()}
    # macOS's tar adds a "._" companion to each file.
    names = [name for name in members if not posixpath.basename(name).startswith("._")]

    def inside(name: str) -> tuple[Extent, Path]:
        # A collection names its recordings without the folders that an archive puts them in.
        base = posixpath.basename(name)
        found = [name] if name in members else [n for n in names if posixpath.basename(n) == base]
        if len(found) != 1:
            raise CogbeamError(f"{path} holds {'more than one' if found else 'no'} {base}")
        return members[found[0]](), path

    collections = [name for name in names if name.endswith(COLLECTION)]
    streams = sorted((name for name in names if name.endswith(META)), key=_numbers_in_order)
    if len(collections) > 1:
        raise CogbeamError(f"{path} is ambiguous: it holds {len(collections)} collections")
    if not 1 <= len(streams) <= MOST_ANTENNAS:
        raise CogbeamError(
            f"{path} holds {len(streams)} SigMF recordings, not 1 to {MOST_ANTENNAS}"
        )
    if collections:
        return replace(_collection(collections[0], inside, by_position), name=str(path))
    parts = [_stream(name, inside) for name in streams]
    joined = join(parts, str(path), by_position)
    if any(1 < part.antennas < joined.antennas for part in parts):
        raise CogbeamError(
            f"{path} is ambiguous: it holds {len(parts)} recordings that are not single "
            "antennas, and no collection; unpack it and name one"
        )
    return replace(joined, name=str(path))


def _on_disk(name: str) -> tuple[Extent, Path]:
    return file_extent(Path(name)), Path(name)


def _numbers_in_order(name: str) -> list[Any]:
    """Sorts ant2 before ant10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,9})", name))]


def _document(source: Extent, section: str) -> dict[str, Any]:
    if source.size > _MOST_METADATA_BYTES:
        raise CogbeamError(f"{source.name} is over the limit of {_MOST_METADATA_BYTES >> 20} MB")
    with parsing(source.name, "SigMF metadata"):
        document = json.loads(source.read(0, source.size).tobytes())
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise CogbeamError(f'{source.name} is not SigMF metadata: it has no "{section}" object')
    version = str(document[section].get("core:version", "1"))
    if version.lstrip("v").partition(".")[0] not in ("0", "1"):
        raise CogbeamError(f"{source.name} is SigMF {version}; only versions up to 1.x are read")
    _check_extensions(source.name, document[section].get("core:extensions"))
    return document


def _check_extensions(name: str, extensions: object) -> None:
    for each in extensions if isinstance(extensions, list) else ():
        if (
            isinstance(each, dict)
            and each.get("optional") is False
            and each.get("name") != EXTENSION
        ):
            raise CogbeamError(
                f"{name} cannot be read without the SigMF extension {each.get('name')!r:.80}, "
                "which it marks as not optional, and gr-cogbeam does not know that extension"
            )


def _collection(name: str, opener: Opener, by_position: bool) -> Recording:
    source, path = opener(name)
    streams = _document(source, "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 1 <= len(streams) <= MOST_ANTENNAS:
        raise CogbeamError(f"{source.name} must list 1 to {MOST_ANTENNAS} core:streams")
    with parsing(source.name, "a SigMF collection"):
        # Before SigMF 1.1 a stream was a [name, hash] pair.
        stems = [entry["name"] if isinstance(entry, dict) else entry[0] for entry in streams]
        metas = [
            posixpath.join(posixpath.dirname(name), s.removesuffix(META) + META) for s in stems
        ]
    joined = join([_stream(meta, opener) for meta in metas], source.name, by_position)
    return replace(joined, paths=(path, *joined.paths))


def _stream(name: str, opener: Opener) -> Recording:
    source, meta_path = opener(name)
    document = _document(source, "global")
    header, captures = document["global"], document.get("captures") or []
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise CogbeamError(f"{source.name}: captures must be a list of objects")
    if "core:datatype" not in header:
        raise CogbeamError(f"{source.name} does not give its core:datatype")

    def count(fields: dict[str, Any], key: str, low: int = 0, high: int = 1 << 63) -> int:
        return whole(f"{source.name}: {key}", fields.get(key, low), low, high)

    component = component_type(str(header["core:datatype"]), source.name)
    channels = count(header, "core:num_channels", 1, MOST_ANTENNAS)
    captures = sorted(captures, key=lambda each: count(each, "core:sample_start"))
    starts = [count(each, "core:sample_start") for each in captures]
    # Indices should count from core:offset, but some writers count from 0 all the same.
    if starts and starts[0] >= (offset := count(header, "core:offset")):
        starts = [start - offset for start in starts]
    if header.get("core:metadata_only") is True and not header.get("core:dataset"):
        raise CogbeamError(f"{source.name} has no samples: it says core:metadata_only")
    data, data_path = opener(_data_name(name, header))
    if not (captures and count(captures[0], "core:header_bytes")) and (kind := recognise(data)):
        raise CogbeamError(f"{data.name} should hold bare samples, but seems to be {kind}")
    recording = interleaved(
        data,
        (meta_path, data_path),
        component,
        channels,
        headers=[(s, count(c, "core:header_bytes")) for s, c in zip(starts, captures, strict=True)],
        trailing_bytes=count(header, "core:trailing_bytes"),
    )
    if starts and starts[-1] > recording.length:
        warnings.warn(
            f"{data.name} is truncated: it has {recording.length} samples, but a capture starts "
            f"at {starts[-1]}",
            stacklevel=2,
        )
    rate = header.get("core:sample_rate")
    framing = None
    if all(key in header for key in FRAMING):
        framing = count(header, FRAMING[0], 2), count(header, FRAMING[1], 1)
    recording = replace(
        recording,
        framing=framing,
        name=source.name,
        gains=_gains(header | (captures[0] if captures else {}), channels),
        hardware=str(header.get("core:hw") or ""),
        sample_rate_hz=number(f"{source.name}: core:sample_rate", rate, 0) if rate else None,
    )
    # This recorder opens a capture only at a gap. Its first release wrote nothing else there.
    ours = str(header.get("core:recorder")).startswith(RECORDER)
    read = [_capture(source.name, *each, ours) for each in zip(starts, captures, strict=True)]
    read = read or [Capture(0)]
    if read[0].index is None:
        read[0] = replace(read[0], index=count(header, "core:offset") + read[0].start)
    # Writers drop trailing zeros, so the longest time shows how fine all of them are.
    tick_s = min((each.tick_s for each in read if each.tick_s), default=Fraction(0))
    return recording.with_captures([replace(each, tick_s=tick_s) for each in read])


def _gains(fields: dict[str, Any], channels: int) -> dict[str, tuple[float, ...]]:
    """SigMF's core has no key for a gain, so each recorder has its own, such as `uhd:rx_gain`."""
    gains = {}
    for key, value in fields.items():
        if re.search(r"[:_](gain|attenuation)(_db)?$", key) and not key.startswith("antenna:"):
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                each = value if isinstance(value, list) else [value] * channels
                gains[key] = tuple(map(float, each))
    return gains


def _capture(name: str, start: int, fields: dict[str, Any], ours: bool) -> Capture:
    index, stamp, tuned = (
        fields.get(f"core:{k}") for k in ("global_index", "datetime", "frequency")
    )
    time_s, tick_s = _time(name, stamp) if stamp else (None, Fraction(0))
    if isinstance(tuned, str):
        with contextlib.suppress(ValueError):
            tuned = float(tuned)
    return Capture(
        start,
        None if index is None else whole(f"{name}: core:global_index", index),
        time_s,
        None if tuned is None else number(f"{name}: core:frequency", tuned),
        tick_s,
        broken=fields.get(UNCOUNTED) is True or (ours and index is None),
    )


def _time(name: str, stamp: object) -> tuple[Fraction | None, Fraction]:
    """Seconds since 1970, and the value of their last digit. `datetime` stops at microseconds."""
    if match := _DATETIME.fullmatch(str(stamp).strip().upper()):
        minute, seconds, digits, zone = match.groups("")
        with contextlib.suppress(ValueError):
            since = datetime.fromisoformat(minute + (zone.strip("Z") or "+00:00")) - EPOCH
            tick_s = Fraction(1, 10 ** len(digits))
            return since // timedelta(seconds=1) + int(seconds + digits) * tick_s, tick_s
    warnings.warn(
        f"{name}: a core:datetime is not a time such as 2025-01-31T12:00:00.5Z, and is ignored",
        stacklevel=2,
    )
    return None, Fraction(0)


def _data_name(meta_name: str, header: dict[str, Any]) -> str:
    """A data set that keeps another format's name is given by core:dataset."""
    if dataset := header.get("core:dataset"):
        return posixpath.join(posixpath.dirname(meta_name), posixpath.basename(str(dataset)))
    stem, suffix = posixpath.splitext(meta_name)
    stem = stem if suffix.lower() == META else stem.removesuffix(META)
    return stem + (DATA.upper() if suffix.isupper() else DATA)
