"""Noise that is not flat, differs between antennas, or is shared by them."""

import json

import numpy as np
import pytest
from air import db, gaussian, tdd, transmit
from gnuradio.cogbeam import Beamformer, CogbeamError, NoiseFloor
from learning import estimated, windows
from scipy import io

# Eigenvalues from 0.2 to 2.4: neighbours correlate by 0.7, as in the over-the-air recordings.
APART = np.subtract.outer(np.arange(4), np.arange(4))
COUPLING = np.linalg.cholesky(0.7 ** np.abs(APART) * np.exp(0.9j * APART))


@pytest.fixture
def rng():
    return np.random.default_rng(21)


def filtered(samples, response):
    return np.fft.ifft(np.fft.fft(samples) * response(np.fft.fftfreq(samples.shape[-1])))


def cic(frequency):
    """Four stages that decimate by 25, with no half-band filter after them."""
    return (np.sinc(frequency) / np.sinc(frequency / 25)) ** 4


def tilted(frequency):
    return cic(frequency) * 10 ** (np.outer([-2, 0, 1, 2], np.sin(2 * np.pi * frequency)) / 20)


def skewed(frequency):
    return np.exp(2j * np.pi * np.outer([0, 1, -1, 2], frequency))


@pytest.mark.parametrize("response", [cic, tilted])
@pytest.mark.parametrize("subbands", [8, 32])
def test_one_primary_reads_as_one_on_shaped_noise(rng, response, subbands):
    floor = NoiseFloor.measure(filtered(gaussian(rng, 4, 100_000), response))
    samples = windows(rng, gaussian(rng, 30, 4, 1), 8000, snr_db=10, duties=(0.5,))
    samples = filtered(samples, response).astype("c8")
    estimate = estimated(samples, subbands, noise_db=floor)
    assert np.mean(estimate.rank == 1) > 0.97
    assert (floor.spectra is None) == (response is cic)
    assert estimated(samples, subbands, noise_db=db(floor.power)).rank.mean() > 2
    if subbands == 32:
        truth = np.broadcast_to(np.abs(response(np.fft.fftfreq(32))) ** 2, (4, 32)).T
        assert np.abs(db(estimate.noise[0] / truth))[np.r_[:14, 19:32]].max() < 0.5


def coupled(rng, *shape):
    return COUPLING @ gaussian(rng, *shape[:-1], 4, shape[-1])


@pytest.mark.parametrize("subbands", [1, 16])
def test_coupled_noise_is_no_primary_and_hides_none(rng, subbands):
    floor = NoiseFloor.measure(filtered(coupled(rng, 200_000), skewed), coupled=True)
    noise = coupled(rng, 10, 10_000)
    quiet = filtered(noise, skewed).astype("c8")
    assert not estimated(quiet, subbands, noise_db=floor).rank.any()
    assert estimated(quiet, subbands, noise_db=db(floor.power)).rank.min() > 0 or subbands == 1
    # One in the noisiest direction, and one in the quietest, at the level of an antenna's noise.
    for channel in np.linalg.svd(COUPLING)[0].T[[0, -1]]:
        source = 2 * channel[:, None] * gaussian(rng, 10, 1, 10_000)
        samples = (quiet + source).astype("c8")
        assert (estimated(samples, subbands, noise_db=floor).rank == 1).all()


@pytest.mark.parametrize("policy", ["guarded", "strict", "audited"])
@pytest.mark.parametrize("snr_db", [-5, 20])
def test_the_limit_holds_in_coupled_noise(rng, policy, snr_db):
    floor = NoiseFloor.measure(coupled(rng, 100_000), coupled=True)
    leaks, powers = [], []
    for _ in range(3):
        channel = gaussian(rng, 4, 2)
        levels = {"tx_power_db": snr_db + 10, "primary_power_db": snr_db, "primary_duty": 0.3}
        former = Beamformer(4, streams=2, noise_db=floor, policy=policy, **levels)
        for _ in range(35):  # audited starts with care
            window = channel @ tdd(rng, 4000, cycle=1000) * 10 ** (snr_db / 20) + coupled(rng, 4000)
            weights = former.hear(window).weights[0]
            leaks.append((np.abs(channel.T @ weights) ** 2).sum(axis=1).max())
        powers.append(np.sum(np.abs(weights) ** 2))
    assert max(leaks) < 0.1
    assert db(np.median(powers)) > snr_db - 15


