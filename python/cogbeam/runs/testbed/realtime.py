"""A virtual array by the wall clock, to learn whether this computer keeps up."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from ...blocks.pdus import make_pdu
from ...blocks.running import run
from ...errors import CogbeamError
from ...link.mac.transfer import file_packets
from ...radio.host import Host
from ...sim.result import summarise_leakage
from ...sim.virtual.playback import Playback
from .driver import VirtualDriver
from .flowgraph import Testbed
from .payload import Payload
from .settings import TestbedSettings
from .supervisor import Supervisor
from .virtual import OF_ALL, OF_DATA, VirtualTestbed

MISSED = ("late", "gap", "no_data")
"""The reasons for silence that a faster computer would not have."""

_DURATION_S = 5.0
_LOOP = 8  # frames of still air
_MOST_BYTES = 1 << 30
_MOST_PACKETS = 1024  # of a file, that are sent again and again
_REHEARSAL = 3000  # frames, at most


class RealtimeTestbed(Testbed):
    """All that the transmitter's computer of a `VirtualTestbed` runs, on a real host's clock.

    The channels and the other radio are far too slow to simulate as it goes, so a rehearsal in
    simulated time comes first, and what the array hears next is played back. An internal
    calibration and its checks then run by the clock. One against a reference is the rehearsal's,
    and holds without checks.

    Args:
        payload: a file, which crosses in the rehearsal. By the clock it is sent again and again,
            and each burst is answered as that receiver would, by its channel and its losses.
    """

    def __init__(self, settings: TestbedSettings, payload: Payload | None = None) -> None:
        frames, duration_s = _recording(settings)
        self._rehearsal = before = _rehearse(settings, payload)
        self._calibrates = (
            settings.calibration.enabled and settings.calibration.method == "internal"
        )
        frame = settings.samples(settings.frame.length_s)
        self.playback = Playback(before.bench, frame, frames, duration_s)
        # A real host must be told to send, and to calibrate. These radios are virtual all the same.
        method: Any = "internal" if self._calibrates else "reference"
        calibration = replace(settings.calibration, enabled=True, file=None, method=method)
        live = replace(before.settings, transmit=True, calibration=calibration)
        driver = _Driver(replace(live, duration_s=duration_s), self.playback)
        again = _Repetition(payload) if payload else None
        super().__init__(
            driver.settings, driver, ["transmitter"], floor=before.floor, payload=again
        )
        self._sent: set[int] = set()
        self._unchecked: list[int] = []
        self.on_status.append(self._note_sent)
        permit = self.timing.permit
        self.playback.is_pilot = lambda position: permit.pilots[0] <= position < permit.pilots[1]
        if not self._calibrates:
            self._take_calibration(before)

    def _take_calibration(self, before: Testbed) -> None:
        engine, calibrated = self.transmitter.engine, before.transmitter.engine
        levels = ("tx_evm_db", "tx_carrier_db", "tx_noise_db")
        engine.configure(**{name: getattr(calibrated.settings, name) for name in levels})
        engine.calibrate(*calibrated.precoder.calibration)
        engine.precoder.heard_before = calibrated.precoder.heard_before
        self.timing.take_image(before.timing.image)
        self.timing.permit.grant(0, 2 * self.playback.end + self.playback.frame)

    def _make_link(self) -> None:
        return None

    def _note_sent(self, status: dict[str, Any]) -> None:
        if status["reason"] == "ok":
            self._sent.add(status["frame"])
        elif status["reason"] == "uncalibrated" and status["start"] != self.timing.permit.taken:
            self._unchecked.append(status["frame"])

    def pace(self) -> dict[str, Any]:
        """How well it kept up. docs/reference/testbed.md lists the keys."""
        playback, rate_hz = self.playback, self.settings.sample_rate_hz
        missed = sum(self.reasons[reason] for reason in MISSED)
        # Frames that an overflow or the end of the run kept from the transmitter count as missed.
        missed += max(playback.position // playback.frame - self.reasons.total(), 0)
        if self._calibrates:
            # A check that comes too late silences frames too.
            missed += sum(index > min(self._sent, default=0) for index in self._unchecked)
        in_time = self._sent - playback.spoilt
        sent = sum(size for at, size in playback.bursts if at // playback.frame in in_time)
        ready_s = np.percentile(self.timing.turnaround.recent or [math.nan], [50, 99]) / rate_hz
        return {
            "in_time": len(in_time) / max(len(self._sent) + missed, 1),
            "share_sent": sent / playback.frame / max(len(in_time), 1),
            "ready_s": float(ready_s[0]),
            "worst_ready_s": float(ready_s[1]),
            "checks": self.calibrator.checks,
        }

    def summary(self) -> dict[str, Any]:
        """With the meters' figures for some of the frames, and the `pace`."""
        summary, readings = super().summary(), self.playback.judged()
        if not self._calibrates:
            summary["calibration"] = Testbed.summary(self._rehearsal).get("calibration")
        metered = summarise_leakage(readings, self.settings.transmitter.limit_db)
        summary |= {key: metered[key] for key in (*OF_DATA, *OF_ALL)}
        more = {"frames_judged": len(readings)}
        if self.payload:
            more["packets_sent"] = self.transmitter.counts["packets_sent"]
        return summary | {"realtime": self.pace() | more}


