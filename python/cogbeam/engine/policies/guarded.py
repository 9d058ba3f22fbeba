"""The policy `guarded`: each detected source at its upper bound, and what its error may leave."""

from ...core import bound
from ...core.estimate.record import Estimate
from ...core.steer.problem import Protection, window_protection
from .base import Policy


class Guarded(Policy):
    """Keeps the limit at primaries that are loud enough to detect, and are as declared."""

    def protect(self, estimate: Estimate) -> Protection:
        return window_protection(estimate, self.settings, bound.needs_strict(estimate))
