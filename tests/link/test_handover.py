"""A file crosses though either end is restarted, and a wrong one is never stored."""

import itertools

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.link.mac.handover import FileReceiver, FileSender
from gnuradio.cogbeam.link.mac.transfer import CHUNK_BYTES


class Ends:
    """A link that confirms every packet, whether or not anybody keeps it."""

    def __init__(self, folder, size, seed=0):
        self.rng = np.random.default_rng(seed)
        self.sent, self.copy = folder / "sent", folder / "copy"
        self.sent.write_bytes(self.rng.bytes(size))
        self.receiver, self.carried = FileReceiver(self.copy), 0
        self.restart_sender()

    def restart_sender(self):
        self.sender, self.packets = FileSender(self.sent), iter(())

    def restart_receiver(self):
        self.receiver.close()
        self.receiver = FileReceiver(self.copy)

    def ask(self):
        self.packets = (
            self.sender.on_answer(self.receiver.answer(self.sender.offer())) or self.packets
        )

    def carry(self, count):
        packets = list(itertools.islice(self.packets, count))
        self.carried += len(packets)
        for place in self.rng.permutation(len(packets)):
            self.receiver.put(packets[place])

    def finish(self):
        for _ in range(50):
            self.ask()
            self.carry(7)
        assert self.sender.done and self.copy.read_bytes() == self.sent.read_bytes()
        assert {path.name for path in self.copy.parent.iterdir()} == {"sent", "copy"}


@pytest.mark.parametrize("size", [0, 1, CHUNK_BYTES, 3 * CHUNK_BYTES + 1])
def test_a_file_of_any_size_arrives(tmp_path, size):
    Ends(tmp_path, size).finish()


@pytest.mark.parametrize("seed", range(8))
def test_no_byte_is_lost_whenever_either_end_is_restarted(tmp_path, seed):
    ends = Ends(tmp_path, 60 * CHUNK_BYTES + 5, seed)
    steps = [ends.ask, lambda: ends.carry(4), ends.restart_sender, ends.restart_receiver]
    for step in ends.rng.choice(steps, 25, p=[0.35, 0.45, 0.1, 0.1]):
        step()
    ends.finish()


def test_a_new_sender_sends_only_what_is_missing(tmp_path):
    ends = Ends(tmp_path, 30 * CHUNK_BYTES)
    ends.ask()
    ends.carry(20)
    assert not ends.copy.exists()
    ends.restart_sender()
    ends.finish()
    assert ends.carried == 30 + 1  # and the closing packet


def test_a_late_packet_of_another_file_is_not_stored(tmp_path):
    ends = Ends(tmp_path, 5 * CHUNK_BYTES)
    ends.ask()
    late = next(ends.packets)
    ends.sent.write_bytes(ends.rng.bytes(5 * CHUNK_BYTES))
    ends.restart_sender()
    ends.ask()
    ends.receiver.put(late)
    ends.finish()


def test_a_file_that_changes_on_the_way_is_refused(tmp_path):
    ends = Ends(tmp_path, 100)
    ends.sent.write_bytes(bytes(101))
    with pytest.raises(CogbeamError, match="changed while it was being sent"):
        ends.ask()
