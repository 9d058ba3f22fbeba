"""Measures the testbed on virtual radios.

benchmarks/testbed.py [models] [jumps] [null] [reference] [weak] [faults] [underflow] [early]
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from gnuradio import cogbeam
from gnuradio.cogbeam import config
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from radio_faults import Audit, Faults

SLOW = {
    "sample_rate_hz": 1e6,
    "frame": {"gap_s": 3.5e-3, "lead_s": 0.5e-3, "settle_s": 0.02},
    "calibration.interval_s": 5,
}
"""Frames of 10 ms in a tenth of the samples, for long runs."""


def trial(seed, changes, version=1, bursts=5, stalls=False):
    """The summary of a virtual testbed, cut short after so many `bursts` of data."""
    changes = {"virtual.seed": seed, "duration_s": 0.5} | changes
    testbed = VirtualTestbed(TestbedSettings.load(None, changes, version))
    testbed.on_status.append(lambda _: testbed.reasons["ok"] > bursts and testbed.bench.finish())
    if stalls:
        array = testbed.bench.radio("array")
        testbed.on_status.append(lambda status: status["frame"] % 200 == 20 and array.stall(0.02))
    try:
        cogbeam.run(testbed)
    except cogbeam.CogbeamError as error:
        print(f"  seed {seed}: {error}")
    frames = testbed.frames
    first = frames.index("ok") if "ok" in frames else len(frames)
    return testbed.summary() | {
        "bursts": sum(each.burst_length > 0 for each in testbed.bench.air.readings),
        "first_data_s": first * testbed.settings.frame.length_s,
        "share_after": frames.count("ok") / max(len(frames) - first, 1),
    }


def nulls(cases, seeds):
    print(f"{'':28}{'null (dB): least':>17}{'median':>8}{'most':>7}{'over limit':>12}{'silent':>8}")
    for name, changes in cases.items():
        found = [trial(seed, changes) for seed in range(seeds)]
        depths = [each["null_depth_db"] for each in found if each["frames_sent"]]
        least, median, most = np.percentile(depths or [np.nan], [0, 50, 100])
        over = sum(max(s["frames_over_limit"], s["pilot_leakage_db"] > -10) > 0 for s in found)
        print(
            f"{name:28}{least:17.1f}{median:8.1f}{most:7.1f}{over:12}{seeds - len(depths):8}",
            flush=True,
        )


def null(args):
    cases = {
        "calibrated": {},
        "calibration off": {"calibration.enabled": False},
        "200 ns, 32 sub-bands": {"virtual.flaws.tx_delays_s": [0, 200e-9]},
    }
    nulls(cases, args.seeds)


def reference(args):
    cases = {
        f"reference at {gain} dB": {"virtual.reference_gain_db": gain} for gain in (30, 20, 10)
    }
    busy = {"power_db": 30, "duties": 0.5, "cycle": 10_000, "receiver_gain_db": 0}
    nulls(cases | {"primaries never pause": {"virtual.primaries": [busy]}}, args.seeds // 4)


def weak(args):
    patient = {"virtual.reference_gain_db": 10, "calibration.integrate": 32, "duration_s": 12}
    nulls({"10 dB, integrated": patient}, args.seeds // 4)


MODELS = {
    "b210": {
        "array.antennas": 2,
        "virtual.primaries": [
            {"power_db": 30, "terminals": 1, "duties": 0.3, "cycle": 2000, "receiver_gain_db": 0}
        ],
    },
    "x310": {"virtual.boards": 2, "array": {"clock_source": "external", "time_source": "external"}},
    "n310": {"sample_rate_hz": 2.5e6},
    "x410": {},
}


def models(args):
    """Each model with all its impairments, and the defaults of the latest version."""
    print("model  null (dB): least median  most  over/bursts  peak (dB)  power (dB)", end="")
    print("  first data (s): median  most  data after  silent")
    for name in args.model or MODELS:
        if name == "b210" and args.changes.get("calibration.method", "reference") != "reference":
            continue
        changes = {"sample_rate_hz": 2e6, "duration_s": 4, "virtual.profile": name} | MODELS[name]
        seeds = range(args.first_seed, args.first_seed + args.seeds // 4)
        found = [
            trial(s, changes | args.changes, TestbedSettings.VERSION, args.bursts) for s in seeds
        ]
        sending = [each for each in found if each["frames_sent"]]
        if not sending:
            print(f"{name}  all silent")
            continue
        least, median, most = np.percentile([s["null_depth_db"] for s in sending], [0, 50, 100])
        first_s = [s["first_data_s"] for s in sending]
        print(
            f"{name}{least:19.1f}{median:7.1f}{most:6.1f}"
            f"{np.nansum([s['frames_over_limit'] * s['frames'] for s in found]):8.0f}"
            f"/{sum(s['bursts'] for s in found):<4}"
            f"{max(s['peak_leakage_db'] for s in sending):11.1f}"
            f"{np.median([s['tx_power_db'] for s in sending]):12.1f}"
            f"{np.median(first_s):24.2f}{max(first_s):6.2f}"
            f"{np.mean([s['share_after'] for s in sending]):12.1%}{len(found) - len(sending):8}",
            flush=True,
        )


def jumps(args):
    """Retunes, and jumps of phase that nothing tells of, about every 150 frames."""
    changes = {"sample_rate_hz": 2e6, "duration_s": args.frames / 1000} | args.changes
    print("model  faults  noticed jumps  frames with data  over the limit")
    for name in args.model or ("x310", "n310", "x410"):
        own = changes | {"virtual.profile": name, "virtual.seed": args.first_seed} | MODELS[name]
        testbed = VirtualTestbed(TestbedSettings.load(None, own, TestbedSettings.VERSION))
        last = args.frames // 10 - 40
        faults = Faults(testbed, ["retune", "jump", "jump"], 150, (60, last), args.first_seed)
        cogbeam.run(testbed)
        summary = testbed.summary()
        print(name, dict(faults.injected), summary["calibration"]["jumps"], end=" ")
        print(
            f"{summary['frames_sent'] / summary['frames']:.1%} {summary['frames_over_limit']:.2%}"
        )


def inject(kinds, spacing, frames, changes):
    settings = TestbedSettings.load(None, SLOW | {"duration_s": frames * 0.01} | changes)
    testbed = VirtualTestbed(settings)
    faults, audit = Faults(testbed, kinds, spacing, (40, frames - 60)), Audit(testbed)
    cogbeam.run(testbed)
    for name, value in {**faults.injected, **audit.findings()}.items():
        print(f"{name:32}{value:10.5g}")
    print(dict(testbed.reasons), "ends sending:", testbed.frames[-1] == "ok")


def faults(args):
    inject(["overflow", "late", "stall", "retune", "gain"], 25, args.frames, args.changes)


def underflow(args):
    inject(["underflow"], 8, args.frames // 10, args.changes)


def early(args):
    """What an early start costs the primaries. After a stall, all of a burst is predicted."""
    link = {"power_db": 20, "duties": 0.3, "cycle": 1000, "receiver_gain_db": 0}
    packets = {"power_db": 20, "receiver_gain_db": 0, "packets": {"shares": [0.6, 0.3, 0.1]}}
    comes = {"terminals": 1, "active": False, "changes": [{"frame": 150, "active": True}]}
    airs = {
        "still": {"primaries": [link]},
        "1 Hz": {"primaries": [link], "doppler_hz": 1},
        "2 Hz": {"primaries": [link], "doppler_hz": 2},
        "packets": {"primaries": [packets]},
        "a newcomer": {"primaries": [link, link | comes]},
    }
    common = {"sample_rate_hz": 1e6, "duration_s": 3, "transmitter.subbands": 8}
    common |= {"transmitter.policy": "audited", "virtual.reference_gain_db": 50}
    print("air          early start  over/frames  peak (dB)  rate (bit/s/Hz)")
    for air, name in itertools.product(airs, ("off", "the gap", "all")):
        changes = common | {f"virtual.{key}": value for key, value in airs[air].items()}
        changes["frame.early_start"] = name != "off"
        seeds = range(100, 100 + args.seeds // 10)
        found = [trial(seed, changes, bursts=300, stalls=name == "all") for seed in seeds]
        over = sum(s["frames_over_limit"] * s["frames"] for s in found)
        print(
            f"{air:13}{name:13}{over:4.0f}/{sum(s['frames'] for s in found):<6}"
            f"{max(s['peak_leakage_db'] for s in found):11.1f}"
            f"{np.mean([s['rate_bits'] for s in found]):17.2f}",
            flush=True,
        )


def main():
    parts = {
        each.__name__: each
        for each in (models, jumps, null, reference, weak, faults, underflow, early)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--model", action="append", choices=("b210", "x310", "n310", "x410"))
    parser.add_argument("--frames", type=int, default=10_000)
    parser.add_argument("--bursts", type=int, default=75, help="in each run of models")
    parser.add_argument("--first-seed", type=int, default=100, help="of models and jumps")
    parser.add_argument(
        "--set", action="append", default=[], help="KEY=VALUE, for those and faults"
    )
    args = parser.parse_args()
    args.changes = config.settings(args.set)
    for name in args.parts:
        if name not in parts:
            parser.error(f"{name} is not one of {', '.join(parts)}")
        print(f"\n{name}")
        parts[name](args)


if __name__ == "__main__":
    main()
