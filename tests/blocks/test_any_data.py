"""The promise holds whatever the data is. Leakage is measured from the samples at the primaries."""

import sys
import warnings

import numpy as np
import pytest
from air import arriving, db, gaussian, heard, multipath, through
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.engine import sender

# More power than the limit allows, so that the leakage bound is what holds each burst back.
LEVELS = {"noise_db": 0, "tx_power_db": 40, "primary_power_db": 20, "primary_duty": 0.3}
FRAME, LEARN, BURST = 5000, 1000, 4000


def leakage_db(channel, burst):
    return db(np.max(np.sum(np.abs(arriving(channel, burst)) ** 2, axis=1)) / burst.shape[1])


def plans(rng, primaries, count, learn=LEARN, **settings):
    former = cogbeam.Beamformer(4, streams=2, **LEVELS | settings)
    return [former.hear(heard(rng, primaries, learn, cycle=learn // 5)) for _ in range(count)]


def send(samples, data, chunk=None, **settings):
    graph, log = gr.top_block(), status_sink()
    block = cogbeam.transmitter(4, FRAME, LEARN, streams=len(data), **LEVELS | settings)
    for port, row in enumerate([*samples, *data]):
        source = blocks.vector_source_c(row.astype("c8"))
        source.set_max_noutput_items(chunk + port if chunk else 1 << 20)
        graph.connect(source, (block, port))
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.msg_connect(block, "status", log, "status")
    cogbeam.run(graph, timeout_s=60)
    return np.array([sink.data() for sink in sinks], "c8"), log.frames


@pytest.mark.parametrize("policy", ["guarded", "strict", "audited"])
def test_loud_data_is_turned_down_with_one_warning_that_gives_the_cure(policy):
    rng = np.random.default_rng(1)
    channel = gaussian(rng, 4, 2)
    with pytest.warns(UserWarning, match=r"multiply it by 0\.03") as told:
        for plan in plans(rng, channel, 30, policy=policy):
            designed = plan.status["tx_power_db"]
            burst = plan.send(30 * gaussian(rng, 2, BURST))
            power_db = db(np.sum(np.abs(burst) ** 2) / BURST)
            assert leakage_db(channel, burst) < -10
            assert plan.status["limited_by"] == "data"
            assert plan.status["data_scale_db"] == pytest.approx(-db(900), abs=0.3)
            assert plan.status["leakage_bound_db"] < -10 + 1e-6
            assert plan.status["tx_power_db"] == pytest.approx(power_db, abs=0.05)
            assert designed - 0.3 < power_db < designed + 0.01
    assert len(told) == 1


def test_the_same_stream_on_two_ports_meets_no_more_of_the_bound_than_its_share():
    rng = np.random.default_rng(2)
    channel, cuts = gaussian(rng, 4, 2), []
    (plan,) = plans(rng, channel, 1, learn=5000, tx_evm_db=-30)
    stream = gaussian(rng, BURST)
    with warnings.catch_warnings(record=True):
        for turn in np.exp(2j * np.pi * np.arange(8) / 8):
            burst = plan.send([stream, turn * stream])
            # The chains' errors are independent, so each antenna's reaches a primary by itself.
            errors = np.abs(channel.T) ** 2 @ np.mean(np.abs(burst) ** 2, axis=1) / 1000
            assert db(10 ** (leakage_db(channel, burst) / 10) + errors.max()) < -10
            cuts.append(plan.status["data_scale_db"])
    assert -3.2 < min(cuts) < -0.4 and max(cuts) == 0


@pytest.mark.parametrize("policy", ["guarded", "audited"])
def test_a_tone_at_any_frequency_keeps_the_limit_through_sub_band_filters(policy):
    rng = np.random.default_rng(3)
    channel, guarded, unguarded = multipath(rng, 4, 2, 1.5), [], []
    count = 20 if policy == "audited" else 1
    plan = plans(rng, channel, count, 20_000, subbands=32, policy=policy)[-1]
    with pytest.warns(UserWarning) as told:
        for frequency in rng.random(60):
            tones = np.exp(2j * np.pi * (frequency * np.arange(BURST) + rng.random((2, 1))))
            guarded.append(leakage_db(channel, plan.send(tones)))
            unguarded.append(leakage_db(channel, through(plan.weights, tones)))
    assert max(guarded) < -10 < max(unguarded)
    assert "data_bandwidth" in str(told[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("subbands", "bandwidth"), [(1, 1), (16, 1), (16, 0.25)])
def test_data_that_keeps_the_contract_is_never_touched(subbands, bandwidth):
    rng = np.random.default_rng(4)
    settings = {"subbands": subbands, "data_bandwidth": bandwidth, "channel": gaussian(rng, 2, 4)}
    (plan,) = plans(rng, multipath(rng, 4, 2, 0.2)[:subbands], 1, 8000, **settings)
    for length in [20, 300, 4000] * 60:
        band = np.abs(np.fft.fftfreq(length)) <= bandwidth / 2
        data = np.fft.ifft(np.fft.fft(gaussian(rng, 2, length)) * band) / np.sqrt(band.mean())
        expected = through(plan.weights, data)
        np.testing.assert_allclose(plan.send(data), expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.filterwarnings("error")
def test_the_policy_paper_promises_nothing_and_turns_nothing_down():
    rng = np.random.default_rng(5)
    (plan,) = plans(rng, gaussian(rng, 4, 2), 1, policy="paper")
    data = 5 * gaussian(rng, 2, 100)
    np.testing.assert_allclose(plan.send(data), plan.weights[0] @ data, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:a burst is")
@pytest.mark.parametrize("subbands", [1, 8])
def test_the_gate_judges_each_burst_alone_however_the_streams_are_cut(subbands):
    rng = np.random.default_rng(6)
    channel = gaussian(rng, 4, 2)
    samples, data = heard(rng, channel, 5 * FRAME), gaussian(rng, 2, 5, BURST - subbands + 1)
    data[:, 1] *= 100
    data[1, 2, -1] = np.nan
    data[:, 3, :3000], data[:, 3, 3000:] = 0, 10 * data[:, 3, 3000:]
    sent, statuses = send(samples, data.reshape(2, -1), subbands=subbands)
    assert [s["reason"] for s in statuses] == ["ok", "ok", "not_finite", "ok", "ok"]
    assert [s["limited_by"] == "data" for s in statuses] == [False, True, False, True, False]
    bursts = sent.reshape(4, 5, FRAME)[..., LEARN:].swapaxes(0, 1)
    assert not bursts[2].any()
    assert max(leakage_db(channel, bursts[at]) for at in (0, 1, 3, 4)) < -10
    former = cogbeam.Beamformer(4, streams=2, subbands=subbands, **LEVELS)
    for at, burst in enumerate(bursts):
        alone = former.hear(samples[:, at * FRAME :][:, :LEARN]).send(data[:, at])
        np.testing.assert_allclose(burst, alone, atol=1e-4 * np.abs(sent).max())
    cut, _ = send(samples, data.reshape(2, -1), chunk=37, subbands=subbands)
    np.testing.assert_allclose(cut, sent, atol=1e-5 * np.abs(sent).max())


@pytest.mark.filterwarnings("ignore:a burst is")
@pytest.mark.parametrize("level", [1, 50])
def test_data_that_ends_in_mid_burst_is_judged_and_sent(level):
    rng = np.random.default_rng(7)
    channel = gaussian(rng, 4, 2)
    sent, statuses = send(heard(rng, channel, 3 * FRAME), level * gaussian(rng, 1, BURST + 1500))
    last = sent[:, FRAME + LEARN :]
    assert last.shape[1] == 1500 and last.all() and leakage_db(channel, last) < -10
    assert (statuses[1]["limited_by"] == "data") == (level > 1)


@pytest.mark.filterwarnings("ignore:a burst is")
def test_a_burst_too_long_to_hold_is_judged_in_parts_and_its_scale_only_falls(monkeypatch):
    monkeypatch.setattr(sender, "_MOST", 1000)
    rng = np.random.default_rng(8)
    data = np.repeat([[1, 4, 1, 8]], 1000, axis=1)
    sent, (status,) = send(heard(rng, gaussian(rng, 4, 2), FRAME), data)
    levels = np.abs(sent[0, LEARN::1000] / sent[0, LEARN])
    assert levels == pytest.approx([1, 1, 0.25, 1], rel=1e-3)
    assert status["data_scale_db"] == pytest.approx(-db(64), abs=0.01)


@pytest.mark.filterwarnings("ignore:a burst is")
@pytest.mark.parametrize("full_scale", [None, 120])
def test_short_frames_that_go_out_together_are_each_judged_alone(monkeypatch, full_scale):
    monkeypatch.setattr(sys.modules[__name__], "FRAME", 500)
    monkeypatch.setattr(sys.modules[__name__], "LEARN", 200)
    together, original = [], sender.untouched
    monkeypatch.setattr(
        sender, "untouched", lambda *a: together.append(original(*a)) or together[-1]
    )
    rng = np.random.default_rng(8)
    samples, data = heard(rng, gaussian(rng, 4, 2), 400 * 500), gaussian(rng, 2, 400, 300)
    data[:, 90] *= 3
    data[0, 200, 7] = np.nan
    data[1, 300] = data[0, 300] * 1.4
    settings = {"full_scale": full_scale, "channel": gaussian(rng, 3, 4)}
    sent, statuses = send(samples, data.reshape(2, -1), **settings)
    assert True in together and False in together
    former = cogbeam.Beamformer(4, streams=2, **LEVELS, **settings)
    for at, frame in enumerate(sent.reshape(4, 400, 500).swapaxes(0, 1)):
        plan = former.hear(samples[:, at * 500 :][:, :200])
        alone = np.pad(plan.send(data[:, at]), [(0, 0), (200, 0)])
        np.testing.assert_allclose(frame, alone, atol=1e-3 * np.abs(sent).max())
        assert statuses[at]["limited_by"] == plan.status["limited_by"]
    assert statuses[90]["limited_by"] == "data" and statuses[200]["reason"] == "not_finite"
