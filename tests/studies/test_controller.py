import air
import numpy as np
import pmt
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.core.learning.planning import best_learn
from gnuradio.cogbeam.runs.simulate import Simulation

PAPER = {"policy": "paper", "tx_power_db": 20, "noise_db": 0, "streams": 2}


def world(seed, frames, frame=1000, **primaries):
    """The channel to the primaries, that to our receiver, and what four antennas hear."""
    rng = np.random.default_rng(seed)
    crossing, own = air.gaussian(rng, 4, 2), air.gaussian(rng, 3, 4)
    return crossing, own, air.heard(rng, crossing, frames * frame, **{"cycle": 10} | primaries)


def learnt(run):
    return [frame["learn"] for frame in run.frames]


def simulated(learn, changes, name=None):
    scenario = cogbeam.Scenario.load(name, changes | {"transmitter.learn": learn})
    return cogbeam.simulate(scenario, timeout_s=120)


@pytest.mark.parametrize(
    ("constraint", "gamma", "expected"),
    # P / gamma; and the lower root of 1000 / (1000 - n) * 100 = 1.111 n.
    [("peak", 2.0, 50), ("average", 10 / 9, 100)],
)
def test_paper_policy_settles_where_full_power_is_first_earned(constraint, gamma, expected):
    _, own, heard = world(0, 30)
    settings = PAPER | {"gamma": gamma, "constraint": constraint, "channel": own}
    assert learnt(air.transmit(heard, 1000, "auto", **settings))[-1] == pytest.approx(
        expected, 0.04
    )


def test_average_constraint_spends_the_listening_time_in_the_burst():
    _, own, heard = world(1, 20)
    run = air.transmit(heard, 1000, 400, **PAPER, constraint="average", channel=own)
    assert np.sum(np.abs(run.sent) ** 2) / heard.shape[1] == pytest.approx(100, rel=0.03)


def test_each_frame_is_quiet_while_it_listens_and_sends_what_those_samples_earned():
    _, own, heard = world(2, 20)
    run = air.transmit(heard, 1000, "auto", **PAPER | {"tx_power_db": 30}, gamma=0.1, channel=own)
    assert len(set(learnt(run))) > 1
    for index, frame in enumerate(run.frames):
        assert not run.sent[:, frame["start"] : frame["start"] + frame["learn"]].any()
        power = np.sum(np.abs(run.burst(index)) ** 2, axis=0)
        assert power.all()
        assert power.mean() == pytest.approx(0.1 * frame["learn"], rel=0.15)


def test_plans_do_not_depend_on_how_the_scheduler_cuts_the_streams():
    _, own, heard = world(3, 20)
    settings = PAPER | {"policy": "strict", "channel": own, "primary_power_db": 20}
    whole, cut = (air.transmit(heard, 1000, "auto", chunk=n, **settings) for n in (None, 333))
    assert learnt(whole) == learnt(cut)
    assert whole.sent == pytest.approx(cut.sent, abs=1e-2)


def test_window_is_not_cut_so_short_that_it_misses_a_slow_primary():
    # Loud primaries earn full power in a few samples, but each is away for hundreds.
    crossing, own, heard = world(4, 30, frame=4100, snr_db=35, cycle=700)
    told = {"primary_power_db": 35, "primary_duty": 0.3, "channel": own}
    run = air.transmit(heard, 4100, "auto", **PAPER | {"policy": "guarded"}, **told)
    assert learnt(run)[-1] < 1000
    for index in range(30):
        leakage = np.mean(np.abs(air.arriving(crossing, run.burst(index))) ** 2, axis=1)
        assert air.db(leakage).max() < -10


