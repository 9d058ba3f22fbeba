"""A stored noise floor: what the array heard with nothing sending, and at which settings.

It keeps the samples themselves, from which each antenna's level and spectrum are measured.
"""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, to_db
from ...core.estimate.noise import NoiseFloor
from ...errors import CogbeamError
from ...files import PathLike, atomic_output
from .settings import TestbedSettings

FORMAT, VERSION = "cogbeam-noise", 1
_LARGEST = 1 << 28  # bytes
_AGAIN = "`cogbeam checkout` measures it, and so does `testbed --listen --floor FILE`"


def save(path: PathLike, samples: Array, settings: TestbedSettings) -> None:
    """Write the array's [antenna, time] `samples`, if they are noise alone."""
    NoiseFloor.measure(samples, "what the array hears")
    fields: Any = {"format": FORMAT, "version": VERSION, "samples": samples, **_state(settings)}
    with atomic_output(path) as draft, draft.open("wb") as file:
        np.savez(file, **fields)


def load(path: PathLike, settings: TestbedSettings) -> NoiseFloor:
    """The floor in the file, if that was measured with these `settings`."""
    try:
        stored = _read(Path(path))
        for name, now in _state(settings).items():
            if (then := stored[name].tolist()) != now:
                raise CogbeamError(f"was measured with {name} {then!r:.60}, not {now!r}; {_AGAIN}")
        floor = NoiseFloor.measure(stored["samples"], "it")
        level_db, stated_db = to_db(floor.power.mean()), settings.array.noise_db
        if stated_db is not None and not math.isclose(level_db, stated_db, abs_tol=1):
            raise CogbeamError(f"has {level_db:.1f} dB, but array.noise_db is {stated_db:g}")
        return floor
    except CogbeamError as error:
        raise CogbeamError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile):
        raise CogbeamError(f"{path}: is not a noise floor, or is damaged; {_AGAIN}") from None


def _read(path: Path) -> dict[str, Array]:
    if not path.is_file():
        raise CogbeamError(f"there is no such file; {_AGAIN}")
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST:
            raise ValueError
    with np.load(path) as archive:
        stored = dict(archive)
    if stored["format"].tolist() != FORMAT:
        raise ValueError
    if (version := stored["version"].tolist()) != VERSION:
        raise CogbeamError(f"has format version {version!r:.20}; this gr-cogbeam reads {VERSION}")
    return stored


def _state(settings: TestbedSettings) -> dict[str, Any]:
    own = ("device", "antennas", "subdev", "rx_gain_db")
    state = {"frequency_hz": settings.frequency_hz, "sample_rate_hz": settings.sample_rate_hz}
    return state | {name: getattr(settings.array, name) for name in own}
