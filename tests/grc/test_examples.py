"""Every flowgraph that we ship compiles with grcc, and all that need no USRP run."""

import builtins
import json
import os
import re
import subprocess
import symtable
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
FLOWGRAPHS = sorted([*ROOT.glob("examples/*.grc"), *ROOT.glob("apps/*.grc")])
# The link's examples open sockets, so its own tests run them, on free ports and with a peer.
SIMULATED = [path for path in FLOWGRAPHS if not path.name.startswith(("usrp_", "link_"))]


def options(flowgraph):
    return yaml.safe_load(flowgraph.read_text())["options"]["parameters"]


@pytest.fixture(scope="module")
def generated(grcc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    grcc(folder, *FLOWGRAPHS)
    return folder


def run(generated, flowgraph, folder, until, *arguments):
    script = generated / f"{options(flowgraph)['id']}.py"
    supervisor = [sys.executable, Path(__file__).with_name("supervise.py")]
    done = subprocess.run(
        [*supervisor, until, script, *arguments],
        cwd=folder,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search("Traceback|:error:", done.stdout + done.stderr), done.stdout + done.stderr
    return done.stdout


def test_each_flowgraph_compiles_with_all_its_blocks(generated):
    for flowgraph in FLOWGRAPHS:
        code = (generated / f"{options(flowgraph)['id']}.py").read_text()
        compile(code, flowgraph.name, "exec")
        # grcc passes over a block that it has no entry for, without a word.
        for block in yaml.safe_load(flowgraph.read_text())["blocks"]:
            if block["id"].startswith("cogbeam_") and block["states"]["state"] != "disabled":
                assert f"self.{block['name']} = " in code, flowgraph.name


def test_no_slider_calls_a_setter_that_uses_an_unknown_name(generated):
    for script in generated.glob("*.py"):
        module = symtable.symtable(script.read_text(), script.name, "exec")
        known = {*module.get_identifiers(), *dir(builtins)}
        for kind in module.get_children():
            for method in kind.get_children():
                assert set(method.get_globals()) <= known, f"{script.name}: {method.get_name()}"


@pytest.mark.parametrize("flowgraph", SIMULATED, ids=lambda path: path.stem)
def test_flowgraph_runs_and_every_block_works(generated, flowgraph, tmp_path):
    outside = re.findall(r"id: ((?:uhd|soapy|zeromq|network)_\w+)", flowgraph.read_text())
    assert not outside, "a flowgraph that opens a radio or a socket must not be run here"
    said = run(generated, flowgraph, tmp_path, "busy")
    progress = json.loads(said.splitlines()[-1])
    assert progress
    assert all(progress.values()), progress


@pytest.mark.parametrize("name", ["stock_ofdm", "stock_psk"])
def test_stock_packets_arrive_intact_and_the_primaries_stay_protected(generated, tmp_path, name):
    said = run(generated, ROOT / f"examples/{name}.grc", tmp_path, "done")
    lines = (tmp_path / "received.txt").read_text().splitlines()
    assert lines == [f"Packet {n:02} went out beside the primaries" for n in range(60)]
    frames = re.findall(r"leakage_db \. #\[(.*?)\]", said)
    levels = [float(level) for frame in frames for level in frame.split()]
    assert -100 < max(levels) < -10


def test_the_headless_example_prints_a_deep_null_for_each_frame(generated, tmp_path):
    said = run(generated, ROOT / "examples/headless.grc", tmp_path, "done", "--frames", "20")
    frames = re.findall(r"null_depth_db \. #\[(.*?)\]", said)
    assert len(frames) == 20
    # The first frames are so quiet that they need no deep null.
    assert min(float(depth) for frame in frames[-5:] for depth in frame.split()) > 30
