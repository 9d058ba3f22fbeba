"""The sample rates of USRPs, from Ettus's manuals. Most models can only divide a master clock."""

import math
import re

CLOCKS_HZ = {
    "x300": (200e6, 184.32e6),
    "x310": (200e6, 184.32e6),
    "n300": (125e6, 122.88e6, 153.6e6),
    "n310": (125e6, 122.88e6, 153.6e6),
    "x410": (245.76e6, 250e6),
    "x410_400": (491.52e6, 500e6),  # with an FPGA image for 400 MHz
}
"""The master clocks that each model can be opened with, its default first."""

_MOST_DIVISOR = 1024


def same_rate(one_hz: float, other_hz: float) -> bool:
    """Whether two rates differ by less than crystals do. A synthesiser misses by parts in 10^8."""
    return math.isclose(one_hz, other_hz, rel_tol=1e-6)


def divided(clock_hz: float, rate_hz: float) -> float:
    """The rate that a device on `clock_hz` takes when it is asked for `rate_hz`."""
    return clock_hz / min(_MOST_DIVISOR, max(1, round(clock_hz / rate_hz)))


def clock_for(model: str, rate_hz: float) -> float | None:
    """The first of the model's clocks that gives `rate_hz`, or None."""
    clocks = CLOCKS_HZ.get(model.lower(), ())
    return next((clock for clock in clocks if same_rate(divided(clock, rate_hz), rate_hz)), None)


def stated_clock(device: str) -> float | None:
    """The master clock that a device's address asks for, or None."""
    found = re.search(r"\bmaster_clock_rate\s*=\s*(\d+\.?\d*(?:[eE]\+?\d+)?)", device)
    return float(found[1]) if found else None


def good_rates(clocks_hz: tuple[float, ...], rate_hz: float) -> list[float]:
    """The two round rates on each side of `rate_hz` that these clocks give with a flat band."""
    # An odd divisor leaves out the half-band filters, and the band's edges droop.
    # Large ones are left out too, as a device has only some of them.
    rates = {clock / by for clock in clocks_hz for by in range(2, _MOST_DIVISOR // 2, 2)}
    whole = sorted(rate for rate in rates if rate % 1e3 == 0)
    below, above = [r for r in whole if r < rate_hz], [r for r in whole if r >= rate_hz]
    return below[-2:] + above[:2]
