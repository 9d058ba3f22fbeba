"""Chooses the learning time of a running transmitter, under any policy.

Only the paper's policy has a closed form. So each recent estimate is turned into the one that
another learning time would have given, and the transmitter's own precoder is tried on that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import CogbeamError, whole
from ..arrays import Array, hermitian, taken
from ..estimate.record import Estimate
from ..frames import MOST_KEPT, Frame, check_frame
from ..hear.covariance import subband_share
from ..hear.listening import Covariances
from ..quantiles import least_eigenvalue, noise_edge
from ..reasons import Reason, silence
from ..steer.precoding import Precoding

ASSUMED_SNR = 100.0
"""What full power is taken to give our receiver, when the channel to it is not known."""

_CANDIDATES = 7
_STEP = 1.04  # learning times closer than this are not told apart
_CHANCE = 1e-3


def learn_range(
    frame: Frame, antennas: int, subbands: int, min_learn: int | None = None
) -> tuple[int, int]:
    """The least and the most that may be learnt in `frame`, whose own `learn` does not matter.

    By default the least is 2% of the frame, which is all that it can cost, and no fewer than
    4 independent samples for each antenna.
    """
    length = whole("frame", frame.length, 1)
    if min_learn is None:
        min_learn = max(length // 50, math.ceil(4 * antennas / subband_share(subbands)))
    try:
        frame = check_frame(replace(frame, learn=min_learn), antennas, subbands)
    except CogbeamError as error:
        raise CogbeamError(f"at min_learn, {error}") from None
    most = frame.learn + frame.burst - subbands
    return frame.learn, most if subbands == 1 else min(most, MOST_KEPT // antennas)


def first_learn(frame: Frame, antennas: int, subbands: int, min_learn: int | None = None) -> int:
    """What to learn while nothing is known: much, so as to hear every primary."""
    least, most = learn_range(frame, antennas, subbands, min_learn)
    return max(least, most // 2)


def is_a_change(earlier_db: Sequence[float], level_db: float) -> bool:
    """Whether the power heard in a frame is out of keeping with that of the frames before."""
    if len(earlier_db) < 6:
        return False
    return bool(abs(level_db - np.mean(earlier_db)) > max(3, 4 * np.std(earlier_db, ddof=1)))


def after_learning(estimate: Estimate, learn: Array) -> Estimate:
    """The estimate to expect of the same channels after [frame] `learn` samples.

    The sources stay, and the noise eigenvalues spread as 1 / sqrt(learn). A window too short to
    detect a source that is known to be there is marked silent, so that it is never chosen.
    """
    antennas = estimate.eigenvalues.shape[-1]
    ratio = learn / estimate.learn
    samples = np.maximum(estimate.samples * ratio, antennas + 2)
    source = np.arange(antennas) < estimate.detected[..., None]
    noise = np.where(source, 1, estimate.eigenvalues) ** np.minimum(ratio**-0.5, 30)[:, None, None]
    edge = noise_edge(np.arange(antennas, 0, -1), samples[:, None, None], _CHANCE)
    lost = (source & (estimate.eigenvalues < edge)).any(axis=-1).mean(axis=-1) > 0.5
    too_few = (lost & (ratio < 1)) | (estimate.samples * ratio < samples)
    return replace(
        estimate,
        reason=silence(estimate.reason, too_few, Reason.TOO_FEW_SAMPLES),
        learn=learn,
        samples=samples,
        eigenvalues=np.where(source, estimate.eigenvalues, np.minimum(noise, edge)),
    )


def burst_rate_nats(precoding: Precoding, full_power: float) -> Array:
    """[frame] the rate in the burst; without a channel, on one with `ASSUMED_SNR`."""
    streams = np.maximum(precoding.streams, 1)
    assumed = streams * np.log1p(ASSUMED_SNR * precoding.power / full_power / streams)
    return np.where(precoding.steered, precoding.rate_nats, assumed)


def best_learn(
    throughput: Callable[[Array], Array], least: int, most: int, present: int
) -> int | None:
    """The learning time from `least` to `most` with the most `throughput`; None if none has any.

    Each trial costs a precoder, so `present` is kept while it beats its neighbours, and the
    search is geometric.
    """
    near = np.array([present, math.floor(present / _STEP), math.ceil(present * _STEP)])
    scores = throughput(near.clip(least, most))
    if least <= present <= most and scores[0] > 0 and scores.argmax() == 0:
        return present
    while True:
        candidates = np.unique(np.geomspace(least, most, _CANDIDATES).round().astype(np.int64))
        scores = throughput(candidates)
        best = int(scores.argmax())
        if not scores[best] > 0:
            return None
        around = slice(max(best - 1, 0), best + 2)
        least, most = candidates[around][[0, -1]]
        if most - least <= 2 or most < least * _STEP or scores[around].min() > 0.998 * scores[best]:
            return int(candidates[best])


def safe_learn(heard: Covariances, wanted: int) -> int:
    """`wanted`, or more if a window that short could fall between a primary's slots.

    A primary that is missed is not nulled, and leaves a higher rate: throughput alone would
    favour it. So a window is shortened only to a length at which every stretch of the latest
    windows held a fair share of the power in every direction.
    """
    learn, count = int(heard.learn[-1]), int(heard.segment_count[-1])
    if wanted >= learn or count < 2:
        return wanted
    segments = taken(heard, (heard.learn == learn) & (heard.reason == 0)).segments[:, :count]
    if not len(segments):
        return learn
    antennas = segments.shape[-1]
    # The floor keeps a dead antenna from looking like a direction that falls quiet.
    floor = 1e-6 * np.abs(segments).max(axis=(1, 2, 3), keepdims=True) * np.eye(antennas)
    segments = segments + floor
    whitener = np.linalg.inv(np.linalg.cholesky(segments.mean(axis=1, keepdims=True)))
    sums = np.insert((whitener @ segments @ hermitian(whitener)).cumsum(axis=1), 0, 0, axis=1)
    # Stretches longer than half the window would not be tried at every phase of a cycle.
    for parts in range(min(max(wanted * count // learn, 1), count // 2), count // 2 + 1):
        weakest = np.linalg.eigvalsh(sums[:, parts:] - sums[:, :-parts]).min() / parts
        if weakest > least_eigenvalue(antennas, learn * parts / count, _CHANCE) / 2:
            return max(wanted, learn * parts // count)
    return learn
