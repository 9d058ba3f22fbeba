"""How far a virtual radio is from an ideal one. docs/reference/testbed.md has each key."""

from dataclasses import dataclass

from ...errors import CogbeamError, number, whole


@dataclass(frozen=True)
class Impairments:
    """What every radio on a bench suffers from.

    Attributes:
        gain_db: chain gains are spread evenly over plus and minus this.
        delay_s: chain delays are spread evenly from zero to this.
        tx_delays_s: a further delay of the first transmit chains, as from a longer cable.
        phase_drift: the RMS speed at which a chain's phase turns, in degrees a second.
        dc_db: the receivers' DC offset, against full scale.
        leak_db: what the receiver hears of its own burst, against that burst's samples.
        switch_s: how long the receiver stays deaf after a burst.
        latency_s: the round trip between radio and host.
        buffer_s: how long the host may stall before samples are lost.
        of_model: the chains have the impairments of their `ChainModel`; else they are linear.
        evm_db, carrier_db, image_db, phase_noise_deg, compression_db: in place of the model's.
        coupling_db: what an antenna passes to its neighbour, alike in both directions.
        path_loss_db: the loss on the way to a primary, against which that coupling counts.
    """

    gain_db: float = 2.0
    delay_s: float = 5e-9
    tx_delays_s: tuple[float, ...] = ()
    phase_drift: float = 0.02
    dc_db: float = -50.0
    leak_db: float = -10.0
    switch_s: float = 5e-6
    latency_s: float = 3e-4
    buffer_s: float = 0.05
    of_model: bool = False
    evm_db: float | None = None
    carrier_db: float | None = None
    image_db: float | None = None
    phase_noise_deg: float | None = None
    compression_db: float | None = None
    coupling_db: float = -20.0
    path_loss_db: float = 70.0

    def __post_init__(self) -> None:
        for name, high in (("gain_db", 20), ("delay_s", 1e-5), ("phase_drift", 1e4)):
            number(name, getattr(self, name), 0, high)
        for name in ("switch_s", "latency_s", "buffer_s"):
            number(name, getattr(self, name), 0, 1)
        for name in ("dc_db", "leak_db"):
            number(name, getattr(self, name), -200, 20)
        for delay_s in self.tx_delays_s:
            number("tx_delays_s", delay_s, 0, 1e-5)
        number("coupling_db", self.coupling_db, -200, -10)
        number("path_loss_db", self.path_loss_db, 0, 200)
        for name, value in self.departures().items():
            number(name, value, *_RANGES[name])
            if not self.of_model:
                raise CogbeamError(
                    f"{name} changes an impairment of the model, so it needs of_model"
                )

    def departures(self) -> dict[str, float]:
        """The figures that replace the model's."""
        return {name: vars(self)[name] for name in _RANGES if vars(self)[name] is not None}


_RANGES = {
    "evm_db": (-200, 0),
    "carrier_db": (-200, 0),
    "image_db": (-200, -6),
    "phase_noise_deg": (0, 30),
    "compression_db": (-30, 200),
}


@dataclass(frozen=True)
class Mistakes:
    """What went wrong when the array was set up. Each lists channels.

    Attributes:
        loose: their cables lose 30 dB.
        swapped: two that send on each other's antenna.
        slipped: their received samples come one late.
        unlocked: their oscillators run free.
    """

    loose: tuple[int, ...] = ()
    swapped: tuple[int, ...] = ()
    slipped: tuple[int, ...] = ()
    unlocked: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.swapped)) != len(self.swapped) or len(self.swapped) not in (0, 2):
            raise CogbeamError("swapped must name two different channels")

    def check(self, channels: int) -> None:
        """Refuse a channel that an array of `channels` lacks."""
        for name, listed in vars(self).items():
            for channel in listed:
                whole(f"a channel of mistakes.{name}", channel, 0, channels - 1)
