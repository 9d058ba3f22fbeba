"""The whole testbed on virtual radios, judged by the meters at the primaries."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.core.calibration.ratio import Calibration, distance
from gnuradio.cogbeam.radio import exchange, protocol, reference_sounder
from gnuradio.cogbeam.runs.testbed import flowgraph as flowgraphs
from gnuradio.cogbeam.runs.testbed import settings
from gnuradio.cogbeam.runs.testbed.driver import VirtualDriver
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed
from radio_faults import Audit, Faults

RULES = ("samples_in_listen_windows", "bursts_on_void_estimates", "bursts_on_void_calibrations")


def at_full_rate(changes):
    """The summary of the default testbed, after its first three bursts of data."""
    testbed = VirtualTestbed(settings.TestbedSettings.load(None, {"duration_s": 0.5} | changes))
    testbed.on_status.append(lambda _: testbed.reasons["ok"] > 3 and testbed.bench.finish())
    cogbeam.run(testbed, timeout_s=150)
    return testbed.summary()


def test_calibration_makes_the_null():
    calibrated = at_full_rate({})
    assert calibrated["null_depth_db"] >= 35
    assert calibrated["frames_over_limit"] == 0 and calibrated["pilot_leakage_db"] < -10
    assert at_full_rate({"calibration.enabled": False})["null_depth_db"] < 10


def test_subbands_follow_200_ns_between_two_transmit_chains():
    assert at_full_rate({"virtual.flaws.tx_delays_s": [0, 200e-9]})["null_depth_db"] >= 30


def test_a_flat_precoder_is_charged_for_the_delay_that_it_cannot_follow(lab):
    flat = {"transmitter.subbands": 1, "transmitter.occupied": 1}
    summary = lab(12, flat | {"virtual.flaws.tx_delays_s": [0, 2e-6]}).go().summary()
    assert summary["frames_sent"] and summary["null_depth_db"] < 20
    assert summary["frames_over_limit"] == 0


@pytest.mark.parametrize(
    ("profile", "boards", "antennas"), [("b210", 1, 2), ("x310", 2, 4), ("n310", 1, 3)]
)
def test_every_model_calibrates_and_nulls(lab, profile, boards, antennas):
    one = {"power_db": 30, "duties": [0.3, 0], "cycle": 1000, "receiver_gain_db": 0}
    bench = {"profile": profile, "boards": boards, "primaries": [one], "reference_gain_db": 50}
    array = {"antennas": antennas, "clock_source": "external", "time_source": "external"}
    summary = lab(11, {"virtual": bench, "array": array}).go().summary()
    assert summary["primaries"][0]["null_depth_db"] > 30


@pytest.mark.filterwarnings("ignore:calibration failed at the reference")
def test_faults_end_in_silence_and_it_recovers(lab):
    testbed = lab(300)
    kinds = ["overflow", "late", "stall", "retune", "gain"]
    faults, audit = Faults(testbed, kinds, 16, (10, 270)), Audit(testbed)
    testbed.go()
    findings = audit.findings()
    assert min(faults.injected[kind] for kind in kinds) >= 2
    assert [findings[rule] for rule in (*RULES, "frames_over_limit")] == [0, 0, 0, 0]
    assert findings["data_frames"] > 100 and testbed.frames[-3:] == ["ok"] * 3


def test_the_audit_sees_a_transmitter_that_ignores_a_retune(lab, monkeypatch):
    testbed = lab(14)
    monkeypatch.setattr(testbed.timing.permit, "void", lambda now: None)
    testbed.at(100_000, Faults(testbed, [], 1, (0, 0)).retune)
    audit = Audit(testbed)
    testbed.go()
    findings = audit.findings()
    assert findings["bursts_on_void_calibrations"] >= 3 <= findings["frames_over_limit"]


def test_an_underflow_on_one_channel_leaks_and_is_reported(lab):
    testbed = lab(14)
    testbed.at(100_000, lambda: setattr(testbed.array.sender, "starve", (1, 1)))
    audit = Audit(testbed)
    summary = testbed.go().summary()
    assert audit.findings()["underflow_leakage_db"] > summary["limit_db"]
    assert summary["radio_reports"] == {"underflow": 1} and summary["gap_s"] > 2.5e-3


@pytest.mark.parametrize("side", ["source", "sink"])
def test_a_gain_that_is_set_behind_our_back_silences_until_recalibration(lab, side):
    testbed = lab(24, {"array.tx_power_db": -50})
    block = getattr(testbed.usrp, side)
    testbed.at(100_000, lambda: [block.set_gain(10, c) for c in range(4)])
    summary = testbed.go().summary()
    assert testbed.frames[9] == testbed.frames[-1] == "ok" and not {10, 11} & {*testbed.on_air()}
    assert summary["calibration"]["count"] == 2 and summary["frames_over_limit"] == 0
    before, after = (testbed.bench.air.readings[frame].tx_power_db for frame in (9, -1))
    assert after == pytest.approx(before, abs=1)


def test_a_retune_of_the_array_alone_leaves_it_silent_with_the_cause(lab):
    testbed = lab(24)
    testbed.at(100_000, lambda: testbed.usrp.source.set_center_freq(2.4e9, 0))
    with pytest.warns(UserWarning, match="2400000000 at the array"):
        testbed.go()
    assert max(testbed.on_air()) == 9


def calibration_error(testbed):
    rx, tx = (np.fft.fft(chains._taps, 256).T for chains in (testbed.array.rx, testbed.array.tx))
    return distance(Calibration(rx / tx, 0), testbed.calibrator.latest)


def test_a_channel_that_moves_during_the_exchange_is_followed(lab):
    # In the 19 ms between an exchange's halves, 1 Hz changes a channel by 8%.
    testbed = lab(17, {"virtual.doppler_hz": 1}).go()
    assert calibration_error(testbed) < min(0.08 / 4, 1.5 * testbed.calibrator.latest.error)


def test_a_movement_that_cannot_be_followed_shows_in_the_error(lab, monkeypatch):
    monkeypatch.setattr(reference_sounder, "_worth_following", lambda *soundings: False)
    testbed = lab(10, {"virtual.doppler_hz": 0.5}).go()
    assert 0.005 < calibration_error(testbed) < 1.5 * testbed.calibrator.latest.error


@pytest.mark.parametrize("seed", range(3))
def test_pilots_and_the_first_bursts_are_safe_for_terminals_that_a_window_misses(lab, seed):
    sparse = {"power_db": 30, "receiver_gain_db": 0, "packets": {"shares": [0.7, 0.3], "load": 0.2}}
    changes = {"transmitter.policy": "audited", "calibration.check_every": 2}
    changes |= {"virtual.primaries": [sparse], "virtual.seed": seed, "array.tx_power_db": -15}
    summary = lab(30, changes).go().summary()
    assert summary["frames_sent"] >= 4 and summary["exchanges_served"] >= 4
    assert summary["pilot_leakage_db"] < -10 and summary["frames_over_limit"] == 0


def test_calibration_is_renewed_at_its_interval(lab):
    summary = lab(30, {"calibration.interval_s": 0.05}).go().summary()
    assert summary["calibration"]["count"] >= 2 and summary["null_depth_db"] > 30


def test_pilots_are_turned_down_for_a_primary_that_comes_on_after_they_were_set(lab):
    late = {"power_db": 30, "cycle": 1000, "active": False, "receiver_gain_db": -60}
    late["changes"] = [{"frame": 1, "active": True}]
    testbed = lab(4, {"virtual.primaries": [late]}).go()
    assert "calibrating" in testbed.frames and testbed.summary()["frames_over_limit"] == 0


def test_the_primary_radio_measures_what_the_meters_do(lab):
    testbed = lab(30, {"calibration.enabled": False, "primary.cycle_s": 0.00213}, "primary").go()
    summary = testbed.summary()
    in_bursts_db = summary["primaries"][0]["leakage_db"]
    # Its own chain is off by up to 2 dB, and it averages over the pauses too.
    expected_db = in_bursts_db + 10 * np.log10(0.525)
    assert in_bursts_db > 10 and summary["terminal"]["leakage_db"] == pytest.approx(
        expected_db, abs=2.5
    )


@pytest.mark.parametrize("steps", [1, 12])
def test_on_a_real_host_the_exchange_is_worked_out_beside_the_stream(lab, monkeypatch, steps):
    beside = []

    class Worker(ThreadPoolExecutor):
        """Takes `steps` of the bench's time for a job, however fast the computer is."""

        def submit(self, function, *arguments):
            stream_moved, bench = threading.Event(), testbed.bench
            ready_at = bench.time + steps * bench.step

            def job():
                beside.append(stream_moved.wait(30))
                return function(*arguments)

            def done():
                if bench.time < ready_at:
                    return False
                stream_moved.set()
                return True

            return SimpleNamespace(done=done, result=super().submit(job).result)

    monkeypatch.setattr(exchange, "ThreadPoolExecutor", Worker)
    # The delay decides which noise the pilots meet. The lab's two rounds leave 30 to 43 dB by
    # that chance, and the default of eight 36 dB or more.
    testbed = lab(34 + 4 * steps, {"calibration.most_rounds": 8})
    for party in (testbed.calibrator, testbed.reference):
        party.host = SimpleNamespace(simulated=False, caught_up=party.host.caught_up)
    assert testbed.go().summary()["null_depth_db"] > 30
    assert beside and all(beside)


