"""Completes the user's settings from the recording, and keeps a list of what was assumed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...core.estimate.noise import given_floor
from ...core.frames import Frame, check_array, check_frame
from ...core.steer.channel import check_channel
from ...engine.policies import policy_type
from ...errors import CogbeamError, whole
from ...recordings import Recording
from ...settings import Settings
from .activity import measure_timeline
from .floor import GIVEN, WEAKEST, find_floor
from .survey import Survey, survey
from .trials import Trials, choose_subbands, try_nulls

_TX_POWER_DB = -20.0  # no antenna clips at this power, so integer and float files agree
_FRAME = 20_000
_SAMPLES_A_CELL = 32  # in a frame, for each antenna and sub-band
_AUDITED_FRAMES = 100  # leave most of a recording after that policy's quiet start
_FEWEST_AUDITED_FRAMES = 32  # fewer may all lie in that start, so shortening them is no use
_SHORTEST_FRAME = 1000


@dataclass(frozen=True)
class Setup:
    """All that a replay runs with.

    Attributes:
        settings: the arguments of `cogbeam.transmitter`.
        assumed: why, for each setting that matters and was not given.
    """

    recording: Recording
    settings: dict[str, Any]
    assumed: dict[str, str]
    trials: Trials
    survey: Survey

    @property
    def title(self) -> str:
        """The recording's name and size."""
        recording, rate = self.recording, self.settings["sample_rate_hz"]
        speed = f" at {rate / 1e6:g} MS/s" if rate else ""
        return f"{recording.name}: {recording.antennas} antennas, {recording.length} samples{speed}"

    @cached_property
    def budget(self) -> Settings:
        """The settings, with the default of each that was not given."""
        return Settings(**self.settings)

    @property
    def audited(self) -> bool:
        """Whether the policy is the one that follows terminals, and starts quietly."""
        return policy_type(self.budget.policy).tracks

    @property
    def primary_power_db(self) -> float:
        """The least power that a primary is taken to send."""
        given = self.settings["primary_power_db"]
        return self.settings["tx_power_db"] if given is None else given


def prepare(
    recording: Recording, given: Mapping[str, Any], progress: Callable[[int], object]
) -> Setup:
    """Survey `recording`, and choose the arguments of the transmitter that are not `given`.

    Args:
        progress: called with the samples read so far.
    """
    settings, assumed = {"antennas": recording.antennas, **given}, {}

    def assume(name: str, value: Any, why: str) -> None:
        if name not in settings:
            settings[name], assumed[name] = value, why

    frame = _assume_frame(recording, settings, assume)
    _assume_budget(settings, assume)
    if settings.get("subbands") == "auto":
        del settings["subbands"]
    elif not policy_type(settings["policy"]).promises:
        assume("subbands", 1, "the paper's model is flat")
    if settings.get("detect_bursts"):
        assume("subbands", 1, "bursts are looked for across the whole band")
    for name in ("sample_rate_hz", "full_scale"):
        settings.setdefault(name, getattr(recording, name))
    channel = check_channel(settings.get("channel"), recording.antennas)
    receivers = recording.antennas if channel is None else channel.shape[1]
    settings.setdefault("streams", min(receivers, recording.antennas))
    assume("channel", None, "power is spread evenly over the free dimensions")
    frame = _checked(recording, frame, settings)

    timeline = measure_timeline(recording, progress)
    live = recording.only(timeline.alive)
    best = choose_subbands(live, timeline, frame, settings.get("subbands", 1))
    assume("subbands", best, "more would gain under 1 dB within the listen windows")
    trials = try_nulls(live, timeline, frame, settings["subbands"])
    floor = given_floor(Settings(**settings)) if "noise_db" in settings else None
    floor, origin = (floor, GIVEN) if floor else find_floor(live, timeline, frame, best)
    site = survey(live, timeline, frame, trials.best_subbands(), floor, origin)
    _assume_estimator(site, settings, assume)
    return Setup(recording, settings, assumed, trials, site)


Assume = Callable[[str, Any, str], None]


