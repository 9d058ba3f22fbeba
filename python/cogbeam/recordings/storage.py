"""Ranges of bytes, in a file or inside an archive, read without mapping or loading them."""

import io
import os
import shutil
import struct
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError
from .recording import parsing

_MOST_MEMBERS = 4096
_ZIP_HEADER = struct.Struct("<26xHH")


class Extent:
    """`size` bytes of an open file, from `offset`. Safe to read from several threads.

    A memory map would be simpler, but its pages count as the process's memory, and it kills the
    process if the file shrinks.
    """

    def __init__(self, name: str, file: IO[bytes], offset: int, size: int) -> None:
        self.name, self.size, self._offset = name, size, offset
        self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def read(self, start: int, size: int) -> Array:
        """`size` bytes from `start`, as uint8."""
        data = np.empty(size, np.uint8)
        done = 0
        while done < size:
            got = os.preadv(self._descriptor, [data[done:].data], self._offset + start + done)
            if not got:
                raise CogbeamError(f"{self.name} is truncated: it ends before its samples do")
            done += got
        return data

    def head(self, size: int, start: int = 0) -> bytes:
        """Up to `size` bytes from `start`."""
        return self.read(start, max(0, min(size, self.size - start))).tobytes()


class ExtentFile(io.RawIOBase):
    """An extent from `first` on, for a library that wants a file."""

    def __init__(self, data: Extent, first: int = 0) -> None:
        self._data, self._first, self._position = data, first, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._data.size - self._first)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        try:
            content = self._data.head(len(buffer), self._first + self._position)
        except (CogbeamError, OSError):
            return 0  # An error cannot pass through C. The caller finds the samples missing.
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


def file_extent(path: Path) -> Extent:
    """All of a file."""
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise CogbeamError(f"{path} {cause}")
    if not path.stat().st_size:
        raise CogbeamError(f"{path} is empty")
    try:
        with path.open("rb") as file:
            return Extent(str(path), file, 0, path.stat().st_size)
    except OSError as error:
        raise CogbeamError(f"{path} cannot be read: {error.strerror}") from error


Members = dict[str, Callable[[], Extent]]


def archive_members(path: Path) -> Members:
    """The regular files in a tar or zip archive, each as a function that opens it.

    A member's name is only ever a key. Stored members are read in place, and compressed ones are
    unpacked to a nameless temporary file, so an archive cannot write anywhere of its choosing.
    """
    zipped = file_extent(path).head(2) == b"PK"
    members: Members = {}
    with parsing(path, "an archive"):
        if zipped and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as folder:
                for entry in folder.infolist():
                    if not entry.is_dir():
                        members[entry.filename] = partial(_zip_member, path, entry)
        else:
            with tarfile.open(path) as tape:
                for count, member in enumerate(tape):
                    if count == _MOST_MEMBERS:
                        raise CogbeamError(f"{path} holds more than {_MOST_MEMBERS} files")
                    if member.isreg():
                        members[member.name] = partial(_tar_member, path, member)
    return members


def _zip_member(path: Path, entry: zipfile.ZipInfo) -> Extent:
    name = f"{path} ({entry.filename})"
    with parsing(name, "a zip member"), path.open("rb") as file:
        if entry.compress_type != zipfile.ZIP_STORED or entry.flag_bits & 1:
            with zipfile.ZipFile(file) as folder, folder.open(entry) as packed:
                return _unpack(name, packed, entry.file_size)
        file.seek(entry.header_offset)
        skip = sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
        return Extent(name, file, file.tell() + skip, entry.file_size)


def _tar_member(path: Path, member: tarfile.TarInfo) -> Extent:
    name = f"{path} ({member.name})"
    with parsing(name, "a tar member"), path.open("rb") as file, tarfile.open(fileobj=file) as tape:
        if tape.fileobj is file and not member.issparse():
            return Extent(name, file, member.offset_data, member.size)
        packed = tape.extractfile(member)
        assert packed is not None
        return _unpack(name, packed, member.size)


def _unpack(name: str, packed: IO[bytes], size: int) -> Extent:
    scratch = tempfile.gettempdir()
    if size > shutil.disk_usage(scratch).free:
        raise CogbeamError(
            f"{name} unpacks to {size / 1e9:.1f} GB, more than is free in {scratch}; "
            "set TMPDIR to a larger folder"
        )
    with tempfile.TemporaryFile() as file:
        shutil.copyfileobj(packed, file)
        file.flush()
        return Extent(name, file, 0, file.tell())
