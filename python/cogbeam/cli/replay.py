"""Run the transmitter on a recording, and survey the site that it was made at.

The recording is what the array hears. Each burst's null is measured on the samples that the burst
lies over, which it was not learnt from. Whatever is not given is chosen from the recording, and
listed. docs/reference/recordings.md explains the report and the file formats.
"""

import argparse
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..config import read_flag
from ..errors import CogbeamError, number, whole
from ..files import atomic_output, check_plot
from ..gui.options import FRAMES_PER_S, add_gui_arguments
from ..settings import SETTINGS
from .options import add_setting, flag
from .report import Report, progress_bar, show_progress

if TYPE_CHECKING:
    from ..recordings import Recording, RecordingWriter
    from ..runs.replay.choices import Setup
    from ..runs.replay.result import ReplayResult

EXAMPLES = """\
  cogbeam replay site.sigmf-meta --plot site.png
  cogbeam replay rx0.dat rx1.dat --format sc16 --noise-recording off0.dat off1.dat
  cogbeam replay site.mat --subbands 32 --depth-db 22
  cogbeam replay site.npy --frame 5000 --learn auto --channel H.npy --transmit sent.npy"""

_SETTINGS = [each for each in SETTINGS.values() if not each.wiring and each.name != "antennas"]
_GROUPS = {
    "": "frames",
    "Estimator": "finding the primaries",
    "Protection": "protecting them",
    "Own Link": "sending",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="one, or one for each antenna or part"
    )
    parser.add_argument("--transmit", metavar="OUT.npy", help="save what it would send")
    parser.add_argument("--plot", metavar="FILE", help="draw the survey (.png, .pdf, .svg)")
    add_gui_arguments(parser)
    reading = parser.add_argument_group("reading the files")
    reading.add_argument("--format", metavar="TYPE", help="of raw files: cf32, sc16, sc8, cu8, ...")
    reading.add_argument("--antennas", metavar="N", help="that one raw file holds")
    reading.add_argument(
        "--layout",
        choices=("interleaved", "planar"),
        default="interleaved",
        help="of that file: a sample of each antenna in turn, or (planar) one after another",
    )
    reading.add_argument(
        "--by-position",
        action="store_true",
        help="take the files to begin together, whatever their indices and times say",
    )
    reading.add_argument(
        "--in-sequence",
        action="store_true",
        help="take the files for the parts of one recording, in this order",
    )
    reading.add_argument("--variable", metavar="NAME", help="the array in a .mat or .npz file")
    groups = {tab: parser.add_argument_group(title) for tab, title in _GROUPS.items()}
    for each in _SETTINGS:
        add_setting(groups[each.tab], each, "Or auto." * (each.name == "subbands"))
    finding, sending = groups["Estimator"], groups["Own Link"]
    finding.add_argument(
        "--noise-recording", nargs="+", metavar="FILE", help="take the floor from noise alone"
    )
    sending.add_argument("--channel", metavar="H.npy", help="[receive antenna, transmit antenna]")
    sending.add_argument("--seed", default="0", metavar="N", help="of the data")


def run(args: argparse.Namespace) -> Report:
    from ..recordings import RecordingWriter
    from ..runs.replay.choices import prepare
    from .replay_report import document, text

    antennas = args.antennas and read_flag(int, "--antennas", args.antennas)
    recording = _open(args.files, args, antennas)
    given, inputs = _given(args, recording)
    seed = whole("--seed", read_flag(int, "--seed", args.seed))
    check_plot(args.plot, inputs)
    writer = None
    if args.transmit is not None:
        rate = given.get("sample_rate_hz", recording.sample_rate_hz)
        writer = RecordingWriter(
            args.transmit, recording.antennas, sample_rate_hz=rate, inputs=inputs
        )
    try:
        with progress_bar(recording.length, "S") as bar:
            bar.set_description("survey")
            setup = prepare(recording, given, lambda done: show_progress(bar, done))
    except KeyboardInterrupt:
        nothing = {"frames": [], "summary": {"frames": 0, "frames_sent": 0}, "completed": False}
        return Report(nothing, f"{recording.name}\nInterrupted before the first frame", 130)
    result, interrupted = _play(setup, writer, seed, args)
    written = list(writer.paths) if writer and result.completed else []
    if args.plot:
        from ..runs.replay.plot import draw

        with atomic_output(args.plot, inputs) as draft:
            draw(result).savefig(draft)
        written.append(Path(args.plot))
    status = 130 if interrupted and not result.completed else 0
    return Report(document(result) if args.json else {}, text(result, written), status)


