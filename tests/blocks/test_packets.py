"""With a length tag, bursts carry whole packets and their tags, and lose none."""

import itertools

import numpy as np
import pmt
import pytest
from air import gaussian, heard, null_depth_db
from gnuradio import blocks, cogbeam, gr, pdu
from gnuradio.cogbeam.blocks.status import status_sink

FRAME, LEARN, BURST = 3000, 1000, 2000
LEVELS = {"noise_db": 0, "tx_power_db": 20, "primary_power_db": 20, "primary_duty": 0.3}


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), pmt.to_pmt(value)))


def source(packets, extra=()):
    """Each packet has its length, and its number on its last sample."""
    ends = np.cumsum([len(packet) for packet in packets])
    tags = list(extra)
    for number, (packet, end) in enumerate(zip(packets, ends, strict=True)):
        tags += [tag(end - len(packet), "len", len(packet)), tag(end - 1, "number", number)]
    return blocks.vector_source_c(np.concatenate(packets), tags=tags)


def qpsk(rng, lengths):
    return [1j ** rng.integers(4, size=length) for length in lengths]


class Sender(gr.top_block):
    """Runs on air that repeats, until `count` packets and one more frame have gone out."""

    def __init__(self, samples, sources, count, chunk=1 << 20, **settings):
        super().__init__()
        block = cogbeam.transmitter(
            4, FRAME, LEARN, streams=len(sources), length_tag="len", **LEVELS | settings
        )
        self.sinks = [blocks.vector_sink_c() for _ in range(4)]
        for port, (row, sink) in enumerate(zip(samples, self.sinks, strict=True)):
            pace = blocks.throttle(8, 3e5)
            pace.set_max_noutput_items(FRAME)
            self.connect(blocks.vector_source_c(row, True), pace, (block, port), sink)
        for port, each in enumerate(sources):
            cutter = blocks.copy(8)
            cutter.set_max_noutput_items(chunk)
            self.connect(each, cutter, (block, 4 + port))
        self.msg_connect(block, "status", log := status_sink(), "status")

        def done():
            frames = log.frames[:-1]
            written = min(sink.nitems_read(0) for sink in self.sinks) // FRAME if frames else 0
            return sum(status["packets"] for status in frames[:written]) >= count

        cogbeam.run(self, timeout_s=20, poll=done)
        self.statuses = log.frames
        length = min(sink.nitems_read(0) for sink in self.sinks)
        self.sent = np.array([sink.data()[:length] for sink in self.sinks])

    def tags(self, key, port=0):
        found = self.sinks[port].tags()
        return [(each.offset, pmt.to_python(each.value)) for each in found if str(each.key) == key]


def likeness(found, packet):
    return abs(np.vdot(found, packet)) / np.linalg.norm(found) / np.linalg.norm(packet)


@pytest.mark.parametrize(("subbands", "chunk"), [(1, 1 << 20), (1, 97), (8, 1 << 20)])
def test_packets_leave_whole_in_order_and_tagged_and_wait_out_silent_frames(subbands, chunk):
    rng = np.random.default_rng(1)
    channel = gaussian(rng, 4, 2)
    samples = heard(rng, channel, 3 * FRAME)
    samples[0, FRAME] = np.nan
    packets = qpsk(rng, [*rng.integers(100, 1200, 20), BURST - subbands + 1])
    run = Sender(
        samples, [source(packets)], 21, chunk, subbands=subbands, channel=gaussian(rng, 1, 4)
    )
    starts, ends = run.tags("len"), run.tags("number")
    assert [number for _, number in ends] == list(range(21))
    for (start, length), (last, _), packet in zip(starts, ends, packets, strict=True):
        assert length == len(packet) == last + 1 - start
        assert start // FRAME == last // FRAME and start % FRAME >= LEARN
        assert likeness(run.sent[0, start : last + 1], packet) > 0.98
    assert {status["reason"] for status in run.statuses} >= {"ok", "not_finite"}
    for status in run.statuses[: run.sent.shape[1] // FRAME]:
        assert not run.sent[:, status["start"] :][:, LEARN + status["burst_length"] : FRAME].any()
    assert sum(status["burst_length"] for status in run.statuses if status["packets"]) == sum(
        map(len, packets)
    ) + (subbands - 1) * sum(status["packets"] > 0 for status in run.statuses)
    assert null_depth_db(channel, run.sent).min() > 25


def test_packets_wait_through_a_quiet_start():
    rng = np.random.default_rng(3)
    samples, packets = heard(rng, gaussian(rng, 4, 2), 40 * FRAME), qpsk(rng, [1000] * 6)
    run = Sender(samples, [source(packets)], 6, policy="audited")
    assert run.statuses[0]["reason"] == "warming_up"
    assert "warming_up" not in {status["limited_by"] for status in run.statuses}


def test_packets_wait_for_the_power_that_they_need():
    rng = np.random.default_rng(3)
    samples = heard(rng, gaussian(rng, 4, 2), 2 * FRAME)
    loud = {"tx_power_db": 70, "primary_power_db": 20, "limit_db": -10}
    free = Sender(samples, [source(qpsk(rng, [BURST] * 2))], 2, **loud).statuses
    low, high = sorted(s["tx_power_db"] for s in free if s["packets"])
    loud["packet_power_db"] = least = (low + high) / 2
    run = Sender(samples, [source(qpsk(rng, [BURST] * 3))], 3, **loud)
    assert "no_power" in {status["reason"] for status in run.statuses}
    assert min(s["tx_power_db"] for s in run.statuses if s["packets"]) > least


def test_a_source_that_stays_idle_holds_nothing_up():
    rng = np.random.default_rng(2)
    idle = pdu.pdu_to_tagged_stream(gr.types.complex_t, "len")
    packet = pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.ones(300, "c8")))
    idle.to_basic_block()._post(pmt.intern("pdus"), packet)
    run = Sender(heard(rng, gaussian(rng, 4, 2), FRAME), [idle], 1)
    assert np.count_nonzero(run.sent[0]) == 300
    assert {status["reason"] for status in run.statuses} == {"ok", "no_data"}


