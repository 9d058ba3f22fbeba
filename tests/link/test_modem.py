"""The modem on a channel of the tests' own: it is given samples and nothing else."""

import numpy as np
import pytest
from gnuradio.cogbeam import CogbeamError
from gnuradio.cogbeam.link.phy import equaliser
from gnuradio.cogbeam.link.phy.demodulator import Demodulator
from gnuradio.cogbeam.link.phy.header import Header, seal
from gnuradio.cogbeam.link.phy.modulator import Modulator
from gnuradio.cogbeam.link.phy.rates import CELL_BYTES
from gnuradio.cogbeam.link.phy.spectra import spectra
from gnuradio.cogbeam.link.phy.waveform import PREAMBLE, OfdmFormat
from gnuradio.cogbeam.link.phy.whitening import Whitener
from link_air import FORM, QUIET, RATE, bursts, gaussian, multipath, primaries, received
from scipy.signal import resample, welch

DIRECT = np.eye(3)[None, :, :1]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def demodulate(samples, form=FORM):
    return Demodulator(form, len(samples), QUIET).feed(samples)


def cells(receptions):
    return [cell for reception in receptions for cell in reception.cells]


@pytest.mark.parametrize("name", RATE)
def test_each_rate_works_above_its_threshold_and_fails_well_below(rng, name):
    sent, bodies = bursts(rng, [name], symbols=66)
    threshold_db = RATE[name].needs_db + 10 * np.log10(FORM.bandwidth)
    assert cells(demodulate(received(rng, sent, DIRECT, threshold_db + 1.5))) == bodies
    assert not any(cells(demodulate(received(rng, sent, DIRECT, threshold_db - 5))))


@pytest.mark.parametrize(
    "rates", [["64qam-2/3", "qpsk-1/2"], [None, "16qam-3/4", None], ["16qam-1/2"] * 4]
)
def test_streams_are_separated_in_multipath(rng, rates):
    sent, bodies = bursts(rng, rates, count=2)
    assert cells(demodulate(received(rng, sent, multipath(rng, 5, len(rates)), 25))) == bodies


def test_two_streams_together_get_the_capacity_of_their_channel(rng):
    """A linear equaliser would lose 7 dB on each of these two."""
    sent, bodies = bursts(rng, ["16qam-1/2", "64qam-2/3"])
    channel = np.array([[1, 0.9], [0, 0.44], [0, 0]])
    (found,) = demodulate(received(rng, sent, channel[None], 22))
    capacity = np.linalg.slogdet(np.eye(2) + channel.T @ channel * 10**2.2 / FORM.bandwidth)[1]
    assert np.log1p(10 ** (found.sinr_db / 10)).sum() == pytest.approx(capacity, rel=0.04)
    assert found.cells == bodies


def test_the_fastest_rate_loses_nothing_to_rounding_in_a_strong_uneven_channel(rng):
    sent, bodies = bursts(rng, ["64qam-5/6"], symbols=120)
    echo = np.array([1, 0.6])[:, None, None] * DIRECT
    assert cells(demodulate(received(rng, sent, echo, 32))) == bodies


@pytest.mark.parametrize("form", [OfdmFormat(128, 16, 0.4), OfdmFormat(1024, 128, 0.95)])
def test_other_numerologies_work(rng, form):
    sent, bodies = bursts(rng, ["16qam-1/2"] * 2, form=form)
    assert cells(demodulate(received(rng, sent, multipath(rng, 3, 2), 22), form)) == bodies


@pytest.mark.parametrize("frequency", [-0.012, 2.4e-4, 4.8e-3])
def test_bursts_and_their_frequency_are_found_under_primaries_20_db_stronger(rng, frequency):
    sent, bodies = bursts(rng, ["qpsk-1/2"], count=3)
    heard = received(rng, sent, multipath(rng, 3, 1), 20, frequency)
    found = demodulate(heard + primaries(rng, 3, sent.shape[1], 40))
    assert cells(found) == bodies
    assert [each.lock.frequency for each in found] == pytest.approx([frequency] * 3, abs=2e-5)


