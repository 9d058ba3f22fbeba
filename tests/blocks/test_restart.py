"""Every block goes on with its job after a lock, a reconnection, and a stop and a start."""

import time

import numpy as np
import pytest
from air import gaussian, heard, null_depth_db
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import Block, connected
from gnuradio.cogbeam.blocks.status import status_sink
from gnuradio.cogbeam.runs.testbed import settings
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
        self.parts, self.count = [], 0

    def general_work(self, inputs, outputs):
        count = min(map(len, inputs))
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
        tx = cogbeam.transmitter(4, 3000, self.learn, gap=100, **LEVELS)
        self.wire(cogbeam.data_source(1), tx, 1, 4)
        self.wire(source, cogbeam.recording_sink(self.folder / "kept", 4), 4)
        self.wire(tx, self.tap, 4, 4)
        self.wire(source, self.tap, 4)
        self.wire(source, tx, 4)
        self.graph.msg_connect(tx, "status", log := status_sink(), "status")
        self.statuses = log.frames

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
        return True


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
        for port, row in enumerate(heard(rng, gaussian(rng, 4, 2), 20_000)):
            self.wire(blocks.vector_source_c(row, True), tx, 1, port)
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


@pytest.mark.parametrize("kind", [Alone, Auto, Simulation, Link, Radios])
def test_it_works_after_each_kind_of_restart(kind, tmp_path):
    earlier = set(connected)
    rig = kind(tmp_path)
    graph, own = rig.graph, [block for key, block in connected.items() if key not in earlier]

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
