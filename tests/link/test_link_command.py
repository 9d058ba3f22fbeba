"""`cogbeam link`, as a user runs it."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
from gnuradio.cogbeam.cli import link as command
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.cli.link import _default_code

SHORT = ["--set", "transmitter.frame=16000", "--learn", 3000, "--subbands", 16]
FILES = ["--send", "sent", "--receive", "copy"]


@pytest.fixture
def link(cli, capfd, monkeypatch):
    """Runs the command in this process, which saves its start. Gives the status and the output."""
    monkeypatch.chdir(cli.folder)
    return lambda *options: (main(["link", *map(str, options)]), capfd.readouterr())


def write(cli, size):
    data = np.random.default_rng(size).bytes(size)
    (cli.folder / "sent").write_bytes(data)
    return data


def names(cli):
    return sorted(path.name for path in cli.folder.iterdir())


def test_a_file_arrives_identical_though_bursts_are_lost(cli, link):
    data = write(cli, 1_000_000)
    status, said = link(*FILES, "--lose", 0.2, "--json")
    summary = json.loads(said.out)["summary"]
    assert (status, (cli.folder / "copy").read_bytes()) == (0, data)
    assert summary["transmitter"]["bursts_unanswered"] >= 0.1 * summary["frames"]
    assert summary["frames_over_limit"] <= 0.01
    assert "256qam" in next(iter(summary["rates"]))
    assert summary["goodput_bits"] == pytest.approx(8e6 / 60_000 / summary["frames"], rel=0.01)


def test_the_code_follows_the_scenarios_version_unless_only_one_has_the_rate(root, tmp_path):
    example, old = root / "examples/link.yml", tmp_path / "old.yml"
    old.write_text("frames: 3")
    assert _default_code(example, "auto") == _default_code(old, "256qam-3/4") == "ldpc"
    assert _default_code(old, "auto") == _default_code(example, "64qam-5/6") == "convolutional"


def test_an_empty_file_arrives_and_both_ends_take_the_prefix(cli, link):
    write(cli, 0)
    assert "0 bytes" in link(*FILES, *SHORT, "--prefix", 64, "--rate", "qpsk-1/2")[1].out
    assert (cli.folder / "copy").read_bytes() == b""


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--lose", 1], "the receiver found no burst"),
        (["--frames", 2], "the 2 frames ran out"),
        (["--rate", "256qam-12/13", "--set", "receiver.gain_db=-10"], "too weak"),
    ],
)
def test_a_transfer_that_cannot_finish_says_so_and_leaves_the_old_file(
    cli, link, monkeypatch, options, cause
):
    monkeypatch.setattr(command, "_STALLED_FRAMES", 6)
    write(cli, 100_000)
    (cli.folder / "copy").write_text("old")
    status, said = link(*FILES, *SHORT, *options)
    assert status == 1
    assert cause in said.out
    assert (names(cli), (cli.folder / "copy").read_text()) == (["copy", "sent"], "old")


def test_an_interrupted_transfer_leaves_no_file(cli):
    write(cli, 20_000_000)
    with subprocess.Popen(cli.line("link", *FILES), cwd=cli.folder, stdout=subprocess.PIPE) as run:
        while run.poll() is None and not any(p.stat().st_size for p in cli.folder.glob(".part*")):
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
        assert b"interrupted" in run.communicate(timeout=60)[0]
    assert (run.returncode, names(cli)) == (130, ["sent"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--receive", "copy"], "--receive needs --send"),
        (["--send", "missing", "--receive", "copy"], "missing: No such file"),
        (["--send", "sent", "--receive", "sent"], "is an input"),
        (["--lose", 10], "lose (10) must be from 0 to 1"),
        (["default"], "make the frame at least"),
    ],
)
def test_mistakes_are_refused(cli, link, options, cause):
    write(cli, 10)
    status, said = link(*options)
    assert (status, said.out) == (2, "")
    assert cause in said.err
    assert names(cli) == ["sent"]


def test_a_file_crosses_virtual_radios_in_both_bursts_of_an_early_start(cli, capfd, monkeypatch):
    monkeypatch.chdir(cli.folder)
    data, early = write(cli, 60_000), ["--set", "frame.early_start=true"]
    assert main(["testbed", "testbed_link", "--virtual", *FILES, *early, "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)["summary"]
    assert (cli.folder / "copy").read_bytes() == data
    assert summary["link"]["receiver"]["bursts_received"] > 1.2 * summary["frames_sent"]
    assert summary["link"]["transmitter"]["bursts_unanswered"] == 0
