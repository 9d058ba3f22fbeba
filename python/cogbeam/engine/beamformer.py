"""The whole method on NumPy arrays: the engine, one window at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.frames import Frame, Frames, check_frame
from ..core.hear.listening import Windows
from ..core.steer.pattern import array_positions, beam_pattern
from ..errors import CogbeamError
from ..settings import SETTINGS, Settings, Stage, takes
from ..settings.transmitter import LONGEST_FRAME
from .burst import Burst
from .engine import Engine
from .records import Plan
from .sender import Sender
from .supply import Supply

_OF_BLOCKS = [name for name, each in SETTINGS.items() if each.wiring]
_OF_BLOCKS = [name for name in _OF_BLOCKS if name not in ("channel", "require_calibration")]


class BurstPlan:
    """What to send after one listen window. `Beamformer.hear` makes it.

    Attributes:
        status: the keys of the transmitter's status message. Without a `frame`, those that count
            its samples are None, and `rate_bits` is for each sample of the burst. `send`
            changes it if the data has to be turned down or withheld.
        weights: [tap, antenna, stream] the filters in the middle of the burst, with one tap on a
            flat channel. They are zero for a stream that is not used, and in a silent frame.
    """

    def __init__(self, plan: Plan, settings: Settings, sender: Sender) -> None:
        self._plan, self._settings, self._sender = plan, settings, sender
        self.weights: Array = plan.precoding.weights[0].copy()
        self._burst = Burst(plan, 0)
        self._status: dict[str, Any] | None = None

    @property
    def status(self) -> dict[str, Any]:
        """See the class."""
        if self._status is None:
            self._status = self._described()
        return self._status

    def _described(self) -> dict[str, Any]:
        status = self._burst.status()
        if self._settings.frame is None:
            status |= dict.fromkeys(("start", "length", "burst_start", "burst_length"))
            for terminal in status["terminals"]:
                terminal["doppler_hz"] = None
        return status

    def send(self, data: Any) -> Array:
        """The burst that carries [stream, time] `data`, which should be independent, of unit power.

        Data that would exceed the power or the leakage limit is turned down, with a warning.

        Returns:
            [antenna, time] complex64, all zero in a silent frame. With sub-bands it is longer
            than `data` by the filter's tail of `subbands - 1` samples, which must be sent too.
        """
        settings = self._settings
        data = _samples("data", np.atleast_2d(data), "stream", settings.streams)
        if data.shape[1] > (room := self._burst.capacity):
            raise CogbeamError(f"data has {data.shape[1]} samples, and the burst holds {room}")
        self._burst = Burst(self._plan, 0)
        samples = self._sender.whole(self._burst, data)
        if self._status is not None:
            self._status |= self._described()
        return samples

    def pattern(self, bearings_deg: Any, array: Any = "line:0.5") -> Array:
        """The power sent towards each bearing, over that of an isotropic sender of that power.

        Args:
            bearings_deg: from broadside, for a line.
            array: the antennas' places in wavelengths: "line:SPACING", "circle:SPACING", or pairs.
        """
        positions = array_positions(array, self._settings.antennas)
        bearings = np.atleast_1d(bearings_deg)
        if not self.weights.any():
            return np.zeros(len(bearings))
        return beam_pattern(self.weights, positions, bearings)


@takes(Stage.CHAIN, but=_OF_BLOCKS)
class Beamformer:
    """Learns the primaries from each listen window, and plans the burst that follows it.

    It takes the settings of `transmitter`, and gives the same samples. Give it one window for each
    frame, in order. `learn` is the length of each window, so it need not be given. `frame` is
    needed only where time matters: for `doppler_hz`, for an average power constraint, and for
    `audited` to steer along a moving channel within a burst.

    Example:
        >>> former = Beamformer(antennas=4, streams=2, noise_db=0, tx_power_db=20, channel=h)
        >>> plan = former.hear(window)  # [antenna, time]
        >>> burst = plan.send(data)  # [stream, time] in, [antenna, time] out
    """

    def __init__(self, antennas: int, **settings: Any) -> None:
        self._engine = Engine(_checked(Settings(antennas=antennas, **settings)), clocked=False)
        self._sender = Sender(self.settings, Supply())
        self._index = self._start = 0

    @property
    def settings(self) -> Settings:
        """Those in force."""
        return self._engine.settings

    def hear(self, window: Any) -> BurstPlan:
        """Learn from the next frame's listen window, [antenna, time], and plan its burst."""
        settings = self.settings
        frame = self._frame_of(window := _window(window, settings.antennas))
        frames = Frames.of(frame, self._index, self._start)
        plan = self._engine.plan(replace(Windows.of(window[None]), frames=frames))
        self._index, self._start = self._index + 1, self._start + frame.length
        return BurstPlan(plan, settings, self._sender)

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """Give each receive chain's response over its transmit chain's, and its relative error.

        `ratio` is [antenna], or [frequency, antenna] in FFT order. None withdraws it.
        """
        self._engine.calibrate(ratio, error)

    def configure(self, **changes: Any) -> None:
        """Change settings that are live: all of them or, after an error, none."""
        _checked(replace(self.settings, **changes))
        self._engine.configure(**changes)

    def _frame_of(self, window: Array) -> Frame:
        settings, learn = self.settings, window.shape[1]
        if settings.learn not in (None, learn):
            raise CogbeamError(f"window has {learn} samples, but learn is {settings.learn}")
        frame = Frame(settings.frame or LONGEST_FRAME, learn, settings.gap, settings.guard)
        return check_frame(frame, settings.antennas, settings.subbands)


def _checked(settings: Settings) -> Settings:
    if settings.learn == "auto":
        raise CogbeamError("learn cannot be auto here: it is the length of each window heard")
    if settings.frame is None and (settings.doppler_hz or settings.constraint == "average"):
        raise CogbeamError("doppler_hz and constraint average need frame, the samples in a frame")
    return settings


def _window(window: Any, antennas: int) -> Array:
    samples = _samples("window", window, "antenna", antennas)
    if samples.shape[1] == antennas and np.allclose(samples, samples.conj().T, 1e-4, 0):
        raise CogbeamError("window looks like a covariance; give the samples, as [antenna, time]")
    if not np.iscomplexobj(window):
        raise CogbeamError("window holds real samples; beamforming needs complex ones (I and Q)")
    return samples


def _samples(name: str, given: Any, row: str, rows: int) -> Array:
    try:
        with np.errstate(over="ignore"):
            samples = np.ascontiguousarray(given, np.complex64)
    except (TypeError, ValueError):
        raise CogbeamError(f"{name} must be an array of numbers, [{row}, time]") from None
    if samples.ndim != 2 or len(samples) != rows:
        turned = samples.ndim == 2 and samples.shape[1] == rows
        raise CogbeamError(
            f"{name} must be [{row}, time] with {rows} rows, not {list(samples.shape)}"
            + f": it is the wrong way round, so pass {name}.T" * turned
        )
    return samples
