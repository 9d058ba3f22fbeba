"""Print a script that completes commands and options in bash or zsh."""

import argparse
import shlex
from collections.abc import Iterable

from ..settings import SETTINGS
from .options import flag
from .program import build_parser
from .report import Report

EXAMPLES = """\
  eval "$(cogbeam completion bash)"
  cogbeam completion bash > ~/.local/share/bash-completion/completions/cogbeam
  eval "$(cogbeam completion zsh)"
"""

_SCRIPT = """\
_cogbeam() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} command=${{COMP_WORDS[1]}} choices=
    if ((COMP_CWORD == 1)); then command=; fi
    case "$command ${{COMP_WORDS[COMP_CWORD-1]}} $word" in
{cases}
    esac
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
}}
complete -o default -F _cogbeam cogbeam ./run"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "shell", nargs="?", choices=("bash", "zsh"), default="bash", help="default: bash"
    )


def run(args: argparse.Namespace) -> Report:
    script = _SCRIPT.format(cases="\n".join(_cases("", build_parser())))
    if args.shell == "zsh":
        script = f"autoload -U +X bashcompinit && bashcompinit\n{script}"
    return Report({"script": script}, script)


def _cases(command: str, parser: argparse.ArgumentParser) -> list[str]:
    """Shell cases on "COMMAND PREVIOUS-WORD WORD". Where none offers a word, file names do."""
    # The settings check their own words, in any letter case, so argparse does not know them.
    named = {flag(name): each.words for name, each in SETTINGS.items()}
    cases: list[str] = []
    options: list[str] = []
    positionals: list[str] = []
    for action in parser._actions:
        options += action.option_strings
        if isinstance(action.choices, dict) and not command:
            for name, subparser in action.choices.items():
                cases += _cases(name, subparser)
        if not action.option_strings:
            positionals += list(action.choices or ())
        elif action.nargs != 0:
            cases += [
                _case(f'"{command} {option} "*', action.choices or named.get(option, ()))
                for option in action.option_strings
            ]
    return [*cases, _case(f'"{command} "*" -"*', options), _case(f'"{command} "*', positionals)]


def _case(pattern: str, words: Iterable[object]) -> str:
    return f"    {pattern}) choices={shlex.quote(' '.join(map(str, words)))} ;;"
