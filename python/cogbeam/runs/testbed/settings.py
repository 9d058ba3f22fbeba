"""The settings of a testbed, real or virtual. docs/reference/testbed.md describes each one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal

import yaml

from ... import config
from ...errors import CogbeamError, number, whole
from ...files import PathLike, atomic_output
from ...radio.settings import RadioSettings
from ...resources import locate
from ...settings import SETTINGS, Section, section
from ...settings.transmitter import MOST_ANTENNAS
from ...sim.virtual.settings import BenchSettings


@dataclass(frozen=True)
class ReferenceSettings(RadioSettings):
    """The secondary receiver, whose first antenna is the reference for calibration."""

    primary_power_db: float | None = None
    primary_power_dbm: float | None = None


@dataclass(frozen=True)
class ArraySettings(ReferenceSettings):
    """The secondary transmitter's radio."""

    antennas: int = 4
    noise_file: Path | None = field(default=None, kw_only=True)
    tx_power_db: float | None = None
    tx_power_dbm: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("antennas", self.antennas, 2, MOST_ANTENNAS)


@dataclass(frozen=True)
class PrimarySettings(RadioSettings):
    """A primary terminal that sends in turns, and measures the leakage in between."""

    tx_power_db: float | None = None
    tx_power_dbm: float | None = None
    cycle_s: float = 2e-3
    duty: float = 0.3

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("antennas", self.antennas, 1, 1)
        number("cycle_s", self.cycle_s, 0, 1)
        number("duty", self.duty, 0, 1)


@dataclass(frozen=True)
class FrameSettings:
    """The parts of a frame, learn | gap | burst | guard, and the margins of `BurstTiming`."""

    length_s: float = 10e-3
    learn_s: float | Literal["auto"] = 2e-3
    gap_s: float = 2.5e-3
    guard_s: float = 0.25e-3
    lead_s: float = 1e-3
    settle_s: float = 0.1
    early_start: bool = False

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if name.endswith("_s")}
        times = {name: 0 if value == "auto" else value for name, value in given.items()}
        for name, value in times.items():
            number(name, value, 0, 60)
        if times["learn_s"] + self.gap_s + self.guard_s >= self.length_s:
            raise CogbeamError("learn_s, gap_s and guard_s leave no time to send in length_s")


_ELSEWHERE = ("antennas", "frame", "learn", "gap", "guard", "noise_db", "sample_rate_hz")
_SPELT_OUT = ("policy", "limit_db", "risk", "primary_noise_db", "doppler_hz", "extra_dims")


@section(
    but=[*_ELSEWHERE, "tx_power_db", "primary_power_db"],
    primary_duty=0.3,
    streams=2,
    subbands=32,
    occupied=0.8,
    **{name: SETTINGS[name].default for name in (*_SPELT_OUT, "memory", "oversampling")},
)
class ProtectionSettings(Section):
    """The settings of `cogbeam.transmitter` that the sections `array` and `frame` do not give."""


@dataclass(frozen=True)
class CalibrationSettings:
    """Arguments of `cogbeam.calibrator`, and the saved calibration to try first."""

    enabled: bool = True
    file: Path | None = None
    interval_s: float = 10.0
    target_db: float = -45.0
    most_rounds: int = 8
    phase_drift: float = 0.05
    timeout_s: float = 0.5
    check_every: int | Literal["auto"] | None = None
    charge_flaws: bool = False
    integrate: int = 1
    method: Literal["reference", "internal", "both"] = "reference"


@dataclass(frozen=True)
class ControlSettings:
    """ZeroMQ addresses on the reference's computer, for when the array is on another."""

    requests: str = "tcp://127.0.0.1:50701"
    replies: str = "tcp://127.0.0.1:50702"
    delay_s: float = 5e-3
    keys: Path | None = None
    require_keys: bool = False


@dataclass(frozen=True)
class TestbedSettings:
    """The radios of a testbed, and what they do."""

    VERSION: ClassVar[int] = 3
    DEFAULTS_SINCE: ClassVar[dict[int, dict[str, Any]]] = {
        2: {
            "transmitter.policy": "audited",
            "transmitter.correct_iq": True,
            "calibration.check_every": 25,
            "calibration.charge_flaws": True,
            "calibration.integrate": 32,
            "control.require_keys": True,
            "virtual.flaws.of_model": True,
        },
        3: {
            "calibration.check_every": "auto",
            "frame.learn_s": 1e-3,
            "frame.gap_s": 2.85e-3,
            "frame.guard_s": 0.1e-3,
            "primary.cycle_s": 1e-3,
        },
    }

    frequency_hz: float = 2.45e9
    sample_rate_hz: float = 10e6
    transmit: bool = False
    duration_s: float | None = None
    array: ArraySettings = field(default_factory=ArraySettings)
    reference: ReferenceSettings = field(default_factory=ReferenceSettings)
    primary: PrimarySettings = field(default_factory=PrimarySettings)
    frame: FrameSettings = field(default_factory=FrameSettings)
    transmitter: ProtectionSettings = field(default_factory=ProtectionSettings)
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    virtual: BenchSettings = field(default_factory=BenchSettings)

    def __post_init__(self) -> None:
        number("frequency_hz", self.frequency_hz, 1, 1e12)
        number("sample_rate_hz", self.sample_rate_hz, 1e3, 1e10)
        if self.duration_s is not None:
            number("duration_s", self.duration_s, 1e-3, 1e8)

    @classmethod
    def load(
        cls,
        path: PathLike | None = None,
        changes: Mapping[str, Any] | None = None,
        version: int = 1,
    ) -> "TestbedSettings":
        """Those in a YAML file or an example, or the defaults of `version`, with `changes`."""
        settings = (
            config.load(cls, locate(path)) if path else config.build(cls, {"version": version})
        )
        return config.override(settings, changes) if changes else settings

    def save(self, path: PathLike) -> None:
        """Write a file of the latest version that `load` reads as these settings."""
        defaults = self.load(version=self.VERSION)
        values = {"version": self.VERSION} | _departures(self, defaults, Path(path).parent)
        with atomic_output(path) as draft:
            draft.write_text(yaml.safe_dump(values, sort_keys=False), encoding="utf-8")

    def blame(self, radio: str, message: str) -> str:
        """The `message` of one of a radio's blocks, with the section or key that a user writes."""
        subject = message.partition(" ")[0]
        if subject == "control_delay_s":
            return message.replace("_", ".", 1)
        if subject in ("frame", "learn", "gap", "guard"):
            return f"frame.{subject.replace('frame', 'length')}_s: {message}"
        if subject == "cycle":
            return f"primary.cycle_s: {message}"
        for name in (radio, "calibration", "transmitter", "frame"):
            if subject in vars(getattr(self, name)):
                return f"{name}: {message}"
        return f"{radio}: {message}"

    def samples(self, seconds: float) -> int:
        """A duration in samples."""
        return round(seconds * self.sample_rate_hz)


def _departures(section: Any, defaults: Any, folder: Path) -> dict[str, Any]:
    """The keys in which `section` differs from `defaults`, for a file in `folder`."""
    found: dict[str, Any] = {}
    for key, value in vars(section).items():
        if value == getattr(defaults, key):
            continue
        if is_dataclass(value):
            found[key] = _departures(value, getattr(defaults, key), folder)
        elif isinstance(value, Path):
            found[key] = os.path.join(".", os.path.relpath(value.resolve(), folder.resolve()))
        else:
            found[key] = config.to_mapping(value)
    return found
