"""How often each policy exceeds the leakage limit, and what share of the best rate it keeps.

Four antennas send at up to 20 dB to three, after 1000 samples of learning, with a limit of -10 dB
and a risk of 1%. Channels are Rayleigh, drawn anew each frame. The transmitter is told the
primaries' least power on a stream and their least duty. Leakage is measured at the primaries.
"""

import argparse
import math
import time

from gnuradio import cogbeam

POLICIES = ("paper", "guarded", "strict")


def case(power_db=20.0, streams=1, duties=(0.3, 0.6), link=None, **changes):
    """The changes to the default scenario for primaries that send `streams` streams each."""
    return {
        "transmitter.frame": 2000,
        "transmitter.primary_power_db": power_db - 10 * math.log10(streams),
        "transmitter.primary_duty": min(duties),
        "primaries": {"power_db": power_db, "duties": duties} | (link or {}),
    } | changes


CASES = {f"{level} dB": case(level) for level in (-10, 0, 5, 10, 20, 30)} | {
    "2 antennas each, one beam": case(link={"antennas": 2, "mode": "eigenmode", "streams": 1}),
    "2 antennas and 1, multiplexing": case(streams=2, link={"antennas": [2, 1]}),
    "6 streams on our 4 antennas": case(streams=3, link={"antennas": 3}),
    "a terminal at 2% duty": case(duties=(0.9, 0.02), link={"cycle": 1000}),
    "5 Hz of Doppler, 10 ms frames": case(
        channel={"fading": "jakes", "doppler_hz": 5},
        transmitter={"frame": "10 ms", "doppler_hz": 5},
    ),
    "a dead antenna": case(front_end={"dead": 2}),
    "a tracked floor, 4 dB apart": case(
        link={"cycle": 500},
        front_end={"noise_db": [-2, 0, 1, 2]},
        transmitter={"noise_db": None, "track_noise": True},
    ),
    "a second link, 25 dB fainter (6 antennas)": case(
        primaries=[{}, {"array_gain_db": -25}], transmitter={"antennas": 6}
    ),
    "an imperfect receiver": case(
        front_end={"noise_db": [-2, 0, 1, 2], "dc_db": 10, "oversampling": 2},
        transmitter={"noise_db": "measured"},
    ),
}


def measure(name, policy, frames, seed=0):
    """The summary of one case under one policy."""
    changes = CASES[name] | {"transmitter.policy": policy, "frames": frames, "seed": seed}
    return cogbeam.simulate(cogbeam.Scenario.load(None, changes), timeout_s=1800).summary


def cell(summary):
    """Frames over the limit / share of the perfect rate, or the rate where no true null exists."""
    kept = summary["rate_share"]
    rate = f"{summary['rate_bits']:.2f} bit" if math.isnan(kept) else f"{kept:.1%}"
    return f"{summary['frames_over_limit']:.2%} / {rate}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2000, help="frames for each point")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    args = parser.parse_args()
    print(
        f"Frames over the limit / share of the perfect-knowledge rate, {args.frames} frames each\n"
    )
    print(f"| Primaries | {' | '.join(args.policies)} |\n|---|{'---|' * len(args.policies)}")
    for name in CASES:
        if args.only in name:
            cells = [cell(measure(name, p, args.frames, args.seed)) for p in args.policies]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
