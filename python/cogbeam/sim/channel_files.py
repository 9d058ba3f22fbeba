"""Reads channels as Sionna, QuaDRiGa and this project lay them out, from .npz, .mat and HDF5."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..errors import CogbeamError

VERSION = 1
MOST_BYTES = 1 << 28

_NAMES = (
    *("version", "time_s", "channel", "frequencies"),
    *("a", "tau", "h_freq"),
    *("coeff", "delay", "fr"),
)
_WANTED = "a and tau, or h_freq (Sionna); coeff and delay, or fr (QuaDRiGa); or time_s and channel"
_SIONNA = "num_rx, num_rx_ant, num_tx, num_tx_ant"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512


@dataclass(frozen=True)
class Snapshots:
    """One link's channel at some instants, as paths or as a frequency response.

    Attributes:
        values: [time, path or subcarrier, receive antenna, transmit antenna].
        delays_s: of the paths, in the same shape; None for subcarriers.
        frequencies_hz: [subcarrier], if the file has them.
        times_s: [time], if the file has them.
    """

    values: Array
    delays_s: Array | None
    frequencies_hz: Array | None
    times_s: Array | None


def read_snapshots(file: Path, group: str | None, link: tuple[int, int, int]) -> Snapshots:
    """The channel in `file`, or in its `group` or struct.

    Args:
        link: Sionna's batch, receiver and transmitter.
    """
    arrays = _arrays(file, group)
    try:
        return _snapshots(arrays, link)
    except CogbeamError as error:
        raise CogbeamError(f"{file}: {error}") from None


def _snapshots(arrays: dict[str, Array], link: tuple[int, int, int]) -> Snapshots:
    for name, array in arrays.items():
        kinds = "iufc" if name in ("channel", "a", "h_freq", "coeff", "fr") else "iuf"
        if name != "version" and (array.dtype.kind not in kinds or not np.isfinite(array).all()):
            raise CogbeamError(f"{name} must hold finite {'' if 'c' in kinds else 'real '}numbers")
    times_s, frequencies_hz = (
        _vector(arrays[name]) if name in arrays else None for name in ("time_s", "frequencies")
    )
    delays_s = None
    if "a" in arrays and "channel" not in arrays:
        values, delays_s = _sionna_paths(arrays["a"], _beside(arrays, "a", "tau"), link)
    elif "h_freq" in arrays and "channel" not in arrays:
        values = _sionna_link("h_freq", arrays["h_freq"], "num_time_steps, num_frequencies", link)
    elif any(link):
        raise CogbeamError("batch, rx and tx choose among Sionna's links; here, use group")
    elif "channel" in arrays:
        values = _own(arrays["channel"], _vector(_beside(arrays, "channel", "time_s")))
    elif "coeff" in arrays:
        values, delays_s = _quadriga_paths(arrays["coeff"], _beside(arrays, "coeff", "delay"))
    else:
        values = _quadriga("fr", arrays["fr"], "carrier")
    if times_s is not None:
        if times_s.shape != values.shape[:1] or not (np.diff(times_s) > 0).all():
            raise CogbeamError(f"time_s must list {len(values)} times, each after the last")
        times_s = times_s - times_s[0]
    if delays_s is not None:
        frequencies_hz = None
    if frequencies_hz is not None and np.unique(frequencies_hz).shape != values.shape[1:2]:
        raise CogbeamError(f"frequencies must list {values.shape[1]} different frequencies")
    return Snapshots(values.astype(complex), delays_s, frequencies_hz, times_s)


def _vector(array: Array) -> Array:
    """MATLAB keeps a vector as a row or a column."""
    return np.atleast_1d(array.squeeze()).astype(float)


def _beside(arrays: dict[str, Array], found: str, name: str) -> Array:
    if name not in arrays:
        raise CogbeamError(f"has no array {name}; it needs {name} and {found}")
    return arrays[name]


def _wrong_shape(name: str, array: Array, wanted: str) -> CogbeamError:
    return CogbeamError(f"{name} has the shape {array.shape}; it must be {wanted}")


def _own(channel: Array, times_s: Array) -> Array:
    if times_s.ndim != 1 or len(times_s) < 2:
        raise CogbeamError("time_s must list two or more times, each after the last")
    if channel.ndim not in (2, 3, 4) or len(channel) != len(times_s) or not channel.size:
        wanted = (
            "[time, antenna], [time, subcarrier, antenna] or [time, subcarrier, receive antenna, "
            f"antenna], with {len(times_s)} times"
        )
        raise _wrong_shape("channel", channel, wanted)
    shape = (len(channel), -1, 1, channel.shape[-1])
    return channel if channel.ndim == 4 else channel.reshape(shape)


def _sionna_link(name: str, array: Array, last_axes: str, link: tuple[int, int, int]) -> Array:
    """[the last two axes, receive antenna, transmit antenna] of one link."""
    if array.ndim not in (6, 7) or not array.size:
        raise _wrong_shape(name, array, f"[{_SIONNA}, {last_axes}], or that behind a batch axis")
    array = array.reshape(-1, *array.shape[-6:])
    for key, index, axis in zip(("batch", "rx", "tx"), link, (0, 1, 3), strict=True):
        if index >= array.shape[axis]:
            raise CogbeamError(f"{key} ({index}) must be from 0 to {array.shape[axis] - 1}")
    return array[link[0], link[1], :, link[2]].transpose(2, 3, 0, 1)


def _sionna_paths(a: Array, tau: Array, link: tuple[int, int, int]) -> tuple[Array, Array]:
    values = _sionna_link("a", a, "num_paths, num_time_steps", link)
    *batch, receivers, _, transmitters, _, paths, _ = a.shape
    shared = (*batch, receivers, transmitters, paths)
    if tau.shape == shared:
        tau = tau[..., None, :, None, :]
    elif tau.shape != a.shape[:-1]:
        wanted = f"{shared}, or {a.shape[:-1]} with a delay for each pair of antennas"
        raise _wrong_shape("tau", tau, wanted)
    delays_s = _sionna_link("tau", np.broadcast_to(tau[..., None], a.shape), "", link)
    return values.swapaxes(0, 1), delays_s.swapaxes(0, 1)


def _quadriga(name: str, array: Array, third_axis: str) -> Array:
    if not 2 <= array.ndim <= 4 or not array.size:
        raise _wrong_shape(name, array, f"[rx antenna, tx antenna, {third_axis}, snapshot]")
    # MATLAB drops the last axes while they have a length of 1.
    return array.reshape(*array.shape, *[1] * (4 - array.ndim)).transpose(3, 2, 0, 1)


def _quadriga_paths(coeff: Array, delay: Array) -> tuple[Array, Array]:
    values = _quadriga("coeff", coeff, "path")
    snapshots, paths = values.shape[:2]
    if delay.shape == coeff.shape:
        return values, _quadriga("delay", delay, "path")
    if [size for size in delay.shape if size != 1] != [n for n in (paths, snapshots) if n != 1]:
        wanted = f"[path, snapshot], which is {(paths, snapshots)}, or that of coeff, {coeff.shape}"
        raise _wrong_shape("delay", delay, wanted)
    return values, np.broadcast_to(delay.reshape(paths, -1).T[..., None, None], values.shape)


def _arrays(file: Path, group: str | None) -> dict[str, Array]:
    """The arrays of `_NAMES` that lie together, with their axes as the writer saw them."""
    from ..recordings.matlab_files import mat_variables
    from ..recordings.recording import parsing

    with parsing(file, "a .npz, .mat or HDF5 file"), file.open("rb") as stream:
        head = stream.read(_MATLAB_HEADER_BYTES + len(_HDF5))
        if head.startswith((b"MATLAB", _HDF5)):
            variables = [each for each in mat_variables(file) if each.place[1] in _NAMES]
            group = _group(file, group, [each.place for each in variables])
            variables = [each for each in variables if each.place[0] == group]
            _check_size(file, sum(math.prod(v.shape) * v.kind.itemsize for v in variables))
            # MATLAB's version 7.3 is HDF5 behind a header, with the axes in reverse.
            reverse = head.endswith(_HDF5) and head.startswith(b"MATLAB")
            arrays = {v.place[1]: _complex(v.cut(0, 0, v.shape[0])) for v in variables}
            arrays = {name: array.T if reverse else array for name, array in arrays.items()}
        else:
            archive = np.lib.npyio.NpzFile(stream, allow_pickle=False)  # type: ignore[arg-type]
            names = [name for name in _NAMES if name in archive.files]
            _group(file, group, [("", name) for name in names])
            sizes = {info.filename: info.file_size for info in archive.zip.infolist()}
            _check_size(file, sum(sizes.get(f"{name}.npy", 0) for name in names))
            arrays = {name: np.asarray(archive[name]) for name in names}
    version = arrays.get("version", np.array(VERSION)).squeeze()
    if "channel" in arrays and not np.array_equal(version, VERSION):
        raise CogbeamError(
            f"{file} has format version {version}, and this gr-cogbeam reads version {VERSION}"
        )
    return arrays


def _group(file: Path, wanted: str | None, places: list[tuple[str, str]]) -> str:
    """The one of the groups or structs with a channel in them that is meant."""
    channels = ("channel", "a", "h_freq", "coeff", "fr")
    groups = list(dict.fromkeys(group for group, name in places if name in channels))
    if not groups:
        raise CogbeamError(f"{file} has no array channel, nor another tool's; it needs {_WANTED}")
    if wanted is None and (len(groups) == 1 or "" in groups):
        return min(groups)
    if wanted is None or (wanted := wanted.strip("/").replace("/", ".")) not in groups:
        listed = ", ".join(group or "none" for group in groups[:12])
        raise CogbeamError(f"{file}: group must name one of its channels: {listed}")
    return wanted


def _check_size(file: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise CogbeamError(f"{file} holds more than {MOST_BYTES >> 20} MiB of channels")


def _complex(array: Array) -> Array:
    pair = array.dtype.names == ("real", "imag")
    return array["real"] + 1j * array["imag"] if pair else array
