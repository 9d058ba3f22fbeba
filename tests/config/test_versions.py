"""Defaults that depend on a file's version."""

from dataclasses import dataclass, field
from typing import ClassVar

import pytest
from gnuradio.cogbeam import CogbeamError, config


@dataclass(frozen=True)
class Radio:
    mode: str = "first"
    gain_db: float = 0.0


@dataclass(frozen=True)
class Site:
    VERSION: ClassVar = 3
    DEFAULTS_SINCE: ClassVar = {
        2: {"radio.mode": "second", "radio.gain_db": 2},
        3: {"radio.mode": "third"},
    }

    radio: Radio = field(default_factory=Radio)
    seed: int = 0


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, Radio("first", 0)),
        ({"version": 1}, Radio("first", 0)),
        ({"version": 2}, Radio("second", 2)),
        ({"version": 3, "radio": None}, Radio("third", 2)),
        ({"version": 3, "Radio": {"MODE": "first"}}, Radio("first", 2)),
        ({"version": 3, "radio": Radio()}, Radio("first", 0)),
    ],
)
def test_a_file_has_the_defaults_of_its_version_and_keeps_them_when_changed(values, expected):
    site = config.build(Site, values)
    assert site.radio == expected
    assert config.override(site, {"seed": 1}) == Site(expected, 1)


def test_a_default_does_not_hide_a_section_of_the_wrong_kind():
    with pytest.raises(CogbeamError, match="radio must be a group"):
        config.build(Site, {"version": 2, "radio": "loud"})
