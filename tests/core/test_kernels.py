"""The kernels of the design and of the burst, against NumPy's own convolution and LAPACK."""

import itertools

import numpy as np
import pytest
from air import gaussian
from gnuradio.cogbeam.core import compiled, eigen
from gnuradio.cogbeam.core.mirror import cancel_image
from gnuradio.cogbeam.core.send import kernels
from gnuradio.cogbeam.core.send.convolution import Convolver
from gnuradio.cogbeam.engine import guard


@pytest.fixture(scope="module", autouse=True)
def _loaded():
    if not compiled.status()[0]:
        pytest.skip(compiled.status()[1])
    assert compiled.load(
        eigen.jacobi,
        kernels.mix,
        kernels.convolve,
        kernels.add_spectra,
        cancel_image,
    )


def samples(rng, *shape):
    return gaussian(rng, *shape).astype("c8")


@pytest.mark.parametrize("size", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("rank", [0, 1, 8])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_jacobi_agrees_with_lapack_across_100_db(size, rank, scale):
    rng = np.random.default_rng(size)
    roots = gaussian(rng, 2, 13, size, rank) * np.geomspace(1e5, 1, rank)
    matrices = scale * (roots @ roots.conj().swapaxes(-1, -2) + np.eye(size))
    values, vectors = eigen.eigh(matrices)
    assert np.allclose(values, np.linalg.eigvalsh(matrices), rtol=1e-4, atol=0)
    assert np.allclose(vectors.conj().swapaxes(-1, -2) @ vectors, np.eye(size), atol=1e-13)
    residual = matrices @ vectors - vectors * values[..., None, :]
    assert np.abs(residual).max() < 1e-14 * values.max()


@pytest.mark.parametrize("taps", [1, 2, 12, 32, 64, 129])
@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (4, 2), (5, 3), (16, 16)])
def test_a_burst_is_the_convolution_however_its_data_is_cut(taps, antennas, streams):
    rng = np.random.default_rng(taps)
    weights, data = samples(rng, taps, antennas, streams), samples(rng, streams, 9001)
    data.flags.writeable = False
    expected = [sum(map(np.convolve, data, each.T)) for each in weights.swapaxes(0, 1)]
    found, convolver = np.zeros_like(expected), Convolver(weights)
    for start, stop in itertools.pairwise([0, 3, 20, 1556, 7700, 9001]):
        part = found[:, start:stop]
        peak = convolver.apply(list(data[:, start:stop]), list(part))
        assert peak == max(np.abs(part.real).max(), np.abs(part.imag).max())
    convolver.flush(list(found[:, 9001:]))
    assert np.abs(found - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("taps", [1, 32])
@pytest.mark.parametrize("place", [0, 2000, 4002])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_bad_sample_spoils_the_peak(taps, place, bad):
    rng = np.random.default_rng(0)
    data, burst = samples(rng, 2, 4003), np.zeros((4, 4003), "c8")
    data[1, place] = bad
    assert not np.isfinite(Convolver(samples(rng, taps, 4, 2)).apply(list(data), list(burst)))


@pytest.mark.parametrize(("subbands", "length"), [(2, 5), (32, 2048), (32, 9001), (64, 600_001)])
def test_the_data_has_the_same_spectra_on_both_paths(subbands, length):
    data = samples(np.random.default_rng(1), 3, length)
    data[1] += np.roll(data[0], 1)
    with compiled.numpy_only():
        expected = guard._spectra(data, subbands, 4)
    assert np.allclose(guard._spectra(data, subbands, 4), expected, atol=1e-5 / subbands)


def test_transmit_images_are_cancelled_as_the_formula_says():
    rng = np.random.default_rng(2)
    burst, images = samples(rng, 3, 1001), samples(rng, 3) / 10
    expected = burst - images[:, None] * burst.conj()
    peak = max(map(cancel_image, burst, images))
    assert np.allclose(burst, expected, atol=1e-6)
    assert peak == np.abs(burst.view("f4")).max()
