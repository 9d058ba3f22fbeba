"""The connection between two computers. Every socket is a file in the test's own folder."""

import contextlib
import gc
import json
import select
import socket as sockets
import time

import pmt
import pytest
import zmq
from gnuradio import blocks, cogbeam, gr, zeromq
from gnuradio.cogbeam.blocks.pdus import make_pdu, read_pdu
from gnuradio.cogbeam.radio import keys, protocol


@pytest.fixture
def addresses(tmp_path):
    return [f"ipc://{tmp_path}/{name}" for name in "qr"]


@pytest.fixture
def key_file(tmp_path):
    keys.make_keys(tmp_path / "lab.keys")
    return tmp_path / "lab.keys"


def talking(graph, link, text):
    """Has `link` say `text` again and again, and returns what it has heard so far."""
    store = blocks.message_debug()
    graph.msg_connect(blocks.message_strobe(make_pdu(text), 20), "strobe", link, "control")
    graph.msg_connect(link, "control", store, "store")
    return lambda: [read_pdu(store.get_message(n)) for n in range(store.num_messages())]


@contextlib.contextmanager
def publisher(address):
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger = 0
        yield socket, lambda: socket.connect(address)


def test_only_the_holder_of_the_keys_is_heard_or_answered(addresses, key_file, tmp_path):
    keys.make_keys(tmp_path / "other.keys")
    ours, other = (json.loads(path.read_text()) for path in (key_file, tmp_path / "other.keys"))
    (tmp_path / "half.keys").write_text(json.dumps(ours | {"array": other["array"]}))
    graph = gr.top_block()
    served = talking(graph, cogbeam.control_link("reference", *addresses, keys=key_file), b"reply")
    strangers = [
        talking(graph, cogbeam.control_link("array", *addresses, keys=file), b"stranger")
        for file in (None, tmp_path / "other.keys", tmp_path / "half.keys")
    ]
    heard = talking(graph, cogbeam.control_link("array", *addresses, keys=key_file), b"request")
    cogbeam.run(graph, timeout_s=60, poll=lambda: min(len(served()), len(heard())) > 20)
    assert {*served()} == {b"request"} and {*heard()} == {b"reply"}
    assert not any(each() for each in strangers)


def test_without_keys_the_other_end_may_be_gnu_radios_own_blocks(addresses):
    graph, store = gr.top_block(), blocks.message_debug()
    served = talking(graph, cogbeam.control_link("reference", *addresses), b"reply")
    sink = zeromq.pub_msg_sink(addresses[0], 100, False)
    graph.msg_connect(blocks.message_strobe(make_pdu(b"request"), 20), "strobe", sink, "in")
    graph.msg_connect(zeromq.sub_msg_source(addresses[1], 100, False), "out", store, "store")
    cogbeam.run(graph, timeout_s=60, poll=lambda: bool(served() and store.num_messages()))
    assert served()[0] == b"request" and read_pdu(store.get_message(0)) == b"reply"


def test_long_and_malformed_messages_are_dropped(addresses):
    graph, link = gr.top_block(), cogbeam.control_link("reference", *addresses)
    served = talking(graph, link, b"reply")
    talking(graph, cogbeam.control_link("array", *addresses), b"x" * 5000)
    good = pmt.serialize_str(make_pdu(b"good"))
    with publisher(addresses[0]) as (socket, connect):
        connect()

        def poll():
            for data in (b"", good[:-1], pmt.serialize_str(pmt.intern("word")), good):
                socket.send(data)
            return len(served()) > 10

        cogbeam.run(graph, timeout_s=60, poll=poll)
    assert {*served()} == {b"good"} and link.dropped >= 27


def test_messages_are_passed_on_no_faster_than_200_a_second(addresses):
    began = time.monotonic()
    graph, link = gr.top_block(), cogbeam.control_link("reference", *addresses)
    served = talking(graph, link, b"reply")
    with publisher(addresses[0]) as (socket, connect):
        connect()

        def poll():
            for _ in range(500):
                socket.send(pmt.serialize_str(make_pdu(b"many")))
            return link.dropped > 10

        cogbeam.run(graph, timeout_s=60, poll=poll)
    assert 200 <= len(served()) <= 200 * (1 + time.monotonic() - began)


def test_a_message_of_many_parts_is_dropped_whole_and_holds_up_nobody(addresses):
    graph, link = gr.top_block(), cogbeam.control_link("reference", *addresses)
    served = talking(graph, link, b"reply")
    part, good = (pmt.serialize_str(make_pdu(text)) for text in (b"part", b"good"))
    with publisher(addresses[0]) as (socket, connect):
        connect()

        def poll():
            if served() and not link.dropped:
                socket.send_multipart([part] * 50_000)
            socket.send(pmt.serialize_str(make_pdu(b"after")) if link.dropped else good)
            return b"after" in served()

        cogbeam.run(graph, timeout_s=30, poll=poll)
    assert {*served()} == {b"good", b"after"}


