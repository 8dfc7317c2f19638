"""dv/v, decorrelation and other observations, one above the other on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import DayLocator, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from codawatch.figures.style import BLUE, GREEN, GREY, INK, PURPLE, SKY, date_ticks, drawing, saved, time_axis
from codawatch.figures.text import add_title, fitted, wrapped

Numbers = NDArray[np.float64]

# Orange and vermilion are kept for alerts.
_COLOURS = (BLUE, GREEN, PURPLE, INK, SKY)
_DASHES = ("-", "--", ":")
_QUIET: dict[str, Any] = {"color": GREY, "alpha": 0.16, "linewidth": 0}
_ERUPTION: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": (0, (4, 2))}
_DOUBTS = {"Offset unknown": "x", "Offset doubtful": "D", "Tremor line": "^"}
_DOUBT: dict[str, Any] = {
    "color": INK,
    "linestyle": "none",
    "markerfacecolor": "none",
    "markersize": 5,
    "markeredgewidth": 0.8,
}
_LASTING: dict[str, Any] = {"linewidth": 0.8, "linestyle": (0, (1, 1))}
_WIDTH_IN = 7.1  # two columns of a journal


@dataclass(frozen=True)
class Curve:
    """One entry for every day from `first` on. A day without a value is NaN, and so breaks the line."""

    label: str
    first: date
    dvv: Numbers
    error: Numbers
    decorrelation: Numbers
    quiet_low: Numbers
    quiet_high: Numbers
    baseline_decorrelation: Numbers | None = None
    doubts: Sequence[tuple[str, date]] = ()  # a key of `_DOUBTS`, and its day

    @property
    def days(self) -> Numbers:
        return np.arange(len(self.dvv), dtype=float) + float(date2num(self.first))


@dataclass(frozen=True)
class Observed:
    """A row is a time, a value, its error and an event's end. An event has no value."""

    name: str
    unit: str | None
    rows: Sequence[tuple[datetime, float | None, float | None, datetime | None]]


@dataclass(frozen=True)
class Timeline:
    first: date
    last: date
    curves: Sequence[Curve]
    alerts: Sequence[tuple[str, date, date]] = ()  # level, first and last day
    eruptions: Sequence[tuple[date, date]] = ()
    observed: Sequence[Observed] = ()

    @property
    def heights(self) -> list[float]:
        return [1.0] * len(self.curves) + [0.7] * (1 + len(self.observed))


@drawing(8)
def timeline_figure(timeline: Timeline, title: str, simulated: bool, kind: str, dpi: int) -> bytes:
    panel_in = 2.0 if len(timeline.curves) == 1 else 1.5
    figure = Figure((_WIDTH_IN, 0.9 + panel_in * sum(timeline.heights)), layout="constrained")
    panels = figure.subplots(len(timeline.heights), sharex=True, height_ratios=timeline.heights)
    keys = draw_timeline(list(panels), timeline)
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False, columnspacing=1.4)
    add_title(figure, title, simulated)
    return saved(figure, kind, dpi)


