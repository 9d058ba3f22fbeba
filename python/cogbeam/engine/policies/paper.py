"""The policy `paper`: a hard null, and a cap on the power that grows with the learning time."""

import numpy as np

from ...core.bound import Bound
from ...core.estimate.record import Estimate
from ...core.steer.problem import Protection
from .base import Policy


class Paper(Policy):
    """Tr(C) <= gamma N, as Zhang, Gao and Liang have it. It promises nothing of single frames."""

    promises = False

    def protect(self, estimate: Estimate) -> Protection:
        settings, never = self.settings, np.zeros(len(estimate.reason), bool)
        # Lemma 1: the mean leakage of unit power behind a hard null is 1 / (a N p).
        lemma = np.eye(settings.antennas) / (
            settings.primary_duty * estimate.samples[:, None, None, None]
        )
        bound = Bound(np.broadcast_to(lemma, estimate.vectors.shape)[None], 0 * estimate.noise)
        declared = settings.primary_power_db is not None
        gamma = settings.gamma or (self.precoder.allowance if declared else np.inf)
        return Protection(
            [bound],
            never,
            never,
            settings.primary_duty,
            cap=gamma * estimate.samples,
            enforced=False,
            known=declared,
        )
