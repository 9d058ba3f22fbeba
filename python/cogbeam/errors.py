"""The error for a user's mistake, and the checks that raise it."""

import math
import warnings
from collections.abc import Callable, Iterable
from numbers import Real


class CogbeamError(ValueError):
    """A mistake in a parameter or a file. The message names it and gives the cause."""


def try_set(setter: Callable[..., object], *values: object) -> bool:
    """Call a `set_` method. If it refuses, warn and return False; the old value then holds.

    This is for the callbacks of a GUI, where an exception would abort the process.
    """
    try:
        setter(*values)
    except CogbeamError as error:
        warnings.warn(f"{error}; the old value is kept", stacklevel=2)
        return False
    return True


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` if it is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise CogbeamError(f"{name} must be a finite number, not {value!r}")
    result = float(value)
    if not low <= result <= high:
        wanted = f"at least {low:.12g}" if high == math.inf else f"from {low:.12g} to {high:.12g}"
        raise CogbeamError(f"{name} ({result:.12g}) must be {wanted}")
    return result


def rounded_off(value: float) -> float:
    """The whole number that `value` misses only by rounding errors, or else `value`."""
    return float(round(value)) if math.isclose(value, round(value), rel_tol=1e-13) else value


def whole(name: str, value: object, low: float = 0, high: float = math.inf) -> int:
    """Return `value` if it is a whole number from `low` to `high`; 10e6 * 300e-6 counts as one."""
    result = number(name, rounded_off(number(name, value)), low, high)
    if not result.is_integer():
        raise CogbeamError(f"{name} ({result:.15g}) must be a whole number")
    return value if isinstance(value, int) else int(result)


def decibels(name: str, value: object) -> float:
    """Return `value` if it is a level in dB whose power single precision can hold."""
    return number(name, value, -200, 200)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return the one of `options` that `value` names, in any letter case."""
    options = tuple(options)
    if not isinstance(value, str) or value.lower() not in options:
        raise CogbeamError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value.lower()
