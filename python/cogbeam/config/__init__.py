"""Reads YAML files, as people type them, into frozen dataclasses.

The dataclass is the schema: its annotations give the types, the suffix of a field's name gives its
unit, and its `__post_init__` checks ranges by raising `CogbeamError`.
"""

from ..settings import Samples
from .schema import build, load, override, read_flag, settings, takes_text, to_mapping

__all__ = [
    "Samples",
    "build",
    "load",
    "override",
    "read_flag",
    "settings",
    "takes_text",
    "to_mapping",
]
