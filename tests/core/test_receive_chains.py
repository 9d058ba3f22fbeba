"""A DC offset and an IQ image, as real receive chains have them."""

import learning
import numpy as np
import pytest
from air import db, gaussian, heard, multipath, tdd, through, transmit
from gnuradio.cogbeam import Beamformer
from gnuradio.cogbeam.core.hear.image import find_image
from gnuradio.cogbeam.core.hear.listening import Listener
from gnuradio.cogbeam.core.reasons import Reason
from gnuradio.cogbeam.settings import Settings
from learning import measured

SHAPES = [{}, {"segments": 7}, {"subbands": 8}]


def in_parts(listener, samples, rng):
    return learning.in_parts(listener, samples, rng.integers(0, samples.shape[1], 7))


def phasors(rng, level_db, antennas=4):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random((antennas, 1)))


@pytest.mark.parametrize("settings", SHAPES)
@pytest.mark.parametrize(("antennas", "learn"), [(4, 700), (4, 20_000), (16, 5000)])
def test_an_offset_near_full_scale_changes_nothing_over_a_16_bit_floor(settings, antennas, learn):
    rng = np.random.default_rng(1)
    step = np.float32(2**-15)
    clean = np.round(heard(rng, gaussian(rng, antennas, 2), learn)) * step
    offset = clean + (np.round(phasors(rng, -1, antennas) / step) * step).astype("c8")
    listener = Listener(Settings(pieces="all", full_scale=1.0, **settings))
    expected, pieces = measured(listener, clean[None])
    for found, cut in (measured(listener, offset[None]), in_parts(listener, offset, rng)):
        assert found.reason == 0
        assert np.abs(found.lags - expected.lags).max() < 2e-3 * step**2
        assert np.abs(found.segments - expected.segments).max() < 2e-3 * step**2
        assert np.abs(cut.pieces - pieces.pieces).max() < 2e-3 * np.abs(pieces.pieces).max()
    if not settings:
        assert np.abs(found.lags[0, 0] - np.cov(offset)).max() < 2e-3 * step**2


@pytest.mark.parametrize("settings", SHAPES)
@pytest.mark.parametrize("learn", [700, 20_001])
def test_an_offset_alone_is_no_input(settings, learn):
    constant = np.full((1, 4, learn), 0.3 - 0.7j, "c8")
    assert (
        measured(Listener(Settings(correct_iq=True, **settings)), constant)[0].reason
        == Reason.NO_INPUT
    )


def bpsk(rng, learn, turns=0.0, quadrature=0.0):
    """Two primaries in their slots, whose carriers make `turns` in the window."""
    slots = tdd(rng, learn) != 0
    symbols = rng.choice([-1, 1], slots.shape) + 1j * quadrature * rng.choice([-1, 1], slots.shape)
    carrier = np.exp(2j * np.pi * (rng.random((2, 1)) + turns * np.arange(learn) / learn))
    return slots * symbols * carrier / np.hypot(1, quadrature)


def outcome(seed, snr_db, image_db, source=tdd, draws=6, frames=8, learn=2000, **settings):
    """The mean rate, and each frame's worst leakage over the limit, from the true channels."""
    rng = np.random.default_rng(seed)
    rates, leaks = [], []
    for _ in range(draws):
        wide = settings.get("subbands", 1) > 1
        channel = multipath(rng, 4, 2, 0.5) if wide else gaussian(rng, 1, 4, 2)
        own, image = gaussian(rng, 2, 4) * 10 ** (1 - snr_db / 20), phasors(rng, image_db)
        former = Beamformer(
            4, streams=2, noise_db=0, tx_power_db=snr_db, primary_duty=0.3, channel=own, **settings
        )
        for _ in range(frames):
            air = through(channel, source(rng, learn))[:, :learn] * 10 ** (snr_db / 20)
            air += gaussian(rng, 4, learn)
            weights = np.fft.fft(former.hear(air + image * air.conj()).weights, 64, axis=0)
            arrives = np.fft.fft(channel, 64, axis=0).swapaxes(1, 2) @ weights
            leaks.append((np.abs(arrives) ** 2).sum(axis=2).mean(axis=0).max() / 0.1)
            link = own @ weights
            rates.append(np.linalg.slogdet(np.eye(2) + link @ link.conj().swapaxes(1, 2))[1].mean())
    return np.mean(rates), np.array(leaks)


