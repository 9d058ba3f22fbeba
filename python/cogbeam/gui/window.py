"""Runs a flowgraph behind a dashboard, for the commands' `--gui`."""

import contextlib
import gc
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from ..blocks.running import supervise
from ..errors import CogbeamError
from .dashboard import dashboard

# Qt aborts the process when it finds no screen, so another process tries first.
_SCREEN_PROBE = """
import os
from PyQt5 import QtCore, QtGui
QtCore.qInstallMessageHandler(lambda kind, *_: os._exit(1) if kind == QtCore.QtFatalMsg else None)
QtGui.QGuiApplication([""])
"""


def run_with_dashboard(
    flowgraph: gr.top_block,
    transmitter: Any,
    *,
    title: str,
    leakage: Any = None,
    rate: Any = None,
    channel: Any = None,
    poll: Callable[[], object] | None = None,
    array: Any = None,
    bearings_deg: Sequence[float] = (),
    sample_rate_hz: float | None = None,
) -> bool:
    """Like `run`, but until the window is closed. Call it from the main thread.

    Args:
        leakage, rate: meters, whose port `reading` is shown.
        channel: what has `set_nulls` and `nulls`, in a simulation.
        poll: as in `run`, but called from another thread.
        array, bearings_deg, sample_rate_hz: as in `dashboard`.

    Returns:
        False if Ctrl-C stopped it, else True.
    """
    application = QtWidgets.QApplication.instance() or _application()
    block = dashboard(
        [transmitter, channel],
        array=array,
        bearings_deg=bearings_deg,
        sample_rate_hz=sample_rate_hz,
    )
    flowgraph.msg_connect(transmitter, "status", block, "status")
    for port, meter in (("leakage", leakage), ("rate", rate)):
        if meter is not None:
            flowgraph.msg_connect(meter, "reading", block, port)
    block.widget.setWindowTitle(title)
    block.widget.resize(block.widget.sizeHint())
    block.widget.show()
    application.processEvents()

    gc.collect()  # as `run` does, but in the only thread where a widget may die
    # The application's own loop would end in `aboutToQuit` while blocks still work. pyqtgraph then
    # lists all of Python's objects, which breaks a tuple that another thread is building.
    loop = QtCore.QEventLoop()
    closed, interrupted = threading.Event(), threading.Event()
    with _noting_signals(interrupted), ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(
            supervise, flowgraph, None, lambda: closed.is_set() or (poll and poll())
        )

        def watch() -> None:
            failed = outcome.done() and outcome.exception()
            if interrupted.is_set() or failed or not block.widget.isVisible():
                loop.quit()

        timer = QtCore.QTimer()
        timer.timeout.connect(watch)
        timer.start(100)
        try:
            loop.exec_()
        finally:
            closed.set()
            timer.stop()
            block.close()
    outcome.result()
    return not interrupted.is_set()


def _application() -> QtWidgets.QApplication:
    probe = subprocess.run([sys.executable, "-c", _SCREEN_PROBE], capture_output=True, cwd="/")
    if probe.returncode:
        raise CogbeamError("--gui needs a screen, and Qt finds none; check DISPLAY")
    return QtWidgets.QApplication(["cogbeam"])


@contextlib.contextmanager
def _noting_signals(noted: threading.Event) -> Iterator[None]:
    """KeyboardInterrupt inside one of Qt's callbacks would abort the process."""
    with contextlib.ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: noted.set()))
        yield
