"""The program that draws the dashboard's plots, in a process of its own.

Drawing is Python code. In the flowgraph's process it would hold the interpreter's lock, and stall
every Python block for tens of milliseconds at a time.

It reads a `RunInfo` and then `Snapshot`s from standard input, and answers each snapshot with
(width, height, pixel ratio) and that many RGB32 pixels. It ends when its input does.
"""

import contextlib
import os
import pickle
import sys

from PyQt5 import QtCore, QtGui, QtWidgets

from .plots import Plots

_NICENESS = 4  # the flowgraph comes first


def main() -> None:
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # The window's own process has already said whatever Qt has to say about this screen.
    QtCore.qInstallMessageHandler(lambda *_: None)
    application = QtWidgets.QApplication(["cogbeam"])
    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError), answers:
        plots = Plots(pickle.load(requests))
        plots.setAttribute(QtCore.Qt.WidgetAttribute.WA_DontShowOnScreen)
        plots.show()
        os.nice(_NICENESS)
        while True:
            snapshot = pickle.load(requests)
            plots.resize(*snapshot.size)
            plots.take(snapshot)
            application.processEvents()
            image = plots.grab().toImage().convertToFormat(QtGui.QImage.Format_RGB32)
            pickle.dump((image.width(), image.height(), image.devicePixelRatio()), answers)
            answers.write(image.constBits().asstring(image.sizeInBytes()))
            answers.flush()