def test_without_a_reference_nothing_is_sent(lab):
    testbed = lab(100)
    testbed.msg_disconnect(testbed.calibrator, "control", testbed.reference, "control")
    with pytest.raises(cogbeam.CogbeamError, match="the reference did not answer"):
        testbed.go()
    assert testbed.on_air() == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"virtual.reference_gain_db": -60}, "the array did not hear the pilots"),
        ({"array.noise_db": -30}, "the array's receiver clips"),
        ({"array.primary_power_db": -70}, "lower its tx_gain_db"),
        ({"frame.length_s": 0.006}, "lengthen the frame"),
    ],
)
def test_a_calibration_that_cannot_work_names_the_cause_and_sends_nothing(lab, changes, cause):
    testbed = lab(100, changes)
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        testbed.go()
    assert testbed.on_air() == []


def test_strange_messages_on_the_control_connection_are_ignored(lab):
    testbed = lab(10)
    for party in (testbed.calibrator, testbed.reference):
        for message in (
            pmt.intern("hello"),
            pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(3, [255, 0, 7])),
            protocol.encode("heard", 1, response="?"),
        ):
            testbed.at(1000, lambda p=party, m=message: p.post_message("control", m))
    assert testbed.go().frames[-1] == "ok" and testbed.reference.ignored == 2


