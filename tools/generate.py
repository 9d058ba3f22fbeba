"""Writes the files that follow from the settings: GRC entries, editor stubs and the manual's table.

Run it with `./run python tools/generate.py`. A test fails while one of them is stale.
"""

import inspect
import math
import re
from pathlib import Path
from typing import Any

import yaml
from gnuradio import cogbeam
from gnuradio.cogbeam.settings import SETTINGS, Setting, Stage
from gnuradio.cogbeam.settings.methods import OwnMethod

ROOT = Path(__file__).resolve().parents[1]
NOTE = "Made by tools/generate.py from python/cogbeam/settings/transmitter.py"

# What a new block starts with in GRC, where Python asks for a value or has an older default.
STARTS: dict[str, Any] = {"antennas": 4, "frame": 5000, "learn": 1000}
STARTS |= {"policy": "audited", "pieces": "all"}
LINK_STARTS = {"frame": 60000, "learn": 10000, "subbands": 64}
BESIDE_A_SCENARIO = ("channel_source", "channel", "length_tag")  # the fields that then still count
# The link takes the rest through its parameter Other Settings, as saved flowgraphs do.
LINK_SETTINGS = (
    "antennas frame learn subbands gap guard noise_db policy tx_power_db limit_db "
    "primary_power_db primary_duty"
)
# The policy "own" takes this: a quoted FILE.py:CLASS, or a class of a Python Module block.
OWN_METHOD = {"id": "own_method", "label": "Own Method", "dtype": "raw"}
OWN_METHOD |= {"default": "'method.py:Method'", "hide": "${ 'none' if policy == 'own' else 'all' }"}

# In a callback GRC puts `self.` before a variable only if no dot follows it, so `scenario.frame`
# would be a NameError, and abort the program. `scenario .frame` works. Quoted text is passed over.
_DOTTED = r"\x22.*?\x22|\x27.*?\x27|(?<![\w.])[A-Za-z_]\w*(?=\.)"
SPACED = rf"${{__import__('re').sub(r'{_DOTTED}', r'\g<0> ', str(%s))}}"


def taken_by(name: str) -> dict[str, Any]:
    """The settings of a public class, with their defaults."""
    arguments = inspect.signature(getattr(cogbeam, name)).parameters
    return {key: arguments[key].default for key in SETTINGS if key in arguments}


def grc_entry(template: Path) -> str:
    """A template of tools/grc, with each line `@part@` filled in."""
    name, text = template.stem, template.read_text()
    starts = {key: STARTS.get(key, default) for key, default in taken_by(name).items()}
    if name == "link_transmitter":
        starts = {key: LINK_STARTS.get(key, starts[key]) for key in LINK_SETTINGS.split()}
    own = [SETTINGS[key] for key in starts]
    live = [each for each in own if each.live and not is_enum(each)]
    live = [each for each in live if hasattr(getattr(cogbeam, name), f"set_{each.name}")]
    tabs = len({each.tab for each in own}) > 2 or name == "link_transmitter"
    scenario = "id: from_scenario" in text
    # Frame and learn must fit each other, so they change together.
    calls = {each.name: [SPACED % grc_value(each)[2:-1]] for each in live if each.name != "learn"}
    if "frame" in calls:
        calls["frame"] = [SPACED % "frame", SPACED % "learn"]
    if scenario:  # A hidden field must not replace the scenario's value later either.
        unless = "${None if from_scenario() else "
        calls = {
            k: v if k in BESIDE_A_SCENARIO else [unless + x[2:] for x in v]
            for k, v in calls.items()
        }
    parameters = [grc_parameter(each, starts, tabs, scenario) for each in own]
    for at in [at for at, each in enumerate(own) if OwnMethod in each.kinds]:
        tab = {key: value for key, value in parameters[at].items() if key == "category"}
        parameters.insert(at + 1, OWN_METHOD | tab)
    parts = {
        "parameters": yaml.safe_dump(parameters, sort_keys=False, width=200).splitlines(),
        "asserts": [f"- ${{ {rule} }}" for each in own if (rule := grc_assert(each))],
        "arguments": [f"{each.name}={grc_value(each)}," for each in own],
        "callbacks": [
            f"- cogbeam.try_set(self.${{id}}.set_{key}, {', '.join(values)})"
            for key, values in calls.items()
        ],
        "settings": [f"{label(each)}{'*' * (each in live)}: {each.help}" for each in own]
        + ["", "* can change while running."] * bool(live),
    }

    def fill(match: re.Match[str]) -> str:
        return "".join(f"{match[1]}{line}".rstrip() + "\n" for line in parts[match[2]])

    heading = f"# {NOTE}\n# and tools/grc/{template.name}. Edit those.\n"
    return heading + re.sub(r"^( *)@(\w+)@\n", fill, text, flags=re.MULTILINE)


def is_enum(setting: Setting) -> bool:
    return bool(setting.words) and (len(setting.kinds) == 1 or OwnMethod in setting.kinds)


def label(setting: Setting) -> str:
    return setting.label + f" ({setting.unit})" * (setting.unit in ("dB", "Hz"))


def applies(setting: Setting, starts: dict[str, Any]) -> str:
    """Its `when`, unless that speaks of something that this block cannot be."""
    subject = setting.when.partition(" ")[0]
    return setting.when if subject in starts and (subject != "learn" or "policy" in starts) else ""


