"""One signal, and ways to save it as other tools do."""

import json

import h5py
import numpy as np
import pmt
from air import gaussian
from gnuradio import gr

# Eight bits, so that every type holds it exactly.
LEVELS = np.random.default_rng(2).integers(-128, 128, (3, 500, 2))
SIGNAL = ((LEVELS[..., 0] + 1j * LEVELS[..., 1]) / 128).astype(np.complex64)


def encoded(kind, levels=LEVELS):
    kind = np.dtype(kind)
    half = 2 ** (8 * kind.itemsize - 1)
    values = (
        levels / 128 if kind.kind == "f" else levels * (half // 128) + half * (kind.kind == "u")
    )
    return values.swapaxes(0, 1).astype(kind).tobytes()


def write(name, content):
    with open(name, "wb") as file:
        file.write(content)
    return name


def write_sigmf(stem, data, datatype="cf32_le", channels=3, captures=({},), **fields):
    header = {"datatype": datatype, "num_channels": channels, "version": "1.2.0", **fields}
    document = {
        "global": {f"core:{key}": value for key, value in header.items()},
        "captures": [
            {f"core:{k}": v for k, v in {"sample_start": 0, **c}.items()} for c in captures
        ],
        "annotations": [],
    }
    write(fields.get("dataset", f"{stem}.sigmf-data"), data)
    return write(f"{stem}.sigmf-meta", json.dumps(document).encode())


def one_pair_each(stems):
    return [write_sigmf(s, row.tobytes(), channels=1) for s, row in zip(stems, SIGNAL, strict=True)]


def write_mat73(name, **arrays):
    """As MATLAB does: a 512-byte header, reversed axes, and complex numbers as records."""
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, value in arrays.items():
            value = np.atleast_2d(value).T.copy()
            if np.iscomplexobj(value):
                value = value.view([("real", value.real.dtype), ("imag", value.real.dtype)])
            file.create_dataset(key, data=value, compression="gzip")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def assert_is_the_signal(recording):
    assert (recording.antennas, recording.length) == SIGNAL.shape
    assert recording.read().dtype == np.complex64
    np.testing.assert_array_equal(recording.read(), SIGNAL)
    np.testing.assert_array_equal(np.hstack(list(recording.chunks(37))), SIGNAL)


def tag(offset, key, value):
    """A stream tag. A tuple is a time, in the types that UHD gives it."""
    if isinstance(value, tuple):
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    else:
        value = pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def two_sources(seed=0, antennas=4, length=24_000, taps=4, noise=0.03):
    """[antenna, time] of about unit power, oversampled by `taps`."""
    rng = np.random.default_rng(seed)
    pulse = np.full(taps, taps**-0.5)
    sent = [np.convolve(gaussian(rng, length + taps - 1), pulse, "valid") for _ in range(2)]
    return gaussian(rng, antennas, 2) @ sent / 2**0.5 + noise * gaussian(rng, antennas, length)