def test_a_primary_40_db_above_the_noise_is_cancelled_by_33_db(rng):
    sent, _ = bursts(rng, ["16qam-1/2"])
    interference = primaries(rng, 3, sent.shape[1], 40)
    (found,) = demodulate(received(rng, sent, multipath(rng, 3, 1), 30) + interference)
    lock = found.lock

    def output_power(samples):
        whitener = lock.whitener
        white = whitener(samples[:, lock.start - whitener.order :] + whitener.offset[:, None])
        weights = equaliser.design(lock.channel)[0].swapaxes(0, 1)
        return np.mean(abs(weights @ spectra(FORM, white, 40, 0)[FORM.data]) ** 2)

    left = output_power(interference) / output_power(gaussian(rng, *interference.shape))
    assert 10 * np.log10(np.mean(abs(interference) ** 2) / left) > 33


def test_learning_the_channel_and_the_noise_costs_under_1_db(rng):
    sent, _ = bursts(rng, ["16qam-1/2"])
    (found,) = demodulate(received(rng, sent, DIRECT, 20))
    assert 0 < 20 - 10 * np.log10(FORM.bandwidth) - found.sinr_db[0] < 1


def test_a_sample_clock_20_ppm_off_a_dc_offset_and_a_tone_do_no_harm(rng):
    sent, bodies = bursts(rng, ["64qam-2/3"], symbols=140)
    stretched = resample(sent, sent.shape[1] + 1, axis=1)
    heard = received(rng, stretched, multipath(rng, 3, 1), 22)
    heard += 30 * gaussian(rng, 3, 1) * np.exp(0.7j * np.arange(heard.shape[1]))
    assert cells(demodulate(heard + 30 * gaussian(rng, 3, 1))) == bodies


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_a_wire_without_noise_works_at_any_level(rng, scale):
    sent, bodies = bursts(rng, ["64qam-5/6"] * 2, count=2)
    assert cells(demodulate(scale * sent)) == bodies


def test_the_cutting_of_the_stream_changes_nothing(rng):
    sent, bodies = bursts(rng, ["16qam-1/2"], count=4, symbols=10)
    heard = received(rng, sent, multipath(rng, 3, 1), 20)
    demodulator = Demodulator(FORM, 3, QUIET)
    parts = np.split(heard, np.sort(rng.integers(heard.shape[1], size=90)), axis=1)
    found = [reception for part in parts for reception in demodulator.feed(part)]
    assert cells(found) == bodies
    assert [r.lock.frequency for r in found] == pytest.approx(
        [r.lock.frequency for r in demodulate(heard)]
    )


def test_noise_primaries_and_silence_give_no_burst(rng):
    heard = gaussian(rng, 3, 200_000) + primaries(rng, 3, 200_000, 30)
    heard[:, 50_000:70_000] = 0
    demodulator = Demodulator(FORM, 3, QUIET)
    assert demodulator.feed(heard) == []
    assert demodulator.bad_headers <= 1


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30, 1e9, 0])
@pytest.mark.parametrize("where", [1000, QUIET + 900, QUIET + 3000])
def test_damaged_samples_cost_their_own_burst_and_deliver_nothing_wrong(rng, damage, where):
    sent, bodies = bursts(rng, ["16qam-3/4"], count=2, symbols=20)
    heard = received(rng, sent, DIRECT, 20)
    heard[:, where : where + 2000] = damage
    with np.errstate(all="raise", under="ignore"):
        found = demodulate(heard)
    assert found[-1].cells == bodies[len(bodies) // 2 :]
    assert set(cells(found)) <= {None, *bodies}


def test_a_burst_with_a_ruined_header_is_counted(rng):
    sent, _ = bursts(rng, ["qpsk-1/2"])
    header = np.flatnonzero(sent[0])[0] + PREAMBLE + 4 * FORM.symbol
    sent[:, header : header + 2 * FORM.symbol] = gaussian(rng, 2 * FORM.symbol)
    demodulator = Demodulator(FORM, 3, QUIET)
    assert demodulator.feed(received(rng, sent, DIRECT, 20)) == []
    assert demodulator.bad_headers == 1


@pytest.mark.parametrize("symbols", [0, 60])
def test_streams_have_unit_power_and_are_uncorrelated_whatever_the_payload(symbols):
    """The precoder's budget assumes this of pilots and data alike."""
    header = Header(0, 0, 0, symbols, (RATE["64qam-2/3"],) * 4)
    same = [seal(bytes(CELL_BYTES - 4))] * sum(header.cells(len(FORM.data)))
    burst = Modulator(FORM).burst(header, same)
    assert np.linalg.eigvalsh(burst @ burst.conj().T / burst.shape[1]) == pytest.approx(1, abs=0.06)
    frequencies, density = welch(burst[0], nperseg=256, return_onesided=False, detrend=False)
    assert density[abs(frequencies) > 0.43].sum() < 0.003 * density.sum()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: OfdmFormat(subcarriers=200), "power of two"),
        (lambda: OfdmFormat(prefix=200), "prefix"),
        (lambda: OfdmFormat(bandwidth=1), "bandwidth"),
        (lambda: Demodulator(FORM, 3, 100), r"quiet \(100\) must be at least 192"),
    ],
)
def test_impossible_parameters_are_refused(make, cause):
    with pytest.raises(CogbeamError, match=cause):
        make()


