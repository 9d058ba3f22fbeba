"""Files with headers are read by what they hold, or else named and refused."""

import bz2
import gzip
import io
import lzma
import os
import pickle
import shutil
import struct
import tarfile
import tracemalloc
import wave
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
import scipy.io.wavfile
import soundfile
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.recordings import open_recording
from recording_files import (
    LEVELS,
    SIGNAL,
    assert_is_the_signal,
    encoded,
    tag,
    write,
    write_mat73,
    write_sigmf,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRACKS = LEVELS.swapaxes(0, 1).reshape(-1, 6) / 128


def scipy_wav(kind, name="a.wav", levels=LEVELS):
    tracks = np.frombuffer(encoded(kind, levels), kind).reshape(500, -1)
    scipy.io.wavfile.write(name, 2_400_000, tracks)
    return name


def wav_of_24_bits():
    with wave.open("a.wav", "wb") as file:
        file.setparams((6, 3, 2_400_000, 0, "NONE", ""))
        file.writeframes(np.frombuffer(encoded("<i4"), "u1").reshape(-1, 4)[:, 1:].tobytes())


def gnu_radio_wav(container):
    flowgraph = gr.top_block()
    sink = blocks.wavfile_sink("a.wav", 6, 2_400_000, container, blocks.FORMAT_FLOAT, False)
    for port, track in enumerate(TRACKS.T):
        flowgraph.connect(blocks.vector_source_f(track), (sink, port))
    cogbeam.run(flowgraph, timeout_s=60)
    sink.close()


def sndfile_wav(container, subtype="PCM_16", **more):
    tracks = (TRACKS * 32768).astype("i2")
    soundfile.write("a.wav", tracks, 2_400_000, subtype, format=container, **more)


@pytest.mark.parametrize(
    ("save", "full_scale"),
    [
        *((lambda kind=kind: scipy_wav(kind), 1) for kind in ("u1", "<i2", "<i4")),
        *((lambda kind=kind: scipy_wav(kind), None) for kind in ("<f4", "<f8")),
        (wav_of_24_bits, 1),
        (lambda: gnu_radio_wav(blocks.FORMAT_WAV), None),
        (lambda: gnu_radio_wav(blocks.FORMAT_RF64), None),
        (lambda: sndfile_wav("WAVEX", "PCM_24"), 1),
        (lambda: sndfile_wav("W64"), 1),
        (lambda: sndfile_wav("WAV", endian="BIG"), 1),
    ],
)
def test_every_kind_of_wav(save, full_scale):
    save()
    recording = open_recording("a.wav")
    assert_is_the_signal(recording)
    assert (recording.sample_rate_hz, recording.full_scale) == (2.4e6, full_scale)


def with_auxi(antenna, frequency_hz, minute=0):
    plain = Path(scipy_wav("<i2", levels=LEVELS[[antenna]])).read_bytes()
    auxi = b"auxi" + struct.pack("<I8H16xI128x", 164, 2024, 5, 3, 1, 12, minute, 0, 0, frequency_hz)
    body = plain[8:36] + auxi + plain[36:] + b"note" + struct.pack("<I", 400) + bytes(400)
    return write(f"{antenna}.wav", b"RIFF" + struct.pack("<I", len(body)) + body)


def test_stereo_wavs_with_more_chunks_are_antennas_if_they_are_tuned_alike():
    assert_is_the_signal(open_recording([with_auxi(k, 433_000_000) for k in range(3)]))
    with pytest.raises(CogbeamError, match=r"frequency.*433,000,000.*1.wav is at 868,000,000"):
        open_recording([with_auxi(0, 433_000_000), with_auxi(1, 868_000_000)])
    with pytest.warns(UserWarning, match="60 s apart, yet are taken for antennas"):
        open_recording([with_auxi(k, 433_000_000, minute=k) for k in range(2)])


@pytest.mark.parametrize("stated", [0, 1200, 60_000, 2**32 - 1])
def test_a_wav_that_was_never_closed_is_read_to_its_end(stated):
    content = bytearray(Path(scipy_wav("<i2")).read_bytes())
    content[4:8], content[40:44] = struct.pack("<I", 36), struct.pack("<I", stated)
    with pytest.warns(UserWarning, match="not as long as its header says"):
        assert_is_the_signal(open_recording(write("a.wav", content)))


def meta_sink(name, source, size=8, kind=blocks.GR_FILE_FLOAT, cplx=True, detached=False):
    extra = pmt.to_pmt({"site": "roof"})
    sink = blocks.file_meta_sink(size, name, 1e6, 1, kind, cplx, 150, extra, detached)
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    cogbeam.run(flowgraph, timeout_s=60)
    sink.close()
    return name


def meta_sinks(tags=lambda antenna: (), **options):
    sources = [blocks.vector_source_c(row, tags=tags(k)) for k, row in enumerate(SIGNAL)]
    return [meta_sink(f"{k}.dat", source, **options) for k, source in enumerate(sources)]


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_has_gaps_only_at_lost_samples_and_retunes(detached):
    tags = [
        tag(0, "rx_time", (1_700_000_000, 0.5)),
        tag(0, "rx_freq", 915e6),
        tag(0, "rx_rate", 2e6),
        tag(40, "burst", True),
        tag(260, "rx_time", (1_700_000_000, 0.5 + 260 / 2e6)),
        tag(300, "rx_time", (1_700_000_000, 0.5 + 301 / 2e6)),
        tag(470, "rx_freq", 916e6),
    ]
    recording = open_recording(meta_sinks(lambda _: tags, detached=detached))
    assert_is_the_signal(recording)
    assert (recording.sample_rate_hz, recording.gaps) == (2e6, (300, 470))


def test_detached_headers_may_be_named_too():
    meta_sinks(detached=True)
    assert_is_the_signal(open_recording(sorted(os.listdir())))
    assert_is_the_signal(open_recording([f"{k}.dat.hdr" for k in range(3)]))


def test_file_meta_sinks_are_aligned_by_rx_time():
    names = meta_sinks(lambda k: [tag(0, "rx_time", (5, 20e-6 * (k == 1)))])
    with pytest.warns(UserWarning, match="aligned by their time stamps"):
        found = open_recording(names).read()
    np.testing.assert_array_equal(found, [SIGNAL[0, 20:], SIGNAL[1, :-20], SIGNAL[2, 20:]])


def test_file_meta_sink_of_vectors_and_of_shorts():
    meta_sink("a.dat", blocks.vector_source_c(SIGNAL.T.ravel(), vlen=3), 24)
    assert_is_the_signal(open_recording("a.dat"))
    shorts = blocks.vector_source_s(np.frombuffer(encoded("<i2"), "<i2"), vlen=6)
    meta_sink("b.dat", shorts, 12, blocks.GR_FILE_SHORT, False)
    with pytest.raises(CogbeamError, match=r"real samples.*--format ci16"):
        open_recording("b.dat")
    recording = open_recording("b.dat", sample_format="sc16")
    assert_is_the_signal(recording)
    assert recording.sample_rate_hz == 1e6


def test_file_meta_sink_that_was_killed_or_cut():
    name = meta_sink("a.dat", blocks.vector_source_c(SIGNAL.T.ravel(), vlen=3), 24)
    content, count = Path(name).read_bytes(), pmt.serialize_str(pmt.from_uint64(50 * 24))
    assert content.count(count) == 1
    # The last header gets its count only when the sink closes.
    write(name, content.replace(count, pmt.serialize_str(pmt.from_uint64(0))))
    assert_is_the_signal(open_recording(name))
    with pytest.warns(UserWarning, match="a.dat is truncated"):
        found = open_recording(write(name, content[:-240])).read()
    np.testing.assert_array_equal(found, SIGNAL[:, :-10])


def archive(name):
    write_sigmf("inner", encoded("<f4"))
    with tarfile.open(name, "w:gz") as tape:
        for each in ("inner.sigmf-meta", "inner.sigmf-data"):
            tape.add(each)


@pytest.mark.parametrize("name", ["b.dat", "b.cf32", "b.npy", "b.mat", "b.wav", "b"])
@pytest.mark.parametrize(
    ("saved", "save"),
    [
        ("a.npy", lambda name: np.save(name, SIGNAL)),
        ("a.npz", lambda name: np.savez(name, SIGNAL)),
        ("a.mat", lambda name: scipy.io.savemat(name, {"rx": SIGNAL})),
        ("a.mat", lambda name: scipy.io.savemat(name, {"rx": SIGNAL}, format="4")),
        ("a.mat", lambda name: write_mat73(name, rx=SIGNAL)),
        ("a.wav", lambda name: scipy_wav("<i2")),
        ("a.tgz", archive),
    ],
)
def test_content_comes_before_the_suffix_and_the_format(saved, save, name):
    save(saved)
    assert_is_the_signal(open_recording(shutil.move(saved, name), sample_format="cf32"))


def cell(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("workspace", "chosen"),
    [
        ({"capture": {"iq": SIGNAL.T}, "fs": 5e6}, "capture.iq"),
        ({"a": {"b": {"iq": SIGNAL, "Fs": 5e6}, "note": "text"}, "fs": 1.0}, "a.b.iq"),
        ({"runs": cell("text", {"rx": SIGNAL}), "radio": {"fs": 5e6}}, "runs{2}.rx"),
        ({"s": np.array([(0, 0), (SIGNAL, 5e6)], [("x", "O"), ("fs", "O")])}, "s(2).x"),
        ({"rx": SIGNAL, "old": {"rx": 2 * SIGNAL}, "fs": 5e6}, "rx"),
    ],
)
def test_samples_inside_structs_and_cells_are_found_and_named(workspace, chosen, compressed):
    scipy.io.savemat("a.mat", workspace, do_compression=compressed)
    for variable in (None, chosen):
        recording = open_recording("a.mat", variable=variable)
        assert_is_the_signal(recording)
        assert (recording.name, recording.sample_rate_hz) == (f"a.mat ({chosen})", 5e6)


def test_a_struct_or_a_field_may_be_named():
    scipy.io.savemat("a.mat", {"tx": {"x": 2 * SIGNAL}, "rx": {"y": SIGNAL}, "c": cell(*SIGNAL)})
    with pytest.raises(CogbeamError, match=r"ambiguous.*tx\.x \(3 x 500\), rx\.y"):
        open_recording("a.mat")
    for variable in ("rx", "y", "c{1},c{2},c{3}"):
        assert_is_the_signal(open_recording("a.mat", variable=variable))


def test_structs_and_cells_of_version_7_3():
    write_mat73("a.mat", **{"a/b/iq": SIGNAL, "a/b/fs": 5e6, "#refs#/c": 2 * SIGNAL})
    with h5py.File("a.mat", "r+") as file:
        file["a/loop"] = file["a"]
        file["a/outside"] = h5py.ExternalLink("other.mat", "/")
    recording = open_recording("a.mat")
    assert_is_the_signal(recording)
    assert (recording.name, recording.sample_rate_hz) == ("a.mat (a.b.iq)", 5e6)
    with h5py.File(shutil.copy("a.mat", "b.mat"), "r+") as file:
        for name in ("runs", "s/x"):
            file.create_dataset(name, (1, 2), h5py.ref_dtype)[0, 1] = file["#refs#/c"].ref
        file["runs"].attrs["MATLAB_class"] = b"cell"
    for variable in ("runs{2}", "s(2).x"):
        np.testing.assert_array_equal(open_recording("b.mat", variable=variable).read(), 2 * SIGNAL)


def element(kind, payload):
    return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)


