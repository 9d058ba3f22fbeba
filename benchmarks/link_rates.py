"""Fits the table in link/phy/rates.py: the SINR that each modulation and code rate needs.

Bursts go through the whole modem and random multipath channels, near each rate's limit. A logistic
curve of the cell loss against the effective SINR is fitted, with the spread that explains it best.
"""

import argparse
import dataclasses

import numpy as np
from gnuradio.cogbeam.link.phy.demodulator import Demodulator
from gnuradio.cogbeam.link.phy.header import Header, seal
from gnuradio.cogbeam.link.phy.modulator import Modulator
from gnuradio.cogbeam.link.phy.rates import CELL_BYTES, CODES, margins_db
from gnuradio.cogbeam.link.phy.waveform import OfdmFormat
from scipy.optimize import minimize

LOSS = 1 / 1000
QUIET = 3000
CELLS = 16


def trials(rate, count, rng):
    """Each burst's measured SINR [burst, carrier], and how many of its cells were lost."""
    form = OfdmFormat()
    modulator, demodulator = Modulator(form), Demodulator(form, 2, QUIET)
    header = Header(0, 0, 0, -(-CELLS * rate.points // len(form.data)), (rate,))
    burst = modulator.burst(header, [seal(rng.bytes(CELL_BYTES - 4)) for _ in range(CELLS)])[0]
    sent = np.pad(burst, (QUIET, 100))
    sinr, lost = [], []
    for _ in range(count):
        decay = np.exp(-np.arange(8) / rng.uniform(0.1, 4))
        taps = rng.normal(size=(2, 16)).view(complex) * decay * [[1], [rng.uniform()]]
        gain = (abs(np.fft.fft(taps, form.subcarriers)) ** 2).sum(axis=0)[form.carriers]
        scales = np.geomspace(1e-2, 1e4, 300)
        margins = margins_db([rate], scales[:, None] * gain / form.bandwidth)[0]
        taps *= np.sqrt(np.interp(rng.uniform(-1.5 if rate.ldpc else -3, 0.5), margins, scales))
        heard = np.array([np.convolve(sent, row) for row in taps])
        heard += rng.normal(size=(2, 2 * heard.shape[1])).view(complex) / np.sqrt(2)
        for reception in demodulator.feed(heard):
            sinr.append(reception.gram()[:, 0, 0].real)
            lost.append(reception.cells.count(None))
    return np.array(sinr), np.array(lost)


def fit(rate, sinr, lost):
    """The `needs_db` and `spread` that fit best."""

    def misfit(guess):
        level, slope, log_spread = guess
        trial = dataclasses.replace(rate, needs_db=level, spread=np.exp(log_spread))
        odds = np.log(LOSS) - slope * margins_db([trial], sinr)[0]
        return (CELLS * np.logaddexp(0, odds) - lost * odds).sum()

    best = minimize(misfit, [rate.needs_db, 3, np.log(rate.spread)], method="Nelder-Mead").x
    return best[0], np.exp(best[2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=400, help="for each rate")
    parser.add_argument("--code", choices=CODES, default="ldpc")
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    print("rate         needs_db (table)  spread (table)")
    for rate in CODES[args.code]:
        level, spread = fit(rate, *trials(rate, args.bursts, rng))
        print(
            f"{rate.name:<13}{level:5.1f} ({rate.needs_db:4.1f})     {spread:5.1f} ({rate.spread})"
        )


if __name__ == "__main__":
    main()
