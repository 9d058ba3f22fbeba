"""The three USRP flowgraphs as we ship them, together, on the real gr-uhd."""

import re

import numpy as np

RADIOS = {"transmitter": "array", "receiver": "reference", "primary": "primary"}
LEVELS = {"noise_db": -80, "rx_gain_db": 20, "primary_power_db": -15}
# A bench that has the levels and the frames which the flowgraphs state.
SETTINGS = {
    "sample_rate_hz": 1e6,
    "array": LEVELS | {"primary_power_db": 15},
    "reference": LEVELS,
    "primary": {"noise_db": -80, "rx_gain_db": 20, "tx_power_db": -15},
    "frame": {"length_s": 0.08, "learn_s": 0.008, "gap_s": 0.03, "lead_s": 0.005},
    "control": {"delay_s": 0.02},
    "virtual": {"profile": "x410", "partner_profile": "b210", "reference_gain_db": 50},
}


def test_the_three_flowgraphs_calibrate_and_protect_their_primary(
    room, address, root, grcc, tmp_path
):
    flowgraphs = [root / f"examples/usrp_{role}.grc" for role in RADIOS]
    grcc(tmp_path, *flowgraphs)
    programs = {
        role: [f"usrp_{role}.py", "--transmit=1", f"--device={address('uhd', name)}"]
        for role, name in RADIOS.items()
    }
    programs["transmitter"][-1] += ",master_clock_rate=250e6"
    # The primary comes first, as it measures its noise for a second. It reports after the next.
    radios = {"array": {"begin_s": 1.1}, "reference": {"begin_s": 1.1}, "primary": {}}
    found = room(
        tmp_path, programs, SETTINGS, radios, bursts=18, full_burst=40_000, span_s=(2.05, 6)
    )
    assert found.statuses == dict.fromkeys(RADIOS, 0), found.err
    assert not re.search("Traceback|:error:", str([found.out, found.err]))
    assert not any(radio["complaints"] or radio["open"] for radio in found.radios.values())
    assert {start % 80_000 for start, _ in found.radios["array"]["bursts"]} == {38_000}
    assert {start % 8000 for start, _ in found.radios["primary"]["bursts"]} == {0}
    data = [frame for frame in found.frames if frame["length"] >= 40_000]
    # The first bursts of audited are so quiet that they need no deep null.
    assert len(data) >= 17 and np.min([frame["null_depth_db"] for frame in data[-4:]]) > 30
    assert np.max([frame["leakage_db"] for frame in found.frames]) < -10
    # The primary's flowgraph has its own word on it, from the samples that gr-uhd gave it.
    readings = re.findall(r"leakage_db \. (\S+?)\)", found.out["primary"])
    assert readings and max(map(float, readings)) < -10
