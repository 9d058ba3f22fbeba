"""What the user allows the transmitter, and what the user knows of the primaries."""

from dataclasses import dataclass
from typing import Any

from ..errors import choice, decibels, number
from .arrays import from_db

POLICIES = ("guarded", "strict", "paper")
CONSTRAINTS = ("peak", "average")


@dataclass(frozen=True)
class Budget:
    """The limits on power and leakage.

    Attributes:
        policy: how the primaries' covariance is bounded: "guarded", "strict" or "paper".
        tx_power_db: the total over antennas.
        constraint: "peak" holds that power in a burst, and "average" over the frame.
        limit_db: interference over noise that a primary may get.
        risk: the share of frames that may exceed the limit.
        primary_power_db: the least power that a primary sends on a stream. Without it the
            "paper" policy has no cap, and the others take the first `tx_power_db`.
        primary_duty: the least share of the time that a primary sends.
        primary_noise_db: the primaries' noise floor, relative to ours.
        gamma: the "paper" policy's cap, as power for each sample learnt.
        doppler_hz: the fastest that the channels to the primaries change.
    """

    policy: str = "guarded"
    tx_power_db: float = 0.0
    constraint: str = "peak"
    limit_db: float = -10.0
    risk: float = 0.01
    primary_power_db: float | None = None
    primary_duty: float = 0.1
    primary_noise_db: float = 0.0
    gamma: float | None = None
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        for name in ("tx_power_db", "limit_db", "primary_noise_db"):
            vars(self)[name] = decibels(name, getattr(self, name))
        if self.primary_power_db is not None:
            vars(self)["primary_power_db"] = decibels("primary_power_db", self.primary_power_db)
        vars(self).update(
            policy=choice("policy", self.policy, POLICIES),
            constraint=choice("constraint", self.constraint, CONSTRAINTS),
            risk=number("risk", self.risk, 1e-9, 0.5),
            primary_duty=number("primary_duty", self.primary_duty, 1e-6, 1),
            gamma=None if self.gamma is None else number("gamma", self.gamma, 1e-30),
            doppler_hz=number("doppler_hz", self.doppler_hz, 0),
        )

    def power(self, frame: Any, burst: Any) -> Any:
        """The most power in a burst of `burst` samples in a frame of `frame`."""
        return from_db(self.tx_power_db) * (frame / burst if self.constraint == "average" else 1)

    def primary_strength(self, assumed_power_db: float) -> float:
        """a p: divides what our signal meets of the primaries' covariance to bound the leakage."""
        power_db = assumed_power_db if self.primary_power_db is None else self.primary_power_db
        return self.primary_duty * from_db(power_db + self.primary_noise_db)
