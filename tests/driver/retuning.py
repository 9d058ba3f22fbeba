"""Runs the transmitter of lab.yml, retunes it after its 30th burst, and prints its summary."""

import json

import pmt
from gnuradio import cogbeam
from gnuradio.cogbeam.radio.uhd_tags import as_dict
from gnuradio.cogbeam.runs.testbed.flowgraph import Testbed
from gnuradio.cogbeam.runs.testbed.settings import TestbedSettings

testbed = Testbed(TestbedSettings.load("lab.yml", {"transmit": True}), None, ["transmitter"])


def retune(status):
    if status["reason"] == "ok" and testbed.reasons["ok"] == 30:
        testbed.command(as_dict({"freq": pmt.from_double(2.412e9)}))


testbed.on_status.append(retune)
cogbeam.run(testbed)
tuned_hz = [testbed.sink.get_center_freq(channel) for channel in range(4)]
print(json.dumps(testbed.summary()["calibration"] | {"tuned_hz": tuned_hz}))
