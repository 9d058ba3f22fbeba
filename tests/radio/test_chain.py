"""One thread for a frame, the early start, and the virtual array on the wall clock."""

import numpy as np
import pytest
from air import gaussian
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.core.frames import Frame
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.radio.turnaround import Turnaround
from gnuradio.cogbeam.runs.testbed import pace
from gnuradio.cogbeam.runs.testbed.payload import Payload
from gnuradio.cogbeam.runs.testbed.realtime import RealtimeTestbed

AUDITED = {"transmitter.policy": "audited"}
EARLY = AUDITED | {"frame.early_start": True}
LINK = {"power_db": 20, "duties": 0.3, "cycle": 1000, "receiver_gain_db": 0}


def sent_by(in_one_thread, **settings):
    bench = cogbeam.VirtualBench(1e6, 4, 10_000, 0.14, {"doppler_hz": 2})
    source = cogbeam.virtual_usrp_source(bench, "array", 4)
    sink = cogbeam.virtual_usrp_sink(bench, "array", 4)
    timing = cogbeam.BurstTiming(1e6, host=bench.radio(), require_calibration=False)
    settings |= {"gap": 2500, "guard": 250, "noise_db": -80, "tx_power_db": -20, "timing": timing}
    block = cogbeam.transmitter(4, 10_000, 2000, weights_port=not in_one_thread, **settings)
    assert (block.gate is block.accumulator) == in_one_thread
    graph, taps = gr.top_block(), [blocks.vector_sink_c() for _ in range(4)]
    for port in range(4):
        source.set_antenna("TX/RX", port)
        graph.connect((source, port), (block, port), (sink, port))
        graph.connect((block, port), taps[port])
    data = np.exp(2j * np.pi * np.random.default_rng(0).random(7777))
    graph.connect(blocks.vector_source_c(data, True), (block, 4))
    if not in_one_thread:
        size = cogbeam.item_bytes("precoder", 4, settings["subbands"])
        graph.connect((block, 4), blocks.null_sink(size))
    cogbeam.run(graph, timeout_s=60)
    return np.array([tap.data() for tap in taps]), [
        (t.offset, str(t.value)) for t in taps[0].tags()
    ]


@pytest.mark.parametrize(("policy", "subbands"), [("guarded", 1), ("audited", 1), ("audited", 8)])
def test_one_thread_sends_the_samples_and_tags_of_two(policy, subbands):
    settings = {"policy": policy, "subbands": subbands, "channel": [[1, 1j, -1, 0.5]]}
    (one, tags), (four, their_tags) = sent_by(True, **settings), sent_by(False, **settings)
    assert one.shape == (4, 14 * 5250) and tags == their_tags
    np.testing.assert_allclose(one, four, atol=1e-5 * np.abs(four).max())


@pytest.mark.parametrize("stalls", [False, True])
def test_an_early_start_fills_the_gap_and_keeps_the_null_in_moving_air(lab, stalls):
    air = {"virtual.primaries": [LINK], "virtual.doppler_hz": 1}
    testbed = lab(70, EARLY | air)
    on_air = np.zeros(800_000, bool)
    if stalls:  # After that the host is not trusted with any of the burst.
        testbed.at(300_000, lambda: testbed.array.stall(0.01))

    def note(start, sent):
        on_air[start : start + sent.shape[1]] = sent.any(axis=0)

    testbed.bench.air.observers.append(note)
    summary = testbed.go().summary()
    last = on_air.reshape(80, -1)[50:70]
    assert not last[:, :2200].any() and (last.mean(axis=1) > 0.7).all()
    assert summary["frames_over_limit"] == 0 and summary["null_depth_db"] > 20
    assert not summary["radio_reports"] and summary["audit_alarm"] is None
    for status in testbed.statuses[50:70]:
        assert status["burst_start"] == status["start"] + 2200 and status["burst_length"] == 7550
        assert status["early_length"] == (7550 if stalls else 2100)


