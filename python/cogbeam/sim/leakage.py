"""Measures, from one frame's samples, what the secondary does to each primary terminal."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..core.arrays import Array, energy, to_db
from .chance import Purpose, Tape
from .paths import ToPrimaries
from .waveform import Waveform
from .world import Terminal, World

CASES = ("off", "on", "without_nulls")
"""The secondary's states under which the primaries' QAM is demodulated."""


def burst_span(sent: Array) -> slice:
    """From the first sample of `sent` [antenna, time] that is not zero to the last."""
    used = np.flatnonzero(sent.any(axis=0))
    return slice(int(used[0]), int(used[-1]) + 1) if len(used) else slice(0, 0)


def total_energy(samples: Array) -> float:
    """The sum of the squared magnitudes of `samples`."""
    return float(energy(samples).sum(dtype=float))


@dataclass(frozen=True)
class LeakageReading:
    """One frame at the primaries. Arrays are [terminal], and NaN for one that is off the air.

    Attributes:
        burst_length: samples from the first one sent to the last; 0 in a silent frame.
        tx_power_db: mean power in the burst, all antennas together.
        leakage_db: interference over noise in the burst, behind the terminal's beamformer and
            in its band; -inf in a silent frame.
        null_depth_db: how far that lies below the leakage of an isotropic sender of that power.
        symbols: QAM symbols that the terminal received during the burst.
        symbol_errors, sinr_db: [terminal, case] for those symbols, in the order of `CASES`.
    """

    frame: int
    burst_length: int
    tx_power_db: float
    leakage_db: Array
    null_depth_db: Array
    symbols: Array
    symbol_errors: Array
    sinr_db: Array


class LeakageGauge:
    """Call it with each frame's samples, in order."""

    def __init__(self, world: World) -> None:
        self._world = world
        scenario = world.scenario
        self._noise = Tape(scenario.primary_antennas, scenario.seed, Purpose.PRIMARY_NOISE)
        self._without_nulls = ToPrimaries(world, nulls=False)
        self._demodulates = any(waveform.levels for waveform in world.waveforms)

    def __call__(self, frame: int, sent: Array, arrived: Array) -> LeakageReading:
        """Measure `frame` from `sent` [antenna, time] and `arrived` [primary antenna, time]."""
        terminals = self._world.truth(frame).terminals
        burst = burst_span(sent)
        length = burst.stop - burst.start
        power = total_energy(sent[:, burst]) / max(length, 1)
        leakage, isotropic = np.full((2, len(terminals)), np.nan)
        for index, terminal in enumerate(terminals):
            if terminal.active:
                # Echoes outlast the burst, so the whole frame's arrivals count.
                leaked = _in_band(terminal, np.dot(terminal.receive, arrived[terminal.rows]))
                gain = _in_band(terminal, np.moveaxis(terminal.receive @ terminal.channel, 0, -1))
                noise = total_energy(terminal.receive)
                leakage[index] = leaked / length / noise if length else 0
                isotropic[index] = gain * power / len(sent) / noise
        with np.errstate(divide="ignore", invalid="ignore"):
            depth_db = to_db(isotropic / leakage)
        quality = self._demodulate(frame, burst, sent, arrived)
        return LeakageReading(frame, length, to_db(power), to_db(leakage), depth_db, *quality)

    def _demodulate(
        self, frame: int, burst: slice, sent: Array, arrived: Array
    ) -> tuple[Array, Array, Array]:
        terminals = self._world.truth(frame).terminals
        symbols = np.zeros(len(terminals), int)
        errors = np.zeros((len(terminals), len(CASES)), int)
        sinr_db = np.full(errors.shape, np.nan)
        if not self._demodulates or burst.stop == 0:
            return symbols, errors, sinr_db
        start, count = frame * sent.shape[1] + burst.start, burst.stop - burst.start
        self._without_nulls.position = start
        cases = np.stack([self._noise.read(start, count)] * len(CASES))
        cases[1] += arrived[:, burst]
        cases[2] += self._without_nulls(sent[:, burst])
        for index, terminal in enumerate(terminals):
            if terminal.peer is None or not (terminal.active and terminals[terminal.peer].active):
                continue
            peer = terminals[terminal.peer].waveform
            if not peer.levels:
                continue
            heard = cases[:, terminal.rows] + terminal.from_peer @ peer.samples(start, count)
            equaliser = np.linalg.pinv(terminal.receive @ terminal.from_peer) @ terminal.receive
            received, meant = peer.demodulate(equaliser @ heard, start)
            if meant.size:
                symbols[index] = meant.size
                errors[index] = (peer.nearest(received) != peer.nearest(meant)).sum(axis=(1, 2))
                sinr_db[index] = -to_db(energy(received - meant).mean(axis=(1, 2)))
        return symbols, errors, sinr_db


def _in_band(terminal: Terminal, signal: Array) -> float:
    """The energy of `signal` [..., time] in the terminal's band, over that band's share."""
    if terminal.waveform.width == 1:
        return total_energy(signal)
    size = scipy.fft.next_fast_len(max(signal.shape[-1], 1024))
    inside = _band(terminal.waveform, size)
    powers = energy(scipy.fft.fft(signal, size))
    return float(powers.sum(where=inside, dtype=float)) / np.count_nonzero(inside)


@functools.lru_cache(64)
def _band(waveform: Waveform, size: int) -> Array:
    return waveform.covers(scipy.fft.fftfreq(size))
