"""The tracker of `audited` on packets, sleepers, damaged windows and multipath that moves."""

import numpy as np
import pytest
from air import db, gaussian
from gnuradio.cogbeam import Beamformer
from gnuradio.cogbeam.cli.report import audit_rows
from gnuradio.cogbeam.core import compiled
from gnuradio.cogbeam.core.hear.packets import find_packets, load_routines
from gnuradio.cogbeam.core.track import algebra
from gnuradio.cogbeam.engine.tally import AuditTally
from living_air import LEARN, jakes, live, packets, slots

QUIET = pytest.mark.filterwarnings("ignore:the power is", "ignore:audits find")


def bearings(*degrees):
    channel = np.exp(1j * np.pi * np.outer(np.arange(4), np.sin(np.radians(degrees))))
    return lambda times: np.tile(channel, (len(times), 1, 1))


def with_rare_packets(length, every):
    """A busy terminal, and one that sends a packet in a pause of every so many windows."""

    def sending(rng, frame):
        on = np.zeros((2, LEARN), bool)
        on[0, :600] = True
        on[1, 620 : 620 + length] = frame % every == 1
        return on

    return sending


class Room:
    """Two terminals in multipath that take turns, and send on the centred `width` of the band."""

    FRAME, LEARN, TAPS = 40_000, 8192, 4

    def __init__(self, seed, doppler_hz=0, width=0.8):
        self.rng, self.width = np.random.default_rng(seed), width
        self._paths = jakes(self.rng, 2 * self.TAPS, doppler_hz)
        self.own = gaussian(self.rng, 2, 2, 4)

    def response(self, time, points):
        """[frequency, antenna, terminal]."""
        taps = self._paths(np.array([time]))[0].reshape(4, 2, -1) * [0.8, 0.5, 0.3, 0.15]
        return np.fft.fft(taps, points).transpose(2, 0, 1)

    def window(self, frame):
        on = np.zeros((2, self.LEARN))
        on[0, :5000], on[1, 5400:6200] = 1, 1
        band = np.abs(np.fft.fftfreq(self.LEARN)) < self.width / 2
        sent = np.fft.ifft(np.fft.fft(gaussian(self.rng, 2, self.LEARN)) * band) * on
        sent = np.fft.fft(sent) * np.sqrt(100 / self.width)
        channels = [
            self.response(frame + at, self.LEARN)[..., k] for k, at in enumerate((0.06, 0.14))
        ]
        heard = sum(channel.T * each for channel, each in zip(channels, sent, strict=True))
        return np.fft.ifft(heard) + gaussian(self.rng, 4, self.LEARN)

    def run(self, frames, **settings):
        """[frame] the leakage over the whole band at the worse terminal, and the statuses."""
        told = {"noise_db": 0, "tx_power_db": 20, "primary_power_db": 20, "channel": self.own}
        told |= {"policy": "audited", "subbands": 32, "streams": 2}
        former = Beamformer(4, frame=self.FRAME, **told | settings)
        data, leakage, statuses = gaussian(self.rng, 2, self.FRAME - self.LEARN - 31), [], []
        for frame in range(frames):
            plan = former.hear(self.window(frame))
            burst, powers = plan.send(data), []
            for start in range(0, 30_000, 7000):
                spectrum = np.fft.fft(burst[:, start : start + 2048])
                channel = self.response(frame + (self.LEARN + start + 1024) / self.FRAME, 2048)
                arrives = np.fft.ifft(np.einsum("fat,af->tf", channel, spectrum))
                powers.append(np.mean(abs(arrives[:, self.TAPS :]) ** 2, axis=1))
            leakage.append(np.mean(powers, axis=0).max())
            statuses.append(plan.status)
        return db(np.array(leakage)), statuses


