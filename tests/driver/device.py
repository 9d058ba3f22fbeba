"""Answers the stand-in driver's calls for one virtual radio. Each method is one of its words."""

from collections import deque
from fractions import Fraction

import numpy as np
from gnuradio.cogbeam.radio.uhd_block import TimeSpec
from gnuradio.cogbeam.radio.uhd_tags import split_time
from gnuradio.cogbeam.sim.virtual.sending import Event

# From SoapySDR's Constants.h and Errors.h.
TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = -1, -2, -4, -5, -6, -7

EVENTS = {"burst_ack": 0, "time_error": TIME_ERROR, "underflow": UNDERFLOW}
BOARDS = {"lime": "LimeSDR-USB", "blade": "bladerf2"}
NOTHING = (TIMEOUT, 0, 0, 0)


def members(mask):
    return [channel for channel in range(mask.bit_length()) if mask >> channel & 1]


class Device:
    """A USRP, unless `quirks` make it like other makers' boards, as their drivers' source shows.

    Quirks:
        ports: separate receive and transmit connectors, no clock sources, no timed commands,
            and no time before there is a rate.
        quiet: an overflow shows only in the samples' times.
        prompt: a late write is refused at once.
        timeless, undated, mute, broken: no hardware time; none on the samples; no reports of
            bursts; every write fails.
        lime: an underflow for each 100 ms without a write. After such a pause channel 1 is 510
            samples ahead, until the stream is restarted.
        blade: no timestamps on two channels without meta=meta, no reports but acknowledgements,
            and an external clock called ref_in.
        frozen: every read has the same time.

    Attributes:
        bursts: the time, or None, and the length of each burst that was given to it.
        other_bursts: likewise for a second sink.
        complaints: what a real radio would have taken badly.
    """

    def __init__(self, driver, frame, radio, quirks=(), begin_s=0.0):
        self.driver, self.name, self.frame, self.quirks = driver, radio, frame, quirks
        self.radio = driver.bench.radio(radio)
        self.begin = self.radio.samples(begin_s)
        self.sides, self.receiving = {}, False
        self.bursts, self.complaints, self.events = [], [], deque()
        self.agc = set(range(self.radio.channels)) if "ports" in quirks else set()
        self.senders, self.other_bursts = {}, []
        self.has_rate = False
        self.frozen = "frozen" in quirks
        self.fed, self.skew = None, 0

    def collect_events(self):
        for sender in self.radio.senders:
            self.events += [event for event in sender.events if event.time <= self.radio.time]
            sender.events = [event for event in sender.events if event.time > self.radio.time]

    def has_news(self):
        """Whether samples or reports wait for the host."""
        return self.radio.ready or (self.events and "mute" not in self.quirks)

    def prepare(self):
        """Before each step of the air: begin to stream once the time has come."""
        idle = 0 if self.fed is None else self.radio.time - self.fed
        if "lime" in self.quirks and idle > self.radio.samples(0.1):
            self.events.append(Event(self.fed, "underflow", 0))
            self.fed, self.skew = self.radio.time, 510
        if self.receiving:
            self.radio.streaming = self.radio.time >= self.begin

    def ns(self, time):
        return round(self.radio.seconds_at(time) * 10**9)

    def position(self, ns):
        return self.radio.time_at(Fraction(ns, 10**9))

    def model(self):
        boards = [BOARDS[quirk] for quirk in self.quirks if quirk in BOARDS]
        return boards or [self.radio.profile.name.lower()]

    def setup(self, way, mask, meta):
        self.frozen |= "blade" in self.quirks and mask == 3 and meta != "meta"
        if way == TX and mask not in self.senders:
            self.senders[mask] = self.radio.sender_for(members(mask))

    def open(self, clock_hz):
        address, channels = f"master_clock_rate={clock_hz:.0f}", self.radio.channels
        self.sides[RX] = self.driver.source(self.name, address, channels)
        self.sides[TX] = self.driver.sink(self.name, address, range(channels))
        self.radio.report, self.radio.streaming = self.collect_events, False

    def channels(self):
        return [self.radio.channels]

    def sources(self):
        external = "ref_in" if "blade" in self.quirks else "external"
        return [] if "ports" in self.quirks else ["internal", external]

    def ports(self, way):
        if "ports" in self.quirks:
            return ["NONE", "LNAW"] if way == RX else ["NONE", "BAND2"]
        return self.sides[way].get_antennas()

    def set_port(self, way, channel, name):
        self.sides[way].set_antenna("TX/RX" if name in ("LNAW", "BAND2") else name, channel)

    def set_agc(self, channel, on):
        (self.agc.add if on else self.agc.discard)(channel)

    def set_gain(self, way, channel, gain):
        self.sides[way].set_gain(gain, channel)

    def gain(self, way, channel):
        return [self.sides[way].get_gain(channel)]

    def tune(self, way, channel, frequency_hz):
        self.sides[way].set_center_freq(frequency_hz, channel)

    def frequency(self, way, channel):
        return [self.sides[way].get_center_freq(channel)]

    def set_rate(self, way, rate_hz):
        self.sides[way].set_samp_rate(rate_hz)
        self.has_rate = True

    def rate(self, way):
        return [self.sides[way].get_samp_rate()]

    def has_time(self):
        return [int("timeless" not in self.quirks)]

    def time(self):
        return [self.ns(self.radio.time)]

    def set_time(self, ns):
        if "ports" in self.quirks and not self.has_rate:
            raise RuntimeError("there is no time before there is a sample rate")
        self.sides[RX].set_time_now(TimeSpec(*split_time(Fraction(ns, 10**9))))

    def set_command_time(self, ns):
        if "ports" in self.quirks:
            raise RuntimeError("commands cannot be timed")
        for side in self.sides.values():
            side.clear_command_time()
            if ns:
                side.set_command_time(TimeSpec(*split_time(Fraction(ns, 10**9))))

    def start(self, way, flags, ns):
        if way == RX:
            soonest = max(self.begin, self.radio.time, self.position(ns) if flags & HAS_TIME else 0)
            # On the meters' frames, so that each of their readings is of one whole burst.
            self.begin, self.receiving = -(-soonest // self.frame) * self.frame, True
            if self.agc:
                self.complaints.append("the automatic gain control is on")
        else:
            self.fed, self.skew = self.radio.time, 0
        return [0]

    def stop(self, way):
        if way == RX:
            self.receiving = self.radio.streaming = False
            self.radio.received.clear()
        else:
            self.fed = None
        return [0]

    def read(self, channels, most):
        """The next samples, or None to make the caller wait."""
        if not self.radio.ready:
            return None if self.receiving else NOTHING
        if self.radio.received[0].after_overflow and "quiet" not in self.quirks:
            self.radio.received[0].after_overflow = False
            return [OVERFLOW, 0, 0]
        packet = self.radio.deliver(most)
        flags = 0 if "undated" in self.quirks else HAS_TIME
        samples = packet.samples[:channels].astype(np.complex64)
        when = 0 if self.frozen else self.ns(packet.start)
        return [samples.shape[1], flags, when, samples.tobytes()]

    def write(self, mask, flags, ns, data):
        radio, sender = self.radio, self.senders[mask]
        bursts = self.bursts if mask & 1 else self.other_bursts
        given = np.frombuffer(data, np.complex64).reshape(mask.bit_count(), -1)
        start = self.position(ns) if flags & HAS_TIME else None
        if "broken" in self.quirks:
            return [STREAM_ERROR]
        self.fed = radio.time
        if self.skew and given.any():
            self.complaints.append(f"channel 1 is {self.skew} samples ahead")
        if not sender.open:
            if start is None and flags & END_BURST and not given.any():
                return [given.shape[1]]  # gr-uhd's farewell
            empty = flags & END_BURST and not given.any()
            if "prompt" in self.quirks and start < radio.arrival + sender.hold_up:
                sender.hold_up *= empty
                return [TIME_ERROR]
            if empty and start < radio.time:
                self.events.append(Event(radio.time, "time_error", 0))
                return [given.shape[1]]
            bursts.append([start, 0])
            sender.begin(radio.arrival if start is None else start)
        elif start not in (None, (bursts[-1][0] or 0) + bursts[-1][1]):
            self.complaints.append(f"the burst {bursts[-1]} goes on at {start}")
        bursts[-1][1] += given.shape[1]
        samples = np.zeros((radio.channels, given.shape[1]), np.complex64)
        samples[members(mask)] = given
        sender.add(samples)
        if flags & END_BURST:
            sender.finish(radio.arrival)
        return [given.shape[1]]

    def status(self, mask):
        """The next report of a burst, or None to make the caller wait."""
        if "mute" in self.quirks:
            return [NOT_SUPPORTED, 0, 0, 0]
        ours = members(mask) if self.other_bursts else range(self.radio.channels)
        if (event := next((each for each in self.events if each.channel in ours), None)) is None:
            return None
        self.events.remove(event)
        if "blade" in self.quirks and event.code != "burst_ack":
            return NOTHING
        flags = HAS_TIME | END_BURST * (event.code == "burst_ack")
        return [EVENTS[event.code], flags, self.ns(event.time), 1 << ours.index(event.channel)]
