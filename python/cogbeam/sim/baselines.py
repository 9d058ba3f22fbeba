"""The methods that cognitive beamforming is compared with. The oracles read the simulator's truth.

Channels here are [bin, receiver antenna, antenna] in units of the receiver's noise. A cost is
[bin, antenna, antenna]: the mean over the bins of Tr(S cost) is what a covariance S spends of a
limit of 1.
"""

import numpy as np
from scipy import optimize

from ..core.arrays import Array, compose, energy, hermitian
from ..core.quantiles import mean_power_quantile
from ..core.steer.beams import Beams, fill, modes, spent
from ..core.steer.filters import band_mask, response, smooth_filters
from ..engine.methods import BurstView, Filters
from ..settings import Settings
from ..settings.methods import OwnMethod
from .rate import is_flat, receiver_whitener
from .world import Truth, World


def water_filled(channel: Array, shape: Array, power: float, streams: int) -> Beams:
    """The best beams on `channel` inside the range of the projector `shape`."""
    gains, directions = modes((channel @ shape)[None], streams)
    return Beams(shape[None], fill(gains, directions, np.array([power])))


def unconstrained(channel: Array, power: float, streams: int) -> Beams:
    """Water-filling with no thought of the primaries."""
    everywhere = np.eye(channel.shape[-1], dtype=complex) * np.ones((len(channel), 1, 1))
    return water_filled(channel, everywhere, power, streams)


def null_projector(gram: Array) -> Array:
    """Projects onto the directions that the channels of this [..., antenna, antenna] Gram miss."""
    values, vectors = np.linalg.eigh(gram)
    return compose(vectors, values <= 1e-10 * values[..., -1:])


def underlay(channel: Array, costs: Array, power: float, streams: int) -> Beams:
    """Water-filling without a null, at the most power that keeps each of the [limit] `costs`."""

    def excess(level: float) -> float:
        beams = unconstrained(channel, power * np.exp(level), streams)
        return float(_spending(beams.weights, costs).max(initial=0)) - 1

    level = optimize.brentq(excess, -200, 0, xtol=1e-4) if excess(0) > 0 > excess(-200) else 0
    return unconstrained(channel, power * np.exp(level), streams)


def optimal(channel: Array, costs: Array, power: float, streams: int) -> Beams:
    """The highest rate within `power` and each of the [limit] `costs`.

    The problem is convex. With a price on each limit it is water-filling to a level of 1 on the
    channel whitened by the priced costs, so only the prices have to be searched.
    """
    supply = np.broadcast_to(np.eye(channel.shape[-1]) / power, (1, *costs.shape[1:]))
    costs = np.concatenate([supply, costs])

    def at(log_prices: Array) -> tuple[Beams, float]:
        values, axes = np.linalg.eigh(np.tensordot(np.exp(log_prices), costs, 1))
        shape = compose(axes, np.maximum(values, 1e-15 * values[:, -1:]) ** -0.5)
        gains, directions = modes(channel @ shape, streams)
        gains = np.maximum(gains, 1)
        beams = Beams(shape[None], (directions * np.sqrt(1 - 1 / gains)[:, None])[None])
        return beams, float((np.log(gains) - 1 + 1 / gains).sum()) / len(channel)

    def dual(log_prices: Array) -> tuple[float, Array]:
        (beams, profit), prices = at(log_prices), np.exp(log_prices)
        # The logarithm makes the tolerances relative, whatever the rate.
        bound = profit + prices.sum()
        return np.log(bound), prices * (1 - _spending(beams.weights, costs)) / bound

    start = np.full(len(costs), np.log(0.1 * min(1, power * energy(channel).mean() + 1e-30)))
    bounds = [(first - 25, 8) for first in start]
    found = optimize.minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-8)
    return at(found.x)[0]


def _spending(weights: Array, costs: Array) -> Array:
    """[limit] what [1, bin, antenna, stream] weights spend of each limit."""
    return np.einsum("bas,lbac,bcs->l", weights[0].conj(), costs, weights[0]).real / len(weights[0])


class PowerControl:
    """The baseline `power_control`: the best beams for its own link, with no null.

    It is blind. The engine checks it as it does a user's method, and so turns it down by the path
    loss that it has measured to each terminal.
    """

    def precode(self, burst: BurstView) -> Array:
        """The beams that are best at about the power that it will get, raised to full power."""
        costs = burst.bound[None] / burst.limit
        weights = underlay(burst.channel, costs, burst.power, burst.streams).weights
        return weights[0] * np.sqrt(burst.power / max(spent(weights)[0], 1e-30))


