"""The policy `audited`, told nothing of the air. Leakage is measured from samples."""

import numpy as np
import pytest
from air import db, gaussian, heard, multipath, transmit
from gnuradio.cogbeam import Beamformer, CogbeamError
from living_air import FRAME, LEARN, TOLD, jakes, live, packets, slots

TDD = slots(0.3, 0.6)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("doppler_hz", "start", "kept"), [(0, 0, 0.9), (1, 0, 0.9), (5, 0, 0.4), (5, 150, 0.6)]
)
def test_it_keeps_the_limit_on_channels_that_move(rng, doppler_hz, start, kept):
    run = live(rng, jakes(rng, 2, doppler_hz, start=start), TDD, 300)
    assert run.over <= 0.01
    assert run.kept >= kept
    assert not any(status["audit_alarm"] for status in run.statuses)
    terminals = sorted(run.statuses[-1]["terminals"], key=lambda each: each["share"])
    assert [each["share"] for each in terminals] == pytest.approx([0.3, 0.6], abs=0.06)
    for each in terminals:
        assert each["doppler_hz"] == pytest.approx(doppler_hz, rel=0.5, abs=0.1)


@pytest.mark.parametrize(("doppler_hz", "kept"), [(0, 0.8), (0.2, 0.6)])
def test_it_protects_terminals_that_a_window_misses(rng, doppler_hz, kept):
    channel = jakes(rng, 3, doppler_hz)
    run = live(rng, channel, packets(0.6, 0.3, 0.1), 300)
    assert run.over <= 0.01
    assert run.kept >= kept
    true_db = db(100 * np.mean(np.abs(channel(np.array([299.0]))[0]) ** 2, axis=0))
    found_db = [each["level_db"] for each in run.statuses[-1]["terminals"]]
    assert sorted(found_db) == pytest.approx(sorted(true_db), abs=1.5)


def test_a_terminal_is_remembered_through_its_pauses_and_while_a_direction_is_spare(rng):
    def sending(rng, frame):
        return TDD(rng, frame) * [[1], [frame % 30 < 5 and frame < 100]]

    run = live(rng, jakes(rng, 2, 0), sending, 320, protect_silent=10)
    assert run.leakage_db[:120].max() < -10
    assert run.each("tx_power_db")[60:100].min() > 15
    assert (run.statuses[280]["rank"], run.statuses[-1]["rank"]) == (2, 1)
    assert [each["age"] for each in run.statuses[115]["terminals"]] in ([0, 21], [21, 0])


def test_a_newcomer_is_nulled_from_the_first_window_that_holds_it(rng):
    run = live(rng, jakes(rng, 2, 0), lambda rng, at: TDD(rng, at) * [[1], [at >= 40]], 60)
    assert run.leakage_db[39, 1] > 0
    assert run.leakage_db[40:].max() < -10
    assert run.each("tx_power_db")[-1] == pytest.approx(20)


@pytest.mark.parametrize("degrees", [20, 180])
def test_the_old_direction_stays_protected_when_our_receiver_jumps(rng, degrees):
    channel, turn = jakes(rng, 1, 0), np.exp(1j * np.radians([0, degrees, 0, 0]))[:, None]
    run = live(
        rng, channel, slots(0.5), 200, heard_as=lambda t: channel(t) * turn ** int(t[0] > 30)
    )
    assert run.leakage_db.max() < -10
    assert run.each("tx_power_db")[45] > 15


def test_terminals_that_overlap_and_outnumber_the_antennas_are_bounded(rng):
    for sending, count in ((lambda *_: np.ones((2, LEARN)), 2), (packets(*[1 / 6] * 6), 6)):
        run = live(rng, jakes(rng, count, 1), sending, 150)
        assert run.over <= 0.01
        assert all(status["reason"] == "ok" for status in run.statuses)


@pytest.mark.parametrize("gain_db", [-20, -25, -30])
def test_a_faint_link_beside_a_loud_one_is_protected(rng, gain_db):
    channel, gains = jakes(rng, 4, 0, antennas=6), 10 ** (np.array([0, 0, gain_db, gain_db]) / 20)

    def sending(rng, frame):
        return np.concatenate([TDD(rng, frame), slots(0.3, 0.6, cycle=170)(rng, frame)])

    run = live(rng, lambda times: channel(times) * gains, sending, 100)
    assert run.over <= 0.01
    assert run.kept > 0.5


def test_a_full_array_is_never_taken_for_noise():
    """With no floor given, two weak directions of equal strength look like noise to MDL."""
    rng = np.random.default_rng(5)
    channel = np.linalg.qr(gaussian(rng, 4, 4))[0] * [2, 1.5, 1, 1]
    air = (lambda times: np.tile(channel, (len(times), 1, 1))), lambda *_: np.ones((4, LEARN))
    assert live(rng, *air, 10, noise_db=None, policy="guarded").over == 1
    run = live(rng, *air, 40, noise_db=None)
    assert {status["reason"] for status in run.statuses} == {"unknown_noise_floor"}


