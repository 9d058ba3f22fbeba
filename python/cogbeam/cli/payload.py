"""The options with which `cogbeam testbed` carries a file or IP packets, and what came of it."""

import argparse
import contextlib
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

from ..errors import CogbeamError
from .report import shown

if TYPE_CHECKING:
    from ..runs.testbed.payload import Payload


def add_payload_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--send", metavar="FILE", help="send this file, in place of test data")
    parser.add_argument("--receive", metavar="FILE", help="where to write it, once it is whole")
    parser.add_argument("--tun", metavar="NAME", help="carry the IP packets of this new interface")


@contextlib.contextmanager
def payload_of(args: argparse.Namespace, roles: Collection[str]) -> Iterator["Payload | None"]:
    """What the options ask the link to carry, if anything. An unfinished file is not kept."""
    given = [f"--{name}" for name in ("send", "receive", "tun") if getattr(args, name) is not None]
    if not given:
        yield None
        return
    from ..link.mac.handover import FileReceiver, FileSender
    from ..resources import locate
    from ..runs.testbed.payload import Payload

    sends, receives = "transmitter" in roles, "receiver" in roles
    if args.listen:
        raise CogbeamError(f"{given[0]} cannot go with --listen, which sends nothing")
    if not (sends or receives):
        raise CogbeamError(f"{given[0]} needs the role transmitter or receiver")
    if args.tun is not None:
        if len(given) > 1:
            raise CogbeamError(
                f"--tun cannot go with {given[0]}: the link carries one or the other"
            )
        yield Payload(tun=args.tun)
        return
    if sends and args.send is None:
        raise CogbeamError("--receive needs --send, or else --role receiver")
    if args.send is not None and not sends:
        raise CogbeamError("--send belongs on the transmitter's computer: give --receive here")
    if args.receive is not None and not receives:
        raise CogbeamError("--receive belongs on the receiver's computer")
    inputs = [path for path in (args.send, args.config and locate(args.config)) if path]
    file_sender = FileSender(args.send) if sends else None
    with contextlib.closing(FileReceiver(args.receive, inputs)) as file_receiver:
        yield Payload(file_sender, file_receiver if receives else None)


def outcome(payload: "Payload", args: argparse.Namespace, completed: bool) -> tuple[int, str]:
    """The exit status of a run with a file, and a line on what became of it."""
    file, name = payload.file, args.send or "The file"
    assert file is not None
    if file.done:
        written = "" if args.receive is None else f" as {args.receive}"
        return 0, f"{name} arrived{written}: {file.size:,} bytes, with the same SHA-256"
    cause = f"{file.arrived:,} bytes had come"
    if payload.transmitter is not None and not payload.transmitter.counts["feedback_used"]:
        sent = payload.transmitter.counts["bursts_sent"]
        cause = "no receiver answered a burst" if sent else "the transmitter stayed silent"
    unwritten = "" if args.receive is None else f"; {args.receive} was not written"
    return (1 if completed else 130), f"{name} did not arrive: {cause}{unwritten}"


def link_rows(summary: dict[str, Any], sample_rate_hz: float) -> list[tuple[str, str]]:
    """Rows for `table`; none without the link."""
    if "link" not in summary:
        return []
    spans = {"run_goodput_bits": "over the whole run", "goodput_bits": "from first packet to last"}
    rows: list[tuple[str, str]] = []
    for key, span in spans.items():
        if (goodput := summary[key]) is not None:
            speed = shown(goodput * sample_rate_hz / 1e6, "Mbit/s", 2)
            rows.append(("" if rows else "goodput", f"{speed}, {goodput:.2f} bit/s/Hz {span}"))
    if sent := summary["link"].get("transmitter"):
        rows.append(("packets sent again", f"{sent['packets_damaged']} of {sent['packets_sent']}"))
    return rows
