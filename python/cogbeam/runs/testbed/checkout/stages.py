"""Runs the testbed three times: to listen, to calibrate, and to send beside the primary."""

import dataclasses
import math
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks

from .... import config
from ....blocks.running import run
from ....core.arrays import from_db, to_db
from ....core.estimate.noise import NoiseFloor
from ....errors import CogbeamError
from ....radio.coupling_sounder import CouplingSounder
from ....radio.level import KEPT, level_meter
from ....radio.turnaround import FAULTS
from ....radio.uhd_tags import read_events
from ....sim.primary import PrimaryLink
from ..flowgraph import SECONDARY, Testbed
from ..settings import TestbedSettings
from ..supervisor import CURES, Supervisor
from ..virtual import VirtualTestbed
from . import verdicts
from .verdicts import CheckResult

_ROUNDED = 0.002  # A floor is kept to 0.01 dB.
_BURSTS, _BURSTS_ON_AIR = 10, 70  # The second outlasts the quiet start.
_MOST_FRAMES = 400
_SENDING = ("turnaround", "cables", "alignment", "lock", "calibration", "distortion")
_BESIDE = ("primary", "null")


class Checkout:
    """Tries the radios of `settings`, all on this computer. It sends only with `transmit`.

    Without a radio for the primary, whatever is heard in the band is the primary, and is protected.

    Attributes:
        verdicts: in the order of the checks.
        measured: the settings that it has found, by key.
        floor: the array's, if it has passed.
        radios: what each radio says of itself.
        warnings: those that came up on the way.
    """

    def __init__(self, settings: TestbedSettings, *, virtual: bool, transmit: bool) -> None:
        self.verdicts: list[CheckResult] = []
        self.measured: dict[str, Any] = {}
        self.floor: NoiseFloor | None = None
        self.radios: dict[str, dict[str, str]] = {}
        self.warnings: list[str] = []
        self._virtual, self._transmit = virtual, transmit
        self._internal = settings.calibration.method == "internal"
        self._has_primary = bool(settings.primary.device.strip()) or (
            virtual and not self._internal
        )
        self._heard_db: float | None = None  # how far a primary on the air is over the floor
        afresh: dict[str, Any] = {
            "enabled": True,
            "file": None,
            "check_every": None,
            "charge_flaws": True,
        }
        changes: dict[str, Any] = {"duration_s": None, "transmit": transmit, "calibration": afresh}
        # On cables, the quiet start of the policy audited would show no null.
        changes["transmitter.policy"] = "guarded" if self._has_primary else "audited"
        if not self._has_primary:
            afresh["check_every"] = "auto"
        self._settings = config.override(settings, changes)

    @property
    def passed(self) -> bool:
        """Whether no check has failed."""
        return all(each.state != "fail" for each in self.verdicts)

    def go(self) -> None:
        """Make each check for which the earlier ones have cleared the way."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self._listen()
            beside = self._null if self._has_primary else self._null_on_air
            for names, stage in ((_SENDING, self._calibrate), (_BESIDE, beside)):
                if not (why_not := self._obstacle(names)):
                    stage()
                done = {each.name for each in self.verdicts}
                why_not = why_not or "an earlier check failed"
                self.verdicts += [
                    CheckResult(n, "skipped", why_not) for n in names if n not in done
                ]
        self.warnings = list(dict.fromkeys(str(each.message) for each in caught))

    def _obstacle(self, names: tuple[str, ...]) -> str:
        if not self.passed:
            return "an earlier check failed"
        if not self._transmit:
            return "needs --transmit"
        if names == _BESIDE and not self._has_primary and self._heard_db is None:
            return "no primary was heard: start its traffic, or give primary.device"
        return ""

    def _open(self, primary: bool, **options: Any) -> Testbed:
        options["floor"] = self.floor
        settings = config.override(self._settings, self.measured)
        roles = [*SECONDARY[: 2 - self._internal], *["primary"] * primary]
        if not self._virtual:
            return Testbed(settings, None, roles, **options)
        if self._has_primary:
            # On cables there is no primary but ours, whose radio stands in for the first antenna.
            link = settings.virtual.links(settings.sample_rate_hz)[0]
            ours = PrimaryLink(
                terminals=1,
                duties=(0.3,),
                active=primary,
                power_db=link.power_db[:1],
                receiver_gain_db=link.receiver_gain_db,
            )
            bench = dataclasses.replace(settings.virtual, primaries=(ours,))
            settings = dataclasses.replace(settings, virtual=bench)
        return VirtualTestbed(settings, roles, **options)

    def _run(self, testbed: Any, done: Callable[[], bool]) -> str:
        """Run until `done`, and return the error that ended it sooner, if any."""
        watch = Supervisor(testbed)
        if self._virtual:
            testbed.bench.before_step.append(lambda _: done() and testbed.bench.finish())
        try:
            if not run(testbed, poll=lambda: watch() or bool(done())):
                raise KeyboardInterrupt
        except CogbeamError as error:
            return str(error)
        return ""

    def _listen(self) -> None:
        try:
            testbed = self._open(self._has_primary, listen=True)
        except CogbeamError as cause:
            self.verdicts.append(CheckResult("radios", "fail", "cannot be opened", str(cause)))
            return
        meters = testbed.meters
        for name, radio in testbed.radios.items():
            info = radio.source.get_usrp_info(0)
            self.radios[name] = {key: info.get(key) for key in ("mboard_id", "mboard_serial")}
        # A real band may hold a sender that is seldom on.
        enough = KEPT + (0 if self._virtual else testbed.settings.samples(1.0))

        def done(meter: level_meter) -> bool:
            quiet = self._has_primary or meter.paused >= KEPT or meter.measured >= 4 * enough
            return quiet and meter.measured >= enough

        error = self._run(testbed, lambda: all(map(done, meters.values())))
        detail = "take their settings, and lock to their clocks"
        self.verdicts.append(verdicts.judged("radios", error or detail, {error: error}))
        for name, meter in meters.items() if not error else ():
            levels, samples = meter.levels(), meter.latest()
            if not self._has_primary and (pauses := meter.pauses()).shape[1] >= KEPT // 8:
                floor_db = to_db(pauses.var(axis=1))
                if name == "array" and (over_db := (levels["loudest_db"] - floor_db).mean()) > 1:
                    self._heard_db = float(over_db)
                levels, samples = levels | {"mean_db": floor_db, "loudest_db": floor_db}, pauses
            try:
                floor = NoiseFloor.measure(samples, f"the {name}'s noise")
                shared = ""
            except CogbeamError as cause:
                shared = f" ({cause})"
            self.verdicts.append(verdict := verdicts.noise_floor(name, levels, shared))
            if verdict.state == "pass":
                level_db = to_db(from_db(levels["mean_db"]).mean())
                self.measured[f"{name}.noise_db"] = round(float(level_db), 2)
                if name == "array":
                    self.floor = floor

    def _calibrate(self) -> None:
        try:
            testbed = self._open(primary=False)
        except CogbeamError as cause:
            self.verdicts.append(CheckResult("calibration", "fail", "cannot begin", str(cause)))
            return
        reports = blocks.message_debug()
        if testbed.reference:
            testbed.msg_connect(testbed.radios["reference"].sink, "async_msgs", reports, "store")
        error = self._run(testbed, lambda: _has_sent(testbed))
        calibrator, timing = testbed.calibrator, testbed.timing
        faults = Counter(overflows=timing.gaps) + timing.turnaround.reports
        for index in range(reports.num_messages()):
            faults.update(set(read_events(reports.get_message(index))[0]) & set(FAULTS))
        if (ready := timing.turnaround.slowest) or faults:
            times_s = ready / testbed.settings.sample_rate_hz, testbed.settings.frame.gap_s
            self.verdicts.append(verdicts.turnaround(testbed.reasons, faults, *times_s))
        internal = isinstance(sounder := calibrator.sounder, CouplingSounder)
        if internal and sounder.paths and self.passed:
            self.verdicts.append(verdicts.coupling(sounder.paths, sounder.share))
        elif calibrator.recent and self.passed:
            self.verdicts.append(verdicts.cables(calibrator.recent[-1]))
        if (recent := calibrator.recent) and self.passed:
            self.verdicts.append(verdicts.alignment(recent[-1]))
            self.verdicts += [verdicts.lock(*recent)] if len(recent) > 1 else []
        if found := calibrator.latest:
            error_db = float(to_db(found.error**2))
            self.verdicts.append(verdicts.calibration(error_db, len(calibrator.rounds), internal))
            self._judge_distortion(testbed)
        else:
            cure = error.removeprefix("cannot calibrate: ") or "lower calibration.most_rounds"
            self.verdicts.append(CheckResult("calibration", "fail", "none was found", cure))

    def _judge_distortion(self, testbed: Testbed) -> None:
        impairments = testbed.calibrator.charges
        budget_db = testbed.transmitter.precoder.budget.tx_evm_db
        verdict = verdicts.distortion(impairments.evm_db, impairments.image.factor, budget_db)
        if verdict.cure and self._heard_db is not None:
            # The figure is only a bound, and pilots that are safe beside a primary are faint.
            verdict = CheckResult("distortion", "skipped", "shows only with the primaries off")
        self.verdicts.append(verdict)
        self.measured["transmitter.tx_evm_db"] = round(budget_db, 1)

    def _null(self) -> None:
        try:
            testbed = self._open(primary=True)
        except CogbeamError as cause:
            self.verdicts.append(CheckResult("primary", "fail", "cannot begin", str(cause)))
            return
        statuses: list[dict[str, Any]] = []
        testbed.on_status.append(statuses.append)
        error = self._run(testbed, lambda: _has_sent(testbed, 2 * _BURSTS))
        sent = [each for each in statuses if each["reason"] == "ok"]
        settings, terminal = testbed.settings, testbed.primary
        level = (testbed.timing.heard_power / from_db(settings.array.noise_db) - 1) / (
            settings.primary.duty
        )
        level_db = float(to_db(max(level, 0)))
        self.verdicts.append(verdicts.primary(level_db, "clip" in f"{error}{testbed.reasons}"))
        if self.passed and not sent:
            self.verdicts.append(_silence(testbed, error))
        elif self.passed:
            # The primary's reading is a mean over all of its listening, pauses included.
            share = sum(each["burst_length"] for each in sent) / testbed.timing.clock.newest
            least = 3 * math.sqrt(1 / terminal.listened + 1 / KEPT) + _ROUNDED
            power_db = to_db(np.mean([from_db(each["tx_power_db"]) for each in sent]))
            self.verdicts.append(
                verdicts.null(
                    terminal.leakage_db - to_db(share),
                    to_db(least / share),
                    level_db + power_db - settings.array.level_db("primary_power"),
                    settings.transmitter.limit_db,
                )
            )

    def _null_on_air(self) -> None:
        """With no meter at the primary, the transmitter's own audit has to do."""
        try:
            testbed = self._open(primary=False)
        except CogbeamError as cause:
            self.verdicts.append(CheckResult("primary", "fail", "cannot begin", str(cause)))
            return
        statuses: list[dict[str, Any]] = []
        testbed.on_status.append(statuses.append)
        error = self._run(testbed, lambda: _has_sent(testbed, _BURSTS_ON_AIR))
        ranks = [each["mean_rank"] for each in statuses if each["mean_rank"] is not None]
        directions = round(np.median(ranks[len(ranks) // 2 :] or [0]))
        clipped = "clip" in f"{error}{testbed.reasons}"
        antennas = testbed.settings.array.antennas
        self.verdicts.append(verdicts.on_air(self._heard_db or 0, clipped, directions, antennas))
        sent = [each for each in statuses if each["reason"] == "ok"]
        if self.passed and not sent:
            self.verdicts.append(_silence(testbed, error))
        elif self.passed:
            summary, limit_db = testbed.summary(), testbed.settings.transmitter.limit_db
            self.verdicts.append(verdicts.audit(summary, sent[len(sent) // 2 :], limit_db))


def _silence(testbed: Testbed, error: str) -> CheckResult:
    """The verdict on a run that sent no burst. Every run begins with a calibration."""
    reasons = [reason for reason, _ in testbed.reasons.most_common()] or ["no_input"]
    reason = next((r for r in reasons if r not in ("uncalibrated", "calibrating")), reasons[0])
    return CheckResult("null", "fail", f"no burst was sent: {reason}", error or CURES[reason])


def _has_sent(testbed: Testbed, bursts: int = _BURSTS) -> bool:
    return testbed.reasons["ok"] >= bursts or testbed.reasons.total() >= _MOST_FRAMES
