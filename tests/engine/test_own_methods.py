"""A researcher's own precoder, estimator or policy, and the engine's check on it."""

import pickle
import sys

import numpy as np
import pytest
from air import arriving, db, gaussian, heard, multipath
from gnuradio import cogbeam
from gnuradio.cogbeam.settings import Settings

TOLD = {"frame": 5000, "noise_db": 0, "tx_power_db": 20, "primary_power_db": 20}


def trial(policy, frames=50, channel=None, chains=None, learn=1000, **settings):
    """Each frame's worst INR and its power in dB, from samples, and its status."""
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 4, 2) if channel is None else channel
    given = TOLD | {"channel": gaussian(rng, 1, 4)} | settings
    former, rows, statuses = cogbeam.Beamformer(4, policy=policy, **given), [], []
    if chains is not None:
        former.set_calibration(chains)
    for _ in range(frames):
        received = channel if chains is None else channel * chains[:, None]
        plan = former.hear(heard(rng, received, learn, cycle=learn // 2))
        burst = plan.send(np.exp(2j * np.pi * rng.random(3000)))
        levels = np.mean(abs(arriving(channel, burst)) ** 2, axis=1).max(), np.sum(abs(burst) ** 2)
        rows.append(db(np.array(levels) / [1, 3000] + 1e-30))
        statuses.append(plan.status)
    return *np.transpose(rows), statuses


class Blind:
    """Full power at our receiver, times `gain`."""

    def __init__(self, gain=1):
        self.gain = gain

    def precode(self, burst):
        beam = burst.channel.conj().swapaxes(1, 2)
        return self.gain * burst.power**0.5 * beam / np.linalg.norm(beam, axis=1, keepdims=True)


class Careless:
    def bound(self, burst):
        return 0 * burst.bound


class Deaf:
    def estimate(self, window):
        return np.zeros((4, 0))


class Loud:
    def precode(self, burst):
        return 1e3 * burst.null_space[..., :1]


@pytest.mark.parametrize("method", [Blind, Blind(100), Careless, Deaf])
def test_the_check_keeps_the_limit_whatever_a_method_believes(method):
    leakage, power, statuses = trial(method)
    assert -20 < leakage.max() < -10 and power.max() < 5
    assert statuses[-1]["limited_by"] == "leakage"
    leakage, power, _ = trial(method, frames=3, check_weights=False)
    assert leakage.min() > 10 and power.min() > 19.9


def test_the_check_keeps_the_power_limit_and_never_turns_weights_up():
    assert trial(Loud)[1].max() == pytest.approx(20, abs=0.01)
    _, power, statuses = trial(Blind(1e-3))
    assert power[-1] == pytest.approx(-40, abs=0.01) and statuses[-1]["limited_by"] == "method"


@pytest.mark.parametrize("name", ["slnr.py:Slnr", "forgetting.py:Forgetting"])
@pytest.mark.parametrize("chains", [None, np.array([1, 1.2j, -0.9, 0.7 + 0.7j])])
def test_the_examples_reach_full_power_with_a_null_of_their_own(root, name, chains):
    for checked in (True, False):
        leakage, power, _ = trial(f"{root}/examples/{name}", chains=chains, check_weights=checked)
        assert leakage[-10:].max() < -10 and power[-10:].min() > 19


def test_weights_with_any_phase_in_each_subband_keep_their_null_as_a_filter():
    class Scrambled:
        rng = np.random.default_rng(5)

        def precode(self, burst):
            free = np.linalg.eigh(burst.interference)[1][..., :2]
            beam = free @ (burst.channel @ free).conj().swapaxes(1, 2)
            beam *= np.exp(2j * np.pi * self.rng.random((len(beam), 1, 1)))
            return burst.power**0.5 * beam / np.linalg.norm(beam, axis=1, keepdims=True)

    wide = {"channel": multipath(np.random.default_rng(1), 4, 2, 0.7), "learn": 20_000}
    leakage, power, _ = trial(Scrambled, 2, frame=30_000, subbands=64, check_weights=False, **wide)
    assert (power - leakage).min() > 25 and power.min() > 18


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("precode", lambda: np.ones((3, 3)), r"shape \[3, 3\], and not .* = \[1, 4, at most 1\]"),
        ("precode", lambda: np.ones((4, 2)), r"shape \[4, 2\]"),
        ("precode", lambda: np.full((4, 1), np.nan), "NaN"),
        ("precode", lambda: "weights", "str, not an array"),
        ("precode", lambda: 1 / 0, "ZeroDivisionError"),
        ("precode", sys.exit, "SystemExit"),
        ("estimate", lambda: None, r"shape \[\]"),
        ("estimate", lambda: np.full((4, 1), np.inf), "Inf"),
        ("bound", lambda: np.ones((4, 1)), r"shape \[4, 1\]"),
    ],
)
def test_a_fault_in_a_method_silences_its_frame_and_is_told_once(method, fault, words):
    def call(self, view):
        return fault() if view.frame in (2, 4) else np.eye(4)[:, : 4 if method == "bound" else 1]

    with pytest.warns(UserWarning, match=f"Mine.{method} .*{words}.* in frame 2") as told:
        _, power, statuses = trial(type("Mine", (), {method: call}), 6)
    assert len(told) == 1
    failed = [each["reason"] == "method_failed" for each in statuses]
    assert failed == (power < -200).tolist() == [False, False, True, False, True, False]


