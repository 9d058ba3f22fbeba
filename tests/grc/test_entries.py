"""The GRC entries, through GRC's own model of a flowgraph, against the blocks that they make."""

import dataclasses
import inspect
import os
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import yaml
from gnuradio import cogbeam, gr
from gnuradio.grc.core import platform as grc
from gnuradio.grc.core.utils.expr_utils import expr_replace
from mako.template import Template

TAKES = ("covariance_accumulator", "eic_estimator", "precoder", "transmit_gate", "transmitter")


@pytest.fixture(scope="module")
def platform(root, tmp_path_factory):
    cache = str(tmp_path_factory.mktemp("grc") / "cache")
    known = inspect.signature(grc.Platform.Config).parameters
    prefix = {"install_prefix": gr.prefix()} if "install_prefix" in known else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grc, "Cache", lambda _, real=grc.Cache, **rest: real(cache, **rest))
        platform = grc.Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
        stock = [file for folder in platform.config.block_paths for file in _stock(folder)]
        platform.build_library([*stock, str(root / "grc")])
    return platform


def _stock(folder):
    names = ("options.block.yml", "stream.domain.yml", "message.domain.yml")
    return [path for name in names if os.path.exists(path := f"{folder}/{name}")]


@pytest.fixture
def entry(platform):
    def entry(name, **parameters):
        graph = platform.make_flow_graph()
        block = graph.new_block(f"cogbeam_{name}")
        for key, value in {"id": "it", **parameters}.items():
            block.params[key].set_value(str(value))
        graph.rewrite()
        graph.validate()
        return block

    return entry


def make(block):
    return eval(block.templates.render("make"), {"cogbeam": cogbeam})


def complaints(block):
    return [text for part, text in block.iter_error_messages() if not part.is_port]


def test_every_entry_loads_and_is_documented(platform, root):
    for path in (root / "grc").glob("*.block.yml"):
        block = platform.blocks[path.name.removesuffix(".block.yml")]
        assert block.category[0] == "Cognitive Beamforming"
        assert block.documentation[""]


@pytest.mark.parametrize("name", TAKES)
def test_an_entry_has_every_argument_with_its_default(entry, name):
    signature = inspect.signature(getattr(cogbeam, name))
    arguments = {key: argument.default for key, argument in signature.parameters.items()}
    block = entry(name)
    assert complaints(block) == []
    if name != "transmitter":
        arguments.pop("timing", None)  # in GRC, a radio gets the whole transmitter
    assert arguments.keys() <= block.params.keys()
    # A new block follows the primaries. Python keeps the defaults that were released.
    arguments |= {k: v for k, v in {"policy": "audited", "pieces": "all"}.items() if k in arguments}
    for key, default in arguments.items():
        if default is not inspect.Parameter.empty:
            assert block.params[key].get_evaluated() == default, key


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, {}) for name in TAKES),
        *((name, {"antennas": 64}) for name in TAKES),
        *((name, {"antennas": 3, "subbands": 32}) for name in TAKES),
        ("transmit_gate", {"streams": 3}),
        ("precoder", {"channel_source": "stream", "receive_antennas": 2, "channel_taps": 5}),
        ("precoder", {"channel_source": "message", "channel": [[1, 0, 0, 0]]}),
        ("transmitter", {"streams": 2, "channel_source": "stream", "weights_port": True}),
        ("transmitter", {"learn": "'auto'", "min_learn": 200, "channel_source": "message"}),
    ],
)
def test_ports_are_those_of_the_block_that_is_made(entry, name, parameters):
    block = entry(name, **parameters)
    assert complaints(block) == []
    made = make(block)
    sides = (
        (block.active_sinks, made.input_signature()),
        (block.active_sources, made.output_signature()),
    )
    for ports, signature in sides:
        sizes = {int(port.key): port.item_size for port in ports if port.domain == "stream"}
        assert sizes == {n: signature.sizeof_stream_item(n) for n in range(signature.max_streams())}
    owner = SimpleNamespace(it=made)
    for callback in block.get_callbacks():
        eval(callback, {"self": owner, "cogbeam": cogbeam})


@pytest.mark.parametrize(
    "parameters",
    [
        {"antennas": 1},
        {"antennas": 65},
        {"learn": 5000},
        {"learn": 3},
        {"learn": "'soon'"},
        {"gap": 2000, "guard": 2000},
        {"subbands": 512},
        {"streams": 5},
        {"rank": 5},
        {"rule": "edge"},
        {"extra_dims": 4},
        {"risk": 0.9},
        {"primary_duty": 0},
        {"doppler_hz": 5},
        {"occupied": 0.5},
        {"detect_bursts": True, "subbands": 2},
    ],
    ids=str,
)
def test_grc_refuses_what_the_constructor_would(entry, parameters):
    block = entry("transmitter", **parameters)
    assert complaints(block)
    with pytest.raises(cogbeam.CogbeamError):
        make(block)


