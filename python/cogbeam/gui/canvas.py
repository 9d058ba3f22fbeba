"""The widget that shows what the painter draws."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO

from PyQt5 import QtCore, QtGui, QtWidgets

from .snapshot import RunInfo, Snapshot

_PERIOD_S = 0.1
# Ctrl-C reaches the painter too, but is meant for the flowgraph.
_PAINTER = f"""
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
from {__package__}.painter import main
main()
"""


class Canvas(QtWidgets.QWidget):
    """Has the painter draw `snapshot(size)`, unless that is None, up to ten times a second.

    The painter runs from when the widget is first shown until `stop`, or the end of this process.

    Attributes:
        pictures: how many have been drawn.
    """

    _drawn = QtCore.pyqtSignal()

    def __init__(
        self, info: RunInfo, snapshot: Callable[[tuple[int, int]], Snapshot | None]
    ) -> None:
        super().__init__()
        self._info, self._snapshot = info, snapshot
        self._picture: tuple[QtGui.QImage, bytes] | str = "Starting the plots"
        self._size = (0, 0)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._platform = QtGui.QGuiApplication.platformName()
        self.pictures = 0
        self.setMinimumSize(900, 440)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._drawn.connect(self.update)
        QtWidgets.QApplication.instance().aboutToQuit.connect(self.stop)

    def stop(self) -> None:
        """End the painter."""
        self._stopped.set()
        if self._thread.is_alive():
            self._painter.kill()
            self._thread.join()

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1160, 600)

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        self._size = self.width(), self.height()

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        if self._thread.ident is not None:
            return
        self._size = self.width(), self.height()
        paths = os.pathsep.join(path for path in sys.path if os.path.isdir(path))
        same_qt = {"QT_QPA_PLATFORM": self._platform, "PYQTGRAPH_QT_LIB": "PyQt5"}
        self._painter = subprocess.Popen(
            [sys.executable, "-c", _PAINTER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd="/",
            env=os.environ | same_qt | {"PYTHONPATH": paths},
        )
        self._thread.start()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        picture, surface = self._picture, QtGui.QPainter(self)
        if isinstance(picture, str):
            surface.drawText(self.rect(), QtCore.Qt.AlignmentFlag.AlignCenter, picture)
        else:
            surface.drawImage(0, 0, picture[0])

    def _serve(self) -> None:
        lost = (OSError, EOFError, pickle.UnpicklingError)
        with contextlib.suppress(*lost), self._painter as painter:
            assert painter.stdin and painter.stdout
            pickle.dump(self._info, painter.stdin)
            pause_s = 0.0
            while not self._stopped.wait(pause_s):
                start = time.monotonic()
                if (snapshot := self._snapshot(self._size)) is not None:
                    pickle.dump(snapshot, painter.stdin)
                    painter.stdin.flush()
                    self._receive(painter.stdout)
                # The painter rests for at least as long as it works.
                spent_s = time.monotonic() - start
                pause_s = max(_PERIOD_S - spent_s, min(spent_s, 5 * _PERIOD_S))
        if not self._stopped.is_set():
            self._picture = "The plots have stopped; the flowgraph goes on. Try `cogbeam doctor`."
            self._drawn.emit()

    def _receive(self, answers: IO[bytes]) -> None:
        width, height, ratio = pickle.load(answers)
        pixels = answers.read(4 * width * height)
        if len(pixels) < 4 * width * height:
            raise EOFError
        image = QtGui.QImage(pixels, width, height, QtGui.QImage.Format_RGB32)
        image.setDevicePixelRatio(ratio)
        self._picture = image, pixels  # the image borrows the bytes
        self.pictures += 1
        self._drawn.emit()
