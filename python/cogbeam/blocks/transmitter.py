"""The whole cognitive transmitter: accumulator, estimator, precoder and gate."""

from dataclasses import replace
from typing import Any, cast

from gnuradio import blocks, gr

from ..core.arrays import Array
from ..core.frames import Frame, check_frame
from ..core.items import item_bytes
from ..core.learning.planning import first_learn
from ..errors import CogbeamError
from ..radio.timing import BurstTiming
from ..settings import Settings, Stage, takes
from .accumulator import covariance_accumulator
from .base import buffer_items, free_with
from .chain import Chain
from .controller import learning_controller
from .estimator import eic_estimator
from .gate import transmit_gate
from .precoder import precoder


@takes(Stage.ALL, but=["segments", "pieces"])
class transmitter(gr.hier_block2):
    """Listens in the first part of each frame, and sends beside the primaries in the rest.

    Inputs: what each antenna hears; `streams` of unit-power data; and with
    `channel_source="stream"`, the channel to our receiver for each frame. Outputs: what each
    antenna sends, counted as the inputs are; and with `weights_port`, the precoder's items.
    Messages: `channel`, `plan` and `async_msgs` in, `status` out.

    Args:
        timing: send timed bursts to a USRP sink, whose reports belong on `async_msgs`. The
            outputs then hold nothing but the bursts, and `full_scale` is 1 unless given.
    """

    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        weights_port: bool = False,
        timing: BurstTiming | None = None,
        **settings: Any,
    ) -> None:
        if timing is not None:
            settings = timing.complete(settings)
        given = Settings(antennas=antennas, **settings)
        antennas, subbands = self._array = given.antennas, given.subbands
        auto, streams = learn == "auto", given.streams
        shape = Frame(frame, cast(int, learn), given.gap, given.guard)
        if auto:
            shape = replace(shape, learn=first_learn(shape, *self._array, given.min_learn))
        shape = check_frame(shape, *self._array)
        given = replace(
            given.completed(segments=auto),
            frame=shape.length,
            learn=shape.learn,
            plan_delay=given.plan_delay if auto else 0,
        )
        estimator = eic_estimator(**given.of(Stage.ESTIMATOR))
        designer = self._make_precoder(given.of(Stage.PRECODER))
        accumulator = covariance_accumulator(**given.of(Stage.ACCUMULATOR), timing=timing)
        channel = [kind.itemsize for kind in designer.input_types[1:]]
        # These put another block between two of the four, or beside them.
        apart = bool(auto or weights_port or channel)
        if timing is not None:
            timing.precoder = designer
            _check_early_start(timing, given, apart)
        if timing is None or apart:
            gate = transmit_gate(**given.of(Stage.GATE), timing=timing)
        else:
            gate = Chain(accumulator, estimator, designer, timing, **given.of(Stage.GATE))
        inputs = [gr.sizeof_gr_complex] * (antennas + streams) + channel
        outputs = [gr.sizeof_gr_complex] * antennas
        outputs += [item_bytes("precoder", antennas, subbands)] if weights_port else []
        super().__init__(
            "transmitter",
            gr.io_signaturev(len(inputs), len(inputs), inputs),
            gr.io_signaturev(len(outputs), len(outputs), outputs),
        )
        self.accumulator, self.estimator = accumulator, estimator
        self.precoder, self.gate = designer, gate
        estimator.gate = gate
        if gate.packets:
            gate.packets.patient = auto

        self.controller: learning_controller | None = None
        for antenna in range(antennas):
            self.connect((gate, antenna), (self, antenna))
        if isinstance(gate, Chain):
            for index in range(antennas + streams):
                self.connect((self, index), (gate, index))
            targets = {"channel": (gate, "channel"), "plan": (gate, "plan")}
        else:
            targets = self._connect_in_a_row(given, auto, weights_port)
        for port, target in (targets | {"async_msgs": (gate, "async_msgs")}).items():
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, *target)
        self.message_port_register_hier_out("status")
        self.msg_connect(gate, "status", self, "status")

    def _connect_in_a_row(self, given: Settings, auto: bool, weights_port: bool) -> dict[str, Any]:
        """Connect the four blocks, and return where the `channel` and `plan` messages go."""
        accumulator, designer, gate = self.accumulator, self.precoder, self.gate
        antennas, streams = given.antennas, given.streams
        channel = len(designer.input_types) > 1
        self.connect(accumulator, self.estimator, designer, gate)
        for antenna in range(antennas):
            self.connect((self, antenna), (accumulator, antenna))
        # A second reader that asks for large pieces makes the data's source use a large buffer.
        # The gate cannot ask for it itself without getting as many of the precoder's items too.
        # Each stream has its own, since a block that ends also ends everything that feeds it.
        for stream in range(streams):
            widener = blocks.null_sink(gr.sizeof_gr_complex)
            widener.set_output_multiple(buffer_items(antennas) // 4)
            free_with(gate, widener)
            self.connect((self, antennas + stream), (gate, 1 + stream))
            self.connect((self, antennas + stream), widener)
        if channel:
            self.connect((self, antennas + streams), (designer, 1))
        if weights_port:
            self.connect(designer, (self, antennas))
        if auto:
            self.controller = learning_controller(
                accumulator, designer, **given.of(Stage.CONTROLLER)
            )
            self.connect(accumulator, (self.controller, 0))
            self.connect(self.estimator, (self.controller, 1))
            if channel:
                self.connect((self, antennas + streams), (self.controller, 2))
            self.msg_connect(self.controller, "plan", accumulator, "plan")
        planner = (self.controller, "request") if auto else (accumulator, "plan")
        return {"channel": (designer, "channel"), "plan": planner}

    def _make_precoder(self, settings: dict[str, Any]) -> precoder:
        return precoder(**settings)

    def _change(self, **changes: Any) -> None:
        for name, value in changes.items():
            if name == "policy":
                self.accumulator.set_pieces(Settings(policy=value).completed().pieces)
            for block in (self.estimator, self.precoder, self.gate, self.controller):
                if hasattr(block, f"set_{name}"):
                    getattr(block, f"set_{name}")(value)

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """See `Precoder.calibrate`. None withdraws the calibration."""
        self.precoder.set_calibration(ratio, error)

    def set_frame(self, frame: int, learn: int | str | None = None) -> None:
        """Use this length, and with it this listen window if given, from the next frame on."""
        if self.controller is not None:
            self.controller.set_frame(frame, learn)
            return
        if learn == "auto":
            raise CogbeamError('learn can become "auto" only in a transmitter that was made so')
        shape = self.accumulator.shape
        shape = replace(
            shape, length=frame, learn=cast(int, shape.learn if learn is None else learn)
        )
        check_frame(shape, *self._array)
        self.accumulator.set_frame(shape.length, shape.learn)

    def set_learn(self, learn: int | str) -> None:
        """Use this listen window from the next frame on. A number overrides "auto"."""
        if self.controller is None:
            self.set_frame(self.accumulator.shape.length, learn)
        else:
            self.controller.set_learn(learn)


def _check_early_start(timing: BurstTiming, given: Settings, apart: bool) -> None:
    if timing.early_start and (given.policy != "audited" or given.constraint != "peak"):
        raise CogbeamError("early_start needs policy audited, which predicts, and constraint peak")
    if timing.early_start and apart:
        raise CogbeamError(
            "early_start needs one thread to carry the frame, so it cannot go with learn auto, "
            "a streamed channel, weights_port or the link"
        )
