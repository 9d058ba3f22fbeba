"""Finds the usual faults of an installation, and their cures.

Each probe runs in a process of its own: a broken library may crash whoever imports it.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from .files import read_only_settings_folder
from .resources import grc_blocks_dir

_PYTHON = shlex.quote(sys.executable)
_PIP = f"{_PYTHON} -m pip"
# Unpinned, pip may replace NumPy to suit the newest release of a package.
_PIN = f"numpy==$({_PYTHON} -c 'import numpy; print(numpy.__version__)')"

# Module, its name for pip and for apt, and what needs it.
_PACKAGES = (
    ("scipy", "scipy", "python3-scipy", None),
    ("yaml", "pyyaml", "python3-yaml", None),
    ("tqdm", "tqdm", "python3-tqdm", None),
    ("matplotlib", "matplotlib", "python3-matplotlib", "plots"),
    ("sigmf", "sigmf", None, "SigMF recordings"),
    ("h5py", "h5py", "python3-h5py", "MATLAB 7.3 files"),
    ("soundfile", "soundfile", "python3-soundfile", "WAV files"),
    ("pyqtgraph", "pyqtgraph", "python3-pyqtgraph", "the dashboard"),
    ("distributed", "'dask[distributed]'", "python3-distributed", "sweeps on a cluster"),
)

_GNURADIO = "from gnuradio import gr; print(gr.version())"

# Importing is not enough: bindings built for another NumPy may fail only on the first array.
_ARRAYS = """
import numpy, pmt
from gnuradio import blocks
assert blocks.vector_source_f(numpy.ones(1, "f")).output_signature().sizeof_stream_item(0)
assert pmt.to_python(pmt.to_pmt(numpy.ones(1, "F")))[0] == 1
"""

_GRC_PATHS = """
import inspect
from gnuradio import gr
from gnuradio.grc.core.Config import Config
prefix = [gr.prefix()] * ("install_prefix" in inspect.signature(Config).parameters)
print(*Config(gr.version(), *prefix, prefs=gr.prefs()).block_paths, sep="\\n")
"""

# This lists files. It loads no module, and so looks for no device.
_SOAPY = """
import os, SoapySDR
print(SoapySDR.getLibVersion(), *map(os.path.basename, SoapySDR.listModules()))
"""

_BLAS = """
import os, time, numpy
samples = numpy.ones((32, 4096), "F")
best = 1e9
for _ in range(5):
    start = time.thread_time()
    samples @ samples.conj().T
    best = min(best, time.thread_time() - start)
print(8e-9 * 32 * samples.size / max(best, 1e-6))
if os.path.exists("/proc/self/maps"):
    print(*{line.split(None, 5)[-1].strip() for line in open("/proc/self/maps")}, sep="\\n")
"""
_FAST_BLAS = ("openblas", "mkl", "blis", "flexiblas", "atlas", "armpl")


@dataclass(frozen=True)
class Check:
    """One check. `state` is "ok", "warning" (a part will not work) or "failed" (little will)."""

    name: str
    state: str
    detail: str
    cure: str = ""


def diagnose() -> list[Check]:
    """Check this Python's GNU Radio and libraries."""
    pmt, gnuradio = _pmt(), _probe(_ARRAYS + _GNURADIO)
    numpy = _numpy(gnuradio)
    findings = [pmt, numpy]
    # Either fault stops GNU Radio from importing, and one cause should get one cure.
    if gnuradio.ok or "failed" not in (pmt.state, numpy.state):
        findings.insert(0, _gnuradio(gnuradio))
    if numpy.state == "ok":
        findings += [_blas(), _kernels()]
    if gnuradio.ok:
        findings += [_tricks(), _home(), _grc_blocks(), _grc_python()]
    return [*findings, *(_package(*package) for package in _PACKAGES), _soapy()]


@dataclass(frozen=True)
class _Answer:
    ok: bool
    lines: list[str]
    errors: str

    @property
    def cause(self) -> str:
        return self.errors.strip().rpartition("\n")[2] or "it crashed"


