import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.runs.testbed import settings
from gnuradio.cogbeam.runs.testbed.virtual import VirtualTestbed

SLOW = {
    "sample_rate_hz": 1e6,
    "frame.settle_s": 0.02,
    "transmitter.subbands": 8,
    "calibration": {"most_rounds": 2, "timeout_s": 0.05},
    "virtual.reference_gain_db": 50,
}


class Lab(VirtualTestbed):
    """A virtual testbed at 1 MS/s: frames of 10,000 samples, which listen for 2000."""

    @staticmethod
    def configured(frames, changes=None):
        changes = SLOW | {"duration_s": frames * 0.01} | (changes or {})
        return settings.TestbedSettings.load(None, changes)

    def __init__(self, frames, changes=None, *roles):
        super().__init__(self.configured(frames, changes), ["transmitter", "receiver", *roles])
        self.array, self.usrp = self.bench.radio("array"), self.radios["array"]
        self.statuses = []
        self.on_status.append(self.statuses.append)

    def at(self, sample, action):
        """Do `action` when the bench's time reaches `sample`."""
        pending = [action]
        self.bench.before_step.append(lambda time: time >= sample and pending and pending.pop()())

    def go(self):
        cogbeam.run(self, timeout_s=150)
        return self

    def on_air(self):
        """The frames in which the antennas sent anything."""
        return [each.frame for each in self.bench.air.readings if each.burst_length]


@pytest.fixture
def lab():
    return Lab
