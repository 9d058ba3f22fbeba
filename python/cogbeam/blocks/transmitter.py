"""The whole cognitive transmitter, as one block of GNU Radio."""

from typing import Any

from gnuradio import blocks, gr

from ..engine.engine import Engine
from ..errors import CogbeamError
from ..settings import Settings, Stage, takes
from .adapter import Calibrated, Framed, Timing
from .base import Hierarchy, buffer_items, free_with
from .items import item_bytes
from .stages import transmit_gate
from .whole import Planner, WholeTransmitter


def make_engine(timing: Timing | None, **settings: Any) -> Engine:
    """The engine of a whole transmitter, on a radio with this `timing` or on none."""
    engine = Engine(Settings(**(timing.complete(settings) if timing else settings)))
    predicts = engine.policy.tracks and engine.settings.constraint == "peak"
    if timing and timing.early_start and not predicts:
        raise CogbeamError("early_start needs policy audited, which predicts, and constraint peak")
    return engine


@takes(Stage.ALL, but=["segments", "pieces"])
class transmitter(Hierarchy, Framed, Calibrated):
    """Listens in the first part of each frame, and sends beside the primaries in the rest.

    Inputs: what each antenna hears; `streams` of unit-power data; and with
    `channel_source="stream"`, the channel to our receiver for each frame. Outputs: what each
    antenna sends, counted as the inputs are; and with `weights_port`, the precoder's items.
    Messages: `channel`, `plan` and `async_msgs` in, `status` out.

    Args:
        timing: send timed bursts to a USRP sink, whose reports belong on `async_msgs`. The
            outputs then hold nothing but the bursts, and `full_scale` is 1 unless given.

    Attributes:
        accumulator, estimator, precoder, gate: the block that does the work of each.
        controller: likewise with `learn="auto"`, and otherwise None.
    """

    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        weights_port: bool = False,
        timing: Timing | None = None,
        **settings: Any,
    ) -> None:
        self.engine = make_engine(timing, antennas=antennas, frame=frame, learn=learn, **settings)
        given = self.engine.settings
        self.antennas = antennas = given.antennas
        if weights_port and timing and timing.early_start:
            raise CogbeamError(
                "early_start needs one thread to carry the frame, so no weights_port"
            )
        # A block's outputs share one count of items, so items and samples cannot come from one.
        planner = (Planner if weights_port else WholeTransmitter)(self.engine, timing)
        gate = transmit_gate(**given.of(Stage.GATE), timing=timing) if weights_port else planner

        channel = [planner.input_types[-1].itemsize] * planner.streamed
        inputs = [gr.sizeof_gr_complex] * (antennas + given.streams) + channel
        outputs = [gr.sizeof_gr_complex] * antennas
        outputs += [item_bytes("precoder", *given.array)] * bool(weights_port)
        super().__init__("transmitter", inputs, outputs, [planner, gate])
        self.accumulator = self.estimator = self.precoder = planner
        self.gate, self.controller = gate, self.engine.controller and planner

        first_data = 1 if weights_port else antennas
        for antenna in range(antennas):
            self._feed(antenna, planner, antenna, widen=planner.streamed)
            self.connect((gate, antenna), (self, antenna))
        for stream in range(given.streams):
            widen = planner.streamed or weights_port
            self._feed(antennas + stream, gate, first_data + stream, widen)
        if channel:
            self.connect((self, len(inputs) - 1), (planner, len(planner.input_types) - 1))
        if weights_port:
            self.connect(planner, gate)
            self.connect(planner, (self, antennas))
        self.pass_messages(channel=planner, plan=planner, async_msgs=gate)
        self.pass_status(gate)

    def configure(self, **changes: Any) -> None:
        """Change settings that are live: all of them or, after an error, none."""
        self.engine.configure(**changes)

    def _feed(self, own: int, block: Any, port: int, widen: bool) -> None:
        """Connect one input. A block that also takes items cannot ask for large buffers itself.

        A second reader that asks for large pieces does it instead. Each input has its own, since a
        block that ends also ends everything that feeds it.
        """
        self.connect((self, own), (block, port))
        if widen:
            widener = blocks.null_sink(gr.sizeof_gr_complex)
            widener.set_output_multiple(buffer_items(self.antennas) // 4)
            free_with(block, widener)
            self.connect((self, own), widener)
