"""Opens a recording for the signal that it holds, where one antenna is enough."""

from pathlib import Path

import numpy as np

from .opening import _open_file, _Options
from .recording import Recording


def open_first_antenna(path: Path, sample_format: str | None = None) -> Recording:
    """The first antenna in one file of any kind that `open_recording` reads."""
    recording = _open_file(path, _Options(sample_format, None, None, "interleaved", False))
    return recording.only(np.arange(recording.antennas) == 0)
