"""The block that estimates the effective interference channel."""

import time
from dataclasses import replace
from typing import Any

from ..core.arrays import Array
from ..core.estimate.estimator import Estimator
from ..core.estimate.noise import given_floor
from ..core.estimate.record import Estimate
from ..core.hear.listening import Heard
from ..core.hear.pieces import Pieces
from ..core.items import check_layout, item_type, pack, pieces_of, stamp, unpack
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .base import Block, frame_items

_FASTEST_HZ = 4e8  # no gate sends faster than this
_SHORTEST_REST_S, _LONGEST_REST_S = 5e-4, 0.05


@takes(Stage.ESTIMATOR)
class eic_estimator(Block):
    """Finds the rank, the noise and the subspaces in each frame's covariance.

    Attributes:
        gate: the gate that these frames end in, if known. While it has frames left to send, this
            block lets more gather, since many cost little more than one.
    """

    def __init__(self, antennas: int, **settings: Any) -> None:
        self.settings = Settings(antennas=antennas, **settings)
        self._estimator = Estimator(self.settings)
        self._array = self._estimator.antennas, self._estimator.subbands
        item = item_type("estimate", *self._array)
        super().__init__("eic_estimator", [item_type("covariance", *self._array)], [item])
        self.buffer_outputs(frame_items(item.itemsize))
        self.gate: Block | None = None
        self._rested = False

    def _change(self, **changes: Any) -> None:
        """Check a change in the caller's thread; the block's own takes it up between frames."""
        settings = replace(self.settings, **changes)
        given_floor(settings)
        self.settings = settings

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        heard, items = inputs[0][:count], outputs[0][:count]
        check_layout(heard, "covariance", *self._array)
        if self._rests(heard["frame"]["length"][0]):
            return 0
        estimate, pieces = self.estimate(heard)
        pack(estimate, items)
        pack(pieces, items)
        stamp(items, heard["frame"], "estimate", *self._array)
        self.consume_each(count)
        return count

    def estimate(self, heard: Array) -> tuple[Estimate, Pieces]:
        """What this block puts out for the accumulator's items."""
        if self._estimator.settings is not self.settings:
            self._estimator.configure(self.settings)
        if self._estimator.settings.needs_segments and not heard["segmented"][0]:
            raise CogbeamError("track_noise and detect_bursts need segments in the accumulator")
        estimate = self._estimator.estimate(unpack(heard, Heard))
        return estimate, self._estimator.fitted(pieces_of(heard))

    def _rests(self, frame: int) -> bool:
        """Sleep for less than the gate's frames can last, and never twice in a row."""
        ahead = self.nitems_written(0) - self.gate.nitems_read(0) if self.gate else 0
        seconds = min(ahead * frame / _FASTEST_HZ, _LONGEST_REST_S)
        self._rested = not self._rested and seconds > _SHORTEST_REST_S
        if self._rested:
            time.sleep(seconds)
        return self._rested
