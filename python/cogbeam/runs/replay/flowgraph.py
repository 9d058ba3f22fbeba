"""The flowgraph of a replay: the one transmitter, between a recording and the null gauge."""

import sys
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...blocks.base import Block
from ...blocks.status import status_sink
from ...blocks.transmitter import transmitter
from ...core.arrays import Array
from ...engine.tally import AuditTally
from ...recordings import RecordingWriter
from ...recordings.source import recording_source
from ...sim.sources import data_source
from .choices import Setup
from .nulls import NullGauge
from .result import ReplayResult

# A long recording has too many frames to keep a dict for each.
_STATUS = np.dtype(
    [(name, int) for name in ("start", "learn", "burst_length", "streams")]
    + [(name, object) for name in ("state", "reason", "limited_by", "rank")]
    + [(name, float) for name in ("mean_rank", "tx_power_db", "leakage_bound_db", "rate_bits")]
    + [("audit_db", float)]
)
_PADDING = 1 << 16  # zeros written at a time


class Replay(gr.top_block):
    """recording_source > transmitter > null gauge, and a file.

    Args:
        writer: gets what is sent.
        seed: of the data.
        frames_per_s: slow the run to this pace.
    """

    def __init__(
        self,
        setup: Setup,
        writer: RecordingWriter | None = None,
        *,
        seed: int = 0,
        frames_per_s: float | None = None,
    ) -> None:
        super().__init__("replay")
        recording, settings = setup.recording, setup.settings
        antennas, frame, streams = recording.antennas, settings["frame"], settings["streams"]
        self.transmitter = transmitter(**settings)
        self.gauge = NullGauge(recording, setup.survey.array_floor, frame, setup.audited)
        self._audits = AuditTally(setup.budget.limit_db, setup.budget.policy)
        self._terminals: list[dict[str, Any]] = []
        self._air = _Air(antennas, recording.length, self.gauge, writer)
        self._statuses = np.zeros(len(self.gauge.frames), _STATUS)
        self._setup, self._told = setup, 0
        self._end_with_the_recording(setup)

        source, data = recording_source(recording), data_source(streams, seed)
        for port in range(antennas):
            path = [(source, port), (self.transmitter, port)]
            if frames_per_s and port == 0:
                pace = blocks.throttle(gr.sizeof_gr_complex, frames_per_s * frame)
                pace.set_max_noutput_items(frame)
                path.insert(1, pace)
            self.connect(*path)
            self.connect((self.transmitter, port), (self._air, port))
        for stream in range(streams):
            self.connect((data, stream), (self.transmitter, antennas + stream))
        self.msg_connect(self.transmitter, "status", status_sink(self._note), "status")

    @property
    def samples_done(self) -> int:
        """How far into the recording the transmitter has come."""
        return self._air.position

    def finish(self, interrupted: bool) -> ReplayResult:
        """What was found, once the flowgraph has stopped. This completes what is written, too."""
        self.gauge.end_burst()
        settings, length = self._setup.settings, self._setup.recording.length
        rest, learn = length % settings["frame"], settings["learn"]
        unlearnt = not interrupted if learn == "auto" else rest < learn
        completed = self.samples_done >= length - rest * unlearnt
        if completed:
            self._air.fill()
        statuses = self._statuses[: self._told]
        played = statuses[statuses["start"] < self.samples_done]
        return ReplayResult(
            self._setup, played, self.gauge, completed, self._audits, self._terminals
        )

    def _end_with_the_recording(self, setup: Setup) -> None:
        """Shorten the last frame, so that its filter's tail is not cut off."""
        index, rest = divmod(setup.recording.length, setup.settings["frame"])
        learn = setup.settings["learn"]
        if learn != "auto" and rest >= learn + setup.budget.gap + setup.budget.guard:
            plan = {"frame": index, "length": rest, "learn": learn}
            self.transmitter.accumulator.post_message("plan", pmt.to_pmt(plan))

    def _note(self, status: dict[str, Any]) -> None:
        values = (status[name] for name in _STATUS.names or ())
        self._statuses[self._told] = tuple([sys.intern(v) if type(v) is str else v for v in values])
        self._told += 1
        self._audits.add(status)
        self._terminals = status["terminals"] or self._terminals


class _Air(Block):
    """Hands what is sent during the recording to the gauge and the writer."""

    def __init__(
        self, antennas: int, length: int, gauge: NullGauge, writer: RecordingWriter | None
    ) -> None:
        super().__init__("replay_air", [np.complex64] * antennas, [])
        self.position = 0
        self._length, self._gauge, self._writer = length, gauge, writer

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        if wanted := min(count, self._length - self.position):
            sent = np.stack([stream[:wanted] for stream in inputs])
            self._gauge.add(sent)
            if self._writer:
                self._writer.write(sent)
            self.position += wanted
        self.consume_each(count)
        return 0

    def fill(self) -> None:
        """Write silence for the last samples, if they were too few to learn from."""
        while self._writer and (missing := self._length - self._writer.length):
            self._writer.write(np.zeros((self._writer.antennas, min(missing, _PADDING)), "c8"))
