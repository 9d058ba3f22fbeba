"""Writes a recording piece by piece, as SigMF or as .npy."""

import contextlib
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .. import __version__
from ..core.arrays import Array
from ..errors import CogbeamError, number, whole
from ..files import PathLike, atomic_output, check_output
from .recording import MOST_ANTENNAS
from .sigmf_files import DATA, FRAMING, META

_NPY_HEADER_BYTES = 128


class RecordingWriter:
    """Streams samples to `path`, which appears only when the `with` block ends without error.

    Args:
        path: a name that ends in .npy, for complex64 [antenna, time]. Any other is the prefix of
            a SigMF pair of interleaved cf32_le channels.
        framing: (frame, learn) in samples, which `cogbeam replay` then takes by default.
        inputs: files that must not be overwritten.

    Attributes:
        paths: the files that it makes.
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
    ) -> None:
        self.antennas = whole("antennas", antennas, 1, MOST_ANTENNAS)
        self._header: dict[str, Any] = {
            "core:datatype": "cf32_le",
            "core:num_channels": self.antennas,
            "core:recorder": f"gr-cogbeam {__version__}",
        }
        if sample_rate_hz:
            self._header["core:sample_rate"] = number("sample_rate_hz", sample_rate_hz, 1, 1e12)
        if description:
            self._header["core:description"] = description
        if framing:
            self._header |= dict(zip(FRAMING, framing, strict=True))
            extension = {"name": "cogbeam", "version": "1.0.0", "optional": True}
            self._header["core:extensions"] = [extension]
        self._capture = {}
        if frequency_hz:
            self._capture["core:frequency"] = number("frequency_hz", frequency_hz, -1e12, 1e12)
        self._inputs = tuple(inputs)
        self.paths = tuple(check_output(each, self._inputs) for each in _file_names(Path(path)))
        self._is_npy = len(self.paths) == 1
        self.length = 0

    def __enter__(self) -> "RecordingWriter":
        self.length, self._capture_starts = 0, {0}
        with contextlib.ExitStack() as stack:
            self._drafts = [stack.enter_context(atomic_output(p, self._inputs)) for p in self.paths]
            self._file = stack.enter_context(self._drafts[-1].open("wb"))
            self._file.seek(_NPY_HEADER_BYTES if self._is_npy else 0)
            stack.push(self._describe)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._open.__exit__(*error)

    def write(self, samples: Array) -> None:
        """Append [antenna, time] samples."""
        if samples.ndim != 2 or len(samples) != self.antennas:
            raise CogbeamError(
                f"samples must be [{self.antennas}, time], not {list(samples.shape)}"
            )
        self._file.write(np.ascontiguousarray(samples.T, "<c8").data)
        self.length += samples.shape[1]

    def mark_gap(self, sample: int) -> None:
        """Start a new SigMF capture at `sample`. A .npy file has no place for it."""
        self._capture_starts.add(sample)

    def _describe(self, error: object, *_: object) -> None:
        if error is None:
            (self._write_npy_header if self._is_npy else self._write_metadata)()

    def _write_npy_header(self) -> None:
        # In Fortran order time is the slow axis, so the length need not be known beforehand.
        fields = {"descr": "<c8", "fortran_order": True, "shape": (self.antennas, self.length)}
        room = _NPY_HEADER_BYTES - npy.MAGIC_LEN - 2
        text = f"{fields!r:<{room - 1}}\n"
        self._file.seek(0)
        self._file.write(npy.magic(1, 0) + struct.pack("<H", room) + text.encode())

    def _write_metadata(self) -> None:
        from sigmf import SigMFFile

        metadata = SigMFFile(global_info=self._header)
        for start in sorted(self._capture_starts):
            metadata.add_capture(start, dict(self._capture))
        metadata.validate()
        self._drafts[0].write_text(metadata.dumps() + "\n", encoding="utf-8")


def _file_names(path: Path) -> list[Path]:
    """The files to write, with the one for the samples last."""
    if not path.name or path.name == "..":
        raise CogbeamError(f"a recording needs the name of a file, not {str(path)!r}")
    if path.suffix.lower() == ".npy":
        return [path]
    stem = path.with_suffix("") if path.suffix.lower() in (META, DATA, ".sigmf") else path
    return [Path(f"{stem}{META}"), Path(f"{stem}{DATA}")]
