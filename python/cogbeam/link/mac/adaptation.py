"""Learns the secondary channel from feedback, and chooses streams and rates for it.

The receiver measures the channel behind the precoder, which changes with every frame. So the
transmitter takes that burst's weights out again, keeps the channel as seen from its antennas, and
predicts each new burst's SINR from the weights that it is about to be sent with.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, compose, energy, hermitian
from ...core.eigen import eigh
from ..phy.estimation import successive_sinr
from ..phy.rates import RATES, Rate, margins_db
from ..phy.waveform import MAX_STREAMS, OfdmFormat
from .feedback import band_places

_UNSOUNDED = 1e-3
"""A direction with less than this share of a burst's power was not sounded by it."""

_PROBE_SNR = 1e6
"""So high that water-filling gives every direction of a probe the same power."""

_STEP_DB = 0.25
_MOST_STEP_DB = 1.0
_MOST_BACKOFF_DB = 15.0
_BOLDEST_DB = -0.4
"""The least margin of an LDPC rate. Its table is cautious, as it serves all kinds of channel."""

_TARGET_LOSS = 1e-3
_RECOVERY = 0.01

_STALE_DB = 3.0
"""More margin when feedback is twice as old as usual: half of what Doppler may cost."""

_HOPELESS_DB = -3.0
"""So far under a rate's need, hardly a cell arrives."""


@dataclass(frozen=True)
class Choice:
    """How to fill one burst.

    Attributes:
        rates: of each stream, or None to leave it empty.
        speed: cells a point; 0 unless feedback shows that these rates have their margin.
        hopeless: feedback shows that even the slowest would lose its cells.
        mix: unitary [input of the precoder, stream] to mix the streams with, or None.
    """

    rates: tuple[Rate | None, ...]
    speed: float = 0.0
    hopeless: bool = False
    mix: Array | None = None


