"""Explains a run that broke the limit, by what the scenario does that the guarantee rules out."""

import math
from collections.abc import Iterator

from ..engine.policies import policy_type
from ..settings import Settings
from ..settings.methods import OwnMethod
from .primary import PrimaryLink
from .result import Result
from .scenario import Scenario

_FINDS_OUT = "policy audited finds that out by itself"


def explain_harm(scenario: Scenario, result: Result) -> list[str]:
    """The likely causes, if more frames were over the limit than the risk allows."""
    settings, policy = scenario.transmitter, policy_type(scenario.transmitter.policy)
    if scenario.baseline or result.summary["frames_over_limit"] <= (settings.risk or Settings.risk):
        return []
    if not scenario.nulls:
        return ["the nulls are off"]
    if not policy.promises:
        return [f"policy {settings.policy} gives no guarantee; audited, guarded and strict do"]
    if settings.check_weights is False and isinstance(settings.policy, OwnMethod):
        return ["transmitter.check_weights is off, so nothing turns the method's weights down"]
    causes = list(_of_the_array(scenario))
    for index, link in enumerate(scenario.primaries):
        causes += [f"primaries.{index} {cause}" for cause in _of_a_link(scenario, link, result)]
    if not causes and policy.tracks:
        return ["audited learns from its own errors, so a sudden change costs a frame or two"]
    if not causes and settings.policy == "guarded":
        return ["guarded cannot protect a primary that is too faint to detect; strict can"]
    return causes


def _of_the_array(scenario: Scenario) -> Iterator[str]:
    settings, front_end = scenario.transmitter, scenario.front_end
    fades = scenario.channel.doppler_hz > (settings.doppler_hz or 0)
    if fades and not policy_type(settings.policy).tracks:
        yield f"the channel fades faster than transmitter.doppler_hz says; {_FINDS_OUT}"
    if not front_end.calibrated and any(front_end.receive_gain_db):
        yield "the array is not calibrated"
    if (settings.primary_noise_db or 0) + min(front_end.noise_db) > 0:
        yield "the primaries have less noise than our array; set transmitter.primary_noise_db"
    if settings.subbands > 1 and settings.noise_db is None and not settings.track_noise:
        yield "with sub-bands the noise floor is hard to infer; set transmitter.noise_db"


def _of_a_link(scenario: Scenario, link: PrimaryLink, result: Result) -> Iterator[str]:
    settings = scenario.transmitter
    told_db = (
        settings.tx_power_db if settings.primary_power_db is None else settings.primary_power_db
    )
    least_db = min(
        link.each(powers)[terminal] - 10 * math.log10(link.streams_of(terminal))
        for terminal in range(link.count)
        for powers in (link.power_db, *(each.power_db for each in link.changes_of(terminal)))
        if powers
    )
    if least_db < told_db - 0.1:
        yield f"sends {least_db:.3g} dB on a stream; transmitter.primary_power_db says {told_db:g}"
    if min(link.time_shares) == 0:
        yield "has a terminal that never sends, which no policy can protect"
    if link.wifi and link.wifi.doze_s:
        yield "has stations that doze, and cannot be followed while they send nothing"
    if any(change.frame and (change.active or change.move) for change in link.changes):
        yield "arrives or jumps, and cannot be protected there before it is first heard"
    if not policy_type(settings.policy).tracks:
        yield from _undeclared(scenario, link, result)


def _undeclared(scenario: Scenario, link: PrimaryLink, result: Result) -> Iterator[str]:
    """What a link does that the policies which believe their settings were not told."""
    settings = scenario.transmitter
    if max(link.dopplers_hz, default=0) > (settings.doppler_hz or 0):
        yield f"moves faster than transmitter.doppler_hz says; {_FINDS_OUT}"
    if link.measured:
        yield f"has a measured channel, which moves as it pleases; {_FINDS_OUT}"
    if link.packets or link.recording or link.wifi:
        yield f"pauses at random, so a listen window can miss a terminal; {_FINDS_OUT}"
        return
    duty, told = min(link.time_shares), settings.primary_duty or Settings.primary_duty
    if 0 < duty < told:
        yield f"has a duty of {duty:g}; transmitter.primary_duty says {told:g}"
    if link.cycle > result.learn.min():
        cure = "" if settings.memory else "; use policy audited, or set transmitter.memory"
        yield f"has a cycle of {link.cycle} samples, so a listen window can miss a terminal{cure}"
