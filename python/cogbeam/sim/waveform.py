"""What a primary terminal puts on the air, and how its peer reads it back."""

import math

import numpy as np
import scipy.fft

from ..core.arrays import Array, energy
from .chance import Purpose, Tape, gaussian, generator
from .filters import LOW_PASS_TAPS, LOW_PASS_TRANSITION, convolve, low_pass, rotation
from .recorded import Loop
from .scenario import Scenario
from .traffic import Contention, Cycle
from .wifi import phy

_LEVELS = {"qpsk": 2, "qam16": 4, "qam64": 8}


class Waveform:
    """One terminal's streams: unit power in its turns, zero outside, on its link's own clock.

    A single carrier is OFDM with one subcarrier and no prefix.

    Args:
        side: which of the link's terminals it is.
        loop: samples to play, in place of random symbols.

    Attributes:
        levels: QAM levels on each axis, or 0 for Gaussian symbols.
        centre, width: the band that the link uses, as shares of the sample rate.
        duty: its mean power over all time.
    """

    def __init__(
        self, scenario: Scenario, link_index: int, side: int, loop: Array | None = None
    ) -> None:
        link = scenario.primaries[link_index]
        self.streams = link.streams_of(side)
        self.levels = _LEVELS.get(link.symbols, 0)
        self._size = link.subcarriers
        self._prefix = self._size // 4 if link.prefix is None else link.prefix
        self._period = self._size + self._prefix
        used = max(1, round(link.bandwidth * self._size))
        self._carriers = np.arange(used) - used // 2
        self.centre = link.offset_hz / scenario.sample_rate_hz
        self.width = link.bandwidth if self._size == 1 else used / self._size
        self._shift = self.centre - self._carriers.mean() / self._size
        self._filter = self._shaping_filter()
        if link.recording:
            self.width = link.recording.width(scenario.sample_rate_hz)
        if link.wifi:
            self.width = phy.WIDTH
        self._side, self.duty = side, link.time_shares[side]
        timing = generator(scenario.seed, Purpose.TIMING, link_index)
        self._schedule: Cycle | Contention = Cycle(
            link.slots, link.cycle, int(timing.integers(link.cycle))
        )
        if link.packets:
            self._schedule = Contention(
                link.packets, scenario.sample_rate_hz, scenario.seed, link_index
            )
        self._symbol_start = int(timing.integers(self._period))
        key = (scenario.seed, Purpose.SYMBOLS, link_index, side)
        self._symbols: Tape | Loop = Tape(self.streams, *key, draw=self._draw)
        if loop is not None:
            self._symbols = Loop(loop, generator(*key).integers(len(loop), size=self.streams))
            self.duty *= float(energy(loop).mean())

    def sending(self, start: int, count: int) -> Array:
        """Whether each of `count` samples from `start` lies in one of this terminal's turns."""
        return self._schedule.sending(self._side, start, count)

    def covers(self, frequencies: Array) -> Array:
        """Whether each frequency, as a share of the sample rate, lies in the link's band."""
        return abs((frequencies - self.centre + 0.5) % 1 - 0.5) <= self.width / 2

    def samples(self, start: int, count: int) -> Array:
        """[stream, count] samples from sample `start`."""
        if self._filter is None:
            signal = self._modulate(start, count)
        else:
            reach = LOW_PASS_TAPS // 2
            raw = self._modulate(start - reach, count + 2 * reach)
            signal = convolve(self._filter, raw)[:, 2 * reach : 2 * reach + count]
        return signal * rotation(self._shift, start, count) if self._shift else signal

    def demodulate(self, samples: Array, start: int) -> tuple[Array, Array]:
        """Read the whole symbols in equalised `samples` [..., stream, time] from sample `start`.

        Returns:
            The symbols received, [..., stream, symbol], and those sent, [stream, symbol].
        """
        first = -((self._symbol_start - start) // self._period)
        skip = self._symbol_start + first * self._period - start
        symbols = max(0, (samples.shape[-1] - skip) // self._period)
        count = symbols * self._period
        body = samples[..., skip : skip + count] * rotation(-self._shift, start + skip, count)
        whole = self.sending(start + skip, count).reshape(symbols, self._period).all(axis=1)
        body = body.reshape(*body.shape[:-1], symbols, self._period)[..., whole, :]
        # The middle of the prefix is as far as can be from both neighbouring symbols.
        early = self._prefix // 2
        window = body[..., self._prefix - early : self._period - early]
        spectra = scipy.fft.fft(np.roll(window, -early, axis=-1), norm="forward")
        received = spectra[..., self._carriers] * math.sqrt(len(self._carriers))
        sent = self._grid(first, symbols)[:, whole]
        return received.reshape(*received.shape[:-2], -1), sent.reshape(self.streams, -1)

    def nearest(self, symbols: Array) -> Array:
        """The index on each axis, as a complex number, of the QAM point nearest to each symbol."""
        scaled = symbols / self._spacing + (self.levels - 1) / 2 * (1 + 1j)
        real, imag = np.clip(np.rint([scaled.real, scaled.imag]), 0, self.levels - 1)
        return real + 1j * imag

    @property
    def _spacing(self) -> float:
        return math.sqrt(6 / (self.levels**2 - 1))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if not self.levels:
            return gaussian(rng, shape)
        axes = (rng.integers(self.levels, size=(*shape, 2)) - (self.levels - 1) / 2) * self._spacing
        return axes.astype(np.float32).view(np.complex64)[..., 0]

    def _shaping_filter(self) -> Array | None:
        if self._size == 1 and self.width < 1:
            taps = low_pass(self.width)
            return taps / np.linalg.norm(taps)
        # OFDM's sidelobes would otherwise be heard across the whole band.
        fits = self.width + 2 * LOW_PASS_TRANSITION < 1
        return low_pass(self.width + LOW_PASS_TRANSITION) if fits else None

    def _grid(self, first: int, symbols: int) -> Array:
        used = len(self._carriers)
        return self._symbols.read(first * used, symbols * used).reshape(self.streams, symbols, used)

    def _modulate(self, start: int, count: int) -> Array:
        if self._size == 1:
            return self._symbols.read(start, count) * self.sending(start, count)
        first, skip = divmod(start - self._symbol_start, self._period)
        symbols = -(-(skip + count) // self._period)
        spectra = np.zeros((self.streams, symbols, self._size), np.complex64)
        spectra[..., self._carriers] = self._grid(first, symbols) / math.sqrt(len(self._carriers))
        body = scipy.fft.ifft(spectra, norm="forward")
        signal = np.concatenate([body[..., self._size - self._prefix :], body], axis=-1)
        return signal.reshape(self.streams, -1)[:, skip : skip + count] * self.sending(start, count)
