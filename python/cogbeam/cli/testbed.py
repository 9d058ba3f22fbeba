"""Run the transmitter, its receiver and a primary on USRPs, or on virtual ones.

The array is calibrated, against the receiver or by itself, and then sends beside the primaries.
A real radio sends only with --transmit or `transmit: true`. Nothing has been tried on hardware.
docs/how-to/radios.md is the guide, and examples/testbed_hardware.yml the file to start from.
"""

import argparse
import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

from ..errors import CogbeamError
from ..files import check_output
from ..gui.options import add_gui_arguments
from .payload import add_payload_arguments, link_rows, outcome, payload_of
from .report import Report, audit_rows, pace_text, progress_bar, show_progress, shown, table
from .simulate import summary_rows

if TYPE_CHECKING:
    from ..runs.testbed.flowgraph import Testbed

EXAMPLES = """\
  cogbeam testbed --virtual
  cogbeam testbed --virtual --set calibration.method=internal
  cogbeam testbed --virtual --realtime --set frame.early_start=true
  cogbeam testbed testbed_link --virtual --send photo.jpg --receive copy.jpg
  cogbeam testbed lab.yml --listen
  cogbeam testbed lab.yml --role receiver --transmit"""

_VIRTUAL_FRAMES = 50


def add_radio_arguments(parser: argparse.ArgumentParser, roles: bool = True) -> None:
    """The options that the commands for radios share."""
    parser.add_argument("config", nargs="?", metavar="CONFIG.yml", help="a file or an example")
    parser.add_argument("--virtual", action="store_true", help="use virtual radios")
    parser.add_argument("--seed", metavar="N", help="of the virtual radios and their channels")
    parser.add_argument("--transmit", action="store_true", help="allow real radios to send")
    if roles:
        parser.add_argument(
            "--role",
            action="append",
            choices=("transmitter", "receiver", "primary"),
            help="what this computer runs; repeatable (default: transmitter and receiver, which "
            "--virtual always runs; with internal calibration and no reference, transmitter)",
        )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any setting, such as array.tx_power_db=-30; repeatable",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_radio_arguments(parser)
    parser.add_argument("--duration", metavar="TIME", help="stop after this long, such as 30s")
    parser.add_argument("--policy", metavar="NAME", help="such as audited, or FILE.py:CLASS")
    parser.add_argument("--listen", action="store_true", help="send nothing; show the levels heard")
    parser.add_argument(
        "--floor", metavar="FILE", help="with --listen, store the floor for array.noise_file"
    )
    parser.add_argument(
        "--realtime",
        action="store_true",
        help="with --virtual, keep the wall clock, so that lateness and overflows are real",
    )
    add_payload_arguments(parser)
    add_gui_arguments(parser)


def load_settings(args: argparse.Namespace, **changes: Any) -> Any:
    """The settings that the options of `add_radio_arguments` ask for, with `changes`."""
    from ..config import settings
    from ..runs.testbed.settings import TestbedSettings

    if not (args.virtual or args.config):
        raise CogbeamError("no device is named: give a CONFIG.yml of the radios, or try --virtual")
    if args.seed is not None and not args.virtual:
        raise CogbeamError("--seed needs --virtual")
    changes |= {"virtual.seed": args.seed, "transmit": args.transmit or None}
    given = {key: value for key, value in changes.items() if value is not None}
    return TestbedSettings.load(args.config, settings(args.set) | given, TestbedSettings.VERSION)


def roles(args: argparse.Namespace, settings: Any) -> list[str]:
    """What this computer runs. A virtual bench has no other computer for the rest."""
    if args.virtual:
        return ["transmitter", "receiver", *(args.role or [])]
    alone = settings.calibration.method == "internal" and not settings.reference.device.strip()
    return args.role or ["transmitter", "receiver"][: 2 - alone]


def build(args: argparse.Namespace, settings: Any, **options: Any) -> Any:
    """The flowgraph, on the radios that `args` choose."""
    from ..runs.testbed.flowgraph import Testbed
    from ..runs.testbed.virtual import VirtualTestbed

    if args.virtual:
        return VirtualTestbed(settings, roles(args, settings), **options)
    return Testbed(settings, None, roles(args, settings), **options)


def run(args: argparse.Namespace) -> Report:
    from ..config import to_mapping
    from ..core.estimate.noise import NoiseFloor
    from ..resources import locate
    from ..runs.testbed import floor_file
    from ..runs.testbed.realtime import RealtimeTestbed

    settings = load_settings(args, duration_s=args.duration, **{"transmitter.policy": args.policy})
    if args.gui and (args.listen or "transmitter" not in roles(args, settings)):
        raise CogbeamError("--gui shows the transmitter, which this command does not run")
    if args.floor and not (args.listen and "transmitter" in roles(args, settings)):
        raise CogbeamError("--floor needs --listen, on the array's computer")
    if args.floor:
        check_output(args.floor, [locate(args.config)] if args.config else [])
    endless = args.gui or args.send is not None or args.tun is not None
    if args.realtime:
        _check_realtime(args)
    elif settings.duration_s is None and args.virtual and not endless:
        frames = _VIRTUAL_FRAMES // 10 if args.listen else _VIRTUAL_FRAMES
        settings = dataclasses.replace(settings, duration_s=frames * settings.frame.length_s)
    elif settings.duration_s is None and args.listen:
        settings = dataclasses.replace(settings, duration_s=1.0)
    with payload_of(args, roles(args, settings)) as payload:
        if args.realtime:
            testbed: Any = RealtimeTestbed(settings, payload)
        else:
            testbed = build(args, settings, listen=args.listen, payload=payload)
        completed = _run(testbed, args)
    summary = testbed.summary()
    if args.floor and completed:
        floor = NoiseFloor.measure(testbed.meters["array"].latest(), "what the array hears")
        floor_file.save(args.floor, floor, settings)
    if args.virtual and (summary.get("calibration") or {}).get("count") == 0 and completed:
        warnings.warn("the run ended before the calibration did: give --duration", stacklevel=1)
    document = {"summary": summary, "completed": completed, "settings": to_mapping(settings)}
    # Ctrl-C is the ordinary end of a run without a duration.
    status = 0 if completed or settings.duration_s is None else 130
    lines = [heading(testbed), table(link_rows(summary, settings.sample_rate_hz) + _rows(summary))]
    if payload and payload.file:
        status, said = outcome(payload, args, completed)
        document |= {"completed": status == 0, "outcome": said}
        lines.append(said)
        if status == 0 and summary.get("frames_with_null") == 0:
            lines.append(
                "It went out before any null was formed, at a power that is safe without one: "
                "send a larger file to see the null."
            )
    return Report(document, "\n".join(lines), status)


