"""The dashboard's plots."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
import PyQt5.QtCore  # first, or pyqtgraph takes PyQt6 where both are installed
import pyqtgraph as pg

from ..blocks.status import read_status
from ..core.arrays import Array, to_db
from ..core.steer.pattern import beam_pattern
from .colours import BLUE, GREEN, INK, PURPLE, RED
from .snapshot import HISTORY, PORTS, RunInfo, Snapshot

_DASHED = PyQt5.QtCore.Qt.PenStyle.DashLine
_TIMELINE_FRAMES = 12
_PATTERN_FLOOR_DB = -60
_TERMINALS = 8
_HEARD, _REMEMBERED = "#e58f88", "#aab0b6"  # light enough to write on

Frames = Sequence[dict[str, Any]]


class Plots(pg.GraphicsLayoutWidget):
    """Keeps the latest frames, and shows them."""

    def __init__(self, info: RunInfo) -> None:
        pg.setConfigOptions(foreground=INK, background="w", antialias=True)
        super().__init__()
        self._frames: dict[str, deque[dict[str, Any]]] = {p: deque(maxlen=HISTORY) for p in PORTS}
        self._restarted = False
        self.timeline, self.eigenvalues = FrameStrip(info), Eigenvalues()
        self.pattern = Pattern(info)
        self.terminals, self._audits = Terminals(), info.audits
        self.leakage = History(
            "Leakage", "dB over noise", audit=PURPLE, measured=GREEN, bound=BLUE, limit=RED
        )
        self.leakage.lines["limit"].setPen(RED, style=_DASHED)  # the bound often lies on it
        self.rate = History("Rate", "bit/s/Hz", measured=GREEN, planned=BLUE)
        self.learning = History("Learning time", "samples", listen=BLUE)
        self.addItem(self.timeline, 0, 0, colspan=3)
        for column, heard in enumerate((self.eigenvalues, self.terminals, self.pattern)):
            self.addItem(heard, 1, column)
        for column, plot in enumerate((self.leakage, self.rate, self.learning)):
            self.addItem(plot, 2, column)
            self.ci.layout.setColumnPreferredWidth(column, 1)
        self.ci.layout.setRowFixedHeight(0, 100)
        self.ci.layout.setHorizontalSpacing(16)

    def take(self, snapshot: Snapshot) -> None:
        """Add what `snapshot` holds, and bring every plot up to date."""
        for port, message, limit_db in snapshot.messages:
            frames, new = self._frames[port], read_status(pmt.deserialize_str(message))
            if frames and new["frame"] <= frames[-1]["frame"]:
                frames.clear()
                self._restarted = True
            frames.append(new | {"limit": limit_db})
        statuses, leakages, rates = (list(self._frames[port]) for port in PORTS)
        self.pattern.draw(snapshot)
        if not statuses:
            return
        self.timeline.draw(statuses[-_TIMELINE_FRAMES:])
        self.eigenvalues.draw(statuses[-1])
        self.terminals.draw(statuses[-1].get("terminals") or [])
        now = statuses[-1]["frame"]
        # After a restart the meters count their frames from zero, while the transmitter counts on.
        metered = [each[-1]["frame"] for each in (leakages, rates) if each and self._restarted]
        meters_now = min(metered, default=now)
        self.leakage.draw(
            # An audit judges the burst of the frame before its own.
            audit=_series(statuses if self._audits else [], "audit_db", now + 1),
            measured=_series(leakages, "leakage_db", meters_now),
            bound=_series(statuses, "leakage_bound_db", now),
            limit=_series(statuses, "limit", now),
        )
        self.rate.draw(
            0,
            measured=_series(rates, "rate_bits", meters_now),
            planned=_series(statuses, "rate_bits", now),
        )
        self.learning.draw(0, listen=_series(statuses, "learn", now))


def _series(frames: Frames, key: str, now: int) -> tuple[Array, Array]:
    """Each frame's age and its figure `key`: the worst of several, and NaN where it has none."""
    ages = np.array([frame["frame"] - now for frame in frames], float)
    figures = (np.array(frame.get(key), float).ravel() for frame in frames)
    values = np.array([np.fmax.reduce(figure, initial=-np.inf) for figure in figures])
    return ages, np.where(np.isfinite(values) & (ages >= -HISTORY), values, np.nan)


def _keyed(title: str, colours: dict[str, str]) -> str:
    """A title with its legend, which then never covers the data."""
    keys = (
        f'<span style="color:{colour}">&#9632; {name}</span>' for name, colour in colours.items()
    )
    return " &nbsp; ".join([f"<b>{title}</b>", *keys])


