"""Builds the stand-in SoapySDR driver, and runs programs on it where no radio can be found."""

import contextlib
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
ISOLATED = ["unshare", "--map-root-user", "--net"]
DEBIAN = sys.base_prefix == "/usr" and Path("/etc/debian_version").exists()


def obstacle():
    """Why these tests cannot run here, or None."""
    if sys.base_prefix != "/usr":
        return "the stand-in driver is built for the system's UHD and SoapySDR, not this Python's"
    needs = {
        "g++": shutil.which("g++"),
        "iproute2": shutil.which("ip"),
        "util-linux": shutil.which("unshare"),
        "libsoapysdr-dev": Path("/usr/include/SoapySDR/Device.hpp").exists(),
        "python3-soapysdr": find_spec("SoapySDR"),
        "uhd-soapysdr": any(Path("/usr").glob("lib*/**/uhd/modules/libsoapySupport.so")),
    }
    if missing := [name for name, found in needs.items() if not found]:
        return f"the stand-in driver needs {', '.join(missing)}"
    probe = [*ISOLATED, sys.executable, "-c", "import host; host.require_isolation()"]
    done = subprocess.run(probe, cwd=HERE, capture_output=True, text=True)
    return f"no network namespace of our own: {done.stderr.strip()}" if done.returncode else None


@pytest.fixture(scope="session")
def standin(tmp_path_factory):
    """A folder that holds the built driver."""
    if reason := obstacle():
        (pytest.fail if DEBIAN and os.environ.get("CI") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("standin")
    build = ["g++", "-std=c++17", "-shared", "-fPIC", HERE / "standin.cpp", "-lSoapySDR"]
    subprocess.run([*build, "-o", folder / "libstandin.so"], check=True)
    return folder


@pytest.fixture(scope="session")
def address():
    return runpy.run_path(HERE / "host.py")["address"]


@pytest.fixture(scope="session")
def room(standin):
    """Runs room.py on a job, and returns its result with what each program printed."""

    def run(folder, programs, settings, radios, **until):
        job = {"programs": programs, "settings": settings, "radios": radios}
        job |= {"bursts": 1, "full_burst": 10**9, "span_s": (0, 5), "faults": ()} | until
        (folder / "job.json").write_text(json.dumps(job, default=str))
        # With a root of its own, SoapySDR loads no driver of real radios, which USB could reach.
        env = dict.fromkeys(("SOAPY_SDR_ROOT", "SOAPY_SDR_PLUGIN_PATH"), str(standin))
        env |= {"STANDIN_AIR": "air", "HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
        line = [*ISOLATED, sys.executable, HERE / "room.py"]
        process = subprocess.Popen(line, cwd=folder, env=os.environ | env, start_new_session=True)
        try:
            process.wait(170)
        finally:
            if process.returncode != 0:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        assert process.returncode == 0
        said = {
            kind: {name: (folder / f"{name}.{kind}").read_text() for name in programs}
            for kind in ("out", "err")
        }
        return SimpleNamespace(**json.loads((folder / "result.json").read_text()), **said)

    return run