def test_a_terminal_that_sends_only_in_the_gap_gets_a_null(lab):
    testbed = lab(70, AUDITED | {"virtual.primaries": [LINK | {"terminals": 1}]})
    rng, receive, leaked = np.random.default_rng(0), testbed.array.receive, np.zeros(71)
    channel = gaussian(rng, 4, 1)

    def with_it(air, *more):
        place = (testbed.array.time + np.arange(air.shape[1])) % 10_000
        sent = 10 * gaussian(rng, 1, len(place)) * (abs(place - 3200) < 600)
        receive((air + channel @ sent).astype("c8"), *more)

    def meter(start, sent):
        leaked[start // 10_000] += np.sum(abs(channel.T @ sent) ** 2) / 5250

    testbed.array.receive = with_it
    testbed.bench.air.observers.append(meter)
    last = [each for each in testbed.go().statuses[60:] if each["reason"] == "ok"]
    assert len(last) > 5 and {each["limited_by"] for each in last} <= {"power", "leakage"}
    assert {len(each["terminals"]) for each in last} == {2} and leaked[60:].max() < 0.1


def test_a_newcomer_meets_one_early_burst_and_no_other(lab):
    comes = {"terminals": 1, "active": False, "changes": [{"frame": 50, "active": True}]}
    over = {}
    for name, changes in (("early", EARLY), ("plain", AUDITED)):
        testbed = lab(56, changes | {"virtual.primaries": [LINK, LINK | comes]}).go()
        readings = testbed.bench.air.readings
        over[name] = [each.frame for each in readings if np.nanmax(each.leakage_db) > -10]
    assert over == {"early": [50], "plain": []}


def test_a_doubt_in_the_window_ends_the_frame_and_leaves_the_next_no_early_start(lab):
    testbed = lab(14, EARLY | {"calibration.enabled": False})
    hear = testbed.array.receive
    testbed.array.receive = lambda air, *more: hear(
        air * (1e6 if 100_000 <= testbed.array.time < 101_000 else 1), *more
    )
    statuses = testbed.go().statuses
    assert [each["reason"] for each in statuses[9:12]] == ["ok", "clipping", "ok"]
    assert [each["early_length"] for each in statuses[9:13]] == [2100, 2100, 0, 2100]
    assert testbed.bench.air.readings[10].burst_length < 2200


def test_nothing_starts_early_beside_primaries_that_cannot_be_followed(lab):
    crowd = LINK | {"terminals": 5, "duties": 0.15}
    testbed = lab(6, EARLY | {"calibration.enabled": False, "virtual.primaries": [crowd]}).go()
    assert [each["early_length"] for each in testbed.statuses] == [0] * 6


def test_an_early_start_needs_a_policy_that_predicts(lab):
    with pytest.raises(cogbeam.CogbeamError, match="early_start needs policy audited"):
        lab(1, EARLY | {"transmitter.policy": "guarded"})


def test_an_early_start_goes_with_a_learning_time_that_is_chosen(lab):
    changes = {"frame.learn_s": "auto", "calibration.enabled": False, "virtual.primaries": [LINK]}
    statuses = lab(20, EARLY | changes).go().statuses
    assert len({each["learn"] for each in statuses}) > 1
    for status in statuses[-5:]:
        assert (
            status["early_length"]
            and status["burst_start"] == status["start"] + status["learn"] + 200
        )


def test_the_early_burst_lasts_as_long_as_the_host_has_lately_needed():
    shape, turnaround = Frame(10_000, 2000, 1500, 0), Turnaround(1000)
    gaps = []
    for frame, delay in enumerate([100] * 9 + [2000, 100, 5000] + [100] * 256):
        turnaround.ready(frame, frame + delay)
        gaps.append(turnaround.filled_gap(shape))
    assert gaps[:1] + gaps[8:13] + gaps[-1:] == [8000, 1500, 3500, 3500, 8000, 8000, 1500]


def test_by_the_wall_clock_a_stall_is_late_and_overflows_and_the_rest_has_its_null(lab):
    slow = {"sample_rate_hz": 250e3, "duration_s": 2.4, "virtual.flaws.buffer_s": 0.2}
    frame = {"frame.length_s": 0.1, "frame.learn_s": 0.01, "frame.gap_s": 0.06}
    testbed = RealtimeTestbed(lab.configured(1, slow | frame))
    playback, now = testbed.playback, testbed.playback.now
    # The radio's clock leaps, as it would seem to a host that had stood still.
    playback.now = lambda: now() + 100_000 * (now() > 300_000)
    cogbeam.run(testbed, timeout_s=60)
    summary = testbed.summary()
    assert summary["overflows"] and summary["silent_frames"]["gap"] >= 3
    assert summary["realtime"]["in_time"] <= 21 / 24
    assert summary["null_depth_db"] > 25 and summary["frames_over_limit"] == 0


def test_by_the_wall_clock_the_array_checks_itself_and_repeats_a_file(lab, tmp_path):
    (file := tmp_path / "file").write_bytes(np.random.default_rng(0).bytes(3000))
    changes = {"duration_s": 2.4, "virtual.flaws.buffer_s": 1, "virtual.reference_gain_db": 20}
    changes |= {"frame.length_s": 0.08, "frame.learn_s": 0.004, "frame.gap_s": 0.05}
    changes |= {"frame.lead_s": 0.01, "reference.antennas": 3, "control.delay_s": 0.04}
    changes |= {"calibration.method": "internal", "calibration.check_every": 4}
    payload = Payload(FileSender(file), FileReceiver(tmp_path / "copy"))
    testbed = RealtimeTestbed(lab.configured(1, changes), payload)
    assert (tmp_path / "copy").read_bytes() == file.read_bytes()
    cogbeam.run(testbed, timeout_s=60)
    summary = testbed.summary()
    assert summary["realtime"]["checks"] and summary["realtime"]["packets_sent"] > 10
    assert testbed.transmitter.counts["packets_confirmed"] > 10
    assert summary["null_depth_db"] > 25 and summary["frames_over_limit"] == 0


@pytest.mark.parametrize("moves", ["never", "doppler_hz", "measured"])
def test_by_the_wall_clock_only_still_air_is_played_in_a_loop(lab, tmp_path, moves):
    channel = np.exp(1j * np.arange(8).reshape(2, 1, 4) ** 2)
    np.savez(room := tmp_path / "room.npz", time_s=[0.0, 1.0], channel=channel)
    link = {"never": {}, "doppler_hz": {moves: 1}, "measured": {moves: {"file": room}}}[moves]
    changes = {"virtual.primaries": [LINK | link], "calibration.enabled": False}
    settings = lab.configured(1, changes | {"duration_s": 0.12})
    playback = RealtimeTestbed(settings).playback
    assert (playback.heard.shape[1] >= playback.end) == (moves != "never")


def test_the_offer_is_one_that_a_host_of_a_known_speed_keeps_up_with(lab, monkeypatch):
    def host(settings):
        frame = settings.frame
        needs_s = 4e-3 + 1e-7 * settings.sample_rate_hz * frame.length_s
        ready_s = needs_s if needs_s < frame.length_s else 1.0
        in_time = float(ready_s + frame.lead_s < frame.gap_s)
        return {"in_time": in_time, "ready_s": ready_s, "worst_ready_s": ready_s}

    monkeypatch.setattr(pace, "measure_pace", host)
    tried = list(pace.trials(lab.configured(1, {"sample_rate_hz": 10e6})))
    assert not tried[0].keeps_up and tried[-1].changes["sample_rate_hz"] == 5e6
    assert host(lab.configured(1, tried[-1].changes))["in_time"]
