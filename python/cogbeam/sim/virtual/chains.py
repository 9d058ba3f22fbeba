"""The analogue side of a virtual USRP: a gain, a phase and a delay for each channel."""

import zlib

import numpy as np
from scipy.special import i0

from ...core.arrays import Array
from .impairments import Impairments
from .profiles import Profile

ROUNDING = 1 / (6 * 32767**2)
"""The noise power that a 16-bit converter adds."""

HALF_TAPS = 10


class RfChains:
    """The receive or the transmit chains of one radio, and the settings that shape them."""

    def __init__(
        self,
        direction: str,
        profile: Profile,
        channels: int,
        impairments: Impairments,
        sample_rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self.direction = direction
        self.frequency_hz = [0.0] * channels
        self.gain_db = [0.0] * channels
        self.antenna = ["RX2" if direction == "RX" else "TX/RX"] * channels
        self._profile, self._impairments, self._rate, self._rng = (
            profile,
            impairments,
            sample_rate_hz,
            rng,
        )
        cables = impairments.tx_delays_s if direction == "TX" else ()
        self._cables = np.array([*cables, *[0.0] * channels][:channels]) * sample_rate_hz
        longest = self._cables.max() + impairments.delay_s * sample_rate_hz
        self._taps = np.zeros((channels, 2 * HALF_TAPS + 1 + int(longest)), np.complex64)
        self._history = np.zeros((channels, self._taps.shape[1] - 1), np.complex64)
        self._speed = (
            np.radians(impairments.phase_drift) * rng.normal(size=channels) / sample_rate_hz
        )
        for channel in range(channels):
            self.tune(channel, 0.0, timed=False)

    def tune(self, channel: int, frequency_hz: float, timed: bool) -> None:
        """Tune one channel, which draws its chain anew."""
        self.frequency_hz[channel] = frequency_hz
        profile, impairments, rng = self._profile, self._impairments, self._rng
        if profile.phases == "shared" or (profile.phases == "repeatable" and timed):
            key = f"{profile.name} {self.direction} {channel} {frequency_hz:.0f}"
            rng = np.random.default_rng(zlib.crc32(key.encode()))
        gain = 10 ** (rng.uniform(-impairments.gain_db, impairments.gain_db) / 20)
        delay = self._cables[channel] + rng.uniform(0, impairments.delay_s) * self._rate
        taps = delay_taps(delay, self._taps.shape[1])
        self._taps[channel] = gain * np.exp(2j * np.pi * rng.random()) * taps

    def set_gain(self, channel: int, gain_db: float) -> None:
        """Change one channel's gain. Other amplifier stages bring another phase."""
        self.turn(channel, (1 + channel) * 0.2 * (gain_db - self.gain_db[channel]))
        self.gain_db[channel] = gain_db

    def turn(self, channel: int, radians: float) -> None:
        """Change one channel's phase."""
        self._taps[channel] *= np.exp(1j * radians)

    def response(self, frequency: Array) -> Array:
        """[frequency, channel] the chains' gains at time 0, at a `frequency` in cycles a sample."""
        return np.exp(-2j * np.pi * np.outer(frequency, range(self._taps.shape[1]))) @ self._taps.T

    def filter(self, start: int, samples: Array) -> Array:
        """Pass [channel, time] `samples`, of which the first is at time `start`, through."""
        joined = np.concatenate([self._history, samples], axis=1)
        self._history = joined[:, samples.shape[1] :]
        if not joined.any():
            return np.zeros_like(samples)
        level = 10 ** (np.array(self.gain_db) / 20) * np.exp(1j * self._speed * start)
        taps = (self._taps * level[:, None]).astype(np.complex64)
        return np.array([np.convolve(*pair, "valid") for pair in zip(joined, taps, strict=True)])


def delay_taps(delay: float, length: int) -> Array:
    """A windowed sinc that delays by `HALF_TAPS` + `delay` samples."""
    time = np.arange(length) - HALF_TAPS - delay
    return np.sinc(time) * i0(7 * np.sqrt(np.maximum(1 - (time / (HALF_TAPS + 1)) ** 2, 0))) / i0(7)


def converted(samples: Array) -> Array:
    """`samples` after a 16-bit converter, which saturates I and Q each on its own."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return (np.rint(np.clip(parts, -1, 1) * 32767) / np.float32(32767)).view(np.complex64)
