"""Packets, repeats, feedback and adaptation: a sender and a recipient, with the air between."""

import dataclasses
import io
from collections import Counter

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.link.mac.adaptation import LinkAdaptation
from gnuradio.cogbeam.link.mac.arq import PIECE_BYTES, ArqQueue, Reassembler
from gnuradio.cogbeam.link.mac.feedback import BANDS, BurstReport
from gnuradio.cogbeam.link.mac.receiving import MacReceiver
from gnuradio.cogbeam.link.mac.sending import WINDOW, MacTransmitter
from gnuradio.cogbeam.link.mac.transfer import CHUNK_BYTES, FileAssembler, file_packets
from gnuradio.cogbeam.link.phy.header import seal
from link_air import FORM, QUIET, gaussian, multipath, received, through

ROOM = 12_000


class Link:
    """Three antennas to three, on two fixed beams."""

    def __init__(self, snr_db=25, **changes):
        self.rng = np.random.default_rng(1)
        settings = dict(streams=2, session=5, rate="auto", retries=8, queue_packets=1000)
        self.sender = MacTransmitter(
            FORM, **settings | {"link_id": 0, "feedback_frames": 20} | changes
        )
        self.recipient = MacReceiver(FORM, 3, QUIET)
        self.channel = multipath(self.rng, 3, 3) * 10 ** (snr_db / 20)
        self.weights = np.linalg.qr(gaussian(self.rng, 3, 2))[0][None]
        self.frame, self.delivered = 0, []

    def step(self, blocked=False, answered=True):
        """One burst; returns its header, and the feedback on it."""
        header, burst = self.sender.burst(self.frame, self.weights, ROOM)
        self.frame += 1
        sent = through(self.weights, np.pad(burst, ((0, 0), (QUIET, 4000)))) * (not blocked)
        feedback = None
        for arrival in self.recipient.feed(received(self.rng, sent, self.channel, 0)):
            self.delivered += [data for _, data in arrival.packets]
            feedback = arrival.feedback
            if answered:
                self.sender.on_feedback(feedback)
        return header, feedback

    def load(self, count, size=1400):
        packets = [self.rng.bytes(size) for _ in range(count)]
        assert all(map(self.sender.send, packets))
        return packets


def speed(header):
    return sum(1 / rate.points for rate in header.rates if rate)


def test_packets_of_any_length_arrive_once_though_bursts_and_feedback_are_lost():
    link = Link()
    sizes = (0, 1, PIECE_BYTES, PIECE_BYTES + 1, 1500, 65535)
    packets = [packet for size in sizes for packet in link.load(1, size)]
    for frame in range(24):
        link.step(blocked=frame % 5 == 2, answered=frame % 4 != 0)
    assert sorted(link.delivered) == sorted(packets)
    assert link.sender.counts["packets_confirmed"] == len(packets)
    assert link.recipient.counts["cells_repeated"] > 0


def test_a_packet_is_abandoned_after_its_retries():
    counts = Counter()
    queue = ArqQueue(4, 2, counts)
    queue.put(b"doomed")
    while queue.waiting:
        queue.settle(queue.take(1), [False])
    assert (counts["cells_sent"], counts["packets_abandoned"], queue.waiting) == (3, 1, 0)


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_queues_are_bounded_and_refusals_counted():
    sender = Link(queue_packets=3, retries=0).sender
    assert [sender.send(b"x") for _ in range(5)] == [True] * 3 + [False] * 2
    assert not sender.send(bytes(65536))
    assert (sender.counts["packets_overflowed"], sender.counts["packets_malformed"]) == (2, 1)
    for frame in range(WINDOW + 3):
        sender.burst(frame, np.ones((1, 2, 1)), ROOM)
    assert (sender.counts["bursts_unanswered"], sender.counts["packets_abandoned"]) == (3, 3)


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_the_reassembler_lets_go_of_packets_that_never_complete():
    counts = Counter()
    queue, inbox = ArqQueue(10**6, 0, Counter()), Reassembler(counts)
    for _ in range(2**15 + 10):
        queue.put(bytes(PIECE_BYTES + 1))
        assert inbox.put(0, queue.take(2)[0].word[:-4]) is None
    assert counts["packets_incomplete"] == 10


