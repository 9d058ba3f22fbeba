"""The link's sending block: the cognitive transmitter, with a modem for its data."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast

from gnuradio import gr

from ..blocks.adapter import Calibrated, Timing
from ..blocks.base import Hierarchy
from ..blocks.transmitter import make_engine
from ..core.frames import Frame, check_array, check_frame
from ..core.learning.planning import learn_range
from ..errors import CogbeamError, whole
from ..radio.timing import LEAST_GUARD
from ..settings import Stage, takes
from .framer import LinkEngine
from .lockstep import Lockstep
from .mac.sending import MacTransmitter
from .phy.waveform import MAX_STREAMS, OfdmFormat

_FIXED = ("frame", "learn", "segments", "pieces", "length_tag")
_OWN = ("channel", "channel_source", "channel_age", "receiver_noise_db", "data_bandwidth")
_LEAST_QUIET = 20
"""With `learn="auto"`, one part in so many of the frame is the least window, unless given."""


class FrameTooShortError(CogbeamError):
    """The slowest burst of the link's code does not fit into the frame."""


def least_frame(
    frame: Frame, antennas: int, subbands: int, min_learn: int | None, early_start: bool = False
) -> Frame:
    """`frame`, checked, with its shortest quiet time, which is all that a receiver can trust."""
    if cast(object, frame.learn) == "auto":
        if min_learn is None:
            min_learn = max(learn_range(frame, antennas, subbands)[0], frame.length // _LEAST_QUIET)
        frame = replace(frame, learn=learn_range(frame, antennas, subbands, min_learn)[0])
    frame = check_frame(frame, antennas, subbands)
    return replace(frame, gap=min(frame.gap, LEAST_GUARD)) if early_start else frame


@takes(Stage.ALL, but=_FIXED + _OWN)
class link_transmitter(Hierarchy, Calibrated):
    """Sends packets through the nulls, at the rate that the receiver's feedback allows.

    Inputs: what each antenna hears. Outputs: what each antenna sends, as `transmitter` gives it.
    Messages: `pdus`, `feedback` and a radio's `async_msgs` in; the transmitter's `status` out.

    Args:
        streams: the most streams that carry data.
        link_id: tells this link from others; the receiver's must be the same.
        code: "ldpc" carries far more than "convolutional". A receiver decodes both.
        rate: "auto", or a fixed modulation and code rate such as "16qam-3/4".
        retries: how often a lost part of a packet is sent again.
        queue_packets: the most packets that wait; more are dropped and counted.
        feedback_frames: the age at which feedback gives way to even power and the slowest rate.
        subcarriers, prefix, bandwidth: the OFDM symbol, and the share of the band that it fills.
        lockstep: in a simulation, wait for the receiver before each frame.
        session: tells this run from earlier ones; drawn at random unless given.
        settings: those of `transmitter`. Its `set_` methods are here, but for the frame's.

    Attributes:
        quiet: what to give the `link_receiver`: the least silence before a burst.
        transmitter: the block inside, which has the setters of a `transmitter`.
        lockstep: the `Lockstep` block, or None.
    """

    def __init__(
        self,
        antennas: int,
        frame: int,
        learn: int | str,
        *,
        streams: int = 2,
        subbands: int = 1,
        gap: int = 0,
        guard: int = 0,
        link_id: int = 0,
        code: str = "convolutional",
        rate: str = "auto",
        retries: int = 16,
        queue_packets: int = 1024,
        feedback_frames: int = 16,
        subcarriers: int = OfdmFormat.subcarriers,
        prefix: int = OfdmFormat.prefix,
        bandwidth: float = OfdmFormat.bandwidth,
        lockstep: bool = False,
        session: int | None = None,
        timing: Timing | None = None,
        **settings: Any,
    ) -> None:
        antennas, subbands = check_array(antennas, subbands)
        asked = Frame(frame, cast(int, learn), gap, guard)
        early = bool(timing and timing.early_start)
        shape = least_frame(asked, antennas, subbands, settings.get("min_learn"), early)
        if learn == "auto":
            settings["min_learn"] = shape.learn
        self.quiet = shape.length - shape.burst
        form, sounded = OfdmFormat(subcarriers, prefix, bandwidth), min(antennas, MAX_STREAMS)
        self._sender = MacTransmitter(
            form,
            streams=whole("streams", streams, 1, sounded),
            link_id=link_id,
            session=secrets.randbits(32) if session is None else session,
            code=code,
            rate=rate,
            retries=retries,
            queue_packets=queue_packets,
            feedback_frames=feedback_frames,
        )
        missing = self._sender.shortest_burst + subbands - 1 - shape.burst
        if missing > 0:
            raise FrameTooShortError(
                f"frame ({shape.length}) leaves {shape.burst} samples to send in, too few for the "
                f"link's slowest burst: make the frame at least {shape.length + missing} samples"
            )
        own: dict[str, Any] = {
            "channel_source": "message",  # which steers only inside a hard null
            "channel_age": feedback_frames,
            "receiver_noise_db": 0.0,  # feedback gives the channel over the receiver's noise
            "data_bandwidth": form.bandwidth,
        }
        own |= {"frame": frame, "learn": learn, "gap": gap, "guard": guard, "streams": sounded}
        self.engine = make_engine(timing, antennas=antennas, subbands=subbands, **own, **settings)
        self.transmitter = inner = LinkEngine(self.engine, timing, self._sender)
        self.lockstep = Lockstep(antennas, shape.length) if lockstep else None
        row: list[Any] = [inner]
        if self.lockstep:
            row, inner.on_progress = [self.lockstep, inner], self.lockstep.advance
        ports = [gr.sizeof_gr_complex] * antennas
        super().__init__("link_transmitter", ports, ports, row)
        for antenna in range(antennas):
            self.connect(*((block, antenna) for block in (self, *row, self)))
        self.pass_messages(pdus=inner, feedback=inner, async_msgs=inner)
        self.pass_status(inner)

    @property
    def counts(self) -> dict[str, int]:
        """What has become of packets, bursts and feedback so far."""
        return dict(self._sender.counts)

    def send_all(self, packets: Iterable[bytes]) -> None:
        """Take `packets` as the queue has room for them, so that none is dropped."""
        self.transmitter.framer.backlog = iter(packets)

    def configure(self, **changes: Any) -> None:
        """Change settings that are live: all of them or, after an error, none."""
        self.engine.configure(**changes)

    def set_rate(self, rate: str) -> None:
        self._sender.set_rate(rate)
