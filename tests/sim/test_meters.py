"""The meters, on bursts that the tests make themselves."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam import Scenario, config
from gnuradio.cogbeam.sim.chance import Tape
from gnuradio.cogbeam.sim.leakage import LeakageGauge
from gnuradio.cogbeam.sim.paths import ToPrimaries, ToReceiver
from gnuradio.cogbeam.sim.rate import measure_rate, perfect_gains, perfect_rate_bits
from gnuradio.cogbeam.sim.result import summarise_leakage
from gnuradio.cogbeam.sim.world import World
from scipy import linalg, optimize, special

FRAME, LEARN = 50_000, 10_000


def world(**sections):
    return World(
        config.build(Scenario, {"transmitter": {"frame": FRAME, "learn": LEARN}} | sections)
    )


def burst(weights):
    sent = weights @ Tape(weights.shape[1], 7).read(0, FRAME)
    sent[:, :LEARN] = 0
    return sent.astype(np.complex64)


def leakage(air, sent, frame=0, nulls=True):
    path = ToPrimaries(air, nulls)
    path.position = frame * FRAME
    return LeakageGauge(air)(frame, sent, path(sent))


def null_space(air, frame=0):
    seen = [terminal.receive @ terminal.channel[0] for terminal in air.truth(frame).terminals]
    return linalg.null_space(np.vstack(seen), rcond=1e-5)


def test_leakage_is_interference_over_noise_behind_the_beamformer():
    air = world(primaries=[{"antennas": [2, 3]}], channel={"delay_spread_s": 2e-6})
    weights = np.array([[1, 2j, 0, -1]]).T
    reading = leakage(air, burst(weights))
    assert reading.burst_length == FRAME - LEARN
    assert reading.tx_power_db == pytest.approx(10 * np.log10(6), abs=0.1)
    for terminal, measured in zip(air.truth(0).terminals, reading.leakage_db, strict=True):
        through = terminal.receive @ terminal.channel @ weights
        expected = np.linalg.norm(through) / np.linalg.norm(terminal.receive)
        assert measured == pytest.approx(20 * np.log10(expected), abs=0.15)


@pytest.mark.parametrize("link", [{}, {"bandwidth": 0.25, "offset_hz": 1e5}])
def test_an_isotropic_sender_has_a_null_of_0_db(link):
    air = world(primaries=[link], channel={"delay_spread_s": 2e-6})
    np.testing.assert_allclose(leakage(air, burst(np.eye(4))).null_depth_db, 0, atol=0.15)


def test_a_tone_leaks_only_if_it_is_in_the_primary_s_band():
    air = world(primaries=[{"bandwidth": 0.25, "offset_hz": 2e5}])
    tones = [np.exp(2j * np.pi * f * np.arange(FRAME)) * np.eye(4)[:, :1] for f in (0.2, -0.2)]
    inside, outside = (leakage(air, tone.astype(np.complex64)).leakage_db for tone in tones)
    gains = abs(air.truth(0).to_primaries[0, 0, :, 0]) ** 2
    np.testing.assert_allclose(inside, 10 * np.log10(gains / 0.25), atol=0.01)
    assert (outside < inside - 60).all()


def test_switching_the_nulls_off_leaves_an_isotropic_sender_s_leakage():
    air = world(transmitter={"frame": 500, "learn": 100}, channel={"fading": "fixed"})
    sent = burst(null_space(air))[:, -500:]
    depths = []
    for nulls in (True, False):
        path, gauge = ToPrimaries(air, nulls), LeakageGauge(air)
        readings = [gauge(frame, sent, path(sent)) for frame in range(200)]
        depths.append(summarise_leakage(readings, -10))
    assert depths[0]["null_depth_db"] > 100 and depths[0]["frames_over_limit"] == 0
    assert depths[1]["null_depth_db"] == pytest.approx(0, abs=0.4)
    assert depths[1]["frames_over_limit"] > 0.95


def test_the_summary_counts_silent_frames_and_skips_absent_primaries():
    changes = [{"frame": 1, "active": True}]
    air = world(primaries=[{"active": False, "changes": changes}], channel={"fading": "fixed"})
    loud, quiet = burst(10 * np.eye(4)), burst(1e-3 * np.eye(4))
    readings = [leakage(air, sent, n) for n, sent in enumerate([loud, loud, 0 * loud, quiet])]
    summary = summarise_leakage(readings, -10)
    assert (summary["frames"], summary["frames_sent"], summary["frames_over_limit"]) == (4, 3, 0.25)
    assert summary["leakage_db"] == pytest.approx(readings[1].leakage_db.max() - 3.01, abs=0.02)


@pytest.mark.parametrize(
    "waveform", [{}, {"subcarriers": 64, "offset_hz": 12e3, "bandwidth": 0.75}]
)
def test_qam_errors_follow_the_closed_form_in_all_three_cases(waveform):
    link = {"symbols": "qam16", "power_db": 13, "cycle": 8000, "duties": 0.5} | waveform
    air = world(primaries=[link], channel={"fading": "fixed", "k_factor_db": 100})
    reading = leakage(air, burst(0.5 * np.eye(4)))
    snr = 10**1.3 / waveform.get("bandwidth", 1)
    for case, sinr in enumerate([snr, snr / 2]):
        axis_error = 0.75 * special.erfc(np.sqrt(sinr / 10))
        measured = reading.symbol_errors[:, case] / reading.symbols
        np.testing.assert_allclose(measured, 1 - (1 - axis_error) ** 2, rtol=0.15)
        np.testing.assert_allclose(reading.sinr_db[:, case], 10 * np.log10(sinr), atol=0.15)
    off, on, without_nulls = leakage(air, burst(10 * null_space(air))).sinr_db.T
    np.testing.assert_allclose(on, off, atol=0.01)
    assert (without_nulls < off - 10).all()


@pytest.mark.parametrize("spread_s", [0, 3e-6])
def test_the_rate_is_the_log_determinant_against_noise_and_primaries(spread_s):
    air = world(channel={"delay_spread_s": spread_s}, primaries=[{"receiver_gain_db": -10}])
    weights, truth = 5 * np.eye(4)[:, :2], air.truth(0)
    sent = burst(weights)
    signal = np.fft.fft(truth.to_receiver[0], 512, axis=0) @ weights
    primary = np.fft.fft(truth.primaries_to_receiver[0], 512, axis=0) * np.sqrt([30, 60])
    noise = np.eye(3) + primary @ primary.conj().swapaxes(1, 2)
    ratio = np.linalg.det(noise + signal @ signal.conj().swapaxes(1, 2)) / np.linalg.det(noise)
    measured = measure_rate(air, 0, sent, ToReceiver(air, background=False)(sent)).rate_bits
    assert measured == pytest.approx(0.8 * np.log2(ratio.real).mean(), rel=0.01)


def test_the_perfect_rate_is_the_best_in_the_true_null_space():
    air = world(receiver={"gain_db": -15})
    gains = linalg.svdvals(air.truth(0).to_receiver[0, 0] @ null_space(air)) ** 2
    best = optimize.minimize_scalar(
        lambda first: -np.log2(1 + gains * [first, 100 - first]).sum(),
        bounds=(0, 100),
        method="bounded",
    )
    rate = perfect_rate_bits(air.scenario, perfect_gains(air, 0), LEARN)
    assert rate == pytest.approx(-0.8 * best.fun, rel=1e-4)
    assert not perfect_gains(world(primaries=[{"antennas": 2}]), 0).any()


def test_the_meter_block_publishes_and_streams_a_reading_each_frame():
    scenario = config.build(Scenario, {"transmitter": {"frame": 20_000}})
    sent = Tape(4, 0).read(0, 70_000)
    sent[:, 20_000:40_000] = 0
    flowgraph = gr.top_block()
    channel = cogbeam.reciprocal_channel(scenario, "to_primaries")
    meter = cogbeam.leakage_meter(scenario, streams_out=True)
    messages, sinks = blocks.message_debug(), [blocks.vector_sink_f() for _ in range(2)]
    for port, row in enumerate(sent):
        source = blocks.vector_source_c(row)
        flowgraph.connect(source, (channel, port))
        flowgraph.connect(source, (meter, port))
    for port, sink in enumerate(sinks):
        flowgraph.connect((channel, port), (meter, 4 + port))
        flowgraph.connect((meter, port), sink)
    flowgraph.msg_connect(meter, "reading", messages, "store")
    cogbeam.run(flowgraph, timeout_s=60)
    readings = [pmt.to_python(messages.get_message(n)) for n in range(messages.num_messages())]
    assert [(r["frame"], r["burst_length"]) for r in readings] == [(0, 20000), (1, 0), (2, 20000)]
    gains = np.linalg.norm(World(scenario).truth(2).to_primaries[0, 0], axis=1)
    np.testing.assert_allclose(readings[2]["leakage_db"], 20 * np.log10(gains), atol=0.1)
    np.testing.assert_allclose(sinks[0].data()[1:], [np.nan, readings[2]["leakage_db"].max()], 1e-6)
    np.testing.assert_allclose(sinks[1].data(), [0, np.nan, 0], atol=0.1)
