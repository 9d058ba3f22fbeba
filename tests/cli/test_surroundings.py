"""A home that cannot be written, and what a killed run leaves behind."""

import json
import os
import subprocess
import sys

import pytest
from gnuradio.cogbeam.studies.grid import parse_axes

WRITER = """
import sys
from gnuradio.cogbeam.files import atomic_output
with atomic_output(sys.argv[1]) as draft:
    print(draft.name, flush=True)
    input()
"""


@pytest.fixture
def no_home(monkeypatch):
    """Not even root can make a folder here."""
    monkeypatch.setenv("HOME", "/proc")
    for name in ("GR_PREFS_PATH", "GR_CACHE_PATH", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("command", ["simulate --frames 2", "testbed --virtual --duration 0.01"])
def test_a_command_runs_without_a_home(cli, no_home, command):
    assert cli.json(*command.split())["summary"]["frames"] > 0


def test_doctor_names_a_home_that_cannot_be_written(cli, no_home):
    checks = {each["name"]: each for each in json.loads(cli("doctor", "--json").stdout)["checks"]}
    assert checks["Home"]["state"] == "warning" and "/proc" in checks["Home"]["detail"]


def test_the_next_output_clears_the_drafts_of_killed_runs_and_no_others(cli):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": cli.folder}
    line = [sys.executable, "-c", WRITER]
    with subprocess.Popen([*line, "a.npy"], **pipes) as living:
        kept = {living.stdout.readline().strip(), ".partial-notes.txt", ".partial-0123abcd.npy"}
        with subprocess.Popen([*line, "b.npy"], **pipes) as killed:
            assert (cli.folder / killed.stdout.readline().strip()).exists()
            killed.kill()
        for name in (".partial-notes.txt", ".partial-0123abcd.npy", ".partial-89abcdef.npy"):
            (cli.folder / name).touch()
        for name in (".partial-notes.txt", ".partial-89abcdef.npy"):
            os.utime(cli.folder / name, (0, 0))
        cli.json("simulate", "--frames", 1, "--record", "heard")
        assert {each.name for each in cli.folder.glob(".partial-*")} == kept
        living.communicate("\n")
    assert (cli.folder / "a.npy").exists()


def test_names_given_with_vary_arrive_as_typed():
    key, names = "primaries.recording.file", ["12:30:00.cu8", "run #2.cu8", "[lab].cu8"]
    assert parse_axes([f"{key}={','.join(names)}"]) == {key: names}
