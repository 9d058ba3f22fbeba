"""What any data would cost through a burst's weights, so that the gate can judge the real data.

A load is a matrix Q in each sub-band. Data d uses up the share mean(d^H Q d) of what is allowed.
The first load is the transmit power, and the others are the leakage bounds.
"""

import functools

import numpy as np
from scipy import fft

from ..arrays import Array, compose, diagonal, energy, hermitian
from ..eigen import eigh

MOST_LOADS = 12
ROOM = 3
"""A frame's loads take at most as many entries as this many covariances do."""


def white(costs: Array) -> Array:
    """What independent white data of unit power spends of [..., subband, stream, stream] costs."""
    return diagonal(costs).sum(axis=(-2, -1)) / costs.shape[-3]


def weigh(spectra: Array, limits: Array) -> Array:
    """[frame, 1 + limit, subband, stream, stream] W^H W and each W^H R W, at their worst knots.

    Args:
        spectra: [frame, knot, subband, antenna, stream] the weights.
        limits: those of the `Problem`.
    """
    spectra = spectra[:, None]
    met = limits @ spectra
    plain = np.broadcast_to(spectra, met[:, :1].shape)
    costs = hermitian(spectra) @ np.concatenate([plain, met], axis=1)
    if costs.shape[2] > 1:
        worst = white(costs).argmax(axis=2)
        costs = np.take_along_axis(costs, worst[..., None, None, None, None], axis=2)
    return costs[:, :, 0]


def excess(fine: Array, heard: Array, predicted: Array) -> tuple[Array, Array]:
    """How much more was heard through a filter than the sub-bands predict.

    Args:
        fine: [frame, 2 subband, antenna, stream] its response, as the receive chains see it.
        heard: [frame, 2 subband, antenna, antenna] the spectrum at those frequencies.
        predicted: [frame, subband, antenna, antenna].

    Returns:
        [frame] the amount, and [frame, subband, stream, stream] its spread, with a `white` of 1.
    """
    through = hermitian(fine) @ (heard.conj() @ fine)
    centres, halves = fine[:, ::2], through[:, 1::2]
    smooth = through[:, ::2] / 2 + (halves + np.roll(halves, 1, axis=1)) / 4
    more = smooth - hermitian(centres) @ (predicted.conj() @ centres)
    values, vectors = eigh(more if np.isfinite(more).all() else np.nan_to_num(more))
    where = compose(vectors, np.maximum(values, 1e-100))
    return white(more), where / white(where)[:, None, None, None]


def as_shares(
    costs: Array, floors: Array, rooms: Array, bandwidth: float, antennas: int
) -> tuple[Array, Array, Array]:
    """The `loads`, `load_shape` and `load_terms` of a `Precoding`.

    Args:
        costs: from `weigh`.
        floors, rooms: [frame, load] what is spent without any data, and what is left for it.
    """
    frames, count, subbands, streams, _ = costs.shape
    band = _band(subbands, bandwidth)
    if count > (most := min(MOST_LOADS, ROOM * antennas**2 // streams**2)):
        # The lightest become one, which is no less than any of them.
        order = [0, *1 + np.argsort(-white(costs).sum(axis=0)[1:])]
        costs, floors, rooms = costs[:, order], floors[:, order], rooms[:, order]
        costs[:, most - 1] = costs[:, most - 1 :].sum(axis=1)
        floors[:, most - 1] = floors[:, most - 1 :].max(axis=1)
        rooms[:, most - 1] = rooms[:, most - 1 :].min(axis=1)
        costs, floors, rooms, count = costs[:, :most], floors[:, :most], rooms[:, :most], most
    rooms = np.maximum(rooms, np.einsum("flkss,k->fl", costs.real, band) + 1e-100)
    spreads = np.sqrt(energy(costs).sum(axis=(3, 4)) @ band / bandwidth) / rooms
    loads = costs / rooms[..., None, None, None]
    terms = np.empty((frames, count, 3))
    terms[..., 0], terms[..., 1], terms[..., 2] = spreads, floors, rooms
    return loads.reshape(frames, -1), np.array([(count, streams)]).repeat(frames, axis=0), terms


@functools.lru_cache(maxsize=16)
def _band(subbands: int, bandwidth: float) -> Array:
    """[subband] the weights of a mean over the data's band."""
    inside = np.abs(fft.fftfreq(subbands)) <= bandwidth / 2
    return inside / inside.sum()
