"""How a run behind the dashboard ends."""

import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.gui.window import run_with_dashboard
from gnuradio.cogbeam.runs.simulate import Simulation
from PyQt5.QtCore import QTimer


@pytest.fixture
def endless(application):
    return Simulation(cogbeam.Scenario.load(), endless=True, frames_per_s=50)


def test_closing_the_window_stops_the_flowgraph(application, endless):
    timer = QTimer()
    timer.timeout.connect(lambda: endless.frames_done and application.closeAllWindows())
    timer.start(50)
    assert run_with_dashboard(endless, endless.transmitter, title="test") is True
    timer.stop()
    assert endless.frames_done


def test_the_application_is_not_told_to_quit_while_blocks_work(application, endless):
    """pyqtgraph would then list all objects, and break a tuple that a block is building."""
    told, timer = [], QTimer()
    connection = application.aboutToQuit.connect(lambda: told.append(endless.frames_done))
    timer.timeout.connect(application.closeAllWindows)
    timer.start(50)
    run_with_dashboard(endless, endless.transmitter, title="test")
    timer.stop()
    application.aboutToQuit.disconnect(connection)
    assert told == []


def test_an_error_in_a_block_closes_the_window_and_reaches_the_caller(endless):
    endless.leakage.listeners.append(lambda reading: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_with_dashboard(endless, endless.transmitter, title="test")
