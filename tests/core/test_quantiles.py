"""The closed forms against draws of white noise."""

import numpy as np
import pytest
from air import gaussian
from gnuradio.cogbeam.core.quantiles import least_eigenvalue, mean_power_quantile, noise_edge
from scipy import stats


def wishart_eigenvalues(rng, draws, antennas, samples):
    """Bartlett's decomposition draws a sample covariance without drawing its samples."""
    root = np.tril(gaussian(rng, draws, antennas, antennas), -1)
    index = np.arange(antennas)
    root[:, index, index] = np.sqrt(rng.gamma(samples - index, size=(draws, antennas)))
    return np.linalg.eigvalsh(root @ root.conj().swapaxes(1, 2)) / samples


@pytest.mark.parametrize(("antennas", "samples"), [(2, 30), (4, 1000), (8, 100), (6, 100_000)])
def test_noise_passes_either_edge_no_more_often_than_stated(antennas, samples):
    values = wishart_eigenvalues(np.random.default_rng(1), 20_000, antennas, samples)
    over = np.mean(values[:, -1] > noise_edge(antennas, samples, 0.01))
    under = np.mean(values[:, 0] < least_eigenvalue(antennas, samples, 0.01))
    assert 0.001 < over <= 0.01
    assert 0.001 < under <= 0.01


@pytest.mark.parametrize("count", [1, 2.5, 8, 300])
def test_mean_power_quantile_is_the_gamma_laws(count):
    exact = stats.gamma.isf(0.01, count) / count
    assert mean_power_quantile(count, 0.01) == pytest.approx(exact, rel=0.005)
