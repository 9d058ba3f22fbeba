"""How good the chosen learning times are, and how closely the paper's results are met.

Each part prints a table: plan, capacity, throughput, auto, recovery, and figures, which times
`cogbeam figures`.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from gnuradio import cogbeam
from gnuradio.cogbeam.core.learning.tradeoff import Tradeoff
from gnuradio.cogbeam.studies import figures
from gnuradio.cogbeam.studies.figures.capacity import slope_ratio

SHORT = {"transmitter.frame": 2000, "primaries.cycle": 20}
AUTO = {
    "the paper's example": ("paper_throughput", {}),
    "the same, gamma 0.2": ("paper_throughput", {"transmitter.gamma": 0.2}),
    "the same, average power": ("paper_throughput", {"transmitter.constraint": "average"}),
    "default scenario": (None, {}),
    "guarded, a gap of 200": (None, SHORT | {"transmitter.gap": 200}),
    "guarded, primaries at 10 dB": (
        None,
        SHORT | {"primaries.power_db": 10, "transmitter.primary_power_db": 10},
    ),
    "guarded, channel unknown": (None, SHORT | {"transmitter.knows_channel": False}),
    "strict": (None, SHORT | {"transmitter.policy": "strict"}),
    "16 sub-bands": (
        None,
        {"transmitter.frame": 20_000, "transmitter.subbands": 16, "channel.delay_spread_s": 3e-7},
    ),
}
# The transmitter is told nothing at the change. It is told the lower power throughout, but in
# the last case, where the primaries fall below its word and the limit cannot hold.
RECOVERY = {
    "guarded, 20 to 3 dB": ("guarded", 20, 3, 3),
    "guarded, 3 to 20 dB": ("guarded", 3, 20, 3),
    "guarded, 20 to -5 dB": ("guarded", 20, -5, -5),
    "guarded, 20 to 35 dB": ("guarded", 20, 35, 20),
    "strict, 30 to 10 dB": ("strict", 30, 10, 10),
    "guarded, 20 to 3 dB, told 20": ("guarded", 20, 3, 20),
}


def table(*rows):
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    print(head, "|---" * len(rows[0]) + "|", *body, "", sep="\n", flush=True)


def brute_force(gains, frame, power, gamma, constraint, gap):
    """The best rate of all learning times, with the water level found by bisection."""
    learn = np.arange(1, frame - gap)
    share = (frame - gap - learn) / frame
    allowed = np.minimum(power / share if constraint == "average" else power, gamma * learn)
    low, high = np.zeros(len(learn)), allowed + 1 / gains.max()
    for _ in range(60):
        level = (low + high) / 2
        over = np.maximum(level[:, None] - 1 / gains, 0).sum(axis=1) > allowed
        low, high = np.where(over, low, level), np.where(over, level, high)
    return (share * np.log(np.maximum(low[:, None] * gains, 1)).sum(axis=1)).max()


def plan(args):
    rng, rows = np.random.default_rng(args.seed), []
    for constraint in ("peak", "average"):
        errors = []
        for _ in range(1000):
            frame = int(10 ** rng.uniform(1, 3.7))
            gains = 10 ** rng.uniform(-2, 2, rng.integers(1, 6))
            power, gamma = 10 ** rng.uniform(-1, 3.5), 10 ** rng.uniform(-3, 1)
            case = gains, frame, power, gamma, constraint, int(rng.integers(frame // 3))
            errors.append(abs(Tradeoff(*case).plan().rate_nats / brute_force(*case) - 1))
        rows.append((constraint, f"{max(errors):.0e}"))
    table(("Constraint", "Worst relative error of `plan` in 1000 cases"), *rows)


def capacity(args):
    ratio = slope_ratio(figures.measure("capacity", args.seed))
    table(("Slope over P-SVD's, 40 to 50 dB",), (f"{ratio:.3f}",))


def throughput(args):
    rows = []
    for seed in range(args.seed, args.seed + 3):
        found = [row for row in figures.measure("throughput", seed) if "flowgraph_nats" in row]
        errors = [(abs(r["flowgraph_nats"] / r["theory_nats"] - 1), r["learn"]) for r in found]
        worst = [max(error for error, n in errors if (n >= 50) == long) for long in (True, False)]
        rows.append((str(seed), *(f"{error:.2%}" for error in worst)))
    table(("Seed", "Worst gap to theory from 50 samples", "At 10 and 20"), *rows)


def measured(name, changes, learn, frames=slice(None)):
    """The mean rate and learning time of `frames`, and the share of them over the limit."""
    scenario = cogbeam.Scenario.load(name, changes | {"transmitter.learn": learn})
    result = cogbeam.simulate(scenario, timeout_s=1800)
    over = (result.leakage_db[frames] > result.limit_db).any(axis=1)
    return result.rate_bits[frames].mean(), result.learn[frames].mean(), over.mean()


def best_fixed(name, changes, frames=slice(None)):
    """`measured` at the best fixed learning time, from a coarse grid and a fine one.

    A window shorter than the primaries' cycle gains rate by missing one, and does not compete.
    """
    scenario = cogbeam.Scenario.load(name, changes)
    least = max(scenario.primaries[0].cycle, 2 * scenario.antennas * scenario.transmitter.subbands)
    most, found = 0.7 * scenario.frame, {}
    for _ in range(2):
        grid = np.geomspace(least, most, 8).round().astype(int).tolist()
        found |= {n: measured(name, changes, n, frames) for n in grid if n not in found}
        best = max(range(len(grid)), key=lambda at: found[grid[at]][0])
        least, most = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return max(found.values())


def compare(label, name, changes, frames=slice(None)):
    fixed, auto = best_fixed(name, changes, frames), measured(name, changes, "auto", frames)
    share = auto[0] / fixed[0] if fixed[0] else math.nan
    return label, f"{fixed[1]:.0f}", f"{auto[1]:.0f}", f"{share:.1%}", f"{auto[2]:.1%}"


HEAD = "Best fixed", "Mean of `auto`", "Share of its rate", "Frames over the limit"


def auto(args):
    common = {"frames": args.frames, "seed": args.seed}
    rows = [compare(label, name, changes | common) for label, (name, changes) in AUTO.items()]
    table((f"All {args.frames} frames, the start included", *HEAD), *rows)


def recovery(args):
    rows, change, settled = [], 40, 56
    for label, (policy, before, after, told) in RECOVERY.items():
        changes = SHORT | {"frames": settled + args.frames // 2, "seed": args.seed}
        changes |= {"transmitter.policy": policy, "primaries.power_db": before}
        changes |= {"transmitter.primary_power_db": told}
        changes |= {"primaries.changes": [{"frame": change, "power_db": after}]}
        earlier = measured(None, changes | {"frames": change}, "auto", slice(16, None))[1]
        label, *cells = compare(label, None, changes, slice(settled, None))
        rows.append((label, f"{earlier:.0f}", *cells))
    table((f"From {settled - change} frames after the change", "`auto` before", *HEAD), *rows)


def all_figures(args):
    with tempfile.TemporaryDirectory() as folder:
        start, before = time.monotonic(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "gnuradio.cogbeam", "figures", "--out", folder]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        spent = time.monotonic() - start, sum(os.times()[2:4]) - before
    table(("`cogbeam figures`: wall clock", "CPU"), tuple(f"{each:.0f} s" for each in spent))


PARTS = {part.__name__: part for part in (plan, capacity, throughput, auto, recovery)}
PARTS["figures"] = all_figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--frames", type=int, default=200, help="frames for each point")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.only:
        PARTS[name](args)


if __name__ == "__main__":
    main()
