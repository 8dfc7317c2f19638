"""The plot that goes with a notification, sized for a phone."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from matplotlib.figure import Figure

from codawatch.figures.style import BLUE, GREY, VERMILION, drawing, plain, png, time_axis


@drawing()
def alert_png(
    heading: str,
    label: str,
    points: Sequence[tuple[date, float, float | None, bool]],
    thresholds: Mapping[date, float],
    fired: date,
) -> bytes:
    days = np.array([point[0] for point in points], "datetime64[D]")
    values, errors = np.array([(point[1], point[2] or 0) for point in points]).T
    figure = Figure((5.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.errorbar(days, values, errors, fmt="o", color=BLUE, markersize=3, elinewidth=0.8, label="Daily value, ±1σ")
    axes.plot(
        np.array(list(thresholds), "datetime64[D]"), list(thresholds.values()), "--", color=VERMILION, label="Threshold"
    )
    axes.axvline(np.datetime64(fired), color=GREY, linewidth=1, label=f"Fired {fired}")  # type: ignore[arg-type]
    axes.set(xlabel="Day (UTC)", ylabel=label)
    axes.set_title(plain(heading), loc="left", fontsize=11)
    axes.legend(frameon=False, fontsize=9)
    time_axis(axes)
    return png(figure)
