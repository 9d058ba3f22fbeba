"""Measures the link in the default link scenario, on a new draw of every channel for each seed."""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, cogbeam
from gnuradio.cogbeam.core.arrays import energy, to_db
from gnuradio.cogbeam.link.mac.transfer import PACKET_BYTES
from gnuradio.cogbeam.link.phy import equaliser
from gnuradio.cogbeam.link.phy.demodulator import Demodulator
from gnuradio.cogbeam.link.phy.spectra import spectra
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from gnuradio.cogbeam.runs.link import LinkSimulation
from gnuradio.cogbeam.sim.paths import ToReceiver
from gnuradio.cogbeam.sim.world import World

OURS, THEIRS = "receiver.gain_db", "primaries.receiver_gain_db"
DEFAULT = cogbeam.Scenario.load("link")
GAINS = {OURS: DEFAULT.receiver.gain_db, THEIRS: DEFAULT.primaries[0].receiver_gain_db}
TRIAL_FRAMES = 6


def transfer(seed, lose):
    """The whole command on a 1 MB file, from the start of Python."""
    data = np.random.default_rng(seed).bytes(10**6)
    with tempfile.TemporaryDirectory() as folder:
        sent, copy = Path(folder, "sent"), Path(folder, "copy")
        sent.write_bytes(data)
        options = ["--send", sent, "--receive", copy, "--seed", seed, "--lose", lose, "--json"]
        began, used = time.perf_counter(), children_cpu_s()
        command = [sys.executable, "-m", "gnuradio.cogbeam", "link", *map(str, options)]
        summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)["summary"]
        wall_s, cpu_s = time.perf_counter() - began, children_cpu_s() - used
        identical = copy.exists() and copy.read_bytes() == data
    found = summary["receiver"]["bursts_received"] / summary["transmitter"]["bursts_sent"]
    primaries = summary["primaries"]
    return {
        "identical": identical,
        "wall s": wall_s,
        "CPU s": cpu_s,
        "bursts lost %": 100 * (1 - found),
        "over limit %": 100 * summary["frames_over_limit"],
        "primary's SINR drop dB": max(p["sinr_db"]["off"] - p["sinr_db"]["on"] for p in primaries),
        **{
            f"SER {case} %": 100 * max(p["symbol_error_rate"][case] for p in primaries)
            for case in ("off", "on", "without_nulls")
        },
    }


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def saturate(changes, frames, record=False, code="ldpc"):
    """The summary of a run with a full queue; and with `record`, what the array sent."""
    scenario = cogbeam.Scenario.load("link", changes | {"frames": frames})
    flowgraph = LinkSimulation(scenario, code=code)
    flowgraph.transmitter.send_all(itertools.repeat(bytes(PACKET_BYTES)))
    sinks = [blocks.vector_sink_c() for _ in range(DEFAULT.antennas * record)]
    for antenna, sink in enumerate(sinks):
        flowgraph.connect((flowgraph.transmitter, antenna), sink)
    cogbeam.run(flowgraph)
    return flowgraph.summary(), np.array([sink.data() for sink in sinks], np.complex64)


def arrivals(changes):
    """Our signal, the primaries and the noise at the receiver, each by itself."""
    sent = saturate(changes, TRIAL_FRAMES, record=True)[1]
    world = World(cogbeam.Scenario.load("link", changes))
    unheard = World(cogbeam.Scenario.load("link", changes | {THEIRS: None}))
    noise = ToReceiver(unheard)(0 * sent)
    return ToReceiver(world, background=False)(sent), ToReceiver(world)(0 * sent) - noise, noise


def levels_db(ours, theirs):
    """Their powers on an antenna, each while it sends."""
    bursts = ours.reshape(len(ours), -1, DEFAULT.frame)[..., DEFAULT.transmitter.learn :]
    duty = sum(DEFAULT.primaries[0].duties)
    return to_db(energy(bursts).mean()), to_db(energy(theirs).mean() / duty)


