"""A replay's result as a JSON document, and as text for people."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import to_db
from ..core.estimate.noise import NoiseFloor
from ..runs.replay.choices import Setup
from ..runs.replay.floor import GIVEN, QUIET, TRACKED, WEAKEST
from ..runs.replay.result import ReplayResult
from .report import audit_rows, shown, table

Rows = Iterator[tuple[str, str]]

_ORIGINS = {
    GIVEN: "as given",
    QUIET: "from the quiet stretches",
    TRACKED: "from the slots in which few sources send",
    WEAKEST: "guessed from the weakest directions",
}
_CURES = {
    "unknown_noise_floor": "give --noise-db or --noise-recording, or --rank",
    "no_free_dimension": "--depth-db, --rank, more --subbands or a --channel may find room",
    "warming_up": "--memory listens for that many frames first",
    "tx_flaws": "what --tx-carrier-db and --tx-noise-db declare is over the limit by itself",
    "clipping": "lower the receiver's gain",
    "too_few_samples": "learn for longer, or use fewer --subbands",
}
_AUDITED_CURES = {"unknown_noise_floor": "give --noise-db or --noise-recording"}
_CHOICES = {"rank", "rule", "extra_dims"}
_MASKED_DB = 3.0  # a null this near to its ceiling is mostly the recording's noise


@dataclass(slots=True)
class _Frame:
    """Becomes a dict only when `plain` asks, so that a long recording's frames are held once."""

    result: ReplayResult
    index: int

    def tolist(self) -> dict[str, Any]:
        return self.result.frame(self.index)


def document(result: ReplayResult) -> dict[str, Any]:
    """All that `--json` prints."""
    setup, recording = result.setup, result.setup.recording
    settings = {name: _plain(value) for name, value in setup.settings.items() if name != "channel"}
    return {
        "recording": {
            "name": recording.name,
            "antennas": recording.antennas,
            "samples": recording.length,
        },
        "settings": settings,
        "assumed": setup.assumed,
        "summary": result.summary,
        "survey": result.survey(),
        "completed": result.completed,
        "frames": [_Frame(result, index) for index in range(len(result.statuses))],
    }


def text(result: ReplayResult, written: Sequence[Path]) -> str:
    """The report in sections: the site, the transmitter, and what was assumed."""
    sections = {
        "Site": list(_site(result)),
        "Transmitter": [*_transmitter(result), *(("wrote", str(path)) for path in written)],
        "Assumed": list(_assumed(result.setup)),
    }
    lines = [result.setup.title]
    if not result.completed:
        lines.append(f"Interrupted after {len(result.statuses)} frames")
    lines += [f"{title}\n{table(rows)}" for title, rows in sections.items() if rows]
    return "\n".join(lines)


def _site(result: ReplayResult) -> Rows:
    site, setup = result.setup.survey, result.setup
    if not len(site.cells):
        yield "sources", "unknown: the samples are constant, or not finite"
        return
    if not site.timeline.alive.all():
        yield "dead antennas", ", ".join(map(str, np.flatnonzero(~site.timeline.alive)))
    yield "sources", f"{site.sources}{' in a frame; their directions change' * site.moving}"
    if site.crowded:
        yield "", "the other directions hold distortion, uneven noise or more sources"
    for index, each in enumerate(result.terminals, 1):
        moves = "" if each["doppler_hz"] is None else f", Doppler {shown(each['doppler_hz'], 'Hz')}"
        quiet = f"; not heard in the last {each['age']} windows" * (each["age"] > 1)
        sends = f"{shown(each['level_db'])} over the noise, {each['share']:.0%} of the time"
        yield f"terminal {index}", sends + moves + quiet
    if site.subbands > setup.settings["subbands"]:
        yield "", f"they spread over frequency: --subbands {site.subbands} nulls them better"
    if len(site.stretches):
        spans = ", ".join(f"{start}-{stop}" for start, stop in site.stretches[:3])
        more = f", ... ({len(site.stretches)} stretches)" if len(site.stretches) > 3 else ""
        yield "on the air", f"{site.active_share:.0%} of the time: samples {spans}{more}"
    low, high = (
        f"{round(to_db(level), 1) + 0.0}" for level in np.quantile(site.floor.power, [0, 1])
    )
    levels = low if low == high else f"{low} to {high}"
    yield "noise floor", f"{levels} dB, {_ORIGINS[site.floor_origin]}"
    if site.sources and (by_rank := setup.trials.by_rank(setup.settings["subbands"])):
        depths = ", ".join(f"{rank}: {depth_db:.1f}" for rank, depth_db in by_rank.items())
        yield "null by rank", f"{depths} dB"


