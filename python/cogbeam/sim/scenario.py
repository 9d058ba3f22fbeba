"""A scenario: all that a simulation depends on. docs/reference/scenarios.md has each key."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from .. import config
from ..errors import CogbeamError, decibels, number, whole
from ..files import PathLike
from ..resources import locate
from ..settings import SETTINGS, Section, section
from ..settings.methods import OwnChannel
from .filters import delay_profile, delay_taps
from .lbt import Lbt
from .measured import Measured, impulse_responses
from .models import Model, model_of
from .primary import PrimaryLink
from .tdl import tdl_paths
from .wifi import phy

MAX_FRAME_VALUES = 1 << 25
"""The meters hold a frame of every antenna in memory."""

MAX_CHANNEL_VALUES = 1 << 16
"""In a secondary channel, which reaches the transmitter as one stream item."""

_READ_BY_THE_METERS = ("subbands", "gap", "guard", "policy", "limit_db", "constraint", "occupied")


@section(
    but=["sample_rate_hz"],
    antennas=4,
    frame=5000,
    learn=1000,
    tx_power_db=20.0,
    **{name: SETTINGS[name].default for name in _READ_BY_THE_METERS},
)
class TransmitterSettings(Section):
    """The settings of `cogbeam.transmitter`, and whether it is told the channel to its receiver."""

    noise_db: float | tuple[float, ...] | Literal["measured"] | None = 0.0
    knows_channel: bool = True

    def __post_init__(self) -> None:
        for name in ("antennas", "tx_power_db", "limit_db"):
            SETTINGS[name].check(getattr(self, name))
        whole("frame", self.frame, 2)
        whole("streams", 1 if self.streams is None else self.streams, 1, self.antennas)
        if self.learn != "auto" and whole("learn", self.learn, 1) >= self.frame:
            raise CogbeamError(f"learn ({self.learn}) must be shorter than frame ({self.frame})")


@dataclass(frozen=True)
class Receiver:
    """The secondary receiver. Its noise floor is 0 dB."""

    antennas: int = 3
    gain_db: float = 0.0
    frequency_offset_hz: float = 0.0
    measured: Measured | None = None

    def __post_init__(self) -> None:
        whole("antennas", self.antennas, 1, 64)
        decibels("gain_db", self.gain_db)


@dataclass(frozen=True)
class Propagation:
    """How every channel is drawn. Each has a mean power gain of 1 between two antennas."""

    fading: Literal["fixed", "rayleigh", "rician", "jakes"] = "rayleigh"
    k_factor_db: float | None = None
    doppler_hz: float = 0.0
    delay_spread_s: float = 0.0
    antenna_delays: tuple[float, ...] = ()
    profile: Literal["exponential", "tdl_a", "tdl_b", "tdl_c", "tdl_d", "tdl_e"] = "exponential"
    model: OwnChannel | None = None

    def __post_init__(self) -> None:
        if self.model is not None:
            vars(self)["model"] = OwnChannel.of(self.model, ())
        decibels("k_factor_db", self.k_factor_db or 0)
        number("delay_spread_s", self.delay_spread_s, 0)
        for delay in self.antenna_delays:
            number("antenna_delays", delay, -64, 64)
        if (number("doppler_hz", self.doppler_hz, 0) > 0) != (self.fading == "jakes"):
            raise CogbeamError("fading jakes and a doppler_hz above 0 go together")
        if self.profile != "exponential":
            if not self.delay_spread_s:
                raise CogbeamError(f"profile {self.profile} needs a delay_spread_s above 0")
            if self.fading == "rician" or self.k_factor_db is not None:
                raise CogbeamError(
                    f"profile {self.profile} takes no k_factor_db or fading rician; tdl_d and "
                    "tdl_e have their own line of sight"
                )
        if self.fading == "rician" and self.k_factor_db is None:
            raise CogbeamError("fading rician needs k_factor_db")
        if self.fading == "rayleigh" and self.k_factor_db is not None:
            raise CogbeamError("k_factor_db needs fading rician, fixed or jakes")

    @property
    def redrawn(self) -> bool:
        """Whether each frame has new channels, so that no window can audit the burst before it."""
        return self.fading in ("rayleigh", "rician")


@dataclass(frozen=True)
class FrontEnd:
    """The impairments of the transmitter's array. A list has one value, or one for each antenna."""

    noise_db: tuple[float, ...] = (0.0,)
    gain_db: tuple[float, ...] = (0.0,)
    receive_gain_db: tuple[float, ...] = (0.0,)
    calibrated: bool = True
    dc_db: tuple[float, ...] | None = None
    oversampling: float = 1.0
    dead: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        number("oversampling", self.oversampling, 1, 16)
        for name, levels in self.levels().items():
            for level in levels:
                number(name, level, -100, 100)

    def levels(self) -> dict[str, tuple[float, ...]]:
        """The settings that give a level in dB for each antenna."""
        names = ("noise_db", "gain_db", "receive_gain_db", "dc_db")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


