"""A bench of virtual radios that share one clock and the simulated air."""

import dataclasses
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ... import config
from ...errors import CogbeamError, choice, number, whole
from ..scenario import Propagation, Receiver, Scenario, TransmitterSettings
from ..world import World
from .air import Air
from .profiles import PROFILES
from .radio import RxPacket, VirtualRadio
from .settings import BenchSettings

_PRIMARY_OFFSET_PPM = -1.0
_PATIENCE_S = 120  # of real time, for a flowgraph that has stopped answering
_WAIT_S = 0.2  # inside a source's work, after which the scheduler may want to stop it


class VirtualBench:
    """Three virtual radios: "array", "reference" and "primary". Those with a source take part.

    Time is simulated. It moves on by one `step` only when every host has dealt with all the
    samples so far, so a slow computer makes a run slower, and changes nothing in it.

    Args:
        antennas: the array's antennas.
        frame: samples that the meters judge at a time; the transmitter's frame.
        duration_s: when the sources end; None for never.
        settings: the `virtual` section of a testbed's settings, or a dict of it.
        step: samples in a step. It adds to the host's latency, so keep it well below the gap.

    Attributes:
        air: holds what the meters measured.
        before_step: each is called with the time before a step, and may inject faults.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        antennas: int,
        frame: int,
        duration_s: float | None = None,
        settings: BenchSettings | Mapping[str, Any] | None = None,
        *,
        receive_antennas: int = 1,
        step: int | None = None,
    ) -> None:
        if not isinstance(settings, BenchSettings):
            settings = config.build(BenchSettings, settings or {})
        number("sample_rate_hz", sample_rate_hz, 1e3)
        self.step = whole("step", step or max(64, round(5e-4 * sample_rate_hz)), 1, 1 << 18)
        self.time = 0
        self.finished = False
        self.before_step: list[Callable[[int], None]] = []
        self._frame = frame = whole("frame", frame, 2)
        self._end = np.inf if duration_s is None else number("duration_s", duration_s, 0)
        self._end *= sample_rate_hz
        self._progress = threading.Condition()
        self._moved_s: float | None = None
        self._halted_s: float | None = None
        fading = "jakes" if settings.doppler_hz else "fixed"
        scenario = Scenario(
            seed=settings.seed,
            sample_rate_hz=sample_rate_hz,
            transmitter=TransmitterSettings(antennas=antennas, frame=frame, learn=1),
            receiver=Receiver(receive_antennas, settings.reference_gain_db),
            channel=Propagation(fading, None, settings.doppler_hz, settings.delay_spread_s),  # type: ignore[arg-type]
            primaries=settings.links(sample_rate_hz),
        )
        self.air = Air(World(scenario))
        model = PROFILES[settings.profile]
        partner = PROFILES[settings.partner_profile or settings.profile]
        plain = dataclasses.replace(settings.flaws, tx_delays_s=())
        radios = {
            "array": (model, min(antennas, model.channels * settings.boards), settings.flaws, 0.0),
            "reference": (
                partner,
                min(receive_antennas, partner.channels),
                plain,
                settings.reference_offset_ppm,
            ),
            "primary": (partner, 1, plain, _PRIMARY_OFFSET_PPM),
        }
        self._radios = {
            name: VirtualRadio(
                profile,
                channels,
                impairments,
                sample_rate_hz,
                np.random.default_rng([settings.seed, index]),
                self._progress,
                serial=name,
                offset_ppm=offset_ppm,
                mistakes=settings.mistakes if name == "array" else None,
            )
            for index, (name, (profile, channels, impairments, offset_ppm)) in enumerate(
                radios.items()
            )
        }

    def radio(self, name: str = "array") -> VirtualRadio:
        """The radio called `name`. It is also the `host` for the blocks that use it."""
        return self._radios[choice("radio", name, self._radios)]

    def finish(self) -> None:
        """End every source."""
        with self._progress:
            self.finished = True
            self._progress.notify_all()

    def halt(self) -> None:
        """Stop time, since a source or sink has stopped, and `finish` unless all are being stopped.

        A source that ended then would end blocks of the next run, through their message ports.
        """
        with self._progress:
            self._halted_s = self._halted_s or time.monotonic()
            self._progress.notify_all()

    def resume(self, radio: VirtualRadio) -> None:
        """Go on after `halt` or `finish`, since the source of `radio` has been started again."""
        with self._progress:
            self.finished, self._moved_s, self._halted_s = False, None, None
            radio.restart()

    def receive(self, radio: VirtualRadio, most: int) -> RxPacket | None:
        """Up to `most` samples for the source of `radio`, or None if it must ask again."""
        with self._progress:
            self._moved_s = self._moved_s or time.monotonic()
            if self._halted_s and time.monotonic() > self._halted_s + _WAIT_S:
                self.finish()
            while not (self.finished or self._halted_s):
                turn = self._next_turn()
                if turn is radio:
                    self._moved_s = time.monotonic()
                    return radio.deliver(most)
                if turn is not None:
                    self._progress.notify_all()
                if self.finished or not self._progress.wait(_WAIT_S):
                    break
            if not self.finished and time.monotonic() - self._moved_s > _PATIENCE_S:
                raise CogbeamError(
                    "simulated time stands still: a block that was given a virtual radio as its "
                    "host is not connected to that radio's source and sink, or gets no data"
                )
        return None

    def _next_turn(self) -> VirtualRadio | None:
        """The radio whose host goes next. One at a time, so that messages keep their order."""
        radios = self._radios.values()
        if not all(radio.settled for radio in radios):
            return None
        while not any(radio.ready for radio in radios):
            if self.time >= self._end:
                self.finish()
                return None
            self.advance()
        return next(radio for radio in radios if radio.ready)

    def advance(self) -> None:
        """Let one step pass, whether or not the hosts are ready for it."""
        for hook in self.before_step:
            hook(self.time)
        count = min(self.step, self._frame - self.time % self._frame)
        count = min(radio.quiet_for(count) for radio in self._radios.values())
        self.air.carry(self._radios, self.time, count)
        self.time += count
        for radio in self._radios.values():
            radio.report()
