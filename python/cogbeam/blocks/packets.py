"""Takes tagged streams in, and gives each burst only whole packets."""

import bisect
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt

from ..core.arrays import Array, from_db
from ..core.reasons import Limit, Reason
from ..engine.burst import Burst
from ..engine.supply import Supply
from ..errors import CogbeamError
from ..settings import Settings

_FRAMES = 64  # a packet is too long if none of the last so many bursts could have held it
_LOUDEST = 1e30  # energy that single precision can still sum
# A USRP sink would obey these, and so move, cut or retune a burst.
_FOR_THE_RADIO = ("tx_time", "tx_sob", "tx_eob", "tx_freq", "tx_command", "burst_length")


@dataclass
class _TaggedPacket:
    samples: Array
    tags: list[tuple[int, Any]] = field(default_factory=list)


@dataclass
class _Port:
    whole: deque[_TaggedPacket] = field(default_factory=deque)
    held: int = 0  # samples in those
    loaded: int = 0  # how many of them are in the burst that is being made
    arriving: _TaggedPacket | None = None
    left: int = 0  # samples to come of that one, or of one that is passed over


def least_packet_power(settings: Settings) -> float:
    """The power below which a burst leaves packets waiting."""
    return 0.0 if settings.packet_power_db is None else float(from_db(settings.packet_power_db))