class _Plot(pg.PlotItem):
    def __init__(self, title: str, left: str, bottom: str) -> None:
        super().__init__(enableMenu=False, labels={"left": left, "bottom": bottom})
        self.hideButtons()
        self.entitle(title)
        self.getAxis("left").setWidth(68)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)

    def entitle(self, title: str) -> None:
        self.setTitle(title, size="10pt", justify="left")

    def span(self, low: float, high: float, step: float) -> None:
        """Show at least `low` to `high`, in whole steps so that the axis seldom moves."""
        self.setYRange(step * np.floor(low / step), step * (np.floor(high / step) + 1), padding=0)


class FrameStrip(_Plot):
    """When the latest frames listened and sent.

    Attributes:
        bars: by the names listen, send and silent.
    """

    def __init__(self, info: RunInfo) -> None:
        colours = {"listen": BLUE, "send": GREEN, "silent": RED}
        unit = "ms" if info.sample_rate_hz else "samples"
        super().__init__(_keyed("FrameStrip", colours), "", unit)
        self._scale = 1e3 / info.sample_rate_hz if info.sample_rate_hz else 1
        self.getAxis("left").setTicks([])
        self.setYRange(0, 1, padding=0.05)
        self.bars = {
            name: pg.BarGraphItem(x0=[0], width=[0], height=1, brush=colour, pen=pg.mkPen(None))
            for name, colour in colours.items()
        }
        for bars in self.bars.values():
            self.addItem(bars)

    def draw(self, statuses: Frames) -> None:
        end = statuses[-1]["start"] + statuses[-1]["length"]
        spans: dict[str, list[tuple[int, int]]] = {name: [(end, 0)] for name in self.bars}
        for status in statuses:
            start, burst = status["start"], status["burst_start"]
            spans["listen"].append((start, status["learn"]))
            if status["state"] == "transmit":
                spans["send"].append((burst, status["burst_length"]))
            else:
                spans["silent"].append((burst, start + status["length"] - burst))
        for name, bars in self.bars.items():
            starts, lengths = np.array(spans[name]).T
            bars.setOpts(x0=(starts - end) * self._scale, width=lengths * self._scale)
        self.setXRange(-_TIMELINE_FRAMES * statuses[-1]["length"] * self._scale, 0, padding=0)


