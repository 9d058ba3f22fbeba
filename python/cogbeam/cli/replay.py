"""Run the transmitter on a recording, and survey the site that it was made at.

The recording is what the array hears. Each burst's null is measured on the samples that the burst
lies over, which it was not learnt from. Whatever is not given is chosen from the recording, and
listed. docs/replay.md explains the report, and docs/recordings.md the file formats.
"""

import argparse
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.quantities import describe, quantity, unit_of
from ..errors import CogbeamError, number, whole
from ..files import atomic_output, check_plot
from ..gui.options import FRAMES_PER_S, add_gui_arguments
from .report import Report, progress_bar, show_progress

if TYPE_CHECKING:
    from ..recordings import Recording, RecordingWriter
    from ..runs.replay.choices import Setup
    from ..runs.replay.result import Result

EXAMPLES = """\
  cogbeam replay site.sigmf-meta --plot site.png
  cogbeam replay rx0.dat rx1.dat --format sc16 --noise-recording off0.dat off1.dat
  cogbeam replay site.mat --subbands 32 --depth-db 22
  cogbeam replay site.npy --frame 5000 --learn auto --channel H.npy --transmit sent.npy"""

# Arguments of the transmitter, by the heading of their options: (metavar, help).
_SETTINGS = {
    "frames": {
        "frame": ("N", "samples in a frame, or a time such as 5ms"),
        "learn": ("N", "samples to listen at the start of each, a time, or auto"),
        "min_learn": ("N", "the least that --learn auto may choose"),
        "subbands": ("N", "sub-bands with a null of their own, or auto"),
    },
    "finding the primaries": {
        "rank": ("N", "null this many directions, whatever the estimate"),
        "rule": ("NAME", "how to count them: auto, edge, mdl, depth or literal"),
        "depth_db": ("DB", "give up only the directions that a null this deep needs"),
        "extra_dims": ("N", "null this many more than the rule finds"),
        "noise_db": ("DB", "the noise floor: one level, or one for each antenna with commas"),
        "oversampling": ("X", "the sample rate over the receive filter's bandwidth"),
        "memory": ("N", "keep protecting a direction for this many frames after it falls quiet"),
    },
    "protecting them": {
        "policy": ("NAME", "guarded, strict or paper"),
        "limit_db": ("DB", "leakage limit, over a primary's noise"),
        "risk": ("SHARE", "share of frames that may exceed the limit"),
        "primary_power_db": ("DB", "least power that a primary sends on a stream"),
        "primary_duty": ("SHARE", "least share of the time that a primary sends"),
        "doppler_hz": ("HZ", "fastest change of the channels"),
        "gamma": ("X", "the paper policy's cap, as power for each sample learnt"),
    },
    "sending": {
        "tx_power_db": ("DB", "most power to send, over all antennas"),
        "constraint": ("NAME", "whether that power limits the peak or the average"),
        "streams": ("N", "most data streams"),
    },
}
_WORDS = ("rule", "policy", "constraint")
_SAMPLES = ("frame", "learn", "min_learn")
_COUNTS = ("subbands", "rank", "extra_dims", "memory", "streams", "seed", "antennas")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="one, or one for each antenna")
    parser.add_argument("--transmit", metavar="OUT.npy", help="save what it would send")
    parser.add_argument("--plot", metavar="FILE", help="draw the survey (.png, .pdf, .svg)")
    add_gui_arguments(parser)
    reading = parser.add_argument_group("reading the files")
    reading.add_argument("--format", metavar="TYPE", help="of raw files: cf32, sc16, sc8, cu8, ...")
    reading.add_argument("--antennas", metavar="N", help="that one raw file interleaves")
    reading.add_argument("--variable", metavar="NAME", help="the array in a .mat or .npz file")
    reading.add_argument("--sample-rate-hz", metavar="HZ", help="if the file does not give it")
    reading.add_argument("--full-scale", metavar="X", help="level of I and Q at which it clips")
    groups = {title: parser.add_argument_group(title) for title in _SETTINGS}
    for title, options in _SETTINGS.items():
        for name, (metavar, about) in options.items():
            groups[title].add_argument(_option(name), metavar=metavar, help=about)
    finding, sending = groups["finding the primaries"], groups["sending"]
    finding.add_argument(
        "--noise-recording", nargs="+", metavar="FILE", help="take the floor from noise alone"
    )
    finding.add_argument("--detect-bursts", action="store_true", help="look for short bursts too")
    sending.add_argument("--channel", metavar="H.npy", help="[receive antenna, transmit antenna]")
    sending.add_argument("--seed", default="0", metavar="N", help="of the data")


