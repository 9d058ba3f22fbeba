"""The flaws of real chains: as the virtual radios have them, and as the pilots show them."""

import numpy as np
import pytest
from gnuradio import blocks, cogbeam
from gnuradio.cogbeam.core.calibration.models import ChainModel, model_of
from gnuradio.cogbeam.core.calibration.ratio import Calibration, distance
from gnuradio.cogbeam.sim.virtual.front_end import Cabling, ModelFrontEnd
from gnuradio.cogbeam.sim.virtual.impairments import Impairments, Mistakes

SIZE, LINE = 1 << 16, 5000
CLEAN = dict(evm_db=-200, carrier_db=-200, image_db=-200, noise_db_hz=-300, crosstalk_db=-200)
TONE = np.tile(np.exp(2j * np.pi * LINE * np.arange(SIZE) / SIZE).astype(np.complex64), (2, 1))
KEYED = np.ones(TONE.shape, bool)


def db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def front_end(decimation=1024, **flaws):
    rng = np.random.default_rng(1)
    return ModelFrontEnd(ChainModel(**CLEAN | flaws), Impairments(), 2, 1e6, decimation, rng)


def test_a_tone_shows_the_image_the_carrier_and_the_error_at_their_levels():
    sent = front_end(image_db=-35, carrier_db=-50, evm_db=-40).send(TONE / 4, KEYED)
    lines = np.fft.fft(sent) / SIZE * 4
    assert [db(lines[:, -LINE]), db(lines[:, 0])] == pytest.approx([-35, -50], abs=0.3)
    lines[:, [0, LINE, -LINE]] = 0
    assert db(lines) + 10 * np.log10(SIZE) == pytest.approx(-40, abs=0.1)
    assert abs(np.corrcoef(lines)[0, 1]) < 0.02
    heard = np.fft.fft(front_end(image_db=-35).receive(TONE / 4, [0, 0]))
    assert db(heard[:, -LINE] / heard[:, LINE]) == pytest.approx(-35, abs=0.1)


