"""Keeps an eye on a running testbed."""

import math
import warnings

from ...errors import CogbeamError
from .flowgraph import Testbed

_FIRST_SAMPLE_S = 10.0
_STALLED_FRAMES = 300
_HELD = ": the power is held to what is safe without one for 2 / risk frames"
_WARNINGS = {
    "gap": "samples were lost: the host cannot keep up, so lower sample_rate_hz",
    "late": "a burst was withheld because it was late: lengthen frame.gap_s if this goes on",
    "no_data": "a burst was withheld because its data was not ready",
    "clipping": "the array's receiver clips: lower array.rx_gain_db",
    "no_input": "the array hears nothing, not even noise",
    "no_free_dimension": "the primaries fill every direction, or array.noise_db is too low",
    "tx_flaws": "the array's carrier and noise alone may pass the limit: lower array.tx_gain_db",
    "time_error": "a burst reached the radio late, and lost its start: lengthen frame.lead_s",
    "underflow": "the radio ran dry in a burst, which may have broken the null" + _HELD,
    "seq_error": "packets to the radio were lost, which may have broken the null" + _HELD,
}
CURES = {
    "not_finite": "the samples hold NaN or Inf: check the radio's driver",
    "clipping": _WARNINGS["clipping"],
    "gap": _WARNINGS["gap"],
    "no_input": "the array hears nothing, not even noise: check array.device and array.rx_port",
    "too_few_samples": "lengthen frame.learn_s, or lower transmitter.subbands",
    "unknown_noise_floor": "set array.noise_db",
    "no_free_dimension": "the primaries fill every direction: the array needs one antenna more "
    "than they send from, and one for each stream",
    "no_channel": "the receiver's channel is zero: check its antenna",
    "uncalibrated": "the calibration did not end: lower calibration.most_rounds",
    "calibrating": "the calibration did not end: lower calibration.most_rounds",
    "no_power": "the limit leaves no power: check transmitter.limit_db and array.primary_power_db",
    "no_time": "lengthen frame.length_s, or lower transmitter.subbands",
    "warming_up": "lower transmitter.memory",
    "tx_flaws": _WARNINGS["tx_flaws"],
    "no_data": "the data came too late: lower sample_rate_hz",
    "late": "lengthen frame.gap_s, or lower transmitter.subbands",
    "underflow": "the radio ran dry: lower sample_rate_hz, or array.tx_gain_db",
    "method_failed": "mend the class that transmitter.policy names, as its warning says",
    "dependent_inputs": "two channels carry the same samples: check array.subdev",
}
"""What to do about frames that are silent for each reason."""


class Supervisor:
    """Called while a testbed runs. It warns once of each kind of trouble, and says when to stop."""

    def __init__(self, testbed: Testbed) -> None:
        self.elapsed_s = 0.0
        self._testbed = testbed
        self._host = next(iter(testbed.radios.values())).host
        self._began = self._host.now()
        self._told: set[str] = set()
        self._grown = (0, 0)  # the bytes of a file that have arrived, and the frame that saw them

    def __call__(self) -> bool:
        testbed = self._testbed
        reports = testbed.timing.turnaround.reports if testbed.timing else {}
        for kind in _WARNINGS.keys() - self._told:
            if any(seen.startswith(kind) for seen in [*testbed.reasons, *reports]):
                self._told.add(kind)
                warnings.warn(_WARNINGS[kind], stacklevel=1)
        if testbed.payload and testbed.payload.finished():
            return True
        if self._host.simulated:
            self.elapsed_s = self._host.now()
            return self._stalled()
        self.elapsed_s = self._host.now() - self._began
        for name, radio in testbed.radios.items():
            if self.elapsed_s > _FIRST_SAMPLE_S and not radio.source.nitems_written(0):
                raise CogbeamError(f"{name}: the radio delivers no samples; check its cables")
        return self.elapsed_s > (testbed.settings.duration_s or math.inf)

    def _stalled(self) -> bool:
        """Whether a file has stuck. Real radios wait instead, as their other end may come back."""
        testbed = self._testbed
        file, frames = testbed.payload and testbed.payload.file, testbed.reasons.total()
        if file and file.arrived != self._grown[0]:
            self._grown = (file.arrived, frames)
        return bool(file) and frames > self._grown[1] + _STALLED_FRAMES
