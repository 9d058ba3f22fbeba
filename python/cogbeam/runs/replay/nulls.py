"""Measures the null of what is sent against samples that it was not learnt from.

Antenna m hears y_m = g_m * s from a primary that sends s. By reciprocity, that primary receives
sum_m g_m * x_m when we send x. So sum_m y_m * x_m is what it would receive, filtered by its own
signal: a convolution with no conjugate, and with no use of the transmitter's estimate.
"""

import bisect
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...core.arrays import Array, energy
from ...core.estimate.noise import NoiseFloor
from ...core.hear.covariance import ramp
from ...recordings import Recording
from .sampling import without_dc

BINS = 64
"""Frequencies at which the null is reported."""

_SHORTEST = 16
_LONGEST = 1 << 18  # samples of all antennas that are convolved at a time
_PROBES = 32
_PROBE_SAMPLES = 4096
_ACTIVE = 2.0  # times the noise, from which a later stretch says something about the null

_SUMS = np.dtype([(name, float) for name in ("samples", "leaked", "isotropic", "noise")])


@dataclass(frozen=True)
class BurstCoupling:
    """How strongly a burst couples into what is heard, as power heard for unit power sent.

    Attributes:
        sent: [bin] the burst's share of power at each frequency, in FFT order.
        leaked: [bin] the convolution's power.
        unsteered: [bin] the same for an isotropic sender with the burst's spectrum.
        isotropic: the power for a white isotropic sender, which is the mean power heard.
        noise: the part of `leaked` that the recording's own noise accounts for.
    """

    sent: Array
    leaked: Array
    unsteered: Array
    isotropic: float
    noise: float