def grc_parameter(
    setting: Setting, starts: dict[str, Any], tabs: bool, scenario: bool
) -> dict[str, Any]:
    name, start = setting.name, starts[setting.name]
    entry: dict[str, Any] = {"id": name, "label": label(setting)}
    if tabs and setting.tab:
        entry["category"] = setting.tab
    dtypes = {int: "int", float: "real", bool: "bool"}
    counts = setting.unit == "samples" and name != "learn" and start is not None
    entry["dtype"] = "enum" if is_enum(setting) else dtypes.get(setting.kind, "raw")
    entry["dtype"] = "real" if counts else entry["dtype"]  # so that samp_rate * 1e-3 will do
    entry["default"] = f"{start:g}" if isinstance(start, float) else str(start)
    if is_enum(setting):
        entry["options"] = [*setting.words, *["own"] * (OwnMethod in setting.kinds)]
    if setting.kind is bool:
        entry |= {"options": ["False", "True"], "option_labels": ["No", "Yes"]}
    changed = f"{name} is not None" if start is None else f"{name} != {setting.default!r}"
    shown = "'none'" if setting.main else f"'none' if {changed} else 'part'"
    if when := applies(setting, starts):
        shown = f"({shown}) if {when} else 'all'"
    if scenario and name not in BESIDE_A_SCENARIO:
        shown = f"'all' if from_scenario else {shown}"
    return entry | {"hide": "none" if shown == "'none'" else f"${{ {shown} }}"}


def grc_value(setting: Setting) -> str:
    if OwnMethod in setting.kinds:
        return "${own_method if policy == 'own' else repr(str(policy))}"
    if setting.name == "channel":
        return f"${{channel if {setting.when} else None}}"
    return f"'${{{setting.name}}}'" if is_enum(setting) else f"${{{setting.name}}}"


def grc_assert(setting: Setting) -> str:
    if setting.within is None:
        return ""
    (low, high), name = setting.within, setting.name
    others = [f"{name} == {word!r}" for word in setting.words]
    others += [f"{name} is None"] * (setting.default is None and name not in STARTS)
    inside = f"{name} >= {low:.12g}" if high == math.inf else f"{low:.12g} <= {name} <= {high:.12g}"
    return " or ".join([*others, inside])


def stubs() -> str:
    """What an editor reads for `cogbeam`, whose names load late and take `**settings`."""
    imports, classes = [], []
    for name, home in sorted(cogbeam._HOMES.items(), key=lambda each: each[::-1]):
        taker = getattr(cogbeam, name)
        if not hasattr(getattr(taker, "__init__", None), "__signature__"):
            imports.append(f"from .{home} import {name} as {name}")
            continue
        imports.append(f"from .{home} import {name} as _{name}")
        classes += ["", f"class {name}(_{name}):", "    def __init__(", "        self,"]
        keywords = False
        for each in inspect.signature(taker).parameters.values():
            if each.kind == each.KEYWORD_ONLY and not keywords:
                keywords = True
                classes.append("        *,")
            default = "" if each.default is each.empty else f" = {each.default!r}"
            classes.append(f"        {each.name}: {spelt(each.name, each.annotation)}{default},")
        classes.append("    ) -> None: ...")
        classes += [
            f"    def set_{key}(self, {key}: {spelt(key, SETTINGS[key].kind)}) -> None: ..."
            for key in SETTINGS
            if getattr(getattr(taker, f"set_{key}", None), "__doc__", "") == SETTINGS[key].help
        ]
    start = [f"# {NOTE}.", "# ruff: noqa", "# fmt: off", "from typing import Any, Literal", ""]
    return "\n".join([*start, *imports, "", "__version__: str", *classes, ""])


def spelt(name: str, kind: Any) -> str:
    """A type as source text. Classes of our own, and what `core` checks, are left open."""
    text = str(kind).replace("typing.", "").replace("Annotated[int, 'samples']", "int")
    text = re.sub(r"<class '(\w+)'>", r"\1", text).replace("NoneType", "None")
    if union := re.fullmatch(r"(Optional|Union)\[(.*)\]", text):
        text = " | ".join(re.split(r", (?!')", union[2]) + ["None"] * (union[1] == "Optional"))
    return "Any" if "cogbeam" in text or name == "noise_db" else text


def manual() -> str:
    """The tables of docs/reference/settings.md, under the text that tools/settings.md has."""
    lines = [f"<!-- {NOTE}. -->", (ROOT / "tools/settings.md").read_text().rstrip()]
    for tab in dict.fromkeys(each.tab for each in SETTINGS.values()):
        lines += ["", f"## {tab.capitalize() or 'Array and frame'}", ""]
        lines += ["| Setting | Default | Range | Block | Meaning |", "|---|---|---|---|---|"]
        lines += [manual_row(each) for each in SETTINGS.values() if each.tab == tab]
    return "\n".join([*lines, ""])


def manual_row(setting: Setting) -> str:
    low, high = setting.within or (None, None)
    spans = [f"`{word}`" for word in setting.words]
    if low is not None:
        span = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
        spans.insert(0, f"{span} {setting.unit}".strip())
    stages = [each.name.lower() for each in Stage.__members__.values() if each in setting.stage]
    blocks = "all" if "chain" in stages else ", ".join(stages)
    default = f"{setting.default:g}" if isinstance(setting.default, float) else setting.default
    default = "" if setting.name in ("antennas", "frame", "learn") else default
    name = f"`{setting.name}`{'*' * setting.live}{'†' * setting.wiring}"
    return f"| {name} | {default} | {', '.join(spans)} | {blocks} | {setting.help} |"


def generated() -> dict[Path, str]:
    """Each generated file, and what it should hold."""
    files = {
        ROOT / "python/cogbeam/__init__.pyi": stubs(),
        ROOT / "docs/reference/settings.md": manual(),
    }
    for template in sorted(ROOT.glob("tools/grc/*.yml")):
        files[ROOT / f"grc/cogbeam_{template.stem}.block.yml"] = grc_entry(template)
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
