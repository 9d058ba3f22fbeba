"""A virtual array that keeps the wall clock: it plays back its air, and waits for nobody."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ...blocks.base import DONE
from ...core.arrays import Array, energy
from ..leakage import LeakageReading
from .bench import VirtualBench
from .chains import converted
from .streaming import virtual_usrp_sink, virtual_usrp_source

_REST_S, _SHORT_REST_S = 0.01, 1e-3
_KEPT_BYTES = 1 << 28
_MOST_JUDGED = 64  # frames


class Playback:
    """What the array of `bench` hears in its next `frames`, in a loop that lasts `duration_s`.

    Attributes:
        position: how far the source has come.
        bursts: the (position, length) of each that the sink was given.
        spoilt: the indices of the frames whose burst reached the radio late, or ran dry.
        is_pilot: tells by its position whether a burst is a pilot, which the array itself hears.
    """

    def __init__(self, bench: VirtualBench, frame: int, frames: int, duration_s: float) -> None:
        self._bench, self.frame = bench, frame
        self._array = array = bench.radio("array")
        self.end = array.samples(duration_s)
        self.position = 0
        self.bursts: list[tuple[int, int]] = []
        self.spoilt: set[int] = set()
        self.is_pilot: Callable[[int], bool] = lambda position: False
        self._pilots: dict[
            int, tuple[Array, Array]
        ] = {}  # samples, and the channels that are keyed
        self._echoes: dict[tuple[bytes, bytes, int], tuple[float, Array]] = {}
        self._began_s: float | None = None
        self._first, self._frames = bench.time // frame + 3, frames
        self.heard = self._record()
        most = max(min(_KEPT_BYTES // (8 * array.channels * frame), _MOST_JUDGED), 1)
        every = math.ceil(self.end / frame / most)
        # They are filled now, so that no page has to be found while the clock runs.
        self._kept = {
            index: np.full((array.channels, frame), 0, np.complex64)
            for index in range(every - 1, self.end // frame, every)
        }

    def _record(self) -> Array:
        """The frames before the first let the last bursts of an earlier run go out."""
        array, start = self._array, self._first * self.frame
        heard = np.empty((array.channels, self._frames * self.frame), np.complex64)
        self._bench.radio("reference").streaming = False
        array.report = lambda: None
        self._bench.air.listeners.clear()
        while self._bench.time < start + heard.shape[1]:
            array.received.clear()
            self._bench.advance()
            for packet in array.received:
                if (at := packet.start - start) >= 0:
                    heard[:, at : at + packet.samples.shape[1]] = packet.samples
        return heard

    def source(self, bench: VirtualBench, channels: int, learn: int | None) -> virtual_usrp_source:
        """A block that plays it, and whose settings go to the array of another `bench`.

        UHD's hands over each packet without the GIL. This one needs the GIL, so it comes seldom,
        but always at the end of a listen window of `learn` samples, if that is known.
        """
        return _Source(bench, channels, self, learn)

    def sink(self, bench: VirtualBench, channels: Sequence[int]) -> virtual_usrp_sink:
        """The sink that goes with that."""
        return _Sink(bench, channels, self)

    def now(self) -> int:
        """The radio's position. Its clock starts when this is first asked."""
        self._began_s = self._began_s or time.monotonic()
        return int((time.monotonic() - self._began_s) * self._array.air_rate_hz)

    def keep(self, position: int, channels: Sequence[int], streams: list[Array]) -> None:
        """Note what the radio sends from `position` on, if that frame is to be judged."""
        index, at = divmod(position, self.frame)
        for channel, stream in zip(channels, streams, strict=True) if index in self._kept else ():
            self._kept[index][channel, at : at + len(stream)] = stream[: self.frame - at]

    def pilot(self, position: int, channels: Sequence[int], length: int) -> Array:
        """[channel, time] where the sink of `channels` is to put a pilot."""
        count = self._array.channels
        blank = np.zeros((count, length), np.complex64), np.zeros(count, bool)
        samples, keyed = self._pilots.setdefault(position, blank)
        keyed[list(channels)] = True
        return samples

    def add_echoes(self, position: int, outputs: Sequence[Array]) -> None:
        """Add what the array hears of its own pilots to `outputs`, which begin at `position`."""
        for start, (samples, keyed) in list(self._pilots.items()):
            at, stop = start - position, start + samples.shape[1] - position
            if at < len(outputs[0]) and stop > 0:
                for output, echo in zip(outputs, self._echo(samples, keyed), strict=False):
                    output[max(at, 0) : stop] += echo[max(-at, 0) : len(output) - at]
            if stop <= len(outputs[0]):
                del self._pilots[start]

    def _echo(self, samples: Array, keyed: Array) -> Array:
        """The chains are too slow to run for every check, so a like pilot's echo is scaled."""
        key = keyed.tobytes(), samples.any(axis=1).tobytes(), samples.shape[1]
        power = float(energy(samples).sum()) + 1e-30
        known, echo = self._echoes.get(key, (math.inf, samples))
        if not 0.1 < power / known < 10:
            known, echo = (
                power,
                self._array.loopback(samples, keyed[:, None].repeat(samples.shape[1], 1)),
            )
            self._echoes[key] = known, echo
        return echo * np.float32(math.sqrt(power / known))

    def judged(self) -> list[LeakageReading]:
        """Send some frames, spread over the run, through the chains and the air to the meters."""
        array, readings = self._array, []
        for index, samples in self._kept.items():
            if index >= self.position // self.frame:
                break
            frame = self._first + index % self._frames
            keyed = np.broadcast_to(samples.any(axis=0), samples.shape)
            centre_hz = array.rx.frequency_hz[0]
            sent = array.radiate(converted(samples), keyed, frame * self.frame, centre_hz)
            readings.append(self._bench.air.judge(frame, sent * keyed))
        return readings