def _probe(code: str, python: str = sys.executable) -> _Answer:
    try:
        done = subprocess.run(
            [python, "-c", f"import sys; sys.path = [p for p in sys.path if p]\n{code}"],
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return _Answer(False, [], str(error))
    return _Answer(done.returncode == 0, done.stdout.splitlines(), done.stderr)


def _gnuradio(answer: _Answer) -> Check:
    install = "install GNU Radio 3.10 (Debian: apt-get install gnuradio)"
    if answer.ok:
        version = answer.lines[-1]
        if version.lstrip("v").startswith(("3.7.", "3.8.", "3.9.")):
            return Check("GNU Radio", "failed", f"{version} is too old", install)
        return Check("GNU Radio", "ok", f"{version}, in {sys.executable}")
    detail = f"{sys.executable} cannot import it: {answer.cause}"
    for python in (shutil.which("python3"), "/usr/bin/python3", "/usr/local/bin/python3"):
        if python and _probe(_GNURADIO, python).ok:
            cure = (
                f"this is the wrong Python; {python} has GNU Radio. Install gr-cogbeam into an "
                f"environment made by: {shlex.quote(python)} -m venv --system-site-packages FOLDER"
            )
            return Check("GNU Radio", "failed", detail, cure)
    return Check("GNU Radio", "failed", detail, install)


def _pmt() -> Check:
    spec = find_spec("pmt")
    if spec is None:
        return Check("pmt", "warning", "missing; it comes with GNU Radio, never from pip")
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or ["pmt"])))
    if any(place.parent.glob("pmt_python*")):
        return Check("pmt", "ok", f"GNU Radio's, in {place.parent}")
    detail = f"{place} hides GNU Radio's; the pmt on PyPI is an unrelated package"
    return Check("pmt", "failed", detail, f"{_PIP} uninstall pmt")


def _numpy(gnuradio: _Answer) -> Check:
    answer = _probe("import numpy; print(numpy.__version__, 'in', numpy.__path__[0])")
    cure = f"{_PIP} uninstall numpy, which uncovers the one that came with GNU Radio"
    if not answer.ok:
        missing = find_spec("numpy") is None
        return Check(
            "NumPy", "warning" if missing else "failed", answer.cause, "" if missing else cure
        )
    signs = (
        "NumPy 1.x",
        "_ARRAY_API",
        "numpy.core",
        "numpy._core",
        "numpy.dtype size",
        "API version",
    )
    if not gnuradio.ok and any(sign in gnuradio.errors for sign in signs):
        detail = f"{answer.lines[-1]} is not the version that GNU Radio was built for"
        return Check("NumPy", "failed", detail, cure)
    return Check("NumPy", "ok", answer.lines[-1])


def _blas() -> Check:
    answer = _probe(_BLAS)
    if not answer.ok:
        return Check("BLAS", "failed", answer.cause, "install NumPy and its BLAS again")
    speed, *loaded = answer.lines
    detail = f"{float(speed):.0f} GFLOP/s on one core"
    fast = [name for name in _FAST_BLAS if any(name in path for path in loaded)]
    if fast or not loaded:
        return Check("BLAS", "ok", ", ".join([*fast[:1], detail]))
    cure = "install OpenBLAS (Debian: apt-get install libopenblas0-pthread)"
    return Check("BLAS", "warning", f"the slow reference library, {detail}", cure)


_UNCOMPILED = "on NumPy, which is slower, and the policy audited on Python, which is far slower"


def _kernels() -> Check:
    """Whether the loops of core/compiled.py run compiled, or on NumPy."""
    package = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})"
    answer = _probe(f"{package}\nfrom cogbeam.core import compiled; print(*compiled.status())")
    active, _, detail = answer.lines[-1].partition(" ") if answer.ok else ("", "", answer.cause)
    if active == "True":
        return Check("Kernels", "ok", f"compiled by {detail}")
    switched_off = "COGBEAM_NUMBA" in detail
    cure = "unset COGBEAM_NUMBA" if switched_off else f"{_PIP} install --upgrade numba {_PIN}"
    return Check("Kernels", "warning", f"{_UNCOMPILED}: {detail}", cure)


