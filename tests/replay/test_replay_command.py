import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from air import db, gaussian, heard, multipath, null_depth_db
from gnuradio import cogbeam
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.recordings import RecordingWriter, open_recording
from gnuradio.cogbeam.runs.replay.choices import prepare
from gnuradio.cogbeam.runs.replay.flowgraph import Replay

RNG = np.random.default_rng(0)
CHANNEL = gaussian(RNG, 4, 2)
HEARD = heard(RNG, CHANNEL, 10_500)
FRAMES = ("--frame", 2000, "--learn", 1000)


def test_transmit_is_aligned_silent_while_listening_and_at_the_set_power(replay):
    found = replay(HEARD, *FRAMES, "--tx-power-db", 7)
    sent = found["sent"]
    assert (sent.dtype, sent.shape) == (np.complex64, HEARD.shape)
    np.testing.assert_array_equal(sent.any(axis=0), np.arange(10_500) % 2000 >= 1000)
    assert db(np.sum(np.abs(sent) ** 2) / 5000) == pytest.approx(7, abs=0.2)
    assert null_depth_db(CHANNEL, sent).min() > 40
    keys = ("start", "state", "reason", "rank", "streams", "tx_power_db")
    assert [tuple(frame[key] for key in keys) for frame in found["frames"]] == [
        (start, "transmit", "ok", 2, 2, pytest.approx(7)) for start in range(0, 10_000, 2000)
    ]
    np.testing.assert_allclose(replay(HEARD, *FRAMES, "--tx-power-db", 7)["sent"], sent, atol=1e-4)
    assert not np.allclose(replay(HEARD, *FRAMES, "--tx-power-db", 7, "--seed", 1)["sent"], sent)


def test_a_last_short_frame_ends_with_its_filters_tail(replay):
    rng = np.random.default_rng(1)
    channel = multipath(rng, 4, 1, spread=1)
    found = replay(heard(rng, channel, 4200, 50, duties=(1,)), "--frame", "9k", "--learn", "4k")
    assert found["settings"]["subbands"] > 1
    assert found["frames"][0]["burst_length"] == 200
    power = np.sum(np.abs(found["sent"][:, 4000:]) ** 2, axis=0)
    assert power[-1] < 1e-3 * power.mean()


def test_a_channel_gets_the_rate_of_water_filling_in_the_null(replay):
    link = gaussian(np.random.default_rng(1), 1, 4)
    np.save("H.npy", link)
    found = replay(HEARD, *FRAMES, "--channel", "H.npy", "--tx-power-db", 10, "--noise-db", 0)
    free = np.eye(4) - np.linalg.pinv(CHANNEL.T) @ CHANNEL.T
    best = 10 * np.sum(np.abs(link @ free) ** 2)
    assert np.sum(np.abs(link @ found["sent"]) ** 2) / 5000 == pytest.approx(best, rel=0.05)
    assert found["summary"]["rate_bits"] == pytest.approx(np.log2(1 + best) / 2, rel=0.02)


def test_learn_auto_listens_less_than_half_and_keeps_the_null(replay):
    samples = heard(np.random.default_rng(1), CHANNEL, 100_000)
    found = replay(samples, "--frame", 10_000, "--learn", "AUTO", "--primary-duty", "30%")
    learns = [frame["learn"] for frame in found["frames"]]
    assert learns[-1] < learns[0] / 2
    listening = np.concatenate([np.arange(10_000) < learn for learn in learns])
    np.testing.assert_array_equal(found["sent"].any(axis=0), ~listening)
    assert null_depth_db(CHANNEL, found["sent"]).min() > 33


def test_nan_a_gap_and_clipping_each_silence_their_own_frame(replay):
    samples = HEARD.copy()
    samples[1, 2500], samples[0, 6500] = np.nan, 100
    with RecordingWriter("site", 4, sample_rate_hz=1e6) as writer:
        writer.write(samples)
        writer.mark_gap(4500)
    found = replay("site", "--frame", "2 ms", "--learn", "1ms", "--full-scale", 100)
    assert [f["reason"] for f in found["frames"]] == ["ok", "not_finite", "gap", "clipping", "ok"]
    assert not found["sent"][:, 2000:9000].any()


@pytest.mark.parametrize("fill", [0, 1, np.nan])
def test_a_recording_of_nothing_is_silent_and_still_reported(replay, fill):
    text = replay.text(np.full((2, 5000), fill), "--plot", "site.svg")
    assert "0 of 1" in text and "constant, or not finite" in text


