"""Standard output and error, either of which may be full, closed, or on a terminal that is gone."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import TextIO


def show(text: str) -> None:
    """Write to standard output. A reader that has left, as `head` does, is no error."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        _abandon(sys.stdout)
        if error.errno != errno.EPIPE:
            cause = "it is closed" if error.errno == errno.EBADF else error.strerror
            raise OSError(error.errno, cause, "standard output cannot be written") from None


def say(line: str) -> None:
    """Write a line to standard error, if anybody is there."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python would otherwise fail once more, when it flushes the stream at exit."""
    with contextlib.suppress(io.UnsupportedOperation), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def hold_closed_streams() -> None:
    """Take the numbers of closed streams, or a recording would get one, and log lines with it."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            # Writes to standard output must still fail, so that the user hears of it.
            os.open(os.devnull, os.O_WRONLY if name == "stderr" else os.O_RDONLY)
            os.set_inheritable(descriptor, True)
        if descriptor and getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(descriptor, "w", errors="replace", closefd=False))


@contextlib.contextmanager
def output_to_stderr() -> Iterator[None]:
    """GNU Radio's C++ logs to standard output, which belongs to the report alone."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
