"""`covariance_accumulator` against stock blocks: ./run python benchmarks/covariance.py

It uses only the public interface, so the `./run` of any release can run it.
"""

import itertools
import time

import numpy as np
from gnuradio import blocks, cogbeam, gr

FRAMES, RUNS, RUN_S = (1000, 5000, 100_000), 5, 0.6
GOALS = {4: 4, 8: 6}


def roomy(block, antennas):
    """With buffers as large as ours."""
    block.set_min_output_buffer(0, (1 << 21) // antennas)
    return block


def rate(wire, antennas, frame, samples):
    """Samples a second on each antenna, from stock blocks that repeat noise."""
    graph, heads = gr.top_block(), []
    for noise in np.random.default_rng(0).standard_normal((antennas, 40_000)).view(complex):
        heads.append(roomy(blocks.head(gr.sizeof_gr_complex, samples), antennas))
        graph.connect(roomy(blocks.vector_source_c(noise, True), antennas), heads[-1])
    wire(graph, heads, frame)
    started = time.perf_counter()
    graph.run()
    return samples / (time.perf_counter() - started)


def ours(graph, heads, frame):
    graph.block = block = cogbeam.covariance_accumulator(len(heads), frame, frame)
    for port, head in enumerate(heads):
        graph.connect(head, (block, port))
    graph.connect(block, blocks.null_sink(cogbeam.item_bytes("covariance", len(heads))))


def stock(graph, heads, frame):
    # The lower triangle is the conjugate of the upper one, so it is left out.
    for a, b in itertools.combinations_with_replacement(heads, 2):
        product = roomy(blocks.multiply_conjugate_cc(), len(heads))
        graph.connect(a, product, blocks.integrate_cc(frame), blocks.null_sink(8))
        graph.connect(b, (product, 1))


def feeds(graph, heads, frame):
    for head in heads:
        graph.connect(head, blocks.null_sink(8))


def rows():
    """For each size: its name, its goal, and [ours, stock blocks, feeds alone][run] in MS/s."""
    for (antennas, goal), frame in itertools.product(GOALS.items(), FRAMES):
        sides = ours, stock, feeds
        counts = [RUN_S * rate(side, antennas, frame, 4_000_000) for side in sides]
        jobs = [(side, antennas, frame, int(n)) for side, n in zip(sides, counts, strict=True)]
        found = np.transpose([[rate(*job) for job in jobs] for _ in range(RUNS)]) / 1e6
        yield f"covariance, {antennas} antennas, frames of {frame:,}", goal, found


if __name__ == "__main__":
    for name, goal, (own, theirs, _) in rows():
        ratios = own / theirs
        spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        print(f"{name}: {np.median(own):.0f} MS/s, {spread} times stock; goal {goal}", flush=True)
