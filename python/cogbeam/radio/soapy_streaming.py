"""A source and a sink on SoapySDR's own binding, with the tags and reports of gr-uhd's."""

import math
import threading
import time
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..blocks.base import buffer_items, guarded
from ..core.arrays import Array
from ..errors import CogbeamError
from .host import Host
from .soapy_control import NANOSECOND, SoapyBlock
from .uhd_tags import LENGTH_TAG

_READ_S = 5e-4  # Some drivers answer a read only once it is full, so it adds to the latency.
_LENGTH = pmt.intern(LENGTH_TAG)
_REPORT_S = 0.3  # within which a driver that reports faults has done so
_FEED_S, _STARVED_S = 0.04, 0.09  # LimeSuite's sender waits 0.1 s for each channel in turn.


class soapy_source(SoapyBlock):
    """Tags `rx_time`, `rx_rate` and `rx_freq` at the start, after a retune, and after each gap.

    Attributes:
        on_read: is called with the time of each read's first sample.
    """

    def __init__(self, soapy: Any, device: Any, channels: int) -> None:
        super().__init__("soapy_source", soapy, device, 0, channels)
        self.on_read: Callable[[Fraction], None] = lambda seconds: None
        self._last_s: Fraction | None = None
        self._next_s: Fraction | None = None
        self.buffer_outputs(buffer_items(channels))

    @guarded
    def start(self) -> bool:
        self._activate()
        return super().start()

    @guarded
    def stop(self) -> bool:
        self._device.deactivateStream(self._stream)
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        soapy, rate = self._soapy, Fraction(self._rate_hz)
        most = min(*map(len, outputs), max(self._packet, round(_READ_S * rate)))
        read = self._device.readStream(self._stream, outputs, most)
        # Returning nothing costs a source 250 ms, which would be the next overflow.
        while read.ret == soapy.SOAPY_SDR_OVERFLOW:
            read = self._device.readStream(self._stream, outputs, most)
        if read.ret in (0, soapy.SOAPY_SDR_TIMEOUT):
            return 0
        if read.ret < 0:
            raise self._failure("read", read.ret)
        if not read.flags & soapy.SOAPY_SDR_HAS_TIME:
            raise CogbeamError(
                "the device gives samples without their hardware time, so a burst could not be "
                "kept out of the listen window"
            )
        seconds = read.timeNs * NANOSECOND
        if seconds == self._last_s:
            raise CogbeamError(
                "the device's clock stands still, so it would ignore the time of a burst: "
                "look for a setting of its SoapySDR module that turns timestamps on"
            )
        self._last_s = seconds
        self.on_read(seconds)
        # Not every driver reports an overflow, but the times always show it.
        if self._next_s is not None and abs(seconds - self._next_s) * rate > 0.5:
            self._report_overflow(time.monotonic())
        if self._tag_next:
            self._tag(seconds)
        self._next_s = seconds + read.ret / rate
        return int(read.ret)


