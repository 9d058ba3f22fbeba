"""The switch between compiled kernels and NumPy, each case in a Python of its own."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
from gnuradio.cogbeam.core import compiled

@compiled.kernel("i8()", instead_of=lambda: 0)
def path():
    return 1

assert path() == 0 and "numba" not in sys.modules
loaded = compiled.load(path)
with compiled.numpy_only():
    assert path() == 0
print(loaded, path(), compiled.status()[1])
"""


def run(folder, program=PROGRAM, **environment):
    if not (folder / "program.py").exists():  # Older Numbas take a new date for a new source.
        (folder / "program.py").write_text(program)
    own = {k: v for k, v in os.environ.items() if "NUMBA" not in k} | environment
    done = subprocess.run(
        [sys.executable, folder / "program.py"], env=own, capture_output=True, text=True, timeout=99
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_kernel_is_compiled_only_when_loaded_and_survives_a_damaged_cache(tmp_path):
    pytest.importorskip("numba")
    assert run(tmp_path).startswith("True 1 Numba")
    (index,) = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(b"damaged")
    assert run(tmp_path).startswith("True 1 Numba")
    assert "data loaded" in run(tmp_path, NUMBA_DEBUG_CACHE="1")


def test_an_edit_to_a_subroutine_in_another_file_is_compiled(tmp_path):
    pytest.importorskip("numba")
    start = "from gnuradio.cogbeam.core.compiled import load, routine, subroutine\n"
    (tmp_path / "own").mkdir()
    (tmp_path / "own/outer.py").write_text(
        f"{start}from .inner import value\n@routine('i8()')\ndef outer(): return value()\n"
        "print(outer(), load(outer), outer())"
    )
    for value in (1, 22):
        inner = f"{start}@subroutine\ndef value(): return {value}"
        (tmp_path / "own/inner.py").write_text(inner)
        assert run(tmp_path, "import own.outer") == f"{value} True {value}\n"
    assert len(list(tmp_path.glob("own/__pycache__/*.nbi"))) == 1


def test_a_kernel_is_compiled_where_no_cache_can_be_written(tmp_path):
    pytest.importorskip("numba")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops root too.
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)).startswith("True 1")


def test_the_environment_turns_kernels_off(tmp_path):
    assert run(tmp_path, COGBEAM_NUMBA="0") == "False 0 COGBEAM_NUMBA is 0\n"


def test_a_broken_numba_leaves_the_numpy_path(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('for another NumPy')")
    assert run(tmp_path) == "False 0 Numba does not import: for another NumPy\n"
