"""Ways to look at the product from outside, and to compare what is seen with what was stored."""

import ast
import json
import math
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, cogbeam, gr

HERE = Path(__file__).parent
ANY = "<any>"  # stands for a value of which only the key is held, such as prose or a path


class Release:
    """What one release left on its users' disks."""

    def __init__(self, commit, folder):
        self.commit, self.folder = commit, folder
        self.examples, self.scripts = folder / "examples", folder / "scripts"
        self.written = folder / "written"

    def __str__(self):
        return self.commit

    def expected(self, name):
        return json.loads((self.folder / "expected" / f"{name}.json").read_text())

    def copy_files(self, folder):
        """Commands work on copies. A release stores only the files that it changed or added."""
        for release in RELEASES[: RELEASES.index(self) + 1]:
            for source in (release.examples, release.written):
                shutil.copytree(source, folder, dirs_exist_ok=True)


RELEASES = [Release("760eba7", HERE / "fixtures"), Release("8fa3365", HERE / "8fa3365/fixtures")]
FIRST, SECOND = RELEASES
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def each_stored(name):
    """Runs a test on each entry of every release's `expected/NAME.json`."""
    cases = [
        pytest.param(release, key, stored, id=f"{release}-{key}")
        for release in RELEASES
        for key, stored in release.expected(name).items()
    ]
    return pytest.mark.parametrize(("release", "name", "stored"), cases)


def differences(found, stored, exact=False, path=""):
    """Where `found` lacks or contradicts `stored`. It may have more keys, or attributes."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key in found if isinstance(found, dict) else hasattr(found, key):
                entry = found[key] if isinstance(found, dict) else getattr(found, key)
                yield from differences(entry, value, exact, f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(stored, list) and np.iterable(found) and len(found) == len(stored):
        for index, pair in enumerate(zip(found, stored, strict=True)):
            yield from differences(*pair, exact, f"{path}[{index}]")
    elif stored != ANY and not _same(found, stored, exact, path):
        yield f"{path} is {found!r}, and was {stored!r}"


def _same(found, stored, exact, path):
    if not (isinstance(stored, float) and isinstance(found, int | float)):
        return found == stored or (stored is None and found != found)  # JSON has null for NaN
    if exact:
        return math.isclose(found, stored, rel_tol=1e-12)
    # Summaries are rounded, levels to 0.01 dB, so a last digit may tip over.
    if "_db" in path:
        return math.isclose(found, stored, abs_tol=0.015)
    return math.isclose(found, stored, rel_tol=1e-3, abs_tol=1.5e-4)


def assert_holds(found, stored, exact=False):
    faults = list(differences(found, stored, exact))
    assert not faults, "\n".join(faults)


def keys_of(stored):
    """`stored` without its figures."""
    if isinstance(stored, list) and all(isinstance(each, dict) for each in stored):
        return [keys_of(each) for each in stored] or ANY
    return {key: keys_of(stored[key]) for key in stored} if isinstance(stored, dict) else ANY


def assert_no_worse(found, stored, audited):
    """Hold a summary whose samples a better method may change.

    The slack is for another draw of the pilots or the data. `audited` may spend null depth on rate.
    """
    tallies = ("silent_frames", "radio_reports", "rates")  # whose keys are results too
    assert_holds(found, keys_of(stored) | {key: ANY for key in tallies if key in stored})
    assert found["frames"] == stored["frames"]
    assert found["frames_over_limit"] <= max(stored["frames_over_limit"], 0.01)
    assert found["frames_sent"] >= int(0.9 * stored["frames_sent"])
    for key in stored.keys() & {"rate_bits", "goodput_bits"}:
        assert found[key] >= 0.9 * stored[key], key
    for key in stored.keys() & {"leakage_db", "pilot_leakage_db"}:
        assert found[key] is None or found[key] <= stored["limit_db"], key
    if not audited and stored["null_depth_db"] is not None:
        assert found["null_depth_db"] >= stored["null_depth_db"] - 3
    if stored.get("calibration", {}).get("count"):
        assert found["calibration"]["error_db"] <= stored["calibration"]["error_db"] + 2
        assert found["calibration"]["used_saved"] == stored["calibration"]["used_saved"]


def keyed_rows(report):
    """A sweep's rows by point and metric, so that a new metric moves none of the others."""
    if "rows" not in report:
        return report
    rows = {f"{row['transmitter.learn']} {row['metric']}": row for row in report["rows"]}
    return report | {"rows": rows}


