"""The array calibrates itself. The virtual chains' own responses are the answer."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import cogbeam
from gnuradio.cogbeam.core.calibration import coupling, sounding
from gnuradio.cogbeam.radio import calibration_file
from gnuradio.cogbeam.radio.uhd_tags import as_dict

INTERNAL = {
    "calibration": {"method": "internal", "check_every": "auto", "charge_flaws": True},
    "calibration.most_rounds": 3,
    "virtual.flaws.of_model": True,
    "array.noise_db": -80,
}
SIX = {"calibration.most_rounds": 6}
GRID = np.fft.fftfreq(64)
INSIDE = np.abs(GRID) < 0.4


def error_db(ratio, truth):
    quotient = (ratio / truth)[INSIDE]
    return 10 * np.log10((quotient / quotient.mean(1, keepdims=True)).var(1, ddof=1).mean())


def true_error_db(testbed):
    truth = testbed.array.rx.response(GRID) / testbed.array.tx.response(GRID)
    return error_db(testbed.calibrator.latest.on(64), truth)


def over_limit(testbed):
    return [each.frame for each in testbed.bench.air.readings if np.nanmax(each.leakage_db) > -10]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def sounded(rng, antennas, snr_db, image=0.0):
    """Chains with delays, coupling with an echo, and a primary that is on for most of the time."""
    grid = np.fft.fftfreq(period := coupling.period_for(antennas))[:, None]
    rx, tx = np.exp(
        2j * np.pi * (rng.random((2, 1, antennas)) - grid * rng.uniform(0, 2, antennas))
    )
    tx = tx * np.exp(-2j * np.pi * grid * (157.3 + rng.uniform(0, 1, antennas)))
    air = gaussian(rng, antennas, antennas) * (1 + 0.2 * np.exp(-9j * grid[..., None]))
    air = air + air.swapaxes(1, 2)
    factors, halves = image * np.exp(2j * np.pi * rng.random(antennas)), []
    for senders in coupling.groups(antennas):
        wave = sounding.pilots(period, len(senders), 1)
        sent = np.fft.fft(wave + factors[senders, None] * wave.conj()).T * tx[:, senders]
        heard = np.fft.ifft(rx * np.einsum("kls,ks->kl", air[..., senders], sent), axis=0).T
        busy = 100 * (np.arange(32) % 8 < 5)[:, None] * gaussian(rng, 32, period)
        halves.append(
            heard[:, None] * 10 ** (snr_db / 20) + gaussian(rng, antennas, 32, period) + busy
        )
    paths = coupling.measure(halves, np.zeros(antennas))
    return paths, (rx / tx)[:: period // 64], factors


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 10), (3, 30), (4, 10), (8, 30)])
def test_the_ratio_is_found_and_its_stated_error_is_the_real_one(antennas, snr_db):
    rng, stated, real = np.random.default_rng(antennas), [], []
    for _ in range(12):
        paths, truth, _ = sounded(rng, antennas, snr_db)
        found, _ = coupling.solve(paths, np.zeros((antennas, antennas)))
        stated.append(20 * np.log10(found.error))
        real.append(error_db(found.on(64), truth))
    assert np.median(real) < -snr_db - 15
    assert abs(np.median(np.subtract(stated, real))) < 3


@pytest.mark.parametrize("antennas", [2, 4, 8])
def test_the_worst_pattern_of_errors_along_a_row_is_that_of_the_path_graph(antennas):
    row = np.eye(antennas, k=1) + np.eye(antennas, k=-1)
    paths = coupling.Paths(np.ones((64, 1, 1)) * row, 1e-4 * row, None, 1.0, 0.0)
    _, gain = coupling.solve(paths, 0 * row)
    # The Laplacian of a path has the eigenvalues 2 - 2 cos(pi k / n).
    inverse = 1 / (2 - 2 * np.cos(np.pi * np.arange(1, antennas) / antennas))
    assert coupling.error_power(gain, row) == pytest.approx((inverse.mean(), inverse.max()))


def test_the_transmit_images_are_found():
    rng = np.random.default_rng(0)
    found = [sounded(rng, 4, 30, image=0.03) for _ in range(8)]
    missed = np.array([np.abs(paths.image.factor - true) ** 2 for paths, _, true in found])
    assert np.median(missed) < 0.03**2 / 100
    assert 0.3 < np.mean(missed / [paths.image.variance for paths, _, _ in found]) < 3


def test_a_receive_image_is_found_in_the_pauses_of_a_primary_that_is_not_circular():
    rng = np.random.default_rng(0)
    heard = gaussian(rng, 2, 1 << 16) + 30 * rng.normal(size=1 << 16) * (
        np.arange(1 << 16) % 999 < 500
    )
    found = coupling.receive_image(heard + [[0.03j], [0]] * heard.conj() + 5, 1.0)
    assert found == pytest.approx([0.03j, 0], abs=0.01)


def test_it_sends_soon_and_in_every_frame_with_no_reference_and_its_pilots_are_safe(lab):
    testbed, pilots = lab(30, INTERNAL), np.zeros((30, 4, 10_000), np.complex64)

    def keep_the_gap(start, sent):
        frame, at = divmod(start, 10_000)
        pilots[frame, :, at : at + sent.shape[1]] = sent * (at + np.arange(sent.shape[1]) < 4500)

    testbed.bench.air.observers.append(keep_the_gap)
    summary = testbed.go().summary()
    first = testbed.frames.index("ok")
    assert first < 12 and set(testbed.frames[first:]) == {"ok"}
    assert testbed.reference is None and not testbed.radios["reference"].sinks
    assert summary["null_depth_db"] > 24 and not over_limit(testbed)
    assert true_error_db(testbed) == pytest.approx(summary["calibration"]["error_db"], abs=6)
    assert not pilots[first:, :, :2000].any()
    checks = [testbed.bench.air.judge(n, pilots[n]) for n in range(first, 30) if pilots[n].any()]
    assert len(checks) >= 4 and max(each.leakage_db.max() for each in checks) < -10


@pytest.mark.parametrize(
    ("changes", "bound"),
    [({}, 5), ({"frame.learn_s": "auto", "calibration.check_every": 8}, 8)],
    ids=["in the gap", "in a frame"],
)
def test_a_jump_of_phase_spoils_no_more_bursts_than_check_every(lab, changes, bound):
    testbed, jumped = lab(42, INTERNAL | changes), []

    def jump_just_after_a_check(time):
        if (
            not jumped
            and testbed.calibrator.count
            and 150_000 < testbed.timing.permit.pilots[1] < time
        ):
            jumped.append(testbed.array.tx.turn(2, 2.0))

    testbed.bench.before_step.append(jump_just_after_a_check)
    with pytest.warns(UserWarning, match=f"jumped, and up to {bound} bursts"):
        testbed.go()
    assert bound - 3 <= len(over_limit(testbed)) <= bound
    assert testbed.calibrator.count == 2 and "ok" in testbed.frames[-2:]


@pytest.mark.filterwarnings("ignore:silent until calibration works")
def test_checks_are_turned_down_for_a_newcomer_that_silences_the_data(lab):
    link = {"power_db": 30, "duties": 0.3, "cycle": 1000, "receiver_gain_db": 0}
    loud = link | {"array_gain_db": 12, "active": False, "changes": [{"frame": 13, "active": True}]}
    testbed = lab(24, INTERNAL | {"virtual.primaries": [link, loud]})
    testbed.at(130_000, lambda: testbed.transmitter.set_rank(4))
    testbed.go()
    assert "ok" not in testbed.frames[14:] and len(set(testbed.on_air()) & set(range(14, 24))) >= 2
    assert set(over_limit(testbed)) <= {13}


def test_checks_renew_the_calibration_with_no_pause(lab):
    testbed = lab(50, INTERNAL | {"calibration.interval_s": 0.25}).go()
    assert set(testbed.frames[12:]) == {"ok"} and testbed.calibrator.count == 1


def test_a_command_for_one_channel_reaches_that_channel_alone(lab):
    testbed = lab(24, INTERNAL)
    gain = {"gain": pmt.from_double(3), "direction": pmt.intern("TX"), "chan": pmt.from_long(3)}
    testbed.at(120_000, lambda: testbed.command(as_dict(gain)))
    assert testbed.go().array.tx.gain_db == [0, 0, 0, 3]
    assert testbed.calibrator.count == 2 and not over_limit(testbed)


def test_a_burst_that_is_late_on_one_sink_counts_as_a_broken_null(lab):
    testbed = lab(16, INTERNAL | {"calibration.check_every": None})
    testbed.at(120_000, lambda: setattr(testbed.array.senders[1], "hold_up", 4000))
    assert testbed.go().statuses[-1]["limited_by"] == "underflow" and over_limit(testbed) == [12]


def test_a_reference_shows_once_what_the_crosstalk_adds(lab, tmp_path):
    both = lab(45, INTERNAL | SIX | {"calibration.method": "both"})
    served = []
    both.at(340_000, lambda: served.append(both.reference.served))
    both.at(340_000, lambda: [both.usrp.source.set_center_freq(2.45e9, n) for n in range(4)])
    assert both.go().calibrator.count == 2 and both.reference.served == served[0]
    own_db, plain_db = (
        true_error_db(lab(frames, INTERNAL | changes).go())
        for frames, changes in ((24, SIX | {"calibration.method": "reference"}), (10, {}))
    )
    assert true_error_db(both) < own_db + 3 < plain_db - 5 and both.calibrator.corrected
    path, calibrator = tmp_path / "saved.json", both.calibrator
    calibration_file.save(path, calibrator.latest, calibrator.state(), calibrator.correction)
    assert true_error_db(lab(10, INTERNAL | {"calibration.file": path}).go()) < own_db + 3
    # Another seed has other coupling, as after the antennas have been moved.
    moved = lab(10, INTERNAL | {"calibration.file": path, "virtual.seed": 1}).go()
    assert moved.calibrator.count and not moved.calibrator.corrected
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"correction": stored["correction"] | {"share": []}}))
    with pytest.raises(cogbeam.CogbeamError, match=r"saved\.json: correction\.share"):
        lab(10, INTERNAL | {"calibration.file": path})


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"virtual.flaws.coupling_db": -32}, "couple too weakly for the radio's crosstalk"),
        ({"virtual.flaws.coupling_db": -45}, "too weak against the radio's crosstalk: put"),
        ({"virtual.flaws.path_loss_db": 10}, "too weak against the noise"),
        ({"virtual.mistakes.loose": [3]}, "coupling of antenna 3 is too weak"),
        ({"virtual.flaws.path_loss_db": 150}, "overload .* lower its rx_gain_db"),
        ({"virtual.profile": "b210", "array.antennas": 2}, "B210 cannot .*method to reference"),
        ({"array.driver": "soapy"}, "SoapySDR board cannot .*method to reference"),
    ],
)
def test_what_cannot_work_names_its_cure_and_sends_no_data(lab, changes, cure):
    made = []
    with pytest.raises(cogbeam.CogbeamError, match=cure):
        made.append(lab(60, INTERNAL | changes))
        made[0].go()
    assert not any(testbed.reasons["ok"] for testbed in made)