class LinkAdaptation:
    """The transmitter's estimate of the channel, and its margin.

    Args:
        streams: the most that may carry data.

    Attributes:
        gram: [band, antenna, antenna] H^H H over the receiver's interference plus noise, or None.
        choices: the rates that may be used, slowest first.
        backoff_db: the margin asked of a rate. Lost cells raise it, and arriving cells lower it.
    """

    def __init__(self, waveform: OfdmFormat, streams: int) -> None:
        self._streams = streams
        carriers = waveform.carriers[waveform.data][band_places(waveform)]
        self._frequencies = tuple(carriers / waveform.subcarriers)
        self._bandwidth = len(waveform.carriers) / waveform.subcarriers
        self.gram: Array | None = None
        self.choices: tuple[Rate, ...] = RATES
        self.backoff_db = 0.0
        self._root: Array = np.zeros(0)

    def response(self, weights: Array) -> Array:
        """[band, antenna, stream] of the precoder's filter [tap, antenna, stream]."""
        return np.tensordot(_fourier(self._frequencies, len(weights)), weights, 1)

    def learn(self, response: Array, measured: Array) -> None:
        """Change the estimate as little as makes it agree with a burst's `measured` H^H H.

        The change is made to a square root A of the estimate, so that it stays positive
        semidefinite: A' = A + (B - A W) W^+. W is the `response`, and B is that root of `measured`
        which is nearest to A W (the orthogonal Procrustes problem).
        """
        bands, antennas, streams = response.shape
        root = np.zeros((bands, antennas, antennas)) if self.gram is None else self._root
        gains, basis = eigh(measured)
        target = hermitian(basis * np.sqrt(np.maximum(gains, 0))[:, None])
        expected = root @ response
        left, _, right = np.linalg.svd(expected @ hermitian(target), full_matrices=False)
        floor = _UNSOUNDED * energy(response).sum() / bands + 1e-200
        back = hermitian(response)
        inverse = np.linalg.solve(back @ response + floor * np.eye(streams), back)
        self._root = root + (left @ right @ target - expected) @ inverse
        self.gram = hermitian(self._root) @ self._root

    def gain_over(self, earlier: Array, power: float) -> float:
        """The share of the rate that the best beams of an `earlier` estimate would now lose."""
        assert self.gram is not None
        rates = []
        for estimate in (earlier, self.gram):
            beams = np.linalg.eigh(estimate)[1][..., -self._streams :]
            gram = power / self._streams * hermitian(beams) @ self.gram @ beams
            rates.append(np.log1p(successive_sinr(gram)).sum())
        return float(1 - rates[0] / rates[1])

    def count(self, arrived: Array) -> None:
        """Move the margin by the fate of a burst's cells."""
        lost = int((~arrived).sum())
        if lost:
            change = min(_STEP_DB * lost, _MOST_STEP_DB)
        else:
            change = -_STEP_DB * _TARGET_LOSS * len(arrived) - _RECOVERY * self.backoff_db
        least = _BOLDEST_DB if self.choices[0].ldpc else 0
        self.backoff_db = min(max(self.backoff_db + change, least), _MOST_BACKOFF_DB)

    def choose(self, response: Array, staleness: float) -> Choice:
        """What carries most through `response`, by feedback `staleness` times as old as usual."""
        choices = self.choices
        if self.gram is None:
            # A link without feedback has only the user's word: a fixed rate, on so many streams.
            used = self._streams if len(choices) == 1 else 1
            rates = tuple(choices[0] if s < used else None for s in range(response.shape[-1]))
            return Choice(rates)
        margin_db = self.backoff_db + _STALE_DB * math.log2(max(staleness, 1))
        gram = hermitian(response) @ self.gram @ response
        plain = self._best(gram, margin_db)
        if choices[-1] in plain.rates and min(self._streams, len(plain.rates)) > 1:
            mix = _balance(gram.mean(axis=0))
            mixed = self._best(hermitian(mix) @ gram @ mix, margin_db)
            if mixed.speed > plain.speed:
                return replace(mixed, mix=mix)
        return plain

    def best_stream_count(self, power: float, flat: bool) -> int:
        """How many of the best beams should share `power`; `flat` beams serve the whole band."""
        assert self.gram is not None
        most = self._streams
        basis = eigh(self.gram.mean(axis=0) if flat else self.gram)[1]
        beams = basis[..., ::-1][..., :most]
        gram = power * hermitian(beams) @ self.gram @ beams
        counts = np.arange(1, most + 1)
        used = np.arange(most) < counts[:, None]
        speeds, _ = self._speeds(gram / counts[:, None, None, None], used, self.backoff_db)
        return int(np.argmax(speeds.max(axis=0).sum(axis=-1))) + 1

    def probe(self, power: float, rng: np.random.Generator) -> Array:
        """[direction, antenna] a made-up channel that spreads `power` over old beams and new.

        Its rows are orthogonal, so up to `MAX_STREAMS` antennas it covers every direction.
        """
        assert self.gram is not None
        antennas = self.gram.shape[-1]
        best = np.linalg.eigh(self.gram.mean(axis=0))[1][:, -min(self._streams, 2) :]
        fresh = rng.standard_normal((antennas, 2 * MAX_STREAMS)).view(complex)
        directions = np.linalg.qr(np.hstack([best, fresh]))[0][:, :MAX_STREAMS]
        return hermitian(directions) * np.sqrt(_PROBE_SNR / power)

    def impulse_response(self, taps: int) -> Array:
        """[tap, antenna, antenna] a channel with this H^H H in each of `taps` sub-bands."""
        assert self.gram is not None
        means = np.tensordot(_averaging(self._frequencies, taps), self.gram, 1)
        gains, basis = eigh(means * self._bandwidth)
        return np.fft.ifft(compose(basis, np.sqrt(np.maximum(gains, 0))), axis=0)

    def _best(self, gram: Array, margin_db: float) -> Choice:
        """Of all subsets of the streams and all their rates."""
        streams, choices = gram.shape[-1], self.choices
        subsets = np.arange(1, 2**streams)[:, None] >> np.arange(streams) & 1
        subsets = subsets[subsets.sum(axis=1) <= self._streams]
        speeds, margins = self._speeds(gram, subsets, margin_db)
        totals = speeds.max(axis=0).sum(axis=-1)
        if not totals.any():
            strongest = np.argmax(margins[0].max(axis=0))
            rates = tuple(choices[0] if s == strongest else None for s in range(streams))
            return Choice(rates, hopeless=margins[0].max() < _HOPELESS_DB)
        chosen = speeds[:, np.argmax(totals)].T
        return Choice(tuple(choices[s.argmax()] if s.any() else None for s in chosen), totals.max())

    def _speeds(self, gram: Array, used: Array, margin_db: float) -> tuple[Array, Array]:
        """[rate, subset, stream] cells a point (0 if unsafe) and margins, for `used` streams."""
        mask = used[:, None, :, None] * used[:, None, None, :]
        margins = margins_db(self.choices, successive_sinr(gram * mask).swapaxes(1, 2))
        speeds = np.array([1 / rate.points for rate in self.choices])[:, None, None]
        return speeds * (margins >= margin_db), margins


@functools.lru_cache(maxsize=8)
def _fourier(frequencies: tuple[float, ...], taps: int) -> Array:
    """[band, tap] gives a filter's response."""
    return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(taps)))


@functools.lru_cache(maxsize=8)
def _averaging(frequencies: tuple[float, ...], subbands: int) -> Array:
    """[subband, band] the mean over the bands in each sub-band, or else the nearest band."""
    apart = np.abs((np.arange(subbands)[:, None] / subbands - frequencies + 0.5) % 1 - 0.5)
    within = apart <= np.maximum(apart.min(axis=1, keepdims=True), 0.5 / subbands)
    return within / within.sum(axis=1, keepdims=True)


def _balance(gram: Array) -> Array:
    """The unitary mix that gives the two strongest modes of H^H H the same successive SINR.

    No rate can use a mode's SINR beyond the fastest's need, so the other stream had better have it.
    This is the geometric mean decomposition, for two streams.
    """
    gains, modes = np.linalg.eigh(gram)
    weak, strong = np.sqrt(1 + np.maximum(gains[-2:], 0))
    sine, cosine = np.sqrt(np.array([weak, strong]) / (weak + strong))
    mix = modes[:, ::-1].astype(np.complex64)
    mix[:, :2] = mix[:, :2] @ [[cosine, sine], [-sine, cosine]]
    return mix
