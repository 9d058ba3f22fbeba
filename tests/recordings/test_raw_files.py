"""Bare samples in the wrong type or layout get a hint, and those in the right one get none."""

import warnings

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.recordings import open_recording
from recording_files import SIGNAL, assert_is_the_signal, two_sources, write

TYPES = {"cf32": "<f4", "cf64": "<f8", "cf32_be": ">f4", "sc16": "<i2", "sc8": "i1", "cu8": "u1"}


def save(samples, label="cf32", layout="interleaved", level=0.1):
    kind = np.dtype(TYPES[label])
    values = level * np.ascontiguousarray(samples if layout == "planar" else samples.T).view(float)
    if kind.kind != "f":
        half = 2 ** (8 * kind.itemsize - 1)
        values = np.clip(np.round(values * half), -half, half - 1) + half * (kind.kind == "u")
    write("a.dat", values.astype(kind).tobytes())


def said(label="cf32", layout="interleaved", antennas=4):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            open_recording("a.dat", sample_format=label, antennas=antennas, layout=layout)
        except CogbeamError as error:
            return str(error)
    return "".join(str(each.message) for each in caught)


def test_planar_file():
    assert_is_the_signal(
        open_recording(write("a.cf32", SIGNAL.tobytes()), antennas=3, layout="planar")
    )
    with pytest.raises(CogbeamError, match="does not divide into 3 antennas"):
        open_recording(write("a.cf32", SIGNAL.tobytes()[:-8]), antennas=3, layout="planar")


@pytest.mark.parametrize("level", [0.03, 0.2])
@pytest.mark.parametrize("true", TYPES)
def test_the_wrong_type_gets_the_name_of_the_right_one(true, level):
    save(two_sources(), true, level=level)
    assert said(None).endswith(f"they look like {true}")
    for given in TYPES:
        message = said(given)
        assert message == "" if given == true else message.endswith(f"try --format {true}")


def test_integers_taken_for_floats_are_refused():
    save(two_sources(), "sc16")
    with pytest.raises(CogbeamError, match="try --format sc16"):
        open_recording("a.dat", sample_format="cf32", antennas=4)


@pytest.mark.parametrize("length", [3000, 24_000])
@pytest.mark.parametrize("taps", [1, 4, 30])
@pytest.mark.parametrize("antennas", [2, 3, 8])
def test_the_wrong_layout_gets_the_name_of_the_right_one(antennas, taps, length):
    for true, other in (("planar", "interleaved"), ("interleaved", "planar")):
        save(two_sources(1, antennas, length, taps), layout=true)
        assert said(layout=true, antennas=antennas) == ""
        assert said(layout=other, antennas=antennas).endswith(f"try --layout {true}")


TONE = np.exp(2j * np.pi * (1e-4 * np.arange(24_000) + [[0], [0.1], [0.3], [0.7]]))
ODD_BUT_TRUE = {
    "noise": two_sources(noise=100) / 100,
    "faint": two_sources() / 10,
    "silence": 0 * TONE,
    "slow tone": 5 * TONE,
    "bursts": two_sources() * np.where(np.arange(24_000) % 5000 < 500, 1, 1e-2),
    "dead antenna": two_sources() * [[1], [0], [1], [1]],
    "offset": two_sources() + 3 + 3j,
    "12 bits at the top": np.round(two_sources() * 3) * 10 / 2048,
    "clipped": 8 * two_sources(),
}


@pytest.mark.parametrize("label", ["cf32", "cf64", "sc16", "sc8", "cu8"])
@pytest.mark.parametrize("name", ODD_BUT_TRUE)
def test_unusual_samples_of_the_right_type_get_no_hint(name, label):
    save(ODD_BUT_TRUE[name], label)
    assert said(label) == ""


def test_samples_that_are_not_finite_are_still_floats():
    samples = two_sources()
    samples[1], samples[2, ::3] = np.nan, np.inf
    write("a.dat", samples.T.astype("c8").tobytes())
    assert said() == ""