def test_bad_packets_are_dropped_counted_and_explained_and_the_rest_go():
    rng = np.random.default_rng(3)
    packets = qpsk(rng, [500, 2600, 400, 300, 200])
    packets[2][7] = np.nan
    feed = source(packets, [tag(3600, "len", 50)])  # cuts the fourth short, and leaves 150 stray
    with pytest.warns(UserWarning) as told:
        run = Sender(heard(rng, gaussian(rng, 4, 2), FRAME), [feed], 3)
    assert [length for _, length in run.tags("len")] == [500, 50, 200]
    last = run.statuses[-1]
    assert (last["packets_too_long"], last["frame_needed"]) == (1, 3600)
    assert last["samples_dropped"] == 400 + 100 + 150
    assert len(told) == 3 and "at least 3600 samples" in str(told[0].message)


def test_a_ports_packets_wait_for_a_frame_that_has_its_stream():
    rng = np.random.default_rng(4)
    crowded = heard(rng, gaussian(rng, 4, 3), FRAME, duties=(0.3,) * 3)
    samples = np.hstack([crowded, crowded, heard(rng, gaussian(rng, 4, 2), FRAME)])
    run = Sender(samples, [source(qpsk(rng, [900] * 4)), source(qpsk(rng, [700] * 4))], 8)
    assert [number for _, number in run.tags("number", 1)] == [0, 1, 2, 3]
    assert {run.statuses[at // FRAME]["streams"] for at, _ in run.tags("len", 1)} == {2}
    assert run.statuses[0]["streams"] == 1


def test_timed_bursts_are_as_long_as_their_packets_and_a_late_one_keeps_them():
    packets = qpsk(np.random.default_rng(5), [2000] * 12)
    bench, graph = cogbeam.VirtualBench(1e6, 4, 10_000, 10), gr.top_block()
    radio, tap = bench.radio(), blocks.vector_sink_c()
    usrp = [
        make(bench, "array", 4) for make in (cogbeam.virtual_usrp_source, cogbeam.virtual_usrp_sink)
    ]
    timing = cogbeam.BurstTiming(1e6, host=radio, require_calibration=False)
    settings = {"gap": 2500, "guard": 250, "noise_db": -80, "tx_power_db": -20, "timing": timing}
    block = cogbeam.transmitter(4, 10_000, 2000, length_tag="len", **settings)
    for port in range(4):
        usrp[0].set_antenna("TX/RX", port)
        graph.connect((usrp[0], port), (block, port), (usrp[1], port))
    graph.connect((block, 0), tap)
    graph.connect(source(packets, [tag(5, "tx_time", 1.0)]), (block, 4))
    graph.msg_connect(block, "status", log := status_sink(), "status")
    verdicts = itertools.cycle([True, False, False])
    timing.too_late = lambda *_: next(verdicts)
    cogbeam.run(graph, timeout_s=60, poll=lambda: tap.nitems_read(0) >= 24_000)
    for found, packet in zip(np.reshape(tap.data(), (12, 2000)), packets, strict=True):
        assert likeness(found, packet) > 0.999
    lengths = [pmt.to_long(each.value) for each in tap.tags() if str(each.key) == "burst_length"]
    assert set(lengths) <= {2000, 4000} and sum(lengths) == 24_000
    assert sum(str(each.key) == "tx_time" for each in tap.tags()) == len(lengths)
    assert "late" in {status["reason"] for status in log.frames}
    assert usrp[1].dropped == 0


@pytest.mark.parametrize("name", ["", 5])
def test_a_length_tag_must_be_a_name(name):
    with pytest.raises(cogbeam.CogbeamError, match="length_tag must be a tag's name"):
        cogbeam.transmitter(4, FRAME, LEARN, length_tag=name)
