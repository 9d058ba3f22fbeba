"""The airs in which a policy is judged with nothing declared. Tests import them too.

Four antennas send to three beside primaries at 20 dB, in 10 ms frames at 1 MS/s with a listen
window of 2 ms. The transmitter is told the limit, the risk, the primaries' least power and its
noise floor. The rows of protection.py follow, each with its own frames.
"""

from pathlib import Path

import protection
from gnuradio import cogbeam

SHARED = Path(__file__).resolve().parents[2] / "shared" / "air"
UNDECLARED = {f"transmitter.{key}": None for key in ("doppler_hz", "primary_duty", "memory")}
_BASE = {"transmitter.frame": "10 ms", "transmitter.learn": "2 ms", "channel.fading": "fixed"}
_THREE = {"packets": {"shares": [0.6, 0.3, 0.1]}}


def _fading(doppler_hz):
    return {"channel": {"fading": "jakes", "doppler_hz": doppler_hz}}


def _room(name, seed):
    # Each seed takes another of the 30 subcarriers, far from the last one.
    return {"primaries": {"measured": {"file": SHARED / name, "subcarrier": (4 + 11 * seed) % 30}}}


def airs(seed=0, frames=600):
    """The changes to the base scenario, by name."""
    lte = {"recording": {"file": SHARED / "td_lte.cu8", "sample_rate_hz": 1.92e6}}
    wifi = {"recording": {"file": SHARED / "wifi.sc16"}}  # sample for sample, so 20 times slower
    return {
        "still": {},
        "1 Hz": _fading(1),
        "5 Hz": _fading(5),
        "still, then 5 Hz": {"primaries.changes": [{"frame": frames // 2, "doppler_hz": 5}]},
        "packets": {"primaries": _THREE},
        "packets at 0.2 Hz": {"primaries": _THREE} | _fading(0.2),
        "TD-LTE waveform": {"primaries": lte},
        "Wi-Fi waveform": {"primaries": wifi},
        "TD-LTE and Wi-Fi at once": {"primaries": [lte, wifi]},
        "Wi-Fi waveform in packets": {"primaries": wifi | {"packets": {"shares": [0.7, 0.3]}}},
        "room, someone walks": _room("room_walk.npz", seed),
        "room, someone lies still": _room("room_still.npz", seed),
    }


AIRS = tuple(airs())
PROTECTION = {f"protection: {name}": changes for name, changes in protection.CASES.items()}
_FAINT = {"primaries": {"power_db": 0}, "transmitter.primary_power_db": 0}
HARD = {
    "hard: 12 Hz": _fading(12),
    "hard: 0 dB at 1 Hz": _FAINT | _fading(1),
    "hard: packets from eight terminals": {"primaries": {"packets": {"shares": [0.125] * 8}}},
}
ROWS = (*AIRS, *HARD, *PROTECTION)


def missing(row):
    """The outside file that `row` needs and that is not there, or None."""
    links = airs().get(row, {}).get("primaries", [])
    links = links if isinstance(links, list) else [links]
    files = [
        link[key]["file"] for link in links for key in ("recording", "measured") if key in link
    ]
    return next((file for file in files if not file.is_file()), None)


def scenario(row, policy, seed=0, frames=600):
    """One of `ROWS`. In those of protection.py, only `audited` goes without the declarations."""
    if row in PROTECTION:
        changes, undeclared = PROTECTION[row], UNDECLARED if policy == "audited" else {}
    else:
        changes, undeclared = _BASE | (airs(seed, frames) | HARD)[row], UNDECLARED
    run = {"transmitter.policy": policy, "seed": seed, "frames": frames}
    return cogbeam.Scenario.load(None, changes | undeclared | run)
