"""The description of one primary link: two terminals that take turns to send."""

from dataclasses import dataclass
from typing import Literal, TypeVar

from ..config import Samples
from ..errors import CogbeamError, decibels, number, whole

Value = TypeVar("Value")


def both(values: tuple[Value, ...]) -> tuple[Value, Value]:
    """A setting for each terminal, where one value stands for the two."""
    return values[0], values[-1]


def _check_pair(name: str, values: tuple[object, ...]) -> None:
    if len(values) not in (1, 2):
        raise CogbeamError(f"{name} takes one value, or one for each of the two terminals")


def _check_powers(values: tuple[float, ...]) -> None:
    _check_pair("power_db", values)
    for value in values:
        number("power_db", value, -100, 100)


@dataclass(frozen=True)
class Change:
    """What happens to a primary link at the start of a frame."""

    frame: int
    active: bool | None = None
    power_db: tuple[float, ...] | None = None
    move: bool = False

    def __post_init__(self) -> None:
        whole("frame", self.frame)
        if self.power_db is not None:
            _check_powers(self.power_db)


@dataclass(frozen=True)
class PrimaryLink:
    """A TDD link. docs/simulation.md describes each setting."""

    antennas: tuple[int, ...] = (1, 1)
    mode: Literal["multiplexing", "eigenmode"] = "multiplexing"
    streams: int | None = None
    power_db: tuple[float, ...] = (20.0,)
    duties: tuple[float, ...] = (0.3, 0.6)
    cycle: Samples = 100
    symbols: Literal["gaussian", "qpsk", "qam16", "qam64"] = "gaussian"
    subcarriers: int = 1
    prefix: Samples | None = None
    bandwidth: float = 1.0
    offset_hz: float = 0.0
    array_gain_db: float = 0.0
    own_gain_db: float = 0.0
    receiver_gain_db: float | None = None
    angles_deg: tuple[float, ...] | None = None
    active: bool = True
    changes: tuple[Change, ...] = ()

    def __post_init__(self) -> None:
        _check_pair("antennas", self.antennas)
        for count in self.antennas:
            whole("antennas", count, 1, 64)
        if self.streams is not None:
            if self.mode != "eigenmode":
                raise CogbeamError("streams needs mode eigenmode; multiplexing uses every antenna")
            whole("streams", self.streams, 1, min(self.antennas))
        _check_powers(self.power_db)
        decibels("array_gain_db", self.array_gain_db)
        decibels("own_gain_db", self.own_gain_db)
        decibels("receiver_gain_db", self.receiver_gain_db or 0)
        _check_pair("angles_deg", (0,) if self.angles_deg is None else self.angles_deg)
        self._check_timing()
        self._check_waveform()

    def _check_timing(self) -> None:
        _check_pair("duties", self.duties)
        whole("cycle", self.cycle, 1, 1 << 40)
        total = sum(number("duties", duty, 0, 1) for duty in both(self.duties))
        if total > 1 + 1e-9:
            raise CogbeamError(f"duties add up to {total:g}, but the terminals take turns")
        for duty, (_, length) in zip(both(self.duties), self.slots, strict=True):
            if duty > 0 and length == 0:
                raise CogbeamError(f"a duty of {duty:g} is no sample of a cycle of {self.cycle}")

    def _check_waveform(self) -> None:
        whole("subcarriers", self.subcarriers, 1, 8192)
        number("bandwidth", self.bandwidth, max(0.02, (self.subcarriers > 1) / self.subcarriers), 1)
        whole("prefix", self.prefix or 0, 0, self.subcarriers - 1)
        if self.symbols != "gaussian" and self.subcarriers == 1 and self.bandwidth < 1:
            raise CogbeamError(f"{self.symbols} on part of the band needs OFDM: set subcarriers")

    @property
    def slots(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Each terminal's (start, length) in the cycle. The idle time is shared after each."""
        first, second = (round(duty * self.cycle) for duty in both(self.duties))
        second = min(second, self.cycle - first)
        return (0, first), (first + (self.cycle - first - second) // 2, second)

    @property
    def stream_counts(self) -> tuple[int, int]:
        """The streams that each terminal sends."""
        if self.mode == "multiplexing":
            return both(self.antennas)
        return both((self.streams or min(self.antennas),))

    def state(self, frame: int) -> tuple[bool, tuple[float, float], int]:
        """Whether the link is on the air in `frame`, its powers in dB, and its moves so far."""
        active, power_db, moves = self.active, self.power_db, 0
        for change in sorted(self.changes, key=lambda change: change.frame):
            if change.frame <= frame:
                active = active if change.active is None else change.active
                power_db = change.power_db or power_db
                moves += change.move
        return active, both(power_db), moves
