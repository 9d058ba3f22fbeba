"""The one flowgraph of a testbed, for real and for virtual radios."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

from gnuradio import analog, gr

from ...blocks.status import status_sink
from ...blocks.transmitter import transmitter
from ...core.arrays import from_db, to_db
from ...core.calibration.models import model_of
from ...core.estimate.noise import NoiseFloor
from ...core.frames import Frame
from ...engine.tally import AuditTally
from ...errors import CogbeamError, choice
from ...radio.calibrator import calibrator
from ...radio.control_link import control_link
from ...radio.host import sending_host
from ...radio.level import level_meter
from ...radio.primary import tdd_primary
from ...radio.reference import calibration_reference
from ...radio.sink_groups import sink_groups
from ...radio.timing import LEAST_GUARD, BurstTiming
from ...radio.usrp import Driver, Usrp, open_usrp, real_driver
from . import floor_file
from .payload import Payload
from .settings import TestbedSettings

ROLES = {"transmitter": "array", "receiver": "reference", "primary": "primary"}
"""What a computer can run, and the section of the settings that describes its radio."""

SECONDARY = ("transmitter", "receiver")

_POWER_DB = -20.0
_NOISE_POOL = 1 << 16
_SETTLING = 1 << 15  # samples, in which a radio's filters and its removal of DC start up


class Testbed(gr.top_block):
    """Opens the radios of `roles`, and connects what each does. Nothing is sent before `start`.

    The transmitter sends Gaussian data. If it and the receiver are not both here, they talk
    through ZeroMQ.

    Args:
        driver: opens every radio; by default each has the real driver that its settings name.
        listen: only measure what each radio hears. No sink is opened.
        data: False leaves the bursts empty, so that only pilots are sent.
        payload: sends a file or IP packets through the link, in place of that data.
        floor: the array's, in place of the one in `array.noise_file`.

    Attributes:
        radios, meters: by the name of the radio's section. Without `listen`, only the receiver
            has a meter.
        timing, transmitter, calibrator, reference, primary: None where their role is not here.
        sink: what the transmitter feeds: the array's sink, or its `sink_groups`.
        data: the source of each stream.
        reasons: how many frames had each reason in their status.
        on_status: each is called with every frame's status.
    """

    def __init__(
        self,
        settings: TestbedSettings,
        driver: Driver | None = None,
        roles: Collection[str] = SECONDARY,
        *,
        listen: bool = False,
        data: bool = True,
        floor: NoiseFloor | None = None,
        payload: Payload | None = None,
    ) -> None:
        super().__init__("testbed")
        self.settings, self._data, self.floor = settings, data, floor
        self.payload = payload
        self.meters: dict[str, level_meter] = {}
        self.timing: Any = None
        self.transmitter: Any = None
        self.calibrator: Any = None
        self.reference: Any = None
        self.primary: Any = None
        self.sink: Any = None
        self.data: list[Any] = []
        self.reasons: Counter[str] = Counter()
        self._audits = AuditTally(settings.transmitter.limit_db, settings.transmitter.policy)
        self._power = 0.0  # summed over the bursts of data
        self._nulled = 0  # bursts of data that were past the quiet start, and had a null
        self.on_status: list[Callable[[dict[str, Any]], object]] = []
        names = list(dict.fromkeys(ROLES[choice("role", role, ROLES)] for role in roles))
        drivers = {name: driver or real_driver(getattr(settings, name)) for name in names}
        # Our blocks come first, so that a mistake in the settings is found before a radio opens.
        for name in names:
            try:
                host = drivers[name].host(name)
                if listen or name == "reference":
                    skip = 0 if host.simulated else _SETTLING
                    self.meters[name] = level_meter(
                        getattr(settings, name).antennas, host, skip, listen
                    )
                if not listen and self._sends(name):
                    sending_host(host, settings.transmit)
                    getattr(self, f"_make_{name}")({"transmit": settings.transmit, "host": host})
            except CogbeamError as error:
                raise CogbeamError(settings.blame(name, str(error))) from None
        self._link = self._make_link()
        self.radios: dict[str, Usrp] = {
            name: open_usrp(
                drivers[name],
                name,
                getattr(settings, name),
                settings.frequency_hz,
                settings.sample_rate_hz,
                sending=not listen and self._sends(name),
                grouped=name == "array" and self.sink is not None,
            )
            for name in names
        }
        for name, radio in self.radios.items():
            if name in self.meters:
                self._join(radio.source, self.meters[name], radio.channels)
            if not listen:
                getattr(self, f"_connect_{name}")(radio)
        self._connect_control()
        if self.primary and self.timing:
            # Pilots are safe only for a primary that has been heard.
            self.timing.permit.due = self.primary.warm_up

    def _sends(self, name: str) -> bool:
        """Whether this radio sends. A receiver need not, if the array calibrates itself."""
        return name != "reference" or self.settings.calibration.method != "internal"

    def command(self, message: Any) -> None:
        """Retune the array or change its gains, by a gr-uhd command, between two bursts."""
        self.calibrator.post_message("command", message)

    def summary(self) -> dict[str, Any]:
        """What the roles on this computer did. docs/reference/testbed.md lists the keys."""
        summary = self._sending_summary() if self.transmitter else {}
        if self.calibrator:
            found = self.calibrator.latest
            summary["calibration"] = {
                "count": self.calibrator.count,
                "error_db": found and round(float(to_db(found.error**2)), 2),
                "used_saved": self.calibrator.used_saved,
                "checks": self.calibrator.checks,
                "jumps": self.calibrator.jumps,
                "method": self.settings.calibration.method,
                "corrected": self.calibrator.corrected,
            }
        if self.payload:
            heard = self.timing.clock.newest if self.timing else self.meters["reference"].samples
            summary |= self.payload.summary(heard)
        if self.reference:
            summary["exchanges_served"] = self.reference.served
        if self.primary:
            names = ("noise_db", "leakage_db", "worst_leakage_db", "missed")
            summary["terminal"] = {name: getattr(self.primary, name) for name in names}
        return summary | {"heard": {name: meter.levels() for name, meter in self.meters.items()}}

    def _sending_summary(self) -> dict[str, Any]:
        silent = dict(self.reasons.most_common())
        sent = silent.pop("ok", 0)
        power_db = round(float(to_db(self._power / max(sent, 1))), 2)
        full_scale_dbm = self.settings.array.full_scale_dbm
        return {
            "frames": self.reasons.total(),
            "frames_sent": sent,
            "frames_with_null": self._nulled,
            "silent_frames": silent,
            "tx_power_db": power_db,
            "tx_power_dbm": None if full_scale_dbm is None else power_db + full_scale_dbm,
            "overflows": self.timing.gaps,
            "radio_reports": dict(self.timing.turnaround.reports),
            "gap_s": self.timing.frame.gap / self.settings.sample_rate_hz,
            **self._audits.summary(),
        }

    def _make_array(self, sending: dict[str, Any]) -> None:
        settings = self.settings
        array, frame, calibration = settings.array, settings.frame, settings.calibration
        self.timing = BurstTiming(
            settings.sample_rate_hz,
            lead_s=frame.lead_s,
            settle_s=frame.settle_s,
            early_start=frame.early_start,
            require_calibration=calibration.enabled,
            **sending,
        )
        floor = self.floor
        if floor is None and array.noise_file:
            floor = floor_file.load(array.noise_file, settings)
        noise_db = _noise_db(array) if floor is None else float(to_db(floor.power.mean()))
        shape = _shape(settings)
        self.transmitter = (self.payload.make_transmitter if self.payload else transmitter)(
            array.antennas,
            shape.length,
            shape.learn,
            gap=shape.gap,
            guard=shape.guard,
            noise_db=floor or noise_db,
            tx_power_db=_tx_power_db(array),
            primary_power_db=_primary_power_db(array),
            timing=self.timing,
            **settings.transmitter.given(),
        )
        if calibration.enabled:
            self.calibrator = calibrator(
                self.timing,
                array.antennas,
                noise_db,
                radio=lambda: (self.radios["array"].source, self.sink),
                control_delay_s=settings.control.delay_s,
                **{k: v for k, v in vars(calibration).items() if k not in ("enabled", "method")},
            )
            if calibration.method != "reference":
                self.sink = sink_groups(self.timing, array.antennas)
                self.calibrator.use_coupling(self.sink, calibration.method == "both")

    def _make_reference(self, sending: dict[str, Any]) -> None:
        settings, radio = self.settings, self.settings.reference
        self.reference = calibration_reference(
            settings.sample_rate_hz,
            _noise_db(radio),
            _primary_power_db(radio) + settings.transmitter.primary_noise_db,
            limit_db=settings.transmitter.limit_db,
            primary_duty=settings.transmitter.primary_duty,
            channels=radio.antennas,
            lead_s=settings.frame.gap_s,
            control_delay_s=settings.control.delay_s,
            **sending,
        )

    def _make_primary(self, sending: dict[str, Any]) -> None:
        settings, radio = self.settings, self.settings.primary
        self.primary = tdd_primary(
            settings.sample_rate_hz,
            settings.samples(radio.cycle_s),
            radio.duty,
            _tx_power_db(radio),
            noise_db=radio.noise_db,
            guard=_shape(settings).guard,
            lead_s=4 * settings.frame.gap_s,
            **sending,
        )

    def _connect_array(self, radio: Usrp) -> None:
        self._join(radio.source, self.transmitter, radio.channels)
        if self.sink is None:
            self.sink = radio.sink
        else:
            self.sink.attach(self, radio.sinks)
        self._join(self.transmitter, self.sink, radio.channels)
        if self.payload:
            self.payload.connect_array(self, self.settings)
        for stream in range(0 if self.payload else self.settings.transmitter.streams):
            data = analog.fastnoise_source_c(
                analog.GR_GAUSSIAN, float(self._data), 1 + stream, _NOISE_POOL
            )
            self.data.append(data)
            self.connect(data, (self.transmitter, radio.channels + stream))
        self.msg_connect(self.sink, "async_msgs", self.transmitter, "async_msgs")
        self.msg_connect(self.transmitter, "status", status_sink(self._note), "status")
        if self.calibrator is not None:
            self._join(radio.source, self.calibrator, radio.channels)
            for block in (radio.source, self.sink):
                self.msg_connect(self.calibrator, "command", block, "command")
            self.calibrator.load()

    def _connect_reference(self, radio: Usrp) -> None:
        if self.payload:
            self.payload.connect_reference(self, self.settings, _shape(self.settings), radio)
        if self.reference is None:
            return
        self.connect(radio.source, self.reference)
        self._join(self.reference, radio.sink, radio.channels)
        self.msg_connect(self.reference, "command", radio.source, "command")
        if self.settings.calibration.charge_flaws:
            model = model_of(str(radio.source.get_usrp_info(0).get("mboard_id")))
            self.reference.set_tx_carrier_db(model.tx_carrier_db() + to_db(radio.channels))

    def _connect_primary(self, radio: Usrp) -> None:
        self.connect(radio.source, self.primary, radio.sink)

    def _connect_control(self) -> None:
        for parties in (
            (self.calibrator, self.reference),
            self.payload.ends if self.payload else (),
        ):
            ends = [end for end in (*parties, self._link) if end is not None]
            for speaker, listener in itertools.permutations(ends, 2):
                self.msg_connect(speaker, "control", listener, "control")

    def _make_link(self) -> control_link | None:
        """The way to the other computer, if the calibration or the link has an end there."""
        calibrates = self._sends("reference") and (self.calibrator or not self.transmitter)
        receives = "reference" in self.meters and (self.reference or self.payload)
        if bool(self.transmitter) == bool(receives) or not (calibrates or self.payload):
            return None
        end = "array" if self.transmitter else "reference"
        given = {k: v for k, v in vars(self.settings.control).items() if k != "delay_s"}
        return control_link(end, **given)

    def _join(self, source: Any, sink: Any, ports: int) -> None:
        for port in range(ports):
            self.connect((source, port), (sink, port))

    def _note(self, status: dict[str, Any]) -> None:
        self.reasons[status["reason"]] += 1
        self._audits.add(status)
        if status["state"] == "transmit":
            self._power += from_db(status["tx_power_db"])
            self._nulled += status["limited_by"] != "warming_up" and bool(status["rank"])
        for listener in self.on_status:
            listener(status)


def _shape(settings: TestbedSettings) -> Frame:
    frame = settings.frame
    learn: Any = "auto" if frame.learn_s == "auto" else settings.samples(frame.learn_s)
    guard = max(settings.samples(frame.guard_s), LEAST_GUARD)
    return Frame(settings.samples(frame.length_s), learn, settings.samples(frame.gap_s), guard)


def _noise_db(radio: Any) -> float:
    if radio.noise_db is None:
        raise CogbeamError(
            "noise_db is not set: `cogbeam checkout` measures it, and so does `testbed --listen`"
        )
    return float(radio.noise_db)


def _tx_power_db(radio: Any) -> float:
    level_db = radio.level_db("tx_power")
    return _POWER_DB if level_db is None else float(level_db)


def _primary_power_db(radio: Any) -> float:
    if (level_db := radio.level_db("primary_power")) is None:
        raise CogbeamError(
            "primary_power_db or primary_power_dbm is not set: the leakage cannot be bounded "
            "without the least power that a primary sends"
        )
    return float(level_db)
