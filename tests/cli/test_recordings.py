"""The commands that read and write recordings."""

import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from gnuradio.cogbeam.cli import main, simulate
from gnuradio.cogbeam.recordings import open_recording
from recording_files import two_sources, write_sigmf

HEARD = two_sources().astype("c8")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_layout_and_by_position_give_what_the_plain_array_gives(capfd):
    def replay(*words):
        assert (
            main(["replay", *words, "--frame=4000", "--learn=2000", "--subbands=1", "--json"]) == 0
        )
        said = capfd.readouterr()
        summary = json.loads(said.out)["summary"]
        return (summary["frames_sent"], summary["null_depth_db"]), said.err

    np.save("a.npy", HEARD)
    HEARD.tofile("a.cf32")
    names = [write_sigmf(f"{k}", HEARD[k].tobytes(), channels=1, offset=k) for k in range(4)]
    (sent, depth_db), _ = replay("a.npy")
    assert sent == 6 and depth_db > 25
    same = (pytest.approx((sent, depth_db), abs=0.01), "")
    assert replay("a.cf32", "--antennas=4", "--layout=planar") == same
    assert replay(*names, "--by-position") == same
    assert "try --layout planar" in replay("a.cf32", "--antennas=4")[1]


@pytest.mark.parametrize("runs", [False, True])
def test_an_interrupted_simulation_leaves_the_earlier_recording(monkeypatch, capfd, runs):
    assert main(["simulate", "--frames=2", "--record=heard"]) == 0
    earlier, run = open_recording("heard").read(), simulate._run
    monkeypatch.setattr(simulate, "_run", lambda flowgraph: runs and not run(flowgraph))
    assert main(["simulate", "--frames=3", "--seed=1", "--record=heard"]) == 130
    np.testing.assert_array_equal(open_recording("heard").read(), earlier)
    assert len(os.listdir()) == 2 + 2 * runs
    assert ("heard.unfinished.sigmf-meta" in capfd.readouterr().out) == runs


@pytest.mark.parametrize("signals", [[signal.SIGKILL], [signal.SIGHUP, signal.SIGINT]])
def test_a_recording_opens_after_the_process_is_ended(cli, signals):
    data = cli.folder / "heard.sigmf-data"
    line = cli.line("simulate", "--frames=1e5", "--record=heard")
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            while not data.exists() or data.stat().st_size < 1e7:
                assert process.poll() is None
                time.sleep(0.02)
            for number in signals:
                process.send_signal(number)
                time.sleep(0.02)
            assert process.communicate(timeout=60)[1] == b""
        finally:
            process.kill()
    assert process.returncode == (-9 if signals == [signal.SIGKILL] else 130)
    recording = open_recording("heard")
    assert (recording.antennas, recording.sample_rate_hz) == (4, 1e6)
    assert recording.length >= 1e7 // 32
    assert sorted(os.listdir()) == ["heard.sigmf-data", "heard.sigmf-meta"]
