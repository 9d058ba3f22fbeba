"""More rooms and habits for the two outside benches, ../shared/office.py and hard_cases.py.

    ./run python benchmarks/rooms.py [NAME ...] [--seeds 10 11 12]

The tracker was not tuned on the rooms. A sleeper's frames count from its first return.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
ROOMS = {
    # Long echoes, a loud access point, and a faint station that walks slowly.
    "hall": {
        "antennas": 6,
        "doppler_hz": (0.3, 2, 0),
        "levels_db": (28, 12, 18),
        "shares": (0.8, 0.2),
        "uplink": 0.5,
        "idle_us": 500,
        "spread_ns": 100,
    },
    # Telephony: short, faint packets with long pauses, and few echoes.
    "calls": {
        "doppler_hz": (0.5, 0.5),
        "levels_db": (14, 8),
        "uplink": 0.5,
        "packet_us": (60, 150),
        "idle_us": 2000,
        "spread_ns": 15,
    },
    # An access point with two streams, which leaves one direction of four.
    "streams": {"doppler_hz": (2, 1), "ap_antennas": 2, "frame": 100_000, "learn": 20_000},
}


def drifting_sleeper(seed):
    """A station at 0.02 Hz that wakes for 30 ms about once a second, for 10 s."""
    import hard_cases as bench
    from gnuradio import cogbeam

    rng, learn = np.random.default_rng(seed), bench.LEARN
    channels, own = [bench.fading(rng), bench.fading(rng, 0.02)], bench.cn(rng, 1, 4)
    told = {"noise_db": 0, "tx_power_db": 20, "primary_power_db": 20, "channel": own}
    former = cogbeam.Beamformer(4, policy="audited", frame=bench.FRAME, **told)
    wakes, returned, rows = 0, False, []
    for frame in range(1000):
        if frame == wakes + 3:
            wakes = frame + 2 + int(rng.exponential(100))
        returned |= frame == wakes > 0
        heard, met = (
            np.concatenate([each(np.array([(frame + at) / 100])) for each in channels])
            for at in (0.1, 0.6)
        )
        on = np.array([np.arange(learn) < 900, (np.arange(learn) > 1200) & (frame >= wakes)])
        plan = former.hear(10 * heard.T @ (on * bench.cn(rng, 2, learn)) + bench.cn(rng, 4, learn))
        null = np.linalg.svd(met)[2][2:].conj().T
        gains = np.sum(abs(own @ plan.weights[0]) ** 2), 100 * np.sum(abs(own @ null) ** 2)
        if returned:
            rows.append(((abs(met @ plan.weights[0]) ** 2).max() > 0.1, *np.log1p(gains)))
    over, rate, ideal = np.mean(rows, axis=0)
    return over, rate / ideal


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=[*ROOMS, "sleeper"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    parser.add_argument("--seconds", type=float, default=2, help="in each room")
    args = parser.parse_args()
    if not (SHARED / "office.py").is_file():
        parser.error(f"this needs {SHARED / 'office.py'}")
    sys.path.insert(0, str(SHARED))
    warnings.simplefilter("ignore")
    import office

    for name in args.names:
        runs = [
            office.visit(office.Room(**ROOMS[name]), seed, args.seconds)[:2]
            if name in ROOMS
            else drifting_sleeper(seed)
            for seed in args.seeds
        ]
        over, rate = np.mean(runs, axis=0)
        each = ", ".join(f"{a:.1%}/{b:.0%}" for a, b in runs)
        print(f"{name:8} {over:5.1%} over, {rate:4.0%} of the rate ({each})", flush=True)


if __name__ == "__main__":
    main()
