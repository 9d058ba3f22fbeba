"""Keeps an array calibrated: at start-up, at an interval, and after each change to the radio."""

import math
import secrets
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pmt

from ..blocks.base import guarded
from ..blocks.precoder import precoder
from ..blocks.timing import BurstTiming, PilotBurst
from ..blocks.uhd_tags import as_dict, read_command, read_time_pair
from ..core.arrays import Array, from_db, to_db
from ..core.calibration import sounding
from ..core.calibration.ratio import (
    Calibration,
    combine,
    distance,
    movement,
    safe_pilot_power,
    solve,
)
from ..core.frames import check_array
from ..errors import CogbeamError, decibels, number, whole
from ..files import PathLike
from . import calibration_file, protocol
from .exchange import MOST_LISTENING, MOST_PILOT_SAMPLES, Party, Steps

_ATTEMPTS = 3  # failures in a row before the user hears of them
_WORST_ERROR = 0.1  # A calibration that leaves less than a 20 dB null is none.


class _Changed(Exception):
    """The radio was changed during a measurement."""


class calibrator(Party):
    """Calibrates the transmitter that shares `timing`, against a `calibration_reference`.

    Its inputs are the array's received streams. Pilots go out through the transmitter, in place
    of a frame's data. Commands for the radio belong on its `command` port, which passes them on
    once the last burst under the old calibration has ended.

    Args:
        noise_db: the array's noise floor.
        interval_s: how long a calibration is used.
        target_db: exchanges are averaged until the error is this low, or `most_rounds` are done.
        phase_drift: the degrees a second by which chains may drift apart; added to the error.
        file: a calibration from `cogbeam calibrate`, used if one exchange bears it out.
        radio: returns the USRP source and sink, whose settings are then checked in each frame.
        timeout_s: how long to wait for the reference.
        control_delay_s: the longest that a message takes to the other radio.

    Attributes:
        latest: the last calibration, as measured, or None.
        count: how many there have been.
        used_saved: whether the saved one passed its check; None before that.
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
    ) -> None:
        self._antennas, _ = check_array(antennas)
        rate_hz = timing.clock.sample_rate_hz
        super().__init__("array", self._antennas, 0, rate_hz, timing.host, control_delay_s)
        self.latest: Calibration | None = None
        self.count = 0
        self.used_saved: bool | None = None
        self._timing, self._permit, self._file = timing, timing.permit, file
        self._saved: Calibration | None = None
        self._noise = from_db(decibels("noise_db", noise_db))
        self._interval = self.clock.samples(number("interval_s", interval_s, 1e-3, 1e6))
        self._target = from_db(decibels("target_db", target_db) / 2)
        self._most_rounds = whole("most_rounds", most_rounds, 2, 1000)
        self._drift = math.radians(number("phase_drift", phase_drift, 0)) * interval_s
        self._timeout_s = number("timeout_s", timeout_s, 1e-3, 60)
        self._period = sounding.period_for(self._antennas)
        self._commands: list[Any] = []
        self._epoch = self._calibrated_epoch = -1
        self._last_up: tuple[sounding.Sounding, float] | None = None
        self._moved = 0.0  # the most that the channel changed between an exchange's two halves
        self._radio = radio
        self._first_gains_db: Array | None = None
        if radio is not None:
            self._permit.watch = lambda: (self._read("get_center_freq"), self._read("get_gain"))
        self.on_message("command", self.handle_command)
        self.message_port_register_out(pmt.intern("command"))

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
        return 0

    def _pass_commands_on(self) -> None:
        commands, self._commands = self._commands, []
        for message in commands:
            when = read_command(message).get("time", pmt.PMT_NIL)
            dated = self.clock.position_of(read_time_pair(when)) if pmt.is_pair(when) else 0
            self._permit.void(max(self.clock.now(), dated))
            self.message_port_pub(pmt.intern("command"), message)
        # Most versions of gr-uhd do not tag the frequency that a command has set, unless asked.
        self.message_port_pub(pmt.intern("command"), as_dict({"tag": pmt.PMT_T}))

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

    def _precoder(self) -> precoder:
        if self._timing.precoder is None:
            raise CogbeamError("no transmitter has the calibrator's timing")
        return self._timing.precoder

    def procedure(self) -> Steps:
        failures = 0
        self.load()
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
                    self._install((yield from self._measure()))
                    failures = 0
            except _Changed:
                pass
            except CogbeamError as error:
                failures += 1
                if failures == _ATTEMPTS and not self.count:
                    raise CogbeamError(f"cannot calibrate: {error}") from None
                if failures == _ATTEMPTS:
                    warnings.warn(f"silent until calibration works again: {error}", stacklevel=1)
            self.capture = None
            self._timing.queue_pilots(None)
            yield

    def _measure(self) -> Steps:
        self._last_up, self._moved = None, 0.0
        rounds = [(yield from self._exchange())]
        if self._saved is not None and (checked := self._check(self._saved, rounds[0])):
            return checked
        # Two at least, since only their difference shows a channel that moves.
        while len(rounds) < self._most_rounds and (
            len(rounds) < 2 or combine(rounds).error > self._target
        ):
            try:
                rounds.append((yield from self._exchange()))
            except CogbeamError:
                if len(rounds) < 2:
                    raise
                break
        found = combine(rounds)
        return replace(found, error=math.hypot(found.error, self._moved))

    def _check(self, saved: Calibration, fresh: Calibration) -> Calibration | None:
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

    def _install(self, found: Calibration) -> None:
        if not found.error < _WORST_ERROR:
            raise CogbeamError(
                f"the error is {to_db(found.error**2):.0f} dB: bring the reference closer to the "
                "array, and keep the channel between them still"
            )
        drift = self._drift
        if (before := self.latest) is not None and self._calibrated_epoch == self._epoch:
            moved = distance(before, found) ** 2 - before.error**2 - found.error**2
            drift = max(drift, math.sqrt(max(moved, 0)))
        error = math.hypot(found.error, drift, self._unapplied(found))
        with self._permit.lock:
            self._ensure_unchanged(self._permit.check(self.clock.now()))
            self._precoder().set_calibration(found.ratio, min(error, 1.0))
            start = max(self.clock.newest, self._timing.clock.newest)
            self._permit.grant(start, start + max(self._interval, 4 * self._timing.frame.length))
        self.latest = found
        self.count += 1
        self._calibrated_epoch = self._epoch

    def _unapplied(self, found: Calibration) -> float:
        """The error that a flat precoder adds, by using the centre's ratio at all frequencies."""
        if self._precoder().designer.subbands > 1:
            return 0.0
        return distance(found, Calibration(np.broadcast_to(found.ratio[0], found.ratio.shape), 0))

    def _exchange(self) -> Steps:
        period, antennas, clock = self._period, self._antennas, self.clock
        repeats = self._repeats()
        span = max(period * repeats, min(self._timing.frame.learn, MOST_LISTENING))
        exchange = secrets.randbits(31)
        self.say(
            "sound",
            exchange,
            antennas=antennas,
            repeats=repeats,
            listen=span,
            frequency_hz=clock.frequency_hz,
            sample_rate_hz=clock.sample_rate_hz,
        )
        # The reference listens as long before it sends, so this is the primaries alone.
        heard = max((yield from self.listen(span)), self._noise * from_db(self._timing.rx_rise_db))
        self.expect_pilots(period * repeats)
        announcement = yield from self._reply("sent", exchange)
        capture = yield from self.catch_pilots(announcement)
        # Until the reference has been heard once, no pilot goes out. Later, the two halves of
        # the exchange are better kept close together than apart by the time of a search.
        search = partial(self.compute, capture.find, period, 1, repeats)
        up = None if self.count else (yield from search())
        samples = self.pilots(period, antennas, repeats, self._pilot_power(heard))
        stop = yield from self._send(samples, heard)
        self.say("sent", exchange, ends_in=stop - clock.now())
        reply = yield from self._reply("heard", exchange)
        down = protocol.read_sounding(reply, sounding.tones(period, antennas))
        up = up or (yield from search())
        self._note_movement(up, announcement["arrived"] + announcement["ends_in"], stop)
        return (yield from self.compute(solve, up, down))

    def _note_movement(self, up: sounding.Sounding, up_at: float, down_at: float) -> None:
        if self._last_up is not None:
            before, before_at = self._last_up
            share = abs(down_at - up_at) / max(up_at - before_at, 1)
            self._moved = max(self._moved, share * movement(before, up))
        self._last_up = up, up_at

    def _send(self, samples: Array, heard: float) -> Steps:
        """Have the gate send `samples`, safe at the power `heard`, and return where they end."""
        burst = PilotBurst(samples, heard, self.clock.newest, self._epoch)
        self._timing.queue_pilots(burst)
        deadline = self._deadline()
        # Waiting for their start makes the answer the same whichever thread runs first.
        while burst.stop is None or self.clock.now() < burst.start:
            self._ensure_unchanged(self._permit.epoch)
            if self.clock.newest > deadline:
                raise CogbeamError(
                    "no frame could take the pilots: the host is too slow for the gap, or the "
                    "listen windows clip or lose samples"
                )
            yield
        return burst.stop

    def _deadline(self) -> int:
        wait = self.clock.samples(self._timeout_s) + 4 * self._timing.frame.length
        return self.clock.newest + wait

    def _pilot_power(self, heard: float) -> float:
        designer = self._precoder().designer
        heard *= from_db(-self._timing.rx_rise_db)
        safe = safe_pilot_power(heard / self._noise, designer.allowance)
        most = from_db(designer.settings.tx_power_db)
        return float(min(safe, most) * from_db(-self._timing.tx_rise_db))

    def _repeats(self) -> int:
        # The gap may widen before the pilots have a frame, and they must fit at its widest too.
        assured, least = self._timing.turnaround.room, sounding.LEAST_REPEATS * self._period
        if assured < least:
            raise CogbeamError(
                f"a burst has {2 * assured} samples, and pilots need {2 * least}: "
                "lengthen the frame"
            )
        room = max(assured, self._timing.frame.burst * 3 // 4)
        return min(room, MOST_PILOT_SAMPLES) // self._period

    def _reply(self, kind: str, exchange: int) -> Steps:
        deadline = self._deadline()
        while self.clock.newest <= deadline:
            self._ensure_unchanged(self._permit.epoch)
            while self.inbox:
                message = self.inbox.popleft()
                if message.get("exchange") == exchange and message.get("kind") == kind:
                    return message
                if message.get("exchange") == exchange and message.get("kind") == "failed":
                    cause = filter(str.isprintable, str(message.get("cause"))[:200])
                    raise CogbeamError("".join(cause))
            yield
        raise CogbeamError(
            f"the reference did not answer within {self._timeout_s:g} s: start it first, and "
            "check the control connection"
        )

    def _ensure_unchanged(self, epoch: int) -> None:
        if epoch != self._epoch:
            raise _Changed
