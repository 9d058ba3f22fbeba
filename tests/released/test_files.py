"""A file or message of each format. Those that a command reads are in test_commands.py."""

import io
import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, cogbeam, gr
from gnuradio.cogbeam.link.mac import transfer
from released import probes
from released.probes import SECOND, each_release


@each_release
def test_a_stored_recording_plays_whole_with_its_gap_tagged(release):
    path, samples = release.written / "gap.sigmf-meta", probes.heard(3000).astype(np.complex64)
    flowgraph = gr.top_block()
    sinks = probes.tap(flowgraph, cogbeam.recording_source(path), 4)
    cogbeam.run(flowgraph, timeout_s=60)
    np.testing.assert_allclose([sink.data() for sink in sinks], samples, atol=1e-5)
    assert ("cogbeam_gap", 1200) in [(str(tag.key), tag.offset) for tag in sinks[0].tags()]


@each_release
def test_stored_link_bursts_are_decoded(release):
    flowgraph, receiver = gr.top_block(), cogbeam.link_receiver(2, 1000, link_id=7)
    samples = np.fromfile(release.written / "link.sigmf-data", np.complex64).reshape(-1, 2).T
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
    found, stored = probes.read(status, 0), release.expected("link_status")
    # A better receiver may measure more SINR. The start is documented to within the prefix.
    assert (np.array(found["sinr_db"]) > np.array(stored["sinr_db"]) - 0.1).all()
    assert found["start"] == pytest.approx(stored["start"], abs=32)
    probes.assert_holds(found, stored | dict.fromkeys(("sinr_db", "start"), probes.ANY))
    assert pmt.is_u8vector(pmt.cdr(feedback.get_message(0)))


@each_release
def test_stored_feedback_is_used(release):
    flowgraph, message = gr.top_block(), (release.written / "feedback.bin").read_bytes()
    sender = probes.link_sender(flowgraph, release)
    for antenna in range(4):
        flowgraph.connect((sender, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    probes.repeat_message(flowgraph, probes.make_pdu(message), sender, "feedback")
    probes.run_until(flowgraph, lambda: sender.counts["packets_confirmed"] == 2)
    assert (sender.counts["feedback_used"], sender.counts["feedback_malformed"]) == (1, 0)


def test_a_stored_file_transfer_is_assembled():
    """No public name takes these packets, so this test follows the module when that moves."""
    packets = [
        bytes.fromhex(line) for line in (SECOND.written / "transfer.hex").read_text().split()
    ]
    assembler = transfer.FileAssembler(copy := io.BytesIO())
    for packet in reversed(packets):
        assembler.put(packet)
    assert assembler.complete and copy.getvalue() == bytes(range(256)) * 7
    assert list(transfer.file_packets(io.BytesIO(copy.getvalue()))) == packets


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_calibration_request_is_answered_in_its_version(version):
    request, stored = json.loads((SECOND.written / f"control_{version}.json").read_text())
    assert stored["version"] == version and stored["kind"] == "sent"
    probes.assert_holds(probes.answer_of_the_reference(request), stored | {"ends_in": probes.ANY})


def test_a_stored_noise_floor_opens_whole(tmp_path):
    floor = cogbeam.NoiseFloor.load(SECOND.written / "floor.json")
    floor.save(tmp_path / "again.json")
    stored = json.loads((SECOND.written / "floor.json").read_text())
    again = json.loads((tmp_path / "again.json").read_text())
    probes.assert_holds(again, stored | {"version": probes.ANY})
    status = cogbeam.Beamformer(4, noise_db=floor).hear(probes.heard(2048)).status
    assert status["noise_db"] == pytest.approx(0, abs=0.1)


def test_stored_keys_join_two_ends(tmp_path):
    flowgraph, addresses = gr.top_block(), [f"ipc://{tmp_path}/{name}" for name in "qr"]
    reference, array = (
        cogbeam.control_link(end, *addresses, keys=SECOND.written / "test.keys")
        for end in ("reference", "array")
    )
    probes.repeat_message(flowgraph, probes.make_pdu(b"released"), array, "control")
    received = probes.store(flowgraph, reference, "control")
    probes.run_until(flowgraph, received.num_messages)
    assert bytes(pmt.to_python(received.get_message(0))[1]) == b"released"
