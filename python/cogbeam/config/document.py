"""Turns a YAML file into dicts, lists and strings, within limits of size and nesting.

Scalars stay text: only the schema knows whether `no` is a word or `010` a number.
"""

import codecs
import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..errors import CogbeamError
from .quantities import AS_TYPED

MAX_BYTES = 1 << 18
MAX_DEPTH = 12
MAX_VALUES = 20_000
COMMA = "write a decimal comma as a point"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TABBED = re.compile(r"^ *\t\s*[^\s#]", re.MULTILINE)


def key_name(key: object) -> str:
    """A key as a field spells it: `Tx-Power dB` is `tx_power_db`."""
    return "_".join(str(key).lower().replace("-", " ").split())


def read(path: Path) -> Any:
    """The one YAML document in the file at `path`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CogbeamError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise CogbeamError(f"is larger than {MAX_BYTES // 1024} KiB, the limit for settings")
    return parse(_decode(data))


def parse(text: str) -> Any:
    """The one YAML document in `text`, or None if it is empty."""
    typed = text.replace("\ufeff", "").expandtabs(2)
    try:
        events = yaml.parse(typed.translate(AS_TYPED), Loader=yaml.BaseLoader)
        documents = [
            _Composer(events, typed).node(next(events), 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        cure = "; indent with spaces, not with tabs" if _TABBED.search(text) else ""
        cure += "; take out the ``` lines around it" if "```" in text else ""
        raise CogbeamError(f"line {line} is not valid YAML: {error.problem}{cure}") from None
    except yaml.YAMLError:
        raise CogbeamError("is not a text file") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise CogbeamError(f"holds {len(documents)} YAML documents, and must hold one")
    return documents[0] if documents else None


def warn_of_commas(where: str, items: Sequence[str]) -> None:
    """Warn if some commas of a list seem to be decimal: `0,3, 0,6` or `0,01`.

    Args:
        items: the text between the commas, with its spaces.
    """
    pairs = list(itertools.pairwise(items))
    tight = [after for before, after in pairs if before[-1:].isdigit() and after[:1].isdigit()]
    spaced = any(after[:1].isspace() for _, after in pairs)
    if (
        tight
        and "." not in "".join(items)
        and (spaced or any(re.match(r"0\d", each) for each in tight))
    ):
        shown = ",".join(items).strip()
        warnings.warn(f"{where}{shown:.60} is read as {len(items)} values; {COMMA}", stacklevel=1)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Another code page can only matter in a value, where the schema refuses the stand-in.
    return data.decode(encoding, errors="replace").rstrip("\x1a")


class _Composer:
    """Builds one document from the parser's events, counting what aliases expand to."""

    def __init__(self, events: Iterator[Any], typed: str) -> None:
        self._events, self._typed = events, typed
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def node(self, event: Any, depth: int) -> Any:
        line = event.start_mark.line + 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise CogbeamError(f"line {line}: *{event.anchor} names nothing before it")
            value = self._anchors[str(event.anchor)]
            self._count(value, depth, line)
            return value
        self._count(None, depth, line)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            raise CogbeamError(f"line {line}: YAML tags such as {event.tag} are not supported")
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else self._as_typed(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value, items, end = [], [], math.inf
            for item in self._until(yaml.SequenceEndEvent):
                value.append(self.node(item, depth + 1))
                text = item.value if isinstance(item, yaml.ScalarEvent) else ""
                items.append(" " * (item.start_mark.index > end + 1) + text)
                end = item.end_mark.index
            if event.flow_style and all(isinstance(each, str) for each in value):
                warn_of_commas("the list ", items)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _as_typed(self, event: Any) -> str:
        """A scalar with its own odd spaces and dashes, which may be part of a file's name."""
        source = self._typed[event.start_mark.index : event.end_mark.index]
        start = source.translate(AS_TYPED).find(event.value)
        return str(event.value) if start < 0 else source[start : start + len(event.value)]

    def _mapping(self, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            key = self.node(event, depth)
            if not isinstance(key, str):
                raise CogbeamError(f"line {line}: a key must be a word")
            if key_name(key) in result:
                raise CogbeamError(f"line {line}: {key} is given twice")
            result[key_name(key)] = self.node(next(self._events), depth)
        inherited = result.pop("<<", [])
        for parent in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(parent, dict):
                raise CogbeamError("<< must name a group of settings")
            result = parent | result
        return result

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _count(self, value: Any, depth: int, line: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise CogbeamError(f"line {line} is nested more than {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            raise CogbeamError(f"holds more than {MAX_VALUES} values by line {line}")
        if isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                self._count(item, depth + 1, line)
