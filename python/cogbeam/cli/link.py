"""Send a file through the nulls to a simulated receiver, beside an active primary link.

Without a scenario, the example `link` runs. Without --send, packets fill the scenario's
frames. docs/reference/link.md describes the modem and the figures.
"""

import argparse
import contextlib
import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ..config import document, read_flag
from ..errors import CogbeamError
from ..files import atomic_output
from .report import Report, progress_bar, show_progress, shown, table
from .simulate import add_scenario_arguments, scenario_changes, summary_rows

if TYPE_CHECKING:
    from ..runs.link import LinkSimulation
    from ..sim.scenario import Scenario

EXAMPLES = """\
  cogbeam link
  cogbeam link --send photo.jpg --receive copy.jpg
  cogbeam link --send photo.jpg --receive copy.jpg --lose 0.1
  cogbeam link --set primaries.receiver_gain_db=10 --rate qpsk-1/2"""

_STALLED_FRAMES = 100
_MOST_FRAMES = 10**6


class _Unfinished(Exception):
    """Ends a transfer, so that its draft does not become the file."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--send", metavar="FILE", help="the file to send")
    parser.add_argument("--receive", metavar="FILE", help="where to write it, once it is whole")
    parser.add_argument(
        "--lose", default="0", metavar="SHARE", help="lose this share of the bursts"
    )
    parser.add_argument(
        "--rate", default="auto", metavar="NAME", help="such as 16qam-3/4; by default it adapts"
    )
    parser.add_argument(
        "--code",
        choices=("ldpc", "convolutional"),
        help="by default ldpc, but convolutional in a scenario of version 1",
    )
    parser.add_argument("--prefix", metavar="N", help="samples of cyclic prefix, for long echoes")
    add_scenario_arguments(parser)


def run(args: argparse.Namespace) -> Report:
    from ..config import to_mapping
    from ..resources import examples_dir, locate
    from ..runs.link import LinkSimulation
    from ..sim.scenario import Scenario

    if args.receive is not None and args.send is None:
        raise CogbeamError("--receive needs --send, the file to carry")
    path = locate(args.scenario) if args.scenario else examples_dir() / "link.yml"
    # A file takes the frames that it needs, unless the command line limits them.
    changes = {} if args.send is None else {"frames": _MOST_FRAMES}
    scenario = Scenario.load(path, changes | scenario_changes(args))
    settings = {} if args.prefix is None else {"prefix": read_flag(int, "--prefix", args.prefix)}
    lose = read_flag(float, "--lose", args.lose)
    code = args.code or _default_code(Path(path), args.rate)
    flowgraph = LinkSimulation(
        scenario, lose=lose, code=code, rate=args.rate, retries=_MOST_FRAMES, **settings
    )
    if args.send is None:
        status, outcome = _fill_frames(flowgraph)
    else:
        status, outcome = _transfer(flowgraph, args.send, args.receive, [args.send, path])
    summary = flowgraph.summary()
    report = {
        "summary": summary,
        "code": code,
        "completed": status == 0,
        "outcome": outcome,
        "scenario": to_mapping(scenario),
    }
    rows = _link_rows(summary, scenario) + summary_rows(summary)
    return Report(report, f"{outcome}\n{table(rows)}", status)


def _default_code(scenario: Path, rate: str) -> str:
    """The only code that has this `rate`, or else the one of the scenario's version."""
    from ..link.phy.rates import CODES

    having = [code for code, rates in CODES.items() if rate in [each.name for each in rates]]
    if len(having) == 1:
        return having[0]
    values = document.read(scenario) if scenario.is_file() else {}
    version = read_flag(int, "version", str(values.get("version", 1)))
    return "ldpc" if version > 1 else "convolutional"


def _fill_frames(flowgraph: "LinkSimulation") -> tuple[int, str]:
    """Keep the queue full for the scenario's frames. Returns the exit status and the outcome."""
    from ..blocks.running import run as run_flowgraph
    from ..link.mac.transfer import PACKET_BYTES

    # Each burst is scrambled anew, so zeros are as good as random bytes.
    flowgraph.transmitter.send_all(itertools.repeat(bytes(PACKET_BYTES)))
    with progress_bar(flowgraph.scenario.frames, "frame") as bar:
        ended = run_flowgraph(flowgraph, poll=lambda: show_progress(bar, flowgraph.frames_done))
    carried = flowgraph.receiver.counts["bytes_delivered"]
    outcome = f"{carried:,} bytes arrived in {flowgraph.frames_done} frames"
    return (0, outcome) if ended else (130, f"Interrupted: {outcome}")


