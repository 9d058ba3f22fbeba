"""The SigMF metadata of a recording that is being written."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from typing import Any

from .. import __version__
from ..errors import number
from .captures import Capture, lost_between, retuned
from .sigmf_files import EPOCH, EXTENSION, FRAMING, RECORDER, UNCOUNTED

_EXTENSIONS = [{"name": EXTENSION, "version": "1.1.0", "optional": True}]


class Metadata:
    """Opens a capture at each gap, and at nothing else.

    Attributes:
        changed: whether there is news since `text` was last called.
    """

    def __init__(
        self,
        antennas: int,
        rate_hz: float | None,
        frequency_hz: float | None,
        description: str,
        framing: tuple[int, int] | None,
    ) -> None:
        from sigmf import SigMFFile

        header: dict[str, Any] = {
            "core:datatype": "cf32_le",
            "core:num_channels": antennas,
            "core:recorder": f"{RECORDER} {__version__}",
        }
        if description:
            header["core:description"] = description
        if framing:
            header |= dict(zip(FRAMING, map(int, framing), strict=True))
            header["core:extensions"] = _EXTENSIONS
        self._header = SigMFFile(global_info=header).get_global_info()
        self._rate_hz = number("sample_rate_hz", rate_hz, 1, 1e12) if rate_hz else None
        self._given_hz = number("frequency_hz", frequency_hz, -1e12, 1e12) if frequency_hz else None
        self.clear()

    def clear(self) -> None:
        """Forget every gap."""
        self._marks = {0: Capture(0, frequency_hz=self._given_hz)}
        self._timed: Capture | None = None
        self._tuned_hz = self._given_hz
        self.changed = True

    def __len__(self) -> int:
        return len(self._marks)

    def mark_gap(self, sample: int) -> None:
        """An unknown number of samples is missing before `sample`."""
        self._mark(sample, broken=True)

    def mark_time(self, sample: int, time_s: Fraction) -> None:
        """`sample` was taken at `time_s`. That is a gap unless the count of samples agrees."""
        now = Capture(sample, time_s=time_s)
        if self._lost(self._timed, now) != 0:
            self._mark(sample, time_s=time_s)
            self._timed = now

    def mark_frequency(self, sample: int, frequency_hz: float) -> None:
        """The radio is at `frequency_hz` from `sample` on."""
        # The user's word for the start stands: it may allow for a converter before the radio.
        if self._tuned_hz is None:
            self._mark(sample, frequency_hz=frequency_hz, broken=True)
        elif sample and retuned(self._tuned_hz, frequency_hz):
            self._mark(sample, frequency_hz=frequency_hz)
        self._tuned_hz = frequency_hz

    def mark_rate(self, rate_hz: float) -> None:
        """The radio's own sample rate, which serves if none was given."""
        if self._rate_hz is None and 1 <= rate_hz <= 1e12:
            self._rate_hz, self.changed = rate_hz, True

    def text(self) -> str:
        """The content of the .sigmf-meta file."""
        self.changed = False
        header, captures = dict(self._header), list(self._captures())
        if self._rate_hz:
            header["core:sample_rate"] = self._rate_hz
        if any(UNCOUNTED in capture for capture in captures):
            header["core:extensions"] = _EXTENSIONS
        document = {"global": dict(sorted(header.items())), "captures": captures, "annotations": []}
        return json.dumps(document, indent=4) + "\n"

    def _mark(self, sample: int, **news: Any) -> None:
        self._marks[sample] = replace(self._marks.get(sample, Capture(int(sample))), **news)
        self.changed = True

    def _lost(self, earlier: Capture | None, later: Capture) -> int | None:
        if earlier is None or later.time_s is None or not self._rate_hz:
            return None
        return lost_between(earlier, later, self._rate_hz, Fraction(0))

    def _captures(self) -> Iterator[dict[str, Any]]:
        skew, frequency_hz = 0, None
        timed: Capture | None = None
        for start, mark in sorted(self._marks.items()):
            lost = max(0, self._lost(timed, mark) or 0)
            uncounted = start > 0 and not lost and (mark.broken or mark.time_s is not None)
            # Other tools see a gap only in a jump of the index, so it takes the least there can be.
            skew += lost + uncounted
            capture: dict[str, Any] = {
                "core:sample_start": mark.start,
                "core:global_index": mark.start + skew,
            }
            if mark.time_s is not None or uncounted:
                timed = None if mark.time_s is None else mark
            if timed and timed.time_s is not None and (timed is mark or self._rate_hz):
                since_s = (start - timed.start) / Fraction(self._rate_hz or 1)
                with contextlib.suppress(OverflowError):
                    capture["core:datetime"] = _stamp(timed.time_s + since_s)
            frequency_hz = frequency_hz if mark.frequency_hz is None else mark.frequency_hz
            if frequency_hz is not None:
                capture["core:frequency"] = frequency_hz
            if uncounted:
                capture[UNCOUNTED] = True
            yield capture


def _stamp(time_s: Fraction) -> str:
    seconds, nanoseconds = divmod(round(time_s * 10**9), 10**9)
    return f"{EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
