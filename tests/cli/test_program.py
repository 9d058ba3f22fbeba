"""What all subcommands share: parsing, help and completion."""

import shlex
import subprocess

import pytest
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.cli.program import COMMANDS, build_parser


@pytest.mark.parametrize("text", ["-10", "-1e1", "-1E+1", "-.1e2", "-100e-1", "-10."])
def test_negative_numbers_are_values_and_not_options(text):
    args = build_parser().parse_args(["replay", "a.npy", "--limit-db", text])
    assert float(args.limit_db) == -10


@pytest.mark.parametrize("words", [[], ["simulat"], ["doctor", "--fast"], ["completion", "csh"]])
def test_a_mistake_gets_one_line_and_status_2(words, capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(words)
    said = capsys.readouterr()
    assert said.out == ""
    assert said.err.count("\n") == 1
    assert "".join(words[-1:]) in said.err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    examples = capsys.readouterr().out.partition("\nexamples:\n")[2].replace("\\\n", " ")
    lines = [shlex.split(line.partition(" > ")[0], comments=True) for line in examples.splitlines()]
    calls = [words[1:] for words in lines if words[:2] == ["cogbeam", command]]
    assert calls
    for words in calls:
        assert build_parser([command]).parse_args(words).command == command


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sim", "simulate"),
        ("doctor --s", "--speed"),
        ("plan --constraint ''", "peak average"),
        ("replay --policy g", "guarded"),
        ("completion z", "zsh"),
        ("replay ''", ""),
    ],
)
def test_bash_completes(typed, offered, capfd):
    assert main(["completion", "bash"]) == 0
    script = f"""{capfd.readouterr().out}
        COMP_WORDS=(cogbeam {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _cogbeam; echo "${{COMPREPLY[*]}}"
    """
    assert subprocess.check_output(["bash", "-c", script], text=True).strip() == offered