@pytest.mark.parametrize("snr_db", [30, 40])
@pytest.mark.parametrize("policy", ["guarded", "strict", "audited"])
def test_correcting_an_image_gives_the_clean_rate_back(snr_db, policy):
    clean, _ = outcome(2, snr_db, -300, policy=policy)
    rate, leaks = outcome(2, snr_db, -35, policy=policy, correct_iq=True)
    assert rate > 0.9 * clean > 0
    assert np.mean(leaks > 1) <= 0.01


@pytest.mark.parametrize("settings", [{}, {"subbands": 16, "learn": 8000, "frames": 2}])
def test_an_image_that_is_left_in_costs_rate(settings):
    clean, corrected, left = (
        outcome(3, 40, image_db, correct_iq=correct, **settings)[0]
        for image_db, correct in ((-300, False), (-35, True), (-35, False))
    )
    assert left < 0.8 * clean < 0.9 * clean < corrected


@pytest.mark.parametrize("image_db", [-300, -35])
@pytest.mark.parametrize("shape", [{}, {"turns": 0.2}, {"turns": 30}, {"quadrature": 0.5}])
def test_primaries_that_are_not_circular_are_no_less_safe(image_db, shape):
    def source(rng, learn):
        return bpsk(rng, learn, **shape)

    left, corrected = (
        outcome(4, 40, image_db, source, frames=3, correct_iq=correct)[1]
        for correct in (False, True)
    )
    assert (corrected <= np.maximum(left, 1)).all()


@pytest.mark.parametrize("subbands", [1, 64])
def test_each_chains_image_is_found_under_an_offset(subbands):
    rng = np.random.default_rng(5)
    channel = multipath(rng, 4, 2) if subbands > 1 else gaussian(rng, 4, 2)
    air, image = heard(rng, channel, 20_000, snr_db=40), phasors(rng, -30)
    found = find_image((air + image * air.conj() + 1e4).astype("c8"), subbands)
    assert db(np.abs(found - image[:, 0]) ** 2).max() < -50
    assert not find_image(air, subbands).any()


@pytest.mark.parametrize("settings", SHAPES)
@pytest.mark.parametrize("learn", [1500, 20_000])
def test_the_correction_does_not_depend_on_how_the_window_arrives(settings, learn):
    rng = np.random.default_rng(6)
    air = heard(rng, gaussian(rng, 4, 2), learn, snr_db=40)
    samples = (air + phasors(rng, -35) * air.conj()).astype("c8")
    listener = Listener(Settings(correct_iq=True, pieces="some", **settings))
    whole, parts = measured(listener, samples[None]), in_parts(listener, samples, rng)
    assert np.array_equal(whole[0].lags, parts[0].lags)
    assert np.array_equal(whole[1].pieces, parts[1].pieces)


@pytest.mark.parametrize(
    ("spoilt", "reason"), [(np.nan, Reason.NOT_FINITE), (1e4, Reason.CLIPPING)]
)
def test_a_corrected_window_is_still_checked(spoilt, reason):
    rng = np.random.default_rng(7)
    air = heard(rng, gaussian(rng, 4, 2), 3000, snr_db=40)
    samples = (air + phasors(rng, -25) * air.conj()).astype("c8")
    samples[2, 1234] = spoilt
    listener = Listener(Settings(correct_iq=True, full_scale=1e4))
    assert measured(listener, samples[None])[0].reason == reason
    assert in_parts(listener, samples, rng)[0].reason == reason


def test_the_blocks_correct_the_image_whatever_the_scheduler_does():
    rng = np.random.default_rng(8)
    air = heard(rng, gaussian(rng, 4, 2), 20_000, snr_db=40)
    samples = air + phasors(rng, -35) * air.conj() + 3000
    left = transmit(samples, 5000, 3000, noise_db=0)
    whole, cut = (
        transmit(samples, 5000, 3000, noise_db=0, correct_iq=True, chunk=chunk)
        for chunk in (None, 333)
    )
    assert [frame["rank"] for frame in whole.frames] == [2] * 4
    assert min(frame["rank"] for frame in left.frames) > 2
    assert np.allclose(whole.sent, cut.sent, atol=1e-6)
