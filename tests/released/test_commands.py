"""Flags, JSON keys and seeded results of the commands, and the files that they read."""

import json
import re

import pytest
from gnuradio import cogbeam
from released import probes

FLAGS, RUNS, SCENARIOS = map(probes.expected, ("flags", "commands", "scenarios"))


@pytest.mark.parametrize("command", FLAGS)
def test_flags_are_still_offered(cli, command):
    done = cli(*command.split()[1:], "--help")
    assert done.returncode == 0, done.stderr
    assert set(FLAGS[command]) <= set(re.findall(r"--?[a-z][\w-]*", done.stdout))


@pytest.mark.parametrize("name", [name for name in RUNS if name != "replay"])
def test_a_command_gives_the_keys_and_figures_that_it_did(cli, name):
    probes.copy_files(cli.folder)
    report = probes.keyed_rows(cli.json(*RUNS[name]["arguments"]))
    probes.assert_holds(report, RUNS[name]["output"])


def test_replay_gives_the_figures_that_it_did_at_the_floor_that_it_found(cli):
    probes.copy_files(cli.folder)
    arguments, stored = RUNS["replay"]["arguments"], RUNS["replay"]["output"]
    floor_db = stored["settings"]["noise_db"]
    alone = cli.json(*arguments)
    assert alone["settings"]["noise_db"] == pytest.approx([0] * 4, abs=0.5)  # as it was made
    report = probes.keyed_rows(cli.json(*arguments, f"--noise-db={','.join(map(str, floor_db))}"))
    report["assumed"] = alone["assumed"]
    report["survey"]["noise_origin"] = alone["survey"]["noise_origin"]
    probes.assert_holds(report, stored)


def test_doctor_keeps_its_keys(cli):
    report = json.loads(cli("doctor", "--json").stdout)
    assert report.keys() >= {"version", "healthy", "checks", "examples", "grc_blocks"}
    assert report["checks"]
    assert all(each.keys() >= {"name", "state", "detail", "cure"} for each in report["checks"])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_stored_scenario_loads_whole_and_gives_the_same_result(name):
    stored, path = SCENARIOS[name], probes.EXAMPLES / name
    probes.assert_holds(cogbeam.Scenario.load(path), stored["values"], exact=True)
    short = cogbeam.Scenario.load(path, {"frames": stored["frames"]})
    probes.assert_holds(cogbeam.simulate(short, timeout_s=120), stored["result"])
