"""Measures the testbed on virtual radios, and this computer's turnaround time.

python benchmarks/testbed.py [models] [null] [reference] [weak] [faults] [underflow] [turnaround]
"""

import argparse
import time
from fractions import Fraction

import numpy as np
from gnuradio import analog, blocks, cogbeam, gr
from gnuradio.cogbeam.blocks import uhd_tags
from gnuradio.cogbeam.blocks.base import DONE, Block
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.runs.testbed.faults import Audit, Faults
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed

SLOW = {
    "sample_rate_hz": 1e6,
    "frame": {"gap_s": 3.5e-3, "lead_s": 0.5e-3, "settle_s": 0.02},
    "calibration.interval_s": 5,
}
"""Frames of 10 ms in a tenth of the samples, for long runs."""


def trial(seed, changes, version=1, bursts=5):
    """The summary of a virtual testbed, cut short after so many `bursts` of data."""
    changes = {"virtual.seed": seed, "duration_s": 0.5} | changes
    testbed = VirtualTestbed(TestbedSettings.load(None, changes, version))
    testbed.on_status.append(lambda _: testbed.reasons["ok"] > bursts and testbed.bench.finish())
    try:
        cogbeam.run(testbed)
    except cogbeam.CogbeamError as error:
        print(f"  seed {seed}: {error}")
    return testbed.summary()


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


def models(args):
    """Each model with all its flaws, and the defaults of the latest version."""
    alone = {"power_db": 30, "terminals": 1, "duties": 0.3, "cycle": 2000, "receiver_gain_db": 0}
    shared_clock = {"clock_source": "external", "time_source": "external"}
    cases = {
        "b210": {"array.antennas": 2, "virtual.primaries": [alone]},
        "x310": {"virtual.boards": 2, "array": shared_clock},
        "n310": {"sample_rate_hz": 2.5e6},
        "x410": {},
    }
    print("model  null (dB): least  median  most  over/bursts  sent  peak (dB)  power (dB)  silent")
    for name in args.model or cases:
        changes = cases[name]
        changes = {"sample_rate_hz": 2e6, "duration_s": 3, "virtual.profile": name} | changes
        seeds = range(100, 100 + args.seeds // 4)
        found = [trial(seed, changes, TestbedSettings.VERSION, 75) for seed in seeds]
        sending = [each for each in found if each["frames_sent"]]
        least, median, most = np.percentile([s["null_depth_db"] for s in sending], [0, 50, 100])
        bursts = [s["frames_sent"] + s["silent_frames"].get("calibrating", 0) for s in found]
        over = np.nansum([s["frames_over_limit"] * s["frames"] for s in found])
        print(
            f"{name}{least:19.1f}{median:8.1f}{most:6.1f}{over:8.0f}/{sum(bursts):<4}"
            f"{sum(s['frames_sent'] for s in found) / sum(s['frames'] for s in found):6.0%}"
            f"{max(s['peak_leakage_db'] for s in sending):11.1f}"
            f"{np.median([s['tx_power_db'] for s in sending]):12.1f}{len(found) - len(sending):8}",
            flush=True,
        )


def inject(kinds, spacing, frames):
    settings = TestbedSettings.load(None, SLOW | {"duration_s": frames * 0.01})
    testbed = VirtualTestbed(settings)
    faults, audit = Faults(testbed, kinds, spacing, (40, frames - 60)), Audit(testbed)
    cogbeam.run(testbed)
    for name, value in {**faults.injected, **audit.findings()}.items():
        print(f"{name:32}{value:10.5g}")
    print(dict(testbed.reasons), "ends sending:", testbed.frames[-1] == "ok")


def faults(args):
    inject(["overflow", "late", "stall", "retune", "gain"], 25, args.frames)


def underflow(args):
    inject(["underflow"], 8, args.frames // 10)


class _PacedSource(Block):
    """Plays a primary in noise by the wall clock, with the tag of a USRP source."""

    def __init__(self, rate_hz, duration_s):
        super().__init__("paced_source", [], [np.complex64] * 4)
        self._rate_hz, self._end, self._began = rate_hz, rate_hz * duration_s, None
        noise = np.random.default_rng(0).standard_normal((5, 1 << 18), np.float32) * 1e-4
        self._samples = noise.view(np.complex64)[:4] + 30 * noise.view(np.complex64)[4]

    def general_work(self, inputs, outputs):
        written = self.nitems_written(0)
        if self._began is None:
            self._began = time.monotonic()
            self.add_item_tag(0, 0, uhd_tags.RX_TIME, uhd_tags.time_tag(Fraction(0)))
        time.sleep(5e-4)
        at = written % self._samples.shape[1]
        due = int((time.monotonic() - self._began) * self._rate_hz) - written
        count = min(due, len(outputs[0]), self._samples.shape[1] - at)
        for output, samples in zip(outputs, self._samples, strict=True):
            output[:count] = samples[at : at + count]
        return DONE if written >= self._end else count


def _delays_ms(rate_hz, frame_s, subbands):
    """From the end of each listen window until its burst is ready, on the real clock."""
    frame, delays = round(rate_hz * frame_s), []
    timing = cogbeam.BurstTiming(rate_hz, transmit=True, lead_s=1e-4)
    timing.permit.grant(0, 1 << 62)
    transmitter = cogbeam.transmitter(
        4, frame, frame // 10, gap=frame // 4, guard=frame // 40, streams=2, subbands=subbands,
        noise_db=-77, tx_power_db=-20, timing=timing,
    )  # fmt: skip
    log = status_sink(lambda s: delays.append((timing.clock.now() - s["start"] - s["learn"], s)))
    source, sink, graph = _PacedSource(rate_hz, 100 * frame_s), blocks.null_sink(8), gr.top_block()
    for port in range(4):
        graph.connect((source, port), (transmitter, port), (sink, port))
    for port in (4, 5):
        graph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1, port), (transmitter, port))
    graph.msg_connect(transmitter, "status", log, "status")
    cogbeam.run(graph)
    sent = sum(status["state"] == "transmit" for _, status in delays) / len(delays)
    return np.array([delay for delay, _ in delays]) / rate_hz * 1e3, sent


def turnaround(args):
    print("MS/s  frame (ms)  sub-bands  gap (ms)  ready after (ms): median   99%  sent in time")
    for rate_hz, frame_s, subbands in (
        (1e6, 0.08, 16),
        (1e7, 0.08, 1),
        (1e7, 0.08, 16),
        (1e7, 0.01, 32),
    ):
        delays, sent = _delays_ms(rate_hz, frame_s, subbands)
        median, worst = np.percentile(delays, [50, 99])
        print(
            f"{rate_hz / 1e6:4g}{frame_s * 1e3:12g}{subbands:11}{frame_s * 250:10g}"
            f"{median:26.1f}{worst:6.1f}{sent:14.0%}"
        )


def main():
    parts = {
        each.__name__: each
        for each in (models, null, reference, weak, faults, underflow, turnaround)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--model", action="append", choices=("b210", "x310", "n310", "x410"))
    parser.add_argument("--frames", type=int, default=10_000)
    args = parser.parse_args()
    for name in args.parts:
        if name not in parts:
            parser.error(f"{name} is not one of {', '.join(parts)}")
        print(f"\n{name}")
        parts[name](args)


if __name__ == "__main__":
    main()
