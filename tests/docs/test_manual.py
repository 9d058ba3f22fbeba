"""What the manual says of the product is so."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from air import db, gaussian
from gnuradio import cogbeam
from gnuradio.cogbeam.core.reasons import Limit, Reason

ROOT = Path(__file__).resolve().parents[2]


def test_three_lines_of_the_readme_make_a_null():
    (lines,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 4, 1)
    window = channel @ (10 * gaussian(rng, 1, 1000)) + gaussian(rng, 4, 1000)
    names = {"cogbeam": cogbeam, "window": window, "data": gaussian(rng, 1, 4000)}
    exec(lines, names)
    assert db(np.var(names["burst"], axis=1).sum()) > 15
    assert db(np.var(channel.T @ names["burst"])) < -10


def test_guide_has_a_row_for_every_silence_and_every_limit():
    causes = {each.name.lower() for each in (*Reason, *Limit)} - {"ok", "none"}
    first_cells = re.findall(r"^\| (.*?) \|", (ROOT / "docs/silent.md").read_text(), re.MULTILINE)
    assert causes - set(re.findall(r"`(\w+)`", " ".join(first_cells))) == set()


def test_script_draws_the_pictures_of_the_idea(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/pictures.py", "--out", tmp_path], check=True)
    shown = re.findall(r"\(images/(.*?)\)", (ROOT / "docs/idea.md").read_text())
    assert {each.name for each in tmp_path.iterdir()} == set(shown)
