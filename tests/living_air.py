"""Terminals that move, pause and come and go, made here with no help from the simulator.

A frame lasts 10 ms, and time is counted in frames.
"""

from dataclasses import dataclass

import numpy as np
from air import db, gaussian
from gnuradio.cogbeam import Beamformer

FRAME, LEARN = 5000, 1000
TOLD = {"noise_db": 0, "tx_power_db": 20, "primary_power_db": 20, "sample_rate_hz": 100 * FRAME}
_STEP = 50  # samples for which a channel holds still


def jakes(rng, terminals, doppler_hz, antennas=4, start=0):
    """A function from [time] to [time, antenna, terminal], which begins to move at `start`."""
    phases, angles = 2 * np.pi * rng.random((2, antennas, terminals, 16))
    rates = 2 * np.pi * doppler_hz / 100 * np.cos(angles)

    def channel(times):
        moved = np.maximum(times - start, 0)[:, None, None, None]
        return np.exp(1j * (phases + rates * moved)).sum(axis=-1) / 4

    return channel


def slots(*duties, cycle=400):
    """Terminals that take turns. The result gives [terminal, time] for a window's samples."""
    edges = np.cumsum([0, *duties])[:, None]

    def sending(rng, frame):
        phase = (frame * FRAME + np.arange(LEARN)) % cycle / cycle
        return (phase >= edges[:-1]) & (phase < edges[1:])

    return sending


def packets(*shares):
    """Packets of 0.3 to 1.5 ms with short gaps, each from a terminal drawn by these shares."""

    def sending(rng, frame):
        on, start = np.zeros((len(shares), LEARN), bool), -rng.integers(500)
        while start < LEARN:
            stop = start + rng.integers(150, 750)
            on[rng.choice(len(shares), p=shares), max(start, 0) : max(stop, 0)] = True
            start = stop + rng.integers(10, 150)
        return on

    return sending


@dataclass
class Outcome:
    leakage_db: np.ndarray  # [frame, terminal], from the samples that arrive
    rate_bits: np.ndarray
    perfect_bits: np.ndarray
    statuses: list

    @property
    def over(self):
        return np.mean(self.leakage_db.max(axis=1) > -10)

    @property
    def kept(self):
        return self.rate_bits.sum() / self.perfect_bits.sum()

    def each(self, key):
        return np.array([status[key] for status in self.statuses], float)


def live(rng, channel, sending, frames, /, *, heard_as=None, spoil=None, power=100, **settings):
    """Run a `Beamformer` beside the terminals.

    Args:
        heard_as: the channel as our receiver has it, if that is not the true one.
        spoil: changes each burst, as a transmit chain would.
    """
    antennas = channel(np.zeros(1)).shape[1]
    own, data = gaussian(rng, 3, antennas), gaussian(rng, 3, FRAME - LEARN)
    given = {"frame": FRAME, "streams": 3, "channel": own, "policy": "audited"} | TOLD | settings
    former, rows = Beamformer(antennas, **given), []
    for frame in range(frames):
        times = frame + (np.arange(FRAME // _STEP) + 0.5) * _STEP / FRAME
        true = channel(times)
        early = (heard_as(times) if heard_as else true)[: LEARN // _STEP]
        on = sending(rng, frame)
        sent = (on * gaussian(rng, *on.shape) * power**0.5).reshape(len(on), -1, _STEP)
        window = np.concatenate(early @ sent.swapaxes(0, 1), axis=1)
        plan = former.hear(window + gaussian(rng, antennas, LEARN))
        burst = plan.send(data[: given["streams"]])
        burst = spoil(burst) if spoil else burst
        parts = burst.reshape(antennas, -1, _STEP).swapaxes(0, 1)
        leaked = (np.abs(true[LEARN // _STEP :].swapaxes(1, 2) @ parts) ** 2).mean(axis=(0, 2))
        arrived = own @ burst
        rate = np.linalg.slogdet(np.eye(3) + arrived @ arrived.conj().T / arrived.shape[1])[1]
        rows.append((db(leaked + 1e-30), rate, _perfect(own, true[0]), plan.status))
    leakage_db, rates, perfect, statuses = zip(*rows, strict=True)
    return Outcome(np.array(leakage_db), np.array(rates), np.array(perfect), statuses)


def _perfect(own, channel):
    """The rate of water-filling behind a hard null, by trying each number of streams."""
    free = own - own @ np.linalg.pinv(channel.T) @ channel.T
    gains = np.linalg.svd(free, compute_uv=False) ** 2 + 1e-12
    levels = (100 + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1)
    return np.log(np.maximum(levels.min() * gains, 1)).sum()
