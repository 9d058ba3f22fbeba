"""The names, arguments, methods, messages and tags that released programs use."""

import inspect

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam import recordings
from released import probes
from threadpoolctl import threadpool_info

SIGNATURES, MEMBERS = probes.expected("signatures"), probes.expected("members")
SETTINGS, TRANSMITTER = probes.expected("settings"), probes.expected("transmitter")


def test_every_name_is_still_offered():
    assert {*SIGNATURES, "CogbeamError"} <= set(cogbeam.__all__)
    assert issubclass(cogbeam.CogbeamError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_order_names_and_defaults(name):
    stored, signature = SIGNATURES[name], inspect.signature(getattr(cogbeam, name))
    order = [key for key, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert order[: len(stored["positional"])] == stored["positional"]
    signature.bind(**dict.fromkeys(stored["required"]))
    defaults = stored["defaults"] | SETTINGS.get(name, {})
    signature.bind(**dict.fromkeys([*stored["required"], *defaults]))
    named = {key: p.default for key, p in signature.parameters.items()}
    probes.assert_holds(named, {key: defaults[key] for key in defaults if key in named}, exact=True)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("eic_estimator", (4,)), ("precoder", (4,)), ("link_transmitter", (4, 20_000, 2000))],
)
def test_every_setting_is_accepted_at_its_default(name, arguments):
    block = getattr(cogbeam, name)(*arguments, **SIGNATURES[name]["defaults"] | SETTINGS[name])
    assert block.input_signature().min_streams() >= 1


@pytest.mark.parametrize("given", [{}, {"noise_db": 0, "tx_power_db": 60}])
def test_the_released_defaults_give_the_same_samples_as_none(given):
    defaults = SIGNATURES["transmitter"]["defaults"] | SETTINGS["transmitter"]
    assert defaults["policy"] == "guarded"
    plain, statuses = probes.three_frames(probes.rig(given))
    spelt, spelt_statuses = probes.three_frames(probes.rig(defaults | given))
    assert plain.any()
    np.testing.assert_allclose(spelt, plain, atol=1e-5 * abs(plain).max())
    probes.assert_holds(spelt_statuses, statuses)


def test_blocks_keep_their_setters_attributes_and_ports(tmp_path):
    for name, block in probes.instances(tmp_path).items():
        stored = MEMBERS[name]
        assert [key for key in stored["attributes"] if not hasattr(block, key)] == [], name
        assert all(callable(getattr(block, key)) for key in stored["setters"]), name
        for side, sizes in stored["items"].items():
            signature = getattr(block, side)()
            assert [signature.sizeof_stream_item(n) for n in range(len(sizes))] == sizes, name


def test_a_noise_floor_can_be_measured_and_given():
    quiet = probes.gaussian(np.random.RandomState(0), 4, 20_000)
    for floor in (cogbeam.NoiseFloor.from_db([0] * 4), cogbeam.NoiseFloor.measure(quiet)):
        _, statuses = probes.three_frames(probes.rig({"noise_db": floor}))
        assert statuses[0]["noise_db"] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("case", TRANSMITTER)
def test_the_transmitter_sends_what_it_did(case):
    stored = TRANSMITTER[case]
    samples, statuses = probes.three_frames(probes.rig(stored["settings"]))
    probes.assert_holds(statuses, stored["statuses"])
    covariances = np.array(stored["covariances"]) @ [1, 1j]
    kernels = {each.get("architecture") for each in threadpool_info() if each["user_api"] == "blas"}
    error = 1e-4 if kernels and kernels <= {"Haswell", "Zen"} else 1e-2  # see README.md
    np.testing.assert_allclose(
        probes.covariances(samples), covariances, rtol=0, atol=error * abs(covariances).max()
    )
    for frame, status in zip(samples, statuses, strict=True):
        assert not frame[:, : status["burst_start"] - status["start"]].any()


def test_setters_do_what_the_arguments_do():
    changes = {"policy": "strict", "tx_power_db": 30, "limit_db": -20, "noise_db": 0, "rank": 3}
    changes |= {"risk": 0.05, "primary_duty": 0.5, "primary_power_db": 25}
    rig = probes.rig({})
    for name, value in changes.items():
        getattr(rig.block, f"set_{name}")(value)
    probes.assert_holds(probes.three_frames(rig)[1], probes.three_frames(probes.rig(changes))[1])


