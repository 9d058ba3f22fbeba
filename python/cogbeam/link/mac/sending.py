"""The sending end of the link, without GNU Radio's runtime: packets and feedback in, bursts out."""

from collections import Counter, OrderedDict, deque
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from ...core.arrays import Array, energy, hermitian
from ...errors import choice, whole
from ..phy.header import MAX_SYMBOLS, Header
from ..phy.modulator import Modulator
from ..phy.rates import CODES, Rate
from ..phy.waveform import MAX_STREAMS, OfdmFormat
from .adaptation import LinkAdaptation
from .arq import MAX_PACKET_BYTES, ArqQueue, Cell
from .feedback import BadFeedback, BurstReport
from .warning import WarnOnce

WINDOW = 256
"""Bursts that can await feedback. When one more is sent, the oldest counts as lost."""

_SOUNDING_FRAMES = (4, 16)
"""A burst measures only its own beams, so one in so many goes in all directions of the null."""

_WORTH_SOUNDING = 0.03
"""Soundings come so often that each gains about this share of the rate."""

COUNTS = (
    *("packets_accepted", "packets_overflowed", "packets_malformed", "packets_sent"),
    *("packets_damaged", "packets_confirmed", "packets_abandoned", "cells_sent", "cells_resent"),
    *("bursts_sent", "bursts_unanswered", "bursts_too_short", "bursts_too_weak"),
    *("feedback_used", "feedback_malformed", "feedback_newer_version"),
    *("feedback_foreign", "feedback_late"),
)


@dataclass(frozen=True)
class _Flight:
    """A burst that has been sent and not yet answered."""

    cells: list[Cell]
    response: Array
    frame: int
    sounding: bool
    stale: bool


