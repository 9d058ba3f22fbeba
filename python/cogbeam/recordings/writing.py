"""Writes a recording piece by piece, as SigMF or as .npy, so that it opens at any moment."""

import contextlib
import itertools
import os
import struct
import time
from collections.abc import Iterable
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..core.arrays import Array
from ..errors import CogbeamError, whole
from ..files import PathLike, atomic_output, check_output, draft_stem, naming, start_draft
from .metadata import Metadata
from .recording import MOST_ANTENNAS
from .sigmf_files import DATA, META

_NPY_HEADER_BYTES = 128
_FEW_CAPTURES = 100


class RecordingWriter:
    """Streams samples to `path`, which it replaces only when the `with` block ends without error.

    Args:
        path: a name that ends in .npy, for complex64 [antenna, time]. Any other is the prefix of
            a SigMF pair of interleaved cf32_le channels.
        framing: (frame, learn) in samples, which `cogbeam replay` then takes by default.
        inputs: files that must not be overwritten.
        keep_unfinished: keep the samples after an error or a kill too. They are then at `path`,
            or at NAME.unfinished if an earlier recording has that place.

    Attributes:
        paths: the files that it makes.
        kept: the files that hold the samples now.
        length: samples written so far on each antenna.

    Example:
        >>> with RecordingWriter("capture", 4, sample_rate_hz=1e6) as writer:
        ...     writer.write(samples)
    """

    def __init__(
        self,
        path: PathLike,
        antennas: int,
        *,
        sample_rate_hz: float | None = None,
        frequency_hz: float | None = None,
        description: str = "",
        framing: tuple[int, int] | None = None,
        inputs: Iterable[PathLike] = (),
        keep_unfinished: bool = False,
    ) -> None:
        self.antennas = whole("antennas", antennas, 1, MOST_ANTENNAS)
        self._inputs, self._keep_unfinished = tuple(inputs), keep_unfinished
        self.paths = tuple(check_output(each, self._inputs) for each in _file_names(Path(path)))
        self._is_npy = len(self.paths) == 1
        self.metadata = Metadata(self.antennas, sample_rate_hz, frequency_hz, description, framing)
        self.kept: tuple[Path, ...] = ()
        self.length = 0
        self._file: FileIO | None = None
        self._described_at = 0.0

    def __enter__(self) -> "RecordingWriter":
        self.kept = ()
        self.open()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.close(finished=error is None)

    def open(self) -> None:
        """Begin. With `keep_unfinished`, go on after `close` if the files are as it left them."""
        data = self.kept[-1] if self.kept and self._keep_unfinished else None
        begun = data and data.is_file() and data.stat().st_size == self._end
        if not begun:
            self.length, self.kept = 0, self._drafts()
            self.metadata.clear()
        try:
            with naming(self.paths[-1], *self.kept):
                for draft, target in () if begun else zip(self.kept, self.paths, strict=True):
                    start_draft(draft, target)
                self._file = FileIO(self.kept[-1], "r+")
                if self._keep_unfinished:
                    self._describe()
        except BaseException:
            self._leave_unfinished()
            raise

    def close(self, finished: bool = True) -> None:
        """End the recording. Only a finished one takes the place of an earlier one."""
        if self._file is None:
            return
        if not finished:
            self._leave_unfinished()
            return
        try:
            with naming(self.paths[-1], *self.kept):
                self._describe()
                self._file.close()
                for draft, target in reversed(list(zip(self.kept, self.paths, strict=True))):
                    draft.resolve().replace(target.resolve())
        except BaseException:
            self._leave_unfinished()
            raise
        self._file, self.kept = None, self.paths

    def write(self, samples: Array) -> None:
        """Append [antenna, time] samples."""
        if samples.ndim != 2 or len(samples) != self.antennas:
            raise CogbeamError(
                f"samples must be [{self.antennas}, time], not {list(samples.shape)}"
            )
        with naming(self.paths[-1]):
            self._put(np.ascontiguousarray(samples.T, "<c8").ravel().view(np.uint8).data, self._end)
            self.length += samples.shape[1]
            # A long list of captures, written out at every gap, would cause more of them.
            due = len(self.metadata) < _FEW_CAPTURES or time.monotonic() > self._described_at + 1
            if self._is_npy or (self.metadata.changed and due):
                self._describe()

    def mark_gap(self, sample: int) -> None:
        """Start a new SigMF capture at `sample`. A .npy file has no place for it."""
        self.metadata.mark_gap(sample)

    @property
    def _end(self) -> int:
        return _NPY_HEADER_BYTES * self._is_npy + 8 * self.antennas * self.length

    def _drafts(self) -> tuple[Path, ...]:
        """Where to write. Beside the files that links lead to, so that a rename is enough."""
        targets = [check_output(path, self._inputs).resolve() for path in self.paths]
        if not self._keep_unfinished:
            stems: Iterable[str] = [draft_stem()]
        elif any(target.exists() for target in targets):
            counts = itertools.chain([""], (f"-{count}" for count in itertools.count(2)))
            stems = (f"{self.paths[0].stem}.unfinished{count}" for count in counts)
        else:
            return tuple(targets)
        choices = (
            tuple(t.with_name(stem + p.suffix) for t, p in zip(targets, self.paths, strict=True))
            for stem in stems
        )
        return next(drafts for drafts in choices if not any(map(os.path.lexists, drafts)))

    def _leave_unfinished(self) -> None:
        if self._file is not None and not self._file.closed:
            # The disk may be full, and what is there already opens.
            with contextlib.suppress(OSError), self._file:
                self._file.truncate(self._end)
                self._describe()
        self._file = None
        if not (self._keep_unfinished and self.length):
            for draft in self.kept:
                draft.unlink(missing_ok=True)
            self.kept = ()

    def _put(self, content: memoryview, position: int) -> None:
        if self._file is None:
            raise CogbeamError(f"{self.paths[-1]} is not open; write inside the `with` block")
        while content:
            done = os.pwrite(self._file.fileno(), content, position)
            content, position = content[done:], position + done

    def _describe(self) -> None:
        if self._is_npy:
            self._put(memoryview(_npy_header(self.antennas, self.length)), 0)
        else:
            with naming(self.paths[0], self.kept[0]), atomic_output(self.kept[0]) as draft:
                draft.write_text(self.metadata.text(), encoding="utf-8")
        self._described_at = time.monotonic()


def _npy_header(antennas: int, length: int) -> bytes:
    # In Fortran order time is the slow axis, so the length need not be known beforehand.
    fields = {"descr": "<c8", "fortran_order": True, "shape": (antennas, length)}
    room = _NPY_HEADER_BYTES - npy.MAGIC_LEN - 2
    return npy.magic(1, 0) + struct.pack("<H", room) + f"{fields!r:<{room - 1}}\n".encode()


def _file_names(path: Path) -> list[Path]:
    """The files to write, with the one for the samples last."""
    if not path.name or path.name == "..":
        raise CogbeamError(f"a recording needs the name of a file, not {str(path)!r}")
    if path.suffix.lower() == ".npy":
        return [path]
    stem = path.with_suffix("") if path.suffix.lower() in (META, DATA, ".sigmf") else path
    return [Path(f"{stem}{META}"), Path(f"{stem}{DATA}")]
