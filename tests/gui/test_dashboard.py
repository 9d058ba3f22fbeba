"""The dashboard on a running simulation: what it shows, and what its controls do to the samples."""

import contextlib
import dataclasses
import gc
import os
import signal
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.core.reasons import Limit, Reason
from gnuradio.cogbeam.gui.headline import describe_frame
from gnuradio.cogbeam.gui.plots import Plots
from gnuradio.cogbeam.gui.snapshot import HISTORY
from gnuradio.cogbeam.runs.simulate import Simulation
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

made = []
PLOTS = []  # kept, as they have no safe way to be freed beside running blocks


@pytest.fixture(autouse=True)
def _close_in_this_thread(application):
    yield
    while made:
        made.pop().close()
    gc.collect()


class Bench:
    """A simulation with a dashboard, and the meter's readings."""

    def __init__(self, changes=None, **pace):
        declared = {"antennas": 4, "policy": "guarded", "primary_duty": 0.3}
        scenario = cogbeam.Scenario.load(
            "line_of_sight", {"transmitter": declared, **(changes or {})}
        )
        self.flowgraph = graph = Simulation(scenario, **pace)
        self.block = cogbeam.dashboard(
            [graph.transmitter, graph], array="line:0.5", sample_rate_hz=1e6
        )
        made.append(self.block)
        self.controls = self.block.controls
        graph.msg_connect(graph.transmitter, "status", self.block, "status")
        graph.msg_connect(graph.leakage, "reading", self.block, "leakage")
        graph.msg_connect(graph.rate, "reading", self.block, "rate")
        self.readings = []
        graph.leakage.listeners.append(self.readings.append)

    def finish(self):
        """Run to the end, and return the plots as the painter would have them."""
        cogbeam.run(self.flowgraph, timeout_s=60)
        self.block.refresh()
        plots = Plots(self.block.canvas._info)
        PLOTS.append(plots)
        plots.take(self.block._snapshot((1000, 600)))
        return plots

    def await_reading(self, wanted):
        self.readings.clear()
        until(lambda: self.readings and wanted(self.readings[-1]))


@contextlib.contextmanager
def live(changes=None):
    bench = Bench(changes, endless=True, frames_per_s=50)
    bench.flowgraph.start()
    try:
        until(lambda: "Sending" in bench.block.headline.text())
        yield bench
    finally:
        bench.flowgraph.stop()
        bench.flowgraph.wait()


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        QTest.qWait(20)


def enter(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key_Return)


def test_the_plots_show_what_was_sent_and_measured():
    bench = Bench({"frames": 20})
    plots = bench.finish()
    assert bench.block.headline.text().startswith("Sending 1 stream at 20.0 dB, with 2 directions")
    assert bench.block.tally.text() == "20 of 20 frames sent. The flowgraph has ended"

    listen, send = (plots.timeline.bars[name].opts for name in ("listen", "send"))
    assert (listen["x0"][-1], listen["width"][-1]) == pytest.approx((-5, 1))
    assert (send["x0"][-1], send["width"][-1]) == pytest.approx((-4, 4))

    bars = plots.eigenvalues.bars.opts
    levels = bars["y0"] + bars["height"] - plots.eigenvalues.floor.value()
    assert (levels[:2] > 15).all()
    assert (abs(levels[2:]) < 1).all()

    bearings, gains_db = plots.pattern.curve.getData()
    assert (np.interp([-40, 25], bearings, gains_db) < -30).all()
    assert gains_db.max() > 0

    worst = [reading.leakage_db.max() for reading in bench.readings]
    np.testing.assert_allclose(plots.leakage.lines["measured"].yData, worst)
    assert set(plots.leakage.lines["limit"].yData) == {-10}
    np.testing.assert_allclose(
        plots.rate.lines["measured"].yData, bench.flowgraph.result().rate_bits
    )
    assert set(plots.learning.lines["listen"].yData) == {1000}


def test_the_meters_stay_in_view_when_a_restart_has_set_their_count_back():
    bench = Bench({"frames": 4})
    cogbeam.run(bench.flowgraph, timeout_s=60)
    bench.block.refresh()
    first = bench.block._snapshot((1000, 600))
    again = []
    for port, message, limit_db in first.messages:
        entries, key = pmt.deserialize_str(message), pmt.intern("frame")
        frame = pmt.to_python(pmt.dict_ref(entries, key, key)) + 1000 * (port == "status")
        again.append(
            (port, pmt.serialize_str(pmt.dict_add(entries, key, pmt.to_pmt(frame))), limit_db)
        )
    PLOTS.append(plots := Plots(bench.block.canvas._info))
    plots.take(first)
    plots.take(dataclasses.replace(first, messages=again))
    for plot in (plots.leakage, plots.rate):
        assert list(plot.lines["measured"].xData) == [-3, -2, -1, 0]


def test_the_terminals_and_the_audit_are_shown():
    bench = Bench({"frames": 6, "transmitter.policy": "audited"})
    plots = bench.finish()
    assert plots.terminals.bars.opts["width"] == pytest.approx([20, 20], abs=1)
    notes = [note.toPlainText() for note in plots.terminals.notes[:2]]
    assert sorted(int(note.split("%")[0]) for note in notes) == pytest.approx([30, 60], abs=5)
    audits_db = plots.leakage.lines["audit"].yData[1:]
    assert len(audits_db) == 5 and (audits_db < -10).all()
    assert bench.block.alarm.isHidden()


