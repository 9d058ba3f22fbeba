"""Times the link's receiver on frames that are full of 64-QAM, in a flowgraph of its own."""

import time

import numpy as np
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.link.header import Header, seal
from gnuradio.cogbeam.link.modulator import Modulator
from gnuradio.cogbeam.link.rates import CELL_BYTES, RATES
from gnuradio.cogbeam.link.waveform import Waveform

FRAME, QUIET = 60_000, 10_000
RATE = next(rate for rate in RATES if rate.name == "64qam-2/3")


def heard_frame(antennas, streams):
    """[antenna, time] one frame at 30 dB, and the number of its cells."""
    rng, form = np.random.default_rng(0), Waveform()
    header = Header(0, 0, 0, form.data_symbols(FRAME - QUIET), (RATE,) * streams)
    cells = [seal(rng.bytes(CELL_BYTES - 4)) for _ in range(sum(header.cells(len(form.data))))]
    burst = Modulator(form).burst(header, cells)
    channel = 30 * np.linalg.qr(rng.normal(size=(antennas, 2 * streams)).view(complex))[0]
    heard = rng.normal(scale=0.5**0.5, size=(antennas, 2 * FRAME)).view(complex)
    heard[:, QUIET : QUIET + burst.shape[1]] += channel @ burst
    return heard, len(cells)


def receiver_speed(antennas=3, streams=2, frames=100, clock=time.perf_counter):
    """MS/s on each antenna. With `time.process_time` as the clock, for each second of CPU."""
    heard, cells = heard_frame(antennas, streams)
    flowgraph, receiver = gr.top_block(), cogbeam.link_receiver(antennas, QUIET)
    for antenna, samples in enumerate(heard):
        source = blocks.vector_source_c(samples.tolist(), repeat=True)
        head = blocks.head(gr.sizeof_gr_complex, frames * FRAME)
        flowgraph.connect(source, head, (receiver, antenna))
    began = clock()
    cogbeam.run(flowgraph)
    seconds = clock() - began
    decoded = receiver.counts["cells_received"] - receiver.counts["cells_corrupt"]
    if decoded != frames * cells:
        raise RuntimeError(f"only {decoded} of {frames * cells} cells were decoded")
    return frames * FRAME / seconds / 1e6


def main():
    print("antennas  streams   MS/s  for each CPU second")
    for antennas, streams in ((1, 1), (3, 1), (3, 2), (4, 4), (8, 2)):
        wall = receiver_speed(antennas, streams)
        cpu = receiver_speed(antennas, streams, clock=time.process_time)
        print(f"{antennas:8}  {streams:7}  {wall:5.1f}  {cpu:19.1f}")


if __name__ == "__main__":
    main()
