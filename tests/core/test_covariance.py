import numpy as np
import pytest
from air import gaussian, heard, multipath
from gnuradio.cogbeam.core.hear.covariance import (
    lag_covariance,
    sample_covariance,
    subband_covariance,
    subband_share,
)
from gnuradio.cogbeam.core.hear.listening import Listener
from gnuradio.cogbeam.settings import Settings
from learning import in_parts, measured
from scipy import signal


@pytest.mark.parametrize("length", [5, 2048, 2049, 30_001])
def test_covariance_is_numpys_in_double_precision(length):
    samples = (gaussian(np.random.default_rng(length), 2, 3, length) + 0.5j).astype("c8")
    exact = samples.astype(complex)
    assert np.allclose(
        sample_covariance(samples), exact @ exact.conj().swapaxes(1, 2) / length, atol=2e-6
    )
    assert np.allclose(sample_covariance(samples, remove_dc=True)[1], np.cov(exact[1]), atol=2e-6)


def test_lags_are_the_mean_products_of_shifted_samples():
    rng = np.random.default_rng(2)
    samples = heard(rng, multipath(rng, 3, 2), 70_000, snr_db=0)
    lags = lag_covariance(samples, 12)
    for lag in range(12):
        direct = samples[:, lag:] @ samples[:, : 70_000 - lag].conj().T / 70_000
        assert np.allclose(lags[lag], direct, atol=2e-3)


def test_subbands_are_welchs_cross_spectra():
    rng = np.random.default_rng(3)
    samples = heard(rng, multipath(rng, 2, 2), 20_000)
    ours = subband_covariance(lag_covariance(samples, 16))
    _, welch = signal.csd(
        *samples[::-1], window="hann", nperseg=16, noverlap=15, detrend=False, return_onesided=False
    )
    assert np.allclose(ours[:, 0, 1], welch, atol=0.01 * np.abs(welch).max())


def test_a_subband_holds_as_many_independent_samples_as_its_variance_shows():
    noise = gaussian(np.random.default_rng(4), 200, 2, 4000).astype("c8")
    powers = np.array([subband_covariance(lag_covariance(each, 32))[:, 0, 0] for each in noise])
    assert 1 / powers.real.var() == pytest.approx(4000 * subband_share(32), rel=0.06)


@pytest.mark.parametrize("settings", [{}, {"segments": 7}, {"subbands": 8}])
@pytest.mark.parametrize(("antennas", "learn"), [(4, 700), (4, 100_000), (16, 9000)])
def test_a_window_in_pieces_gives_what_a_whole_one_gives(settings, antennas, learn):
    rng = np.random.default_rng(5)
    samples = heard(rng, gaussian(rng, antennas, 2), learn) + np.complex64(3)
    listener = Listener(Settings(**settings))
    pieces = in_parts(listener, samples, rng.integers(0, learn, 5))[0]
    whole = measured(listener, samples[None])[0]
    assert np.allclose(pieces.lags, whole.lags, rtol=0, atol=1e-10)
    assert np.allclose(pieces.segments, whole.segments, rtol=0, atol=1e-10)
