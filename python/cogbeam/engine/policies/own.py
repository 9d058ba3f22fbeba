"""Runs a method that a user wrote, or one of the simulator's baselines, in a policy's place."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, compose, hermitian, joined, taken
from ...core.estimate.record import Estimate
from ...core.frames import Frames
from ...core.reasons import Reason, silence
from ...core.steer.beams import Beams, fill, modes, soft_null
from ...core.steer.filters import as_beams
from ...core.steer.precoding import Precoder, Precoding, Steering
from ...core.steer.problem import Problem, Protection
from ...errors import CogbeamError
from ...settings import Settings
from ..methods import BurstView, Filters, WindowView
from ..records import Audit, Estimation, Overview, Plan
from .audited import Audited
from .paper import Paper


class _Fault(Exception):
    """What a method did wrong."""


class _Caller:
    """Asks a method for one burst's weights. Whatever goes wrong there silences that frame."""

    def __init__(self, precoder: Precoder, settings: Settings) -> None:
        policy: Any = settings.policy
        self.method, self._precoder = policy.make(), precoder
        self._told = False

    def design(
        self,
        estimate: Estimate,
        protection: Protection,
        frames: Frames,
        age: Array,
        steering: Steering,
    ) -> Precoding:
        """What it sends in one frame, turned down as far as `protection` needs."""
        precoder = self._precoder
        problem = precoder.pose(estimate, protection, age, frames.burst, steering)
        taps, reason = None, Reason.NO_FREE_DIMENSION
        try:
            taps = None if problem.reason[0] else self._taps(problem, estimate, frames)
        except _Fault as fault:
            reason = Reason.METHOD_FAILED
            if not self._told:
                self._told = True
                warnings.warn(
                    f"{type(self.method).__name__}.{fault} in frame {frames.index[0]}. That frame "
                    "is silent, as is any other in which it fails",
                    stacklevel=1,
                )
        if taps is None or not taps.any():
            silent = silence(problem.reason, problem.reason == 0, reason)
            return Precoding.silent(silent, precoder.settings)
        return precoder.check(problem, taps[:, None], estimate, at_most=1.0)

    def _taps(self, problem: Problem, estimate: Estimate, frames: Frames) -> Array | None:
        precoder, index = self._precoder, int(frames.index[0])
        subbands, antennas = precoder.subbands, precoder.antennas
        free = problem.basis[0] * problem.free[0][:, None, :]
        heard = estimate.vectors[0] * np.sqrt(estimate.signal[0])[:, None, :]
        heard = heard[..., int(estimate.dead.sum()) :]
        if estimates := hasattr(self.method, "estimate"):
            covariance = compose(estimate.vectors[0], estimate.eigenvalues[0])
            window = WindowView(index, covariance, float(estimate.samples[0]))
            heard = self._array("estimate", self._call("estimate", window), antennas, "rank")
        # The air reverses a channel by transposing it, so we send along the conjugate.
        paths = (heard * (estimate.gain[0] / precoder.chains)[..., None]).conj()
        interference = paths @ hermitian(paths) / precoder.primary_power
        if estimates:
            dead = np.diag(estimate.dead[0]) * (1 + np.abs(interference).sum())
            costs, axes = np.linalg.eigh(interference + dead)
            free = axes * (costs <= 1e-12 * costs[:, -1:])[:, None, :]
        unknown = np.eye(antennas) * (problem.mask[0] > 0)[:, None, None]
        view = BurstView(
            frame=index,
            samples=int(frames.burst[0]),
            channel=unknown + 0j if problem.channel is None else problem.channel[0].copy(),
            interference=interference,
            null_space=free @ hermitian(free),
            bound=problem.bound[0] / precoder.primary_power,
            power=float(problem.power[0]),
            limit=precoder.limit,
            streams=problem.streams,
        )
        if bounds := hasattr(self.method, "bound"):
            if (found := self._call("bound", view)) is None:
                return None
            bound = self._array("bound", found, antennas, "antenna", least=antennas)
            view = replace(view, bound=(bound + hermitian(bound)) / 2)
        if not hasattr(self.method, "precode"):
            return precoder.filters(problem, _water_filled(view, soft=bounds))
        if (found := self._call("precode", view)) is None:
            return None
        if isinstance(found, Filters):
            taps = self._array("precode", found.taps, problem.streams, "stream")
            return taps[None] * problem.alive[..., None]
        weights = self._array("precode", found, problem.streams, "stream")[None]
        if subbands == 1 or not weights.any():
            return weights * problem.alive[..., None]
        return precoder.filters(problem, as_beams(weights))

    def _call(self, name: str, view: Any) -> Any:
        try:
            return getattr(self.method, name)(view)
        except (Exception, SystemExit) as error:
            trace: Any = error.__traceback__
            line = f" at line {trace.tb_next.tb_lineno}" if trace.tb_next else ""
            raise _Fault(f"{name} raised {type(error).__name__} ({error}){line}") from None

    def _array(self, name: str, found: Any, most: int, last: str, least: int = 0) -> Array:
        """What a method returned, as [subband, antenna, at `most`]. One matrix serves them all."""
        subbands, antennas = self._precoder.subbands, self._precoder.antennas
        try:
            values = np.array(found, complex)
        except (TypeError, ValueError):
            raise _Fault(f"{name} returned {type(found).__name__}, not an array,") from None
        shape = values.shape
        if shape[:-1] not in ((antennas,), (subbands, antennas)) or not least <= shape[-1] <= most:
            columns = most if least else f"at most {most}"
            raise _Fault(
                f"{name} returned the shape {list(shape)}, and not [subband, antenna, {last}] = "
                f"[{subbands}, {antennas}, {columns}],"
            )
        if not (np.abs(values) < 1e15).all():
            raise _Fault(f"{name} returned NaN, Inf or a huge value")
        return np.broadcast_to(values, (subbands, *shape[-2:]))


