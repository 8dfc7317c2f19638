"""Text that must fit a width, in points."""

from bisect import bisect_right
from functools import lru_cache
from itertools import accumulate

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from codawatch.figures.style import VERMILION, plain

_LONGEST_LINE = 250


@lru_cache(2048)
def _ems(character: str, bold: bool) -> float:
    """Between two bars, so that a space has a width too. Measuring whole lines would take seconds a page."""
    font = FontProperties(size=1, weight="bold" if bold else "normal")
    wide, bare = (text_to_path.get_text_width_height_descent(t, font, False)[0] for t in (f"|{character}|", "||"))
    return float(wide - bare)


def _fitting(text: str, width: float, size: float, bold: bool) -> int:
    """How many of the first characters fit."""
    ends = list(accumulate(size * _ems(character, bold) for character in text[:_LONGEST_LINE]))
    return max(bisect_right(ends, width), 1)


def wrapped(text: str, width: float, size: float, most: int, bold: bool = False) -> list[str]:
    """At most `most` lines, ready for Matplotlib. An ellipsis marks what is left off."""
    rest = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    lines: list[str] = []
    while rest and len(lines) < most:
        count = _fitting(rest, width, size, bold)
        if count < len(rest) and len(lines) == most - 1:
            lines.append(rest[: max(count - 2, 1)].rstrip() + "…")
            break
        if count < len(rest) and (space := rest.rfind(" ", 0, count + 1)) > 0:
            count = space
        lines.append(rest[:count])
        rest = rest[count:].lstrip()
    return [plain(line) for line in lines]


def fitted(text: str, width: float, size: float, bold: bool = False) -> str:
    return "".join(wrapped(text, width, size, 1, bold))


def add_title(figure: Figure, title: str, simulated: bool) -> None:
    width, height = figure.get_size_inches() * 72
    top = 1 - 6 / height
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.985, 1 - 22 / height))
    text = fitted(title, width - (115 if simulated else 20), 10, True)
    figure.text(0.01, top, text, va="top", size=10, weight="bold")
    if simulated:
        figure.text(0.99, top, "SIMULATED DATA", ha="right", va="top", size=9, weight="bold", color=VERMILION)
