"""The 802.11 network by itself, against the standard's timing, Bianchi's model and ns-3."""

import itertools
import math

import numpy as np
import pytest
from gnuradio.cogbeam.sim.wifi import phy
from gnuradio.cogbeam.sim.wifi.dcf import Interference, Network
from gnuradio.cogbeam.sim.wifi.settings import Wifi
from scipy import optimize

US, MS, SECOND = 20, 20_000, 20_000_000


def network(snr_db=40, seed=0, **settings):
    snr = np.array([10 ** (snr_db / 10)])
    return Network(Wifi(**{"beacon_s": None} | settings), (seed, 0), lambda *_: snr)


def mbps(wifi, seconds):
    wifi.advance(round(seconds * SECOND))
    return wifi.counts["bits"] / seconds / 1e6


def secondary(start, stop, inr_db=(-99, -99), busy=(False, False)):
    return [Interference(start, stop, 10 ** (np.array(inr_db)[:, None] / 10), busy)]


def bianchi(stations):
    """Mbit/s and the chance of a collision: IEEE JSAC 18(3), 2000, equations 9 and 13."""

    def attempt(p):
        return 2 / (17 + 16 * p * sum((2 * p) ** stage for stage in range(6)))

    p = optimize.brentq(lambda p: 1 - (1 - attempt(p)) ** (stations - 1) - p, 0, 1)
    idle, alone = (1 - attempt(p)) ** stations, stations * attempt(p) * (1 - p)
    success_us, collision_us = 248 + 16 + 28 + 34, 248 + 34
    return alone * 12000 / (9 * idle + success_us * alone + collision_us * (1 - idle - alone)), p


@pytest.mark.parametrize(("stations", "ns3_mbps"), [(1, 30.47), (5, 29.70), (20, 25.89)])
def test_saturation_throughput_is_that_of_bianchi_and_of_ns3(stations, ns3_mbps):
    wifi = network(stations=stations, uplink=1, rate_mbps=54)
    expected, collides = bianchi(stations)
    measured = mbps(wifi, 1.5)
    assert measured == pytest.approx(expected, rel=0.03)
    assert measured == pytest.approx(ns3_mbps, rel=0.02)
    assert wifi.counts["failures"] / wifi.counts["attempts"] == pytest.approx(collides, abs=0.03)


def test_each_rate_needs_the_snr_of_a_link_level_simulation_within_a_decibel():
    # Where ns-3.37's TableBasedErrorRateModel loses a tenth of its packets of 1500 bytes.
    needs_db = [0.94, 3.04, 3.95, 6.44, 9.72, 12.82, 17.06, 18.39]
    for rate, snr_db in zip(phy.RATES_MBPS, needs_db, strict=True):
        snrs = 10 ** (np.array([[snr_db], [snr_db + 1]]) / 10)
        below, above = (math.exp(phy.log_success(s, rate, 12000 * US / rate)) for s in snrs)
        assert below < 0.9 < above


def test_a_packet_has_a_preamble_unit_power_and_empty_guard_bands():
    samples = phy.packet(np.random.default_rng(0), phy.duration(1536, 54), 54)
    assert len(samples) == 248 * US
    assert np.mean(abs(samples) ** 2) == pytest.approx(1, rel=0.05)
    # The first samples of both training fields, from the standard's example in Annex I.
    scale = math.sqrt(52) / 64
    np.testing.assert_allclose(samples[:2] * scale, [0.046 + 0.046j, -0.132 + 0.002j], atol=1e-3)
    np.testing.assert_allclose(samples[192:194] * scale, [0.156, -0.005 - 0.120j], atol=1e-3)
    powers = (abs(np.fft.fft(samples[320:].reshape(-1, 80)[:, 16:])) ** 2).mean(axis=0)
    assert np.array_equal(np.flatnonzero(powers < 1e-6), np.r_[0, 27:38])