class MacTransmitter:
    """Fills bursts with packets, and learns from the feedback on each.

    The arguments are those of `link_transmitter`.

    Attributes:
        counts: what has happened so far, by the names in `COUNTS`.
        measured_frame: the frame whose burst was the last to be answered.
    """

    def __init__(
        self,
        waveform: OfdmFormat,
        *,
        streams: int,
        link_id: int,
        session: int,
        rate: str,
        retries: int,
        queue_packets: int,
        feedback_frames: int,
        code: str = "convolutional",
    ) -> None:
        self._form = waveform
        self._link_id = whole("link_id", link_id, 0, 2**16 - 1)
        self._session = whole("session", session, 0, 2**32 - 1)
        self._feedback_frames = whole("feedback_frames", feedback_frames, 1)
        self.counts = Counter(dict.fromkeys(COUNTS, 0))
        self.queue = ArqQueue(
            whole("queue_packets", queue_packets, 1), whole("retries", retries), self.counts
        )
        self.adaptation = LinkAdaptation(waveform, streams)
        self._rates = CODES[choice("code", code, CODES)]
        self.set_rate(rate)
        self.measured_frame, self._warn = 0, WarnOnce()
        self._modulator = Modulator(waveform)
        self._flights: OrderedDict[int, _Flight] = OrderedDict()
        self._ages: deque[int] = deque(maxlen=8)
        self._rng = np.random.default_rng(self._session)
        self._frame = self._sounded_frame = 0
        self._sounding, self._power = True, 1.0
        self._sounding_frames = float(_SOUNDING_FRAMES[1])

    def set_rate(self, rate: str) -> None:
        """Use the rate of this name from the next burst on, or adapt it if "auto"."""
        rates = {"auto": self._rates} | {each.name: (each,) for each in self._rates}
        self.adaptation.choices = rates[choice("rate", rate, rates)]

    @property
    def shortest_burst(self) -> int:
        """The samples that a burst needs to hold one cell at the slowest rate in use."""
        return self._form.samples(-(-self.adaptation.choices[0].points // len(self._form.data)))

    def send(self, packet: bytes | None) -> bool:
        """Queue `packet`, or else count and tell why not. None is a message that held none."""
        if packet is None:
            cause = "a message that is not a PDU of bytes is dropped: the link takes a pair of "
            return self._drop("malformed", cause + "metadata and a u8vector")
        if len(packet) > MAX_PACKET_BYTES:
            return self._drop("malformed", f"a packet of over {MAX_PACKET_BYTES} bytes is dropped")
        return self.queue.put(packet) or self._drop(
            "overflowed",
            f"packets come faster than the link carries them, and those beyond queue_packets "
            f"({self.queue.capacity}) are dropped",
        )

    def burst(
        self, frame: int, weights: Array, room: int, warming_up: bool = False, hold: bool = False
    ) -> tuple[Header, Array] | None:
        """The header and [stream, time] samples of a burst, if one fits in `room` samples.

        With nothing to send it is a head alone, which keeps the channel measured. So it is
        while the power is too low, so that packets wait, and spend no retries.

        Args:
            weights: [tap, antenna, stream] that it will be precoded with.
            warming_up: the power is still rising, so data goes only if feedback vouches for it.
            hold: no data goes.
        """
        fitting = min(self._form.data_symbols(room), MAX_SYMBOLS)
        if fitting < 0:
            self.counts["bursts_too_short"] += 1
            return None
        if len(self._flights) >= WINDOW:
            self._give_up_oldest()
        if frame - self.measured_frame >= self._feedback_frames:
            self.adaptation.gram = None
        response = self.adaptation.response(weights)
        self._frame, self._power = frame, float(energy(response).sum()) / len(response)
        if self._sounding:
            self._sounded_frame = frame
        self._ages.append(age := max(frame - self.measured_frame, 1))
        staleness = age / median_high(self._ages)
        chosen = self.adaptation.choose(response, staleness)
        rates, mix = chosen.rates, chosen.mix
        weak = hold or chosen.hopeless or (warming_up and not chosen.speed)
        response = response if mix is None else response @ mix
        number = self.counts["bursts_sent"] % 2**32
        symbols = 0 if weak else self._symbols(rates, fitting)
        header = Header(self._link_id, self._session, number, symbols, rates)
        cells = self.queue.take(sum(header.cells(len(self._form.data))))
        self._flights[number] = _Flight(cells, response, frame, self._sounding, staleness > 2)
        self.counts["bursts_sent"] += 1
        if self.queue.waiting and not cells:
            self.counts["bursts_too_weak" if weak else "bursts_too_short"] += 1
        samples = self._modulator.burst(header, [cell.word for cell in cells])
        return header, samples if mix is None else mix @ samples

    def withdraw(self) -> None:
        """The last `burst` was withheld: its cells wait again, and have spent no retry."""
        self.queue.put_back(self._flights.popitem()[1].cells)
        self.counts["bursts_sent"] -= 1

    def on_feedback(self, message: bytes) -> bool:
        """Use a feedback message. False means that it was ignored; `counts` says why."""
        try:
            feedback = BurstReport.unpack(message)
            flight = self._flight_of(feedback)
        except BadFeedback as refusal:
            self.counts[str(refusal)] += 1
            return False
        # The receiver answers in order, so an earlier burst that is still unanswered was missed.
        while next(iter(self._flights)) != feedback.burst:
            self._give_up_oldest()
        del self._flights[feedback.burst]
        self.queue.settle(flight.cells, feedback.arrived.tolist())
        earlier = self.adaptation.gram
        self.adaptation.learn(flight.response, feedback.gram)
        if flight.sounding and earlier is not None:
            gain = max(self.adaptation.gain_over(earlier, self._power), 1e-6)
            change = np.clip(np.sqrt(_WORTH_SOUNDING / gain), 0.5, 1.25)
            self._sounding_frames = np.clip(self._sounding_frames * change, *_SOUNDING_FRAMES)
        if not flight.stale:  # The margin is that for feedback of the usual age.
            self.adaptation.count(feedback.arrived)
        self.measured_frame = flight.frame
        self.counts["feedback_used"] += 1
        if self.counts["packets_abandoned"]:
            self._warn("a packet is dropped after its retries; packets_abandoned counts them")
        return True

    def expected_feedback(
        self, frame: int, gram: Array, loss: float, rng: np.random.Generator
    ) -> list[bytes]:
        """What a receiver would answer to the bursts of `frame`, for a run that has none.

        Args:
            gram: [band, antenna, antenna] H^H H of its channel, as `LinkAdaptation` has it.
            loss: the share of the cells that it loses.
        """
        return [
            BurstReport(
                self._link_id,
                self._session,
                number,
                rng.random(len(flight.cells)) >= loss,
                hermitian(flight.response) @ gram @ flight.response,
            ).pack()
            for number, flight in list(self._flights.items())
            if flight.frame == frame
        ]

    def steering(self, taps: int) -> tuple[Array, int]:
        """After feedback: the channel that the precoder should steer by, and its most streams."""
        self._sounding = self._frame + 1 - self._sounded_frame >= self._sounding_frames
        if self._sounding:
            return self.adaptation.probe(self._power, self._rng), MAX_STREAMS
        channel = self.adaptation.impulse_response(taps)
        return channel, self.adaptation.best_stream_count(self._power, flat=taps == 1)

    def _drop(self, kind: str, cause: str) -> bool:
        self.counts[f"packets_{kind}"] += 1
        self._warn(f"{cause}; packets_{kind} counts them")
        return False

    def _flight_of(self, feedback: BurstReport) -> _Flight:
        if (feedback.link_id, feedback.session) != (self._link_id, self._session):
            raise BadFeedback("feedback_foreign")
        flight = self._flights.get(feedback.burst)
        if flight is None:
            sent = feedback.burst < self.counts["bursts_sent"]
            raise BadFeedback("feedback_late" if sent else "feedback_foreign")
        expected = (len(flight.cells), flight.response.shape[-1])
        if (len(feedback.arrived), feedback.gram.shape[-1]) != expected:
            raise BadFeedback("feedback_malformed")
        return flight

    def _give_up_oldest(self) -> None:
        cells = self._flights.popitem(last=False)[1].cells
        self.queue.settle(cells, [False] * len(cells))
        self.counts["bursts_unanswered"] += 1

    def _symbols(self, rates: tuple[Rate | None, ...], most: int) -> int:
        """The fewest symbols that hold the waiting cells, or as many of them as `most` can."""
        points = np.array([rate.points for rate in rates if rate])
        held = (np.arange(most + 1)[:, None] * len(self._form.data) // points).sum(axis=1)
        return int(np.searchsorted(held, min(self.queue.waiting, held[-1])))
