"""The ranges of `sweep --vary` take the numbers that every other value does."""

import pytest
from gnuradio.cogbeam import CogbeamError, Scenario
from gnuradio.cogbeam.studies.grid import grid, parse_axes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def values(text):
    return [
        value
        for point in grid(Scenario.load(), parse_axes([text]))
        for value in point.values.values()
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("transmitter.learn=200:1k:400", [200, 600, 1000]),
        ("transmitter.learn=200us:1ms:400us", [200, 600, 1000]),
        ("transmitter.risk=1%:3%:1%", [0.01, 0.02, 0.03]),
        ("transmitter.tx_power_db=10dB:0dB:-5dB", [10, 5, 0]),
        ("seed=0:10:4", [0, 4, 8]),
    ],
)
def test_a_range_takes_units_and_prefixes(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    ("text", "cure"), [("0:5:20", "0:20:5"), ("-10:5:10", "-10:10:5"), ("5:5:20", "5:20:5")]
)
def test_matlabs_order_gets_a_warning(text, cure):
    with pytest.warns(UserWarning, match=f"MATLAB's order, write {cure}$"):
        values(f"transmitter.tx_power_db={text}")


def test_a_step_of_the_wrong_sign_is_named():
    with pytest.raises(CogbeamError, match=r"--vary seed=0:20:-5: .*wrong sign"):
        values("seed=0:20:-5")


@pytest.mark.parametrize(
    ("text", "cure"),
    [("-20:5:0", "-20:0:5"), ("10:5:20", "10:20:5"), ("0:1:0,5", "a decimal comma as a point")],
)
def test_a_range_that_cannot_be_read_is_told_what_it_may_mean(text, cure):
    with pytest.raises(CogbeamError, match=f"write {cure}$"):
        values(f"transmitter.tx_power_db={text}")


def test_decimal_commas_that_repeat_a_value_get_a_warning():
    with pytest.warns(UserWarning, match="repeats a value; write a decimal comma"):
        values("transmitter.tx_power_db=0,5,1,5")
