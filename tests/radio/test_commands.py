"""`cogbeam testbed`, `cogbeam calibrate` and the apps, as a user runs them."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.core.calibration.ratio import Calibration
from gnuradio.cogbeam.radio import calibration_file
from gnuradio.cogbeam.runs.testbed import settings

SLOW = """\
sample_rate_hz: 1 MS/s
duration_s: 120 ms
array: {full_scale_dbm: 10, tx_power_dbm: -20}
calibration: {most_rounds: 2, file: saved.json}
virtual: {reference_gain_db: 50}
"""
STATE = calibration_file.RadioState(("X310 A", "X310 A"), 1e9, 1e6, (5, 5), (0, 0))


def test_the_virtual_testbed_reports_its_null(cli):
    (cli.folder / "old.yml").write_text("duration_s: 0.15")
    summary = cli.json("testbed", "old.yml", "--virtual", "--seed", 3)["summary"]
    assert summary["null_depth_db"] >= 35 and summary["leakage_db"] < -10
    assert summary["frames_over_limit"] == 0 and summary["rate_bits"] > 1


def test_without_a_file_the_radios_have_their_flaws_and_are_audited(cli):
    report = cli.json("testbed", "--virtual", "--set", "sample_rate_hz=2M", "--duration", 0.7)
    summary, used = report["summary"], report["settings"]
    assert used["virtual"]["flaws"]["of_model"] and used["transmitter"]["policy"] == "audited"
    assert summary["frames_over_limit"] == 0 and summary["null_depth_db"] > 25
    assert summary["calibration"]["checks"] >= 1


def test_a_saved_calibration_is_used_only_if_the_air_bears_it_out(cli):
    (cli.folder / "lab.yml").write_text(SLOW)
    assert len(cli.json("calibrate", "lab.yml", "--virtual")["antennas"]) == 4
    assert {"version", "time", "radio"} <= json.loads(
        (cli.folder / "saved.json").read_text()
    ).keys()
    same = cli.json("testbed", "lab.yml", "--virtual")["summary"]
    assert same["calibration"]["used_saved"] and same["null_depth_db"] > 30
    assert (
        same["tx_power_dbm"] == pytest.approx(same["tx_power_db"] + 10)
        and same["tx_power_dbm"] <= -20
    )
    restarted = cli("testbed", "lab.yml", "--virtual", "--seed", 1)
    assert "no longer fits the air" in restarted.stderr and "measured, error" in restarted.stdout
    moved = cli.refusal("testbed", "lab.yml", "--virtual", "--set", "frequency_hz=900M")
    assert "saved.json: was measured with frequency_hz 2450000000" in moved
    assert "is an input" in cli.refusal("calibrate", "lab.yml", "--virtual", "--out", "lab.yml")


def test_listening_finds_the_noise_floor_and_sends_nothing(cli):
    (cli.folder / "quiet.yml").write_text(
        "sample_rate_hz: 1M\narray: {noise_db: -63}\nvirtual: {primaries: [{active: false}]}"
    )
    summary = cli.json("testbed", "quiet.yml", "--virtual", "--listen")["summary"]
    assert summary.keys() >= {"heard"} and "frames" not in summary
    assert summary["heard"]["array"]["mean_db"] == pytest.approx([-63] * 4, abs=0.1)


def test_without_settings_or_consent_no_radio_is_opened(cli):
    assert "no device is named" in cli.refusal("testbed")
    assert "set transmit to true" in cli.refusal("calibrate", "testbed_hardware")


def test_an_app_runs_its_role_on_the_virtual_twin_of_the_hardware_example(root, tmp_path):
    app = [sys.executable, root / "apps" / "cogbeam_primary", "testbed_hardware", "--virtual"]
    done = subprocess.run(
        [*app, "--duration", "2", "--json"], cwd=tmp_path, capture_output=True, timeout=150
    )
    summary = json.loads(done.stdout)["summary"]
    assert summary["frames_sent"] and summary["terminal"]["leakage_db"] < summary["limit_db"]


def test_the_example_spells_out_the_defaults():
    assert settings.TestbedSettings.load("testbed") == settings.TestbedSettings.load(version=3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"array.tx_power_dbm": 0}, "needs full_scale_dbm"),
        ({"array": {"full_scale_dbm": 0, "tx_power_dbm": 0, "tx_power_db": 0}}, "not both"),
        ({"array.antennas": 1}, "antennas"),
        ({"frame.gap_s": "9 ms"}, "no time to send"),
        ({"virtual": {"profile": "b210", "boards": 2}}, "several B210s"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(changes, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        settings.TestbedSettings.load(None, changes)


@pytest.fixture
def saved(tmp_path):
    calibration_file.save(tmp_path / "c.json", Calibration(np.full((16, 2), 1 + 2j), 0.01), STATE)
    return tmp_path / "c.json"


@pytest.mark.parametrize(
    "change",
    [{"devices": ("X310 A", "X310 B")}, {"tx_gain_db": (0, 3)}, {"sample_rate_hz": 2e6}],
)
def test_a_calibration_of_another_radio_is_refused(saved, change):
    assert calibration_file.load(saved, STATE).ratio[3, 1] == 1 + 2j
    with pytest.raises(cogbeam.CogbeamError, match=f"was measured with {next(iter(change))}"):
        calibration_file.load(saved, dataclasses.replace(STATE, **change))


def test_a_calibration_holds_for_a_rate_that_a_synthesiser_misses(saved):
    missed = dataclasses.replace(STATE, sample_rate_hz=1e6 * (1 + 2e-8))
    assert calibration_file.load(saved, missed).error == 0.01


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "format version 3"),
        ("[1.0, 2.0]", "[NaN, 2.0]", "finite"),
        ("[1.0, 2.0]", "[0, 0]", "other than 0"),
        ('"error": 0.01', '"error": -1', "error"),
        ("]]]}", "", "damaged"),
        ("cogbeam-calibration", "other", "not a calibration"),
    ],
)
def test_a_damaged_calibration_is_refused(saved, old, new, cause):
    saved.write_text(saved.read_text().replace(old, new))
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        calibration_file.load(saved, STATE)
