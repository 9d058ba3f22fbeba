"""The block that saves a recording."""

from typing import Any

import numpy as np
import pmt

from ..blocks.base import Block, guarded
from ..core.arrays import Array
from ..files import PathLike
from ..radio.uhd_tags import RX_FREQ, RX_RATE, RX_TIME, read_time_tag
from .source import GAP
from .writing import RecordingWriter


class recording_sink(Block):
    """Saves one input for each antenna as SigMF or .npy, in a form that opens even after a kill.

    An earlier recording of that name is replaced when the block stops without an error. If the
    flowgraph starts again, the recording goes on after a gap.

    On input 0, a tag `cogbeam_gap`, an `rx_time` that shows lost samples or an `rx_freq` that
    shows a retune starts a new SigMF capture.

    Args:
        target: a path, as for `RecordingWriter`. Or a writer inside its `with` block, which then
            replaces nothing if any part of the flowgraph fails.
        antennas, sample_rate_hz, frequency_hz, description: as for `RecordingWriter`, with a path.
    """

    def __init__(
        self,
        target: PathLike | RecordingWriter,
        antennas: int = 2,
        *,
        sample_rate_hz: float | None = None,
        frequency_hz: float | None = None,
        description: str = "",
    ) -> None:
        self._owns_writer = not isinstance(target, RecordingWriter)
        if not isinstance(target, RecordingWriter):
            target = RecordingWriter(
                target,
                antennas,
                sample_rate_hz=sample_rate_hz,
                frequency_hz=frequency_hz,
                description=description,
                keep_unfinished=True,
            )
        super().__init__("recording_sink", [np.complex64] * target.antennas, [])
        self._writer = target

    @guarded
    def start(self) -> bool:
        if self._owns_writer:
            self._writer.open()
        return super().start()

    @guarded
    def stop(self) -> bool:
        # GNU Radio calls this for `lock` too, and does not tell the two apart.
        if self._owns_writer:
            self._writer.close(finished=self.error is None and self._writer.length > 0)
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        first, length = self.nitems_read(0), self._writer.length
        tags = sorted(self.get_tags_in_range(0, first, first + count), key=lambda tag: tag.offset)
        timed = any(tag.offset == 0 and pmt.eq(tag.key, RX_TIME) for tag in tags)
        # A restart counts from zero again, and drops whatever was in the buffers.
        if count and first == 0 and length and not timed:
            self._writer.mark_gap(length)
        for tag in tags:
            self._note(length + tag.offset - first, tag.key, tag.value)
        self._writer.write(np.stack([stream[:count] for stream in inputs], axis=1).T)
        self.consume_each(count)
        return 0

    def _note(self, sample: int, key: Any, value: Any) -> None:
        metadata = self._writer.metadata
        if pmt.eq(key, GAP):
            metadata.mark_gap(sample)
        elif pmt.eq(key, RX_TIME):
            try:
                metadata.mark_time(sample, read_time_tag(value))
            except (ValueError, TypeError, IndexError, OverflowError, RuntimeError):
                metadata.mark_gap(sample)
        elif (pmt.is_real(value) or pmt.is_integer(value)) and abs(pmt.to_double(value)) <= 1e12:
            if pmt.eq(key, RX_FREQ):
                metadata.mark_frequency(sample, pmt.to_double(value))
            elif pmt.eq(key, RX_RATE):
                metadata.mark_rate(pmt.to_double(value))
