"""Where the examples and the GRC entries are, however the package was installed."""

import os
from pathlib import Path

from .files import PathLike

_PACKAGE = Path(__file__).resolve().parent


def examples_dir() -> Path:
    """The folder of example scenarios, configs and flowgraphs."""
    return _folder("examples")


def grc_blocks_dir() -> Path:
    """The folder of GRC entries, for GRC_BLOCKS_PATH."""
    return _folder("grc")


def locate(path: PathLike) -> Path:
    """The settings file at `path`, or the example of that name if it is a bare name."""
    example = examples_dir() / f"{Path(path).name}.yml"
    is_name = Path(path).name == os.fspath(path) and not os.path.isfile(path)
    return example if is_name and os.path.isfile(example) else Path(path)


def _folder(name: str) -> Path:
    # A wheel and CMake put these inside the package; a checkout keeps them at its top.
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parent.parent / name
