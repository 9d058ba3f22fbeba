"""Beams and their powers, across space and sub-bands, behind a hard or a soft null.

Arrays here are [frame, subband, ...]; powers and leakage are means over the sub-bands.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, compose, energy, hermitian, mean
from ..eigen import eigh
from .waterfill import water_fill

_BISECTIONS = 11


@dataclass(frozen=True)
class Beams:
    """A precoder in two factors, `shape @ inner`.

    Attributes:
        shape: [frame, subband, antenna, antenna] makes the null. It is Hermitian and, unlike
            the vectors that it is made of, smooth over frequency.
        inner: [frame, subband, antenna, stream] steers and sets the powers.
    """

    shape: Array
    inner: Array

    @property
    def weights(self) -> Array:
        """[frame, subband, antenna, stream]."""
        return self.shape @ self.inner


def spent(weights: Array, cost: Array | None = None) -> Array:
    """[frame] the power Tr(W W^H), or Tr(W W^H cost)."""
    costly = weights if cost is None else cost @ weights
    return (weights.conj() * costly).real.sum(axis=(1, 2, 3)) / weights.shape[1]


def rate_nats(weights: Array, channel: Array) -> Array:
    """[frame] log det(I + H W W^H H^H), for a channel in units of the receiver's noise."""
    seen = channel @ weights
    return mean(np.linalg.slogdet(np.eye(seen.shape[-1]) + hermitian(seen) @ seen)[1])


def modes(channel: Array, streams: int) -> tuple[Array, Array]:
    """The strongest `streams` power gains of a channel, and the unit beams that have them."""
    gains, outputs = eigh(channel @ hermitian(channel))
    gains, outputs = gains[..., : -streams - 1 : -1], outputs[..., : -streams - 1 : -1]
    real = gains > 1e-12 * gains[..., :1] + 1e-200
    gains = np.where(real, gains, 0)
    return gains, hermitian(channel) @ outputs * (real / np.sqrt(gains + ~real))[..., None, :]


def fill(gains: Array, beams: Array, power: Array) -> Array:
    """`beams` with a mean `power` [frame] water-filled over all sub-bands and modes."""
    frames, subbands = gains.shape[:2]
    shares = water_fill(gains.reshape(frames, -1), power * subbands).reshape(gains.shape)
    return beams * np.sqrt(shares)[..., None, :]


def soft_null(channel: Array, bound: Array, power: Array, allowance: float, streams: int) -> Beams:
    """Maximise the rate subject to Tr(S) <= `power` and Tr(S `bound`) <= `allowance`.

    The two constraints are weighted into one, Tr(S (I + w bound)) <= power + w allowance, which
    water-filling solves. The weight w is bisected until neither is the more broken.
    """
    costs, axes = eigh(bound)
    costs = np.maximum(costs, 1e-14 * costs[..., -1:])
    turned = channel @ axes
    low = np.log(1e-3 / costs.max(axis=(1, 2)))
    high = np.log(1e3 / costs.min(axis=(1, 2)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        weight = np.exp(middle)
        damping = (1 + weight[:, None, None] * costs) ** -0.5
        gains, beams = modes(turned * damping[..., None, :], streams)
        inner = fill(gains, beams, power + weight * allowance)
        along = energy(inner).sum(axis=-1) * damping**2
        leaky = (along * costs).sum(axis=(1, 2)) * power > along.sum(axis=(1, 2)) * allowance
        low, high = np.where(leaky, middle, low), np.where(leaky, high, middle)
    return Beams(compose(axes, damping), axes @ inner)
