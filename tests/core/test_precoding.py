"""Seeded properties of the precoder, judged on the true channels."""

import numpy as np
import pytest
from air import db, gaussian, tdd
from gnuradio.cogbeam.core.bound import lemma_bound
from gnuradio.cogbeam.core.reasons import Limit
from gnuradio.cogbeam.core.steer.precoding import Precoder
from gnuradio.cogbeam.settings import Settings
from learning import design, designed, estimated, leakage, reasons, windows

POLICIES = ["paper", "guarded", "strict"]
PROMISE = {"tx_power_db": 20, "limit_db": -10, "primary_duty": 0.3}


def power(precoding):
    return (np.abs(precoding.weights) ** 2).sum(axis=(1, 2, 3))


@pytest.mark.parametrize("seed", range(8))
def test_proposition_1_a_null_towards_what_a_primary_sends_protects_what_it_receives(seed):
    rng = np.random.default_rng(seed)
    antennas, own = rng.integers(5, 9), rng.integers(3, 5)
    link = gaussian(rng, own, own)
    left, _, right = np.linalg.svd(link)
    # Each end sends on its two strongest modes, and receives on their conjugates.
    beams = [right[:2].conj().T, left[:, :2].conj()]
    to_us = gaussian(rng, 2, antennas, own)
    slots = np.repeat(tdd(rng, 4000) != 0, 2, axis=0)
    effective = np.hstack([channel @ beam for channel, beam in zip(to_us, beams, strict=True)])
    samples = effective @ (gaussian(rng, 4, 4000) * slots) + 1e-2 * gaussian(rng, antennas, 4000)
    weights = designed(estimated(samples[None], noise_db=-40), policy="paper").weights[0, 0]
    for channel, beam in zip(to_us, beams, strict=True):
        at_antennas = channel.T @ weights
        assert db(np.sum(np.abs(beam.T @ at_antennas) ** 2)) < -55
        assert db(np.sum(np.abs(at_antennas) ** 2)) > -20


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("steered", [False, True])
def test_power_never_exceeds_the_setting_and_is_what_the_status_says(policy, steered):
    rng = np.random.default_rng(1)
    channels = gaussian(rng, 100, 4, 2) * 10 ** rng.uniform(-1, 1, (100, 1, 1))
    estimate = estimated(windows(rng, channels, 300), noise_db=0)
    secondary = gaussian(rng, 100, 3, 4) if steered else None
    precoding = designed(estimate, secondary, policy=policy, primary_power_db=25, **PROMISE)
    assert np.allclose(power(precoding), precoding.power, rtol=1e-5)
    assert precoding.power.max() <= 100 * (1 + 1e-9)
    assert np.allclose(precoding.power[precoding.limited_by == Limit.POWER], 100)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("scale_db", [-120, 60])
def test_the_unit_of_the_samples_does_not_matter(policy, scale_db):
    rng = np.random.default_rng(2)
    samples, secondary = windows(rng, gaussian(rng, 20, 4, 2), 500), gaussian(rng, 20, 3, 4)
    sent = []
    for level in (0, scale_db):
        estimate = estimated(samples * np.float32(10 ** (level / 20)), noise_db=level)
        levels = {"tx_power_db": 20 + level, "primary_power_db": 20 + level}
        weights = designed(estimate, secondary, policy=policy, **levels).weights[:, 0]
        sent.append(weights @ weights.conj().swapaxes(1, 2) / 10 ** (level / 10))
    assert np.allclose(*sent, atol=0.01 * np.abs(sent[0]).max())


def test_a_frame_does_not_depend_on_the_batch_that_it_is_in():
    rng = np.random.default_rng(3)
    channels = gaussian(rng, 30, 4, 2) * 10 ** rng.uniform(-2, 1, (30, 1, 1))
    samples, secondary = windows(rng, channels, 300), gaussian(rng, 30, 3, 4)
    together = designed(estimated(samples, noise_db=0), secondary, **PROMISE).weights
    for at in range(30):
        one = slice(at, at + 1)
        alone = designed(estimated(samples[one], noise_db=0), secondary[one], **PROMISE).weights
        assert np.allclose(alone, together[one], atol=1e-3)