def test_requests_change_the_frame_and_hold_or_free_the_learning_time():
    def ask(block):
        for request in (
            {"frame": 10, "learn": 300},
            {"frame": 15, "learn": "auto", "length": 250},
        ):
            block.controller.post_message("request", pmt.to_pmt(request))

    _, own, heard = world(5, 20)
    run = air.transmit(heard, 1000, "auto", **PAPER, gamma=0.01, channel=own, before=ask)
    assert learnt(run)[10:15] == [300] * 5
    assert [frame["length"] for frame in run.frames] == [1000] * 15 + [250] * 20
    assert [frame["start"] for frame in run.frames[15:18]] == [15000, 15250, 15500]
    assert all(60 < learn <= 125 for learn in learnt(run)[15:])


def test_a_new_budget_is_planned_for():
    scenario = cogbeam.Scenario.load("paper_throughput", {"transmitter.learn": "auto"})
    flowgraph, seen = Simulation(scenario, endless=True), []

    def halve_the_learning(status):
        seen.append(status["learn"])
        if len(seen) == 20:
            flowgraph.transmitter.set_gamma(1.2)

    flowgraph.msg_connect(
        flowgraph.transmitter, "status", status_sink(halve_the_learning), "status"
    )
    cogbeam.run(flowgraph, timeout_s=120, poll=lambda: len(seen) > 20 and seen[-1] < 120)
    assert [seen[19], seen[-1]] == pytest.approx([100 / 0.6, 100 / 1.2], rel=0.05)


def test_one_spoilt_window_does_not_upset_the_plan():
    _, own, heard = world(7, 30)
    heard[0, 20_005] = np.nan
    run = air.transmit(heard, 1000, "auto", **PAPER, gamma=2.0, channel=own)
    assert run.reasons[20] == "not_finite"
    assert set(learnt(run)[20:]) == {learnt(run)[19]}


def test_with_nothing_to_go_by_it_keeps_listening_for_long():
    run = air.transmit(np.zeros((4, 12_000), "c8"), 1000, "auto", **PAPER)
    assert set(run.reasons) == {"no_input"}
    assert min(learnt(run)) > 400


@pytest.mark.parametrize("policy", ["guarded", "strict"])
def test_auto_is_within_3_percent_of_the_best_fixed_learning_time(policy):
    changes = {"frames": 100, "transmitter.frame": 2000, "transmitter.policy": policy}
    changes |= {"primaries.cycle": 20}
    best = max(simulated(n, changes).rate_bits.mean() for n in (100, 160, 230, 330, 500))
    assert simulated("auto", changes).rate_bits.mean() > 0.97 * best


def test_auto_finds_the_best_learning_time_again_when_the_primaries_fade():
    changes = {"frames": 90, "transmitter.frame": 2000, "primaries.cycle": 20}
    changes |= {"transmitter.tx_power_db": 15, "channel.fading": "fixed"}
    changes |= {"primaries.changes": [{"frame": 30, "power_db": -8}]}
    after = slice(50, None)
    auto = simulated("auto", changes)
    best = max(simulated(n, changes).rate_bits[after].mean() for n in (150, 250, 400, 600))
    stale = simulated(int(auto.learn[29]), changes).rate_bits[after].mean()
    assert stale < 0.97 * best < auto.rate_bits[after].mean()


@pytest.mark.parametrize("peak", [10, 11, 137, 4000, 99_999])
def test_search_finds_a_sharp_peak_anywhere(peak):
    found = best_learn(lambda n: np.minimum(n / peak, peak / n), 10, 99_999, present=500)
    assert found == pytest.approx(peak, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"min_learn": 1000}, "min_learn"),
        ({"min_learn": 2}, "antennas"),
        ({"replan_every": 0}, "replan_every"),
        ({"gap": 995}, "no time"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(CogbeamError, match=cause):
        cogbeam.transmitter(4, 1000, "auto", **settings)


def test_impossible_changes_are_refused_in_the_callers_thread():
    with pytest.raises(CogbeamError, match="shorter than frame"):
        cogbeam.transmitter(4, 1000, "auto").set_learn(1000)
    with pytest.raises(CogbeamError, match="auto"):
        cogbeam.transmitter(4, 1000, 100).set_learn("auto")
