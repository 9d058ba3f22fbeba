"""The block that carries samples through one direction of the simulated channels."""

import numpy as np

from ..blocks.base import Block, buffer_items
from ..core.arrays import Array
from ..errors import choice
from .paths import Path, ToArray, ToPrimaries, ToReceiver
from .scenario import Scenario
from .sources import CHUNK
from .world import world_of

DIRECTIONS = ("to_array", "to_primaries", "to_receiver")


class reciprocal_channel(Block):
    """One direction of the scenario's channels, with a port for each antenna at either end.

    A flowgraph cannot hold a stream cycle, so each direction is a block of its own. Blocks with
    the same scenario agree on every channel, sample by sample.

    Args:
        direction: `to_array`, from the primaries to the array, with its noise and impairments;
            `to_primaries`, its transpose, without noise; or `to_receiver`, the secondary channel.
        background: with `to_receiver`, add the receiver's noise and the primaries.
        nulls: with `to_primaries`, as `set_nulls`.
    """

    def __init__(
        self, scenario: Scenario, direction: str, background: bool = False, nulls: bool = True
    ) -> None:
        direction, world = choice("direction", direction, DIRECTIONS), world_of(scenario)
        self.scenario = scenario
        self._path: Path
        if direction == "to_array":
            self._path = ToArray(world)
        elif direction == "to_primaries":
            self._path = ToPrimaries(world, nulls)
        else:
            self._path = ToReceiver(world, background)
        inputs, outputs = self._path.inputs, self._path.outputs
        super().__init__("reciprocal_channel", [np.complex64] * inputs, [np.complex64] * outputs)
        self.buffer_outputs(buffer_items(outputs, 2 * CHUNK))

    def restarted(self) -> None:
        self._path.position = 0

    @property
    def nulls(self) -> bool | None:
        """Whether the nulls are on; None in the directions that have none."""
        return self._path.nulls if isinstance(self._path, ToPrimaries) else None

    def set_nulls(self, nulls: bool) -> None:
        """With False, what is sent reaches the primaries at the same power, but without nulls."""
        if isinstance(self._path, ToPrimaries):
            self._path.nulls = bool(nulls)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(CHUNK, len(outputs[0]), *map(len, inputs))
        arrived = self._path(np.stack([stream[:count] for stream in inputs]))
        for output, row in zip(outputs, arrived, strict=True):
            output[:count] = row
        self.consume_each(count)
        return count