def _transmitter(result: ReplayResult) -> Rows:
    summary, setup = result.summary, result.setup
    yield "frames sent", f"{summary['frames_sent']} of {summary['frames']}"
    cures = _CURES | (_AUDITED_CURES if setup.audited else {})
    for reason, count in summary["silent_frames"].items():
        cure = f": {cures[reason]}" if reason in cures else ""
        yield "silent", f"{count} for {reason}{cure}"
    if setup.settings["learn"] == "auto":
        yield "learning", f"{shown(summary['learn'], 'samples', 0)} on average"
    if summary["frames_sent"]:
        spent = f"{summary['rank']:.1f} nulled, {summary['free_dimensions']:.1f} free"
        lavish = summary["rank"] > summary["sources"] + 1 and not _CHOICES & setup.settings.keys()
        yield "dimensions", spent + ("; --rank or --depth-db frees more" if lavish else "")
        limits = ", ".join(f"{name} in {n}" for name, n in summary["limited_by"].items())
        yield "transmit power", f"{shown(summary['tx_power_db'])}; frames limited by {limits}"
        if summary["rate_bits"] is not None:
            yield "rate", f"{shown(summary['rate_bits'], 'bit/s/Hz', 2)} on the given channel"
        yield from _start(result)
        yield from _null(result)
        yield from _audit(result)
    safe_db, bare_db = summary["safe_power_db"], summary["safe_power_without_null_db"]
    bare = [f"{shown(bare_db)} without a null"] if np.isfinite(bare_db) else []
    if powers := ([] if safe_db is None else [shown(safe_db)]) + bare:
        primary = shown(setup.primary_power_db)
        yield "safe power", f"{', or '.join(powers)}, if a primary sends {primary}"


def _start(result: ReplayResult) -> Rows:
    if not (count := result.starting.sum()):
        return
    if result.sent[count:].any():
        yield "quiet start", f"{count} frames, which the null and the safe power leave out"
    else:
        yield "quiet start", "the recording ends within it, so these figures understate the site"
        yield "", "audited needs over 30 frames: record for longer, or use --policy guarded"


def _audit(result: ReplayResult) -> Rows:
    summary = result.summary
    yield from audit_rows(summary)
    borne_out = summary["frames_over_limit"] or summary["audit_alarm"]
    if summary["audits_over_limit"] > 0.5 and not borne_out:
        yield (
            "",
            "the samples under the bursts show no such leakage: channels may jump between frames",
        )


def _null(result: ReplayResult) -> Rows:
    summary = result.summary
    depth_db, ceiling_db = summary["null_depth_db"], summary["null_ceiling_db"]
    if not ceiling_db > _MASKED_DB:
        yield "null depth", "not measured: no primary is heard under the bursts"
        return
    masked = ceiling_db - depth_db < _MASKED_DB
    note = f"the recording's noise hides a null deeper than about {shown(ceiling_db, digits=0)}"
    found = f"{shown(depth_db)} on samples that it did not learn from"
    yield "null depth", f"at least {found}" if masked else found
    if masked:
        yield "", note
    ages, depths_db = result.ageing()
    if len(ages) > 1:
        last = f"{shown(depths_db[-1])} after {_duration(ages[-1], result.setup)}"
        fall = "it holds"
        if lifetime := result.null_lifetime():
            fall = f"3 dB is lost after {_duration(lifetime, result.setup)}"
        yield "null over time", f"{fall}; {last}"
    if summary["frames_over_limit"]:
        share = f"{summary['frames_over_limit']:.1%}"
        yield "over the limit", f"{share} of frames may be: the later samples leak more"


def _assumed(setup: Setup) -> Rows:
    for name, why in setup.assumed.items():
        value, option = setup.settings[name], f"--{name.replace('_', '-')}"
        if value is None or isinstance(value, NoiseFloor):
            yield f"no {option}", why
        else:
            yield f"{option} {value:g}" if isinstance(value, float) else f"{option} {value}", why


def _duration(samples: int, setup: Setup) -> str:
    rate = setup.settings["sample_rate_hz"]
    return f"{1e3 * samples / rate:.3g} ms" if rate else f"{samples} samples"


def _plain(value: Any) -> Any:
    return to_db(value.power) if isinstance(value, NoiseFloor) else value
