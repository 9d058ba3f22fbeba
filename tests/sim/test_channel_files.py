"""Channels in other tools' layouts, written here from those tools' documents."""

import warnings

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import cogbeam
from gnuradio.cogbeam.sim.chance import gaussian
from gnuradio.cogbeam.sim.leakage import LeakageGauge
from gnuradio.cogbeam.sim.paths import ToPrimaries
from gnuradio.cogbeam.sim.world import World

RATE, FRAME, STEP = 20e6, 20_000, 1e-3
RNG = np.random.default_rng(5)
GAINS = gaussian(RNG, (2, 4, 3, 3)).astype(complex) * 1e-3  # [rx, tx, path, time]
DELAYS = 1e-6 + np.array([0, 37e-9, 160e-9]) + RNG.uniform(0, 5e-9, (2, 4, 3))
SHARED = np.broadcast_to(DELAYS[0, 0], DELAYS.shape)
CARRIERS = np.arange(-32, 32) * RATE / 64


def response(frequencies, delays=DELAYS):
    """[rx, tx, time, frequency]"""
    return np.einsum(
        "rtpk,rtpf->rtkf", GAINS, np.exp(-2j * np.pi * delays[..., None] * frequencies)
    )


def among_others(link):
    """[batch, num_rx, rx antenna, num_tx, tx antenna, ...] with `link` at rx 1 and tx 2."""
    array = np.ones((1, 2, 2, 3, *link.shape[1:]), link.dtype) * link.flat[0]
    array[0, 1, :, 2] = link
    return array


def padded(array, value):
    return np.concatenate([array, np.full_like(array[:, :, :1], value)], axis=2)


WIDE = np.linspace(-20e6, 20e6, 1201)
CHOSEN = {"rx": 1, "tx": 2}
LAYOUTS = {
    "sionna_phy": (
        {"a": among_others(GAINS), "tau": among_others(SHARED)[:, :, 0, :, 0]},
        CHOSEN,
        SHARED,
    ),
    "sionna_rt": (
        {"a": among_others(padded(GAINS, 0))[0], "tau": among_others(padded(DELAYS, -1))[0]},
        CHOSEN,
        DELAYS,
    ),
    "sionna_ofdm": (
        {"h_freq": among_others(response(WIDE)), "frequencies": WIDE + 3.5e9},
        CHOSEN,
        DELAYS,
    ),
    "quadriga": ({"coeff": GAINS, "delay": np.repeat(SHARED[0, 0, :, None], 3, 1)}, {}, SHARED),
    "quadriga_uplink": (
        {"coeff": GAINS.swapaxes(0, 1), "delay": np.stack([DELAYS.swapaxes(0, 1)] * 3, -1)},
        {"reverse": True},
        DELAYS,
    ),
    "quadriga_fr": ({"fr": response(CARRIERS).swapaxes(2, 3)}, {}, DELAYS),
    "own": (
        {"channel": response(CARRIERS).transpose(2, 3, 0, 1), "time_s": np.arange(3) * STEP},
        {},
        DELAYS,
    ),
}


def write(path, arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"c": arrays})
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_group("run/one").update(arrays)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                array = np.atleast_2d(array).T
                pairs = np.rec.fromarrays([array.real, array.imag], names="real,imag")
                file[name] = pairs if np.iscomplexobj(array) else array
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    return path


def scenario(measured, link=(), **changes):
    measured = {"step_s": STEP, "keep_path_loss": True} | measured
    link = {"terminals": 1, "antennas": 2, "measured": measured} | dict(link)
    settings = {"sample_rate_hz": RATE, "frames": 2, "transmitter.frame": FRAME}
    settings |= {"channel.fading": "fixed", "primaries": [link]}
    return cogbeam.Scenario.load(None, settings | changes)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".v73"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_leakage_is_that_of_a_direct_calculation(tmp_path, layout, suffix):
    arrays, keys, delays = LAYOUTS[layout]
    world = World(scenario({"file": write(tmp_path / f"c{suffix}", arrays)} | keys))
    # A tone between two subcarriers, beamed to be 20 dB down: a wrong axis or sign fills the null.
    tone_hz, time = 5.1e6, np.arange(FRAME)
    ends = response(np.array([tone_hz]), delays)[:, :, :2, 0]
    beam = np.linalg.svd(ends.transpose(2, 0, 1).reshape(4, 4)[:3])[2][3].conj() + 0.05
    sent = (beam[:, None] * np.exp(2j * np.pi * tone_hz / RATE * time)).astype("c8")
    first, last = np.einsum("rtk,t->kr", ends, beam)
    expected = np.mean(abs(first + np.outer(time / FRAME, last - first)) ** 2)
    reading = LeakageGauge(world)(0, sent, ToPrimaries(world)(sent))
    assert reading.leakage_db[0] == pytest.approx(10 * np.log10(expected), abs=0.2)


