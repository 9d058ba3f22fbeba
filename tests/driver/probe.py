"""Tries the blocks of each driver, and writes to found.json what they really do."""

import json
import warnings
from fractions import Fraction

import pmt
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import DONE, Block
from gnuradio.cogbeam.radio.radio_clock import RadioClock
from gnuradio.cogbeam.radio.settings import RadioSettings
from gnuradio.cogbeam.radio.uhd_tags import (
    TX_TIME,
    as_dict,
    entry,
    read_events,
    time_pair,
    time_tag,
)
from gnuradio.cogbeam.radio.usrp import open_usrp, real_driver
from gnuradio.cogbeam.runs.testbed.driver import VirtualDriver
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from host import address

RATE_HZ, BURST = 1e6, 5000


def drivers(driver):
    if driver != "virtual":
        return real_driver(RadioSettings(driver=driver))
    bench = {"sample_rate_hz": RATE_HZ, "virtual.profile": "n310"}
    return VirtualDriver(TestbedSettings.load(None, bench))


def opened(driver, serial, rate_hz=RATE_HZ, **changes):
    settings = RadioSettings(**{"device": address(driver, serial)} | changes)
    return open_usrp(drivers(driver), "array", settings, 1e9, rate_hz)


def types(value):
    """A PMT's structure and types, without its numbers."""
    if pmt.is_tuple(value):
        return f"({' '.join(types(pmt.tuple_ref(value, i)) for i in range(pmt.length(value)))})"
    if pmt.is_pair(value):
        return f"({types(pmt.car(value))} . {types(pmt.cdr(value))})"
    kinds = [kind for kind in ("uint64", "integer", "real") if getattr(pmt, f"is_{kind}")(value)]
    return kinds[0] if kinds else str(value)


class Exercise(Block):
    """Between a source and a sink: it does one thing in each 10 ms, and notes the tags."""

    def __init__(self, radio):
        super().__init__("exercise", ["complex64"], ["complex64"])
        self.radio, self.clock = radio, RadioClock(RATE_HZ, radio.host)
        self.tags, self.done, self.lost = [], 0, 0
        self.buffer_outputs(4 * BURST)
        self.message_port_register_out(pmt.intern("command"))
        radio.host.join(self)

    def general_work(self, inputs, outputs):
        stretch, written = self.clock.read(self, len(inputs[0])), 0
        self.lost += stretch.lost
        if tags := {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}:
            kinds = {key: types(value) for key, value in tags.items()}
            self.tags.append([self.done, pmt.to_double(tags["rx_freq"]), kinds])
        if stretch.start >= 10_000 * (self.done + 1):
            self.done += 1
            written = self.act(stretch.start)
            outputs[0][:written] = 0.01
        heard = self.nitems_read(0) + stretch.count
        self.consume_each(stretch.count)
        self.radio.host.caught_up(self, heard, self.nitems_written(0) + written)
        return DONE if self.done == 9 else written

    def act(self, now):
        if self.done in (1, 2):  # a late burst, and a timely one
            start = now + (-2000, 8000)[self.done - 1]
            self.clock.tag_burst(self, self.nitems_written(0), start, BURST)
            return BURST
        if self.done == 4:
            self.command(freq=pmt.from_double(2e9), time=time_pair(self.clock.time_of(now + 5000)))
        elif self.done == 5:
            self.command(gain=pmt.from_double(3), time=pmt.PMT_NIL)
        elif self.done == 6:
            self.command(tag=pmt.PMT_T)
        elif self.done == 7:
            self.radio.source.set_center_freq(3e9, 0)
        return 0

    def command(self, **entries):
        self.message_port_pub(pmt.intern("command"), as_dict(entries))


def exercised(driver, serial):
    radio, graph, store = opened(driver, serial), gr.top_block(), blocks.message_debug()
    exercise = Exercise(radio)
    graph.connect(radio.source, exercise, radio.sink)
    graph.msg_connect(exercise, "command", radio.source, "command")
    graph.msg_connect(radio.sink, "async_msgs", store, "store")
    cogbeam.run(graph, timeout_s=120, poll=lambda: exercise.done == 9)
    reports = [pmt.cdr(store.get_message(index)) for index in range(store.num_messages())]
    keys = ("event_code", "channel", "time_spec")
    return {
        "tags": exercise.tags,
        "lost": exercise.lost,
        "reports": sorted({" ".join(types(entry(each, key)) for key in keys) for each in reports}),
        "gain_db": radio.source.get_gain(0),
    }


