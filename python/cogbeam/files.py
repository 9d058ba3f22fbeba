"""Writes outputs whole or not at all, and never over an input."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from .errors import CogbeamError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output that cannot be written, before any work is spent on it."""
    target = Path(path)
    if target.exists():
        if not target.is_file():
            raise CogbeamError(f"{target} exists and is not a regular file")
        if any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise CogbeamError(f"{target} is an input, and will not be overwritten")
    if not target.parent.is_dir():
        raise CogbeamError(f"{target} cannot be written: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise CogbeamError(f"{target} cannot be written: {target.parent} is read-only")
    return target


@contextlib.contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if all goes well."""
    target = check_output(path, inputs).resolve()
    draft = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_plot(path: PathLike | None, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a `--plot` that could not be written, before the work that it would show is done."""
    if path and check_output(path, inputs).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise CogbeamError(f"--plot {path} must end in .png, .pdf or .svg")
