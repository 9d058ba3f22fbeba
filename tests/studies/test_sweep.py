import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.studies.grid import grid, parse_axes
from gnuradio.cogbeam.studies.journal import open_journal
from gnuradio.cogbeam.studies.output import write_csv
from gnuradio.cogbeam.studies.sweep import check_metric
from gnuradio.cogbeam.studies.workers import dask_client
from scipy import stats

SMALL = ["default", "--policy", "guarded", "--frames", "4", "--repeats", "3"]
SWEEP = ["sweep", *SMALL, "--vary", "transmitter.learn=200,1k", "--vary", "baseline=none,psvd"]
RUNS = 12


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The table of `SWEEP` from one local worker, undisturbed."""
    out = tmp_path_factory.mktemp("sweep")
    command = [sys.executable, "-m", "gnuradio.cogbeam", *SWEEP, "--workers", "1", "--out", out]
    subprocess.run(command, check=True, timeout=150)
    assert (out / "sweep.png").read_bytes().startswith(b"\x89PNG")
    return (out / "sweep.csv").read_text()


@contextlib.contextmanager
def started(command, folder):
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def journal(folder):
    path = folder / "sweep" / "sweep.runs.jsonl"
    return path.read_text().split("\n")[1:-1] if path.exists() else []


def test_table_holds_the_mean_and_students_interval_of_separate_simulations(reference):
    changes = {"frames": 4, "transmitter.learn": 200, "transmitter.policy": "guarded"}
    scenarios = [cogbeam.Scenario.load("default", changes | {"seed": seed}) for seed in range(3)]
    rates = [cogbeam.simulate(each, timeout_s=60).summary["rate_bits"] for each in scenarios]
    row = next(csv.DictReader(reference.splitlines()))
    assert list(row.values())[:3] == ["200", "none", "rate_bits"]
    low, high = stats.t.interval(0.95, 2, np.mean(rates), stats.sem(rates))
    found = [float(row[name]) for name in ("low", "mean", "high")]
    assert found == pytest.approx([low, np.mean(rates), high])


def test_killed_sweep_goes_on_without_repeating_or_losing_a_run(cli, tmp_path, reference):
    with started(cli.line(*SWEEP, "--workers", 1), tmp_path):
        wait_for(lambda: len(journal(tmp_path)) >= 2)
    finished = journal(tmp_path)
    with (tmp_path / "sweep" / "sweep.runs.jsonl").open("a") as file:
        file.write('{"key": "cut sho')
    assert cli.json(*SWEEP, "--workers", 2)["resumed"] == len(finished) < RUNS
    assert journal(tmp_path)[: len(finished)] == finished
    assert len(journal(tmp_path)) == RUNS + 1
    assert (tmp_path / "sweep" / "sweep.csv").read_text() == reference


def test_local_worker_that_dies_loses_nothing(cli, tmp_path, reference):
    with started(cli.line(*SWEEP, "--workers", 1), tmp_path) as sweep:
        wait_for(lambda: journal(tmp_path))
        children = Path(f"/proc/{sweep.pid}/task/{sweep.pid}/children").read_text().split()
        (worker,) = (
            pid for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()
        )
        os.kill(int(worker), signal.SIGKILL)
        assert len(journal(tmp_path)) < RUNS
        assert sweep.wait(150) == 0
    assert (tmp_path / "sweep" / "sweep.csv").read_text() == reference


def test_dask_cluster_gives_the_local_result_though_one_of_two_workers_dies(
    cli, tmp_path, reference
):
    distributed = pytest.importorskip("distributed")
    dask, found = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:
        command = [*dask, "scheduler", *local, "--port", "0", "--scheduler-file", found]
        stack.enter_context(started(command, tmp_path))
        wait_for(lambda: found.exists() and found.read_text().endswith("}"))
        address = json.loads(found.read_text())["address"]
        command = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        command += ["--local-directory", tmp_path]
        (far := tmp_path / "far").mkdir()
        workers = [stack.enter_context(started(command, far)) for _ in range(2)]
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=100)
        sweep = stack.enter_context(started(cli.line(*SWEEP, "--scheduler", address), tmp_path))
        wait_for(lambda: len(journal(tmp_path)) >= 3)
        workers[0].kill()
        assert sweep.wait(150) == 0
        # The worker that is left cannot see this file.
        (tmp_path / "mute.py").write_text("class Mute:\n  def precode(self, burst): return None")
        own = ["--vary", "transmitter.policy=guarded,mute.py:Mute", "--out", "own"]
        rows = cli.json("sweep", "default", *SMALL[3:], *own, "--scheduler", address)["rows"]
        assert [row["mean"] for row in rows if row["metric"] == "frames_sent"] == [4, 0]
    assert (tmp_path / "sweep" / "sweep.csv").read_text() == reference


@pytest.mark.parametrize("listens", [False, True])
def test_unreachable_scheduler_is_named(cli, listens):
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"scheduler at {address}" in cli.refusal(*SWEEP, "--scheduler", address)


def test_malformed_address_is_refused_without_a_connection():
    pytest.importorskip("distributed")
    for address in ("", "foo://127.0.0.1:99999", "127.0.0.1:port", "127.0.0.1:99999"):
        with pytest.raises(CogbeamError, match="address such as"), dask_client(address):
            pass


def test_any_metric_of_an_own_policy_is_plotted_and_an_edit_of_its_file_runs_again(cli, tmp_path):
    method = "class Beam:\n  def precode(self, burst):\n    return burst.null_space[..., :1] * {}"
    words = ["sweep", "default", "--frames", "6", "--repeats", "1", "--workers", "1", "--steady"]
    words += ["--policy", "beam.py:Beam", "--vary", "baseline=none,psvd", "--out", "x.pdf"]
    words += ["--set", "warmup=2", "--set", "transmitter.check_weights=false"]
    words += ["--metric", "tx_power_db,frames"]
    levels_db = []
    for amplitude, resumed in ((1, 0), (0.1, 1)):
        (tmp_path / "beam.py").write_text(method.format(amplitude))
        document = cli.json(*words)
        means = {(row["method"], row["metric"]): row["mean"] for row in document["rows"]}
        assert document["resumed"] == resumed
        assert means["psvd", "steady.frames"] == 4
        levels_db.append(means["beam.py:Beam", "steady.tx_power_db"])
    assert levels_db[0] - levels_db[1] == pytest.approx(20, abs=0.1)
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")


def test_a_metric_that_no_summary_has_is_refused_with_the_nearest():
    assert check_metric("steady.primaries.1.leakage_db") and check_metric("primary_delay_s")
    with pytest.raises(CogbeamError, match="nearest are primary_throughput_share"):
        check_metric("throughput_share")


def test_unknown_key_is_refused_with_a_hint_and_nothing_is_written(cli, tmp_path):
    assert "transmitter.learn" in cli.refusal("sweep", "default", "--vary", "learn=100")
    assert not list(tmp_path.iterdir())


def test_ranges_include_their_end_and_land_on_round_numbers():
    points = grid(cogbeam.Scenario.load(), parse_axes(["transmitter.risk=0.1:0.3:0.1"]))
    assert [point.scenario.transmitter.risk for point in points] == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([], "empty"),
        (["seed="], "empty"),
        (["seed=5:1:1"], "empty"),
        (["seed=1:5:0"], "FIRST:LAST:STEP"),
        (["seed=0:1e9:1"], "at most"),
        (["seed"], "KEY="),
        (["seed=1", "seed=2"], "twice"),
        (["transmitter.learn=100,9000"], "learn=9000"),
    ],
)
def test_bad_grids_are_refused(texts, cause):
    with pytest.raises(CogbeamError, match=cause):
        grid(cogbeam.Scenario.load(), parse_axes(texts))


@pytest.mark.parametrize(
    ("content", "cause"),
    [("my notes\n", "not the journal"), ('{"format": "cogbeam-sweep", "version": 2}\n', "version")],
)
def test_foreign_journal_is_left_alone(tmp_path, content, cause):
    path = tmp_path / "runs.jsonl"
    path.write_text(content)
    with pytest.raises(CogbeamError, match=cause), open_journal(path):
        pass
    assert path.read_text() == content


def test_two_sweeps_cannot_share_a_journal(tmp_path):
    path = tmp_path / "runs.jsonl"
    with open_journal(path), pytest.raises(CogbeamError, match="another"), open_journal(path):
        pass


def test_text_stays_text_in_a_table(tmp_path):
    write_csv(tmp_path / "a.csv", [{"name": "=1+1", "list": [1, 2], "level": -3.0}])
    assert (tmp_path / "a.csv").read_text() == 'name,list,level\n\'=1+1,"[1, 2]",-3\n'
