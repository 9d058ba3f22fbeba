"""The tricks that lean on GNU Radio's insides change nothing but speed."""

import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks import insides

EXERCISE = """
import pickle, numpy as np
from functools import partial
from unittest.mock import patch
from air import gaussian, heard, transmit
from gnuradio.cogbeam.blocks.insides import ACTIVE
from gnuradio.cogbeam.blocks.secondary import channel_message
from gnuradio.cogbeam.blocks.whole import WholeTransmitter
from gnuradio.cogbeam.link.phy.convolutional import Code, quantise

rng = np.random.default_rng(3)
samples = heard(rng, gaussian(rng, 4, 2), 40_000)
message = channel_message(gaussian(rng, 2, 4))
post = lambda block: block.precoder.post_message("channel", message)
send = partial(transmit, samples, noise_db=0, tx_power_db=20, primary_power_db=20)
found = {"active": ACTIVE, "errors": []}
found["flat"] = send(2000, 1000, chunk=700).sent
found["wide"] = send(4000, 2000, subbands=16, streams=2).sent
found["posted"] = send(2000, 1000, channel_source="message", before=post).sent

code, words = Code(100), [rng.bytes(100) for _ in range(3)]
found["coded"] = coded = code.encode(words)
assert code.decode(quantise(4.0 * coded - 2 + rng.standard_normal(coded.shape))) == words

for method in ("general_work", "forecast"):
    with patch.object(WholeTransmitter, method, lambda *_: 1 / 0):
        try:
            send(2000, 1000)
        except ZeroDivisionError:
            found["errors"].append(method)
with open("found", "wb") as file:
    pickle.dump(found, file)
"""

# A later GNU Radio, whose gateway takes its arguments in another way.
OTHER_GATEWAY = """
from gnuradio import gr
stock = gr.basic_block.handle_general_work
gr.basic_block.handle_general_work = lambda self, *packed: stock(self, *packed)
"""


@pytest.fixture(scope="module")
def exercise(root, tmp_path_factory):
    def exercise(first="", tricks="on"):
        folder = tmp_path_factory.mktemp("insides")
        variables = os.environ | {"PYTHONPATH": str(root / "tests"), "COGBEAM_TRICKS": tricks}
        command = [sys.executable, "-c", first + EXERCISE]
        subprocess.run(command, cwd=folder, env=variables, check=True, timeout=120)
        return pickle.loads((folder / "found").read_bytes())

    return exercise


@pytest.fixture(scope="module")
def usual(exercise):
    return exercise()


def test_every_trick_applies_on_the_versions_that_we_name(usual):
    assert [name for name, active in usual["active"].items() if not active] == []


@pytest.mark.parametrize(
    ("change", "left_out"),
    [({"tricks": "off"}, [*insides.ACTIVE]), ({"first": OTHER_GATEWAY}, ["direct buffers"])],
    ids=["switched off", "another gateway"],
)
def test_the_documented_ways_give_the_same_samples_and_errors(exercise, usual, change, left_out):
    plain = exercise(**change)
    assert [name for name, active in plain["active"].items() if not active] == left_out
    for case in ("flat", "wide", "posted", "coded"):
        peak = np.abs(usual[case]).max()
        assert peak > 0, case
        np.testing.assert_allclose(plain[case], usual[case], rtol=0, atol=1e-4 * peak)
    assert plain["errors"] == usual["errors"] == ["general_work", "forecast"]


@pytest.mark.skipif(not insides.ACTIVE["waiting in turn"], reason="the trick is off")
def test_two_waits_for_a_flowgraph_take_turns_and_both_end(monkeypatch):
    """A script from GRC waits twice on a signal. Two at once now and then hang, or crash."""
    wait, inside, company = insides._wait, [], []

    def watched(flowgraph):
        inside.append(flowgraph)
        wait(flowgraph)
        company.append(len(inside))
        inside.pop()

    monkeypatch.setattr(insides, "_wait", watched)
    graph, accumulator = gr.top_block(), cogbeam.covariance_accumulator(2, 1000, 200)
    for port in range(2):
        graph.connect(blocks.null_source(8), (accumulator, port))
    graph.connect(accumulator, blocks.null_sink(cogbeam.item_bytes("covariance", 2, 1)))
    graph.start()
    waiters = [threading.Thread(target=graph.wait, daemon=True) for _ in range(2)]
    for waiter in waiters:
        waiter.start()
        waiter.join(0.1)
    graph.stop()
    for waiter in waiters:
        waiter.join(30)
    assert company == [1, 1]
