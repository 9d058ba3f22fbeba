"""Times the link's receiver with bursts and without, and its sending modem.

With --beside, the receiver of another checkout takes turns with this one on the same samples.
"""

import argparse
import importlib.util
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import cogbeam
from gnuradio.cogbeam.core.compiled import numpy_only
from gnuradio.cogbeam.link.mac.feedback import BANDS, BurstReport
from gnuradio.cogbeam.link.mac.sending import MacTransmitter
from gnuradio.cogbeam.link.mac.transfer import PACKET_BYTES
from gnuradio.cogbeam.link.phy.rates import CODES
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from gnuradio.cogbeam.runs.receiver_speed import FRAME, QUIET, receiver_signals, time_receiver


def package_of(checkout):
    spec = importlib.util.spec_from_file_location("beside", checkout / "python/cogbeam/__init__.py")
    sys.modules["beside"] = package = importlib.util.module_from_spec(spec)
    sys.dont_write_bytecode = True
    spec.loader.exec_module(package)
    return package


def sending_ms(code, frames=50):
    """[frame] processor time to queue packets, fill a burst of two streams, and use feedback."""
    form, times = OfdmFormat(), []
    own = {"link_id": 0, "session": 0, "retries": 16, "queue_packets": 1024, "feedback_frames": 16}
    sender = MacTransmitter(form, streams=2, rate="auto", code=code, **own)
    weights = np.zeros((32, 4, 2), np.complex64)
    weights[16, :2] = np.eye(2)
    gram = np.tile(150 * np.eye(2), (BANDS, 1, 1))
    for frame in range(frames):
        began = time.thread_time()
        while not sender.queue.full:
            sender.send(bytes(PACKET_BYTES))
        header, _ = sender.burst(frame, weights, FRAME - QUIET)
        arrived = np.ones(sum(header.cells(len(form.data))), bool)
        sender.on_feedback(BurstReport(0, 0, header.burst, arrived, gram).pack())
        sender.steering(len(weights))
        times.append(1e3 * (time.thread_time() - began))
    return times[2:]


def spread(values):
    return f"{np.median(values):5.1f} ({min(values):.1f} to {max(values):.1f})".ljust(21)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="by default, no kernels")
    parser.add_argument("--antennas", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    cache = tempfile.TemporaryDirectory()
    if args.beside:
        # Under its other name, that checkout's kernels must not be kept beside its files.
        os.environ["NUMBA_CACHE_DIR"] = cache.name
    other = package_of(args.beside) if args.beside else None

    def rates(heard, cells):
        ours = time_receiver(cogbeam.link_receiver(len(heard), QUIET), heard, cells, 60)
        if other:
            return ours, time_receiver(other.link_receiver(len(heard), QUIET), heard, cells, 60)
        with numpy_only():
            return ours, time_receiver(cogbeam.link_receiver(len(heard), QUIET), heard, cells, 5)

    signals = {code: receiver_signals(args.antennas, code) for code in CODES}
    cases = {code: both[0] for code, both in signals.items()} | {"no bursts": signals["ldpc"][1]}
    titles = ("MS/s by the clock", "MS/s a CPU second", "the other's, CPU", "ratio of CPU")
    print(" " * 14, *(title.ljust(21) for title in titles))
    for name, case in cases.items():
        (clock, cpu), (_, beside) = np.moveaxis([rates(*case) for _ in range(args.rounds)], 0, -1)
        print(f"{name:<13}", *map(spread, (clock / 1e6, cpu / 1e6, beside / 1e6, cpu / beside)))
    for code in CODES:
        print(f"sending {FRAME} samples, {code}: {spread(sending_ms(code)).strip()} ms of CPU")


if __name__ == "__main__":
    main()
