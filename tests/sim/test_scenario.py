import pytest
from gnuradio.cogbeam import CogbeamError, Scenario, config

EXAMPLES = [
    "default",
    "wideband",
    "imperfect_receiver",
    "line_of_sight",
    "slow_primaries",
    "paper_capacity",
    "paper_leakage",
    "paper_throughput",
    "packets",
    "moving",
    "tdl",
]
FORMS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "a latin-1 comment": lambda text: f"# 5 \xb5s\n{text}".encode("latin-1"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_form_of_an_example_gives_the_same_scenario(name, root, tmp_path):
    clean = Scenario.load(name)
    for form, encode in FORMS.items():
        (tmp_path / "typed.yml").write_bytes(encode((root / f"examples/{name}.yml").read_text()))
        assert Scenario.load(tmp_path / "typed.yml") == clean, form
    assert config.build(Scenario, config.to_mapping(clean)) == clean


def test_only_version_2_is_audited_by_default(root):
    released = root / "tests/released/fixtures/examples/default.yml"
    assert Scenario.load(released) == Scenario.load()
    for values, policy in [
        ({}, "guarded"),
        ({"version": 1}, "guarded"),
        ({"version": 2}, "audited"),
        ({"version": 2, "transmitter": {"policy": "strict"}}, "strict"),
    ]:
        assert config.build(Scenario, values).transmitter.policy == policy


def test_the_examples_declare_nothing_about_air_that_an_audit_can_judge(root):
    for path in (root / "examples").glob("*.yml"):
        if not path.name.startswith(("paper_", "link", "testbed")):
            example = Scenario.load(path)
            assert example.transmitter.policy == "audited" and not example.channel.redrawn
            assert not {"doppler_hz", "primary_duty", "memory"} & example.transmitter.given().keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmitter.learn": 6000}, "learn (6000) must be shorter than frame (5000)"),
        ({"transmitter.antennas": 65}, "antennas (65) must be from 2 to 64"),
        ({"transmitter.frame": "1G"}, "transmitter.frame (1000000000) must be from 2 to"),
        ({"transmitter.antennas": 64, "channel.delay_spread_s": 5e-5}, "the limit is 65536"),
        ({"primaries.duties": [0.6, 0.6]}, "duties add up to 1.2"),
        ({"primaries.duties": [0.9, 0.001]}, "no sample of a cycle of 100"),
        ({"primaries.antennas": [1, 2, 3]}, "one for each of the two terminals"),
        ({"primaries.streams": 1}, "needs mode eigenmode"),
        ({"primaries": {"symbols": "qpsk", "bandwidth": 0.5}}, "needs OFDM"),
        ({"primaries": []}, "1 to 32 links"),
        ({"channel.doppler_hz": 5}, "jakes"),
        ({"channel.fading": "rician"}, "needs k_factor_db"),
        ({"channel.delay_spread_s": 150}, "channel.delay_spread_s (150) must be from 0 to 5e-05"),
        ({"front_end.noise_db": [0, 1]}, "2 values for 4 antennas"),
        ({"primaries.packets.shares": [0.6, 0.3]}, "shares add up to 0.9"),
        ({"primaries.packets.load": 1}, "load (1) must be under 0.976"),
        ({"primaries.packets.length_s": ["1 ms", "1 us"]}, "length_s (1e-06) must be from 0.001"),
        ({"primaries.packets.ack_s": "10 ns"}, "primaries.0.packets.ack_s (1e-08) is shorter"),
        ({"primaries": {"packets": {}, "cycle": 500}}, "packets take no duties or cycle"),
        ({"primaries": {"packets": {}, "terminals": 2}}, "a value for each of 2 terminals"),
        ({"primaries": {"packets": {}, "power_db": [1, 2]}}, "each of the 3 terminals"),
        ({"primaries": {"packets": {}, "mode": "eigenmode"}}, "needs two terminals, not 3"),
        ({"primaries.terminals": 3}, "duties takes one value, or one for each of the 3"),
        ({"primaries.changes": {"frame": 1, "terminal": 2}}, "terminal (2) must be from 0 to 1"),
        ({"primaries.changes": {"frame": 1, "doppler_hz": 5}}, "needs channel.fading fixed or"),
        ({"channel.profile": "TDL-A"}, "tdl_a needs a delay_spread_s"),
        ({"primaries.recording.file": "absent.cu8"}, "absent.cu8"),
        ({"primaries.measured": {"file": "absent.npz"}}, "absent.npz cannot be read"),
        ({"version": 3}, "format version 3"),
        ({"front_end.dead": 4}, "front_end.dead (4) must be from 0 to 3"),
    ],
)
def test_an_impossible_scenario_is_refused_with_the_cause(changes, message):
    with pytest.raises(CogbeamError) as refusal:
        Scenario.load(None, changes)
    assert message in str(refusal.value)
