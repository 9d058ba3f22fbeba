"""The block that plays a recording."""

import bisect
from collections.abc import Iterable

import numpy as np
import pmt

from ..blocks.base import DONE, Block, buffer_items
from ..core.arrays import Array
from ..files import PathLike
from .opening import open_recording
from .recording import Recording

GAP = pmt.intern("cogbeam_gap")


class recording_source(Block):
    """Plays a recording in any format of `open_recording`, with one output for each antenna.

    Output 0 carries the tag `cogbeam_gap` on the first sample after each break in time, and so
    at each repeat. After a restart of the flowgraph it goes on where it was, with that tag, since
    GNU Radio drops the samples that were in its buffers.

    Args:
        files: one file, several in the order of their antennas, or an open `Recording`.
        antennas, sample_format, variable, layout, by_position, in_sequence: see `open_recording`.
        repeat: start again at the end.

    Attributes:
        recording: what it plays.
    """

    def __init__(
        self,
        files: Recording | PathLike | Iterable[PathLike],
        antennas: int | None = None,
        *,
        sample_format: str | None = None,
        variable: str | None = None,
        repeat: bool = False,
        layout: str = "interleaved",
        by_position: bool = False,
        in_sequence: bool = False,
    ) -> None:
        if not isinstance(files, Recording):
            files = open_recording(
                files,
                sample_format=sample_format,
                antennas=antennas,
                variable=variable,
                layout=layout,
                by_position=by_position,
                in_sequence=in_sequence,
            )
        super().__init__("recording_source", [], [np.complex64] * files.antennas)
        self.recording = files
        self._repeat = repeat
        self._position = 0
        self.buffer_outputs(buffer_items(files.antennas, 1 << 17))

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        written = self.nitems_written(0)
        if self._position == self.recording.length:
            if not self._repeat:
                return DONE
            self._position = 0
            self.add_item_tag(0, written, GAP, pmt.PMT_T)
        elif not written and self._position and self._position not in self.recording.gaps:
            self.add_item_tag(0, written, GAP, pmt.PMT_T)
        start, gaps = self._position, self.recording.gaps
        samples = self.recording.read(start, len(outputs[0]))
        count = samples.shape[1]
        for output, row in zip(outputs, samples, strict=True):
            output[:count] = row
        for gap in gaps[bisect.bisect_left(gaps, start) : bisect.bisect_left(gaps, start + count)]:
            self.add_item_tag(0, written + gap - start, GAP, pmt.PMT_T)
        self._position += count
        return count
