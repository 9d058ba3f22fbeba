"""The block that shows a running transmitter, and steers it."""

from collections import Counter, deque
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import pmt
from PyQt5 import QtCore, QtWidgets, sip

from ..blocks.base import Block, guarded
from ..blocks.status import read_status
from ..core.steer.pattern import array_positions
from ..errors import CogbeamError, number
from .canvas import Canvas
from .colours import GREEN, RED
from .controls import Controls, Targets
from .headline import describe_alarm, describe_frame, describe_run
from .snapshot import HISTORY, PORTS, RunInfo, Snapshot

_REFRESH_MS = 100
_FRAME, _REASON = pmt.intern("frame"), pmt.intern("reason")
_MARKS = {
    "status": pmt.intern("burst_start"),
    "leakage": pmt.intern("leakage_db"),
    "rate": pmt.intern("rate_bits"),
}

# The garbage collector may run in any block's thread, and Qt crashes if a widget dies there.
_open: list["dashboard"] = []


class dashboard(Block):
    """Plots the messages of a transmitter and of the meters, and has controls for the transmitter.

    It has no stream ports, so nothing waits for it. It counts every frame, and keeps only as many
    as it shows. Make it after the QApplication, in the same thread.

    Messages: `status` from the transmitter or the gate; `leakage` and `rate` from the meters.

    Args:
        blocks: those to steer: a transmitter, or a precoder and an accumulator; and in a
            simulation, the channel to the primaries. The limit and the beam pattern come from
            them too.
        array: the antennas' places, for the beam pattern; see `array_positions`.
        bearings_deg: where to mark primaries in that pattern.
        sample_rate_hz: for a timeline in milliseconds.

    Attributes:
        widget: put it in a window.
        headline, alarm, tally, canvas, controls: its parts, from the top down.
    """

    def __init__(
        self,
        blocks: Sequence[Any] = (),
        *,
        array: Any = None,
        bearings_deg: Sequence[float] = (),
        sample_rate_hz: float | None = None,
    ) -> None:
        if find_spec("pyqtgraph") is None:
            raise CogbeamError("the dashboard needs pyqtgraph; `cogbeam doctor` gives the cure")
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise CogbeamError("the dashboard needs a QApplication: in GRC, generate for QT GUI")
        self._targets = Targets(blocks)
        info = RunInfo(
            number("sample_rate_hz", sample_rate_hz, 1e-3) if sample_rate_hz else None,
            self._positions(array),
            tuple(number("bearings_deg", bearing, -180, 180) for bearing in bearings_deg),
            audits=not self._targets.redrawn,
        )
        super().__init__("dashboard", [], [])
        self._handlers = dict(
            zip(PORTS, (self._on_status, self._on_leakage, self._on_rate), strict=True)
        )
        for port, handler in self._handlers.items():
            self.on_message(port, handler)
        self._waiting: dict[str, deque[Any]] = {port: deque(maxlen=HISTORY) for port in PORTS}
        self._reasons: Counter[str] = Counter()
        self._status: Any = None
        self._misfed: str | None = None
        self._pictured: tuple[Any, ...] = ()
        self._ended = False
        self._build(info)
        _open.append(self)

    def close(self) -> None:
        """Destroy the widget, from the thread that made it. Until then this block stays alive."""
        if self in _open:
            _open.remove(self)
            self.canvas.stop()
            sip.delete(self.widget)

    def _positions(self, array: Any) -> Any:
        if array is None or (isinstance(array, str) and not array.strip()):
            return None
        if self._targets.antennas is None:
            raise CogbeamError("array needs the transmitter or the precoder among the blocks")
        return array_positions(array, self._targets.antennas)

    def _build(self, info: RunInfo) -> None:
        self.widget = QtWidgets.QWidget()
        self.headline = QtWidgets.QLabel("Waiting for the first frame")
        self.alarm, self.tally = QtWidgets.QLabel(), QtWidgets.QLabel()
        self.alarm.setStyleSheet(f"color: white; background: {RED}; padding: 4px")
        self.alarm.setWordWrap(True)
        self.alarm.hide()
        self.canvas, self.controls = Canvas(info, self._snapshot), Controls(self._targets)
        layout = QtWidgets.QVBoxLayout(self.widget)
        for label in (self.headline, self.alarm, self.tally):
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            label.setMinimumWidth(1)  # or a long line would widen the window
        for part in (self.headline, self.alarm, self.tally, self.canvas, self.controls):
            layout.addWidget(part, int(part is self.canvas))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    @guarded
    def _on_status(self, message: Any) -> None:
        if self._keep("status", message):
            self._reasons[pmt.symbol_to_string(pmt.dict_ref(message, _REASON, _REASON))] += 1
            self._status = message

    @guarded
    def _on_leakage(self, message: Any) -> None:
        self._keep("leakage", message)

    @guarded
    def _on_rate(self, message: Any) -> None:
        self._keep("rate", message)

    def _keep(self, port: str, message: Any) -> bool:
        try:
            fits = pmt.dict_has_key(message, _MARKS[port]) and pmt.dict_has_key(message, _FRAME)
        except (ValueError, RuntimeError):
            fits = False
        if fits:
            self._waiting[port].append((message, self._targets.limit_db))
        else:
            self._misfed = port
        return fits

    def start(self) -> bool:
        self._ended = False
        return super().start()

    def stop(self) -> bool:
        self._ended = True
        return True

    def refresh(self) -> None:
        """Bring the text and the controls up to date. A timer calls this."""
        # The scheduler ends this block with the first that feeds it, while the others go on.
        for port, handler in self._handlers.items():
            while self._ended and not self.empty_p(pmt.intern(port)):
                handler(self.delete_head_nowait(pmt.intern(port)))
        status = None if self._status is None else read_status(self._status)
        self.controls.follow(status)
        self.controls.setEnabled(not self._ended)
        notes = [describe_run(Counter(dict(self._reasons)))]
        if self._misfed:
            notes.append(f"Port {self._misfed} gets messages of another kind")
        if self._ended:
            notes.append("The flowgraph has ended")
        self.tally.setText(". ".join(notes))
        if status is not None:
            alarm = "" if self._targets.redrawn else describe_alarm(status, self._targets.policy)
            self.alarm.setText(alarm)
            self.alarm.setVisible(bool(alarm))
            nulls = self._targets.nulls
            self.headline.setText(("" if nulls else "Nulls off. ") + describe_frame(status))
            colour = GREEN if nulls and status["state"] == "transmit" else RED
            style = f"color: {colour}; font-size: 13pt; font-weight: bold"
            if style != self.headline.styleSheet():
                self.headline.setStyleSheet(style)

    def _snapshot(self, size: tuple[int, int]) -> Snapshot | None:
        """What is new for the painter, if anything. This runs in the canvas's thread."""
        messages = []
        for port, waiting in self._waiting.items():
            for message, limit_db in [waiting.popleft() for _ in range(len(waiting))]:
                messages.append((port, pmt.serialize_str(message), limit_db))
        before, self._pictured = self._pictured, (size, self._targets.nulls)
        if not messages and before == self._pictured:
            return None
        burst = self._targets.precoder and self._targets.precoder.latest
        sends = burst is not None and not burst.reason and burst.weights.any()
        return Snapshot(size, messages, burst.weights if sends else None, self._targets.nulls)