def test_without_a_floor_it_tracks_one(rng):
    run = live(rng, jakes(rng, 2, 1), TDD, 60, noise_db=None)
    assert run.over == 0
    assert run.statuses[-1]["noise_db"] == pytest.approx(0, abs=0.3)
    assert run.each("tx_power_db")[-1] > 15


def test_without_a_channel_or_a_frame_it_still_keeps_the_limit(rng):
    run = live(rng, jakes(rng, 2, 2), TDD, 150, channel=None, frame=None, streams=2)
    assert run.over <= 0.01
    assert np.median(run.each("tx_power_db")) > 0


def test_air_that_is_drawn_anew_each_frame_costs_no_rate_but_a_fast_fade_does(rng):
    draws = gaussian(rng, 100, 4, 2)
    run = live(rng, lambda times: draws[times.astype(int)], TDD, 100)
    assert (run.over, run.each("tx_power_db")[-1]) == (0, pytest.approx(20))
    assert live(rng, jakes(rng, 2, 40), TDD, 100).over <= 0.01


@pytest.mark.parametrize("policy", ["guarded", "strict", "paper", "audited"])
def test_the_audit_tells_what_the_last_burst_leaked(rng, policy):
    """The channel steps just after each window, so the next one shows just what the burst met."""
    draws = gaussian(rng, 1, 4, 2) + 0.1 * gaussian(rng, 41, 4, 2)
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(UserWarning)
        run = live(rng, lambda t: draws[(t + 0.8).astype(int)], TDD, 40, policy=policy)
    assert run.statuses[0]["audit_db"] is None
    errors_db = run.each("audit_db")[21:] - run.leakage_db[20:-1].max(axis=1)
    assert np.abs(errors_db).max() < 3


@pytest.mark.parametrize(
    ("doppler_hz", "sending", "cause", "advice"),
    [(3, TDD, "moving", "move within"), (0, packets(0.6, 0.3, 0.1), "unheard", "misses a term")],
)
def test_failing_audits_raise_the_alarm_and_name_the_cause(rng, doppler_hz, sending, cause, advice):
    channel = jakes(rng, 2 + (cause == "unheard"), doppler_hz)
    with pytest.warns(UserWarning, match=f"{advice}.*policy audited"):
        run = live(rng, channel, sending, 60, policy="guarded")
    assert run.over > 0.3
    assert run.statuses[-1]["audit_alarm"] == cause


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("power", [3, 100])
def test_a_promise_that_is_kept_raises_no_alarm(rng, power):
    told = {"policy": "guarded", "primary_power_db": db(power)}
    draws = gaussian(rng, 100, 4, 2)
    for channel in (jakes(rng, 2, 0), lambda times: draws[times.astype(int)]):
        run = live(rng, channel, TDD, 100, power=power, primary_duty=0.3, **told)
        assert not any(status["audit_alarm"] for status in run.statuses)


@pytest.mark.parametrize("subbands", [1, 8])
def test_what_is_sent_depends_on_neither_the_scheduler_nor_the_engine(subbands):
    rng = np.random.default_rng(6)
    first, last = multipath(rng, 4, 2, 0.2)[:subbands], gaussian(rng, 4, 2)
    samples = np.concatenate(
        [heard(rng, first + 0.05 * at * last, FRAME, cycle=1000) for at in range(20)], axis=1
    )
    told = TOLD | {"policy": "audited", "streams": 2, "subbands": subbands}
    whole, cut = (transmit(samples, FRAME, 3000, chunk=chunk, **told) for chunk in (None, 611))
    assert np.allclose(whole.sent, cut.sent, atol=2e-3)
    former, length = Beamformer(4, frame=FRAME, **told), 2000 - subbands + 1
    data = gaussian(np.random.default_rng(99), 2, 21 * FRAME)
    for frame in range(20):
        plan = former.hear(samples[:, frame * FRAME :][:, :3000])
        burst = plan.send(data[:, frame * length :][:, :length])
        assert np.allclose(burst, whole.burst(frame), atol=2e-3)
    assert plan.status["terminals"] == [
        pytest.approx(t, rel=1e-3) for t in cut.frames[-1]["terminals"]
    ]
    assert not np.allclose(burst[:, :500], plan.weights[0] @ data[:, 19 * length :][:, :500])


def test_a_precoder_says_when_its_accumulator_cuts_no_pieces():
    former = Beamformer(4, policy="audited", noise_db=0)
    with pytest.raises(CogbeamError, match="needs pieces all"):
        former.hear(gaussian(np.random.default_rng(7), 4, 2**21 + 1))