class _Source(virtual_usrp_source):
    """Delivers the samples that are due, and overflows if the flowgraph falls too far behind."""

    def __init__(
        self, bench: VirtualBench, channels: int, playback: Playback, learn: int | None
    ) -> None:
        super().__init__(bench, "array", channels)
        self._playback, self._learn = playback, learn
        self._rest = (
            min(self.radio.samples(_REST_S if learn else _SHORT_REST_S), playback.frame // 4) + 1
        )
        self._most_behind = self.radio.samples(self.radio.impairments.buffer_s)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        playback, radio = self._playback, self.radio
        self._wait()
        if playback.now() - playback.position > self._most_behind:
            playback.position = playback.now() + radio.samples(radio.profile.restart_s)
            self._report_overflow(time.monotonic())
            self._wait()
        if playback.position >= playback.end:
            playback.position = playback.end
            return DONE
        at, there = playback.position % playback.heard.shape[1], playback.now() - playback.position
        count = min(there, len(outputs[0]), playback.heard.shape[1] - at)
        if self._tag_next:
            self._tag(radio.seconds_at(playback.position))
        for output, samples in zip(outputs, playback.heard, strict=False):
            output[:count] = samples[at : at + count]
        playback.add_echoes(playback.position, [output[:count] for output in outputs])
        playback.position += count
        return count

    def _wait(self) -> None:
        """Until more is due. GNU Radio would rest for far longer after an empty call."""
        playback, ahead = self._playback, min(self._rest, self._most_behind // 4 + 1)
        if self._learn:
            ahead = min(ahead, (self._learn - playback.position - 1) % playback.frame + 1)
        while (left := playback.position + ahead - playback.now()) > 0:
            time.sleep(left / self.radio.air_rate_hz)


class _Sink(virtual_usrp_sink):
    """Reports each burst that would not reach the radio in time."""

    def __init__(self, bench: VirtualBench, channels: Sequence[int], playback: Playback) -> None:
        super().__init__(bench, "array", channels)
        self._playback, self._position = playback, 0
        self._pilot: Array | None = None  # what is yet to come of one
        self._latency = self.radio.samples(self.radio.impairments.latency_s)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        playback, radio = self._playback, self.radio
        arrival = playback.now() + self._latency
        count, length = self._burst_ahead(min(map(len, inputs)), self._length_key)
        if length is not None and (seconds := self._burst_time()) is not None:
            self._position = radio.time_at(seconds)
            self._pilot = None
            if playback.is_pilot(self._position):
                self._pilot = playback.pilot(self._position, self._channels, length)
            elif 0 in self._channels:
                playback.bursts.append((self._position, length))
        lost = min(max(arrival - self._position, 0), count)
        if lost:
            playback.spoilt.add(self._position // playback.frame)
            fault = "underflow" if length is None else "time_error"
            self._report_event(fault, 0, radio.seconds_at(self._position))
        streams = [stream[lost:count] for stream in inputs]
        if self._pilot is None:
            playback.keep(self._position + lost, self._channels, streams)
        else:
            self._pilot[self._channels, lost:count], self._pilot = streams, self._pilot[:, count:]
        self._position += count
        self.consume_each(count)
        return 0
