"""Keeps an array calibrated: at start-up, at an interval, and after each change to the radio."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..blocks.base import guarded
from ..core.arrays import Array, from_db, to_db
from ..core.calibration.models import model_of
from ..core.calibration.ratio import Calibration, combine, distance, steadiest
from ..core.frames import check_array
from ..errors import CogbeamError, decibels, number, whole
from ..files import PathLike
from . import calibration_file
from .charges import Charges
from .exchange import COMMAND, Steps
from .sounder import ChangedError, Round, Sounder
from .timing import BurstTiming
from .uhd_tags import read_command, read_time_pair

_ATTEMPTS = 3  # failures in a row before the user hears of them
_WORST_ERROR = 0.1  # A calibration that leaves less than a 20 dB null is none.
_JUMP = 3  # times their errors, by which a check must miss the calibration to void it
_MOST_KEPT = 64  # exchanges that checks add to a calibration
_NAP_S, _NAP = 4e-3, 1 << 15  # the longest rest between calibrations, in seconds and in samples


class calibrator(Sounder):
    """Calibrates the transmitter that shares `timing`, against a `calibration_reference`.

    Its inputs are the array's received streams. Pilots go out through the transmitter, in place
    of a frame's data. Commands for the radio belong on its `command` port, which passes them on
    once the last burst under the old calibration has ended.

    Args:
        noise_db: the array's noise floor.
        interval_s: how long a calibration is used.
        target_db: rounds are averaged until the error is this low, or `most_rounds` are done.
        phase_drift: the degrees a second by which chains may drift apart; added to the error.
        file: a calibration from `cogbeam calibrate`, used if one exchange bears it out.
        radio: returns the USRP source and sink, whose settings are then checked in each frame.
        timeout_s: how long to wait for the reference.
        control_delay_s: the longest that a message takes to the other radio.
        check_every: after this many frames, no data goes out until an exchange has borne the
            calibration out. So a jump of phase that nothing announces spoils no more bursts.
        charge_flaws: give the transmitter the flaws of the radio's model where it was told of
            none, measure what pilots can show of them, and take the transmit images out.
        integrate: where the pilots are weak, up to this many exchanges are added into one round.

    Attributes:
        latest: the last calibration, as measured, or None.
        count: how many there have been.
        used_saved: whether the saved one passed its check; None before that.
        checks, jumps: how many checks it has passed, and how many it has failed.
        rounds: the exchanges that the latest calibration rests on.
        charges: with `charge_flaws`, what is known of the flaws.
    """

    def __init__(
        self,
        timing: BurstTiming,
        antennas: int,
        noise_db: float,
        *,
        interval_s: float = 10.0,
        target_db: float = -45.0,
        most_rounds: int = 8,
        phase_drift: float = 0.05,
        file: PathLike | None = None,
        radio: Callable[[], tuple[Any, Any]] | None = None,
        timeout_s: float = 0.5,
        control_delay_s: float = 5e-3,
        check_every: int | None = None,
        charge_flaws: bool = False,
        integrate: int = 1,
    ) -> None:
        antennas, _ = check_array(antennas)
        super().__init__(
            timing, antennas, noise_db, timeout_s, control_delay_s, charge_flaws, integrate
        )
        self.latest: Calibration | None = None
        self.count = self.checks = self.jumps = 0
        self.used_saved: bool | None = None
        self.rounds: list[Round] = []
        self.charges: Charges | None = None
        self._file = file
        self._saved: Calibration | None = None
        self._interval = self.clock.samples(number("interval_s", interval_s, 1e-3, 1e6))
        self._target = from_db(decibels("target_db", target_db) / 2)
        self._most_rounds = whole("most_rounds", most_rounds, 2, 1000)
        self._least_drift = math.radians(number("phase_drift", phase_drift, 0)) * interval_s
        self._drift = self._least_drift
        self._check_every = None if check_every is None else whole("check_every", check_every, 1)
        self._commands: list[Any] = []
        self._calibrated_epoch = self._expires = -1
        self._radio = radio
        self._first_gains_db: Array | None = None
        if radio is not None:
            self._permit.watch = lambda: (self._read("get_center_freq"), self._read("get_gain"))
        self.on_message("command", self.handle_command)

    def state(self) -> calibration_file.RadioState:
        """The radio's present state, which a calibration file must match."""
        if self._radio is None:
            raise CogbeamError("a calibration file needs the calibrator's radio, to be checked")
        return calibration_file.RadioState.of(*self._radio(), self._antennas)

    def load(self) -> None:
        """Read the file now, and not only with the first samples."""
        if self._file:
            self._saved, self._file = calibration_file.load(self._file, self.state()), None

    @guarded
    def handle_command(self, message: Any) -> None:
        self._permit.void(self.clock.now())
        self._commands.append(message)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        heard = self.nitems_read(0) + (count := self.advance(inputs))
        self.consume_each(count)
        if self._commands and self.clock.newest >= self._permit.busy_until:
            self._pass_commands_on()
        self.host.caught_up(self, heard)
        if not (self.host.simulated or self._commands) and self._permit.due > self.clock.now():
            # A call for each of the radio's packets would take the GIL from the transmitter.
            time.sleep(min(_NAP_S, _NAP / self.clock.sample_rate_hz))
        return 0

    def _pass_commands_on(self) -> None:
        commands, self._commands = self._commands, []
        for message in commands:
            when = read_command(message).get("time", pmt.PMT_NIL)
            dated = self.clock.position_of(read_time_pair(when)) if pmt.is_pair(when) else 0
            self._permit.void(max(self.clock.now(), dated))
            self.message_port_pub(COMMAND, message)
        self.ask_for_tags()

    def _read(self, getter: str) -> list[list[float]]:
        """A setting of the radio, as [source or sink, channel]."""
        sides = self._radio() if self._radio else ()
        return [list(map(getattr(side, getter), range(self._antennas))) for side in sides]

    def _follow_gains(self) -> None:
        """Tell the timing of new gains. Where channels differ, the cautious one counts."""
        if self._radio is not None:
            gains_db = np.array(self._read("get_gain"))
            if self._first_gains_db is None:
                self._first_gains_db = gains_db
            rx_db, tx_db = gains_db - self._first_gains_db
            self._timing.follow_gains(float(rx_db.min()), float(tx_db.max()))
        if self.charges:
            self.charges.follow_gain()

    def procedure(self) -> Steps:
        failures = 0
        self.load()
        if self._thorough:
            name = self._radio()[0].get_usrp_info(0).get("mboard_id") if self._radio else ""
            self.charges = Charges(model_of(str(name)), self._timing, self._precoder())
        self._follow_gains()
        while True:
            while self._commands or self.clock.newest < max(
                self._permit.due, self._permit.busy_until
            ):
                yield
            try:
                self._epoch = self._permit.check(self.clock.now())
                if self.clock.newest >= self._permit.due:
                    self._follow_gains()
                    yield from self._check() if self._holds() else self._calibrate()
                    failures = 0
            except ChangedError:
                pass
            except CogbeamError as error:
                failures += 1
                if failures == _ATTEMPTS and not self.count:
                    raise CogbeamError(f"cannot calibrate: {error}") from None
                if failures == _ATTEMPTS:
                    warnings.warn(f"silent until calibration works again: {error}", stacklevel=1)
                if failures % _ATTEMPTS == 0 and self._radio is None:
                    self.ask_for_tags()
            self.capture = None
            self._timing.queue_pilots(None)
            yield

    def _holds(self) -> bool:
        """Whether the calibration needs no more than a check."""
        soon = self.clock.newest + 8 * self._timing.frame.length
        return self._calibrated_epoch == self._epoch and soon < self._expires

    def _round(self) -> Steps:
        # A retune through the radio's own command port leaves no tag.
        tuned = self._read("get_center_freq")
        return self._sound(tuned[0][0] if tuned else self.clock.frequency_hz, self.count > 0)

    def _gather(self, rounds: list[Round], least: int, target: float) -> Steps:
        """Add to `rounds`, and return their average, once they are enough or as many as may be."""
        while True:
            if len(rounds) >= least:
                found = yield from self.compute(_average, rounds)
                if found.error <= target or len(rounds) >= self._most_rounds:
                    break
            try:
                rounds.append((yield from self._round()))
            except CogbeamError:
                if len(rounds) < least:
                    raise
                break
        left = max(each.left for each in _steadiest(rounds))
        return replace(found, error=math.hypot(found.error, left))

    def _calibrate(self) -> Steps:
        self._last_up = None
        rounds = [(yield from self._round())]
        found = self._saved and self._try_saved(self._saved, rounds[0].calibration)
        if not found:
            # Only a second round shows how the channel moved during the first.
            rounds.append((yield from self._round()))
            rounds[0] = replace(rounds[0], left=rounds[1].moved)
            if rounds[1].left < rounds[1].moved:
                del rounds[0]
            found = yield from self._gather(rounds, 2, self._target)
        _refuse_if_poor(found)
        self._drift = self._least_drift
        if (before := self.latest) is not None and self._calibrated_epoch == self._epoch:
            moved = distance(before, found) ** 2 - before.error**2 - found.error**2
            self._drift = max(self._drift, math.sqrt(max(moved, 0)))
        self._install(found, rounds, renew=True)
        self.count += 1
        self._calibrated_epoch = self._epoch

    def _try_saved(self, saved: Calibration, fresh: Calibration) -> Calibration | None:
        self._saved = None
        apart = distance(saved, fresh)
        self.used_saved = apart <= max(self._target, 2 * math.hypot(saved.error, fresh.error))
        if self.used_saved:
            return Calibration(saved.ratio, max(saved.error, apart))
        warnings.warn(
            f"the saved calibration no longer fits the air (they differ by {apart:.0%}), "
            "so a new one is measured; most USRPs change phase at each start",
            stacklevel=1,
        )
        return None

    def _check(self) -> Steps:
        """Void the calibration if fresh pilots contradict it, and else average them into it."""
        rounds: list[Round] = []
        fresh = yield from self._gather(rounds, 1, _WORST_ERROR)
        known: Any = self.latest
        apart = distance(known, fresh)
        # What a jump of phase and what a moving channel does to the soundings look alike, so
        # only the pilots' own error may excuse a difference.
        doubt = math.hypot(known.error, _average(rounds).error)
        if apart > _JUMP * doubt + self._least_drift:
            self.jumps += 1
            self._permit.void(self.clock.now())
            warnings.warn(
                f"the calibration has jumped, and up to {self._check_every} bursts may have had "
                "no null: retune only through the calibrator's command port",
                stacklevel=1,
            )
            return
        _refuse_if_poor(fresh)
        rounds = (self.rounds + rounds)[-max(_MOST_KEPT, self._most_rounds) :]
        found = yield from self._gather(rounds, 1, math.inf)
        # A jump too small to be sure of is charged.
        self._install(found, rounds, math.sqrt(max(apart**2 - doubt**2 - self._drift**2, 0)))
        self.checks += 1

    def _install(
        self, found: Calibration, rounds: list[Round], doubt: float = 0.0, renew: bool = False
    ) -> None:
        flaws = self.charges.learn(rounds) if self.charges else 0.0
        error = math.hypot(found.error, self._drift, self._unapplied(found), doubt, flaws)
        with self._permit.lock:
            self._ensure_unchanged(self._permit.check(self.clock.now()))
            self._precoder().set_calibration(found.ratio, min(error, 1.0))
            start = max(self.clock.newest, self._timing.clock.newest)
            if renew:
                self._expires = start + max(self._interval, 4 * self._timing.frame.length)
            stop = self._expires
            if self._check_every:
                stop = min(stop, self._timing.end_of(self._check_every, start))
            self._permit.grant(start, stop)
        self.latest, self.rounds = found, rounds

    def _unapplied(self, found: Calibration) -> float:
        """The error that a flat precoder adds, by using the centre's ratio at all frequencies."""
        if self._precoder().designer.subbands > 1:
            return 0.0
        return distance(found, Calibration(np.broadcast_to(found.ratio[0], found.ratio.shape), 0))


def _average(rounds: list[Round]) -> Calibration:
    return combine([each.calibration for each in _steadiest(rounds)])


def _steadiest(rounds: list[Round]) -> list[Round]:
    places = steadiest([each.calibration for each in rounds], [each.left for each in rounds])
    return [rounds[place] for place in places]


def _refuse_if_poor(found: Calibration) -> None:
    if not found.error < _WORST_ERROR:
        raise CogbeamError(
            f"the error is {to_db(found.error**2):.0f} dB: bring the reference closer to the "
            "array, and keep the channel between them still"
        )
