"""802.11's distributed coordination function (IEEE 802.11-2016, clause 10.3), event by event.

All terminals hear each other. Each hears the secondary at its own level. Times are in samples.
"""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..chance import Purpose, generator
from . import phy
from .minstrel import Minstrel
from .settings import Wifi
from .station import MOST_ATTEMPTS, SIFS, SLOT, Flow, Packet, Station

_SENSING = 4 * phy.MICROSECOND
"""A packet is detected this long after its start. Another that starts before then collides."""

_ACK_TIMEOUT = SIFS + SLOT + phy.HEADER
_ACK_OCTETS, _BEACON_OCTETS, _MAC_OCTETS, _LLC_OCTETS = 14, 100, 28, 8
_BASIC_RATES_MBPS = (6, 12, 24)


class Transmission(NamedTuple):
    """One packet on the air."""

    start: int
    stop: int
    sender: int
    rate_mbps: int


class Interference(NamedTuple):
    """What the secondary does to the terminals for a short while.

    Attributes:
        inr: [terminal, data subcarrier] its power over the noise.
        busy: whether each terminal's carrier sense takes the medium for busy.
    """

    start: int
    stop: int
    inr: Array
    busy: tuple[bool, ...]


class Network:
    """An access point and its stations, from sample 0 on.

    Args:
        key: the seed, and what tells this network's draws from another's.
        snr: gives [data subcarrier] signal over noise for a sender, a receiver and a time.

    Attributes:
        transmissions: those begun so far. The owner removes what it no longer needs.
        counts: `attempts` and `failures` to send data, and of the packets `delivered`, their
            `bits` and the sum of their `delay`. The owner may clear it.
    """

    def __init__(
        self, settings: Wifi, key: tuple[int, int], snr: Callable[[int, int, int], Array]
    ) -> None:
        self._settings, self._key, self._snr = settings, key, snr
        self._octets = _MAC_OCTETS + _LLC_OCTETS + settings.packet_bytes
        self.transmissions: list[Transmission] = []
        self.counts: Counter[str] = Counter()
        self._stations = [self._station(index) for index in range(settings.stations + 1)]
        self._now = 0
        self._interference: list[Interference] = []
        self._on_air: list[Transmission] = []
        self._answering: Transmission | None = None  # the packet whose acknowledgement is on air
        self._luck = self._generator(0)
        if settings.beacon_s:
            self._stations[0].management_at = self._luck.uniform(0, self._beacon_interval)
        for station in self._stations[1:]:
            self._keep_awake(station, 0)

    def advance(self, until: int, interference: Sequence[Interference] = ()) -> None:
        """Run up to sample `until`, with all the `interference` from the last call's to there."""
        self._interference += interference
        idle = (False,) * len(self._stations)
        for each in interference:
            if any(each.busy):
                self._run(each.start, idle)
                self._run(each.stop, each.busy)
        self._run(until, idle)
        needed = min([until, *[each.start for each in self._on_air]])
        self._interference = [each for each in self._interference if each.stop > needed]

    def fork(self) -> "Network":
        """A copy that goes on by itself."""
        shared = [self._snr, self._settings, *self._interference, *self.transmissions]
        return copy.deepcopy(self, {id(each): each for each in shared})

    def _run(self, until: int, busy: tuple[bool, ...]) -> None:
        """Run while the secondary keeps the same terminals `busy`."""
        while self._now < until:
            if not self._on_air:
                self._contend(until, busy)
            elif (stop := max([each.stop for each in self._on_air])) <= until:
                self._now = stop
                self._finish()
            else:
                self._now = until

    def _contend(self, until: int, busy: tuple[bool, ...]) -> None:
        packets = [self._next_packet(index) for index in range(len(self._stations))]
        starts = [
            math.inf if deferring else max(self._now, station.start(packet.ready))
            for station, packet, deferring in zip(self._stations, packets, busy, strict=True)
        ]
        first = math.ceil(min(*starts, until))
        for index, (station, packet) in enumerate(zip(self._stations, packets, strict=True)):
            if busy[index]:
                station.freeze(self._now, packet.ready)
                station.resume(first, packet.ready)
            elif first < until:
                station.freeze(first, packet.ready)
                if starts[index] < first + _SENSING:
                    station.packet = packet
                    self._send(math.ceil(starts[index]), index, *self._format(packet))
        self._now = first

    def _next_packet(self, index: int) -> Packet:
        """The packet that a terminal will send next. It may be `ready` only later, or never."""
        station = self._stations[index]
        if station.packet:
            return station.packet
        packet = Packet("wake" if index else "beacon", station.management_at)
        for flow in station.flows:
            awake = flow.oldest <= self._stations[flow.receiver].awake_until
            if awake and flow.oldest < packet.ready and station.management_at > self._now:
                packet = Packet("data", flow.oldest, flow)
        return packet

    def _format(self, packet: Packet) -> tuple[int, int]:
        """Its octets and its rate."""
        if packet.flow:
            packet.rates_mbps = packet.rates_mbps or packet.flow.rate.chain()
            return self._octets, packet.rates_mbps[packet.attempts]
        return _BEACON_OCTETS if packet.kind == "beacon" else _MAC_OCTETS, _BASIC_RATES_MBPS[0]

    def _send(self, start: int, sender: int, octets: int, rate_mbps: int) -> None:
        sent = Transmission(start, start + phy.duration(octets, rate_mbps), sender, rate_mbps)
        self._on_air.append(sent)
        self.transmissions.append(sent)

    def _finish(self) -> None:
        """What was on the air has ended."""
        ended, self._on_air = self._on_air, []
        answered, self._answering = self._answering, None
        if answered:
            self._conclude(answered.sender, self._decoded(ended[0], answered.sender))
            self._release(self._now)
            return
        idle_from = self._now
        for sent in ended:
            station = self._stations[sent.sender]
            assert station.packet
            if station.packet.kind == "beacon":
                self._beacon_ended(sent, collided=len(ended) > 1)
                continue
            if len(ended) == 1:
                receiver = station.packet.flow.receiver if station.packet.flow else 0
                rate_mbps = max([rate for rate in _BASIC_RATES_MBPS if rate <= sent.rate_mbps])
                if self._decoded(sent, receiver):
                    self._deliver(station.packet, self._stations[sent.sender or receiver])
                    self._answering = sent
                    self._send(self._now + SIFS, receiver, _ACK_OCTETS, rate_mbps)
                    return
                # The packet has reserved the medium for its acknowledgement.
                idle_from += SIFS + phy.duration(_ACK_OCTETS, rate_mbps)
            self._conclude(sent.sender, acknowledged=False)
            station.resume(sent.stop + _ACK_TIMEOUT, math.inf)
        self._release(idle_from)

    def _release(self, idle_from: int) -> None:
        for index, station in enumerate(self._stations):
            station.resume(idle_from, self._next_packet(index).ready)

    def _deliver(self, packet: Packet, station: Station) -> None:
        self._keep_awake(station, self._now)
        if packet.flow and not packet.received:
            self.counts["delivered"] += 1
            self.counts["bits"] += 8 * self._settings.packet_bytes
            self.counts["delay"] += round(self._now - packet.ready)
        packet.received = True

    def _conclude(self, sender: int, acknowledged: bool) -> None:
        station = self._stations[sender]
        packet = station.packet
        assert packet
        if packet.flow:
            packet.flow.rate.update(packet.rates_mbps[packet.attempts], acknowledged, self._now)
            self.counts["attempts"] += 1
            self.counts["failures"] += not acknowledged
        packet.attempts += 1
        retry = not acknowledged and packet.attempts < MOST_ATTEMPTS
        station.back_off(retry)
        if not retry:
            station.packet = None
            if packet.flow:
                packet.flow.remove(self._now)
            else:
                station.management_at = math.inf

    def _beacon_ended(self, beacon: Transmission, collided: bool) -> None:
        """A dozing station that finds in the beacon that packets wait for it asks for them."""
        access_point = self._stations[0]
        access_point.packet = None
        access_point.back_off(retry=False)
        while access_point.management_at <= self._now:
            access_point.management_at += self._beacon_interval
        for flow in access_point.flows:
            station = self._stations[flow.receiver]
            held = station.awake_until < flow.oldest <= beacon.start
            if held and not collided and self._decoded(beacon, flow.receiver):
                station.management_at = self._now

    def _decoded(self, sent: Transmission, receiver: int) -> bool:
        """Draw whether `receiver` decodes a packet, by the SINR in each stretch of it."""
        snr, log_chance = self._snr(sent.sender, receiver, sent.start), 0.0
        data = sent.start + phy.HEADER
        parts = (data - phy.SYMBOL, data, 6), (data, sent.stop, sent.rate_mbps)
        for start, stop, rate_mbps in parts:
            for samples, inr in self._stretches(start, stop, receiver):
                log_chance += phy.log_success(snr / (1 + inr), rate_mbps, samples)
        return self._luck.random() < math.exp(log_chance)

    def _stretches(self, start: int, stop: int, receiver: int) -> Iterator[tuple[int, Array]]:
        """The length and the INR of each stretch from `start` to `stop`."""
        clear = stop - start
        for each in self._interference:
            if (overlap := min(stop, each.stop) - max(start, each.start)) > 0:
                clear -= overlap
                yield overlap, each.inr[receiver]
        if clear:
            yield clear, np.zeros(1)

    def _keep_awake(self, station: Station, now: int) -> None:
        if self._settings.doze_s:
            station.awake_until = now + self._settings.doze_s * phy.SAMPLE_RATE_HZ

    @property
    def _beacon_interval(self) -> float:
        return (self._settings.beacon_s or math.inf) * phy.SAMPLE_RATE_HZ

    def _station(self, index: int) -> Station:
        settings, flows = self._settings, []
        share = (settings.uplink if index else 1 - settings.uplink) / settings.stations
        if share and settings.load_mbps != 0:
            bits_a_sample = share * (settings.load_mbps or math.inf) / phy.MICROSECOND
            interval = 8 * settings.packet_bytes / bits_a_sample
            flows = [
                Flow(to, interval, self._minstrel(index, to), self._generator(1, index, to))
                for to in ([0] if index else range(1, settings.stations + 1))
            ]
        return Station(flows, self._generator(2, index))

    def _minstrel(self, sender: int, receiver: int) -> Minstrel:
        """The network has run before the simulation begins, so it knows its rates."""
        fixed, snr, chances = self._settings.rate_mbps, self._snr(sender, receiver, 0), {}
        for rate in [fixed] if fixed else phy.RATES_MBPS:
            samples = phy.duration(self._octets, rate) - phy.HEADER
            chances[rate] = math.exp(phy.log_success(snr, rate, samples))
        return Minstrel(chances, self._octets)

    def _generator(self, *key: int) -> np.random.Generator:
        """Each kind of draw has its own, so that the secondary cannot change the traffic."""
        return generator(self._key[0], Purpose.WIFI, self._key[1], *key)
