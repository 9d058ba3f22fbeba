"""The GRC entries, the released flowgraphs, and the Python that grcc made of them."""

import ast
import inspect
import re
import runpy
import subprocess
import sys

import pmt
import pytest
from gnuradio import cogbeam
from released import probes
from released.probes import FIRST, each_release, each_stored

SCRIPTS = [script for release in probes.RELEASES for script in sorted(release.scripts.glob("*.py"))]


@each_stored("grc")
def test_an_entry_keeps_its_parameters_and_ports(root, release, name, stored):
    found = probes.grc_entry(root / "grc" / f"{name}.block.yml")
    assert found["id"] == name
    assert stored["parameters"].keys() <= found["parameters"].keys()
    for key, old in stored["parameters"].items():
        new = found["parameters"][key]
        # A saved flowgraph names its policy, so that default reaches only new blocks.
        assert key == "policy" or new["default"] == old["default"], key
        assert all(option in new["options"] for option in old["options"]), key
    for side in ("inputs", "outputs"):
        old, new = stored[side], found[side]
        assert set(old["messages"]) <= set(new["messages"])
        assert new["streams"][: len(old["streams"])] == old["streams"]


def calls(script):
    """(name, call) for each `cogbeam.name(...)` in a script."""
    return [
        (node.func.attr, node)
        for node in ast.walk(ast.parse(script.read_text()))
        if isinstance(node, ast.Call) and re.fullmatch(r"cogbeam\.\w+", ast.unparse(node.func))
    ]


def policies(script):
    return [
        {each.arg: ast.unparse(each.value) for each in call.keywords}.get("policy", "'guarded'")
        for name, call in calls(script)
        if name in ("transmitter", "precoder", "link_transmitter")
    ]


@each_release
def test_stored_flowgraphs_compile_with_all_their_blocks_and_policies(grcc, release, tmp_path):
    grcc(tmp_path, *sorted(release.examples.glob("*.grc")))
    for script in release.scripts.glob("*.py"):
        made = tmp_path / script.name
        assert {name for name, _ in calls(script)} <= {name for name, _ in calls(made)}, script.name
        assert policies(made) == policies(script), script.name


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: str(path.relative_to(probes.HERE)))
def test_a_stored_script_finds_its_imports_and_arguments(script):
    """This reads the scripts, since many would open a radio, a socket or a window."""
    for line in re.findall(r"^from gnuradio\.cogbeam.*", script.read_text(), re.MULTILINE):
        exec(line, {})
    assert calls(script)
    for name, call in calls(script):
        keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
        inspect.signature(getattr(cogbeam, name)).bind(*call.args, **keywords)


def test_the_virtual_radios_keep_the_setter_that_stored_scripts_call():
    assert callable(cogbeam.virtual_usrp_source.set_all) and callable(
        cogbeam.virtual_usrp_sink.set_all
    )


def stored_flowgraph(release, name):
    return runpy.run_path(str(release.scripts / f"{name}.py"))[name]


@each_release
def test_the_stored_headless_script_prints_the_meters_readings(release, tmp_path):
    done = subprocess.run(
        [sys.executable, release.scripts / "headless.py", "--frames", "5"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert done.returncode == 0, done.stderr
    assert set(FIRST.expected("reading_keys")) <= set(re.findall(r"\((\w+) \. ", done.stdout))
    depths = " ".join(re.findall(r"null_depth_db \. #\[(.*?)\]", done.stdout)).split()
    assert depths and (release is not FIRST or min(map(float, depths)) > 30)  # later ones: audited


@each_release
def test_the_stored_script_of_four_stages_and_a_controller_sends_to_its_end(release):
    flowgraph = stored_flowgraph(release, "auto_learning")()
    (sink,) = probes.tap(flowgraph, flowgraph.gate, 1)
    assert cogbeam.run(flowgraph, timeout_s=60)
    assert len(sink.data()) == flowgraph.scenario.frames * flowgraph.scenario.frame
    assert any(sink.data()[-flowgraph.scenario.frame :])


@each_release
def test_the_stored_script_on_virtual_radios_sends_tagged_bursts(release):
    flowgraph = stored_flowgraph(release, "virtual_primary")()
    (sink,) = probes.tap(flowgraph, flowgraph.tx, 1)
    probes.run_until(flowgraph, lambda: sink.nitems_read(0) > 0)
    tags = {str(tag.key): tag.value for tag in sink.tags() if tag.offset == 0}
    assert pmt.to_long(tags["burst_length"]) > 0
    assert pmt.is_tuple(tags["tx_time"])