def still(tmp_path, name, matrix):
    file = write(tmp_path / f"{name}.mat", {"coeff": matrix, "delay": np.array([[1e-7]])})
    return {"file": file, "keep_path_loss": True}


def test_every_link_can_come_from_a_file_and_each_terminal_has_its_own_gain(tmp_path):
    shapes = {"a": (1, 4), "b": (1, 4), "own": (1, 1), "ar": (3, 1), "br": (3, 1), "us": (3, 4)}
    given = {name: gaussian(np.random.default_rng(7), shape) for name, shape in shapes.items()}
    files = {name: still(tmp_path, name, matrix) for name, matrix in given.items()}
    link = {"terminals": 2, "antennas": 1, "array_gain_db": [0, -20], "measured_own": files["own"]}
    link |= {
        "measured": [files["a"], files["b"]],
        "measured_to_receiver": [files["ar"], files["br"]],
    }
    truth = World(scenario({}, link, **{"receiver.measured": files["us"]})).truth(1)
    close = np.testing.assert_allclose
    close(truth.to_primaries[0, 0], np.vstack([given["a"], given["b"] / 10]), 1e-5)
    close(truth.to_receiver[0, 0], given["us"], 1e-5)
    close(truth.primaries_to_receiver[0, 0], np.hstack([given["ar"], given["br"]]), 1e-5)
    close(truth.terminals[1].from_peer, 10 * given["own"], 1e-5)


def test_a_path_loss_is_taken_out_only_with_a_notice_or_when_asked(tmp_path):
    file = still(tmp_path, "far", np.full((2, 4), 1e-3 + 0j))
    with pytest.warns(UserWarning, match="mean gain of -60 dB, and is scaled to 0 dB"):
        scaled = scenario(file | {"keep_path_loss": None})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        asked, kept = (scenario(file | {"keep_path_loss": keep}) for keep in (False, True))
    gains = [abs(World(each).truth(0).to_primaries).max() for each in (scaled, asked, kept)]
    assert gains == pytest.approx([1, 1, 1e-3])


def test_a_file_that_is_shorter_than_the_run_says_so(tmp_path):
    file = write(tmp_path / "c.npz", LAYOUTS["quadriga"][0])
    with pytest.warns(UserWarning, match="too short: it has 0.002 s .* run of 0.01 s"):
        scenario({"file": file}, frames=10)


@pytest.mark.parametrize(
    ("arrays", "keys", "message"),
    [
        ({"a": GAINS, "tau": DELAYS}, {}, r"must be \[num_rx, num_rx_ant, num_tx, num_tx_ant, num"),
        ({"a": among_others(GAINS), "tau": DELAYS}, {}, r"tau .* must be \(1, 2, 3, 3\), or"),
        ({"a": among_others(GAINS)}, {}, "has no array tau"),
        (LAYOUTS["sionna_phy"][0], {"tx": 3}, r"tx \(3\) must be from 0 to 2"),
        ({"coeff": GAINS, "delay": np.ones((3, 2))}, {}, r"\[path, snapshot\], which is \(3, 3\)"),
        ({"coeff": GAINS, "delay": np.arange(9).reshape(3, 3)}, {}, "are they in seconds"),
        (LAYOUTS["quadriga_uplink"][0], {}, "needs 4 and 2; set reverse: true"),
        (LAYOUTS["quadriga"][0], {"step_s": None}, "3 snapshots and no time_s; set step_s"),
        (LAYOUTS["quadriga"][0], {"group": "c"}, "group must name one of its channels"),
        (LAYOUTS["quadriga_fr"][0] | {"frequencies": CARRIERS / 4}, {}, "cover 25% of"),
        ({"h": GAINS}, {}, "it needs a and tau"),
    ],
)
def test_a_file_that_does_not_fit_is_told_what_is_wanted(tmp_path, arrays, keys, message):
    with pytest.raises(cogbeam.CogbeamError, match=message):
        scenario({"file": write(tmp_path / "c.npz", arrays)} | keys)


def test_one_of_several_structs_is_chosen_by_its_matlab_name(tmp_path):
    structs = np.array([(np.full((2, 4), gain), 0.0) for gain in (1j, 2j)], "O,O")
    structs.dtype.names = "coeff", "delay"
    scipy.io.savemat(tmp_path / "c.mat", {"c": structs})
    with pytest.raises(cogbeam.CogbeamError, match=r"c\(1\), c\(2\)"):
        scenario({"file": tmp_path / "c.mat"})
    chosen = scenario({"file": tmp_path / "c.mat", "group": "c(2)"})
    np.testing.assert_allclose(World(chosen).truth(0).to_primaries, 2j)
