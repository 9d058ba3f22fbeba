"""The names, arguments, methods, messages and tags that released programs use."""

import importlib
import inspect

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam import recordings
from released import probes
from released.probes import FIRST, SECOND, each_release, each_stored


def defaults_of(release, name):
    given = release.expected("signatures")[name]["defaults"]
    return given | release.expected("settings").get(name, {})


@each_release
def test_every_name_is_still_offered(release):
    assert {*release.expected("signatures"), "CogbeamError"} <= set(cogbeam.__all__)
    assert issubclass(cogbeam.CogbeamError, ValueError)


@each_stored("signatures")
def test_arguments_keep_their_order_names_and_defaults(release, name, stored):
    signature = inspect.signature(getattr(cogbeam, name))
    order = [key for key, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert order[: len(stored["positional"])] == stored["positional"]
    signature.bind(**dict.fromkeys(stored["required"]))
    defaults = defaults_of(release, name)
    signature.bind(**dict.fromkeys([*stored["required"], *defaults]))
    named = {key: p.default for key, p in signature.parameters.items()}
    probes.assert_holds(named, {key: defaults[key] for key in defaults if key in named}, exact=True)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("eic_estimator", (4,)), ("precoder", (4,)), ("link_transmitter", (4, 20_000, 2000))],
)
@each_release
def test_every_setting_is_accepted_at_its_default(release, name, arguments):
    block = getattr(cogbeam, name)(*arguments, **defaults_of(release, name))
    assert block.input_signature().min_streams() >= 1


@pytest.mark.parametrize("given", [{}, {"noise_db": 0, "tx_power_db": 60}])
@each_release
def test_the_released_defaults_give_the_same_samples_as_none(release, given):
    defaults = defaults_of(release, "transmitter")
    assert defaults["policy"] == "guarded"
    plain, statuses = probes.three_frames(probes.rig(given))
    spelt, spelt_statuses = probes.three_frames(probes.rig(defaults | given))
    assert plain.any()
    np.testing.assert_allclose(spelt, plain, atol=1e-5 * abs(plain).max())
    probes.assert_holds(spelt_statuses, statuses)


@each_release
def test_blocks_keep_their_setters_attributes_and_ports(release, tmp_path):
    made = probes.instances(tmp_path)
    for name, stored in release.expected("members").items():
        block = made[name]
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


@each_stored("transmitter")
def test_the_transmitter_sends_what_it_did(release, name, stored):
    samples, statuses = probes.three_frames(probes.rig(stored["settings"]))
    probes.assert_holds(statuses, stored["statuses"])
    covariances = np.array(stored["covariances"]) @ [1, 1j]
    np.testing.assert_allclose(
        probes.covariances(samples), covariances, rtol=0, atol=0.01 * abs(covariances).max()
    )
    for frame, status in zip(samples, statuses, strict=True):
        assert not frame[:, : status["burst_start"] - status["start"]].any()


@pytest.mark.parametrize("name", SECOND.expected("beamformer"))
def test_the_beamformer_sends_what_it_did(name):
    stored = SECOND.expected("beamformer")[name]
    plan = cogbeam.Beamformer(4, **stored["settings"]).hear(probes.heard(2048))
    burst = plan.send(probes.impulses(stored["settings"].get("streams", 1)))
    probes.assert_holds(plan.status, stored["status"])
    assert list(plan.weights.shape) == stored["weights_shape"]
    covariances = np.array(stored["covariances"]) @ [1, 1j]
    np.testing.assert_allclose(
        probes.covariances(burst[None]), covariances, rtol=0, atol=0.01 * abs(covariances).max()
    )
    np.testing.assert_allclose(plan.pattern([-30, 0, 45]), stored["pattern"], atol=0.02)


@pytest.mark.parametrize("path", SECOND.expected("paths"))
def test_a_documented_path_leads_to_its_members(path):
    module, name = path.rsplit(".", 1)
    found = getattr(importlib.import_module(f"gnuradio.cogbeam.{module}"), name)
    assert [key for key in SECOND.expected("paths")[path] if not hasattr(found, key)] == []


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


def test_a_gap_tag_silences_its_frame():
    flowgraph, block = gr.top_block(), cogbeam.transmitter(4, 1000, 500, noise_db=0)
    source = cogbeam.recording_source(FIRST.written / "gap.sigmf-meta")
    for antenna in range(4):
        flowgraph.connect((source, antenna), (block, antenna))
    flowgraph.connect(blocks.vector_source_c([1], True), (block, 4))
    sinks = probes.tap(flowgraph, block, 4)
    cogbeam.run(flowgraph, timeout_s=60)
    assert np.reshape(sinks[0].data(), (3, 1000)).any(axis=1).tolist() == [True, False, True]


def test_the_manuals_way_to_copy_a_recording_works(tmp_path):
    recording = recordings.open_recording(FIRST.examples / "site.sigmf-meta")
    with recordings.RecordingWriter(tmp_path / "a", recording.antennas, sample_rate_hz=5e6) as out:
        for samples in recording.chunks(1500):
            out.write(samples)
    original = (FIRST.examples / "site.sigmf-data").read_bytes()
    assert (tmp_path / "a.sigmf-data").read_bytes() == original
