"""Signals, and standard streams that fail."""

import os
import signal
import subprocess
import time

import pytest
from gnuradio.cogbeam.cli import completion, interrupts, main
from gnuradio.cogbeam.cli.report import Report

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]


@pytest.fixture
def default_signals():
    before = [signal.signal(number, signal.SIG_DFL) for number in SIGNALS]
    yield
    for number, handler in zip(SIGNALS, before, strict=True):
        signal.signal(number, handler)


def run_instead(monkeypatch, work):
    monkeypatch.setattr(completion, "run", lambda args: work() or Report({}, "done"))
    return main(["completion", "bash"])


@pytest.mark.parametrize("first", SIGNALS)
def test_further_signals_do_not_break_off_the_clearing_up(first, monkeypatch, default_signals):
    cleared = []

    def work():
        try:
            signal.raise_signal(first)
            time.sleep(10)
        finally:
            for number in SIGNALS:
                signal.raise_signal(number)
                cleared.append(number)

    assert (run_instead(monkeypatch, work), cleared) == (130, SIGNALS)
    assert {signal.getsignal(number) for number in SIGNALS} == {signal.SIG_DFL}


def test_a_command_that_will_not_stop_can_still_be_ended(monkeypatch, default_signals):
    exits = []
    monkeypatch.setattr(interrupts, "PATIENCE_S", -1)
    monkeypatch.setattr(os, "_exit", exits.append)

    def work():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)

    run_instead(monkeypatch, work)
    assert exits == [130]


def test_nohup_is_respected(monkeypatch, default_signals):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert run_instead(monkeypatch, lambda: signal.raise_signal(signal.SIGHUP)) == 0


def test_too_little_memory_gets_one_line(monkeypatch, capsys):
    assert run_instead(monkeypatch, lambda: bytes(1 << 60)) == 2
    assert capsys.readouterr().err == "cogbeam completion: there is not enough memory\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plan >/dev/full", "standard output cannot be written: No space left on device"),
        ("plan --help >/dev/full", "standard output cannot be written: No space left on device"),
        ("plan --json >&- <&-", "standard output cannot be written: it is closed"),
        ("plan --gamma -1 2>&-", None),
        ("plan --gamma -1 2>/dev/full", None),
    ],
)
def test_a_stream_that_fails_gives_status_2_and_no_traceback(cli, words, cause):
    done = subprocess.run(
        ["bash", "-c", f'"$@" {words}', "-", *cli.line()],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == (f"cogbeam plan: {cause}\n" if cause else "")


def test_a_sweep_of_too_many_runs_is_refused_before_any_point_is_built(monkeypatch, capsys):
    monkeypatch.delattr("gnuradio.cogbeam.config.override")
    monkeypatch.setattr("gnuradio.cogbeam.sim.scenario.Scenario.load", lambda *_: None)
    assert main(["sweep", "--vary", "seed=1:15000:1", "--repeats", "20"]) == 2
    assert "15000 points with --repeats 20 make 300000 runs" in capsys.readouterr().err