def test_callbacks_change_the_running_block(entry):
    made = make(entry("transmitter"))
    changes = {"tx_power_db": 7, "limit_db": -3, "risk": 0.1, "primary_power_db": 12}
    more = {"frame": 800, "learn": 300, "rank": 1, "channel": np.eye(4).tolist()}
    for callback in entry("transmitter", **changes, **more).get_callbacks():
        eval(callback, {"self": SimpleNamespace(it=made), "cogbeam": cogbeam})
    assert changes.items() <= dataclasses.asdict(made.precoder.budget).items()
    assert (made.accumulator.shape.length, made.accumulator.shape.learn) == (800, 300)
    assert made.estimator.settings.rank == 1


@pytest.mark.parametrize("name", ["transmitter", "precoder", "link_transmitter"])
def test_the_policy_own_takes_a_users_method(entry, root, name):
    block = entry(name, policy="own", own_method=repr(f"{root}/examples/slnr.py:Slnr"))
    assert complaints(block) == [] and block.params["own_method"].hide == "none"
    assert type(make(block).engine.settings.policy.make()).__name__ == "Slnr"
    assert entry(name).params["own_method"].hide == "all"


def test_a_callback_that_is_refused_warns_and_keeps_the_old_value(entry):
    made = make(entry("transmitter"))
    with pytest.warns(UserWarning, match="must be shorter than frame.*old value is kept"):
        for callback in entry("transmitter", learn=6000, limit_db=-3).get_callbacks():
            eval(callback, {"self": SimpleNamespace(it=made), "cogbeam": cogbeam})
    assert (made.accumulator.shape.learn, made.precoder.budget.limit_db) == (1000, -3)


def test_no_callback_lets_a_refusal_abort_the_program(root):
    entries = [yaml.safe_load(path.read_text()) for path in (root / "grc").glob("*.block.yml")]
    callbacks = [line for each in entries for line in each["templates"].get("callbacks", ())]
    assert callbacks and [line for line in callbacks if "cogbeam.try_set(" not in line] == []


def test_the_dashboards_block_ids_are_names_and_never_code(entry):
    block = entry("dashboard", block_ids="tx, open('x')")
    assert any("isidentifier" in text for text in complaints(block))
    assert "open" not in block.templates.render("make")


def test_every_live_setting_takes_an_expression_with_dots(platform, root):
    """GRC rewrites a callback for the flowgraph's `set_backoff`, where only `self` is known."""
    box = SimpleNamespace(part=SimpleNamespace(level=5), named=lambda name: len(name))
    text, calls = "box.part.level - backoff + box.named('a.b')", 0
    for path in (root / "grc").glob("*.block.yml"):
        for line in yaml.safe_load(path.read_text())["templates"].get("callbacks", ()):
            block = platform.make_flow_graph().new_block(path.name.removesuffix(".block.yml"))
            names = dict.fromkeys(block.params, text) | {"id": "it", "channel_source": "fixed"}
            names["from_scenario"] = lambda: None
            call = Template(line).render(**names)
            call = expr_replace(call, {"box": "self.box", "backoff": "self.backoff"})
            owner, seen = SimpleNamespace(box=box, backoff=2, it=Mock()), Mock()
            eval(call, {"self": owner, "cogbeam": seen})
            assert set(seen.try_set.call_args.args[1:]) == {6}, line
            calls += 1
    assert calls > 40


COUNTS = {"frame": "10e6 * 3e-3", "learn": "10e6 * 300e-6", "gap": "10e6 * 30e-6"}
COUNTS |= {"guard": "10e6 * 70e-6", "quiet": "10e6 * 600e-6", "min_learn": "10e6 * 150e-6"}


@pytest.mark.parametrize(
    "name",
    ["transmitter", "covariance_accumulator", "link_transmitter", "link_receiver", "canceller"],
)
def test_a_count_may_be_a_rate_times_a_time(entry, name):
    block = entry(name, **{key: COUNTS[key] for key in COUNTS.keys() & entry(name).params})
    assert complaints(block) == []
    make(block)


@pytest.mark.parametrize("source", ["fixed", "stream"])
def test_the_transmitter_takes_its_settings_and_ports_from_a_scenario(platform, source):
    graph = platform.make_flow_graph()
    changes = {"transmitter": {"antennas": 6, "limit_db": -13}, "receiver.antennas": 2}
    fields = {
        "cogbeam_scenario": {"id": "room", "file": "default", "changes": changes},
        "cogbeam_transmitter": {"id": "it", "from_scenario": "room", "channel_source": source},
    }
    for name, parameters in fields.items():
        block = graph.new_block(name)
        for key, value in parameters.items():
            block.params[key].set_value(str(value))
    graph.rewrite()
    graph.validate()
    assert complaints(block) == [] and block.params["tx_power_db"].hide == "all"
    assert not any("tx_power_db, 0" in line for line in block.get_callbacks())
    room = cogbeam.Scenario.load("default", changes)
    made = eval(block.templates.render("make"), {"cogbeam": cogbeam, "room": room})
    sizes = [port.item_size for port in block.active_sinks if port.domain == "stream"]
    assert sizes == [8] * 8 + [8 * 12] * (source == "stream")
    signature = made.input_signature()
    assert sizes == [signature.sizeof_stream_item(n) for n in range(signature.max_streams())]
    assert (made.engine.settings.tx_power_db, made.engine.settings.limit_db) == (20, -13)
