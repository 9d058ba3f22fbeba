"""Our virtual and SoapySDR blocks beside the real gr-uhd's, and what each driver refuses."""

import json
from pathlib import Path

import pytest

QUIRKS = ("timeless", "undated", "mute", "broken", "ports", "frozen", "lime", "blade")


@pytest.fixture(scope="module")
def probed(room, tmp_path_factory):
    folder = tmp_path_factory.mktemp("probe")
    radios = {name: {"radio": "array"} for name in ("uhd", "soapy", "spare")}
    radios["gr_soapy"] = {"radio": "reference"}
    radios |= {quirk: {"radio": "array", "quirks": [quirk]} for quirk in QUIRKS}
    settings = {"sample_rate_hz": 1e6, "virtual.profile": "n310"}
    ran = room(folder, {"probe": [Path(__file__).with_name("probe.py")]}, settings, radios)
    assert ran.statuses == {"probe": 0}, ran.err["probe"]
    return json.loads((folder / "found.json").read_text()) | {"radios": ran.radios}


@pytest.mark.parametrize("driver", ["virtual", "soapy"])
def test_our_blocks_tag_report_and_obey_as_gr_uhd_does(probed, driver):
    assert probed[driver] == probed["uhd"]


def test_gr_uhd_tags_a_commanded_retune_only_when_asked_and_reports_a_late_burst(probed):
    real = probed["uhd"]
    assert [tag[:2] for tag in real["tags"]] == [[0, 1e9], [6, 2e9], [7, 3e9]]
    assert [report.split()[0] for report in real["reports"]] == ["(burst_ack", "(time_error"]
    assert (real["lost"], real["gain_db"]) == (0, 3)


@pytest.mark.parametrize("driver", ["uhd", "soapy"])
def test_each_burst_reaches_the_radio_whole_and_with_its_time(probed, driver):
    (first, length), (second, other) = probed["radios"][driver]["bursts"]
    assert (second - first, length, other) == (20_000, 5000, 5000)
    assert not probed["radios"][driver]["complaints"]


def test_a_missing_channel_shows_in_the_same_call_as_on_gr_uhd(probed):
    virtual, real = probed["missed"]
    assert virtual == real and real[0] == "set_samp_rate"


def test_a_limesdr_keeps_its_channels_in_step_through_pauses_and_reports_no_fault(probed):
    lime = probed["radios"]["lime"]
    assert len(lime["bursts"]) >= 3 and not lime["complaints"]
    assert probed["lime"] == ["burst_ack"]


def test_gr_soapy_dates_what_it_hears_but_sends_a_dated_burst_at_once(probed):
    assert "rx_time" in probed["gr_soapy"]
    assert probed["radios"]["gr_soapy"]["bursts"] == [[None, 100]]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("timeless", "array: the n310 has no hardware time. Without it a burst cannot be dated"),
        ("undated", "gives samples without their hardware time"),
        ("mute", "does not report late bursts or underflows"),
        ("blade", "does not report late bursts or underflows"),
        ("frozen", "clock stands still"),
        ("broken", "cannot write the TX stream: STREAM_ERROR"),
        ("ports", "has no rx_port TX/RX; it has NONE, LNAW"),
        ("clock", "has no clock_source external"),
        ("unnamed", "array.device is not set"),
        ("uhd absent", "array.device: no USRP answers"),
        ("soapy absent", "array.device: no SoapySDR devices answer"),
        ("uhd rate", "Good rates near it are 2.5, 2.56, 3.072, 3.125 MS/s"),
        ("soapy rate", "does not support sample_rate_hz 3000000; its nearest is 2976190"),
        ("uhd channels", "array: the device has fewer than 5 channels"),
        ("soapy channels", "array: the device has fewer than 5 channels"),
    ],
)
def test_the_user_is_told_what_a_device_lacks(probed, case, message):
    assert message in probed[case]
