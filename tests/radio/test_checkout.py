"""`cogbeam checkout`, with each fault planted in a virtual radio."""

import json

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.core.reasons import Reason
from gnuradio.cogbeam.runs.testbed import floor_file, settings
from gnuradio.cogbeam.runs.testbed.checkout.stages import Checkout
from gnuradio.cogbeam.runs.testbed.supervisor import CURES
from gnuradio.cogbeam.sim.virtual.air import Air
from gnuradio.cogbeam.sim.virtual.radio import VirtualRadio

SLOW = {"sample_rate_hz": 1e6, "transmitter.subbands": 8, "calibration.most_rounds": 2}
ON_AIR = {"calibration.method": "internal"}
ALONE = {"power_db": 30, "terminals": 1, "duties": 0.3, "cycle": 1000}


def checked(changes, transmit=True):
    given = settings.TestbedSettings.load(None, SLOW | changes, version=2)
    checkout = Checkout(given, virtual=True, transmit=transmit)
    checkout.go()
    return {each.name: each for each in checkout.verdicts}


def first_failure(verdicts):
    return next(each for each in verdicts.values() if each.state == "fail")


def test_the_hardware_example_passes_and_is_completed(cli):
    report = cli.json("checkout", "testbed_hardware", "--virtual", "--transmit")
    assert [each["state"] for each in report["checks"]] == ["pass"] * 12
    stored = json.loads((cli.folder / "testbed_hardware-report.json").read_text())
    assert stored["version"] == 1 and stored["checks"] == report["checks"]
    completed = settings.TestbedSettings.load(cli.folder / "testbed_hardware-checked.yml")
    assert completed.array.noise_db == pytest.approx(-80, abs=0.1) and not completed.transmit
    assert floor_file.load(completed.array.noise_file, completed).power.shape == (4,)
    assert completed.frame == settings.TestbedSettings.load("testbed_hardware").frame


@pytest.mark.parametrize(
    ("changes", "name", "cure"),
    [
        ({"virtual.mistakes.loose": [2]}, "cables", "the cable of antenna 2,"),
        ({"virtual.mistakes.slipped": [3]}, "alignment", "antenna 3 is out of step"),
        ({"virtual.mistakes.unlocked": [2, 3]}, "lock", "one 10 MHz"),
        ({"virtual.mistakes.swapped": [0, 1]}, "null", "sends and listens on one cable"),
        ({"array.noise_db": -35}, "array floor", "lower array.rx_gain_db"),
        ({"array.primary_power_db": -45}, "calibration", "lower its tx_gain_db"),
        ({"virtual.reference_gain_db": 80}, "calibration", "lower its rx_gain_db"),
        ({"virtual.flaws.evm_db": -20}, "distortion", "overdriven"),
        ({"virtual.flaws.latency_s": 3e-3}, "turnaround", "lengthen frame.lead_s"),
        (ON_AIR | {"virtual.mistakes.loose": [3]}, "cables", "the cable of antenna 3,"),
        (ON_AIR | {"virtual.mistakes.slipped": [3]}, "alignment", "antenna 3 is out of step"),
        (ON_AIR | {"virtual.mistakes.unlocked": [2, 3]}, "lock", "one 10 MHz"),
        (ON_AIR | {"array.antennas": 2}, "primary", "needs at least 3 antennas"),
    ],
)
def test_a_planted_fault_is_the_first_failure_and_has_its_cure(changes, name, cure):
    failure = first_failure(checked(changes))
    assert failure.name == name and cure in failure.cure


def test_beside_a_primary_on_the_air_it_needs_no_other_radio_and_keeps_the_limit(monkeypatch):
    readings, measure = [], Air._measure
    monkeypatch.setattr(
        Air, "_measure", lambda a, f: measure(a, f) or readings.append(a.readings[-1])
    )
    given = settings.TestbedSettings.load("testbed_wifi", {"sample_rate_hz": 1e6})
    (checkout := Checkout(given, virtual=True, transmit=True)).go()
    assert checkout.passed and checkout.verdicts[-1].state == "pass", checkout.verdicts
    assert list(checkout.radios) == ["array"] and checkout.verdicts[-2].figures["directions"] == 2
    assert checkout.measured["array.noise_db"] == pytest.approx(-80, abs=0.15)
    assert np.mean([np.nanmax(each.leakage_db) > -10 for each in readings]) <= 0.01


