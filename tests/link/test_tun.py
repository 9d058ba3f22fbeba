"""The TUN interface, in a network namespace that has nothing else."""

import shutil
import subprocess

import pytest

ISOLATED = ["unshare", "--map-root-user", "--net"]

# The interface goes only once it has been seen to be open.
DELETE = """
"$@" & testbed=$!
until ip link show cog0-rx >/dev/null 2>&1; do kill -0 $testbed || exit 99; sleep 0.1; done
sleep 0.5; ip link delete cog0; wait $testbed
"""


def test_deleting_a_live_interface_ends_the_run_with_its_cause(cli):
    probe = [*ISOLATED, "ip", "tuntap", "add", "probe", "mode", "tun"]
    if not all(map(shutil.which, ("ip", "unshare"))) or subprocess.run(probe).returncode:
        pytest.skip("needs ip, unshare, and an interface in a network namespace of our own")
    small = ("testbed_link", "--set", "array.noise_db=-80", "--duration", 60)
    line = [*ISOLATED, "sh", "-c", DELETE, "sh", *cli.line("testbed", "--virtual", *small)]
    done = subprocess.run([*line, "--tun", "cog0"], capture_output=True, text=True, timeout=100)
    assert done.returncode == 2, done.stderr
    assert "the network interface cog0 was deleted" in done.stderr
    assert "Traceback" not in done.stderr
