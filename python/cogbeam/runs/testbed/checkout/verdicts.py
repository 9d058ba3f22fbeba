"""Judges what a checkout has measured. docs/checkout.md gives each threshold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ....core.arrays import Array, energy, to_db
from ....core.calibration.ratio import movement
from ....radio.reference_sounder import ReferenceRound as Round

_FLOOR_DB = (-90, -45)  # over the converter's rounding, and with room for a primary's peaks
_LOOSE_DB = 20
_WORST_EVM_DB = -25
_WORST_CALIBRATION_DB = -30
_LEAST_NULL_DB = 20
_LEAST_PRIMARY_DB = 15


@dataclass(frozen=True)
class Verdict:
    """One check: what was found, in words and in `figures`, and the `cure` if it failed."""

    name: str
    state: Literal["pass", "fail", "skipped"]
    detail: str
    cure: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def judged(name: str, detail: str, cures: Mapping[str, Any], **figures: Any) -> Verdict:
    """A verdict that fails with the first of `cures` whose condition holds."""
    cure = next((text for text, needed in cures.items() if needed), "")
    return Verdict(name, "fail" if cure else "pass", detail, cure, figures)


def noise_floor(name: str, levels: Mapping[str, Array], shared: str) -> Verdict:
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
            f"switch off what sends in the band, and check the cables' shields{shared}": (
                shared or (levels["loudest_db"] - mean_db).max() > 1
            ),
        },
        **levels,
    )


def cables(exchange: Round) -> Verdict:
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


def alignment(exchange: Round) -> Verdict:
    """Whether the channels' samples are of one instant. Cables differ by far less than a sample."""
    response = exchange.up.response
    turn = (np.roll(response, -1, axis=0) * response.conj()).sum(axis=0)
    received = -np.angle(turn) * len(response) / (2 * np.pi)
    delays = np.array([received, received - exchange.calibration.chains()[2]])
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


def lock(first: Round, second: Round) -> Verdict:
    """Whether the channels keep their phases from one exchange to the next."""
    degrees = math.degrees(movement(first.up, second.up))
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
) -> Verdict:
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


def distortion(evm_db: float, image: Array, charged_db: float) -> Verdict:
    """From the most that the chains' error can be, their images, and what is charged."""
    image_db = to_db(energy(image))
    return judged(
        "distortion",
        f"error at most {evm_db:.1f} dB, {charged_db:.1f} charged; "
        f"image {image_db.max():.1f} dB, taken out",
        {
            "lower array.tx_gain_db if an amplifier is overdriven, or take attenuation off the "
            "reference if it hears too little": not evm_db < _WORST_EVM_DB
        },
        evm_db=evm_db,
        charged_db=charged_db,
        image_db=image_db,
    )


def calibration(error_db: float, rounds: int) -> Verdict:
    """From a calibration's own estimate of its error."""
    return judged(
        "calibration",
        f"error {error_db:.1f} dB after {rounds} rounds",
        {
            "take attenuation off the reference, and check that its cable and the primary's are "
            "not swapped": not error_db < _WORST_CALIBRATION_DB
        },
        error_db=error_db,
    )


def primary(level_db: float, clipped: bool) -> Verdict:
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


def null(leakage_db: float, least_db: float, unnulled_db: float, limit_db: float) -> Verdict:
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
