"""Holds the data that is about to be sent to the bounds that its weights were designed under."""

import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..core.arrays import Array, diagonal, hermitian, scratch, to_db
from ..core.reasons import Limit, Reason
from ..core.send import kernels
from ..core.steer.precoding import Precoding
from .burst import Burst

_RUN = 1 << 15  # samples that are measured at a time: they stay in cache, and sums stay exact
_FINER = 4  # frequencies measured in each sub-band
_TONE = 3.0  # times its sub-band's bound, which one frequency inside it may leak
_SLACK = 1.02  # for pilots, preambles and the edges of a band
_DEVIATIONS = 6  # by which a burst of Gaussian data strays from its mean less than once in 10^8


class DataGuard:
    """Finds the factor that makes each burst's data safe, and warns once of each kind of fault.

    Independent white data of unit power gets exactly 1, although each burst of it strays a little.

    Args:
        always: hold the power under the policy `paper` too, which promises nothing.
    """

    def __init__(self, always: bool = False) -> None:
        self._always = always
        self._told: set[str] = set()
        self._prepared: tuple[object, Array | None] = None, None

    def prepare(self, data: Sequence[Array], subbands: int, key: object) -> None:
        """Measure the next burst's data before its weights are known. `key` tells it again."""
        if key != self._prepared[0]:
            self._prepared = key, _measured(data, subbands, len(data))

    def scale(self, burst: Burst, data: Sequence[Array] | Array, key: object = ()) -> float:
        """The factor on [stream, time] `data`, which `burst` is changed to show.

        It is 0 if the data is not finite.
        """
        precoding, at = burst.plan.precoding, burst.at
        count, columns = precoding.load_shape[at].tolist()
        length, subbands = len(data[0]), len(burst.weights)
        if not (count and length):
            return 1.0
        used = data[: burst.streams]
        loads = precoding.loads[at, : count * subbands * columns**2].reshape(count, -1)
        (known, moments), self._prepared = self._prepared, (None, None)
        if key != known or moments is None or not len(used) == columns == moments.shape[-1]:
            moments = _measured(used, subbands, columns)
        if moments is None:
            burst.reason = Reason.NOT_FINITE
            self._warn("a burst is withheld", "holds NaN or Inf", "mend the block that makes it")
            return 0.0
        shares = loads.dot(moments.ravel()).real.tolist()
        if subbands > 1:
            narrowness = max(1 - 2 * _filled(moments) / precoding.data_bandwidth[at], 0)
            shares[1:] = [share * (1 + (_TONE - 1) * narrowness) for share in shares[1:]]
        if max(shares) <= _SLACK or not (count > 1 or self._always):
            return 1.0
        terms = precoding.load_terms[at, :count]
        if (shares <= _allowed(terms, length)).all():
            return 1.0
        gain = 1 / max(shares)
        spent = terms[:, 1] + terms[:, 2] * shares * gain
        burst.power, burst.limited_by = float(spent[0]), Limit.DATA
        burst.data_scale_db = min(burst.data_scale_db, float(to_db(gain)))
        if count > 1:
            burst.leakage_bound = float(spent[1:].max())
        self._warn(f"a burst is turned down by {-to_db(gain):.1f} dB", *_fault(moments, len(used)))
        return math.sqrt(gain)

    def _warn(self, what: str, fault: str, cure: str) -> None:
        if fault not in self._told:
            self._told.add(fault)
            warnings.warn(f"{what}, since the data {fault}: {cure}", stacklevel=4)


def untouched(precoding: Precoding, data: Sequence[Array], length: int) -> bool:
    """Whether `DataGuard` would give 1 to each flat frame of `precoding`, all of one `load_shape`.

    Args:
        data: for each stream that is used, the bursts of `length` one after the other.
    """
    frames, (count, columns) = len(precoding.reason), precoding.load_shape[0].tolist()
    if not count:
        return True
    loads = precoding.loads[:, : count * columns**2].reshape(frames, count, -1)
    moments = _moments(data, frames, length, columns)
    shares = (loads * moments.reshape(frames, 1, -1)).real.sum(axis=-1)
    allowed = _allowed(precoding.load_terms[:, :count], length)
    return bool(np.isfinite(moments).all() and (shares <= allowed).all())


