"""The noise floor: from a recording of noise alone, or from what a busy one shows of it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.estimate.noise import NoiseFloor
from ...core.estimate.noise_tracker import NoiseTracker
from ...core.estimate.rank import mdl_rank, tail_means
from ...core.frames import Frame
from ...core.hear.covariance import subband_covariance, subband_share
from ...core.hear.listening import Listener, Windows
from ...core.quantiles import least_eigenvalue, mean_power_quantile
from ...errors import CogbeamError
from ...recordings import Recording
from ...settings.transmitter import MOST_SEGMENTS, Settings
from .activity import Timeline
from .sampling import eigenvalues, lags_of, spread_evenly

GIVEN, QUIET, TRACKED, WEAKEST = "given", "quiet_stretches", "single_slots", "weakest_directions"
"""Where a survey's noise floor comes from. The last is only a guess."""

UNEVEN = 0.75
"""The relative error of that guess, which allows for floors 6 dB apart."""

_NOISE_VALUES = 1 << 20  # samples of all antennas that are enough to measure a floor
_OUTLIER = 1e-4
_POINTS = 16  # of the noise's spectrum
_WHITE = 0.9  # the efficiency from which noise counts as white
_PIECE = 256  # samples for each antenna, which the listener cuts into its shortest segments
_FRAMES = 16
_LOUD = 6.0


def noise_only_floor(recording: Recording) -> NoiseFloor:
    """The floor in a recording that was made while nobody sent."""
    return NoiseFloor.measure(
        recording.read(0, _NOISE_VALUES // recording.antennas), recording.name
    )


def find_floor(
    recording: Recording, timeline: Timeline, frame: Frame, subbands: int
) -> tuple[NoiseFloor, str]:
    """The best evidence of the noise that the listen windows hold, and its origin.

    The other samples are left for the report to be measured on.
    """
    antennas = recording.antennas
    ends = np.arange(len(timeline.power)) * timeline.block % frame.length + timeline.block
    listening = ends <= frame.learn
    timeline = replace(timeline, power=np.where(listening, timeline.power, np.nan))
    windows = _listen_windows(recording, frame, subbands)
    if not windows:
        return NoiseFloor(np.array([1e-20]), UNEVEN), WEAKEST
    covariances = subband_covariance(np.array([lags_of(window, subbands) for window in windows]))
    spectrum = _weakest_spectrum(windows)
    efficiency = 1.0 if spectrum is None else 1 / float(np.mean(spectrum**2))
    lengths = np.array([window.shape[1] for window in windows])
    samples = np.maximum(lengths * min(subband_share(subbands), efficiency), antennas + 1)

    def plausible(floor: NoiseFloor) -> bool:
        """A signal can pass for noise, unless something is louder and no direction is quieter."""
        if not (timeline.active(floor) & (timeline.power > 2 * floor.power.mean())).any():
            return False
        least = eigenvalues(covariances / np.sqrt(np.outer(floor.power, floor.power)))[..., -1]
        lowest = least_eigenvalue(antennas, samples, 0.1) / (1 + 3 * floor.error)
        return bool(np.mean(least.mean(axis=1) < lowest) <= 0.25)

    quiet, tracked = _quietest(recording, timeline), _tracked(windows, efficiency)
    quiet, tracked = (floor if floor and plausible(floor) else None for floor in (quiet, tracked))
    # Beside faint sources, the tracker takes part of one for an antenna's noise.
    if tracked and np.mean(timeline.power[listening] > _LOUD * tracked.power.mean()) < 0.5:
        tracked = None
    if quiet and not (tracked and tracked.error < quiet.error / 2):
        return quiet, QUIET
    if tracked:
        return replace(tracked, spectrum=spectrum), TRACKED
    values = eigenvalues(covariances)
    ranks = mdl_rank(values, samples[:, None])[..., None]
    level = np.median(np.take_along_axis(tail_means(values), ranks, -1).mean(axis=1), axis=0)
    return NoiseFloor(level, UNEVEN, efficiency, spectrum), WEAKEST


def _listen_windows(recording: Recording, frame: Frame, subbands: int) -> list[Array]:
    """The samples of a few windows that are finite and not constant."""
    antennas = recording.antennas
    longest = max(_NOISE_VALUES // _FRAMES // antennas, 4 * antennas * subbands)
    windows = []
    for index in spread_evenly(max(recording.length // frame.length, 1), _FRAMES):
        window = recording.read(index * frame.length, min(frame.learn, longest))
        if lags_of(window, 1) is not None:
            windows.append(window)
    return windows


def _weakest_spectrum(windows: list[Array]) -> Array | None:
    """The shape of the weakest direction over frequency, with mean 1; None if it is flat."""
    found = [lags_of(w, _POINTS) for w in windows if w.shape[1] >= 2 * _POINTS * len(w)]
    if not found:
        return None
    weakest = eigenvalues(subband_covariance(np.array(found)))[..., -1]
    shape = (weakest / weakest.mean(axis=1, keepdims=True)).mean(axis=0)
    return None if 1 / np.mean(shape**2) > _WHITE else shape


def _tracked(windows: list[Array], efficiency: float) -> NoiseFloor | None:
    """The floor beside the sources, in the parts of `windows` where few of them send."""
    antennas = len(windows[0])
    tracker = NoiseTracker(antennas, efficiency)
    listener = Listener(Settings(segments=MOST_SEGMENTS))
    for window in windows:
        for piece in np.array_split(window, -(-window.shape[1] // (_PIECE * antennas)), axis=1):
            heard = listener.measure(Windows.of(piece[None]))[0]
            if not heard.reason[0]:
                tracker.update(heard.segments[0], piece.shape[1] / heard.segment_count[0])
    return tracker.floor


def _quietest(recording: Recording, timeline: Timeline) -> NoiseFloor | None:
    """The floor in the quietest stretches, unless the antennas share a signal even there."""
    # Zeros are padding or lost samples, and the blocks beside them are partly that.
    usable = ndimage.minimum_filter1d(np.isfinite(timeline.power) & (timeline.power > 0), 3)
    if not usable.any():
        return None
    power = np.where(usable, timeline.power, np.inf)
    spread = mean_power_quantile(recording.antennas * timeline.block / 2, _OUTLIER)
    # The quietest block is quiet by chance, so climb from it to the middle of its kind.
    quiet = power <= power.min()
    for _ in range(8):
        quiet = power <= power[quiet].mean() * spread
    # The first and last block of a stretch may hold the edge of a burst.
    inner = ndimage.minimum_filter1d(quiet, 3)
    blocks = np.flatnonzero(inner if inner.sum() >= 8 else quiet)
    blocks = blocks[: max(_NOISE_VALUES // recording.antennas // timeline.block, 1)]
    runs = np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1)
    parts = [recording.read(run[0] * timeline.block, len(run) * timeline.block) for run in runs]
    try:
        return NoiseFloor.measure(np.concatenate(parts, axis=1))
    except CogbeamError:
        return None