def draw_timeline(panels: Sequence[Axes], timeline: Timeline, noon: float = 0) -> list[Artist]:
    """Fill one panel for each of `timeline.heights`, and return the keys of a legend. Any further get its time axis.

    A day's value stands `noon` days after its midnight.
    """
    count = len(timeline.curves)
    for number, (axes, curve) in enumerate(zip(panels, timeline.curves, strict=False)):
        days = curve.days + noon
        style = {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number // len(_COLOURS) % 3]}
        axes.fill_between(days, curve.quiet_low, curve.quiet_high, **_QUIET)
        low, high = curve.dvv - curve.error, curve.dvv + curve.error
        axes.fill_between(days, low, high, color=style["color"], alpha=0.28, linewidth=0)
        alone = _line(axes, days, curve.dvv, style)
        axes.vlines(days[alone], low[alone], high[alone], color=style["color"], alpha=0.4)
        _line(panels[count], days, curve.decorrelation, style)
        if curve.baseline_decorrelation is not None:
            panels[count].plot(days, curve.baseline_decorrelation, color=style["color"], **_LASTING)
        for name, marker in _DOUBTS.items():
            rows = [(day - curve.first).days for kind, day in curve.doubts if kind == name]
            axes.plot(days[rows], curve.dvv[rows], marker=marker, **_DOUBT)
        _label(axes, curve.label, "dv/v (%)")
        if np.isnan(curve.dvv).all():
            _empty(axes)
    _label(panels[count], "Decorrelation, coloured as above" if count > 1 else "Decorrelation", "1 − CC")
    panels[count].set_ylim(0, panels[count].get_ylim()[1] * 1.1)
    for axes, observed in zip(panels[count + 1 :], timeline.observed, strict=False):
        _observed(axes, observed)
    for axes in panels:
        _marks(axes, timeline, noon)
        time_axis(axes)
    panels[-1].set_xlim(date2num(timeline.first) + noon - 0.5, date2num(timeline.last) + 1)
    if (timeline.last - timeline.first).days < 7:  # daily values have no use for ticks at hours
        date_ticks(panels[-1].xaxis, DayLocator())
    panels[-1].set_xlabel("Date (UTC)")
    panels[-1].figure.align_ylabels(panels)
    return _keys(timeline)


def _line(axes: Axes, x: Numbers, y: Numbers, style: dict[str, Any]) -> NDArray[np.bool_]:
    """A value between two gaps makes no line, so it gets a dot. Returns where those are."""
    known = np.pad(np.isfinite(y), 1)
    alone: NDArray[np.bool_] = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = None if len(y) <= 62 else alone.tolist()
    axes.plot(x, y, linewidth=1, marker="o", markersize=2, markevery=dots, **style)
    return alone


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(fitted(title, 420, 8, True), loc="left", size="medium", weight="bold", pad=3)
    axes.set_ylabel("\n".join(wrapped(unit, 70, 8, 2)))
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def _empty(axes: Axes) -> None:
    axes.text(0.5, 0.5, "No values in this period", transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def _observed(axes: Axes, observed: Observed) -> None:
    """Points without a line: nothing says how often such values are due, and so where the gaps are."""
    measured = [row for row in observed.rows if row[1] is not None]
    _label(axes, observed.name, observed.unit or ("No unit" if measured else "Events"))
    if measured:
        x = date2num([row[0] for row in measured])
        y, error = np.array([row[1:3] for row in measured], float).T
        axes.vlines(x, y - error, y + error, color=GREY, alpha=0.4, linewidth=0.6)
        axes.plot(x, y, "o", color=INK, markersize=1.8)
    elif observed.rows:
        starts, ends = date2num([r[0] for r in observed.rows]), date2num([r[3] or r[0] for r in observed.rows])
        axes.broken_barh(list(zip(starts, ends - starts, strict=True)), (0, 1), color=GREY, linewidth=1)
        axes.set_yticks([])
    else:
        _empty(axes)


def _alert_style(level: str) -> dict[str, Any]:
    """Opaque, so that overlapping alerts do not darken. The levels differ in depth as well, for print in grey."""
    colour, depth = ("#F4D5BD", 0.2) if level == "warning" else ("#FCF1D6", 0.1)
    return {"color": colour, "linewidth": 0, "zorder": depth}


def _marks(axes: Axes, timeline: Timeline, noon: float) -> None:
    for level, first, last in timeline.alerts:
        end = date2num(last) + (1 if last >= timeline.last else noon + 0.5)
        axes.axvspan(date2num(first) + noon - 0.5, end, **_alert_style(level))
    for first, last in timeline.eruptions:
        axes.axvline(date2num(first), **_ERUPTION)
        if last > first:
            axes.axvspan(date2num(first), date2num(last), 0.96, 1, color=INK, linewidth=0)


def _keys(timeline: Timeline) -> list[Artist]:
    keys: list[Artist] = [Patch(color=BLUE, alpha=0.28, linewidth=0, label="Error, ±1σ")]
    if any(np.isfinite(curve.quiet_low).any() for curve in timeline.curves):
        keys.append(Patch(label="Quiet seasonal range", **_QUIET))
    lasting = (curve.baseline_decorrelation for curve in timeline.curves)
    if any(values is not None and np.isfinite(values).any() for values in lasting):
        keys.append(Line2D([], [], color=BLUE, label="Against the baseline", **_LASTING))
    drawn = {kind for curve in timeline.curves for kind, _ in curve.doubts}
    keys += [Line2D([], [], label=name, marker=marker, **_DOUBT) for name, marker in _DOUBTS.items() if name in drawn]
    for level in ("watch", "warning"):
        if any(alert[0] == level for alert in timeline.alerts):
            keys.append(Patch(label=level.capitalize(), **_alert_style(level)))
    if timeline.eruptions:
        keys.append(Line2D([], [], label="Eruption", **_ERUPTION))
    return keys
