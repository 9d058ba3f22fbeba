"""One virtual USRP, and the simulated host that drives it."""

import copy
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...core.arrays import Array, from_db
from ...core.calibration.models import model_of
from ...radio.host import Host
from ...radio.uhd_rates import clock_for
from ..filters import rotation
from .chains import ROUNDING, RfChains, converted
from .front_end import AntennaCoupling, Cabling, IdealFrontEnd, ModelFrontEnd
from .impairments import Impairments, Mistakes
from .profiles import Profile
from .sending import TxStateMachine
from .settings import FULL_SCALE_DB, NOISE_DB


@dataclass
class RxPacket:
    """Received [channel, time] samples on their way to the host."""

    start: int
    samples: Array
    after_overflow: bool = False


class VirtualRadio(Host):
    """A radio on a bench. Times are counts of the bench's samples, unless named otherwise.

    It is its own `Host`: the host's clock is the radio's plus the latency, and stands still
    until every part of the flowgraph that has joined has dealt with the samples so far.

    Attributes:
        rx, tx: the chains, with their settings.
        clock_hz: the master clock; at first the one that gives the bench's rate, if any does.
        noise_db: the noise against the receiver's full scale, at a gain of 0 dB.
        full_scale_db: a full-scale transmit sample against the air's noise, at a gain of 0 dB.
        senders: for each sink, the bursts that wait and the faults that the next will meet.
        sender: the first of those.
        lost: (start, stop) of each stretch of samples that an overflow took.
        changed: the times at which a running radio was retuned or had a gain changed.
    """

    simulated = True

    def __init__(
        self,
        profile: Profile,
        channels: int,
        impairments: Impairments,
        sample_rate_hz: float,
        rng: np.random.Generator,
        progress: threading.Condition,
        *,
        serial: str,
        offset_ppm: float = 0.0,
        mistakes: Mistakes | None = None,
    ) -> None:
        self.profile, self.channels, self.impairments = profile, channels, impairments
        self.serial, self.offset_ppm = serial, offset_ppm
        self.air_rate_hz = self.sample_rate_hz = sample_rate_hz
        self.clock_hz = clock_for(profile.name, sample_rate_hz)
        self.progress = progress
        self.noise_db, self.full_scale_db = NOISE_DB, FULL_SCALE_DB
        self.rx = RfChains("RX", profile, channels, impairments, sample_rate_hz, rng)
        self.tx = RfChains("TX", profile, channels, impairments, sample_rate_hz, rng)
        self.sender = TxStateMachine(
            channels, profile.loop_offset, self.samples(impairments.switch_s)
        )
        self.senders = [self.sender]
        self.time = 0
        self.epoch_s = Fraction(int(rng.integers(1, 1000)))
        self.streaming = False
        self.received: deque[RxPacket] = deque()
        self.delivered = 0
        self.changed: list[int] = []
        self.lost: list[tuple[int, int]] = []
        self.report: Callable[[], None] = self._report
        self._rng = rng
        self._parts: dict[int, tuple[int, int]] = {}
        self._commands: deque[tuple[int, Callable[[], None]]] = deque()
        self._stalled_until = self._paused_until = 0
        self._overflowed = False
        self._dc = 10 ** (impairments.dc_db / 20) * np.exp(2j * np.pi * rng.random((channels, 1)))
        self._own = (np.zeros((channels, 0), np.complex64), np.zeros((channels, 0), bool))
        self.mistakes = mistakes or Mistakes()
        # A generator of their own keeps all other draws the same with and without these.
        own = np.random.Generator(np.random.PCG64(copy.deepcopy(rng).integers(1 << 62)))
        self._cabling = Cabling(impairments, self.mistakes, channels, sample_rate_hz, own)
        self._front_end = IdealFrontEnd()
        if impairments.of_model:
            # A clock that follows the rate is a power of two above it.
            decimation = round(self.clock_hz / sample_rate_hz) if self.clock_hz else 4
            self._front_end = ModelFrontEnd(
                model_of(profile.name), impairments, channels, sample_rate_hz, decimation, own
            )
        apart = np.random.default_rng([copy.deepcopy(rng).integers(1 << 62), 1])
        self._coupling = AntennaCoupling(
            impairments, model_of(profile.name), channels, sample_rate_hz, apart
        )
        self._sent = (self._own[0], self._own[0])  # by the chains, and by the antennas

    def sender_for(self, channels: Sequence[int]) -> TxStateMachine:
        """The sender of a sink for these `channels`, beside which the others have one too."""
        if 0 in channels:
            return self.sender
        switch = self.samples(self.impairments.switch_s)
        self.senders.append(
            sender := TxStateMachine(self.channels, self.profile.loop_offset, switch)
        )
        sender.own = np.isin(np.arange(self.channels), channels)
        self.sender.own &= ~sender.own
        return sender

    @property
    def accepted(self) -> int:
        """The samples that every sink has taken."""
        return min(sender.accepted for sender in self.senders)

    def _report(self) -> None:
        for sender in self.senders:
            sender.report()

    def samples(self, seconds: float | Fraction) -> int:
        """A duration in samples."""
        return round(Fraction(seconds) * Fraction(self.air_rate_hz))

    def seconds_at(self, time: int) -> Fraction:
        """What the radio's own clock reads at `time`."""
        return self.epoch_s + time / Fraction(self.sample_rate_hz)

    def time_at(self, seconds: Fraction) -> int:
        """The inverse of `seconds_at`."""
        return round((seconds - self.epoch_s) * Fraction(self.sample_rate_hz))

    @property
    def arrival(self) -> int:
        """When something that the host sends now reaches the radio."""
        return self.time + self.samples(self.impairments.latency_s)

    def now(self) -> float:
        return self.arrival / self.air_rate_hz

    def join(self, part: object) -> None:
        self._parts[id(part)] = (0, 0)

    def caught_up(self, part: object, heard: int, sent: int = 0) -> None:
        with self.progress:
            if heard <= self.delivered:  # Otherwise it waited in a message through a restart.
                self._parts[id(part)] = (heard, sent)
                self.progress.notify_all()

    @property
    def settled(self) -> bool:
        """Whether the host has done all that it will do with the samples so far."""
        parts = self._parts.values()
        sent = sum(sent for _, sent in parts)
        return self.accepted >= sent and all(heard == self.delivered for heard, _ in parts)

    @property
    def ready(self) -> bool:
        """Whether the host can take a packet."""
        return bool(self.received) and self.time >= self._stalled_until

    def deliver(self, most: int) -> RxPacket:
        """Hand the host up to `most` samples of the oldest packet."""
        packet = self.received.popleft()
        if packet.samples.shape[1] > most:
            self.received.appendleft(RxPacket(packet.start + most, packet.samples[:, most:]))
            packet.samples = packet.samples[:, :most]
        self.delivered += packet.samples.shape[1]
        return packet

    def stall(self, seconds: float) -> None:
        """Freeze the host. Samples queue up, and overflow if it lasts."""
        self._stalled_until = self.time + self.samples(seconds)

    def overflow(self) -> None:
        """Lose samples until streaming has restarted."""
        self._paused_until = self.time + self.samples(self.profile.restart_s)
        self._overflowed = True

    def restart(self) -> None:
        """Stream anew, to a host that counts from zero again."""
        self.received.clear()
        self.delivered = 0
        for sender in self.senders:
            sender.accepted = 0
        self._parts = dict.fromkeys(self._parts, (0, 0))
        self._paused_until = self.time + self.samples(self.profile.restart_s)

    def command(self, when_s: Fraction | None, action: Callable[[], None]) -> None:
        """Change a setting: at once before streaming, else in order and not before `when_s`."""
        if not self.time:
            action()
        else:
            due = self.time_at(when_s) if when_s is not None and self.profile.timed_tuning else 0
            self._commands.append((max(due, self.arrival), action))

    def quiet_for(self, most: int) -> int:
        """Run the commands that are due, and say how many samples can pass before the next."""
        while self._commands and self._commands[0][0] <= self.time:
            self._commands.popleft()[1]()
            self.changed.append(self.time)
        return min(most, self._commands[0][0] - self.time) if self._commands else most

    def emit(self, count: int, centre_hz: float) -> Array:
        """The next [channel, time] samples at the antennas, in the air's band at `centre_hz`."""
        self._own = self.sender.emit(self.time, count)
        for sender in self.senders[1:]:
            samples, keyed = sender.emit(self.time, count)
            self._own = self._own[0] + samples, self._own[1] | keyed
        return self.radiate(self._own[0], self._own[1], self.time, centre_hz)

    def radiate(self, samples: Array, keyed: Array, start: int, centre_hz: float) -> Array:
        """What the transmit chains, which are on where `keyed`, bring to the antennas."""
        samples = self.tx.filter(start, self._front_end.send(samples, keyed))
        samples *= np.float32(10 ** (self.full_scale_db / 20))
        self._sent = samples, (samples := self._cabling.outward(samples, start))
        return self._mixed(samples, start, self._tuned_hz(self.tx) - centre_hz)

    def receive(self, air: Array, centre_hz: float) -> None:
        """Receive `air` on the first antennas, during the samples last emitted."""
        own, deaf = self._own
        start, self.time = self.time, self.time + own.shape[1]
        backlog = sum(packet.samples.shape[1] for packet in self.received)
        if backlog > self.samples(self.impairments.buffer_s) + own.shape[1]:
            self.overflow()
        if start < self._paused_until:
            first = self.lost.pop()[0] if self.lost and self.lost[-1][1] == start else start
            self.lost.append((first, self.time))
        if not self.streaming or start < self._paused_until:
            return
        signal = self._received(air, deaf, start, centre_hz)
        noise = self._rng.standard_normal((self.channels, 2 * own.shape[1]), np.float32)
        # The converter's rounding is part of the floor.
        floor = from_db(np.array(self.rx.gain_db)[:, None]) - ROUNDING / from_db(self.noise_db)
        level = np.sqrt(np.maximum(floor, 0) / 2).astype(np.float32)
        signal += (noise * level).view(np.complex64)
        signal *= np.float32(10 ** (self.noise_db / 20))
        signal = self._front_end.receive(signal, self.rx.gain_db)
        signal += self._dc + own * np.float32(10 ** (self.impairments.leak_db / 20))
        self.received.append(RxPacket(start, converted(signal), self._overflowed))
        self._overflowed = False

    def loopback(self, samples: Array, keyed: Array) -> Array:
        """What its receivers get of its own [channel, time] `samples`, without their noise."""
        centre_hz = self.rx.frequency_hz[0]
        self.radiate(converted(samples), keyed, self.time, centre_hz)
        signal = self._received(0 * samples, keyed, self.time, centre_hz)
        return self._front_end.receive(
            signal * np.float32(from_db(self.noise_db / 2)), self.rx.gain_db
        )

    def _received(self, air: Array, deaf: Array, start: int, centre_hz: float) -> Array:
        """`air` and what was last sent, behind the receive chains, in units of their noise."""
        connected = np.array([port.startswith("TX/RX") for port in self.rx.antenna])[:, None]
        signal = np.zeros(deaf.shape, np.complex64)
        signal[: len(air)] = self._mixed(air, start, centre_hz - self._tuned_hz(self.rx))
        crosstalk: Array | int = 0
        if len(self.senders) > 1:  # With one sink, all receivers are deaf while any antenna sends.
            coupled, crosstalk = self._coupling(*self._sent, deaf.any(axis=0), centre_hz)
            signal += coupled
        signal = self._cabling.inward(signal, start) * (connected & ~deaf) + crosstalk
        return self.rx.filter(start, signal)

    def _tuned_hz(self, chains: RfChains) -> float:
        return chains.frequency_hz[0] * (1 + 1e-6 * self.offset_ppm)

    def _mixed(self, samples: Array, start: int, shift_hz: float) -> Array:
        if shift_hz == 0 or not samples.any():
            return samples
        if abs(shift_hz) > self.air_rate_hz / 2:
            return np.zeros_like(samples)
        return samples * rotation(shift_hz / self.air_rate_hz, start, samples.shape[1])