@dataclass(frozen=True)
class Scenario:
    """A secondary link, the primary links beside it, and the channels between them."""

    VERSION: ClassVar[int] = 2
    DEFAULTS_SINCE: ClassVar[dict[int, dict[str, Any]]] = {2: {"transmitter.policy": "audited"}}
    """By version and dotted key, the defaults of files from that version on; see `config.build`."""

    seed: int = 0
    frames: int = 200
    sample_rate_hz: float = 1e6
    transmitter: TransmitterSettings = field(default_factory=TransmitterSettings)
    receiver: Receiver = field(default_factory=Receiver)
    channel: Propagation = field(default_factory=Propagation)
    front_end: FrontEnd = field(default_factory=FrontEnd)
    primaries: tuple[PrimaryLink, ...] = (PrimaryLink(),)
    nulls: bool = True
    baseline: (
        Literal["psvd", "interweave", "underlay", "optimal", "lbt", "power_control"] | None
    ) = None
    lbt: Lbt | None = None
    warmup: int | None = None

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0, 2**64)
        whole("frames", self.frames, 1, 10**6)
        number("sample_rate_hz", self.sample_rate_hz, 1, 1e12)
        whole("warmup", self.warmup or 0)
        if not 1 <= len(self.primaries) <= 32:
            raise CogbeamError("primaries must list 1 to 32 links; `active: false` silences one")
        widest = max(self.antennas, self.receiver.antennas, self.primary_antennas)
        whole("transmitter.frame", self.frame, 2, MAX_FRAME_VALUES // widest)
        for index, link in enumerate(self.primaries):
            try:
                self._check_link(link)
            except CogbeamError as error:
                raise CogbeamError(f"primaries.{index}.{error}") from None
        number("channel.delay_spread_s", self.channel.delay_spread_s, 0, 50 / self.sample_rate_hz)
        number("channel.doppler_hz", self.channel.doppler_hz, 0, self.sample_rate_hz / self.frame)
        if self.receiver.measured:
            files = (self.receiver.measured,)
            self._check_files("receiver.measured", files, [(self.receiver.antennas, self.antennas)])
        if self.model:
            most_hz = self.sample_rate_hz / self.frame
            number("channel.model: doppler_hz", self.model.doppler_hz, 0, most_hz)
        self._check_array()

    def _check_link(self, link: PrimaryLink) -> None:
        rate_hz = self.sample_rate_hz
        number("offset_hz", link.offset_hz, -rate_hz / 2, rate_hz / 2)
        for doppler_hz in link.dopplers_hz:
            number("doppler_hz", doppler_hz, 0, rate_hz / self.frame)
            if self.channel.redrawn:
                raise CogbeamError(
                    f"doppler_hz needs channel.fading fixed or jakes; {self.channel.fading} draws "
                    "a new channel for each frame"
                )
        if link.packets:
            lengths_s = {"length_s": link.packets.length_s[0], "ack_s": link.packets.answer_s}
            for name, length_s in lengths_s.items():
                if 0 < length_s < 1 / rate_hz:
                    raise CogbeamError(f"packets.{name} ({length_s:g}) is shorter than a sample")
        if link.recording and link.recording.width(rate_hz) < 0.02:
            raise CogbeamError("recording must have at least 2% of the scenario's sample rate")
        if link.wifi and rate_hz != phy.SAMPLE_RATE_HZ:
            raise CogbeamError(f"wifi needs a sample_rate_hz of 20M, not {rate_hz:g}")
        counts, receivers = link.each(link.antennas), self.receiver.antennas
        self._check_files("measured", link.measured, [(n, self.antennas) for n in counts])
        self._check_files("measured_own", link.measured_own, [(n, counts[0]) for n in counts[1:]])
        shapes = [(receivers, count) for count in counts]
        self._check_files("measured_to_receiver", link.measured_to_receiver, shapes)

    def _check_files(
        self, name: str, files: tuple[Measured, ...], shapes: list[tuple[int, int]]
    ) -> None:
        run_s = self.frames * self.frame / self.sample_rate_hz
        for file, shape in zip(files, shapes, strict=False):
            try:
                file.check(*shape, self.sample_rate_hz, run_s)
            except CogbeamError as error:
                raise CogbeamError(f"{name}: {error}") from None

    def _check_array(self) -> None:
        lists = {f"front_end.{name}": value for name, value in self.front_end.levels().items()}
        lists["channel.antenna_delays"] = self.channel.antenna_delays or (0,)
        for name, values in lists.items():
            if len(values) not in (1, self.antennas):
                raise CogbeamError(f"{name} has {len(values)} values for {self.antennas} antennas")
        for antenna in self.front_end.dead:
            whole("front_end.dead", antenna, 0, self.antennas - 1)
        size = self.taps * self.receiver.antennas * self.antennas
        if size > MAX_CHANNEL_VALUES:
            raise CogbeamError(
                f"the channel of {self.taps} taps from {self.antennas} antennas to "
                f"{self.receiver.antennas} has {size} values; the limit is {MAX_CHANNEL_VALUES}"
            )

    @classmethod
    def load(
        cls, path: PathLike | None = None, changes: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """The scenario in a YAML file, or `DEFAULT`, with `changes` by dotted key.

        A bare name that is not a file, such as `wideband`, means the example of that name.
        """
        scenario = config.load(cls, locate(path)) if path else DEFAULT
        return config.override(scenario, changes) if changes else scenario

    @property
    def antennas(self) -> int:
        """The transmitter's antennas."""
        return self.transmitter.antennas

    @property
    def frame(self) -> int:
        """Samples in a frame."""
        return self.transmitter.frame

    @property
    def streams(self) -> int:
        """The transmitter's data inputs: as many as its receiver can tell apart, unless given."""
        return self.transmitter.streams or min(self.antennas, self.receiver.antennas)

    @property
    def primary_antennas(self) -> int:
        """The antennas of all primary terminals together."""
        return sum(sum(link.each(link.antennas)) for link in self.primaries)

    @property
    def files(self) -> list[Measured]:
        """All the channels that come from files."""
        files = [path for link in self.primaries for path in link.files]
        return [*files, self.receiver.measured] if self.receiver.measured else files

    @property
    def model(self) -> Model | None:
        """The user's own channel model, if there is one."""
        return model_of(self.channel.model, self.sample_rate_hz) if self.channel.model else None

    @property
    def reacts(self) -> bool:
        """Whether a primary reacts to the secondary, so that a `Medium` has to close the loop."""
        return any(link.wifi for link in self.primaries)

    @property
    def delay_spread(self) -> float:
        """The channels' RMS delay in samples."""
        return self.channel.delay_spread_s * self.sample_rate_hz

    @property
    def taps(self) -> int:
        """The length of each impulse response to or from the array."""
        cables = delay_taps(np.array(self.channel.antenna_delays or [0.0]))
        if self.channel.profile == "exponential":
            drawn = len(delay_profile(self.delay_spread))
        else:
            drawn = len(tdl_paths(self.channel.profile, self.delay_spread)[1])
        measured = [impulse_responses(path, self.sample_rate_hz)[1].shape[1] for path in self.files]
        return max([drawn, *measured, self.model.taps if self.model else 1]) + len(cables) - 1

    def frame_turn(self, doppler_hz: float) -> float:
        """Radians by which a path with this Doppler turns in one frame."""
        return 2 * math.pi * doppler_hz * self.frame / self.sample_rate_hz


DEFAULT = Scenario(transmitter=TransmitterSettings(primary_power_db=20.0, primary_duty=0.3))
"""What `Scenario.load` gives without a file. Programs rely on it, so it stays of version 1."""