def test_an_acknowledgement_follows_after_sifs_and_the_next_packet_after_whole_slots():
    wifi = network(uplink=0, rate_mbps=54)
    wifi.advance(100 * MS)
    gaps = [after.start - before.stop for before, after in itertools.pairwise(wifi.transmissions)]
    assert set(gaps[::2]) == {16 * US}
    assert set(gaps[1::2]) == {(34 + 9 * slots) * US for slots in range(16)}
    assert {(ack.sender, ack.rate_mbps) for ack in wifi.transmissions[1::2]} == {(1, 24)}


def test_a_light_load_is_all_carried_with_the_delay_of_one_packet():
    wifi = network(load_mbps=1, rate_mbps=54)
    assert mbps(wifi, 10) == pytest.approx(1, rel=0.1)
    assert 248 < wifi.counts["delay"] / wifi.counts["delivered"] / US < 265


def test_only_the_terminal_that_senses_the_secondary_defers():
    wifi = network(uplink=0.5)
    wifi.advance(20 * MS, secondary(0, 20 * MS, busy=(True, False)))
    data = [sent for sent in wifi.transmissions if sent.rate_mbps == 54]
    assert {sent.sender for sent in data} == {1}
    wifi.advance(40 * MS)
    assert any(sent.sender == 0 and sent.rate_mbps == 54 for sent in wifi.transmissions)


def test_a_jammed_packet_is_tried_seven_times_with_a_window_that_doubles():
    wifi = network(uplink=0, rate_mbps=54)
    wifi.advance(SECOND, secondary(0, SECOND, inr_db=(-99, 40)))
    assert wifi.counts["failures"] == wifi.counts["attempts"] > 500
    assert not wifi.counts["bits"]
    gaps = np.array([b.start - a.stop for a, b in itertools.pairwise(wifi.transmissions)])
    slots = (gaps[: len(gaps) // 7 * 7].reshape(-1, 7) / US - 45 - 34) / 9
    np.testing.assert_allclose(
        slots.mean(axis=0), [15.5, 31.5, 63.5, 127.5, 255.5, 511.5, 7.5], 0.2
    )


def test_a_packet_whose_acknowledgement_is_lost_is_sent_again_but_counted_once():
    wifi = network(uplink=0, rate_mbps=54)
    wifi.advance(SECOND // 4, secondary(0, SECOND // 4, inr_db=(40, -99)))
    assert wifi.counts["delivered"] == pytest.approx(wifi.counts["attempts"] / 7, abs=1)


def test_the_rate_falls_under_interference_and_rises_after_it():
    wifi = network(snr_db=25, uplink=0)
    wifi.advance(2 * SECOND, secondary(0, 2 * SECOND, inr_db=(-99, 12.8)))  # an SINR of 12 dB
    rates = [sent.rate_mbps for sent in wifi.transmissions[-200:] if sent.sender == 0]
    assert np.median(rates) == 24
    wifi.advance(3 * SECOND)
    assert {sent.rate_mbps for sent in wifi.transmissions[-200:] if sent.sender == 0} == {54}


def test_a_dozing_station_sends_nothing_until_a_beacon_tells_it_of_packets():
    wifi = network(uplink=0, load_mbps=0.1, beacon_s=0.1024, doze_s=0.001)
    wifi.advance(30 * SECOND)
    assert wifi.counts["delay"] / wifi.counts["delivered"] / MS == pytest.approx(51.2, rel=0.15)
    beacons = [sent.start for sent in wifi.transmissions if sent.stop - sent.start == 160 * US]
    np.testing.assert_allclose(np.diff(beacons) / MS, 102.4, atol=0.5)
    since = [(t.start - beacons[0]) / MS % 102.4 for t in wifi.transmissions if t.sender]
    assert max(since) < 10


def test_the_outcome_does_not_depend_on_the_steps_nor_on_a_fork():
    whole, cut = (network(18, stations=3, load_mbps=15, beacon_s=0.01) for _ in range(2))
    whole.advance(100 * MS)
    for until in range(1000, 100 * MS + 1, 1000):
        if until % (10 * MS) == 0:
            cut.fork().advance(until + MS)
        cut.advance(until)
    assert cut.transmissions == whole.transmissions
    assert cut.counts == whole.counts
