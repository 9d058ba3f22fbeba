"""Finds and decodes bursts in a stream of samples, with no knowledge of their timing."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...core import compiled
from ...core.arrays import Array, scratch
from ...errors import CogbeamError, whole
from . import preamble
from .decoder import Decoder, Lock, Reception
from .waveform import PREAMBLE, SEGMENT, OfdmFormat
from .whitening import KERNELS, Whitener, erase_absurd, noise_floor

_SEARCH = 4096
"""Starts tried in one step. Steps are fixed, so the cutting of the stream changes nothing."""

_REFIT_STEPS = 8
"""The filter is fitted at least so often, since it may also take out too much."""

_KEPT_STEPS = 64
"""For so long after a burst, the search starts with that burst's filter."""

MOST_WAITING = 2
"""Bursts that may still await decoding when the next is found."""


class Demodulator:
    """The receiver's modem.

    Args:
        antennas: receive antennas.
        quiet: samples before each burst in which our transmitter is silent. One more burst may
            follow sooner.
        skip: samples at the end of those that are not learnt from.

    Attributes:
        bad_headers: preambles that no valid header followed.
    """

    def __init__(self, waveform: OfdmFormat, antennas: int, quiet: int, skip: int = 0) -> None:
        self._form = waveform
        self._antennas = whole("antennas", antennas, 1, 16)
        # The precoder's filter starts before the preamble seems to, so the end is not trusted.
        self._margin = 2 * waveform.prefix
        self._quiet = whole("quiet", quiet, 0, 1 << 22)
        self._skip = whole("skip", skip)
        unused = self._skip + self._margin + waveform.prefix
        least = unused + 32 * self._antennas
        if self._quiet < least:
            raise CogbeamError(
                f"quiet ({self._quiet}) must be at least {least} samples, "
                f"to learn the interference on {self._antennas} antennas"
            )
        # Each coefficient that is fitted adds noise: keep to one for every 16 samples.
        affordable = (self._quiet - unused) // (16 * self._antennas) - 1
        self._order = min(waveform.prefix // 2, affordable)
        self._decoder = Decoder(waveform)
        compiled.load(*KERNELS, preamble.correlate)
        self._history = self._quiet + waveform.subcarriers
        # The stream is taken to follow silence, so that a look backwards is always in range.
        self._buffer = np.zeros((self._antennas, 2 * self._history), np.complex64)
        self._first, self._end = -self._history, 0
        self._position = 0
        self._candidate: tuple[int, float] | None = None
        self._lock: Lock | None = None
        self._whitener: Whitener | None = None
        self._first_filter: Whitener | None = None
        self._age, self._last_end = _KEPT_STEPS, -self._history
        self.bad_headers = self._found = 0

    def feed(self, samples: Sequence[Array] | Array) -> list[Reception]:
        """Take the next [antenna, time] samples, and return the bursts that they complete."""
        return [decode() for decode in self.find(samples)]

    def find(self, samples: Sequence[Array] | Array) -> Iterator[Callable[[], Reception]]:
        """As `feed`, but give for each burst a function that decodes it, in any thread."""
        self._append(samples)
        form = self._form
        while True:
            if self._lock:
                lock = self._lock
                end = lock.start + form.samples(lock.header.symbols) - PREAMBLE
                if end > self._end:
                    break
                self._found += 1
                white = self._white(
                    lock.whitener, lock.start, end, self._found % (MOST_WAITING + 1)
                )
                self._position = self._last_end = end
                self._lock = None
                yield functools.partial(self._decoder.data, white, lock)
            elif self._candidate:
                if self._candidate[0] + form.samples(0) + form.subcarriers > self._end:
                    break
                self._lock = self._acquire(*self._candidate)
                self._candidate = None
            elif self._position + _SEARCH + preamble.LOOKAHEAD <= self._end:
                self._candidate = self._search()
            else:
                break

    def _search(self) -> tuple[int, float] | None:
        """Look for a preamble in the next step, and move on."""
        start = self._position
        end = start + _SEARCH + preamble.LOOKAHEAD
        found, fits, heard = None, False, self._samples(start, end)
        self._age += 1
        if self._whitener:
            white = self._white(self._whitener, start, end)
            found = preamble.find(white)
            fits = self._age % _REFIT_STEPS != 0 and self._whitener.fits(heard, white)
        # Within the quiet time after a burst, only that burst's filter would be of use.
        if not (found or fits or start + _SEARCH < self._last_end + self._quiet - 2 * PREAMBLE):
            # The last burst's filter lets ours stand out, so it is kept for a while. If the
            # primaries have changed, one fitted to these very samples brings them to our level.
            fresh = self._learn(start, end, end)
            found = preamble.find(self._white(fresh, start, end))
            if self._age >= _KEPT_STEPS:
                self._whitener = fresh
        if not found:
            self._position += _SEARCH
            return None
        self._position += found[0] + SEGMENT
        return start + found[0], found[1]

    def _acquire(self, start: int, frequency: float) -> Lock | None:
        """Learn the interference before the preamble at `start`, and read the header after it."""
        form = self._form
        # With an early start, a frame's second burst has no quiet time of its own.
        second = start < self._last_end + self._quiet - self._margin and self._first_filter
        first = start - self._quiet + form.prefix
        last = start - self._margin - self._skip
        whitener = second or self._learn(first, last, start + PREAMBLE)
        slack, length = form.subcarriers // 2, form.head_symbols * form.symbol
        start += PREAMBLE - form.prefix // 2
        white = self._white(whitener, start - slack, start + length + slack)
        delay, frequency = self._decoder.align(white[:, slack:], frequency)
        header, frequency, channel = self._decoder.head(white[:, slack + delay :], frequency)
        if header is None:
            self.bad_headers += 1
            return None
        self._whitener, self._age = whitener, 0
        self._first_filter = None if second else whitener
        return Lock(header, start + delay, frequency, whitener, channel[..., : len(header.rates)])

    def _learn(self, start: int, end: int, heard_until: int) -> Whitener:
        floor = noise_floor(self._samples(start, heard_until))
        return Whitener.learn(self._samples(start, end), self._order, floor, shorten=True)

    def _white(self, whitener: Whitener, start: int, end: int, slot: int = -1) -> Array:
        out = scratch(f"link white {slot}", self._antennas, end - start)
        return whitener(self._samples(start - whitener.order, end), out)

    def _samples(self, start: int, end: int) -> Array:
        return self._buffer[:, start - self._first : end - self._first]

    def _append(self, samples: Sequence[Array] | Array) -> None:
        count, room = len(samples[0]), self._buffer.shape[1]
        if self._end + count - self._first > room:
            first = self._position - self._history
            kept = self._samples(first, self._end)
            needed = kept.shape[1] + count
            if 2 * needed > room:
                self._buffer = np.empty((self._antennas, 3 * needed), np.complex64)
            for row, old in zip(self._buffer, kept, strict=True):
                row[: len(old)] = old
            self._first = first
        fresh = self._samples(self._end, self._end + count)
        for row, stream in zip(fresh, samples, strict=True):
            row[:] = stream
        erase_absurd(fresh)
        self._end += count
