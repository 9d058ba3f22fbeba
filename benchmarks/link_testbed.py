"""Sends a file across the example testbed_link on virtual radios, and says where its rate goes.

Rates are in bit/s/Hz, as means over the frames with a burst.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import cogbeam
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.core.arrays import from_db
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from gnuradio.cogbeam.runs.testbed.payload import Payload
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed


def measure(settings, size):
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(FileReceiver(None)) as copy:
        (path := Path(folder, "sent")).write_bytes(np.random.default_rng(0).bytes(size))
        payload, heard, sent = Payload(FileSender(path), copy), status_sink(), []
        testbed = VirtualTestbed(settings, payload=payload)
        testbed.on_status.append(sent.append)
        testbed.msg_connect(payload.receiver, "status", heard, "status")
        testbed.bench.before_step.append(lambda _: copy.done and testbed.bench.finish())
        cogbeam.run(testbed)
    summary, frame = testbed.summary(), sent[0]["length"]
    counts, bursts = summary["link"]["transmitter"], [s for s in sent if s["reason"] == "ok"]
    rates = testbed.bench.air.rates_bits
    shannon = np.mean([rates[s["frame"]] for s in bursts if s["frame"] < len(rates)])
    used = OfdmFormat.bandwidth * np.mean([s["burst_length"] for s in bursts]) / frame
    bits = [np.log2(1 + from_db(np.array(s["sinr_db"]))).sum() for s in heard.frames if s["cells"]]
    goodput = 8 * copy.held / frame / len(bursts)
    return {
        "arrived": copy.done,
        "over limit %": 100 * summary["frames_over_limit"],
        "lost at first try %": 100 * counts["packets_damaged"] / counts["packets_sent"],
        "goodput": goodput,
        "Shannon": shannon,
        "share %": 100 * goodput / shannon,
        "capacity at the measured SINR": used * np.mean(bits),
        "share of that %": 100 * goodput / (used * np.mean(bits)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2662, 4171, 5858, 7314, 9203])
    parser.add_argument("--bytes", type=int, default=10**6)
    parser.add_argument("--gain-db", type=float, help="of the channel to the receiver")
    parser.add_argument("--calibration", default="reference", help="its method")
    args = parser.parse_args()
    own = {"calibration.method": args.calibration}
    if args.gain_db is not None:
        own["virtual.reference_gain_db"] = args.gain_db
    for seed in args.seeds:
        changes = own | {"virtual.seed": seed, "duration_s": 10}
        row = measure(TestbedSettings.load("testbed_link", changes), args.bytes)
        print(f"seed {seed}:", ", ".join(f"{k} {v:.3g}" for k, v in row.items()), flush=True)


if __name__ == "__main__":
    main()
