"""Carries samples through the world's channels, in chunks of any length, one after another."""

import itertools
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, from_db
from .chance import Purpose, Tape, gaussian, generator, pieces
from .filters import convolve, low_pass, rotation
from .world import World


class Path:
    """One direction of a channel. A sample and all its echoes meet the channel of its own frame.

    Args:
        response: gives a frame's [knot, tap, output, input].
        frame: samples in a frame.

    Attributes:
        position: the index of the next sample. Set it to skip a stretch of silence.
    """

    def __init__(self, response: Callable[[int], Array], frame: int) -> None:
        self._response, self._frame = response, frame
        _, taps, self.outputs, self.inputs = response(0).shape
        self._echoes = np.zeros((self.outputs, taps - 1), np.complex64)
        self.position = self._echoes_at = 0

    def __call__(self, samples: Array) -> Array:
        """What arrives, [output, time], while `samples` [input, time] are sent."""
        count, reach = samples.shape[1], self._echoes.shape[1]
        arrived = np.zeros((self.outputs, count + reach), np.complex64)
        ringing = self._echoes[:, abs(self.position - self._echoes_at) :]
        arrived[:, : ringing.shape[1]] = ringing
        for frame, offset, span in pieces(self.position, count, self._frame):
            target = arrived[:, span.start : span.stop + reach]
            self._add(self._response(frame), samples[:, span], offset, target)
        self._echoes = arrived[:, count:].copy()
        self.position = self._echoes_at = self.position + count
        return arrived[:, :count]

    def _add(self, response: Array, samples: Array, offset: int, target: Array) -> None:
        if len(response) == 1:
            target += convolve(response[0], samples)
            return
        step = (len(response) - 1) / self._frame
        place = np.arange(offset, offset + samples.shape[1] + self._echoes.shape[1]) * step
        cuts = np.searchsorted(np.maximum(place[: samples.shape[1]], 0), np.arange(len(response)))
        for knot, (first, last) in enumerate(itertools.pairwise(cuts)):
            if first < last:
                part, slope = samples[:, first:last], response[knot + 1] - response[knot]
                along = (place[first : last + len(slope) - 1] - knot).astype(np.float32)
                # The ramp goes on the side with fewer antennas, which saves transforms.
                if self.inputs <= self.outputs:
                    line = np.concatenate([response[knot], slope], -1)
                    arrived = convolve(line, np.concatenate([part, part * along[: last - first]]))
                else:
                    delays = (step * np.arange(len(slope), dtype=np.float32))[:, None, None]
                    both = convolve(np.hstack([response[knot] - delays * slope, slope]), part)
                    arrived = both[: self.outputs] + both[self.outputs :] * along
                target[:, first : first + arrived.shape[1]] += arrived


class ToPrimaries(Path):
    """From the array to the primaries' antennas, without their noise.

    Attributes:
        nulls: while False, the array's antennas are mixed at random in each frame. That keeps the
            power and loses the nulls, as if the weights had been chosen without the primaries.
    """

    def __init__(self, world: World, nulls: bool = True) -> None:
        self._world, self.nulls = world, nulls
        super().__init__(self._channel, world.scenario.frame)

    def _channel(self, frame: int) -> Array:
        channel, scenario = self._world.truth(frame).to_primaries, self._world.scenario
        if self.nulls:
            return channel
        rng = generator(scenario.seed, Purpose.SCRAMBLING, frame)
        basis, triangle = np.linalg.qr(gaussian(rng, (scenario.antennas,) * 2))
        # LAPACK's signs favour some directions; without them the mixing is uniform.
        return channel @ (basis * np.sign(triangle.diagonal().real))


