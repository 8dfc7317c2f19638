"""A period's earthquakes: against time, on the map, and in two sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from codawatch.figures.style import BLUE, GREEN, GREY, INK, PURPLE, SKY, VERMILION
from codawatch.figures.text import fitted
from codawatch.science.arrays import Floats

UNCLASSED, CRATER = "no class", "the crater"
CLASS_COLOURS = {
    "VT": BLUE,
    "distal VT": SKY,
    "LP": VERMILION,
    "hybrid": GREEN,
    "tornillo": PURPLE,
    "regional": GREY,
    "unclear": "#B8B8B8",
    UNCLASSED: "white",
}
_BAR_COLOURS = CLASS_COLOURS | {"near": "#7B5BB5", "distal": "#C4B5E0"}


@dataclass(frozen=True)
class Hypocentres:
    """Times are Matplotlib's days. `km` has east, north and depth; NaN stands for what is unknown."""

    times: Floats
    km: Floats
    magnitudes: Floats
    classes: Sequence[str]


@dataclass(frozen=True)
class Backdrop:
    """A dv/v map, with its rows from the south. `extent` is its west, east, south and north in km."""

    title: str
    values: Floats
    extent: tuple[float, float, float, float]
    limit: float


@dataclass(frozen=True)
class Seismicity:
    text: str
    counts_title: str
    step_days: float
    starts: Floats
    counts: Mapping[str, Floats]  # by class, or else by zone
    located: Hypocentres | None
    origin: str  # of the km
    stations_km: Floats  # as `Hypocentres.km`
    rsam: tuple[str, str, Floats, Floats] | None = None  # title, unit, times and values
    backdrop: Backdrop | None = None

    @property
    def has_depths(self) -> bool:
        return bool(self.located and np.isfinite(self.located.km[:, 2]).any())

    @property
    def heights(self) -> list[float]:
        return [0.9] * (bool(self.counts) + self.has_depths + bool(self.rsam))


def draw_in_time(panels: Sequence[Axes], found: Seismicity) -> list[Artist]:
    """Fill one panel for each of `found.heights`, and return the keys of a legend."""
    remaining = iter(panels)
    if found.counts:
        axes, below = _titled(next(remaining), found.counts_title, "Count"), np.zeros(len(found.starts))
        for name, counts in found.counts.items():
            some = counts > 0
            style: dict[str, Any] = {"align": "edge", "color": _BAR_COLOURS[name], "linewidth": 0}
            axes.bar(found.starts[some], counts[some], 0.9 * found.step_days, below[some], **style)
            below = below + counts
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    if found.located and found.has_depths:
        axes = _titled(next(remaining), "Depth", "km")
        _dots(axes, found.located, found.located.times, found.located.km[:, 2])
        axes.invert_yaxis()
    if found.rsam:
        title, unit, times, values = found.rsam
        axes = _titled(next(remaining), title, unit)
        axes.plot(times, values, color=INK, linewidth=0.5, marker=".", markersize=1.5 * (len(times) < 300))
        if np.nanmax(values) > 20 * np.nanmin(values) > 0:
            axes.set_yscale("log")
            axes.yaxis.set(major_locator=LogLocator(numticks=4), minor_formatter=NullFormatter())
            axes.yaxis.set_major_formatter(LogFormatterSciNotation())
        else:
            axes.set_ylim(bottom=0)
    return _keys(found)


def draw_in_space(ground: Axes, sections: Sequence[Axes], found: Seismicity, located: Hypocentres) -> None:
    title = found.backdrop.title if found.backdrop else "Epicentres"
    _titled(ground, title, "North (km)").set_xlabel(f"East of {found.origin} (km)")
    places = np.vstack([located.km[:, :2], found.stations_km[:, :2], [(0, 0)]])
    if backdrop := found.backdrop:
        limits: dict[str, Any] = {"vmin": -backdrop.limit, "vmax": backdrop.limit}
        image = ground.imshow(backdrop.values, "RdBu", origin="lower", extent=backdrop.extent, **limits)
        bar = ground.figure.colorbar(image, ground.inset_axes((1.03, 0, 0.04, 1)), ticks=MaxNLocator(4))
        bar.ax.tick_params(labelsize=6, length=2, pad=1)
    _dots(ground, located, *located.km[:, :2].T)
    ground.plot(*found.stations_km[:, :2].T, "^", color=INK, markersize=4, markeredgecolor="white", mew=0.4)
    if found.origin == CRATER:
        ground.plot(0, 0, "*", color="#F0E442", markeredgecolor=INK, markersize=7, mew=0.5)
    _frame(ground, places)
    for axis, (axes, name) in enumerate(zip(sections, ("West to east", "South to north"), strict=False)):
        _dots(_titled(axes, f"{name} (km)", "Depth (km)"), located, *located.km[:, [axis, 2]].T)
        axes.plot(*found.stations_km[:, [axis, 2]].T, "^", color=INK, markersize=3)
        heights = np.column_stack([np.zeros(len(found.stations_km)), found.stations_km[:, 2]])
        _frame(axes, np.vstack([located.km[:, [axis, 2]], heights]))
        axes.invert_yaxis()


def _titled(axes: Axes, title: str, unit: str) -> Axes:
    axes.set_title(
        fitted(title, axes.bbox.width * 72 / axes.figure.dpi + 25, 7, True), loc="left", size=7, weight="bold", pad=3
    )
    axes.set(ylabel=unit, axisbelow=True)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return axes


def _frame(axes: Axes, points: Floats) -> None:
    """True to scale, in the box that the layout gave."""
    low, high, size = np.nanmin(points, 0), np.nanmax(points, 0), axes.bbox.size
    half = size * np.max((1.15 * (high - low) + 0.5) / size) / 2
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="auto")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _dots(axes: Axes, located: Hypocentres, x: Floats, y: Floats) -> None:
    known = located.magnitudes[np.isfinite(located.magnitudes)]
    above = np.nan_to_num(located.magnitudes - known.min()) if len(known) else np.zeros(len(x))
    widths = np.minimum((1.6 if len(x) > 400 else 2.8) + 1.2 * above, 9)
    colours = [CLASS_COLOURS[name] for name in located.classes]
    if set(located.classes) == {UNCLASSED}:
        colours = [GREY]
    axes.scatter(x, y, widths**2, colours, edgecolors=INK, linewidths=0.25, alpha=0.85)


def _keys(found: Seismicity) -> list[Artist]:
    dotted = set(found.located.classes if found.located else ())
    names = [name for name in _BAR_COLOURS if name in {*found.counts, *dotted} - {UNCLASSED}]
    keys: list[Artist] = [
        Patch(color=_BAR_COLOURS[name], linewidth=0, label=name[0].upper() + name[1:]) for name in names
    ]
    if UNCLASSED in dotted and len(dotted) > 1:
        style: dict[str, Any] = {"color": INK, "mfc": "white", "mew": 0.4, "markersize": 3.5, "linestyle": "none"}
        keys.append(Line2D([], [], marker="o", label="No class", **style))
    return keys
