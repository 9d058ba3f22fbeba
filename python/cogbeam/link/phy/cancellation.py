"""One stream without the primaries, for a sender of which only the frame is known.

Behind the whitener that the quiet time teaches, primaries and noise have unit power in every
direction. So the one direction with more is the sender's, and the beam with the highest SINR.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import compiled
from ...core.arrays import Array, energy, hermitian
from ...errors import CogbeamError, whole
from ...settings.transmitter import LONGEST_FRAME
from .whitening import KERNELS, Whitener, erase_absurd, noise_floor

_PIECE = 32
"""Samples whose power is judged together."""

_ONSET = 3.0
"""A piece with this power holds the sender. Noise alone has it with a chance of 1e-14."""

_HEARD = 1.0
"""The SINR above which a frame is taken to hold the sender."""


@dataclass(frozen=True)
class FilteredFrame:
    """The output from sample `start` on, and the sender's SINR outside the quiet time."""

    start: int
    samples: Array
    sinr: float


class InterferenceCanceller:
    """Cuts the antennas' streams into frames, and filters each. The arguments are `canceller`'s."""

    def __init__(self, antennas: int, frame: int, quiet: int, taps: int, start: int | None) -> None:
        antennas, self._order = whole("antennas", antennas, 2, 16), whole("taps", taps, 1, 65) - 1
        self._frame, self._quiet = whole("frame", frame, 1, LONGEST_FRAME), whole("quiet", quiet)
        # Each coefficient that is fitted adds noise: keep to one for every 16 samples.
        least = max(16 * antennas * (self._order + 1), 8 * _PIECE)
        if self._quiet < least:
            raise CogbeamError(
                f"quiet ({quiet}) must be at least {least} samples, to learn {taps} taps on "
                f"{antennas} antennas"
            )
        if self._frame < self._quiet + least:
            raise CogbeamError(f"frame ({frame}) must be at least {least} longer than quiet")
        self._margin = self._quiet // 8  # at each end, for echoes and for errors of timing
        self._searches = start is None
        self._skip = 0 if start is None else whole("start", start)
        self._parts = [np.zeros((antennas, self._order), np.complex64)]
        self._position = self._held = 0
        self._lost = False
        self._beam = np.ones(antennas, np.complex64)
        compiled.load(*KERNELS)

    def feed(self, samples: Sequence[Array] | Array) -> list[FilteredFrame]:
        """Take the next [antenna, time] samples, and return the output that they complete."""
        self._parts.append(np.array(samples, np.complex64, order="C"))
        erase_absurd(self._parts[-1])
        self._held += self._parts[-1].shape[1]
        stretches = []
        while self._held >= (needed := self._needed()):
            held = np.hstack(self._parts) if self._parts[1:] else self._parts[0]
            step = self._pass_over if self._skip else self._search if self._lost else self._follow
            output, sinr = step(held[:, : self._order + needed])
            if len(output):
                stretches.append(FilteredFrame(self._position, output, sinr))
            self._parts = [held[:, len(output) :]]
            self._position += len(output)
            self._held -= len(output)
        return stretches

    def _needed(self) -> int:
        if self._skip:
            return min(self._skip, self._frame)
        return self._frame + (self._quiet if self._lost else self._margin * self._searches)

    def _pass_over(self, heard: Array) -> tuple[Array, float]:
        count = heard.shape[1] - self._order
        self._skip -= count
        return np.zeros(count, np.complex64), 0.0

    def _follow(self, heard: Array) -> tuple[Array, float]:
        """A frame that starts with its quiet time, up to where the next should."""
        output, sinr = self._filter(heard, self._margin)
        if not self._searches:
            return output, sinr
        self._lost = sinr < _HEARD
        if self._lost:
            return output[:0], sinr
        late = _onset(output[self._quiet - self._margin :]) - self._margin
        # A burst may begin late for want of data, but never early.
        return output[: self._frame + min(late, self._margin // 2)], sinr

    def _search(self, heard: Array) -> tuple[Array, float]:
        """The samples up to the next quiet time; or a frame, if there is no sender to tell it."""
        self._lost, length = False, self._quiet - 2 * self._margin
        # Behind a filter that whitens the sender too, the quiet time lacks one direction's power.
        white = Whitener.learn(heard, self._order, noise_floor(heard))(heard)
        sums = np.cumsum(energy(white).sum(axis=0), dtype=float)
        first = int(np.argmin((sums[length:] - sums[:-length])[: self._frame]))
        output, sinr = self._filter(heard, first)
        if sinr < _HEARD:
            return self._filter(heard[:, : self._order + self._frame], self._margin)
        burst = first + length + _onset(np.roll(output[: self._frame], -first - length))
        return output[: (burst - self._quiet) % self._frame or self._frame], sinr

    def _filter(self, heard: Array, first: int) -> tuple[Array, float]:
        """The best beam's output and SINR, with the primaries learnt from sample `first` on."""
        quiet = heard[:, first : first + self._order + self._quiet - 2 * self._margin]
        white = Whitener.learn(quiet, self._order, noise_floor(heard))(heard)
        frame = white[:, : self._frame]
        powers, beams = np.linalg.eigh(frame @ hermitian(frame) / np.float32(self._frame))
        # An eigenvector's phase is arbitrary, and a demodulator would rather see no jump.
        beam = beams[:, -1] * np.exp(1j * np.angle(np.vdot(beams[:, -1], self._beam)))
        self._beam = beam.astype(np.complex64)
        sinr = max(float(powers[-1]) - 1, 0) * self._frame / (self._frame - self._quiet)
        return self._beam.conj() @ white, sinr


def _onset(output: Array) -> int:
    """Where the sender first shows in `output`, to within a piece."""
    pieces = energy(output[: len(output) // _PIECE * _PIECE]).reshape(-1, _PIECE).mean(axis=1)
    return int(np.argmax(pieces > _ONSET)) * _PIECE
