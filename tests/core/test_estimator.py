import numpy as np
import pytest
from air import db, gaussian, heard, multipath
from gnuradio.cogbeam import CogbeamError, NoiseFloor
from gnuradio.cogbeam.core import compiled
from gnuradio.cogbeam.core.arrays import joined
from gnuradio.cogbeam.core.estimate import kernels
from gnuradio.cogbeam.core.estimate.estimator import Estimator
from learning import designed, estimated, leakage, reasons, windows
from scipy import signal

FOUR = {"duties": (0.25,) * 4}


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.mark.parametrize("settings", [{"noise_db": 0, "rule": "edge"}, {"rule": "mdl"}])
def test_rank_is_the_number_of_sources(rng, settings):
    samples = windows(rng, gaussian(rng, 200, 6, 4), 300, **FOUR)
    assert np.mean(estimated(samples, **settings).rank == 4) >= 0.99


def test_the_papers_literal_rule_counts_noise_as_sources(rng):
    samples = windows(rng, gaussian(rng, 200, 6, 4), 1000, **FOUR)
    rank = estimated(samples, noise_db=0, rule="literal").rank
    assert rank.min() == 4
    assert np.mean(rank == 4) < 0.25


def test_unknown_noise_is_estimated(rng):
    estimate = estimated(0.01 * windows(rng, gaussian(rng, 50, 4, 2), 2000))
    assert np.abs(db(estimate.noise) + 40).max() < 0.3


def test_extra_dimensions_and_a_fixed_rank_override_the_count(rng):
    samples = windows(rng, gaussian(rng, 5, 6, 2), 500)
    assert (estimated(samples, extra_dims=2).rank == 4).all()
    assert (estimated(samples, rank=1).rank == 1).all()


def test_mdl_on_a_full_array_is_silent_without_a_floor(rng):
    samples = windows(rng, gaussian(rng, 20, 4, 4), 1000, snr_db=40, **FOUR)
    assert set(reasons(estimated(samples))) == {"unknown_noise_floor"}
    assert (estimated(samples, noise_db=0).rank == 4).all()


def imperfect_noise(rng, frames, length):
    """Floors 2 dB either side, DC offsets, and a receive filter of half the sample rate."""
    taps = signal.firwin(63, 0.5).astype("f4")
    white = rng.standard_normal((4, 2 * (frames * length + 62)), "f4").view("c8")
    noise = signal.oaconvolve(white, taps[None], "valid")
    noise *= 10 ** (np.array([[-2], [2], [0.5], [-1]], "f4") / 20)
    noise += np.array([[1], [-2j], [0.3], [3 + 1j]], "c8")
    return np.ascontiguousarray(noise.reshape(4, frames, length).swapaxes(0, 1))


@pytest.mark.parametrize(("learn", "frames"), [(1000, 1000), (10_000, 200), (100_000, 30)])
def test_imperfect_noise_reads_as_no_primary_given_a_noise_recording(rng, learn, frames):
    floor = NoiseFloor.measure(imperfect_noise(rng, 1, 100_000)[0])
    samples = imperfect_noise(rng, frames, learn)
    assert np.mean(estimated(samples, noise_db=floor).rank == 0) >= 0.99
    assert np.mean(estimated(samples[:10]).rank == 0) == 0


def test_a_noise_recording_with_a_signal_in_it_is_refused(rng):
    with pytest.raises(CogbeamError, match="must hold noise alone"):
        NoiseFloor.measure(windows(rng, gaussian(rng, 1, 4, 2), 5000, snr_db=3)[0])


def test_floors_are_tracked_from_single_slots(rng):
    floors_db = np.array([-2, 2, 0, 1])
    samples = windows(rng, gaussian(rng, 30, 4, 3), 4000, duties=(0.33,) * 3, cycle=4000)
    estimate = estimated(samples * np.float32(10 ** (floors_db[:, None] / 20)), track_noise=True)
    assert np.abs(db(estimate.noise[-1, 0]) - floors_db).max() < 0.2
    assert (estimate.rank[-10:] == 3).all()
    assert set(reasons(estimate)[-10:]) == {"ok"}


