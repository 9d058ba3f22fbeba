"""What the two ends of a calibration share: a clock, a control connection and a way to wait."""

import warnings
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pmt

from ..blocks.base import Block, guarded
from ..core.arrays import Array, from_db, to_db
from ..core.calibration import sounding
from ..core.calibration.loudness import Loudness
from ..errors import CogbeamError, number
from . import protocol
from .capture import PilotCapture
from .host import Host
from .radio_clock import RadioClock
from .uhd_tags import as_dict

Steps = Generator[None, None, Any]
"""A procedure that yields whenever it has to wait for more samples."""

MOST_LISTENING = 1 << 22
MOST_PILOT_SAMPLES = 1 << 18

COMMAND = pmt.intern("command")

_MOST_PILOT_POWER = from_db(-15)  # It leaves room for the pilots' peaks.
_STEP = 1 / 32767  # of a 16-bit converter
_HELD_S = 2.0  # for which the loudest primary counts
_CONTROL = pmt.intern("control")

CONVERTER_NOISE = _STEP**2 / 3
"""The power that dither and rounding add to a pilot."""


class Party(Block):
    """One end of the exchange. Its `procedure` is resumed after each stretch of samples.

    Attributes:
        ignored: messages on the control connection that were not ours, or came again.
        delay: the most samples that a message takes to the other end.
        idle_until: the position before which the procedure has nothing to do.
        sent: the samples that this end has given its radio, other than through a transmitter.
        loudness: that of the primaries, by all that `listen` has lately heard.
    """

    def __init__(
        self, who: str, inputs: int, outputs: int, rate_hz: float, host: Host, delay_s: float
    ) -> None:
        super().__init__(type(self).__name__, ["complex64"] * inputs, ["complex64"] * outputs)
        self._who = who
        self._dither = np.random.default_rng(0)
        self.ignored = self.sent = self.idle_until = 0
        self.version = 1
        self.clock = RadioClock(rate_hz, host)
        self.host = host
        self.loudness = Loudness(self.clock.samples(_HELD_S))
        self.capture: PilotCapture | None = None
        self.inbox: deque[dict[str, Any]] = deque(maxlen=16)
        self.delay = self.clock.samples(number("control_delay_s", delay_s, 0, 0.5))
        self._steps = self.procedure()
        self.on_message("control", self.handle_control)
        self.message_port_register_out(_CONTROL)
        self.message_port_register_out(COMMAND)
        host.join(self)

    def procedure(self) -> Steps:
        """All that this end does, from start to finish."""
        raise NotImplementedError

    @guarded
    def handle_control(self, message: Any) -> None:
        try:
            fields = protocol.decode(message)
        except CogbeamError as error:
            warnings.warn(str(error), stacklevel=1)
            fields = None
        if fields is None:
            self.ignored += 1
        else:
            self.inbox.append(fields | {"arrived": self.clock.now()})

    def advance(self, streams: list[Array]) -> int:
        """Take in the next stretch of `streams`, move the procedure on, and return its length."""
        # A message that came before these samples must be timed before them.
        while not self.empty_p(_CONTROL):
            self.handle_control(self.delete_head_nowait(_CONTROL))
        stretch = self.clock.read(self, min(map(len, streams)), len(streams))
        if self.capture is not None:
            self.capture.add(streams, stretch)
        next(self._steps, None)
        return stretch.count

    def say(self, kind: str, exchange: int, **fields: Any) -> None:
        """Send a message to the other end."""
        self.message_port_pub(_CONTROL, protocol.encode(kind, exchange, self.version, **fields))

    def ask_for_tags(self) -> None:
        """Most versions of gr-uhd do not tag the frequency that a command has set, unless asked."""
        self.message_port_pub(COMMAND, as_dict({"tag": pmt.PMT_T}))

    def compute(self, function: Callable[..., Any], *arguments: Any) -> Steps:
        """Return `function(*arguments)`. A real radio would overflow if we stopped to wait."""
        if self.host.simulated:
            return function(*arguments)
        worker = ThreadPoolExecutor(1)
        result = worker.submit(function, *arguments)
        worker.shutdown(wait=False)
        while not result.done():
            yield
        return result.result()

    def listen(self, length: int) -> Steps:
        """Return the mean power of the next `length` samples, without their DC offset."""
        self.capture = PilotCapture(self._who, length)
        while not self.capture.full:
            yield
        self.loudness.update(samples := self.capture.samples(), self.clock.newest)
        return float(samples.var(axis=1).mean())

    def record(self, start: int, length: int) -> Steps:
        """Return a capture of the `length` samples from the position `start` on."""
        self.idle_until = start + length
        self.capture = capture = PilotCapture(self._who, length, start + length)
        while self.clock.newest < start + length:
            yield
        self.capture = None
        if not capture.full:
            raise CogbeamError(f"the {self._who} lost samples while the pilots were on the air")
        return capture

    def pilots(self, period: int, senders: int, repeats: int, power: float) -> Array:
        """[sender, time] pilots of at most this total `power`, as a converter can send them."""
        if power < senders * _STEP**2:
            raise CogbeamError(
                f"pilots are safe only at {to_db(power):.0f} dB of full scale, too weak for the "
                f"{self._who}'s converters: lower its tx_gain_db"
            )
        wave = sounding.pilots(period, senders, repeats)
        wave *= np.float32(np.sqrt(min(power, _MOST_PILOT_POWER)))
        # Without dither the converter rounds every period alike, and averaging cannot help.
        parts = wave.view(np.float32)
        parts += (self._dither.random(parts.shape, np.float32) - 0.5) * np.float32(_STEP)
        return wave

    def expect_pilots(self, length: int) -> None:
        """Start to keep enough samples to hold pilots of `length`, announced at any delay."""
        self.capture = PilotCapture(self._who, length + 3 * self.delay // 2 + 1024)

    def catch_pilots(self, announcement: dict[str, Any]) -> Steps:
        """Return the capture that holds the pilots, once they have ended.

        The radios share no clock, so the announcement says how soon they end, and comes up to
        the control delay late.
        """
        limit = self.clock.samples(60)
        ends_in = number("ends_in", announcement.get("ends_in"), -limit, limit)
        end = announcement["arrived"] + ends_in + self.delay // 2 + 512
        yield  # so that the capture is never empty
        while self.clock.newest < end:
            yield
        capture, self.capture = self.capture, None
        return capture
