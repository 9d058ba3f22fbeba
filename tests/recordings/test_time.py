"""SigMF's indices, times and frequencies: gaps, antennas that start apart, and parts."""

import contextlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.recordings import open_recording
from recording_files import SIGNAL, assert_is_the_signal, write_sigmf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def at(microseconds, digits=6):
    return f"2025-03-01T12:00:{microseconds / 1e6:0{digits + 3}.{digits}f}Z"


def save(stem, samples, *captures, **fields):
    fields = {"sample_rate": 1e6, "channels": len(samples), **fields}
    return write_sigmf(stem, samples.T.tobytes(), captures=captures or ({},), **fields)


@pytest.mark.parametrize(
    ("first", "second", "is_gap"),
    [
        ({}, {}, False),
        ({"global_index": 70}, {"global_index": 270}, False),
        ({"global_index": 70}, {"global_index": 271}, True),
        ({"global_index": 70}, {"global_index": 0}, True),
        ({"global_index": 70}, {}, False),
        ({}, {"global_index": 201}, True),
        ({"datetime": at(5)}, {"datetime": at(205)}, False),
        ({"datetime": at(5)}, {"datetime": at(206)}, True),
        ({"datetime": at(0, 3)}, {"datetime": at(0, 3)}, False),
        ({"datetime": at(0, 3)}, {"datetime": at(2000, 3)}, True),
        ({"datetime": "2025-03-01T12:00:00Z"}, {"datetime": at(300, 9)}, True),
        ({"datetime": "2025-03-01T13:00:00+01:00"}, {"datetime": at(200)}, False),
        ({"datetime": at(0)}, {"global_index": 200, "datetime": at(3000)}, False),
        ({"datetime": at(0)}, {"global_index": 200, "datetime": at(2e6)}, True),
        ({"frequency": 915e6}, {"frequency": 915e6}, False),
        ({"frequency": 915e6}, {}, False),
        ({"frequency": 915e6}, {"frequency": 916e6}, True),
    ],
)
def test_a_capture_is_a_gap_only_after_lost_samples_or_a_retune(first, second, is_gap):
    recording = open_recording(save("a", SIGNAL, first, {"sample_start": 200, **second}))
    assert_is_the_signal(recording)
    assert recording.gaps == (200,) * is_gap


def test_bare_captures_of_the_first_release_are_gaps():
    captures = [{"sample_start": start, "frequency": 1e9} for start in (0, 7, 300)]
    name = save("a", SIGNAL, *captures, recorder="gr-cogbeam 0.1.0", offset=0)
    assert open_recording(name).gaps == (7, 300)


def starting(stem, samples, start, clue, *later):
    first, fields = {
        "offset": ({"sample_start": 1000 + start}, {"offset": 1000 + start}),
        "offset alone": ({}, {"offset": 1000 + start}),
        "global_index": ({"global_index": 2**62 + start}, {}),
        "datetime": ({"datetime": at(start, 9)}, {}),
        "datetime and own count": ({"datetime": at(start), "global_index": 0}, {}),
    }[clue]
    return save(stem, samples, first, *later, **fields)


CLUES = ["offset", "offset alone", "global_index", "datetime", "datetime and own count"]


@pytest.mark.parametrize("clue", CLUES)
def test_antennas_that_start_apart_are_aligned(clue):
    spans = [(30, 500), (0, 480), (70, 500)]
    names = [starting(f"{k}", SIGNAL[k : k + 1, a:b], a, clue) for k, (a, b) in enumerate(spans)]
    with pytest.warns(UserWarning, match="aligned by .* leaves 410 samples"):
        np.testing.assert_array_equal(open_recording(names).read(), SIGNAL[:, 70:480])
    with pytest.warns(UserWarning, match="the first 430 of each"):
        found = open_recording(names, by_position=True).read()
    np.testing.assert_array_equal(found, [SIGNAL[0, 30:460], SIGNAL[1, :430], SIGNAL[2, 70:]])


@pytest.mark.parametrize("clue", CLUES)
def test_parts_are_joined_in_order_of_time(clue):
    spans = [(200, 350), (0, 200), (350, 500)]
    names = [starting(f"{a}", SIGNAL[:, a:b], a, clue) for a, b in spans]
    recording = open_recording(names)
    assert_is_the_signal(recording)
    assert recording.gaps == ()
    with pytest.warns(match="joined") if "datetime" in clue else contextlib.nullcontext():
        holed = open_recording(names[1:])
    np.testing.assert_array_equal(holed.read(), np.delete(SIGNAL, slice(200, 350), 1))
    assert holed.gaps == (200,)
    with tarfile.open("all.sigmf", "w") as archive:
        for path in Path().glob("*.sigmf-*"):
            archive.add(path)
    assert_is_the_signal(open_recording("all.sigmf"))