def _assume_frame(recording: Recording, settings: dict[str, Any], assume: Assume) -> Frame:
    """The frame to try nulls with; it has a number for `learn` even where that is "auto"."""
    learn = settings.get("learn", "auto")
    learn = 0 if learn == "auto" else whole("learn", learn, 1)
    subbands = settings.get("subbands", "auto")
    cells = recording.antennas * (1 if subbands == "auto" else check_array(2, subbands)[1])
    usual = max(_FRAME, _SAMPLES_A_CELL * cells, 2 * learn)
    recorded = recording.framing if recording.framing and learn < recording.framing[0] else None
    if policy_type(settings.get("policy", Settings.policy)).tracks:
        pauses = sum(whole(name, settings.get(name, 0)) for name in ("gap", "guard"))
        least = max(_SHORTEST_FRAME, _SAMPLES_A_CELL * cells, 2 * learn) + 2 * pauses
        if short := _shortened(recorded[0] if recorded else usual, least, recording.length):
            assume("frame", short, "short enough to leave frames after the quiet start")
    if recorded:
        assume("frame", recorded[0], "as it was recorded")
        if settings["frame"] == recorded[0]:
            assume("learn", recorded[1], "as it was recorded")
    if recording.length < 2 * usual:
        assume("frame", recording.length, "the whole recording")
    assume("frame", usual, "the channels are taken to hold still for so long")
    length = whole("frame", settings["frame"], 1)
    half = max(min(length, recording.length) // 2, 1)
    assume("learn", half, "half to learn from, and half to test on")
    learn = half if settings["learn"] == "auto" else settings["learn"]
    return Frame(length, learn, settings.get("gap", 0), settings.get("guard", 0))


def _shortened(frame: int, least: int, length: int) -> int | None:
    """An even part of `frame`, of `least` samples or more, if `audited` needs one and it helps."""
    parts = [frame // count for count in range(1, frame // least + 1) if frame % count == 0]
    enough = (part for part in parts if length // part >= _AUDITED_FRAMES)
    part = next(enough, min(parts, default=frame))
    return part if part < frame and length // part >= _FEWEST_AUDITED_FRAMES else None


def _assume_budget(settings: dict[str, Any], assume: Assume) -> None:
    defaults = Settings()
    assume("policy", defaults.policy, "the default")
    if "primary_power_db" in settings:
        assume("tx_power_db", settings["primary_power_db"], "the same as a primary's")
    assume("tx_power_db", _TX_POWER_DB, "clear of a full scale of 1")
    assume("primary_power_db", None, "a primary is taken to send as strongly as we may")
    whom = (
        "a primary too faint to follow" if policy_type(settings["policy"]).tracks else "a primary"
    )
    assume("primary_duty", defaults.primary_duty, f"the least share of time that {whom} sends")
    assume("limit_db", defaults.limit_db, "over a primary's noise, which is taken to equal ours")
    if policy_type(settings["policy"]).promises:
        assume("risk", defaults.risk, "the share of frames that may exceed the limit")


def _checked(recording: Recording, frame: Frame, settings: dict[str, Any]) -> Frame:
    """Refuse impossible settings before the recording is read."""
    antennas, subbands = check_array(recording.antennas, settings.get("subbands", 1))
    if frame.learn >= recording.length or recording.length <= 2 * antennas:
        raise CogbeamError(
            f"{recording.name} has {recording.length} samples, too few to learn from "
            f"{max(frame.learn, antennas)} and then send"
        )
    frame = check_frame(frame, antennas, subbands)
    if "depth_db" in settings and settings.setdefault("rule", "depth") != "depth":
        raise CogbeamError(f"--depth-db cannot be used with --rule {settings['rule']}")
    if "min_learn" in settings and settings["learn"] != "auto":
        raise CogbeamError("--min-learn needs --learn auto")
    # A rule that needs a floor may yet get one from the survey.
    assumed: dict[str, Any] = {"noise_db": 0.0}
    given_floor(Settings(**assumed | settings))
    return frame


def _assume_estimator(site: Survey, settings: dict[str, Any], assume: Assume) -> None:
    if settings.get("track_noise"):
        assume("noise_db", None, "the transmitter tracks the floor by itself")
    elif site.floor_origin not in (GIVEN, WEAKEST) and settings.get("rule") != "mdl":
        efficiency = min(site.floor.efficiency, 1 / settings.get("oversampling", 1))
        floor = replace(site.array_floor, efficiency=efficiency)
        assume("noise_db", floor, "the floor that the recording shows is taken as known")
    elif settings.get("rule") in ("edge", "literal") and "noise_db" not in settings:
        raise CogbeamError(
            f"rule {settings['rule']} needs a noise floor, and the recording shows none: give "
            "--noise-db or --noise-recording"
        )
    if policy_type(settings["policy"]).tracks:
        assume(
            "noise_db", None, "the recording shows no floor, so the transmitter tries to track one"
        )
    assume("noise_db", None, "each frame's weakest directions are taken for noise")
    if settings["noise_db"] is None and site.floor.efficiency < 1 and settings["subbands"] == 1:
        assume("oversampling", round(1 / site.floor.efficiency, 1), "the noise is not white")
    # With a known floor, the budget still pays for whatever is heard in the other directions.
    bounded = policy_type(settings["policy"]).promises and settings["noise_db"] is not None
    resolved = settings["subbands"] >= site.subbands
    if bounded and resolved and site.crowded and "rule" not in settings:
        assume(
            "rank",
            site.sources,
            "the clear sources; the rest counts against the interference budget",
        )
