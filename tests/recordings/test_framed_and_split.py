"""Files with headers among their samples, files split in time, and files that must match."""

import json
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from air import gaussian
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.cli import main
from gnuradio.cogbeam.recordings import open_recording
from recording_files import LEVELS, SIGNAL, assert_is_the_signal, two_sources, write, write_sigmf
from scipy.io import wavfile


def kraken_frame(samples, number, kind=0):
    """With the C struct's own alignment, as the firmware packs it."""
    radio = (0, len(samples), 0, 433_000_000, 2_400_000, 1_200_000, samples.shape[1])
    counts = (1_700_000_000_000, number, number, 0, 3, 32, 0)
    fields = (0x2BF7B95A, kind, b"kraken5", *radio, *counts, *[297] * 32, 1, 1, 6, 0)
    header = struct.pack("II16sIIIQQQIQIIQIII32I4I", *fields).ljust(1024, b"\0")
    return header + samples.astype("<c8").tobytes()


def test_krakensdr_frames_are_read_without_their_headers():
    frames = [kraken_frame(part, n) for n, part in enumerate(np.split(SIGNAL, 5, axis=1))]
    recording = open_recording(write("capture.cf32", b"".join(frames)), antennas=3)
    assert_is_the_signal(recording)
    assert (recording.sample_rate_hz, recording.gaps) == (1.2e6, ())
    assert recording.captures[0].frequency_hz == 433e6


def test_krakensdr_frames_that_are_lost_or_hold_its_noise_source_are_gaps():
    first, second, third = np.split(SIGNAL, [100, 300], axis=1)
    frames = [kraken_frame(first, 0), kraken_frame(9 * third, 1, kind=3), kraken_frame(second, 2)]
    content = b"".join([*frames, kraken_frame(third, 7), kraken_frame(first, 8)[:-8]])
    with pytest.warns(UserWarning, match="ends within a frame"):
        recording = open_recording(write("capture.iqf", content))
    assert_is_the_signal(recording)
    assert recording.gaps == (100, 300)
    with pytest.raises(CogbeamError, match=r"KrakenSDR.*no valid header at byte 3424"):
        open_recording(write("cut.iqf", frames[0] + frames[2][8:]))


def test_headers_of_an_unknown_kind_get_a_warning_and_bare_samples_none():
    rows = two_sources().T.astype("<c8").reshape(-1, 4000)
    packets = [struct.pack("<4I", n, 0x51D, 0, 0) * 2 + row.tobytes() for n, row in enumerate(rows)]
    with pytest.warns(UserWarning, match="same bytes every 32032 bytes"):
        open_recording(write("packets.cf32", b"".join(packets)), antennas=4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        open_recording(write("bare.cf32", rows.tobytes()), antennas=4)
        open_recording(write("looped.cf32", rows[0].tobytes() * 9), antennas=4)


def wav(name, levels, start_s=None):
    """At 50 S/s, so that 250 samples last 5 s."""
    wavfile.write(
        name, 50, (256 * levels).astype("<i2").swapaxes(0, 1).reshape(-1, 2 * len(levels))
    )
    if start_s is not None:
        plain = Path(name).read_bytes()
        auxi = b"auxi" + struct.pack("<I8H16xI128x", 164, 2024, 5, 3, 1, 12, 0, start_s, 0, 10**8)
        body = plain[8:36] + auxi + plain[36:]
        write(name, b"RIFF" + struct.pack("<I", len(body)) + body)
    return name


EARLY, LATE = np.split(LEVELS, 2, axis=1)


@pytest.mark.parametrize(("second_s", "gaps"), [(5, ()), (4, ()), (6, ()), (30, (250,))])
def test_a_wav_that_was_split_in_time_is_joined(second_s, gaps):
    recording = open_recording([wav("b.wav", LATE, second_s), wav("a.wav", EARLY, 0)])
    assert_is_the_signal(recording)
    assert recording.gaps == gaps


def test_split_wavs_of_several_antennas_are_joined_by_the_times_in_their_names():
    names = [
        wav(f"rx{k}_20240501_12000{second}Z_IQ.wav", part[[k]])
        for k in range(3)
        for second, part in ((0, EARLY), (5, LATE))
    ]
    assert_is_the_signal(open_recording(names))


def test_parts_that_give_no_times_are_joined_on_request():
    assert_is_the_signal(
        open_recording([wav("a.wav", EARLY), wav("b.wav", LATE)], in_sequence=True)
    )
    parts = enumerate(np.split(SIGNAL.T, [123]))
    raw = [write(f"{n}.cf32", part.tobytes()) for n, part in parts]
    assert_is_the_signal(open_recording(raw, antennas=3, in_sequence=True))
    with pytest.raises(CogbeamError, match="differ in their number of antennas"):
        open_recording(["a.wav", wav("c.wav", LATE[:2])], in_sequence=True)


def replay_with_noise(rate=1e6, frequency=2.4e9, gain=30, hw="X410"):
    noise = 0.03 * gaussian(np.random.default_rng(1), 4, 24_000)
    stated = [("site", two_sources(), 1e6, 2.4e9, 30, "X410")]
    for name, samples, *facts in [*stated, ("quiet", noise, rate, frequency, gain, hw)]:
        fields = {"sample_rate": facts[0], "hw": facts[3], "captures": [{"frequency": facts[1]}]}
        meta = Path(write_sigmf(name, samples.T.astype("<c8").tobytes(), channels=4, **fields))
        document = json.loads(meta.read_text())
        document["captures"][0]["capture_details:gain"] = facts[2]
        meta.write_text(json.dumps(document))
    return main(["replay", "site", "--noise-recording", "quiet", "--subbands", "1"])


@pytest.mark.parametrize(
    ("noise", "named"),
    [
        ({"rate": 20e6}, ["sample rates are 1 and 20 MS/s"]),
        ({"frequency": 915e6}, ["2,400,000,000 and 915,000,000 Hz"]),
        ({"gain": 10, "rate": 2e6}, ["capture_details:gain", "1 and 2 MS/s"]),
    ],
)
def test_a_noise_recording_at_other_settings_is_refused(capfd, noise, named):
    assert replay_with_noise(**noise) == 2
    said = capfd.readouterr().err
    assert all(each in said for each in ["site.sigmf-meta", "quiet.sigmf-meta", *named])


def test_a_noise_recording_that_words_its_hardware_otherwise_gets_a_warning(capfd):
    assert replay_with_noise(hw="X410, terminated") == 0
    assert "'X410, terminated'" in capfd.readouterr().err
