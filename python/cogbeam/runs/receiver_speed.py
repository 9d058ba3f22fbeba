"""Times the computer that runs the link's receiver, while it hears bursts and while it does not."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from ..blocks.base import buffer_items
from ..blocks.running import supervise
from ..core.arrays import Array, from_db
from ..errors import CogbeamError, number, whole
from ..link.phy.header import Header, seal
from ..link.phy.modulator import Modulator
from ..link.phy.rates import CELL_BYTES, CODES
from ..link.phy.waveform import OfdmFormat
from ..link.receiver import link_receiver

FRAME, QUIET = 100_000, 20_000
_RATES = {"convolutional": "64qam-2/3", "ldpc": "256qam-2/3"}
_SNR_DB = 20.5  # on each stream, over the whole band: 1 to 3 dB above what those rates need
_PRIMARY_DB = 30
_PATHS = (1, 0.1, 0.05, 0.02)  # its amplitudes, a sample apart
_PRIMARY_PACKET = 2500  # samples; the primary sends in 70% of such slots
_TIMEOUT_S = 300


@dataclass(frozen=True)
class ReceiverSpeed:
    """Samples a second on each antenna, with the stock blocks that feed it on the same cores.

    Attributes:
        bursts_hz, idle_hz: by the clock, with full bursts and with none.
        bursts_cpu_hz, idle_cpu_hz: the same for each second of processor time, of all threads.
    """

    bursts_hz: float
    bursts_cpu_hz: float
    idle_hz: float
    idle_cpu_hz: float


def measure_receiver(antennas: int = 3, seconds: float = 0.5, code: str = "ldpc") -> ReceiverSpeed:
    """Time a `link_receiver` for about `seconds` in each state, on `receiver_signals`."""
    number("seconds", seconds, 0)
    rates: list[float] = []
    for heard, cells in receiver_signals(whole("antennas", antennas, 1, 16), code):
        rough, _ = time_receiver(link_receiver(antennas, QUIET), heard, cells, 3)
        frames = max(3, round(rough * seconds / FRAME))
        rates += time_receiver(link_receiver(antennas, QUIET), heard, cells, frames)
    return ReceiverSpeed(*rates)


def receiver_signals(antennas: int, code: str) -> list[tuple[Array, int]]:
    """[antenna, time] a frame and its number of cells: with a burst of two streams, and without.

    With a third antenna, a primary's packets are heard in both.
    """
    rng, form, streams = np.random.default_rng(0), OfdmFormat(), min(antennas, 2)

    def gaussian(*shape: int) -> Array:
        return rng.normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]

    channel, idle = np.linalg.qr(gaussian(antennas, antennas))[0], gaussian(antennas, FRAME)
    if antennas > streams:
        sends = np.repeat(rng.random(FRAME // _PRIMARY_PACKET) < 0.7, _PRIMARY_PACKET)
        sent = from_db(_PRIMARY_DB / 2) * sends * gaussian(FRAME)
        for delay, gain in enumerate(_PATHS):
            idle += (
                gain * (gaussian(antennas, 1) if delay else channel[:, -1:]) * np.roll(sent, delay)
            )
    rate = next(rate for rate in CODES[code] if rate.name == _RATES[code])
    header = Header(0, 0, 0, form.data_symbols(FRAME - QUIET), (rate,) * streams)
    cells = [seal(rng.bytes(CELL_BYTES - 4)) for _ in range(sum(header.cells(len(form.data))))]
    burst, busy = Modulator(form).burst(header, cells), idle.copy()
    busy[:, QUIET : QUIET + burst.shape[1]] += from_db(_SNR_DB / 2) * channel[:, :streams] @ burst
    return [(busy.astype(np.complex64), len(cells)), (idle.astype(np.complex64), 0)]


def time_receiver(
    receiver: link_receiver, heard: Array, cells: int, frames: int
) -> tuple[float, float]:
    """Samples a second, by the clock and of processor time, for `frames` repeats of `heard`."""
    flowgraph = gr.top_block()
    flowgraph.msg_connect(receiver, "feedback", blocks.message_debug(), "store")
    with tempfile.TemporaryDirectory() as folder:
        for antenna, samples in enumerate(heard):
            samples.tofile(path := Path(folder, str(antenna)))
            source = blocks.file_source(gr.sizeof_gr_complex, str(path), repeat=True)
            head = blocks.head(gr.sizeof_gr_complex, frames * FRAME)
            for block in (source, head):
                block.set_min_output_buffer(0, buffer_items(len(heard), 1 << 17))
            flowgraph.connect(source, head, (receiver, antenna))
        clock, processor = time.perf_counter(), time.process_time()
        if not supervise(flowgraph, _TIMEOUT_S):
            raise KeyboardInterrupt
        clock, processor = time.perf_counter() - clock, time.process_time() - processor
    decoded = receiver.counts["cells_received"] - receiver.counts["cells_corrupt"]
    if decoded != frames * cells:
        raise CogbeamError(f"the receiver decoded only {decoded} of {frames * cells} cells")
    return frames * FRAME / clock, frames * FRAME / processor
