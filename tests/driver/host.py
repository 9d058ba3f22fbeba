"""Runs a script, or `cogbeam`, unchanged but for one thing: the host's clock is that of the air.

Usage: host.py SCRIPT|cogbeam [ARGUMENT...], as room.py does it.
"""

import mmap
import runpy
import signal
import socket
import sys


def address(driver, serial):
    """A stand-in's address. The type keeps UHD from looking for its own devices, also on USB."""
    return f"{'type=soapy,' * (driver == 'uhd')}driver=standin,serial={serial}"


def require_isolation():
    """UHD and SoapySDR search the network for radios, and must find none."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this may run only in a network namespace with nothing but loopback")


if __name__ == "__main__":
    require_isolation()
    from gnuradio.cogbeam.radio.host import Host

    with open("clock", "rb") as file:
        clock = memoryview(mmap.mmap(file.fileno(), 8, prot=mmap.PROT_READ)).cast("d")
    Host.now = lambda self: clock[0]
    # A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv.pop(0)
    if sys.argv[0] == "cogbeam":
        runpy.run_module("gnuradio.cogbeam", run_name="__main__")
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")
