"""What a dashboard costs a transmitter that runs as fast as it can.

The transmitter runs alone, with a stock block that only stores its status messages, and with a
dashboard. The cases take turns, and the medians are compared with the first.
CPU time is that of the flowgraph's process, so it leaves out the process that draws the plots.
"""

import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.runs.speed import band_signals, busy_transmitter, feed, running_time
from PyQt5 import QtCore, QtWidgets

ANTENNAS = 4
SAMPLES = {100_000: 80_000_000, 5_000: 10_000_000}  # by frame length
WATCHERS = ("nothing", "status", "dashboard")
ROUNDS = 3


def wait_until(condition):
    loop, timer = QtCore.QEventLoop(), QtCore.QTimer()
    timer.timeout.connect(lambda: loop.quit() if condition() else None)
    timer.start(100)
    loop.exec_()


def cost(frame, watcher):
    """(seconds, CPU seconds) of one run."""
    flowgraph = gr.top_block()
    transmitter = busy_transmitter(ANTENNAS, frame, frame // 10)
    for port, head in enumerate(feed(flowgraph, band_signals(ANTENNAS), SAMPLES[frame])):
        flowgraph.connect(head, (transmitter, port))
    for port in range(ANTENNAS):
        flowgraph.connect((transmitter, port), blocks.null_sink(gr.sizeof_gr_complex))
    if watcher == "status":
        flowgraph.msg_connect(transmitter, "status", blocks.message_debug(), "store")
    if watcher == "dashboard":
        dashboard = cogbeam.dashboard([transmitter], array="line")
        flowgraph.msg_connect(transmitter, "status", dashboard, "status")
        dashboard.widget.show()
        wait_until(lambda: dashboard.canvas.pictures)
    started = time.process_time()
    with ThreadPoolExecutor(1) as pool:
        seconds = pool.submit(running_time, flowgraph)
        wait_until(seconds.done)
    spent = time.process_time() - started
    if watcher == "dashboard":
        dashboard.close()
    return seconds.result(), spent


def main():
    print("  frame  watched by    MS/s  rate ratio  added CPU a frame")
    for frame, samples in SAMPLES.items():
        runs = [[cost(frame, watcher) for watcher in WATCHERS] for _ in range(ROUNDS)]
        seconds, spent = np.median(runs, axis=0).T
        for case, watcher in enumerate(WATCHERS):
            print(
                f"{frame:7}  {watcher:10}  {samples / seconds[case] / 1e6:6.1f}  "
                f"{seconds[0] / seconds[case]:10.2f}  "
                f"{1e3 * (spent[case] - spent[0]) * frame / samples:14.2f} ms"
            )


@contextlib.contextmanager
def application():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    qt = QtWidgets.QApplication(["benchmark"])
    yield
    qt.quit()


if __name__ == "__main__":
    with application():
        main()
