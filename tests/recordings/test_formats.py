"""One signal, saved by the tools that people use, must read back the same from every form."""

import io
import os
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import sigmf
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.recordings import open_recording
from recording_files import (
    LEVELS,
    SIGNAL,
    assert_is_the_signal,
    encoded,
    one_pair_each,
    write,
    write_mat73,
    write_sigmf,
)

OTHERS = {"fs": 5e6, "H": np.ones((2, 3), complex), "pilot": SIGNAL[0], "t": np.arange(9000.0)}


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("number", ["f32", "f64", "i32", "i16", "i8", "u32", "u16", "u8"])
def test_every_sigmf_type_and_byte_order(number, order):
    kind = f"{'<' if order == 'le' else '>'}{number[0]}{int(number[1:]) // 8}"
    datatype = f"c{number}" if number[1:] == "8" else f"c{number}_{order}"
    recording = open_recording(write_sigmf("a", encoded(kind), datatype, sample_rate=1e6))
    assert_is_the_signal(recording)
    assert recording.full_scale == (None if number[0] == "f" else 1)
    assert recording.sample_rate_hz == 1e6


@pytest.mark.parametrize("names", [["a.sigmf-data"], ["a"], ["a.sigmf-data", "a.sigmf-meta"]])
def test_sigmf_by_either_name(names):
    write_sigmf("a", encoded("<f4"))
    assert_is_the_signal(open_recording(names))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_sigmf_metadata_saved_by_a_windows_editor(tmp_path, encoding):
    meta = tmp_path / write_sigmf("a", encoded("<f4"))
    meta.write_text(meta.read_text(), encoding)
    assert_is_the_signal(open_recording(meta))


def test_sigmf_collection_keeps_its_own_order(tmp_path):
    metas = one_pair_each("cab")
    sigmf.SigMFCollection(metas).tofile("all.sigmf-collection")
    assert_is_the_signal(open_recording(metas))
    assert_is_the_signal(open_recording("all.sigmf-collection"))
    assert_is_the_signal(open_recording(sorted(tmp_path.iterdir())))
    with tarfile.open("packed.sigmf", "w") as archive:
        for path in sorted(tmp_path.glob("*.sigmf-*")):
            archive.add(path, path.name if path.stem == "all" else f"{path.stem}/{path.name}")
    assert_is_the_signal(open_recording("packed.sigmf"))


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_sigmf_archive(suffix):
    sigmf.sigmffile.fromfile(write_sigmf("a", encoded("<i2"), "ci16_le")).archive("b.sigmf")
    with tarfile.open("b.sigmf") as tape:
        files = {each.name: tape.extractfile(each).read() for each in tape if each.isreg()}
    if suffix == ".zip":
        with zipfile.ZipFile("b.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as folder:
            for name, content in files.items():
                folder.writestr(name, content)
    elif suffix:
        with (
            tarfile.open("b.sigmf") as tape,
            tarfile.open(f"b.sigmf{suffix}", f"w:{suffix[1:]}") as out,
        ):
            for each in tape:
                out.addfile(each, tape.extractfile(each))
    assert_is_the_signal(open_recording(f"b.sigmf{suffix}"))


def test_archive_orders_antennas_by_number_and_writes_nothing(tmp_path):
    one_pair_each(["rx2", "rx9", "rx10"])
    (tmp_path / "inner").mkdir()
    with tarfile.open("inner/a.sigmf.gz", "w:gz") as archive:
        for path in tmp_path.glob("rx*"):
            archive.add(path, f"../{path.name}")
            path.unlink()
    assert_is_the_signal(open_recording("inner/a.sigmf.gz"))
    assert [path.name for path in tmp_path.rglob("*")] == ["inner", "a.sigmf.gz"]


def test_headers_of_captures_are_skipped():
    data = b"head" + encoded("<f4", LEVELS[:, :100]) + b"again" + encoded("<f4", LEVELS[:, 100:])
    captures = [
        {"sample_start": 1000, "header_bytes": 4},
        {"sample_start": 1100, "header_bytes": 5},
        {"sample_start": 1300, "global_index": 1400},
    ]
    fields = {"offset": 1000, "trailing_bytes": 3, "dataset": "other.bin"}
    recording = open_recording(write_sigmf("a", data + b"end", captures=captures, **fields))
    assert_is_the_signal(recording)
    assert recording.gaps == (300,)
    os.rename("a.sigmf-meta", "other.sigmf-meta")
    assert_is_the_signal(open_recording("other.bin", sample_format="cf32"))


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("cf32", "<f4"),
        ("CFILE", "<f4"),
        ("fc64", "<f8"),
        ("sc16", "<i2"),
        ("cs8", "i1"),
        ("cu8", "u1"),
    ],
)
def test_raw_files(label, kind):
    each = [encoded(kind, LEVELS[[antenna]]) for antenna in range(3)]
    assert_is_the_signal(open_recording([write(f"{i}.{label}", d) for i, d in enumerate(each)]))
    plain = [write(f"{i}.dat", data) for i, data in enumerate(each)]
    assert_is_the_signal(open_recording(plain, sample_format=label))
    assert_is_the_signal(open_recording(write(f"all.{label}", encoded(kind)), antennas=3))