def test_without_a_channel_power_is_even_over_the_free_directions():
    rng = np.random.default_rng(4)
    estimate = estimated(windows(rng, gaussian(rng, 1, 6, 2), 1000))
    weights = designed(estimate, streams=6, policy="paper", tx_power_db=0).weights[0, 0]
    assert np.allclose(np.linalg.svd(weights)[1] ** 2, [0.25] * 4 + [0] * 2, atol=1e-6)


def test_mean_leakage_of_a_hard_null_is_lemma_1s():
    rng = np.random.default_rng(5)
    channels = gaussian(rng, 1500, 4, 2)
    estimate = estimated(windows(rng, channels, 200, snr_db=30), noise_db=0)
    measured = leakage(channels, designed(estimate, policy="paper", tx_power_db=20)).mean(axis=0)
    assert measured == pytest.approx(lemma_bound(100, 200, np.array([0.3, 0.6]), 1e-3), rel=0.08)


def test_the_papers_cap_grows_with_the_samples_learnt():
    rng = np.random.default_rng(6)
    for learn, expected in ((100, 20), (400, 80), (1000, 100)):
        estimate = estimated(windows(rng, gaussian(rng, 1, 4, 2), learn))
        precoding = designed(estimate, policy="paper", gamma=0.2, tx_power_db=20)
        assert power(precoding) == pytest.approx(expected, rel=1e-5)


def test_an_average_constraint_spends_the_listening_time_in_the_burst():
    rng = np.random.default_rng(7)
    estimate = estimated(windows(rng, gaussian(rng, 1, 4, 2), 500))
    precoding = designed(estimate, policy="paper", constraint="average")
    assert power(precoding) == pytest.approx(10 / 9, rel=1e-5)


@pytest.mark.parametrize(("policy", "snr_db"), [("guarded", 5), ("strict", -10), ("strict", 10)])
def test_the_bound_in_the_status_holds_within_the_risk(policy, snr_db):
    rng = np.random.default_rng(8)
    channels = gaussian(rng, 600, 4, 2)
    estimate = estimated(windows(rng, channels, 1000, snr_db), noise_db=0)
    secondary = gaussian(rng, 600, 3, 4)
    precoding = designed(estimate, secondary, policy=policy, primary_power_db=snr_db, **PROMISE)
    assert set(reasons(precoding)) == {"ok"}
    assert precoding.leakage_bound.max() <= 0.1 * (1 + 1e-6)
    assert np.mean(leakage(channels, precoding).max(axis=1) > precoding.leakage_bound) <= 0.01


def test_a_full_array_gets_a_soft_null_or_silence():
    rng = np.random.default_rng(9)
    channels, secondary = gaussian(rng, 50, 4, 5), gaussian(rng, 50, 3, 4)
    estimate = estimated(windows(rng, channels, 1000, 30, duties=(0.2,) * 5), noise_db=0)
    assert set(reasons(designed(estimate, secondary, policy="paper"))) == {"no_free_dimension"}
    soft = designed(estimate, secondary, tx_power_db=20, primary_power_db=30, primary_duty=0.2)
    assert set(reasons(soft)) == {"ok"}
    assert leakage(channels, soft).max() < 0.1


@pytest.mark.parametrize("error", [0.0, 0.05])
def test_a_calibration_restores_the_null_and_its_error_is_charged(error):
    rng = np.random.default_rng(10)
    air = gaussian(rng, 300, 4, 2)
    receive, send = np.exp(2j * np.pi * rng.random((2, 4))) * [[1] * 4, [1.2, 0.8, 1, 1]]
    estimate = estimated(windows(rng, air * receive[:, None], 1000, 30), noise_db=0)
    precoder = Precoder(Settings(streams=2, primary_power_db=30, **PROMISE))
    true = air * send[:, None] * (1 + error * gaussian(rng, 300, 4, 1))
    assert np.mean(leakage(true, design(precoder, estimate, 10_000, 9000)) > 0.1) > 0.9
    precoder.calibrate(receive / send, error)
    assert np.mean(leakage(true, design(precoder, estimate, 10_000, 9000)).max(1) > 0.1) <= 0.01


def test_hearing_nothing_is_not_taken_for_an_empty_band_without_a_floor():
    samples = gaussian(np.random.default_rng(11), 3, 4, 1000)
    assert set(reasons(designed(estimated(samples)))) == {"unknown_noise_floor"}
    assert set(reasons(designed(estimated(samples, noise_db=0)))) == {"ok"}
