"""A channel from a file, measured or computed by another tool, as one link of a scenario."""

import functools
import hashlib
import math
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array, energy, to_db
from ..errors import CogbeamError, number, whole
from .channel_files import Snapshots, read_snapshots
from .filters import path_taps

_MOST_TAPS = 256
_NOTICED_DB = 10
"""A file whose mean gain is further from 0 dB than fading explains has a path loss in it."""

_ACCURATE = 0.8
"""The share of the band in which a delay between two samples can be had."""


@dataclass(frozen=True)
class Measured:
    """A file of channels. docs/reference/scenarios.md describes each setting, and the formats.

    Attributes:
        outputs, antennas: at the link's receiving and its sending end.
        taps: the paths or subcarriers.
        interval_s: the usual time between two snapshots; infinite if there is only one.
        digest: of the content, so that two scenarios are equal only if their files are.
    """

    file: Path
    subcarrier: int | None = None
    start_s: float = 0.0
    keep_path_loss: bool | None = None
    step_s: float | None = None
    reverse: bool = False
    group: str | None = None
    batch: int = 0
    rx: int = 0
    tx: int = 0
    outputs: int = field(init=False, repr=False, default=1)
    antennas: int = field(init=False, repr=False)
    taps: int = field(init=False, repr=False)
    interval_s: float = field(init=False, repr=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("batch", "rx", "tx"):
            whole(name, getattr(self, name))
        times_s, snapshots, digest = self.read()
        number("start_s", self.start_s, 0, times_s[-1])
        _, taps, outputs, antennas = snapshots.values.shape
        if not snapshots.values.any():
            raise CogbeamError(f"{self.file} holds a channel of zeros")
        interval_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else math.inf
        vars(self).update(outputs=outputs, antennas=antennas, taps=taps)
        vars(self).update(interval_s=interval_s, digest=digest)

    def read(self) -> tuple[Array, Snapshots, str]:
        """The times from 0, the channel that the settings choose, and the digest of its link."""
        file = Path(self.file).absolute()
        try:
            stat = file.stat()
        except OSError as error:
            raise CogbeamError(f"{self.file} cannot be read: {error.strerror}") from None
        link = (self.batch, self.rx, self.tx)
        found, digest = _read(file, self.group, link, (stat.st_ctime_ns, stat.st_size))
        values, delays_s, times_s = found.values, found.delays_s, found.times_s
        if self.subcarrier is not None:
            if delays_s is not None:
                raise CogbeamError(f"subcarrier needs a frequency response; {self.file} has paths")
            index = whole("subcarrier", self.subcarrier, 0, values.shape[1] - 1)
            values, found = values[:, index, None], replace(found, frequencies_hz=None)
        if self.reverse:
            values = values.swapaxes(2, 3)
            delays_s = None if delays_s is None else delays_s.swapaxes(2, 3)
        if self.step_s is not None or len(values) == 1:
            step_s = 1 if self.step_s is None else number("step_s", self.step_s, 1e-9)
            times_s = np.arange(len(values)) * float(step_s)
        if times_s is None:
            raise CogbeamError(
                f"{self.file} has {len(values)} snapshots and no time_s; set step_s to the time "
                "between two"
            )
        return times_s, replace(found, values=values, delays_s=delays_s), digest

    def check(self, outputs: int, inputs: int, sample_rate_hz: float, run_s: float) -> None:
        """Refuse a file that does not fit its link, and warn of what would be a surprise."""
        if (self.outputs, self.antennas) != (outputs, inputs):
            swapped = (self.antennas, self.outputs) == (outputs, inputs)
            raise CogbeamError(
                f"{self.file} has {self.antennas} antennas that send and {self.outputs} that "
                f"receive, and this link needs {inputs} and {outputs}"
                + f"; set reverse: {str(not self.reverse).lower()}"
                * swapped
            )
        times_s, _, gain = impulse_responses(self, sample_rate_hz)
        if self.keep_path_loss is None and abs(to_db(gain)) > _NOTICED_DB:
            warnings.warn(
                f"{self.file} has a mean gain of {to_db(gain):.0f} dB, and is scaled to 0 dB; set "
                "keep_path_loss to true to keep its level, or to false if that is meant",
                stacklevel=1,
            )
        if run_s > (left_s := times_s[-1] - self.start_s) + 1.001 * self.interval_s:
            warnings.warn(
                f"{self.file} is too short: it has {left_s:.3g} s of channel for a run of "
                f"{run_s:.3g} s, so from its end it plays backwards",
                stacklevel=1,
            )


class MeasuredPath:
    """Plays a file's channel forwards and backwards for ever.

    Args:
        frame: samples in a frame.
        knots: the instants in a frame, from its start to its end, at which to give the channel.
    """

    def __init__(self, settings: Measured, sample_rate_hz: float, frame: int, knots: int) -> None:
        if settings.read()[2] != settings.digest:
            raise CogbeamError(f"{settings.file} has changed since the scenario was loaded")
        self._times_s, taps, gain = impulse_responses(settings, sample_rate_hz)
        self._taps = taps if settings.keep_path_loss else taps / np.sqrt(gain)
        self._frame_s = frame / sample_rate_hz
        self._knots_s = settings.start_s + np.linspace(0, self._frame_s, knots)

    def at(self, frame: int, moves: int = 0) -> Array:
        """[knot, tap, output, input] during `frame`."""
        times_s, end_s = self._times_s, self._times_s[-1]
        if len(times_s) == 1:
            return self._taps
        now_s = end_s - abs((frame * self._frame_s + self._knots_s) % (2 * end_s) - end_s)
        last = np.clip(np.searchsorted(times_s, now_s) - 1, 0, len(times_s) - 2)
        along = ((now_s - times_s[last]) / (times_s[last + 1] - times_s[last]))[:, None, None, None]
        return self._taps[last] * (1 - along) + self._taps[last + 1] * along


@functools.lru_cache(64)
def impulse_responses(settings: Measured, sample_rate_hz: float) -> tuple[Array, Array, float]:
    """The file's times, its [time, tap, output, input], and its mean gain between two antennas."""
    times_s, found, _ = settings.read()
    try:
        if found.delays_s is not None:
            taps = _of_paths(found.values, found.delays_s * sample_rate_hz)
        elif found.frequencies_hz is not None and len(found.frequencies_hz) > 1:
            taps = _of_spectrum(found.values, found.frequencies_hz / sample_rate_hz)
        else:
            taps = _of_whole_band(found.values)
    except CogbeamError as error:
        raise CogbeamError(f"{settings.file}: {error}") from None
    return times_s, taps, float(energy(taps).sum(axis=1).mean())


def _of_paths(gains: Array, delays: Array) -> Array:
    """Taps from [time, path, output, input] gains and delays in samples, less the first delay."""
    real = gains != 0  # Sionna pads with paths of no gain, at a delay of -1 s.
    delays = np.where(real, delays - delays[real].min(), 0)
    if (longest := delays.max()) > _MOST_TAPS:
        raise CogbeamError(
            f"its delays span {longest:.4g} samples, of at most {_MOST_TAPS}; are they in seconds?"
        )
    return np.array([path_taps(*snapshot, longest) for snapshot in zip(gains, delays, strict=True)])


def _of_whole_band(response: Array) -> Array:
    """Taps from [time, subcarrier, output, input] that fill the band evenly, lowest first."""
    taps = np.fft.ifft(np.fft.ifftshift(response, axes=1), axis=1)
    powers = energy(taps).mean(axis=(0, 2, 3))
    # Subcarriers fix the delays only around a circle. Cut it well before the strongest tap.
    return np.roll(taps, len(powers) // 4 - powers.argmax(), axis=1)


def _of_spectrum(response: Array, frequencies: Array) -> Array:
    """Taps fitted to [time, subcarrier, output, input] at `frequencies`, in cycles a sample."""
    if frequencies.min() >= 0:
        frequencies = frequencies - (frequencies.min() + frequencies.max()) / 2
    spacing = np.median(np.diff(np.sort(frequencies)))
    if (covered := 2 * min(-frequencies.min(), frequencies.max()) + 2 * spacing) < _ACCURATE:
        raise CogbeamError(
            f"its frequencies cover {covered:.0%} of the scenario's sample rate, and must cover "
            f"{_ACCURATE:.0%}; are they in Hz?"
        )
    inside = abs(frequencies) <= 0.5
    if not inside.any():
        raise CogbeamError("none of its frequencies lies in the scenario's band")
    frequencies, response = frequencies[inside], response[:, inside]
    delays = np.arange(np.clip(round(1 / spacing), 1, 8192))
    profile = np.exp(2j * np.pi * np.outer(delays, frequencies)) @ response[0].swapaxes(0, 1)
    delays = delays[:_MOST_TAPS]
    delays = delays + energy(profile).sum(axis=(0, 2)).argmax() - len(delays) // 4
    # Fewer taps than subcarriers cannot follow the jump where the band's two edges meet.
    weights = np.where(abs(frequencies) < 0.45, 1, 1e-2)
    basis = weights[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, delays))
    return np.einsum("df,tfoi->tdoi", np.linalg.pinv(basis, 1e-4) * weights, response)


@functools.lru_cache(64)
def _read(
    file: Path, group: str | None, link: tuple[int, int, int], stamp: object
) -> tuple[Snapshots, str]:
    """The link and its digest. A new `stamp` means that the file has changed."""
    found = read_snapshots(file, group, link)
    # A sweep's journal holds digests of [time, subcarrier, antenna].
    values = found.values[:, :, 0] if found.values.shape[2] == 1 else found.values
    parts = (found.times_s, values, found.delays_s, found.frequencies_hz)
    content = b"".join(part.tobytes() for part in parts if part is not None)
    return found, hashlib.sha256(repr(values.shape).encode() + content).hexdigest()