def run(args: argparse.Namespace) -> Report:
    from ..recordings import RecordingWriter
    from ..runs.replay.choices import prepare
    from .replay_report import document, text

    recording = _open(args.files, args, _number(args, "antennas"))
    given, inputs = _given(args, recording)
    seed = whole("--seed", _number(args, "seed"))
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


class _Unfinished(Exception):
    """Leaves a writer's `with` block without keeping its file."""


def _play(
    setup: "Setup", writer: "RecordingWriter | None", seed: int, args: argparse.Namespace
) -> tuple["Result", bool]:
    """The result, and whether Ctrl-C ended the run."""
    from ..blocks.running import run as run_flowgraph
    from ..runs.replay.flowgraph import Replay

    flowgraph = Replay(setup, writer, seed=seed, frames_per_s=FRAMES_PER_S if args.gui else None)
    with contextlib.suppress(_Unfinished), writer or contextlib.nullcontext():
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
        if not result.completed:
            raise _Unfinished
    return result, not undisturbed


def _open(files: list[str], args: argparse.Namespace, antennas: Any) -> "Recording":
    from ..recordings import open_recording

    return open_recording(
        files, sample_format=args.format, antennas=antennas, variable=args.variable
    )


def _given(args: argparse.Namespace, recording: "Recording") -> tuple[dict[str, Any], list[Path]]:
    """The transmitter's arguments that the options give, and every file that is read."""
    from ..recordings.numpy_files import read_matrix
    from ..runs.replay.floor import noise_only_floor

    given: dict[str, Any] = {name: _number(args, name) for name in ("sample_rate_hz", "full_scale")}
    rate = given["sample_rate_hz"]
    rate = recording.sample_rate_hz if rate is None else number("--sample-rate-hz", rate, 1, 1e12)
    for name in (name for options in _SETTINGS.values() for name in options):
        given[name] = _setting(name, getattr(args, name), rate)
    given["detect_bursts"] = args.detect_bursts or None
    inputs = list(recording.paths)
    if args.noise_recording:
        if args.noise_db is not None or args.oversampling is not None:
            raise CogbeamError("--noise-recording takes the place of --noise-db and --oversampling")
        noise = _open(args.noise_recording, args, recording.antennas)
        given["noise_db"] = noise_only_floor(noise)
        inputs += noise.paths
    if args.channel is not None:
        inputs.append(Path(args.channel))
        given["channel"] = _channel(read_matrix(inputs[-1]), args.channel, recording.antennas)
    return {name: value for name, value in given.items() if value is not None}, inputs


def _channel(matrix: Any, name: str, antennas: int) -> Any:
    from ..blocks.secondary import check_channel

    try:
        return check_channel(matrix, antennas)
    except CogbeamError as error:
        raise CogbeamError(f"{name}: {error}") from None


def _setting(name: str, word: str | None, sample_rate_hz: float | None) -> Any:
    if word is None:
        return None
    if name in _WORDS or (name in ("learn", "subbands") and word.lower() == "auto"):
        return word.lower()
    if name == "noise_db" and "," in word:
        return [_parsed(name, level) for level in word.split(",")]
    if name in _SAMPLES and (seconds := quantity(word, "duration")) is not None:
        if sample_rate_hz is None:
            raise CogbeamError(f"{_option(name)} {word} needs --sample-rate-hz: the file has none")
        return round(float(seconds) * sample_rate_hz)
    return _parsed(name, word)


def _number(args: argparse.Namespace, name: str) -> float | None:
    word = getattr(args, name)
    return None if word is None else _parsed(name, word)


def _parsed(name: str, word: str) -> float:
    unit = unit_of(name, "count" if name in _SAMPLES + _COUNTS else "ratio")
    value = quantity(word, unit)
    if value is None or (unit == "count" and value != value.to_integral_value()):
        raise CogbeamError(f"{_option(name)} must be {describe(unit)}, not {word!r}")
    return int(value) if unit == "count" and abs(value) < 1e30 else float(value)


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"