def couple(sent: Array, heard: Array, noise: Array) -> BurstCoupling | None:
    """Convolve [antenna, time] `sent` with `heard`; None if either is zero or not finite.

    Args:
        noise: [bin, antenna] the noise power in `heard`.
    """
    with np.errstate(all="ignore"):
        # DC is the receiver's own. Sharp ends would splash the primaries into every direction.
        window = _window(heard.shape[1], True, True)
        heard = without_dc(heard) * window
        sent_energy, heard_energy = (float(energy(x).sum(dtype=float)) for x in (sent, heard))
    if not (0 < sent_energy < np.inf and 0 < heard_energy < np.inf):
        return None
    size = BINS * fft.next_fast_len(-(-max(sent.shape[1], heard.shape[1]) // BINS))
    ours = fft.fft(sent * np.float32(sent_energy**-0.5), size)
    theirs = fft.fft(heard * np.float32(heard_energy**-0.5), size)
    power = heard_energy / float(window @ window)

    def binned(spectrum: Array) -> Array:
        centred = np.roll(spectrum, size // BINS // 2, axis=-1)
        return centred.reshape(*centred.shape[:-1], BINS, -1).sum(axis=-1).astype(float) / size

    spectra = energy(ours)
    shares = binned(spectra)
    return BurstCoupling(
        shares.sum(axis=0),
        power * binned(energy((ours * theirs).sum(axis=0))),
        power * binned(spectra.sum(axis=0) * energy(theirs).mean(axis=0)),
        power / len(heard),
        float((shares * noise.T).sum()),
    )


def _window(length: int, rising: bool, falling: bool) -> Array:
    window, edge = np.ones(length, np.float32), ramp(length // 8)
    if rising:
        window[: len(edge)] = edge
    if falling:
        window[length - len(edge) :] = edge[::-1]
    return window


class NullGauge:
    """Takes what is sent, in pieces of any size, and finds its bursts from the samples alone.

    Args:
        frame: samples in a frame.
        by_power: in `spectra` and `ageing`, weigh each burst by its power. A quiet burst needs no
            deep null, and would otherwise hide that of the loud ones.

    Attributes:
        frames: [frame] the `samples` measured, and the `leaked`, `isotropic` and `noise` of a
            `BurstCoupling`, summed over them.
        spectra: its `sent`, `leaked` and `unsteered`, summed over all frames.
        ageing: sums of (leaked, isotropic, noise), by samples since the burst began.
        last_tried: by the same ages, the last frame that is in those sums.
    """

    def __init__(self, recording: Recording, floor: NoiseFloor, frame: int, by_power: bool) -> None:
        self.frames = np.zeros(-(-recording.length // frame), _SUMS)
        self.spectra = np.zeros((3, BINS))
        self.ageing: dict[int, Array] = {}
        self.last_tried: dict[int, int] = {}
        self._recording, self._frame, self._by_power = recording, frame, by_power
        self._noise = floor.in_subbands(recording.antennas, BINS)
        self._step = int(np.clip(min(frame, recording.length) // 8, 4 * _SHORTEST, _PROBE_SAMPLES))
        self._longest = _LONGEST // recording.antennas
        self._position = self._burst_start = self._next_probe = 0
        self._start = self._held = 0
        self._parts: list[Array] = []

    def add(self, sent: Array) -> None:
        """Take the next [antenna, time] samples."""
        sending = sent.any(axis=0)
        edges = [0, *(np.flatnonzero(sending[1:] != sending[:-1]) + 1).tolist(), len(sending)]
        for first, last in itertools.pairwise(edges):
            if not sending[first]:
                self.end_burst()
                continue
            if not self._parts:
                self._burst_start = self._start = self._position + first
            self._parts.append(sent[:, first:last])
            self._held += last - first
            # What stays behind is long enough to be measured in its turn.
            while self._held > self._longest * 5 // 4:
                self._measure(self._longest)
        self._position += len(sending)

    def end_burst(self) -> None:
        """Measure what is left of the present burst."""
        if self._parts:
            self._measure(self._held)

    def _measure(self, count: int) -> None:
        held, start = np.concatenate(self._parts, axis=1), self._start
        self._start, self._held = start + count, self._held - count
        self._parts = [held[:, count:]] if self._held else []
        # A burst's own edges count as they are; only the cuts made here are softened.
        sent = held[:, :count]
        weight = float(energy(sent).mean(dtype=float)) if self._by_power else 1.0
        if start > self._burst_start or self._held:
            sent = sent * _window(count, start > self._burst_start, self._held > 0)
        heard = self._later(start, count)
        if (length := heard.shape[1]) >= _SHORTEST and (found := couple(sent, heard, self._noise)):
            sums = self.frames[start // self._frame, None].view(float)
            sums += length * np.array([1, found.leaked.sum(), found.isotropic, found.noise])
            self.spectra += weight * length * np.array([found.sent, found.leaked, found.unsteered])
        if start == self._burst_start and start >= self._next_probe:
            self._next_probe = start + self._recording.length // _PROBES
            self._age(sent, weight)

    def _age(self, burst: Array, weight: float) -> None:
        """Try one burst against ever later stretches of the recording."""
        sent = burst[:, :_PROBE_SAMPLES]
        sent = sent * _window(sent.shape[1], False, burst.shape[1] > _PROBE_SAMPLES)
        steps = 0
        while True:
            heard = self._later(self._burst_start + steps * self._step, self._step)
            if heard.shape[1] < self._step * 3 // 4:
                return
            found = couple(sent, heard, self._noise)
            if found and found.isotropic > _ACTIVE * self._noise.mean():
                age = steps * self._step + self._step // 2
                total = self.ageing.setdefault(age, np.zeros(3))
                total += weight * np.array([found.leaked.sum(), found.isotropic, found.noise])
                self.last_tried[age] = self._burst_start // self._frame
            steps += max(1, steps // 2)

    def _later(self, start: int, count: int) -> Array:
        """Samples of the recording, short of the first gap since the burst began."""
        gaps = self._recording.gaps
        index = bisect.bisect_left(gaps, self._burst_start)
        before_gap = [gap - start for gap in gaps[index : index + 1]]
        return self._recording.read(start, min([count, *before_gap]))
