"""The whole method on NumPy arrays: the stages of the blocks, called in a row."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import CogbeamError
from ..settings import SETTINGS, Settings, Stage, takes
from ..settings.transmitter import LONGEST_FRAME
from .arrays import Array
from .estimate.estimator import Estimator
from .estimate.noise import given_floor
from .frames import Frame, check_frame
from .hear.listening import Listener
from .items import data_length, item_type
from .loading import load_kernels, worth_it
from .planner import Planner
from .send.burst import Burst
from .send.guard import DataGuard
from .send.status import frame_status
from .steer.pattern import array_positions, beam_pattern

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

    def __init__(self, item: Any, settings: Settings, guard: DataGuard) -> None:
        self._item, self._settings, self._guard = item, settings, guard
        self.weights: Array = item["weights"][:, :, : settings.streams].copy()
        self.status: dict[str, Any] = {}
        self._describe(item)

    def _describe(self, item: Any) -> None:
        self.status |= frame_status(item)
        if self._settings.frame is None:
            self.status |= dict.fromkeys(("start", "length", "burst_start", "burst_length"))
            for terminal in self.status["terminals"]:
                terminal["doppler_hz"] = None

    def send(self, data: Any) -> Array:
        """The burst that carries [stream, time] `data`, which should be independent, of unit power.

        Data that would exceed the power or the leakage limit is turned down, with a warning.

        Returns:
            [antenna, time] complex64, all zero in a silent frame. With sub-bands it is longer
            than `data` by the filter's tail of `subbands - 1` samples, which must be sent too.
        """
        settings = self._settings
        data = _samples("data", np.atleast_2d(data), "stream", settings.streams)
        room = data_length(self._item["frame"], settings.subbands)
        if data.shape[1] > room:
            raise CogbeamError(f"data has {data.shape[1]} samples, and the burst holds {room}")
        item = self._item.copy()
        scale = 0.0 if item["reason"] else self._guard.scale(item, data)
        self._describe(item)
        if not scale:
            return np.zeros((settings.antennas, data.shape[1] + settings.subbands - 1), "c8")
        data = data * np.float32(scale) if scale < 1 else data
        return Burst(item, settings.full_scale).whole(data)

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
        self.settings = _checked(Settings(antennas=antennas, **settings))
        self._estimator, self._planner = Estimator(self.settings), Planner(self.settings)
        self._guard = DataGuard()
        self._index = self._start = 0

    def hear(self, window: Any) -> BurstPlan:
        """Learn from the next frame's listen window, [antenna, time], and plan its burst."""
        settings = self.settings
        frame = self._frame_of(window := _window(window, settings.antennas))
        long = worth_it(settings.antennas, frame.learn, settings.frame or 0)
        fast = long and load_kernels(settings)
        heard, pieces = Listener(settings, fast).measure(window[None])
        estimate, pieces = self._estimator.estimate(heard), self._estimator.fitted(pieces)
        items = np.zeros(1, item_type("precoder", settings.antennas, settings.subbands))
        items["frame"] = 0, self._index, self._start, *vars(frame).values(), 0
        timed = settings.frame is not None
        self._planner.plan(estimate, pieces, items["frame"], items, follows=timed)
        self._index, self._start = self._index + 1, self._start + frame.length
        return BurstPlan(items[0], settings, self._guard)

    def set_calibration(self, ratio: Array | None, error: float = 0.0) -> None:
        """Give each receive chain's response over its transmit chain's, and its relative error.

        `ratio` is [antenna], or [frequency, antenna] in FFT order. None withdraws it.
        """
        self._planner.calibrate(ratio, error)

    def _change(self, **changes: Any) -> None:
        settings = _checked(replace(self.settings, **changes))
        self._planner.precoder.configure(settings)
        self._estimator.configure(settings)
        self.settings = settings

    def _frame_of(self, window: Array) -> Frame:
        settings, learn = self.settings, window.shape[1]
        if settings.learn not in (None, learn):
            raise CogbeamError(f"window has {learn} samples, but learn is {settings.learn}")
        frame = Frame(settings.frame or LONGEST_FRAME, learn, settings.gap, settings.guard)
        return check_frame(frame, settings.antennas, settings.subbands)


def _checked(settings: Settings) -> Settings:
    given_floor(settings)
    if settings.learn == "auto":
        raise CogbeamError("learn cannot be auto here: it is the length of each window heard")
    if settings.frame is None and (settings.doppler_hz or settings.constraint == "average"):
        raise CogbeamError("doppler_hz and constraint average need frame, the samples in a frame")
    return settings.completed()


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
