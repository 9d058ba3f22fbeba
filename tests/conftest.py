import contextlib
import fcntl
import fnmatch
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.cogbeam.core import compiled
from warm_start import WarmStart

ROOT = Path(__file__).resolve().parent.parent

# What runs again on a second GNU Radio: whatever leans on its version, or on NumPy's or Numba's.
# The rest measures the method, or the set-up, through code that these tests also run.
VERSION_SENSITIVE = """
blocks/* engine/* grc/test_entries* gui/test_dashboard* gui/test_window* recordings/*
*/*kernels* core/test_compiled* core/test_beamformer* core/test_covariance* core/test_estimator*
link/test_modem* link/test_canceller* link/test_link_examples*
radio/test_bursts* radio/test_control* radio/test_uhd* radio/test_virtual_usrp*
sim/test_air* sim/test_channel_files* sim/test_meters* sim/test_wifi*
cli/test_surroundings* install/test_doctor*a_sound_installation*
grc/test_examples*compiles* grc/test_examples*[[]four_blocks] grc/test_examples*[[]stock_*
grc/test_examples*[[]virtual_transmitter] released/test_python* released/test_files*
released/test_commands*8fa3365-replay] released/test_commands*8fa3365-testbed]
released/test_commands*8fa3365-link] released/test_commands*8fa3365-packets.yml]
released/test_commands*8fa3365-tdl.yml] released/test_commands*8fa3365-sweep_resumes]
"""


def pytest_addoption(parser):
    about = "run only the tests that depend on the version of GNU Radio, NumPy or Numba"
    parser.addoption("--version-sensitive", action="store_true", help=about)


def pytest_xdist_auto_num_workers():
    """Many tests wait for a flowgraph or a socket, so one worker more keeps the cores busy."""
    return len(os.sched_getaffinity(0)) + 1 if hasattr(os, "sched_getaffinity") else None


def pytest_collection_modifyitems(config, items):
    if config.getoption("--version-sensitive"):
        names, kept = [item.nodeid for item in items], set()
        for pattern in VERSION_SENSITIVE.split():
            if not (matching := fnmatch.filter(names, f"tests/{pattern}")):
                raise pytest.UsageError(f"no test matches {pattern} in VERSION_SENSITIVE")
            kept.update(matching)
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid not in kept])
        items[:] = [item for item in items if item.nodeid in kept]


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


@pytest.fixture(scope="session")
def grcc(tmp_path_factory, worker_id):
    """Compiles flowgraphs. All workers share a home, where GRC caches the entries that it reads."""
    base = tmp_path_factory.getbasetemp()
    home = (base if worker_id == "master" else base.parent) / "grc-home"
    home.mkdir(exist_ok=True)
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home))

    def compile_into(folder, *flowgraphs):
        with open(home / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            done = subprocess.run(
                [sys.executable, shutil.which("grcc"), "--output", folder, *flowgraphs],
                env=os.environ | variables | {"GRC_BLOCKS_PATH": str(ROOT / "grc")},
                capture_output=True,
                text=True,
                timeout=170,
            )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr

    return compile_into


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
