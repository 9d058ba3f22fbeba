"""`replay --policy audited`, and the audit under the other policies."""

import itertools

import numpy as np
import pytest
from air import arriving, db, gaussian, heard


def test_a_file_alone_gives_the_terminals_and_full_power_within_the_limit(replay):
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 4, 2)
    samples = heard(rng, channel, 60_000, 20, duties=(0.3, 0.5), cycle=250)
    found = replay(samples, "--policy", "audited", "--primary-power-db", 20)
    assert len(found["frames"]) == 60 and found["frames"][-1]["limited_by"] == "power"
    terminals = sorted(found["survey"]["terminals"], key=lambda each: each["share"])
    assert [each["share"] for each in terminals] == pytest.approx([0.3, 0.5], abs=0.05)
    levels_db = 20 + db(np.mean(abs(channel) ** 2, axis=0))
    assert [each["level_db"] for each in terminals] == pytest.approx(levels_db, abs=1)
    bursts = arriving(channel, found["sent"])[:, :60_000].reshape(2, 120, -1)[:, 1::2]
    assert db(np.mean(abs(bursts) ** 2, axis=2).max()) < -10
    summary = found["summary"]
    assert summary["safe_power_db"] > 15 and summary["frames_over_limit"] == 0
    assert summary["null_ceiling_db"] - summary["null_depth_db"] < 1
    # The channel stands still: neither the quiet start nor the fainter terminal is a lost null.
    assert found["survey"]["null_lifetime"] is None


def test_a_recording_that_ends_within_the_quiet_start_says_so(replay, root):
    text = replay.text(root / "examples/site.sigmf-meta", "--policy", "audited")
    assert "the recording ends within it" in text and "terminal 2" in text


def test_the_audit_of_a_turning_channel_is_its_closed_form_and_alarms(replay):
    # A null passes sin^2 of the angle that the source has turned by: here 0.03 in a frame.
    rng, angle = np.random.default_rng(0), 3e-5 * np.arange(40_000)
    source = 100 * gaussian(rng, 40_000) * np.array([np.cos(angle + 0.2), np.sin(angle + 0.2)])
    told = ["--frame", 1000, "--noise-db", 0, "--primary-power-db", 40, "--tx-power-db", 25]
    found = replay(source + gaussian(rng, 2, 40_000), *told, "--subbands", 1, "--rank", 1)
    frames = found["frames"]
    assert frames[0]["audit_db"] is None
    couplings_db = [b["audit_db"] - a["tx_power_db"] for a, b in itertools.pairwise(frames)]
    assert db(0.03**2) < np.median(couplings_db) < db(0.0375**2)  # at a window's middle and its end
    assert found["summary"]["audit_db"] == pytest.approx(
        np.median([frame["audit_db"] for frame in frames[1:]]), abs=0.05
    )
    assert found["summary"]["audit_alarm"] == "moving"
    assert "audit alarm" in replay.text("heard.npy", *told, "--subbands", 1, "--rank", 1)
