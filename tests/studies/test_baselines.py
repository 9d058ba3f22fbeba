import air
import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.sim.baselines import optimal
from gnuradio.cogbeam.sim.world import world_of
from scipy import linalg, optimize


def simulated(baseline, name="paper_capacity", **changes):
    base = {"baseline": baseline, "frames": 12, "transmitter.frame": 3000}
    scenario = cogbeam.Scenario.load(name, base | changes)
    return scenario, cogbeam.simulate(scenario, timeout_s=120)


def test_psvd_gets_the_capacity_of_the_one_direction_that_no_primary_antenna_hears():
    scenario, result = simulated("psvd")
    truths = [world_of(scenario).truth(frame) for frame in range(12)]
    gains = [
        np.linalg.norm(t.to_receiver[0, 0] @ linalg.null_space(t.to_primaries[0, 0])) ** 2
        for t in truths
    ]
    assert result.rate_bits == pytest.approx(np.log2(1 + 100 * np.array(gains)), rel=0.02)
    assert result.leakage_db.max() < -90


def test_underlay_has_no_null_and_turns_its_power_down_to_the_limit():
    _, result = simulated("underlay")
    assert result.leakage_db.max(axis=1) == pytest.approx(-10.2, abs=0.3)
    assert abs(result.summary["null_depth_db"]) < 3


def test_interweave_sends_only_while_it_hears_nobody():
    changes = [{"frame": 4, "active": False}, {"frame": 8, "active": True}]
    _, result = simulated("interweave", **{"primaries.changes": changes})
    assert list(result.burst_length) == [0] * 4 + [2000] * 4 + [0] * 4
    assert result.tx_power_db[4:8] == pytest.approx(20, abs=0.3)


def test_interweave_is_blind_so_it_harms_a_primary_that_it_cannot_hear():
    _, result = simulated("interweave", **{"primaries.power_db": -30})
    assert result.summary["frames_over_limit"] == 1


def test_nothing_beats_the_optimal_precoder_and_it_keeps_the_limit():
    best = simulated("optimal")[1]
    assert best.leakage_db.max() < -9.9
    assert best.tx_power_db.max() < 20.3
    for other in ("psvd", "underlay", None):
        assert (best.rate_bits > simulated(other)[1].rate_bits).all()


@pytest.mark.parametrize("baseline", ["psvd", "underlay", "optimal"])
def test_true_channel_baselines_keep_the_limit_under_multipath(baseline):
    wide = {"frames": 2, "transmitter.subbands": 32, "transmitter.frame": 20_000}
    _, result = simulated(baseline, None, **wide, **{"channel.delay_spread_s": 1e-6})
    assert result.burst_length.all()
    assert result.leakage_db.max() < -9.8


@pytest.mark.parametrize(("power", "limit"), [(100, 0.1), (0.1, 0.01), (3, 3), (1, 100)])
def test_optimal_equals_a_general_solver_on_the_primal_problem(power, limit):
    rng = np.random.default_rng(1)
    own, crossing = air.gaussian(rng, 2, 3), air.gaussian(rng, 2, 1, 3)

    def rate(weights):
        return np.linalg.slogdet(np.eye(2) + own @ weights @ (own @ weights).conj().T)[1]

    def room(weights):
        leaked = np.sum(np.abs(crossing @ weights) ** 2, axis=(1, 2))
        return 1 - np.append(leaked / limit, np.sum(np.abs(weights) ** 2) / power)

    def matrix(numbers):
        return numbers.view(complex).reshape(3, 3) * np.sqrt(power)

    solved = optimize.minimize(
        lambda x: -rate(matrix(x)),
        0.01 * rng.standard_normal(18),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: room(matrix(x))},
        options={"maxiter": 1000, "ftol": 1e-10},
    )
    costs = (crossing.conj().swapaxes(1, 2) @ crossing)[:, None] / limit
    weights = optimal(own[None], costs, power, 2).weights[0, 0]
    assert room(weights).min() > -2e-3
    assert rate(weights) == pytest.approx(-solved.fun, rel=2e-3)
