"""Draws the manual's pictures into docs/images: `./run python tools/pictures.py [NAME...]`.

Every curve comes from a run of `Beamformer`, which is never told where the primaries are. What
reaches a primary is measured from the samples that arrive there.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio.cogbeam import Beamformer
from matplotlib.axes import Axes
from matplotlib.figure import Figure

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
ANTENNAS, FRAME, LEARN, FRAME_S = 4, 5000, 1000, 0.01
LIMIT_DB, POWER_DB = -10, 20
TOLD = {"noise_db": 0, "tx_power_db": POWER_DB, "primary_power_db": POWER_DB, "primary_duty": 0.3}
PRIMARIES_DEG, RECEIVER_DEG = [-40, 30], -5
BEARINGS = np.linspace(-90, 90, 1441)
OURS, THEIRS, GOOD, PLAIN = "tab:blue", "tab:red", "tab:green", "0.5"
Random = np.random.Generator


def gaussian(rng: Random, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-12))


def towards(bearings_deg: object) -> np.ndarray:
    """[bearing, antenna] the channel of a line whose antennas are half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(bearings_deg)), np.arange(ANTENNAS)))


def primaries(rng: Random, samples: int) -> np.ndarray:
    """[terminal, time] two terminals that take turns, for 30% and 60% of each 500 samples."""
    phase = np.arange(samples) % 500 / 500
    sending = np.array([phase < 0.3, (phase >= 0.35) & (phase < 0.95)])
    return sending * gaussian(rng, 2, samples) * 10 ** (POWER_DB / 20)


def in_free_space(rng: Random, samples: int) -> np.ndarray:
    """[antenna, time] what the line hears of the primaries, with its own noise."""
    return towards(PRIMARIES_DEG).T @ primaries(rng, samples) + gaussian(rng, ANTENNAS, samples)


def gain_db(burst: np.ndarray) -> np.ndarray:
    """What arrives at each of BEARINGS, against a sender of that power with no beam."""
    arrived = np.mean(abs(towards(BEARINGS) @ burst) ** 2, axis=1)
    return db(arrived / np.mean(abs(burst) ** 2, axis=1).sum())


def mark_bearings(panel: Axes) -> None:
    marks = [(each, "primary", THEIRS) for each in PRIMARIES_DEG]
    for bearing, name, colour in [*marks, (RECEIVER_DEG, "our receiver", GOOD)]:
        panel.axvline(bearing, color=colour, ls="--", lw=1)
        panel.text(bearing, 11, name, color=colour, ha="center", va="bottom")
    panel.set(xlabel="bearing (degrees)", ylabel="gain (dB)", xlim=(-90, 90), ylim=(-60, 10))


def frame(figure: Figure, rng: Random) -> None:
    former = Beamformer(ANTENNAS, frame=FRAME, channel=towards(RECEIVER_DEG), **TOLD)
    heard = in_free_space(rng, 2 * FRAME)
    sent = np.zeros_like(heard)
    for start in (0, FRAME):
        plan = former.hear(heard[:, start : start + LEARN])
        sent[:, start + LEARN : start + FRAME] = plan.send(gaussian(rng, 1, FRAME - LEARN))
    listening = np.arange(2 * FRAME) % FRAME < LEARN

    def draw(panel: Axes, samples: np.ndarray, colour: str, label: str | None = None) -> None:
        power = np.mean(abs(samples.reshape(-1, 25)) ** 2, axis=1)
        panel.plot(np.arange(len(power)) * 25, db(power), color=colour, lw=1, label=label)

    figure.set_size_inches(8, 4.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 1.6))
    draw(top, np.where(listening, heard[0], np.nan), THEIRS, "heard: the primaries take turns")
    draw(top, sent[0], OURS, "sent")
    top.set(ylabel="at one of our\nantennas (dB)", ylim=(-14, 27))
    top.legend(loc="lower right", ncols=2)
    draw(bottom, (towards(RECEIVER_DEG) @ sent)[0], GOOD, "at our receiver")
    draw(bottom, (towards(PRIMARIES_DEG) @ sent)[0], OURS, "at a primary: the leakage")
    bottom.axhline(LIMIT_DB, color="black", ls="--", lw=1, label="the limit")
    bottom.set(xlabel="samples", ylabel="our signal over\nthe noise (dB)", ylim=(-45, 32))
    bottom.set_xlim(0, 2 * FRAME)
    bottom.legend(loc="upper right", bbox_to_anchor=(1, 0.85), ncols=3)
    for start in (0, FRAME):
        for panel in (top, bottom):
            panel.axvspan(start, start + LEARN, color="0.92", zorder=0)
        top.text(start + LEARN / 2, 29, "listen window", ha="center")
        top.text(start + (LEARN + FRAME) / 2, 29, "burst", ha="center")