def test_a_real_radio_refuses_to_go_unchecked():
    timing = cogbeam.BurstTiming(1e6, transmit=True)
    radio = {"gap": 2500, "guard": 250, "timing": timing, "policy": Blind}
    with pytest.raises(cogbeam.CogbeamError, match="check_weights cannot be off on a real radio"):
        cogbeam.transmitter(4, 10_000, 2000, check_weights=False, **radio)
    with pytest.raises(cogbeam.CogbeamError, match="check_weights is no setting that can change"):
        cogbeam.transmitter(4, 10_000, 2000, **radio).configure(check_weights=False)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (None, "Mine", "cannot be read"),
        ("class Other: pass", "Mine", "has no class Mine"),
        ("class Mine: pass", "Mine", "none of the methods estimate, bound, precode"),
        ("class Mine(", "Mine", "SyntaxError"),
        ("import no_such_module", "Mine", "ModuleNotFoundError"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_with_the_cause(tmp_path, text, name, words):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(cogbeam.CogbeamError, match=words):
        cogbeam.Beamformer(4, policy=f"{tmp_path}/mine.py:{name}")


def test_a_file_of_settings_never_runs_code_but_its_user_may(tmp_path):
    code, mark = tmp_path / "mine.py", tmp_path / "ran"
    code.write_text(f"open({str(mark)!r}, 'w').close()\nclass Mine:\n  def precode(s, b): pass")
    for text in (
        f"Transmitter: {{Policy: ' {code}:Mine'}}",
        f"transmitter: {{<<: {{policy: '{code}:Mine'}}}}",
    ):
        (tmp_path / "sent.yml").write_text(text)
        with pytest.raises(cogbeam.CogbeamError, match="a file cannot run code"):
            cogbeam.Scenario.load(tmp_path / "sent.yml")
    scenario = cogbeam.Scenario.load("default", {"transmitter.policy": f"{code}:Mine", "frames": 2})
    assert not mark.exists()
    code.unlink()  # as on a worker that has no such file
    result = cogbeam.simulate(pickle.loads(pickle.dumps(scenario)), timeout_s=60)
    assert mark.exists() and list(result.reason) == ["no_free_dimension"] * 2


def test_an_installed_package_can_offer_a_method_by_name(tmp_path, monkeypatch):
    (tmp_path / "their_methods.py").write_text("class Theirs:\n  def precode(self, burst): pass")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cogbeam.policies]\ntheirs = their_methods:Theirs\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert type(Settings(policy="theirs").policy.make()).__name__ == "Theirs"
    with pytest.raises(cogbeam.CogbeamError, match="audited, theirs, not 'other'"):
        Settings(policy="other")
