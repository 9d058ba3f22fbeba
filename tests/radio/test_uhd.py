"""Our use of gr-uhd, against its bindings' signatures. tests/driver runs its blocks."""

import inspect
import re
import sys
from fractions import Fraction
from types import SimpleNamespace

import pmt
import pytest
from gnuradio import cogbeam, uhd
from gnuradio.cogbeam.radio.settings import RadioSettings
from gnuradio.cogbeam.radio.soapy_control import SoapyBlock
from gnuradio.cogbeam.radio.uhd_block import UhdBlock
from gnuradio.cogbeam.radio.uhd_tags import read_time_pair, time_pair, time_tag
from gnuradio.cogbeam.radio.usrp import UhdDriver, open_usrp, real_driver
from gnuradio.cogbeam.runs.testbed import flowgraph as flowgraphs
from gnuradio.cogbeam.runs.testbed.driver import VirtualDriver
from gnuradio.cogbeam.sim.virtual.control import VirtualUsrp

TYPES = {"float": (int, float), "int": int, "str": str, "bool": bool}
TYPES |= {"typing.SupportsFloat": TYPES["float"], "typing.SupportsInt": int}  # since pybind11 3


def overloads(method):
    """Each signature in a pybind11 docstring, as (name, type, has a default) for each argument."""
    found = re.findall(r"^(?:\d+\. )?\w+\(self: [\w.]+(.*)\) ->", method.__doc__, re.M)
    return [re.findall(r", (\w+): ([\w.]+)( =)?", arguments) for arguments in found]


def fits(value, kind):
    return isinstance(value, TYPES.get(kind) or getattr(uhd.uhd_python, kind.split(".")[-1], ()))


def check(binding, name, values):
    assert any(
        sum(not default for _, _, default in overload) <= len(values) <= len(overload)
        and all(fits(value, kind) for value, (_, kind, _) in zip(values, overload, strict=False))
        for overload in overloads(getattr(binding, name))
    ), f"{binding.__name__}.{name} does not take {values}"


class Checked:
    """A virtual radio's block, which takes only the calls that `binding` would."""

    def __init__(self, binding, block, calls):
        self.binding, self.block, self.calls = binding, block, calls

    def to_basic_block(self):
        return self.block.to_basic_block()

    def __getattr__(self, name):
        getattr(self.binding, name)

        def call(*values):
            check(self.binding, name, values)
            self.calls.append((self.binding.__name__, name, *values))
            return getattr(self.block, name)(*values)

        return call


class Rig(UhdDriver):
    """The real driver, on a `uhd` whose two constructors make virtual blocks."""

    def __init__(self, settings):
        self.virtual, self.calls = VirtualDriver(settings), []
        self.sleep, self.host = self.virtual.sleep, self.virtual.host
        harmless = {
            name: getattr(uhd, name) for name in ("stream_args", "device_addr", "time_spec")
        }
        made = {f"usrp_{side}": self._maker(side) for side in ("source", "sink")}
        super().__init__(SimpleNamespace(**harmless, **made, find=self._find))

    def _find(self, address):
        model = self.virtual.settings.virtual.profile
        return [uhd.device_addr(f"{address.to_string()},product={model}")]

    def _maker(self, side):
        binding = getattr(uhd, f"usrp_{side}")

        def make(address, streams, *rest):
            check(binding, "__init__", (address, streams, *rest))
            name = re.match(r"serial=(\w+)", address.to_string())[1]
            if name == "absent":
                raise RuntimeError("LookupError: KeyError: No devices found for ----->\nserial")
            channels = streams.channels if side == "sink" else len(streams.channels)
            block = getattr(self.virtual, side)(name, address.to_string(), channels)
            return Checked(binding, block, self.calls)

        return make


def build(lab, changes=None):
    devices = {f"{name}.device": f"serial={name}" for name in ("array", "reference", "primary")}
    rig = Rig(lab.configured(12, devices | (changes or {})))
    return rig, flowgraphs.Testbed(rig.virtual.settings, rig, list(flowgraphs.ROLES))


