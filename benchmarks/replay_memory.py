"""The peak memory of `cogbeam replay` on a small and a large recording.

Each recording is interleaved SigMF of four antennas that hear two primaries, and is deleted
afterwards. A run with `--transmit` writes as much again.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.cogbeam.recordings import RecordingWriter

ANTENNAS, PIECE = 4, 100_000
RUNS = ("", "--frame 1000", "--subbands 64 --plot site.png --transmit sent.npy")


def record(prefix, size_bytes):
    """Two primaries at 20 dB that take turns, with a pause after each cycle."""
    rng = np.random.default_rng(0)

    def gaussian(*shape):
        return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5

    phase = np.arange(PIECE) % 500
    slots = np.array([phase < 150, (phase >= 150) & (phase < 400)])
    piece = 10 * gaussian(ANTENNAS, 2) @ (gaussian(2, PIECE) * slots) + gaussian(ANTENNAS, PIECE)
    with RecordingWriter(prefix, ANTENNAS) as writer:
        while writer.length * ANTENNAS * 8 < size_bytes:
            writer.write(piece)


def measure(folder, options):
    """The summary of one replay, and the resources that its process used."""
    command = [sys.executable, "-m", "gnuradio.cogbeam", "replay", "site", "--json", *options]
    report = folder / "report.json"
    with report.open("w") as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    # A child starts with its parent's peak, so the parent must not keep each frame.
    found = json.loads(report.read_text(), object_hook=lambda d: None if "state" in d else d)
    return found["summary"], usage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2.0, help="size of the large recording")
    large = parser.parse_args().gigabytes
    print("| Recording | Options | Frames sent | Peak memory | CPU time |\n" + "|---" * 5 + "|")
    for gigabytes in (large / 100, large):
        with tempfile.TemporaryDirectory() as name:
            record(Path(name) / "site", gigabytes * 2**30)
            for options in RUNS:
                summary, usage = measure(Path(name), options.split())
                print(
                    f"| {gigabytes:g} GiB | `--json {options}` | {summary['frames_sent']} "
                    f"| {usage.ru_maxrss * 1024 / 1e6:.0f} MB "
                    f"| {usage.ru_utime + usage.ru_stime:.0f} s |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
