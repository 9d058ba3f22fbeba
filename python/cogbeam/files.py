"""Writes outputs whole or not at all, and never over an input."""

import contextlib
import errno
import functools
import os
import re
import secrets
import socket
import stat
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from .errors import CogbeamError

PathLike = str | os.PathLike[str]

_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)
_DRAFT = re.compile(r"\.partial-(?:([0-9a-f]{8})-(\d{1,9})-)?[0-9a-f]{8}(\.[^.]*)?")
_ABANDONED_S = 7 * 86400  # for a draft whose process cannot be looked up from here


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
    _clear_drafts(target.resolve().parent, time.monotonic() // 60)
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
    """A hidden name that nothing else has, and that tells which process writes it."""
    return f".partial-{_host()}-{os.getpid()}-{secrets.token_hex(4)}"


@functools.cache
def _host() -> str:
    """Names the space in which this process's id is unique: a computer, or a container on it."""
    space = ""
    with contextlib.suppress(OSError):
        space = os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(socket.gethostname() + space)):08x}"


@functools.lru_cache(maxsize=16)
def _clear_drafts(folder: Path, minute: float) -> None:
    """Delete the drafts that killed runs left in `folder`. It is listed once in each `minute`."""
    for draft in folder.glob(".partial-*"):
        with contextlib.suppress(OSError):
            if (name := _DRAFT.fullmatch(draft.name)) is None:
                continue
            idle_s = time.time() - draft.lstat().st_mtime
            if _has_ended(int(name[2])) if name[1] == _host() else idle_s > _ABANDONED_S:
                draft.unlink()


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)  # Signal 0 only asks.
    except ProcessLookupError:
        return True
    return False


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


def read_only_settings_folder() -> Path | None:
    """The folder in which GNU Radio would fail to make or save its settings, if there is one."""
    home = Path(os.environ.get("HOME") or tempfile.gettempdir())
    modern = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config") / "gnuradio"
    for folder in (home / ".gnuradio", Path(os.environ.get("GR_PREFS_PATH") or modern)):
        places = (folder / "prefs", folder, *folder.absolute().parents)
        nearest = next(filter(os.path.exists, places))
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError:
            return nearest
    return None
