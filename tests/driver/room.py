"""Runs programs on stand-in radios that share the virtual air, and reports what went out on it.

Usage: room.py, in a network namespace of its own, in a folder that holds job.json.
It writes result.json. The air moves on by a step only while every thread of every program sleeps,
and their host clock is the air's, so a slow or busy computer only makes a run take longer.
"""

import contextlib
import json
import mmap
import os
import select
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from device import NOTHING, RX, Device
from gnuradio.cogbeam.runs.testbed.driver import VirtualDriver
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings
from host import require_isolation

CONNECTING_S = 0.3  # ZeroMQ tries again every 0.1 to 0.2 s, and sleeps in between.


def number(word):
    try:
        return json.loads(word)
    except ValueError:
        return word


def asleep(program):
    try:
        for thread in os.listdir(f"/proc/{program.pid}/task"):
            with open(f"/proc/{program.pid}/task/{thread}/stat", "rb", 0) as file:
                if file.read(64).rpartition(b") ")[2][:1] in b"RD":
                    return False
    except OSError:
        return False  # A thread has just ended.
    return True


class Room:
    def __init__(self, job):
        self.job = job
        settings = TestbedSettings.load(None, job["settings"])
        driver = VirtualDriver(settings)
        self.bench, frame = driver.bench, settings.samples(settings.frame.length_s)
        self.devices = {
            name: Device(driver, frame, **{"radio": name} | options)
            for name, options in job["radios"].items()
        }
        self.door = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.door.bind("air")
        self.door.listen(32)
        self.lines, self.waiting = [], {}
        Path("clock").write_bytes(bytes(8))
        with open("clock", "r+b") as file:
            self.clock = memoryview(mmap.mmap(file.fileno(), 8)).cast("d")
        self.programs = [self.launch(*each) for each in job["programs"].items()]

    def launch(self, name, arguments):
        with open(f"{name}.out", "w") as out, open(f"{name}.err", "w") as err:
            line = [sys.executable, Path(__file__).with_name("host.py"), *arguments]
            return subprocess.Popen(line, stdin=subprocess.PIPE, stdout=out, stderr=err)

    def serve(self, wait_s):
        """Answer the calls that have come, and return whether there were any."""
        ready = select.select([self.door, *self.lines], [], [], wait_s)[0]
        for line in ready:
            if line is self.door:
                self.lines.append(line.accept()[0])
                continue
            try:
                self.take(line, line.recv(1 << 18))
            except ConnectionError:
                self.lines.remove(line)
                self.waiting.pop(line, None)
        return self.answer_waiting() or bool(ready)

    def take(self, line, request):
        if not request:
            raise ConnectionError
        head, _, samples = request.partition(b"\0")
        name, word, *values = map(number, head.decode().split())
        if name not in self.devices:
            return self.reply(line, [])
        call = getattr(self.devices[name], word)
        if word in ("read", "status"):
            self.waiting[line] = (call, values[1:], time.monotonic() + values[0] / 1e6)
            return None
        try:
            return self.reply(line, call(*values, *[samples] * (word == "write")) or [])
        except RuntimeError as error:
            return self.reply(line, [f"!{error}"])

    def answer_waiting(self):
        before = len(self.waiting)
        for line, (call, values, deadline) in list(self.waiting.items()):
            if (answer := call(*values)) or time.monotonic() > deadline:
                del self.waiting[line]
                self.reply(line, answer or NOTHING)
        return len(self.waiting) < before

    def reply(self, line, answer):
        words = " ".join(str(each) for each in answer if not isinstance(each, bytes))
        samples = b"".join(each for each in answer if isinstance(each, bytes))
        with contextlib.suppress(ConnectionError):
            line.send(words.encode() + b"\0" + samples)

    def at_rest(self):
        """Whether the programs have done all that they will with the samples so far."""
        receiving = [device for device in self.devices.values() if device.receiving]
        if not receiving or any(device.has_news() for device in receiving):
            return False
        # Twice, since a thread that has been looked at can be woken by one that has not.
        return all(map(asleep, self.programs * 2)) and not self.serve(0)

    def step(self):
        self.plant_faults()
        for device in self.devices.values():
            device.prepare()
        self.bench.advance()
        self.clock[0] = self.bench.time / self.bench.radio().air_rate_hz

    def turn(self):
        if not self.serve(0.002) and self.at_rest():
            self.step()

    def full_bursts(self):
        """The array's bursts that are too long for pilots, and have ended."""
        given = self.devices["array"].bursts if "array" in self.devices else []
        ended = [size for start, size in given if (start or 0) + 2 * size < self.bench.time]
        return sum(size >= self.job["full_burst"] for size in ended)

    def plant_faults(self):
        faults, radio = self.job["faults"], self.bench.radio()
        if faults and self.full_bursts() >= faults[0][0]:
            kind = faults.pop(0)[1]
            if kind in self.job["programs"]:
                self.restart(kind)
            elif kind == "overflow":
                radio.overflow()
            elif kind == "jump":
                radio.tx.turn(1, 2.0)
            else:
                radio.sender.hold_up = self.devices["array"].frame // 2

    def restart(self, name):
        """Crash the program of this name, which is also its radio's, and start it again."""
        place = list(self.job["programs"]).index(name)
        with self.programs.pop(place) as program:
            program.kill()
        while self.serve(0):
            pass
        self.devices[name].stop(RX)
        # No program starts in no time: the radio has sent its last burst before it is tuned anew.
        back = self.bench.time + 2 * self.devices[name].frame
        while self.running() and self.bench.time < back:
            self.turn()
        self.programs.insert(place, self.launch(name, self.job["programs"][name]))
        self.await_programs()

    def running(self):
        return all(program.poll() is None for program in self.programs)

    def finished(self):
        least_s, most_s = self.job["span_s"]
        enough = self.full_bursts() >= self.job["bursts"]
        return self.clock[0] > (least_s if enough else most_s)

    def await_programs(self):
        # Devices under other names than their radio's take turns on it, and nobody waits for them.
        awaited = [device for name, device in self.devices.items() if name == device.name]
        while self.running() and not all(device.receiving for device in awaited):
            self.serve(0.02)
        connected = time.monotonic() + CONNECTING_S * (len(self.programs) > 1)
        while self.running() and time.monotonic() < connected:
            self.serve(0.02)

    def run(self):
        self.await_programs()
        while self.running() and not self.finished():
            self.turn()
        for program in self.programs:
            program.send_signal(signal.SIGINT)
        while any(program.poll() is None for program in self.programs):
            self.serve(0.02)

    def result(self):
        air = self.bench.air
        frames = [
            {name: getattr(each, name).tolist() for name in ("leakage_db", "null_depth_db")}
            | {"length": each.burst_length}
            for each in air.readings
        ]
        radios = {
            name: {"bursts": each.bursts, "complaints": each.complaints}
            | {"other_bursts": each.other_bursts}
            | {"clock_hz": each.radio.clock_hz, "open": each.radio.sender.open}
            for name, each in self.devices.items()
        }
        statuses = dict(
            zip(self.job["programs"], (p.returncode for p in self.programs), strict=True)
        )
        return {"frames": frames, "radios": radios, "statuses": statuses}


if __name__ == "__main__":
    require_isolation()
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    room = Room(json.loads(Path("job.json").read_text()))
    room.run()
    Path("result.json").write_text(json.dumps(room.result()))