def cancellation_db(ours, theirs, noise):
    """How far the primaries fall against the noise, from an antenna to the equaliser's output."""
    form, left = OfdmFormat(), []
    for found in Demodulator(form, len(ours), DEFAULT.transmitter.learn).feed(
        ours + theirs + noise
    ):
        lock = found.lock
        white, weights = lock.whitener, equaliser.design(lock.channel)[0][0, :, None]
        powers = []
        for part in (theirs, noise):
            filtered = white(part[:, lock.start - white.order :] + white.offset[:, None])
            grid = spectra(form, filtered, lock.header.symbols, lock.frequency)
            powers.append(energy(weights @ grid[form.data]).mean())
        left.append((len(lock.header.rates), powers[0] / powers[1]))
    # A burst that sounds two streams with one free dimension has no equaliser for both.
    ratios = [ratio for streams, ratio in left if streams == min(left)[0]]
    return to_db(energy(theirs).mean() / energy(noise).mean() / np.mean(ratios))


def under_a_primary(seed, primary_db, frames):
    """With the primaries `primary_db` above the noise, and 10 dB above our signal."""
    changes = GAINS | {"seed": seed}
    for _ in range(2):
        ours_db, theirs_db = levels_db(*arrivals(changes)[:2])
        changes[OURS] += float(primary_db - 10 - ours_db)
        changes[THEIRS] += float(primary_db - theirs_db)
    parts = arrivals(changes)
    ours_db, theirs_db = levels_db(*parts[:2])
    summary = saturate(changes, frames)[0]
    return {
        "primary dB": theirs_db,
        "over ours dB": theirs_db - ours_db,
        "cancelled dB": cancellation_db(*parts),
        "packets": summary["transmitter"]["packets_sent"],
        "lost at first try %": 100 * summary["packet_loss"],
        "goodput": summary["goodput_bits"],
    }


def at_20_db(seed, frames):
    """With the secondary channel's gain set for a mean SINR of 20 dB on a stream."""
    changes = GAINS | {"seed": seed}
    for _ in range(2):
        changes[OURS] += 20 - saturate(changes, TRIAL_FRAMES)[0]["sinr_db"]
    summary = saturate(changes, frames)[0]
    return {
        "SINR dB": summary["sinr_db"],
        "goodput": summary["goodput_bits"],
        "Shannon": summary["rate_bits"],
        "share %": 100 * summary["goodput_share"],
        "convolutional %": 100
        * saturate(changes, frames, code="convolutional")[0]["goodput_share"],
        "lost at first try %": 100 * summary["packet_loss"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--frames", type=int, default=100, help="in each run with a full queue")
    parser.add_argument("--only", default="", help="the cases with this text in their title")
    args = parser.parse_args()
    cases = {
        "A 1 MB file": lambda seed: transfer(seed, 0),
        # A chance of 10% loses well under a tenth in many runs this short.
        "The same with a 20% chance to lose a burst": lambda seed: transfer(seed, 0.2),
        "Primaries 40 dB above the noise": lambda seed: under_a_primary(seed, 40, args.frames),
        "Primaries 25 dB above the noise": lambda seed: under_a_primary(seed, 25, args.frames),
        "At 20 dB SINR, in bit/s/Hz": lambda seed: at_20_db(seed, args.frames),
    }
    for title, measure in cases.items():
        if args.only not in title:
            continue
        print(f"\n{title}")
        for seed in range(args.seeds):
            row = {"seed": seed} | measure(seed)
            if not seed:
                print("  ".join(f"{name:>6}" for name in row))
            texts = {n: f"{v}" if isinstance(v, int) else f"{v:.2f}" for n, v in row.items()}
            print("  ".join(text.rjust(max(6, len(n))) for n, text in texts.items()), flush=True)


if __name__ == "__main__":
    main()
