"""A channel model of your own: each primary walks past the array, and a wall adds an echo.

./run simulate default --set channel.model=examples/two_ray.py:TwoRay
"""

import numpy as np


class TwoRay:
    """A direct path whose bearing turns by 2 degrees a second, and an echo 6 dB down."""

    doppler_hz = 0.1  # the fastest that an antenna's phase turns
    longest_delay_s = 20e-9

    def paths(self, link, times_s):
        """[time, path, output, input] gains and [path] delays, for one `cogbeam.ChannelLink`."""
        if link.kind != "array_to_primary":
            return None  # drawn as the scenario says
        bearings = link.rng().uniform(-1, 1, 2) + np.outer(times_s, np.radians([2, 0]))
        steering = np.exp(1j * np.pi * np.sin(bearings)[..., None] * np.arange(link.inputs))
        gains = np.array([1, 0.5])[:, None] * steering
        return np.repeat(gains[:, :, None], link.outputs, axis=2), [0, self.longest_delay_s]
