import contextlib
import gc
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from gnuradio.cogbeam.core import compiled
from warm_start import WarmStart

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session", autouse=True)
def _quick_collections():
    """Every `cogbeam.run` collects garbage, and need not walk through the imported modules."""
    compiled.status()
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell's background job ignores Ctrl-C, and would pass that on to our commands."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout. CI must have it; a user's clone need not."""
    folder = ROOT.parent / "shared"
    if not (folder / "recordings").is_dir():
        reason = "the over-the-air recordings are not in ../shared/recordings"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def application():
    """Qt in this process. It outlives any X server, so it uses none."""
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication(["tests", "-platform", "offscreen"])


class Command:
    """Runs `cogbeam` as a user would, in a scratch folder."""

    def __init__(self, folder, starter):
        self.folder, self._starter = folder, starter

    def line(self, *args):
        return [sys.executable, "-m", "gnuradio.cogbeam", *map(str, args)]

    def __call__(self, *args, timeout=150):
        return self._starter.run(self.line(*args), self.folder, timeout)

    def json(self, *args):
        done = self(*args, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def refusal(self, *args):
        """The one message with which the command refuses a user's mistake."""
        done = self(*args)
        assert done.returncode == 2, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        assert done.stdout == ""
        return done.stderr


@pytest.fixture(scope="session")
def _starter(_interruptible):
    with contextlib.closing(WarmStart()) as starter:
        yield starter


@pytest.fixture
def cli(tmp_path, _starter):
    return Command(tmp_path, _starter)
