"""Array geometry and beam patterns, against closed forms."""

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.core.steer.pattern import array_positions, beam_pattern


def test_a_steered_line_has_the_array_factor_of_the_textbook():
    bearings = np.linspace(-89, 89, 60)
    weights = np.exp(-1j * np.pi * np.arange(8) * np.sin(np.radians(20)))[None, :, None]
    half = np.pi / 2 * (np.sin(np.radians(bearings)) - np.sin(np.radians(20)))
    gains = beam_pattern(weights, array_positions("line:0.5", 8), bearings)
    np.testing.assert_allclose(gains, np.sin(8 * half) ** 2 / (8 * np.sin(half) ** 2), atol=1e-9)


def test_independent_streams_on_all_antennas_are_isotropic():
    gains = beam_pattern(3 * np.eye(5)[None], array_positions("circle:0.4", 5), np.arange(360))
    np.testing.assert_allclose(gains, 1)


@pytest.mark.parametrize(
    ("array", "places"),
    [
        ("line", [[0, 0], [0.5, 0], [1, 0], [1.5, 0]]),
        (" LINE : 2 ", [[0, 0], [2, 0], [4, 0], [6, 0]]),
        (f"circle:{2**0.5}", [[0, 1], [1, 0], [0, -1], [-1, 0]]),
        ("0,0; 1,0; 0,1; -1,1;", [[0, 0], [1, 0], [0, 1], [-1, 1]]),
        ([(0, 0), (1, 0), (0, 1), (1, 1)], [[0, 0], [1, 0], [0, 1], [1, 1]]),
    ],
)
def test_forms_of_an_array(array, places):
    np.testing.assert_allclose(array_positions(array, 4), places, atol=1e-12)


@pytest.mark.parametrize(
    "array",
    ["grid:1", "line:0", "line:-1", "line:nan", "line:1e99", "0,0", "0,0;1", "0,0;1,nan", 3],
)
def test_a_bad_array_is_refused_with_the_forms_that_work(array):
    with pytest.raises(CogbeamError, match="line:SPACING, circle:SPACING, or 2 places"):
        array_positions(array, 2)