def null(figure: Figure, rng: Random) -> None:
    former = Beamformer(ANTENNAS, channel=towards(RECEIVER_DEG), **TOLD)
    plan = former.hear(in_free_space(rng, LEARN))
    figure.set_size_inches(8, 3.2)
    left, right = figure.subplots(1, 2, width_ratios=(1, 2.2))
    rank = plan.status["rank"]
    colours = [THEIRS] * rank + [PLAIN] * (ANTENNAS - rank)
    left.bar(range(1, ANTENNAS + 1), db(plan.status["eigenvalues"]) + 5, bottom=-5, color=colours)
    left.text((rank + 1) / 2, 26, "primaries", color=THEIRS, ha="center")
    left.text((rank + 1 + ANTENNAS) / 2, 2, "noise only:\nfree", color="0.3", ha="center")
    left.set(xlabel="direction", ylabel="power heard (dB)", ylim=(-5, 30), xticks=[1, 2, 3, 4])
    right.plot(BEARINGS, gain_db(plan.send(gaussian(rng, 1, 1000))), color=OURS)
    mark_bearings(right)


def fading(rng: Random, start_s: float, doppler_hz: float) -> Callable[[np.ndarray], np.ndarray]:
    """From [time] in seconds to [time, antenna, terminal]: 16 paths, which move after `start_s`."""
    phases, angles = 2 * np.pi * rng.random((2, ANTENNAS, 2, 16))
    rates = 2 * np.pi * doppler_hz * np.cos(angles)

    def channel(times: np.ndarray) -> np.ndarray:
        moved = np.maximum(times - start_s, 0)[:, None, None, None]
        return np.exp(1j * (phases + rates * moved)).sum(axis=-1) / 4

    return channel


def beside_fading(seed: int, policy: str, frames: int, start_s: float) -> np.ndarray:
    """[3, frame] in dB: the leakage at the worse primary, its audit, and the power sent."""
    rng, step = np.random.default_rng(seed), 50  # the channel holds still for a step of samples
    channel, own = fading(rng, start_s, 5), gaussian(rng, 3, ANTENNAS)
    timing = {"frame": FRAME, "sample_rate_hz": FRAME / FRAME_S}
    former = Beamformer(ANTENNAS, policy=policy, streams=2, channel=own, **timing, **TOLD)
    rows = []
    for index in range(frames + 1):
        air = channel((index + np.arange(step / 2, FRAME, step) / FRAME) * FRAME_S)
        early, late = np.split(air.repeat(step, axis=0), [LEARN])
        heard = np.einsum("tap,pt->at", early, primaries(rng, LEARN))
        plan = former.hear(heard + gaussian(rng, ANTENNAS, LEARN))
        arrived = np.einsum("tap,at->pt", late, plan.send(gaussian(rng, 2, FRAME - LEARN)))
        leakage = np.mean(abs(arrived) ** 2, axis=1).max()
        rows.append((db(leakage), plan.status["audit_db"], plan.status["tx_power_db"]))
    leakage_db, audit_db, power_db = np.array(rows, float).T
    # A frame's audit is of the burst before it.
    return np.array([leakage_db[:-1], audit_db[1:], power_db[:-1]])