def test_the_noise_is_there_only_in_a_burst():
    sent = front_end(noise_db_hz=-130).send(0 * TONE, KEYED & (np.arange(SIZE) < SIZE // 2))
    assert db(sent[:, : SIZE // 2]) == pytest.approx(-70, abs=0.1)
    assert not sent[:, SIZE // 2 :].any()


@pytest.mark.parametrize(("sharing", "between"), [(2, 0), (1, 2**0.5)])
def test_phase_noise_differs_only_between_oscillators(sharing, between):
    phase = np.angle(front_end(phase_noise_deg=1, sharing=sharing).send(TONE, KEYED) / TONE, True)
    assert [phase.std(), (phase[0] - phase[1]).std()] == pytest.approx([1, between], abs=0.03)


def test_the_gain_falls_by_1_db_at_the_compression_point():
    assert db(front_end(compression_db=0).send(TONE, KEYED)) == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize(("decimation", "hump_db"), [(125, 3.2), (10, 1.1), (200, 0.1)])
def test_the_cic_leaves_the_centre_of_the_band_above_the_mean(decimation, hump_db):
    impulse = np.eye(1, 256, dtype=np.complex64).repeat(2, axis=0)
    response = np.fft.fft(front_end(decimation).receive(impulse, [0, 0]))
    assert [db(response), db(response[:, 0])] == pytest.approx([0, hump_db], abs=0.1)


def test_a_b210_turns_its_phase_between_33_and_34_db():
    step = {"gain_step_db": model_of("virtual B210").gain_step_db}
    heard = front_end(**step).receive(TONE, [33, 34])
    np.testing.assert_allclose(heard[0], -heard[1], atol=1e-5)


def test_coupling_is_the_same_both_ways():
    cabling = Cabling(Impairments(of_model=True), Mistakes(), 3, 1e6, np.random.default_rng(0))
    out, back = (way(np.eye(3, dtype=np.complex64), 0) for way in (cabling.outward, cabling.inward))
    np.testing.assert_allclose(out, back.T)
    assert db(out[0, 1]) == pytest.approx(-20, abs=0.01)


def test_an_unknown_radio_is_taken_to_have_an_error_of_30_db():
    assert model_of("LimeSDR").tx_evm_db(2) == pytest.approx(-30)
    assert model_of("B210").tx_evm_db(2) == pytest.approx(-40, abs=1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"flaws": {"evm_db": -30}}, "needs of_model"),
        ({"flaws": {"of_model": True, "image_db": 3}}, "image_db"),
        ({"mistakes": {"loose": [4]}}, "mistakes.loose"),
        ({"mistakes": {"swapped": [1]}}, "two different"),
    ],
)
def test_flaws_that_cannot_be_are_refused(settings, cause):
    with pytest.raises(cogbeam.CogbeamError, match=cause):
        cogbeam.VirtualBench(1e6, 4, 10_000, settings=settings)


FLAWED = {"virtual.flaws.of_model": True, "calibration.charge_flaws": True}
ALONE = {"power_db": 30, "terminals": 1, "duties": 0.3, "cycle": 1000, "receiver_gain_db": 0}
NOBODY = {"virtual.primaries": [{"active": False, "power_db": 30}], "virtual.reference_gain_db": 40}


@pytest.mark.parametrize("profile", ["n310", "x410"])
def test_a_model_with_all_its_flaws_keeps_the_limit(lab, profile):
    bench = {"profile": profile, "primaries": [ALONE], "reference_gain_db": 40}
    given = FLAWED | {"virtual": bench}
    summary = lab(12, given | {"sample_rate_hz": 1.25e6}).go().summary()
    assert summary["frames_sent"] and summary["frames_over_limit"] == 0
    assert summary["primaries"][0]["null_depth_db"] > 28


def test_distortion_is_over_the_limit_unless_it_is_charged(lab):
    bad = FLAWED | {"virtual.flaws.evm_db": -20}
    assert lab(12, bad).go().summary()["frames_over_limit"] > 0.2
    told = lab(12, bad | {"transmitter.tx_evm_db": -20}).go()
    assert told.frames[-1] == "ok" and told.summary()["frames_over_limit"] == 0


def test_pilots_show_a_distortion_above_the_models_and_not_the_shared_phase_noise(lab):
    bad = {"virtual.flaws.evm_db": -27, "virtual.flaws.phase_noise_deg": 4}
    testbed = lab(8, FLAWED | NOBODY | bad | {"virtual.profile": "b210", "array.antennas": 2})
    with pytest.warns(UserWarning, match="the pilots show an error of -27 dB"):
        testbed.go()
    assert testbed.transmitter.precoder.budget.tx_evm_db == pytest.approx(-27, abs=0.5)


@pytest.mark.parametrize(("offset_ppm", "taken_out"), [(2, True), (0, False)])
def test_the_transmit_image_is_taken_out_if_the_radios_clocks_differ(lab, offset_ppm, taken_out):
    given = {"virtual.profile": "x310", "array.antennas": 2, "virtual.flaws.coupling_db": -200}
    testbed = lab(10, FLAWED | NOBODY | given | {"virtual.reference_offset_ppm": offset_ppm})
    tone = np.exp(2j * np.pi * np.arange(8) / 8)
    for stream, data in enumerate(testbed.data):
        testbed.disconnect(data, (testbed.transmitter, 2 + stream))
        testbed.connect(blocks.vector_source_c(tone, True), (testbed.transmitter, 2 + stream))
    sent = []
    testbed.bench.air.observers.append(lambda _, samples: sent.append(samples))
    assert testbed.go().frames[-1] == "ok"
    lines = np.fft.fft(np.concatenate(sent, axis=1)[:, -4500:-500])
    image_db = db(lines[:, -500]) - db(lines[:, 500])
    assert image_db < -45 if taken_out else image_db == pytest.approx(-30, abs=1)


@pytest.mark.filterwarnings("ignore:calibration failed at the reference")
def test_pilots_too_weak_to_use_one_by_one_are_added_up(lab):
    weak = {"virtual.reference_gain_db": 15, "virtual.primaries": [ALONE | {"cycle": 2000}]}
    with pytest.raises(cogbeam.CogbeamError, match="bring the reference closer"):
        lab(60, weak).go()
    testbed = lab(200, weak | {"calibration.integrate": 12})
    testbed.on_status.append(lambda status: status["reason"] == "ok" and testbed.bench.finish())
    rx, tx = (np.fft.fft(each._taps, 256).T for each in (testbed.array.rx, testbed.array.tx))
    found = testbed.go().calibrator.latest
    assert distance(Calibration(rx / tx, 0), found) < 1.5 * found.error < 0.1


def test_crosstalk_into_an_antenna_that_the_reference_barely_hears_is_charged(lab):
    faded = {"virtual.seed": 106, "virtual.primaries": [ALONE], "virtual.reference_gain_db": 55}
    testbed = lab(10, FLAWED | faded).go()
    rx, tx = (np.fft.fft(each._taps, 256).T for each in (testbed.array.rx, testbed.array.tx))
    found, charged = (
        testbed.calibrator.latest,
        testbed.timing.precoder.engine.precoder.calibration[1],
    )
    assert 2 * found.error < distance(Calibration(rx / tx, 0), found) < 1.3 * charged