@pytest.mark.parametrize(
    "array",
    [
        SIGNAL,
        SIGNAL.T,
        SIGNAL.T.copy(),
        np.asfortranarray(SIGNAL),
        SIGNAL.astype(">c16"),
        SIGNAL[None, :, None],
        (LEVELS * 256).astype("<i2").view([("re", "<i2"), ("im", "<i2")]),
    ],
)
def test_npy_in_any_layout(array):
    np.save("a.npy", array)
    assert_is_the_signal(open_recording("a.npy"))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda name, **arrays: np.savez(name, notes={"a": 1}, **arrays)),
        ("a.npz", np.savez_compressed),
        ("a.mat", lambda name, **arrays: scipy.io.savemat(name, {"s": {"a": "b"}, **arrays})),
        ("a.mat", lambda name, **arrays: scipy.io.savemat(name, arrays, format="4")),
        ("a.mat", write_mat73),
    ],
)
@pytest.mark.parametrize("samples", [SIGNAL, SIGNAL.T.astype(complex)])
def test_samples_are_found_among_other_variables(name, save, samples):
    save(name, rx=samples, **OTHERS)
    recording = open_recording(name)
    assert_is_the_signal(recording)
    assert (recording.sample_rate_hz, recording.full_scale) == (5e6, None)


def test_two_arrays_that_fit_are_ambiguous_until_one_is_named():
    np.savez("a.npz", tx=2 * SIGNAL, rx=SIGNAL, a=SIGNAL[0], b=SIGNAL[1], c=SIGNAL[2])
    with pytest.raises(CogbeamError, match=r"a.npz is ambiguous.*tx \(3 x 500\), rx.*--variable"):
        open_recording("a.npz")
    assert_is_the_signal(open_recording("a.npz", variable="rx"))
    assert_is_the_signal(open_recording("a.npz", variable="a,b,c"))


def test_unequal_and_cut_files_are_used_to_their_common_length():
    names = [write("0.cf32", SIGNAL[0].tobytes()), write("1.cf32", SIGNAL[1].tobytes()[:-11])]
    with pytest.warns(UserWarning) as caught:
        recording = open_recording(names)
    assert "1.cf32 ends in the middle of a sample" in str(caught[0].message)
    assert "using the first 498 of each" in str(caught[1].message)
    np.testing.assert_array_equal(recording.read(), SIGNAL[:2, :498])


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def saved(save, name, **arrays):
    save(name, **arrays)
    return name


def halved(name):
    with open(name, "rb") as file:
        content = file.read()
    return write(name, content[: len(content) // 2])


def savemat(name, **arrays):
    scipy.io.savemat(name, arrays)


BAD_FILES = [
    (lambda: "a.npy", "does not exist"),
    (lambda: write("a.cf32", b""), "is empty"),
    (lambda: write("a.cf32", b"abc"), "holds no samples"),
    (lambda: write("a.cf32", encoded("<f4")), "single antenna"),
    (lambda: write("a.dat", encoded("<f4")), "ambiguous.*--format"),
    (lambda: write("a.npy", b"text"), "not a .npy file"),
    (lambda: write("a.npy", npy(SIGNAL)[:-9]), "truncated"),
    (lambda: write("a.npy", npy(SIGNAL.real)), "real samples"),
    (lambda: write("a.npy", npy(SIGNAL[0])), "single antenna"),
    (lambda: write("a.npy", npy(SIGNAL[:, :0])), "holds no samples"),
    (lambda: write("a.npy", npy(SIGNAL[:, :3])), "ambiguous"),
    (lambda: write("a.npy", npy(SIGNAL.reshape(3, 5, 100))), "antennas x time"),
    (lambda: write("a.npy", npy(np.ones((65, 99), complex))), "limit is 64"),
    (lambda: write("a.npy", npy(np.array([{}, {}]))), "pickled"),
    (lambda: halved(saved(np.savez, "a.npz", rx=SIGNAL)), "truncated"),
    (lambda: halved(saved(savemat, "a.mat", rx=SIGNAL)), "truncated"),
    (lambda: halved(saved(write_mat73, "a.mat", rx=SIGNAL)), "truncated"),
    (lambda: saved(savemat, "a.mat", rx=SIGNAL.real, gain=1j), "real samples"),
    (lambda: saved(savemat, "a.mat", note="text"), "no numeric array"),
    (lambda: write("a.sigmf", b"text"), "not an archive"),
    (lambda: write("a.sigmf-data", b"12345678"), "without its metadata"),
    (lambda: write("a.sigmf-meta", b"[" * 100_000), "not SigMF metadata"),
    (lambda: write("a.sigmf-meta", b"[]"), "not SigMF metadata"),
    (lambda: write_sigmf("a", b""), "is empty"),
    (lambda: write_sigmf("a", encoded("<i2"), "ri16_le"), r"real samples \(ri16_le\)"),
    (lambda: write_sigmf("a", encoded("<i2"), "cf16"), "unknown sample type"),
    (lambda: write_sigmf("a", encoded("<f4"), channels=0), "core:num_channels"),
    (lambda: write_sigmf("a", encoded("<f4"), version="2.0.0"), "SigMF 2.0.0"),
]


@pytest.mark.parametrize(("make", "cause"), BAD_FILES)
def test_bad_file_gets_one_message_with_its_name_and_the_cause(make, cause):
    with pytest.raises(CogbeamError, match=cause) as caught:
        open_recording(make())
    assert str(caught.value).startswith("a.")
    assert "\n" not in str(caught.value)


def test_antennas_at_different_sample_rates_are_refused():
    metas = [write_sigmf(f"{rate}", b"12345678", channels=1, sample_rate=rate) for rate in (1, 2)]
    with pytest.raises(CogbeamError, match="one sample rate"):
        open_recording(metas)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda name, rx: np.save(name, rx)),
        ("a.npz", np.savez_compressed),
        ("a.mat", write_mat73),
        ("a.sigmf-meta", lambda name, rx: write_sigmf("a", rx.tobytes(), channels=2)),
    ],
)
def test_a_recording_is_never_held_whole(name, save):
    samples = np.zeros((2, 500_000), np.complex64)
    save(name, rx=samples)
    tracemalloc.start()
    total = sum(chunk.size for chunk in open_recording(name).chunks(10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == samples.size
    assert peak < samples.nbytes / 4
