"""Runs a flowgraph that GRC generated, by its own `main`, and reports on our blocks in it.

Usage: supervise.py busy|done SCRIPT [ARGUMENT...]. With "busy" the flowgraph gets SIGTERM soon
after every block of ours that has a stream port has done some work.
The last line printed is JSON: {block: items handled}.
"""

import ctypes
import gc
import json
import os
import runpy
import signal
import sys
import threading
import time

from gnuradio import gr
from gnuradio.cogbeam.blocks.base import Block, connected

handled = {}
try_work = Block.try_work


def counting(block, work, inputs, outputs):
    made = try_work(block, work, inputs, outputs)
    count = max(made, 0) if outputs else sum(map(len, inputs))
    handled[id(block)] = handled.get(id(block), 0) + count
    return made


def progress():
    return {
        block.alias(): handled.get(key, 0)
        for key, block in list(connected.items())
        if block.input_signature().max_streams() or block.output_signature().max_streams()
    }


def stop_when_busy():
    def failed():
        return any(block.error for block in list(connected.values()))

    while not (failed() or (handled and all(progress().values()))):
        time.sleep(0.05)
    time.sleep(0.5)
    while signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGTERM)


def keep_stock_plots():
    """A stock QT GUI sink closes its widget when it is freed, after the window has deleted it.

    That can crash the exit. Our own blocks and widgets are still freed.
    """
    for graph in gc.get_objects():
        if issubclass(type(graph), gr.top_block):
            for each in vars(graph).values():
                if type(each).__module__ == "gnuradio.qtgui.qtgui_python":
                    ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))


if __name__ == "__main__":
    Block.try_work = counting
    if sys.argv.pop(1) == "busy":
        threading.Thread(target=stop_when_busy, daemon=True).start()
    sys.argv.pop(0)
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as end:
        assert not end.code
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    keep_stock_plots()
    for block in connected.values():
        if block.error is not None:
            raise block.error
    print(json.dumps(progress()), flush=True)