def _check_realtime(args: argparse.Namespace) -> None:
    if not args.virtual:
        raise CogbeamError("--realtime needs --virtual: real radios always run in real time")
    for name in ("listen", "role", "tun"):
        if getattr(args, name):
            raise CogbeamError(f"--realtime runs only the transmitter's computer, so not --{name}")


def heading(testbed: "Testbed") -> str:
    """The radios and their tuning, in a line."""
    settings = testbed.settings
    radios = ", ".join(
        f"{name} on {radio.channels} x {radio.source.get_usrp_info(0).get('mboard_id')}"
        for name, radio in testbed.radios.items()
    )
    tuning = f"{settings.frequency_hz / 1e6:.10g} MHz, {settings.sample_rate_hz / 1e6:.10g} MS/s"
    return f"{tuning}: {radios}"


def _run(testbed: "Testbed", args: argparse.Namespace) -> bool:
    from ..blocks.running import run as run_flowgraph
    from ..runs.testbed.supervisor import Supervisor

    watch = Supervisor(testbed)
    if args.gui:
        from ..gui.window import run_with_dashboard

        return run_with_dashboard(
            testbed,
            testbed.transmitter,
            title=heading(testbed),
            array=args.array,
            sample_rate_hz=testbed.settings.sample_rate_hz,
            leakage=testbed.radios["array"].sink if args.virtual and not args.realtime else None,
            poll=watch,
        )
    with progress_bar(testbed.settings.duration_s, "s") as bar:

        def poll() -> bool:
            done = watch()
            if testbed.primary:
                bar.set_postfix_str(f"leakage {shown(testbed.primary.latest_db)}", refresh=False)
            elif testbed.payload and (file := testbed.payload.file) and file.size:
                bar.set_postfix_str(f"{file.arrived / file.size:.0%} arrived", refresh=False)
            elif testbed.transmitter:
                bar.set_postfix(dict(testbed.reasons), refresh=False)
            show_progress(bar, min(watch.elapsed_s, bar.total or watch.elapsed_s))
            return done

        completed = run_flowgraph(testbed, poll=poll)
    watch()
    return completed


def _sending_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """What is known of the frames where no meter stands at the primaries."""
    rows = [("frames sent", f"{summary['frames_sent']} of {summary['frames']}")]
    rows += [(f"  {reason}", str(count)) for reason, count in summary["silent_frames"].items()]
    return [*rows, ("transmit power", shown(summary["tx_power_db"])), *audit_rows(summary)]


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if "frames" in summary:
        rows += summary_rows(summary) if "primaries" in summary else _sending_rows(summary)
        if summary.get("rate_bits"):
            rate = shown(summary["rate_bits"], "bit/s/Hz", 2)
            rows.append(
                (
                    "Shannon rate",
                    f"{rate} over the whole run; a bound, as it counts distortion as signal",
                )
            )
        if summary["tx_power_dbm"] is not None:
            rows.append(("at the antennas", shown(summary["tx_power_dbm"], "dBm")))
        faults = {"overflows": summary["overflows"], **summary["radio_reports"]}
        told = ", ".join(f"{count} {name}" for name, count in faults.items() if count)
        rows.append(("radio", f"{told or 'no faults'}; gap {summary['gap_s'] * 1e3:.2f} ms"))
    if pace := summary.get("realtime"):
        rows.append(("by the wall clock", pace_text(pace)))
        rows.append(("", f"the meters judged {pace['frames_judged']} frames, spread over the run"))
    if found := summary.get("calibration"):
        how = "from the file" if found["used_saved"] and found["count"] == 1 else "measured"
        if found["method"] != "reference":
            how = "internal" + ", corrected by the reference" * found["corrected"]
        outcome = f"{how}, error {shown(found['error_db'])}" if found["count"] else "none"
        rows.append(("calibration", outcome))
        if "pilot_leakage_db" in summary:
            rows.append(("pilots", f"leakage at most {shown(summary['pilot_leakage_db'])}"))
    if "exchanges_served" in summary:
        rows.append(("reference", f"{summary['exchanges_served']} exchanges of pilots"))
    if terminal := summary.get("terminal"):
        mean, worst = shown(terminal["leakage_db"]), shown(terminal["worst_leakage_db"])
        rows.append(("primary radio", f"leakage {mean} on average, {worst} at worst"))
    for name, levels in summary["heard"].items():
        for antenna, figures in enumerate(zip(*levels.values(), strict=True)):
            text = "mean {}, loudest {}, peak {}".format(*map(shown, figures))
            rows.append((f"{name} {antenna} hears", text))
    return rows