def test_every_call_of_a_whole_run_fits_the_bindings(lab):
    clocks = {"clock_source": "external", "time_source": "external", "subdev": "A:0 B:0"}
    changes = {f"array.{key}": value for key, value in clocks.items()}
    rig, testbed = build(lab, changes | {"virtual.profile": "x310", "virtual.boards": 2})
    cogbeam.run(testbed, timeout_s=150)
    assert testbed.reasons["ok"] and testbed.calibrator.state().devices[3].endswith("array-1")
    sink = [call[1] for call in rig.calls if call[0] == "usrp_sink"]
    tuning = sink[sink.index("set_command_time") :][:8]
    assert tuning == ["set_command_time"] * 2 + ["set_center_freq"] * 4 + ["clear_command_time"] * 2
    assert ("usrp_source", "set_antenna", "TX/RX", 3) in rig.calls
    assert "set_time_unknown_pps" in [call[1] for call in rig.calls]
    check(uhd.usrp_source, "nitems_written", (0,))
    for kind, name in [
        ("sensor_value", "to_bool"),
        ("time_spec", "get_full_secs"),
        ("time_spec", "get_frac_secs"),
    ]:
        check(getattr(uhd, kind), name, ())


@pytest.mark.parametrize(
    ("model", "rate_hz", "clock_hz"),
    [
        ("x410", 1e6, 250e6),
        ("x410", 1.92e6, 245.76e6),
        ("n310", 1e6, 125e6),
        ("n310", 2.4e6, 153.6e6),
    ],
)
def test_a_device_is_opened_with_the_master_clock_that_its_rate_needs(
    lab, model, rate_hz, clock_hz
):
    rig, testbed = build(lab, {"virtual.profile": model, "sample_rate_hz": rate_hz})
    assert rig.virtual.bench.radio().clock_hz == clock_hz
    assert testbed.radios["array"].sink.get_samp_rate() == rate_hz


def test_an_x410_is_opened_on_the_port_that_it_lists(lab):
    rig, _ = build(lab)
    assert ("usrp_source", "set_antenna", "TX/RX0", 3) in rig.calls


@pytest.mark.parametrize(("image", "clock"), [("X4_200", 250), ("CG_400", 500)])
def test_an_x410_gets_a_clock_that_its_fpga_image_has(image, clock):
    asked = []

    def refuse(address, streams):
        asked.append(address.to_string())
        raise RuntimeError("RuntimeError: device is already claimed")

    found = [uhd.device_addr(f"product=x410,fpga={image}")]
    module = SimpleNamespace(find=lambda _: found, usrp_source=refuse)
    module.stream_args, module.device_addr = uhd.stream_args, uhd.device_addr
    with pytest.raises(cogbeam.CogbeamError, match="another program has it open"):
        open_usrp(UhdDriver(module), "array", RadioSettings(device="serial=a"), 1e9, 1e6)
    assert asked == [f"serial=a,master_clock_rate={clock}000000"]


def test_a_b210_sends_at_a_rate_that_its_synthesiser_misses(lab):
    one = {"power_db": 30, "duties": [0.3, 0], "cycle": 1000, "receiver_gain_db": 0}
    changes = {"virtual.profile": "b210", "array.antennas": 2, "virtual.primaries": [one]}
    testbed = lab(11, changes | {"sample_rate_hz": 1.44e6}).go()
    assert 7e-9 < testbed.usrp.source.get_samp_rate() / 1.44e6 - 1 < 8e-9
    assert testbed.summary()["primaries"][0]["null_depth_db"] > 30  # its peer never sends


def test_the_settings_of_a_soapy_radio_run_on_a_virtual_one(lab):
    board = {"driver": "soapy", "device": "driver=lime", "rx_port": "LNAW", "tx_port": "BAND2"}
    heard = lab(2, {"reference": board}).go().summary()["heard"]["reference"]
    assert heard["mean_db"][0] > -70  # over the noise, so its antenna is connected