class PacketSupply(Supply):
    """A queue of packets for each data port of `block`, which are those from `first` on.

    It holds about a burst of them, and leaves the rest to the source, so none is lost to a rush.
    """

    def __init__(self, block: Any, first: int, settings: Settings, timed: bool) -> None:
        length_tag, streams = settings.length_tag, settings.streams
        self._block, self._first = block, first
        self._inputs: list[Array] = []
        self._least_power = least_packet_power(settings)
        if not (isinstance(length_tag, str) and length_tag):
            raise CogbeamError(
                f"length_tag must be a tag's name, such as 'packet_len', not {length_tag!r}"
            )
        self._name, self._key = length_tag, pmt.intern(length_tag)
        self._barred = _FOR_THE_RADIO if timed else ()
        self._ports = [_Port() for _ in range(streams)]
        self._rooms: deque[int] = deque(maxlen=_FRAMES)
        self._frame = self._longest = self._delay = 0
        self._counts: dict[str, Any] = dict.fromkeys(("packets_too_long", "samples_dropped"), 0)
        self._counts["frame_needed"] = None
        self._told: set[str] = set()
        # The listen window may yet shrink, so the first frames find no packet too long.
        self._patient = settings.learn == "auto"

    def restart(self) -> None:
        """The rest of each packet that was arriving is lost."""
        for port in self._ports:
            if port.arriving:
                self._counts["samples_dropped"] += len(port.arriving.samples) - port.left
            port.arriving, port.left = None, 0

    def offer(self, inputs: Sequence[Array]) -> None:
        self._inputs = list(inputs)
        self._read()

    def _read(self) -> None:
        """Consume what there is room for of the data inputs."""
        gate, inputs = self._block, self._inputs
        for index, port in enumerate(self._ports):
            while len(inputs[index]) and (port.left or port.held < self._longest):
                samples = inputs[index][: max(2 * self._longest, 1 << 14)]
                first = gate.nitems_read(self._first + index)
                tags = gate.get_tags_in_range(self._first + index, first, first + len(samples))
                placed = sorted(((tag.offset - first, tag) for tag in tags), key=lambda t: t[0])
                used = self._cut(port, samples, placed)
                gate.consume(self._first + index, used)
                inputs[index] = inputs[index][used:]

    def take(self, burst: Burst, count: int) -> Array:
        """[stream, time] the packets for `burst`.

        They stay in the queue until it has gone. Without any, it is made silent.
        """
        room = self._measure(burst)
        if not burst.reason and burst.limited_by == Limit.WARMING_UP:
            burst.reason = Reason.WARMING_UP  # Such a burst is too faint to carry a packet.
        elif not burst.reason and burst.power < self._least_power:
            burst.reason = Reason.NO_POWER
        for port in self._ports:
            while port.whole and len(port.whole[0].samples) > self._longest:
                port.held -= (length := len(port.whole.popleft().samples))
                self._too_long(length)
        self._read()
        rows = []
        for index, port in enumerate(self._ports):
            usable = not burst.reason and index < burst.streams
            ends = np.cumsum([len(packet.samples) for packet in port.whole])
            port.loaded = int(np.searchsorted(ends, room, "right")) if usable else 0
            rows.append(int(ends[port.loaded - 1]) if port.loaded else 0)
        data = np.zeros((len(rows), max(rows)), np.complex64)
        for row, length, port in zip(data, rows, self._ports, strict=True):
            if length:
                np.concatenate([p.samples for p in port.whole][: port.loaded], out=row[:length])
        if not (data.size or burst.reason):
            burst.reason = Reason.NO_DATA
        return data

    def finished(self, burst: Burst, offset: int) -> None:
        packets = 0 if burst.reason else sum(port.loaded for port in self._ports)
        burst.more |= self._counts | {"packets": packets}
        if packets:
            self._tag(self._block.nitems_written(0) + offset)

    def _tag(self, offset: int) -> None:
        """The packets that were loaded go out at this `offset` of the outputs."""
        gate = self._block
        for index, port in enumerate(self._ports):
            at = 0
            for _ in range(port.loaded):
                packet = port.whole.popleft()
                for place, tag in packet.tags:
                    place += offset + self._delay + at
                    gate.add_item_tag(index, place, tag.key, tag.value, tag.srcid)
                at += len(packet.samples)
                port.held -= len(packet.samples)

    def _measure(self, burst: Burst) -> int:
        """The room for data in `burst`, from which follows the longest packet."""
        frame, subbands = burst.frame, len(burst.weights)
        if frame.length != self._frame:
            self._rooms.clear()
        self._frame, self._delay = frame.length, subbands // 2
        self._rooms.append(burst.capacity)
        waits = self._patient and len(self._rooms) < _FRAMES
        self._longest = self._frame if waits else max(*self._rooms, 1)
        return self._rooms[-1]

    def _cut(self, port: _Port, samples: Array, tags: list[tuple[int, Any]]) -> int:
        lengths = {at: n for at, tag in tags if (n := self._length_in(tag)) > 0}
        starts, places, at = [*lengths, len(samples)], [at for at, _ in tags], 0
        while at < len(samples) and (port.left or port.held < self._longest):
            if at in lengths:
                self._open(port, lengths[at])
            stop = starts[bisect.bisect_right(starts, at)]
            if not port.left:
                self._stray(stop - at)
                at = stop
                continue
            stop = min(stop, at + port.left)
            if packet := port.arriving:
                filled = len(packet.samples) - port.left
                packet.samples[filled : filled + stop - at] = samples[at:stop]
                own = tags[bisect.bisect_left(places, at) : bisect.bisect_left(places, stop)]
                packet.tags += [
                    (filled + place - at, tag)
                    for place, tag in own
                    if str(tag.key) not in self._barred
                ]
            port.left -= stop - at
            if not port.left:
                self._close(port)
            at = stop
        return at

    def _length_in(self, tag: Any) -> int:
        if not pmt.eq(tag.key, self._key):
            return 0
        if pmt.is_uint64(tag.value):
            return int(pmt.to_uint64(tag.value))
        return int(pmt.to_long(tag.value)) if pmt.is_integer(tag.value) else 0

    def _open(self, port: _Port, length: int) -> None:
        if port.arriving:
            self._stray(len(port.arriving.samples) - port.left)
        port.arriving, port.left = None, length
        if length > self._longest:
            self._too_long(length)
        else:
            port.arriving = _TaggedPacket(np.empty(length, np.complex64))

    def _close(self, port: _Port) -> None:
        packet, port.arriving = port.arriving, None
        if packet is None:
            return
        if abs(np.vdot(packet.samples, packet.samples)) < _LOUDEST:
            port.whole.append(packet)
            port.held += len(packet.samples)
        else:
            self._counts["samples_dropped"] += len(packet.samples)
            self._warn("nan", "a packet that holds NaN or Inf is dropped: mend its modulator")

    def _stray(self, count: int) -> None:
        self._counts["samples_dropped"] += count
        self._warn(
            "stray",
            f"data outside a whole packet is dropped: each packet must start with a tag "
            f"{self._name!r} that gives its length in samples, as an integer. After an "
            "interpolating filter, use Tagged Stream Multiply Length Tag",
        )

    def _too_long(self, length: int) -> None:
        room = max(self._rooms)
        needed = self._frame - room + length
        self._counts["packets_too_long"] += 1
        self._counts["frame_needed"] = max(needed, self._counts["frame_needed"] or 0)
        self._warn(
            "long",
            f"a packet of {length} samples is dropped, since a burst holds {room}: "
            f"make the frame at least {needed} samples",
        )

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(text, stacklevel=1)
