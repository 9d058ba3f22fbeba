"""The policy `strict`: a bound on the whole covariance, which needs no rank."""

import numpy as np

from ...core.estimate.record import Estimate
from ...core.steer.problem import Protection, window_protection
from .base import Policy


class Strict(Policy):
    """Keeps the limit at any primary that sends, however faint, at a cost in rate."""

    def protect(self, estimate: Estimate) -> Protection:
        return window_protection(estimate, self.settings, np.ones(len(estimate.reason), bool))
