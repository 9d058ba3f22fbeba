"""Designs each frame's precoder from its estimate, within the budget."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...errors import CogbeamError, number
from ...settings import Settings
from ..arrays import Array, energy, from_db
from ..bound import primary_power
from ..estimate.record import Estimate
from ..hear.covariance import lag_spectrum
from ..reasons import Limit, Reason, silence
from .beams import Beams, rate_nats
from .channel import check_channel
from .filters import band_mask, response, smooth_filters
from .loads import as_shares, excess, weigh, white
from .problem import Chains, Problem, Protection, pose
from .steering import even_beams, steered_beams

CREST = 16.0  # Gaussian I or Q exceeds full scale in one sample of 10^8 at this back-off


@dataclass(frozen=True)
class Precoding:
    """What to send in a batch of frames.

    Attributes:
        reason: [frame] why the frame is silent, or 0.
        weights: [frame, tap, antenna, stream], for independent white data of unit power.
        ends: [frame, 2, tap, antenna, stream] the weights at the first and the last of `KNOTS`, and
        moving: [frame] whether there are any. `weights` are then those of the middle one.
        streams: [frame] how many of them are used.
        nulled: [frame] directions that are not free, as a mean over the sub-bands.
        power: [frame] the total over antennas.
        leakage_bound: [frame] interference over noise at any primary; NaN where none is known.
        limited_by: [frame] a `Limit`.
        steered: [frame] whether a secondary channel was used.
        rate_nats: [frame] for each sample of the burst, on that channel; else NaN.
        loads: [frame, entry] the flattened [load, subband, stream, stream] of `loads`, and
        load_shape: [frame, 2] how many loads and streams those are.
        load_terms: [frame, load, 3] the deviation of one Gaussian sample's share; and the power
            or leakage with no data, and that of a whole share.
        data_bandwidth: [frame] the setting.
    """

    reason: Array
    weights: Array
    ends: Array
    moving: Array
    streams: Array
    nulled: Array
    power: Array
    leakage_bound: Array
    limited_by: Array
    steered: Array
    rate_nats: Array
    loads: Array
    load_shape: Array
    load_terms: Array
    data_bandwidth: Array

    @classmethod
    def silent(cls, reason: Array, settings: Settings) -> "Precoding":
        """Frames that send nothing, each for its `reason`."""
        count = len(reason)
        weights = np.zeros((count, settings.subbands, settings.antennas, settings.streams), "c8")
        none, never, zero = np.zeros(count, int), np.zeros(count, bool), np.zeros(count)
        return cls(
            reason=reason,
            weights=weights,
            ends=weights[:, None][:, :0],
            moving=never,
            streams=none,
            nulled=zero,
            power=zero,
            leakage_bound=zero,
            limited_by=none,
            steered=never,
            rate_nats=zero,
            loads=np.zeros((count, 0), "c8"),
            load_shape=np.zeros((count, 2), int),
            load_terms=np.zeros((count, 0, 3)),
            data_bandwidth=np.full(count, settings.data_bandwidth),
        )


@dataclass(frozen=True)
class Steering:
    """How to steer towards our own receiver.

    Attributes:
        channel: [frame or 1, tap, receiver antenna, antenna], in place of the setting.
        hard: never soften the null.
        follows: the weights may change within the burst.
        streams: use no more than this many.
    """

    channel: Array | None = None
    hard: bool = False
    follows: bool = True
    streams: int | None = None

    def of(self, frames: slice) -> "Steering":
        """That of some of the batch's `frames`."""
        if self.channel is None or len(self.channel) == 1:
            return self
        return replace(self, channel=self.channel[frames])


