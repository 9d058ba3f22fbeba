"""The truth of a scenario: every channel and beamformer in any frame, and the primaries' signals.

Meters and baselines read it. The transmitter never does, except for its own channel.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, from_db, hermitian
from .chance import Purpose, pieces
from .fading import Fading, knots
from .filters import delay_taps
from .primary import both
from .scenario import Scenario
from .waveform import Waveform

_CACHE_VALUES = 1 << 23


@dataclass(frozen=True)
class Terminal:
    """One primary terminal in one frame. Its noise floor is 0 dB.

    Attributes:
        rows: its antennas among those of all the primaries.
        channel: G, [tap, its antenna, array antenna], at the start of the frame.
        transmit: A, [its antenna, stream], with its power; zero while the link is off the air.
        receive: B, [peer's stream, its antenna].
        from_peer: [its antenna, peer's stream], the peer's beamformer and the link's channel.
    """

    rows: slice
    active: bool
    duty: float
    waveform: Waveform
    channel: Array
    transmit: Array
    receive: Array
    from_peer: Array


@dataclass(frozen=True)
class Truth:
    """One frame's channels, each [knot, tap, output, input], with y = H x.

    There is one knot if the channels stand still within the frame. Otherwise the knots are evenly
    spaced from its start to its end. Terminals 2k and 2k + 1 form link k.
    """

    to_primaries: Array
    to_receiver: Array
    primaries_to_receiver: Array
    terminals: tuple[Terminal, ...]

    @property
    def to_array(self) -> Array:
        """From the primaries to the array: the air reverses a channel by transposing it."""
        return self.to_primaries.swapaxes(-1, -2)


class World:
    """Answers for any frame or sample in any order, from the scenario's seed alone.

    Attributes:
        taps: the length of every impulse response to or from the array.
        waveforms: one for each terminal.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        antennas, receivers = scenario.antennas, scenario.receiver.antennas
        delays = np.broadcast_to(scenario.channel.antenna_delays or 0.0, antennas)
        self._cables = delay_taps(delays) * from_db(np.array(scenario.front_end.gain_db) / 2)
        self.taps = scenario.taps
        self._air_taps = self.taps - len(self._cables) + 1
        self._secondary = Fading(scenario, (Purpose.SECONDARY_CHANNEL,), receivers, antennas)
        self._links = [_Link(scenario, index) for index in range(len(scenario.primaries))]
        self.waveforms = [waveform for link in self._links for waveform in link.waveforms]
        # Blocks run many frames apart, and each should find what the first one computed.
        pairs = (scenario.primary_antennas + receivers) * (antennas + receivers)
        frames = _CACHE_VALUES // (knots(scenario) * self.taps * pairs)
        self.truth = functools.lru_cache(min(4096, max(2, frames)))(self._truth)

    def primary_samples(self, start: int, count: int) -> Array:
        """[primary antenna, count]: what all the terminals send from sample `start`."""
        samples = np.empty((self.scenario.primary_antennas, count), np.complex64)
        streams = [waveform.samples(start, count) for waveform in self.waveforms]
        for frame, _, span in pieces(start, count, self.scenario.frame):
            for terminal, signal in zip(self.truth(frame).terminals, streams, strict=True):
                samples[terminal.rows, span] = np.dot(terminal.transmit, signal[:, span])
        return samples

    def _truth(self, frame: int) -> Truth:
        scenario = self.scenario
        shape = (knots(scenario), self._air_taps, scenario.receiver.antennas)
        crossing = np.zeros((*shape, scenario.primary_antennas), np.complex64)
        channels: list[Array] = []
        terminals: list[Terminal] = []
        for link, settings in zip(self._links, scenario.primaries, strict=True):
            active, powers_db, moves = settings.state(frame)
            beams = link.beamformers(frame, moves, [active * from_db(p) for p in powers_db])
            for side, duty in enumerate(both(settings.duties)):
                channel = self._at_array(
                    link.to_array[side].at(frame, moves), settings.array_gain_db
                )
                first = terminals[-1].rows.stop if terminals else 0
                rows = slice(first, first + channel.shape[2])
                if settings.receiver_gain_db is not None:
                    gain = from_db(settings.receiver_gain_db / 2)
                    crossing[..., rows] = gain * link.to_receiver[side].at(frame, moves)
                channels.append(channel)
                waveform = link.waveforms[side]
                terminals.append(Terminal(rows, active, duty, waveform, channel[0], *beams[side]))
        secondary = self._at_array(self._secondary.at(frame), scenario.receiver.gain_db)
        return Truth(np.concatenate(channels, axis=2), secondary, crossing, tuple(terminals))

    def _at_array(self, air: Array, gain_db: float) -> Array:
        """`air` behind the gain and the delay of each of the array's antennas."""
        response = np.zeros((len(air), self.taps, *air.shape[2:]), np.complex64)
        for delay, gains in enumerate(self._cables * from_db(gain_db / 2)):
            response[:, delay : delay + self._air_taps] += air * gains
        return response


@functools.lru_cache(2)
def world_of(scenario: Scenario) -> World:
    """The World that all the blocks of one scenario share."""
    return World(scenario)


class _Link:
    """The channels and waveforms of one primary link's two terminals."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._settings = settings = scenario.primaries[index]
        counts = both(settings.antennas)
        angles = (None, None) if settings.angles_deg is None else both(settings.angles_deg)
        self.waveforms = [Waveform(scenario, index, side) for side in (0, 1)]
        self.to_array, self.to_receiver = [], []
        for side, (count, angle) in enumerate(zip(counts, angles, strict=True)):
            key = (Purpose.ARRAY_CHANNEL, index, side)
            self.to_array.append(Fading(scenario, key, count, scenario.antennas, angle_deg=angle))
            key = (Purpose.RECEIVER_CHANNEL, index, side)
            self.to_receiver.append(Fading(scenario, key, scenario.receiver.antennas, count))
        self._own = Fading(scenario, (Purpose.OWN_CHANNEL, index), *counts[::-1], flat=True)

    def beamformers(self, frame: int, moves: int, powers: list[float]) -> list[tuple[Array, ...]]:
        """Each terminal's (transmit, receive, from_peer), as `Terminal` describes them."""
        forward = self._own.at(frame, moves)[0, 0] * from_db(self._settings.own_gain_db / 2)
        inward = (forward.T, forward)
        streams = self._settings.stream_counts
        if self._settings.mode == "eigenmode":
            left, _, right = np.linalg.svd(forward)
            directions = [hermitian(right[: streams[0]]), left[:, : streams[1]].conj()]
            receive = [direction.T for direction in directions]
        else:
            directions = [np.eye(count) for count in streams]
            inverse = 1 / forward if forward.size == 1 else np.linalg.pinv(forward)
            receive = [inverse.T, inverse]
        transmit = [
            direction * math.sqrt(power / count)
            for direction, power, count in zip(directions, powers, streams, strict=True)
        ]
        matrices = [(transmit[i], receive[i], inward[i] @ transmit[1 - i]) for i in (0, 1)]
        # A tuple that grows from a generator fails if another thread lists the collector's objects
        # meanwhile, as pyqtgraph does when a window closes.
        return [tuple([matrix.astype(np.complex64) for matrix in side]) for side in matrices]
