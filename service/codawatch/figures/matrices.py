"""The correlogram and the coherence matrix of a series."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from matplotlib import colormaps
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, DayLocator, date2num
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from codawatch.figures.style import INK, date_ticks, drawing, saved
from codawatch.figures.text import add_title

_GAP = "#BBBBBB"


def _cells(days: Sequence[date], held: Sequence[date]) -> tuple[NDArray[np.int_], float, float]:
    """For each calendar day, the latest of `days`, or −1 if it has no data. So thinning makes no false gaps."""
    drawn = np.array([day.toordinal() for day in days])
    calendar = np.arange(drawn[0], drawn[-1] + 1)
    latest = np.searchsorted(drawn, calendar, "right") - 1
    cells = np.where(np.isin(calendar, [day.toordinal() for day in held]), latest, -1)
    # A page has no more pixels than this, and a matrix of decades would fill the memory.
    return cells[:: len(cells) // 1500 + 1], date2num(days[0]) - 0.5, date2num(days[-1]) + 0.5


def _date_axis(axis: Axis, span_days: float) -> None:
    date_ticks(axis, DayLocator() if span_days < 8 else AutoDateLocator(minticks=3, maxticks=8))
    axis.set_label_text("Date (UTC)")


@drawing(8)
def correlogram_figure(
    days: Sequence[date],
    held: Sequence[date],
    amplitudes: ArrayLike,
    sampling_rate: float,
    coda_s: Sequence[tuple[float, float]],
    title: str,
    simulated: bool,
    kind: str,
) -> bytes:
    """`amplitudes` has a row for each of `days`, which are some or all of the `held` ones."""
    rows = np.asarray(amplitudes, np.float32)
    # The direct wave is left to saturate, or the coda would be too faint to see.
    scale = np.percentile(np.abs(rows), 97, axis=1, keepdims=True)
    rows = np.pad(rows / np.where(scale > 0, scale, 1), ((0, 1), (0, 0)), constant_values=np.nan)
    (cells, start, end), lag_s = _cells(days, held), rows.shape[1] / 2 / sampling_rate
    figure = Figure((7.1, 4.6), layout="constrained")
    axes = figure.subplots()
    colours = colormaps["RdBu_r"].with_extremes(bad=_GAP)
    extent = (-lag_s, lag_s, start, end)
    image = axes.imshow(
        rows[cells], colours, vmin=-1, vmax=1, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
    )
    for window in coda_s:
        for edge in window:
            axes.axvline(edge, color=INK, linewidth=0.8, linestyle="--")
        axes.text(sum(window) / 2, 1.01, "Coda window", transform=axes.get_xaxis_transform(), ha="center", va="bottom")
    reach = min(lag_s, 1.25 * max((abs(edge) for window in coda_s for edge in window), default=lag_s))
    axes.set(xlabel="Lag (s)", xlim=(-reach, reach))
    _date_axis(axes.yaxis, end - start)
    figure.colorbar(image, label="Amplitude, scaled day by day (grey: no data)", extend="both", aspect=30, pad=0.02)
    add_title(figure, title, simulated)
    return saved(figure, kind)


@drawing(8)
def coherence_figure(
    days: Sequence[date], held: Sequence[date], cc: ArrayLike, title: str, simulated: bool, kind: str
) -> bytes:
    matrix = np.pad(np.asarray(cc, np.float32), (0, 1), constant_values=np.nan)
    cells, start, end = _cells(days, held)
    figure = Figure((7.1, 6.1), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(
        matrix[np.ix_(cells, cells)],
        colormaps["viridis"].with_extremes(bad=_GAP),
        vmin=min(float(np.nanmin(matrix)), 0.9),
        vmax=1,
        origin="lower",
        extent=(start, end, start, end),
        interpolation="nearest",
    )
    for axis in (axes.xaxis, axes.yaxis):
        _date_axis(axis, end - start)
    figure.colorbar(image, label="CC of the two days' codas (grey: no data)", aspect=30, pad=0.02)
    add_title(figure, title, simulated)
    return saved(figure, kind)
