"""The description of one primary link: terminals that take turns to send."""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from ..config import Samples
from ..errors import CogbeamError, decibels, number, whole
from .measured import Measured
from .recorded import Recorded
from .traffic import Packets
from .wifi.settings import Wifi

Value = TypeVar("Value")

_DUTIES = (0.3, 0.6)
_NOT_FOR_WIFI = (
    *("duties", "cycle", "packets", "recording", "mode"),
    *("symbols", "subcarriers", "prefix", "bandwidth", "offset_hz"),
)


@dataclass(frozen=True)
class Change:
    """What happens to a primary link, or to one `terminal` of it, at the start of a frame."""

    frame: int
    active: bool | None = None
    power_db: tuple[float, ...] | None = None
    move: bool = False
    doppler_hz: float | None = None
    terminal: int | None = None

    def __post_init__(self) -> None:
        whole("frame", self.frame)
        number("doppler_hz", self.doppler_hz or 0, 0)
        for level in self.power_db or ():
            number("power_db", level, -100, 100)


@dataclass(frozen=True)
class PrimaryLink:
    """Terminals that share a band in time. docs/reference/scenarios.md describes each setting."""

    antennas: tuple[int, ...] = (1, 1)
    mode: Literal["multiplexing", "eigenmode"] = "multiplexing"
    streams: int | None = None
    power_db: tuple[float, ...] = (20.0,)
    duties: tuple[float, ...] = _DUTIES
    cycle: Samples = 100
    symbols: Literal["gaussian", "qpsk", "qam16", "qam64"] = "gaussian"
    subcarriers: int = 1
    prefix: Samples | None = None
    bandwidth: float = 1.0
    offset_hz: float = 0.0
    array_gain_db: float | tuple[float, ...] = 0.0
    own_gain_db: float = 0.0
    receiver_gain_db: float | None = None
    angles_deg: tuple[float, ...] | None = None
    active: bool = True
    changes: tuple[Change, ...] = ()
    terminals: int | None = None
    packets: Packets | None = None
    recording: Recorded | None = None
    measured: tuple[Measured, ...] = ()
    doppler_hz: float | None = None
    wifi: Wifi | None = None
    measured_own: tuple[Measured, ...] = ()
    measured_to_receiver: tuple[Measured, ...] = ()

    def __post_init__(self) -> None:
        self._check_wifi()
        self._check_terminals()
        for count in self.antennas:
            whole("antennas", count, 1, 64)
        if self.streams is not None:
            if self.mode != "eigenmode":
                raise CogbeamError("streams needs mode eigenmode; multiplexing uses every antenna")
            whole("streams", self.streams, 1, min(self.antennas))
        for level in self.power_db:
            number("power_db", level, -100, 100)
        number("doppler_hz", self.doppler_hz or 0, 0)
        for level in self.array_gains_db:
            decibels("array_gain_db", level)
        decibels("own_gain_db", self.own_gain_db)
        decibels("receiver_gain_db", self.receiver_gain_db or 0)
        self._check_timing()
        self._check_waveform()
        self._check_measured()

    def _check_wifi(self) -> None:
        if not self.wifi:
            return
        for name in _NOT_FOR_WIFI:
            if getattr(self, name) != getattr(PrimaryLink, name):
                raise CogbeamError(f"wifi sets its own timing and waveform, and takes no {name}")
        if max(self.antennas, default=1) > 1:
            raise CogbeamError("a terminal of wifi has one antenna")
        if self.count != self.wifi.stations + 1:
            raise CogbeamError("terminals must be wifi.stations and one, for the access point")
        if not self.active or any(change.active is not None for change in self.changes):
            raise CogbeamError("wifi takes no active; a wifi.load_mbps of 0 leaves only beacons")

    def _check_terminals(self) -> None:
        count = whole("terminals", self.count, 1, 32)
        if self.packets and len(self.packets.shares) != count:
            raise CogbeamError(f"packets.shares must have a value for each of {count} terminals")
        if self.mode == "eigenmode" and count != 2:
            raise CogbeamError(f"mode eigenmode needs two terminals, not {count}")
        # The default of two single antennas serves any number of terminals.
        self._check_each("antennas", (1,) if self.antennas == (1, 1) else self.antennas)
        self._check_each("power_db", self.power_db)
        self._check_each("angles_deg", self.angles_deg)
        self._check_each("array_gain_db", self.array_gains_db)
        for index, change in enumerate(self.changes):
            self._check_each(f"changes.{index}.power_db", change.power_db)
            if change.terminal is not None:
                whole(f"changes.{index}.terminal", change.terminal, 0, count - 1)

    def _check_each(self, name: str, values: tuple[object, ...] | None) -> None:
        if values is not None and len(values) not in (1, self.count):
            each = f", or one for each of the {'two' if self.count == 2 else self.count} terminals"
            lone = " for a lone terminal; set terminals to have more"
            raise CogbeamError(f"{name} takes one value{each if self.count > 1 else lone}")

    def _check_measured(self) -> None:
        for name in ("measured", "measured_to_receiver"):
            if len(getattr(self, name)) not in (0, self.count):
                raise CogbeamError(
                    f"{name} must list a file for each of the {self.count} terminals"
                )
        if len(self.measured_own) not in (0, self.count - 1):
            raise CogbeamError(
                f"measured_own must list {self.count - 1} files, one for each terminal after 0"
            )
        moves = self.dopplers_hz or any(change.move for change in self.changes)
        if self.measured and (self.angles_deg or moves):
            raise CogbeamError("a measured channel takes no angles_deg, doppler_hz or move")

    def _check_timing(self) -> None:
        whole("cycle", self.cycle, 1, 1 << 40)
        if self.wifi:
            return
        if self.packets:
            if (self.duties, self.cycle) != (_DUTIES, PrimaryLink.cycle):
                raise CogbeamError("packets take no duties or cycle; set their shares and load")
            return
        if self.count > 1 or self.duties != _DUTIES:
            self._check_each("duties", self.duties)
        total = sum(number("duties", duty, 0, 1) for duty in self.time_shares)
        if total > 1 + 1e-9:
            raise CogbeamError(f"duties add up to {total:g}, but the terminals take turns")
        for duty, (_, length) in zip(self.time_shares, self.slots, strict=True):
            if duty > 0 and length == 0:
                raise CogbeamError(f"a duty of {duty:g} is no sample of a cycle of {self.cycle}")

    def _check_waveform(self) -> None:
        whole("subcarriers", self.subcarriers, 1, 8192)
        number("bandwidth", self.bandwidth, max(0.02, (self.subcarriers > 1) / self.subcarriers), 1)
        whole("prefix", self.prefix or 0, 0, self.subcarriers - 1)
        if self.symbols != "gaussian" and self.subcarriers == 1 and self.bandwidth < 1:
            raise CogbeamError(f"{self.symbols} on part of the band needs OFDM: set subcarriers")
        if self.recording and (self.symbols, self.subcarriers, self.bandwidth) != (
            "gaussian",
            1,
            1,
        ):
            raise CogbeamError("a recording takes no symbols, subcarriers or bandwidth")

    @property
    def count(self) -> int:
        """The terminals: as many as are given, or as the other settings call for."""
        if self.terminals is not None:
            return self.terminals
        if self.wifi:
            return self.wifi.stations + 1
        if self.packets:
            return len(self.packets.shares)
        if self.measured:
            return len(self.measured)
        return 1 if self.recording else 2

    def each(self, values: tuple[Value, ...]) -> tuple[Value, ...]:
        """A setting for each terminal, where one value stands for all."""
        return values if len(values) == self.count else values[:1] * self.count

    @property
    def array_gains_db(self) -> tuple[float, ...]:
        """`array_gain_db` as a list."""
        gain_db = self.array_gain_db
        return tuple(gain_db) if isinstance(gain_db, tuple | list) else (gain_db,)

    @property
    def files(self) -> tuple[Measured, ...]:
        """All the channels that it takes from files."""
        return (*self.measured, *self.measured_own, *self.measured_to_receiver)

    @property
    def time_shares(self) -> tuple[float, ...]:
        """The share of the time that each terminal has. A lone one has it all, unless told.

        Wi-Fi's depend on the run. Its terminals count as sharing the time evenly.
        """
        if self.wifi:
            return (1 / self.count,) * self.count
        if self.packets:
            return self.packets.duties
        return (1.0,) if (self.count, self.duties) == (1, _DUTIES) else self.each(self.duties)

    @property
    def slots(self) -> tuple[tuple[int, int], ...]:
        """Each terminal's (start, length) in the cycle. The idle time is shared after each."""
        lengths: list[int] = []
        for duty in self.time_shares:
            lengths.append(min(round(duty * self.cycle), self.cycle - sum(lengths)))
        idle, count = self.cycle - sum(lengths), self.count
        return tuple([(sum(lengths[:i]) + idle * i // count, lengths[i]) for i in range(count)])

    def streams_of(self, terminal: int) -> int:
        """The streams that `terminal` sends."""
        if self.mode == "multiplexing":
            return self.each(self.antennas)[terminal]
        return self.streams or min(self.antennas)

    def stilled(self) -> "PrimaryLink":
        """The same terminals, on channels that do not change of their own accord."""
        if not (self.changes or self.doppler_hz or self.files):
            return self
        still = replace(self, changes=(), doppler_hz=None, measured=(), terminals=self.count)
        return replace(still, measured_own=(), measured_to_receiver=())

    @property
    def dopplers_hz(self) -> list[float]:
        """Each Doppler that the link gives itself, at the start or later."""
        given = [self.doppler_hz, *[change.doppler_hz for change in self.changes]]
        return [doppler_hz for doppler_hz in given if doppler_hz is not None]

    def changes_of(self, terminal: int) -> list[Change]:
        """What happens to `terminal`, in order."""
        own = [change for change in self.changes if change.terminal in (None, terminal)]
        return sorted(own, key=lambda change: change.frame)

    def state(self, frame: int, terminal: int) -> tuple[bool, float, int]:
        """Whether `terminal` is on the air in `frame`, its power in dB, and its moves so far."""
        active, power_db, moves = self.active, self.power_db, 0
        for change in self.changes_of(terminal):
            if change.frame <= frame:
                active = active if change.active is None else change.active
                power_db = change.power_db or power_db
                moves += change.move
        return active, self.each(power_db)[terminal], moves
