"""Mistakes are refused with their cause, and a failing block ends its flowgraph."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam import CogbeamError


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"antennas": 1}, r"antennas \(1\) must be from 2 to 64"),
        ({"antennas": 65}, "from 2 to 64"),
        ({"learn": 1200}, r"learn \(1200\) must be shorter than frame \(1000\)"),
        ({"learn": 3}, "at least the number of antennas"),
        ({"learn": 100.5}, "whole number"),
        ({"frame": "long"}, "frame must be a finite number"),
        ({"frame": 1e12}, "frame .* must be from"),
        ({"gap": 900}, "make the frame at least 1101 samples"),
        ({"subbands": 2048}, "from 1 to 1024"),
        ({"subbands": 64}, "learn at least 256 samples, or use at most 50 subbands"),
        ({"subbands": 128, "learn": 900}, "at least 1028 samples, or use at most 100 subbands"),
        ({"streams": 5}, r"streams \(5\) must be from 1 to 4"),
        ({"rank": 5}, "at most antennas"),
        ({"policy": "bold"}, "one of guarded, strict, paper"),
        ({"rule": "edge"}, "needs a noise floor"),
        ({"risk": 0}, "risk"),
        ({"tx_power_db": np.nan}, "tx_power_db must be a finite number"),
        ({"noise_db": [0, 0]}, "one for each of the 4 antennas"),
        ({"channel": np.ones((3, 5))}, r"not \[3, 5\]"),
        ({"channel": [np.inf] * 4}, "NaN or Inf"),
        ({"doppler_hz": 5}, "needs sample_rate_hz"),
        ({"limt_db": 5}, "limt_db.*limit_db"),
    ],
)
def test_impossible_parameters_are_refused_with_the_cause(change, message):
    with pytest.raises(CogbeamError, match=message):
        cogbeam.transmitter(**{"antennas": 4, "frame": 1000, "learn": 200, **change})


def test_a_refused_change_leaves_the_setting_as_it_was():
    block = cogbeam.transmitter(4, 1000, 200, risk=0.02)
    for setter, value in ((block.set_risk, 2), (block.set_learn, 1000), (block.set_rank, 9)):
        with pytest.raises(CogbeamError):
            setter(value)
    assert (block.precoder.budget.risk, block.accumulator.shape.learn) == (0.02, 200)


def endless(block, antennas=2):
    graph = gr.top_block()
    for port in range(antennas + 1):
        graph.connect(blocks.null_source(8), (block, port))
    for port in range(antennas):
        graph.connect((block, port), blocks.null_sink(8))
    return graph


@pytest.mark.parametrize("stage", ["accumulator", "estimator", "precoder", "gate"])
def test_an_error_in_any_stage_ends_an_endless_flowgraph_and_reaches_the_caller(stage):
    def broken(*_):
        raise ZeroDivisionError(stage)

    block = cogbeam.transmitter(2, 1000, 200)
    getattr(block, stage).general_work = broken
    with pytest.raises(ZeroDivisionError, match=stage):
        cogbeam.run(endless(block), timeout_s=30)


def test_blocks_that_disagree_about_the_array_say_so():
    graph = gr.top_block()
    # GNU Radio itself refuses items of different sizes.
    sizes = [cogbeam.item_bytes("covariance", 2, subbands) for subbands in range(1, 200)]
    other = next(at for at, size in enumerate(sizes) if size in sizes[:at])
    accumulator = cogbeam.covariance_accumulator(
        2, 1000, 500, subbands=sizes.index(sizes[other]) + 1
    )
    estimator = cogbeam.eic_estimator(2, subbands=other + 1)
    for port in range(2):
        graph.connect(blocks.null_source(8), (accumulator, port))
    graph.connect(
        accumulator, estimator, blocks.null_sink(cogbeam.item_bytes("estimate", 2, other + 1))
    )
    with pytest.raises(CogbeamError, match="agree on both numbers"):
        cogbeam.run(graph, timeout_s=30)


def test_a_finished_flowgraph_frees_its_blocks():
    block = cogbeam.transmitter(2, 1000, 200)
    graph = endless(block)
    cogbeam.run(graph, poll=lambda: True, timeout_s=30)
    gate = weakref.ref(block.gate)
    del block, graph
    gc.collect()
    assert gate() is None


UNSUPERVISED = """
import gc
from gnuradio import blocks, cogbeam, gr

def build():
    graph, block = gr.top_block(), cogbeam.transmitter(2, 1000, 200)
    for port in range(3):
        graph.connect(blocks.null_source(8), (block, port))
    for port in range(2):
        graph.connect((block, port), blocks.null_sink(8))
    calls = iter(range(50))
    work = block.gate.general_work
    block.gate.general_work = lambda *args: [next(calls), work(*args)][1]
    return graph

graph = build()
gc.collect()
graph.run()
print("ended")
"""


def test_a_plain_run_survives_dropped_references_and_ends_on_an_error():
    done = subprocess.run(
        [sys.executable, "-c", UNSUPERVISED], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0
    assert "ended" in done.stdout
    assert "StopIteration" in done.stdout + done.stderr
