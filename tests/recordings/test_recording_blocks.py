import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.recordings import Recording, RecordingWriter, open_recording

SAMPLES = np.random.default_rng(1).standard_normal((3, 600_000), np.float32).view(np.complex64)


def in_memory(samples, gaps=()):
    def fetch(start, count):
        return samples[:, start : start + count]

    return Recording("memory", (), *samples.shape, fetch, gaps=gaps)


def copy(source, sink, antennas=3):
    flowgraph = gr.top_block()
    for antenna in range(antennas):
        flowgraph.connect((source, antenna), (sink, antenna))
    cogbeam.run(flowgraph, timeout_s=60)


def test_sink_writes_sigmf_that_the_sigmf_package_reads_with_gaps_as_captures(tmp_path):
    sink = cogbeam.recording_sink(tmp_path / "a.b", 3, sample_rate_hz=2e6, frequency_hz=2.4e9)
    copy(cogbeam.recording_source(in_memory(SAMPLES, gaps=(7, 250_000))), sink)
    saved = sigmf.sigmffile.fromfile(str(tmp_path / "a.b.sigmf-meta"))
    saved.validate()
    np.testing.assert_array_equal(saved.read_samples().T, SAMPLES)
    assert [each["core:sample_start"] for each in saved.get_captures()] == [0, 7, 250_000]
    again = open_recording(tmp_path / "a.b")
    assert (again.sample_rate_hz, again.gaps) == (2e6, (7, 250_000))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.b.sigmf-data", "a.b.sigmf-meta"]


def test_sink_writes_npy_as_antenna_by_time(tmp_path):
    copy(
        cogbeam.recording_source(in_memory(SAMPLES)), cogbeam.recording_sink(tmp_path / "a.npy", 3)
    )
    saved = np.load(tmp_path / "a.npy")
    assert saved.dtype == np.complex64
    np.testing.assert_array_equal(saved, SAMPLES)


def test_a_repeat_is_tagged_as_a_gap(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES[:2, :100])
    source = cogbeam.recording_source(tmp_path / "a.npy", repeat=True)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(source, blocks.head(8, 250), sink)
    flowgraph.connect((source, 1), blocks.head(8, 250), blocks.null_sink(8))
    cogbeam.run(flowgraph, timeout_s=60)
    np.testing.assert_array_equal(sink.data(), np.tile(SAMPLES[0, :100], 3)[:250])
    tags = [(pmt.to_python(tag.key), tag.offset) for tag in sink.tags()]
    assert tags == [("cogbeam_gap", 100), ("cogbeam_gap", 200)]


def test_a_file_that_shrinks_ends_the_flowgraph_and_the_old_output_survives(tmp_path):
    SAMPLES.T.tofile(tmp_path / "a.cf32")
    (tmp_path / "out.npy").write_bytes(b"old")
    source = cogbeam.recording_source(tmp_path / "a.cf32", 3)
    SAMPLES.T[:200_000].tofile(tmp_path / "a.cf32")
    with (
        pytest.raises(cogbeam.CogbeamError, match=r"a\.cf32 is truncated"),
        RecordingWriter(tmp_path / "out.npy", 3) as writer,
    ):
        copy(source, cogbeam.recording_sink(writer))
    assert (tmp_path / "out.npy").read_bytes() == b"old"
    assert len(list(tmp_path.iterdir())) == 2


def test_writer_refuses_to_overwrite_an_input(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(b"samples")
    with pytest.raises(cogbeam.CogbeamError, match="is an input"):
        RecordingWriter(tmp_path / "a", 2, inputs=[tmp_path / "a.sigmf-data"])
