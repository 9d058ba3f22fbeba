"""The whole cognitive transmitter: accumulator, estimator, precoder and gate."""

from dataclasses import fields, replace
from typing import Any, cast

from gnuradio import blocks, gr

from ..core.estimate.record import EstimatorSettings
from ..core.frames import Frame, check_array, check_frame
from ..core.hear.listening import MOST_SEGMENTS
from ..core.learning.planning import first_learn
from ..errors import CogbeamError
from .accumulator import covariance_accumulator
from .base import buffer_items, free_with
from .controller import learning_controller
from .estimator import eic_estimator
from .gate import transmit_gate
from .items import item_bytes
from .precoder import precoder
from .timing import BurstTiming

_ESTIMATOR = {field.name for field in fields(EstimatorSettings)}


class transmitter(gr.hier_block2):
    """Listens in the first part of each frame, and sends beside the primaries in the rest.

    Inputs: what each antenna hears; `streams` of unit-power data; and with
    `channel_source="stream"`, the channel to our receiver for each frame. Outputs: what each
    antenna sends, counted as the inputs are; and with `weights_port`, the precoder's items.
    Messages: `channel`, `plan` and `async_msgs` in, `status` out.

    Args:
        frame: samples in a frame: learn, gap, burst and guard.
        learn: samples in the listen window, or "auto" for a `learning_controller` to choose them.
        min_learn, replan_every: with "auto", those of `learning_controller`.
        plan_delay: with "auto", the accumulator's. A real radio cannot wait, and ignores it.
        timing: send timed bursts to a USRP sink, whose reports belong on `async_msgs`. The
            outputs then hold nothing but the bursts, and `full_scale` is 1 unless given.
        settings: those of `eic_estimator` and `precoder`. Their `set_` methods are here too.
    """

    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        streams: int = 1,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        remove_dc: bool = True,
        full_scale: float | None = None,
        weights_port: bool = False,
        min_learn: int | None = None,
        replan_every: int = 8,
        plan_delay: int = 2,
        timing: BurstTiming | None = None,
        **settings: Any,
    ) -> None:
        antennas, subbands = self._array = check_array(antennas, subbands)
        if timing is not None:
            full_scale = 1.0 if full_scale is None else full_scale
            plan_delay = plan_delay if timing.host.simulated else 0
            settings["sample_rate_hz"] = timing.clock.sample_rate_hz
        auto = learn == "auto"
        if auto:
            learn = first_learn(Frame(frame, 0, gap, guard), antennas, subbands, min_learn)
        learn = check_frame(Frame(frame, cast(int, learn), gap, guard), antennas, subbands).learn
        estimator = eic_estimator(
            antennas,
            subbands=subbands,
            **{name: settings.pop(name) for name in _ESTIMATOR & settings.keys()},
        )
        accumulator = covariance_accumulator(
            antennas,
            frame,
            learn,
            subbands=subbands,
            gap=gap,
            guard=guard,
            segments=MOST_SEGMENTS if auto or estimator.settings.needs_segments else 1,
            remove_dc=remove_dc,
            full_scale=full_scale,
            plan_delay=plan_delay if auto else 0,
            timing=timing,
        )
        designer = precoder(
            antennas, subbands=subbands, streams=streams, full_scale=full_scale, **settings
        )
        gate = transmit_gate(
            antennas, streams=streams, subbands=subbands, full_scale=full_scale, timing=timing
        )
        if timing is not None:
            timing.precoder = designer
        streams = designer.designer.streams
        channel = [kind.itemsize for kind in designer.input_types[1:]]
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

        self.connect(accumulator, estimator, designer, gate)
        for antenna in range(antennas):
            self.connect((self, antenna), (accumulator, antenna))
            self.connect((gate, antenna), (self, antenna))
        # A second reader that asks for large pieces makes the data's source use a large buffer.
        # The gate cannot ask for it itself without getting as many of the precoder's items too.
        widener = blocks.null_sink(gr.sizeof_gr_complex)
        widener.set_output_multiple(buffer_items(antennas) // 4)
        free_with(gate, widener)
        for stream in range(streams):
            self.connect((self, antennas + stream), (gate, 1 + stream))
            self.connect((self, antennas + stream), (widener, stream))
        if channel:
            self.connect((self, antennas + streams), (designer, 1))
        if weights_port:
            self.connect(designer, (self, antennas))
        self.controller: learning_controller | None = None
        if auto:
            self.controller = learning_controller(
                accumulator, designer, min_learn=min_learn, replan_every=replan_every
            )
            self.connect(accumulator, (self.controller, 0))
            self.connect(estimator, (self.controller, 1))
            if channel:
                self.connect((self, antennas + streams), (self.controller, 2))
            self.msg_connect(self.controller, "plan", accumulator, "plan")
        planner = (self.controller, "request") if auto else (accumulator, "plan")
        for port, target in (
            ("channel", (designer, "channel")),
            ("plan", planner),
            ("async_msgs", (gate, "async_msgs")),
        ):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, *target)
        self.message_port_register_hier_out("status")
        self.msg_connect(gate, "status", self, "status")
        for block in (estimator, designer):
            for name in vars(type(block)):
                if name.startswith("set_"):
                    setattr(self, name, getattr(block, name))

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
