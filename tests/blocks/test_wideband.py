"""Sub-bands, measured in the time domain over whole bursts."""

import numpy as np
import pytest
from air import db, gaussian, heard, multipath, null_depth_db, through, transmit
from scipy import signal

LEVELS = {"tx_power_db": 20, "primary_power_db": 40, "primary_duty": 0.3, "noise_db": 0}


@pytest.fixture
def rng():
    return np.random.default_rng(31)


def spectrum(samples):
    frequency, density = signal.welch(samples, nperseg=256, return_onesided=False, detrend=False)
    return frequency, density.sum(axis=0)


def test_subbands_null_a_multipath_channel_that_one_band_cannot(rng):
    channel = multipath(rng, 4, 2)
    samples = heard(rng, channel, 70_000, snr_db=40, cycle=2000)
    wide = transmit(samples, 70_000, 60_000, subbands=256, streams=2, guard=100, **LEVELS)
    assert null_depth_db(channel, wide.sent).min() > 42
    assert not wide.sent[:, :60_000].any()
    assert not wide.sent[:, -100:].any()
    flat = transmit(samples, 70_000, 60_000, streams=2, rank=2, **LEVELS)
    assert null_depth_db(channel, flat.sent).min() < 10


def test_the_tails_of_a_short_burst_are_nulled_too(rng):
    channel = multipath(rng, 4, 2)
    samples = heard(rng, channel, 60_300, snr_db=40, cycle=2000)
    run = transmit(samples, 60_300, 60_000, subbands=256, streams=2, **LEVELS)
    assert null_depth_db(channel, run.sent).min() > 40


def test_a_mask_keeps_the_guard_bands_empty(rng):
    samples = heard(rng, multipath(rng, 4, 2, spread=1), 40_000, snr_db=40, cycle=2000)
    run = transmit(samples, 40_000, 20_000, subbands=64, occupied=0.7, **LEVELS)
    frequency, density = spectrum(run.burst(0))
    assert db(density[np.abs(frequency) > 0.38].max() / density.mean()) < -30


def test_a_primary_in_part_of_the_band_leaves_the_rest_free(rng):
    channel = multipath(rng, 2, 2, spread=1)
    narrow = signal.fftconvolve(gaussian(rng, 2, 60_000), signal.firwin(255, 0.3)[None], "same", 1)
    samples = 30 * through(channel, narrow)[:, :60_000] + gaussian(rng, 2, 60_000)
    run = transmit(samples, 60_000, 30_000, subbands=64, streams=2, policy="paper", noise_db=0)
    frequency, density = spectrum(run.burst(0))
    assert db(density[np.abs(frequency) < 0.15].mean() / density.mean()) < -35
    assert db(density[np.abs(frequency) > 0.3].min() / density.mean()) > -1


def test_water_filling_follows_the_secondary_channel_across_frequency(rng):
    channel = gaussian(rng, 4, 1)
    low_pass = np.array([1, 2, 1])[:, None, None] * gaussian(rng, 1, 1, 4) / 4
    samples = heard(rng, channel, 40_000, duties=(0.5,))
    run = transmit(samples, 40_000, 20_000, subbands=32, channel=low_pass, tx_power_db=-10)
    frequency, density = spectrum(run.burst(0))
    assert db(density[np.abs(frequency) > 0.4].mean() / density[0]) < -20
