"""What a calibrator needs of a method of calibration."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.arrays import from_db, to_db
from ..core.calibration.image import Image
from ..core.calibration.models import ChainModel
from ..core.calibration.ratio import Calibration, safe_pilot_power
from ..errors import CogbeamError
from .exchange import MOST_LISTENING, Party, Steps
from .timing import BurstTiming

_ACQUAINTANCE_S = 0.05  # of listening, in which a terminal that seldom sends has its turn


class ChangedError(Exception):
    """The radio was changed during a measurement."""


@dataclass(frozen=True, kw_only=True)
class Round:
    """What one exchange of pilots showed, or several that were added up.

    Attributes:
        at: the position of its first pilot. A later jump of phase may have escaped it.
        moved: how far the channel may have moved between the two ways.
        left: what is left of that in `calibration`.
        image: that of the transmit chains, if it could be told.
        evm: the least and the most that the chains' random error can be, if that could be told.
    """

    calibration: Calibration
    at: int
    moved: float = 0.0
    left: float = 0.0
    image: Image | None = None
    evm: tuple[float, float] | None = None


class Sounder:
    """Measures rounds for the calibrator `party`, whose transmitter has `timing`.

    Attributes:
        recent: the last two rounds, whether or not they made a calibration.
        epoch: that of the `Permit`, when the measurement began.
        model: the radio's.
        cure: what to do about too large an error.
        most_kept: rounds that checks may add up to.
    """

    cure: str
    most_kept: int

    def __init__(self, party: Party, timing: BurstTiming, antennas: int, noise: float) -> None:
        self._party, self._timing, self._antennas, self._noise = party, timing, antennas, noise
        self._clock, self._permit = party.clock, timing.permit
        self.recent: deque[Any] = deque(maxlen=2)
        self.epoch = self._listened_epoch = -1
        self.model = ChainModel()
        self._listened = 0.0

    @property
    def in_gap(self) -> bool:
        """Whether a check fits into the gap, and so costs no data."""
        return False

    def begin(self, frequency_hz: float) -> Steps:
        """Return the first round of a new calibration, during which no data is sent."""
        raise NotImplementedError

    def confirm(self, first: Round) -> Steps:
        """Return the rounds from which a calibration that began with `first` can be averaged."""
        return [first, (yield from self.sound())]

    def sound(self, frame: int | None = None) -> Steps:
        """Return one more round. Data may go on until the `frame` that starts at this position."""
        raise NotImplementedError

    def notice(self, check_every: int) -> int | None:
        """The samples of notice that `sound` needs of a frame; None if data must stop for it."""
        raise NotImplementedError

    def finish(self, found: Calibration, rounds: Sequence[Round]) -> Calibration:
        """The average `found` of `rounds`, with what all of them get wrong alike."""
        return found

    def crosstalk(self, latest: Round) -> float:
        """The error power that `finish` leaves out: that of two neighbours, sending and hearing."""
        return float(4 * from_db(self.model.crosstalk_db))

    def unstated(self, latest: Round) -> float:
        """The error power that the budget must count beyond the RMS error that `finish` states."""
        return 0.0

    def silence(self) -> Steps:
        """Stop the data, and wait for the end of the last burst."""
        self._permit.withdraw()
        yield from self._until(self._permit.busy_until)

    def ensure_unchanged(self) -> None:
        """Raise `ChangedError` if the radio has been changed since the measurement began."""
        if self._permit.epoch != self.epoch:
            raise ChangedError

    @property
    def engine(self) -> Any:
        """The transmitter's, which takes the calibration."""
        if self._timing.precoder is None:
            raise CogbeamError("no transmitter has the calibrator's timing")
        return self._timing.precoder.engine

    def _until(self, position: int) -> Steps:
        self._party.idle_until = position
        while self._clock.newest < position:
            self.ensure_unchanged()
            yield

    def _listening(self, least: int) -> tuple[int, int]:
        """How long to listen to the primaries before pilots, and how long lately in all."""
        if self._listened_epoch != self.epoch:
            self._listened_epoch = self.epoch
            self._party.loudness.forget()
        # The other policies are told that every window holds `primary_duty` of every terminal.
        in_all = min(self._clock.samples(_ACQUAINTANCE_S), MOST_LISTENING)
        in_all *= self.engine.policy.tracks
        lacking = self._party.loudness.lacking(in_all, self._clock.newest)
        return max(least, min(self._timing.frame.learn, MOST_LISTENING), lacking), in_all

    def _listen(self, span: int, in_all: int) -> Steps:
        """Return the mean power at an antenna that pilots must allow for."""
        mean = yield from self._party.listen(span)
        loudest = self._party.loudness.loudest if in_all else 0.0
        self.engine.precoder.heard_before = loudest / self._noise_now
        self._listened = max(mean, self._noise_now, self.engine.settings.primary_duty * loudest)
        return self._listened

    @property
    def _heard(self) -> float:
        """The same while data is sent: the last of those, unless the windows are now louder."""
        return max(self._listened, self._timing.loudest(self._noise_now))

    @property
    def _noise_now(self) -> float:
        return float(self._noise * from_db(self._timing.rx_rise_db))

    def _pilot_power(self, heard: float) -> float:
        """The total that is safe without a null, where `heard` is as from `_listen`."""
        timing, designer = self._timing, self.engine.precoder
        idle = self._antennas * timing.idle_power("tx_carrier_db", "tx_noise_db")
        safe = safe_pilot_power(heard / self._noise_now, designer.allowance, idle)
        if safe <= 0:
            raise CogbeamError(
                f"the array's carrier leakage and noise, {to_db(idle):.0f} dB of full scale, are "
                "too much for the primaries even with no signal: lower its tx_gain_db"
            )
        most = from_db(designer.settings.tx_power_db)
        return float(min(safe, most) * from_db(-timing.tx_rise_db))
