"""Flags read values as files do, and a refusal names the flag that was typed."""

import json

import pytest
from gnuradio.cogbeam.cli import main


def test_plan_reads_prefixes_units_and_a_typeset_minus(capfd):
    documents = []
    for options in (
        "--frame 1000 --tx-power-db -3 --gamma 0.001 --gains 4000,1 --gap 100",
        "--frame 1k --tx-power-db \u22123dB --gamma 0.1% --gains 4k,1 --gap 0.1K",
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
    ],
)
def test_a_refusal_begins_with_what_was_typed(capfd, tmp_path, monkeypatch, line, message):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    assert capfd.readouterr().err.startswith(f"cogbeam {line.split()[0]}: {message}")
