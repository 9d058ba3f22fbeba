"""A channel for the modem's tests that shares no code with the simulator."""

import numpy as np
from gnuradio.cogbeam.link.phy.header import Header, seal
from gnuradio.cogbeam.link.phy.modulator import Modulator
from gnuradio.cogbeam.link.phy.rates import CELL_BYTES, LDPC_RATES, RATES
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from scipy.signal import oaconvolve

FORM = OfdmFormat()
QUIET = 3000
RATE = {rate.name: rate for rate in RATES} | {f"ldpc {r.name}": r for r in LDPC_RATES}


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def multipath(rng, outputs, inputs, taps=6):
    """[tap, output, input] with an exponential profile and a mean gain of one on each pair."""
    response = gaussian(rng, taps, outputs, inputs) * np.exp(-np.arange(taps) / 2)[:, None, None]
    return response / np.sqrt((abs(response) ** 2).sum(axis=0).mean(axis=0))


def through(response, signal):
    """[output, time] for [input, time], of the same length."""
    paths = oaconvolve(response.transpose(1, 2, 0), signal[None], axes=-1)
    return paths.sum(axis=1)[:, : signal.shape[1]]


def primaries(rng, antennas, length, level_db, paths=6):
    """Two terminals that take turns, each `level_db` above the noise while it sends."""
    phase = np.arange(length) % 1000
    talk = gaussian(rng, 2, length) * [phase < 300, (phase >= 350) & (phase < 950)]
    return through(multipath(rng, antennas, 2, paths), talk) * 10 ** (level_db / 20)


def under_primaries(rng, sent, paths, snr_db=25):
    """Our signal; two terminals in turn, each 20 dB stronger; and noise, at four antennas."""
    ours = through(multipath(rng, 4, 1, paths), sent) * 10 ** (snr_db / 20)
    return ours, primaries(rng, 4, sent.shape[1], snr_db + 20, paths), gaussian(rng, *ours.shape)


def fitted_sinr(output, sent):
    """The power in `output` that a filter of 31 taps can make of `sent`, over all the rest."""
    echoes, output = np.lib.stride_tricks.sliding_window_view(sent, 31), output[30:]
    fitted = echoes @ np.linalg.solve(echoes.conj().T @ echoes, echoes.conj().T @ output)
    return fitted.var() / (output - fitted).var()


def bursts(rng, rates, count=1, symbols=40, form=FORM, link_id=0):
    """[stream, time] bursts of random cells, with silence around them, and the cells' bodies."""
    modulator, parts, bodies = Modulator(form), [], []
    for burst in range(count):
        header = Header(link_id, 7, burst, symbols, tuple(RATE.get(name) for name in rates))
        own = [rng.bytes(CELL_BYTES - 4) for _ in range(sum(header.cells(len(form.data))))]
        parts.append(np.zeros((len(rates), QUIET + rng.integers(500))))
        parts.append(modulator.burst(header, [seal(body) for body in own]))
        bodies += own
    return np.hstack([*parts, np.zeros((len(rates), 6000))]), bodies


def received(rng, sent, response, snr_db, frequency=2.4e-4):
    """`sent` behind a channel and a frequency offset in cycles a sample, in unit noise."""
    signal = through(response, sent) * 10 ** (snr_db / 20)
    signal *= np.exp(2j * np.pi * frequency * np.arange(signal.shape[1]))
    return signal + gaussian(rng, *signal.shape)
