"""Times the link's receiver on full frames, in a flowgraph of its own.

With --beside, the receiver of another checkout takes turns with this one on the same samples.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gnuradio
import numpy as np
from gnuradio import blocks, gr

FRAME, QUIET = 60_000, 10_000
ROOT = Path(__file__).resolve().parents[1]
RATES = {"convolutional": "64qam-2/3", "ldpc": "256qam-2/3"}
SNR_DB = 20.5
"""On each stream, over the whole band: 1 to 3 dB above what those rates need."""


def heard_frame(antennas, streams, code="convolutional"):
    """[antenna, time] one frame, and the number of its cells."""
    from gnuradio.cogbeam.link.phy.header import Header, seal
    from gnuradio.cogbeam.link.phy.modulator import Modulator
    from gnuradio.cogbeam.link.phy.rates import CELL_BYTES, CODES
    from gnuradio.cogbeam.link.phy.waveform import OfdmFormat

    rng, form = np.random.default_rng(0), OfdmFormat()
    rate = next(rate for rate in CODES[code] if rate.name == RATES[code])
    header = Header(0, 0, 0, form.data_symbols(FRAME - QUIET), (rate,) * streams)
    cells = [seal(rng.bytes(CELL_BYTES - 4)) for _ in range(sum(header.cells(len(form.data))))]
    burst = Modulator(form).burst(header, cells)
    channel = np.linalg.qr(rng.normal(size=(antennas, 2 * streams)).view(complex))[0]
    heard = rng.normal(scale=0.5**0.5, size=(antennas, 2 * FRAME)).view(complex)
    heard[:, QUIET : QUIET + burst.shape[1]] += 10 ** (SNR_DB / 20) * channel @ burst
    return heard.astype(np.complex64), len(cells)


def time_receiver(heard, cells, frames):
    """MS/s on each antenna, by the clock and for each second of CPU, the feed included."""
    from gnuradio import cogbeam

    flowgraph, receiver = gr.top_block(), cogbeam.link_receiver(len(heard), QUIET)
    with tempfile.TemporaryDirectory() as folder:
        for antenna, samples in enumerate(heard):
            samples.tofile(path := f"{folder}/{antenna}")
            head = blocks.head(gr.sizeof_gr_complex, frames * FRAME)
            source = blocks.file_source(gr.sizeof_gr_complex, path, repeat=True)
            for block in (source, head):
                block.set_min_output_buffer(0, 1 << 17)
            flowgraph.connect(source, head, (receiver, antenna))
        began = np.array([time.perf_counter(), time.process_time()])
        flowgraph.run()
        seconds = [time.perf_counter(), time.process_time()] - began
    decoded = receiver.counts["cells_received"] - receiver.counts["cells_corrupt"]
    if decoded != frames * cells:
        raise RuntimeError(f"only {decoded} of {frames * cells} cells were decoded")
    return (frames * FRAME / seconds / 1e6).tolist()


def serve(checkout):
    """Time the receiver of `checkout` for each line of the standard input."""
    gnuradio.__path__.insert(0, f"{checkout}/python")
    from gnuradio import cogbeam

    assert Path(cogbeam.__file__).is_relative_to(checkout), cogbeam.__file__
    for path, cells, frames in map(json.loads, sys.stdin):
        print(json.dumps(time_receiver(np.load(path), cells, frames)), flush=True)


def start(checkout, **environment):
    command = [sys.executable, "-B", __file__, "--serve", checkout]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | environment, **pipes)


def ask(server, *job):
    print(json.dumps(job), file=server.stdin, flush=True)
    return json.loads(next(line for line in server.stdout if line.startswith("[")))


def spread(values):
    return f"{np.median(values):5.1f} ({min(values):.1f} to {max(values):.1f})".ljust(21)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="by default, no kernels")
    parser.add_argument("--antennas", type=int, default=3)
    parser.add_argument("--streams", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        return serve(args.serve)

    fast, plain = start(ROOT), start(ROOT, COGBEAM_NUMBA="0")
    other = [("beside", start(args.beside.resolve()), "convolutional", 40)] if args.beside else []
    cases = [
        *other,
        *(("NumPy", plain, code, 20) for code in RATES),
        *(("kernels", fast, code, 150) for code in RATES),
    ]
    with tempfile.TemporaryDirectory() as folder:
        jobs = {}
        for code in RATES:
            heard, cells = heard_frame(args.antennas, args.streams, code)
            np.save(path := f"{folder}/{code}.npy", heard)
            jobs[code] = path, cells
        for _, server, code, _ in cases:
            ask(server, *jobs[code], 2)
        rounds = range(args.rounds)
        speeds = np.array([[ask(s, *jobs[code], n) for _, s, code, n in cases] for _ in rounds])
    for server in {case[1] for case in cases}:
        server.communicate()

    titles = ("MS/s by the clock", "MS/s a CPU second", "ratio by the clock", "ratio of CPU")
    print(" " * 24, *(title.ljust(21) for title in titles))
    for (name, _, code, _), own in zip(cases, speeds.swapaxes(0, 1), strict=True):
        print(f"{name + ', ' + code:<23}", *map(spread, [*own.T, *(own / speeds[:, 0]).T]))


if __name__ == "__main__":
    main()
