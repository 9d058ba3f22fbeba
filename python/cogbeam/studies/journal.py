"""The finished runs of a sweep, on disk, so that an interrupted sweep can go on."""

import contextlib
import fcntl
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ..errors import CogbeamError

FORMAT = "cogbeam-sweep"
VERSION = 1


class Journal:
    """JSON lines: a header, then one line for each finished run.

    Attributes:
        results: the summary of each finished run, by the key of its scenario.
    """

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file = file
        self.results: dict[str, dict[str, Any]] = {}
        file.seek(0)
        content = file.read()
        if not content:
            self._write({"format": FORMAT, "version": VERSION})
            return
        header, *runs = map(_parse, content.splitlines())
        if header.get("format") != FORMAT:
            raise CogbeamError(f"{path} is not the journal of a sweep; move it or change --out")
        if header.get("version") != VERSION:
            raise CogbeamError(
                f"{path} has format version {header.get('version')}, and this cogbeam reads "
                f"version {VERSION}; upgrade, or change --out"
            )
        # A line that a crash cut short is passed over, and its run is made again.
        for run in runs:
            if isinstance(run.get("key"), str) and isinstance(run.get("summary"), dict):
                self.results[run["key"]] = run["summary"]
        if not content.endswith(b"\n"):
            file.write(b"\n")

    def add(self, key: str, summary: dict[str, Any], **about: Any) -> None:
        """Store a finished run. `about` is for people who read the file."""
        self._write({**about, "summary": summary, "key": key})
        self.results[key] = summary

    def _write(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """The journal at `path`, new or continued, which no other sweep may use meanwhile."""
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CogbeamError(f"another sweep is writing {path}") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield Journal(file, path)


def _parse(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
