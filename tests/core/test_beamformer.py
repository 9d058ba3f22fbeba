"""The NumPy engine, against the physical channel and against the flowgraph."""

import subprocess
import sys

import numpy as np
import pytest
from air import gaussian, heard, multipath, null_depth_db, transmit
from gnuradio.cogbeam import Beamformer, CogbeamError


def test_it_nulls_the_primaries_and_reaches_our_receiver():
    rng = np.random.default_rng(0)
    air, own = gaussian(rng, 4, 2), gaussian(rng, 3, 4)
    former = Beamformer(antennas=4, streams=2, noise_db=0, tx_power_db=20, channel=own)
    plan = former.hear(heard(rng, air, 2000))
    burst = plan.send(gaussian(rng, 2, 20_000))
    assert (burst.shape, burst.dtype, plan.weights.shape) == ((4, 20_000), "c8", (1, 4, 2))
    assert null_depth_db(air, burst).min() > 40
    assert np.mean(np.abs(burst) ** 2) * 4 == pytest.approx(100, rel=0.03)
    arrived = np.cov(own @ burst)
    rate_bits = np.linalg.slogdet(np.eye(3) + arrived)[1] / np.log(2)
    assert plan.status["rate_bits"] == pytest.approx(rate_bits, rel=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {"noise_db": 0},
        {"noise_db": 0, "subbands": 16, "gap": 50, "guard": 30, "channel": np.eye(4)[:2]},
        {"noise_db": 0, "detect_bursts": True, "memory": 2, "policy": "strict"},
        {"noise_db": 0, "doppler_hz": 1, "sample_rate_hz": 1e6, "constraint": "average"},
    ],
    ids=["flat", "wideband", "remembering", "ageing"],
)
def test_it_gives_the_samples_and_the_status_of_the_flowgraph(settings):
    rng, settings = np.random.default_rng(1), settings | {"streams": 2, "tx_power_db": 15}
    samples = heard(rng, multipath(rng, 4, 2, 0.3)[: settings.get("subbands", 1)], 30_000)
    run = transmit(samples, 5000, 3000, chunk=777, **settings)
    data = gaussian(np.random.default_rng(99), 2, 35_000)
    former = Beamformer(4, frame=5000, **settings)
    assert "ok" in run.reasons
    for status in run.frames:
        plan = former.hear(samples[:, status["start"] :][:, :3000])
        assert plan.status.keys() == status.keys()
        for key, value in status.items():
            close = pytest.approx(value, rel=1e-4) if isinstance(value, float | list) else value
            assert plan.status[key] == close, key
        if length := status["burst_length"]:
            used, data = np.split(data, [length - len(plan.weights) + 1], axis=1)
            burst = run.sent[:, status["burst_start"] :][:, :length]
            assert np.allclose(plan.send(used), burst, atol=1e-3)


def test_a_silent_frame_sends_zeros_and_says_why():
    window = gaussian(np.random.default_rng(2), 4, 500)
    window[2, 7] = np.nan
    plan = Beamformer(4, noise_db=0, subbands=8).hear(window)
    assert (plan.status["state"], plan.status["reason"]) == ("silent", "not_finite")
    assert np.array_equal(plan.send(np.ones(100)), np.zeros((4, 107)))


WINDOW = gaussian(np.random.default_rng(3), 4, 500)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (WINDOW.T, "wrong way round"),
        (WINDOW.real, "real samples"),
        (np.cov(WINDOW), "looks like a covariance"),
        (WINDOW[0], r"\[antenna, time\] with 4 rows"),
        (WINDOW[:, :3], "at least the number of antennas"),
        ("capture.npy", "array of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_window_is_refused_with_the_cause(window, message):
    with pytest.raises(CogbeamError, match=message):
        Beamformer(4, noise_db=0).hear(window)


def test_data_that_does_not_fit_the_burst_is_refused():
    plan = Beamformer(4, streams=2, frame=1000, noise_db=0).hear(WINDOW)
    with pytest.raises(CogbeamError, match=r"pass data\.T"):
        plan.send(np.ones((300, 2)))
    with pytest.raises(CogbeamError, match="the burst holds 500"):
        plan.send(np.ones((2, 501)))
    with pytest.raises(CogbeamError, match="need frame"):
        Beamformer(4, doppler_hz=1, sample_rate_hz=1e6)


def test_the_example_runs_without_gnu_radio_and_draws_the_nulls(root, tmp_path):
    hidden = "import sys, runpy; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
    script = f"runpy.run_path({str(root / 'examples/beam_pattern.py')!r})"
    said = subprocess.check_output([sys.executable, "-c", hidden + script], cwd=tmp_path, text=True)
    levels_db = [float(line.split()[-2]) for line in said.splitlines() if "primary" in line]
    assert len(levels_db) == 2 and max(levels_db) < -35
    assert (tmp_path / "beam_pattern.png").stat().st_size > 10_000
