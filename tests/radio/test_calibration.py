"""Calibration against chains and channels that the test makes in the frequency domain."""

import numpy as np
import pytest
from gnuradio.cogbeam.core.calibration import ratio as calibration
from gnuradio.cogbeam.core.calibration import sounding, stacking

PERIOD, REPEATS, ANTENNAS, SIZE = 256, 64, 4, 1 << 15
FREQUENCY = np.fft.fftfreq(SIZE)
GRID = np.fft.fftfreq(PERIOD)
INSIDE = np.abs(GRID) < 0.45


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def chain(rng, delay, ripple):
    gain = 10 ** (rng.uniform(-2, 2, ANTENNAS) / 20) * np.exp(2j * np.pi * rng.random(ANTENNAS))
    delays, bumps = rng.uniform(0, delay, ANTENNAS), ripple * gaussian(rng, ANTENNAS)
    return lambda f: (
        gain * np.exp(-2j * np.pi * np.outer(f, delays)) * (1 + np.outer(np.cos(7 * f), bumps))
    )


class Exchange:
    def __init__(self, seed, *, delay=2.0, ripple=0.0, snr_db=20, primary_db=None, offset=5e-4):
        self.rng = rng = np.random.default_rng(seed)
        self.rx, self.tx = chain(rng, delay, ripple), chain(rng, delay, ripple)
        self.snr_db, self.primary_db, self.offset = snr_db, primary_db, offset
        self.air = np.fft.fft(gaussian(rng, 4, ANTENNAS) / 2, SIZE, axis=0)
        self.truth = calibration.Calibration(self.rx(GRID) / self.tx(GRID), 0.0)

    def responses(self):
        return self.air, self.rx(GRID), self.tx(GRID)

    def heard(self, senders, response, offset):
        rng = self.rng
        sent = np.fft.fft(sounding.pilots(PERIOD, senders, REPEATS), SIZE)
        late = np.exp(-2j * np.pi * FREQUENCY * rng.uniform(500, 12000))
        wave = np.fft.ifft(sent * response.T * late)
        wave = wave.sum(0, keepdims=True) if senders > 1 else wave
        wave = wave * np.exp(2j * np.pi * (offset * np.arange(SIZE) + rng.random()))
        wave = wave * 10 ** (self.snr_db / 20) + gaussian(rng, *wave.shape) + 3
        if self.primary_db is not None:
            busy = np.arange(SIZE) % 4000 < 3000
            wave += (
                gaussian(rng, len(wave), 1)
                * gaussian(rng, SIZE)
                * busy
                * 10 ** (self.primary_db / 20)
            )
        return sounding.measure(wave, PERIOD, senders, REPEATS)

    def run(self):
        up = self.heard(1, self.air * self.rx(FREQUENCY), self.offset)
        down = self.heard(ANTENNAS, self.air * self.tx(FREQUENCY), -self.offset)
        return calibration.solve(up, down)

    def error(self, found):
        quotient = (found.ratio / self.truth.ratio)[INSIDE]
        return np.sqrt(np.mean(np.abs(quotient / quotient.mean(1, keepdims=True) - 1) ** 2))


def test_pilots_have_unit_power_and_are_orthogonal_at_any_delay():
    wave = sounding.pilots(PERIOD, ANTENNAS, 2)
    assert np.mean(np.sum(np.abs(wave) ** 2, axis=0)) == pytest.approx(1, rel=1e-5)
    for delay in (0, 1, 77):
        assert abs(np.vdot(wave[0], np.roll(wave[1], delay))) < 1e-4


@pytest.mark.parametrize("offset", [0, 5e-4, -0.021])
@pytest.mark.parametrize("seed", range(3))
def test_ratio_is_found_through_multipath_loop_delay_and_frequency_offset(seed, offset):
    exchange = Exchange(seed, offset=offset)
    # Gain, phase and delay are 1.5 complex unknowns; each antenna gets 1/4 of the power down.
    air, rx, tx = (np.mean(np.abs(x) ** 2, axis=0) for x in exchange.responses())
    noise_limit = np.mean(1.5 * (1 / rx + ANTENNAS / tx) / (air * 100 * PERIOD * REPEATS))
    assert exchange.error(exchange.run()) < 2.5 * np.sqrt(noise_limit)


def test_gain_phase_and_delay_are_reported_against_the_first_antenna():
    ratio = [1, 2j] * np.exp(-2j * np.pi * np.outer(GRID, [0.5, 2.0]))
    found = calibration.Calibration(ratio, 0.0).chains()
    np.testing.assert_allclose(found, [[0, 6.0206], [0, 90], [0, 1.5]], atol=1e-3)


def test_ripple_in_the_chains_is_followed():
    exchange = Exchange(4, ripple=0.1, snr_db=30)
    assert exchange.error(exchange.run()) < 0.005


def test_a_primary_far_above_the_pilot_is_avoided_in_its_pauses():
    exchange = Exchange(5, primary_db=40)
    assert exchange.error(exchange.run()) < 0.01


