"""A count that misses a whole number by rounding, as 10e6 * 300e-6 does, is that number."""

import numpy as np
import pytest
from gnuradio import cogbeam
from released import probes


def under(count):
    return float(np.nextafter(count, 0))


def test_the_transmitter_counts_frames_and_windows_that_come_from_times():
    settings = {"gap": 300, "guard": 70, "subbands": 8, "noise_db": 0}
    rig = probes.rig(settings, learn=3000)
    rough = {key: under(value) for key, value in settings.items()}
    former = cogbeam.Beamformer(under(4), frame=under(rig.frame), learn=10e6 * 300e-6, **rough)
    expected = probes.three_frames(rig)[1][0]
    status = former.hear(probes.heard(3000)).status
    for key in ("length", "learn", "burst_start", "burst_length"):
        assert status[key] == expected[key], key


def test_a_link_and_a_bench_take_them_too():
    link = cogbeam.link_transmitter(4, under(20_000), under(3000), gap=under(300), guard=under(70))
    assert link.quiet == 3370
    canceller = cogbeam.canceller(3, under(20_000), under(3370), taps=under(7))
    assert canceller.input_signature().max_streams() == 3
    bench = cogbeam.VirtualBench(1e6, 4, under(10_000))
    cogbeam.tdd_primary(1e6, under(30_000), host=bench.radio("primary"))
    assert (
        cogbeam.Scenario.load(None, {"transmitter.learn": 10e6 * 300e-6}).transmitter.learn == 3000
    )


def test_a_count_that_is_really_a_fraction_is_refused_with_its_digits():
    with pytest.raises(cogbeam.CogbeamError, match=r"learn \(3000.00000001\) must be a whole"):
        cogbeam.transmitter(4, 5000, 3000.00000001)
