"""The gate's burst mode: each burst is made whole, and then released in time or not at all."""

import math
import time
from typing import Any

import numpy as np

from ..core.arrays import Array, energy, from_db, to_db
from ..core.items import data_length
from ..core.reasons import Limit, Reason
from ..core.send.burst import Burst
from ..core.send.guard import DataGuard
from ..core.send.limiter import fitting_scale, peak
from ..core.send.status import frame_status
from .packets import Packets
from .timing import BurstTiming, PilotBurst

Status = dict[str, Any]

_LOUD = 1.1  # times the power heard that pilots were set for, beyond which they are turned down
_POLL_S = 1e-4


class TimedBursts:
    """Does the work of a `transmit_gate` that has a timing.

    A burst that the radio sends in part has no null, so no sample leaves before all are ready.
    A burst that is withheld still uses up its data, so that a modem stays in step with the frames.
    Packets are kept for the next.
    """

    def __init__(
        self,
        timing: BurstTiming,
        streams: int,
        full_scale: float,
        guard: DataGuard,
        packets: Packets | None,
    ) -> None:
        self._timing, self._full_scale = timing, full_scale
        self._data: Array = np.zeros((streams, 0), np.complex64)
        self._burst: Array = np.zeros((0, 0), np.complex64)  # what is left to write
        self._guard, self._packets = guard, packets
        self._starved = False
        self._served = 0
        self._overdue = 0  # samples of data, yet to come, whose bursts are past

    def forecast(self) -> list[int]:
        """The least items on each input. Only simulated time can wait for data."""
        waits = self._starved and self._timing.host.simulated
        return [int(not self._burst.size)] + [int(waits)] * len(self._data)

    def work(self, gate: Any, inputs: list[Array], outputs: list[Array]) -> int:
        """Serve the next frame if the last burst is out, and write as much as fits."""
        if not self._burst.size:
            gate.check(inputs[0])
            status = self._serve(gate, inputs[0][:1].copy()[0], inputs[1:])
            self._starved = status is None
            if status is None:
                time.sleep(_POLL_S)
                return 0
            if gate.watched:
                gate.publish(status)
            gate.consume(0, 1)
            self._served += 1
        self._timing.served(self._served, gate.nitems_written(0) + self._burst.shape[1])
        count = min(self._burst.shape[1], len(outputs[0]))
        for output, samples in zip(outputs, self._burst, strict=False):
            output[:count] = samples[:count]
        self._burst = self._burst[:, count:]
        return count

    def _serve(self, gate: Any, item: Any, streams: list[Array]) -> Status | None:
        """Decide on one frame and return its status, or None while its data may still come."""
        timing, frame = self._timing, item["frame"]
        if item["reason"]:
            timing.check_radio()  # Any other frame is checked at the last moment.
        if item["reason"] == Reason.UNCALIBRATED:
            item["noise"] = np.nan  # It was void before the estimator, so nothing was learnt.
        if (pilots := timing.pilots_for(item)) is not None:
            return self._send_pilots(gate, item, pilots)
        if self._packets:
            return self._send_packets(gate, item, self._packets, streams)
        count = 0 if item["reason"] else int(data_length(frame, len(item["weights"])))
        missing = self._gather(gate, streams, count)
        if item["reason"]:
            return frame_status(item)
        if missing and not timing.too_late(frame):
            return None
        data, self._data = self._data, self._data[:, :0]
        self._overdue += missing
        if missing:
            return _silent(item, "no_data")
        if timing.too_late(frame):
            return _silent(item, "late")
        if (burst := self._precode(item, data[: item["streams"]])) is None:
            return _silent(item, "not_finite")
        return self._send_data(gate, item, burst)

    def _send_packets(self, gate: Any, item: Any, packets: Packets, streams: list[Array]) -> Status:
        data = packets.load(gate, item, streams)
        if item["reason"]:
            return frame_status(item)
        if (burst := self._precode(item, data[: item["streams"]])) is None:
            return _silent(item, "not_finite")
        status = self._send_data(gate, item, burst)
        if status["state"] == "transmit":
            packets.sent(gate, gate.nitems_written(0))
        return status

    def _gather(self, gate: Any, streams: list[Array], count: int) -> int:
        """Hold `count` samples of data, which may be more than a buffer does; return the lack."""
        supply = min(map(len, streams))
        skipped = min(self._overdue, supply)
        used = min(supply, skipped + count - self._data.shape[1])
        self._overdue -= skipped
        self._data = np.concatenate([self._data, [each[skipped:used] for each in streams]], axis=1)
        for port in range(len(streams)):
            gate.consume(1 + port, used)
        return count - self._data.shape[1]

    def _precode(self, item: Any, data: Array) -> Array | None:
        """The burst at one scale for all antennas, which `item` is changed to show."""
        if not (safe := self._guard.scale(item, data)):
            return None
        with np.errstate(all="ignore"):
            burst = Burst(item).whole(data)
        if not math.isfinite(largest := peak(burst)):
            return None
        scale = safe * from_db(-self._timing.tx_rise_db / 2)
        if (fitting := fitting_scale(largest, self._full_scale)) < scale:
            scale, item["limited_by"] = fitting, Limit.FULL_SCALE
        if scale < 1:
            burst *= np.float32(scale)
            item["power"] *= (scale / safe) ** 2
        return burst

    def _send_data(self, gate: Any, item: Any, burst: Array) -> Status:
        most, scale = self._timing.most_power(item), 1.0
        if not most > 0:
            return _silent(item, "underflow")
        if (image := self._timing.image) is not None:
            burst -= image.astype(np.complex64)[:, None] * burst.conj()
            scale = fitting_scale(peak(burst), self._full_scale)
        if held_back := most < item["power"] * scale**2:
            scale = math.sqrt(most / item["power"])
        if scale < 1:
            burst *= np.float32(scale)
            item["power"] *= scale**2
        if refusal := self._release(gate, item["frame"], burst, harmless=math.isfinite(most)):
            return _silent(item, refusal)
        return frame_status(item) | ({"limited_by": "underflow"} if held_back else {})

    def _send_pilots(self, gate: Any, item: Any, pilots: PilotBurst) -> Status:
        scale = fitting_scale(peak(pilots.samples), self._full_scale)
        if (louder := item["frame"]["heard_power"] / pilots.safe_at) > _LOUD:
            scale = min(scale, louder**-0.5)
        burst = pilots.samples * np.float32(scale)
        if refusal := self._release(gate, item["frame"], burst, pilots, harmless=True):
            return _silent(item, refusal)
        power_db = float(to_db(energy(burst).sum(axis=0).mean()))
        return _silent(item, "calibrating") | {"tx_power_db": power_db}

    def _release(
        self,
        gate: Any,
        frame: Any,
        burst: Array,
        pilots: PilotBurst | None = None,
        *,
        harmless: bool,
    ) -> str | None:
        refusal = self._timing.release(gate, frame, burst.shape[1], pilots, harmless)
        if refusal is None:
            self._burst = burst
        return refusal


def _silent(item: Any, reason: str) -> Status:
    """The status of a frame that the gate itself keeps from carrying data."""
    item["reason"] = Reason.NO_TIME
    return frame_status(item) | {"reason": reason}
