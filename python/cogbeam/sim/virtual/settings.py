"""What stands on a virtual bench. docs/reference/testbed.md has each key."""

from dataclasses import dataclass, field
from typing import Literal

from ...errors import CogbeamError, decibels, number, whole
from ..primary import PrimaryLink
from .impairments import Impairments, Mistakes

Model = Literal["b210", "x310", "n310", "x410"]

NOISE_DB = -80.0
FULL_SCALE_DB = 45.0
"""A radio's `noise_db` and `full_scale_db`, unless a testbed's settings give others."""


@dataclass(frozen=True)
class BenchSettings:
    """The radios and the air. Levels are against the air's noise, as in a scenario."""

    seed: int = 0
    profile: Model = "x410"
    partner_profile: Model | None = None
    boards: int = 1
    flaws: Impairments = field(default_factory=Impairments)
    reference_gain_db: float = 40.0
    reference_offset_ppm: float = 2.0
    delay_spread_s: float = 0.0
    doppler_hz: float = 0.0
    primaries: tuple[PrimaryLink, ...] | None = None
    mistakes: Mistakes = field(default_factory=Mistakes)

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0, 2**64)
        whole("boards", self.boards, 1, 8)
        decibels("reference_gain_db", self.reference_gain_db)
        number("reference_offset_ppm", self.reference_offset_ppm, -100, 100)
        if self.profile == "b210" and self.boards > 1:
            raise CogbeamError("UHD cannot join several B210s into one array")

    def links(self, sample_rate_hz: float) -> tuple[PrimaryLink, ...]:
        """The `primaries`; if none are given, one loud link with a cycle of 1 ms."""
        cycle = max(100, round(1e-3 * sample_rate_hz))
        plain = PrimaryLink(power_db=(30.0,), duties=(0.3,), cycle=cycle, receiver_gain_db=0.0)
        return (plain,) if self.primaries is None else self.primaries
