import itertools
import math

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.core.learning.tradeoff import Tradeoff, capacity


def papers_f(gains, power):
    """The paper's closed form for f, piece by piece between the breakpoints q_k."""
    floors = np.sort(1 / np.asarray(gains))
    result = np.zeros_like(power)
    for k in range(1, len(floors) + 1):
        piece = np.log((power[:, None] + floors[:k].sum()) / (k * floors[:k])).sum(axis=1)
        result = np.where(power >= k * floors[k - 1] - floors[:k].sum(), piece, result)
    return result


def brute_force(gains, frame, power, gamma, constraint, gap=0, least=1):
    """The throughput of every learning time."""
    learn = np.arange(least, frame - gap)
    share = (frame - gap - learn) / frame
    allowed = np.minimum(power / share if constraint == "average" else power, gamma * learn)
    return dict(zip(learn, share * papers_f(gains, allowed), strict=True))


def test_capacity_is_the_papers_closed_form():
    gains, power = np.array([0.3, 9.0, 2.0]), np.geomspace(1e-3, 1e4, 200)
    assert capacity(gains, power) == pytest.approx(papers_f(gains, power))


@pytest.mark.parametrize("constraint", ["peak", "average"])
def test_plan_equals_a_search_of_every_learning_time(constraint):
    rng = np.random.default_rng(3)
    cases = set()
    for _ in range(300):
        frame = int(10 ** rng.uniform(1, 3.7))
        gains = 10 ** rng.uniform(-2, 2, rng.integers(1, 6))
        power, gamma = 10 ** rng.uniform(-1, 3.5), 10 ** rng.uniform(-3, 1)
        gap = int(rng.choice([0, rng.integers(frame // 3)]))
        least = int(rng.choice([1, rng.integers(1, frame - gap)]))
        plan = Tradeoff(gains, frame, power, gamma, constraint, gap).plan(least)
        rates = brute_force(gains, frame, power, gamma, constraint, gap, least)
        assert plan.rate_nats == pytest.approx(max(rates.values()), rel=1e-7)
        assert plan.rate_nats == pytest.approx(rates[plan.learn], rel=1e-7)
        cases.add((plan.limited_by, plan.learn == least))
    assert cases == set(itertools.product(["power", "leakage"], [False, True]))


def test_peak_plan_stops_learning_once_it_has_earned_full_power():
    tradeoff = Tradeoff([4, 1], 1000, power=30, gamma=0.6)
    assert tradeoff.crossover() == pytest.approx(50)
    assert tradeoff.plan().learn == 50


def test_average_plan_stops_at_the_lower_root():
    # 1000 / (1000 - 100) * 45 = 0.5 * 100
    tradeoff = Tradeoff([4, 1], 1000, power=45, gamma=0.5, constraint="average")
    assert tradeoff.crossover() == pytest.approx(100)
    assert tradeoff.plan().learn == 100
    assert tradeoff.plan().power == pytest.approx(50)


def test_average_power_is_never_reached_beyond_a_quarter_of_the_frame():
    assert Tradeoff([1], 1000, 251, 1, "average").crossover() is None
    assert Tradeoff([1], 1000, 249, 1, "average").crossover() is not None


def test_weak_link_listens_for_half_of_a_very_long_frame():
    # f is linear at a low power, so g2 is a parabola.
    plan = Tradeoff([1], 10**12, power=1, gamma=1e-20).plan()
    assert plan.learn == pytest.approx(5e11, rel=1e-4)


def test_without_a_leakage_limit_the_least_learning_time_is_best():
    plan = Tradeoff([1], 100, power=math.e - 1).plan(min_learn=10)
    assert (plan.learn, plan.rate_nats) == (10, pytest.approx(0.9))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gains": []}, "at least one"),
        ({"gains": [1, -1]}, "gains"),
        ({"gains": [math.nan]}, "finite"),
        ({"frame": 10.5}, "whole"),
        ({"gamma": -1}, "gamma"),
        ({"gap": 99}, "no time"),
        ({"constraint": "mean"}, "peak, average"),
    ],
)
def test_impossible_problems_are_refused(change, cause):
    with pytest.raises(CogbeamError, match=cause):
        Tradeoff(**{"gains": [1], "frame": 100, "power": 1, **change})


def test_command_reports_the_best_plan(cli):
    options = "--frame 2000 --gains 0.5,4 --tx-power-db 20 --gamma 0.6 --gap 40 --min-learn 10"
    report = cli.json("plan", *options.split(), "--constraint", "average")
    rates = brute_force([0.5, 4], 2000, 100, 0.6, "average", gap=40, least=10)
    assert report["learn"] == max(rates, key=rates.get)
    assert report["rate_nats"] == pytest.approx(max(rates.values()))


def test_command_names_what_is_wrong(cli):
    assert "--gains" in cli.refusal("plan", "--gains", "1,two")
    assert "--min-learn (1000)" in cli.refusal("plan", "--min-learn", 1000)
