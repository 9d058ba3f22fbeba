"""Times whole flowgraphs: the sample rate that they sustain, and their delay."""

import gc
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.base import DONE, Block, buffer_items
from ..blocks.running import supervise
from ..blocks.transmitter import transmitter
from ..core.arrays import Array

_PERIOD = 20_000  # samples after which a feed repeats
_SETTLE_S = 0.004  # for every thread to go back to sleep
_TIMEOUT_S = 300


@dataclass(frozen=True)
class Speed:
    """What one transmitter reached on this machine.

    Attributes:
        sample_rate_hz: on each antenna, with feeds and sinks on the same cores.
        delay_s: the median, from the last sample of a listen window to the first of its burst.
        worst_delay_s: the 99th percentile of that.
    """

    antennas: int
    subbands: int
    sample_rate_hz: float
    delay_s: float
    worst_delay_s: float


def measure_speed(antennas: int, subbands: int = 1, seconds: float = 1.0) -> Speed:
    """Time a `guarded` transmitter with frames of 100,000 samples, of which it learns a tenth."""
    frame, learn = 100_000, 10_000
    signals = band_signals(antennas)
    rate = 20.0 * frame
    for duration in (0.25, seconds):
        block = busy_transmitter(antennas, frame, learn, subbands)
        rate = sample_rate(block, signals, antennas, max(round(rate * duration / frame), 2) * frame)
    block = busy_transmitter(antennas, frame, learn, subbands)
    delay, worst = np.percentile(delays([block], signals, antennas, frame, learn, 100), [50, 99])
    return Speed(antennas, subbands, rate, delay, worst)


def band_signals(antennas: int) -> Array:
    """[antenna + 2, time]: two primaries at 30 dB in unit noise, then two streams of data."""
    rng = np.random.default_rng(0)
    primaries = min(antennas - 1, 2)
    sent = _gaussian(rng, primaries, _PERIOD) * 10**1.5
    sent *= np.arange(_PERIOD) // 25 % primaries == np.arange(primaries)[:, None]
    signals = _gaussian(rng, antennas + 2, _PERIOD)
    signals[:antennas] += _gaussian(rng, antennas, primaries) @ sent
    return signals


def busy_transmitter(
    antennas: int, frame: int, learn: int, subbands: int = 1, policy: str = "guarded"
) -> transmitter:
    """A transmitter that nulls `band_signals` and water-fills two streams in every frame."""
    return transmitter(
        antennas,
        frame,
        learn,
        streams=2,
        subbands=subbands,
        policy=policy,
        channel=_gaussian(np.random.default_rng(1), 3, antennas),
        noise_db=0,
        tx_power_db=20,
        primary_power_db=30,
        primary_duty=0.5,
    )


def feed(flowgraph: gr.top_block, signals: Array, samples: int) -> list[Any]:
    """Stock blocks that repeat each of `signals` for `samples`, with buffers as large as ours."""
    heads = []
    for signal in signals:
        source = blocks.vector_source_c(signal, True)
        heads.append(blocks.head(gr.sizeof_gr_complex, samples))
        for block in (source, heads[-1]):
            block.set_min_output_buffer(0, buffer_items(len(signals)))
        flowgraph.connect(source, heads[-1])
    return heads


def sample_rate(block: Any, signals: Array, outputs: int, samples: int) -> float:
    """Samples a second on each input of `block`; None joins the feeds straight to the sinks."""
    flowgraph = gr.top_block()
    ends = feed(flowgraph, signals, samples)
    if block is not None:
        for port, head in enumerate(ends):
            flowgraph.connect(head, (block, port))
        ends = [(block, port) for port in range(outputs)]
    for end in ends:
        flowgraph.connect(end, blocks.null_sink(gr.sizeof_gr_complex))
    return samples / running_time(flowgraph)


def running_time(flowgraph: gr.top_block) -> float:
    """Seconds from the start of `flowgraph` to its end."""
    gc.collect()
    started = time.perf_counter()
    if not supervise(flowgraph, _TIMEOUT_S):
        raise KeyboardInterrupt
    return time.perf_counter() - started


def delays(
    chain: Sequence[Any], signals: Array, antennas: int, frame: int, learn: int, frames: int
) -> Array:
    """[frame] seconds that an idle `chain` of blocks takes to answer a listen window's last sample.

    The chain is a transmitter, which answers with its burst, or blocks of one port that pass the
    sample on.
    """
    flowgraph = gr.top_block()
    sending = isinstance(chain[0], transmitter)
    ports = antennas if sending else 1
    sink = _Stopwatch(frame, learn if sending else learn - 1)
    source = _Starter(signals[:ports], frame, learn, frames, sink)
    flowgraph.connect(source, *chain, sink)
    for port in range(1, ports):
        flowgraph.connect((source, port), (chain[0], port))
        flowgraph.connect((chain[0], port), blocks.null_sink(gr.sizeof_gr_complex))
    if sending:
        for port, head in enumerate(feed(flowgraph, signals[antennas:], frames * frame), ports):
            flowgraph.connect(head, (chain[0], port))
    running_time(flowgraph)
    return np.subtract(sink.times, source.times)


class _Stopwatch(Block):
    """Notes when sample `place` of each frame arrives."""

    def __init__(self, frame: int, place: int) -> None:
        super().__init__("stopwatch", [np.complex64], [])
        self.times: list[float] = []
        self._frame, self._next = frame, place

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        now = time.perf_counter()
        if self.nitems_read(0) + len(inputs[0]) > self._next:
            self.times.append(now)
            self._next += self._frame
        self.consume_each(len(inputs[0]))
        return 0


class _Starter(Block):
    """Holds back the last sample of each listen window until all is idle, and notes its time."""

    def __init__(
        self, signals: Array, frame: int, learn: int, frames: int, sink: _Stopwatch
    ) -> None:
        super().__init__("starter", [], [np.complex64] * len(signals))
        self.buffer_outputs(buffer_items(len(signals)))
        self.times: list[float] = []
        self._signals, self._sink = signals, sink
        self._frame, self._last, self._end = frame, learn - 1, frames * frame

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        made = self.nitems_written(0)
        deadline = time.monotonic() + 10
        while len(self._sink.times) < len(self.times) and time.monotonic() < deadline:
            time.sleep(_SETTLE_S)
        if made == self._end:
            return DONE
        before, start = (self._last - made) % self._frame, made % _PERIOD
        count = min(before or 1, len(outputs[0]), _PERIOD - start, self._end - made)
        for output, signal in zip(outputs, self._signals, strict=True):
            output[:count] = signal[start : start + count]
        if not before:
            time.sleep(_SETTLE_S)
            self.times.append(time.perf_counter())
        return count


def _gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5
