# %% [markdown]
# # Nulls with NumPy alone
# Two primaries take turns to send. A line of six antennas listens to them, and then sends towards
# its own receiver. Run this file, or open it as a notebook: each `# %%` starts a cell.

# %% The air
import numpy as np
from gnuradio import cogbeam
from matplotlib import pyplot

rng = np.random.default_rng(0)
primaries_deg, receiver_deg = [-40, 25], -5


def towards(bearings_deg):
    """[bearing, antenna] the channel of a line whose antennas are half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(bearings_deg)), np.arange(6)))


def noise(*shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


turns = np.arange(2000) // 250 % 2 == [[0], [1]]
window = towards(primaries_deg).T @ (10 * noise(2, 2000) * turns) + noise(6, 2000)

# %% Listen, then send. The beamformer is not told where the primaries are.
former = cogbeam.Beamformer(antennas=6, noise_db=0, tx_power_db=20, channel=towards(receiver_deg))
plan = former.hear(window)
burst = plan.send(noise(1, 8000))

print(plan.status["state"], "at", round(plan.status["tx_power_db"], 1), "dB")
for bearing, arrived in zip(primaries_deg, towards(primaries_deg) @ burst, strict=True):
    null_db = 10 * np.log10(np.var(arrived) / np.var(burst, axis=1).sum())
    print(f"the primary at {bearing} degrees gets {null_db:.1f} dB")

# %% The beam pattern
bearings = np.linspace(-90, 90, 1441)
figure, panel = pyplot.subplots(figsize=(8, 3.4), layout="constrained")
panel.plot(bearings, 10 * np.log10(plan.pattern(bearings) + 1e-9))
panel.vlines(primaries_deg, -60, 12, "tab:red", "dashed", lw=1, label="primaries")
panel.vlines(receiver_deg, -60, 12, "tab:green", "dashed", lw=1, label="our receiver")
panel.set(xlabel="bearing (degrees)", ylabel="gain (dB)", xlim=(-90, 90), ylim=(-60, 12))
panel.legend(loc="lower right")
figure.savefig("beam_pattern.png")
