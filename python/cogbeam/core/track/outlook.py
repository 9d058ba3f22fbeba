"""What one burst must allow for: the bounds on all terminals, and the weights under them."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...settings import Settings
from ..arrays import Array, energy, from_db
from ..bound import Bound, audible, drift, impairments
from ..estimate.record import Estimate
from ..hear.pieces import between_bins
from ..reasons import Limit, Reason
from ..steer.filters import band_mask
from ..steer.loads import as_shares
from ..steer.precoding import CREST, Precoder, Precoding, Steering
from . import design
from .bounds import bound_track
from .impairments import impair
from .tracker import Tracker
from .tracks import Track

ROUTINES = bound_track, impair, design.design, design.judge, design.finish


@dataclass(frozen=True)
class Outlook:
    """The limits on one burst: one for each track, and a last one for what is not followed.

    Attributes:
        paths: [knot, antenna, column, bin] the predicted channels of all tracks, side by side.
        owners: [column] the limit that each belongs to.
        errors: [limit, antenna, antenna, bin] the rest of each bound.
        heard: [limit, antenna, bin] what each antenna hears of it.
    """

    tracks: list[Track]
    paths: Array
    owners: Array
    errors: Array
    heard: Array

    @classmethod
    def of(
        cls,
        tracker: Tracker,
        tracks: list[Track],
        times: Array,
        margin: float,
        precoder: Precoder,
        unit: float,
        ratio: Array,
    ) -> "Outlook":
        """Predict these `tracks`, as transmit chains of this [antenna, bin] `ratio` see them.

        Args:
            times: the three knots, and the end of the burst.
            margin: the factor on the expected errors.
            unit: the power that counts as 1.
        """
        (antennas, bins), settings = ratio.shape, precoder.settings
        owners = np.array(
            [at for at, each in enumerate(tracks) for _ in range(each.rank)], np.int64
        )
        faint = tracker.faint_power > 0 or tracker.crowded_out is not None
        paths = np.zeros((3, antennas, len(owners), bins), complex)
        errors = np.zeros((len(tracks) + faint, antennas, antennas, bins), complex)
        heard, column = np.zeros((len(errors), antennas, bins)), 0
        beyond_db = settings.primary_selectivity_db
        band = settings.primary_bandwidth or 0.0, 0.0 if beyond_db is None else from_db(-beyond_db)
        for at, track in enumerate(tracks):
            awake = not track.dormant
            terms = np.array([track.gain / unit, margin * awake, track.bias, *band])
            ahead = (times - track.last.time) * awake
            during, after = bound_track(
                *track.bank, track.powers, track.spectrum, track.shape,
                ahead, terms, ratio, paths, column, errors[at], heard[at],
            )  # fmt: skip
            track.in_burst, column = min(during / (after + 1e-300), 1.0), column + track.rank
        if faint:
            rest = tracker.faint / settings.primary_duty
            rest = (rest if tracker.crowded_out is None else rest + tracker.crowded_out) / unit
            errors[-1] = (rest / (ratio[:, None] * ratio.conj())).conj()
            heard[-1] = np.einsum("aaf->af", rest).real
        return cls(tracks, paths, owners, errors, heard)

    def as_bounds(self) -> tuple[list[Bound], Array]:
        """Each limit in sub-bands; and [subband, antenna, antenna] what is to be nulled.

        It must have been made with a `ratio` of ones.
        """
        step = min(self.paths.shape[-1], 2)
        paths, errors = self.paths[..., ::step].conj(), self.errors[..., ::step].conj()
        found = []
        for at, (error, heard) in enumerate(zip(errors, self.heard, strict=True)):
            own = paths[:, :, self.owners == at]
            matrix = np.einsum("kacf,kbcf->kfab", own, own.conj()) + error.transpose(2, 0, 1)
            found.append(Bound(matrix[:, None], heard[:, ::step].T[None]))
        signal = np.einsum("acf,bcf->fab", paths[1], paths[1].conj())
        return found, signal + errors[len(self.tracks) :].sum(axis=0).transpose(2, 0, 1)


@dataclass(frozen=True)
class Designed:
    """A burst's `precoding`, and its [knot, antenna, stream, bin] `beams` as heard.

    Attributes:
        tightest: the limit that it comes closest to.
        through_path: the share of that which the predicted channel takes, and not its error.
    """

    precoding: Precoding
    beams: Array
    tightest: int = -1
    through_path: float = 0.0


class Designer:
    """Designs bursts under an `Outlook`, for the settings and the calibration of a `Precoder`."""

    def __init__(self, precoder: Precoder) -> None:
        self.precoder, subbands = precoder, precoder.subbands
        self.bins = bins = 2 * subbands if subbands > 1 else 1
        self.ones = np.ones((precoder.antennas, bins), complex)
        delays = fft.fftfreq(bins, 1 / bins)
        taps = (-(subbands // 2) <= delays) & (delays < subbands - subbands // 2)
        short = np.cos(np.pi / 2 * np.clip(np.abs(delays) * 8 / subbands - 1, 0, 1)) ** 2
        self._windows = np.array([taps, short]) / bins
        self._twiddles = np.exp(np.outer([-2j, 2j], np.pi * np.arange(bins) / bins))
        self._nothing = np.zeros((precoder.antennas, precoder.antennas, bins), complex)
        self._fixed: tuple[Array | None, Array | None] = None, self._nothing[:0]

    @property
    def ratio(self) -> Array:
        """[antenna, bin] each receive chain over its transmit chain."""
        ratio = self.precoder.fine_ratio
        return self.ones if ratio is None else np.ascontiguousarray(ratio.T)

    def beams_of(self, precoding: Precoding) -> Array:
        """The `beams` of weights that were designed elsewhere, and hold still."""
        response = fft.fft(precoding.weights[0].astype(complex), self.bins, axis=0)
        return np.ascontiguousarray(
            (response.transpose(1, 2, 0) / self.ratio[:, None]).conj()[None]
        )

    def design(
        self,
        outlook: Outlook,
        estimate: Estimate,
        reference: float,
        steering: Steering,
        age_s: float,
        powers: tuple[float, float],
    ) -> Designed:
        """The weights of one burst, at the most power that keeps every limit.

        Args:
            outlook: made with the `ratio`, and with the leakage limit as its unit. It is spoilt.
            reference: the noise that a primary is taken to have.
            age_s: from the middle of the last window to the end of the burst's frame.
            powers: the most to send now, and once the quiet start is over.
        """
        precoder, settings, ratio = self.precoder, self.precoder.settings, self.ratio
        alive, bandwidth = ~estimate.dead[0], settings.data_bandwidth
        avoided = (
            outlook.errors[-1].copy()
            if len(outlook.errors) > len(outlook.tracks)
            else self._nothing
        )
        paths, errors, owners = outlook.paths, outlook.errors, outlook.owners
        factors = _factors(settings, age_s, precoder.calibration[1], int(np.count_nonzero(alive)))
        distortion, floors, room = impair(
            paths, owners, errors, outlook.heard, ratio, factors, bandwidth
        )
        rooms = room.tolist()
        channel = self._channel(steering, alive, reference)
        if channel is None or min(rooms) <= 0:
            return self._silent(Reason.TX_FLAWS if min(rooms) <= 0 else Reason.NO_CHANNEL)
        mask, band = self._masks(estimate)
        if firm := bool(estimate.firm[0]):
            avoided = avoided + self._extra(estimate, ratio, powers[1])
        streams = min(steering.streams or precoder.streams, precoder.streams)
        responses, nulled = design.design(
            paths, owners, errors, avoided, channel, mask, alive, self._windows, self._twiddles,
            *powers, streams, firm or steering.hard, steering.follows,
        )  # fmt: skip

        costs, loads, antennas, power = design.judge(responses, paths, owners, errors, band)
        tightest = int(loads[:, 0].argmax())
        load, along = loads[tightest].tolist()
        if not (power > 0 and math.isfinite(power + load)):
            return self._silent(Reason.NO_POWER)
        scale, limit = powers[0] / power, Limit.WARMING_UP if powers[0] < powers[1] else Limit.POWER
        if load * scale > 1 / 1.02:
            scale, limit = min(scale, 1 / load), Limit.LEAKAGE
            distorted = float(distortion[tightest] @ antennas) / bandwidth
            parts = [
                (load * rooms[tightest] - distorted) / load,
                distorted / load,
                *floors[tightest],
            ]
            limit = (limit, Limit.TX_EVM, Limit.TX_CARRIER, Limit.TX_NOISE)[parts.index(max(parts))]
        if limit == Limit.LEAKAGE and powers[0] < powers[1]:
            limit = Limit.WARMING_UP
        if settings.full_scale is not None:
            clear = settings.full_scale**2 * bandwidth / (CREST * antennas.max())
            scale, limit = (clear, Limit.FULL_SCALE) if clear < scale else (scale, limit)
        if not scale * power > 1e-30:
            return self._silent(Reason.NO_POWER)
        taps, beams, rate = design.finish(
            responses, scale, ratio, alive, channel, self._twiddles, precoder.streams
        )

        # What the check on the data needs: each cost as a share of its room.
        most = precoder.limit
        spare = [scale * power, *(most * each for each in rooms)]
        spent = [0.0, *(most - each for each in spare[1:])]
        table = np.array([[spent], [spare], [[scale, *(scale * bandwidth * x for x in spare[1:])]]])
        costs = costs * table[2, :, :, None, None, None]
        shares, shape, terms = as_shares(costs, table[0], table[1], bandwidth, precoder.antennas)
        met = zip(spent[1:], spare[1:], loads[:, 0].tolist(), strict=True)
        leakage = max(fixed + left * scale * each for fixed, left, each in met)
        moving, steered = len(taps) > 1, len(channel) > 0
        whole = np.array([[0], [responses.shape[2]], [limit]])
        real = np.array(
            [[nulled], [scale * power], [leakage], [rate if steered else np.nan], [bandwidth]]
        )
        precoding = Precoding(
            reason=whole[0],
            weights=taps[None, int(moving)],
            ends=taps[None, ::2] if moving else taps[None, :0],
            moving=np.array([moving]),
            streams=whole[1],
            nulled=real[0],
            power=real[1],
            leakage_bound=real[2],
            limited_by=whole[2],
            steered=np.array([steered]),
            rate_nats=real[3],
            loads=shares,
            load_shape=shape,
            load_terms=terms,
            data_bandwidth=real[4],
        )
        return Designed(precoding, beams, tightest, along / (load + 1e-300))

    def _silent(self, reason: Reason) -> Designed:
        precoding = Precoding.silent(np.array([int(reason)]), self.precoder.settings)
        return Designed(precoding, self._nothing[:0])

    def _masks(self, estimate: Estimate) -> tuple[Array, Array]:
        """[bin] the amplitudes of the band that may be used, and 1 where the data is."""
        settings = self.precoder.settings
        mask, band = _bands(self.bins, settings.occupied, settings.data_bandwidth)
        noise = estimate.noise[0]
        if self.bins > 1 and 2 * noise.min() < noise.max():  # Only then can a stop band show.
            mask = mask * between_bins(audible(estimate)[0])
        return mask, band

    def _channel(self, steering: Steering, alive: Array, reference: float) -> Array | None:
        """[receiver antenna, antenna, bin] over the receiver's noise; None if it is unusable."""
        if steering.channel is not None:
            spectrum = self._spectrum(steering.channel[0])
        else:
            if (given := self.precoder.channel) is not self._fixed[0]:
                self._fixed = given, self._nothing[:0] if given is None else self._spectrum(given)
            spectrum = self._fixed[1]
        noise_db = self.precoder.settings.receiver_noise_db
        noise = reference if noise_db is None else from_db(noise_db)
        return None if spectrum is None else spectrum * (alive / math.sqrt(noise))[:, None]

    def _spectrum(self, taps: Array) -> Array | None:
        """Of a [tap, receiver antenna, antenna] channel, without its delay."""
        antennas, bins = self.ones.shape
        with np.errstate(all="ignore"):
            profile = energy(taps.astype(complex)).sum(axis=(1, 2))
        if not 0 < profile.sum() < 1e60:
            return None
        if bins == 1:  # One matrix serves all frequencies, so each tap is one more view of it.
            spectrum = taps.astype(complex).reshape(1, -1, antennas)
        else:
            delays = np.arange(len(taps))
            delays -= round(profile @ delays / profile.sum())
            spectrum = np.tensordot(
                self._twiddles[0][np.outer(np.arange(bins), delays) % bins], taps, 1
            )
        if spectrum.shape[1] > antennas:
            gram = spectrum.conj().swapaxes(1, 2) @ spectrum
            values, vectors = np.linalg.eigh(gram)  # The Hermitian root is smooth over frequency.
            spectrum = vectors * np.sqrt(abs(values))[:, None] @ vectors.conj().swapaxes(1, 2)
        return np.ascontiguousarray(spectrum.transpose(1, 2, 0))

    def _extra(self, estimate: Estimate, ratio: Array, power: float) -> Array:
        """The directions that a fixed rank nulls beyond those detected, as if a terminal's."""
        places = np.arange(len(ratio))
        chosen = (places >= estimate.detected[0][:, None]) & (places < estimate.rank[0][:, None])
        matrix = estimate.covariance(chosen[None] * 1e3 / power)[0] / estimate.reference_noise
        return np.ascontiguousarray(
            (between_bins(matrix).transpose(1, 2, 0) / (ratio[:, None] * ratio.conj())).conj()
        )


@functools.lru_cache(maxsize=16)
def _factors(settings: Settings, age_s: float, error: float, live: int) -> Array:
    """Those of `impair`."""
    unit = np.ones((1, 1, live))
    aged = drift(unit, settings, np.array([age_s]), 0.0).item(0) / live
    chains = [each.item(0) for each in impairments(unit[..., :1], settings)]
    return np.array([aged, drift(unit, settings, np.zeros(1), error).item(0), *chains])


@functools.lru_cache(maxsize=16)
def _bands(bins: int, occupied: float, bandwidth: float) -> tuple[Array, Array]:
    """[bin] the amplitudes of the occupied band, and 1 where the data is."""
    return band_mask(bins, occupied, 6), 1.0 * (np.abs(fft.fftfreq(bins)) <= bandwidth / 2)