def test_a_primary_that_was_silent_in_the_quiet_time_is_rejected_too(rng):
    sent, bodies = bursts(rng, ["16qam-3/4"])
    heard, data = received(rng, sent, DIRECT, 20), np.flatnonzero(sent[0])[0] + FORM.samples(0)
    heard[:, data:] += 30 * np.array([[1], [1j], [-1]]) * gaussian(rng, heard.shape[1] - data)
    assert cells(demodulate(heard)) == bodies


def test_the_reported_channel_counts_the_transmitters_distortion_as_noise(rng):
    sent, _ = bursts(rng, ["qpsk-1/2"] * 2)
    sent += 10 ** (-25 / 20) * gaussian(rng, *sent.shape) * (sent != 0)
    (found,) = demodulate(received(rng, sent, np.diag([100, 1, 0])[None, :, :2], 10))
    expected = 1 / (10**-2.5 + 1 / np.array([10, 1e5])) / FORM.bandwidth
    gains = np.linalg.eigvalsh(found.gram()).mean(axis=0)
    assert 10 * np.log10(gains / expected) == pytest.approx(0, abs=1.5)


def test_the_search_keeps_its_filter_while_the_primaries_stay_the_same(rng, monkeypatch):
    fits, learn = [], Whitener.learn
    monkeypatch.setattr(Whitener, "learn", lambda *a, **k: fits.append(1) or learn(*a, **k))
    demodulate(gaussian(rng, 3, 100_000) + primaries(rng, 3, 100_000, 30))
    assert 0 < len(fits) <= 100_000 / 4096 / 4


def test_the_first_burst_is_found_when_the_primaries_have_just_changed(rng):
    sent, bodies = bursts(rng, ["qpsk-1/2"])
    heard = received(rng, sent, multipath(rng, 3, 1), 20) + primaries(rng, 3, sent.shape[1], 40)
    assert cells(demodulate(np.hstack([primaries(rng, 3, 8192, 40), heard]))) == bodies


def test_a_second_burst_needs_no_quiet_time_of_its_own(rng):
    one, bodies = bursts(rng, ["16qam-1/2"], symbols=10)
    first, last = np.flatnonzero(one[0])[[0, -1]]
    sent = np.hstack([one[:, : last + 200], one[:, first:]] * 2)
    heard = received(rng, sent, multipath(rng, 3, 1), 25) + primaries(rng, 3, sent.shape[1], 40)
    assert cells(demodulate(heard)) == bodies * 4


def test_our_own_pilots_in_the_gap_are_not_taken_for_a_primary(rng):
    sent, bodies = bursts(rng, ["64qam-2/3"])
    start = np.flatnonzero(sent[0])[0]
    sent[:, start - 1000 : start - 200] = gaussian(rng, 800)
    heard = received(rng, sent, DIRECT, 25)
    (found,), (misled,) = Demodulator(FORM, 3, QUIET, skip=1000).feed(heard), demodulate(heard)
    assert found.cells == bodies
    assert found.sinr_db[0] == pytest.approx(25 - 10 * np.log10(FORM.bandwidth), abs=1)
    assert misled.sinr_db[0] < 15
