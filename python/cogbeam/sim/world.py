"""The truth of a scenario: every channel and beamformer in any frame, and the primaries' signals.

Meters and baselines read it. The transmitter never does, except for its own channel.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, from_db, hermitian
from ..errors import CogbeamError
from .chance import Purpose, pieces
from .fading import Fading, knots
from .filters import delay_taps
from .measured import Measured, MeasuredPath
from .models import ChannelLink, ModelPath
from .scenario import Scenario
from .waveform import Waveform

_CACHE_VALUES = 1 << 23
_KINDS: dict[int, Any] = {
    Purpose.ARRAY_CHANNEL: "array_to_primary",
    Purpose.SECONDARY_CHANNEL: "array_to_receiver",
    Purpose.RECEIVER_CHANNEL: "primary_to_receiver",
    Purpose.OWN_CHANNEL: "primary_to_primary",
}


@dataclass(frozen=True)
class Terminal:
    """One primary terminal in one frame. Its noise floor is 0 dB.

    Attributes:
        rows: its antennas among those of all the primaries.
        channel: G, [tap, its antenna, array antenna], at the start of the frame.
        transmit: A, [its antenna, stream], with its power; zero while it is off the air.
        receive: B, [peer's stream, its antenna].
        from_peer: [its antenna, peer's stream], the peer's beamformer and the link's channel.
        peer: the terminal that it listens to, among all; None if it is alone in its link.
    """

    rows: slice
    active: bool
    duty: float
    waveform: Waveform
    channel: Array
    transmit: Array
    receive: Array
    from_peer: Array
    peer: int | None


@dataclass(frozen=True)
class Truth:
    """One frame's channels, each [knot, tap, output, input], with y = H x.

    There is one knot if the channels stand still within the frame. Otherwise the knots are evenly
    spaced from its start to its end. The terminals are in the order of their links.
    """

    to_primaries: Array
    to_receiver: Array
    primaries_to_receiver: Array
    terminals: tuple[Terminal, ...]

    @property
    def to_array(self) -> Array:
        """From the primaries to the array: the reverse of a channel is its transpose."""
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
        self._propagation_taps = self.taps - len(self._cables) + 1
        own = (Purpose.SECONDARY_CHANNEL,)
        self._secondary = _channel(scenario, scenario.receiver.measured, own, receivers, antennas)
        self._links = [_Link(scenario, index) for index in range(len(scenario.primaries))]
        self.waveforms = [waveform for link in self._links for waveform in link.waveforms]
        # Blocks run many frames apart, and each should find what the first one computed.
        pairs = (scenario.primary_antennas + receivers) * (antennas + receivers)
        frames = _CACHE_VALUES // (knots(scenario) * self.taps * pairs)
        self.truth = functools.lru_cache(min(4096, max(2, frames)))(self._truth)

    def primary_samples(
        self, start: int, count: int, reacting: Mapping[int, Array] | None = None
    ) -> Array:
        """[primary antenna, count]: what all the terminals send from sample `start`.

        Args:
            reacting: by terminal, the [stream, count] samples of those that a `Medium` runs.
        """
        if self.scenario.reacts and not reacting:
            raise CogbeamError(
                "a wifi primary reacts to the secondary, so it runs only in simulate and sweep, or "
                "between medium_source and medium_sink; elsewhere, use packets"
            )
        samples = np.empty((self.scenario.primary_antennas, count), np.complex64)
        streams = [
            reacting[index] if reacting and index in reacting else waveform.samples(start, count)
            for index, waveform in enumerate(self.waveforms)
        ]
        for frame, _, span in pieces(start, count, self.scenario.frame):
            for terminal, signal in zip(self.truth(frame).terminals, streams, strict=True):
                samples[terminal.rows, span] = np.dot(terminal.transmit, signal[:, span])
        return samples

    def own_channel(self, link: int, side: int, frame: int) -> Array:
        """[tap, output, input] from a link's first terminal to its terminal `side`."""
        settings = self.scenario.primaries[link]
        moves = max(settings.state(frame, end)[2] for end in (0, side))
        taps = self._links[link].own[side - 1].at(frame, moves)[0]
        return taps * from_db(settings.own_gain_db / 2)

    def _truth(self, frame: int) -> Truth:
        scenario = self.scenario
        channels: list[Array] = []
        crossing: list[Array] = []
        terminals: list[Terminal] = []
        for link, settings in zip(self._links, scenario.primaries, strict=True):
            states = [settings.state(frame, side) for side in range(settings.count)]
            powers = [active * from_db(power_db) for active, power_db, _ in states]
            beams = link.beamformers(frame, [moves for _, _, moves in states], powers)
            base = len(terminals)
            for side, (active, _, moves) in enumerate(states):
                propagation = link.to_array[side].at(frame, moves)
                gain_db = settings.each(settings.array_gains_db)[side]
                channels.append(channel := self._at_array(propagation, gain_db))
                first = terminals[-1].rows.stop if terminals else 0
                rows = slice(first, first + channel.shape[2])
                propagation = np.zeros((1, 1, scenario.receiver.antennas, channel.shape[2]))
                if settings.receiver_gain_db is not None or settings.measured_to_receiver:
                    gain = from_db((settings.receiver_gain_db or 0) / 2)
                    propagation = gain * link.to_receiver[side].at(frame, moves)
                crossing.append(propagation)
                waveform, (transmit, receive, from_peer) = link.waveforms[side], beams[side]
                peer = base + (side == 0) if len(states) > 1 else None
                terminals.append(
                    Terminal(
                        rows,
                        active,
                        waveform.duty,
                        waveform,
                        channel[0],
                        transmit,
                        receive,
                        from_peer,
                        peer,
                    )
                )
        return Truth(
            _joined(channels, self.taps, axis=2),
            self._at_array(self._secondary.at(frame), scenario.receiver.gain_db),
            _joined(crossing, self._propagation_taps, axis=3),
            tuple(terminals),
        )

    def _at_array(self, propagation: Array, gain_db: float) -> Array:
        """`propagation` behind the gain and the delay of each of the array's antennas."""
        response = np.zeros((len(propagation), self.taps, *propagation.shape[2:]), np.complex64)
        for delay, gains in enumerate(self._cables * from_db(gain_db / 2)):
            response[:, delay : delay + propagation.shape[1]] += propagation * gains
        return response


def _joined(channels: list[Array], taps: int, axis: int) -> Array:
    """`channels` side by side on `axis`, where some may stand still or have fewer `taps`."""
    shape = [max(map(len, channels)), taps, *channels[0].shape[2:]]
    shape[axis] = sum([channel.shape[axis] for channel in channels])
    joined, first = np.zeros(shape, np.complex64), 0
    for channel in channels:
        span = slice(first, first := first + channel.shape[axis])
        part = joined[:, :, span] if axis == 2 else joined[..., span]
        part[:, : channel.shape[1]] = channel
    return joined


def _channel(
    scenario: Scenario,
    file: Measured | None,
    key: tuple[int, ...],
    outputs: int,
    inputs: int,
    **options: Any,
) -> Fading | MeasuredPath | ModelPath:
    """One link's channel: from its `file`, the user's model, or else drawn with these `options`."""
    if file:
        return MeasuredPath(file, scenario.sample_rate_hz, scenario.frame, knots(scenario))
    if model := scenario.model:
        # The key of a link's first own channel leaves its terminal out.
        primary, terminal = (*key[1:], 1)[:2] if key[1:] else (None, None)
        link = ChannelLink(
            _KINDS[key[0]], primary, terminal, inputs, outputs, (scenario.seed, *key)
        )
        if model.response(link, np.zeros(1)) is not None:
            return ModelPath(model, link, scenario.frame / scenario.sample_rate_hz, knots(scenario))
    return Fading(scenario, key, outputs, inputs, **options)


@functools.lru_cache(2)
def world_of(scenario: Scenario) -> World:
    """The World that all the blocks of one scenario share."""
    return World(scenario)


class _Link:
    """The channels and waveforms of one primary link's terminals.

    Each listens to the first, which listens to the second.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._settings = settings = scenario.primaries[index]
        self._counts = counts = settings.each(settings.antennas)
        angles = settings.each(settings.angles_deg or (None,))
        loop = settings.recording.loop(scenario.sample_rate_hz) if settings.recording else None
        self.waveforms = [Waveform(scenario, index, side, loop) for side in range(len(counts))]
        self.to_array, self.to_receiver, self.own = [], [], []
        for side, (count, angle) in enumerate(zip(counts, angles, strict=True)):
            steps = [(0, settings.doppler_hz)]
            steps += [(change.frame, change.doppler_hz) for change in settings.changes_of(side)]
            dopplers_hz = {frame: hz for frame, hz in steps if hz is not None}
            channel = functools.partial(_channel, scenario, dopplers_hz=dopplers_hz)
            file = settings.measured[side] if settings.measured else None
            key: tuple[int, ...] = (Purpose.ARRAY_CHANNEL, index, side)
            self.to_array.append(channel(file, key, count, scenario.antennas, angle_deg=angle))
            file = settings.measured_to_receiver[side] if settings.measured_to_receiver else None
            key = (Purpose.RECEIVER_CHANNEL, index, side)
            self.to_receiver.append(channel(file, key, scenario.receiver.antennas, count))
            if side:
                file = settings.measured_own[side - 1] if settings.measured_own else None
                key = (Purpose.OWN_CHANNEL, index, *[side] * (side > 1))
                self.own.append(channel(file, key, count, counts[0], flat=not settings.wifi))

    def beamformers(
        self, frame: int, moves: list[int], powers: list[float]
    ) -> list[tuple[Array, ...]]:
        """Each terminal's (transmit, receive, from_peer), as `Terminal` describes them."""
        if not self.own:
            every = np.eye(self._counts[0], dtype=np.complex64)
            return [(every * math.sqrt(powers[0] / len(every)), every, 0 * every)]
        pairs = [
            self._pair(own.at(frame, max(moves[0], moves[side]))[0].sum(axis=0), side, powers)
            for side, own in enumerate(self.own, 1)
        ]
        return [pairs[0][0], *[pair[1] for pair in pairs]]

    def _pair(self, channel: Array, side: int, powers: list[float]) -> list[tuple[Array, ...]]:
        """The beamformers of the first terminal and of `side`, with `channel` between them."""
        forward = channel * from_db(self._settings.own_gain_db / 2)
        inward, powers = (forward.T, forward), [powers[0], powers[side]]
        streams = self._settings.streams_of(0), self._settings.streams_of(side)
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