@pytest.mark.parametrize("changes", [{}, {"virtual.primaries": [ALONE]}], ids=["two", "one"])
def test_two_antennas_pass_on_cables_whatever_terminals_the_file_has(changes):
    verdicts = checked({"array.antennas": 2} | changes)
    assert {each.state for each in verdicts.values()} == {"pass"}, verdicts


def test_every_reason_for_silence_has_a_cure():
    assert CURES.keys() == {reason.name.lower() for reason in Reason} - {"ok"}


def test_a_clock_that_says_it_is_not_locked_ends_the_checkout():
    two = {"virtual": {"profile": "x310", "boards": 2}, "virtual.mistakes.unlocked": [2, 3]}
    verdicts = checked(two | {"array.clock_source": "external", "array.time_source": "external"})
    assert "motherboard 1 does not lock" in verdicts.pop("radios").cure
    assert {each.state for each in verdicts.values()} == {"skipped"}


def test_nothing_is_sent_without_the_flag_whatever_the_file_says(monkeypatch):
    sent, emit = [], VirtualRadio.emit
    monkeypatch.setattr(VirtualRadio, "emit", lambda *a: sent.append(emit(*a)) or sent[-1])
    verdicts = checked({"transmit": True}, transmit=False)
    assert sent and not any(samples.any() for samples in sent)
    assert verdicts["array floor"].state == "pass" and "--transmit" in verdicts["null"].detail


def test_a_failure_is_the_exit_status_and_the_settings_are_never_overwritten(cli):
    (cli.folder / "lab.yml").write_text("sample_rate_hz: 1M\narray: {noise_db: -35}")
    done = cli("checkout", "lab.yml", "--virtual")
    assert done.returncode == 1 and "cure: lower array.rx_gain_db" in done.stdout
    assert not (cli.folder / "lab-checked.yml").exists()
    assert "is an input" in cli.refusal("checkout", "lab.yml", "--virtual", "--out", "lab.yml")


def test_saved_settings_keep_the_defaults_of_their_version_their_text_and_their_files(tmp_path):
    (tmp_path / "old.yml").write_text("array: {device: 'no: #1'}\ncalibration: {file: ./none}")
    (tmp_path / "other").mkdir()
    old = settings.TestbedSettings.load(tmp_path / "old.yml", {"virtual.primaries": [{}]})
    old.save(tmp_path / "other" / "new.yml")
    new = settings.TestbedSettings.load(tmp_path / "other" / "new.yml")
    assert new.calibration.file.resolve() == tmp_path / "none"
    assert (new.array, new.virtual, new.transmitter) == (old.array, old.virtual, old.transmitter)
    assert new.calibration.check_every is None and not new.control.require_keys


def test_a_stored_floor_keeps_the_hump_of_the_noise_from_reading_as_primaries(cli, lab):
    one = {"power_db": 20, "terminals": 1, "duties": 0.3, "cycle": 1000}
    odd = {"virtual.flaws.of_model": True, "virtual.primaries": [one], "array.noise_db": -80}
    odd |= {"sample_rate_hz": 2e6, "calibration.enabled": False}  # a 125th of the clock
    path, listen = cli.folder / "floor.json", ["testbed", "--virtual", "--listen", "--floor"]
    cli.json(
        *listen, path, "--set", "sample_rate_hz=2M", "--set", "virtual.primaries=[{active: no}]"
    )
    flat, stored = (lab(2, odd | {"array.noise_file": file}).go() for file in (None, path))
    assert flat.statuses[-1]["mean_rank"] > 2 and stored.statuses[-1]["mean_rank"] < 1.3
    for changes, cause in (
        ({"array.rx_gain_db": 5}, "was measured with rx_gain_db 0.0, not 5"),
        ({"array.noise_db": -70}, "but array.noise_db is -70"),
        ({"array.noise_file": __file__}, "is not a noise floor"),
    ):
        with pytest.raises(cogbeam.CogbeamError, match=cause):
            lab(2, odd | {"array.noise_file": path} | changes)
