"""Starts `python -m gnuradio.cogbeam` hundreds of times without importing the libraries each time.

A server imports other people's libraries once, and forks for each command. The child imports our
own package afresh, has its own folder and streams, and ends as any Python program does.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

# GNU Radio is not among them: it starts a thread, for which a forked child would wait at its exit.
LIBRARIES = """numpy scipy.fft scipy.interpolate scipy.linalg scipy.ndimage scipy.optimize
scipy.signal scipy.special scipy.stats yaml tqdm
matplotlib.figure matplotlib.backends.backend_agg sigmf numba numba.extending"""


def _environment():
    return {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}


class WarmStart:
    """The tests' end. Its server starts with the first command, and ends with this process."""

    def __init__(self):
        self._environment, self._server = _environment(), None

    def run(self, line, folder, timeout):
        """As `subprocess.run` with captured text, for a `line` of `python -m MODULE ...`."""
        if _environment() != self._environment:  # The libraries read theirs when they load.
            return subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=timeout)
        if self._server is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            self._server = subprocess.Popen([sys.executable, __file__], **pipes)
        with tempfile.TemporaryDirectory() as scratch:
            outputs = [f"{scratch}/{name}" for name in ("stdout", "stderr")]
            self._server.stdin.write(json.dumps([line[2:], str(folder), outputs]).encode() + b"\n")
            child = int(self._server.stdout.readline())
            ended = []
            try:
                ended = select.select([self._server.stdout], [], [], timeout)[0]
            finally:
                if not ended:
                    os.kill(child, signal.SIGKILL)
                status = int(self._server.stdout.readline())
            texts = [Path(each).read_text() for each in outputs]
        if not ended:
            raise subprocess.TimeoutExpired(line, timeout, *texts)
        return subprocess.CompletedProcess(line, status, *texts)

    def close(self):
        if self._server:
            self._server.communicate()


def _serve():
    """Returns in each child, with what it is to run."""
    for name in LIBRARIES.split():
        importlib.import_module(name)
    gc.freeze()
    for request in sys.stdin:
        if not (child := os.fork()):
            return json.loads(request)
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


if __name__ == "__main__":
    sys.path.pop(0)
    sys.argv, folder, outputs = _serve()
    os.chdir(folder)
    for descriptor, path in enumerate([os.devnull, *outputs]):
        with open(path, "wb" if descriptor else "rb") as stream:
            os.dup2(stream.fileno(), descriptor)
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