def matrix(flags, shape, name, *content):
    head = element(6, struct.pack("<II", flags, 0)) + element(5, struct.pack("<ii", *shape))
    return element(14, head + element(1, name) + b"".join(content))


@pytest.mark.parametrize("nested", [False, True])
def test_complex_integers_beside_matlab_objects(nested):
    """SciPy writes neither, so this follows MathWorks' description of the format."""
    ids = matrix(13, (6, 1), b"", element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))

    def string(name):
        names = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
        return element(14, element(6, struct.pack("<II", 17, 0)) + names + ids)

    parts = [element(3, (LEVELS[..., k].T * 256).astype("<i2").tobytes()) for k in (0, 1)]
    samples = matrix(0x80A, (3, 500), b"" if nested else b"rx", *parts)
    if nested:
        fields = struct.pack("<HHi", 5, 4, 4) + element(1, b"a\0\0\0iq\0\0")
        samples = matrix(2, (1, 1), b"s", fields, string(b""), samples)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    recording = open_recording(write("a.mat", header + string(b"a") + samples + string(b"b")))
    assert_is_the_signal(recording)
    assert recording.full_scale == 1


@pytest.mark.parametrize(
    ("save", "library", "function"),
    [
        (lambda: scipy.io.savemat("a.mat", {"rx": SIGNAL}), scipy.io, "loadmat"),
        (lambda: write_mat73("a.mat", rx=SIGNAL), h5py.Dataset, "__getitem__"),
    ],
)
def test_too_little_memory_is_not_blamed_on_the_file(monkeypatch, save, library, function):
    save()
    monkeypatch.setattr(library, function, lambda *_, **__: np.empty(1 << 60, "u1"))
    with pytest.raises(CogbeamError, match=r"^there is not enough memory .*a\.mat"):
        open_recording("a.mat").read()


