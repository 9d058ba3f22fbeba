"""Designs each frame's precoder from its estimate, within the settings."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...errors import CogbeamError, number
from ...settings import Settings
from ..arrays import Array, compose, energy, from_db
from ..bound import (
    ageing,
    audible,
    bound_values,
    floor_is_missing,
    miscalibration,
    needs_strict,
    primary_power,
)
from ..estimate.record import Estimate
from ..hear.covariance import lag_spectrum
from ..reasons import Limit, Reason, silence
from .beams import rate_nats, spent
from .channel import check_channel
from .filters import band_mask, response, smooth_filters
from .steering import Problem, even_beams, steered_beams

_CREST = 16.0  # Gaussian I or Q exceeds full scale in one sample of 10^8 at this back-off


@dataclass(frozen=True)
class Precoding:
    """What to send in a batch of frames.

    Attributes:
        reason: [frame] why the frame is silent, or 0.
        weights: [frame, tap, antenna, stream], for independent white data of unit power.
        streams: [frame] how many of them are used.
        power: [frame] the total over antennas.
        leakage_bound: [frame] interference over noise at any primary; NaN where none is known.
        limited_by: [frame] a `Limit`.
        steered: [frame] whether a secondary channel was used.
        rate_nats: [frame] for each sample of the burst, on that channel; else NaN.
    """

    reason: Array
    weights: Array
    streams: Array
    power: Array
    leakage_bound: Array
    limited_by: Array
    steered: Array
    rate_nats: Array


class Precoder:
    """Designs precoders. It keeps nothing from frame to frame."""

    def __init__(self, settings: Settings) -> None:
        self.antennas, self.subbands = settings.antennas, settings.subbands
        self.streams = settings.streams
        self.mask = band_mask(self.subbands, settings.occupied)
        # Turning our own power up later must not make the primaries seem louder.
        self._assumed_power_db = settings.tx_power_db
        self._ratio: Array | None = None
        self._ratio_error = 0.0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Use `settings` from the next frame on."""
        self._channel = check_channel(settings.channel, self.antennas)
        self.settings = settings

    def calibrate(self, ratio: Array | None, error: float = 0.0) -> None:
        """Set each receive chain's response over its transmit chain's, and its relative RMS error.

        `ratio` is [antenna], or [frequency, antenna] in FFT order at any number of frequencies.
        """
        self._ratio_error = number("the calibration's error", error, 0)
        if ratio is None:
            self._ratio = None
            return
        ratio = np.atleast_2d(np.asarray(ratio, complex))
        if ratio.shape[1:] != (self.antennas,) or not (np.isfinite(ratio) & (ratio != 0)).all():
            raise CogbeamError(
                f"a calibration must be [frequency, {self.antennas}] finite numbers, none of them "
                f"zero; this one is {list(ratio.shape)}"
            )
        # Only ratios between antennas matter, and a common delay would use up the filter's taps.
        ratio = ratio / ratio[:, :1]
        ratio *= np.sqrt((1 / energy(ratio)).mean(axis=1, keepdims=True))
        self._ratio = _resampled(ratio, 2 * self.subbands if self.subbands > 1 else 1)

    def design(
        self,
        estimate: Estimate,
        frame: Array | int,
        burst: Array | int,
        channel: Array | None = None,
        *,
        hard: bool = False,
        streams: int | None = None,
    ) -> Precoding:
        """The precoders of a batch of frames.

        Args:
            frame: [frame] its length in samples.
            burst: [frame] the samples of it that are sent.
            channel: [frame or 1, tap, receiver antenna, antenna] to our own receiver, in place
                of the setting.
            hard: never soften the null.
            streams: use no more than this many.
        """
        count = len(estimate.reason)
        frame, burst = np.full(count, frame), np.full(count, burst)
        streams = min(streams or self.streams, self.streams)
        if channel is None and self._channel is not None:
            channel = self._channel[None]
        if channel is not None and len(channel) != count:
            channel = np.broadcast_to(channel, (count, *channel.shape[1:]))
        mask = self.mask[None]
        if self.subbands > 1 and self.settings.policy != "paper":
            mask = mask * audible(estimate)
        problem = self._pose(estimate, frame, burst, hard, mask > 0)
        reason = problem.reason
        if channel is None:
            beams = even_beams(problem, streams if self.subbands == 1 else self.antennas)
        else:
            channel, usable = self._spectrum(channel, estimate, mask > 0)
            reason = silence(reason, ~usable, Reason.NO_CHANNEL)
            allowance = None if self.settings.policy == "paper" else self.allowance
            beams = steered_beams(problem, channel, streams, allowance, mask > 0)
        if self.subbands == 1:
            taps = spectrum = beams.weights * problem.alive[..., None]
            power, load = spent(taps), spent(taps, problem.bound)
        else:
            taps = smooth_filters(beams, mask, streams) * problem.alive[..., None]
            spectrum = response(taps, self.subbands)
            power, load = self._judge(taps, spectrum, problem, estimate)

        scale, limit = self._scale(problem, taps, power, load)
        full = ~problem.free.any(axis=(1, 2))
        reason = silence(reason, full & ~(power > 0), Reason.NO_FREE_DIMENSION)
        scale = np.where(np.isfinite(scale), scale, 0)
        reason = silence(reason, ~(scale * power > 1e-30), Reason.NO_POWER)
        sending = reason == 0
        scale = np.where(sending, scale, 0)
        amplitude = np.sqrt(scale)[:, None, None, None]
        weights = np.zeros((len(scale), self.subbands, self.antennas, self.streams), np.complex64)
        weights[..., : taps.shape[-1]] = taps * amplitude
        unknown = self.settings.policy == "paper" and self.settings.primary_power_db is None
        return Precoding(
            reason=reason,
            weights=weights,
            streams=weights.any(axis=(1, 2)).sum(axis=-1),
            power=scale * power,
            leakage_bound=scale * load / (np.nan if unknown else self._strength),
            limited_by=limit * sending,
            steered=np.full(len(scale), channel is not None),
            rate_nats=(
                np.full(len(scale), np.nan)
                if channel is None
                else rate_nats(spectrum * amplitude, channel)
            ),
        )

    @property
    def _strength(self) -> float:
        return self.settings.primary_duty * primary_power(self.settings, self._assumed_power_db)

    @property
    def allowance(self) -> float:
        """L a p: the most that Tr(S R) may be."""
        return from_db(self.settings.limit_db) * self._strength

    def _pose(
        self, estimate: Estimate, frame: Array, burst: Array, hard: bool, in_band: Array
    ) -> Problem:
        settings, paper = self.settings, self.settings.policy == "paper"
        waiting = settings.require_calibration and self._ratio is None
        reason = silence(estimate.reason, waiting, Reason.UNCALIBRATED)
        reason = silence(reason, burst < self.subbands, Reason.NO_TIME)
        strict = needs_strict(estimate, settings.policy)
        missing = floor_is_missing(estimate, settings.policy, strict)
        reason = silence(reason, missing, Reason.UNKNOWN_NOISE_FLOOR)
        power = np.full(len(reason), from_db(settings.tx_power_db))
        if settings.constraint == "average":
            power *= frame / np.maximum(burst, 1)

        # The air reverses a channel by transposing it, so we send along the conjugate of what
        # we hear.
        reference = estimate.reference_noise[:, None, None]
        gain = np.sqrt(estimate.noise / reference)
        if self._ratio is not None:
            gain = gain / self._ratio[::2]
        vectors = estimate.vectors.conj()
        basis = vectors[..., ::-1]
        if (gain != gain[..., :1]).any():
            basis = np.linalg.qr(basis / gain[..., None])[0]
        free = np.arange(self.antennas) < self.antennas - estimate.rank[..., None]

        capped = np.zeros(len(reason), bool)
        if paper:
            bound = np.eye(self.antennas) / estimate.samples[:, None, None, None]
            if settings.gamma is not None or settings.primary_power_db is not None:
                cap = (settings.gamma or self.allowance) * estimate.samples
                power, capped = np.minimum(power, cap), cap < power
        else:
            axes = vectors * gain.conj()[..., None]
            bound = compose(axes, bound_values(estimate, settings, strict))
            if self._ratio_error or settings.doppler_hz:
                bound += self._drift(estimate, frame)[..., None] * np.eye(self.antennas)
        return Problem(
            reason=reason,
            basis=basis,
            free=free & in_band[..., None],
            bound=bound,
            alive=~estimate.dead[:, None, :],
            power=power,
            capped=capped,
            may_soften=~estimate.firm & (reason == 0) & (not hard),
            strict=strict,
        )

    def _drift(self, estimate: Estimate, frame: Array) -> Array:
        """What calibration error and ageing add to the diagonal of R."""
        drift = miscalibration(estimate, self.settings, self._ratio_error)
        if self.settings.doppler_hz and self.settings.sample_rate_hz:
            age_s = (frame - estimate.learn / 2) / self.settings.sample_rate_hz
            drift = drift + ageing(estimate, self.settings, age_s)[..., None]
        if self._ratio is not None:
            drift = drift / energy(self._ratio[::2])
        return drift / estimate.reference_noise[:, None, None]

    def _spectrum(self, channel: Array, estimate: Estimate, in_band: Array) -> tuple[Array, Array]:
        """The channel in each sub-band, in units of the receiver's noise, and if it is usable."""
        with np.errstate(all="ignore"):
            strength = energy(channel.astype(complex)).sum(axis=(1, 2, 3))
        usable = (strength > 0) & (strength < 1e60)
        if not usable.all():
            channel = np.where(usable[:, None, None, None], channel, 0)
        noise = estimate.reference_noise[:, None, None, None]
        if self.settings.receiver_noise_db is not None:
            noise = from_db(self.settings.receiver_noise_db)
        channel = channel.astype(complex) * ~estimate.dead[:, None, None, :] / np.sqrt(noise)
        if self.subbands > 1:
            channel = response(channel, self.subbands) * in_band[..., None, None]
        else:
            # One matrix serves all frequencies, so each tap is one more view of it.
            channel = channel.reshape(len(channel), 1, -1, self.antennas)
        if channel.shape[-2] > self.antennas:
            channel = np.asarray(np.linalg.qr(channel, mode="r"))
        return channel, usable

    def _judge(
        self, taps: Array, spectrum: Array, problem: Problem, estimate: Estimate
    ) -> tuple[Array, Array]:
        """The power and Tr(S R) of a filter, with what it lets through between the sub-bands."""
        points = 2 * self.subbands
        fine = response(taps, points)
        in_band = np.abs(fft.fftfreq(points)) <= self.settings.data_bandwidth / 2
        power = spent(fine[:, in_band])
        load = spent(spectrum, problem.bound) / self.settings.data_bandwidth
        if self.settings.policy == "paper":
            return power, load
        # The filter is tried on what was heard. Whatever comes out beyond what the sub-bands
        # predict is a primary that they missed.
        if self._ratio is not None:
            fine = fine / self._ratio[..., None]
        quiet = np.arange(self.antennas) >= estimate.detected[..., None]
        fitted = 1 - estimate.detected[..., None] / estimate.samples[:, None, None]
        model = np.where(quiet & ~problem.strict[:, None, None], fitted, estimate.eigenvalues)
        heard = spent(fine.conj(), lag_spectrum(estimate.lags, points))
        predicted = spent(fine[:, ::2].conj(), estimate.covariance(model))
        missed = np.maximum(heard - predicted, 0) / estimate.reference_noise
        return power, load + missed / self.settings.data_bandwidth

    def _scale(
        self, problem: Problem, taps: Array, power: Array, load: Array
    ) -> tuple[Array, Array]:
        """The largest factor on the power that keeps every constraint, and the one that binds."""
        with np.errstate(all="ignore"):
            scale = problem.power / power
            limit = np.where(problem.capped, int(Limit.LEAKAGE), int(Limit.POWER))
            if self.settings.policy != "paper":
                safe = self.allowance / np.maximum(load, 0)
                limit = np.where(safe < 1.02 * scale, int(Limit.LEAKAGE), limit)
                scale = np.minimum(scale, safe)
            if self.settings.full_scale is not None:
                loudest = energy(taps).sum(axis=(1, 3)).max(axis=-1) / self.settings.data_bandwidth
                clear = self.settings.full_scale**2 / (_CREST * loudest)
                limit = np.where(clear < scale, int(Limit.FULL_SCALE), limit)
                scale = np.minimum(scale, clear)
        return scale, limit


def _resampled(ratio: Array, points: int) -> Array:
    """A [frequency, antenna] response in FFT order, at `points` frequencies."""
    known = fft.fftshift(fft.fftfreq(len(ratio)))
    ratio = fft.fftshift(ratio, axes=0)
    logarithm = np.log(np.abs(ratio)) + 1j * np.unwrap(np.angle(ratio), axis=0)
    return np.exp([np.interp(fft.fftfreq(points), known, each) for each in logarithm.T]).T
