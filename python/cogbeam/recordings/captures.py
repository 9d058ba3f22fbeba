"""What a file says of when its samples were taken, and the gaps that follow from that."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

# Beside a count of samples, a time may be the host's, and this far off with nothing lost.
HOST_JITTER_S = Fraction(1, 20)


@dataclass(frozen=True)
class Capture:
    """What is known of one sample, as in a SigMF capture.

    Attributes:
        start: its place in the recording.
        index: its place in the radio's stream, which counts lost samples too.
        time_s: when it was taken. A float could not tell neighbouring samples apart.
        tick_s: the step to which that time was rounded.
        broken: a gap of unknown length comes before it.
        host_time_s: the time by a clock that is too rough to place samples with.
    """

    start: int
    index: int | None = None
    time_s: Fraction | None = None
    frequency_hz: float | None = None
    tick_s: Fraction = Fraction(0)
    broken: bool = False
    host_time_s: float | None = None


@dataclass(frozen=True)
class Segment:
    """The beginning of an unbroken run of samples.

    Attributes:
        lost: the samples that are missing just before it, or 0 if that is not known.
    """

    start: int
    lost: int
    frequency_hz: float | None


def retuned(one_hz: float | None, other_hz: float | None) -> bool:
    """Whether both frequencies are known, and differ by more than a tuner's rounding."""
    return one_hz is not None and other_hz is not None and abs(one_hz - other_hz) > 1


def lost_between(earlier: Capture, later: Capture, rate_hz: float, slack_s: Fraction) -> int:
    """By their times, the samples missing between two captures; negative if the clock went back."""
    assert earlier.time_s is not None and later.time_s is not None
    rate = Fraction(rate_hz)
    late_s = later.time_s - earlier.time_s - (later.start - earlier.start) / rate
    return round(late_s * rate) if abs(late_s) >= slack_s else 0


def stretches(captures: Iterable[Capture], length: int, rate_hz: float | None) -> list[Segment]:
    """The unbroken runs of a recording. Only lost samples or a retune begin a new one."""
    inside = [each for each in captures if each.start < length]
    first_hz = next((each.frequency_hz for each in inside if each.frequency_hz is not None), None)
    found = {0: Segment(0, 0, first_hz)}
    found.update((each.start, each) for each in _breaks(inside, rate_hz, first_hz) if each.start)
    return list(found.values())


def _breaks(
    captures: list[Capture], rate_hz: float | None, frequency_hz: float | None
) -> Iterator[Segment]:
    skew: int | None = None  # of the radio's count against the recording's
    timed: Capture | None = None
    for capture in captures:
        lost, slack_s = 0, capture.tick_s
        if capture.index is not None and skew is not None:
            lost, slack_s = capture.index - capture.start - skew, max(slack_s, HOST_JITTER_S)
        if not lost and timed and capture.time_s is not None and rate_hz:
            lost = lost_between(timed, capture, rate_hz, slack_s)
        moved = retuned(frequency_hz, capture.frequency_hz)
        if capture.frequency_hz is not None:
            frequency_hz = capture.frequency_hz
        if lost or moved or capture.broken:
            yield Segment(capture.start, 0 if capture.broken else max(lost, 0), frequency_hz)
        if capture.index is not None:
            skew = capture.index - capture.start
        elif skew is not None:
            skew += lost
        if capture.time_s is not None:
            timed = capture
        elif lost:
            timed = None  # or the next time would show the same loss again
