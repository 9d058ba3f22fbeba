"""Measures `canceller` on random channels, under two primaries that are each 20 dB stronger."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.cogbeam.core.arrays import to_db
from gnuradio.cogbeam.link.phy.cancellation import InterferenceCanceller

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from link_air import fitted_sinr, gaussian, under_primaries

FRAME, QUIET, FIRST = 20_000, 4000, 7777


def trial(seed, paths, taps):
    """The rise in the ratio of our signal to all else, in dB; and MS/s for each second of CPU."""
    rng = np.random.default_rng(seed)
    sent = gaussian(rng, 1, 6 * FRAME) * ((np.arange(6 * FRAME) - FIRST) % FRAME >= QUIET)
    heard = sum(under_primaries(rng, sent, paths)).astype(np.complex64)
    cancelling, began = InterferenceCanceller(4, FRAME, QUIET, taps, None), time.process_time()
    output = np.hstack([stretch.samples for stretch in cancelling.feed(heard)])
    speed = len(output) / (time.process_time() - began) / 1e6
    burst = slice(FIRST + 2 * FRAME + QUIET, FIRST + 3 * FRAME - 500)
    return to_db(fitted_sinr(output[burst], sent[0, burst])) + 20, speed


def main():
    print("paths  taps  cancelled dB: least  median  most   MS/s")
    for paths, taps in ((1, 1), (3, 7), (6, 17), (6, 1)):
        gains, speeds = np.transpose([trial(seed, paths, taps) for seed in range(100, 120)])
        levels = "  ".join(f"{level:5.1f}" for level in np.percentile(gains, [0, 50, 100]))
        print(f"{paths:5} {taps:5} {levels:>34} {np.median(speeds):6.1f}")


if __name__ == "__main__":
    main()