def _transfer(
    flowgraph: "LinkSimulation", send: str, receive: str | None, inputs: list[Any]
) -> tuple[int, str]:
    """Carry the file. Returns the exit status and the outcome."""
    try:
        with contextlib.ExitStack() as stack:
            source = stack.enter_context(open(send, "rb"))
            draft = None if receive is None else stack.enter_context(atomic_output(receive, inputs))
            size = _carry(flowgraph, source, stack.enter_context(open(draft or os.devnull, "wb")))
    except _Unfinished as failure:
        status, cause = failure.args
        unwritten = "" if receive is None else f"; {receive} was not written"
        return status, f"{send} did not arrive: {cause}{unwritten}"
    written = "" if receive is None else f" as {receive}"
    return 0, f"{send} arrived{written}: {size:,} bytes, with the same SHA-256"


def _carry(flowgraph: "LinkSimulation", source: BinaryIO, target: BinaryIO) -> int:
    """Copy `source` to `target` through the link, and return its size."""
    from ..blocks.running import run as run_flowgraph
    from ..link.mac.transfer import FileAssembler, file_packets

    assembler = FileAssembler(target)
    flowgraph.transmitter.send_all(file_packets(source))
    flowgraph.receiver.listeners.append(assembler.put)
    grown_at = {0: 0}

    def finished(frames: int) -> bool:
        if assembler.size not in grown_at:
            grown_at.clear()
        since = grown_at.setdefault(assembler.size, frames)
        return assembler.complete or frames - since >= _STALLED_FRAMES

    flowgraph.transmitter.lockstep.until = finished
    with progress_bar(os.fstat(source.fileno()).st_size or None, "B") as bar:
        ended = run_flowgraph(flowgraph, poll=lambda: show_progress(bar, assembler.size))
    if assembler.complete:
        return assembler.size
    after = f"after {assembler.size:,} bytes"
    if not ended:
        raise _Unfinished(130, f"interrupted {after}")
    if flowgraph.frames_done == flowgraph.scenario.frames:
        raise _Unfinished(1, f"the {flowgraph.frames_done} frames ran out {after}")
    raise _Unfinished(1, f"{after}, nothing came for {_STALLED_FRAMES} frames ({_why(flowgraph)})")


def _why(flowgraph: "LinkSimulation") -> str:
    if not flowgraph.transmitter.counts["bursts_sent"]:
        return "the transmitter stayed silent"
    if not flowgraph.receiver.counts["bursts_received"]:
        return "the receiver found no burst"
    if flowgraph.transmitter.counts["bursts_too_weak"] >= _STALLED_FRAMES // 2:
        return "the bursts are too weak for the slowest rate in use"
    return "bursts were lost or corrupt"


def _link_rows(summary: dict[str, Any], scenario: "Scenario") -> list[tuple[str, str]]:
    sent, received = summary["transmitter"], summary["receiver"]
    rows = [("bursts received", f"{received['bursts_received']} of {sent['bursts_sent']}")]
    if not summary["rates"]:
        return rows
    goodput = summary["goodput_bits"]
    speed = shown(goodput * scenario.sample_rate_hz / 1e6, "Mbit/s")
    share = f"{summary['goodput_share']:.0%} of the Shannon rate of {summary['rate_bits']:.2f}"
    rates, bursts = next(iter(summary["rates"].items()))
    return [
        ("goodput", f"{speed}; {goodput:.2f} bit/s/Hz, {share}"),
        *rows,
        ("packets sent again", f"{sent['packets_damaged']} of {sent['packets_sent']}"),
        ("SINR", f"{shown(summary['sinr_db'])} on a stream"),
        ("commonest rate", f"{rates.replace(' ', ' + ')}, in {bursts} bursts"),
        ("frequency offset", shown(summary["frequency_offset_hz"], "Hz", 0)),
    ]
