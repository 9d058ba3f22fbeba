"""`cogbeam testbed` through the real gr-uhd, and through SoapySDR, judged at the primaries."""

import json

import numpy as np
import pytest
import yaml

FRAME, BURST_START, FULL_BURST = 20_000, 9000, 10_000
MODELS = {"uhd": "x410", "soapy": "n310"}
LEVELS = {"noise_db": -80, "primary_power_db": -15}
SETTINGS = {
    "sample_rate_hz": 1e6,
    "array": LEVELS,
    "reference": LEVELS,
    "frame": {"length_s": 0.02, "learn_s": 0.002, "gap_s": 0.007, "settle_s": 0.02},
    "transmitter": {"subbands": 8},
    "calibration": {"most_rounds": 2},
    "control": {"delay_s": 0.008},
    "virtual": {"reference_gain_db": 50},
}


def address(driver, name):
    # The type keeps UHD from looking for its own devices, also on USB.
    return f"{'type=soapy,' * (driver == 'uhd')}driver=standin,serial={name}"


@pytest.fixture
def testbed(room, tmp_path):
    def run(driver, quirks=(), **job):
        config = {"version": 1, **SETTINGS}
        for name in ("array", "reference"):
            config[name] = LEVELS | {"driver": driver, "device": address(driver, name)}
            if "ports" in quirks:
                config[name] |= {"rx_port": "LNAW", "tx_port": "BAND2"}
        (tmp_path / "lab.yml").write_text(yaml.safe_dump(config))
        program = ["cogbeam", "testbed", "lab.yml", "--transmit", "--json"]
        radios = {name: {"quirks": quirks} for name in ("array", "reference")}
        bench = {"virtual": SETTINGS["virtual"] | {"profile": MODELS[driver]}}
        return room(
            tmp_path, {"testbed": program}, SETTINGS | bench, radios, full_burst=FULL_BURST, **job
        )

    return run


@pytest.mark.parametrize(
    ("driver", "quirks"), [("uhd", []), ("soapy", ["ports", "quiet", "prompt"])]
)
def test_calibrated_bursts_keep_their_time_and_their_null_through_faults(testbed, driver, quirks):
    found = testbed(driver, quirks, bursts=12, faults=[(3, "overflow"), (6, "late")])
    assert found.statuses == {"testbed": 0}, found.err
    summary = json.loads(found.out["testbed"])["summary"]
    array = found.radios["array"]
    assert not array["complaints"] and not array["open"] and not found.radios["reference"]["open"]
    assert summary["calibration"]["count"] and summary["exchanges_served"] >= 2
    assert summary["overflows"] == 1 and summary["radio_reports"]["time_error"]
    # The gap widens after the late burst, but no burst may reach into a listen window.
    assert [start % FRAME for start, _ in array["bursts"][:6]] == [BURST_START] * 6
    assert all(BURST_START <= at % FRAME < FRAME - size for at, size in array["bursts"])
    data = [frame for frame in found.frames if frame["length"] >= FULL_BURST]
    assert len(data) >= 10 and np.min([frame["null_depth_db"] for frame in data]) > 30
    assert np.max([frame["leakage_db"] for frame in found.frames]) < -10
    assert array["clock_hz"] == {"uhd": 250e6, "soapy": None}[driver]
