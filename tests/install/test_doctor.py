"""`cogbeam doctor` on installations broken in the usual ways."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.cogbeam import diagnosis
from gnuradio.cogbeam.cli import doctor, main
from gnuradio.cogbeam.runs import speed


def checks(done):
    return {check["name"]: check for check in json.loads(done.stdout)["checks"]}


def test_a_sound_installation_has_no_complaint(cli, root, monkeypatch):
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(root / "grc"))
    done = cli("doctor")
    assert done.returncode == 0
    assert "GNU Radio" in done.stdout
    assert "cure" not in done.stdout and "warning" not in done.stdout
    assert "active: direct buffers, lasting threads" in done.stdout


def test_missing_grc_entries_and_tricks_are_warnings(cli, root, monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.setenv("COGBEAM_TRICKS", "off")
    done = cli("doctor", "--json")
    assert done.returncode == 0
    assert checks(done)["GRC blocks"]["cure"].startswith("export GRC_BLOCKS_PATH=")
    assert str(root / "grc") in checks(done)["GRC blocks"]["cure"]
    assert checks(done)["Tricks"]["state"] == "warning"
    assert checks(done)["Tricks"]["detail"].startswith("active: none; not active")


@pytest.mark.skipif(sys.base_prefix != "/usr", reason="only the system's NumPy takes its BLAS")
def test_a_slow_blas_is_a_warning_with_a_cure(cli, monkeypatch):
    reference = [path.parent for path in Path("/usr/lib").glob("*/blas/libblas.so.3")]
    reference += [path.parent for path in Path("/usr/lib").glob("*/lapack/liblapack.so.3")]
    if len(reference) < 2:
        pytest.skip("needs Debian's libblas3 and liblapack3")
    monkeypatch.setenv("LD_LIBRARY_PATH", ":".join(map(str, reference)))
    done = cli("doctor", "--json")
    assert done.returncode == 0
    assert "libopenblas0-pthread" in checks(done)["BLAS"]["cure"]


def test_another_package_named_pmt_is_found(cli, tmp_path, monkeypatch):
    (tmp_path / "site/pmt").mkdir(parents=True)
    (tmp_path / "site/pmt/__init__.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    done = cli("doctor", "--json")
    assert done.returncode == 1
    (failed,) = (check for check in checks(done).values() if check["state"] == "failed")
    assert failed["cure"].endswith("pip uninstall pmt")


def test_a_broken_soapysdr_binding_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    binding = tmp_path / "SoapySDR.py"
    binding.write_text("raise ImportError('libSoapySDR.so.0.8 is missing')")
    found = diagnosis._soapy()
    assert found.state == "warning" and found.detail.endswith("libSoapySDR.so.0.8 is missing")
    binding.write_text("getLibVersion, listModules = lambda: 8, lambda: ['/a/libLMS7Support.so']")
    assert diagnosis._soapy().detail == "8, with modules for lms7"


def test_the_wrong_python_is_told_the_right_one(root, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    (site / "gnuradio").mkdir()
    (site / "gnuradio/cogbeam").symlink_to(root / "python/cogbeam")
    command = [tmp_path / "venv/bin/python", "-m", "gnuradio.cogbeam"]

    done = subprocess.run([*command, "doctor", "--json"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "-m venv --system-site-packages" in checks(done)["GNU Radio"]["cure"]

    done = subprocess.run([*command, "simulate"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "cogbeam doctor" in done.stderr


@pytest.mark.skipif(not np.__version__.startswith("1."), reason="GNU Radio is built for NumPy 2")
def test_numpy_2_in_front_of_numpy_1_is_found(cli, tmp_path, monkeypatch):
    pip = [sys.executable, "-m", "pip", "install", "--no-compile", "--target", tmp_path / "site"]
    subprocess.run([*pip, "numpy>=2"], check=True, capture_output=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    done = cli("doctor", "--json")
    assert done.returncode == 1
    (failed,) = (check for check in checks(done).values() if check["state"] == "failed")
    assert "pip uninstall numpy" in failed["cure"]


def test_speed_is_reported_for_each_array(monkeypatch, capfd):
    def measure(antennas, subbands):
        return speed.Speed(antennas, subbands, 80e6 / antennas, 1e-3, 2.5e-3)

    monkeypatch.setattr(doctor, "diagnose", list)
    monkeypatch.setattr(speed, "measure_speed", measure)
    assert main(["doctor", "--speed"]) == 0
    said = " ".join(capfd.readouterr().out.split())
    assert "4 antennas, 64 sub-bands 20.0 MS/s, delay 1.0 ms, at worst 2.5 ms" in said
    assert "8 antennas 10.0 MS/s" in said
