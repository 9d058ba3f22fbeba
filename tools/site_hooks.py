"""Hooks for MkDocs: the pages that are made at each build, and the equations."""

import argparse
import re
from html import unescape
from pathlib import Path
from typing import Any

from gnuradio import cogbeam
from gnuradio.cogbeam.cli.program import build_parser
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
# What the manual documents beside the names in `cogbeam` itself.
ALSO_PUBLIC = [
    "core.beamformer.BurstPlan",
    "core.learning.tradeoff.Tradeoff",
    "recordings.open_recording",
    "recordings.RecordingWriter",
]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def front_page() -> str:
    """The README, with its links as they are seen from docs/."""
    return (
        (ROOT / "README.md")
        .read_text()
        .replace("](docs/", "](")
        .replace("](LICENSE", "](COPYING.txt")
    )


def api_page() -> str:
    paths = [f"{home}.{name}" for name, home in cogbeam._HOMES.items()] + ALSO_PUBLIC
    lines = [
        "# Python API",
        "Import these with `from gnuradio import cogbeam`. Where a signature ends in `**settings`, "
        "it takes the transmitter's [settings](settings.md), and has their `set_` methods.",
    ]
    return "\n\n".join(lines + [f"::: cogbeam.{path}" for path in paths])


def commands_page() -> str:
    actions = build_parser()._actions
    (commands,) = (each for each in actions if isinstance(each, argparse._SubParsersAction))
    lines = ["# Commands", "In a checkout, `./run COMMAND` is `cogbeam COMMAND`."]
    for name, parser in commands.choices.items():
        lines += [f"## {name}", f"```text\n{parser.format_help()}```"]
    return "\n\n".join(lines)


def on_files(files: Files, config: Any) -> Files:
    made = {
        "index.md": front_page(),
        "api.md": api_page(),
        "commands.md": commands_page(),
        "COPYING.txt": (ROOT / "LICENSE").read_text(),
    }
    for name, text in made.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_content(html: str, **_: Any) -> str:
    """Turn TeX into MathML, which a browser typesets with no script and no network."""

    def typeset(match: re.Match[str]) -> str:
        return convert(unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _EQUATION.sub(typeset, html)