def _allowed(terms: Array, length: int) -> Array:
    """The share of each load that `length` samples of independent white data may come to."""
    stray = terms[..., 0] * (_DEVIATIONS / math.sqrt(length))
    return _SLACK + stray + stray**2 / 3


def _fault(moments: Array, streams: int) -> tuple[str, str]:
    """What is most wrong with data of these `moments`, and the cure."""
    moments = moments[:, :streams, :streams]
    whole = moments.sum(axis=0)
    level = diagonal(whole).max()
    alike = np.linalg.eigvalsh(whole)[-1] / level
    filled = _filled(moments)
    if level >= max(alike, 1 / filled):
        return "is louder than unit power", f"multiply it by {level**-0.5:.3g}"
    if alike >= 1 / filled:
        return "is alike on several ports", "give each port its own data, or set streams to 1"
    return (
        "fills too little of the band",
        f"centre it and set data_bandwidth to about {max(filled, 0.01):.2g}, or spread it wider",
    )


def _filled(moments: Array) -> float:
    """The share of the band that the streams fill."""
    spectra = diagonal(moments)
    return float(np.sum(spectra.mean(axis=0) ** 2) / (np.sum(spectra**2) / len(spectra) + 1e-100))


def _measured(data: Sequence[Array] | Array, subbands: int, columns: int) -> Array | None:
    """[subband, column, column] each sub-band's part in the `_moments`; None if not finite."""
    if subbands > 1:
        return _spectra(data, subbands, columns)
    moments = _moments(data, 1, len(data[0]), columns)
    return moments if np.isfinite(moments).all() else None


def _moments(data: Sequence[Array] | Array, frames: int, length: int, columns: int) -> Array:
    """[frame, column, column] the mean of conj(d_i) d_j over each burst of `length`."""
    sums = np.zeros((frames, columns, columns), complex)
    add = kernels.add_moments if len(data) <= kernels.PORTS else kernels.add_moments.plain
    with np.errstate(all="ignore"):
        add(kernels.ports(data), len(data), length, sums)
        sums += hermitian(sums)
        return sums * _halved(columns) / length


@functools.cache
def _halved(columns: int) -> Array:
    return 1 - np.eye(columns) / 2


def _spectra(data: Sequence[Array] | Array, subbands: int, columns: int) -> Array | None:
    length, size = len(data[0]), subbands * _FINER
    pairs = [(row, column) for column in range(len(data)) for row in range(column + 1)]
    sums = np.zeros((size, columns, columns), complex)
    fast = kernels.add_spectra.ready and size.bit_count() == 1 and len(data) <= kernels.PORTS
    run = max((_RUN << 4 * fast) // size, 1) * size  # The kernel has a sum in each lane.
    with np.errstate(all="ignore"):
        for start in range(0, length, run):
            parts = [stream[start : start + run] for stream in data]
            if fast:
                kernels.add_spectra(kernels.ports(parts), len(parts), sums)
            else:
                _add_spectra(parts, pairs, sums)
    if not np.isfinite(sums).all():
        return None
    for row, column in pairs:
        sums[:, column, row] = sums[:, row, column].conj()
    # Each frequency is shared between the two sub-bands around it.
    sums = sums.reshape(subbands, _FINER, columns, columns) / (length * size)
    upper = (sums * (np.arange(_FINER) / _FINER)[:, None, None]).sum(axis=1)
    return sums.sum(axis=1) - upper + np.roll(upper, 1, axis=0)


def _add_spectra(parts: list[Array], pairs: list[tuple[int, int]], sums: Array) -> None:
    """The blocks have no window, so that every sample counts the same."""
    size, count = len(sums), len(parts[0])
    lines = scratch("measured", len(parts), -(-count // size) * size)
    for line, part in zip(lines, parts, strict=True):
        line[:count], line[count:] = part, 0
    spectra = fft.fft(lines.reshape(len(parts), -1, size), overwrite_x=True)
    real = spectra.view(np.float32)
    for row, column in pairs:
        both = np.einsum("bf,bf->f", real[row], real[column])
        sums[:, row, column] += both[::2] + both[1::2]
        if row != column:
            both = np.einsum("bf,bf->f", (1j * spectra[row]).view(np.float32), real[column])
            sums[:, row, column] += 1j * (both[::2] + both[1::2])
