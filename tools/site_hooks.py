"""Hooks for MkDocs: the pages that are made at each build, and the equations."""

import argparse
import ast
import itertools
import re
from html import escape, unescape
from pathlib import Path
from typing import Any

import yaml
from gnuradio import cogbeam
from gnuradio.cogbeam.cli.program import build_parser
from gnuradio.cogbeam.config import build, to_mapping
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
# What the manual documents beside the names in `cogbeam` itself.
ALSO_PUBLIC = [
    "engine.beamformer.BurstPlan",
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


def grc_page() -> str:
    lines = ["# Blocks in GRC", "These are the texts of each block's tab Documentation."]
    for path in sorted(ROOT.glob("grc/*.block.yml")):
        entry = yaml.safe_load(path.read_text())
        about = escape(entry["documentation"], quote=False).replace("*", r"\*").replace("$", r"\$")
        lines += [f"## {entry['label']}", f"`{entry['id']}`", *about.splitlines()]
    return "\n\n".join(filter(None, lines))


def defaults_page() -> str:
    lines = [
        "# Defaults of files",
        "Every key, as a file of the newest version has it unless given.",
    ]
    lines[-1] += " Under `transmitter`, `null` leaves [that setting's](settings.md) own default."
    for title, kind in (("A scenario", cogbeam.Scenario), ("A testbed config", TestbedSettings)):
        version = {"version": kind.VERSION}
        values = version | to_mapping(build(kind, version))
        lines += [f"## {title}", f"```yaml\n{yaml.safe_dump(values, sort_keys=False)}```"]
    return "\n\n".join(lines)


def examples_page() -> str:
    lines = ["# Examples", "", "Each is in `examples/`, and is described by its own first lines."]
    kinds = {"grc": "Flowgraphs", "yml": "Scenarios and testbed configs", "py": "Python"}
    for suffix, title in kinds.items():
        lines += ["", f"## {title}", "", "| File | Shows |", "|---|---|"]
        for path in sorted(ROOT.glob(f"examples/*.{suffix}")):
            lines.append(
                f"| `{path.name}` | {escape(' '.join(description(path).split()), False)} |"
            )
    return "\n".join(lines)


def description(example: Path) -> str:
    text = example.read_text()
    if example.suffix == ".grc":
        return str(yaml.safe_load(text)["options"]["parameters"]["description"])
    if example.suffix == ".py" and (docstring := ast.get_docstring(ast.parse(text))):
        return docstring.partition("\n\n")[0]
    comment = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    return " ".join(line.lstrip("# ") for line in comment if not line.startswith("# %%"))


def on_files(files: Files, config: Any) -> Files:
    made = {
        "index.md": front_page(),
        "reference/api.md": api_page(),
        "reference/commands.md": commands_page(),
        "reference/grc.md": grc_page(),
        "reference/defaults.md": defaults_page(),
        "reference/examples.md": examples_page(),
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