@pytest.mark.parametrize("snr_db", [-3, 10, 30])
def test_estimated_error_is_the_real_one(snr_db):
    exchanges = [Exchange(seed, snr_db=snr_db) for seed in range(10)]
    found = [each.run() for each in exchanges]
    real = np.mean([each.error(one) ** 2 for each, one in zip(exchanges, found, strict=True)])
    assert 0.8 < np.mean([one.error**2 for one in found]) / real < 3


@pytest.mark.parametrize("faint", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_noise_a_spur_and_silence_are_not_taken_for_a_pilot(seed, faint):
    noise = gaussian(np.random.default_rng(seed), 1, SIZE)
    spur = 30 * np.exp(2j * np.pi * 0.1234 * np.arange(SIZE))
    for wave in (noise, noise + spur, 0 * noise, np.nan * noise, noise[:, :100]):
        assert sounding.measure(wave, PERIOD, ANTENNAS, REPEATS, faint) is None


def test_rounds_average_and_a_moving_channel_shows_in_the_error():
    exchange = Exchange(6, snr_db=5)
    rounds = [exchange.run() for _ in range(6)]
    mean = calibration.combine(rounds)
    assert exchange.error(mean) < 0.7 * np.mean([exchange.error(each) for each in rounds])
    moved = calibration.Calibration(rounds[1].ratio * np.exp([0, 0.4j, 0, 0]), rounds[1].error)
    assert calibration.combine([rounds[0], moved]).error > 0.07


def test_averaging_does_not_hide_the_bias_of_an_antenna_that_is_barely_heard():
    exchange = Exchange(8, snr_db=-2)
    exchange.air[:, 2] *= 0.13
    mean = calibration.combine([exchange.run() for _ in range(8)])
    assert exchange.error(mean) < mean.error


def test_distance_ignores_a_common_factor():
    truth = Exchange(7).truth
    common = 3 * np.exp(-2j * np.pi * GRID * 1.3)[:, None]
    assert calibration.distance(truth, calibration.Calibration(truth.ratio * common, 0)) < 1e-9
    turned = calibration.Calibration(truth.ratio * np.exp([0.02j, -0.02j, 0.02j, -0.02j]), 0)
    assert calibration.distance(truth, turned) == pytest.approx(0.02 * np.sqrt(4 / 3), rel=0.01)


def in_pauses(rng, snr_db, senders, repeats=30):
    """A pilot under a primary at 30 dB, which pauses for 400 samples in 1000."""
    size, antennas = PERIOD * (repeats + 40), 1 if senders > 1 else ANTENNAS
    gains = np.exp(2j * np.pi * rng.random((antennas, senders))) * 10 ** (snr_db / 20)
    wave, start = gaussian(rng, antennas, size), rng.integers(30 * PERIOD)
    pilot = gains @ sounding.pilots(PERIOD, senders, repeats)
    wave[:, start : start + pilot.shape[1]] += pilot * np.exp(0.015j * np.arange(pilot.shape[1]))
    wave += 32 * gaussian(rng, size) * (np.arange(size) % 1000 < 600)
    return sounding.measure(wave, PERIOD, senders, repeats, faint=True), gains.ravel()


@pytest.mark.parametrize("senders", [1, ANTENNAS])
def test_a_pilot_far_under_the_noise_is_measured_in_short_pauses(senders):
    rng = np.random.default_rng(senders)
    for _ in range(8):
        found, gains = in_pauses(rng, -10, senders)
        # Every sample of a pause would leave 256 / (0.4 * 28 periods); a piece at each end is lost.
        assert 0.8 < found.variance.mean() / (PERIOD / (0.4 * 28)) < 1.6
        assert abs(np.vdot(gains, found.response.sum(axis=0))) > 0.95 * (
            np.linalg.norm(gains) * np.linalg.norm(found.response.sum(axis=0))
        )


@pytest.mark.parametrize("senders", [1, ANTENNAS])
def test_noise_and_a_primary_are_not_taken_for_a_faint_pilot(senders):
    rng = np.random.default_rng(senders)
    assert [in_pauses(rng, -200, senders)[0] for _ in range(20)] == [None] * 20


@pytest.mark.parametrize(("echo", "left"), [(5.5, 64 / 230), (70, 1)])
def test_smoothing_takes_out_the_noise_that_it_says_and_keeps_a_long_echo(echo, left):
    rng, used = np.random.default_rng(0), sounding.tones(PERIOD, 1) != 0
    truth = 3 * np.exp(-2j * np.pi * np.outer(GRID, [0.3, echo])) @ gaussian(rng, 2, ANTENNAS)
    heard = sounding.Sounding((truth + gaussian(rng, PERIOD, ANTENNAS)) * used, np.ones(ANTENNAS))
    found = stacking.smoothed(heard)
    assert found.variance == pytest.approx([left] * ANTENNAS)
    assert np.mean(np.abs(found.response - truth)[used[:, 0]] ** 2) == pytest.approx(left, rel=0.2)
