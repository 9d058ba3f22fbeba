"""What was recorded can be opened, and what was there before stays, however a run ends."""

import contextlib
import os
import resource
import stat
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.files import atomic_output
from gnuradio.cogbeam.recordings import RecordingWriter, open_recording
from recording_files import SIGNAL, assert_is_the_signal, tag

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["a", "a.npy"]


def record(sink, samples=SIGNAL, tags=()):
    flowgraph = gr.top_block()
    for port, row in enumerate(samples):
        flowgraph.connect(blocks.vector_source_c(row, tags=tags), (sink, port))
    cogbeam.run(flowgraph, timeout_s=60)


def captures(name="a.sigmf-meta"):
    saved = sigmf.sigmffile.fromfile(name)
    saved.validate()
    keys = ("sample_start", "global_index", "datetime", "frequency")
    return [tuple(each.get(f"core:{key}") for key in keys) for each in saved.get_captures()]


def test_each_gap_is_written_with_its_index_time_and_frequency():
    tags = [
        tag(0, "rx_time", (1_700_000_000, 0.25)),
        tag(0, "rx_rate", 1e6),
        tag(0, "rx_freq", 915e6),
        tag(50, "rx_time", (1_700_000_000, 0.25005)),
        tag(50, "rx_freq", 915e6),
        tag(100, "rx_time", (1_700_000_001, 0.25)),
        tag(200, "rx_freq", 916e6),
        tag(300, "cogbeam_gap", True),
        tag(400, "rx_time", "noon"),
    ]
    record(cogbeam.recording_sink("a", 3), tags=tags)
    assert captures() == [
        (0, 0, "2023-11-14T22:13:20.250000000Z", 915e6),
        (100, 1_000_000, "2023-11-14T22:13:21.250000000Z", 915e6),
        (200, 1_000_100, "2023-11-14T22:13:21.250100000Z", 916e6),
        (300, 1_000_201, None, 916e6),
        (400, 1_000_302, None, 916e6),
    ]
    recording = open_recording("a")
    assert (recording.gaps, recording.sample_rate_hz) == ((100, 200, 300, 400), 1e6)


def test_two_sinks_that_start_apart_can_be_aligned():
    for name, rows, late in (("a", SIGNAL[:2], 0), ("b", SIGNAL[2:], 70)):
        sink = cogbeam.recording_sink(name, len(rows), sample_rate_hz=200e6)
        record(sink, rows[:, late:], [tag(0, "rx_time", (1_700_000_000, late / 200e6))])
    with pytest.warns(UserWarning, match="aligned"):
        np.testing.assert_array_equal(open_recording(["a", "b"]).read(), SIGNAL[:, 70:])


class Tap(gr.sync_block):
    """Sends SIGNAL as far as it is allowed to, so that no buffer holds a sample at a restart."""

    def __init__(self):
        super().__init__("tap", [], [np.complex64] * 3)
        self.sent = self.allowed = 0

    def work(self, inputs, outputs):
        count = min(self.allowed - self.sent, len(outputs[0]))
        for output, row in zip(outputs, SIGNAL, strict=True):
            output[:count] = row[self.sent : self.sent + count]
        self.sent += count
        time.sleep(0.001)
        return count


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def saved_length(name):
    with contextlib.suppress(cogbeam.CogbeamError):
        return open_recording(name).length


def relock(flowgraph):
    flowgraph.lock()
    flowgraph.unlock()


def restart(flowgraph):
    flowgraph.stop()
    flowgraph.wait()
    flowgraph.start()


@contextlib.contextmanager
def running(source, sinks):
    flowgraph = gr.top_block()
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.start()
    try:
        yield flowgraph
    finally:
        flowgraph.stop()
        flowgraph.wait()


@pytest.mark.parametrize("name", NAMES)
def test_the_sink_goes_on_after_a_lock_and_after_a_stop(name):
    tap, sink = Tap(), cogbeam.recording_sink(name, 3)
    with running(tap, [(sink, port) for port in range(3)]) as flowgraph:
        for tap.allowed, disturb in ((100, relock), (300, restart), (500, restart)):
            until(lambda: saved_length(name) == tap.allowed)
            disturb(flowgraph)
    assert_is_the_signal(open_recording(name))
    assert open_recording(name).gaps == (() if name == "a.npy" else (100, 300))
    assert not list(Path().glob("*unfinished*")) + list(Path().glob(".*"))


