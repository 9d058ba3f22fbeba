"""What the manual says of the product is so."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from air import db, gaussian
from gnuradio import cogbeam
from gnuradio.cogbeam import config
from gnuradio.cogbeam.core.reasons import Limit, Reason
from gnuradio.cogbeam.runs.testbed import settings

ROOT = Path(__file__).resolve().parents[2]


def test_the_readmes_loop_starts_quietly_and_rises_to_full_power_inside_the_null():
    (lines,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    rng, names, bursts = np.random.default_rng(0), {}, []
    channel = gaussian(rng, 4, 1)

    def frames():
        for _ in range(30):
            window = channel @ (10 * gaussian(rng, 1, 1000)) + gaussian(rng, 4, 1000)
            yield window, gaussian(rng, 1, 4000)
            bursts.append(names["burst"])

    names["frames"] = frames()
    exec(lines, names)
    powers = np.var(bursts, axis=2).sum(axis=1)
    assert powers[0] < 1 and db(powers[-1]) > 19
    assert db(np.var(channel.T @ bursts, axis=2).max()) < -10


def keys_in(values):
    if isinstance(values, list):
        return {key for each in values for key in keys_in(each)}
    return {*values, *keys_in([*values.values()])} if isinstance(values, dict) else set()


@pytest.mark.parametrize(
    ("kind", "page"), [(cogbeam.Scenario, "scenarios"), (settings.TestbedSettings, "testbed")]
)
def test_the_reference_names_every_key_of_a_file(kind, page):
    text = "".join((ROOT / f"docs/reference/{name}.md").read_text() for name in (page, "settings"))
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    assert keys_in(config.to_mapping(config.build(kind, {}))) - named == set()


def test_the_reference_names_every_key_of_the_status():
    window = gaussian(np.random.default_rng(0), 4, 1000)
    status = cogbeam.Beamformer(4, frame=5000, noise_db=0).hear(window).status
    pages = ("reference/blocks.md", "how-to/silent.md")
    text = "".join((ROOT / "docs" / name).read_text() for name in pages)
    assert [key for key in status if f"`{key}`" not in text] == []


def test_guide_has_a_row_for_every_silence_and_every_limit():
    causes = {each.name.lower() for each in (*Reason, *Limit)} - {"ok", "none"}
    first_cells = re.findall(
        r"^\| (.*?) \|", (ROOT / "docs/how-to/silent.md").read_text(), re.MULTILINE
    )
    assert causes - set(re.findall(r"`(\w+)`", " ".join(first_cells))) == set()


def test_script_draws_the_pictures_of_the_idea(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/pictures.py", "--out", tmp_path], check=True)
    shown = re.findall(r"images/(.*?)\)", (ROOT / "docs/explanation/idea.md").read_text())
    assert {each.name for each in tmp_path.iterdir()} == set(shown)
