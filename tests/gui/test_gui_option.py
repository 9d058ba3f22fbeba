"""`--gui` as a user meets it: a window on an X server."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio.cogbeam.gui.colours import BLUE, GREEN
from matplotlib.image import imread

# Saves the screen each time that it reads a line.
CAMERA = """
import sys
from PyQt5.QtGui import QGuiApplication
application = QGuiApplication([""])
for _ in sys.stdin:
    print(application.primaryScreen().grabWindow(0).save("screen.png"), flush=True)
"""


def pixels_of(colour, picture):
    return (np.round(255 * picture[..., :3]) == list(bytes.fromhex(colour[1:]))).all(axis=-1).sum()


@pytest.mark.parametrize("command", ["simulate", "replay", "testbed"])
def test_the_window_shows_bursts_and_ctrl_c_leaves_a_summary(
    command, cli, root, screen, monkeypatch
):
    monkeypatch.setenv("DISPLAY", screen)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    given = {"replay": [root / "examples/site.sigmf-meta"], "testbed": ["--virtual"]}
    line = cli.line(command, *given.get(command, []), "--gui", "--array", "circle", "--json")
    pipes = {"cwd": cli.folder, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", CAMERA], stdin=subprocess.PIPE, **pipes) as camera,
        subprocess.Popen(line, stderr=subprocess.PIPE, **pipes) as program,
    ):
        try:
            deadline, drawn = time.monotonic() + 120, False
            while not drawn and program.poll() is None and time.monotonic() < deadline:
                time.sleep(1)
                print(file=camera.stdin, flush=True)
                camera.stdout.readline()
                timeline = imread(cli.folder / "screen.png")[100:130]
                drawn = min(pixels_of(BLUE, timeline), pixels_of(GREEN, timeline)) > 300
            program.send_signal(signal.SIGINT)
            said, errors = program.communicate(timeout=40)
        finally:
            program.kill()
    assert drawn, errors
    assert "Traceback" not in errors
    assert json.loads(said)["summary"]


@pytest.mark.parametrize("display", [None, "no screen"])
def test_without_a_screen_it_says_so(cli, monkeypatch, display):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.delenv("DISPLAY", raising=False)
    if display:
        monkeypatch.setenv("DISPLAY", display)
    assert "--gui needs a screen" in cli.refusal("simulate", "--gui")