def as_policy(world: World) -> OwnMethod:
    """The scenario's baseline, as a value of the setting `policy`."""
    policy = OwnMethod.of(Oracle(world), ())
    assert isinstance(policy, OwnMethod)
    policy.baseline = True
    return policy


class Oracle:
    """The precoder of the scenario's baseline, which is given the true channels."""

    def __init__(self, world: World) -> None:
        self._world, self._settings = world, world.scenario.transmitter
        self.listens = world.scenario.baseline == "interweave"
        self._mask = band_mask(self._settings.subbands, self._settings.occupied)
        self._fine = 1 if is_flat(world) else max(128, world.taps, 2 * self._settings.subbands)

    def precode(self, burst: BurstView) -> Filters | None:
        """The weights at the power and the limit of `burst`."""
        if self.listens and burst.interference.any():
            return None
        scenario, settings = self._world.scenario, self._settings
        truth, power = self._world.truth(burst.frame), burst.power
        # The meter sees a finite burst, whose power strays around its mean.
        limit = burst.limit / mean_power_quantile(
            burst.samples, (settings.risk or Settings.risk) / len(truth.terminals)
        )
        beams = self._beams(truth, power, limit)
        used = int(beams.inner.any(axis=(0, 1, 2)).sum())
        taps = beams.weights[0, :, :, :used]
        if settings.subbands > 1 and used:
            taps = smooth_filters(beams, self._mask[None], used)[0]
        spectrum = response(taps, self._fine)[None]
        load = spent(spectrum)[0] / power
        if scenario.baseline != "interweave":
            load = _spending(spectrum, self._costs(truth, self._fine) / limit).max(initial=load)
        return Filters(taps / np.sqrt(load)) if load > 0 else None

    def _beams(self, truth: Truth, power: float, limit: float) -> Beams:
        scenario, bins = self._world.scenario, self._settings.subbands
        if bins > 1:
            channel = _channel(truth, bins) * (self._mask > 0)[:, None, None]
        else:
            # One matrix serves all frequencies, so each of them is one more view of it.
            views = _channel(truth, self._fine)
            channel = np.linalg.qr(views.reshape(1, -1, scenario.antennas), "r") / len(views) ** 0.5
        if scenario.baseline == "interweave":
            return unconstrained(channel, power, scenario.streams)
        whole_array = scenario.baseline == "psvd"
        costs = self._costs(truth, bins if bins > 1 else self._fine, whole_array) / limit
        if bins == 1:
            costs = costs.mean(axis=1, keepdims=True)
        if whole_array:
            sizes = np.abs(costs).max(axis=(1, 2, 3), keepdims=True)
            shape = null_projector((costs / np.maximum(sizes, 1e-100)).sum(axis=0))
            return water_filled(channel, shape, power, scenario.streams)
        design = underlay if scenario.baseline == "underlay" else optimal
        return design(channel, costs, power, scenario.streams)

    def _costs(self, truth: Truth, bins: int, whole_array: bool = False) -> Array:
        """[terminal, bin, antenna, antenna] leakage costs of the terminals that are on the air.

        With `whole_array`, at every antenna in the middle of the frame; else behind the receive
        beamformer, as a mean over the frame.
        """
        antennas, knots = self._world.scenario.antennas, truth.to_primaries.astype(complex)
        if whole_array:
            knots = knots[len(knots) // 2][None]
        costs = []
        for terminal in (terminal for terminal in truth.terminals if terminal.active):
            seen = response(knots[:, :, terminal.rows], bins)
            if not whole_array:
                seen = terminal.receive @ seen / np.linalg.norm(terminal.receive)
            band = terminal.waveform.covers(np.fft.fftfreq(bins, 1)) | (bins == 1)
            if bins == self._settings.subbands:
                band = band | np.roll(band, 1) | np.roll(band, -1)  # a filter spills over
            weights = band / terminal.waveform.width
            costs.append((hermitian(seen) @ seen).mean(axis=0) * weights[:, None, None])
        return np.reshape(costs, (-1, bins, antennas, antennas))


def _channel(truth: Truth, bins: int) -> Array:
    return receiver_whitener(truth, bins) @ response(truth.to_receiver[0].astype(complex), bins)
