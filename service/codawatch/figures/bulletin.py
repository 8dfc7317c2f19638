"""The layout of the bulletin: one A4 page, on which the curves take the room that the text leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from codawatch.figures.seismicity import Seismicity, draw_in_space, draw_in_time
from codawatch.figures.style import GREY, INK, LEVEL_COLOURS, VERMILION, drawing, saved, time_axis
from codawatch.figures.text import fitted, wrapped
from codawatch.figures.timeline import Timeline, draw_timeline

# In points, from the top left corner.
_WIDTH, _HEIGHT, _MARGIN, _LINE = 595.28, 841.89, 42, 11.5
_TEXT_WIDTH = _WIDTH - 2 * _MARGIN
_MOST_BANDS, _MOST_CURVES, _MOST_ALERTS = 8, 6, 4
_MAP_WIDTH, _LEAST_PANEL = 135, 46
_COLUMNS = {
    "Band (Hz)": 0,
    "Last day": 125,
    "dv/v (%)": 215,
    "Change (%)": 280,
    "Lowest (%)": 342,
    "1 − CC": 387,
    "Days": 445,
    "A / B / C": _TEXT_WIDTH,
}


@dataclass(frozen=True)
class Bulletin:
    volcano: str
    simulated: bool
    period: str
    level: str
    headline: str
    summary: str
    bands: Sequence[Sequence[str]]  # a cell for each column
    timeline: Timeline | None
    alerts: Sequence[tuple[str, str, str]]  # level, what happened, diagnosis; the gravest first
    availability: str
    method: str
    issued: str
    seismicity: Seismicity | None = None


class _Page:
    def __init__(self) -> None:
        self.figure = Figure((_WIDTH / 72, _HEIGHT / 72))

    def text(self, x: float, y: float, text: str, size: float = 8, color: str = INK, **style: Any) -> None:
        self.figure.text((_MARGIN + x) / _WIDTH, 1 - y / _HEIGHT, text, size=size, color=color, **style)

    def lines(self, x: float, y: float, lines: Sequence[str], **style: Any) -> float:
        for number, line in enumerate(lines):
            self.text(x, y + number * _LINE, line, **style)
        return y + len(lines) * _LINE

    def box(self, y: float, width: float, height: float, color: str, alpha: float = 1) -> None:
        corner = (_MARGIN / _WIDTH, 1 - (y + height) / _HEIGHT)
        self.figure.add_artist(Rectangle(corner, width / _WIDTH, height / _HEIGHT, color=color, alpha=alpha, lw=0))

    def panels(
        self,
        left: float,
        right: float,
        top: float,
        bottom: float,
        heights: Sequence[float],
        gap: float,
        share: bool = True,
    ) -> list[Axes]:
        if not heights:
            return []
        grid = self.figure.add_gridspec(
            len(heights),
            height_ratios=heights,
            left=(_MARGIN + left) / _WIDTH,
            right=(_MARGIN + right) / _WIDTH,
            top=1 - top / _HEIGHT,
            bottom=1 - bottom / _HEIGHT,
            hspace=gap * len(heights) / (bottom - top - gap * (len(heights) - 1)),
        )
        return list(grid.subplots(sharex=share, squeeze=False)[:, 0])

    def heading(self, y: float, text: str) -> float:
        self.text(0, y, text, 10, weight="bold")
        self.box(y + 4, _TEXT_WIDTH, 0.5, GREY)
        return y + 17


@drawing(7)
def bulletin_pdf(bulletin: Bulletin) -> bytes:
    page = _Page()
    y = _header(page, bulletin)
    availability = wrapped(bulletin.availability, _TEXT_WIDTH, 8, 3)
    if bulletin.timeline:
        y = _table(page, y, bulletin.bands)
    told = wrapped(bulletin.seismicity.text, _TEXT_WIDTH, 8, 5) if bulletin.seismicity else []
    alerts_height = 24 * min(len(bulletin.alerts), _MOST_ALERTS) + _LINE
    texts_height = (17 + alerts_height + 10) + (17 + _LINE * len(availability)) + (25 + _LINE * len(told)) * bool(told)
    y = _figures(page, y, _HEIGHT - 62 - texts_height - y, bulletin.timeline, bulletin.seismicity)
    if told:
        y = page.lines(0, page.heading(y, "Seismicity"), told) + 8
    y = _alerts(page, y, bulletin.alerts)
    page.lines(0, page.heading(y + 10, "Data availability"), availability)
    page.lines(0, _HEIGHT - 52, [*wrapped(bulletin.method, _TEXT_WIDTH, 7, 2), bulletin.issued], size=7, color=GREY)
    return saved(page.figure, "pdf")


def _header(page: _Page, bulletin: Bulletin) -> float:
    page.text(0, 54, fitted(bulletin.volcano, _TEXT_WIDTH, 18, True), 18, weight="bold")
    title = "Bulletin of dv/v and seismicity" if bulletin.seismicity else "Seismic velocity bulletin"
    page.text(0, 71, f"{title}, {bulletin.period}", 10, GREY)
    if bulletin.simulated:
        page.text(_TEXT_WIDTH, 71, "SIMULATED DATA", 10, VERMILION, weight="bold", ha="right")
    summary = wrapped(bulletin.summary, _TEXT_WIDTH - 26, 8.5, 3)
    height = 30 + _LINE * len(summary)
    page.box(82, _TEXT_WIDTH, height, LEVEL_COLOURS[bulletin.level], 0.12)
    page.box(82, 5, height, LEVEL_COLOURS[bulletin.level])
    page.text(15, 100, bulletin.headline, 12, weight="bold")
    page.lines(15, 114, summary, size=8.5)
    return 82 + height + 20


def _table(page: _Page, y: float, bands: Sequence[Sequence[str]]) -> float:
    page.box(y + 4, _TEXT_WIDTH, 0.5, GREY)
    for number, row in enumerate([list(_COLUMNS), *bands[:_MOST_BANDS]]):
        for cell, x in zip(row, _COLUMNS.values(), strict=True):
            page.text(x, y, cell, ha="right" if x else "left", weight="normal" if number else "bold")
        y += _LINE if number else 15
    note = "Change: the period's last value less its first. 1 − CC: of the last finished day."
    note += " Days: those with dv/v. A / B / C: series of each grade."
    if len(bands) > _MOST_BANDS:
        note += f" Bands not listed: {len(bands) - _MOST_BANDS}."
    page.text(0, y, note, 7, GREY)
    return y + 8


def _figures(page: _Page, y: float, room: float, whole: Timeline | None, quakes: Seismicity | None) -> float:
    """dv/v and seismicity share one time axis. The map and its sections stand to the right."""
    below, located = quakes.heights if quakes else [], quakes and quakes.located
    timeline = whole and replace(whole, curves=whole.curves[:_MOST_CURVES])
    while timeline and below and len(timeline.curves) > 1 and room < 78 + _LEAST_PANEL * len(timeline.heights + below):
        timeline = replace(timeline, curves=timeline.curves[:-1])
    if not (heights := (timeline.heights if timeline else []) + below) and not located:
        return y
    room = min(room, max(90 + 150 * sum(heights), 420 if located else 0))
    top, bottom, keys = y + 18, y + room - (70 if quakes else 60), []
    panels = page.panels(40, _TEXT_WIDTH - (_MAP_WIDTH + 62 if located else 0), top, bottom, heights, 17)
    if quakes:
        keys = draw_in_time(panels[len(panels) - len(below) :], quakes)
        for axes in panels:
            time_axis(axes)
    if timeline:
        keys = draw_timeline(panels, timeline, 0.5 if quakes else 0) + keys
    elif panels:
        panels[-1].set_xlabel("Time (UTC)")
        page.figure.align_ylabels(panels)
    if quakes and located:
        left, right, middle = (
            _TEXT_WIDTH - _MAP_WIDTH - 18,
            _TEXT_WIDTH - 18,
            top + min(_MAP_WIDTH, (bottom - top) * 0.42),
        )
        sections = page.panels(left, right, middle + 42, bottom, [1, 1] * quakes.has_depths, 28, share=False)
        draw_in_space(page.panels(left, right, top, middle, [1], 0)[0], sections, quakes, located)
    anchor, columns = (0.5, 1 - (bottom + 29) / _HEIGHT), min(len(keys), 8 if quakes else 9)
    if keys:
        style: dict[str, Any] = {"frameon": False, "columnspacing": 1, "handlelength": 1.3, "handletextpad": 0.5}
        page.figure.legend(handles=keys, loc="upper center", bbox_to_anchor=anchor, ncols=columns, **style)
    if left_off := whole and timeline and len(whole.curves) - len(timeline.curves):
        page.text(0, bottom + 25, f"Bands not drawn: {left_off}.", 7, GREY)
    return y + room


def _alerts(page: _Page, y: float, alerts: Sequence[tuple[str, str, str]]) -> float:
    y = page.heading(y, "Alerts")
    for level, what, diagnosis in alerts[:_MOST_ALERTS]:
        page.box(y - 7, 3, 19, LEVEL_COLOURS[level])
        page.text(9, y, fitted(what, _TEXT_WIDTH - 9, 8, True), weight="bold")
        page.text(9, y + 10.5, fitted(diagnosis, _TEXT_WIDTH - 9, 8))
        y += 24
    if len(alerts) > _MOST_ALERTS:
        return page.lines(0, y, [f"And {len(alerts) - _MOST_ALERTS} more; “codawatch alerts list” has them all."])
    return y if alerts else page.lines(0, y, ["No volcanic alert was open in this period."])
