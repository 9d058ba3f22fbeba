"""The gate's burst mode: each burst is made whole, and then released in time or not at all."""

import math
import time
from typing import Any

import numpy as np

from ..blocks.packets import Packets
from ..core.arrays import Array, energy, from_db, to_db
from ..core.items import data_length
from ..core.mirror import cancel_image
from ..core.reasons import Limit, Reason
from ..core.send.burst import Burst
from ..core.send.guard import DataGuard
from ..core.send.limiter import fitting_scale, peak
from ..core.send.status import frame_status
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
        self._burst: list[Array] = []  # for each antenna, what is left to write
        self._outputs: list[Array] = []  # of the present call
        self._in_place = self._early = False
        self._guard, self._packets = guard, packets
        self._starved = False
        self._served = 0
        self._overdue = 0  # samples of data, yet to come, whose bursts are past

    @property
    def writing(self) -> bool:
        """Whether some of a burst has yet to go out."""
        return bool(self._burst)

    @property
    def wants(self) -> list[int]:
        """The least samples on each data input. Only simulated time can wait for data."""
        return [int(self._starved and self._timing.host.simulated)] * len(self._data)

    def serve(
        self, gate: Any, item: Any, streams: list[Array], outputs: list[Array], early: bool = False
    ) -> Status | None:
        """Decide on one burst and return its status, or None while its data may still come.

        Args:
            early: it is the start of the next frame's, and so follows that frame's window.
        """
        self._outputs, self._early = outputs, early
        status = self._serve(gate, item, streams)
        self._starved = status is None
        if status is None:
            time.sleep(_POLL_S)
            return None
        return self._packets.describe(status) if self._packets else status

    def write(self, gate: Any, outputs: list[Array], finished: bool) -> int:
        """Put out as much as fits, and say how much. `finished` counts one more frame as served."""
        left = len(self._burst[0]) if self._burst else 0
        self._served += finished
        self._timing.served(self._served, gate.nitems_written(0) + left)
        count = min(left, len(outputs[0]))
        if not self._in_place:
            for output, samples in zip(outputs, self._burst, strict=False):
                output[:count] = samples[:count]
        self._burst = [samples[count:] for samples in self._burst] if count < left else []
        return count

    def _serve(self, gate: Any, item: Any, streams: list[Array]) -> Status | None:
        timing, frame = self._timing, item["frame"]
        if item["reason"]:
            timing.check_radio()  # Any other frame is checked at the last moment.
        if item["reason"] == Reason.UNCALIBRATED:
            item["noise"] = np.nan  # It was void before the estimator, so nothing was learnt.
        if not self._early and (pilots := timing.pilots_for(item)) is not None:
            return self._send_pilots(gate, item, pilots)
        if self._packets:
            return self._send_packets(gate, item, self._packets, streams)
        count = 0 if item["reason"] else int(data_length(frame, len(item["weights"])))
        supply = min(map(len, streams))
        skipped = min(self._overdue, supply)
        used = min(supply, skipped + count - self._data.shape[1])
        self._overdue -= skipped
        status = self._send_stream(gate, item, [each[skipped:used] for each in streams], count)
        for port in range(len(streams)):
            gate.consume(gate.first_data + port, used)
        return status

    def _send_stream(self, gate: Any, item: Any, data: list[Array], count: int) -> Status | None:
        """Send once `count` samples of `data` have come, which may be more than a buffer holds."""
        if item["reason"]:
            return frame_status(item)
        if len(data[0]) < count:
            self._data = np.concatenate([self._data, data], axis=1)
            data = list(self._data)
        missing, late = count - len(data[0]), self._timing.too_late(item["frame"], self._early)
        if missing and not late:
            return None
        self._data = self._data[:, :0]
        self._overdue += missing
        if missing or late:
            return _silent(item, "no_data" if missing else "late")
        return self._send_data(gate, item, data)

    def _send_packets(self, gate: Any, item: Any, packets: Packets, streams: list[Array]) -> Status:
        data = packets.load(gate, item, streams)
        if item["reason"]:
            return frame_status(item)
        status = self._send_data(gate, item, list(data))
        if status["state"] == "transmit":
            packets.sent(gate, gate.nitems_written(0))
        return status

    def _send_data(self, gate: Any, item: Any, data: list[Array]) -> Status:
        """Make the burst at one scale for all antennas, which `item` is changed to show."""
        data = data[: item["streams"]]
        if not (safe := self._guard.scale(item, data)):
            return _silent(item, "not_finite")
        burst, largest = self._precode(item, data)
        if not math.isfinite(largest):
            return _silent(item, "not_finite")
        most = self._timing.most_power(item)
        if not most > 0:
            return _silent(item, "underflow")
        scale = safe * from_db(-self._timing.tx_rise_db / 2)
        if (fitting := fitting_scale(largest, self._full_scale)) < scale:
            scale, item["limited_by"] = fitting, Limit.FULL_SCALE
        if held_back := most < item["power"] * (scale / safe) ** 2:
            scale = safe * math.sqrt(most / item["power"])
        if scale < 1:
            item["power"] *= (scale / safe) ** 2
            for row in burst:
                row *= np.float32(scale)
        if refusal := self._release(gate, item["frame"], burst, harmless=math.isfinite(most)):
            return _silent(item, refusal)
        return frame_status(item) | ({"limited_by": "underflow"} if held_back else {})

    def _precode(self, item: Any, data: list[Array]) -> tuple[list[Array], float]:
        """Each antenna's samples, in the outputs if they have room, and their peak."""
        maker, outputs = Burst(item), self._outputs
        length = len(data[0]) + maker.tail
        self._in_place = length <= len(outputs[0])
        if not self._in_place:
            outputs = list(np.empty((len(outputs), length), np.complex64))
        burst = [output[:length] for output in outputs]
        with np.errstate(all="ignore"):
            maker.fill(data, burst)
        largest = maker.peak(burst)
        if (image := self._timing.image) is not None and math.isfinite(largest):
            largest = max(map(cancel_image, burst, image.astype(np.complex64)))
        return burst, largest

    def _send_pilots(self, gate: Any, item: Any, pilots: PilotBurst) -> Status:
        scale = fitting_scale(peak(pilots.samples), self._full_scale)
        if (louder := item["frame"]["heard_power"] / pilots.safe_at) > _LOUD:
            scale = min(scale, louder**-0.5)
        burst = pilots.samples * np.float32(scale)
        self._in_place = False
        if refusal := self._release(gate, item["frame"], list(burst), pilots, harmless=True):
            return _silent(item, refusal)
        power_db = float(to_db(energy(burst).sum(axis=0).mean()))
        return _silent(item, "calibrating") | {"tx_power_db": power_db}

    def _release(
        self,
        gate: Any,
        frame: Any,
        burst: list[Array],
        pilots: PilotBurst | None = None,
        *,
        harmless: bool,
    ) -> str | None:
        refusal = self._timing.release(
            gate, frame, len(burst[0]), pilots, harmless=harmless, early=self._early
        )
        if refusal is None:
            self._burst = burst
        return refusal


def _silent(item: Any, reason: str) -> Status:
    """The status of a frame that the gate itself keeps from carrying data."""
    item["reason"] = Reason.NO_TIME
    return frame_status(item) | {"reason": reason}
