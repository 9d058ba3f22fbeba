"""The GRC examples, compiled and run as programs, with datagrams on loopback."""

import contextlib
import socket
import subprocess
import sys
import time

import pytest

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def programs(root, grcc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("link_examples")
    flowgraphs = sorted((root / "examples").glob("link_*.grc"))
    grcc(folder, *flowgraphs)
    return folder


@contextlib.contextmanager
def running(program, *options):
    with subprocess.Popen([sys.executable, program, *map(str, options)]) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def outlet():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind((LOOPBACK, 0))
        udp.settimeout(0.2)
        yield udp


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind((LOOPBACK, 0))
        return udp.getsockname()[1]


def carries(outlet, port, *processes):
    """Whether, once the link is up, datagrams sent a single time all come out."""
    wanted = {bytes([number]) * 1400 for number in range(40)} | {bytes(range(200)) * 100}
    arrived, deadline = set(), time.monotonic() + 120
    while not wanted <= arrived and time.monotonic() < deadline:
        assert all(process.poll() is None for process in processes)
        if not arrived:
            outlet.sendto(b"hello", (LOOPBACK, port))
        with contextlib.suppress(TimeoutError):
            datagram = outlet.recv(65535)
            for packet in () if arrived else wanted:
                outlet.sendto(packet, (LOOPBACK, port))
            arrived.add(datagram)
    return arrived == wanted | {b"hello"}


def test_udp_goes_through_the_link(programs, outlet):
    port = free_port()
    options = ("--port-in", port, "--port-out", outlet.getsockname()[1])
    with running(programs / "link_udp.py", *options) as process:
        assert carries(outlet, port, process)


def test_feedback_crosses_zeromq_between_two_processes(programs, outlet):
    # In lockstep nothing follows the first frame, which holds one packet, without feedback.
    port, out = free_port(), outlet.getsockname()[1]
    ends = ("--samples", f"ipc://{programs}/air", "--feedback", f"ipc://{programs}/back")
    with (
        running(programs / "link_zmq_transmit.py", "--port-in", port, *ends) as transmitter,
        running(programs / "link_zmq_receive.py", "--port-out", out, *ends) as receiver,
    ):
        assert carries(outlet, port, transmitter, receiver)
