"""The far end of a calibration: it sounds the array, and reports what it hears of the answer."""

import math
import warnings
from collections import deque
from typing import Any

import numpy as np

from ..blocks.base import buffer_items
from ..core.arrays import Array, from_db, to_db
from ..core.calibration import sounding
from ..core.calibration.loudness import Loudness
from ..core.calibration.ratio import safe_pilot_power
from ..errors import CogbeamError, decibels, number, whole
from ..settings.transmitter import MOST_ANTENNAS
from . import protocol
from .capture import PilotCapture
from .exchange import MOST_LISTENING, MOST_PILOT_SAMPLES, Party, Steps
from .host import Host, sending_host
from .timing import LEAST_GUARD

_PATIENCE_S = 2.0
_FARTHEST_S = 60.0  # that a pilot can be planned ahead
_REMEMBERED = 1 << 14  # exchanges, none of which is served twice


class calibration_reference(Party):
    """Serves the `calibrator` of an array, on the first channel of a USRP source and sink.

    Its pilot has no null, so it listens first, and sends only what is safe without one.
    Connect its `command` port to the source, so that it can ask for the radio's frequency.

    Args:
        noise_db: this radio's noise floor.
        limit_db, primary_power_db, primary_duty: as for `transmitter`, on this radio's scale.
        tx_carrier_db: what this radio sends beside the samples of a burst; None is nothing.
        channels: the sink's channels; all but the first get zeros.
        lead_s: how far ahead a burst is dated.
        control_delay_s: the longest that a message takes to the other radio.
        transmit, host: as for `BurstTiming`.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        noise_db: float,
        primary_power_db: float,
        *,
        limit_db: float = -10.0,
        primary_duty: float = 0.1,
        tx_carrier_db: float | None = None,
        channels: int = 1,
        lead_s: float = 5e-3,
        control_delay_s: float = 5e-3,
        transmit: bool = False,
        host: Host | None = None,
    ) -> None:
        super().__init__(
            "reference",
            1,
            whole("channels", channels, 1, MOST_ANTENNAS),
            sample_rate_hz,
            sending_host(host, transmit),
            control_delay_s,
        )
        self.served = 0
        self._noise = from_db(decibels("noise_db", noise_db))
        level_db = decibels("limit_db", limit_db) + decibels("primary_power_db", primary_power_db)
        self._duty = number("primary_duty", primary_duty, 1e-9, 1)
        self._allowance = from_db(level_db) * self._duty
        self._silent_from, self._listened_hz = 0, math.nan
        self._lead = self.clock.samples(number("lead_s", lead_s, 0, 1))
        self._burst: Array = np.zeros(0, np.complex64)
        self._seen: deque[object] = deque(maxlen=_REMEMBERED)
        self._starts: deque[tuple[int, int]] = deque(maxlen=4)  # exchanges, and their pilots
        self._level = 0.0
        self.set_tx_carrier_db(tx_carrier_db)
        self.buffer_inputs(buffer_items(1))
        self.buffer_outputs(2 * MOST_PILOT_SAMPLES, needed=True)

    def set_tx_carrier_db(self, level_db: float | None) -> None:
        """Leave room for this carrier in the pilots' power."""
        self._idle = 0.0 if level_db is None else from_db(decibels("tx_carrier_db", level_db))

    def restarted(self) -> None:
        self._burst = self._burst[:0]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._burst) else 1]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        heard = self.nitems_read(0)
        if len(inputs[0]):
            count = self.advance(inputs)
            self.consume_each(count)
            heard += count
        written = min(len(self._burst), len(outputs[0]))
        for output in outputs:
            output[:written] = 0
        outputs[0][:written], self._burst = self._burst[:written], self._burst[written:]
        self.host.caught_up(self, heard, self.nitems_written(0) + written + len(self._burst))
        return written

    def procedure(self) -> Steps:
        while True:
            requests = [message for message in self.inbox if message.get("kind") == "sound"]
            self.inbox.clear()
            if not requests or len(self._burst):
                yield
                continue
            exchange, self.version = requests[-1].get("exchange"), requests[-1]["version"]
            if exchange in self._seen:
                self.ignored += 1
                continue
            try:
                self._seen.append(exchange := whole("exchange", exchange, 0, 1 << 63))
                yield from self._serve(requests[-1], exchange)
            except CogbeamError as error:
                warnings.warn(f"calibration failed at the reference: {error}", stacklevel=1)
                self.say("failed", exchange if isinstance(exchange, int) else 0, cause=str(error))
            self.capture = None

    def _serve(self, request: dict[str, Any], exchange: int) -> Steps:
        antennas = whole("antennas", request.get("antennas"), 2, MOST_ANTENNAS)
        period = sounding.period_for(antennas)
        most = MOST_PILOT_SAMPLES // period
        repeats = whole("repeats", request.get("repeats"), sounding.LEAST_REPEATS, most)
        self._check_tuning(request)
        if "plan" in request:
            for _ in self._serve_planned(request["plan"], exchange, antennas, repeats):
                if any(message.get("kind") == "sound" for message in self.inbox):
                    return  # The array has started anew.
                yield
            return
        heard, loudest = yield from self._listen_first(request, period)
        self._level, now = max(heard, self._duty * loudest), self.clock.now()
        self._send(exchange, now + self._lead, period, repeats, self._level)
        self.say("sent", exchange, ends_in=self._lead + len(self._burst), plans=True)
        self.expect_pilots(period * repeats)
        deadline = now + self.clock.samples(_PATIENCE_S)
        if answer := (yield from self._answer(exchange, deadline)):
            capture = yield from self.catch_pilots(answer)
            yield from self._report(exchange, capture, antennas, repeats, heard)

    def _serve_planned(self, plan: Any, exchange: int, antennas: int, repeats: int) -> Steps:
        """Send at a stated time after an earlier pilot, and listen in the array's pauses before."""
        period, limit = sounding.period_for(antennas), self.clock.samples(_FARTHEST_S)
        sent = dict(self._starts)
        if not isinstance(plan, dict) or not any(plan.get("after") == each for each in sent):
            raise CogbeamError("the reference did not send the pilot that the array counts from")
        start, answer, before = (
            whole(f"plan.{key}", plan.get(key), -limit, limit)
            for key in ("start", "answer", "quiet_before")
        )
        margin, quiet, frame = (
            whole(f"plan.{key}", plan.get(key), period, most)
            for key, most in (("margin", 16 * period), ("quiet", limit), ("frame", limit))
        )
        start, quiet = start + sent[plan["after"]], min(quiet, frame, MOST_LISTENING)
        loudness, means = Loudness(limit), []
        first = self.clock.newest + (start - before - self.clock.newest) % frame
        for pause in range(first, start - quiet - self._lead, frame):
            if pause >= max(self.clock.newest, self._silent_from):
                samples = (yield from self.record(pause, quiet)).samples()
                loudness.update(samples, pause)
                means.append(float(samples.var(axis=1).mean()))
        if not means or self.clock.now() + self._lead // 2 > start:
            raise CogbeamError("the request for a check came too late: lengthen control.delay_s")
        heard = float(np.mean(means))
        level = max(self._level, heard, self._duty * loudness.loudest)
        self._send(exchange, start, period, repeats, level)
        length = period * repeats + 2 * (margin + LEAST_GUARD)
        capture = yield from self.record(start + answer - margin, length)
        yield from self._report(exchange, capture, antennas, repeats, heard)

    def _send(self, exchange: int, start: int, period: int, repeats: int, level: float) -> None:
        """Send a pilot at the position `start`, safe for primaries that are heard at `level`."""
        power = safe_pilot_power(level / self._noise, self._allowance, self._idle)
        if power <= 0:
            raise CogbeamError(
                f"the reference's carrier leakage, {to_db(self._idle):.0f} dB of full scale, is "
                "too much for the primaries even with no signal: lower its tx_gain_db"
            )
        self._burst = self.pilots(period, 1, repeats, power)[0]
        self.clock.tag_burst(self, self.nitems_written(0), start, len(self._burst))
        self._silent_from = start + len(self._burst) + LEAST_GUARD
        self._starts.append((exchange, start))

    def _report(
        self, exchange: int, capture: PilotCapture, antennas: int, repeats: int, heard: float
    ) -> Steps:
        period, faint = sounding.period_for(antennas), self.version > 1
        found = yield from self.compute(capture.find, period, antennas, repeats, faint)
        fields: Any = {"response": protocol.pack(found.response), "variance": found.variance[0]}
        if self.version > 1:
            least = max(found.scatter - 2 * heard / found.power, 0)
            fields |= {"scatter": found.scatter, "least_scatter": least}
        self.say("heard", exchange, **fields)
        self.served += 1

    def _listen_first(self, request: dict[str, Any], period: int) -> Steps:
        """Return the mean power; and the loudest, if the array asks for an `acquaintance`.

        That is the least listening for it to rest on, which may take longer here than there.
        """
        span = whole("listen", request.get("listen"), period, MOST_LISTENING)
        least = whole("acquaintance", request.get("acquaintance", 0), 0, MOST_LISTENING)
        while self.clock.newest < self._silent_from:
            yield
        if self._listened_hz != self.clock.frequency_hz:
            self._listened_hz = self.clock.frequency_hz
            self.loudness.forget()
        mean = yield from self.listen(max(span, self.loudness.lacking(least, self.clock.newest)))
        return mean, self.loudness.loudest if least else 0.0

    def _answer(self, exchange: int, deadline: int) -> Steps:
        """Return the array's word that it has sent, or None if it gives up or starts anew."""
        while self.clock.newest < deadline:
            for message in self.inbox:
                if message.get("kind") == "sound":
                    return None
                if (message.get("kind"), message.get("exchange")) == ("sent", exchange):
                    return message
            yield
        return None

    def _check_tuning(self, request: dict[str, Any]) -> None:
        for name, tolerance in (("frequency_hz", 1e-6), ("sample_rate_hz", 1e-9)):
            theirs, ours = number(name, request.get(name)), getattr(self.clock, name)
            if not math.isclose(theirs, ours, rel_tol=tolerance):
                self.ask_for_tags()
                raise CogbeamError(
                    f"{name} is {ours:.12g} at the reference, and {theirs:.12g} at the array"
                )
