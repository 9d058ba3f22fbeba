"""Tells a transmitter of its chains' impairments: their model's, and what pilots show."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import from_db, to_db
from ..core.calibration import image
from ..core.calibration.models import ChainModel
from .sounder import Round
from .timing import BurstTiming


class TxImpairments:
    """Fills in the `tx_evm_db`, `tx_carrier_db` and `tx_noise_db` that `precoder` was not given.

    Attributes:
        evm_db: the most that the chains' random error can be, by the pilots; None before any.
        image: the transmit images, which `timing` is given to take out.
    """

    def __init__(self, model: ChainModel, timing: BurstTiming, precoder: Any) -> None:
        self._model, self._timing, self._precoder = model, timing, precoder
        self._antennas = precoder.budget.antennas
        self.evm_db: float | None = None
        self.image = image.merge([], self._antennas, from_db(model.image_db))
        self._levels_db = {
            "tx_evm_db": model.tx_evm_db(self._antennas),
            "tx_carrier_db": model.tx_carrier_db(),
            "tx_noise_db": model.tx_noise_db(timing.clock.sample_rate_hz),
        }
        for name, level_db in self._levels_db.items():
            if getattr(precoder.budget, name) is None:
                getattr(precoder, f"set_{name}")(level_db)
        self._rise_db = 0.0

    def follow_gain(self) -> None:
        """A higher transmit gain is taken off the samples, but lifts the carrier and the noise."""
        step_db, self._rise_db = self._timing.tx_rise_db - self._rise_db, self._timing.tx_rise_db
        for name in ("tx_carrier_db", "tx_noise_db") if step_db else ():
            if (level_db := getattr(self._precoder.budget, name)) is not None:
                getattr(self._precoder, f"set_{name}")(level_db + step_db)

    def learn(self, rounds: Sequence[Round]) -> float:
        """Use what `rounds` show, and return the error power that the images leave.

        An image follows the signal, so all may arrive in phase, as a calibration's error does.
        """
        images = [each.image for each in rounds if each.image]
        self.image = image.merge(images, self._antennas, from_db(self._model.image_db))
        self._timing.take_image(self.image.factor if images else None)
        if bounds := [each.evm for each in rounds if each.evm]:
            least, most = np.median(bounds, axis=0)
            self.evm_db, budget_db = float(to_db(most)), self._precoder.budget.tx_evm_db
            # Weak pilots cannot show what loud bursts suffer, so the figure is never lowered.
            if budget_db is not None and to_db(least) > budget_db + 1:
                self._precoder.set_tx_evm_db(min(self.evm_db, 0.0))
                warnings.warn(
                    f"the pilots show an error of {self.evm_db:.0f} dB in the transmit chains, "
                    f"which is counted in place of tx_evm_db ({budget_db:.0f})",
                    stacklevel=1,
                )
        return float(self.image.variance.mean())
