"""The virtual USRP behaves as gr-uhd's source says that a real one does."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.radio.uhd_tags import time_tag
from gnuradio.cogbeam.sim.virtual.chains import Impairments, RfChains, converted
from gnuradio.cogbeam.sim.virtual.profiles import PROFILES
from gnuradio.cogbeam.sim.virtual.sending import PACKET, TxStateMachine


def test_the_source_tags_all_channels_at_the_start_and_after_an_overflow_only():
    bench = cogbeam.VirtualBench(1e6, 2, 10_000, 0.03, {"profile": "b210"})
    source, graph = cogbeam.virtual_usrp_source(bench, "array", 2), gr.top_block()
    source.set_center_freq(1e9, 1)
    bench.before_step.append(lambda time: time == 5000 and bench.radio().overflow())
    sink, messages = blocks.vector_sink_c(), blocks.message_debug()
    graph.connect(source, blocks.null_sink(8))
    graph.connect((source, 1), sink)
    graph.msg_connect(source, "async_msgs", messages, "store")
    cogbeam.run(graph, timeout_s=60)
    tags = {(tag.offset, str(tag.key)): pmt.to_python(tag.value) for tag in sink.tags()}
    assert set(tags) == {(at, f"rx_{key}") for at in (0, 5000) for key in ("time", "rate", "freq")}
    assert len(sink.data()) == 20_000 and tags[0, "rx_freq"] == 1e9
    assert sum(tags[5000, "rx_time"]) - sum(tags[0, "rx_time"]) == pytest.approx(0.015)
    assert pmt.to_python(messages.get_message(0)) == ("uhd_async_msg", {"overflows": 1})
    # On the default port, RX2, it hears its own noise and DC, and nothing of the primaries.
    assert 10 * np.log10(np.var(sink.data())) == pytest.approx(-80, abs=0.1)
    assert 20 * np.log10(abs(np.mean(sink.data()))) == pytest.approx(-50, abs=0.1)


@pytest.mark.parametrize(
    ("length", "time"),
    [
        (pmt.from_uint64(10), time_tag(Fraction(1))),
        (pmt.from_long(10), pmt.cons(pmt.from_uint64(1), pmt.from_double(0))),
    ],
)
def test_the_sink_raises_on_the_tag_types_that_gr_uhd_does(length, time):
    values = {"burst_length": length, "tx_time": time}
    tags = [gr.python_to_tag((0, pmt.intern(k), v, pmt.PMT_F)) for k, v in values.items()]
    graph, sink = gr.top_block(), cogbeam.virtual_usrp_sink(cogbeam.VirtualBench(1e6, 2, 1000))
    graph.connect(blocks.vector_source_c([1] * 10, False, 1, tags), sink)
    with pytest.raises(Exception, match=r"wrong_type|pmt"):
        cogbeam.run(graph, timeout_s=60)


def test_a_channel_too_many_stops_a_flowgraph_that_never_set_the_rate():
    bench, graph = cogbeam.VirtualBench(1e6, 2, 1000, 0.01), gr.top_block()
    source = cogbeam.virtual_usrp_source(bench, "array", 3)
    for port in range(3):
        graph.connect((source, port), blocks.null_sink(8))
    with pytest.raises(RuntimeError, match="RX channel 2 out of range"):
        cogbeam.run(graph, timeout_s=60)


def burst(arrival, starve=None):
    sender = TxStateMachine(2, loop_offset=45, switch=10)
    sender.starve = starve
    sender.begin(1000)
    sender.add(np.full((2, 3 * PACKET), 0.5, np.complex64))
    sender.finish(arrival)
    return *sender.emit(0, 10_000), [(event.code, event.channel) for event in sender.events]


def test_a_late_burst_loses_its_head_and_the_receiver_is_deaf_during_the_rest():
    samples, deaf, events = burst(arrival=1001)
    assert np.flatnonzero(samples[0])[[0, -1]].tolist() == [1045 + PACKET, 1044 + 3 * PACKET]
    assert np.flatnonzero(deaf[1])[[0, -1]].tolist() == [1045 + PACKET, 1054 + 3 * PACKET]
    assert events[:2] == [("time_error", 0), ("time_error", 1)]


def test_one_channel_can_run_dry_alone():
    samples, _, events = burst(arrival=0, starve=(1, 1))
    assert np.count_nonzero(samples, axis=1).tolist() == [3 * PACKET, 2 * PACKET]
    assert events[0] == ("underflow", 1)


def test_the_converter_saturates_i_and_q_apart():
    found = converted(np.array([[2 + 0.5j, 1e-5 - 3j]]))
    np.testing.assert_allclose(found, [[1 + 0.5j, -1j]], atol=2e-5)
    assert found[0, 1].real == 0


@pytest.mark.parametrize(
    ("model", "timed", "repeats"),
    [("b210", False, True), ("x310", True, True), ("x310", False, False), ("n310", True, False)],
)
def test_phases_repeat_after_a_retune_only_where_the_model_does(model, timed, repeats):
    chains = RfChains("TX", PROFILES[model], 2, Impairments(), 1e6, np.random.default_rng(0))
    gains = []
    for _ in range(2):
        chains.tune(1, 1e9, timed)
        gains.append(chains.filter(0, np.ones((2, 50), np.complex64))[1, -1])
    assert np.isclose(*gains) == repeats and 0.79 < abs(gains[0]) < 1.26
