"""What the dashboard sends to the process that draws its plots."""

from dataclasses import dataclass, field

from ..core.arrays import Array

HISTORY = 200
"""Frames on display."""

PORTS = ("status", "leakage", "rate")


@dataclass(frozen=True)
class RunInfo:
    """What stays the same through a run.

    Attributes:
        positions: [antenna, 2] in wavelengths, if known.
        bearings_deg: where to mark primaries in the beam pattern.
        audits: False where each frame has new channels, so that an audit means nothing.
    """

    sample_rate_hz: float | None = None
    positions: Array | None = None
    bearings_deg: tuple[float, ...] = ()
    audits: bool = True


@dataclass(frozen=True)
class Snapshot:
    """What has happened since the last picture.

    Attributes:
        size: of the picture wanted, as width and height.
        messages: (port, serialised PMT, the limit in dB when it came), oldest first on each port.
        weights: [tap, antenna, stream] of the latest frame, if it sent.
        nulls: False while a simulation has them switched off.
    """

    size: tuple[int, int]
    messages: list[tuple[str, bytes, float | None]] = field(default_factory=list)
    weights: Array | None = None
    nulls: bool = True