def _evaluated(text):
    try:
        return json.loads(json.dumps(ast.literal_eval(str(text))))
    except (ValueError, SyntaxError):
        return str(text)


def grc_entry(path):
    """A GRC entry's parameters, and its ports when each integer parameter has its own value."""
    entry = yaml.safe_load(path.read_text())
    parameters = {
        each["id"]: {
            "default": _evaluated(each.get("default", "")),
            "options": [_evaluated(option) for option in each.get("options", [])],
        }
        for each in entry.get("parameters", [])
    }
    scenario = cogbeam.Scenario.load(FIRST.examples / "default.yml")
    names = {key: each["default"] for key, each in parameters.items()}
    names |= {key: 2 + sum(key.encode()) % 29 for key in names if type(names[key]) is int}
    names["scenario"] = scenario

    def count(port):
        text = str(port.get("multiplicity", 1)).strip().removeprefix("${").removesuffix("}")
        return int(eval(text.strip(), dict(names)))

    found = {"id": entry["id"], "parameters": parameters}
    for side in ("inputs", "outputs"):
        ports = entry.get(side, [])
        messages = [port for port in ports if port.get("domain") == "message"]
        found[side] = {
            "messages": [port.get("id", port.get("label")) for port in messages],
            "streams": [[port["dtype"], count(port)] for port in ports if port not in messages],
        }
    return found


def instances(folder):
    """One of each block that needs no screen, and of what they are made from."""
    scenario = cogbeam.Scenario.load(FIRST.examples / "default.yml")
    bench = cogbeam.VirtualBench(1e6, 4, 10_000)
    host = bench.radio("array")
    accumulator, precoder = cogbeam.covariance_accumulator(4, 2000, 500), cogbeam.precoder(4)
    arguments = {
        "covariance_accumulator": (4, 2000, 500),
        "eic_estimator": (4,),
        "precoder": (4,),
        "transmit_gate": (4,),
        "transmitter": (4, 2000, 500),
        "learning_controller": (accumulator, precoder),
        "primary_links": (scenario,),
        "data_source": (2,),
        "channel_feedback": (scenario,),
        "reciprocal_channel": (scenario, "to_primaries"),
        "leakage_meter": (scenario,),
        "rate_meter": (scenario,),
        "BurstTiming": (1e6,),
        "calibrator": (cogbeam.BurstTiming(1e6, host=host), 4, -60),
        "calibration_reference": (1e6, -60, -20),
        "tdd_primary": (1e6, 10_000),
        "virtual_usrp_source": (bench, "array", 4),
        "virtual_usrp_sink": (bench, "array", 4),
        "recording_source": (FIRST.examples / "site.sigmf-meta",),
        "recording_sink": (folder / "unused",),
        "link_transmitter": (4, 20_000, 2000),
        "link_receiver": (2, 2000),
        "canceller": (2, 20_000, 2000),
        "control_link": ("array", f"ipc://{folder}/q", f"ipc://{folder}/r"),
        "Beamformer": (4,),
    }
    hosts = {key: {"host": host} for key in ("BurstTiming", "calibration_reference", "tdd_primary")}
    made = {
        name: getattr(cogbeam, name)(*given, **hosts.get(name, {}))
        for name, given in arguments.items()
    }
    made["control_link"].stop()  # closes its sockets
    return made


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def heard(length):
    """Four antennas, unit noise and a primary with an echo. RandomState's draws never change."""
    rng = np.random.RandomState(760)
    primary = gaussian(rng, length)
    arrivals = 10 * gaussian(rng, 4, 1) * primary + 3 * gaussian(rng, 4, 1) * np.roll(primary, 1)
    return arrivals + gaussian(rng, 4, length)


