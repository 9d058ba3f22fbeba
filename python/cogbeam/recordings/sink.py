"""The block that saves a recording."""

import contextlib

import numpy as np
import pmt

from ..blocks.base import Block, guarded
from ..core.arrays import Array
from ..files import PathLike
from .source import GAP
from .writing import RecordingWriter

# A USRP Source repeats rx_time after each overflow.
_BREAKS = (GAP, pmt.intern("rx_time"))


class recording_sink(Block):
    """Saves one input for each antenna as SigMF or .npy. The file appears when the block stops.

    A tag `cogbeam_gap` or `rx_time` on input 0 starts a new SigMF capture.

    Args:
        target: a path, as for `RecordingWriter`. Or a writer inside its `with` block, which then
            keeps nothing if any part of the flowgraph fails.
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
            )
        super().__init__("recording_sink", [np.complex64] * target.antennas, [])
        self._writer = target
        self._open = contextlib.ExitStack()

    @guarded
    def start(self) -> bool:
        if self._owns_writer:
            self._open.enter_context(self._writer)
        return True

    @guarded
    def stop(self) -> bool:
        if self.error is None:
            self._open.close()
        else:
            self._open.__exit__(type(self.error), self.error, None)
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        first = self.nitems_read(0)
        for key in _BREAKS:
            for tag in self.get_tags_in_range(0, first, first + count, key):
                self._writer.mark_gap(self._writer.length + tag.offset - first)
        self._writer.write(np.stack([stream[:count] for stream in inputs], axis=1).T)
        self.consume_each(count)
        return 0