class soapy_sink(SoapyBlock):
    """Sends the bursts that `burst_length` and `tx_time` mark on input 0, and nothing else."""

    def __init__(self, soapy: Any, device: Any, channels: int) -> None:
        super().__init__("soapy_sink", soapy, device, channels, 0)
        self._events = {
            soapy.SOAPY_SDR_TIME_ERROR: "time_error",
            soapy.SOAPY_SDR_UNDERFLOW: "underflow",
            soapy.SOAPY_SDR_STREAM_ERROR: "seq_error",
            soapy.SOAPY_SDR_CORRUPTION: "seq_error",
        }
        self._left, self._next_s, self._open = 0, Fraction(0), False
        self._host, self._writing = Host(), threading.Lock()
        self._starves = "lime" in self._board
        self._fed_s = self._probed_s = -math.inf
        self._probing = False  # The last write was of a late zero, so a fault now is no burst's.
        self._reports_faults: bool | None = None
        self._stopped = threading.Event()
        self._stopped.set()
        self._watcher: threading.Thread | None = None

    @guarded
    def start(self) -> bool:
        self._activate()
        self._fed_s = self._host.now()
        self._stopped.clear()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return super().start()

    @guarded
    def stop(self) -> bool:
        self._stopped.set()
        with self._writing:
            self._abandon()
        if self._watcher:
            self._watcher.join()
        self._device.deactivateStream(self._stream)
        return True

    def tend(self, past_s: Fraction) -> None:
        """Between bursts, write one zero that is dated `past_s`, and so too late to be sent.

        The first shows whether the driver reports faults. A LimeSDR gets more of them: after a
        pause of 0.1 s its sender may take one channel's samples without the other's, for good.
        """
        now = self._host.now()
        if self._reports_faults is None and 0 <= self._probed_s < now - _REPORT_S:
            self._warn_of_no_reports()
        due = self._probed_s < 0 or (self._starves and now > self._fed_s + _FEED_S)
        if due and self._writing.acquire(blocking=False):
            try:
                if not (self._left or self._stopped.is_set()):
                    self._probed_s = now if self._probed_s < 0 else self._probed_s
                    self._probing, self._left, self._next_s = True, 1, past_s
                    self._write([np.zeros(1, np.complex64)] * self._ports)
                    self._left = 0
            finally:
                self._writing.release()

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        with self._writing:
            return self._send(inputs)

    def _send(self, inputs: list[Array]) -> int:
        count, length = self._burst_ahead(min(map(len, inputs)), _LENGTH)
        if length is not None:
            self._abandon()
            if (seconds := self._burst_time()) is None:
                raise CogbeamError("a burst has no tx_time, and could fall into a listen window")
            self._probing, self._left, self._next_s = False, length, seconds
        done = 0
        while self._left and done < count:
            stop = done + min(count - done, self._left, self._packet)
            taken = self._write([stream[done:stop] for stream in inputs])
            done += taken
            if not taken:
                break
        self.consume_each(done if self._left else count)
        return 0

    def _write(self, streams: list[Array]) -> int:
        """Offer the device the next samples of the burst, and return how many it took."""
        soapy, count = self._soapy, len(streams[0])
        if self._starves and self._host.now() > self._fed_s + _STARVED_S:
            self._device.deactivateStream(self._stream)  # That empties every channel's queue.
            self._activate()
        self._fed_s = self._host.now()
        flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST * (count == self._left)
        when = round(self._next_s / NANOSECOND)
        taken = int(self._device.writeStream(self._stream, streams, count, flags, when).ret)
        if taken in (soapy.SOAPY_SDR_TIME_ERROR, soapy.SOAPY_SDR_UNDERFLOW):
            self._report(self._events[taken], 0, self._next_s)
            self._abandon()
        elif taken > 0:
            self._left -= taken
            self._next_s += taken / Fraction(self._rate_hz)
            self._open = self._left > 0
        elif taken not in (0, soapy.SOAPY_SDR_TIMEOUT):
            # The channels may now be out of step, which would break every later null.
            raise self._failure("write", taken)
        return max(taken, 0)

    def _abandon(self) -> None:
        """Drop the rest of the burst. If the device has its start, end it with a zero."""
        was_open, self._open, self._left = self._open, False, 1
        if was_open:
            self._write([np.zeros(1, np.complex64)] * self._ports)
        self._left = 0

    @guarded
    def _watch(self) -> None:
        """Pass the device's reports on. They come between bursts too, when `work` is not called."""
        soapy = self._soapy
        while not self._stopped.is_set():
            status = self._device.readStreamStatus(self._stream)
            if status.ret == soapy.SOAPY_SDR_NOT_SUPPORTED:
                self._warn_of_no_reports()
                return
            ended = status.ret == 0 and status.flags & soapy.SOAPY_SDR_END_BURST
            if code := "burst_ack" if ended else self._events.get(status.ret):
                timed = status.flags & soapy.SOAPY_SDR_HAS_TIME
                channels = [each for each in self._channels if status.chanMask >> each & 1]
                for channel in channels or [0]:
                    self._report(code, channel, status.timeNs * NANOSECOND if timed else None)

    def _report(self, code: str, channel: int, seconds: Fraction | None) -> None:
        if code == "time_error":
            self._reports_faults = True
        idle = self._starves and not self._open and self._host.now() > self._fed_s + _STARVED_S
        if not (self._probing or idle):  # A LimeSDR calls a pause an underflow.
            self._report_event(code, channel, seconds)

    def _warn_of_no_reports(self) -> None:
        self._reports_faults = False
        warnings.warn(
            "this SoapySDR driver does not report late bursts or underflows, so a null that they "
            "break goes unnoticed: leave frame.lead_s a wide margin",
            stacklevel=1,
        )
