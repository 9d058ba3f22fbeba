"""Burst mode, judged by the tags that reach the sink and the samples that reach the air."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.core.frames import Frame
from gnuradio.cogbeam.radio.turnaround import Turnaround
from gnuradio.cogbeam.sim.virtual.control import TimeSpec

BARE = {"calibration.enabled": False}
BURST = 10_000 - 2000 - 2500 - 250


def tap(testbed, block, port=0):
    sink = blocks.vector_sink_c()
    testbed.connect((block, port), sink)
    return sink


def tags(sink, key):
    return [(tag.offset, tag.value) for tag in sink.tags() if str(tag.key) == key]


def seconds(value):
    assert pmt.is_tuple(value)
    return pmt.to_uint64(pmt.tuple_ref(value, 0)) + Fraction(pmt.to_double(pmt.tuple_ref(value, 1)))


@pytest.mark.parametrize("epoch", [0, 1_800_000_000])
def test_bursts_are_all_that_leaves_and_are_dated_in_whole_samples(lab, epoch):
    testbed = lab(4, BARE)
    testbed.usrp.source.set_time_now(TimeSpec(epoch, 0.9871234))
    heard, first, other = (
        tap(testbed, block, port)
        for block, port in [
            (testbed.usrp.source, 0),
            (testbed.transmitter, 0),
            (testbed.transmitter, 3),
        ]
    )
    testbed.go()
    assert len(first.data()) == len(other.data()) == 4 * BURST and not other.tags()
    lengths = [(offset, pmt.to_long(value)) for offset, value in tags(first, "burst_length")]
    assert lengths == [(frame * BURST, BURST) for frame in range(4)]
    origin = seconds(tags(heard, "rx_time")[0][1])
    starts = [float((seconds(value) - origin) * 10**6) for _, value in tags(first, "tx_time")]
    assert starts == pytest.approx([4500, 14_500, 24_500, 34_500], abs=1e-6)
    assert testbed.usrp.sink.dropped == 0


def test_an_overflow_voids_the_windows_that_it_touches_and_keeps_the_grid(lab):
    testbed = lab(12, BARE)
    testbed.at(20_700, testbed.array.overflow)  # for 50 ms: into the window of frame 7
    testbed.go()
    assert testbed.frames == ["ok"] * 2 + ["gap"] * 6 + ["ok"] * 4
    assert [status["start"] for status in testbed.statuses] == list(range(0, 120_000, 10_000))
    assert testbed.on_air() == [0, 1, 8, 9, 10, 11]


def test_a_tag_without_a_gap_spoils_no_window(lab):
    testbed = lab(4, BARE)
    heard = tap(testbed, testbed.usrp.source)
    for sample in (700, 20_700):
        testbed.at(sample, lambda: testbed.usrp.source.handle_command(pmt.to_pmt({"tag": True})))
    assert testbed.go().frames == ["ok"] * 4 and len(tags(heard, "rx_time")) == 3


def test_a_clock_that_is_set_back_counts_as_a_gap(lab):
    testbed = lab(5, BARE)
    source = testbed.usrp.source

    def step_back():
        source.set_time_now(TimeSpec(0, 0.0))
        source.handle_command(pmt.to_pmt({"tag": True}))

    testbed.at(20_700, step_back)
    assert testbed.go().on_air() == [0, 1, 3, 4]


def test_bursts_that_a_stall_makes_late_are_withheld_whole(lab):
    testbed = lab(8, BARE)
    testbed.at(20_000, lambda: testbed.array.stall(0.026))
    testbed.go()
    assert testbed.frames == ["ok"] * 2 + ["late"] * 3 + ["ok"] * 3
    assert testbed.on_air() == [0, 1, 5, 6, 7]
    assert not testbed.timing.turnaround.reports


def test_late_reports_widen_the_gap_until_a_slow_host_is_in_time(lab):
    testbed = lab(16, BARE | {"virtual.flaws.latency_s": 3e-3}).go()
    assert testbed.timing.turnaround.reports["time_error"]
    last = testbed.statuses[-1]
    assert last["burst_start"] - last["start"] - last["learn"] >= 3000
    assert testbed.bench.air.readings[-1].burst_length >= last["burst_length"] > 2000


def test_the_gap_widens_once_for_a_spoilt_burst_by_at_most_half_the_burst_and_narrows_again():
    shape, turnaround = Frame(10_000, 2000, 2000, 0), Turnaround(1000)
    turnaround.gap(shape)
    for _ in range(8):
        turnaround.reported("underflow", 5000, 10_000)
    assert turnaround.gap(shape) == pytest.approx(2500, abs=2)
    for frame in range(2, 30):
        turnaround.reported("time_error", frame * 10_000, frame * 10_000)
    assert turnaround.gap(shape) == 5000
    assert [turnaround.gap(shape) for _ in range(2000)][-1] == 2000


class Wired(gr.top_block):
    """A transmitter on a virtual array, with the given data."""

    def __init__(self, data, frames=3):
        super().__init__()
        self.bench = bench = cogbeam.VirtualBench(1e6, 4, 10_000, frames * 0.01)
        source = cogbeam.virtual_usrp_source(bench, "array", 4)
        sink = cogbeam.virtual_usrp_sink(bench, "array", 4)
        timing = cogbeam.BurstTiming(1e6, host=bench.radio(), require_calibration=False)
        transmitter = cogbeam.transmitter(
            4, 10_000, 2000, gap=2500, guard=250, noise_db=-80, tx_power_db=-20, timing=timing
        )
        taps = [blocks.vector_sink_c() for _ in range(4)]
        for port in range(4):
            source.set_antenna("TX/RX", port)
            self.connect((source, port), (transmitter, port), (sink, port))
            self.connect((transmitter, port), taps[port])
        self.connect(blocks.vector_source_c(data, True), (transmitter, 4))
        self.msg_connect(transmitter, "status", log := status_sink(), "status")
        cogbeam.run(self, timeout_s=60)
        self.sent = np.array([each.data() for each in taps], np.complex64)
        self.statuses = log.frames


def test_one_scale_keeps_a_peak_under_full_scale():
    data = np.full(BURST, 0.1 + 0j)
    data[100] = 70
    run = Wired(data, 1)
    assert 0.99 < np.abs(run.sent.view(np.float32)).max() <= 1
    np.testing.assert_allclose(run.sent, run.sent[:, :1] * data / data[0], rtol=1e-4)
    assert run.statuses[0]["limited_by"] == "full_scale"


def test_data_above_unit_power_is_turned_down_to_the_budget():
    run = Wired([3 + 0j], 1)
    power_db = 10 * np.log10(np.sum(np.abs(run.sent[:, 0]) ** 2))
    assert power_db == pytest.approx(run.statuses[0]["tx_power_db"], abs=0.01) and power_db < -19.99


def test_a_burst_with_a_nan_is_withheld_and_uses_up_its_data():
    data = np.repeat([1, 1, 0.5], BURST).astype(complex)
    data[2 * BURST - 1] = np.nan
    run = Wired(data)
    assert [status["reason"] for status in run.statuses] == ["ok", "not_finite", "ok"]
    power = np.sum(np.abs(run.sent) ** 2, axis=0)
    assert len(power) == 2 * BURST and np.ptp(power[BURST:]) < 1e-6 * power[0]


def on_a_real_clock(stream_tags, data=(1j,) * 100, calibrated=False):
    timing = cogbeam.BurstTiming(1e6, transmit=True)
    if calibrated:
        timing.permit.grant(0, 10**9)
    transmitter = cogbeam.transmitter(
        2, 10_000, 2000, gap=2500, guard=250, noise_db=-77, timing=timing
    )
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, 60_000)).view(complex)
    graph, sink, log = gr.top_block(), blocks.vector_sink_c(), status_sink()
    for port in range(2):
        source = blocks.vector_source_c(noise[port], False, 1, stream_tags)
        graph.connect(source, (transmitter, port), blocks.null_sink(8))
    graph.connect(blocks.vector_source_c(data), (transmitter, 2))
    graph.connect(transmitter, sink)
    graph.msg_connect(transmitter, "status", log, "status")
    cogbeam.run(graph, timeout_s=60)
    return [status["reason"] for status in log.frames], sink.data()


def source_tags(rate=1e6):
    time = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.25))
    values = {"rx_time": time, "rx_rate": pmt.from_double(rate)}
    return [gr.python_to_tag((0, pmt.intern(k), v, pmt.PMT_F)) for k, v in values.items()]


def test_a_real_radio_sends_nothing_uncalibrated_or_short_of_data():
    assert on_a_real_clock(source_tags()) == (["uncalibrated"] * 3, [])
    assert on_a_real_clock(source_tags(), calibrated=True) == (["no_data"] * 3, [])


@pytest.mark.parametrize(("rate", "cause"), [(None, "no rx_time tag"), (2e6, "runs at 2000000")])
def test_a_stream_that_is_not_the_radio_we_expect_is_refused(rate, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        on_a_real_clock(source_tags(rate) if rate else [])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cogbeam.BurstTiming(1e6), "set transmit"),
        (lambda: cogbeam.BurstTiming(1e6, transmit="no"), "set transmit"),
        (lambda: cogbeam.calibration_reference(1e6, -80, -15), "set transmit"),
        (lambda: cogbeam.tdd_primary(1e6, 4000), "set transmit"),
        (lambda: cogbeam.BurstTiming(1e6, transmit=True, require_calibration=False), "no null"),
    ],
)
def test_a_real_radio_needs_the_users_word_and_a_calibration(make, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        make()


def test_a_frame_must_leave_the_radio_time_to_turn_round():
    timing = cogbeam.BurstTiming(1e6, transmit=True)
    for gap, guard, cause in [(1000, 200, "longer than lead_s"), (2000, 0, "guard")]:
        with pytest.raises(cogbeam.CogbeamError, match=cause):
            cogbeam.transmitter(2, 9000, 1000, gap=gap, guard=guard, timing=timing)
    cogbeam.transmitter(2, 9000, 1000, gap=2000, guard=200, timing=timing)
    with pytest.raises(cogbeam.CogbeamError, match="its own"):
        cogbeam.transmitter(2, 9000, 1000, gap=2000, guard=200, timing=timing)
