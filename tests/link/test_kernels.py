"""Each kernel against its NumPy twin, and both against an answer from elsewhere."""

import numpy as np
import pytest
from gnuradio.cogbeam.core import compiled
from gnuradio.cogbeam.link.phy import convolutional, decoder, ldpc, preamble, tracking, whitening
from gnuradio.cogbeam.link.phy.demodulator import Demodulator
from gnuradio.cogbeam.link.phy.ldpc_tables import TABLES
from gnuradio.cogbeam.link.phy.spectra import spectra
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from link_air import FORM, QUIET, bursts, gaussian, multipath, primaries, received
from scipy.signal import resample


@pytest.fixture(autouse=True)
def rng():
    if not compiled.status()[0]:
        pytest.skip(compiled.status()[1])
    assert compiled.load(ldpc.add_parity, *decoder.KERNELS, *whitening.KERNELS, preamble.correlate)
    return np.random.default_rng(0)


def both(function, *arguments):
    """Its results with kernels and without."""
    fast = function(*arguments)
    fast = fast.copy() if isinstance(fast, np.ndarray) else fast
    with compiled.numpy_only():
        return fast, function(*arguments)


@pytest.mark.parametrize(("antennas", "order", "length"), [(1, 0, 99), (2, 4, 60), (3, 16, 1499)])
def test_covariance_and_filter_are_the_plain_sums_under_a_large_offset(
    rng, antennas, order, length
):
    offset = (1e4 * gaussian(rng, antennas)).astype(np.complex64)
    samples = (gaussian(rng, antennas, length + 3) + offset[:, None]).astype(np.complex64)[:, 3:]
    centred = samples.astype(complex) - offset[:, None]
    windows = np.array([centred[:, t : t + order + 1].T.ravel() for t in range(length - order)])
    for found in both(whitening.window_covariance, samples, offset, order):
        np.testing.assert_allclose(found, windows.T @ windows.conj() / len(windows), atol=1e-12)
    taps = gaussian(rng, order + 1, antennas, antennas).astype(np.complex64)
    for found in both(whitening.Whitener(taps, offset), samples):
        np.testing.assert_allclose(found.T, windows @ taps.reshape(-1, antennas), atol=1e-4)


@pytest.mark.parametrize(("size", "symbols"), [(128, 1), (256, 8), (512, 11), (4096, 2)])
def test_spectra_are_numpys(rng, size, symbols):
    form = OfdmFormat(size)
    white = gaussian(rng, 2, symbols * form.symbol).astype(np.complex64)
    level = white * np.exp(-2j * np.pi * 0.01 * (np.arange(white.shape[1]) - form.prefix))
    bins = np.fft.fft(level.reshape(2, symbols, -1)[..., form.prefix :], norm="ortho")
    for found in both(spectra, form, white, symbols, 0.01):
        np.testing.assert_allclose(found, bins.transpose(2, 0, 1)[form.carriers], atol=1e-5)


def test_drift_is_the_one_that_was_put_in(rng):
    symbols = np.arange(50) - 1.5
    cycles = 0.03 * symbols + 1e-5 * np.outer(FORM.carriers, symbols)
    grid = gaussian(rng, len(cycles), 2, 1) * np.exp(2j * np.pi * cycles[:, None])
    grid = grid * FORM.pilot_phases(50) + 0.01 * gaussian(rng, *grid.shape)
    fast, plain = both(tracking.drift, FORM, tracking.pilot_tones(FORM, grid))
    np.testing.assert_allclose(fast, plain, atol=1e-6)
    np.testing.assert_allclose(fast[0] + np.outer(FORM.carriers, fast[1]), cycles, atol=0.005)


@pytest.mark.parametrize(
    "rates",
    [
        ["bpsk-1/2", "64qam-2/3", "qpsk-3/4"],
        ["ldpc 16qam-3/5", None, "ldpc 256qam-2/3"],
        ["ldpc bpsk-1/2"],
    ],
)
def test_the_whole_modem_is_the_same(rng, rates):
    (sent, bodies), (plain_sent, _) = both(lambda: bursts(np.random.default_rng(1), rates, 2, 37))
    np.testing.assert_allclose(sent, plain_sent, atol=1e-5)
    sent = resample(sent, sent.shape[1] + 1, axis=1)
    heard = received(rng, sent, multipath(rng, 6, len(rates)), 24)
    heard += primaries(rng, 6, sent.shape[1], 35) + 1000 * gaussian(rng, 6, 1)
    fast, plain = both(lambda: Demodulator(FORM, 6, QUIET).feed(heard))
    assert [cell for each in fast for cell in each.cells] == bodies
    for one, other in zip(fast, plain, strict=True):
        assert (one.cells, one.lock.start) == (other.cells, other.lock.start)
        assert one.sinr_db == pytest.approx(other.sinr_db, abs=0.01)
        np.testing.assert_allclose(one.gram(), other.gram(), atol=1e-3 * abs(one.gram()).max())


def ratios(rng, coded, snr_db):
    """Log-likelihood ratios of BPSK in real noise."""
    snr = 10 ** (snr_db / 10)
    return 2 * snr * (2.0 * coded - 1 + rng.standard_normal(coded.shape) / snr**0.5)


def test_the_viterbi_kernel_loses_no_more_words_than_gr_fec(rng):
    code, words = convolutional.Code(384), [rng.bytes(384) for _ in range(203)]
    coded, by_gr_fec = both(code.encode, words)
    assert np.array_equal(coded, by_gr_fec)
    for snr_db, most in ((3, 150), (6, 0), (25, 0)):
        decoded = both(code.decode, convolutional.quantise(ratios(rng, coded, snr_db)))
        fast, plain = (sum(map(bytes.__ne__, each, words)) for each in decoded)
        assert fast <= min(1.1 * plain, most)


@pytest.mark.parametrize("rate", TABLES)
def test_ldpc_words_meet_every_check_and_both_decoders_give_the_same_bits(rng, rate):
    code, words = ldpc.ldpc(rate), [rng.bytes(384) for _ in range(4)]
    coded = code.encode(words)
    for first, end in zip(code.bounds, code.bounds[1:], strict=False):
        columns = coded.reshape(4, -1, 64)
        terms = [np.roll(columns[:, at], -shift, 1) for at, shift, _ in code.edges[first:end]]
        assert not (sum(terms) % 2).any()
    # From far too noisy to clean, with Shannon's limit for real signals in the second row.
    limit_db = 10 * np.log10(4 ** (3072 / code.coded_bits) - 1)
    soft = ratios(rng, coded, limit_db + np.array([[-2], [0], [4.5], [15]]))
    fast, plain = both(code.decode, np.rint(np.clip(4 * soft, -127, 127)).astype(np.int8))
    assert fast == plain
    assert [each[:384] == word for each, word in zip(fast, words, strict=True)] == [0, 0, 1, 1]
