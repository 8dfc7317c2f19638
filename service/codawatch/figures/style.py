"""What all figures share. The daemon draws on threads, so there is no pyplot, and one figure is drawn at a time."""

import io
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateLocator
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#666666"
INK = "#1A1A1A"
LEVEL_COLOURS = {"warning": VERMILION, "watch": ORANGE, "normal": GREEN, "no_data": GREY}

_LOCK = threading.RLock()
# It would log a hundred lines for each PDF.
logging.getLogger("fontTools").setLevel(logging.WARNING)


@contextmanager
def drawing(font_size: float = 10) -> Iterator[None]:
    """Matplotlib's settings and caches belong to the whole process. Journals refuse its default Type 3 fonts."""
    with _LOCK, rc_context({"font.size": font_size, "pdf.fonttype": 42, "svg.fonttype": "none"}):
        yield


def plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    # A control character has no glyph, and is not allowed in SVG.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def date_ticks(axis: Axis, locator: DateLocator) -> None:
    """A day's tick names its month, which a bare number leaves to be guessed."""
    days, hours = "%d %b", ["%H:%M", "%H:%M", "%S.%f"]
    formatter = ConciseDateFormatter(
        locator,
        formats=["%Y", "%b", days, *hours],
        zero_formats=["", "%Y", days, days, "%H:%M", "%H:%M"],
        offset_formats=["", "%Y", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d %H:%M"],
    )
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)


def time_axis(axes: Axes) -> None:
    date_ticks(axes.xaxis, AutoDateLocator(maxticks=8, minticks=3))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def png(figure: Figure, dpi: int = 130) -> bytes:
    return saved(figure, "png", dpi)


def saved(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()
