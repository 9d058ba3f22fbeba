"""The two blocks in flowgraphs, with the simulator as the air."""

import dataclasses
import itertools

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import Block, guarded
from gnuradio.cogbeam.blocks.pdus import make_pdu, read_pdu
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.link.lockstep import unpack_progress
from gnuradio.cogbeam.link.mac.feedback import BurstReport
from gnuradio.cogbeam.link.mac.transfer import PACKET_BYTES
from gnuradio.cogbeam.runs.link import LinkSimulation
from link_air import QUIET, bursts, gaussian, received

SHORT = {"transmitter.frame": 24_000, "transmitter.learn": 6000, "transmitter.subbands": 32}


def link(frames, changes=SHORT, **settings):
    return LinkSimulation(cogbeam.Scenario.load("link", changes | {"frames": frames}), **settings)


def saturated(flowgraph):
    flowgraph.transmitter.send_all(itertools.repeat(bytes(1400)))
    cogbeam.run(flowgraph, timeout_s=120)
    return flowgraph.summary()


class Relay(Block):
    """Takes the place of the feedback path, and sends on the messages that `edit` returns."""

    def __init__(self, flowgraph, edit):
        super().__init__("relay", [], [])
        self._edit = edit
        self.on_message("in", self._on_feedback)
        self.message_port_register_out(pmt.intern("out"))
        flowgraph.msg_disconnect(flowgraph.receiver, "feedback", flowgraph.transmitter, "feedback")
        flowgraph.msg_connect(flowgraph.receiver, "feedback", self, "in")
        flowgraph.msg_connect(self, "out", flowgraph.transmitter, "feedback")

    @guarded
    def _on_feedback(self, message):
        data = read_pdu(message)
        for each in [message] if unpack_progress(data) else self._edit(BurstReport.unpack(data)):
            own = make_pdu(each.pack()) if isinstance(each, BurstReport) else each
            self.message_port_pub(pmt.intern("out"), own)


def test_pdus_arrive_and_what_is_no_pdu_or_finds_no_room_is_counted():
    flowgraph, out = link(6, queue_packets=4), blocks.message_debug()
    packets = [np.random.default_rng(size).bytes(size) for size in (0, 1, 1500, 9000, 10)]
    floats = pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(3, 0))
    for message in [pmt.intern("text"), floats, make_pdu(bytes(65536)), *map(make_pdu, packets)]:
        flowgraph.transmitter.transmitter.post_message("pdus", message)
    flowgraph.msg_connect(flowgraph.receiver, "pdus", out, "store")
    with pytest.warns(UserWarning, match="dropped") as told:
        cogbeam.run(flowgraph, timeout_s=120)
    for cause, warning in zip(("not a PDU", "65535", r"queue_packets (4)"), told, strict=True):
        assert cause in str(warning.message)
    arrived = [out.get_message(index) for index in range(out.num_messages())]
    numbered = {pmt.to_python(pmt.car(pdu))["packet"]: read_pdu(pdu) for pdu in arrived}
    assert numbered == dict(enumerate(packets[:4]))
    counts = flowgraph.transmitter.counts
    assert (counts["packets_malformed"], counts["packets_overflowed"]) == (3, 1)


def test_packets_wait_through_the_quiet_start():
    flowgraph = link(50, SHORT | {"transmitter.policy": "audited"}, retries=0, rate="qpsk-1/2")
    flowgraph.transmitter.send_all([bytes(300)] * 60)
    cogbeam.run(flowgraph, timeout_s=120)
    assert flowgraph.receiver.counts["packets_delivered"] == 60


def test_packets_wait_for_the_power_that_the_user_asks():
    summary = saturated(link(3, packet_power_db=25))
    assert (summary["transmitter"]["bursts_too_weak"], summary["goodput_bits"]) == (3, 0)