def test_plan_and_channel_messages_are_obeyed():
    rig = probes.rig({"streams": 2, "noise_db": 0, "channel_source": "message"})
    channel = probes.gaussian(np.random.RandomState(0), 8).astype(np.complex64)
    messages = {
        "plan": {"frame": 0, "learn": 1500, "length": 3000},
        "channel": {"channel": channel, "receive_antennas": 2, "streams": 1},
    }
    for port, fields in messages.items():
        probes.repeat_message(rig.flowgraph, pmt.to_pmt(fields), rig.block, port)

    def obeyed():
        count = rig.status.num_messages()
        status = probes.read(rig.status, count - 1) if count else {}
        return [status.get(key) for key in ("learn", "length", "streams")] == [1500, 3000, 1]

    probes.run_until(rig.flowgraph, obeyed)
    assert rig.block.precoder.ignored_messages == 0


def test_a_stored_recording_plays_whole_with_its_gap_tagged():
    path, samples = probes.WRITTEN / "gap.sigmf-meta", probes.heard(3000).astype(np.complex64)
    flowgraph = gr.top_block()
    sinks = probes.tap(flowgraph, cogbeam.recording_source(path), 4)
    cogbeam.run(flowgraph, timeout_s=60)
    np.testing.assert_allclose([sink.data() for sink in sinks], samples, atol=1e-5)
    assert ("cogbeam_gap", 1200) in [(str(tag.key), tag.offset) for tag in sinks[0].tags()]


def test_a_gap_tag_silences_its_frame():
    flowgraph, block = gr.top_block(), cogbeam.transmitter(4, 1000, 500, noise_db=0)
    source = cogbeam.recording_source(probes.WRITTEN / "gap.sigmf-meta")
    for antenna in range(4):
        flowgraph.connect((source, antenna), (block, antenna))
    flowgraph.connect(blocks.vector_source_c([1], True), (block, 4))
    sinks = probes.tap(flowgraph, block, 4)
    cogbeam.run(flowgraph, timeout_s=60)
    assert np.reshape(sinks[0].data(), (3, 1000)).any(axis=1).tolist() == [True, False, True]


def test_the_manuals_way_to_copy_a_recording_works(tmp_path):
    recording = recordings.open_recording(probes.EXAMPLES / "site.sigmf-meta")
    with recordings.RecordingWriter(tmp_path / "a", recording.antennas, sample_rate_hz=5e6) as out:
        for samples in recording.chunks(1500):
            out.write(samples)
    original = (probes.EXAMPLES / "site.sigmf-data").read_bytes()
    assert (tmp_path / "a.sigmf-data").read_bytes() == original


def test_stored_link_bursts_are_decoded():
    flowgraph, receiver = gr.top_block(), cogbeam.link_receiver(2, 1000, link_id=7)
    samples = np.fromfile(probes.WRITTEN / "link.sigmf-data", np.complex64).reshape(-1, 2).T
    probes.feed(flowgraph, samples, receiver)
    pdus, status, feedback = (
        probes.store(flowgraph, receiver, port) for port in ("pdus", "status", "feedback")
    )
    probes.run_until(
        flowgraph,
        lambda: pdus.num_messages() >= 2 and status.num_messages() and feedback.num_messages(),
    )
    arrived = [pmt.to_python(pdus.get_message(index)) for index in range(2)]
    assert {meta["packet"]: bytes(data) for meta, data in arrived} == dict(
        enumerate(probes.PACKETS)
    )
    probes.assert_holds(probes.read(status, 0), probes.expected("link_status"))
    assert pmt.is_u8vector(pmt.cdr(feedback.get_message(0)))


def test_stored_feedback_is_used():
    flowgraph, message = gr.top_block(), (probes.WRITTEN / "feedback.bin").read_bytes()
    sender = probes.link_sender(flowgraph)
    for antenna in range(4):
        flowgraph.connect((sender, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(message), list(message)))
    probes.repeat_message(flowgraph, pdu, sender, "feedback")
    probes.run_until(flowgraph, lambda: sender.counts["packets_confirmed"] == 2)
    assert (sender.counts["feedback_used"], sender.counts["feedback_malformed"]) == (1, 0)
