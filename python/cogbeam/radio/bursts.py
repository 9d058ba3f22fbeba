"""Fits each finished burst to a radio, and releases it in time or not at all."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, energy, from_db, to_db
from ..core.mirror import cancel_image
from ..core.reasons import Limit, Reason
from ..core.send.limiter import fitting_scale, peak
from ..engine.burst import Burst

_LOUD = 1.1  # times the power heard that pilots were set for, beyond which they are turned down


class BurstScheduler:
    """The `Scheduler` of the sender in `block`, on the radio of a `BurstTiming`."""

    def __init__(self, timing: Any, block: Any, full_scale: float) -> None:
        self._timing, self._block, self._full_scale = timing, block, full_scale

    def pilots(self, burst: Burst) -> Sequence[Array] | None:
        """The pilots that take the place of a silent `burst`; none at all if they are withheld."""
        timing = self._timing
        if burst.reason:
            timing.check_radio()  # Any other frame is checked at the last moment.
        if burst.reason == Reason.UNCALIBRATED:
            burst.noise = math.nan  # It was void before the estimator, so nothing was learnt.
        if burst.early or (pilots := timing.pilots_for(burst)) is None:
            return None
        scale = fitting_scale(peak(pilots.samples), self._full_scale)
        if (louder := burst.frame.heard_power / pilots.safe_at) > _LOUD:
            scale = min(scale, louder**-0.5)
        samples = pilots.samples * np.float32(scale)
        if refusal := timing.release(self._block, burst, samples.shape[1], pilots, harmless=True):
            burst.reason = refusal
            return ()
        burst.reason = Reason.CALIBRATING
        burst.more["tx_power_db"] = float(to_db(energy(samples).sum(axis=0).mean()))
        return list(samples)

    def too_late(self, burst: Burst) -> bool:
        """Whether `burst` could no longer reach the radio in time."""
        return bool(self._timing.too_late(burst))

    def release(self, burst: Burst, samples: Sequence[Array], largest: float) -> None:
        """Scale `samples`, whose peak is `largest`, alike on all antennas, and date them."""
        timing = self._timing
        if timing.image is not None and math.isfinite(largest):
            largest = max(map(cancel_image, samples, timing.image.astype(np.complex64)))
        if not math.isfinite(largest):
            burst.reason = Reason.NOT_FINITE
            return
        if not (most := timing.most_power(burst)) > 0:
            burst.reason = Reason.UNDERFLOW
            return
        scale = from_db(-timing.tx_rise_db / 2)
        if (fitting := fitting_scale(largest, self._full_scale)) < scale:
            scale, burst.limited_by = fitting, Limit.FULL_SCALE
        if most < burst.power * scale**2:
            scale, burst.limited_by = math.sqrt(most / burst.power), Limit.UNDERFLOW
        if scale < 1:
            burst.power *= scale**2
            for row in samples:
                row *= np.float32(scale)
        harmless = math.isfinite(most)
        burst.reason = timing.release(self._block, burst, len(samples[0]), None, harmless=harmless)
