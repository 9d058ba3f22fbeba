"""The compiled sums of a listen window against NumPy's."""

import contextlib

import numpy as np
import pytest
from air import gaussian, heard, transmit
from gnuradio.cogbeam import Beamformer
from gnuradio.cogbeam.core import compiled
from gnuradio.cogbeam.core.arrays import taken
from gnuradio.cogbeam.core.hear import listening
from gnuradio.cogbeam.core.hear.listening import Listener
from gnuradio.cogbeam.core.loading import load_kernels
from gnuradio.cogbeam.core.reasons import Reason
from gnuradio.cogbeam.settings import Settings
from learning import in_parts, measured

SHAPES = [
    {"pieces": "some", "segments": 7},
    {"pieces": "all"},
    {"pieces": "all", "remove_dc": False},
    {"pieces": "some", "subbands": 32},
    {"pieces": "all", "subbands": 2},
    {"pieces": "all", "subbands": 12},
    {"pieces": "all", "correct_iq": True},
    {"pieces": "all", "correct_iq": True, "subbands": 16},
]


@pytest.fixture(scope="module")
def kernels():
    if not compiled.status()[0]:
        pytest.skip(compiled.status()[1])
    assert load_kernels(Settings(subbands=2, correct_iq=True))


def taken_last(records):
    return [taken(each, slice(-1, None)) for each in records]


def close(found, expected, share=3e-6):
    return np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("settings", SHAPES)
@pytest.mark.parametrize(("antennas", "learn"), [(2, 203), (3, 4096), (4, 20_001), (16, 5003)])
@pytest.mark.parametrize("offset", [0, 30_000 - 9000j])
def test_the_kernels_give_what_numpy_gives(kernels, settings, antennas, learn, offset):
    rng = np.random.default_rng(learn)
    samples = heard(rng, gaussian(rng, antennas, 2), learn) + np.complex64(offset)
    samples.flags.writeable = False
    with compiled.numpy_only():
        expected = measured(Listener(Settings(**settings)), samples[None])
    found = measured(Listener(Settings(**settings)), samples[None])
    assert close(found[0].lags, expected[0].lags)
    assert close(found[0].segments, expected[0].segments)
    # NumPy's pieces lose a mean that is rounded to single precision.
    assert close(found[1].pieces, expected[1].pieces, 3e-4 if offset else 3e-6)
    assert found[1].piece_length == expected[1].piece_length


@pytest.mark.parametrize("settings", SHAPES)
@pytest.mark.parametrize("fast", [False, True])
def test_no_bit_depends_on_how_a_window_arrives(request, settings, fast):
    if fast:
        request.getfixturevalue("kernels")
    rng = np.random.default_rng(1)
    samples = heard(rng, gaussian(rng, 4, 2), 30_001) + np.complex64(100)
    listener, cuts = Listener(Settings(**settings)), [1, 8191, 8192, 8192, 24_576, 30_000]
    with contextlib.nullcontext() if fast else compiled.numpy_only():
        whole = taken_last(measured(listener, np.stack([2 * samples, samples])))
        ways = [in_parts(listener, samples, each) for each in (cuts, rng.integers(0, 30_001, 200))]
    for found in ways:
        assert np.array_equal(found[0].lags, whole[0].lags)
        assert np.array_equal(found[0].segments, whole[0].segments)
        assert np.array_equal(found[1].pieces, whole[1].pieces)


@pytest.mark.parametrize("place", [0, 777, 8191, 10_002])
@pytest.mark.parametrize(
    ("spoilt", "reason"),
    [
        (np.nan, Reason.NOT_FINITE),
        (complex(0, np.inf), Reason.NOT_FINITE),
        (-995, Reason.CLIPPING),
        (995j, Reason.CLIPPING),
        (980 + 980j, Reason.OK),
    ],
)
def test_one_bad_sample_is_noticed(kernels, place, spoilt, reason):
    samples = gaussian(np.random.default_rng(2), 3, 10_003).astype("c8")
    samples[2, place] = spoilt
    for fast in (False, True):
        with contextlib.nullcontext() if fast else compiled.numpy_only():
            assert in_parts(Listener(Settings(full_scale=1e3)), samples, [5000])[0].reason == reason


def test_a_constant_is_no_input(kernels):
    constant = np.full((1, 4, 9001), 0.3 - 0.7j, "c8")
    assert measured(Listener(Settings()), constant)[0].reason == Reason.NO_INPUT


def test_blocks_and_beamformer_agree_on_long_windows(kernels):
    rng = np.random.default_rng(3)
    samples = heard(rng, gaussian(rng, 4, 2), 80_000)
    runs = [transmit(samples, 40_000, 35_000, noise_db=0, chunk=chunk) for chunk in (None, 3001)]
    assert np.allclose(runs[0].sent, runs[1].sent, atol=1e-6)
    status = Beamformer(4, noise_db=0).hear(samples[:, :35_000]).status
    assert np.array_equal(status["eigenvalues"], runs[1].frames[0]["eigenvalues"])
    with compiled.numpy_only():
        plain = Beamformer(4, noise_db=0, full_scale=1e3).hear(samples[:, :35_000]).status
    assert np.allclose(plain["eigenvalues"], status["eigenvalues"], rtol=1e-3)


def test_a_window_too_long_to_keep_is_summed_as_it_comes(kernels, monkeypatch):
    monkeypatch.setattr(listening, "MOST_SAMPLES", 1 << 16)
    rng = np.random.default_rng(4)
    samples = heard(rng, gaussian(rng, 4, 2), 30_001)
    listener = Listener(Settings(segments=3, full_scale=1e3))
    found = [in_parts(listener, samples, rng.integers(0, 30_001, n))[0] for n in (0, 50)]
    assert np.array_equal(found[0].segments, found[1].segments)
    assert close(found[0].lags[0, 0], np.cov(samples))
    assert close(found[0].segments[0, 1], np.cov(samples[:, 10_000:20_000]))
    samples[1, 20_000] = 1e3
    assert in_parts(listener, samples, [])[0].reason == Reason.CLIPPING