def test_the_same_signal_gives_the_same_result_in_every_form(replay):
    levels = np.round(HEARD.view(np.float32) * 256).astype("<i2")
    samples = (levels / np.float32(32768)).view(np.complex64)
    scipy.io.savemat("a.mat", {"rx": samples.T, "note": "text"})
    for antenna, row in enumerate(levels):
        row.tofile(f"{antenna}.dat")
    expected = replay(samples)
    assert expected["summary"]["frames_sent"] == 1
    for found in (replay("a.mat"), replay("0.dat", "1.dat", "2.dat", "3.dat", "--format", "sc16")):
        assert found["summary"]["null_depth_db"] == pytest.approx(
            expected["summary"]["null_depth_db"]
        )
        np.testing.assert_allclose(found["sent"], expected["sent"], atol=1e-5)


def test_what_simulate_records_needs_no_options(replay, capfd):
    assert main(["simulate", "--frames=6", "--set=channel.fading=rayleigh", "--record=site"]) == 0
    capfd.readouterr()
    found = replay("site.sigmf-meta", "--plot", "site.png")
    assert [(f["start"], f["learn"], f["rank"]) for f in found["frames"]] == [
        (5000 * index, 1000, 2) for index in range(6)
    ]
    assert (found["survey"]["sources"], found["survey"]["moving"]) == (2, True)
    assert Path("site.png").read_bytes().startswith(b"\x89PNG")
    text = replay.text("site.sigmf-meta")
    assert "--frame 5000" in text and "as it was recorded" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frame 1000 --learn 1200", "learn (1200) must be shorter than frame (1000)"),
        ("--learn 20k", "heard.npy has 10500 samples"),
        ("--learn 100 --subbands 64", "learn at least 256 samples"),
        ("--frame 1020 --learn 1000 --subbands 64", "at least 1064 samples"),
        ("--frame 1e12", "frame (1e+12)"),
        ("--frame 10.5", "--frame must be a whole number"),
        ("--frame 5ms", "--sample-rate-hz"),
        ("--subbands 0", "subbands (0)"),
        ("--subbands 1e6", "subbands (1000000)"),
        ("--rank 5", "rank (5)"),
        ("--risk 2", "risk (2)"),
        ("--tx-power-db nan", "--tx-power-db"),
        ("--policy bold", "guarded, strict, paper"),
        ("--noise-db 0,0", "--noise-db has 2 levels"),
        ("--rule mdl --depth-db 20", "--depth-db"),
        ("--min-learn 100", "--min-learn"),
        ("--doppler-hz 5", "sample_rate_hz"),
        ("--channel heard.npy", "heard.npy: channel must be [receiver antenna, 4]"),
        ("--channel none.npy", "none.npy does not exist"),
        ("--transmit heard.npy", "is an input"),
        ("--transmit no/out.npy", "no folder"),
        ("--plot site.txt", "must end in"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(replay, options, cause):
    assert cause in replay.refusal(HEARD, *options.split())
    assert os.listdir() == ["heard.npy"]
    np.testing.assert_array_equal(np.load("heard.npy"), HEARD)


def test_a_bad_file_is_refused_without_a_traceback(cli):
    np.save(cli.folder / "real.npy", HEARD.real)
    assert "real.npy holds real samples" in cli.refusal("replay", "real.npy")


def test_ctrl_c_prints_the_summary_and_keeps_no_part_of_the_output(cli):
    np.save(cli.folder / "long.npy", np.tile(HEARD, 200))
    line = cli.line("replay", "long.npy", "--frame", 100, "--transmit", "out.npy", "--json")
    with subprocess.Popen(line, cwd=cli.folder, stdout=subprocess.PIPE, text=True) as process:
        while not any(path.stat().st_size for path in cli.folder.glob(".partial-*")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, found["completed"]) == (130, False)
    assert found["summary"]["frames"] == len(found["frames"]) < 21_000
    assert os.listdir(cli.folder) == ["long.npy"]


def test_a_run_that_is_stopped_early_does_not_count_as_complete(tmp_path):
    np.save(tmp_path / "a.npy", HEARD)
    setup = prepare(open_recording(tmp_path / "a.npy"), {"frame": 2000}, lambda done: None)
    flowgraph = Replay(setup, frames_per_s=1)
    # Closing the dashboard ends a flowgraph in this way.
    assert cogbeam.run(flowgraph, poll=lambda: True, timeout_s=60)
    assert not flowgraph.finish(interrupted=False).completed
