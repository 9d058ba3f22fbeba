"""The grid of a sweep, from text such as `transmitter.learn=100,300` or `seed=0:20:5`."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import config
from ..config import document
from ..config.quantities import quantity, unit_of
from ..errors import CogbeamError
from ..sim.scenario import Scenario

MOST_POINTS, MOST_RUNS = 20_000, 200_000


@dataclass(frozen=True)
class Point:
    """One point of the grid: the varied `values` by key, and the scenario that has them."""

    values: dict[str, Any]
    scenario: Scenario


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """The values of each key, from `KEY=A,B,...` or `KEY=FIRST:LAST:STEP`."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, values = (part.strip() for part in text.partition("="))
        key = document.key_name(key)
        try:
            if not key or not equals:
                raise CogbeamError("write KEY=A,B,... or KEY=FIRST:LAST:STEP")
            if key in axes:
                raise CogbeamError(f"{key} is varied twice")
            if config.takes_text(Scenario, key) and not values.startswith(("'", '"')):
                axes[key] = [each.strip() for each in values.split(",") if each.strip()]
                continue
            is_range = ":" in values and "{" not in values and ".py:" not in values
            axes[key] = _range(key, values) if is_range else document.parse(f"[{values}]")
            digits = [each for each in axes[key] if isinstance(each, str) and each.isdecimal()]
            if len(set(digits)) < len(digits):
                warnings.warn(f"--vary {text} repeats a value; {document.COMMA}", stacklevel=2)
        except CogbeamError as error:
            raise CogbeamError(f"--vary {text}: {error}") from None
    return axes


def _range(key: str, text: str) -> list[str]:
    words = text.split(":")
    for unit in (unit_of(key, "count"), "ratio", "duration"):
        # These are decimals, whose steps land on 0.3, where binary ones land beside it.
        numbers = [n for word in words if (n := quantity(word, unit)) is not None]
        if len(numbers) == 3 == len(words):
            break
    else:
        cure = f"; {document.COMMA}" * ("," in text)
        raise CogbeamError(f"a range is three numbers, FIRST:LAST:STEP{cure}")
    first, last, step = numbers
    matlab_steps = (step - first) / last if last else 0
    cure = f"; if it is in MATLAB's order, write {words[0]}:{words[2]}:{words[1]}"
    cure *= matlab_steps >= 1
    if not step:
        raise CogbeamError(f"in FIRST:LAST:STEP, the step must not be 0{cure}")
    steps = (last - first) / step
    if steps < 0:
        raise CogbeamError(
            f"the range is empty: in FIRST:LAST:STEP, the step has the wrong sign{cure}"
        )
    if steps >= MOST_POINTS:
        raise CogbeamError(f"a range, FIRST:LAST:STEP, may give at most {MOST_POINTS} values")
    if (steps % 1 or not steps) and matlab_steps >= math.floor(steps) + 1:
        warnings.warn(f"--vary {key}={text} is read as FIRST:LAST:STEP{cure}", stacklevel=2)
    symbol = "s" if unit == "duration" else ""
    return [f"{first + index * step:f}{symbol}" for index in range(math.floor(steps) + 1)]


def grid(scenario: Scenario, axes: Mapping[str, Sequence[Any]], repeats: int = 1) -> list[Point]:
    """Each distinct combination of the values of `axes`; the last key changes fastest.

    Args:
        repeats: runs at each point, so that too many are refused before the slow work here.
    """
    if not axes:
        raise CogbeamError("the grid is empty: name a value to vary, with --vary KEY=A,B,...")
    for key, values in axes.items():
        if len(values) == 0:
            raise CogbeamError(f"the grid is empty: {key} has no values")
    if (size := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise CogbeamError(f"the grid has {size} points, and may have {MOST_POINTS}")
    if size * repeats > MOST_RUNS:
        raise CogbeamError(
            f"{size} points with --repeats {repeats} make {size * repeats} runs, and a sweep may "
            f"have {MOST_RUNS}"
        )
    points = {}
    for combination in itertools.product(*axes.values()):
        changes = dict(zip(axes, combination, strict=True))
        try:
            varied = config.override(scenario, changes)
        except CogbeamError as error:
            raise CogbeamError(f"at {describe(changes)}: {error}") from None
        mapping = config.to_mapping(varied)
        points[varied] = Point({key: _value(mapping, key.split(".")) for key in axes}, varied)
    return list(points.values())


def method(scenario: Scenario) -> str:
    """The name of what sends in `scenario`: its baseline, or else its policy."""
    return scenario.baseline or str(scenario.transmitter.policy)


def describe(values: Mapping[str, Any]) -> str:
    """Keys and values on one line."""
    return ", ".join(f"{key}={label(value)}" for key, value in values.items())


def label(value: Any) -> str:
    """A scenario's value as people write it."""
    if isinstance(value, list):
        return f"[{', '.join(map(label, value))}]"
    if isinstance(value, dict):
        return f"{{{describe(value)}}}"
    if isinstance(value, bool | None):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _value(node: Any, path: list[str]) -> Any:
    """What the scenario made of a value: `1k` is 1000 there, and `2 ms` a number of samples."""
    if not path:
        return node[0] if isinstance(node, list) and len(node) == 1 else node
    step = document.key_name(path[0])
    if not isinstance(node, list):
        return _value(node.get(step), path[1:])
    if step.isdecimal():
        return _value(node[int(step)], path[1:])
    return _value(node[0], path[1:] if step == "*" else path)
