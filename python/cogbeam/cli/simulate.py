"""Run the transmitter beside simulated primaries, and measure what reaches them.

A scenario is a YAML file, or the name of an example, such as default, office, line_of_sight,
moving or wideband. All are in examples/. docs/reference/scenarios.md gives the format.
"""

import argparse
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import CogbeamError
from ..files import atomic_output, check_plot
from ..gui.options import FRAMES_PER_S, add_gui_arguments
from ..settings import SETTINGS
from .options import add_setting
from .report import Report, audit_rows, progress_bar, show_progress, shown, table

if TYPE_CHECKING:
    from ..runs.simulate import Simulation
    from ..sim.result import Result
    from ..sim.scenario import Scenario

EXAMPLES = """\
  cogbeam simulate
  cogbeam simulate office --plot office.png
  cogbeam simulate line_of_sight --gui
  cogbeam simulate wideband --plot wideband.png
  cogbeam simulate my.yml --policy strict --set primaries.array_gain_db=-25
  cogbeam simulate --policy examples/slnr.py:Slnr
  cogbeam simulate --frames 20 --record heard"""

_SETTINGS = ("policy", "learn", "subbands", "tx_power_db", "limit_db")


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    """The scenario's file, and the options that change its values."""
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO.yml", help="a file or an example")
    parser.add_argument("--seed", metavar="N", help="the same seed gives the same result")
    parser.add_argument("--frames", metavar="N", help="frames to run")
    for name in _SETTINGS:
        add_setting(parser, SETTINGS[name])
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any value of the scenario, such as primaries.0.power_db=10; repeatable",
    )


def scenario_changes(args: argparse.Namespace) -> dict[str, Any]:
    """What the options of `add_scenario_arguments` change, by dotted key."""
    from ..config import settings

    given = {f"transmitter.{name}": getattr(args, name) for name in _SETTINGS}
    given |= {"seed": args.seed, "frames": args.frames}
    return settings(args.set) | {key: value for key, value in given.items() if value is not None}


def load_scenario(args: argparse.Namespace) -> "Scenario":
    """The scenario that those options ask for; without a file, the example `default`."""
    from ..resources import examples_dir
    from ..sim.scenario import Scenario

    return Scenario.load(args.scenario or examples_dir() / "default.yml", scenario_changes(args))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--record", metavar="PREFIX", help="save what the array hears as SigMF")
    parser.add_argument("--plot", metavar="FILE", help="draw leakage and rate (.png, .pdf, .svg)")
    add_gui_arguments(parser, "line:0.5")


def run(args: argparse.Namespace) -> Report:
    from ..config import to_mapping
    from ..engine.policies import policy_type
    from ..resources import locate
    from ..sim.assumptions import explain_harm

    scenario = load_scenario(args)
    inputs = [locate(args.scenario)] if args.scenario else []
    check_plot(args.plot, inputs)
    result, written = _simulate(scenario, args, inputs)
    heading = _heading(scenario)
    if args.plot and len(result.learn):
        from ..sim.plot import draw

        with atomic_output(args.plot, inputs) as draft:
            draw(result, heading).savefig(draft)
        written.append(Path(args.plot))
    rows = summary_rows(result.summary)
    if scenario.transmitter.learn == "auto":
        rows.insert(1, ("learning", f"{shown(result.summary['learn'], 'samples', 0)} on average"))
    if (
        policy_type(scenario.transmitter.policy).tracks
        and not scenario.baseline
        and scenario.channel.redrawn
    ):
        rows.append(("own audit", "none: every frame has new channels; try fading fixed"))
    causes = explain_harm(scenario, result)
    rows += [("why over the limit", cause) for cause in causes]
    rows += [("wrote", str(path)) for path in written]
    if args.gui:
        heading += f"\nThe first {len(result.learn)} frames, judged by the limit at the start"
    elif not result.completed:
        heading += f"\nInterrupted after {len(result.learn)} of {scenario.frames} frames"
    document = {
        "summary": result.summary,
        "causes": causes,
        "completed": result.completed,
        "scenario": to_mapping(scenario),
    }
    return Report(document, f"{heading}\n{table(rows)}", 0 if result.completed else 130)


