"""The keys with which the two computers of a testbed know each other."""

import ipaddress
import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import CogbeamError
from ..files import PathLike, check_output, naming

FORMAT, VERSION = "cogbeam-keys", 1
_LARGEST = 4096
_CURE = "`cogbeam keys FILE` makes them; copy the file to both computers, and set control.keys"


@dataclass(frozen=True, repr=False)
class Keys:
    """The secret CURVE keys of both ends, in ZeroMQ's Z85 text. The public ones follow."""

    array: bytes
    reference: bytes


def make_keys(path: PathLike) -> None:
    """Write new keys to a file that only its owner can read. An existing one is kept."""
    import zmq

    if os.path.lexists(path):
        raise CogbeamError(f"{path} exists: remove it first, and then renew it on both computers")
    secret = {name: zmq.curve_keypair()[1].decode() for name in ("array", "reference")}
    text = json.dumps({"format": FORMAT, "version": VERSION, **secret}, indent=1) + "\n"
    descriptor = os.open(check_output(path), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with naming(path), open(descriptor, "w", encoding="ascii") as file:
            file.write(text)
    except OSError:
        Path(path).unlink()
        raise


def load_keys(path: PathLike) -> Keys:
    """Read what `make_keys` wrote."""
    from zmq.utils import z85

    if not Path(path).is_file():
        raise CogbeamError(f"{path}: there is no such file; `cogbeam keys` makes one")
    try:
        with open(path, "rb") as file:
            document = json.loads(file.read(_LARGEST))
        version = document["version"] if document["format"] == FORMAT else None
        secret = [document[name].encode() for name in ("array", "reference") if version == VERSION]
        whole = version is not None and all(len(z85.decode(key)) == 32 for key in secret)
    except Exception:  # The decoder of Z85 has errors of many kinds.
        whole = False
    if not whole:
        raise CogbeamError(f"{path}: is not from `cogbeam keys`, or is damaged")
    if not secret:
        raise CogbeamError(
            f"{path}: has format version {version!r:.20}, and this gr-cogbeam reads {VERSION}"
        )
    return Keys(*secret)


def check_keyless(addresses: Iterable[str], refuse: bool) -> None:
    """Refuse, or else warn of, ZeroMQ `addresses` without keys that other computers can reach."""
    for address in addresses:
        if not _is_local(address):
            text = (
                f"whoever reaches {address} can spoil the calibration, as it has no keys: {_CURE}"
            )
            if refuse:
                raise CogbeamError(text)
            warnings.warn(text, stacklevel=1)
            return


def _is_local(address: str) -> bool:
    transport, _, place = address.partition("://")
    host = place.rpartition(":")[0].strip("[]")
    if transport != "tcp" or host in ("localhost", "lo"):
        return transport in ("tcp", "ipc", "inproc")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
