import json
import signal
import subprocess
import time

import numpy as np
import pytest
from gnuradio.cogbeam import Scenario, simulate
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.cli.simulate import summary_rows
from gnuradio.cogbeam.recordings import open_recording
from gnuradio.cogbeam.sim.paths import ToArray
from gnuradio.cogbeam.sim.world import World
from matplotlib.image import imread


def test_the_default_scenario_nulls_both_primaries_and_repeats_with_its_seed(cli):
    document = cli.json("simulate", "--frames", 100)
    summary = document["summary"]
    assert document["scenario"]["transmitter"]["policy"] == "audited"
    assert summary["frames_sent"] == 100
    assert [primary["null_depth_db"] >= 30 for primary in summary["primaries"]] == [True, True]
    assert summary["frames_over_limit"] <= 0.01 and summary["rate_bits"] > 5
    assert summary["audit_db"] < -10 and summary["audit_alarm"] is None
    first, again, other = (
        simulate(Scenario.load("default", {"frames": 20, "seed": seed}), timeout_s=60).summary
        for seed in (0, 0, 1)
    )
    assert first == again != other


def test_the_summary_gives_the_audit_and_the_cure_when_it_alarms(capfd):
    moving = "channel={fading: jakes, doppler_hz: 10}"
    assert main(["simulate", "--frames=60", "--policy=guarded", "--set", moving, "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)["summary"]
    assert min(summary["frames_over_limit"], summary["audits_over_limit"]) > 0.9
    # The meter's mean over a burst is a third of what is reached at its end.
    assert 0 < summary["audit_db"] - summary["leakage_db"] < 8
    assert summary["audit_alarm"] == "moving"
    assert "move within a frame: use policy audited" in dict(summary_rows(summary))["audit alarm"]


def test_air_that_is_drawn_anew_for_each_frame_has_no_audit():
    summary = simulate(Scenario.load(None, {"frames": 10}), timeout_s=60).summary
    assert np.isnan(summary["audit_db"]) and summary["audit_alarm"] is None
    assert "audit" not in str(summary_rows(summary))


def test_the_heading_counts_terminals(capfd):
    assert main(["simulate", "packets", "--frames=1"]) == 0
    assert "4 antennas beside 3 primaries, policy audited" in capfd.readouterr().out


@pytest.mark.parametrize(
    "name",
    [
        "wideband",
        "imperfect_receiver",
        "line_of_sight",
        "paper_capacity",
        "paper_leakage",
        "paper_throughput",
    ],
)
def test_each_example_sends_through_a_null(name):
    frames = 4 if name.startswith("paper_") else 16  # which ends the quiet start
    summary = simulate(Scenario.load(name, {"frames": frames}), timeout_s=60).summary
    assert summary["frames_sent"] == frames and summary["null_depth_db"] > 25


def test_the_recording_is_what_the_array_heard_and_the_plot_is_drawn(cli, tmp_path):
    options = "--frames 6 --seed 3 --learn 500us --set primaries.symbols=qpsk"
    done = cli("simulate", *options.split(), "--record", "heard", "--plot", "run.png")
    assert done.returncode == 0 and done.stderr == ""
    assert "learn 500 of 5000" in done.stdout and "secondary without nulls" in done.stdout
    world = World(Scenario.load("default", {"seed": 3, "primaries.symbols": "qpsk"}))
    recording = open_recording([tmp_path / "heard.sigmf-meta"])
    assert recording.length == 30_000
    heard = ToArray(world)(world.primary_samples(0, 30_000))
    np.testing.assert_allclose(recording.read(0, 30_000), heard, atol=1e-4)
    assert imread(tmp_path / "run.png").std() > 0.05


def test_a_run_without_a_free_dimension_says_why_it_was_silent(cli):
    options = "--frames 5 --policy paper --set primaries.antennas=2 --plot silent.svg"
    summary = cli.json("simulate", *options.split())["summary"]
    assert summary["silent_frames"] == {"no_free_dimension": 5}
    assert (summary["leakage_db"], summary["frames_over_limit"], summary["rate_bits"]) == (
        None,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("missing.yml", "missing.yml: cannot be read"),
        ("--set transmitter.lern=5", "did you mean transmitter.learn?"),
        ("wideband --learn 100", "wideband: learn (100) is too short for 256 subbands"),
        ("--plot run.txt", "must end in .png"),
        ("--record nowhere/heard", "there is no folder nowhere"),
    ],
)
def test_a_mistake_gets_one_message(cli, tmp_path, options, message):
    assert message in cli.refusal("simulate", *options.split())
    assert not list(tmp_path.iterdir())


def test_ctrl_c_still_prints_the_summary_and_keeps_the_recording(cli, tmp_path):
    line = cli.line("simulate", "--frames=1e5", "--policy=guarded", "--record", "heard", "--json")
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            deadline = time.monotonic() + 100
            while sum(path.stat().st_size for path in tmp_path.iterdir()) < 5e7:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            document = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert process.returncode == 130 and not document["completed"]
    assert 0 < document["summary"]["frames"] < 1e5 and document["summary"]["null_depth_db"] > 30
    assert open_recording([tmp_path / "heard.sigmf-meta"]).length > 1e6
