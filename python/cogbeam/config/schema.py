"""Fits a document to a frozen dataclass, and changes single values in one."""

import dataclasses
import difflib
import functools
import math
import os
import re
import types
import typing
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar

from ..errors import CogbeamError, rounded_off
from ..files import PathLike
from ..settings import Samples
from ..settings.methods import OwnChannel, OwnMethod
from . import document
from .document import key_name
from .quantities import describe, quantity, unit_of

Config = TypeVar("Config")

_METHODS = (*OwnMethod.METHODS, *OwnChannel.METHODS)
_COMMA = "write a decimal comma as a point, thousands without a comma, and a list as [A, B]"
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load(kind: type[Config], path: PathLike) -> Config:
    """Read the YAML file at `path` as the dataclass `kind`.

    A `Path` in the file is relative to the file.
    """
    try:
        values = document.read(Path(path))
        if not values:
            raise CogbeamError("holds no settings")
        _refuse_code(values)
        return build(kind, values, Path(path).parent)
    except CogbeamError as error:
        raise CogbeamError(f"{path}: {error}") from None


def build(kind: type[Config], values: Any, folder: PathLike = ".") -> Config:
    """The dataclass `kind` from nested dicts and lists, of text or of Python values.

    They may state a `version`, and are version 1 if they do not. One above `kind.VERSION` (1 if
    there is none) is refused. `kind.DEFAULTS_SINCE`, such as {2: {"transmitter.risk": 0.1}}, gives
    by dotted key the defaults that hold from a version on. The dataclass keeps those of version 1,
    so older files and programs do what they did.
    """
    if not isinstance(values, Mapping):
        raise CogbeamError("must hold settings, one `key: value` to a line")
    values = {key_name(key): value for key, value in values.items()}
    top = _Place("", Path(folder), None)
    known = getattr(kind, "VERSION", 1)
    version = _convert(int, values.pop("version", 1), top.at("version"))
    if not 1 <= version <= known:
        raise CogbeamError(f"has format version {version}, and this gr-cogbeam reads up to {known}")
    for since, defaults in sorted(getattr(kind, "DEFAULTS_SINCE", {}).items(), reverse=True):
        for key, default in defaults.items() if since <= version else ():
            values = _with_default(values, key.split("."), default)
    return _convert(kind, values, top)


def _with_default(node: Any, path: list[str], default: Any) -> Any:
    """`node` with `default` at `path`, unless it has a value there."""
    if not isinstance(node, Mapping | None):
        return node
    given = {key_name(key): value for key, value in (node or {}).items()}
    if path[1:]:
        return given | {path[0]: _with_default(given.get(path[0]), path[1:], default)}
    return {path[0]: default} | given


def read_flag(kind: Any, flag: str, text: str, sample_rate_hz: float | None = None) -> Any:
    """The `text` of a command-line `flag` as a `kind`, read as a file's value would be."""
    kinds = (kind, *typing.get_args(kind))
    value: Any = text
    if re.search(r"[,\[]", text) and any(typing.get_origin(each) is tuple for each in kinds):
        bare = text.strip().removeprefix("[").removesuffix("]")
        value = bare.split(",")
        # Levels of one array lie close together, so they seldom differ in their sign.
        if bare == text and re.fullmatch(r"[-\u2212]\d+,\d+\D*", text):
            warnings.warn(f"{flag} {text} is read as two values; {document.COMMA}", stacklevel=1)
        document.warn_of_commas(f"{flag} ", value)
    return _convert(kind, value, _Place(flag, Path(), sample_rate_hz))


def to_mapping(config: Any) -> Any:
    """`config` as dicts, lists and scalars, from which `build` makes it again."""
    kind: Any = type(config)
    code = any(callable(getattr(config, name, None)) for name in _METHODS)
    if dataclasses.is_dataclass(config) and not code:
        return {name: to_mapping(getattr(config, name)) for name in _fields(kind)}
    if isinstance(config, tuple | list):
        return [to_mapping(item) for item in config]
    return str(config) if isinstance(config, Path) else config


def settings(assignments: Iterable[str]) -> dict[str, Any]:
    """The changes for `override` that `KEY=VALUE` options ask for.

    A value is YAML, unless its key takes a name or a path, which then arrives as it was typed.
    """
    changes = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise CogbeamError(f"{assignment!r} must have the form KEY=VALUE")
        changes[key.strip()] = _Typed(text.lstrip() if key.endswith(" ") else text)
    return changes


class _Typed(str):
    """A value from the command line, whose meaning depends on its key."""

    def read(self, kind: Any, key: str) -> Any:
        quoted = len(self) > 1 and self[0] == self[-1] and self[0] in "'\""
        if takes_text(kind, key) and not quoted and self.lower() not in ("", "~", "null"):
            return str(self)
        try:
            return document.parse(str(self))
        except CogbeamError as error:
            raise CogbeamError(f"{key}: {error}") from None


