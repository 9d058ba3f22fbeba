"""The survey, against sites whose channels and noise the tests know."""

import numpy as np
import pytest
from air import arriving, db, gaussian, heard, multipath, null_depth_db

FRAMES = ("--frame", 2000, "--learn", 1000)
LENGTH = 16_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def steady(rng, channel, on=True, length=LENGTH):
    """Sources at 20 dB that all send whenever `on`."""
    antennas, sources = channel.shape
    return 10 * channel @ gaussian(rng, sources, length) * on + gaussian(rng, antennas, length)


@pytest.mark.parametrize("sources", [1, 2, 3])
def test_sources_their_times_and_the_floors_are_found(replay, rng, sources):
    floors_db, time = np.array([-2, 0, 1, 2]), np.arange(LENGTH)
    samples = steady(rng, gaussian(rng, 4, sources), (time % 8000 >= 500) & (time % 8000 < 6000))
    found = replay(samples * 10 ** (floors_db[:, None] / 20) + 5, *FRAMES)
    survey = found["survey"]
    assert (survey["sources"], survey["noise_origin"]) == (sources, "quiet_stretches")
    np.testing.assert_allclose(survey["active"], [[500, 6000], [8500, 14000]], atol=32)
    np.testing.assert_allclose(survey["noise_db"], floors_db, atol=0.3)
    assert [frame["rank"] for frame in found["frames"]] == [sources] * 3 + [0] + [sources] * 3 + [0]


@pytest.mark.parametrize("sources", [0, 3, 4, 6])
@pytest.mark.parametrize("seed", range(4))
def test_a_signal_that_never_pauses_does_not_pass_for_the_floor(replay, sources, seed):
    rng = np.random.default_rng(seed)
    found = replay(steady(rng, gaussian(rng, 4, sources)), *FRAMES)
    assert found["summary"]["silent_frames"] == {"unknown_noise_floor": 8}
    assert not found["sent"].any()


def test_a_noise_recording_frees_the_last_dimension(replay, rng):
    channel, gains = gaussian(rng, 4, 3), np.array([[0.5], [1], [2], [1.5]])
    np.save("off.npy", (gains * gaussian(rng, 4, 20_000)).astype("c8"))
    found = replay(gains * steady(rng, channel), *FRAMES, "--noise-recording", "off.npy")
    assert [frame["rank"] for frame in found["frames"]] == [3] * 8
    assert null_depth_db(gains * channel, found["sent"]).min() > 35
    message = replay.refusal("heard.npy", "--noise-recording", "heard.npy")
    assert "heard.npy holds a signal" in message


def test_a_dead_antenna_is_named_and_left_out(replay, rng):
    samples = heard(rng, gaussian(rng, 5, 2), LENGTH)
    samples[1] = 0
    found = replay(samples, *FRAMES)
    assert (found["survey"]["dead_antennas"], found["survey"]["sources"]) == ([1], 2)
    assert found["summary"]["free_dimensions"] == 2
    assert found["sent"].any(axis=1).tolist() == [True, False, True, True, True]


def test_the_measured_null_is_that_at_the_primary(replay, rng):
    channel = multipath(rng, 4, 1)
    samples = heard(rng, channel, LENGTH, 60, duties=(1,))
    found = replay(samples, "--subbands", 16, "--rank", 1)
    (true_db,) = null_depth_db(channel, found["sent"])
    assert 8 < true_db < 30
    assert found["summary"]["null_depth_db"] == pytest.approx(true_db, abs=0.5)
    assert found["survey"]["null_by_rank"][0]["null_depth_db"] == pytest.approx(true_db, abs=1)


def test_a_null_under_the_recordings_noise_is_called_a_lower_bound(replay, rng):
    channel = gaussian(rng, 4, 1)
    found = replay(steady(rng, channel), *FRAMES)
    snr_db = db(1 + 100 * np.mean(np.abs(channel) ** 2))
    assert found["summary"]["null_ceiling_db"] == pytest.approx(snr_db, abs=0.3)
    assert "at least" in replay.text("heard.npy", *FRAMES)


