"""The one flowgraph of a testbed, for real and for virtual radios."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from gnuradio import analog, blocks, gr

from ..blocks.host import sending_host
from ..blocks.status import status_sink
from ..blocks.timing import LEAST_GUARD, BurstTiming
from ..blocks.transmitter import transmitter
from ..errors import CogbeamError, choice
from . import calibration_file
from .calibrator import calibrator
from .level import level_meter
from .primary import tdd_primary
from .reference import calibration_reference
from .settings import TestbedSettings
from .usrp import Driver, Usrp, open_usrp

ROLES = {"transmitter": "array", "receiver": "reference", "primary": "primary"}
"""What a computer can run, and the section of the settings that describes its radio."""

DEFAULT_POWER_DB = -20.0
_NOISE_POOL = 1 << 20


class Testbed(gr.top_block):
    """Opens the radios of `roles`, and connects what each does. Nothing is sent before `start`.

    The transmitter sends Gaussian data. If it and the receiver are not both here, they talk
    through ZeroMQ.

    Args:
        listen: only measure what each radio hears. No sink is opened.

    Attributes:
        radios, meters: by the name of the radio's section. Only `listen` has meters.
        timing, transmitter, calibrator, reference, primary: None where their role is not here.
        reasons: how many frames had each reason in their status.
        on_status: each is called with every frame's status.
    """

    def __init__(
        self,
        settings: TestbedSettings,
        driver: Driver,
        roles: Collection[str] = ("transmitter", "receiver"),
        *,
        listen: bool = False,
    ) -> None:
        super().__init__("testbed")
        self.settings = settings
        self.meters: dict[str, level_meter] = {}
        self.timing: Any = None
        self.transmitter: Any = None
        self.calibrator: Any = None
        self.reference: Any = None
        self.primary: Any = None
        self.reasons: Counter[str] = Counter()
        self.on_status: list[Any] = []
        names = list(dict.fromkeys(ROLES[choice("role", role, ROLES)] for role in roles))
        # Our blocks come first, so that a mistake in the settings is found before a radio opens.
        for name in names:
            try:
                if listen:
                    self.meters[name] = level_meter(
                        getattr(settings, name).antennas, driver.host(name)
                    )
                else:
                    host = sending_host(driver.host(name), settings.transmit)
                    getattr(self, f"_make_{name}")({"transmit": settings.transmit, "host": host})
            except CogbeamError as error:
                raise CogbeamError(f"{name}: {error}") from None
        self.radios: dict[str, Usrp] = {
            name: open_usrp(
                driver,
                name,
                getattr(settings, name),
                settings.frequency_hz,
                settings.sample_rate_hz,
                sending=not listen,
            )
            for name in names
        }
        for name, radio in self.radios.items():
            if listen:
                self._join(radio.source, self.meters[name], radio.channels)
            else:
                getattr(self, f"_connect_{name}")(radio)
        self._connect_control()

    def command(self, message: Any) -> None:
        """Retune the array or change its gains, by a gr-uhd command, between two bursts."""
        self.calibrator.post_message("command", message)

    def _make_array(self, sending: dict[str, Any]) -> None:
        settings = self.settings
        array, frame, calibration = settings.array, settings.frame, settings.calibration
        self.timing = BurstTiming(
            settings.sample_rate_hz,
            lead_s=frame.lead_s,
            settle_s=frame.settle_s,
            require_calibration=calibration.enabled,
            **sending,
        )
        self.transmitter = transmitter(
            array.antennas,
            settings.samples(frame.length_s),
            settings.samples(frame.learn_s),
            gap=settings.samples(frame.gap_s),
            guard=max(settings.samples(frame.guard_s), LEAST_GUARD),
            noise_db=_noise_db(array),
            tx_power_db=_tx_power_db(array),
            primary_power_db=_primary_power_db(array),
            timing=self.timing,
            **vars(settings.transmitter),
        )
        if calibration.enabled:
            self.calibrator = calibrator(
                self.timing,
                array.antennas,
                _noise_db(array),
                radio=lambda: (self.radios["array"].source, self.radios["array"].sink),
                control_delay_s=settings.control.delay_s,
                **{k: v for k, v in vars(calibration).items() if k not in ("enabled", "file")},
            )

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
            guard=max(settings.samples(settings.frame.guard_s), LEAST_GUARD),
            lead_s=4 * settings.frame.gap_s,
            **sending,
        )

    def _connect_array(self, radio: Usrp) -> None:
        self._join(radio.source, self.transmitter, radio.channels)
        self._join(self.transmitter, radio.sink, radio.channels)
        for stream in range(self.settings.transmitter.streams):
            data = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1, 1 + stream, _NOISE_POOL)
            self.connect(data, (self.transmitter, radio.channels + stream))
        self.msg_connect(radio.sink, "async_msgs", self.transmitter, "async_msgs")
        self.msg_connect(self.transmitter, "status", status_sink(self._note), "status")
        if self.calibrator is not None:
            self._join(radio.source, self.calibrator, radio.channels)
            for block in (radio.source, radio.sink):
                self.msg_connect(self.calibrator, "command", block, "command")
            if path := self.settings.calibration.file:
                self.calibrator.saved = calibration_file.load(path, radio.state())

    def _connect_reference(self, radio: Usrp) -> None:
        self.connect(radio.source, self.reference)
        self._join(self.reference, radio.sink, radio.channels)
        for channel in range(1, radio.channels):
            self.connect((radio.source, channel), blocks.null_sink(gr.sizeof_gr_complex))

    def _connect_primary(self, radio: Usrp) -> None:
        self.connect(radio.source, self.primary, radio.sink)

    def _connect_control(self) -> None:
        if self.calibrator is not None and self.reference is not None:
            self.msg_connect(self.calibrator, "control", self.reference, "control")
            self.msg_connect(self.reference, "control", self.calibrator, "control")
        elif self.calibrator is not None:
            self._connect_zeromq(self.calibrator, "requests", "replies", bind=False)
        elif self.reference is not None and self.transmitter is None:
            self._connect_zeromq(self.reference, "replies", "requests", bind=True)

    def _connect_zeromq(self, party: Any, outward: str, inward: str, bind: bool) -> None:
        from gnuradio import zeromq

        def open_socket(kind: Any, name: str) -> Any:
            address = getattr(self.settings.control, name)
            try:
                return kind(address, 100, bind)
            except (RuntimeError, ValueError) as error:
                raise CogbeamError(f"control.{name} ({address}) cannot be used: {error}") from None

        # Unlike PUSH, PUB never blocks on a peer that has gone, which would hang `stop`.
        self.msg_connect(party, "control", open_socket(zeromq.pub_msg_sink, outward), "in")
        self.msg_connect(open_socket(zeromq.sub_msg_source, inward), "out", party, "control")

    def _join(self, source: Any, sink: Any, ports: int) -> None:
        for port in range(ports):
            self.connect((source, port), (sink, port))

    def _note(self, status: dict[str, Any]) -> None:
        self.reasons[status["reason"]] += 1
        for listener in self.on_status:
            listener(status)


def _noise_db(radio: Any) -> float:
    if radio.noise_db is None:
        raise CogbeamError(
            "noise_db is not set: `cogbeam testbed --listen` measures it, with the primaries off"
        )
    return float(radio.noise_db)


def _tx_power_db(radio: Any) -> float:
    level_db = radio.level_db("tx_power")
    return DEFAULT_POWER_DB if level_db is None else float(level_db)


def _primary_power_db(radio: Any) -> float:
    if (level_db := radio.level_db("primary_power")) is None:
        raise CogbeamError(
            "primary_power_db or primary_power_dbm is not set: the leakage cannot be bounded "
            "without the least power that a primary sends"
        )
    return float(level_db)