def audit(figure: Figure, rng: Random) -> None:
    frames, start_s, seed = 250, 1.0, int(rng.integers(2**32))
    times = (np.arange(frames) + 0.5) * FRAME_S
    figure.set_size_inches(8, 4.8)
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(2, 1))
    for (top, bottom), policy in zip(panels.T, ("guarded", "audited"), strict=True):
        leakage_db, audit_db, power_db = beside_fading(seed, policy, frames, start_s)
        over = np.sum(leakage_db > LIMIT_DB)
        top.plot(times, leakage_db, color=OURS, lw=1.2, label="measured at the primary")
        top.plot(times, audit_db, ".", color="tab:orange", ms=3, label="the audit")
        top.axhline(LIMIT_DB, color="black", ls="--", lw=1, label="the limit")
        top.set_title(f"{policy}: {over} of {frames} frames over the limit", size="medium")
        top.text(start_s - 0.04, 20, "still", ha="right")
        top.text(start_s + 0.04, 20, "fading at 5 Hz")
        bottom.plot(times, power_db, color=OURS, lw=1.2)
        bottom.set(xlabel="time (s)", xlim=(0, frames * FRAME_S))
        for panel in (top, bottom):
            panel.axvspan(start_s, frames * FRAME_S, color="0.92", zorder=0)
    panels[0, 0].set(ylabel="leakage (dB over the noise)", ylim=(-55, 26))
    panels[1, 0].set(ylabel="power sent (dB)", ylim=(-15, 24))
    panels[0, 0].legend(loc="lower right", fontsize="small")


def draw_chains(panel: Axes) -> None:
    panel.set(xlim=(0, 10), ylim=(-1.6, 1.6))
    panel.set_axis_off()

    def box(x: float, y: float, text: str, colour: str = "black") -> None:
        edge = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": colour}
        panel.text(x, y, text, ha="center", va="center", bbox=edge)

    def arrow(start: tuple, end: tuple, colour: str, style: str = "->") -> None:
        panel.annotate("", end, start, arrowprops={"arrowstyle": style, "color": colour})

    for y, text, colour, style in [(0.8, "receive", THEIRS, "<-"), (-0.8, "transmit", OURS, "->")]:
        box(2.9, y, f"{text} chain", colour)
        arrow((1.15, y / 3), (2.05, y), colour, style)
        arrow((3.75, y), (4.65, y / 3), colour, style)
    box(0.55, 0, "samples")
    box(5.25, 0, "antenna")
    box(9.3, 0, "primary")
    arrow((5.85, 0), (8.7, 0), "black", "<->")
    panel.text(7.3, 0.25, "the air:\nthe same both ways", ha="center")
    panel.text(2.9, 0, "not the same", ha="center", va="center")


def calibration(figure: Figure, rng: Random) -> None:
    gains_db, turns = rng.normal(size=(2, ANTENNAS, 1)), rng.random((2, ANTENNAS, 1))
    receive, transmit = 10 ** (gains_db / 20) * np.exp(2j * np.pi * turns)
    window, data = receive * in_free_space(rng, LEARN), gaussian(rng, 1, 1000)
    # Our receiver measures its channel through the transmit chains.
    own = towards(RECEIVER_DEG) * transmit.T
    ratio, error = (receive / transmit)[:, 0], gaussian(rng, ANTENNAS)
    figure.set_size_inches(8, 4.8)
    sketch, panel = figure.subplots(2, height_ratios=(1, 2.6))
    draw_chains(sketch)
    for label, colour, size in [
        ("no calibration", "tab:orange", None),
        ("calibrated to 10%", PLAIN, 0.1),
        ("calibrated to 1%", OURS, 0.01),
    ]:
        former = Beamformer(ANTENNAS, policy="paper", channel=own, **TOLD)
        if size:
            former.set_calibration(ratio * (1 + size * error), size)
        burst = former.hear(window).send(data)
        panel.plot(BEARINGS, gain_db(transmit * burst), color=colour, label=label)
    mark_bearings(panel)
    panel.legend(loc="lower right")


PICTURES = {each.__name__: each for each in (frame, null, audit, calibration)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    parser.add_argument("--out", type=Path, default=IMAGES, help="the folder to write in")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.names) - set(PICTURES):
        parser.error(f"no picture is called {min(unknown)}; there are {', '.join(PICTURES)}")
    # The picture of the audit provokes this warning on purpose.
    warnings.filterwarnings("ignore", "audits find")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names or PICTURES:
        figure = Figure(layout="constrained")
        PICTURES[name](figure, np.random.default_rng(options.seed))
        figure.savefig(options.out / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
