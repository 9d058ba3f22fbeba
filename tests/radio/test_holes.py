"""What breaks the null without a word: underflows, retunes and jumps of phase."""

import numpy as np
import pmt
import pytest
from gnuradio.cogbeam.radio.probation import Probation
from gnuradio.cogbeam.sim.virtual.control import TimeSpec
from radio_faults import Audit

CHECKED = {"calibration.check_every": 5}


def over_limit(testbed):
    return [each.frame for each in testbed.bench.air.readings if np.nanmax(each.leakage_db) > -10]


def sides(testbed):
    return [block for radio in testbed.radios.values() for block in (radio.source, radio.sink)]


def test_a_radio_that_keeps_running_dry_spoils_one_burst(lab):
    testbed = lab(30)
    for frame in range(10, 30):
        testbed.at(
            frame * 10_000, lambda f=frame: setattr(testbed.array.sender, "starve", (f % 4, 0))
        )
    audit = Audit(testbed)
    testbed.go()
    assert audit.findings()["underflow_frames"] == 20 and over_limit(testbed) == [10]
    assert {status["limited_by"] for status in testbed.statuses[11:]} == {"underflow"}


def test_the_power_returns_when_an_underflow_is_paid_for(lab):
    testbed = lab(24, {"transmitter.risk": 0.2})
    testbed.at(100_000, lambda: setattr(testbed.array.sender, "starve", (1, 1)))
    held = [s["frame"] for s in testbed.go().statuses if s["limited_by"] == "underflow"]
    assert held == list(range(11, 21)) and testbed.frames[-1] == "ok"


def test_each_spoilt_burst_is_paid_for_once_however_late_its_reports_come():
    probation = Probation()
    for start in (50, 150, 250):
        probation.released(start, harmless=False)
    for position in (60, 60, 70, 260):
        probation.spoiled(position, 100, 0.01)
    assert probation.until == pytest.approx(2 * 200 * 100, abs=100)


def test_tuning_to_the_same_frequency_again_is_noticed(lab):
    testbed = lab(22)
    testbed.at(100_000, lambda: [testbed.usrp.source.set_center_freq(2.45e9, c) for c in range(4)])
    assert testbed.go().calibrator.count == 2 and testbed.frames[-1] == "ok"
    assert over_limit(testbed) == []


def test_a_retune_in_a_burst_spoils_that_burst_alone(lab):
    testbed = lab(26)
    for block in sides(testbed):
        channels = range(block.radio.channels)
        testbed.at(105_000, lambda b=block, c=channels: [b.set_center_freq(1e9, n) for n in c])
    assert testbed.go().frames[-1] == "ok" and over_limit(testbed) == [10]


@pytest.mark.filterwarnings("ignore:calibration failed at the reference")
def test_a_retune_with_no_tag_is_followed_by_a_calibration(lab):
    testbed = lab(26)
    for block in sides(testbed):
        testbed.at(100_000, lambda b=block: b.handle_command(pmt.to_pmt({"freq": 1e9})))
    assert testbed.go().frames[-1] == "ok" and over_limit(testbed) == []


@pytest.mark.parametrize("chains", ["rx", "tx"])
def test_a_jump_that_nothing_announces_spoils_no_more_bursts_than_lie_between_checks(lab, chains):
    testbed = lab(36, CHECKED)
    testbed.at(170_000, lambda: getattr(testbed.array, chains).tune(2, 2.45e9, False))
    with pytest.warns(UserWarning, match="up to 5 bursts"):
        testbed.go()
    assert 1 <= len(over_limit(testbed)) <= 5 and "ok" in testbed.frames[-5:]
    assert testbed.calibrator.jumps == 1 <= testbed.calibrator.checks


def test_a_retune_that_is_timed_ahead_and_tagged_at_once_is_caught_by_a_check(lab):
    testbed = lab(44, CHECKED | {"virtual.profile": "n310"})

    def retune():
        for block in sides(testbed):
            block.set_command_time(TimeSpec(0, 0.24))
            for channel in range(block.radio.channels):
                block.set_center_freq(1e9, channel)

    testbed.at(80_000, retune)
    with pytest.warns(UserWarning, match="has jumped"):
        testbed.go()
    assert len(over_limit(testbed)) <= 5 and testbed.calibrator.count == 3


def test_checks_that_pass_cost_a_few_frames_and_improve_the_calibration(lab):
    testbed = lab(45, CHECKED).go()
    runs = "".join("x" if reason == "ok" else " " for reason in testbed.frames).split()
    assert {len(run) for run in runs[:-1]} == {5} and len(runs) >= 4
    assert testbed.calibrator.jumps == 0 and testbed.calibrator.count == 1
    assert testbed.calibrator.latest.error < 0.8 * lab(10).go().calibrator.latest.error


PLANNED = {"calibration.check_every": 25, "frame.gap_s": 3e-3}


def test_a_check_against_the_reference_costs_one_frame_in_24(lab):
    testbed = lab(85, PLANNED).go()
    frames = testbed.frames[testbed.frames.index("ok") :]
    silent = [index for index, reason in enumerate(frames) if reason != "ok"]
    assert testbed.calibrator.checks == len(silent) == 3 and set(np.diff(silent)) == {24}
    assert over_limit(testbed) == [] and testbed.summary()["pilot_leakage_db"] < -10


def test_a_jump_just_after_such_a_check_spoils_no_more_bursts_than_check_every(lab):
    testbed, jumped = lab(68, PLANNED), []

    def jump(time):
        if not jumped and 0 < testbed.timing.permit.pilots[1] < time:
            jumped.append(testbed.array.tx.turn(2, 2.0))

    testbed.bench.before_step.append(jump)
    with pytest.warns(UserWarning, match="jumped"):
        testbed.go()
    assert 22 <= len(over_limit(testbed)) <= 25 and testbed.frames[-1] == "ok"


def test_a_reference_that_cannot_plan_is_checked_with_the_data_stopped(lab):
    testbed = lab(42, PLANNED)
    say = testbed.reference.say
    testbed.reference.say = lambda *words, plans=False, **fields: say(*words, **fields)
    assert testbed.go().calibrator.checks == 1 and testbed.timing.permit.taken < 0


def test_a_planned_pilot_is_turned_down_for_a_primary_that_has_grown_louder(lab):
    louder = {"power_db": 30, "duties": 0.3, "cycle": 1000, "receiver_gain_db": 0}
    testbed = lab(40, PLANNED | {"virtual.primaries": [louder]})
    powers, pilots = [], testbed.reference.pilots
    testbed.reference.pilots = lambda *given: powers.append(given[-1]) or pilots(*given)
    radio = testbed.bench.radio("reference")
    receive = radio.receive
    radio.receive = lambda air, hz: receive(air * (3 if 150_000 < radio.time < 250_000 else 1), hz)
    testbed.go()
    assert testbed.timing.permit.taken > 0 and powers[-1] < powers[0] / 3