def takes_text(kind: Any, key: str) -> bool:
    """Whether the dotted `key` of the dataclass `kind` holds a name or a path."""
    kinds = [kind]
    for step in map(key_name, key.split(".")):
        if step != "*" and not step.isdecimal():
            sections = [each for one in kinds for each in _sections(one)]
            kinds = [_fields(each)[step] for each in sections if step in _fields(each)]
    unions = (typing.Union, types.UnionType)
    members = [typing.get_args(k) if typing.get_origin(k) in unions else (k,) for k in kinds]
    return any(member in (str, Path, OwnMethod) for each in members for member in each)


def _sections(kind: Any) -> list[Any]:
    if dataclasses.is_dataclass(kind):
        return [kind]
    return [section for member in typing.get_args(kind) for section in _sections(member)]


def override(config: Config, changes: Mapping[str, Any]) -> Config:
    """A copy of `config` with values replaced by dotted key, checked once all are in.

    `primaries.0.snr_db` reaches one item of a list; `primaries.snr_db` reaches every item.
    A value is text, as in a file, or a Python value.
    """
    values = to_mapping(config)
    for key, value in changes.items():
        value = value.read(type(config), key) if isinstance(value, _Typed) else value
        values = _assign(values, key.split("."), to_mapping(value), key)
    return build(type(config), values)


