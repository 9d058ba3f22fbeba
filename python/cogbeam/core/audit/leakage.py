"""What a burst leaked, judged on the listen window that follows it.

A terminal that is heard with the covariance Q while it sends gets at most Tr(S Q) / p from a burst
with the conjugated covariance S. Figures here are Tr(S Q) at the worst terminal.
"""

import numpy as np

from ..arrays import Array, energy, hermitian, mean
from ..estimate.record import Estimate
from ..hear.pieces import ShortTimeCovariances
from ..quantiles import mean_power_quantile

STANDARD_ERRORS = (
    1.5  # standard errors by which an audit must exceed the limit to count as a breach
)


def audit_windows(
    beams: Array, estimate: Estimate, pieces: ShortTimeCovariances, duty: float
) -> Array:
    """Audit a batch of bursts, on the piece of the next window that each couples to most.

    Args:
        beams: [frame, subband, antenna, stream] as the receive chains would see them.
        duty: stands in for the pieces, where the accumulator measured none.

    Returns:
        [2, frame] the audit, and what is left of it beyond the error that noise leaves.
    """
    subbands, antennas = beams.shape[1:3]
    beams = beams * estimate.gain[..., None]
    signal = estimate.signal * (np.arange(antennas) >= estimate.dead.sum(axis=1)[:, None, None])
    along = hermitian(estimate.vectors) @ beams * (signal > 0)[..., None]
    average = (energy(along).sum(axis=-1) * signal).sum(axis=(1, 2)) / subbands
    worst = average / duty
    if most := int(pieces.piece_count.max()):
        # Only the part of a beam in the sources' directions counts: the rest would measure noise.
        inside = estimate.vectors @ along / np.sqrt(estimate.noise)[..., None]
        sent = (inside @ hermitian(inside)).conj().reshape(len(beams), -1, 1).astype(np.complex64)
        there = np.arange(most) < pieces.piece_count[:, None]
        with np.errstate(all="ignore"):
            heard = (pieces.pieces[:, :most].reshape(len(beams), most, -1) @ sent)[..., 0].real
        # The loudest of many pieces is loud partly by chance.
        lengths = pieces.piece_spans[:, :most, 0]
        if (lengths == lengths[:, :1]).all():
            lengths = pieces.piece_length[:, None]
        samples = subbands * lengths * (estimate.samples / estimate.learn)[:, None]
        chance = mean_power_quantile(np.maximum(samples, 1), 1 / (2 * most))
        peak = np.where(there, heard / chance, 0).max(axis=1) - energy(along).sum(axis=(1, 2, 3))
        worst = np.where(there[:, 0], np.fmax(peak / subbands, average), worst)
    errors = np.where(signal > 0, 1 + 1 / np.maximum(signal, 0.01), 0).sum(axis=-1)
    noise = mean(errors * energy(beams).sum(axis=(2, 3))) / estimate.samples
    return _with_lower_bound(worst, noise * worst / np.maximum(average, 1e-100))


def _with_lower_bound(audit: Array, noise: Array | float) -> Array:
    audit = np.maximum(audit, 0)
    return np.array([audit, np.maximum(np.sqrt(audit) - STANDARD_ERRORS * np.sqrt(noise), 0) ** 2])
