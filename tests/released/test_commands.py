"""Flags, JSON keys and seeded results of the commands, and the files that they read."""

import json
import re

import pytest
from gnuradio import cogbeam
from released import probes
from released.probes import FIRST, SECOND, each_stored


@each_stored("flags")
def test_flags_are_still_offered(cli, release, name, stored):
    done = cli(*name.split()[1:], "--help")
    assert done.returncode == 0, done.stderr
    assert set(stored) <= set(re.findall(r"--?[a-z][\w-]*", done.stdout))


@each_stored("commands")
def test_a_command_gives_the_keys_and_figures_that_it_did(cli, release, name, stored):
    release.copy_files(cli.folder)
    arguments, output = stored["arguments"], stored["output"]
    report = probes.keyed_rows(cli.json(*arguments))
    if (release, name) == (FIRST, "replay"):
        report = at_the_floor_that_it_found(cli, stored, report)
    if arguments[0] == "replay":
        output = without_measured_nulls(report, output)
    elif arguments[0] == "calibrate":
        assert_same_chains(report, output)
        output = probes.keys_of(output)
    elif arguments[0] in ("testbed", "link"):
        settings = output.get("settings") or output["scenario"]
        audited = settings["transmitter"]["policy"] == "audited"
        probes.assert_no_worse(report["summary"], output["summary"], audited)
        output = output | {"summary": probes.ANY}
    probes.assert_holds(report, output)


def at_the_floor_that_it_found(cli, stored, report):
    floor_db = ",".join(map(str, stored["output"]["settings"]["noise_db"]))
    assert report["settings"]["noise_db"] == pytest.approx([0] * 4, abs=0.5)  # as it was made
    again = cli.json(*stored["arguments"], f"--noise-db={floor_db}")
    again["survey"]["noise_origin"] = report["survey"]["noise_origin"]
    return again | {"assumed": report["assumed"]}


def without_measured_nulls(report, stored):
    """These scatter, as they are measured on random data behind beams of any phase."""
    if isinstance(stored, list):
        return [without_measured_nulls(*pair) for pair in zip(report, stored, strict=True)]
    if not isinstance(stored, dict):
        return stored
    if isinstance(depth_db := stored.get("null_depth_db"), float):
        assert report["null_depth_db"] == pytest.approx(depth_db, abs=0.5)
    if spectrum_db := stored.get("null_by_frequency_db"):
        assert report["null_by_frequency_db"] == pytest.approx(spectrum_db, abs=2)
    scattered = dict.fromkeys(stored.keys() & {"null_depth_db", "null_by_frequency_db"}, probes.ANY)
    rest = stored.keys() - scattered.keys()
    return scattered | {key: without_measured_nulls(report[key], stored[key]) for key in rest}


def assert_same_chains(found, stored):
    """Two calibrations of the same chains agree to three times their error."""
    assert found["error_db"] <= stored["error_db"] + 2
    error = 3 * 10 ** (stored["error_db"] / 20)
    for new, old in zip(found["antennas"], stored["antennas"], strict=True):
        assert abs(new["gain_db"] - old["gain_db"]) < 8.7 * error
        assert abs((new["phase_deg"] - old["phase_deg"] + 180) % 360 - 180) < 57 * error


def test_checkout_reports_and_writes_what_it_did(cli):
    SECOND.copy_files(cli.folder)
    stored = json.loads((SECOND.written / "bench-report.json").read_text())
    cli.json("checkout", "bench.yml", "--virtual", "--transmit")
    report = json.loads((cli.folder / "bench-report.json").read_text())
    assert report.keys() >= stored.keys() and report["format"] == stored["format"]
    checks = {each["name"]: each for each in report["checks"]}
    for old in stored["checks"]:
        probes.assert_holds(checks[old["name"]], probes.keys_of(old) | {"state": old["state"]})


def test_doctor_keeps_its_keys(cli):
    report = json.loads(cli("doctor", "--json").stdout)
    assert report.keys() >= {"version", "healthy", "checks", "examples", "grc_blocks"}
    assert report["checks"]
    assert all(each.keys() >= {"name", "state", "detail", "cure"} for each in report["checks"])


@each_stored("scenarios")
def test_a_stored_scenario_loads_whole_and_gives_its_result(tmp_path, release, name, stored):
    release.copy_files(tmp_path)
    probes.assert_holds(cogbeam.Scenario.load(tmp_path / name), stored["values"], exact=True)
    short = cogbeam.Scenario.load(tmp_path / name, {"frames": stored["frames"]})
    result = cogbeam.simulate(short, timeout_s=120)
    if stored["values"]["transmitter"]["policy"] == "audited":
        probes.assert_no_worse(result.summary, stored["result"]["summary"], audited=True)
    else:
        probes.assert_holds(result, stored["result"])
