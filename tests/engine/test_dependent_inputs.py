"""Inputs that carry the same samples leave a direction that looks free, and is not."""

import numpy as np
import pytest
from air import arriving, db, gaussian, heard, transmit
from gnuradio import cogbeam

TOLD = {"tx_power_db": 20, "primary_power_db": 20, "primary_duty": 0.3}
FAULTS = {
    "copy": (lambda x, rng: x[2], [2, 3]),
    "turned and scaled": (lambda x, rng: (0.3 - 0.6j) * x[1], [1, 3]),
    "sum": (lambda x, rng: x[0] + x[1], [0, 1, 3]),
    "dithered": (lambda x, rng: x[2] + 0.4 * gaussian(rng, x.shape[1]), [2, 3]),
}


def test_one_source_on_two_inputs_sends_nothing_and_names_them():
    rng = np.random.default_rng(0)
    samples = heard(rng, gaussian(rng, 4, 2), 50_000)
    samples[3] = samples[2]
    with pytest.warns(UserWarning, match="inputs 2, 3 together hold less than the noise") as told:
        run = transmit(samples, 5000, 1000, noise_db=0, tx_power_db=20, policy="guarded")
    assert not run.sent.any() and len(told) == 1
    assert run.reasons == ["dependent_inputs"] * 10
    assert [each["dead_antennas"] for each in run.frames] == [[2, 3]] * 10


@pytest.mark.filterwarnings("ignore:inputs")
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("policy", ["guarded", "strict", "audited", "paper"])
@pytest.mark.parametrize(("subbands", "snr_db"), [(1, 20), (1, 45), (8, 20)])
def test_no_policy_sends_along_any_such_direction(fault, policy, subbands, snr_db):
    rng, (wire, involved) = np.random.default_rng(1), FAULTS[fault]
    former = cogbeam.Beamformer(4, policy=policy, subbands=subbands, noise_db=0, **TOLD)
    window = heard(rng, gaussian(rng, 4, 2), 4000, snr_db)
    window[3] = wire(window, rng)
    plan = former.hear(window)
    assert plan.status["reason"] == "dependent_inputs" and not plan.weights.any()
    assert plan.status["dead_antennas"] == involved


@pytest.mark.filterwarnings("ignore:inputs")
@pytest.mark.parametrize("floor", [{}, {"rank": 1}, {"noise_db": 0}])
@pytest.mark.parametrize("snr_db", [20, 70])
def test_two_pairs_are_found_without_a_floor_and_beside_a_loud_primary(floor, snr_db):
    rng = np.random.default_rng(2)
    window = heard(rng, gaussian(rng, 4, 1), 2000, snr_db, duties=(0.9,))[[0, 0, 2, 2]]
    assert cogbeam.Beamformer(4, **floor, **TOLD).hear(window).status["state"] == "silent"


@pytest.mark.parametrize("stated_db", [0, 3, 10, 25])
def test_a_floor_that_is_stated_too_high_is_not_taken_for_that(stated_db):
    rng = np.random.default_rng(3)
    former = cogbeam.Beamformer(4, noise_db=stated_db, **TOLD)
    for channel in gaussian(rng, 30, 4, 2):
        burst = former.hear(heard(rng, channel, 1000, 40)).send(gaussian(rng, 1, 1000))
        assert burst.any() and db(np.mean(abs(arriving(channel, burst)) ** 2, axis=1)).max() < -10
