"""Channels and flowgraphs that the tests make themselves, with no help from the simulator."""

from dataclasses import dataclass

import numpy as np
from scipy import signal


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def db(power):
    return 10 * np.log10(power)


def tdd(rng, length, duties=(0.3, 0.6), cycle=100):
    """[primary, time] Gaussian symbols of unit power, each primary in its own slot."""
    phase = np.arange(length) % cycle / cycle
    edges = np.cumsum([0, *duties])
    slots = (phase >= edges[:-1, None] - 1e-9) & (phase < edges[1:, None] - 1e-9)
    return gaussian(rng, len(duties), length) * slots


def heard(rng, channel, length, snr_db=20, **slots):
    """What the array hears over a [antenna, primary] or [tap, antenna, primary] channel."""
    sent = tdd(rng, length, **slots) * 10 ** (snr_db / 20)
    taps = channel.reshape(-1, *channel.shape[-2:])
    return (through(taps, sent)[:, :length] + gaussian(rng, taps.shape[1], length)).astype("c8")


def through(taps, sent):
    """[tap, output, input] taps on [input, time] samples, with the whole tail."""
    if len(taps) == 1:
        return taps[0] @ sent
    return signal.fftconvolve(taps.transpose(1, 2, 0), sent[None], axes=2).sum(axis=1)


def multipath(rng, antennas, primaries, spread=3.0):
    """Taps with an exponential profile whose RMS delay spread is `spread` samples."""
    profile = np.exp(-np.arange(int(8 * spread)) / spread)
    return gaussian(rng, len(profile), antennas, primaries) * np.sqrt(
        profile / profile.sum()
    ).reshape(-1, 1, 1)


def arriving(channel, sent):
    """[primary, time]: the air reverses a channel by transposing it."""
    return through(channel.reshape(-1, *channel.shape[-2:]).transpose(0, 2, 1), sent)


def null_depth_db(channel, sent):
    """For each primary, how far it is below an isotropic sender of the same energy."""
    gains = (np.abs(channel.reshape(-1, *channel.shape[-2:])) ** 2).sum(axis=0).mean(axis=0)
    isotropic = gains * np.sum(np.abs(sent) ** 2, dtype=float)
    return db(isotropic / (np.abs(arriving(channel, sent)) ** 2).sum(axis=1))


@dataclass
class Run:
    sent: np.ndarray
    frames: list

    @property
    def reasons(self):
        return [frame["reason"] for frame in self.frames]

    def burst(self, index):
        frame = self.frames[index]
        return self.sent[:, frame["burst_start"] : frame["start"] + frame["length"]]


def transmit(samples, frame, learn, *, chunk=None, tags=(), channels=None, before=None, **settings):
    """Run the real transmitter on `samples`, with seeded Gaussian data."""
    from gnuradio import blocks, cogbeam, gr
    from gnuradio.cogbeam.blocks.status import status_sink

    antennas, length = samples.shape
    graph = gr.top_block()
    block = cogbeam.transmitter(antennas, frame, learn, **settings)
    data = gaussian(np.random.default_rng(99), settings.get("streams", 1), length + frame)
    for port, row in enumerate([*samples, *data]):
        source = blocks.vector_source_c(row.astype("c8"), tags=list(tags) if port == 0 else [])
        if chunk:
            source.set_max_noutput_items(chunk + port)
        graph.connect(source, (block, port))
    if channels is not None:
        source = blocks.vector_source_c(channels.ravel(), False, channels[0].size)
        graph.connect(source, (block, antennas + len(data)))
    if chunk:
        block.gate.set_max_noutput_items(chunk)
    sinks = [blocks.vector_sink_c() for _ in range(antennas)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    status = status_sink()
    graph.msg_connect(block, "status", status, "status")
    if before:
        before(block)
    cogbeam.run(graph, timeout_s=60)
    return Run(np.array([sink.data() for sink in sinks], "c8"), status.frames)