def _simulate(
    scenario: "Scenario", args: argparse.Namespace, inputs: list[Path]
) -> tuple["Result", list[Path]]:
    from ..runs.simulate import Simulation, simulate

    if scenario.baseline == "lbt" and not (args.gui or args.record):
        with progress_bar(scenario.frames, "frame") as bar:
            return simulate(scenario, progress=lambda done: show_progress(bar, done)), []
    endless, pace = (args.frames is None, FRAMES_PER_S) if args.gui else (False, None)
    try:
        flowgraph = Simulation(
            scenario, endless=endless, frames_per_s=pace, whole_frames=bool(args.record)
        )
    except CogbeamError as error:
        raise CogbeamError(f"{args.scenario}: {error}" if args.scenario else str(error)) from None
    writer = None
    with contextlib.ExitStack() as stack:
        if args.record:
            from ..recordings import RecordingWriter
            from ..recordings.sink import recording_sink

            learn = scenario.transmitter.learn
            writer = RecordingWriter(
                args.record,
                scenario.antennas,
                sample_rate_hz=scenario.sample_rate_hz,
                description=f"Simulated, with the noise floor near 0 dB. {_heading(scenario)}",
                framing=(scenario.frame, scenario.frame // 4 if learn == "auto" else learn),
                inputs=inputs,
                keep_unfinished=True,
            )
            sink = recording_sink(stack.enter_context(writer))
            flowgraph.join(flowgraph.heard, sink, range(scenario.antennas))
        completed = _run_in_window(flowgraph, args.array) if args.gui else _run(flowgraph)
        if writer:
            # Closing the window is the proper end only of a run that has no other.
            whole = completed and (
                endless or not args.gui or flowgraph.frames_done >= scenario.frames
            )
            writer.close(finished=whole and writer.length > 0)
    return flowgraph.result(completed), list(writer.kept) if writer else []


def _run(flowgraph: "Simulation") -> bool:
    from ..blocks.running import run as run_flowgraph

    with progress_bar(flowgraph.scenario.frames, "frame") as bar:
        return run_flowgraph(flowgraph, poll=lambda: show_progress(bar, flowgraph.frames_done))


def _run_in_window(flowgraph: "Simulation", array: str) -> bool:
    from ..gui.window import run_with_dashboard

    scenario = flowgraph.scenario
    return run_with_dashboard(
        flowgraph,
        flowgraph.transmitter,
        title=_heading(scenario),
        array=array,
        sample_rate_hz=scenario.sample_rate_hz,
        leakage=flowgraph.leakage,
        rate=flowgraph.rate,
        channel=flowgraph,
        bearings_deg=[angle for link in scenario.primaries for angle in link.angles_deg or ()],
    )


def _heading(scenario: "Scenario") -> str:
    settings = scenario.transmitter
    method = f"baseline {scenario.baseline}" if scenario.baseline else None
    listens = scenario.baseline in (None, "interweave", "power_control")
    count = sum(link.count for link in scenario.primaries)
    parts = [
        f"{scenario.antennas} antennas beside {count} {'primary' if count == 1 else 'primaries'}",
        method or f"policy {settings.policy}",
        f"learn {settings.learn} of {settings.frame} samples" if listens else None,
        f"{settings.subbands} sub-bands" if settings.subbands > 1 else None,
        None if scenario.nulls else "nulls off",
        f"seed {scenario.seed}",
    ]
    return ", ".join(filter(None, parts))


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A summary of the meters as rows for `table`."""
    reasons = ", ".join(f"{n} {reason}" for reason, n in summary.get("silent_frames", {}).items())
    sent = f"{summary['frames_sent']} of {summary['frames']}"
    rows = [("frames sent", f"{sent}; silent: {reasons}" if reasons else sent)]
    if not summary["frames_sent"]:
        return rows + _wifi_rows(summary)
    limit, peak = shown(summary["limit_db"]), shown(summary.get("peak_leakage_db"))
    rows += [
        ("transmit power", shown(summary["tx_power_db"])),
        *_null_rows(summary),
        ("leakage", f"{shown(summary['leakage_db'])} over its noise; the limit is {limit}"),
        ("over the limit", f"{summary['frames_over_limit']:.1%} of frames; the worst had {peak}"),
        *audit_rows(summary),
    ]
    rows += _rate_rows(summary) + _wifi_rows(summary)
    for index, primary in enumerate(summary["primaries"], 1):
        null, leakage = shown(primary["null_depth_db"]), shown(primary["leakage_db"])
        rows.append((f"primary {index}", f"null {null}, leakage {leakage}"))
        for case, sinr_db in primary.get("sinr_db", {}).items():
            errors = primary["symbol_error_rate"][case]
            label = f"  secondary {case.replace('_', ' ')}"
            rows.append((label, f"SINR {shown(sinr_db)}, symbol errors {errors:.2%}"))
    return rows


def _has_start(summary: dict[str, Any]) -> bool:
    return "start" in summary and bool(summary["start"]["frames"] and summary["steady"]["frames"])


def _null_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    whole = shown(summary["null_depth_db"])
    if not _has_start(summary):
        return [("null depth", f"{whole} at the worst primary")]
    start, steady = summary["start"], summary["steady"]
    began = f"{start['frames']} frames at {shown(start['tx_power_db'])} of power"
    return [
        ("null depth", f"{shown(steady['null_depth_db'])} at the worst primary, after the start"),
        ("  start", f"{began}, with a null of {shown(start['null_depth_db'])}"),
        ("  whole run", whole),
    ]


def _rate_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if "perfect_rate_bits" not in summary:
        return []
    rate = shown(summary["rate_bits"], "bit/s/Hz", 2)
    if not summary["perfect_rate_bits"]:
        return [("rate", f"{rate}, with no true null to send in")]
    if _has_start(summary):
        rate += f"; {summary['steady']['rate_bits']:.2f} after the start"
    ideals = (
        ("ideal_rate_share", "ideal_rate_bits", "perfect knowledge and no listening"),
        ("rate_share", "perfect_rate_bits", "perfect knowledge that listens as long"),
    )
    shares = [f"{summary[a]:.1%} of the {summary[b]:.2f} with {words}" for a, b, words in ideals]
    return [("rate", rate), *[("", share) for share in shares]]


def _wifi_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if "primary_throughput_share" not in summary:
        return []
    rows = []
    for label, case in (("Wi-Fi", ""), ("  secondary off", "_alone")):
        mbps = shown(summary[f"primary_throughput{case}_mbps"], "Mbit/s", 2)
        errors = shown(100 * summary[f"primary_packet_error_rate{case}"], "%").replace(" ", "")
        delay = shown(1e3 * summary[f"primary_delay{case}_s"], "ms", 2)
        rows.append((label, f"{mbps}, packet errors {errors}, delay {delay}"))
    kept = shown(100 * summary["primary_throughput_share"], "%").replace(" ", "")
    return [*rows, ("  keeps", f"{kept} of its throughput")]