def _water_filled(view: BurstView, soft: bool) -> Beams:
    """The engine's own precoder: behind a hard null, or else under the view's bound."""
    channel, power = view.channel[None], np.array([view.power])
    if soft:
        bound = view.bound + 1e-6 * view.limit / view.power * np.eye(channel.shape[-1])
        beams = soft_null(channel, bound[None], power, view.limit, view.streams)
        spent = np.einsum("fkas,kab,fkbs->", beams.weights.conj(), bound, beams.weights).real
        over = max(spent / len(bound) / view.limit, 1)
        return Beams(beams.shape, beams.inner / np.sqrt(over))
    shape = view.null_space[None]
    return Beams(shape, fill(*modes(channel @ shape, view.streams), power))


class Checked(Audited):
    """A user's method, whose weights must keep the power limit and the bounds of `audited`."""

    compiled_design = False

    def __init__(self, precoder: Precoder, settings: Settings) -> None:
        super().__init__(precoder, settings)
        self._caller = _Caller(precoder, settings)

    def design(
        self,
        estimate: Estimate,
        protection: Protection,
        frames: Frames,
        age: Array,
        steering: Steering,
    ) -> Precoding:
        protection = replace(protection, waived=not self.settings.check_weights)
        return self._caller.design(estimate, protection, frames, age, steering)


class Baseline(Paper):
    """A method for comparison, which nothing checks. It may read the simulator's truth.

    One whose `listens` is False is an oracle: its burst fills the listen window too.
    """

    def __init__(self, precoder: Precoder, settings: Settings) -> None:
        if settings.check_weights:
            raise CogbeamError(f"the baseline {settings.policy} needs check_weights off")
        super().__init__(precoder, settings)
        self._caller = _Caller(precoder, settings)

    def plan(self, estimation: Estimation, steering: Steering) -> Plan:
        frames, estimate = estimation.frames, estimation.estimate
        overview = Overview.of(estimate)
        if not getattr(self._caller.method, "listens", True):
            frames = replace(frames, learn=0 * frames.learn, gap=0 * frames.gap)
            estimate = replace(estimate, reason=0 * estimate.reason, dead=estimate.dead & False)
            overview = replace(overview, noise=overview.noise * np.nan)
        designs = []
        for at in [slice(at, at + 1) for at in range(len(frames.index))]:
            one, own = taken(estimate, at), taken(frames, at)
            protection = replace(self.protect(one), waived=True, known=False)
            designs.append(self._caller.design(one, protection, own, own.length, steering.of(at)))
        return Plan(frames, joined(designs), overview, Audit.blank(len(designs)))
