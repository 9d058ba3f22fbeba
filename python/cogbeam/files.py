"""Writes outputs whole or not at all, and never over an input."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from .errors import CogbeamError

PathLike = str | os.PathLike[str]

_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output that cannot be written, before any work is spent on it."""
    target = Path(path)
    if target.exists():
        if not target.is_file():
            raise CogbeamError(f"{target} exists and is not a regular file")
        if any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise CogbeamError(f"{target} is an input, and will not be overwritten")
        # A rename would pass over the protection, and so would root.
        if not target.stat().st_mode & 0o222 or not os.access(target, os.W_OK):
            raise CogbeamError(f"{target} is write-protected, and will not be overwritten")
    if not target.parent.is_dir():
        raise CogbeamError(f"{target} cannot be written: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise CogbeamError(f"{target} cannot be written: {target.parent} is read-only")
    return target


@contextlib.contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if all goes well."""
    target = check_output(path, inputs).resolve()
    draft = target.with_name(draft_stem() + Path(path).suffix)
    try:
        with naming(path, draft):
            start_draft(draft, target)
            yield draft
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def draft_stem() -> str:
    """A hidden name that nothing else has."""
    return f".partial-{secrets.token_hex(4)}"


def start_draft(draft: Path, target: Path) -> None:
    """Create `draft`, empty, for those alone who may read the `target` that it will replace."""
    old = target.stat() if target.exists() else None
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else 0o666)
    try:
        if old:
            # Only root may give a file away, and some file systems have neither owners nor modes.
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with contextlib.suppress(OSError):
                    os.fchown(descriptor, owner, group)
            same_group = os.fstat(descriptor).st_gid == old.st_gid
            with contextlib.suppress(OSError):
                os.fchmod(descriptor, old.st_mode & (0o777 if same_group else 0o707) | stat.S_IWUSR)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def naming(path: PathLike, *drafts: Path) -> Iterator[None]:
    """Put `path` in the error of a failed write, which names no file, or one of `drafts`."""
    try:
        yield
    except OSError as error:
        unnamed = error.filename is None and error.errno in _WRITE_ERRORS
        if unnamed or str(error.filename) in map(str, drafts):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


def check_plot(path: PathLike | None, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a `--plot` that could not be written, before the work that it would show is done."""
    if path and check_output(path, inputs).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise CogbeamError(f"--plot {path} must end in .png, .pdf or .svg")