def _play(
    setup: "Setup", writer: "RecordingWriter | None", seed: int, args: argparse.Namespace
) -> tuple["ReplayResult", bool]:
    """The result, and whether Ctrl-C ended the run."""
    from ..blocks.running import run as run_flowgraph
    from ..runs.replay.flowgraph import Replay

    flowgraph = Replay(setup, writer, seed=seed, frames_per_s=FRAMES_PER_S if args.gui else None)
    with writer or contextlib.nullcontext():
        if args.gui:
            from ..gui.window import run_with_dashboard

            undisturbed = run_with_dashboard(
                flowgraph,
                flowgraph.transmitter,
                title=setup.recording.name,
                array=args.array,
                sample_rate_hz=setup.settings["sample_rate_hz"],
            )
        else:
            with progress_bar(setup.recording.length, "S") as bar:
                bar.set_description("replay")
                undisturbed = run_flowgraph(
                    flowgraph, poll=lambda: show_progress(bar, flowgraph.samples_done)
                )
        result = flowgraph.finish(interrupted=not undisturbed)
        if writer:
            writer.close(finished=result.completed)
    return result, not undisturbed


def _open(files: list[str], args: argparse.Namespace, antennas: Any) -> "Recording":
    from ..recordings import open_recording

    return open_recording(
        files,
        sample_format=args.format,
        antennas=antennas,
        variable=args.variable,
        layout=args.layout,
        by_position=args.by_position,
        in_sequence=args.in_sequence,
    )


def _given(args: argparse.Namespace, recording: "Recording") -> tuple[dict[str, Any], list[Path]]:
    """The transmitter's arguments that the options give, and every file that is read."""
    from ..recordings.matching import check_same_receiver
    from ..recordings.numpy_files import read_matrix
    from ..runs.replay.floor import noise_only_floor

    rate = args.sample_rate_hz and read_flag(float, "--sample-rate-hz", args.sample_rate_hz)
    rate = recording.sample_rate_hz if rate is None else number("--sample-rate-hz", rate, 1, 1e12)
    given: dict[str, Any] = {}
    for each in _SETTINGS:
        value = getattr(args, each.name)
        kind: Any = int | Literal["auto"] if each.name == "subbands" else each.kind
        typed = isinstance(value, str)
        given[each.name] = read_flag(kind, flag(each.name), value, rate) if typed else value
    inputs = list(recording.paths)
    if args.noise_recording:
        if args.noise_db is not None or args.oversampling is not None:
            raise CogbeamError("--noise-recording takes the place of --noise-db and --oversampling")
        noise = _open(args.noise_recording, args, recording.antennas)
        check_same_receiver(recording, noise)
        given["noise_db"] = noise_only_floor(noise)
        inputs += noise.paths
    if args.channel is not None:
        inputs.append(Path(args.channel))
        given["channel"] = _channel(read_matrix(inputs[-1]), args.channel, recording.antennas)
    return {name: value for name, value in given.items() if value is not None}, inputs


def _channel(matrix: Any, name: str, antennas: int) -> Any:
    from ..core.steer.channel import check_channel

    try:
        return check_channel(matrix, antennas)
    except CogbeamError as error:
        raise CogbeamError(f"{name}: {error}") from None
