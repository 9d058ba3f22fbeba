"""Files and IP packets across the virtual testbed, judged by the meters at the primaries."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.cli.program import main
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.runs.testbed.payload import Payload
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed
from radio_faults import Faults

ISOLATED = ["unshare", "--map-root-user", "--net"]
STILL = {"frame.length_s": 0.02, "reference.antennas": 3}


def assert_protected(summary):
    assert summary["frames_over_limit"] == 0 and summary["pilot_leakage_db"] < -10
    assert -60 < summary["leakage_db"] < -10


def test_a_file_crosses_flawed_radios_on_a_moving_channel_beside_packets(cli):
    (cli.folder / "sent").write_bytes(data := np.random.default_rng(0).bytes(30_000))
    report = cli.json("testbed", "testbed_link", "--virtual", "--send", "sent", "--receive", "copy")
    assert report["completed"] and (cli.folder / "copy").read_bytes() == data
    assert_protected(summary := report["summary"])
    in_bursts = 8 * len(data) / (25_000 * summary["link"]["receiver"]["bursts_received"])
    assert summary["goodput_bits"] == pytest.approx(in_bursts, rel=0.3) and in_bursts > 0.8
    in_run = 8 * len(data) / (25_000 * summary["frames"])
    assert summary["run_goodput_bits"] == pytest.approx(in_run, rel=0.1)


def test_a_file_that_needed_no_null_says_so(cli):
    (cli.folder / "sent").write_bytes(b"short")
    changes = ["--set", "sample_rate_hz=2M", "--set", "calibration.method=internal"]
    changes += ["--set", "virtual.primaries=[{active: no}]", "--set", "transmitter.subbands=8"]
    said = cli("testbed", "--virtual", "--send", "sent", "--receive", "copy", *changes).stdout
    assert "before any null was formed" in said and "bit/s/Hz over the whole run" in said


def test_a_mistake_in_the_transmitter_is_not_hidden_by_trying_another_code(lab, monkeypatch):
    def refuse(*arguments, code="convolutional", **settings):
        raise cogbeam.CogbeamError(f"the cause with {code}")

    monkeypatch.setattr("gnuradio.cogbeam.runs.testbed.payload.link_transmitter", refuse)
    with pytest.raises(cogbeam.CogbeamError, match="the cause with ldpc"):
        VirtualTestbed(lab.configured(1), payload=Payload(tun="cog0"))


@pytest.mark.filterwarnings("ignore:calibration failed at the reference")
def test_overflows_and_a_recalibration_lose_no_byte_with_an_automatic_window(lab, tmp_path):
    sent, copy = tmp_path / "sent", tmp_path / "copy"
    sent.write_bytes(np.random.default_rng(1).bytes(100_000))
    payload = Payload(FileSender(sent), FileReceiver(copy))
    settings = lab.configured(200, STILL | {"frame.learn_s": "auto"})
    testbed = VirtualTestbed(settings, payload=payload)
    bench = testbed.bench
    faults = [bench.radio().overflow, bench.radio("reference").overflow]
    faults.append(Faults(testbed, [], 1, (0, 0)).retune)

    def step(time):
        # Each strikes in the middle of a burst.
        if (
            faults
            and payload.file_receiver.arrived > (4 - len(faults)) * 15_000
            and time % 20_000 > 12_000
        ):
            faults.pop(0)()
        if payload.finished():
            bench.finish()

    bench.before_step.append(step)
    cogbeam.run(testbed, timeout_s=150)
    assert not faults and copy.read_bytes() == sent.read_bytes()
    assert_protected(summary := testbed.summary())
    assert summary["overflows"] == 1 and summary["calibration"]["count"] == 2
    assert summary["link"]["transmitter"]["cells_resent"]


def test_a_transfer_that_runs_out_of_time_says_so_and_leaves_the_old_file(cli):
    for name in ("sent", "copy"):
        (cli.folder / name).write_text(name)
    options = ["--send", "sent", "--receive", "copy", "--duration", "0.02"]
    done = cli("testbed", "testbed_link", "--virtual", *options)
    assert done.returncode == 1 and "did not arrive: the transmitter stayed silent" in done.stdout
    assert {path.read_text() for path in cli.folder.iterdir()} == {"sent", "copy"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--receive copy", "--receive needs --send"),
        ("--send sent --receive sent", "sent"),
        ("--send absent", "absent: No such file"),
        ("--send .", "not a regular file"),
        ("--send sent --tun cog0", "one or the other"),
        ("--send sent --listen", "sends nothing"),
        ("--tun a/b", "letters or digits"),
        ("--send sent --set transmitter.occupied=0.2", "transmitter.occupied"),
    ],
)
def test_mistakes_are_refused(tmp_path, monkeypatch, capfd, options, cause):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_text("kept")
    assert main(["testbed", "--virtual", "--set", "array.noise_db=-80", *options.split()]) == 2
    assert cause in capfd.readouterr().err and Path("sent").read_text() == "kept"


def test_ping_and_iperf3_cross_between_two_network_namespaces(cli, lab):
    tools = ("ip", "unshare", "nsenter", "ping", "iperf3")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    probe = [*ISOLATED, "ip", "tuntap", "add", "probe", "mode", "tun"]
    if (done := subprocess.run(probe, capture_output=True, text=True)).returncode:
        pytest.skip(f"no interface in a network namespace of our own: {done.stderr.strip()}")
    lab.configured(1e6, STILL).save(cli.folder / "lab.yml")
    testbed = cli.line("testbed", "lab.yml", "--virtual", "--tun", "cog0", "--json")
    line = [*ISOLATED, sys.executable, Path(__file__).with_name("two_hosts.py"), *testbed]
    done = subprocess.run(line, cwd=cli.folder, capture_output=True, text=True, timeout=170)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert "3 packets transmitted, 3 received" in found["ping"]
    carried = json.loads(found["iperf3"])["end"]["sum_received"]["bytes"]
    summary = json.loads(found["testbed"])["summary"]
    assert summary["link"]["receiver"]["bytes_delivered"] > carried > 20_000
    assert_protected(summary)
