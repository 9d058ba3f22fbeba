"""Takes an IQ image out of samples, on their way in or out."""

import numpy as np

from .arrays import Array
from .compiled import kernel, lanes


def _cancel_image(samples: Array, image: complex) -> float:
    samples -= np.complex64(image) * samples.conj()
    parts = samples.view(np.float32)
    return float(max(parts.max(initial=0), -parts.min(initial=0)))


@kernel("f4(c8[::1], c8)", instead_of=_cancel_image, brief=True)
def cancel_image(samples: Array, image: complex) -> float:
    """Take `image` times their conjugate off finite `samples`, and return the peak of I and Q."""
    peak, last = lanes.fill(np.float32(0), 16), 0.0
    for at in range(0, len(samples) - 15, 16):
        i, q = lanes.deinterleave(
            lanes.load(samples, (at,), 16), lanes.load(samples, (at + 8,), 16)
        )
        i, q = i - i * image.real - q * image.imag, q + q * image.real - i * image.imag
        peak = max(peak, max(abs(i), abs(q)))
        low, high = lanes.interleave(i, q)
        lanes.store(samples, (at,), low)
        lanes.store(samples, (at + 8,), high)
    for at in range(len(samples) // 16 * 16, len(samples)):
        samples[at] -= image * samples[at].conjugate()
        last = max(last, abs(samples[at].real), abs(samples[at].imag))
    return float(max(lanes.most(peak), last))
