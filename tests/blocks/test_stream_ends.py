"""The end of one input does not cut off what the others still have to give."""

import numpy as np
from air import gaussian, heard
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.link.lockstep import Lockstep


def test_a_data_stream_may_end_before_a_slower_one_has_caught_up():
    rng = np.random.default_rng(5)
    graph = gr.top_block()
    block = cogbeam.transmitter(4, 20_000, 10_000, streams=2, noise_db=0, policy="paper")
    rows = [*heard(rng, gaussian(rng, 4, 2), 20_000), *gaussian(rng, 2, 10_000).astype("c8")]
    *fast, slow = map(blocks.vector_source_c, rows)
    for port, source in enumerate(fast):
        graph.connect(source, (block, port))
    throttle = blocks.throttle(8, 50_000)
    throttle.set_max_noutput_items(500)
    graph.connect(slow, throttle, (block, 5))
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    cogbeam.run(graph, timeout_s=60)
    sent = np.array(sinks[0].data())
    assert len(sent) == 20_000 and sent[10_000:].all()


def test_lockstep_goes_on_when_a_stock_block_holds_back_part_of_a_vector():
    graph, gate, sink = gr.top_block(), Lockstep(1, 1000), blocks.vector_sink_c()
    gate.advance(993)
    gate.until = lambda frames: frames == 1
    graph.connect(blocks.null_source(8), gate, sink)
    cogbeam.run(graph, timeout_s=30)
    assert len(sink.data()) == 1000