class ToArray(Path):
    """From the primaries' antennas to the array's samples, with its noise and its front_end.

    Here a sample meets the channel of the frame in which it arrives. Echoes of the last frame's
    draw would be heard as further primaries.

    Args:
        take: another number gives other noise through the same front end.
    """

    def __init__(self, world: World, take: int = 0) -> None:
        scenario, front_end = world.scenario, world.scenario.front_end
        super().__init__(lambda frame: world.truth(frame).to_array, scenario.frame)
        self._noise = Tape(scenario.antennas, scenario.seed, Purpose.ARRAY_NOISE, take)
        self._floors, self._gains = (
            self._amplitudes(levels) for levels in (front_end.noise_db, front_end.receive_gain_db)
        )
        self._gains[list(front_end.dead)] = 0
        turns = generator(scenario.seed, Purpose.DC).uniform(size=(self.outputs, 1))
        dc = self._amplitudes(front_end.dc_db or (-np.inf,)) * np.exp(2j * np.pi * turns)
        self._dc = dc.astype(np.complex64)
        taps = (
            low_pass(1 / front_end.oversampling)
            if front_end.oversampling > 1
            else np.ones(1, np.float32)
        )
        self._filter = taps / np.linalg.norm(taps)
        self._reach = world.taps - 1
        self._recent = np.zeros((self.inputs, self._reach + len(taps) - 1), np.complex64)

    def __call__(self, samples: Array) -> Array:
        count, reach, memory = samples.shape[1], self._reach, len(self._filter) - 1
        joined = np.concatenate([self._recent, samples], axis=1)
        self._recent = joined[:, count:].copy()
        # The receive filter acts before the channel, so that it does not mix two frames' draws.
        sent = self._filtered(joined)
        heard = self._filtered(self._noise.read(self.position - memory, count + memory))
        heard *= self._floors
        for frame, offset, span in pieces(self.position, count, self._frame):
            length = span.stop - span.start
            arrived = np.zeros((self.outputs, length + 2 * reach), np.complex64)
            part = sent[:, span.start : span.stop + reach]
            self._add(self._response(frame), part, offset - reach, arrived)
            heard[:, span] += arrived[:, reach : reach + length]
        self.position += count
        heard += self._dc
        heard *= self._gains
        return heard

    def _filtered(self, samples: Array) -> Array:
        """`samples` behind the receive filter, less those at the start that only fill it."""
        memory = len(self._filter) - 1
        return convolve(self._filter, samples)[:, memory : samples.shape[1]] if memory else samples

    def _amplitudes(self, levels_db: tuple[float, ...]) -> Array:
        levels = np.broadcast_to(levels_db, self.outputs)[:, None]
        return from_db(levels / 2).astype(np.float32)


class ToReceiver(Path):
    """From the array to the secondary receiver, whose oscillator is off by the scenario's offset.

    Args:
        background: add the receiver's noise and the primaries' signals.
    """

    def __init__(self, world: World, background: bool = True) -> None:
        scenario = world.scenario
        super().__init__(lambda frame: world.truth(frame).to_receiver, scenario.frame)
        self._world, self._background = world, background
        self._offset = scenario.receiver.frequency_offset_hz / scenario.sample_rate_hz
        self._noise = Tape(self.outputs, scenario.seed, Purpose.RECEIVER_NOISE)
        self._crossing = Path(lambda frame: world.truth(frame).primaries_to_receiver, self._frame)
        self._hears_primaries = any(
            link.receiver_gain_db is not None or link.measured_to_receiver
            for link in scenario.primaries
        )

    def __call__(self, samples: Array) -> Array:
        start, count = self.position, samples.shape[1]
        arrived = super().__call__(samples)
        if self._background and self._hears_primaries:
            self._crossing.position = start
            arrived += self._crossing(self._world.primary_samples(start, count))
        if self._offset:
            arrived *= rotation(self._offset, start, count)
        if self._background:
            arrived += self._noise.read(start, count)
        return arrived


def noise_recording(world: World, count: int) -> Array:
    """[antenna, count] from the array with the primaries off: noise that no frame hears again."""
    return ToArray(world, take=1)(np.zeros((world.scenario.primary_antennas, count), np.complex64))