class Eigenvalues(_Plot):
    """The latest frame's eigenvalues, against its noise floor."""

    def __init__(self) -> None:
        keys = {"nulled": RED, "free": GREEN, "noise": INK}
        super().__init__(_keyed("Eigenvalues", keys), "dB", "direction")
        self.bars = pg.BarGraphItem(x=[1], width=0.7, height=[0], pen=pg.mkPen(None))
        self.floor = pg.InfiniteLine(angle=0, pen=pg.mkPen(INK, style=_DASHED))
        self.addItem(self.bars)
        self.addItem(self.floor)

    def draw(self, status: dict[str, Any]) -> None:
        heard = bool(len(status["eigenvalues"])) and status["noise_db"] is not None
        self.bars.setVisible(heard)
        self.floor.setVisible(heard)
        if not heard:
            return
        base = 10 * round(status["noise_db"] / 10) - 10
        levels = np.fmax(to_db(np.array(status["eigenvalues"])), base)
        places = np.arange(1, len(levels) + 1)
        brushes = [RED if place <= status["rank"] else GREEN for place in places]
        self.bars.setOpts(x=places, y0=base, height=levels - base, brushes=brushes)
        self.floor.setValue(status["noise_db"])
        self.getAxis("bottom").setTicks([[(n, str(n)) for n in places[:: 1 + len(places) // 12]]])
        self.setXRange(0.4, len(places) + 0.6, padding=0)
        self.span(base, max(levels.max(), base + 30), 10)


class Terminals(_Plot):
    """The terminals that the transmitter follows, loudest first.

    Attributes:
        notes: beside each bar, its share of the time, its Doppler and the windows since it sent.
    """

    def __init__(self) -> None:
        super().__init__("<b>Terminals</b>", "", "dB over noise, while sending")
        self.bars = pg.BarGraphItem(x0=0, y=[1], height=0.8, width=[0], pen=pg.mkPen(None))
        self.notes = [pg.TextItem(color=INK, anchor=(0, 0.5)) for _ in range(_TERMINALS)]
        for item in (self.bars, *self.notes):
            self.addItem(item)
        self.getAxis("left").setWidth(24)
        self.invertY()

    def draw(self, terminals: Frames) -> None:
        shown = terminals[:_TERMINALS]
        more = f" &nbsp; {len(shown)} of {len(terminals)}" * (len(shown) < len(terminals))
        keys = _keyed("Terminals", {"heard": _HEARD, "remembered": _REMEMBERED}) + more
        self.entitle(keys if shown else "<b>Terminals</b> &nbsp; none; only audited follows them")
        places = range(1, len(shown) + 1)
        levels = [max(each["level_db"] or 0, 0) for each in shown]
        self.bars.setVisible(bool(shown))
        if shown:
            brushes = [_REMEMBERED if each["age"] else _HEARD for each in shown]
            self.bars.setOpts(y=list(places), width=levels, brushes=brushes)
        for index, note in enumerate(self.notes):
            note.setText(_describe(shown[index]) if index < len(shown) else "")
            note.setPos(0, index + 1)
        self.getAxis("left").setTicks([[(place, str(place)) for place in places]])
        widest = 10 * (max(levels, default=0) // 10 + 1)
        self.setRange(xRange=(0, widest), yRange=(0.4, max(len(shown), 4) + 0.6), padding=0)


def _describe(terminal: dict[str, Any]) -> str:
    parts = [f"{terminal['share']:.0%} of the time"]
    if terminal["doppler_hz"] is not None:
        parts.append(f"{terminal['doppler_hz']:.1f} Hz")
    if terminal["age"]:
        parts.append(f"age {terminal['age']}")
    return ", ".join(parts)


class Pattern(_Plot):
    """The power that the latest weights send towards each bearing."""

    def __init__(self, info: RunInfo) -> None:
        keys = {"sent": GREEN} | ({"primaries": RED} if info.bearings_deg else {})
        self._title = _keyed("Beam pattern", keys)
        super().__init__(self._title, "dB over isotropic", "bearing (degrees)")
        self._positions = info.positions
        # A line along x cannot tell its front from its back.
        widest = 180 if self._positions is not None and np.ptp(self._positions[:, 1]) else 90
        self._bearings = np.linspace(-widest, widest, 721)
        fill = pg.mkColor(f"{GREEN}30")
        self.curve = self.plot(pen=pg.mkPen(GREEN), fillLevel=_PATTERN_FLOOR_DB, brush=fill)
        for bearing in info.bearings_deg:
            self.addItem(pg.InfiniteLine(bearing, pen=pg.mkPen(RED, style=_DASHED)))
        self.setRange(xRange=(-widest, widest), yRange=(_PATTERN_FLOOR_DB, 20), padding=0)
        self.getAxis("bottom").setTickSpacing(widest / 3, widest / 3)
        self.showGrid(y=True, alpha=0.15)

    def draw(self, snapshot: Snapshot) -> None:
        self.curve.clear()
        if self._positions is None:
            self.entitle("<b>Beam pattern</b> &nbsp; needs the array's geometry")
        elif not snapshot.nulls:
            self.entitle("<b>Beam pattern</b> &nbsp; the nulls are off")
        else:
            self.entitle(self._title)
            if snapshot.weights is not None:
                gains = beam_pattern(snapshot.weights, self._positions, self._bearings)
                self.curve.setData(self._bearings, np.fmax(to_db(gains), _PATTERN_FLOOR_DB))


class History(_Plot):
    """Figures of the latest frames.

    Attributes:
        lines: by the names that were given with their colours.
    """

    def __init__(self, title: str, unit: str, **colours: str) -> None:
        super().__init__(f"<b>{title}</b>", unit, "frames")
        self._title, self._colours = title, colours
        self.lines = {name: self.plot(pen=c, connect="finite") for name, c in colours.items()}
        # A frame between silent ones has no line to either neighbour.
        self._dots = {
            name: pg.ScatterPlotItem(pen=None, brush=colour, size=3)
            for name, colour in colours.items()
        }
        for dots in self._dots.values():
            self.addItem(dots)
        self.setXRange(-HISTORY, 0, padding=0.02)
        self.getAxis("bottom").setTickSpacing(50, 50)
        self.showGrid(y=True, alpha=0.15)

    def draw(self, base: float | None = None, **series: tuple[Array, Array]) -> None:
        """Show each curve's (ages, values), on an axis that starts at `base` if that is given."""
        known = {}
        for name, (ages, values) in series.items():
            finite = np.isfinite(values)
            alone = finite & ~np.r_[False, finite][:-1] & ~np.r_[finite, False][1:]
            self._dots[name].setData(ages[alone], values[alone])
            self.lines[name].clear()
            if finite.any():
                self.lines[name].setData(ages, values)
                known[name] = values[finite]
        keys = {name: self._colours[name] for name in known if len(series) > 1}
        self.entitle(_keyed(self._title, keys) + ("" if known else " &nbsp; not known"))
        if not known:
            return
        values = np.concatenate(list(known.values()))
        high = values.max()
        if base is None:
            self.span(max(values.min(), high - 80) - 1, high + 1, 10)
        else:
            self.span(base, 1.1 * high, 10 ** np.floor(np.log10(high or 1)) / 2)