def test_speed_rises_with_the_sinr_from_one_stream_to_two_and_little_is_lost():
    headers, counts = [], Counter()
    for snr_db in (-4, 8, 14, 32):
        link = Link(snr_db)
        link.load(100)
        headers.append([link.step()[0] for _ in range(4)][-1])
        counts += link.recipient.counts
    assert counts["cells_corrupt"] < 0.02 * counts["cells_received"]
    assert np.all(np.diff([speed(header) for header in headers]) > 0)
    assert headers[0].rates.count(None) == 1
    assert [rate.name for rate in headers[-1].rates] == ["64qam-5/6"] * 2


def test_a_fixed_rate_is_kept_on_as_many_streams_as_can_carry_it():
    for receivers, streams in ((3, 2), (1, 1)):
        link = Link(25, rate="16qam-1/2")
        link.channel[:, receivers:] = 0
        packets = link.load(6)
        rates = [link.step()[0].rates for _ in range(10)][-1]
        assert [rate.name for rate in rates if rate] == ["16qam-1/2"] * streams
        assert sorted(link.delivered) == sorted(packets)


def test_a_burst_that_the_budget_weakens_is_slowed_before_it_is_sent():
    link = Link(28)
    link.load(100)
    fast = [link.step()[0] for _ in range(2)][-1]
    link.weights = link.weights[..., ::-1] * 10 ** (-15 / 20)
    assert speed(link.step()[0]) < speed(fast) * 0.7
    assert link.recipient.counts["cells_corrupt"] == 0


def test_the_link_recovers_when_the_channel_fades():
    link = Link(28)
    packets = link.load(30)
    link.step(), link.step()
    link.channel /= 5
    for _ in range(20):
        link.step()
    assert link.recipient.counts["cells_corrupt"] > 0
    assert sorted(link.delivered) == sorted(packets)


def test_the_measured_channel_is_the_true_one_along_the_sounded_beams():
    link = Link(25)
    link.step()
    measured = link.sender.adaptation.impulse_response(64)
    gains = [
        np.linalg.svd(np.fft.fft(taps @ link.weights, 64, axis=0)[np.r_[-24:25]], compute_uv=False)
        for taps in (measured, link.channel)
    ]
    # The gains are over a noise spectrum that 17 taps fit to QUIET samples, with this error.
    expected_db = 10 * np.log10(1 + np.sqrt(17 / QUIET))
    assert np.sqrt(np.mean((20 * np.log10(gains[0] / gains[1])) ** 2)) < 2 * expected_db


def test_old_feedback_is_forgotten_and_the_rate_falls_to_the_safest():
    link = Link(30, feedback_frames=3)
    link.load(200)
    link.step()
    names = [link.step(answered=False)[0].rates[0].name for _ in range(5)]
    assert names == ["64qam-5/6"] * 2 + ["bpsk-1/2"] * 3


def changed(**changes):
    def change(message):
        feedback = BurstReport.unpack(message)
        values = {name: edit(getattr(feedback, name)) for name, edit in changes.items()}
        return dataclasses.replace(feedback, **values).pack()

    return change


@pytest.mark.parametrize(
    ("spoil", "count"),
    [
        (lambda message: b"", "malformed"),
        (lambda message: message[:-9], "malformed"),
        (lambda message: seal(message[:-9]), "malformed"),
        (lambda message: message[:50] + bytes([message[50] ^ 1]) + message[51:], "malformed"),
        (lambda message: seal(message[:4] + b"\2" + message[5:-4]), "newer_version"),
        (changed(gram=lambda gram: gram * np.nan), "malformed"),
        (changed(gram=lambda gram: gram * 1e20), "malformed"),
        (changed(gram=lambda gram: -gram), "malformed"),
        (changed(gram=lambda gram: gram[:, :1, :1]), "malformed"),
        (changed(arrived=lambda arrived: np.ones(99, bool)), "malformed"),
        (changed(link_id=lambda value: value + 1), "foreign"),
        (changed(session=lambda value: value + 1), "foreign"),
        (changed(burst=lambda value: value + 1), "foreign"),
    ],
)
def test_bad_feedback_is_ignored_and_counted(spoil, count):
    link = Link()
    _, message = link.step(answered=False)
    before = link.sender.counts.copy()
    assert not link.sender.on_feedback(spoil(message))
    assert link.sender.counts - before == {f"feedback_{count}": 1}
    assert link.sender.adaptation.gram is None
    assert link.sender.on_feedback(message)
    assert not link.sender.on_feedback(message)
    assert link.sender.counts["feedback_late"] == 1


