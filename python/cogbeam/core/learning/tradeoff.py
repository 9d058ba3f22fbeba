"""The learning-throughput trade-off: how long to listen before sending.

Listening for longer earns a higher power, gamma * learn, and leaves less of the frame to use it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import CogbeamError, choice, number, whole
from ..arrays import Array
from ..steer.waterfill import water_fill

LONGEST_FRAME = 10**15
"""Double precision still counts single samples in a frame of this length."""


def capacity(gains: Array, power: Any) -> Array:
    """The paper's f: nats a sample that water-filling gets from `power`.

    Args:
        gains: [..., channel] power gains over noise.
        power: [...] total to spend.
    """
    return np.log1p(gains * water_fill(gains, power)).sum(axis=-1)


def best_whole_number(score: Callable[[Array], Array], least: int, most: int) -> int:
    """The whole number from `least` to `most` at which `score`, which has one peak, is highest.

    `score` is given arrays of candidates. Of equal scores, the smallest number wins.
    """
    while True:
        candidates = np.unique(np.linspace(least, most, 33).round().astype(np.int64))
        best = int(np.argmax(score(candidates)))
        if len(candidates) > most - least:
            return int(candidates[best])
        least = int(candidates[max(best - 1, 0)])
        most = int(candidates[min(best + 1, len(candidates) - 1)])


@dataclass(frozen=True)
class Optimum:
    """The best learning time, and what it gives.

    Attributes:
        learn: samples to listen for.
        rate_nats: throughput, for each sample of the whole frame.
        power: total transmit power during the burst.
        shares: [channel] that power's split over the gains.
        limited_by: "leakage" where gamma * learn holds the power back, else "power".
    """

    learn: int
    rate_nats: float
    power: float
    shares: Array
    limited_by: str


@dataclass(frozen=True)
class Tradeoff:
    """The paper's problem (P3), with a gap in which the radio neither listens nor sends.

    Example:
        >>> Tradeoff([4.0, 1.0], frame=1000, power=100, gamma=0.6).plan().learn
        166

    Attributes:
        gains: [channel] the secondary channel's power gains over noise, inside the null space.
        frame: samples in a frame.
        power: the transmit power limit.
        gamma: the power that each learning sample earns; infinite where leakage sets no limit.
        constraint: whether `power` limits the "peak", or the "average" over the frame.
        gap: samples between listening and sending.
    """

    gains: Any
    frame: int
    power: float
    gamma: float = math.inf
    constraint: str = "peak"
    gap: int = 0

    def __post_init__(self) -> None:
        if np.ndim(self.gains) != 1 or len(self.gains) == 0:
            raise CogbeamError("gains must be a list of at least one number")
        checked = {
            "gains": np.array([number("gains", gain, 0, 1e30) for gain in self.gains]),
            "frame": whole("frame", self.frame, 2, LONGEST_FRAME),
            "power": number("power", self.power, 0, 1e30),
            "gamma": math.inf if self.gamma == math.inf else number("gamma", self.gamma, 0, 1e30),
            "constraint": choice("constraint", self.constraint, ("peak", "average")),
            "gap": whole("gap", self.gap),
        }
        vars(self).update(checked)
        if self.gap > self.frame - 2:
            raise CogbeamError(
                f"gap ({self.gap}) leaves no time to listen and send in frame ({self.frame})"
            )

    def sending_share(self, learn: Any) -> Any:
        """The share of the frame that is left for the burst."""
        return (self.frame - self.gap - learn) / self.frame

    def supplied_power(self, learn: Any) -> Any:
        """The burst's power under the transmit power limit alone."""
        share = self.sending_share(learn)
        return self.power / (share if self.constraint == "average" else np.ones_like(share))

    def power_limited(self, learn: Any) -> Any:
        """Throughput under the transmit power limit alone: g1 if peak, g3 if average."""
        return self.sending_share(learn) * capacity(self.gains, self.supplied_power(learn))

    def leakage_limited(self, learn: Any) -> Any:
        """Throughput under the leakage limit alone: g2. It needs a finite gamma."""
        return self.sending_share(learn) * capacity(self.gains, self.gamma * learn)

    def allowed_power(self, learn: Any) -> Any:
        """The burst's power under both limits: the paper's J."""
        return np.minimum(self.supplied_power(learn), self.gamma * learn)

    def throughput(self, learn: Any) -> Any:
        """Nats for each sample of the frame, under both limits."""
        return self.sending_share(learn) * capacity(self.gains, self.allowed_power(learn))

    def crossover(self) -> float | None:
        """The learning time that first earns the full power: P / gamma if peak, tau_l if average.

        None if no learning time inside the frame does.
        """
        if self.gamma == 0:
            return None
        usable, earned = self.frame - self.gap, self.power / self.gamma
        if self.constraint == "peak":
            return earned if earned < usable else None
        # The smaller root of learn * (usable - learn) = earned * frame, free of cancellation.
        discriminant = usable**2 - 4 * earned * self.frame
        if discriminant < 0:
            return None
        return 2 * earned * self.frame / (usable + math.sqrt(discriminant))

    def plan(self, min_learn: int = 1) -> Optimum:
        """The whole learning time of at least `min_learn` with the highest throughput."""
        least, most = whole("min_learn", min_learn, 1), self.frame - self.gap - 1
        if least > most:
            raise CogbeamError(
                f"min_learn ({least}) and gap ({self.gap}) leave no time to send "
                f"in frame ({self.frame})"
            )
        # g1, g2 and g3 are concave, and so is the lower of two of them. One search therefore
        # covers each of the paper's cases, and those that `min_learn` and `gap` add.
        learn = best_whole_number(self.throughput, least, most)
        power = float(self.allowed_power(learn))
        return Optimum(
            learn=learn,
            rate_nats=float(self.throughput(learn)),
            power=power,
            shares=water_fill(self.gains, power),
            limited_by="leakage" if power < self.supplied_power(learn) else "power",
        )
