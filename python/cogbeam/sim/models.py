"""A channel model of a user's own: what it is asked, and how its answer becomes taps."""

import functools
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError, number
from ..settings.methods import OwnChannel
from .chance import generator
from .filters import path_taps

_MOST_DELAY = 256


@dataclass(frozen=True)
class ChannelLink:
    """One link of a scenario. The way back is its transpose.

    Attributes:
        kind: `array_to_primary`, `array_to_receiver`, `primary_to_receiver`, or
            `primary_to_primary`, which leads from a link's first terminal to another.
        primary, terminal: which of the scenario's `primaries`, and which of its terminals; None
            for `array_to_receiver`.
        inputs, outputs: the antennas that send, and those that receive.
    """

    kind: Literal[
        "array_to_primary", "array_to_receiver", "primary_to_receiver", "primary_to_primary"
    ]
    primary: int | None
    terminal: int | None
    inputs: int
    outputs: int
    key: tuple[int, ...]

    def rng(self) -> np.random.Generator:
        """A generator that starts afresh, and the same for this link and the scenario's seed."""
        return generator(*self.key)


class ChannelModel(Protocol):
    """Gives the links' channels. It is asked for any times, in any order, from any thread.

    It may have the attributes `longest_delay_s` and `doppler_hz`, which are 0 without them. The
    simulator asks often enough for that Doppler, and joins the answers by straight lines.
    """

    def paths(self, link: ChannelLink, times_s: Array) -> tuple[Array, Array] | None:
        """[time, path, output, input] complex gains, and [path] delays in seconds.

        None leaves the link to the scenario's other settings.
        """


class Model:
    """A user's model, with what it declares."""

    def __init__(self, given: OwnChannel, sample_rate_hz: float) -> None:
        self._name, self._model, self._rate_hz = str(given), given.make(), sample_rate_hz
        self.doppler_hz = self._declared("doppler_hz", sample_rate_hz)
        self._longest = self._declared("longest_delay_s", _MOST_DELAY / sample_rate_hz)
        self._longest *= sample_rate_hz
        self.taps = len(path_taps(np.ones(1), np.zeros(1), self._longest))

    def response(self, link: ChannelLink, times_s: Array) -> Array | None:
        """[time, tap, output, input], or None if the model leaves `link` alone."""
        try:
            found = self._model.paths(link, times_s)
            return None if found is None else self._taps(link, len(times_s), *found)
        except Exception as error:
            cause = error if isinstance(error, CogbeamError) else f"{type(error).__name__}: {error}"
            raise CogbeamError(
                f"channel.model {self._name}, for {link.kind} at {times_s[0]:g} s: {cause}"
            ) from None

    def _taps(self, link: ChannelLink, times: int, gains: Any, delays_s: Any) -> Array:
        gains, delays = np.asarray(gains, complex), np.asarray(delays_s, float) * self._rate_hz
        wanted = (times, delays.size, link.outputs, link.inputs)
        if gains.shape != wanted or delays.ndim != 1:
            raise CogbeamError(
                f"its gains and delays have the shapes {gains.shape} and {delays.shape}, and must "
                f"be [time, path, output, input], which is {wanted}, and [path]"
            )
        if not np.isfinite(gains).all():
            raise CogbeamError("its gains hold NaN or Inf")
        if not ((delays >= 0) & (delays <= self._longest + 1e-6)).all():
            raise CogbeamError("its delays must be from 0 to its attribute longest_delay_s")
        taps = path_taps(gains.swapaxes(0, 1), delays[:, None, None, None], self._longest)
        return taps.swapaxes(0, 1)

    def _declared(self, name: str, most: float) -> float:
        return number(f"channel.model {self._name}: {name}", getattr(self._model, name, 0), 0, most)


class ModelPath:
    """One link of a `Model`.

    Args:
        knots: the instants in a frame, from its start to its end, at which to give the channel.
    """

    def __init__(self, model: Model, link: ChannelLink, frame_s: float, knots: int) -> None:
        self._model, self._link, self._frame_s = model, link, frame_s
        self._knots = np.linspace(0, 1, knots if model.doppler_hz else 1)

    def at(self, frame: int, moves: int = 0) -> Array:
        """[knot, tap, output, input] during `frame`."""
        response = self._model.response(self._link, (frame + self._knots) * self._frame_s)
        if response is None:
            raise CogbeamError(f"channel.model gave {self._link.kind} at first, and then None")
        return response


@functools.lru_cache(8)
def model_of(given: OwnChannel, sample_rate_hz: float) -> Model:
    """The one `Model` of a setting."""
    return Model(given, sample_rate_hz)
