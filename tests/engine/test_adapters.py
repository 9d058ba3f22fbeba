"""`Beamformer`, `transmitter` and the four blocks are one engine, whatever is set, and when."""

import threading

import numpy as np
import pytest
from air import gaussian, heard, transmit
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.blocks.base import DONE, Block
from gnuradio.cogbeam.blocks.status import status_sink

FRAMES, LONGEST = 40, 3000


class Projector:
    def precode(self, burst):
        return burst.null_space[..., :1] * burst.power**0.5


def choices(rng):
    return {
        "policy": ["guarded", "strict", "paper", "audited", "audited", Projector],
        "tx_power_db": [5, 20, 30],
        "limit_db": [-20, -10, 0],
        "risk": [0.001, 0.05],
        "primary_power_db": [15, 20],
        "primary_duty": [0.1, 0.3],
        "noise_db": [0, 1, (0, 0.5, 0, -0.5)],
        "rank": [None, None, 2, 3],
        "extra_dims": [0, 0, 1],
        "memory": [0, 0, 2],
        "false_alarm": [1e-2, 1e-5],
        "rule": ["auto", "mdl", "depth"],
        "tx_evm_db": [None, -35],
        "channel": [gaussian(rng, 2, 4), gaussian(rng, 1, 4)],
        "calibration": [None, np.exp(0.01j * np.arange(4)), np.exp(1j * np.arange(4))],
        "frame": [2500, LONGEST],
        "learn": [800, 1200],
    }


def drawn(rng, floor_known):
    """For each frame, the `set_` calls before it."""
    options = choices(rng)
    options["noise_db"] += [None] * (not floor_known)
    names = [*options, "policy", "policy"]
    return [
        [(name, options[name][rng.integers(len(options[name]))]) for name in rng.choice(names, n)]
        for n in rng.poisson(0.7, FRAMES)
    ]


class Stepper(Block):
    """Gives one frame at a time. Before each, once the last has its status, it makes the calls."""

    def __init__(self, frames, before):
        super().__init__("stepper", [], [np.complex64] * 4)
        self.frames, self.before, self.left = enumerate(frames), before, np.zeros((4, 0))
        self.turn = threading.Semaphore()

    def general_work(self, inputs, outputs):
        if not self.left.size:
            assert self.turn.acquire(timeout=60)
            index, self.left = next(self.frames, (None, None))
            if index is None:
                return DONE
            self.before(index)
        count = min(len(outputs[0]), self.left.shape[1])
        for output, row in zip(outputs, self.left, strict=True):
            output[:count] = row[:count]
        self.left = self.left[:, count:]
        return count


def through_blocks(row, frames, before):
    graph, source, statuses = gr.top_block(), Stepper(frames, before), []
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), (row[0], port))
        graph.connect((row[-1], port), sink)
    if row[1:]:
        graph.connect(*row)
    graph.connect(blocks.vector_source_c([1], True), (row[-1], 1 if row[1:] else 4))
    listener = status_sink(lambda status: (statuses.append(status), source.turn.release()))
    graph.msg_connect(row[-1], "status", listener, "status")
    cogbeam.run(graph, timeout_s=120)
    return np.array([sink.data() for sink in sinks]), statuses


@pytest.mark.filterwarnings("ignore:audits find")
@pytest.mark.parametrize("seed", range(6))
def test_the_adapters_agree_after_any_sequence_of_set_calls(seed):
    rng = np.random.default_rng(seed)
    calls, channel = drawn(rng, floor_known=seed % 2), gaussian(rng, 4, 2)
    given = {"channel": gaussian(rng, 2, 4), "tx_power_db": 20}
    former = cogbeam.Beamformer(4, frame=LONGEST, learn=1000, noise_db=0, **given)
    frames, expected, statuses, in_force = [], [], [], []
    for before in calls:
        for name, value in before:
            getattr(former, f"set_{name}")(value)
        in_force.append(settings := former.settings)
        frames.append(heard(rng, channel, settings.frame, cycle=400))
        plan = former.hear(frames[-1][:, : settings.learn])
        burst = plan.send(np.ones(settings.frame - settings.learn))
        expected += [np.zeros((4, settings.learn)), burst]
        statuses.append(plan.status)
    assert sum(each["state"] == "transmit" for each in statuses) > 5

    whole = cogbeam.transmitter(4, LONGEST, 1000, noise_db=0, **given)
    four = [
        cogbeam.covariance_accumulator(4, LONGEST, 1000, segments=1, pieces="some"),
        cogbeam.eic_estimator(4, noise_db=0),
        cogbeam.precoder(4, **given),
        cogbeam.transmit_gate(4),
    ]
    # The stages alone do not know each other's needs, so they cannot begin to track the floor.
    rows = [[whole], four] if seed % 2 else [[whole]]
    for row in rows:

        def before(index, row=row):
            for name, value in [*calls[index], ("pieces", in_force[index].pieces)]:
                for block in row:
                    getattr(block, f"set_{name}", lambda _: None)(value)

        sent, told = through_blocks(row, frames, before)
        np.testing.assert_allclose(sent, np.concatenate(expected, axis=1), atol=1e-3)
        for key in ("reason", "limited_by", "rank", "start", "learn", "audit_alarm"):
            assert [each[key] for each in told] == [each[key] for each in statuses]


def test_a_policy_that_is_set_later_does_what_it_does_from_the_start():
    rng = np.random.default_rng(7)
    samples = heard(rng, gaussian(rng, 4, 2), 80 * 5000, cycle=500)
    made = transmit(samples, 5000, 1000, policy="audited")
    later = transmit(samples, 5000, 1000, before=lambda block: block.set_policy("audited"))
    assert later.reasons == made.reasons and made.reasons.count("ok") > 70
    np.testing.assert_allclose(later.sent, made.sent, atol=1e-5)


def test_a_change_that_is_refused_changes_nothing():
    block = cogbeam.transmitter(4, 5000, 1000)
    for wrong in ({"learn": 6000}, {"channel": [1, 2]}, {"policy": "bold"}, {"antennas": 3}):
        with pytest.raises(cogbeam.CogbeamError):
            block.configure(limit_db=0, **wrong)
    assert (block.engine.settings.limit_db, block.engine.clock.shape.learn) == (-10, 1000)
