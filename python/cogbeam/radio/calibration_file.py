"""A saved calibration, with the state of the radio that it belongs to."""

import dataclasses
import json
import math
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from .. import config
from ..core.arrays import Array
from ..core.calibration.coupling import period_for
from ..core.calibration.ratio import Calibration
from ..errors import CogbeamError, number
from ..files import PathLike, atomic_output
from .protocol import pack, unpack
from .uhd_rates import same_rate

FORMAT, VERSION = "cogbeam-calibration", 2
_LARGEST = 1 << 26


@dataclass(frozen=True)
class RadioState:
    """All that a calibration depends on, as the radio reports it. Tuples are by channel."""

    devices: tuple[str, ...]
    frequency_hz: float
    sample_rate_hz: float
    rx_gain_db: tuple[float, ...]
    tx_gain_db: tuple[float, ...]

    @classmethod
    def of(cls, source: Any, sink: Any, channels: int) -> "RadioState":
        """What a USRP's source and sink say of themselves."""
        infos = map(source.get_usrp_info, range(channels))
        return cls(
            tuple(f"{info.get('mboard_id')} {info.get('mboard_serial')}" for info in infos),
            source.get_center_freq(0),
            source.get_samp_rate(),
            tuple(map(source.get_gain, range(channels))),
            tuple(map(sink.get_gain, range(channels))),
        )

    def difference(self, present: "RadioState") -> str | None:
        """In words, the first way in which this state is not the `present` one."""
        for name, then in vars(self).items():
            now = getattr(present, name)
            if not (same_rate if name == "sample_rate_hz" else _same)(then, now):
                return f"{name} {_shown(then)}, but the radio has {_shown(now)}"
        return None


@dataclass(frozen=True)
class Correction:
    """What crosstalk does to an internal calibration, as a reference radio has shown it.

    Attributes:
        factor: [frequency, antenna] the reference's ratio over the internal one.
        error: its relative RMS error.
        share: [listener, sender] the crosstalk over the whole path, at that time.
    """

    factor: Array
    error: float
    share: Array


def save(
    path: PathLike,
    calibration: Calibration,
    state: RadioState,
    correction: Correction | None = None,
) -> None:
    """Write `calibration`, measured just now on a radio in `state`."""
    document = {
        "format": FORMAT,
        "version": VERSION if correction else 1,
        "time": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "radio": dataclasses.asdict(state),
        "error": calibration.error,
        "ratio": pack(calibration.ratio),
    }
    if correction:
        tables = {"factor": pack(correction.factor), "share": pack(correction.share)}
        document["correction"] = tables | {"error": correction.error}
    with atomic_output(path) as draft:
        draft.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def load(path: PathLike, present: RadioState) -> Calibration:
    """Read a calibration, and refuse one that was not made for the radio's `present` state."""
    try:
        document = _read(Path(path))
        state = config.build(RadioState, document.get("radio"))
        if difference := state.difference(present):
            raise CogbeamError(f"was measured with {difference}; run `cogbeam calibrate` again")
        ratio = unpack("ratio", document.get("ratio"))
        if ratio.shape[1] != len(state.devices) or len(ratio) < 16 or not ratio.all():
            raise CogbeamError("ratio must hold values other than 0 for each frequency and antenna")
        return Calibration(ratio, number("error", document.get("error"), 0, 1))
    except CogbeamError as error:
        raise CogbeamError(f"{path}: {error}") from None


def load_correction(path: PathLike, antennas: int) -> Correction | None:
    """The correction in a file that `load` has accepted, if it has one."""
    try:
        if (stored := _read(Path(path)).get("correction")) is None:
            return None
        stored = stored if isinstance(stored, dict) else {}
        factor, share = (unpack(f"correction.{k}", stored.get(k)) for k in ("factor", "share"))
        shapes = (period_for(antennas), antennas), (antennas, antennas)
        if (factor.shape, share.shape) != shapes or not factor.all():
            raise CogbeamError(f"correction does not fit {antennas} antennas")
        return Correction(factor, number("correction.error", stored.get("error"), 0, 1), share)
    except CogbeamError as error:
        raise CogbeamError(f"{path}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise CogbeamError("there is no such file; `cogbeam calibrate` makes one")
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_LARGEST))
    except (ValueError, RecursionError) as error:
        raise CogbeamError(f"is not a calibration, or is damaged ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise CogbeamError("is not a calibration from `cogbeam calibrate`")
    if document.get("version") not in range(1, VERSION + 1):
        raise CogbeamError(
            f"has format version {document.get('version')!r:.20}, "
            f"and this gr-cogbeam reads up to version {VERSION}"
        )
    return document


def _same(then: Any, now: Any) -> bool:
    if isinstance(then, tuple):
        return len(then) == len(now) and all(map(_same, then, now))
    if isinstance(then, str):
        return then == now
    return math.isclose(then, now, rel_tol=1e-8, abs_tol=0.01)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"{len(value)} x {_shown(value[0])}" if len(set(value)) == 1 else str(list(value))
    return value if isinstance(value, str) else f"{value:.12g}"
