"""Runs ping and iperf3 between the two interfaces of a testbed, and prints what each said.

Usage: two_hosts.py COMMAND..., in a network namespace of its own. The command makes cog0, which
stays there, and cog0-rx, which is moved to a second one. Nothing but the link joins the two.
"""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

NEAR, FAR = "10.7.0.1", "10.7.0.2"


def interfaces():
    return [name for _, name in socket.if_nameindex()]


def run(*words):
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, timeout=60).stdout


@contextlib.contextmanager
def started(*words):
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def main():
    assert interfaces() == ["lo"]
    serve = ["unshare", "--net", "iperf3", "--server", "--forceflush"]
    with started(*sys.argv[1:]) as testbed, started(*serve) as server:
        server.stdout.readline()
        deadline = time.monotonic() + 60
        while "cog0-rx" not in interfaces():
            assert testbed.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        run("ip", "link", "set", "cog0-rx", "netns", str(server.pid))
        there = ["nsenter", "--net", "--target", str(server.pid)]
        for enter, name, address in (([], "cog0", NEAR), (there, "cog0-rx", FAR)):
            run(*enter, "ip", "address", "add", f"{address}/30", "dev", name)
            run(*enter, "ip", "link", "set", name, "up")
        # The interfaces are there a moment before the flowgraph runs.
        run("ping", "-n", "-c", "1", "-i", "0.2", "-w", "40", FAR)
        said = {
            "ping": run("ping", "-n", "-c", "3", "-l", "3", "-W", "40", "-s", "1400", FAR),
            "iperf3": run(
                "iperf3", "--client", FAR, "-n", "80K", "-l", "4K", "-w", "16K", "--json"
            ),
        }
        testbed.send_signal(signal.SIGINT)
        print(json.dumps(said | {"testbed": testbed.communicate(timeout=30)[0]}))


main()
