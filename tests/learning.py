"""Listen windows through `core` alone, without a flowgraph."""

import itertools

import numpy as np
from air import gaussian, tdd
from gnuradio.cogbeam.core.estimate.estimator import Estimator
from gnuradio.cogbeam.core.hear.listening import Listener, WindowBuffer, Windows
from gnuradio.cogbeam.core.reasons import Reason
from gnuradio.cogbeam.core.steer.precoding import Precoder, Steering
from gnuradio.cogbeam.engine.policies import make_policy
from gnuradio.cogbeam.settings import Settings


def windows(rng, channels, learn, snr_db=20, **slots):
    """[frame, antenna, time] heard in unit noise over [frame, antenna, primary] channels."""
    sent = np.array([tdd(rng, learn, **slots) for _ in channels]) * 10 ** (snr_db / 20)
    return (channels @ sent + gaussian(rng, *channels.shape[:2], learn)).astype("c8")


def measured(listener, samples):
    return listener.measure(Windows.of(samples))


def in_parts(listener, samples, cuts):
    """The same for one [antenna, time] window that arrives in parts."""
    buffer, learn = WindowBuffer(listener), samples.shape[1]
    for start, stop in itertools.pairwise([0, *sorted(cuts), learn]):
        whole = buffer.add(list(samples[:, start:stop]), learn)
    return listener.measure(whole)


def design(precoder, estimate, frame, burst, channels=None):
    return make_policy(precoder).rehearse(estimate, frame, burst, Steering(channels))


def estimated(samples, subbands=1, **settings):
    segments = 32 if settings.keys() & {"track_noise", "detect_bursts"} else 1
    given = Settings(antennas=samples.shape[1], subbands=subbands, segments=segments, **settings)
    return Estimator(given).estimate(measured(Listener(given), samples)[0])


def designed(estimate, channels=None, streams=2, **budget):
    """The precoders for frames ten times as long as their listen windows."""
    _, subbands, antennas = estimate.eigenvalues.shape
    precoder = Precoder(Settings(antennas=antennas, subbands=subbands, streams=streams, **budget))
    channels = None if channels is None else channels[:, None]
    return design(precoder, estimate, 10 * estimate.learn, 9 * estimate.learn, channels)


def leakage(channels, precoding):
    """[frame, primary] what flat weights put at each primary, in units of its noise."""
    return (np.abs(channels.swapaxes(1, 2) @ precoding.weights[:, 0]) ** 2).sum(axis=-1)


def reasons(batch):
    return [Reason(code).name.lower() for code in batch.reason]