def test_the_default_link_carries_40_percent_of_shannon_and_spares_the_primaries():
    summary = saturated(link(24, {}))
    assert summary["sinr_db"] == pytest.approx(20, abs=1)
    assert 0.4 <= summary["goodput_share"] < 1
    assert summary["frequency_offset_hz"] == pytest.approx(2e-6 * 2.4e9, abs=20)
    assert summary["frames_over_limit"] == 0
    for primary in summary["primaries"]:
        assert primary["sinr_db"]["off"] - primary["sinr_db"]["on"] <= 0.5
        assert primary["symbol_error_rate"]["on"] < 1e-4
        assert primary["symbol_error_rate"]["without_nulls"] > 0.02


def test_ldpc_carries_60_percent_of_shannon_and_spares_the_primaries():
    flowgraph = link(60, {}, code="ldpc")
    flowgraph.transmitter.send_all(itertools.repeat(bytes(PACKET_BYTES)))
    cogbeam.run(flowgraph, timeout_s=120)
    summary = flowgraph.summary()
    assert 0.6 <= summary["goodput_share"] < 1
    assert summary["packet_loss"] < 0.01
    assert flowgraph.result().leakage_db.max() < -10


def test_an_automatic_window_carries_more_than_a_long_one_and_loses_no_burst():
    fixed, auto = (
        saturated(link(20, SHORT | {"transmitter.learn": learn})) for learn in (10_000, "auto")
    )
    assert auto["learn"] < 5000
    assert auto["goodput_bits"] > 1.2 * fixed["goodput_bits"]
    assert auto["receiver"]["bursts_received"] == 20
    assert auto["frames_over_limit"] == 0


@pytest.mark.filterwarnings("ignore:audits find")
def test_beams_follow_a_moving_channel_by_sounding_more_often():
    changes = {"transmitter.antennas": 8, "receiver.antennas": 2, "receiver.gain_db": -5}
    flat = {"transmitter.subbands": 1, "channel.delay_spread_s": 0}
    moving = {
        "channel.fading": "jakes",
        "channel.doppler_hz": 5,
        "primaries.receiver_gain_db": None,
    }
    flowgraph, status = link(70, SHORT | changes | flat | moving), status_sink()
    flowgraph.msg_connect(flowgraph.transmitter, "status", status, "status")
    saturated(flowgraph)
    result = flowgraph.result()
    assert result.rate_bits[30:].mean() > 0.8 * result.perfect_rate_bits[30:].mean()
    # A still channel is sounded in one frame of 16, which makes at most three of these.
    assert sum(frame["streams"] > 2 for frame in status.frames[30:]) > 3


def test_every_burst_is_delivered_in_order_when_the_stream_ends_with_it():
    rng, flowgraph, store = np.random.default_rng(0), gr.top_block(), blocks.message_debug()
    sent, bodies = bursts(rng, ["ldpc 64qam-3/4"], count=9)
    heard = received(rng, sent[:, :-5950], np.ones((1, 2, 1)), 25)
    receiver = cogbeam.link_receiver(2, QUIET)
    for antenna, samples in enumerate(heard):
        flowgraph.connect(blocks.vector_source_c(samples.tolist()), (receiver, antenna))
    flowgraph.msg_connect(receiver, "status", store, "store")
    cogbeam.run(flowgraph, timeout_s=120)
    told = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
    assert [status["burst"] for status in told] == list(range(9))
    assert (receiver.counts["cells_received"], receiver.counts["cells_corrupt"]) == (len(bodies), 0)


def test_under_1_percent_is_lost_with_a_primary_10_db_above_our_signal():
    summary = saturated(link(30, {"primaries.receiver_gain_db": 17}))
    assert summary["transmitter"]["packets_sent"] > 300
    assert summary["packet_loss"] < 0.01


def test_the_same_seed_gives_the_same_run():
    first, second = (saturated(link(8, lose=0.3)) for _ in range(2))
    assert first["transmitter"]["bursts_unanswered"] > 0
    assert (first["rates"], first["receiver"]) == (second["rates"], second["receiver"])


