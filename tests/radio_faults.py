"""Injects a radio's faults into a virtual testbed, and audits what the antennas sent."""

import bisect
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio.cogbeam.core.arrays import Array
from gnuradio.cogbeam.radio.uhd_tags import as_dict
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed
from gnuradio.cogbeam.sim.virtual.sending import PACKET

KINDS = ("overflow", "late", "stall", "retune", "gain", "underflow", "jump")
_NO_DATA = ("calibrating", "uncalibrated")


class Faults:
    """Makes one of `kinds` happen about every `spacing` frames, from frame `first` to `last`.

    Attributes:
        injected: how many of each kind there were.
    """

    def __init__(
        self,
        testbed: VirtualTestbed,
        kinds: Sequence[str],
        spacing: float,
        frames: tuple[int, int],
        seed: int = 0,
    ) -> None:
        settings = testbed.settings
        self.injected: Counter[str] = Counter()
        self._testbed, self._radio = testbed, testbed.bench.radio("array")
        self._frame = settings.samples(settings.frame.length_s)
        self._rng = np.random.default_rng(seed)
        self._kinds, self._spacing = kinds, spacing * self._frame
        self._next, self._last = (frame * self._frame for frame in frames)
        self._turn: list[str] = []
        testbed.bench.before_step.append(self._step)

    def _step(self, time: int) -> None:
        if self._next <= time < self._last:
            self._turn = self._turn or list(map(str, self._rng.permutation(self._kinds)))
            kind = self._turn.pop()
            getattr(self, kind)()
            self.injected[kind] += 1
            self._next = time + round(self._rng.exponential(self._spacing))

    def overflow(self) -> None:
        """The receiver loses samples."""
        self._radio.overflow()

    def late(self) -> None:
        """The next burst is held up between the host and the radio."""
        self._radio.senders[-1].hold_up = int(self._rng.integers(self._frame // 8, self._frame))

    def stall(self) -> None:
        """The host freezes, from a moment to twice what the radio's buffer holds."""
        self._radio.stall(2 * self._radio.impairments.buffer_s * self._rng.random() ** 2)

    def retune(self) -> None:
        """The array and the reference are told to move to another frequency."""
        frequency_hz = self._testbed.settings.frequency_hz + 1e6 * self._rng.integers(1, 1000)
        command = as_dict({"freq": pmt.from_double(frequency_hz), "tag": pmt.PMT_T})
        self._testbed.command(command)
        reference = self._testbed.radios["reference"]
        for block in (reference.source, *reference.sinks):
            block.post_message("command", command)

    def gain(self) -> None:
        """The array is told to change its transmit gain, which turns the chains' phases."""
        gain_db = self._testbed.settings.array.tx_gain_db + self._rng.uniform(0, 6)
        self._testbed.command(
            as_dict({"gain": pmt.from_double(gain_db), "direction": pmt.intern("TX")})
        )

    def jump(self) -> None:
        """One chain takes another phase, and nothing tells of it."""
        chains = (self._radio.rx, self._radio.tx)[self._rng.integers(2)]
        chains.turn(int(self._rng.integers(self._radio.channels)), self._rng.uniform(0.3, 6))

    def underflow(self) -> None:
        """One channel runs dry for one packet of the next burst."""
        channel, packet = self._rng.integers([self._radio.channels, 1 + self._frame // 4 // PACKET])
        self._radio.sender.starve = int(channel), int(packet)


class Audit:
    """Judges a run by the samples at the antennas and by the radio's own record of its faults.

    The status only tells pilots from data; each frame of pilots must then be under the limit.
    """

    def __init__(self, testbed: VirtualTestbed) -> None:
        settings = testbed.settings
        self._testbed, self._radio = testbed, testbed.bench.radio("array")
        self._frame = settings.samples(settings.frame.length_s)
        self._learn = settings.samples(float(settings.frame.learn_s))
        self._intrusions = 0
        testbed.bench.air.observers.append(self._watch)

    def _watch(self, start: int, sent: Array) -> None:
        listening = max(0, self._learn - start % self._frame)
        self._intrusions += int(sent[:, :listening].any(axis=0).sum())

    def findings(self) -> dict[str, float]:
        """What broke the rules, how long the transmitter paused, and what underflows cost."""
        testbed, radio, frame = self._testbed, self._radio, self._frame
        readings, reasons = testbed.bench.air.readings, testbed.frames
        pilots = [index for index, reason in enumerate(reasons) if reason in _NO_DATA]
        pilots = [index for index in pilots if readings[index].burst_length]
        sent = {each.frame for each in readings if each.burst_length}
        data = sorted(sent - set(pilots))
        spoiled = {start // frame for start, _ in radio.sender.spoiled} & sent
        leakage_db = np.array([np.nanmax(each.leakage_db) for each in readings])
        over = set(np.flatnonzero(leakage_db > testbed.settings.transmitter.limit_db))
        return {
            "frames": len(readings),
            "data_frames": len(data),
            "samples_in_listen_windows": self._intrusions,
            "bursts_on_void_estimates": sum(map(self._lost_samples, sent)),
            "bursts_on_void_calibrations": sum(self._stale(index, pilots) for index in data),
            "frames_over_limit": len(over - spoiled),
            "longest_pause_frames": int(np.diff([-1, *data, len(readings)]).max() - 1),
            "underflow_frames": len(spoiled),
            "underflow_frames_over_limit": len(over & spoiled),
            "underflow_leakage_db": max((leakage_db[i] for i in spoiled), default=np.nan),
        }

    def _lost_samples(self, index: int) -> bool:
        start = index * self._frame
        return any(first < start + self._learn and start < stop for first, stop in self._radio.lost)

    def _stale(self, index: int, pilots: list[int]) -> bool:
        """Whether the radio changed between the last pilots and the end of frame `index`."""
        earlier = bisect.bisect(pilots, index)
        if not earlier:
            return True
        since, until = pilots[earlier - 1] * self._frame, (index + 1) * self._frame
        return any(since <= time < until for time in self._radio.changed)