def test_a_missing_binding_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    with pytest.raises(cogbeam.CogbeamError, match="apt-get install python3-soapysdr"):
        real_driver(RadioSettings(driver="soapy"))


def test_the_key_error_of_an_rfnoc_device_is_explained(lab, monkeypatch):
    def lacking(block, rate):
        raise KeyError("LookupError: KeyError: No radio on channel 2")

    monkeypatch.setattr(VirtualUsrp, "set_samp_rate", lacking)
    with pytest.raises(cogbeam.CogbeamError, match="array: the device has fewer than 4 channels"):
        build(lab)


@pytest.mark.parametrize("whole", [0, 7, 1_800_000_000])
@pytest.mark.parametrize("part", [0, Fraction(1, 3), 1 - Fraction(1, 10**18), Fraction(11, 10)])
def test_times_in_tags_and_commands_are_normalised_as_uhd_does_it(whole, part):
    theirs = uhd.time_spec(whole, float(part))
    for made in (time_tag, time_pair):
        seconds, fraction = pmt.to_python(made(whole + Fraction(part)))
        assert seconds == theirs.get_full_secs() and 0 <= fraction < 1
        assert fraction == pytest.approx(theirs.get_frac_secs(), abs=1e-15)


@pytest.mark.parametrize("values", [(), ("loud", 0), (1.0, 0.5), (1.0, "PGA", 0, 0)])
def test_the_check_refuses_a_wrong_call(values):
    with pytest.raises(AssertionError):
        check(uhd.usrp_source, "set_gain", values)


@pytest.mark.parametrize("kind", [VirtualUsrp, SoapyBlock])
def test_our_methods_have_the_real_names_and_arguments(kind):
    ours_only = vars(UhdBlock) | vars(kind)
    names = [name for name in ours_only if re.match("(set|get|clear)_(?!all)", name)]
    assert len(names) > 15
    for name in names:
        ours = list(inspect.signature(getattr(kind, name)).parameters)[1:]
        theirs = [[each[0] for each in one] for one in overloads(getattr(uhd.usrp_sink, name))]
        assert ours in [each[: len(ours)] for each in theirs], name


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"array.device": " "}, "array.device is not set"),
        ({"reference.device": "serial=absent"}, "reference.device: no USRP answers"),
        ({"virtual.profile": "b210"}, "array: the device has fewer than 4 channels"),
        ({"sample_rate_hz": 3e6}, "does not support sample_rate_hz 3000000; its nearest is 2997"),
        ({"sample_rate_hz": 3e6}, r"Good rates near it are 2.5, 2.56, 3.072, 3.125 MS/s"),
        (
            {"array.device": "serial=array,master_clock_rate=245.76e6"},
            r"nearest is 999024.+ 0.768, 0.96, 1.024, 1.28 MS/s",
        ),
        ({"frequency_hz": 9e9}, "does not support frequency_hz 9000000000"),
        ({"array.tx_gain_db": 80}, "does not support tx_gain_db 80"),
        ({"virtual.profile": "x310", "virtual.boards": 2}, "must share 10 MHz and PPS"),
    ],
)
def test_a_radio_that_cannot_do_as_asked_is_refused_before_anything_starts(lab, changes, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        build(lab, changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "set transmit to true"),
        ({"transmit": True}, "array: noise_db is not set"),
        ({"transmit": True, "array.noise_db": -70}, "array: primary_power_db or"),
        ({"transmit": True, "calibration.enabled": False}, "no null without calibration"),
    ],
)
def test_real_radios_are_not_opened_on_settings_that_do_not_allow_sending(lab, changes, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        flowgraphs.Testbed(lab.configured(1, changes), UhdDriver(uhd=object()))


def test_a_report_that_an_earlier_run_left_may_be_from_before_time_zero():
    assert read_time_pair(pmt.cons(pmt.from_long(-1), pmt.from_double(0.75))) == -0.25
    assert read_time_pair(time_pair(Fraction(2**62))) == 2**62
