"""Times whole flowgraphs side by side: ./run python benchmarks/speed.py [PART...]

Every figure is the median of several runs, and the two sides of a ratio take turns.
"""

import argparse
import itertools
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import buffer_items
from gnuradio.cogbeam.core.items import item_type, layout
from gnuradio.cogbeam.runs.speed import (
    band_signals,
    busy_transmitter,
    delays,
    feed,
    running_time,
    sample_rate,
)
from link_speed import receiver_speed

FRAME, LEARN = 100_000, 10_000
RUNS = 5
RUN_S = 2.0


def medians(*jobs, frame=FRAME):
    """MS/s of each job, a function from a count of samples to a rate."""
    counts = []
    for job in jobs:
        rate = job(max(2 * frame, 1_000_000 // frame * frame))
        rate = job(max(round(rate * RUN_S / 3 / frame), 2) * frame)
        counts.append(max(round(rate * RUN_S / frame), 2) * frame)
    rates = [[job(count) for job, count in zip(jobs, counts, strict=True)] for _ in range(RUNS)]
    return np.median(rates, axis=0) / 1e6


def row(name, ours, baseline, unit="MS/s", target=""):
    print(
        f"{name:<52} {ours:8.1f} {baseline:8.1f} {unit:<5} {ours / baseline:6.2f}  {target}",
        flush=True,
    )


def roomy(block, ports, items):
    for port in range(ports):
        block.set_min_output_buffer(port, items)
    return block


def feeds_alone(signals):
    return lambda samples: sample_rate(None, signals, 0, samples)


def whole(antennas, frame=FRAME, subbands=1):
    def job(samples):
        block = busy_transmitter(antennas, frame, frame // 10, subbands)
        rate = sample_rate(block, band_signals(antennas), antennas, samples)
        assert not block.precoder.latest["reason"], "a silent transmitter would be a quick one"
        return rate

    return job


def covariance():
    for antennas, target in ((4, "at least 3"), (8, "at least 5")):
        signals = band_signals(antennas)[:antennas]

        def ours(samples, signals=signals, antennas=antennas):
            graph = gr.top_block()
            block = cogbeam.covariance_accumulator(antennas, FRAME, FRAME)
            for port, head in enumerate(feed(graph, signals, samples)):
                graph.connect(head, (block, port))
            graph.connect(block, blocks.null_sink(cogbeam.item_bytes("covariance", antennas)))
            return samples / running_time(graph)

        def stock(samples, signals=signals, antennas=antennas):
            graph = gr.top_block()
            # The lower triangle is the conjugate of the upper one, so it is left out.
            for a, b in itertools.combinations_with_replacement(feed(graph, signals, samples), 2):
                product = roomy(blocks.multiply_conjugate_cc(), 1, buffer_items(antennas))
                graph.connect(a, product, blocks.integrate_cc(FRAME), blocks.null_sink(8))
                graph.connect(b, (product, 1))
            return samples / running_time(graph)

        rates = medians(ours, stock, feeds_alone(signals))
        row(f"covariance, {antennas} antennas / stock blocks", *rates[:2], target=target)
        row(f"covariance, {antennas} antennas / feeds alone", *rates[::2])


def precoding():
    for antennas in (4, 8):
        data = band_signals(antennas)[antennas:]
        weights = band_signals(antennas)[:antennas, :2]
        item = np.zeros(1, item_type("precoder", antennas))
        item["frame"] = layout("precoder", antennas, 1), 0, 0, FRAME, 0, 0, 0
        item["streams"], item["weights"][0, 0, :, :2] = 2, weights

        def ours(samples, data=data, item=item, antennas=antennas):
            graph = gr.top_block()
            gate = cogbeam.transmit_gate(antennas, streams=2)
            graph.connect(blocks.vector_source_b(item.view(np.uint8), True, item.itemsize), gate)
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
        row(name, *medians(ours, stock), target="at least 1")


def transmitter():
    jobs = whole(4), feeds_alone(band_signals(4)), whole(4, subbands=64), whole(4, frame=1000)
    flat, feeds, wide, short = medians(*jobs)
    row("transmitter, 4 antennas / feeds alone", flat, feeds, target="at least 0.5")
    row("64 sub-bands / flat", wide, flat, target="at least 0.25")
    row("frames of 1,000 / of 100,000", short, flat, target="at least 0.1")


def sizes():
    for antennas in (2, 8, 16, 32, 64):
        rates = medians(whole(antennas), feeds_alone(band_signals(antennas)))
        row(f"transmitter, {antennas} antennas / feeds alone", *rates)
    for frame in (10_000, 1_000_000):
        rates = medians(whole(4, frame), feeds_alone(band_signals(4)), frame=max(frame, FRAME))
        row(f"transmitter, frames of {frame:,} / feeds alone", *rates)


def link():
    feeds = medians(feeds_alone(band_signals(3)[:3]))[0]
    row("link receiver, 3 antennas, 2 streams / feeds alone", receiver_speed(), feeds)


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


def delay():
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
        target = "at most 5" if name == "median" else ""
        row(f"{name} delay / four empty sync blocks", flat, sync, "us", target)
        row(f"{name} delay / four empty general blocks", flat, general, "us", target)
        row(f"{name} delay, 64 sub-bands / flat", wide, flat, "us")


def time_and_memory(samples):
    return samples / whole(8)(samples), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory():
    context = multiprocessing.get_context("forkserver")
    results = []
    for samples in (1000 * FRAME, 100 * FRAME) * 3:
        with ProcessPoolExecutor(1, context) as pool:
            results.append(pool.submit(time_and_memory, samples).result())
    seconds, megabytes = np.median(np.reshape(results, (3, 2, 2)), axis=0).T
    row("8 antennas, ten times the run: time", *seconds * 1e3, "ms", "at most 11")
    row("8 antennas, ten times the run: peak memory", *megabytes, "MB", "1, under 400 MB")


PARTS = {
    part.__name__: part for part in (covariance, precoding, transmitter, sizes, link, delay, memory)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        sys.exit(f"no part is named {unknown.pop()}; there are {', '.join(PARTS)}")
    print(f"{'ours / baseline':<52} {'ours':>8} {'baseline':>8} {'':<5} {'ratio':>6}  target")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
