"""The closed loop: Wi-Fi beside samples that are sent, the transmitter, and listen-before-talk."""

import numpy as np
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.sim.chance import gaussian
from gnuradio.cogbeam.sim.lbt import ChannelAccess, Lbt
from gnuradio.cogbeam.sim.world import World

US = 20


def office(**changes):
    small = {"frames": 10, "transmitter.frame": 40_000, "transmitter.learn": 10_000}
    small |= {"primaries.changes": [], "channel": {"profile": "exponential", "delay_spread_s": 0}}
    return cogbeam.Scenario.load("office", small | changes)


def beside_white_noise(inr_db, preamble=False, **changes):
    """Wi-Fi's (attempts, failures, delivered) with and without noise that reaches both ends."""
    scenario = office(**changes)
    channel = World(scenario).truth(0).to_primaries[0, 0]
    beam = np.linalg.pinv(channel) @ np.full((2, 1), 10 ** (inr_db / 20))
    medium, counts = cogbeam.Medium(scenario), []
    medium.listeners.append(lambda leakage, rate, gains, wifi: counts.append(wifi.counts))
    samples = (beam @ gaussian(np.random.default_rng(0), (1, scenario.frame))).astype("c8")
    for _ in range(scenario.frames):
        medium.send(samples, preamble)
    return np.sum(counts, axis=0)[:, :3]


@pytest.mark.parametrize(("preamble", "threshold_db"), [(False, -62 + 94), (True, -82 + 94)])
def test_wifi_defers_to_samples_above_its_threshold_and_no_others(preamble, threshold_db):
    assert beside_white_noise(threshold_db + 1, preamble)[0, 0] == 0
    assert beside_white_noise(threshold_db - 1, preamble)[0, 0] > 0


def test_leakage_costs_as_many_packets_as_the_same_rise_of_the_noise():
    own = abs(World(office()).own_channel(0, 1, 0).item()) ** 2 * 100 * 64 / 52
    fixed = {"primaries.wifi": {"uplink": 0, "rate_mbps": 54, "packet_bytes": 100}, "frames": 50}

    def errors(snr_db, inr_db):
        level = {"primaries.own_gain_db": 10 + snr_db - 10 * np.log10(own)}
        counts = beside_white_noise(inr_db, **fixed | level)
        return counts[:, 1] / counts[:, 0]

    (beside, alone), (weaker, _) = errors(20.7, 0), errors(17.7, -99)
    assert alone < 0.01
    assert 0.15 < weaker < 0.85
    assert beside == pytest.approx(weaker, abs=0.1)


def test_a_preview_changes_nothing_and_is_what_a_silent_array_then_hears():
    scenario = office(channel={"profile": "tdl_b"})
    medium = cogbeam.Medium(scenario)
    whole = medium.preview(60_000)
    medium.wait(45_001)
    np.testing.assert_allclose(medium.preview(14_999), whole[:, 45_001:], atol=1e-3)
    assert np.mean(abs(whole) ** 2) > 10


def test_nulls_save_the_throughput_that_the_same_power_destroys():
    kept, lost = (
        cogbeam.simulate(office(baseline="optimal", nulls=nulls), timeout_s=100).summary
        for nulls in (True, False)
    )
    assert kept["primary_throughput_alone_mbps"] == lost["primary_throughput_alone_mbps"] > 15
    assert kept["primary_throughput_share"] > 0.95
    assert lost["primary_throughput_share"] < 0.3
    assert lost["primary_packet_error_rate"] > 0.5 > 0.2 > kept["primary_packet_error_rate"]


def test_the_loop_gives_what_the_numpy_engine_does_on_the_same_medium():
    settings = {"policy": "guarded", "subbands": 1, "occupied": 1, "guard": 0, "noise_db": 0}
    changes = {f"transmitter.{name}": value for name, value in settings.items()}
    scenario = office(**changes, **{"transmitter.knows_channel": False})
    result = cogbeam.simulate(scenario, timeout_s=100)
    former = cogbeam.Beamformer(4, streams=2, tx_power_db=20, primary_power_db=20, **settings)
    medium, levels = cogbeam.Medium(scenario), []
    medium.listeners.append(lambda leakage, *_: levels.append(leakage.leakage_db))
    data = gaussian(np.random.default_rng(1), (2, 30_000))
    plan = former.hear(medium.preview(10_000))
    medium.wait(10_000)
    medium.send(plan.send(data))
    np.testing.assert_allclose(result.leakage_db[0], levels[0], atol=0.3)


def test_blocks_that_cannot_close_the_loop_refuse_a_wifi_primary():
    with pytest.raises(cogbeam.CogbeamError, match="reacts to the secondary"):
        World(office()).primary_samples(0, 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_rate_hz": 1e6}, "needs a sample_rate_hz of 20M"),
        ({"primaries.antennas": 2}, "has one antenna"),
        ({"primaries.symbols": "qpsk"}, "takes no symbols"),
        ({"primaries.wifi.rate_mbps": 11}, "one of 6, 9"),
        ({"primaries.wifi": {"doze_s": 1, "beacon_s": None}}, "needs beacons"),
        ({"lbt": {"priority": 4, "occupancy_s": 3e-3}}, "to 0.002"),
    ],
)
def test_what_the_standards_rule_out_is_refused(changes, message):
    with pytest.raises(cogbeam.CogbeamError, match=message):
        office(**changes)


@pytest.mark.parametrize(("priority", "slots", "window"), [(2, 3, 15), (4, 1, 3)])
@pytest.mark.parametrize("step", [400, 20_000])
def test_lbt_waits_for_a_pause_its_priority_and_a_back_off(priority, slots, window, step):
    heard = np.ones((1, 40_000))
    heard[:, :1000] = heard[:, 1300:5000] = 30  # a packet, SIFS, and another
    waits = set()
    access = ChannelAccess(Lbt(priority), 20e6, 1, np.random.default_rng(0))
    for _ in range(150):
        at, clear = 0, False
        while not clear:
            observed, clear = access.sense(heard[:, at : at + step])
            at += observed
        waits.add(at - 5000)
    assert waits == {(16 + 9 * (slots + count)) * US for count in range(window + 1)}


def test_lbt_takes_the_time_that_wifi_leaves_and_spoils_few_packets():
    light = {"baseline": "lbt", "lbt.occupancy_s": 1e-3, "frames": 50}
    result = cogbeam.simulate(office(**light, **{"primaries.wifi.load_mbps": 3}))
    summary = result.summary
    wifi_share = summary["primary_throughput_mbps"] / 12000 * (248 + 16 + 28 + 34)
    expected = (1 - wifi_share) * 1000 / (1000 + 16 + 9 * (3 + 7.5))
    assert result.burst_length.mean() / 40_000 == pytest.approx(expected, abs=0.04)
    assert summary["primary_throughput_share"] > 0.9
    assert summary["primary_packet_error_rate"] < 0.2
    assert summary["primary_delay_s"] > 1.5 * summary["primary_delay_alone_s"]
