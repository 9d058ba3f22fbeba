"""The audit under `audited`: what the last burst leaked at the sender of each packet."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..track.bounds import couple
from ..track.tracker import Finding, Tracker
from .leakage import STANDARD_ERRORS

_EARLY = 1.3  # for a change that came sooner after the last window than most do


@dataclass(frozen=True)
class Sent:
    """A burst's [knot, antenna, stream, bin] beams as heard, and the times of its end knots."""

    beams: Array
    first: float
    last: float


@dataclass(frozen=True)
class Verdict:
    """What one window showed of the bursts before it.

    Attributes:
        leakage: Tr(S Q) at the worst terminal.
        breach: whether that is over the limit by more than noise explains.
        overslept: the earlier frames that count as over too, since that terminal was not heard.
        surprise: the largest real error of a prediction over the largest expected, as the beams
            met them; None if nothing was predicted.
    """

    leakage: float
    breach: bool
    overslept: int
    surprise: float | None


def audit_packets(
    sent: list[Sent], findings: list[Finding], tracker: Tracker, limit: float
) -> Verdict:
    """Judge the bursts `sent` on a window's `findings`, against a `limit` on Tr(S Q)."""
    leakage, breach, overslept, real, expected = 0.0, False, 0, 0.0, 0.0
    for burst in sent:
        for each in findings:
            found, track = each.found, each.track
            place = (found.time - burst.first) / (burst.last - burst.first)
            missed = found.channel if each.missed is None else each.missed
            shape = np.eye(len(missed), dtype=complex) if each.shape is None else each.shape
            met, unforeseen, shaped, even = couple(burst.beams, place, found.channel, missed, shape)
            spare = max(tracker.live - found.rank, 1)
            noise = even * found.variance / spare
            if track is not None and each.missed is not None:
                # An error that builds up smoothly was smaller during the burst than it is now.
                share = min(_EARLY * track.in_burst, 1.0)
                met, noise = met - (1 - share) * min(unforeseen, met), noise * share
                if not each.dormant:
                    real = max(real, track.in_burst * unforeseen)
                    foreseen = shaped * (each.error + track.bias) + even * track.variance / spare
                    expected = max(expected, track.in_burst * foreseen)
            # Over many bins the noise adds a known amount, and in one it may add or take away.
            bins = len(found.variances)
            met = max(met - noise, noise / math.sqrt(bins)) if bins > 1 else met
            sure = (
                max(math.sqrt(met) - STANDARD_ERRORS * math.sqrt(noise / math.sqrt(bins)), 0.0) ** 2
            )
            # A short packet's own noise must not be read as leakage.
            leakage = max(leakage, met if noise < limit / 10 else sure)
            if sure > limit:
                breach, overslept = True, max(overslept, each.slept)
        if tracker.faint_power:
            beams = burst.beams[-1]
            faint = np.einsum("asf,abf,bsf->", beams.conj(), tracker.faint_now, beams).real
            faint /= beams.shape[-1]
            leakage, breach = max(leakage, faint), breach or faint > limit
    return Verdict(leakage, bool(breach), overslept, real / expected if expected else None)