def _assign(node: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        if isinstance(node, dict) and isinstance(value, Mapping):
            return node | {key_name(name): item for name, item in value.items()}
        return value
    step, rest = key_name(path[0]), path[1:]
    if isinstance(node, list):
        if not node:
            raise CogbeamError(f"{key} points into an empty list")
        if not step.isdecimal():
            return [_assign(item, rest if step == "*" else path, value, key) for item in node]
        if int(step) >= len(node):
            raise CogbeamError(f"{key}: the list has items 0 to {len(node) - 1}")
        return [_assign(x, rest, value, key) if i == int(step) else x for i, x in enumerate(node)]
    if not isinstance(node, dict | None):
        raise CogbeamError(f"{key}: a single value has no part called {step}")
    node = node or {}
    return node | {step: _assign(node.get(step), rest, value, key)}


@dataclasses.dataclass(frozen=True)
class _Place:
    """Where a value stands: its dotted key, and what relative paths and times refer to."""

    key: str
    folder: Path
    sample_rate_hz: float | None

    def at(self, step: object) -> "_Place":
        if self.key.startswith("--"):
            return self  # A flag's items have no names that the user typed.
        return dataclasses.replace(self, key=f"{self.key}.{step}".lstrip("."))

    @property
    def name(self) -> str:
        steps = reversed(self.key.split("."))
        return key_name(next(step for step in steps if not step.isdecimal()))


class _Mismatch(CogbeamError):
    """A value of the wrong kind, so that a union may try its next member."""

    def __init__(self, place: _Place, wanted: str, value: Any) -> None:
        self.key, self.wanted = place.key, wanted
        given = "empty" if value is None else f"{value!r:.60}"
        cure = f"; {_COMMA}" if isinstance(value, str) and re.search(r"\d, ?\d", value) else ""
        if place.key.startswith("--"):
            cure = cure.partition(", and a list")[0]
        super().__init__(f"{place.key} must be {wanted}, not {given}{cure}")


@functools.cache
def _fields(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}


def _convert(kind: Any, value: Any, place: _Place) -> Any:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    word = value.strip().lower() if isinstance(value, str) else None
    if dataclasses.is_dataclass(kind):
        return _section(kind, value, place)
    if origin in (typing.Union, types.UnionType):
        if type(None) in members and (value is None or word == "none"):
            return None
        if OwnMethod in members or OwnChannel in members:
            return _method(members, value, place)
        return _either([member for member in members if member is not type(None)], value, place)
    if origin is tuple:
        value = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(value, list | tuple):
            return () if value is None else (_convert(members[0], value, place),)
        return tuple(_convert(members[0], item, place.at(i)) for i, item in enumerate(value))
    if origin is Literal:
        if word is None or key_name(word) not in members:
            raise _Mismatch(place, "one of " * (len(members) > 1) + ", ".join(members), value)
        return key_name(word)
    if kind is bool:
        if not isinstance(value, bool) and word not in _TRUTH:
            raise _Mismatch(place, "true or false", value)
        return value if word is None else _TRUTH[word]
    if kind in (str, Path):
        if not isinstance(value, str | os.PathLike):
            raise _Mismatch(place, "text" if kind is str else "a file name", value)
        return str(value) if kind is str else place.folder / os.path.expanduser(value)
    if kind == Samples and word and (seconds := quantity(word, "duration")) is not None:
        if place.sample_rate_hz is None:
            rate = "--sample-rate-hz" if place.key.startswith("--") else "sample_rate_hz"
            raise CogbeamError(f"{place.key} is a time ({value}), which needs {rate}")
        return round(seconds * Decimal(place.sample_rate_hz))
    if kind in (Samples, int) and word and re.fullmatch(r"[\d.]+\s*m", value.strip()):
        count = word[:-1].strip()
        cure = f" samples; write {count}ms for milliseconds, or" if kind == Samples else "; write"
        warnings.warn(
            f"{place.key} ({value}) is read as {count} million{cure} {count}M", stacklevel=1
        )
    if kind in (int, float, Samples):
        return _number(kind is not float, value, place)
    raise TypeError(f"{place.key} has a type that settings cannot hold: {kind}")


def _number(whole: bool, value: Any, place: _Place) -> int | float:
    unit = unit_of(place.name, "count" if whole else "ratio")
    exact: Any = quantity(value, unit) if isinstance(value, str) else value
    if isinstance(exact, bool) or not isinstance(exact, Real | Decimal) or not math.isfinite(exact):
        raise _Mismatch(place, describe(unit), value)
    exact = rounded_off(exact) if whole and isinstance(exact, float) else exact
    if whole and exact != math.floor(exact):
        raise _Mismatch(place, "a whole number", value)
    return math.floor(exact) if whole else float(exact)  # type: ignore[return-value]


def _method(members: tuple[Any, ...], value: Any, place: _Place) -> Any:
    words = [word for member in members for word in typing.get_args(member)]
    kind = OwnMethod if OwnMethod in members else OwnChannel
    try:
        return kind.of(value.strip() if type(value) is str else value, words)
    except CogbeamError as error:
        raise CogbeamError(place.key + str(error).removeprefix(kind.SETTING)) from None


def _refuse_code(node: Any) -> None:
    """A file that somebody sent must be safe to run."""
    for key, option in (("policy", "--policy "), ("model", "--set channel.model=")):
        if isinstance(node, Mapping) and OwnMethod.names_a_file(
            named := str(node.get(key)).strip()
        ):
            raise CogbeamError(f"a file cannot run code: if you trust it, give {option}{named}")
    for child in node.values() if isinstance(node, Mapping) else ():
        _refuse_code(child)


def _either(members: list[Any], value: Any, place: _Place) -> Any:
    wanted: list[str] = []
    for member in members:
        if typing.get_origin(member) is tuple and wanted and not hasattr(value, "__iter__"):
            continue
        try:
            return _convert(member, value, place)
        except _Mismatch as mismatch:
            if mismatch.key != place.key and not isinstance(value, str):
                raise
            wanted.append(mismatch.wanted)
    raise _Mismatch(place, " or ".join(dict.fromkeys(wanted)), value)


def _section(kind: Any, value: Any, place: _Place) -> Any:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping | None):
        raise _Mismatch(place, "a group of `key: value` settings", value)
    given = {key_name(key): item for key, item in (value or {}).items()}
    fields = _fields(kind)
    for key in given:
        if key[:1].isdecimal() and given[key] is None:
            raise CogbeamError(f"{place.key or 'the file'} has {key} without a key; {_COMMA}")
        if "." in key:
            first, _, rest = key.partition(".")
            raise CogbeamError(
                f"{place.at(key).key}: only --set and --vary take dotted keys; here, write {rest} "
                f"indented under `{first}:`"
            )
        if key not in fields:
            raise CogbeamError(f"unknown key {place.at(key).key}; {_hint(kind, key, place)}")
    for field in dataclasses.fields(kind):
        optional = (field.default, field.default_factory) != (dataclasses.MISSING,) * 2
        if field.init and not optional and field.name not in given:
            raise CogbeamError(f"{place.at(field.name).key} is missing")
    if "sample_rate_hz" in fields:
        rate = given.get("sample_rate_hz", getattr(kind, "sample_rate_hz", None))
        rate = _convert(float | None, rate, place.at("sample_rate_hz"))
        place = dataclasses.replace(place, sample_rate_hz=rate or place.sample_rate_hz)
    values = {key: _convert(fields[key], item, place.at(key)) for key, item in given.items()}
    try:
        return kind(**values)
    except CogbeamError as error:
        raise CogbeamError(f"{place.key}: {error}" if place.key else str(error)) from None


def _hint(kind: Any, key: str, place: _Place) -> str:
    """The nearest known key: in this section, or in one below it if the match is exact."""
    here = list(_fields(kind))
    below = [path for path in _paths(kind) if path.endswith(f".{key}")]
    nearest = below or [name for name in here if name.startswith(f"{key}_")]
    nearest = nearest or difflib.get_close_matches(key, here, 1)
    if nearest:
        return f"did you mean {place.at(nearest[0]).key}?"
    closest = place.at(difflib.get_close_matches(key, here, 1, 0)[0]).key
    return f"the nearest is {closest}, of {', '.join(here)}"


def _paths(kind: Any) -> list[str]:
    """The dotted keys of everything that a value of type `kind` holds."""
    fields = _fields(kind) if hasattr(kind, "__dataclass_fields__") else None
    if fields is None:
        return [path for member in typing.get_args(kind) for path in _paths(member)]
    return [*fields, *(f"{name}.{path}" for name in fields for path in _paths(fields[name]))]