def test_the_alarm_gives_its_cause_and_cure():
    bench = Bench(
        {"frames": 50, "channel": {"fading": "jakes", "doppler_hz": 10, "k_factor_db": 0}}
    )
    bench.finish()
    assert not bench.block.alarm.isHidden()
    assert "move within a frame: use policy audited" in bench.block.alarm.text()


def test_air_that_is_drawn_anew_for_each_frame_shows_no_audit():
    plots = Bench({"frames": 3, "channel.fading": "rician"}).finish()
    assert plots.leakage.lines["audit"].yData is None


def test_every_reason_and_limit_is_put_into_words():
    sending = {"state": "transmit", "streams": 1, "tx_power_db": 0, "rank": 1}
    for limit in list(Limit)[1:]:
        assert "held by" in describe_frame(sending | {"limited_by": limit.name.lower()})
    for name in (reason.name.lower() for reason in list(Reason)[1:]):
        assert describe_frame({"state": "silent", "reason": name}).endswith(f"({name})")


def test_a_silent_transmitter_shows_its_reason():
    bench = Bench({"frames": 3, "transmitter.rank": 4, "transmitter.policy": "paper"})
    plots = bench.finish()
    assert bench.block.headline.text().startswith("Silent: the primaries fill every direction")
    assert "silent: 3 no_free_dimension" in bench.block.tally.text()
    assert sum(plots.timeline.bars["silent"].opts["width"]) == pytest.approx(12)
    assert plots.pattern.curve.getData()[1] is None
    assert plots.leakage.lines["measured"].yData is None


def test_a_dashboard_that_never_draws_counts_every_frame_and_keeps_few():
    bench = Bench({"frames": 3 * HISTORY, "transmitter.frame": 400, "transmitter.learn": 200})
    cogbeam.run(bench.flowgraph, timeout_s=120)
    bench.block.refresh()
    assert f"of {3 * HISTORY} frames" in bench.block.tally.text()
    assert len(bench.block._snapshot((1000, 600)).messages) == 3 * HISTORY  # on three ports


def test_the_controls_change_what_reaches_the_primaries():
    with live() as bench:
        enter(bench.controls.power, "7")
        bench.await_reading(lambda reading: abs(reading.tx_power_db - 7) < 0.3)
        enter(bench.controls.learn, "2500")
        bench.await_reading(lambda reading: reading.burst_length == 2500)
        enter(bench.controls.limit, "-60")
        bench.await_reading(lambda reading: reading.tx_power_db < -15)
        bench.controls.nulls.click()
        bench.await_reading(lambda reading: (abs(reading.null_depth_db) < 1).all())
        until(lambda: bench.block.headline.text().startswith("Nulls off"))
        bench.controls.nulls.click()
        bench.await_reading(lambda reading: (reading.null_depth_db > 30).all())


def test_a_value_counts_only_once_it_is_entered_and_allowed():
    with live() as bench:
        transmitter, controls = bench.flowgraph.transmitter, bench.controls
        controls.limit.selectAll()
        QTest.keyClicks(controls.limit, "-3")
        assert transmitter.precoder.budget.limit_db == -10

        enter(controls.learn, "6000")
        assert controls.refusal.text() == "learn (6000) must be shorter than frame (5000)"
        assert controls.learn.value() == 1000

        transmitter.set_tx_power_db(3)
        until(lambda: controls.power.value() == 3)


def test_automatic_learning_can_be_overridden_and_resumed():
    with live({"transmitter.learn": "auto"}) as bench:
        assert not bench.controls.learn.isEnabled()
        bench.controls.automatic.click()
        until(bench.controls.learn.isEnabled)
        enter(bench.controls.learn, "4000")
        bench.await_reading(lambda reading: reading.burst_length == 1000)
        bench.controls.automatic.click()
        bench.await_reading(lambda reading: reading.burst_length > 2000)


def test_the_stream_goes_on_when_the_painter_hangs_or_dies():
    with live() as bench:
        canvas = bench.block.canvas
        bench.block.widget.show()
        until(lambda: canvas.pictures)
        for fate in (signal.SIGSTOP, signal.SIGKILL):
            os.kill(canvas._painter.pid, fate)
            bench.readings.clear()
            until(lambda: len(bench.readings) > 30)
        until(lambda: "stopped" in str(canvas._picture))


@pytest.mark.parametrize("message", [pmt.PMT_NIL, pmt.from_long(1), pmt.to_pmt({"frame": 1})])
def test_a_message_of_another_kind_is_named_and_does_no_harm(message):
    bench = Bench({"frames": 2})
    bench.block.post_message("status", message)
    bench.finish()
    assert (
        "2 of 2 frames sent. Port status gets messages of another kind" in bench.block.tally.text()
    )


def test_a_dropped_dashboard_is_not_freed_until_it_is_closed():
    dropped = weakref.ref(cogbeam.dashboard())
    gc.collect()
    dropped().close()
    gc.collect()
    assert dropped() is None