def feed(flowgraph, rows, block, first=0):
    """Repeat `rows` for ever: a flowgraph that ends by itself may drop its last messages."""
    for port, row in enumerate(rows, first):
        source = blocks.vector_source_c(row.tolist(), True)
        pace = [blocks.throttle(gr.sizeof_gr_complex, 1e6)] if port == 0 else []
        flowgraph.connect(source, *pace, (block, port))


def tap(flowgraph, block, ports):
    sinks = [blocks.vector_sink_c() for _ in range(ports)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    return sinks


def store(flowgraph, block, port):
    sink = blocks.message_debug()
    flowgraph.msg_connect(block, port, sink, "store")
    return sink


def read(sink, index):
    fields = pmt.to_python(sink.get_message(index))
    return {key: np.asarray(value).tolist() for key, value in fields.items()}


def repeat_message(flowgraph, message, block, port):
    flowgraph.msg_connect(blocks.message_strobe(message, 10), "strobe", block, port)


def run_until(flowgraph, done):
    cogbeam.run(flowgraph, timeout_s=60, poll=lambda: bool(done()))


def impulses(streams):
    data = np.zeros((streams, 128), complex)
    for stream, row in enumerate(data):
        row[16 + 64 * stream] = np.sqrt(128)
    return data


def rig(settings, learn=2048):
    """A transmitter whose streams are impulses that never overlap.

    The covariance of its output is then W W^H, whatever phases LAPACK gave the beams.
    """
    frame = learn + 512 + settings.get("subbands", 1) - 1
    frame += settings.get("gap", 0) + settings.get("guard", 0)
    flowgraph, block = gr.top_block(), cogbeam.transmitter(4, frame, learn, **settings)
    feed(flowgraph, heard(3 * frame), block)
    feed(flowgraph, impulses(settings.get("streams", 1)), block, 4)
    sinks, status = tap(flowgraph, block, 4), store(flowgraph, block, "status")
    return SimpleNamespace(
        flowgraph=flowgraph, block=block, frame=frame, sinks=sinks, status=status
    )


def three_frames(rig):
    """The samples as [frame, antenna, time], and the statuses."""
    length = 3 * rig.frame
    run_until(
        rig.flowgraph,
        lambda: (
            rig.status.num_messages() >= 3
            and all(sink.nitems_read(0) >= length for sink in rig.sinks)
        ),
    )
    samples = np.array([sink.data()[:length] for sink in rig.sinks])
    return samples.reshape(4, 3, -1).swapaxes(0, 1), [read(rig.status, n) for n in range(3)]


def covariances(samples):
    """[lag, frame, antenna, antenna]. The lags tell how the beams vary with frequency."""
    return np.array([samples @ np.roll(samples, lag, -1).conj().swapaxes(1, 2) for lag in (0, 1)])


PACKETS = [bytes(range(100)), b"released"]


def link_sender(flowgraph, release):
    """The transmitter whose first burst is in the stored recording, and which was answered."""
    settings = {"link_id": 7, "session": 760, "rate": "qpsk-1/2", "feedback_frames": 5000}
    settings |= {} if release is FIRST else {"code": "ldpc"}
    block = cogbeam.link_transmitter(4, 14_000, 1000, noise_db=0, **settings)
    block.send_all(PACKETS)
    feed(flowgraph, heard(14_000), block)
    return block


def make_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def answer_of_the_reference(request):
    """The first control message with which a reference on a virtual radio answers `request`."""
    flowgraph, bench = gr.top_block(), cogbeam.VirtualBench(request["sample_rate_hz"], 4, 10_000)
    host = bench.radio("reference")
    source = cogbeam.virtual_usrp_source(bench, "reference", 1)
    sink = cogbeam.virtual_usrp_sink(bench, "reference", 1)
    for block in (source, sink):
        block.set_center_freq(request["frequency_hz"])
    reference = cogbeam.calibration_reference(request["sample_rate_hz"], -60, -20, host=host)
    flowgraph.connect(source, reference, sink)
    repeat_message(flowgraph, make_pdu(json.dumps(request).encode()), reference, "control")
    answers = store(flowgraph, reference, "control")
    run_until(flowgraph, answers.num_messages)
    return json.loads(bytes(pmt.to_python(answers.get_message(0))[1]))
