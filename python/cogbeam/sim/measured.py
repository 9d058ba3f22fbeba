"""A measured channel as the path between a primary terminal and the array."""

import functools
import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.arrays import Array, energy
from ..errors import CogbeamError, number, whole

VERSION = 1
_MOST_VALUES = 1 << 24


@dataclass(frozen=True)
class Measured:
    """A .npz file of channels. docs/scenarios.md describes each setting, and the format.

    Attributes:
        antennas, taps: of the channel.
        interval_s: the usual time between two measurements.
        digest: of the content, so that two scenarios are equal only if their files are.
    """

    file: Path
    subcarrier: int | None = None
    start_s: float = 0.0
    antennas: int = field(init=False, repr=False)
    taps: int = field(init=False, repr=False)
    interval_s: float = field(init=False, repr=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        times_s, channel, digest = self.read()
        number("start_s", self.start_s, 0, times_s[-1])
        _, taps, antennas = channel.shape
        if self.subcarrier is not None:
            taps, index = 1, whole("subcarrier", self.subcarrier, 0, taps - 1)
            channel = channel[:, index]
        if not channel.any():
            raise CogbeamError(f"{self.file} holds a channel of zeros")
        interval_s = float(np.median(np.diff(times_s)))
        vars(self).update(antennas=antennas, taps=taps, interval_s=interval_s, digest=digest)

    def read(self) -> tuple[Array, Array, str]:
        """The times from 0, the channel [time, subcarrier, antenna], and their digest."""
        file = Path(self.file).absolute()
        try:
            stat = file.stat()
        except OSError as error:
            raise CogbeamError(f"{self.file} cannot be read: {error.strerror}") from None
        return _read(file, (stat.st_ctime_ns, stat.st_size))


class MeasuredPath:
    """Plays a measured channel forwards and backwards for ever, at a mean gain of 1.

    Args:
        frame_s: the length of a frame.
        knots: the instants in a frame, from its start to its end, at which to give the channel.
    """

    def __init__(self, settings: Measured, frame_s: float, knots: int) -> None:
        self._times_s, channel, digest = settings.read()
        if digest != settings.digest:
            raise CogbeamError(f"{settings.file} has changed since the scenario was loaded")
        if settings.subcarrier is not None:
            channel = channel[:, settings.subcarrier, None]
        taps = np.fft.ifft(np.fft.ifftshift(channel.astype(complex), axes=1), axis=1)
        powers = energy(taps).mean(axis=(0, 2))
        # Subcarriers fix the delays only around a circle. Cut it well before the strongest tap.
        taps = np.roll(taps, len(powers) // 4 - powers.argmax(), axis=1)
        self._taps = taps[:, :, None] / np.sqrt(powers.sum())
        self._frame_s = frame_s
        self._knots_s = settings.start_s + np.linspace(0, frame_s, knots)

    def at(self, frame: int, moves: int = 0) -> Array:
        """[knot, tap, 1, antenna] during `frame`."""
        times_s, end_s = self._times_s, self._times_s[-1]
        now_s = end_s - abs((frame * self._frame_s + self._knots_s) % (2 * end_s) - end_s)
        last = np.clip(np.searchsorted(times_s, now_s) - 1, 0, len(times_s) - 2)
        along = ((now_s - times_s[last]) / (times_s[last + 1] - times_s[last]))[:, None, None, None]
        return self._taps[last] * (1 - along) + self._taps[last + 1] * along


@functools.lru_cache(8)
def _read(file: Path, stamp: object) -> tuple[Array, Array, str]:
    """As `Measured.read`. A new `stamp` means that the file has changed."""
    arrays = _arrays(file)
    if not np.array_equal(version := arrays.get("version", VERSION), VERSION):
        raise CogbeamError(
            f"{file} has format version {version}, and this gr-cogbeam reads version {VERSION}"
        )
    for name, kinds in (("time_s", "iuf"), ("channel", "iufc")):
        if name not in arrays:
            raise CogbeamError(f"{file} has no array {name}; it needs time_s and channel")
        if arrays[name].dtype.kind not in kinds or not np.isfinite(arrays[name]).all():
            raise CogbeamError(f"{file}: {name} must hold finite numbers")
    times_s, channel = arrays["time_s"].astype(float), arrays["channel"].astype(complex)
    if times_s.ndim != 1 or len(times_s) < 2 or not (np.diff(times_s) > 0).all():
        raise CogbeamError(f"{file}: time_s must list two or more times, each after the last")
    if channel.ndim not in (2, 3) or len(channel) != len(times_s) or not channel.size:
        raise CogbeamError(
            f"{file}: channel has the shape {channel.shape}; it must be [time, antenna] or "
            f"[time, subcarrier, antenna], with {len(times_s)} times"
        )
    times_s, channel = times_s - times_s[0], channel.reshape(len(channel), -1, channel.shape[-1])
    content = repr(channel.shape).encode() + times_s.tobytes() + channel.tobytes()
    return times_s, channel, hashlib.sha256(content).hexdigest()


def _arrays(file: Path) -> dict[str, Array]:
    from ..recordings.recording import parsing

    with parsing(file, "a .npz file"), file.open("rb") as stream:
        archive = np.lib.npyio.NpzFile(stream, allow_pickle=False)  # type: ignore[arg-type]
        names = [name for name in ("version", "time_s", "channel") if name in archive.files]
        sizes = {info.filename: info.file_size for info in archive.zip.infolist()}
        if sum(sizes.get(f"{name}.npy", 0) for name in names) > 16 * _MOST_VALUES:
            raise CogbeamError(f"{file} holds more than {16 * _MOST_VALUES >> 20} MiB of channels")
        return {name: np.asarray(archive[name]) for name in names}
