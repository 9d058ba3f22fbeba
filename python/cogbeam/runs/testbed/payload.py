"""Puts the link on a testbed's radios, to carry a file or IP packets in place of test data."""

import re
import struct
import warnings
from typing import Any

from gnuradio import gr

from ...core.frames import Frame
from ...errors import CogbeamError, number
from ...link.mac.handover import FileReceiver, FileSender
from ...link.phy.waveform import LEAST_BANDWIDTH, OfdmFormat
from ...link.receiver import link_receiver
from ...link.return_path import ReceiverEnd, TransmitterEnd
from ...link.transmitter import FrameTooShortError, least_frame, link_transmitter
from ...radio.usrp import Usrp
from .settings import TestbedSettings

_ASK_EVERY_S = 0.1
_LINGER_S = 1.0  # for which a receiver on its own still answers that it has the file
_GOODPUT = struct.Struct(">d")
_FOR_FILES = {"retries": 10**9}
_FOR_IP = {"queue_packets": 128}  # A longer queue would only add delay.


class Payload:
    """The ends of the link that are on this computer.

    Args:
        file_sender, file_receiver: the ends of a file.
        tun: else the name of the network interface. With both ends here, the receiver's adds -rx.

    Attributes:
        ends: the blocks to join by their `control` ports.
    """

    def __init__(
        self,
        file_sender: FileSender | None = None,
        file_receiver: FileReceiver | None = None,
        tun: str | None = None,
    ) -> None:
        if tun is not None and not re.fullmatch(r"\w[\w.-]{0,11}", tun, re.ASCII):
            raise CogbeamError(f"--tun ({tun!r}) must be 1 to 12 letters or digits, such as cog0")
        self.file_sender, self.file_receiver, self._tun = file_sender, file_receiver, tun
        self.transmitter: Any = None
        self.receiver: Any = None
        self.ends: list[Any] = []
        self._first: int | None = None
        self._last = self._frame = self._linger = 0
        self._goodput = 0.0

    def make_transmitter(self, *arguments: Any, **settings: Any) -> Any:
        """Stands in for `cogbeam.transmitter`, with the best code whose bursts fit the frame."""
        # The modem keeps to its band by itself. The precoder's mask would fade its outer carriers.
        settings |= {"bandwidth": _bandwidth(settings["occupied"]), "occupied": 1.0}
        settings |= _FOR_IP if self._tun else _FOR_FILES
        try:
            self.transmitter = link_transmitter(*arguments, code="ldpc", **settings)
        except FrameTooShortError:
            self.transmitter = link_transmitter(*arguments, **settings)
        return self.transmitter

    def connect_array(self, graph: gr.top_block, settings: TestbedSettings) -> None:
        """Give the transmitter its packets and its feedback."""
        frames = max(1, round(_ASK_EVERY_S / settings.frame.length_s))
        end = TransmitterEnd(
            frames, self.file_sender.offer if self.file_sender else bytes, self._on_answer
        )
        self.ends.append(end)
        graph.msg_connect(self.transmitter, "status", end, "status")
        graph.msg_connect(end, "feedback", self.transmitter, "feedback")
        if self._tun:
            interface = _interface(self._tun)
            graph.msg_connect(interface, "pdus", self.transmitter, "pdus")
            graph.msg_connect(end, "pdus", interface, "pdus")

    def connect_reference(
        self, graph: gr.top_block, settings: TestbedSettings, frame: Frame, radio: Usrp
    ) -> None:
        """Decode what the reference's antennas hear of bursts in such a `frame`."""
        own = settings.transmitter
        frame = least_frame(
            frame, settings.array.antennas, own.subbands, own.min_learn, settings.frame.early_start
        )
        self._frame, self._linger = frame.length, settings.samples(_LINGER_S)
        quiet = frame.length - frame.burst
        calibration = settings.calibration
        skip = frame.gap * (calibration.enabled and calibration.method != "reference")
        self.receiver = link_receiver(
            radio.channels,
            quiet,
            bandwidth=_bandwidth(own.occupied),
            lockstep=radio.host.simulated,
            skip=skip,
        )
        self.receiver.listeners.append(self._take)
        self.ends.append(end := ReceiverEnd(radio.host, self._answer))
        for port in range(radio.channels):
            graph.connect((radio.source, port), (self.receiver, port))
        graph.msg_connect(self.receiver, "feedback", end, "feedback")
        if self._tun:
            interface = _interface(self._tun + "-rx" * (self.transmitter is not None))
            graph.msg_connect(self.receiver, "pdus", interface, "pdus")
            graph.msg_connect(interface, "pdus", end, "pdus")

    @property
    def file(self) -> FileSender | FileReceiver | None:
        """The end that knows best how far the file has got."""
        return self.file_receiver or self.file_sender

    def finished(self) -> bool:
        """Whether the file is stored, and the transmitter has had the chance to learn so."""
        if self.file is None or not self.file.done:
            return False
        alone = self.transmitter is None
        return not alone or self.receiver.nitems_read(0) > self._last + self._linger

    def summary(self, samples: int) -> dict[str, Any]:
        """The goodput from the first packet to the last, and over all `samples` of the run."""
        ends = {"transmitter": self.transmitter, "receiver": self.receiver}
        counts = {name: end.counts for name, end in ends.items() if end is not None}
        size = self.file.arrived if self.file else counts.get("receiver", {}).get("bytes_delivered")
        return {
            "goodput_bits": round(self._goodput, 3),
            "run_goodput_bits": None if size is None else round(8 * size / max(samples, 1), 3),
            "link": counts,
        }

    def _take(self, packet: bytes) -> None:
        if self.file_receiver:
            if self.file_receiver.done:
                return
            self.file_receiver.put(packet)
        self._last = self.receiver.nitems_read(0)
        self._first = self._last if self._first is None else self._first
        samples = self._last - self._first + self._frame
        # After a restart, a part of a file may come twice.
        useful = (
            self.file_receiver.held
            if self.file_receiver
            else self.receiver.counts["bytes_delivered"]
        )
        self._goodput = 8 * useful / samples

    def _answer(self, offer: bytes) -> bytes:
        if bool(offer) != bool(self.file_receiver):
            warnings.warn("one end of the link has --tun, and the other a file", stacklevel=1)
        return _GOODPUT.pack(self._goodput) + (
            self.file_receiver.answer(offer) if self.file_receiver else b""
        )

    def _on_answer(self, answer: bytes) -> None:
        if self.receiver is None and len(answer) >= _GOODPUT.size:
            (self._goodput,) = _GOODPUT.unpack_from(answer)
        if self.file_sender and (packets := self.file_sender.on_answer(answer[_GOODPUT.size :])):
            self.transmitter.send_all(packets)


def _bandwidth(occupied: float) -> float:
    return min(number("transmitter.occupied", occupied, LEAST_BANDWIDTH), OfdmFormat.bandwidth)


def _interface(name: str) -> Any:
    from ...link.tun import TunInterface  # It imports only on Unix.

    return TunInterface(name)
