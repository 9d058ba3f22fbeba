"""The transmitter in the simulator, judged by what reaches the primaries."""

import math

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam import Scenario
from gnuradio.cogbeam.runs.simulate import Simulation
from gnuradio.cogbeam.sim.assumptions import explain_harm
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
        ("guarded", -10, 0.005),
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


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (HARD_CASES["doppler"] | {"transmitter.doppler_hz": 0}, "fades faster"),
        ({"primaries.power_db": 5}, "sends 5 dB on a stream"),
        ({"primaries.duties": [0.9, 0]}, "never sends"),
        ({"primaries.cycle": 7300}, "set transmitter.memory"),
        ({"channel.fading": "fixed", "primaries.doppler_hz": 60}, "moves faster"),
        ({"primaries.packets": {"length_s": "1 ms"}}, "pauses at random"),
        ({"nulls": False}, "the nulls are off"),
    ],
)
def test_a_broken_assumption_breaks_the_limit_and_is_named(changes, cause):
    scenario = Scenario.load(None, changes | {"frames": 30, "transmitter.frame": 1500})
    result = cogbeam.simulate(scenario, timeout_s=120)
    assert result.summary["frames_over_limit"] > 0.4
    [explanation] = explain_harm(scenario, result)
    assert cause in explanation


def test_the_memory_protects_slow_terminals_and_a_link_that_appears_and_moves():
    declared = {"policy": "guarded", "memory": 20, "primary_duty": 0.3}
    result = run({"transmitter": declared}, "slow_primaries")
    assert result.summary["silent_frames"] == {"warming_up": 20}
    assert result.summary["peak_leakage_db"] < -10
    assert list(result.rank[[99, 199, 205, 299]]) == [2, 4, 6, 4]


def test_detecting_bursts_protects_acknowledgements_that_the_average_hides():
    changes = table_point("guarded", 8, duties=[0.9, 0.02], cycle=1000)
    changes |= {"frames": 150, "primaries.power_db": [20, 8], "transmitter.primary_duty": 0.02}
    averaged = run(changes).summary["frames_over_limit"]
    detected = run(changes | {"transmitter.detect_bursts": True}).summary["frames_over_limit"]
    assert averaged > 0.1 and detected < averaged / 4


def test_sixty_four_antennas_null_both_primaries():
    summary = run({"frames": 4, "transmitter": {"antennas": 64, "frame": 1500}}).summary
    assert summary["null_depth_db"] > 40 and summary["rate_share"] > 0.97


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


def test_one_sub_band_on_a_flat_channel_gives_the_null_of_the_paper_s_lemma():
    primaries = run({"transmitter": {"subbands": 1, "frame": 1500}}).summary["primaries"]
    lemma_db = 10 * np.log10(np.array([0.3, 0.6]) * 100 * 1000)  # duty x power x samples
    np.testing.assert_allclose([each["null_depth_db"] for each in primaries], lemma_db, atol=0.7)


def test_guarded_keeps_the_limit_in_multipath():
    changes = multipath(20, learn=4000, frame=6000, subbands=32) | {"frames": 150}
    assert_within_risk(run(changes).summary)


@pytest.mark.parametrize(
    "changes",
    [
        {"transmitter.noise_db": None},
        {"transmitter.noise_db": "measured", "front_end.oversampling": 2},
        {"primaries.subcarriers": 64, "primaries.bandwidth": 0.25, "primaries.offset_hz": 4e6},
    ],
    ids=["an unknown floor", "a receive filter", "OFDM on a quarter of the band"],
)
def test_guarded_keeps_the_limit_in_multipath_with(changes):
    plain = multipath(20, learn=8000, frame=10_000, subbands=64) | {"frames": 15}
    summary = run(plain | changes).summary
    assert_within_risk(summary)
    assert summary["rate_share"] > 0.15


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
