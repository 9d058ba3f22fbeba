"""`BurstPlan` was released under this path. It is in `engine.beamformer`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("Beamformer", "BurstPlan"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("..engine.beamformer", __package__), name)