@pytest.mark.parametrize("disturb", [relock, restart])
def test_the_source_tags_what_a_restart_drops(disturb):
    np.save("a.npy", np.tile(np.arange(999_983, dtype="c8"), (2, 1)))
    source, sink = cogbeam.recording_source("a.npy", repeat=True), blocks.vector_sink_c()
    flowgraph, head = gr.top_block(), blocks.head(8, 1000)
    flowgraph.connect(source, head, sink)
    flowgraph.connect((source, 1), blocks.head(8, 1), blocks.null_sink(8))
    flowgraph.start()
    until(lambda: len(sink.data()) == 1000)
    flowgraph.lock() if disturb is relock else (flowgraph.stop(), flowgraph.wait())
    head.set_length(2000)
    flowgraph.unlock() if disturb is relock else flowgraph.start()
    until(lambda: len(sink.data()) == 2000)
    flowgraph.stop()
    flowgraph.wait()
    assert np.flatnonzero(np.diff(sink.data()) != 1).tolist() == [999]
    # The stock sink counts from zero again too.
    assert [(pmt.to_python(each.key), each.offset) for each in sink.tags()] == [("cogbeam_gap", 0)]


@pytest.mark.parametrize("name", NAMES)
def test_an_earlier_recording_stays_until_the_new_one_is_finished(name):
    record(cogbeam.recording_sink(name, 3))
    tap, sink = Tap(), cogbeam.recording_sink(name, 3)
    with running(tap, [(sink, port) for port in range(3)]) as flowgraph:
        restart(flowgraph)
        tap.allowed = 100
        until(lambda: saved_length(name.replace("a", "a.unfinished")) == 100)
        assert_is_the_signal(open_recording(name))
    np.testing.assert_array_equal(open_recording(name).read(), SIGNAL[:, :100])
    assert not list(Path().glob("*unfinished*"))


def test_an_unfinished_recording_replaces_nothing():
    for length in (100, 200, 0, 300):
        with pytest.raises(KeyError), RecordingWriter("a", 3, keep_unfinished=True) as writer:
            writer.write(SIGNAL[:, :length])
            raise KeyError
    kept = {path.stem: open_recording(path).length for path in Path().iterdir()}
    assert kept == {"a": 100, "a.unfinished": 200, "a.unfinished-2": 300}


@contextlib.contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("name", "data"), [("a", "a.sigmf-data"), ("a.npy", "a.npy")])
def test_a_failed_write_names_its_file_and_keeps_what_came_before(name, data):
    writer = RecordingWriter(name, 3, keep_unfinished=True)
    with pytest.raises(OSError, match="too large") as caught, room_for(13_001), writer:
        writer.write(SIGNAL)
        writer.write(SIGNAL)
    assert caught.value.filename == data
    assert_is_the_signal(open_recording(name))


def test_any_failed_output_is_named_and_the_old_one_stays():
    Path("plot.png").write_text("old")
    with pytest.raises(OSError) as caught, room_for(10), atomic_output("plot.png") as draft:
        draft.write_bytes(bytes(99))
    assert caught.value.filename == "plot.png"
    assert (os.listdir(), Path("plot.png").read_text()) == (["plot.png"], "old")


def modes():
    return {stat.S_IMODE(path.stat().st_mode) for path in Path().iterdir()}


@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize(
    "output",
    [
        lambda: atomic_output("a.csv"),
        lambda: RecordingWriter("a", 3),
        lambda: RecordingWriter("a", 3, keep_unfinished=True),
    ],
)
def test_an_output_keeps_its_permissions_and_a_protected_one_is_refused(output, mode):
    with output():
        pass
    for path in Path().iterdir():
        path.chmod(mode)
    with output():
        assert modes() == {mode}
    assert modes() == {mode}
    next(Path().iterdir()).chmod(0o444)
    with pytest.raises(cogbeam.CogbeamError, match=r"^a\..* is write-protected"), output():
        pass
