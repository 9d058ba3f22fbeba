"""Power allocation against a general solver, and filtering against direct convolution."""

import itertools

import numpy as np
import pytest
from air import gaussian, through
from gnuradio.cogbeam.core.send.convolution import Convolver
from gnuradio.cogbeam.core.steer.beams import soft_null
from gnuradio.cogbeam.core.steer.waterfill import water_fill
from scipy import optimize


@pytest.mark.parametrize("seed", range(12))
def test_water_filling_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    gains, power = 10 ** rng.uniform(-1.5, 1.5, rng.integers(1, 7)), 10 ** rng.uniform(-1, 1.5)
    best = optimize.minimize(
        lambda shares: -np.log1p(gains * shares).sum(),
        np.full(len(gains), power / len(gains)),
        bounds=[(0, power)] * len(gains),
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - power},
        options={"ftol": 1e-13},
    )
    shares = water_fill(gains, power)
    assert shares.sum() == pytest.approx(power)
    assert shares.min() >= 0
    assert np.log1p(gains * shares).sum() == pytest.approx(-best.fun, rel=1e-6)


def test_water_filling_is_batched_and_spends_nothing_on_dead_channels():
    shares = water_fill(
        np.array([[1.0, 0, 1], [0, 0, 0], [1e-9, 1e-12, 0]]), np.array([4, 4, 1e-9])
    )
    assert np.allclose(shares, [[2, 0, 2], [0, 0, 0], [1e-9, 0, 0]], atol=0)


@pytest.mark.parametrize("seed", range(6))
def test_soft_null_is_as_good_as_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    channel, primary = gaussian(rng, 3, 3), gaussian(rng, 3, 2)
    bound = primary @ primary.conj().T + 0.01 * np.eye(3)
    power, allowance = 10.0, 10 ** rng.uniform(-1, 1)

    def rate(weights):
        excess = max(
            np.sum(np.abs(weights) ** 2) / power,
            np.trace(weights.conj().T @ bound @ weights).real / allowance,
        )
        seen = channel @ weights / np.sqrt(excess)
        return np.linalg.slogdet(np.eye(3) + seen @ seen.conj().T)[1]

    def matrix(x):
        return x.view(complex).reshape(3, 3)

    best = optimize.minimize(
        lambda x: -np.linalg.slogdet(np.eye(3) + (s := channel @ matrix(x)) @ s.conj().T)[1],
        0.05 * rng.standard_normal(18),
        constraints=[
            {"type": "ineq", "fun": lambda x: power - x @ x},
            {
                "type": "ineq",
                "fun": lambda x: allowance - np.vdot(matrix(x), bound @ matrix(x)).real,
            },
        ],
        options={"maxiter": 500},
    )
    ours = soft_null(channel[None, None], bound[None, None], np.array([power]), allowance, 3)
    assert rate(ours.weights[0, 0]) == pytest.approx(rate(matrix(best.x)), rel=0.005)


@pytest.mark.parametrize("shape", [(1, 4, 1), (1, 4, 2), (1, 16, 9), (2, 2, 1), (64, 4, 2)])
def test_a_burst_in_pieces_is_the_direct_convolution_with_its_tail(shape):
    rng = np.random.default_rng(7)
    taps, data = gaussian(rng, *shape), gaussian(rng, shape[2], 50_000).astype("c8")
    expected = through(taps, data)
    sent = np.full(expected.shape, np.nan, "c8")
    convolver = Convolver(taps)
    cuts = [0, 1, 30, 31, 9000, 50_000]
    for start, stop in itertools.pairwise(cuts):
        convolver.apply(list(data[:, start:stop]), list(sent[:, start:stop]))
    if convolver.tail:
        convolver.flush(list(sent[:, 50_000:]))
    assert np.abs(sent - expected).max() < 1e-6 * np.abs(expected).max()
