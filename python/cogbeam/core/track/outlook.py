"""The policy `audited`: what the next burst must allow for, from all the windows so far."""

import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...settings import Settings
from ..arrays import Array, diagonal, energy, hermitian
from ..estimate.record import Estimate
from .margin import Margin, Start
from .rest import Rest
from .tracker import Finding, Tracker

_UNHEARD = 4.0  # A terminal not heard yet may couple to a beam this much more than the loudest.
_OFTEN = 0.35


@dataclass(frozen=True)
class Outlook:
    """The primaries during one burst, as heard: in units of our noise, and while they send.

    Attributes:
        paths: for each terminal, [knot, subband, antenna, rank] its predicted channel.
        errors: for each, [subband, antenna, antenna] the margin for that prediction's error.
        rest: [subband, antenna, antenna] a bound on whatever is not followed.
        policy: also keep this policy's bound on the last window alone; or "".
        duty: the least share of that window in which one of its terminals sent.
        caution: 1 at the start, when a terminal may be anywhere, and later 0.
        unheard: what a beam of unit power might bring to a terminal that nobody has heard.
        filter_leak: what it may bring between the sub-bands to one that this window missed.
    """

    paths: list[Array]
    errors: list[Array]
    rest: Array
    policy: str
    duty: float
    caution: float
    unheard: float
    filter_leak: float


class Watch:
    """Holds all that `audited` remembers, and turns it into each frame's `Outlook`."""

    def __init__(self) -> None:
        self.tracker, self.rest, self.margin, self.start = Tracker(), Rest(), Margin(), Start()
        self.filter_leaks: deque[float] = deque(maxlen=16)
        self.heard_any = False  # in the last window

    def learn(self, estimate: Estimate, findings: list[Finding], beams: list[Array]) -> None:
        """Take in a window's `findings`, and the last burst's `beams` at the time of each."""
        self.heard_any = bool(findings)
        explained = sum(each.seen.basis.shape[-1] for each in findings)
        self.rest.hear(estimate, explained, bool(self.tracker.present))
        real = expected = 0.0
        for found, weights in zip(findings, beams, strict=False):
            if found.missed is not None and found.expected is not None:
                seen, scale = found.seen, found.seen.level * found.in_burst
                noise = seen.noise / max(seen.spare, 1) * energy(weights).sum()
                spread = (weights.conj() * (found.expected @ weights)).real.sum()
                expected = max(expected, scale * (spread + noise))
                real = max(real, scale * energy(hermitian(weights) @ found.missed).sum())
        # Only the terminal that sets the power, and the one that comes off worst, matter.
        if expected and not self.tracker.redrawn:
            self.margin.note(real / expected)

    def outlook(
        self,
        estimate: Estimate,
        findings: list[Finding],
        settings: Settings,
        heard_before: float = 0.0,
    ) -> Outlook:
        """What to expect after one window, but for the paths. `heard_before` is `Planner`'s."""
        present, antennas = self.tracker.present, settings.antennas
        shares = [each.seen.share for each in findings]
        gain = estimate.gain[0]
        rest = self.rest.bound * (gain[:, :, None] * gain[:, None, :]) / settings.primary_duty
        ranks = [each.seen.basis.shape[-1] for each in findings]
        duty = 0.9 * min(np.divide(shares, ranks)) if findings else settings.primary_duty
        if self.rest.heard.any() or not all(each.seen.spare for each in findings):
            duty = min(duty, settings.primary_duty)
        loudest = max([each.level for each in present] + [diagonal(rest).sum() / len(rest)])
        directions = antennas - int(estimate.dead.sum())
        policy = "" if 0 < sum(each.rank for each in present) < directions else "guarded"
        if self.tracker.redrawn:
            present, rest = [], 0 * rest
            policy = "strict" if self.rest.marginal > _OFTEN else "guarded"
        absent = any(each.silent_for for each in present)
        return Outlook(
            paths=[],
            errors=[],
            rest=rest + self.tracker.crowded_out,
            policy=policy,
            duty=duty,
            caution=self.start.caution(shares, settings.risk),
            unheard=_UNHEARD * max(loudest / antennas, heard_before),
            filter_leak=2 * statistics.median(self.filter_leaks or [0]) * absent,
        )

    def during(
        self, outlook: Outlook, knots: Array, end: float, risk: float, early: bool = False
    ) -> Outlook:
        """`outlook` with the paths at the times `knots`, the last of which is the next window's.

        The burst lasts from the first of them to `end`. `early` is as in `Terminal.burst_error`.
        """
        present = [] if self.tracker.redrawn else self.tracker.present
        factor = self.margin.factor(risk)
        errors = [
            factor * each.level * each.rank * each.burst_error(knots, end, early)
            for each in present
        ]
        return replace(outlook, paths=[each.path(knots) for each in present], errors=errors)
