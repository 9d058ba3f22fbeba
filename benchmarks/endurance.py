"""Whether `audited` needs more time or memory for each frame as terminals come and go for ever.

Up to three terminals send packets. Every few hundred frames one leaves, or a new one arrives.
Time is CPU time against that of a fixed job in the same stretch, so a busy host does not show.
"""

import argparse
import os
import resource
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import cogbeam

LEARN, PACKET = 1000, 250


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def timed(former, window):
    began = time.thread_time()
    plan = former.hear(window)
    return plan, time.thread_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=100_000)
    frames, rng = parser.parse_args().frames, np.random.default_rng(0)
    told = {"frame": 5 * LEARN, "noise_db": 0, "tx_power_db": 20}
    audited, yardstick = (cogbeam.Beamformer(4, policy=p, **told) for p in ("audited", "paper"))
    channels, fixed = [gaussian(rng, 4)], gaussian(rng, 4, LEARN)
    print("| Frames | Time against a fixed job | Peak memory | Over the limit | At full power |")
    print("|---|---|---|---|---|")
    for tenth in range(10):
        totals = np.zeros(4)
        for frame in range(frames // 10):
            if rng.random() < 1 / 400:
                arrives = len(channels) == 1 or (len(channels) == 2 and rng.random() < 0.5)
                channels = [*channels, gaussian(rng, 4)] if arrives else channels[1:]
            senders = np.array(channels)[rng.integers(len(channels), size=LEARN // PACKET)]
            window = np.repeat(senders.T, PACKET, axis=1) * 10 * gaussian(rng, LEARN)
            plan, spent = timed(audited, window + gaussian(rng, 4, LEARN))
            usual = 20 * timed(yardstick, fixed)[1] if frame % 20 == 0 else 0
            leakage = (np.abs(np.array(channels) @ plan.weights[0]) ** 2).sum(axis=1).max()
            totals += spent, usual, leakage > 0.1, plan.status["limited_by"] == "power"
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        over, full = totals[2:] / (frames // 10)
        cells = f"{totals[0] / totals[1]:.2f} | {peak_mb:.0f} MB | {over:.2%} | {full:.0%}"
        print(f"| {(tenth + 1) * (frames // 10):,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
