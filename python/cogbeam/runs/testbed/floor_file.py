"""The array's stored noise floor: a `NoiseFloor`'s file, with the settings that it belongs to."""

import json
import math
from pathlib import Path
from typing import Any

from ...core.arrays import to_db
from ...core.estimate.noise import NoiseFloor
from ...errors import CogbeamError
from ...files import PathLike, atomic_output
from .settings import TestbedSettings


def save(path: PathLike, floor: NoiseFloor, settings: TestbedSettings) -> None:
    """Write `floor`, which was measured with these `settings`."""
    with atomic_output(path) as draft:
        floor.save(draft)
        document = json.loads(draft.read_bytes()) | {"radio": _state(settings)}
        draft.write_text(json.dumps(document) + "\n", encoding="utf-8")


def load(path: PathLike, settings: TestbedSettings) -> NoiseFloor:
    """The floor in the file, unless it says that it was measured with other `settings`."""
    floor, stored = NoiseFloor.load(path), json.loads(Path(path).read_bytes()).get("radio")
    for name, now in _state(settings).items() if isinstance(stored, dict) else ():
        if (then := stored.get(name)) != now:
            raise CogbeamError(
                f"{path}: was measured with {name} {then!r:.60}, not {now!r}; "
                "`cogbeam checkout` measures it again"
            )
    level_db, stated_db = to_db(floor.power.mean()), settings.array.noise_db
    if stated_db is not None and not math.isclose(level_db, stated_db, abs_tol=1):
        raise CogbeamError(f"{path}: has {level_db:.1f} dB, but array.noise_db is {stated_db:g}")
    return floor


def _state(settings: TestbedSettings) -> dict[str, Any]:
    own = ("device", "antennas", "subdev", "rx_gain_db")
    state = {"frequency_hz": settings.frequency_hz, "sample_rate_hz": settings.sample_rate_hz}
    return state | {name: getattr(settings.array, name) for name in own}