@pytest.mark.parametrize("bins", [1, 6, 16])
def test_the_algebra_is_numpys(bins):
    a = gaussian(np.random.default_rng(0), 4, 4, bins).astype(complex)
    matrix, turns = algebra.inner(a, a), np.exp(-2j * np.pi * np.arange(bins) / bins)
    stacked = matrix.transpose(2, 0, 1)
    values, vectors = algebra.eigen(matrix)
    assert np.allclose(values[::-1].T, np.linalg.eigvalsh(stacked))
    assert np.allclose(algebra.compose(vectors, values), matrix)
    solved = algebra.solve(algebra.cholesky(matrix), a).transpose(2, 0, 1)
    assert np.allclose(solved, np.linalg.solve(stacked, a.transpose(2, 0, 1)))
    assert np.allclose(algebra.fourier(a, turns), np.fft.fft(a))


@pytest.mark.parametrize("subbands", [1, 8, 12])
def test_a_window_is_cut_at_the_edges_of_its_packets_and_an_impulse_is_left_out(subbands):
    rng = np.random.default_rng(1)
    window = gaussian(rng, 4, 3072) + 3
    window[:, 768:1536] += 10 * gaussian(rng, 4, 1) * gaussian(rng, 768)
    window[:, 2304:2496] += 2 * gaussian(rng, 4, 1) * gaussian(rng, 192)
    window[:, 300] += 100 * gaussian(rng, 4)
    load_routines(subbands)
    found = find_packets(window[None].astype("c8"), subbands, True)
    lengths, block = found.piece_spans[0, :, 0], int(found.piece_length[0])
    assert lengths == pytest.approx([768 - block, 768, 768, 192, 576], abs=block)
    powers = np.einsum("psaa->p", found.pieces[0].real) / (4 * subbands)
    assert powers[::2] == pytest.approx(1, abs=0.15)
    assert powers[1] == pytest.approx(np.var(window[:, 768:1536], axis=1).mean(), rel=0.1)
    with compiled.numpy_only():
        plain = find_packets(window[None].astype("c8"), subbands, True)
    assert np.allclose(plain.pieces, found.pieces, atol=2e-3)


def test_a_short_loud_packet_is_never_taken_for_an_impulse():
    rng = np.random.default_rng(14)
    windows = gaussian(rng, 400, 4, 256)
    windows[..., 100:120] += 10 * gaussian(rng, 400, 4, 1) * gaussian(rng, 400, 1, 20)
    load_routines(1)
    found = find_packets(windows.astype("c8"), 1, False)
    assert np.einsum("fpsaa->fp", found.pieces.real).max(axis=1).min() > 8


def test_multipath_packets_and_movement_together_leave_the_full_power():
    leakage_db, statuses = Room(2, doppler_hz=1).run(60, occupied=0.8)
    assert leakage_db.max() < -10
    assert np.median([each["tx_power_db"] for each in statuses[20:]]) > 17
    assert {len(each["terminals"]) for each in statuses[5:]} == {2}


@pytest.mark.parametrize(
    ("width", "told", "safe"),
    [
        (0.8, {}, True),
        (0.3, {}, False),
        (0.3, {"primary_bandwidth": 1}, True),
        (0.3, {"primary_selectivity_db": 0}, True),
    ],
)
def test_a_terminal_is_protected_where_it_receives_and_does_not_send(width, told, safe):
    leakage_db, statuses = Room(3, width=width).run(20, **told)
    assert (leakage_db.max() < -10) == safe
    assert statuses[-1]["tx_power_db"] > 15 or not safe


def test_a_rare_terminal_one_degree_from_a_busy_one_has_its_own_null():
    run = live(np.random.default_rng(4), bearings(10, 11), with_rare_packets(150, 15), 100)
    assert run.leakage_db[1:].max() < -10
    assert len(run.statuses[-1]["terminals"]) == 2
    assert run.statuses[-1]["tx_power_db"] > 19


def test_a_packet_as_short_and_weak_as_the_status_promises_is_found():
    rng = np.random.default_rng(5)
    status = live(rng, bearings(10), slots(0.5), 1).statuses[0]
    gains = [1, 0.1 * 10 ** ((status["weakest_packet_db"] + 3) / 20)]
    sending = with_rare_packets(status["shortest_packet"], 2)
    run = live(rng, lambda times: bearings(10, -30)(times) * gains, sending, 40)
    assert len(run.statuses[-1]["terminals"]) == 2
    assert run.leakage_db.max() < -10