def free_port(host):
    try:
        family = sockets.AF_INET6 if ":" in host else sockets.AF_INET
        with sockets.create_server((host, 0), family=family) as server:
            return server.getsockname()[1]
    except OSError:
        pytest.skip(f"this computer has no {host}")


@pytest.mark.parametrize(("name", "host"), [("localhost", "127.0.0.1"), ("[::1]", "::1")])
def test_every_name_of_loopback_can_be_bound(name, host):
    addresses, graph = [f"tcp://{name}:{free_port(host)}" for _ in range(2)], gr.top_block()
    served = talking(graph, cogbeam.control_link("reference", *addresses), b"reply")
    heard = talking(graph, cogbeam.control_link("array", *addresses), b"request")
    cogbeam.run(graph, timeout_s=30, poll=lambda: bool(served() and heard()))
    assert (served()[0], heard()[0]) == (b"request", b"reply")


def test_replies_come_again_after_a_connection_has_died_without_a_word(addresses):
    port, graph = free_port("127.0.0.1"), gr.top_block()
    talking(graph, cogbeam.control_link("reference", addresses[0], f"tcp://127.0.0.1:{port}"), b"a")
    with contextlib.ExitStack() as stack:
        relay = stack.enter_context(sockets.create_server(("127.0.0.1", 0)))
        through = f"tcp://127.0.0.1:{relay.getsockname()[1]}"
        heard = talking(graph, cogbeam.control_link("array", addresses[0], through), b"request")
        peers, before = {}, []

        def poll():
            for ready in select.select([relay, *peers], [], [], 0)[0]:
                if ready is relay:
                    near = stack.enter_context(relay.accept()[0])
                    far = stack.enter_context(sockets.create_connection(("127.0.0.1", port)))
                    peers.update({near: far, far: near})
                else:
                    peers[ready].sendall(ready.recv(1 << 16))
            if heard() and not before:
                peers.clear()  # The sockets stay open, as when a computer loses its power.
                before.append(len(heard()))
            return bool(before) and len(heard()) > before[0] + 20

        cogbeam.run(graph, timeout_s=30, poll=poll)


def test_a_request_that_comes_again_is_not_served_again(lab):
    testbed, store = lab(14), blocks.message_debug()
    testbed.msg_connect(testbed.calibrator, "control", store, "store")
    testbed.at(100_000, lambda: testbed.reference.post_message("control", store.get_message(0)))
    sent = []
    testbed.at(99_000, lambda: sent.append(testbed.bench.radio("reference").accepted))
    testbed.go()
    assert protocol.decode(store.get_message(0))["kind"] == "sound"
    assert testbed.bench.radio("reference").accepted == sent[0] > 0
    assert testbed.reference.ignored == 1


@pytest.mark.parametrize("host", ["192.0.2.1", "*", "0.0.0.0", "eth0", "127.example", "[::]"])
def test_off_loopback_keys_are_needed(host):
    addresses = ["tcp://127.0.0.1:1", f"tcp://{host}:2"]  # only read, never opened
    with pytest.raises(cogbeam.CogbeamError, match="cogbeam keys"):
        keys.check_keyless(addresses, refuse=True)
    with pytest.warns(UserWarning, match="can spoil the calibration"):
        keys.check_keyless(addresses, refuse=False)
    keys.check_keyless(["tcp://127.0.0.2:1", "tcp://localhost:1", "tcp://[::1]:1", "ipc://a"], True)


def test_one_command_makes_keys_that_only_their_owner_reads(cli):
    assert cli.json("keys", "lab.keys") == {"file": "lab.keys"}
    path = cli.folder / "lab.keys"
    made = keys.load_keys(path)
    assert path.stat().st_mode & 0o077 == 0 and made.array != made.reference
    assert "exists" in cli.refusal("keys", "lab.keys") and keys.load_keys(path) == made


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "format version 2"),
        ('"array": "', '"array": "12345', "damaged"),
        ('"array"', '"other"', "damaged"),
        ("cogbeam-keys", "other", "is not from"),
    ],
)
def test_damaged_keys_are_refused(key_file, old, new, cause):
    key_file.write_text(key_file.read_text().replace(old, new, 1))
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        keys.load_keys(key_file)


@pytest.mark.timeout(30)
def test_a_link_that_never_ran_gives_its_addresses_back():
    addresses = [f"tcp://127.0.0.1:{free_port('127.0.0.1')}" for _ in range(2)]
    for _ in range(2):
        cogbeam.control_link("reference", *addresses)
        gc.collect()
