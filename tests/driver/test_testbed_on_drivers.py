"""`cogbeam testbed` through the real gr-uhd, and through SoapySDR, judged at the primaries."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio.cogbeam.link.mac.transfer import CHUNK_BYTES

FRAME, LEARN, GAP, FULL_BURST = 20_000, 2000, 7000, 10_000
LEVELS = {"noise_db": -80, "primary_power_db": -15}
ONE_TERMINAL = {"power_db": 30, "duties": [0.3, 0], "cycle": 1000, "receiver_gain_db": 0}
BOARD = {"rx_port": "LNAW", "tx_port": "BAND2"}


@pytest.mark.parametrize(
    ("driver", "rate_hz", "antennas", "bench", "quirks"),
    [
        # A rate that the default clock does not give, and one that the synthesiser misses.
        ("uhd", 1e6, 4, {"profile": "x410"}, []),
        (
            "soapy",
            1.44e6,
            2,
            {"profile": "b210", "primaries": [ONE_TERMINAL]},
            ["ports", "quiet", "prompt"],
        ),
    ],
    ids=["uhd", "soapy"],
)
def test_calibrated_bursts_keep_their_time_and_their_null_through_faults(
    room, address, tmp_path, driver, rate_hz, antennas, bench, quirks
):
    frame = {"length_s": FRAME / rate_hz, "learn_s": LEARN / rate_hz, "gap_s": GAP / rate_hz}
    config = {
        "sample_rate_hz": rate_hz,
        "frame": frame | {"settle_s": 0.02},
        "transmitter": {"subbands": 8},
        "calibration": {"most_rounds": 2},
        "control": {"delay_s": 0.008},
        "virtual": bench | {"reference_gain_db": 50},
    }
    for name, channels in (("array", antennas), ("reference", 1)):
        device = {"driver": driver, "device": address(driver, name), "antennas": channels}
        config[name] = LEVELS | device | (BOARD if quirks else {})
    (tmp_path / "lab.yml").write_text(yaml.safe_dump({"version": 1} | config))
    found = room(
        tmp_path,
        {"testbed": ["cogbeam", "testbed", "lab.yml", "--transmit", "--json"]},
        config,
        {name: {"quirks": quirks} for name in ("array", "reference")},
        bursts=12,
        full_burst=FULL_BURST,
        faults=[(3, "overflow"), (6, "late")],
    )
    assert found.statuses == {"testbed": 0}, found.err
    summary, array = json.loads(found.out["testbed"])["summary"], found.radios["array"]
    assert not any(radio["complaints"] or radio["open"] for radio in found.radios.values())
    assert summary["calibration"]["count"] and summary["exchanges_served"] >= 2
    assert summary["overflows"] == 1 and summary["radio_reports"]["time_error"]
    # The gap widens after the late burst, but no burst may reach into a listen window.
    assert [start % FRAME for start, _ in array["bursts"][:6]] == [LEARN + GAP] * 6
    assert all(LEARN + GAP <= start % FRAME < FRAME - size for start, size in array["bursts"])
    # A terminal that never sends cannot be protected.
    heard = slice(1 if "primaries" in bench else 2)
    depths_db = [
        each["null_depth_db"][heard] for each in found.frames if each["length"] >= FULL_BURST
    ]
    assert len(depths_db) >= 10 and np.min(depths_db) > 30
    assert np.max([each["leakage_db"][heard] for each in found.frames]) < -10


def test_an_array_calibrates_itself_on_gr_uhd_through_a_jump_and_a_retune(room, address, tmp_path):
    config = {
        "sample_rate_hz": 1e6,
        "frame": {"length_s": 0.02, "learn_s": 0.002, "gap_s": 0.007, "settle_s": 0.02},
        "array": {"device": address("uhd", "array"), "noise_db": -80, "primary_power_db": 3},
        "transmitter": {"subbands": 8, "policy": "guarded", "occupied": 0.8},
        "calibration": {"method": "internal"},
        "virtual.flaws.of_model": True,
    }
    lab = {key: value for key, value in config.items() if "." not in key}
    (tmp_path / "lab.yml").write_text(yaml.safe_dump({"version": 3} | lab))
    program = {"array": [Path(__file__).with_name("retuning.py")]}
    until = {"bursts": 40, "full_burst": FULL_BURST, "faults": [(12, "jump")]}
    found = room(tmp_path, program, config, {"array": {}}, **until)
    assert found.statuses == {"array": 0}, found.err
    said, array = json.loads(found.out["array"].splitlines()[-1]), found.radios["array"]
    assert (said["count"], said["jumps"], said["tuned_hz"]) == (3, 1, [2.412e9] * 4)
    assert not array["complaints"]
    data = [[b for b in array[k] if b[1] >= FULL_BURST][:40] for k in ("bursts", "other_bursts")]
    assert data[0] == data[1] and len(data[0]) == 40
    # Checks lie in the gap: until the jump, every frame has its burst.
    assert set(np.diff([start for start, _ in data[0][:12]])) == {FRAME}
    over = [max(each["leakage_db"]) > -10 for each in found.frames]
    assert 1 <= sum(over) <= 5 and np.ptp(np.flatnonzero(over)) < 5
    full = [min(each["null_depth_db"]) for each in found.frames if each["length"] >= FULL_BURST]
    assert np.median(full) > 25


def test_a_file_crosses_between_two_processes_though_each_crashes_once(room, address, tmp_path):
    config = {
        "sample_rate_hz": 1e6,
        "frame": {"length_s": 0.025, "gap_s": 0.007, "settle_s": 0.02},
        "transmitter": {"subbands": 8},
        "calibration": {"most_rounds": 2},
        "control": {"delay_s": 0.008},
        "virtual": {"reference_gain_db": 45},
    }
    for name, channels in (("array", 4), ("reference", 3)):
        config[name] = LEVELS | {"device": address("uhd", name), "antennas": channels}
    (tmp_path / "lab.yml").write_text(yaml.safe_dump(config))
    (tmp_path / "sent").write_bytes(data := np.random.default_rng(0).bytes(120_000))
    testbed = ["cogbeam", "testbed", "lab.yml", "--transmit", "--json", "--role"]
    found = room(
        tmp_path,
        {
            "reference": [*testbed, "receiver", "--receive", "copy"],
            "array": [*testbed, "transmitter", "--send", "sent"],
        },
        config,
        {"array": {}, "reference": {}},
        bursts=10**9,
        full_burst=15_000,
        faults=[(3, "array"), (5, "reference")],
    )
    assert found.statuses == {"reference": 0, "array": 0}, found.err
    assert (tmp_path / "copy").read_bytes() == data
    array, reference = (json.loads(found.out[name])["summary"] for name in ("array", "reference"))
    # The second transmitter went on from where the first had got, and began anew for the second
    # receiver.
    assert 1.1 < array["link"]["transmitter"]["packets_accepted"] * CHUNK_BYTES / len(data) < 1.9
    assert array["goodput_bits"] > 0 < reference["goodput_bits"]
    assert -60 < np.max([each["leakage_db"] for each in found.frames]) < -10