def napping(*awake):
    return lambda rng, at: slots(0.3, 0.6)(rng, at) * [[1], [any(0 <= at - t < 3 for t in awake)]]


def test_a_still_sleeper_keeps_its_null_and_costs_no_power():
    rng = np.random.default_rng(6)
    run = live(rng, jakes(rng, 2, 0), napping(0, 150), 220)
    assert run.leakage_db.max() < -10
    assert run.each("tx_power_db")[60:].min() > 19


@QUIET
def test_a_sleeper_that_drifted_raises_the_alarm_and_is_allowed_more_the_next_time():
    rng = np.random.default_rng(7)
    run = live(rng, jakes(rng, 2, 0.03), napping(0, 73, 400), 402, protect_silent=20)
    assert run.leakage_db[70:73, 1].min() > -10
    assert [run.statuses[73][key] for key in ("audit_overslept", "audit_alarm")] == [70, "returned"]
    assert run.leakage_db[73:].max() < -10
    status = run.statuses[390]
    assert status["limiting_cause"] == "age"
    assert status["terminals"][status["limiting_terminal"]]["age"] == 315


@QUIET
def test_terminals_that_have_left_give_way_before_the_array_is_full():
    def sending(rng, frame):
        there = np.array([frame < 30 and frame % 5 < 2] * 2 + [frame >= 30] * 2)
        return slots(0.2, 0.2, 0.2, 0.2)(rng, frame) * there[:, None]

    rng = np.random.default_rng(13)
    status = live(rng, jakes(rng, 4, 0), sending, 100).statuses[-1]
    assert (status["rank"], status["limited_by"]) == (3, "power")


@QUIET
def test_protect_silent_covers_a_first_sleep_at_any_cost():
    rng = np.random.default_rng(7)
    run = live(rng, jakes(rng, 2, 0.05), napping(0, 80), 82, protect_silent=100)
    assert run.leakage_db.max() < -10


@pytest.mark.parametrize("fault", ["impulses", "zeros", "wild"])
def test_a_damaged_window_costs_at_most_two_frames(fault):
    rng = np.random.default_rng(8)
    channel = gaussian(rng, 4, 2)
    former = Beamformer(
        4, policy="audited", frame=5000, noise_db=0, tx_power_db=20, primary_power_db=20
    )
    powers_db = []
    for frame in range(60):
        window = 10 * channel @ (slots(0.3, 0.6)(rng, frame) * gaussian(rng, 2, LEARN))
        window += gaussian(rng, 4, LEARN)
        if fault == "impulses":
            window[:, rng.integers(LEARN)] += 30 * gaussian(rng, 4)
        elif frame == 30:
            window[1, 5] += 1e3 * (fault == "wild")
            window[:, 100:] *= fault != "zeros"
        plan = former.hear(window)
        assert db(np.sum(abs(channel.T @ plan.weights[0]) ** 2, axis=1).max() + 1e-30) < -10
        powers_db.append(plan.status["tx_power_db"] or -99)
    assert np.sum(np.array(powers_db[20:]) < 19) <= 2


@pytest.mark.parametrize(
    ("terminals", "doppler_hz", "told", "cause", "cure"),
    [
        (2, 15, {}, "movement", r"shorter frames\. Try .* ms, for its .* Hz"),
        (6, 0, {}, "no_free_direction", "more antennas"),
        (1, 0, {"noise_db": -3}, "noise_floor", r"measure the floor again.*[23]\.\d dB above"),
    ],
)
def test_low_power_is_explained_once(terminals, doppler_hz, told, cause, cure):
    rng = np.random.default_rng(9)
    sending = packets(*[1 / 6] * 6) if terminals == 6 else slots(*[0.4] * terminals)
    with pytest.warns(UserWarning, match=cure) as caught:
        run = live(rng, jakes(rng, terminals, doppler_hz), sending, 100, **told)
    assert sum("the power is" in str(each.message) for each in caught) == 1
    causes = [each["limiting_cause"] for each in run.statuses[40:]]
    assert max(set(causes), key=causes.count) == cause
    tally = AuditTally(-10, "audited")
    for status in run.statuses:
        tally.add(status)
    assert tally.summary()["held_down_cause"] == cause
    assert "LOW POWER" in dict(audit_rows(tally.summary()))