def test_the_blocks_follow_only_true_terminals_in_coupled_noise(rng):
    floor = NoiseFloor.measure(coupled(rng, 100_000), coupled=True)
    samples = 10 * gaussian(rng, 4, 2) @ tdd(rng, 100_000, cycle=1000) + coupled(rng, 100_000)
    run = transmit(samples, 10_000, 8000, noise_db=floor, policy="audited", tx_power_db=20)
    assert (run.frames[-1]["rank"], len(run.frames[-1]["terminals"])) == (2, 2)


@pytest.mark.parametrize(
    ("snr_db", "duties", "noise", "sign"),
    [
        (20, (1,), coupled, "over the quietest direction"),
        (0, (0.3, 0.6), coupled, "comes and goes"),
        (0, (0.05,), coupled, "comes and goes"),
        (-5, (1,), lambda rng, length: gaussian(rng, 4, length) * [[1], [2], [1], [1]], "one dir"),
    ],
)
def test_a_primary_is_not_taken_for_coupling(rng, snr_db, duties, noise, sign):
    source = gaussian(rng, 4, len(duties)) @ tdd(rng, 50_000, duties, cycle=1000)
    with pytest.raises(CogbeamError, match=f"{sign}.*must hold noise alone"):
        NoiseFloor.measure(source * 10 ** (snr_db / 20) + noise(rng, 50_000), coupled=True)


@pytest.mark.parametrize("name", ["mimo_60_145_try_2.mat", "mimo_60_145_try_5.mat"])
def test_a_real_arrays_quiet_samples_are_noise_and_its_burst_is_not(shared, name):
    samples = io.loadmat(shared / "recordings" / name)["rx_vec_iris"].astype("c8")
    floor = NoiseFloor.measure(samples[:, :50], coupled=True)
    assert floor.shared is not None
    later = np.tile(samples[None, :, -60:], 4)
    assert estimated(later, noise_db=floor).rank == 0
    assert estimated(later, noise_db=db(floor.power)).rank > 0
    assert estimated(samples[None, :, 500:2500], noise_db=floor).rank >= 2
    for busy in (samples, samples[:, 500:550], samples[:, :120]):
        with pytest.raises(CogbeamError, match="must hold noise alone"):
            NoiseFloor.measure(busy, coupled=True)


def test_a_saved_floor_comes_back_whole(rng, tmp_path):
    measured = NoiseFloor.measure(1e-3 * filtered(coupled(rng, 50_000), tilted), coupled=True)
    for floor in (measured, NoiseFloor.from_db(-60)):
        floor.save(tmp_path / "floor.json")
        for name, value in vars(NoiseFloor.load(tmp_path / "floor.json")).items():
            if value is None:
                assert floor is not measured and vars(floor)[name] is None
            else:
                assert np.allclose(value, vars(floor)[name], 1e-4, 1e-6 * (name == "shared"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "has format version 2"),
        ({"format": "cogbeam-calibration"}, "is not a noise floor"),
        ({"power_db": None}, "power_db must be numbers"),
        ({"power_db": [0, float("nan")]}, "power_db must be numbers"),
        ({"spectra_db": [[0, 0, 0]]}, r"spectra_db must be \[frequency, 2\]"),
        ({"shared": [[[[0, 0]]]]}, r"shared must be \[lag, 2, 2, 2\]"),
        ({"efficiency": 0}, "efficiency"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "floor.json"
    NoiseFloor.from_db([0, 1]).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(CogbeamError, match=f"floor.json: {message}"):
        NoiseFloor.load(path)