@pytest.mark.parametrize("name", ["accumulator", "precoder", "gate", "calibrator", "reference"])
def test_an_error_in_any_block_ends_the_flowgraph_with_no_burst_open(lab, name):
    # With `learn: auto` the stages are blocks of their own. Otherwise the gate calls them.
    apart = name in ("accumulator", "precoder")
    testbed = lab(10_000, {"frame.learn_s": "auto"} if apart else {})
    block = getattr(testbed.transmitter, name, None) or getattr(testbed, name)
    testbed.at(82_000, lambda: block.fail(cogbeam.CogbeamError("injected")))
    # As a flowgraph from GRC runs, without `cogbeam.run` to stop it.
    thread = threading.Thread(target=testbed.run, daemon=True)
    thread.start()
    thread.join(60)
    ended = not thread.is_alive()
    testbed.stop()
    assert ended and len(testbed.frames) < 1000 and not testbed.array.sender.open


def test_two_computers_reach_each_other_through_zeromq(lab, tmp_path):
    control = {name: f"ipc://{tmp_path}/{name}" for name in ("requests", "replies")}
    # Simulated time runs on while a message is on its way, so both ends must be patient.
    patient = {"control": control, "calibration.timeout_s": 5, "frequency_hz": 1e9}
    driver = VirtualDriver(lab.configured(10_000, patient))
    far = flowgraphs.Testbed(driver.settings, driver, ["receiver"])
    near = flowgraphs.Testbed(driver.settings, driver, ["transmitter"])
    far.radios["reference"].source.set_center_freq(2e9)
    driver.bench.before_step.append(lambda time: time or threading.Event().wait(1))
    far.start()
    try:
        with pytest.warns(UserWarning), pytest.raises(cogbeam.CogbeamError, match="2000000000 at"):
            cogbeam.run(near, timeout_s=150)
    finally:
        far.stop()
        far.wait()
