"""Keeps an array calibrated: at start-up, at an interval, and after each change to the radio."""

import math
import time
import warnings
from collections.abc import Callable, Sequence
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
from .coupling_sounder import CouplingSounder
from .exchange import COMMAND, Party, Steps
from .impairments import TxImpairments
from .reference_sounder import ReferenceSounder
from .sink_groups import sink_groups
from .sounder import ChangedError, Round, Sounder
from .timing import BurstTiming
from .uhd_tags import read_command, read_time_pair

_ATTEMPTS = 3  # failures in a row before the user hears of them
_WORST_ERROR = 0.1  # A calibration that leaves less than a 20 dB null is none.
_GOOD_ENOUGH = {0.7: 0.06, 1.2: 0.09}  # After so many seconds, such an error will do for a start.
_JUMP = 3  # times their errors, by which a check must miss the calibration to void it
_CHECK_IN_GAP, _CHECK_IN_FRAME = 5, 25  # the `check_every` of "auto"
_SPARE, _REMEMBERED = 1.25, 16  # times the slowest of so many checks, by which the next is early
_NAP_S, _NAP = 4e-3, 1 << 15  # the longest rest between calibrations, in seconds and in samples


class calibrator(Party):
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
        check_every: data goes out for at most this many frames after the last pilots that bore
            the calibration out. So a jump of phase that nothing announces spoils no more bursts.
        charge_flaws: give the transmitter the flaws of the radio's model where it was told of
            none, measure what pilots can show of them, and take the transmit images out.
        integrate: where the pilots are weak, up to this many exchanges are added into one round.

    Attributes:
        latest: the last calibration, as measured, or None.
        count: how many there have been.
        used_saved: whether the saved one passed its check; None before that.
        checks, jumps: how many checks it has passed, and how many it has failed.
        rounds: the exchanges that the latest calibration rests on.
        charges: with `charge_flaws`, what is known of the transmit chains' impairments.
        sounder: the method that measures the rounds.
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
        check_every: int | str | None = None,
        charge_flaws: bool = False,
        integrate: int = 1,
    ) -> None:
        antennas, _ = check_array(antennas)
        super().__init__(
            "array", antennas, 0, timing.clock.sample_rate_hz, timing.host, control_delay_s
        )
        self._timing, self._permit, self._antennas = timing, timing.permit, antennas
        self._noise, self._impairments = from_db(decibels("noise_db", noise_db)), charge_flaws
        self.sounder: Sounder = ReferenceSounder(
            self, timing, antennas, self._noise, timeout_s, charge_flaws, integrate
        )
        self._reference: Sounder | None = None  # beside an internal sounder
        self._average: Any = None  # of `rounds`, with only the error that differs between them
        self._check_at = self._ahead = 0  # the frame of the next check; frames that a check takes
        self.latest: Calibration | None = None
        self.count = self.checks = self.jumps = 0
        self.used_saved: bool | None = None
        self.rounds: list[Round] = []
        self.charges: TxImpairments | None = None
        self._file = file
        self._saved: Calibration | None = None
        self._interval = self.clock.samples(number("interval_s", interval_s, 1e-3, 1e6))
        self._target = from_db(decibels("target_db", target_db) / 2)
        self._most_rounds = whole("most_rounds", most_rounds, 2, 1000)
        self._least_drift = math.radians(number("phase_drift", phase_drift, 0)) * interval_s
        self._drift = self._least_drift
        self._check_every = check_every
        if check_every not in (None, "auto"):
            whole("check_every", check_every, 1)
        self._commands: list[Any] = []
        self._calibrated_epoch = self._expires = -1
        self._radio = radio
        self._first_gains_db: Array | None = None
        if radio is not None:
            self._permit.watch = lambda: (self._read("get_center_freq"), self._read("get_gain"))
        self.on_message("command", self.handle_command)

    def use_coupling(self, sinks: sink_groups, reference: bool = False) -> None:
        """Calibrate internally. A `reference` then only shows what crosstalk adds to that."""
        self._reference = self.sounder if reference else None
        self.sounder = CouplingSounder(self, self._timing, self._antennas, self._noise, sinks)

    @property
    def recent(self) -> Sequence[Round]:
        """The last two rounds, whether or not they made a calibration."""
        return self.sounder.recent

    @property
    def correction(self) -> calibration_file.Correction | None:
        """What the crosstalk adds to an internal calibration, if a reference has shown that."""
        return getattr(self.sounder, "correction", None)

    @property
    def corrected(self) -> bool:
        """Whether that correction is in use."""
        return (
            isinstance(self.sounder, CouplingSounder) and self.count > 0 and self.sounder.corrects()
        )

    @property
    def check_every(self) -> int | None:
        """The most bursts that a jump of phase can spoil."""
        if self._check_every != "auto":
            return None if self._check_every is None else int(self._check_every)
        return _CHECK_IN_GAP if self.sounder.in_gap else _CHECK_IN_FRAME

    def state(self) -> calibration_file.RadioState:
        """The radio's present state, which a calibration file must match."""
        if self._radio is None:
            raise CogbeamError("a calibration file needs the calibrator's radio, to be checked")
        return calibration_file.RadioState.of(*self._radio(), self._antennas)

    def load(self) -> None:
        """Read the file now, and not only with the first samples."""
        if self._file:
            file, self._file = self._file, None
            saved = calibration_file.load(file, self.state())
            if isinstance(self.sounder, CouplingSounder):
                # Measuring anew is as quick as trying the saved ratio.
                self.sounder.correction = calibration_file.load_correction(file, self._antennas)
            else:
                self._saved = saved

    def restarted(self) -> None:
        self.sent = 0

    @guarded
    def handle_command(self, message: Any) -> None:
        self._permit.void(self.clock.now())
        self._commands.append(message)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        heard = self.nitems_read(0) + (count := self.advance(inputs))
        self.consume_each(count)
        if self._commands and self.clock.newest >= self._permit.busy_until:
            self._pass_commands_on()
        self.host.caught_up(self, heard, self.sent)
        nap_s = min(_NAP_S, _NAP / self.clock.sample_rate_hz)
        idle_until = max(self._permit.due, self.idle_until - self.clock.samples(nap_s))
        if not (self.host.simulated or self._commands) and idle_until > self.clock.now():
            # A call for each of the radio's packets would take the GIL from the transmitter.
            time.sleep(nap_s)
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
        name = self._radio()[0].get_usrp_info(0).get("mboard_id") if self._radio else ""
        sounders = [each for each in (self.sounder, self._reference) if each]
        for sounder in sounders:
            sounder.model = model_of(str(name))
        if self._impairments:
            self.charges = TxImpairments(self.sounder.model, self._timing, self._timing.precoder)
        self._follow_gains()
        while True:
            while self._commands or self.clock.newest < self._permit.due:
                yield
            try:
                epoch = self._permit.check(self.clock.now())
                for sounder in sounders:
                    sounder.epoch = epoch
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
        soon = max(self.clock.newest, self._check_at) + 8 * self._timing.frame.length
        return self._calibrated_epoch == self.sounder.epoch and soon < self._expires

    def _begin(self, sounder: Sounder) -> Steps:
        yield from sounder.silence()
        # A retune through the radio's own command port leaves no tag.
        tuned = self._read("get_center_freq")
        return (yield from sounder.begin(tuned[0][0] if tuned else self.clock.frequency_hz))

    def _gather(self, sounder: Sounder, rounds: list[Round], least: int, target: float) -> Steps:
        """Add to `rounds`, and return their average, once they are enough or as many as may be."""
        while True:
            if len(rounds) >= least:
                found = yield from self.compute(_average, rounds)
                # With weak pilots, it is better to start and let the checks improve on it.
                spent_s = (self.clock.newest - rounds[0].at) / self.clock.sample_rate_hz
                fair = [error for after_s, error in _GOOD_ENOUGH.items() if spent_s > after_s]
                good = max([target, *fair]) if self.check_every else target
                if found.error <= good or len(rounds) >= self._most_rounds:
                    break
            try:
                rounds.append((yield from sounder.sound()))
            except CogbeamError:
                if len(rounds) < least:
                    raise
                break
        left = max(each.left for each in _steadiest(rounds))
        return replace(found, error=math.hypot(found.error, left))

    def _calibrate(self) -> Steps:
        sounder = self.sounder
        rounds = [(yield from self._begin(sounder))]
        found = self._saved and self._try_saved(self._saved, rounds[0].calibration)
        if not found:
            rounds = yield from sounder.confirm(rounds[0])
            found = yield from self._gather(sounder, rounds, 2, self._target)
        if self._reference and isinstance(sounder, CouplingSounder):
            yield from self._measure_correction(sounder, self._reference, found, rounds)
        self._drift = self._least_drift
        if (before := self._average) is not None and self._calibrated_epoch == sounder.epoch:
            moved = distance(before, found) ** 2 - before.error**2 - found.error**2
            self._drift = max(self._drift, math.sqrt(max(moved, 0)))
        self._install(found, rounds, self.clock.newest, renewed=self.clock.newest)
        self.count += 1
        self._calibrated_epoch = sounder.epoch

    def _measure_correction(
        self, sounder: CouplingSounder, reference: Sounder, found: Calibration, rounds: list[Round]
    ) -> Steps:
        """Ask the reference what crosstalk adds to `found`, unless that is known."""
        if sounder.corrects():
            return
        try:
            theirs = yield from reference.confirm((yield from self._begin(reference)))
            true = yield from self._gather(reference, theirs, 2, self._target)
        except CogbeamError as cause:
            warnings.warn(f"the array calibrates without the reference: {cause}", stacklevel=1)
            return
        rounds.append(after := (yield from sounder.sound()))
        if self._jumped(found, after.calibration):
            raise CogbeamError("the phases jumped while the reference was measured")
        error = math.sqrt(true.error**2 + found.error**2 + reference.crosstalk(theirs[-1]))
        factor = true.on(len(found.ratio)) / found.ratio
        factor *= np.exp(-1j * np.angle(factor[:, :1]))
        sounder.correction = calibration_file.Correction(factor, error, sounder.share)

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

    def _jumped(self, known: Calibration, fresh: Calibration) -> bool:
        # What a jump of phase and what a moving channel does to the soundings look alike, so
        # only the pilots' own error may excuse a difference.
        excused = _JUMP * math.hypot(known.error, fresh.error) + self._least_drift
        return distance(known, fresh) > excused

    def _check(self) -> Steps:
        """Void the calibration if fresh pilots contradict it, and else average them into it."""
        sounder, known, timing = self.sounder, self._average, self._timing
        overlapped = sounder.notice(self.check_every or 0) is not None
        rounds = [(yield from sounder.sound(self._check_at if overlapped else None))]
        fresh = yield from self._gather(sounder, rounds, 1, _WORST_ERROR)
        plain, at = _average(rounds), rounds[0].at
        if self._jumped(known, plain):
            self.jumps += 1
            self._permit.void(self.clock.now())
            warnings.warn(
                f"the calibration has jumped, and up to {self.check_every} bursts may have had "
                "no null: retune only through the calibrator's command port",
                stacklevel=1,
            )
            return
        self._refuse_if_poor(fresh)
        # A jump too small to be sure of counts as error.
        unsure = distance(known, fresh) ** 2 - known.error**2 - plain.error**2 - self._drift**2
        rounds = (self.rounds + rounds)[-max(sounder.most_kept, self._most_rounds) :]
        young = [each for each in rounds if each.at > at - self._interval // 2]
        renewed = None
        if overlapped and len(young) >= self._most_rounds:
            # A calibration that rests on recent checks alone need not stop to be measured anew.
            rounds, renewed = young, young[0].at
        found = yield from self._gather(sounder, rounds, 1, math.inf)
        if overlapped:
            # The result must be there by the end of a window, for that frame to have its data.
            answered = at + round(_SPARE * (self.clock.now() - at)) - timing.frame.learn
            needed = (answered - timing.end_of(-1, at + 1)) // timing.frame.length + 1
            needed = min(needed, (self.check_every or 0) // 2)
            self._ahead = max(needed, self._ahead - (self.checks % _REMEMBERED == 0))
        self._install(
            found, rounds, at if overlapped else self.clock.newest, max(unsure, 0), renewed
        )
        self.checks += 1

    def _install(
        self,
        found: Calibration,
        rounds: list[Round],
        verified: int,
        unsure: float = 0.0,
        renewed: int | None = None,
    ) -> None:
        """Hand `found` to the transmitter, with the further error power `unsure`.

        Args:
            verified: the position from which `check_every` counts.
            renewed: the position from which `interval_s` counts, if that has changed.
        """
        timing, sounder = self._timing, self.sounder
        self._refuse_if_poor(final := sounder.finish(found, rounds))
        unsure += sounder.unstated(rounds[-1])
        if self.charges:
            unsure += self.charges.learn(rounds) + sounder.crosstalk(rounds[-1])
        error = math.hypot(final.error, self._drift, self._unapplied(final), unsure**0.5)
        with self._permit.lock:
            self._permit.check(self.clock.now())
            sounder.ensure_unchanged()
            sounder.engine.calibrate(final.ratio, min(error, 1.0))
            start, length = max(self.clock.newest, timing.clock.newest), timing.frame.length
            if renewed is not None:
                self._expires = renewed + max(self._interval, 4 * length)
            stop = due = self._expires
            self._check_at = stop
            if (every := self.check_every) is not None:
                # The burst that follows pilots in a gap is the first that a jump can spoil.
                first = verified + 1 - length if sounder.in_gap and verified < start else verified
                stop = due = self._check_at = min(stop, timing.end_of(every, first))
                if stop < self._expires and (notice := sounder.notice(every)) is not None:
                    self._check_at = stop - length * max(self._ahead, 1 if sounder.in_gap else 2)
                    due = self._check_at - notice
            self._permit.grant(start, stop, due)
        self.latest, self._average, self.rounds = final, found, rounds

    def _unapplied(self, found: Calibration) -> float:
        """The error that a flat precoder adds, by using the centre's ratio at all frequencies."""
        if self.sounder.engine.precoder.subbands > 1:
            return 0.0
        return distance(found, Calibration(np.broadcast_to(found.ratio[0], found.ratio.shape), 0))

    def _refuse_if_poor(self, found: Calibration) -> None:
        if not found.error < _WORST_ERROR:
            raise CogbeamError(f"the error is {to_db(found.error**2):.0f} dB: {self.sounder.cure}")


def _average(rounds: list[Round]) -> Calibration:
    return combine([each.calibration for each in _steadiest(rounds)])


def _steadiest(rounds: list[Round]) -> list[Round]:
    places = steadiest([each.calibration for each in rounds], [each.left for each in rounds])
    return [rounds[place] for place in places]