@pytest.mark.parametrize("order", [sorted, lambda names: sorted(names, key=lambda n: n[1:] + n)])
def test_a_file_for_each_antenna_and_part(order):
    spans = [(0, 200), (200, 500)]
    names = [
        starting(f"{k}_{a}", SIGNAL[k : k + 1, a:b], a, "offset")
        for k in range(3)
        for a, b in spans
    ]
    assert_is_the_signal(open_recording(order(names)))


def test_parts_with_rounded_times_follow_each_other():
    names = [
        save(f"{a}", SIGNAL[:, a : a + 250], {"datetime": at(a * 10, 3)}, sample_rate=1e5)
        for a in (0, 250)
    ]
    recording = open_recording(names)
    assert_is_the_signal(recording)
    assert recording.gaps == ()


def test_parts_with_a_pause_between_them_have_a_gap():
    first = save("a", SIGNAL[:, :200], {"datetime": at(0)})
    second = save("b", SIGNAL[:, 200:], {"datetime": at(9e6), "sample_start": 200}, offset=200)
    assert open_recording([first, second]).gaps == (200,)


@pytest.mark.parametrize("later", [{"global_index": 140}, {"datetime": at(140)}])
def test_samples_that_one_antenna_lost_are_dropped_from_all(later):
    kept = np.delete(SIGNAL, slice(100, 140), 1)
    names = [
        save("a", SIGNAL[:2], {"datetime": at(0)}),
        save("b", kept[2:], {"datetime": at(0)}, {"sample_start": 100, **later}),
    ]
    with pytest.warns(UserWarning, match="460"):
        recording = open_recording(names)
    np.testing.assert_array_equal(np.hstack(list(recording.chunks(33))), kept)
    assert recording.gaps == (100,)


def test_radios_with_counts_of_their_own_are_not_taken_for_parts():
    first = save("a", SIGNAL[:2], {"datetime": at(0), "global_index": 10**9})
    second = save("b", SIGNAL[1:], {"datetime": at(0), "global_index": 77})
    with pytest.warns(UserWarning, match="going by the time stamps"):
        np.testing.assert_array_equal(open_recording([first, second]).read(), SIGNAL[[0, 1, 1, 2]])


def test_antennas_that_never_ran_together_are_refused():
    names = [save(f"{k}", SIGNAL[k : k + 1], {"datetime": at(k * 1e6)}) for k in range(3)]
    with pytest.warns(UserWarning), pytest.raises(CogbeamError, match=r"overlap.*--by-position"):
        open_recording(names)
    assert_is_the_signal(open_recording(names, by_position=True))


@pytest.mark.parametrize(
    "captures",
    [
        [{"frequency": 916e6}],
        [{"frequency": 915e6}, {"sample_start": 300, "frequency": 916e6}],
        [{"frequency": 916e6, "global_index": 500}],
    ],
)
def test_files_on_different_frequencies_are_refused(captures):
    names = [save("a", SIGNAL, {"frequency": 915e6}), save("b", SIGNAL, *captures)]
    with pytest.raises(CogbeamError, match=r"frequency.*915,000,000 Hz.*b.sigmf-meta is at 916,"):
        open_recording(names)


def test_antennas_may_retune_together():
    captures = {"frequency": 915e6}, {"sample_start": 300, "frequency": 916e6}
    recording = open_recording([save(f"{k}", SIGNAL[k : k + 1], *captures) for k in range(3)])
    assert_is_the_signal(recording)
    assert recording.gaps == (300,)


def test_only_an_unknown_extension_that_is_not_optional_is_refused():
    def needing(name, optional):
        return [{"name": name, "version": "1.0.0", "optional": optional}]

    assert_is_the_signal(open_recording(save("a", SIGNAL, extensions=needing("packed", True))))
    assert_is_the_signal(open_recording(save("a", SIGNAL, extensions=needing("cogbeam", False))))
    with pytest.raises(CogbeamError, match=r"a.sigmf-meta .* extension 'packed'"):
        open_recording(save("a", SIGNAL, extensions=needing("packed", False)))


def test_a_time_that_cannot_be_read_is_ignored_with_a_warning():
    with pytest.warns(UserWarning, match="core:datetime is not a time"):
        assert_is_the_signal(
            open_recording(save("a", SIGNAL, {"datetime": "2025-13-01T00:00:00Z"}))
        )


def test_metadata_under_another_name():
    meta = Path(save("a", SIGNAL))
    Path("a.json").write_text(json.dumps(json.loads(meta.read_text()), indent=2))
    meta.unlink()
    assert_is_the_signal(open_recording("a.json"))
