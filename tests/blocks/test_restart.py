"""Every block goes on with its job after a lock, a reconnection, and a stop and a start."""

import importlib
import os
import pkgutil
import time
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from air import gaussian, heard, null_depth_db
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import Block, Hierarchy, connected
from gnuradio.cogbeam.blocks.pdus import make_pdu
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.radio import uhd_tags
from gnuradio.cogbeam.radio.soapy_streaming import soapy_sink, soapy_source
from gnuradio.cogbeam.runs import simulate
from gnuradio.cogbeam.runs.testbed import settings
from gnuradio.cogbeam.runs.testbed.payload import Payload
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed

LEVELS = {"noise_db": 0, "tx_power_db": 20, "primary_power_db": 20, "primary_duty": 0.3}


def wait_for(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph has stalled"
        time.sleep(0.02)


class Tap(Block):
    """Keeps what its inputs have brought since the last start."""

    def __init__(self, ports):
        super().__init__("tap", [np.complex64] * ports, [])
        self.restarted()

    def restarted(self):
        self.parts, self.count, self.time = [], 0, None

    def general_work(self, inputs, outputs):
        count = min(map(len, inputs))
        for tag in () if self.count else self.get_tags_in_window(0, 0, 1, uhd_tags.RX_TIME):
            self.time = tag.value
        self.parts.append(np.array([stream[:count] for stream in inputs]))
        self.count += count
        self.consume_each(count)
        return 0


class Rig:
    """A flowgraph with a `link` to remake. It `works` once it has done its job since `mark`."""

    def __init__(self, folder):
        self.graph, self.folder = gr.top_block(), folder
        self.build()

    def wire(self, source, target, count, first=0):
        for port in range(count):
            self.link = (source, port), (target, first + port)
            self.graph.connect(*self.link)

    def mark(self):
        pass

    def close(self):
        pass


class Alone(Rig):
    """The channel is new in every frame, so an output that is out of step has no null."""

    learn, frames = 1000, 8

    def build(self):
        rng, self.tap = np.random.default_rng(1), Tap(8)
        channels = gaussian(rng, 7, 4, 1)
        samples = np.hstack([heard(rng, each, 3000, duties=(0.5,)) for each in channels])
        path = self.folder / "air.npy"
        np.save(path, samples)
        source = cogbeam.recording_source(path, repeat=True)
        first, last = self.transmitter()
        self.wire(source, cogbeam.recording_sink(self.folder / "kept", 4), 4)
        self.wire(last, self.tap, 4, 4)
        self.wire(source, self.tap, 4)
        self.wire(source, first, 4)
        self.graph.msg_connect(last, "status", log := status_sink(), "status")
        self.statuses = log.frames

    def transmitter(self):
        tx = cogbeam.transmitter(4, 3000, self.learn, gap=100, **LEVELS)
        self.wire(cogbeam.data_source(1), tx, 1, 4)
        return tx, tx

    def works(self):
        if self.tap.count < self.frames * 3000:
            return False
        starts = [status["start"] for status in self.statuses]
        assert starts == sorted(set(starts))
        both, sent = np.hstack(self.tap.parts[:])[:, : self.frames * 3000], 0
        for frame in np.split(both, self.frames, axis=1):
            if (burst := frame[4:]).any():
                window = frame[:4, : np.flatnonzero(burst[0])[0] - 100]
                loudest = np.linalg.svd(window, full_matrices=False)[0][:, :1]
                assert window.shape[1] == self.learn or self.learn == "auto"
                assert null_depth_db(loudest, burst) > 15
                sent += 1
        assert sent >= self.frames // 2
        return True


class Auto(Alone):
    learn = "auto"


class FourBlocks(Auto):
    def transmitter(self):
        levels = dict(LEVELS)
        first = cogbeam.covariance_accumulator(4, 3000, 1000, gap=100, plan_delay=2, segments=32)
        estimator = cogbeam.eic_estimator(4, noise_db=levels.pop("noise_db"))
        precoder, gate = cogbeam.precoder(4, **levels), cogbeam.transmit_gate(4)
        self.graph.connect(first, estimator, precoder, gate)
        self.wire(cogbeam.data_source(1), gate, 1, 1)
        self.wire(first, controller := cogbeam.learning_controller(first, precoder), 1)
        self.wire(estimator, controller, 1, 1)
        self.graph.msg_connect(controller, "plan", first, "plan")
        return first, gate


class Simulation(Rig):
    """The meters measure, on a moving channel, and `audited` must come back to full power."""

    def build(self):
        changes = {"channel.fading": "jakes", "channel.doppler_hz": 0.3, "transmitter.frame": 3000}
        scenario = cogbeam.Scenario.load(None, changes)
        air, primaries, receiver = (
            cogbeam.reciprocal_channel(scenario, way)
            for way in ("to_array", "to_primaries", "to_receiver")
        )
        fed = {"channel_source": "stream", "receive_antennas": 3}
        tx = cogbeam.transmitter(4, 3000, 1000, policy="audited", **fed, **LEVELS)
        leakage, rate = cogbeam.leakage_meter(scenario), cogbeam.rate_meter(scenario)
        self.tap, canceller = Tap(1), cogbeam.canceller(3, 3000, 1000, start=0)
        for target in (primaries, receiver, leakage, rate):
            self.wire(tx, target, 4)
        self.wire(primaries, leakage, 2, 4)
        self.wire(receiver, rate, 3, 4)
        self.wire(receiver, canceller, 3)
        self.wire(canceller, self.tap, 1)
        self.wire(cogbeam.data_source(1), tx, 1, 4)
        self.wire(cogbeam.channel_feedback(scenario), tx, 1, 5)
        source, pace = cogbeam.primary_links(scenario, endless=True), blocks.throttle(8, 3e5)
        pace.set_max_noutput_items(3000)
        self.graph.connect(source, pace, air)
        self.graph.connect((source, 1), (air, 1))
        self.wire(air, tx, 4)
        self.readings, self.rates = [], []
        leakage.listeners.append(self.readings.append)
        rate.listeners.append(self.rates.append)
        self.panel = cogbeam.dashboard([tx])
        self.graph.msg_connect(tx, "status", self.panel, "status")

    def mark(self):
        self.before = self.panel._reasons.total()

    def close(self):
        self.panel.close()

    def works(self):
        runs = [sum(not one.frame for one in each[:]) for each in (self.readings, self.rates)]
        if self.tap.count < 20 * 3000 or min(runs) < self.tap.starts:
            return False
        readings, rates = (
            each[max((at for at, one in enumerate(each) if not one.frame), default=0) :]
            for each in (self.readings[:], self.rates[:])
        )
        if min(len(readings), len(rates)) < 20:
            return False
        assert readings[0].tx_power_db < 0 and readings[19].tx_power_db > 15
        assert max(each.leakage_db.max() for each in readings[:20]) < -10
        assert rates[19].rate_bits > 2
        self.panel.refresh()
        assert self.panel.controls.isEnabled() and self.panel.headline.text().startswith("Sending")
        return self.panel._reasons.total() > self.before


class Link(Rig):
    """Packets go on arriving."""

    def build(self):
        rng, self.packets = np.random.default_rng(2), []
        tx = cogbeam.link_transmitter(4, 20_000, 2000, streams=1, lockstep=True, **LEVELS)
        rx = cogbeam.link_receiver(2, tx.quiet, lockstep=True)
        mix = blocks.multiply_matrix_cc(gaussian(rng, 2, 4).tolist(), gr.TPP_DONT)
        self.wire(tx, mix, 4)
        for port, noise in enumerate(gaussian(rng, 2, 30_011)):
            self.graph.connect((mix, port), add := blocks.add_cc(), (rx, port))
            self.graph.connect(blocks.vector_source_c(noise, True), (add, 1))
        # A source for each antenna would lose its own number of samples at a restart. Antennas that
        # are out of step fill the array, and the transmitter rightly stays silent.
        air = blocks.vector_source_c(heard(rng, gaussian(rng, 4, 2), 20_000).T.ravel(), True, 4)
        self.graph.connect(air, antennas := blocks.vector_to_streams(8, 4))
        self.wire(antennas, tx, 4)
        self.graph.msg_connect(tx, "status", log := status_sink(), "status")
        self.statuses = log.frames
        self.graph.msg_connect(rx, "feedback", tx, "feedback")
        tx.send_all(b"%500d" % number for number in range(10**9))
        rx.listeners.append(self.packets.append)

    def mark(self):
        self.before = len(self.packets)

    def works(self):
        assert all(len(each) == 500 and each.strip().isdigit() for each in self.packets)
        assert not any(status["data_scale_db"] for status in self.statuses[:])
        return len(self.packets) > self.before + 20


class Radios(Rig):
    """The array calibrates itself anew, and sends again under the limit."""

    def build(self):
        changes = {"sample_rate_hz": 1e6, "duration_s": 1000, "frame.settle_s": 0.02}
        changes |= {"transmitter.subbands": 8, "transmitter.policy": "guarded"}
        changes |= {"calibration": {"most_rounds": 2, "timeout_s": 0.05}}
        changes |= {"virtual.reference_gain_db": 50}
        chosen = settings.TestbedSettings.load(None, changes)
        self.graph = VirtualTestbed(chosen, ["transmitter", "receiver", "primary"])
        self.link = (self.graph.radios["array"].source, 0), (self.graph.transmitter, 0)
        self.reasons = []
        self.graph.on_status.append(lambda status: self.reasons.append(status["reason"]))

    def mark(self):
        self.before = len(self.reasons)

    def works(self):
        since = self.reasons[self.before :]
        if "calibrating" not in since or since[since.index("calibrating") :].count("ok") < 3:
            return False
        assert max(each.leakage_db.max() for each in self.graph.bench.air.readings[:]) < -10
        return True


class Internal(Rig):
    """So does one that sounds its own antennas."""

    def build(self):
        changes = {"sample_rate_hz": 1e6, "duration_s": 1000, "frame.settle_s": 0.02}
        changes |= {"transmitter.subbands": 8, "transmitter.policy": "guarded"}
        changes |= {"calibration": {"most_rounds": 2, "method": "internal"}}
        self.graph = VirtualTestbed(settings.TestbedSettings.load(None, changes))
        self.link = (self.graph.radios["array"].source, 0), (self.graph.transmitter, 0)

    def mark(self):
        self.before = len(self.graph.frames), self.graph.calibrator.count

    def works(self):
        since = self.graph.frames[self.before[0] :]
        if self.graph.calibrator.count == self.before[1] or since[-3:] != ["ok"] * 3:
            return False
        assert max(each.leakage_db.max() for each in self.graph.bench.air.readings[:]) < -10
        return True


class Office(Rig):
    """The loop through a primary that reacts closes again."""

    def build(self):
        changes = {"transmitter.frame": 20_000, "transmitter.learn": 5000}
        self.graph = simulate.Simulation(cogbeam.Scenario.load("office", changes), endless=True)
        self.link = (self.graph.heard, 0), (self.graph.transmitter, 0)

    def works(self):
        return self.graph.leakage.nitems_read(0) >= 3 * 20_000


class Carried(Rig):
    """A file goes on arriving over the radios."""

    def build(self):
        changes = {"sample_rate_hz": 1e6, "duration_s": 1000, "reference.antennas": 3}
        changes |= {"frame": {"length_s": 0.03, "settle_s": 0.02}, "transmitter.subbands": 8}
        changes |= {"calibration": {"most_rounds": 2, "timeout_s": 0.1}}
        chosen = settings.TestbedSettings.load(None, changes | {"virtual.reference_gain_db": 50})
        (self.folder / "file").write_bytes(bytes(10**7))
        self.taker = FileReceiver(None)
        self.graph = VirtualTestbed(
            chosen, payload=Payload(FileSender(self.folder / "file"), self.taker)
        )
        self.link = (self.graph.radios["array"].source, 0), (self.graph.transmitter, 0)

    def mark(self):
        self.before = self.taker.arrived, len(self.graph.frames)

    def works(self):
        since = self.graph.frames[self.before[1] :]
        return "calibrating" in since and self.taker.arrived > self.before[0] + 20_000

    def close(self):
        self.taker.close()


class Remote(Rig):
    """Messages go on passing both ways between two computers."""

    def build(self):
        self.stores, addresses = [], [f"ipc://{self.folder}/{name}" for name in "qr"]
        for end in ("reference", "array"):
            link, store = cogbeam.control_link(end, *addresses), blocks.message_debug()
            strobe = blocks.message_strobe(make_pdu(end.encode()), 20)
            self.graph.msg_connect(strobe, "strobe", link, "control")
            self.graph.msg_connect(link, "control", store, "store")
            self.stores.append(store)
        self.graph.connect(blocks.null_source(1), pace := blocks.throttle(1, 1e6))
        self.wire(pace, blocks.null_sink(1), 1)

    def mark(self):
        self.before = [store.num_messages() for store in self.stores]

    def works(self):
        return all(s.num_messages() > n + 3 for s, n in zip(self.stores, self.before, strict=True))


class Board:
    """SoapySDR's binding and a device in one. Each sample that it hears is its own time."""

    SOAPY_SDR_TX, SOAPY_SDR_RX, SOAPY_SDR_END_BURST, SOAPY_SDR_HAS_TIME = 0, 1, 2, 4
    SOAPY_SDR_TIMEOUT, SOAPY_SDR_STREAM_ERROR, SOAPY_SDR_CORRUPTION, SOAPY_SDR_OVERFLOW = (
        -1,
        -2,
        -3,
        -4,
    )
    SOAPY_SDR_NOT_SUPPORTED, SOAPY_SDR_TIME_ERROR, SOAPY_SDR_UNDERFLOW = -5, -6, -7

    def __init__(self):
        self.now, self.active, self.bursts = 0, set(), [[]]

    def __getattr__(self, name):
        figures = {"getNumChannels": 1, "getStreamMTU": 300, "getSampleRate": 1e6}
        return lambda *_: figures.get(name, 0)

    def setupStream(self, way, *_):
        return way

    def activateStream(self, way):
        self.active.add(way)
        self.now += 5000

    def deactivateStream(self, way):
        self.active.remove(way)

    def readStream(self, way, outputs, count):
        assert way in self.active
        time.sleep(0.002)
        first, self.now = self.now, self.now + count
        outputs[0][:count] = np.arange(first, first + count)
        return SimpleNamespace(ret=count, flags=self.SOAPY_SDR_HAS_TIME, timeNs=1000 * first)

    def writeStream(self, way, streams, count, flags, when):
        assert way in self.active
        time.sleep(0.002)
        self.bursts[-1] += list(streams[0].real)
        self.bursts += [[]] * bool(flags & self.SOAPY_SDR_END_BURST)
        return SimpleNamespace(ret=count)

    def readStreamStatus(self, way):
        time.sleep(0.01)
        return SimpleNamespace(ret=self.SOAPY_SDR_TIMEOUT)


class Soapy(Rig):
    """The first sample has its true time, and no burst is sent without its start."""

    def build(self):
        self.board, self.tap = Board(), Tap(1)
        marks = {pmt.intern(uhd_tags.LENGTH_TAG): pmt.from_long(1000)}
        marks[uhd_tags.TX_TIME] = uhd_tags.time_tag(Fraction(1))
        tags = [gr.python_to_tag((0, key, value, pmt.PMT_F)) for key, value in marks.items()]
        ramp = blocks.vector_source_c(range(1, 1001), True, 1, tags)
        self.wire(ramp, soapy_sink(self.board, self.board, 1), 1)
        self.wire(soapy_source(self.board, self.board, 1), self.tap, 1)

    def mark(self):
        self.before = len(self.board.bursts)

    def works(self):
        if not self.tap.count or len(self.board.bursts) < self.before + 3:
            return False
        assert uhd_tags.read_time_tag(self.tap.time) * 10**6 == pytest.approx(
            self.tap.parts[0][0, 0]
        )
        *earlier, last = self.board.bursts[:-1]
        assert last == list(range(1, 1001))
        # One that was cut short ends with a zero.
        assert all(each == last or each == [*last[: len(each) - 1], 0] for each in earlier)
        return True


RIGS = [Alone, Auto, FourBlocks, Simulation, Link, Radios, Internal, Office, Carried, Remote, Soapy]


@pytest.fixture
def built(tmp_path, application):
    """Makes a rig, and returns it with our blocks in it."""
    rigs = []

    def built(kind):
        earlier = set(connected)
        rigs.append(kind(tmp_path))
        return rigs[-1], [block for key, block in connected.items() if key not in earlier]

    yield built
    for rig in rigs:
        rig.close()


def test_every_block_is_in_a_rig(built):
    """But for those private to a command, which starts its flowgraph once; `--tun` has one."""
    kinds = set()
    for found in pkgutil.walk_packages(cogbeam.__path__, f"{cogbeam.__name__}."):
        if not found.name.endswith("__main__"):
            members = vars(importlib.import_module(found.name)).values()
            kinds |= {
                each for each in members if isinstance(each, type) and issubclass(each, Block)
            }
    tried = {type(block) for kind in RIGS for block in built(kind)[1]}
    missing = [each.__name__ for each in kinds if not any(issubclass(one, each) for one in tried)]
    assert cogbeam.precoder in kinds and [n for n in missing if n[0] != "_"] == ["TunInterface"]


@pytest.mark.parametrize("kind", RIGS)
def test_it_works_after_each_kind_of_restart(kind, built):
    rig, own = built(kind)
    graph = rig.graph

    def lock():
        graph.lock()
        graph.unlock()

    def reconnect():
        graph.lock()
        graph.disconnect(*rig.link)
        graph.connect(*rig.link)
        graph.unlock()

    def stop_and_start():
        graph.stop()
        graph.wait()
        # The scheduler leaves this where a block's neighbour ends just after it.
        for block in own:
            block.post_message("system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        graph.start()

    try:
        for step in (graph.start, lock, reconnect, stop_and_start):
            step()
            rig.mark()
            wait_for(lambda: any(block.error for block in own) or rig.works())
            assert [block.error for block in own if block.error] == []
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.filterwarnings("ignore:.*Max Output Buffer")
@pytest.mark.parametrize("kind", RIGS)
def test_it_works_with_grcs_standard_fields(kind, built, monkeypatch):
    """Alias, Core Affinity, and Min and Max Output Buffer, called as GRC's Python calls them."""
    outer, make = [], Hierarchy.__init__
    monkeypatch.setattr(
        Hierarchy, "__init__", lambda *given: (make(*given), outer.append(given[0]))[0]
    )
    rig, own = built(kind)
    inner = [part for block in outer for part in block._blocks]
    core = [min(os.sched_getaffinity(0))]
    for index, block in enumerate([*outer, *(each for each in own if each not in inner)]):
        block.set_block_alias(f"{kind.__name__} block {index}")
        block.set_processor_affinity(core)
        if block.output_signature().max_streams():
            block.set_min_output_buffer(64)
            block.set_max_output_buffer(1024)
    rig.mark()
    assert cogbeam.run(rig.graph, timeout_s=60, poll=lambda: bool(rig.works()))
    assert all(list(block.processor_affinity()) == core for block in own)
    assert {*own} <= {*rig.graph._cogbeam_blocks}  # so that `run` would raise their errors


def test_a_stop_does_not_end_the_other_virtual_sources():
    """One that ended would tell its neighbours so, and a stock one would stay ended."""
    bench = cogbeam.VirtualBench(1e6, 2, 10_000)
    first, second = (cogbeam.virtual_usrp_source(bench, name) for name in ("array", "primary"))
    outputs = [np.zeros(1000, np.complex64)]
    first.stop()
    assert second.general_work([], outputs) == 0
    # If it is still called a moment later, then only the first one's stream has ended.
    wait_for(lambda: second.general_work([], outputs) == -1)


def test_a_count_of_the_old_stream_does_not_stop_simulated_time():
    radio, part = cogbeam.VirtualBench(1e6, 2, 10_000).radio(), object()
    radio.join(part)
    radio.restart()
    radio.caught_up(part, 5000)
    assert radio.settled


def test_a_block_keeps_its_large_buffers():
    graph, source, tap = gr.top_block(), cogbeam.data_source(1), blocks.null_sink(8)
    source.buffer_outputs(1 << 18)
    pace = blocks.throttle(8, 1e3)
    pace.set_max_noutput_items(10)
    graph.connect(source, pace, tap)
    for _ in range(2):
        graph.start()
        try:
            # Only a large buffer lets the source run so far ahead of the throttle.
            wait_for(lambda: source.nitems_written(0) > 100_000)
        finally:
            graph.stop()
            graph.wait()
