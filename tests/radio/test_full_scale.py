"""No sample exceeds full scale, and all antennas share the scale that sees to it."""

import numpy as np
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.core.send.limiter import Limiter


def gaussian(seed, *shape):
    parts = np.random.default_rng(seed).standard_normal((*shape[:-1], 2 * shape[-1]), np.float32)
    return parts.view(np.complex64) * np.float32(0.5**0.5)


def limited(samples, cuts):
    samples, limiter = samples.copy(), Limiter(1.0)
    for piece in np.split(samples, cuts, axis=1):
        limiter.apply(list(piece))
    return samples


def test_the_scale_is_common_only_falls_and_ignores_how_the_burst_is_cut():
    loud = gaussian(0, 3, 5000) * np.linspace(0.05, 3, 5000, dtype=np.float32)
    quiet = limited(loud, [])
    assert 0.99 < np.abs(quiet.view(np.float32)).max() <= 1
    scale = (quiet / loud).real
    np.testing.assert_allclose(scale, np.broadcast_to(scale[0], scale.shape), rtol=1e-5)
    assert scale[0, 0] == pytest.approx(1) and np.diff(scale[0]).max() < 1e-6
    np.testing.assert_array_equal(limited(loud, [1, 700, 701, 4000]), quiet)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_sample_that_is_no_number_ends_the_burst(bad):
    samples = gaussian(1, 2, 100) / 10
    samples[1, 40] = bad
    found = limited(samples, [60])
    np.testing.assert_array_equal(found[:, :40], samples[:, :40])
    assert not found[:, 40:].any()


def test_peaks_neither_clip_nor_break_the_null_of_a_continuous_transmitter():
    channel = gaussian(2, 4, 1)
    heard = 1e-4 * (gaussian(3, 4, 8000) + 100 * channel * gaussian(4, 1, 8000))
    transmitter = cogbeam.transmitter(4, 4000, 1000, noise_db=-80, tx_power_db=0, full_scale=1.0)
    spiky = 0.3 * gaussian(5, 8000)
    spiky[::1000] = 25
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(4)]
    for port, samples in enumerate([*heard, spiky]):
        graph.connect(blocks.vector_source_c(samples), (transmitter, port))
    for port, sink in enumerate(sinks):
        graph.connect((transmitter, port), sink)
    cogbeam.run(graph, timeout_s=60)
    sent = np.array([sink.data() for sink in sinks], np.complex64)
    assert 0.99 < np.abs(sent.view(np.float32)).max() <= 1
    assert np.linalg.norm(channel.T @ sent) < 1e-2 * np.linalg.norm(sent)
