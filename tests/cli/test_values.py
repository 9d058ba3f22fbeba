"""Flags read values as files do, and a refusal names the flag that was typed."""

import json

import pytest
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.config import document, read_flag

BENCH = "testbed --virtual --set array.noise_db=-80 --set"


def test_plan_reads_prefixes_units_and_a_typeset_minus(capfd):
    documents = []
    for options in (
        "--frame 1000 --tx-power-db -3 --gamma 0.001 --gains 4000,1 --gap 100",
        "--frame 1k --tx-power-db \u22123dB --gamma 0.1% --gains [4k,1] --gap 0.1K",
    ):
        assert main(["plan", "--json", *options.split()]) == 0
        documents.append(json.loads(capfd.readouterr().out))
    assert documents[0] == documents[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan --gamma 0,6", "--gamma must be a number, not '0,6'; write a decimal comma as a"),
        ("plan --gains 4,x", "--gains must be a number, not 'x'"),
        ("plan --min-learn 0", "--min-learn (0) must"),
        ("figures --draws 1.5", "--draws must be a whole number"),
        ("simulate --learn 9k", "--learn (9000) must be shorter than frame (5000)"),
        ("simulate --tx-power-db=loud", "--tx-power-db must be a level"),
        ("simulate --frames 0", "--frames (0) must"),
        ("simulate --set frames=0", "frames (0) must"),
        ("link --code LDPC --frames 0", "--frames (0) must"),
        ("testbed --virtual --duration 0,5", "--duration must be a time"),
        (f"{BENCH} control.delay_s=-1", "control.delay_s (-1) must"),
        (f"{BENCH} calibration.check_every=0", "calibration: check_every (0) must"),
        (f"{BENCH} transmitter.risk=5", "transmitter: risk (5) must"),
        (f"{BENCH} frame.learn_s=1us", "frame.learn_s: learn (10) is too short"),
        (f"{BENCH} primary.cycle_s=1us --role Primary", "primary.cycle_s: cycle (10)"),
    ],
)
def test_a_refusal_begins_with_what_was_typed(capfd, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    assert capfd.readouterr().err.startswith(f"cogbeam {line.split()[0]}: {message}")


@pytest.mark.parametrize("text", ["a: [0,3, 0,6]", "[0,01]", "{a: [1,5, 2]}"])
def test_a_list_that_seems_to_have_decimal_commas_gets_a_warning(text):
    with pytest.warns(UserWarning, match="values; write a decimal comma as a point"):
        document.parse(text)


def test_a_flag_that_may_mean_something_else_gets_a_warning():
    with pytest.warns(UserWarning, match="--noise-db -90,5 is read as two values"):
        read_flag(float | tuple[float, ...], "--noise-db", "-90,5")
    with pytest.warns(UserWarning, match="read as 5 million"):
        read_flag(int, "--frame", "5m")


@pytest.mark.filterwarnings("error")
def test_plain_lists_get_none():
    assert document.parse("[[1,2], [ 3,4 ], [5, 6], [0.5,1, 2]]")[1] == ["3", "4"]
    assert read_flag(tuple[float, ...], "--noise-db", "-90,-91") == (-90, -91)
