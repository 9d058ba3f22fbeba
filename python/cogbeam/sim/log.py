"""Collects what the meters and the transmitter report, as the columns of a `Result`."""

import threading
from collections import defaultdict
from typing import Any

import numpy as np

from ..core.arrays import Array, to_db
from ..engine.tally import AuditTally
from .leakage import LeakageReading
from .rate import RateReading, ideal_rate_bits, perfect_rate_bits
from .result import Result
from .scenario import Scenario
from .wifi_link import WifiReading


class _Column:
    """One value for each frame, packed. While they are all the same, only one is kept."""

    def __init__(self) -> None:
        self._bytes, self._count = bytearray(), 0
        self._first = np.zeros(())

    def append(self, value: Any) -> None:
        if not self._count:
            self._first = np.array(value)
        packed, first = np.asarray(value, self._first.dtype).tobytes(), self._first.tobytes()
        if self._bytes or packed != first:
            self._bytes += packed if self._bytes else first * self._count + packed
        self._count += 1

    def array(self, count: int) -> Array:
        if not self._bytes:
            return np.broadcast_to(self._first, (count, *self._first.shape))
        values = np.frombuffer(bytes(self._bytes), self._first.dtype)
        return values.reshape(-1, *self._first.shape)[:count]


class Log:
    """Takes the reports on a scenario's first `frames` frames, from any threads."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._lock = scenario, threading.Lock()
        self._columns: dict[str, _Column] = defaultdict(_Column)
        self._waiting: dict[int, dict[str, Any]] = defaultdict(dict)
        self._reasons: dict[str, int] = {}
        self._audits = AuditTally(scenario.transmitter.limit_db, scenario.transmitter.policy)
        self.frames = 0

    def add_leakage(self, reading: LeakageReading) -> None:
        """Take a reading of the leakage meter."""
        self._add(reading.frame, leakage=reading)

    def add_rate(self, reading: RateReading, gains: Array) -> None:
        """Take a reading of the rate meter, and the frame's `perfect_gains`."""
        self._add(reading.frame, rate=(reading.rate_bits, gains))

    def add_status(self, status: dict[str, Any]) -> None:
        """Take the transmitter's status."""
        self._add(status["frame"], status=status)

    def add_readings(
        self, leakage: LeakageReading, rate: RateReading, gains: Array, wifi: WifiReading | None
    ) -> None:
        """Take all that a `Medium` measured in a frame."""
        self._add(leakage.frame, leakage=leakage, rate=(rate.rate_bits, gains), wifi=wifi)

    def _add(self, frame: int, **reports: Any) -> None:
        if not self.frames <= frame < self._scenario.frames:
            return
        with self._lock:
            self._waiting[frame] |= reports
            while self._waiting[self.frames].keys() >= {"leakage", "rate", "status"}:
                for name, value in self._row(**self._waiting.pop(self.frames)).items():
                    self._columns[name].append(value)
                self.frames += 1

    def _row(
        self,
        leakage: LeakageReading,
        rate: tuple[float, Array],
        status: dict[str, Any],
        wifi: WifiReading | None = None,
    ) -> dict[str, Any]:
        scenario, (rate_bits, gains) = self._scenario, rate
        if not scenario.channel.redrawn:
            self._audits.add(status)
        eigenvalues = np.array(status.get("eigenvalues") or np.zeros(scenario.antennas), float)
        row = {name: value for name, value in vars(leakage).items() if name != "frame"}
        row |= {name: np.float64(status.get(name)) for name in ("rank", "leakage_bound_db")}
        row |= {"wifi": wifi.counts} if wifi else {}
        return row | {
            "learn": int(status["learn"]),
            "reason": np.uint8(self._reasons.setdefault(str(status["reason"]), len(self._reasons))),
            "eigenvalues_db": to_db(np.where(eigenvalues > 0, eigenvalues, np.nan)),
            "rate_bits": float(rate_bits),
            "perfect_rate_bits": perfect_rate_bits(scenario, gains, status["learn"]),
            "ideal_rate_bits": ideal_rate_bits(scenario, gains),
        }

    def result(self, completed: bool) -> Result:
        """The frames on which all have reported."""
        with self._lock:
            arrays: dict[str, Any] = {name: np.zeros(0) for name in Result.columns()}
            arrays |= {name: column.array(self.frames) for name, column in self._columns.items()}
            arrays["reason"] = np.array(list(self._reasons), str)[arrays["reason"].astype(int)]
        scenario = self._scenario
        return Result(
            limit_db=scenario.transmitter.limit_db,
            **arrays,
            completed=completed,
            audit=self._audits.summary(),
            warmup=scenario.warmup,
            sample_rate_hz=scenario.sample_rate_hz,
            frame=scenario.frame,
        )
