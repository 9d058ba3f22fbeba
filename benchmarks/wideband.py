"""The null across 20 MHz of multipath, and the leakage limit there.

Four antennas, two primaries, and 150 ns of RMS delay spread at 20 MS/s. Each frame is a new draw
of all channels. Leakage is measured in the time domain over whole bursts, edges included.
"""

import argparse
import time

import numpy as np
from gnuradio import cogbeam
from gnuradio.cogbeam import config

OFDM = {"symbols": "qam64", "subcarriers": 64, "bandwidth": 0.8125, "offset_hz": 12e3}


def scenario(subbands, power_db, learn, frame, frames, *, link=None, seed=0, **settings):
    """A multipath scenario; `settings` go to the transmitter."""
    transmitter = {"subbands": subbands, "learn": learn, "frame": frame, "streams": 2}
    return cogbeam.Scenario.load(
        None,
        {
            "seed": seed,
            "frames": frames,
            "sample_rate_hz": 20e6,
            "channel.delay_spread_s": 150e-9,
            "transmitter": transmitter | {"primary_power_db": power_db} | settings,
            "primaries": {"power_db": power_db, "cycle": 4000} | (link or {}),
        },
    )


def depths(draws, seed):
    print(f"Null depth at 40 dB after 60,000 samples, over {draws} draws and both primaries\n")
    print("| Primaries | Policy | Sub-bands | Least | Median | Rate kept |\n" + "|---" * 6 + "|")
    for name, link, policy, subbands in (
        ("white", None, "paper", 1),
        ("white", None, "paper", 64),
        ("white", None, "paper", 256),
        ("white", None, "guarded", 256),
        ("OFDM", OFDM, "guarded", 256),
        ("OFDM", OFDM, "guarded", 512),
    ):
        # The flat model sees no free dimension in multipath unless it is told the rank.
        settings = {"policy": policy, "rank": 2 if subbands == 1 else None}
        run = scenario(subbands, 40, 60_000, 80_000, draws, link=link, seed=seed, **settings)
        result = cogbeam.simulate(run, timeout_s=1800)
        least, median = np.min(result.null_depth_db), np.median(result.null_depth_db)
        figures = f"{least:.1f} dB | {median:.1f} dB | {result.summary['rate_share']:.1%}"
        print(f"| {name} | {policy} | {subbands} | {figures} |", flush=True)


def protection(frames, seed):
    print(f"\n`guarded` with 64 sub-bands after 8000 samples, {frames} frames each\n")
    print("| Primaries | Over the limit | Mean leakage | Rate kept |\n" + "|---" * 4 + "|")
    quarter = {"primaries": OFDM | {"bandwidth": 0.25, "offset_hz": 4e6}}
    filtered = {"front_end.oversampling": 2, "transmitter.noise_db": "measured"}
    for name, power_db, changes in (
        ("white, 10 dB", 10, {}),
        ("white, 20 dB", 20, {}),
        ("white, 40 dB", 40, {}),
        ("OFDM on a quarter of the band, 20 dB", 20, quarter),
        ("white, 20 dB, heard through a half-band filter", 20, filtered),
        ("white, 20 dB, our noise floor not given", 20, {"transmitter.noise_db": None}),
    ):
        run = config.override(scenario(64, power_db, 8000, 12_000, frames, seed=seed), changes)
        summary = cogbeam.simulate(run, timeout_s=3600).summary
        figures = f"{summary['leakage_db']:.1f} dB | {summary['rate_share']:.1%}"
        print(f"| {name} | {summary['frames_over_limit']:.2%} | {figures} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20, help="draws for each null depth")
    parser.add_argument("--frames", type=int, default=2000, help="frames for each leakage figure")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.draws:
        depths(args.draws, args.seed)
    if args.frames:
        protection(args.frames, args.seed)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
