"""Judges what a checkout has measured. docs/reference/testbed.md gives each threshold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ....core.arrays import Array, energy, to_db
from ....core.calibration.coupling import Paths, pair_noise, uncoupled
from ....core.calibration.ratio import distance, movement
from ....radio.reference_sounder import ReferenceRound
from ....radio.sounder import Round

_FLOOR_DB = (-90, -45)  # over the converter's rounding, and with room for a primary's peaks
_LOOSE_DB = 20
_WORST_EVM_DB = -25
_WORST_CALIBRATION_DB = -30
_WORST_INTERNAL_DB = -22  # Crosstalk leaves about -27 dB, and -20 is not used at all.
_WORST_PAIR = 0.02  # the error power of two neighbours that leaves about that
_MOST_AUDITS_OVER = 0.05
_LEAST_NULL_DB = 20
_LEAST_PRIMARY_DB = 15


@dataclass(frozen=True)
class CheckResult:
    """One check: what was found, in words and in `figures`, and the `cure` if it failed."""

    name: str
    state: Literal["pass", "fail", "skipped"]
    detail: str
    cure: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def judged(name: str, detail: str, cures: Mapping[str, Any], **figures: Any) -> CheckResult:
    """A verdict that fails with the first of `cures` whose condition holds."""
    cure = next((text for text, needed in cures.items() if needed), "")
    return CheckResult(name, "fail" if cure else "pass", detail, cure, figures)


def noise_floor(name: str, levels: Mapping[str, Array], shared: str) -> CheckResult:
    """From a level meter's `levels` with nothing sending, and the `shared` signal's description."""
    mean_db = levels["mean_db"]
    return judged(
        f"{name} floor",
        ", ".join(f"{level:.1f}" for level in mean_db) + " dB",
        {
            f"lower {name}.rx_gain_db: a primary would clip": mean_db.max() > _FLOOR_DB[1],
            f"raise {name}.rx_gain_db: the converter's rounding is most of the noise": (
                not mean_db.min() > _FLOOR_DB[0]
            ),
            f"switch off what sends in the band or leave it pauses, and check the cables' "
            f"shields{shared}": (shared or (levels["loudest_db"] - mean_db).max() > 1),
        },
        **levels,
    )


def cables(exchange: ReferenceRound) -> CheckResult:
    """Whether each antenna reaches the reference about as well as the others, both ways."""
    levels_db = to_db([energy(each.response).sum(axis=0) for each in (exchange.up, exchange.down)])
    levels_db -= np.sort(levels_db, axis=1)[:, [levels_db.shape[1] // 2]]
    weak = np.flatnonzero((levels_db < -_LOOSE_DB).any(axis=0))
    return judged(
        "cables",
        f"the weakest antenna is {abs(levels_db.min()):.0f} dB under the middle one",
        {f"tighten the cable of {_named(weak)}, and see that it is on the TX/RX port": len(weak)},
        received_db=levels_db[0],
        sent_db=levels_db[1],
    )


def coupling(paths: Paths, share: Array) -> CheckResult:
    """Whether each antenna couples to a neighbour well above the noise and the crosstalk."""
    errors = pair_noise(paths) + energy(share) + energy(share).T
    weak = uncoupled(errors, _WORST_PAIR)
    margins_db = -to_db(np.diagonal(errors, 1) / 2)
    listed = ", ".join(f"{margin:.0f}" for margin in margins_db)
    return judged(
        "cables",
        f"neighbours couple {listed} dB over crosstalk and noise",
        {
            f"tighten the cable of {_named(weak)}, see that it is on the TX/RX port, and put it "
            "half a wavelength from the antennas of the channels beside it": len(weak)
        },
        margins_db=margins_db,
    )


def alignment(exchange: Round) -> CheckResult:
    """Whether the channels' samples are of one instant. Cables differ by far less than a sample."""
    ratio = exchange.calibration.chains()[2]
    # Without a reference only the difference shows, and it is put down to the receive chains.
    received = ratio
    if isinstance(exchange, ReferenceRound):
        response = exchange.up.response
        turn = (np.roll(response, -1, axis=0) * response.conj()).sum(axis=0)
        received = -np.angle(turn) * len(response) / (2 * np.pi)
    delays = np.array([received, received - ratio])
    delays -= np.sort(delays, axis=1)[:, [(delays.shape[1] - 1) // 2]]
    slipped = np.flatnonzero((np.abs(delays) > 0.5).any(axis=0))
    return judged(
        "alignment",
        f"the channels are within {np.ptp(delays, axis=1).max():.2f} samples",
        {
            f"{_named(slipped)} is out of step: feed all motherboards one PPS through cables of "
            "one length, set array.time_source to external, and start again": len(slipped)
        },
        received_samples=delays[0],
        sent_samples=delays[1],
    )


def lock(first: Round, second: Round) -> CheckResult:
    """Whether the channels keep their phases from one exchange to the next."""
    if isinstance(first, ReferenceRound) and isinstance(second, ReferenceRound):
        degrees = math.degrees(movement(first.up, second.up))
    else:
        one, other = first.calibration, second.calibration
        beyond_noise = distance(one, other) ** 2 - 4 * (one.error**2 + other.error**2)
        degrees = math.degrees(math.sqrt(max(beyond_noise, 0)))
    return judged(
        "lock",
        f"the channels moved {degrees:.1f} degrees apart between two exchanges",
        {
            "feed all motherboards one 10 MHz, set array.clock_source to external, and keep the "
            "cables still": not degrees < 3
        },
        moved_deg=degrees,
    )


def turnaround(
    reasons: Mapping[str, int], faults: Mapping[str, int], ready_s: float, gap_s: float
) -> CheckResult:
    """From the `reasons` of the frames, the radio's `faults`, and the slowest burst's time."""
    late, ready = reasons.get("late", 0), sum(reasons.get(k, 0) for k in ("ok", "calibrating"))
    dry = sum(count for name, count in faults.items() if name != "time_error")
    told = "".join(f", {count} {name}" for name, count in faults.items() if count)
    return judged(
        "turnaround",
        f"bursts were ready within {ready_s * 1e3:.1f} ms of a gap of {gap_s * 1e3:g}{told}",
        {
            "lower sample_rate_hz: samples are lost between radio and host": dry,
            "lengthen frame.lead_s, and frame.gap_s by as much": faults.get("time_error"),
            "lengthen frame.gap_s, or lower transmitter.subbands": late > ready / 20,
        },
        ready_s=ready_s,
        late=late,
        **faults,
    )


def distortion(evm_db: float, image: Array, budget_db: float) -> CheckResult:
    """From the most that the chains' error can be, their images, and the error budgeted for."""
    image_db = to_db(energy(image))
    return judged(
        "distortion",
        f"error at most {evm_db:.1f} dB, {budget_db:.1f} budgeted; "
        f"image {image_db.max():.1f} dB, taken out",
        {
            "lower array.tx_gain_db if an amplifier is overdriven; if the pilots are too faint, "
            "take attenuation off the reference, or bring the antennas closer together": not evm_db
            < _WORST_EVM_DB
        },
        evm_db=evm_db,
        charged_db=budget_db,
        image_db=image_db,
    )


def calibration(error_db: float, rounds: int, internal: bool) -> CheckResult:
    """From a calibration's own estimate of its error."""
    return judged(
        "calibration",
        f"error {error_db:.1f} dB after {rounds} rounds",
        {
            "bring the antennas closer together, or set calibration.method to both": (
                internal and not error_db < _WORST_INTERNAL_DB
            ),
            "take attenuation off the reference, and check that its cable and the primary's are "
            "not swapped": not (internal or error_db < _WORST_CALIBRATION_DB),
        },
        error_db=error_db,
    )


def on_air(level_db: float, clipped: bool, directions: int, antennas: int) -> CheckResult:
    """From how loud the primaries on the air are, and how many `directions` they fill."""
    return judged(
        "primary",
        f"{level_db:.1f} dB over the array's floor, from {directions} of {antennas} directions",
        {
            "lower array.rx_gain_db, or move the array away from the primaries": clipped,
            "start steady traffic in both directions, or move the array closer to the primaries": (
                not level_db > _LEAST_PRIMARY_DB
            ),
            f"the array needs at least {antennas + 1} antennas: add some, switch stations off, or "
            "hold the access point to one antenna": directions >= antennas,
        },
        level_db=level_db,
        directions=directions,
    )


def audit(
    summary: Mapping[str, Any], sent: Sequence[Mapping[str, Any]], limit_db: float
) -> CheckResult:
    """From a testbed's `summary`, and the statuses of its later bursts."""
    over, power_db = summary["audits_over_limit"], np.median([s["tx_power_db"] for s in sent])
    return judged(
        "null",
        f"by its own audit the primaries get {summary['audit_db']:.1f} dB, of a limit of "
        f"{limit_db:g}, at a power of {power_db:.1f} dB",
        {
            summary["audit_advice"] or "keep the room still, or shorten frame.length_s": (
                not over <= _MOST_AUDITS_OVER
            ),
            "the power never left its quiet start: start steady traffic in both directions, or "
            "lengthen frame.learn_s": all(each["limited_by"] == "warming_up" for each in sent),
        },
        audit_db=summary["audit_db"],
        audits_over_limit=over,
        tx_power_db=power_db,
    )


def primary(level_db: float, clipped: bool) -> CheckResult:
    """From how far above its floor the array hears the primary while that sends."""
    return judged(
        "primary",
        "clips the array" if clipped else f"{level_db:.1f} dB over the array's floor",
        {
            "lower array.rx_gain_db, or check that the primary's cable and the reference's are "
            "not swapped": clipped,
            "check the primary's cable, or raise its power": not level_db > _LEAST_PRIMARY_DB,
        },
        level_db=level_db,
    )


def null(leakage_db: float, least_db: float, unnulled_db: float, limit_db: float) -> CheckResult:
    """From the primary's reading in a burst, the least that it can show, and that with no null."""
    seen, shown_db = leakage_db > least_db, max(leakage_db, least_db)
    depth_db = unnulled_db - shown_db
    return judged(
        "null",
        f"{'' if seen else 'at least '}{depth_db:.0f} dB deep; the primary gets "
        f"{'' if seen else 'under '}{shown_db:.1f} dB, of a limit of {limit_db:g}",
        {
            "see that each channel sends and listens on one cable (array.subdev), and that the "
            "primary's path has no amplifier or circulator": seen and depth_db < _LEAST_NULL_DB,
            "measure each full_scale_dbm again, and check array.primary_power_dbm": (
                seen and leakage_db > limit_db
            ),
        },
        leakage_db=shown_db,
        depth_db=depth_db,
        resolved=seen,
    )


def _named(antennas: Sequence[int] | Array) -> str:
    return "antenna " + " and ".join(map(str, antennas))
