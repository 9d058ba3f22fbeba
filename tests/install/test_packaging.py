"""Each way to install brings everything, and runs the main job far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.timeout(400)


@pytest.fixture
def source(root, tmp_path):
    """A copy of the checkout, which each test deletes before it uses what it installed."""
    junk = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__", "tests")
    return shutil.copytree(root, tmp_path / "source", ignore=junk)


@pytest.fixture
def call(tmp_path):
    hidden = ("GRC_BLOCKS_PATH", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    clean = {name: value for name, value in os.environ.items() if name not in hidden}

    def call(*words, **variables):
        done = subprocess.run(
            list(map(str, words)),
            cwd=tmp_path,
            env=clean | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return call


def names(folder, *patterns):
    return {path.relative_to(folder) for pattern in patterns for path in folder.rglob(pattern)}


def check_installation(call, prefix, root):
    command = prefix / "bin/cogbeam"
    blocks = prefix / "share/gnuradio/grc/blocks"
    report = json.loads(call(command, "doctor", "--json", GRC_BLOCKS_PATH=str(blocks)))
    checks = {check["name"]: check for check in report["checks"]}
    assert checks["GRC blocks"]["state"] == "ok"
    assert checks["NumPy"]["detail"] == f"{np.__version__} in {np.__path__[0]}"

    examples = Path(report["examples"])
    assert examples.is_relative_to(prefix)
    assert names(examples, "*.*") >= names(root / "examples", "*.*")
    assert names(blocks, "*.yml") == names(root / "grc", "*.yml")
    assert names(examples.parent, "*.py") >= names(root / "python/cogbeam", "*.py")

    for app in (root / "apps").glob("cogbeam_*"):
        assert "cogbeam testbed" in call(prefix / "bin" / app.name, "--help")

    # A new copy would compile its kernels anew, which says nothing about how it was installed.
    options = ("--frames", 5, "--policy", "guarded", "--json")
    summary = json.loads(call(command, "simulate", *options, COGBEAM_NUMBA="0"))["summary"]
    assert summary["null_depth_db"] > 30


def pip_install(call, prefix, requirement):
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", prefix)
    python = prefix / "bin/python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", requirement)


def test_wheel(call, source, root, tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", source)
    shutil.rmtree(source)
    (wheel,) = (tmp_path / "dist").glob("*-py3-none-any.whl")
    pip_install(call, tmp_path / "venv", wheel)
    check_installation(call, tmp_path / "venv", root)


def test_pip_from_a_git_url(call, source, root, tmp_path):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "--no-gpg-sign", "--message", "Copy")
    pip_install(call, tmp_path / "venv", f"git+{source.as_uri()}")
    shutil.rmtree(source)
    check_installation(call, tmp_path / "venv", root)


def test_cmake_installs_without_a_compiler_and_uninstalls(call, source, root, tmp_path):
    prefix = tmp_path / "any prefix"
    system_python = os.path.realpath(sys.executable)
    call("cmake", "-S", source, "-B", "build", f"-DPYTHON_EXECUTABLE={system_python}", CC="false")
    call("cmake", "--install", "build", "--prefix", prefix)
    source.rename(tmp_path / "away")
    check_installation(call, prefix, root)

    (tmp_path / "away").rename(source)
    mine = prefix / "share/gnuradio/examples/cogbeam/mine.grc"
    mine.touch()
    call("cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == [mine]
    assert list(prefix.rglob("cogbeam")) == [mine.parent]
