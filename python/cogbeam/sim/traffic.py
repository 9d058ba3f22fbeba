"""When each terminal of a link sends: in the slots of a cycle, or packet by packet."""

import functools
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError, number
from .chance import Purpose, generator, pieces

_ACK_DELAY = 0.4
"""The pause before an acknowledgement, in lengths of one: Wi-Fi's 16 us before about 40."""

_PACKETS_IN_A_TILE = 512


@dataclass(frozen=True)
class Packets:
    """Terminals that share one medium, as Wi-Fi's do. The first is the access point."""

    shares: tuple[float, ...] = (0.6, 0.3, 0.1)
    load: float = 0.7
    length_s: tuple[float, ...] = (2e-4, 1e-3)
    ack_s: float = 4e-5

    def __post_init__(self) -> None:
        total = sum(number("shares", share, 0, 1) for share in self.shares)
        if abs(total - 1) > 0.02:
            raise CogbeamError(f"shares add up to {total:g}, and must add up to 1")
        if len(self.length_s) not in (1, 2):
            raise CogbeamError("length_s takes one length, or the shortest and the longest")
        number("length_s", self.length_s[-1], number("length_s", self.length_s[0], 1e-12), 100)
        number("ack_s", self.ack_s, 0, 100)
        number("load", self.load, 1e-4, 1)
        if self.gap_s < -1e-15:
            most = self._busy_s / (self._busy_s + _ACK_DELAY * self.answer_s)
            raise CogbeamError(
                f"load ({self.load:g}) must be under {most:.3f}, to leave the pause before each "
                "acknowledgement"
            )

    @property
    def answer_s(self) -> float:
        """The length of an acknowledgement. Nobody answers a lone terminal."""
        return self.ack_s if len(self.shares) > 1 else 0.0

    @property
    def _busy_s(self) -> float:
        return sum(self.length_s) / len(self.length_s) + self.answer_s

    @property
    def period_s(self) -> float:
        """The mean time from the start of one packet to that of the next."""
        return self._busy_s / self.load

    @property
    def gap_s(self) -> float:
        """The mean idle time before a packet."""
        return self.period_s - self._busy_s - _ACK_DELAY * self.answer_s

    @property
    def chances(self) -> tuple[Array, Array]:
        """[terminal] chances to send a packet, and to be the one whom the access point sends to."""
        sends = np.array(self.shares) / sum(self.shares)
        gets = np.concatenate([[0], sends[1:] if sends[1:].any() else np.ones(len(sends) - 1)])
        return sends, gets / (gets.sum() or 1)

    @property
    def duties(self) -> tuple[float, ...]:
        """Each terminal's share of the time, with its acknowledgements."""
        sends, gets = self.chances
        answers = sends[0] * gets
        answers[0] = 1 - sends[0]
        busy_s = sends * (self._busy_s - self.answer_s) + answers * self.answer_s
        return tuple((busy_s / self.period_s).tolist())


class Cycle:
    """Gives each terminal its (start, length) of `slots`, in a cycle that begins at `first`."""

    def __init__(self, slots: tuple[tuple[int, int], ...], cycle: int, first: int) -> None:
        self._slots, self._cycle, self._first = slots, cycle, first

    def sending(self, terminal: int, start: int, count: int) -> Array:
        """Whether `terminal` sends in each of `count` samples from `start`."""
        begin, length = self._slots[terminal]
        start -= self._first + begin
        once = np.arange(start, start + min(count, self._cycle)) % self._cycle < length
        return np.tile(once, -(-count // self._cycle))[:count]


class Contention:
    """Gives the medium to one terminal after another at random, from the seed and the time alone.

    Time is cut into tiles of some hundred packets, each drawn by itself.
    """

    def __init__(self, packets: Packets, sample_rate_hz: float, seed: int, link: int) -> None:
        self._packets, self._rate_hz, self._key = packets, sample_rate_hz, (seed, link)
        self._length = round(_PACKETS_IN_A_TILE * packets.period_s * sample_rate_hz)
        # Otherwise every run would begin in a pause.
        self._lead = int(generator(seed, Purpose.PACKETS, link).integers(self._length))
        self._tile = functools.lru_cache(4)(self._draw)

    def sending(self, terminal: int, start: int, count: int) -> Array:
        """Whether `terminal` sends in each of `count` samples from `start`."""
        mask = np.empty(count, bool)
        for index, offset, span in pieces(start + self._lead, count, self._length):
            edges, senders = self._tile(index)
            lengths = np.diff(np.clip(edges, offset, offset + span.stop - span.start))
            mask[span] = np.repeat(senders == terminal, lengths)
        return mask

    def _draw(self, index: int) -> tuple[Array, Array]:
        """The edges of the stretches of a tile, and who sends in each; -1 is nobody."""
        packets, (seed, link), count = self._packets, self._key, 2 * _PACKETS_IN_A_TILE
        rng = generator(seed, Purpose.PACKETS, link, index)
        sends, gets = packets.chances
        lengths_s = np.empty((count, 4))  # of the gap, the packet, the pause and the answer
        lengths_s[:, 0] = rng.exponential(max(packets.gap_s, 0), count)
        lengths_s[:, 1] = rng.uniform(packets.length_s[0], packets.length_s[-1], count)
        lengths_s[:, 2:] = _ACK_DELAY * packets.answer_s, packets.answer_s
        senders = np.full((count, 4), -1)
        senders[:, 1] = rng.choice(len(sends), count, p=sends)
        if gets.any():
            senders[:, 3] = np.where(senders[:, 1], 0, rng.choice(len(gets), count, p=gets))
        ends = np.rint(lengths_s.cumsum() * self._rate_hz).astype(int).reshape(count, 4)
        fits = ends[:, -1] <= self._length
        return np.r_[0, ends[fits].ravel(), self._length], np.r_[senders[fits].ravel(), -1]
