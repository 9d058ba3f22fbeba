"""`canceller` before GNU Radio's own demodulators, under primaries 20 dB stronger."""

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, cogbeam, digital, gr
from gnuradio.cogbeam.link.phy.cancellation import InterferenceCanceller
from link_air import fitted_sinr, gaussian, under_primaries

FRAME, QUIET = 20_000, 4000


def framed(bursts, first=0, frame=FRAME):
    """[1, time] each burst after its quiet time, from sample `first` on, and an empty frame."""
    frames = [np.pad(burst, (QUIET, frame - QUIET - len(burst))) for burst in bursts]
    return np.concatenate([np.zeros(first), *frames, np.zeros(FRAME + QUIET)])[None]


def run(samples, *chain, kind="c"):
    """What `chain` makes of the rows of `samples`, which are complex unless they are bytes."""
    flowgraph, sink = gr.top_block(), getattr(blocks, f"vector_sink_{kind}")()
    source = blocks.vector_source_b if samples.dtype == np.uint8 else blocks.vector_source_c
    for port, row in enumerate(samples):
        flowgraph.connect(source(row.tolist()), (chain[0], port))
    flowgraph.connect(*chain, sink)
    cogbeam.run(flowgraph, timeout_s=120)
    return np.array(sink.data())


def test_stock_ofdm_packets_arrive_through_multipath_and_do_not_without_it():
    rng = np.random.default_rng(0)
    packets = rng.integers(256, size=(24, 96), dtype=np.uint8)
    cut = blocks.stream_to_tagged_stream(1, 1, 96, "packet_len")
    signal = run(packets.reshape(1, -1), cut, digital.ofdm_tx(packet_length_tag_key="packet_len"))
    bursts = np.pad(signal.reshape(24, -1), ((0, 0), (0, 400))).reshape(4, -1) / signal.std()
    heard = sum(under_primaries(rng, framed(bursts, 7777), paths=3))
    cancelled = run(heard, cogbeam.canceller(4, FRAME, QUIET, taps=7), digital.ofdm_rx(), kind="b")
    assert cancelled.tolist() == packets.ravel().tolist()
    assert len(run(heard[:1], digital.ofdm_rx(), kind="b")) == 0


def test_stock_psk_packets_arrive_and_do_not_without_it():
    rng, points = np.random.default_rng(1), digital.constellation_dqpsk().base()
    data = rng.integers(256, size=(4, 900), dtype=np.uint8)
    signal = run(data.reshape(1, -1), digital.generic_mod(points, True, samples_per_symbol=4))
    heard = sum(
        under_primaries(rng, framed(np.array_split(signal / signal.std(), 4), 123), paths=1)
    )

    def packets_in(samples, *before):
        demodulator = digital.generic_demod(points, True, samples_per_symbol=4)
        level = analog.feedforward_agc_cc(64, 1.0)
        bits = run(samples, *before, level, demodulator, kind="b").astype(np.uint8)
        # The start of each burst is left to the loops.
        return sum(np.unpackbits(packet).tobytes() in bits.tobytes() for packet in data[:, 100:-50])

    assert packets_in(heard, cogbeam.canceller(4, FRAME, QUIET)) == 4
    assert packets_in(heard[:1]) == 0


@pytest.mark.parametrize(("paths", "taps"), [(1, 1), (6, 17)])
@pytest.mark.parametrize("seed", range(3))
def test_the_primaries_fall_by_33_db_against_our_signal(seed, paths, taps):
    """All in the output that no filter can make of our signal counts as what is left of them."""
    rng = np.random.default_rng(seed)
    sent = framed(gaussian(rng, 2, FRAME - QUIET))
    ours, theirs, noise = under_primaries(rng, sent, paths)
    dc = 300 * gaussian(rng, 4, 1)
    stretch = InterferenceCanceller(4, FRAME, QUIET, taps, FRAME).feed(ours + theirs + noise + dc)[
        1
    ]
    sinr_db = 10 * np.log10(
        fitted_sinr(stretch.samples[QUIET:], sent[0, FRAME + QUIET : 2 * FRAME])
    )
    assert sinr_db + 20 > 33
    assert 10 * np.log10(stretch.sinr) == pytest.approx(sinr_db, abs=1)


def test_it_follows_a_drifting_frame_and_finds_it_again_after_a_loss_however_the_stream_is_cut():
    rng = np.random.default_rng(2)
    sent = framed(gaussian(rng, 14, FRAME - QUIET), 11_000, FRAME + 100)
    heard = sum(under_primaries(rng, sent, paths=1))
    heard[:, 30_000:30_010] = np.nan
    heard = np.delete(heard, np.s_[170_000:177_000], axis=1)
    whole, cut = (
        InterferenceCanceller(4, FRAME, QUIET, 1, None),
        InterferenceCanceller(4, FRAME, QUIET, 1, None),
    )
    stretches = whole.feed(heard)
    parts = np.split(heard, np.sort(rng.integers(heard.shape[1], size=50)), axis=1)
    pieces = [stretch.samples for part in parts for stretch in cut.feed(part)]
    np.testing.assert_allclose(
        np.hstack(pieces), np.hstack([each.samples for each in stretches]), atol=0.05
    )
    starts = np.array([stretch.start for stretch in stretches])
    for frame in (3, 5, 7, 11, 12, 13):
        true = 11_000 + frame * (FRAME + 100) - 7000 * (frame > 7)
        assert abs(starts - true).min() < 150


def test_status_tells_a_frame_with_the_sender_from_one_without():
    rng, flowgraph, store = np.random.default_rng(3), gr.top_block(), blocks.message_debug()
    block = cogbeam.canceller(4, FRAME, QUIET, start=0)
    for port, row in enumerate(
        sum(under_primaries(rng, framed(gaussian(rng, 1, FRAME - QUIET)), paths=1))
    ):
        flowgraph.connect(blocks.vector_source_c(row.tolist()), (block, port))
    flowgraph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.msg_connect(block, "status", store, "store")
    cogbeam.run(flowgraph, timeout_s=120)
    first, second = (pmt.to_python(store.get_message(index)) for index in range(2))
    assert (first["start"], second["start"]) == (0, FRAME)
    assert second["sinr_db"] < 0 < 15 < first["sinr_db"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"antennas": 1}, "antennas"),
        ({"taps": 17, "quiet": 500}, r"quiet \(500\) must be at least 1088"),
        ({"frame": QUIET}, "longer than quiet"),
        ({"start": -1}, "start"),
    ],
)
def test_impossible_settings_are_refused(changes, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        cogbeam.canceller(**{"antennas": 4, "frame": FRAME, "quiet": QUIET} | changes)
