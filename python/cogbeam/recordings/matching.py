"""Checks that two recordings come from one receiver at the same settings."""

import math
import warnings
from collections.abc import Iterator

from ..errors import CogbeamError
from .captures import retuned
from .recording import Recording


def check_same_receiver(one: Recording, other: Recording) -> None:
    """Refuse recordings that differ in a setting that both state, and name each difference."""
    if found := list(_differences(one, other)):
        raise CogbeamError(
            f"{one.name} and {other.name} do not belong together: {'; '.join(found)}. A noise "
            "floor holds only at the settings at which it was recorded"
        )
    if one.hardware and other.hardware and one.hardware != other.hardware:
        warnings.warn(  # This is free text, so two spellings may mean one radio.
            f"{one.name} was recorded with {one.hardware!r:.80}, and {other.name} with "
            f"{other.hardware!r:.80}; a noise floor holds only for its own receiver",
            stacklevel=2,
        )


def _differences(one: Recording, other: Recording) -> Iterator[str]:
    rates = one.sample_rate_hz, other.sample_rate_hz
    if rates[0] and rates[1] and not math.isclose(rates[0], rates[1], rel_tol=1e-6):
        yield f"their sample rates are {rates[0] / 1e6:.9g} and {rates[1] / 1e6:.9g} MS/s"
    ours, theirs = (
        [capture.frequency_hz for capture in each.captures if capture.frequency_hz is not None]
        for each in (one, other)
    )
    if ours and theirs and all(retuned(each, theirs[0]) for each in ours):
        yield f"their centre frequencies are {ours[0]:,.0f} and {theirs[0]:,.0f} Hz"
    for key in sorted(one.gains.keys() & other.gains.keys()):
        if one.gains[key] != other.gains[key]:
            listed = (", ".join(f"{gain:g}" for gain in each.gains[key]) for each in (one, other))
            yield f"their {key} is {' and '.join(f'[{each}]' for each in listed)}"
