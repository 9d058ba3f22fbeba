"""What sets the USRP models apart, from Ettus's manuals. None of it was measured on a device."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ...radio.uhd_rates import CLOCKS_HZ, divided


@dataclass(frozen=True)
class Profile:
    """One model of USRP.

    Attributes:
        channels: transmit channels of one motherboard; it has as many receive channels.
        loop_offset: samples by which a burst reaches the antenna after its stated time.
        restart_s: how long streaming pauses after an overflow.
        phases: how the channels' phases come out of a start or retune. "shared": one oscillator
            serves them all. "repeatable": the same at each frequency, if tuning was timed.
        ports: the connector that sends and receives, and the one that only receives.
        keeps_clock: unless its address states a master clock, it has its last user's.
    """

    name: str
    channels: int
    highest_rate_hz: float
    band_hz: tuple[float, float]
    highest_rx_gain_db: float
    highest_tx_gain_db: float
    loop_offset: int
    restart_s: float
    phases: Literal["shared", "repeatable", "random"]
    timed_tuning: bool = True
    ports: tuple[str, str] = ("TX/RX", "RX2")
    keeps_clock: bool = False

    @property
    def clocks_hz(self) -> tuple[float, ...]:
        """Its master clocks, the default first. A model whose clock follows the rate has none."""
        return CLOCKS_HZ.get(self.name.lower(), ())

    def nearest_rate(self, rate_hz: float, clock_hz: float | None = None) -> float:
        """The rate that the device takes when asked for `rate_hz`. UHD only logs a warning."""
        rate_hz = min(rate_hz, self.highest_rate_hz)
        if self.clocks_hz:
            return divided(clock_hz or self.clocks_hz[0], rate_hz)
        return _synthesised(max(rate_hz, 62.5e3))


def _synthesised(rate_hz: float) -> float:
    """An AD9361's rate: it divides an oscillator of 672 MHz or more, which moves in steps."""
    divisor, step_hz = 2 ** math.ceil(math.log2(672e6 / rate_hz)), Fraction(40_000_000, 2_088_960)
    return float(round(Fraction(rate_hz) * divisor / step_hz) * step_hz / divisor)


# No loop offset is published for the N310 and X410; theirs are placeholders of a likely size.
PROFILES = {
    "b210": Profile("B210", 2, 30.72e6, (70e6, 6e9), 76, 89.75, 100, 0.01, "shared"),
    "x310": Profile("X310", 2, 200e6, (10e6, 6e9), 37.5, 31.5, 45, 0.05, "repeatable"),
    "n310": Profile("N310", 4, 153.6e6, (10e6, 6e9), 75, 65, 120, 0.05, "random"),
    "x410": Profile(
        "X410", 4, 250e6, (1e6, 7.2e9), 60, 60, 150, 0.05, "random", False, ("TX/RX0", "RX1"), True
    ),
}