def test_sub_bands_are_chosen_only_where_they_help(replay, rng):
    assert replay(heard(rng, gaussian(rng, 4, 2), LENGTH, 40))["settings"]["subbands"] == 1
    channel = multipath(rng, 4, 2)
    found = replay(heard(rng, channel, 2 * LENGTH, 40, cycle=1000))
    assert (found["survey"]["sources"], found["settings"]["subbands"] >= 64) == (2, True)
    assert null_depth_db(channel, found["sent"]).min() > 30


def test_the_null_decays_as_the_channel_turns(replay, rng):
    # A source turns from one antenna to the other; a null set at angle 0 passes sin^2 of it.
    rate = 1e-4
    angle = rate * (np.arange(6000) - 100)
    source = 1000 * gaussian(rng, 6000) * np.array([np.cos(angle + 0.7), np.sin(angle + 0.7)])
    found = replay(source + gaussian(rng, 2, 6000), "--learn", 200, "--frame", 6000, "--rank", 1)
    points = found["survey"]["null_by_age"]
    ages = np.array([point["age"] for point in points[1:]]) + 100
    expected_db = db(0.5 / np.sin(rate * ages) ** 2)
    assert len(ages) >= 4
    np.testing.assert_allclose([p["null_depth_db"] for p in points[1:]], expected_db, atol=1)
    assert found["survey"]["null_lifetime"] == points[1]["age"]


def test_the_safe_power_keeps_the_limit_and_is_not_far_under_it(replay, rng):
    channel = gaussian(rng, 4, 1)
    primary = ("--primary-power-db", 20, "--primary-duty", 1, "--tx-power-db", 10)
    found = replay(steady(rng, channel, length=60_000), *FRAMES, *primary)
    summary = found["summary"]
    bursts = np.array(np.split(arriving(channel, found["sent"])[0], 60))[1::2]
    leakage_db = db(np.mean(np.abs(bursts) ** 2, axis=1)) + summary["safe_power_db"] - 10
    assert -16 < leakage_db.max() < -10
    unsteered_db = -10 - db(np.mean(np.abs(channel) ** 2))
    assert summary["safe_power_without_null_db"] == pytest.approx(unsteered_db, abs=0.5)
    assert summary["frames_over_limit"] == 0


def test_a_source_that_starts_under_a_burst_lowers_the_safe_power(replay, rng):
    channel = gaussian(rng, 4, 2)
    samples = steady(rng, channel[:, :1])
    samples[:, -1000:] += 10 * channel[:, 1:] * gaussian(rng, 1000)
    found = replay(samples, *FRAMES, "--primary-power-db", 20, "--primary-duty", 1)
    leakage_db = db(np.mean(np.abs(arriving(channel, found["sent"])[1, -1000:]) ** 2))
    assert found["summary"]["frames_over_limit"] == 1 / 8
    assert found["summary"]["safe_power_db"] == pytest.approx(20 - 10 - leakage_db, abs=1)


def test_a_deep_wideband_null_is_not_spoilt_by_measuring_it(replay, rng):
    channel = multipath(rng, 2, 1)
    samples = heard(rng, channel, 40_000, 70, duties=(1,))
    found = replay(samples, "--subbands", 1024, "--rank", 1)
    (true_db,) = null_depth_db(channel, found["sent"])
    assert true_db > 50
    assert found["summary"]["null_depth_db"] == pytest.approx(true_db, abs=1.5)


def test_the_samples_that_are_reported_on_have_no_say_in_the_sub_bands_or_the_floor(replay, rng):
    time, channel = np.arange(LENGTH), multipath(rng, 4, 1)
    samples = heard(rng, channel, LENGTH, 40, duties=(0.7,), cycle=500)
    flat_and_quieter = steady(rng, gaussian(rng, 4, 1), time % 500 < 200) / 3
    first = replay(samples, *FRAMES)
    second = replay(np.where(time % 2000 < 1000, samples, flat_and_quieter), *FRAMES)
    assert first["settings"]["subbands"] > 8 and first["settings"]["noise_db"] is not None
    for name in ("subbands", "noise_db"):
        assert second["settings"][name] == first["settings"][name]
    assert second["summary"]["null_depth_db"] < first["summary"]["null_depth_db"] - 10