@pytest.mark.parametrize("slots", [1, 2])
def test_the_tracker_does_not_take_an_overfull_array_for_noise(rng, slots):
    for _ in range(12):
        parts = 10 * gaussian(rng, slots, 1, 4, 6) @ gaussian(rng, slots, 8, 6, 1000 // slots)
        samples = np.concatenate(parts, axis=-1) + gaussian(rng, 8, 4, 1000)
        precoding = designed(estimated(samples.astype("c8"), track_noise=True))
        assert set(reasons(precoding)) == {"unknown_noise_floor"}


def test_a_floor_set_too_high_does_not_hide_the_primaries(rng):
    estimate = estimated(windows(rng, gaussian(rng, 20, 4, 2), 1000, snr_db=15), noise_db=25)
    assert (estimate.rank >= 2).all()


@pytest.mark.parametrize("fault", ["dead", "deaf"])
def test_an_antenna_that_does_not_hear_the_primaries_does_not_send(rng, fault):
    channels = gaussian(rng, 20, 5, 2)
    samples = windows(rng, channels, 1000, snr_db=30)
    samples[:, 1] = gaussian(rng, 20, 1000) * (fault == "deaf")
    precoding = designed(estimated(samples), tx_power_db=20, primary_power_db=30, primary_duty=0.3)
    assert set(reasons(precoding)) == {"ok"}
    assert not precoding.weights[:, :, 1].any()
    assert db(leakage(channels, precoding).max()) < -10


def test_memory_protects_a_primary_for_as_long_as_asked_after_it_falls_quiet(rng):
    channels = np.repeat(gaussian(rng, 1, 4, 2), 10, axis=0)
    talking = channels * (np.arange(10)[:, None, None] < [10, 4])
    samples = windows(rng, talking, 1000)
    for memory in (0, 3):
        precoding = designed(estimated(samples, memory=memory), policy="paper", tx_power_db=20)
        safe = leakage(channels, precoding)[:, 1] < 0.1
        assert safe.tolist() == [True] * (4 + memory) + [False] * (6 - memory)
        assert reasons(precoding) == ["warming_up"] * memory + ["ok"] * (10 - memory)


def test_a_short_burst_that_the_average_hides_is_noticed(rng):
    channels = gaussian(rng, 40, 4, 2) * [10, 1]
    channels[..., 1] /= np.linalg.norm(channels[..., 1], axis=1, keepdims=True)
    samples = windows(rng, channels, 8000, snr_db=3, duties=(0.5, 0.02), cycle=8000)
    assert np.mean(estimated(samples, noise_db=0).rank == 2) < 0.3
    assert np.mean(estimated(samples, noise_db=0, detect_bursts=True).rank == 2) > 0.8


def test_too_few_independent_samples_are_a_reason(rng):
    samples = windows(rng, gaussian(rng, 1, 4, 2), 20)
    assert reasons(estimated(samples, oversampling=8)) == ["too_few_samples"]


@pytest.mark.parametrize("subbands", [1, 2, 16])
@pytest.mark.parametrize(("snr_db", "stated_db"), [(-8, 0), (0, 0), (20, 0), (40, 0), (20, 1.5)])
def test_the_kernel_gives_numpys_estimate(monkeypatch, subbands, snr_db, stated_db):
    if not compiled.load(kernels.classify):
        pytest.skip(compiled.status()[1])
    rng = np.random.default_rng(subbands)
    channels = [multipath(rng, 4, 2, 0.3 if subbands == 1 else 1.0) for _ in range(20)]
    samples = np.array([heard(rng, each, 2000, snr_db) for each in channels])
    with compiled.numpy_only():
        expected = estimated(samples, subbands, noise_db=stated_db)
    fallbacks, general = [], Estimator._split
    monkeypatch.setattr(Estimator, "_split", lambda *a: fallbacks.append(1) or general(*a))
    found = joined([estimated(each[None], subbands, noise_db=stated_db) for each in samples])
    assert len(fallbacks) < 5
    for name in ("reason", "detected", "rank", "dead", "floor"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))
    np.testing.assert_allclose(found.eigenvalues, expected.eigenvalues, rtol=0.02)
    np.testing.assert_allclose(found.noise, expected.noise, rtol=0.02)
    covariances = [each.covariance(each.signal) for each in (found, expected)]
    np.testing.assert_allclose(*covariances, atol=1e-3 * 10 ** (snr_db / 10))
