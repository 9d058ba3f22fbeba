"""What the transmit chains add themselves is not nulled, so it is charged."""

import numpy as np
import pytest
from air import gaussian
from living_air import jakes, live, slots

LOUD = {"power": 1000, "primary_power_db": 30, "tx_power_db": 38, "primary_duty": 0.5}


def flawed(rng, name, level_db):
    noise = gaussian(rng, 4, 4000) * 10 ** (level_db / 20)
    carrier = np.exp(2j * np.pi * rng.random((4, 1))) * 10 ** (level_db / 20)
    added = {
        "tx_evm_db": lambda burst: noise * burst.std(axis=1, keepdims=True),
        "tx_noise_db": lambda burst: noise * burst.any(),
        "tx_carrier_db": lambda burst: carrier * burst.any(),
    }
    return lambda burst: burst + added[name](burst)


@pytest.mark.parametrize("policy", ["guarded", "strict", "audited"])
@pytest.mark.parametrize("evm_db", [-35, -25])
def test_distortion_is_charged_and_little_power_is_wasted(policy, evm_db):
    rng = np.random.default_rng([len(policy), -evm_db])
    air, chains = (jakes(rng, 1, 0), slots(0.5, cycle=250), 60), flawed(rng, "tx_evm_db", evm_db)
    unaware = live(rng, *air, spoil=chains, policy=policy, **LOUD)
    run = live(rng, *air, spoil=chains, policy=policy, tx_evm_db=evm_db, **LOUD)
    assert run.over == 0
    if policy != "strict":  # whose own bound may be the tighter one
        assert unaware.leakage_db[-20:].min() > -10
        assert run.statuses[-1]["limited_by"] == "tx_evm"
    if policy == "audited":
        assert np.mean(10 ** (run.leakage_db[30:] / 10)) > 0.8 * 0.1


@pytest.mark.parametrize("policy", ["guarded", "audited"])
@pytest.mark.parametrize("name", ["tx_carrier_db", "tx_noise_db"])
def test_a_fixed_flaw_takes_its_share_of_the_limit_or_silences(policy, name):
    rng = np.random.default_rng(1)
    air = (lambda times: np.ones((len(times), 4, 1)), slots(0.5, cycle=250), 40)
    fits_db = {"tx_carrier_db": -23.6, "tx_noise_db": -17.6}[name]  # 70% of the limit, at worst
    for level_db, key, word in ((fits_db, "limited_by", name[:-3]), (-5, "reason", "tx_flaws")):
        told = LOUD | {name: level_db, "policy": policy, "tx_power_db": 56}
        run = live(rng, *air, spoil=flawed(rng, name, level_db), **told)
        assert (run.over, run.statuses[-1][key]) == (0, word)
