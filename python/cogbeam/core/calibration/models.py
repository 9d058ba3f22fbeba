"""How far the chains of each model of radio are from ideal. docs/reference/testbed.md lists them.

A figure is the maker's where one is published, and else an assumption. None was measured here.
"""

import math
from dataclasses import dataclass

from ..arrays import from_db, to_db

DRIVE_DB = -12.0
"""The loudest that a transmitter drives a chain, against full scale. dBc is against this."""


@dataclass(frozen=True)
class ChainModel:
    """The impairments of one chain. The defaults are for a radio of which nothing is known.

    Attributes:
        evm_db: the transmit chain's random error, against its signal.
        carrier_db: its oscillator's leakage, in dBc.
        image_db: the mirror image of a signal, against that signal.
        phase_noise_deg: the RMS phase of an oscillator, which serves `sharing` channels.
        noise_db_hz: the transmit noise in one hertz, against full scale.
        compression_db: the power, against full scale, at which the gain has fallen by 1 dB.
        crosstalk_db: what a chain picks up from its neighbour on the board.
        gain_step_db: the receive gain above which the phase is turned by 180 degrees.
    """

    evm_db: float = -30.0
    carrier_db: float = -40.0
    image_db: float = -30.0
    phase_noise_deg: float = 0.0
    sharing: int = 1
    noise_db_hz: float = -145.0
    compression_db: float = math.inf
    crosstalk_db: float = -50.0
    gain_step_db: float = math.inf

    def tx_evm_db(self, antennas: int) -> float:
        """All that is random in a chain, and differs between `antennas`, at the loudest drive."""
        phase = math.radians(self.phase_noise_deg) ** 2 * (antennas > self.sharing)
        # A Gaussian signal in the curve 1 - c |x|^2 loses 2 c of its gain, and gets 2 c^2 of noise.
        bend = 6 * (0.13 * from_db(DRIVE_DB - self.compression_db)) ** 2
        return float(to_db(from_db(self.evm_db) + phase + bend))

    def tx_carrier_db(self) -> float:
        """The carrier at each antenna during a burst, against full scale."""
        return self.carrier_db + DRIVE_DB

    def tx_noise_db(self, sample_rate_hz: float) -> float:
        """The noise at each antenna during a burst, against full scale."""
        return self.noise_db_hz + float(to_db(sample_rate_hz))


MODELS = {
    "b210": ChainModel(-40, -50, -35, 1.25, sharing=2, compression_db=6, gain_step_db=33.5),
    "x310": ChainModel(-35, -40, -30, 0.5, compression_db=6),
    "n310": ChainModel(-37, -55, -30, 0.5, sharing=2, compression_db=6),
    "x410": ChainModel(-40, -55, -50, 0.35, compression_db=6),
}


def model_of(name: str) -> ChainModel:
    """The model in `name`, such as a USRP's `mboard_id`, or else the cautious default."""
    return next((model for key, model in MODELS.items() if key in name.lower()), ChainModel())
