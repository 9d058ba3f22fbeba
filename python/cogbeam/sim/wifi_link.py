"""Joins a Wi-Fi network to the samples of a simulation: those it sends, and those it hears."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..core.arrays import Array, energy, from_db
from .chance import Purpose, generator
from .filters import rotation
from .wifi import phy
from .wifi.dcf import Interference, Network
from .world import World

_STRETCH = 64 * phy.FFT
"""Samples over which the interference is measured: 0.2 ms, and 64 values on each subcarrier."""

_OFFSET_HZ = 50e3
"""The most that a terminal's carrier is off: 10 ppm at 5 GHz, half of what the standard allows."""

_KEPT = 1024
"""Samples for which a packet is remembered after its end, for its echoes."""

COUNTS = ("attempts", "failures", "delivered", "bits", "delay")


@dataclass(frozen=True)
class WifiReading:
    """One frame in all the Wi-Fi networks together.

    Attributes:
        counts: [beside the secondary, alone][each of `COUNTS`], as `Network` describes them.
    """

    frame: int
    counts: Array


class WifiLink:
    """The network of one primary link, and its twin, which never hears the secondary.

    Attributes:
        terminals: its own among those of all the links.
    """

    def __init__(self, world: World, index: int) -> None:
        scenario = world.scenario
        settings = scenario.primaries[index].wifi
        assert settings
        first = sum([link.count for link in scenario.primaries[:index]])
        self.terminals = slice(first, first + settings.stations + 1)
        self._rows = [each.rows.start for each in world.truth(0).terminals[self.terminals]]
        self._world, self._index, self._settings = world, index, settings
        self._frame_snr = functools.lru_cache(4 * len(self._rows))(self._measure_snr)
        self._networks = [Network(settings, (scenario.seed, index), self._snr) for _ in range(2)]
        offsets_hz = generator(scenario.seed, Purpose.TIMING, index).uniform(-1, 1, len(self._rows))
        self._offsets = offsets_hz * _OFFSET_HZ / phy.SAMPLE_RATE_HZ

    def preview(self, start: int, count: int) -> Array:
        """[terminal, 1, count] unit-power samples from `start`, if the secondary stays silent."""
        network = self._networks[0].fork()
        network.advance(start + count)
        samples = np.zeros((len(self._rows), 1, count), np.complex64)
        for sent in network.transmissions:
            first, last = max(start, sent.start), min(start + count, sent.stop)
            if first < last:
                key = (Purpose.SYMBOLS, self._index, sent.sender, *divmod(sent.start, 1 << 32))
                rng = generator(self._world.scenario.seed, *key)
                whole = phy.packet(rng, sent.stop - sent.start, sent.rate_mbps)
                part = whole[first - sent.start : last - sent.start]
                part *= rotation(self._offsets[sent.sender], first, last - first)
                samples[sent.sender, 0, first - start : last - start] = part
        return samples

    def wait(self, until: int) -> None:
        """Run up to sample `until`, while the secondary is silent."""
        self._networks[0].advance(until)

    def receive(self, start: int, arrived: Array, preamble: bool) -> None:
        """Run while the secondary's [primary antenna, time] samples arrive, from `start`.

        The receivers have no channel filter, so what is sent in the guard bands spills into the
        outer subcarriers. With a `preamble` the burst is sensed as a Wi-Fi packet is.
        """
        settings, count = self._settings, arrived.shape[1]
        level_dbm = settings.preamble_threshold_dbm if preamble else settings.energy_threshold_dbm
        threshold = from_db(level_dbm - settings.noise_dbm)
        edges = np.r_[0 : max(1, count - _STRETCH // 2) : _STRETCH, count]
        blocks = np.zeros((len(self._rows), -(-count // phy.FFT), phy.FFT), np.complex64)
        blocks.reshape(len(blocks), -1)[:, :count] = arrived[self._rows]
        spectra = energy(scipy.fft.fft(blocks, overwrite_x=True))
        inr = np.add.reduceat(spectra, edges[:-1] // phy.FFT, axis=1) / np.diff(edges)[:, None]
        busy, times = (inr.mean(axis=2) > threshold).T.tolist(), (start + edges).tolist()
        stretches = [
            Interference(times[at], times[at + 1], levels, tuple(busy[at]))
            for at, levels in enumerate(inr[..., phy.DATA_SUBCARRIERS].swapaxes(0, 1))
        ]
        self._networks[0].advance(start + count, stretches)

    def end_frame(self, frame: int, bursts: list[tuple[int, int]]) -> tuple[Array, Array]:
        """Close `frame`, in which the secondary sent from the start to the stop of its `bursts`.

        Returns:
            The counts of `WifiReading`; and [2, terminal] the share of those bursts in which each
            terminal sent, and the share of the frame in which it would have sent alone.
        """
        length = self._world.scenario.frame
        stop = (frame + 1) * length
        counts, duties = np.zeros((2, len(COUNTS)), int), np.zeros((2, len(self._rows)))
        for case, spans in enumerate((bursts, [(stop - length, stop)])):
            network = self._networks[case]
            network.advance(stop)
            counts[case] = [network.counts.pop(name, 0) for name in COUNTS]
            for sent in network.transmissions:
                for first, last in spans:
                    overlap = min(last, sent.stop) - max(first, sent.start)
                    duties[case, sent.sender] += max(0, overlap)
            duties[case] /= max(1, sum([last - first for first, last in spans]))
            network.transmissions = [t for t in network.transmissions if t.stop > stop - _KEPT]
        return counts, duties

    def _snr(self, sender: int, receiver: int, time: int) -> Array:
        return self._frame_snr(sender, receiver, time // self._world.scenario.frame)

    def _measure_snr(self, sender: int, receiver: int, frame: int) -> Array:
        taps = self._world.own_channel(self._index, sender or receiver, frame)[:, 0, 0]
        turns = np.outer(phy.DATA_SUBCARRIERS, np.arange(len(taps))) / phy.FFT
        power_db = self._world.scenario.primaries[self._index].state(frame, sender)[1]
        # The power lies on 52 of the 64 subcarriers, and the noise on all.
        return energy(np.exp(-2j * np.pi * turns) @ taps) * from_db(power_db) * phy.FFT / 52