class Pauses(Block):
    """Sends a burst on two channels every 0.16 s. Before the third, nobody tends the sink."""

    def __init__(self, radio):
        super().__init__("pauses", ["complex64"] * 2, ["complex64"] * 2)
        self.radio, self.clock, self.done = radio, RadioClock(RATE_HZ, radio.host), 0
        self.buffer_outputs(4 * BURST)

    def general_work(self, inputs, outputs):
        stretch = self.clock.read(self, min(map(len, inputs)))
        self.consume_each(stretch.count)
        if stretch.start < 20_000 + 160_000 * self.done:
            return 0
        self.done += 1
        self.radio.source.on_read = (lambda _: None) if self.done == 2 else self.radio.sink.tend
        self.clock.tag_burst(self, self.nitems_written(0), self.clock.now() + 8000, BURST)
        for output in outputs:
            output[:BURST] = 0.01
        return BURST


def paused(serial, bursts=4, **changes):
    """The kinds of report that a board gives when it has long pauses."""
    radio = opened("soapy", serial, antennas=2, **changes)
    graph, store, pauses = gr.top_block(), blocks.message_debug(), Pauses(radio)
    for port in range(2):
        graph.connect((radio.source, port), (pauses, port), (radio.sink, port))
    graph.msg_connect(radio.sink, "async_msgs", store, "store")
    cogbeam.run(graph, timeout_s=120, poll=lambda: pauses.done >= bursts)
    return sorted({read_events(store.get_message(n))[0][0] for n in range(store.num_messages())})


def through_gr_soapy():
    """The tags of gr-soapy's source. Its sink is given a burst with a time."""
    from gnuradio import soapy

    rest = ("fc32", 1, "serial=gr_soapy", "", [""], [""])
    source, sink = soapy.source("driver=standin", *rest), soapy.sink("driver=standin", *rest)
    tags = [gr.python_to_tag((0, TX_TIME, time_tag(Fraction(1000)), pmt.PMT_F))]
    graph, heard = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, blocks.head(8, 1000), heard)
    graph.connect(blocks.vector_source_c([0.01] * 100, False, 1, tags), sink)
    cogbeam.run(graph, timeout_s=120)
    return sorted(str(tag.key) for tag in heard.tags())


def first_to_miss_a_channel(driver):
    """The call at which the blocks of a device with four channels notice that five are wanted."""
    call = "constructor"
    try:
        source = drivers(driver).source("array", address(driver, "spare"), 5)
        call = "set_samp_rate"
        source.set_samp_rate(RATE_HZ)
    except (RuntimeError, LookupError) as error:
        return [call, type(error).__name__]
    return None


def outcome(function, *arguments, **changes):
    """What `function` returns, or else what it tells the user."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", UserWarning)
        try:
            found = function(*arguments, **changes)
        except cogbeam.CogbeamError as error:
            return str(error)
    return next((str(each.message) for each in told if each.category is UserWarning), found)


def everything():
    found = {driver: exercised(driver, driver) for driver in ("virtual", "uhd", "soapy")}
    found["gr_soapy"] = through_gr_soapy()
    for quirk in ("timeless", "undated", "mute", "broken", "frozen"):
        found[quirk] = outcome(exercised, "soapy", quirk)
    found["lime"] = outcome(paused, "lime")
    found["blade"] = outcome(paused, "blade", 3, clock_source="external")
    for driver in ("uhd", "soapy"):
        found[f"{driver} channels"] = outcome(opened, driver, "spare", antennas=5)
        found[f"{driver} rate"] = outcome(opened, driver, "spare", 3e6)
        found[f"{driver} absent"] = outcome(opened, driver, "absent")
    found["missed"] = [first_to_miss_a_channel(driver) for driver in ("virtual", "uhd")]
    found["unnamed"] = outcome(opened, "soapy", "", device="")
    found["ports"] = outcome(opened, "soapy", "ports")
    found["clock"] = outcome(opened, "soapy", "ports", clock_source="external")
    return found


if __name__ == "__main__":
    with open("found.json", "w") as file:
        json.dump(everything(), file)
