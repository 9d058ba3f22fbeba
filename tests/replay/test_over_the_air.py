"""Nulls on real recordings, confirmed from `--transmit` by convolution in the time domain."""

import numpy as np
import pytest
import scipy.io
from air import db

USERS = {"mimo_60_145_try_2.mat": 2, "mimo_60_145_try_5.mat": 2, "simo_103_180_145.mat": 1}
EIGHT = list(USERS)[:2]


def depth_db(path, sent, learn):
    """What is sent, convolved with the later samples and summed over antennas, against white."""
    heard = scipy.io.loadmat(path)["rx_vec_iris"]
    later = (heard if len(heard) < heard.shape[1] else heard.T)[:, learn:]
    assert sent.shape == (len(later), learn + later.shape[1])
    assert not sent[:, :learn].any()
    arrived = sum(np.convolve(x, y) for x, y in zip(sent.astype(complex), later, strict=True))
    isotropic = np.sum(np.abs(sent) ** 2) * np.sum(np.abs(later) ** 2) / len(later)
    return db(isotropic / np.sum(np.abs(arrived) ** 2))


def dimensions(sent):
    """Directions that carry power, as a mean over 32 sub-bands."""
    blocks = np.lib.stride_tricks.sliding_window_view(sent[:, 2050:-50], 32, axis=1)[:, ::4]
    spectra = np.fft.fft(blocks * np.hanning(32)).transpose(2, 0, 1)
    values = np.linalg.eigvalsh(spectra @ spectra.conj().swapaxes(1, 2))
    return (values > 0.1 * values.max()).sum(axis=1).mean()


def test_the_papers_flat_null_with_five_directions_given_up(replay, shared):
    path = shared / "recordings/mimo_60_145_try_5.mat"
    found = replay(path, "--frame", 4006, "--learn", 2000, "--policy", "paper", "--rank", 5)
    confirmed = depth_db(path, found["sent"], 2000)
    assert confirmed >= 20
    assert found["summary"]["null_depth_db"] == pytest.approx(confirmed, abs=0.5)
    assert [(f["start"], f["rank"], f["streams"]) for f in found["frames"]] == [(0, 5, 3)]


@pytest.mark.parametrize(("name", "least_db"), list(zip(USERS, (23, 23, 19), strict=True)))
def test_sub_bands_null_the_users_and_leave_every_other_dimension(replay, shared, name, least_db):
    path, options = shared / "recordings" / name, ("--learn", 2000, "--rank", USERS[name])
    found = replay(path, *options, "--subbands", 32)
    confirmed = depth_db(path, found["sent"], 2000)
    assert confirmed >= least_db
    assert found["summary"]["null_depth_db"] == pytest.approx(confirmed, abs=0.5)
    assert dimensions(found["sent"]) == pytest.approx(len(found["sent"]) - USERS[name], abs=0.3)
    assert depth_db(path, replay(path, *options, "--subbands", 1)["sent"], 2000) < 11


@pytest.mark.parametrize("name", EIGHT)
@pytest.mark.parametrize("subbands", [32, "auto"])
def test_a_wanted_depth_spends_few_dimensions(replay, shared, name, subbands):
    path = shared / "recordings" / name
    found = replay(path, "--learn", 2000, "--subbands", subbands, "--depth-db", 22)
    assert depth_db(path, found["sent"], 2000) >= 22
    assert min(dimensions(found["sent"]), found["summary"]["free_dimensions"]) >= 5


@pytest.mark.parametrize("name", USERS)
def test_the_file_alone_gives_its_users_and_a_null(replay, shared, name):
    path = shared / "recordings" / name
    found = replay(path)
    assert found["survey"]["sources"] == USERS[name]
    assert depth_db(path, found["sent"], found["settings"]["learn"]) >= 20
    # The burst lies from about sample 75 to about 90 before the end.
    burst = [[75, found["recording"]["samples"] - 90]]
    np.testing.assert_allclose(found["survey"]["active"], burst, atol=32)
    assert {"frame", "learn", "subbands", "noise_db", "primary_duty"} <= found["assumed"].keys()