def test_the_bursts_of_another_link_are_counted_and_not_answered():
    link = Link(link_id=9, rate="qpsk-1/2")
    link.load(1)
    assert link.step()[1] is None
    assert (link.delivered, link.recipient.counts["bursts_foreign"]) == ([], 1)


def test_an_unknown_rate_is_refused_with_the_choices():
    with pytest.raises(CogbeamError, match="rate must be one of auto, bpsk-1/2"):
        Link(rate="256qam")


@pytest.mark.parametrize("size", [0, 1, CHUNK_BYTES, 5 * CHUNK_BYTES + 3])
def test_a_file_is_complete_only_with_its_last_packet_in_any_order(size):
    rng = np.random.default_rng(size)
    data, target = rng.bytes(size), io.BytesIO()
    packets, assembler = list(file_packets(io.BytesIO(data))), FileAssembler(target)
    for index in rng.permutation(len(packets)):
        assert not assembler.complete
        for packet in (packets[index], packets[index], b"stray"):
            assembler.put(packet)
    assert assembler.complete
    assert target.getvalue() == data


def test_a_file_with_a_wrong_byte_is_never_complete():
    first, closing = file_packets(io.BytesIO(b"abc"))
    assembler = FileAssembler(io.BytesIO())
    assembler.put(first[:-1] + b"x")
    assembler.put(closing)
    assert not assembler.complete


def test_the_estimate_agrees_with_each_report_though_one_mode_is_30_db_weaker():
    rng, adaptation = np.random.default_rng(2), LinkAdaptation(FORM, 2)
    for _ in range(5):
        response = np.linalg.qr(gaussian(rng, BANDS, 4, 2))[0]
        channel = gaussian(rng, BANDS, 3, 2) * [[300], [10], [10]]
        adaptation.learn(response, measured := channel.conj().swapaxes(1, 2) @ channel)
        predicted = response.conj().swapaxes(1, 2) @ adaptation.gram @ response
        gains = [10 * np.log10(np.linalg.eigvalsh(each)) for each in (predicted, measured)]
        assert np.abs(gains[0] - gains[1]).mean() < 0.2


def test_sinr_that_no_rate_can_use_goes_to_the_weaker_stream():
    link = Link(code="ldpc")
    link.channel, link.weights = np.diag([10**2.0, 10**0.85, 0])[None], np.eye(3, 2)[None]
    packets = link.load(20)
    rates = [link.step()[0].rates for _ in range(5)][-1]
    assert [rate.name for rate in rates] == ["256qam-12/13"] * 2  # 17 dB alone allows 64qam-4/5
    assert link.delivered == packets


def test_feedback_that_is_older_than_usual_gets_a_wider_margin():
    link = Link(20)
    usual = [link.step()[0] for _ in range(3)][-1]
    link.frame += 7
    assert speed(link.step()[0]) < 0.8 * speed(usual)
    assert speed(link.step()[0]) > 0.9 * speed(usual)


def test_packets_wait_while_feedback_shows_that_the_power_is_too_low():
    link = Link(3, rate="16qam-3/4", retries=0)
    link.step()
    packets = link.load(3)
    assert [link.step()[0].symbols for _ in range(3)] == [0, 0, 0]
    link.weights = link.weights * 10
    link.step(), link.step()
    assert (link.delivered, link.sender.counts["bursts_too_weak"]) == (packets, 3)


def test_a_packet_that_runs_out_of_retries_is_told_of_once():
    link = Link(retries=0, rate="qpsk-1/2")
    link.load(2, 100)
    with pytest.warns(UserWarning, match="dropped after its retries") as told:
        link.step(blocked=True), link.step(), link.step()
    assert len(told) == 1


def test_a_burst_that_is_withheld_spends_nothing():
    link = Link(retries=0, rate="qpsk-1/2")
    packets, before = link.load(3, 300), link.sender.counts.copy()
    link.sender.burst(0, link.weights, ROOM)
    link.sender.withdraw()
    assert link.sender.counts == before
    link.step()
    assert link.delivered == packets