def made(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as folder:
        folder.writestr("a.cf32", RAW)


def hdf5(buffer):
    with h5py.File(buffer, "w") as file:
        file["rf_data"] = SIGNAL


RAW = encoded("<f4")
CSV = made(lambda buffer: np.savetxt(buffer, TRACKS, delimiter=","))
SDRANGEL = struct.pack("<IQQII", 10**6, 433 * 10**6, 1_700_000_000, 16, 0)
FOREIGN = [
    (gzip.compress(RAW), "gzip; unpack"),
    (gzip.compress(bytes(9999)), "gzip; unpack"),
    (lzma.compress(RAW), "xz; unpack"),
    (bz2.compress(RAW), "bzip2; unpack"),
    (made(zipped), "zip archive; unpack"),
    (made(hdf5), "HDF5"),
    (CSV, "text"),
    (CSV.replace(b"\n", b","), "text"),
    (CSV.decode().encode("utf-16"), "text"),
    (made(lambda buffer: np.savetxt(buffer, SIGNAL)), "text"),
    ("I (µV);Q (µV)\r\n".encode("cp1252") + CSV, "text"),
    (b"rate=1000000\nfrequency=433000000\nend\n" + RAW, "header of text"),
    (b"BLUEEEEIEEEI".ljust(512, b"\0") + RAW, "BLUE"),
    (SDRANGEL + struct.pack("<I", zlib.crc32(SDRANGEL)) + RAW, "SDRangel"),
    (pickle.dumps(SIGNAL), "pickle"),
    (made(lambda buffer: soundfile.write(buffer, TRACKS, 48_000, format="FLAC")), "audio"),
    (b"version https://git-lfs.github.com/spec/v1\n", "LFS"),
]


@pytest.mark.parametrize(("content", "kind"), FOREIGN, ids=[kind for _, kind in FOREIGN])
def test_other_files_are_named_and_never_read_as_samples(content, kind):
    with pytest.raises(CogbeamError, match=rf"^a\.cu8 seems to be .*{kind}"):
        open_recording(write("a.cu8", content), antennas=2)
    with pytest.raises(CogbeamError, match=r"^a\.sigmf-data should hold bare samples"):
        open_recording(write_sigmf("a", content))


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda: scipy.io.wavfile.write("a.wav", 8000, TRACKS[:, 0]), "one track of real samples"),
        (lambda: scipy.io.wavfile.write("a.wav", 8000, TRACKS[:, :5]), "5 tracks"),
        (lambda: sndfile_wav("WAV", "ULAW"), "compressed sound"),
        (lambda: write("a.wav", RAW), "not a WAV file"),
        (lambda: write("a.wav", Path(scipy_wav("<i2")).read_bytes()[:30]), "truncated"),
        (lambda: write("a.wav", Path(meta_sinks()[0]).read_bytes()[:99]), "File Meta Sink"),
    ],
)
def test_a_header_that_does_not_describe_i_and_q_is_refused(save, cause):
    save()
    with pytest.raises(CogbeamError, match=rf"^a\.wav.*{cause}"):
        open_recording("a.wav")


def test_a_wav_is_never_held_whole():
    tracks = np.zeros((500_000, 4), np.float32)
    scipy.io.wavfile.write("a.wav", 10**6, tracks)
    tracemalloc.start()
    total = sum(chunk.nbytes for chunk in open_recording("a.wav").chunks(10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == tracks.nbytes
    assert peak < tracks.nbytes / 4
