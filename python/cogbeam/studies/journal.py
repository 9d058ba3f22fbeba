"""The finished runs of a sweep, on disk, so that an interrupted sweep can go on."""

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import os
import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .. import config
from ..engine.policies import policy_type
from ..errors import CogbeamError
from ..settings.methods import OwnMethod
from ..sim.scenario import Scenario

FORMAT = "cogbeam-sweep"
VERSION = 1


# Each setting that scenarios had when this format was fixed. A later one joins a run's key only
# once it leaves its default, so that a new release still finds the runs of an old one.
_FIRST_KEYS = """
Scenario: seed frames sample_rate_hz transmitter receiver channel front_end primaries nulls
    baseline.
TransmitterSettings: antennas frame learn streams subbands gap guard remove_dc full_scale rule rank
    extra_dims depth_db false_alarm noise_db oversampling track_noise memory detect_bursts policy
    tx_power_db limit_db primary_power_db primary_duty primary_noise_db risk gamma min_learn
    replan_every constraint doppler_hz occupied data_bandwidth knows_channel.
Receiver: antennas gain_db frequency_offset_hz.
Propagation: fading k_factor_db doppler_hz delay_spread_s antenna_delays.
FrontEnd: noise_db gain_db receive_gain_db calibrated dc_db oversampling dead.
PrimaryLink: antennas mode streams power_db duties cycle symbols subcarriers prefix bandwidth
    offset_hz array_gain_db own_gain_db receiver_gain_db angles_deg active changes.
Change: frame active power_db move.
"""
_MODEL = "0.1.0"  # Change it only when the same scenario must give another result.
_TRACKER = "0.2.0"  # The same, for the policies that track the terminals.


def run_key(scenario: Scenario) -> str:
    """The same for two scenarios only if their results must be the same."""
    policy = scenario.transmitter.policy
    if scenario.baseline and isinstance(policy, OwnMethod):  # The baseline takes its place.
        transmitter = dataclasses.replace(scenario.transmitter, policy="audited")
        scenario = dataclasses.replace(scenario, transmitter=transmitter)
    tracks = policy_type(policy).tracks and not scenario.baseline
    content = json.dumps([_TRACKER if tracks else _MODEL, _essentials(scenario)], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def _essentials(part: Any) -> Any:
    if isinstance(part, tuple):
        return [_essentials(item) for item in part]
    if isinstance(part, OwnMethod):
        # It carries its file's text or its object, so an edit to either makes a new run.
        return [
            part,
            part.digest if part.source else hashlib.sha256(pickle.dumps(part)).hexdigest(),
        ]
    if not dataclasses.is_dataclass(part):
        return config.to_mapping(part)
    first = re.search(rf"^{type(part).__name__}:([^.]*)", _FIRST_KEYS, re.MULTILINE)
    return {
        field.name: _essentials(value)
        for field in dataclasses.fields(part)
        # A file counts by the `digest` of its content that stands beside it, wherever it lies.
        if field.name != "file"
        and (
            (value := getattr(part, field.name)) != field.default
            or (first and field.name in first[1].split())
        )
    }


class Journal:
    """JSON lines: a header, then one line for each finished run.

    Attributes:
        results: the summary of each finished run, by the key of its scenario.
    """

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file = file
        self.results: dict[str, dict[str, Any]] = {}
        file.seek(0)
        content = file.read()
        if not content:
            self._write({"format": FORMAT, "version": VERSION})
            return
        header, *runs = map(_parse, content.splitlines())
        if header.get("format") != FORMAT:
            raise CogbeamError(f"{path} is not the journal of a sweep; move it or change --out")
        if header.get("version") != VERSION:
            raise CogbeamError(
                f"{path} has format version {header.get('version')}, and this cogbeam reads "
                f"version {VERSION}; upgrade, or change --out"
            )
        # A line that a crash cut short is passed over, and its run is made again.
        for run in runs:
            if isinstance(run.get("key"), str) and isinstance(run.get("summary"), dict):
                self.results[run["key"]] = run["summary"]
        if not content.endswith(b"\n"):
            file.write(b"\n")

    def add(self, key: str, summary: dict[str, Any], **about: Any) -> None:
        """Store a finished run. `about` is for people who read the file."""
        self._write({**about, "summary": summary, "key": key})
        self.results[key] = summary

    def _write(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """The journal at `path`, new or continued, which no other sweep may use meanwhile."""
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CogbeamError(f"another sweep is writing {path}") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield Journal(file, path)


def _parse(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
