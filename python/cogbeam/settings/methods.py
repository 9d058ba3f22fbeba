"""A user's own class as the value of the setting `policy`, and the ways to name one."""

import hashlib
import re
import sys
import types
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import CogbeamError

_FILE = re.compile(r"(?P<path>.+\.py):(?P<name>\w+)", re.IGNORECASE | re.DOTALL)


class OwnMethod(str):
    """Reads as its name, and can make the object. It carries a file's text with it, to a worker.

    Attributes:
        source: the text of the file that it was named by, or None.
        baseline: it is one of the simulator's, which nothing checks.
    """

    SETTING, ENTRY_POINTS = "policy", "cogbeam.policies"
    METHODS: tuple[str, ...] = ("estimate", "bound", "precode")

    source: bytes | None = None
    baseline = False
    _given: Any = None

    @classmethod
    def of(cls, value: Any, words: Collection[str]) -> "str | OwnMethod":
        """One of `words`, or else the method that `value` is or names. No code is run yet."""
        if isinstance(value, OwnMethod):
            return value
        if not isinstance(value, str):
            kind = value if isinstance(value, type) else type(value)
            if not any(hasattr(value, name) for name in cls.METHODS):
                raise CogbeamError(cls._wanted(value, words))
            method = cls(kind.__name__)
            method._given = value
        elif value.lower() in words:
            return value.lower()
        elif named := _FILE.fullmatch(value):
            method = cls(value)
            try:
                method.source = Path(named["path"]).expanduser().read_bytes()
            except OSError as error:
                raise CogbeamError(
                    f"{cls.SETTING} {named['path']} cannot be read: {error.strerror}"
                ) from None
        elif value in cls._installed().names:
            method = cls(value)
        else:
            raise CogbeamError(cls._wanted(value, words))
        return method

    @staticmethod
    def names_a_file(value: object) -> bool:
        """Whether `value` would run code from a path."""
        return isinstance(value, str) and bool(_FILE.fullmatch(value))

    @property
    def digest(self) -> str:
        """Tells one text of its file from another."""
        return hashlib.sha256(self.source or self.encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, OwnMethod):
            same = self._given is other._given and self.source == other.source
            return same and str.__eq__(self, other)
        return str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def make(self) -> Any:
        """The object whose methods the engine calls. A class is made with no arguments."""
        try:
            found = self._found()
            found = found() if isinstance(found, type) else found
        except CogbeamError:
            raise
        except (Exception, SystemExit) as error:
            raise CogbeamError(f"{self.SETTING} {self}: {type(error).__name__}: {error}") from None
        if not any(callable(getattr(found, name, None)) for name in self.METHODS):
            names = ", ".join(self.METHODS)
            raise CogbeamError(f"{self.SETTING} {self} has none of the methods {names}")
        return found

    def _found(self) -> Any:
        if self._given is not None:
            return self._given
        if self.source is None:
            return self._installed()[self].load()
        path, _, name = self.rpartition(":")
        key = f"cogbeam_method_{self.digest}"
        if key not in sys.modules:
            sys.modules[key] = module = types.ModuleType(key)  # dataclasses look for it there
            module.__file__ = path
            try:
                exec(compile(self.source, path, "exec"), vars(module))
            except BaseException:
                del sys.modules[key]
                raise
        if not hasattr(sys.modules[key], name):
            raise CogbeamError(f"{self.SETTING} {self}: the file has no class {name}")
        return getattr(sys.modules[key], name)

    @classmethod
    def _installed(cls) -> Any:
        from importlib import metadata

        return metadata.entry_points(group=cls.ENTRY_POINTS)

    @classmethod
    def _wanted(cls, value: object, words: Collection[str]) -> str:
        names = ", ".join([*words, *sorted(cls._installed().names)]) or "those installed"
        return (
            f"{cls.SETTING} must be one of {names}, not {value!r:.60}. One of your own is "
            f"FILE.py:CLASS, or an object with one of the methods {', '.join(cls.METHODS)}"
        )


class OwnChannel(OwnMethod):
    """The same for a channel model, as the value of a scenario's `channel.model`."""

    SETTING, ENTRY_POINTS, METHODS = "model", "cogbeam.channels", ("paths",)
