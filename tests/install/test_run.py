"""`./run`, against stand-ins for apt and sudo. CI's own first step is the real installation."""

import os
import shutil
import subprocess
import sys

import pytest

TOOLS = ("bash", "env", "dirname", "readlink", "cat", "flock", "cksum", "ln", "tee")


@pytest.fixture
def bare_machine(root, tmp_path):
    """Runs a copy of `run` where GNU Radio does not import and PATH has only the given scripts."""
    checkout, programs = tmp_path / "a checkout", tmp_path / "bin"
    checkout.mkdir()
    programs.mkdir()
    for name in ("run", "pyproject.toml"):
        shutil.copy(root / name, checkout)
    for tool in filter(shutil.which, TOOLS):
        (programs / tool).symlink_to(shutil.which(tool))
    (tmp_path / "gnuradio.py").write_text("raise ImportError")

    def run(scripts, command="simulate", **variables):
        for name, body in scripts.items():
            (programs / name).write_text(f"#!/bin/sh\n{body}\n")
            (programs / name).chmod(0o755)
        environment = {"PATH": str(programs), "PYTHONPATH": str(tmp_path), **variables}
        done = subprocess.run(
            [checkout / "run", command], env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout) == (2, "")
        return done.stderr

    return run


APT = {"apt-get": 'echo "[apt-get $*]" >&2', "dpkg-query": "exit 1"}


def test_without_apt_it_says_what_to_install(bare_machine):
    assert "dnf install gnuradio" in bare_machine({})


@pytest.mark.parametrize(("user", "needs_sudo"), [(0, False), (1000, True)])
def test_apt_gets_sudo_unless_we_are_root(bare_machine, user, needs_sudo):
    said = bare_machine({**APT, "id": f"echo {user}", "sudo": 'echo [sudo] >&2; exec "$@"'})
    assert "--no-install-recommends gnuradio python3-venv" in said
    assert ("[sudo]" in said) == needs_sudo


def test_without_sudo_it_gives_the_command_for_root(bare_machine):
    said = bare_machine({**APT, "id": "echo 1000"})
    assert "As root, run: apt-get install gnuradio" in said
    assert "[apt-get" not in said


def test_a_named_python_without_gnu_radio_is_refused(bare_machine):
    said = bare_machine(APT, COGBEAM_PYTHON=sys.executable)
    assert f"COGBEAM_PYTHON ({sys.executable}) cannot import GNU Radio" in said


def conda_environment(folder, *packages):
    """As `./run` sees one. Its Python does nothing, and a venv made from it is a link to it."""
    for part in ("bin", "conda-meta"):
        (folder / part).mkdir(parents=True)
    for package in packages:
        (folder / f"conda-meta/{package}.json").touch()
    python = f"""#!/bin/sh
        case "$*" in
        "-m venv"*) /bin/mkdir -p "$5/bin"; /bin/ln -s "$0" "$5/bin/python" ;;
        "-m pytest"*) echo "[tests on {folder.name}]" >&2; exit 2 ;;
        "-c from gnuradio import gr; print"*) echo "{folder}" ;;
        esac"""
    (folder / "bin/python").write_text(python)
    (folder / "bin/python").chmod(0o755)
    return str(folder)


def test_each_conda_environment_is_set_up_once_and_without_apt(bare_machine, tmp_path):
    places = [conda_environment(tmp_path / name, "gnuradio-core-3.10.12") for name in "ab"]
    for name, place, new in zip("abab", 2 * places, [True, True, False, False], strict=True):
        said = bare_machine({**APT, "id": "echo 0"}, "test", CONDA_PREFIX=place)
        assert f"[tests on {name}]" in said and "[apt-get" not in said
        assert ("run: making" in said) == ("run: installing" in said) == new


def test_a_conda_environment_without_gnu_radio_is_passed_over(bare_machine, tmp_path):
    base = conda_environment(tmp_path / "base", "python-3.12")
    said = bare_machine({**APT, "id": "echo 0"}, CONDA_PREFIX=base)
    assert "--no-install-recommends gnuradio" in said


def test_once_set_up_it_is_silent_and_keeps_folder_arguments_and_input(root, tmp_path):
    (tmp_path / "link").symlink_to(root / "run")
    (tmp_path / "my script.py").write_text("import sys; print(sys.argv[1:], input())")
    subprocess.run([root / "run", "--version"], check=True, capture_output=True)
    done = subprocess.run(
        ["./link", "python", "my script.py", "a b", ""],
        cwd=tmp_path,
        input="typed",
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("['a b', ''] typed\n", "")


def test_grc_starts_in_our_python_with_our_blocks(root, tmp_path):
    companion = tmp_path / "gnuradio-companion"
    companion.write_text(
        "import os, sys; from gnuradio import cogbeam\n"
        "print(os.environ['GRC_BLOCKS_PATH'], sys.argv[1])"
    )
    companion.chmod(0o755)
    changes = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "GRC_BLOCKS_PATH": "/mine",
        "DISPLAY": "x",
    }
    said = subprocess.check_output(
        [root / "run", "grc", "a.grc"], env=os.environ | changes, text=True
    )
    assert said == f"{root}/grc:/mine a.grc\n"
