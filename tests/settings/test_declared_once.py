"""One declaration reaches every place that takes a setting."""

import configparser
import inspect
import re
import runpy

import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.cli.program import build_parser
from gnuradio.cogbeam.runs.simulate import build_transmitter
from gnuradio.cogbeam.runs.testbed import settings as configs
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed
from gnuradio.cogbeam.settings import SETTINGS

USERS = [name for name, each in SETTINGS.items() if not each.wiring]


def test_generated_files_are_fresh(root):
    wanted = runpy.run_path(root / "tools/generate.py")["generated"]()
    stale = [path.name for path, text in wanted.items() if path.read_text() != text]
    assert stale == [], "run: ./run python tools/generate.py"


def test_every_setting_is_an_argument_a_flag_and_a_key():
    flags = vars(build_parser(["replay"]).parse_args(["replay", "file"]))
    scenario, config = cogbeam.Scenario(), configs.TestbedSettings()
    in_a_config = {*vars(config), *vars(config.transmitter), *vars(config.array), "frame"}
    in_a_config |= {name.removesuffix("_s") for name in vars(config.frame)}
    for name in USERS:
        assert name in inspect.signature(cogbeam.transmitter).parameters
        assert name in flags
        assert name in {*vars(scenario), *vars(scenario.transmitter)}
        assert name in in_a_config


def test_a_files_settings_arrive_in_the_blocks():
    changes = {"transmitter.false_alarm": "2%", "transmitter.receiver_noise_db": "3 dB"}
    testbed = VirtualTestbed(
        configs.TestbedSettings.load(None, changes | {"frame.learn_s": "auto"})
    )
    assert testbed.transmitter.controller is not None
    for block in (build_transmitter(cogbeam.Scenario.load(None, changes)), testbed.transmitter):
        assert block.estimator.settings.false_alarm == 0.02
        assert block.precoder.budget.receiver_noise_db == 3


def test_replay_tracks_the_noise_and_keeps_a_gap_when_told_to(cli, root):
    site = root / "examples/site.sigmf-meta"
    plain = cli.json("replay", site)
    told = cli.json("replay", site, "--track-noise", "--gap", 100)
    assert (told["settings"]["track_noise"], told["settings"]["noise_db"]) == (True, None)
    assert told["frames"][-1]["burst_length"] == plain["frames"][-1]["burst_length"] - 100


def test_a_setter_takes_its_value_by_name_and_a_block_refuses_anothers_setting():
    block = cogbeam.transmitter(4, 1000, 200)
    block.set_risk(risk=0.2)
    assert block.precoder.budget.risk == 0.2
    with pytest.raises(cogbeam.CogbeamError, match="memory cannot be given to precoder"):
        cogbeam.precoder(4, memory=3)


def test_the_picture_of_the_layers_is_what_the_import_check_holds(root):
    contracts = configparser.ConfigParser()
    contracts.read(root / ".importlinter")
    layers = contracts["importlinter:contract:layers"]["layers"].strip().splitlines()
    picture = re.search(
        "```text\n(.*?)```", (root / "docs/explanation/architecture.md").read_text(), re.S
    )[1]
    drawn = [re.split(r"   +", line)[0].split() for line in picture.splitlines()]
    assert drawn == [layer.split(" | ") for layer in layers]