class _Repetition(Payload):
    """Sends the file of a `rehearsal` without end, and answers in its receiver's place."""

    def __init__(self, rehearsal: Payload) -> None:
        super().__init__()
        self._rehearsal, self._rng = rehearsal, np.random.default_rng(0)

    def connect_array(self, graph: gr.top_block, settings: TestbedSettings) -> None:
        sender, mac = (
            self._rehearsal.file_sender,
            self._rehearsal.transmitter.transmitter.mac,
        )
        if sender is None or mac.adaptation.gram is None:
            raise CogbeamError("the virtual link carried nothing: try it without --realtime")
        self._gram = mac.adaptation.gram
        self._loss = mac.counts["cells_resent"] / max(mac.counts["cells_sent"], 1)
        with open(sender.path, "rb") as source:
            packets = list(itertools.islice(file_packets(source), _MOST_PACKETS))
        self.transmitter.send_all(itertools.cycle(packets))
        graph.on_status.append(self._answer_bursts)

    def _answer_bursts(self, status: dict[str, Any]) -> None:
        block = self.transmitter.transmitter
        arguments = status["frame"] - 1, self._gram, self._loss, self._rng
        for message in block.mac.expected_feedback(*arguments):
            block.post_message("feedback", make_pdu(message))

    def summary(self, samples: int) -> dict[str, Any]:
        return self._rehearsal.summary(samples) | {"run_goodput_bits": None}


class _Driver(VirtualDriver):
    def __init__(self, settings: TestbedSettings, playback: Playback) -> None:
        super().__init__(settings)
        self._playback = playback

    def source(self, name: str, device: str, channels: int) -> Any:
        self.set_clock(name, device)
        learn_s = self.settings.frame.learn_s
        learn = None if learn_s == "auto" else self.settings.samples(learn_s)
        return self._playback.source(self.bench, channels, learn)

    def sink(self, name: str, device: str, channels: Sequence[int]) -> Any:
        return self._playback.sink(self.bench, channels)

    def host(self, name: str) -> Any:
        return Host()


def _recording(settings: TestbedSettings) -> tuple[int, float]:
    """How many frames of air to compute, and how long the run lasts. Only still air can loop."""
    bench, length_s = settings.virtual, settings.frame.length_s
    links = bench.links(settings.sample_rate_hz)
    if not bench.doppler_hz and all(link == link.stilled() for link in links):
        return _LOOP, settings.duration_s or _DURATION_S
    longest_s = _MOST_BYTES / (8 * settings.array.antennas * settings.sample_rate_hz)
    duration_s = settings.duration_s or min(_DURATION_S, longest_s)
    if duration_s > longest_s:
        raise CogbeamError(
            f"air that changes is computed beforehand and held in memory, so duration_s can be at "
            f"most {longest_s:.3g} s at this rate"
        )
    return math.ceil(duration_s / length_s), duration_s


def _rehearse(settings: TestbedSettings, payload: Payload | None) -> VirtualTestbed:
    """A run in simulated time, which ends once the array is calibrated and the file has crossed."""
    duration_s = _REHEARSAL * settings.frame.length_s
    testbed = VirtualTestbed(replace(settings, duration_s=duration_s), payload=payload)
    calibrator, watch = testbed.calibrator, Supervisor(testbed)

    def over() -> bool:
        if payload is None:
            return calibrator is None or calibrator.count > 0
        # A short file may have crossed before the channel is known well.
        return watch() and (
            not payload.finished() or payload.transmitter.counts["feedback_used"] > 8
        )

    testbed.bench.before_step.append(lambda _: testbed.bench.finish() if over() else None)
    if not run(testbed):
        raise KeyboardInterrupt
    if calibrator and not calibrator.count:
        raise CogbeamError("the virtual array did not calibrate: try it without --realtime")
    return testbed
