"""Where the examples and the GRC entries are, however the package was installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def examples_dir() -> Path:
    """The folder of example scenarios, configs and flowgraphs."""
    return _folder("examples")


def grc_blocks_dir() -> Path:
    """The folder of GRC entries, for GRC_BLOCKS_PATH."""
    return _folder("grc")


def _folder(name: str) -> Path:
    # A wheel and CMake put these inside the package; a checkout keeps them at its top.
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parent.parent / name
