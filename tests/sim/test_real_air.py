"""Packets, moving terminals, TDL profiles, recordings and measured channels."""

import itertools

import airs
import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam import CogbeamError, Scenario, config
from gnuradio.cogbeam.sim.leakage import LeakageGauge
from gnuradio.cogbeam.sim.paths import ToArray, ToPrimaries
from gnuradio.cogbeam.sim.rate import perfect_gains
from gnuradio.cogbeam.sim.tdl import tdl_paths
from gnuradio.cogbeam.sim.world import World, world_of
from gnuradio.cogbeam.studies.journal import run_key
from scipy import linalg, special

FRAME = 10_000


def scenario(*links, **sections):
    base = {"transmitter": {"frame": FRAME}, "channel": {"fading": "fixed"}}
    return config.build(Scenario, base | {"primaries": list(links) or [{}]} | sections)


def world(*links, **sections):
    return World(scenario(*links, **sections))


def noise(*shape):
    parts = np.random.default_rng(1).normal(size=(2, *shape))
    return ((parts[0] + 1j * parts[1]) / 2**0.5).astype(np.complex64)


def stretches(on):
    """[stretch, (start, end)] of the whole stretches in which `on` is true."""
    edges = np.flatnonzero(np.diff(on))[int(on[0]) :] + 1
    return edges[: len(edges) // 2 * 2].reshape(-1, 2)


def test_packets_have_their_shares_lengths_load_and_acknowledgements():
    air = world({"packets": {}})
    on = np.array([waveform.sending(-500_000, 6_000_000) for waveform in air.waveforms])
    assert on.sum(axis=0, dtype=np.int8).max() == 1
    assert on.any(axis=0).mean() == pytest.approx(0.7, abs=0.01)
    np.testing.assert_allclose(on.mean(axis=1), [t.duty for t in air.truth(0).terminals], rtol=0.1)
    turns = sorted((*turn, who) for who, row in enumerate(on) for turn in stretches(row))
    packets = np.array([turn for turn in turns if turn[1] - turn[0] > 41])
    shares = np.bincount(packets[:, 2]) / len(packets)
    np.testing.assert_allclose(shares, [0.6, 0.3, 0.1], atol=0.02)
    # An answer may run into the next packet of the same terminal.
    quartiles = np.percentile(packets[:, 1] - packets[:, 0], [0, 25, 75, 99])
    np.testing.assert_allclose(quartiles, [200, 400, 800, 992], atol=15)
    answered = [
        abs(answer[0] - packet[1] - 16) <= 1 and (packet[2] == 0) != (answer[2] == 0)
        for packet, answer in itertools.pairwise(turns)
        if packet[1] - packet[0] > 41
    ]
    assert np.mean(answered) > 0.99
    assert 0.4 < 1 - on[2].reshape(-1, 2000).any(axis=1).mean() < 0.7


def test_packets_depend_on_the_seed_and_not_on_the_order_of_reading():
    link = {"packets": {"length_s": ["20 us", "60 us"], "ack_s": "5 us"}}
    whole, cut = world(link).primary_samples(0, 90_000), world(link)
    for first, last in reversed(list(itertools.pairwise([0, 1, 777, 40_000, 90_000]))):
        np.testing.assert_array_equal(
            cut.primary_samples(first, last - first), whole[:, first:last]
        )
    other = world(link, seed=1).primary_samples(0, 90_000)
    assert np.mean((other != 0) != (whole != 0)) > 0.2


def test_a_terminal_is_metered_and_nulled_while_on_the_air_even_if_it_never_sends():
    changes = [{"frame": 1, "terminal": 2, "active": False}, {"frame": 2, "active": True}]
    air = world({"packets": {"shares": [0.5, 0.5, 0]}, "changes": changes})
    assert not air.primary_samples(0, FRAME)[2].any()
    gauge, path, sent = LeakageGauge(air), ToPrimaries(air), noise(4, FRAME)
    for frame, present in enumerate([3, 2, 3]):
        truth = air.truth(frame)
        channels = truth.to_primaries[0, 0, :present]
        leakage_db = gauge(frame, sent, path(sent)).leakage_db
        expected = 10 * np.log10((abs(channels) ** 2).sum(axis=1))
        np.testing.assert_allclose(leakage_db[:present], expected, atol=0.2)
        assert np.isnan(leakage_db[present:]).all()
        best = linalg.svdvals(truth.to_receiver[0, 0] @ linalg.null_space(channels)) ** 2
        gains = perfect_gains(air, frame)[0]
        np.testing.assert_allclose(gains[gains > 0], best, rtol=1e-3)


def test_three_terminals_in_a_cycle_take_turns_at_their_own_powers():
    link = {"terminals": 3, "duties": [0.1, 0.2, 0.4], "power_db": [0, 10, 20]}
    samples = world(link).primary_samples(0, 50_000)
    assert (samples != 0).sum(axis=0).max() == 1
    np.testing.assert_allclose((abs(samples) ** 2).mean(axis=1), [0.1, 2, 40], rtol=0.05)


def test_a_terminal_starts_and_stops_without_a_jump_and_fades_at_its_doppler():
    changes = [{"frame": 3, "terminal": 1, "doppler_hz": 5}, {"frame": 9, "doppler_hz": 0}]
    link = {"antennas": [1, 16], "changes": changes}
    air = world(link, transmitter={"frame": FRAME, "antennas": 32})
    frames = [air.truth(frame).to_primaries[:, 0] for frame in range(12)]
    for before, after in itertools.pairwise(frames):
        np.testing.assert_allclose(before[-1], after[0], atol=1e-5)
    starts = np.array([knots[0] for knots in frames])
    assert (starts[:, 0] == starts[0, 0]).all()
    moving = starts[:, 1:].reshape(12, -1)
    likeness = (moving @ moving[0].conj()).real / np.linalg.norm(moving[0]) ** 2
    moved_s = 0.01 * np.clip(np.arange(12) - 3, 0, 6)
    np.testing.assert_allclose(likeness, special.j0(2 * np.pi * 5 * moved_s), atol=0.08)


@pytest.mark.parametrize(
    ("name", "first_k_db"), [("a", None), ("b", None), ("c", None), ("d", 13.3), ("e", 22)]
)
def test_a_tdl_profile_has_unit_gain_and_the_delay_spread(name, first_k_db):
    # The standard normalises its tables to an RMS delay of 1, and states the first tap's K.
    powers, filters, k_factor = tdl_paths(f"tdl_{name}", 50)
    first_k = k_factor / powers[0]
    assert first_k == pytest.approx(10 ** (first_k_db / 10) if first_k_db else 0)
    powers[0] += k_factor
    delays = np.arange(len(filters)) @ filters / filters.sum(axis=0)
    assert np.cov(delays, aweights=powers, ddof=0) ** 0.5 == pytest.approx(50, rel=0.01)

    air = world(channel={"profile": f"TDL-{name}", "delay_spread_s": "3 us"})
    taps = np.array([air.truth(frame).to_primaries[0] for frame in range(150)])
    assert taps.shape[1] == air.scenario.taps
    band = np.fft.fftshift(np.fft.fft(taps, 512, axis=1), axes=1)[:, 52:460]
    assert np.mean(abs(band) ** 2) == pytest.approx(1, abs=0.06)
    for step in (8, 40):
        turns = np.exp(-2j * np.pi * step / 512 * delays * 3 / 50)
        found = abs(np.mean(band[:, step:] * band[:, :-step].conj()))
        assert found == pytest.approx(abs(np.average(turns, weights=powers)), abs=0.06)


@pytest.fixture
def tone(tmp_path):
    """5 ms at 2 MS/s: a tone at 100 kHz for a fifth of the time, over faint noise."""
    time = np.arange(10_000)
    samples = 0.3 * np.exp(2j * np.pi * 0.05 * time) * (time < 2000) + 0.003 * noise(10_000)
    samples.astype(np.complex64).tofile(tmp_path / "tone.cf32")
    return tmp_path / "tone.cf32"


@pytest.mark.parametrize(("rate_hz", "period"), [(None, 10_000), (2e6, 5000), (5e5, 20_000)])
def test_a_recording_loops_at_its_own_rate_with_its_power_while_it_sends(tone, rate_hz, period):
    air = world({"recording": {"file": tone, "sample_rate_hz": rate_hz}})
    (samples,) = air.primary_samples(0, 2 * period)
    np.testing.assert_array_equal(samples[:period], samples[period:])
    on = abs(samples) > 5
    assert on.mean() == pytest.approx(0.2, abs=0.005)
    assert np.mean(abs(samples[on]) ** 2) == pytest.approx(100, rel=0.05)
    assert abs(np.fft.fft(samples[:period])).argmax() == 500
    assert air.truth(0).terminals[0].duty == pytest.approx(0.2, rel=0.05)


def test_a_recording_fills_the_packets_of_each_terminal(tone):
    link = {"packets": {"shares": [0.5, 0.5]}}
    plain = world(link).primary_samples(0, 20_000)
    played = world(link | {"recording": {"file": tone}}).primary_samples(0, 20_000)
    np.testing.assert_array_equal(played != 0, plain != 0)
    assert abs(played).max() == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(
    ("samples", "message"),
    [(np.zeros(999), "not only zeros"), (np.ones(9), "holds 9 samples; a waveform needs 64")],
)
def test_a_recording_without_a_signal_is_refused(tmp_path, samples, message):
    np.save(tmp_path / "bad.npy", samples.astype(complex))
    with pytest.raises(CogbeamError, match=message):
        scenario({"recording": {"file": tmp_path / "bad.npy"}})


def test_a_measured_channel_is_joined_by_lines_and_plays_back_at_its_end(tmp_path):
    times_s, channel = np.array([0, 0.01, 0.025, 0.03]), noise(4, 3, 4)
    np.savez(tmp_path / "room.npz", time_s=times_s + 7, channel=5 * channel)
    air = world({"measured": {"file": tmp_path / "room.npz", "subcarrier": 1}})
    steady = np.zeros((4, 7 * FRAME), np.complex64)
    steady[2] = 1
    now_s = np.arange(7 * FRAME) / 1e6
    there_and_back = np.r_[times_s, 0.06 - times_s[-2::-1]], channel[[0, 1, 2, 3, 2, 1, 0], 1, 2]
    expected = np.interp(now_s % 0.06, *there_and_back) / np.mean(abs(channel[:, 1]) ** 2) ** 0.5
    np.testing.assert_allclose(ToPrimaries(air)(steady)[0], expected, atol=1e-4)


def test_all_subcarriers_give_back_the_taps_that_they_were_measured_on(tmp_path):
    taps = noise(3, 4) * [[0.3], [1], [0.2]]  # the first comes before the instrument's zero
    frequencies = (np.arange(16) - 8) / 16
    channel = np.exp(-2j * np.pi * np.outer(frequencies, [-1, 0, 1])) @ taps
    np.savez(tmp_path / "room.npz", time_s=[0, 1], channel=[channel, channel])
    air = world({"measured": {"file": tmp_path / "room.npz"}}, {"receiver_gain_db": 0})
    expected = np.zeros((16, 4), complex)
    expected[3:6] = taps * 2 / np.linalg.norm(taps)
    np.testing.assert_allclose(air.truth(5).terminals[0].channel[:, 0], expected, atol=1e-5)
    assert ToArray(air)(air.primary_samples(0, 999)).shape == (4, 999)
    assert ((perfect_gains(air, 5) > 0).sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    ("arrays", "link", "message"),
    [
        ({"version": 2}, {}, "has format version 2"),
        ({"time_s": None}, {}, "has no array time_s"),
        ({"time_s": [1, 1]}, {}, "each after the last"),
        ({"time_s": [0, 1, 2]}, {}, "with 3 times"),
        ({"channel": np.full((2, 4), np.nan)}, {}, "finite numbers"),
        ({"channel": np.full((2, 4), None)}, {}, "is not a .npz, .mat or HDF5 file"),
        ({"channel": np.zeros((2, 4))}, {}, "a channel of zeros"),
        ({"channel": np.ones((2, 3))}, {}, "has 3 antennas that send .* needs 4"),
        ({}, {"terminals": 2}, "a file for each of the 2 terminals"),
        ({}, {"doppler_hz": 1}, "takes no angles_deg, doppler_hz or move"),
    ],
)
def test_a_channel_file_that_does_not_fit_is_refused(tmp_path, arrays, link, message):
    arrays = {"time_s": [0, 1], "channel": np.ones((2, 4))} | arrays
    np.savez(tmp_path / "room.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(CogbeamError, match=message):
        scenario({"measured": {"file": tmp_path / "room.npz"}} | link)


@pytest.mark.parametrize("key", ["recording", "measured"])
def test_a_run_is_known_by_the_content_of_its_files(tmp_path, key):
    def load(name, count):
        np.savez(tmp_path / name, time_s=np.arange(count), channel=noise(count, 4))
        return scenario({key: {"file": tmp_path / name}})

    first, copy, rewritten = load("a.npz", 100), load("b.npz", 100), load("a.npz", 101)
    assert run_key(first) == run_key(copy) != run_key(rewritten)
    world_of(rewritten)
    with pytest.raises(CogbeamError, match="has changed since"):
        world_of(first)


@pytest.mark.parametrize(
    "name", ["packets", "moving", "tdl", "recorded_waveform", "measured_channel"]
)
def test_each_example_runs_and_the_optimal_baseline_keeps_its_limit(name):
    # It aims so near the limit that a burst's own data takes it over in `risk` of frames.
    example = Scenario.load(name, {"frames": 2, "baseline": "optimal", "transmitter.risk": 1e-6})
    assert config.build(Scenario, config.to_mapping(example)) == example
    summary = cogbeam.simulate(example, timeout_s=60).summary
    assert summary["frames_over_limit"] == 0
    assert summary["rate_share"] > 0.9


@pytest.mark.parametrize("row", airs.AIRS)
def test_each_air_of_the_benchmark_is_heard_near_20_db_with_nothing_declared(row, shared):
    chosen = airs.scenario(row, "guarded")
    assert not {"doppler_hz", "primary_duty", "memory"} & chosen.transmitter.given().keys()
    samples = World(chosen).primary_samples(0, 5 * FRAME)
    assert 50 < np.percentile((abs(samples) ** 2).reshape(-1, 50).mean(axis=1), 95) < 250


def test_a_null_that_is_one_frame_old_is_as_deep_in_the_room_as_was_measured(shared):
    air = world({"measured": {"file": shared / "air/room_still.npz", "subcarrier": 15}})
    seen = np.array([air.truth(frame).to_primaries[0, 0, 0] for frame in range(300)], complex)
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    moved = 1 - abs((seen[1:] * seen[:-1].conj()).sum(axis=1)) ** 2
    # Its notes give 26 dB from one packet to the next; a line between two averages their noise.
    assert 25 < -10 * np.log10(np.median(moved)) < 33


def test_a_row_names_the_outside_file_that_it_lacks(monkeypatch, tmp_path):
    monkeypatch.setattr(airs, "SHARED", tmp_path)
    lacking = {airs.missing(row).name for row in airs.ROWS if airs.missing(row)}
    assert lacking == {"td_lte.cu8", "wifi.sc16", "room_walk.npz", "room_still.npz"}
