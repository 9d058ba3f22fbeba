"""The transmitter in the simulator, judged by what reaches the primaries."""

import math

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam import Scenario
from gnuradio.cogbeam.sim.flowgraph import Simulation
from scipy import stats


def run(changes, name=None):
    return cogbeam.simulate(Scenario.load(name, changes), timeout_s=120)


def assert_within_risk(summary):
    """A true risk of 1% gives more frames over the limit than this once in a hundred runs."""
    assert summary["frames_sent"] == summary["frames"]
    over = round(summary["frames_over_limit"] * summary["frames"])
    assert over <= stats.binom.ppf(0.99, summary["frames"], 0.01)


def table_point(policy, power_db, **link):
    settings = {"frame": 1500, "policy": policy, "primary_power_db": power_db}
    return {"frames": 400, "transmitter": settings, "primaries": {"power_db": power_db} | link}


@pytest.mark.parametrize(
    ("policy", "power_db", "kept"),
    [
        ("guarded", 5, 0.45),
        ("guarded", 10, 0.75),
        ("guarded", 20, 0.97),
        ("strict", -10, 0.005),
        ("strict", 20, 0.62),
        ("strict", 30, 0.96),
    ],
)
def test_a_policy_keeps_the_limit_and_its_share_of_the_rate(policy, power_db, kept):
    summary = run(table_point(policy, power_db)).summary
    assert_within_risk(summary)
    assert kept <= summary["rate_share"] < 1.02


def test_the_paper_s_policy_breaks_the_limit_beside_weak_primaries():
    assert run(table_point("paper", 0) | {"frames": 100}).summary["frames_over_limit"] > 0.5


HARD_CASES = {
    "eigenmode": {"primaries": {"antennas": 2, "mode": "eigenmode", "streams": 1}},
    "more streams than antennas": {
        "primaries.antennas": 3,
        "transmitter.primary_power_db": 20 - 10 * math.log10(3),
    },
    "2% duty": {"primaries.duties": [0.9, 0.02], "transmitter.primary_duty": 0.02},
    "doppler": {
        "sample_rate_hz": 150e3,
        "channel": {"fading": "jakes", "doppler_hz": 5},
        "transmitter.doppler_hz": 5,
    },
    "imperfect receiver": {
        "front_end": {"noise_db": [-2, 0, 1, 2], "dc_db": 10, "oversampling": 2},
        "transmitter.noise_db": "measured",
    },
}


@pytest.mark.parametrize("policy", ["guarded", "strict"])
@pytest.mark.parametrize("name", HARD_CASES)
def test_the_limit_holds_in_hard_cases(name, policy):
    changes = {"frames": 300, "transmitter.frame": 1500, "transmitter.policy": policy}
    assert_within_risk(run(changes | HARD_CASES[name]).summary)


def test_doppler_that_is_not_declared_breaks_the_limit():
    changes = HARD_CASES["doppler"] | {"transmitter": {"doppler_hz": 0, "frame": 1500}}
    assert run(changes | {"frames": 50}).summary["frames_over_limit"] > 0.5


def test_unequal_receive_gains_need_the_calibration():
    changes = {"frames": 20, "front_end.receive_gain_db": [3, -3, 0, 1]}
    changes["transmitter.noise_db"] = "measured"
    assert run(changes).summary["null_depth_db"] > 35
    assert run(changes | {"front_end.calibrated": False}).summary["null_depth_db"] < 20


def test_a_dead_receive_chain_does_not_leak():
    summary = run({"frames": 100, "front_end.dead": 2}).summary
    assert_within_risk(summary)
    assert summary["null_depth_db"] > 35


def multipath(power_db, **transmitter):
    return {
        "sample_rate_hz": 20e6,
        "channel.delay_spread_s": 150e-9,
        "transmitter": {"primary_power_db": power_db, "streams": 2} | transmitter,
        "primaries": {"power_db": power_db, "cycle": 2000},
    }


def test_sub_bands_null_a_multipath_channel_and_one_band_does_not():
    changes = multipath(40, learn=60_000, frame=70_000, subbands=256) | {"frames": 5}
    assert run(changes).null_depth_db.min() >= 42
    flat = {"transmitter.subbands": 1, "transmitter.rank": 2, "transmitter.policy": "paper"}
    assert run(changes | flat).summary["null_depth_db"] < 10


def test_guarded_keeps_the_limit_in_multipath():
    changes = multipath(20, learn=4000, frame=6000, subbands=32) | {"frames": 150}
    assert_within_risk(run(changes).summary)


def test_qam_primaries_keep_their_link_with_nulls_and_lose_it_without():
    summary = run({"frames": 40, "primaries.symbols": "qpsk"}).summary
    for primary in summary["primaries"]:
        assert 0 <= primary["sinr_db"]["off"] - primary["sinr_db"]["on"] < 0.5
        errors = primary["symbol_error_rate"]
        assert errors["on"] < 0.05 and errors["without_nulls"] > 0.2


@pytest.mark.parametrize("most_items", [311, 4096])
def test_the_result_does_not_depend_on_the_scheduler(most_items):
    changes = multipath(20, learn=2000, frame=5000, subbands=16) | {"frames": 6}
    flowgraph = Simulation(Scenario.load(None, changes))
    for block in (flowgraph.heard, flowgraph.transmitter.gate):
        block.set_max_noutput_items(most_items)
    cogbeam.run(flowgraph, timeout_s=60)
    cut, whole = flowgraph.result(), run(changes)
    np.testing.assert_allclose(cut.leakage_db, whole.leakage_db, atol=0.01)
    np.testing.assert_allclose(cut.rate_bits, whole.rate_bits, rtol=1e-4)


def test_the_nulls_can_be_switched_off_while_running():
    flowgraph = Simulation(Scenario.load(), endless=True, frames_per_s=200)
    depths = []

    def switch_off_after_three(reading):
        depths.append(reading.null_depth_db.min())
        flowgraph.set_nulls(reading.frame < 2)

    flowgraph.leakage.listeners.append(switch_off_after_three)
    cogbeam.run(flowgraph, timeout_s=60, poll=lambda: len(depths) > 60)
    assert min(depths[:3]) > 30 and np.median(depths[-20:]) < 5
