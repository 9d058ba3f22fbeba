"""The whole transmitter in a flowgraph, on channels that the tests make themselves."""

import numpy as np
import pmt
import pytest
from air import db, gaussian, heard, null_depth_db, transmit
from gnuradio import gr
from gnuradio.cogbeam.blocks.secondary import channel_message
from scipy import linalg, optimize

LEVELS = {"tx_power_db": 20, "primary_power_db": 20, "primary_duty": 0.3}


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def rate(channel, covariance):
    return np.linalg.slogdet(np.eye(len(channel)) + channel @ covariance @ channel.conj().T)[1]


def best_rate(channel, primaries, power):
    gains = linalg.svdvals(channel @ linalg.null_space(primaries.T)) ** 2
    return -optimize.minimize_scalar(
        lambda first: -np.log1p(gains * [first, power - first]).sum(), bounds=(0, power)
    ).fun


@pytest.mark.parametrize("policy", ["paper", "guarded"])
def test_it_nulls_two_primaries_and_keeps_the_power_and_the_rate(rng, policy):
    frames = 200
    primaries, secondary = gaussian(rng, frames, 4, 2), gaussian(rng, frames, 3, 4)
    samples = np.hstack([heard(rng, channel, 2000) for channel in primaries])
    run = transmit(
        samples,
        2000,
        1000,
        streams=2,
        policy=policy,
        channels=secondary,
        channel_source="stream",
        receive_antennas=3,
        **LEVELS,
    )
    sent = run.sent.reshape(4, frames, 2000).swapaxes(0, 1)
    assert not sent[..., :1000].any()
    bursts = sent[..., 1000:]
    covariances = bursts @ bursts.conj().swapaxes(1, 2) / 1000
    powers = np.trace(covariances, axis1=1, axis2=2).real
    assert db(powers.mean()) == pytest.approx(20, abs=0.3)
    leaked = (np.abs(primaries.swapaxes(1, 2) @ bursts) ** 2).mean(axis=-1)
    isotropic = powers[:, None] * (np.abs(primaries) ** 2).mean(axis=1)
    assert db(isotropic.mean(axis=0) / leaked.mean(axis=0)).min() >= 43
    reached = sum(map(rate, secondary, covariances))
    assert reached >= 0.98 * sum(map(best_rate, secondary, primaries, [100] * frames))


@pytest.mark.parametrize("antennas", [2, 64])
def test_the_smallest_and_the_largest_array(rng, antennas):
    channel = gaussian(rng, antennas, 1)
    run = transmit(heard(rng, channel, 6000, duties=(0.5,)), 3000, 2000, noise_db=0, **LEVELS)
    assert run.reasons == ["ok", "ok"]
    assert null_depth_db(channel, run.sent) > 35


def test_a_60_db_null_is_reached_where_the_signal_allows_it(rng):
    channel = gaussian(rng, 4, 2)
    run = transmit(heard(rng, channel, 100_000, snr_db=50), 100_000, 60_000, streams=2)
    assert null_depth_db(channel, run.sent).min() > 80


@pytest.mark.parametrize(
    ("frame", "learn", "settings"),
    [(700, 200, {}), (9000, 3000, {"subbands": 16}), (700, 200, {"memory": 2, "gap": 50})],
)
def test_output_does_not_depend_on_how_the_scheduler_cuts_the_streams(rng, frame, learn, settings):
    samples = heard(rng, gaussian(rng, 4, 2), 18_200 // frame * frame)
    settings = {"streams": 2, "channel": gaussian(rng, 3, 4), **settings, **LEVELS}
    whole = transmit(samples, frame, learn, **settings).sent
    assert whole.shape == samples.shape
    assert whole.any()
    for chunk in (37, 1000):
        cut = transmit(samples, frame, learn, chunk=chunk, **settings).sent
        assert np.abs(cut - whole).max() < 1e-5 * np.abs(whole).max()


def test_even_power_does_not_depend_on_how_the_scheduler_cuts_the_streams(rng):
    samples = heard(rng, gaussian(rng, 8, 2), 40_000, snr_db=40)
    whole, cut = (transmit(samples, 10_000, 8000, streams=2, chunk=n).sent for n in (None, 333))
    assert np.abs(cut - whole).max() < 1e-5 * np.abs(whole).max()


def test_a_frame_may_be_longer_than_any_buffer(rng):
    channel = gaussian(rng, 2, 1)
    samples = np.tile(heard(rng, channel, 100_000, duties=(0.5,)), 12)
    run = transmit(samples, 1_200_000, 600_000, noise_db=0, **LEVELS)
    assert not run.sent[:, :600_000].any()
    assert run.sent[:, 600_000:].all()
    assert null_depth_db(channel, run.sent[:, 600_000:]) > 55


def test_each_burst_uses_its_own_listen_window(rng):
    channels = gaussian(rng, 12, 4, 2)
    run = transmit(np.hstack([heard(rng, each, 1000) for each in channels]), 1000, 600, **LEVELS)
    for index, channel in enumerate(channels):
        assert null_depth_db(channel, run.burst(index)).min() > 25


@pytest.mark.parametrize("subbands", [1, 4])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [(np.nan, "not_finite"), (np.inf, "not_finite"), (1e30, "not_finite"), (1000j, "clipping")],
)
def test_a_bad_sample_silences_its_frame_alone(rng, fault, reason, subbands):
    samples = heard(rng, gaussian(rng, 4, 2), 6000)
    samples[2, 2500] = samples[1, 5500] = fault
    run = transmit(samples, 2000, 1000, subbands=subbands, full_scale=1000, **LEVELS)
    assert run.reasons == ["ok", reason, "ok"]
    assert [run.burst(index).any() for index in range(3)] == [True, False, True]
    assert np.isfinite(run.sent).all()