def test_an_antenna_that_is_dead_for_one_window_leaves_the_tracks_as_they_were():
    room = Room(2, doppler_hz=0.5)
    window = room.window
    room.window = lambda frame: window(frame) * ((np.arange(4) != 2) | (frame != 15))[:, None]
    leakage_db, statuses = room.run(22, occupied=0.8)
    assert statuses[15]["dead_antennas"] == [2]
    assert leakage_db.max() < -10
    assert {len(each["terminals"]) for each in statuses} == {2}


@QUIET
@pytest.mark.parametrize("doppler_hz", [0, 0.5])
def test_a_slipped_sample_costs_no_frame_over_the_limit(doppler_hz):
    room = Room(2, doppler_hz)
    window = room.window

    def slipped(frame):
        heard = window(frame)
        heard[1] = np.roll(heard[1], frame >= 15)
        return heard

    room.window = slipped
    assert room.run(30, occupied=0.8)[0].max() < -10


@QUIET
def test_a_sleeper_keeps_its_old_direction_too_when_our_receiver_has_jumped():
    rng = np.random.default_rng(12)
    channel, turn = jakes(rng, 2, 0, antennas=6), np.exp(0.5j * (np.arange(6) == 1))[:, None]
    run = live(
        rng, channel, napping(0, 3, 40), 50, heard_as=lambda t: channel(t) * turn ** int(t[0] > 30)
    )
    assert run.leakage_db.max() < -10


def test_packets_that_stand_out_in_only_some_bins_make_one_track():
    room = Room(2)
    window = room.window
    room.window = lambda frame: 0.08 * window(frame) + gaussian(room.rng, 4, room.LEARN)
    _, statuses = room.run(20, occupied=0.8)
    assert {each["reason"] for each in statuses} == {"ok"}
    assert len(statuses[-1]["terminals"]) == 2


def test_under_guarded_the_alarm_finds_movement_in_sub_bands():
    with pytest.warns(UserWarning, match="move within a frame"):
        Room(2, doppler_hz=3).run(32, policy="guarded", occupied=0.8)


def test_a_terminal_that_is_heard_only_in_the_gap_has_a_null_in_the_next_burst():
    rng = np.random.default_rng(11)
    channel, told = gaussian(rng, 4, 2), {"noise_db": 0, "frame": 5000, "gap": 1000}
    former = Beamformer(4, policy="audited", **told)
    for frame in range(14):
        window, gap = (np.outer(h, 10 * gaussian(rng, LEARN)) for h in channel.T)
        plan = former.hear(window + gaussian(rng, 4, LEARN))
        pieces = find_packets((gap + gaussian(rng, 4, LEARN))[None].astype("c8"), 1, True)
        former._engine.policy.update_from_gap(pieces, 5000 * frame + LEARN)
    assert db(np.sum(abs(channel.T @ plan.weights[0]) ** 2) / np.sum(abs(plan.weights) ** 2)) < -30


def test_without_numba_the_same_source_gives_the_same_weights():
    def weights():
        room = Room(10, doppler_hz=2)
        former = Beamformer(
            4, policy="audited", frame=room.FRAME, subbands=8, noise_db=0, channel=room.own
        )
        return [former.hear(room.window(frame)).weights for frame in range(3)][-1]

    fast = weights()
    with compiled.numpy_only():
        assert np.allclose(weights(), fast, atol=1e-2 * abs(fast).max())