def _tricks() -> Check:
    """Which of those in blocks/insides.py apply here."""
    insides = str(Path(__file__).parent / "blocks/insides.py")
    answer = _probe(f"import json, runpy; print(json.dumps(runpy.run_path({insides!r})['ACTIVE']))")
    if not answer.ok:
        return Check("Tricks", "warning", f"the blocks do not load: {answer.cause}")
    active = json.loads(answer.lines[-1])
    on, off = (", ".join(name for name in active if active[name] is want) for want in (True, False))
    detail = f"active: {on or 'none'}" + f"; not active, so it may be slower: {off}" * bool(off)
    return Check("Tricks", "warning" if off else "ok", detail)


def _home() -> Check:
    if folder := read_only_settings_folder():
        detail = f"{folder} cannot be written. We do without it, but GRC and stock FFTs may not"
        return Check("Home", "warning", detail, "set HOME to a folder that you can write")
    return Check("Home", "ok", "GNU Radio can save its settings")


def _grc_blocks() -> Check:
    answer = _probe(_GRC_PATHS)
    if not answer.ok:
        return Check("GRC blocks", "warning", f"GRC does not load: {answer.cause}")
    wanted = {entry.name for entry in grc_blocks_dir().glob("*.block.yml")}
    found = {entry.name for path in answer.lines for entry in Path(path).rglob("cogbeam_*.yml")}
    if wanted <= found:
        return Check("GRC blocks", "ok", f"GRC finds all {len(wanted)}")
    detail = f"{len(wanted - found)} of {len(wanted)} are not on GRC's search path"
    cure = f"export GRC_BLOCKS_PATH={shlex.quote(str(grc_blocks_dir()))}"
    return Check("GRC blocks", "warning", detail, cure)


def _grc_python() -> Check:
    """GRC runs a flowgraph in its own Python, which need not be this one."""
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        return Check("GRC", "warning", "gnuradio-companion is not on PATH")
    if not _probe("from gnuradio import cogbeam").ok:
        site = shlex.quote(str(Path(__file__).parents[2]))
        detail = "flowgraphs cannot import gnuradio.cogbeam"
        return Check("GRC", "warning", detail, f"export PYTHONPATH={site}")
    if not _probe("import gi; gi.require_version('Gtk', '3.0')").ok:
        cure = "install the Python bindings of GTK 3 (Debian: apt-get install gir1.2-gtk-3.0)"
        return Check("GRC", "warning", "its window cannot open without GTK", cure)
    if sys.prefix == sys.base_prefix:
        return Check("GRC", "ok", companion)
    start = f"{_PYTHON} {shlex.quote(companion)}"
    return Check("GRC", "ok", f"start it with ./run grc, or: {start}")


def _soapy() -> Check:
    """Few need it, so only a binding that is there and broken is a fault."""
    install = "apt-get install python3-soapysdr, or: conda install soapysdr"
    if find_spec("SoapySDR") is None:
        return Check("SoapySDR", "ok", f"not installed; only driver: soapy needs it ({install})")
    answer = _probe(_SOAPY)
    if not answer.ok:
        detail = f"its binding does not load, so driver: soapy will fail: {answer.cause}"
        return Check("SoapySDR", "warning", detail, install)
    version, *files = answer.lines[-1].split()
    names = {re.sub(r"^lib|Support.*|\..*", "", file).lower() for file in files}
    modules = f"modules for {', '.join(sorted(names))}" if names else "no module for any board"
    return Check("SoapySDR", "ok", f"{version}, with {modules}")


def _package(module: str, pip: str, apt: str | None, use: str | None) -> Check:
    if find_spec(module) is not None:
        return Check(module, "ok", "installed")
    cure = f"apt-get install {apt}, or: " if apt else ""
    detail = f"missing; needed for {use}" if use else "missing"
    return Check(
        module, "warning" if use else "failed", detail, f"{cure}{_PIP} install {pip} {_PIN}"
    )