class Precoder:
    """Designs precoders. It keeps nothing from frame to frame.

    Attributes:
        channel: the setting, as [tap, receiver antenna, antenna].
        calibration: the ratio and the error that it was last given.
        fine_ratio: [bin, antenna] that ratio, at twice as many bins as sub-bands.
        heard_before: the loudest terminal's level at an antenna, by a calibration's listening.
    """

    def __init__(self, settings: Settings) -> None:
        self.antennas, self.subbands = settings.antennas, settings.subbands
        self.streams = settings.streams
        self.mask = band_mask(self.subbands, settings.occupied)
        # Turning our own power up later must not make the primaries seem louder.
        self._assumed_power_db = settings.tx_power_db
        self.fine_ratio: Array | None = None
        self.calibration: tuple[Array | None, float] = None, 0.0
        self._ratio_error = self.heard_before = 0.0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Use `settings` from the next frame on."""
        self.channel = check_channel(settings.channel, self.antennas)
        self.settings = settings

    def calibrate(self, ratio: Array | None, error: float = 0.0) -> None:
        """Set each receive chain's response over its transmit chain's, and its relative RMS error.

        `ratio` is [antenna], or [frequency, antenna] in FFT order at any number of frequencies.
        """
        self._ratio_error = number("the calibration's error", error, 0)
        if ratio is None:
            self.fine_ratio, self.calibration = None, (None, error)
            return
        ratio = np.atleast_2d(np.asarray(ratio, complex))
        if ratio.shape[1:] != (self.antennas,) or not (np.isfinite(ratio) & (ratio != 0)).all():
            raise CogbeamError(
                f"a calibration must be [frequency, {self.antennas}] finite numbers, none of them "
                f"zero; this one is {list(ratio.shape)}"
            )
        self.calibration = ratio, error
        # Only ratios between antennas matter, and a common delay would use up the filter's taps.
        ratio = ratio / ratio[:, :1]
        ratio *= np.sqrt((1 / energy(ratio)).mean(axis=1, keepdims=True))
        self.fine_ratio = _resampled(ratio, 2 * self.subbands if self.subbands > 1 else 1)

    @property
    def calibrated(self) -> bool:
        """Whether it has been given a calibration."""
        return self.fine_ratio is not None

    @property
    def chains(self) -> Array:
        """[subband, antenna] each receive chain over its transmit chain."""
        return (
            np.ones((self.subbands, self.antennas))
            if self.fine_ratio is None
            else self.fine_ratio[::2]
        )

    @property
    def primary_power(self) -> float:
        """p: the least that a primary sends."""
        return primary_power(self.settings, self._assumed_power_db)

    @property
    def limit(self) -> float:
        """L: the most leakage."""
        return from_db(self.settings.limit_db)

    @property
    def allowance(self) -> float:
        """L a p: the most that a burst may meet of a whole window's covariance."""
        return self.limit * self.settings.primary_duty * self.primary_power

    def as_heard(self, taps: Array) -> Array:
        """[..., subband, antenna, stream] beams b, such that a channel heard as h gets b^H h."""
        return (response(taps, self.subbands) / self.chains[..., None]).conj()

    def design(
        self,
        estimate: Estimate,
        protection: Protection,
        age: Array | int,
        burst: Array | int,
        steering: Steering,
    ) -> Precoding:
        """The water-filling precoders of a batch of frames, checked against `protection`.

        Args:
            age: [frame] samples from the start of the window to the end of the burst's frame.
            burst: [frame] the samples that are sent.
        """
        problem = self.pose(estimate, protection, age, burst, steering)
        return self.check(problem, self.filters(problem, self._beams(problem))[:, None], estimate)

    def pose(
        self,
        estimate: Estimate,
        protection: Protection,
        age: Array | int,
        burst: Array | int,
        steering: Steering,
    ) -> Problem:
        """What any precoder has to solve, for the arguments of `design`."""
        settings, count = self.settings, len(estimate.reason)
        if settings.require_calibration and self.fine_ratio is None:
            estimate = replace(estimate, reason=silence(estimate.reason, True, Reason.UNCALIBRATED))
        chains = Chains(self.chains, self._ratio_error, self.limit * self.primary_power)
        timing = np.full(count, age), np.full(count, burst)
        problem = pose(estimate, protection, settings, chains, self.mask[None], *timing)
        reason, channel = problem.reason, steering.channel
        if channel is None and self.channel is not None:
            channel = self.channel[None]
        if channel is not None:
            channel = np.broadcast_to(channel, (count, *channel.shape[1:]))
            channel, usable = self._spectrum(channel, estimate, problem.mask > 0)
            reason = silence(reason, ~usable, Reason.NO_CHANNEL)
        return replace(
            problem,
            reason=reason,
            channel=channel,
            may_soften=problem.may_soften & (not steering.hard),
            streams=min(steering.streams or self.streams, self.streams),
        )

    def filters(self, problem: Problem, beams: Beams) -> Array:
        """[frame, tap, antenna, stream] the filters that give `beams` in each sub-band."""
        flat = self.subbands == 1
        taps = beams.weights if flat else smooth_filters(beams, problem.mask, problem.streams)
        return taps * problem.alive[..., None]

    def check(
        self, problem: Problem, knots: Array, estimate: Estimate, at_most: float = np.inf
    ) -> Precoding:
        """Scale any weights to the most that keeps the power limit and every leakage bound.

        Args:
            knots: [frame, knot, tap, antenna, stream], with one knot or those of `KNOTS`.
            at_most: the largest factor on their power.
        """
        settings, count, protection = self.settings, len(knots), problem.protection
        taps, channel, reason = knots[:, knots.shape[1] // 2], problem.channel, problem.reason
        power, loads, costs = self._judge(knots, problem, estimate)
        scale, limit = self._scale(problem, knots, power, loads, at_most)
        full = ~problem.free.any(axis=(1, 2))
        reason = silence(reason, full & ~(power > 0), Reason.NO_FREE_DIMENSION)
        scale = np.where(np.isfinite(scale), scale, 0)
        reason = silence(reason, ~(scale * power > 1e-30), Reason.NO_POWER)
        sending = reason == 0
        scale = np.where(sending, scale, 0)
        amplitude = np.sqrt(scale)[:, None, None, None]
        weights = np.zeros((*knots.shape[:-1], self.streams), np.complex64)
        weights[..., : taps.shape[-1]] = knots * amplitude[:, None]
        moving = knots.shape[1] > 1
        leakage = (scale[:, None] * loads + problem.floors.sum(axis=2)).max(axis=1)
        shares, load_shape, load_terms = self._shares(costs, scale, power, problem)
        return Precoding(
            reason=reason,
            weights=weights[:, int(moving)],
            ends=weights[:, ::2] if moving else weights[:, :0],
            moving=np.full(count, moving),
            streams=weights.any(axis=(1, 2, 3)).sum(axis=-1),
            nulled=problem.nulled,
            power=scale * power,
            leakage_bound=leakage / (self.primary_power if protection.known else np.nan),
            limited_by=limit * sending,
            steered=np.full(count, channel is not None),
            rate_nats=(
                np.full(count, np.nan)
                if channel is None
                else rate_nats(response(taps, self.subbands) * amplitude, channel)
            ),
            loads=shares,
            load_shape=load_shape,
            load_terms=load_terms,
            data_bandwidth=np.full(count, settings.data_bandwidth),
        )

    def _beams(self, problem: Problem) -> Beams:
        """For the middle of the burst, at about the right power."""
        if problem.channel is None:
            return even_beams(problem, problem.streams if self.subbands == 1 else self.antennas)
        allowance = self.limit * self.primary_power if problem.protection.enforced else None
        return steered_beams(problem, problem.channel, problem.streams, allowance, problem.mask > 0)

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
        self, knots: Array, problem: Problem, estimate: Estimate
    ) -> tuple[Array, Array, Array]:
        """Their [frame] power, each [frame, limit] Tr(S R), and the costs."""
        settings = self.settings
        costs = weigh(response(knots, self.subbands), problem.limits)
        loads = white(costs[:, 1:])
        if self.subbands == 1:
            return white(costs[:, 0]), loads, costs
        points = 2 * self.subbands
        fine = response(knots, points)
        in_band = np.abs(fft.fftfreq(points)) <= settings.data_bandwidth / 2
        power = energy(fine[:, :, in_band]).sum(axis=(2, 3, 4)).max(axis=1) / in_band.sum()
        if problem.protection.enforced:
            missed, where = self._missed(fine[:, knots.shape[1] // 2], problem, estimate)
            missed /= problem.protection.duty
            loads += missed[:, None]
            costs[:, 1:] += (missed[:, None, None, None] * where)[:, None]
        return power, loads / settings.data_bandwidth, costs

    def _shares(
        self, costs: Array, scale: Array, power: Array, problem: Problem
    ) -> tuple[Array, Array, Array]:
        """The `costs` at this `scale`, as shares of the burst's power and of the leakage limit."""
        floors = np.zeros(costs.shape[:2])
        floors[:, 1:] = problem.floors.sum(axis=2) / self.primary_power
        rooms = self.limit - floors
        rooms[:, 0] = scale * power
        costs = costs * scale[:, None, None, None, None]
        costs[:, 1:] /= self.primary_power
        kept = slice(None if problem.protection.enforced and not problem.protection.waived else 1)
        bandwidth = self.settings.data_bandwidth
        return as_shares(costs[:, kept], floors[:, kept], rooms[:, kept], bandwidth, self.antennas)

    def _missed(self, fine: Array, problem: Problem, estimate: Estimate) -> tuple[Array, Array]:
        """[frame] what a filter lets through between the sub-bands, and where.

        The filter is tried on what was heard. Whatever comes out beyond what the sub-bands
        predict is a primary that they missed.
        """
        if self.fine_ratio is not None:
            fine = fine / self.fine_ratio[..., None]
        quiet = np.arange(self.antennas) >= estimate.detected[..., None]
        fitted = 1 - estimate.detected[..., None] / estimate.samples[:, None, None]
        model = np.where(
            quiet & ~problem.protection.strict[:, None, None], fitted, estimate.eigenvalues
        )
        heard = lag_spectrum(estimate.lags, fine.shape[1])
        missed, where = excess(fine, heard, estimate.covariance(model))
        return np.maximum(missed, 0) / estimate.reference_noise, where

    def _scale(
        self, problem: Problem, knots: Array, power: Array, loads: Array, at_most: float
    ) -> tuple[Array, Array]:
        """The largest factor on the power that keeps every constraint, and the one that binds."""
        settings, limit = self.settings, problem.capped_by
        antennas = energy(knots).sum(axis=(2, 4)).max(axis=1)
        with np.errstate(all="ignore"):
            scale = problem.power / power
            if problem.protection.waived:
                scale = np.full(len(power), np.inf)
            elif problem.protection.enforced:
                allowance = self.limit * self.primary_power
                each = (allowance - problem.floors.sum(axis=2)) / np.maximum(loads, 0)
                safe = each.min(axis=1)
                culprit = _culprit(problem, each, loads, antennas)
                limit = np.where(safe < 1.02 * scale, culprit, limit)
                scale = np.minimum(scale, safe)
            if at_most < np.inf:
                limit = np.where(scale > 1.02 * at_most, int(Limit.METHOD), limit)
                scale = np.minimum(scale, at_most)
            if settings.full_scale is not None:
                loudest = antennas.max(axis=-1) / settings.data_bandwidth
                clear = settings.full_scale**2 / (CREST * loudest)
                limit = np.where(clear < scale, int(Limit.FULL_SCALE), limit)
                scale = np.minimum(scale, clear)
        return scale, limit


def _culprit(problem: Problem, scales: Array, loads: Array, antennas: Array) -> Array | int:
    """[frame] the `Limit` that takes the most of the allowance, at the tightest of the limits."""
    if not (problem.distortion.any() or problem.floors.any()):
        return int(Limit.LEAKAGE)
    tightest = np.arange(len(scales)), scales.argmin(axis=1)
    distorted = (problem.distortion[tightest] * antennas).sum(axis=1)
    varying = np.stack([loads[tightest] - distorted, distorted], axis=1) * scales[tightest][:, None]
    parts = np.concatenate([varying, problem.floors[tightest]], axis=1)
    return np.array([Limit.LEAKAGE, Limit.TX_EVM, Limit.TX_CARRIER, Limit.TX_NOISE])[
        parts.argmax(1)
    ]


def _resampled(ratio: Array, points: int) -> Array:
    """A [frequency, antenna] response in FFT order, at `points` frequencies."""
    known = fft.fftshift(fft.fftfreq(len(ratio)))
    ratio = fft.fftshift(ratio, axes=0)
    logarithm = np.log(np.abs(ratio)) + 1j * np.unwrap(np.angle(ratio), axis=0)
    return np.exp([np.interp(fft.fftfreq(points), known, each) for each in logarithm.T]).T
