"""The simulated channels, primaries and front end, against closed forms."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio.cogbeam import Scenario, config
from gnuradio.cogbeam.sim.filters import convolve, delay_taps
from gnuradio.cogbeam.sim.paths import ToArray, ToPrimaries, ToReceiver, noise_recording
from gnuradio.cogbeam.sim.world import World
from scipy import signal, special

EVERYTHING = {
    "transmitter": {"frame": 3000},
    "receiver": {"frequency_offset_hz": 4800},
    "channel": {
        "fading": "jakes",
        "doppler_hz": 10,
        "delay_spread_s": 2e-6,
        "antenna_delays": [0, 0.5, 1, -0.2],
    },
    "front_end": {"oversampling": 2, "dc_db": 3},
    "primaries": [
        {"antennas": [2, 3], "mode": "eigenmode", "receiver_gain_db": 0},
        {"subcarriers": 64, "bandwidth": 0.3, "offset_hz": 2e5, "symbols": "qpsk", "cycle": 900},
    ],
}


def world(**sections):
    return World(config.build(Scenario, sections))


def noise(rows, count):
    parts = np.random.default_rng(1).normal(size=(2, rows, count))
    return ((parts[0] + 1j * parts[1]) / 2**0.5).astype(np.complex64)


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2, axis=-1))


def test_the_physics_imports_without_gnu_radio():
    code = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.cogbeam.sim import leakage, paths, rate, result"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


def test_fast_convolution_is_the_direct_one():
    response, samples = noise(6, 37).T.reshape(37, 2, 3), noise(3, 1500)
    direct = [sum(np.convolve(response[:, o, i], samples[i]) for i in range(3)) for o in range(2)]
    np.testing.assert_allclose(convolve(response, samples), direct, atol=1e-4)


@pytest.mark.parametrize("path", [ToArray, ToPrimaries, ToReceiver])
def test_what_arrives_does_not_depend_on_the_cuts(path):
    whole, cut = path(world(**EVERYTHING)), path(world(**EVERYTHING))
    samples = noise(whole.inputs, 20000)
    parts = np.split(samples, [1, 3, 2999, 3000, 3001, 3010, 16384, 17000], axis=1)
    np.testing.assert_allclose(np.hstack([cut(p) for p in parts]), whole(samples), atol=2e-4)


def test_primaries_can_be_read_in_any_order_and_follow_the_seed():
    whole = world(**EVERYTHING).primary_samples(0, 20000)
    late = world(**EVERYTHING).primary_samples(16001, 3999)
    np.testing.assert_allclose(late, whole[:, 16001:], atol=1e-4)
    assert not np.allclose(world(**EVERYTHING, seed=1).primary_samples(0, 20000), whole, atol=1)


def test_the_reverse_channel_is_the_transpose():
    air = world(channel={"delay_spread_s": 1e-6}, front_end={"noise_db": -100, "gain_db": 3})

    def responses(path):
        impulses = np.eye(path(air).inputs)[:, :, None] * (np.arange(40) == 0)
        return np.array([path(air)(impulse.astype(np.complex64)) for impulse in impulses])

    outward = responses(ToPrimaries)
    assert abs(outward.imag).max() > 0.3
    np.testing.assert_allclose(responses(ToArray), outward.swapaxes(0, 1), atol=1e-4)


def test_a_new_draw_is_not_mixed_with_the_last_one_by_delays_or_the_receive_filter():
    flaws = {"noise_db": -100, "oversampling": 2}
    air = world(channel={"antenna_delays": 0.5}, front_end=flaws, transmitter={"frame": 2000})
    second_frame = ToArray(air)(noise(2, 4000))[:, 2000:]
    assert np.linalg.matrix_rank(second_frame, tol=1e-2) == 2


def test_taps_have_unit_gain_and_the_delay_spread():
    air = world(sample_rate_hz=20e6, channel={"delay_spread_s": "150 ns"})
    taps = np.array([air.truth(frame).to_primaries[0] for frame in range(500)])
    profile, delays = np.mean(abs(taps) ** 2, axis=(0, 2, 3)), np.arange(air.taps) * 50
    assert profile.sum() == pytest.approx(1, rel=0.03)
    assert np.sqrt(np.cov(delays, aweights=profile, ddof=0)) == pytest.approx(150, rel=0.03)


def test_antenna_delays_turn_the_phase_in_proportion_to_frequency():
    delays, frequencies = np.array([0, 0.3, 1, -0.5]), np.fft.fftfreq(256)
    response = np.fft.fft(delay_taps(delays), 256, axis=0)[abs(frequencies) < 0.4]
    expected = np.exp(-2j * np.pi * frequencies[abs(frequencies) < 0.4, None] * delays)
    np.testing.assert_allclose(response / response[:, :1], expected, atol=0.05)


def test_jakes_fading_decorrelates_as_the_bessel_function_within_and_across_frames():
    air = world(
        transmitter={"frame": 2000, "antennas": 2},
        channel={"fading": "jakes", "doppler_hz": 50},
        primaries=[{"antennas": 8}],
    )
    constant = np.ones((2, 200_000), np.complex64) * np.float32([[1], [0]])
    gains = ToPrimaries(air)(constant)[:, ::100]
    for lag in (1, 7, 30, 76, 120):
        correlation = np.mean(gains[:, lag:] * gains[:, :-lag].conj()) / np.mean(abs(gains) ** 2)
        assert correlation.real == pytest.approx(special.j0(2 * np.pi * 50e-4 * lag), abs=0.06)
    assert abs(np.diff(gains)).max() < 0.15


def test_rician_fading_has_its_k_factor_and_its_bearing():
    air = world(channel={"fading": "rician", "k_factor_db": 6}, primaries=[{"angles_deg": 30}])
    draws = np.array([air.truth(frame).terminals[0].channel[0, 0] for frame in range(1000)])
    sight = draws.mean(axis=0)
    assert power_db(sight) - 10 * np.log10(draws.var(axis=0).mean()) == pytest.approx(6, abs=0.3)
    np.testing.assert_allclose(sight[1:] / sight[:-1], 1j, atol=0.1)


def test_terminals_take_turns_with_their_duties_and_powers():
    link = {"duties": [0.9, 0.02], "cycle": 20000, "power_db": [20, 10]}
    samples = world(primaries=[link]).primary_samples(0, 200_000)
    on = samples != 0
    np.testing.assert_allclose(on.mean(axis=1), [0.9, 0.02])
    assert not on.all(axis=0).any()
    assert np.count_nonzero(on[1] != np.roll(on[1], 1)) == 2 * 10
    levels = [power_db(row[used]) for row, used in zip(samples, on, strict=True)]
    np.testing.assert_allclose(levels, [20, 10], atol=0.2)


def test_eigenmode_terminals_listen_along_the_beams_that_they_send_on():
    link = {"antennas": [4, 3], "mode": "eigenmode", "streams": 2}
    for terminal in world(transmitter={"antennas": 6}, primaries=[link]).truth(0).terminals:
        heard = terminal.transmit.T @ terminal.channel[0]
        protected = terminal.receive @ terminal.channel[0]
        assert np.linalg.matrix_rank(np.vstack([heard, protected]), tol=1e-3) == 2
        through = terminal.receive @ terminal.from_peer
        np.testing.assert_allclose(through, np.diag(through.diagonal()), atol=1e-4)


def test_a_link_appears_changes_power_and_moves_at_its_frames():
    changes = [
        {"frame": 3, "move": True},
        {"frame": 1, "active": True},
        {"frame": 2, "power_db": 5},
    ]
    air = world(channel={"fading": "fixed"}, primaries=[{"active": False, "changes": changes}])
    frames = air.primary_samples(0, 20000)[1].reshape(4, 5000)
    assert not frames[0].any()
    np.testing.assert_allclose(power_db(frames[1:] / 0.6**0.5), [20, 5, 5], atol=0.3)
    truths = [air.truth(frame) for frame in range(5)]
    same = [np.array_equal(truth.to_primaries, truths[0].to_primaries) for truth in truths]
    assert same == [True, True, True, False, False]
    np.testing.assert_array_equal(truths[4].to_receiver, truths[0].to_receiver)


@pytest.mark.parametrize("subcarriers", [1, 64])
def test_a_primary_on_part_of_the_band_leaves_the_rest_empty(subcarriers):
    link = {"subcarriers": subcarriers, "bandwidth": 0.25, "offset_hz": 2e5, "cycle": 2000}
    samples = world(primaries=[link]).primary_samples(0, 100_000)[1]
    frequencies, density = signal.welch(samples, nperseg=512, return_onesided=False, detrend=False)
    assert power_db(samples) == pytest.approx(20 + 10 * np.log10(0.6), abs=0.3)
    assert density[abs(frequencies - 0.2) < 0.13].sum() > 0.97 * density.sum()
    assert density[abs(frequencies - 0.2) > 0.18].max() < 1e-6 * density.max()


def test_the_front_end_has_its_floors_offsets_filter_and_dead_antenna():
    flaws = {"noise_db": [-2, 0, 2, 0], "receive_gain_db": [0, 3, 0, 0], "dc_db": 10}
    heard = noise_recording(world(front_end=flaws | {"oversampling": 2, "dead": 3}), 100_000)
    assert not heard[3].any()
    offsets = heard[:3].mean(axis=1, keepdims=True)
    rest = heard[:3] - offsets
    np.testing.assert_allclose(power_db(offsets), [10, 13, 10], atol=0.1)
    np.testing.assert_allclose(power_db(rest), [-2, 3, 2], atol=0.1)
    neighbours = np.mean(rest[0, 1:] * rest[0, :-1].conj()) / np.mean(abs(rest[0]) ** 2)
    assert neighbours.real == pytest.approx(np.sinc(0.5), abs=0.02)


def test_the_receiver_hears_noise_the_primaries_and_a_frequency_offset():
    air = world(
        receiver={"frequency_offset_hz": 4800},
        channel={"fading": "fixed"},
        primaries=[{"receiver_gain_db": -5}],
    )
    tone = ToReceiver(air, background=False)(np.ones((4, 10000), np.complex64))
    np.testing.assert_allclose(np.angle(tone[:, 1:] / tone[:, :-1]), 2 * np.pi * 0.0048, atol=1e-4)
    background = ToReceiver(air)(np.zeros((4, 100_000), np.complex64))
    expected = 1 + 100 * abs(air.truth(0).primaries_to_receiver[0, 0]) ** 2 @ [0.3, 0.6]
    np.testing.assert_allclose(power_db(background), 10 * np.log10(expected), atol=0.15)
