"""A channel model of a user's own, and the summary's start and steady state."""

import dataclasses

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.sim.world import World


@dataclasses.dataclass
class Turning:
    """Tells each link by its gain, and turns at its Doppler."""

    doppler_hz: float = 10
    fault: object = None

    def paths(self, link, times_s):
        if link.kind == "array_to_receiver":
            return None
        gains = np.ones((len(times_s), 1, link.outputs, link.inputs)) * (1 + link.terminal)
        gains = gains * np.exp(2j * np.pi * self.doppler_hz * times_s)[:, None, None, None]
        return self.fault(gains) if self.fault else (gains, [0])


def world(model):
    return World(cogbeam.Scenario.load("default", {"channel.model": model}))


def test_a_model_gives_its_links_at_the_right_times_and_leaves_the_others():
    truth, drawn = world(Turning()).truth(3), world(None).truth(3)
    times_s = np.linspace(15e-3, 20e-3, len(truth.to_primaries))
    assert len(times_s) > 5
    expected = np.outer(np.exp(2j * np.pi * 10 * times_s), [1, 2])
    np.testing.assert_allclose(truth.to_primaries[:, 0, :, 0], expected, atol=1e-5)
    np.testing.assert_allclose(truth.terminals[1].from_peer, 10 * expected[0, 1], atol=1e-4)
    np.testing.assert_array_equal(truth.to_receiver, drawn.to_receiver)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda gains: (gains[0], [0]), r"must be \[time, path, output, input\], which is"),
        (lambda gains: (gains * np.nan, [0]), "NaN"),
        (lambda gains: (gains, [1e-6]), "longest_delay_s"),
        (lambda gains: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_fault_in_a_model_names_its_class_and_the_link(fault, message):
    with pytest.raises(cogbeam.CogbeamError, match=f"Turning, for array_to_primary.*{message}"):
        world(Turning(fault=fault))


def test_a_scenario_file_cannot_run_a_model_from_a_path_but_an_option_can(tmp_path):
    code, ran, file = tmp_path / "mine.py", tmp_path / "ran", tmp_path / "s.yml"
    code.write_text(f"open({str(ran)!r}, 'w')\nclass M:\n    def paths(self, *_): return None\n")
    file.write_text(f"Channel:\n  Model: ' {code}:M'\n")
    with pytest.raises(cogbeam.CogbeamError, match=r"cannot run code.*--set channel.model="):
        cogbeam.Scenario.load(file)
    assert not ran.exists()
    world(f"{code}:M")
    assert ran.exists()


def test_the_steady_null_is_that_of_the_frames_at_full_power_and_the_ideal_never_listens():
    result = cogbeam.simulate(cogbeam.Scenario.load("default", {"frames": 60}), timeout_s=100)
    summary, start = result.summary, result.summary["start"]["frames"]
    assert start + summary["steady"]["frames"] == 60
    assert result.tx_power_db[0] < 0 < 19 < result.tx_power_db[start:].min()
    each = result.null_depth_db[start:].min(axis=1)
    assert each.min() < summary["steady"]["null_depth_db"] < each.max()
    assert summary["ideal_rate_bits"] * 0.8 == pytest.approx(summary["perfect_rate_bits"], abs=2e-3)


def test_power_control_finds_the_power_that_the_true_channels_allow_without_a_null():
    blind, oracle = (
        cogbeam.simulate(cogbeam.Scenario.load("default", {"frames": 60, "baseline": name})).summary
        for name in ("power_control", "underlay")
    )
    assert blind["frames_over_limit"] == 0
    assert blind["steady"]["null_depth_db"] < 6
    # The bound takes |path + error|^2 <= 2 |path|^2 + 2 |error|^2, and here the path is all of it.
    for key in ("tx_power_db", "leakage_db"):
        assert blind["steady"][key] == pytest.approx(oracle[key] - 3.01, abs=0.5)
    assert blind["steady"]["rate_bits"] > 0.4 * oracle["rate_bits"]  # 0.8 for listening, and 3 dB
