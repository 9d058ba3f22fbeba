"""Times whole flowgraphs side by side: ./run python benchmarks/speed.py [PART...]

The two sides of a ratio take turns. Each row has the medians, and the range of the ratio.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from covariance import rows as covariance_rows
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import buffer_items
from gnuradio.cogbeam.blocks.items import item_type, pack
from gnuradio.cogbeam.core import compiled
from gnuradio.cogbeam.core.arrays import taken
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.runs.receiver_speed import measure_receiver
from gnuradio.cogbeam.runs.speed import (
    band_signals,
    busy_transmitter,
    delays,
    feed,
    running_time,
    sample_rate,
)
from gnuradio.cogbeam.runs.testbed.payload import Payload
from gnuradio.cogbeam.runs.testbed.realtime import RealtimeTestbed
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings

FRAME, LEARN = 100_000, 10_000
RUNS = 5
RUN_S = 1.0


def rates(*jobs, frame=FRAME):
    """[job, run] MS/s. A job is a function from a count of samples to a rate."""
    counts = []
    for job in jobs:
        rate = job(max(2 * frame, 1_000_000 // frame * frame))
        rate = job(max(round(rate * RUN_S / 3 / frame), 2) * frame)
        counts.append(max(round(rate * RUN_S / frame), 2) * frame)
    runs = [[job(count) for job, count in zip(jobs, counts, strict=True)] for _ in range(RUNS)]
    return np.transpose(runs) / 1e6


def row(name, ours, baseline, unit="MS/s", goal=""):
    ratios = np.atleast_1d(np.divide(ours, baseline))
    spread = f"{np.median(ratios):5.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
    medians = f"{np.median(ours):8.1f} {np.median(baseline):8.1f}"
    print(f"{name:<58}{medians} {unit:<5} {spread:<23} {goal}", flush=True)


def roomy(block, ports, items):
    for port in range(ports):
        block.set_min_output_buffer(port, items)
    return block


def feeds_alone(signals):
    return lambda samples: sample_rate(None, signals, 0, samples)


def whole(antennas, frame=FRAME, subbands=1, policy="guarded"):
    def job(samples):
        block = busy_transmitter(antennas, frame, frame // 10, subbands, policy)
        rate = sample_rate(block, band_signals(antennas), antennas, samples)
        assert not block.precoder.latest.reason, "a silent transmitter would be a quick one"
        return rate

    return job


def covariance(args):
    for name, goal, found in covariance_rows():
        row(f"{name} / stock blocks", *found[:2], goal=goal)
        row("    / feeds alone", *found[::2])


def precoding(args):
    for antennas in (4, 8):
        data = band_signals(antennas)[antennas:]
        # A real design, so that the gate also checks the data against its bound.
        whole_one = busy_transmitter(antennas, FRAME, LEARN)
        sample_rate(whole_one, band_signals(antennas), antennas, 2 * FRAME)
        burst, item = whole_one.precoder.latest, np.zeros(1, item_type("precoder", antennas))
        pack(taken(burst.plan, [burst.at]), item, (antennas, 1))
        item["frames"]["learn"], weights = 0, burst.weights[0]

        def ours(samples, data=data, item=item, antennas=antennas):
            graph = gr.top_block()
            gate = cogbeam.transmit_gate(antennas, streams=2)
            items = blocks.vector_source_b(item.view(np.uint8), True, item.itemsize)
            graph.connect(items, blocks.head(item.itemsize, samples // FRAME), gate)
            for port, head in enumerate(feed(graph, data, samples), 1):
                graph.connect(head, (gate, port))
            for port in range(antennas):
                graph.connect((gate, port), blocks.null_sink(8))
            return samples / running_time(graph)

        def stock(samples, data=data, weights=weights, antennas=antennas):
            block = blocks.multiply_matrix_cc(weights.tolist(), gr.TPP_DONT)
            roomy(block, antennas, buffer_items(antennas))
            return sample_rate(block, data, antennas, samples)

        name = f"precoding 2 streams to {antennas} / multiply_matrix_cc"
        row(name, *rates(ours, stock))


def transmitter(args):
    jobs = whole(4), feeds_alone(band_signals(4)), whole(4, subbands=64), whole(4, frame=1000)
    flat, feeds, wide, short, audited = rates(*jobs, whole(4, policy="audited"))
    row("transmitter, 4 antennas / feeds alone", flat, feeds, goal="0.5")
    row("64 sub-bands / flat", wide, flat)
    row("frames of 1,000 / of 100,000", short, flat, goal="0.5")
    row("audited / guarded", audited, flat, goal="0.7")


def sizes(args):
    for antennas in (2, 8, 16, 32, 64):
        found = rates(whole(antennas), feeds_alone(band_signals(antennas)))
        row(f"transmitter, {antennas} antennas / feeds alone", *found)
    for frame in (10_000, 1_000_000):
        found = rates(whole(4, frame), feeds_alone(band_signals(4)), frame=max(frame, FRAME))
        row(f"transmitter, frames of {frame:,} / feeds alone", *found)


def pace(config, changes, file=False):
    settings = TestbedSettings.load(config, changes, TestbedSettings.VERSION)
    with tempfile.NamedTemporaryFile() as sent, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(sent.name).write_bytes(np.random.default_rng(0).bytes(100_000))
        payload = Payload(FileSender(sent.name), FileReceiver(None)) if file else None
        cogbeam.run(testbed := RealtimeTestbed(settings, payload))
    return testbed.pace() | {"frame_s": settings.frame.length_s}


def by_the_clock(args, name, config, changes, goals=("", ""), file=False, runs=RUNS):
    paces = [pace(config, changes | {"duration_s": args.seconds}, file) for _ in range(runs)]
    found = {key: np.array([each[key] for each in paces]) for key in paces[0]}
    each = " ".join(f"{100 * share:.1f}" for share in found["in_time"])
    row(f"{name}: bursts in time", 100 * found["in_time"], 100, "%", f"{goals[0]} [{each}]")
    row("    sent / frame", 100 * found["share_sent"], 100, "%", goals[1])
    row("    turnaround / frame", 1e3 * found["ready_s"], 1e3 * found["frame_s"], "ms")


EARLY = {"frame.early_start": True}
WALKING = EARLY | {"sample_rate_hz": 5e6, "frame.length_s": 2.5e-3, "frame.learn_s": 0.6e-3}
WALKING |= {"frame.gap_s": 0.8e-3, "frame.lead_s": 0.5e-3, "frame.guard_s": 40e-6}


def defaults(args):
    by_the_clock(args, "the testbed's defaults", None, {}, ("0.99", "0.6"))


def early(args):
    by_the_clock(args, "the same with an early start", None, EARLY)


def file(args):
    changes = EARLY | {"calibration.method": "internal", "reference.antennas": 3}
    by_the_clock(args, "early start, a file, and checks", None, changes, ("0.99", "0.8"), True)


def walking(args):
    by_the_clock(args, "frames of 2.5 ms at 5 MS/s", None, WALKING, ("0.97", "0.65"))


def hardware(args):
    by_the_clock(args, "the hardware example", "testbed_hardware", {}, ("", "0.6"))


def limits(args):
    """How far an early start goes, in one run each."""
    shared = {"array.clock_source": "external", "array.time_source": "external"}
    for changes in (
        *({"sample_rate_hz": rate} for rate in (12.5e6, 25e6)),
        *({"frame.length_s": length, "frame.gap_s": 1.5e-3} for length in (5e-3, 3.5e-3)),
        *({"array.antennas": n, "virtual.boards": n // 4} | shared for n in (8, 12)),
    ):
        name = "{} = {:g}".format(*next(iter(changes.items())))
        by_the_clock(args, name, None, EARLY | changes, runs=1)


def simulate(args):
    """The whole command, against that of the checkout `--beside`."""

    def seconds(checkout):
        started = time.perf_counter()
        subprocess.run([checkout / "run", "simulate"], check=True, capture_output=True)
        return time.perf_counter() - started

    sides = Path(__file__).resolve().parents[1], args.beside
    if args.beside:
        runs = [[seconds(side) for side in sides] for _ in range(RUNS + 1)][1:]
        row("./run simulate / that of --beside", *np.transpose(runs), "s", "at most 1")


def link(args):
    found = [measure_receiver() for _ in range(RUNS)]
    for state in ("bursts", "idle"):
        rates = [getattr(each, f"{state}_hz") / 1e6 for each in found]
        row(f"link receiver, {state} / 12 MS/s", rates, [12.0] * RUNS, goal="1")


def dashboard(args):
    from dashboard import SAMPLES, application, cost

    with application():
        runs = [[cost(FRAME, each)[0] for each in ("dashboard", "nothing")] for _ in range(RUNS)]
    row("with the dashboard / without", *SAMPLES[FRAME] / 1e6 / np.transpose(runs), goal="0.9")


class Empty(gr.basic_block):
    """Quicker than an empty sync_block, whose forecast is asked a dozen times for one sample."""

    def __init__(self):
        super().__init__("empty", [np.complex64], [np.complex64])

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]))
        self.consume_each(count)
        return count


class EmptySync(gr.sync_block):
    def __init__(self):
        super().__init__("empty", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        return len(outputs[0])


def delay(args):
    def empty(kind):
        # Short frames, so that no earlier samples are still on their way.
        return lambda: delays([kind() for _ in range(4)], band_signals(4), 4, 2, 1, 100)

    def ours(subbands):
        def job():
            block = busy_transmitter(4, FRAME, LEARN, subbands)
            return delays([block], band_signals(4), 4, FRAME, LEARN, 100)

        return job

    jobs = ours(1), ours(64), empty(Empty), empty(EmptySync)
    runs = [[job() for job in jobs] for _ in range(RUNS)]
    figures = 1e6 * np.percentile(runs, [50, 99], axis=(0, 2))
    for name, (flat, wide, general, sync) in zip(("median", "99% of"), figures, strict=True):
        goal = "at most 5" if name == "median" else ""
        row(f"{name} delay / four empty sync blocks", flat, sync, "us", goal)
        row(f"{name} delay / four empty general blocks", flat, general, "us", goal)
        row(f"{name} delay, 64 sub-bands / flat", wide, flat, "us")


def time_and_memory(samples):
    return samples / whole(8)(samples), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory(args):
    context = multiprocessing.get_context("forkserver")
    results = []
    for samples in (1000 * FRAME, 100 * FRAME) * 3:
        with ProcessPoolExecutor(1, context) as pool:
            results.append(pool.submit(time_and_memory, samples).result())
    seconds, megabytes = np.median(np.reshape(results, (3, 2, 2)), axis=0).T
    row("8 antennas, ten times the run: time", *seconds * 1e3, "ms", "at most 11")
    row("8 antennas, ten times the run: peak memory", *megabytes, "MB", "1, under 400 MB")


GOALS = (defaults, file, walking, hardware, link, covariance, transmitter, simulate, memory)
FURTHER = (early, limits, precoding, dashboard, sizes, delay)
PARTS = {part.__name__: part for part in (*GOALS, *FURTHER)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="for the part simulate")
    parser.add_argument("--seconds", type=float, default=10, help="of a run by the wall clock")
    parser.add_argument("--loaded", action="store_true", help="keep one core busy meanwhile")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        sys.exit(f"no part is named {unknown.pop()}; there are {', '.join(PARTS)}")
    print(compiled.status()[1])
    print(f"{'ours / baseline':<58}{'ours':>8} {'baseline':>8} {'':<6} {'ratio':<22} goal")
    load = args.loaded and subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        for part in [PARTS[name] for name in args.parts] or GOALS:
            part(args)
    finally:
        if load:
            load.kill()


if __name__ == "__main__":
    main()