def test_feedback_steers_the_beams_and_old_feedback_gives_way_to_even_power():
    flowgraph = link(
        9, SHORT | {"receiver.antennas": 1, "primaries.receiver_gain_db": None}, feedback_frames=3
    )
    Relay(flowgraph, lambda feedback: [feedback] * (feedback.burst < 3))
    status = status_sink()
    flowgraph.msg_connect(flowgraph.transmitter, "status", status, "status")
    saturated(flowgraph)
    # One antenna can take one beam; even power fills both free dimensions.
    assert [frame["streams"] for frame in status.frames] == [2, 1, 1, 1, 1, 2, 2, 2, 2]


def test_sounding_finds_the_best_beam_among_more_free_dimensions_than_streams():
    changes = {"transmitter.antennas": 8, "receiver.antennas": 1, "receiver.gain_db": -5}
    flat = {"transmitter.subbands": 1, "channel.delay_spread_s": 0}
    flowgraph = link(50, SHORT | changes | flat | {"primaries.receiver_gain_db": None})
    saturated(flowgraph)
    result = flowgraph.result()
    snr = 2 ** (result.rate_bits * 24_000 / result.burst_length) - 1
    best = 2 ** (result.perfect_rate_bits[0] * 24_000 / 18_000) - 1
    assert snr[1] < 0.8 * best < snr[-1] < 1.1 * best


def test_no_feedback_raises_the_power_or_lifts_the_null():
    rng = np.random.default_rng(0)

    def invent(feedback):
        root = gaussian(rng, *feedback.gram.shape) * 10 ** rng.uniform(-6, 5)
        invented = dataclasses.replace(feedback, gram=root @ root.conj().swapaxes(1, 2))
        foreign = dataclasses.replace(feedback, session=feedback.session + 1)
        return [pmt.from_long(7), make_pdu(b"CBFB"), foreign, invented]

    flowgraph = link(12)
    Relay(flowgraph, invent)
    counts = saturated(flowgraph)["transmitter"]
    result = flowgraph.result()
    assert counts["feedback_used"] >= 9
    assert counts["feedback_foreign"] >= counts["feedback_used"]
    assert counts["feedback_malformed"] >= 2 * counts["feedback_used"]
    assert result.tx_power_db.max() < 20.1
    assert result.leakage_db.max() < -10
    # One burst's depth varies by some dB with its beams, wherever in the null they point.
    saturated(honest := link(12))
    assert result.null_depth_db.mean() > honest.result().null_depth_db.mean() - 1 > 30


def test_a_link_without_feedback_or_lockstep_delivers_at_a_fixed_rate():
    rng, flowgraph = np.random.default_rng(0), gr.top_block()
    heard = 10 * gaussian(rng, 3, 1) * gaussian(rng, 100_000) + gaussian(rng, 3, 100_000)
    transmitter = cogbeam.link_transmitter(
        3, 20_000, 2000, rate="16qam-1/2", retries=0, queue_packets=2, gap=50, guard=100, noise_db=0
    )
    receiver, arrived = cogbeam.link_receiver(3, 2150), []
    packets = [rng.bytes(1000) for _ in range(10)]
    transmitter.send_all(packets)
    receiver.listeners.append(arrived.append)
    for antenna, samples in enumerate(heard):
        source = blocks.vector_source_c(samples.tolist())
        flowgraph.connect(source, (transmitter, antenna), (receiver, antenna))
    cogbeam.run(flowgraph, timeout_s=120)
    assert arrived == packets


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frame": 5000}, "make the frame at least 12872 samples"),
        ({"learn": "auto", "min_learn": 9000}, "make the frame at least"),
        ({"code": "turbo"}, "code must be one of convolutional, ldpc"),
        ({"rate": "256qam-3/4"}, "rate must be one of"),
        ({"streams": 5}, r"streams \(5\) must be from 1 to 4"),
        ({"channel_source": "stream"}, "channel_source cannot be given"),
        ({"feedback_frames": 0}, "feedback_frames"),
    ],
)
def test_impossible_settings_are_refused(changes, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        cogbeam.link_transmitter(**{"antennas": 4, "frame": 20_000, "learn": 1000} | changes)