def test_a_window_of_zeros_or_with_no_free_dimension_is_silent(rng):
    usual = heard(rng, gaussian(rng, 4, 2), 1000)
    full = heard(rng, gaussian(rng, 4, 4), 1000, snr_db=40, duties=(0.25,) * 4)
    run = transmit(np.hstack([full, usual, 0 * usual, usual]), 1000, 500, noise_db=0)
    assert run.reasons == ["no_free_dimension", "ok", "no_input", "ok"]
    assert [run.burst(index).any() for index in range(4)] == [False, True, False, True]


def test_a_gap_voids_only_the_window_that_it_falls_in(rng):
    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern("cogbeam_gap"), pmt.PMT_T))
        for offset in (700, 1200, 2000)
    ]
    run = transmit(heard(rng, gaussian(rng, 4, 2), 3000), 1000, 500, tags=tags)
    assert run.reasons == ["ok", "gap", "ok"]


def test_a_missing_secondary_channel_is_silence(rng):
    channels = gaussian(rng, 3, 2, 4) * np.array([1, np.nan, 0])[:, None, None]
    samples = heard(rng, gaussian(rng, 4, 2), 3000)
    settings = {"channel_source": "stream", "receive_antennas": 2}
    run = transmit(samples, 1000, 500, channels=channels, **settings)
    assert run.reasons == ["ok", "no_channel", "no_channel"]


def test_fed_back_channels_steer_until_they_are_old_and_junk_is_ignored(rng):
    primaries, seen = gaussian(rng, 4, 2), []

    def feed(block):
        seen.append(block)
        for message in (channel_message(primaries.T * 1e6), pmt.intern("junk"), pmt.PMT_NIL):
            block.precoder.post_message("channel", message)

    settings = {"channel_source": "message", "channel_age": 2, "streams": 2, **LEVELS}
    run = transmit(heard(rng, primaries, 8000), 2000, 1000, before=feed, **settings)
    assert [frame["rate_bits"] is not None for frame in run.frames] == [True, True, False, False]
    assert seen[0].precoder.ignored_messages == 2
    assert null_depth_db(primaries, run.sent).min() > 35


def test_nothing_is_sent_until_a_required_calibration_is_given(rng):
    samples = heard(rng, gaussian(rng, 4, 2), 1000)
    assert transmit(samples, 1000, 500, require_calibration=True).reasons == ["uncalibrated"]
    run = transmit(
        samples, 1000, 500, require_calibration=True, before=lambda b: b.set_calibration([1] * 4)
    )
    assert run.reasons == ["ok"]


def test_status_describes_the_frame(rng):
    channel = gaussian(rng, 4, 2)
    samples = heard(rng, channel, 8000)
    run = transmit(samples, 4000, 2000, gap=100, guard=50, streams=3, **LEVELS)
    status = run.frames[1]
    assert (status["frame"], status["start"], status["state"]) == (1, 4000, "transmit")
    assert (status["rank"], status["streams"], status["limited_by"]) == (2, 2, "power")
    assert status["tx_power_db"] == pytest.approx(20)
    assert status["noise_db"] == pytest.approx(0, abs=0.2)
    assert status["leakage_bound_db"] <= -10
    expected = np.linalg.eigvalsh(np.cov(samples[:, 4000:6000]))[::-1]
    assert status["eigenvalues"] == pytest.approx(expected, rel=1e-3)
    active = np.flatnonzero(run.sent[0, 4000:]) + 4000
    assert (active[0], len(active)) == (status["burst_start"], status["burst_length"])
    assert (active[0], len(active)) == (6100, 1850)


def test_settings_change_through_their_callbacks(rng):
    def change(block):
        block.set_tx_power_db(3)
        block.set_rank(3)
        block.set_frame(1500, 400)

    run = transmit(heard(rng, gaussian(rng, 4, 2), 3000), 1000, 500, before=change, **LEVELS)
    assert [(f["length"], f["learn"], f["rank"]) for f in run.frames] == [(1500, 400, 3)] * 2
    assert db(np.sum(np.abs(run.burst(0)) ** 2) / 1100) == pytest.approx(3, abs=0.5)


def test_the_burst_stays_under_full_scale(rng):
    samples = heard(rng, gaussian(rng, 4, 2), 20_000) / 100
    run = transmit(samples, 20_000, 1000, full_scale=1, policy="paper", tx_power_db=10)
    assert run.frames[0]["limited_by"] == "full_scale"
    assert 0.4 < np.abs(run.sent.view("f4")).max() < 1
