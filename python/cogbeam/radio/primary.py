"""A primary terminal for a testbed: it sends in turns, and measures what it suffers in between."""

import math

import numpy as np
import pmt

from ..blocks.base import Block, buffer_items
from ..core.arrays import Array, energy, from_db, to_db
from ..errors import CogbeamError, decibels, number, whole
from .host import Host, sending_host
from .radio_clock import RadioClock
from .uhd_tags import as_dict

_PIECE = 1024  # Samples in one power reading, from which the DC offset is taken out.


class tdd_primary(Block):
    """Sends QPSK in the first `duty` of each cycle, on one channel of a USRP, and listens after.

    What it hears above its noise floor is leakage. It has no peer, so all of that is the
    secondary's. Each `report_s` it publishes a dict with `leakage_db` on the `reading` port.

    Args:
        cycle: samples in a cycle. Keep it no longer than the secondary's listen window.
        noise_db: its noise floor; None measures it in the first `report_s`, before it sends.
        guard: samples after a burst in which the receiver is not trusted.
        lead_s: how far ahead bursts are queued.
        transmit, host: as for `BurstTiming`.

    Attributes:
        noise_db: the noise floor, once known.
        leakage_db: interference over noise in all its listening so far, with pauses included.
        latest_db, worst_leakage_db: the last of the readings, and the highest.
        missed: bursts left out because the host was late.
        warm_up: samples after which it is on the air.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        cycle: int,
        duty: float = 0.5,
        tx_power_db: float = -20.0,
        *,
        noise_db: float | None = None,
        guard: int = 500,
        report_s: float = 0.1,
        lead_s: float = 0.01,
        transmit: bool = False,
        host: Host | None = None,
    ) -> None:
        super().__init__("tdd_primary", ["complex64"], ["complex64"])
        self._host = sending_host(host, transmit)
        self._clock = RadioClock(sample_rate_hz, self._host)
        self._cycle = whole("cycle", cycle, 2, 1 << 24)
        length = max(1, round(number("duty", duty, 0, 1) * self._cycle))
        self._deaf = length + whole("guard", guard)
        if self._cycle - self._deaf < _PIECE:
            raise CogbeamError(
                f"cycle ({cycle}) leaves no time to listen after a duty of {duty:g} and the guard "
                f"({guard}): it needs {_PIECE} samples for that"
            )
        self._length = length
        self._amplitude = math.sqrt(from_db(number("tx_power_db", tx_power_db, -200, 0)) / 2)
        self._report = self._clock.samples(number("report_s", report_s, 1e-4, 3600))
        self._lead = self._clock.samples(number("lead_s", lead_s, 1e-5, 1))
        self.noise_db = None if noise_db is None else decibels("noise_db", noise_db)
        self.leakage_db = self.latest_db = self.worst_leakage_db = -math.inf
        self.missed = 0
        self.warm_up = (self._report if noise_db is None else 0) + self._lead + self._cycle
        self._rng = np.random.default_rng(0)
        self._next_cycle: int | None = None
        self._report_at = self._report
        self._recent, self._overall = np.zeros(2), np.zeros(2)  # energy and degrees of freedom
        self.buffer_inputs(buffer_items(1))
        self.buffer_outputs(4 * (self._lead + self._cycle), needed=True)
        self.message_port_register_out(pmt.intern("reading"))
        self._host.join(self)

    @property
    def listened(self) -> int:
        """The samples that `leakage_db` rests on."""
        return int(self._overall[1])

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        stretch = self._clock.read(self, len(inputs[0]))
        self._measure(inputs[0][: stretch.count], stretch.start)
        if self._clock.newest >= self._report_at and self._recent[1]:
            self._publish()
        written = 0 if self.noise_db is None else self._send(outputs[0])
        heard = self.nitems_read(0) + stretch.count
        self.consume_each(stretch.count)
        self._host.caught_up(self, heard, self.nitems_written(0) + written)
        return written

    def _measure(self, samples: Array, start: int) -> None:
        for first in range(-(start % self._cycle), len(samples), self._cycle):
            quiet = samples[max(first + self._deaf, 0) : first + self._cycle]
            if len(quiet) > 1:
                self._recent += energy(quiet - quiet.mean()).sum(dtype=float), len(quiet) - 1

    def _publish(self) -> None:
        recent, self._recent = self._recent, np.zeros(2)
        self._report_at = self._clock.newest + self._report
        if self.noise_db is None:
            self.noise_db = float(to_db(max(recent[0] / recent[1], 1e-20)))
            return
        self._overall += recent
        self.latest_db, self.leakage_db = (
            float(to_db(max(total / count / from_db(self.noise_db) - 1, 0)))
            for total, count in (recent, self._overall)
        )
        self.worst_leakage_db = max(self.worst_leakage_db, self.latest_db)
        reading = {"leakage_db": self.latest_db, "noise_db": self.noise_db}
        message = as_dict({key: pmt.from_double(value) for key, value in reading.items()})
        self.message_port_pub(pmt.intern("reading"), message)

    def _send(self, output: Array) -> int:
        now, written = self._clock.now(), 0
        soonest = -(-(now + self._lead // 2) // self._cycle)
        if self._next_cycle is not None:
            self.missed += max(0, soonest - self._next_cycle)
        self._next_cycle = max(soonest, self._next_cycle or 0)
        while (start := self._next_cycle * self._cycle) < now + self._lead + self._cycle:
            if len(output) - written < self._length:
                break
            bits = self._rng.integers(0, 2, 2 * self._length).astype(np.float32)
            symbols = (self._amplitude * (2 * bits - 1)).view(np.complex64)
            output[written : written + self._length] = symbols
            self._clock.tag_burst(self, self.nitems_written(0) + written, start, self._length)
            written += self._length
            self._next_cycle += 1
        return written
