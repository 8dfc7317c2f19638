"""The files that a backtest reads: a dv/v series, and eruption dates."""

from datetime import date
from pathlib import Path

from codawatch.alerts.backtest import Eruption
from codawatch.alerts.curves import Curve, Point
from codawatch.errors import InputError
from codawatch.tabular import Table, read_file_table

_SERIES = {
    "date": ("day", "time", "datetime"),
    "dvv_percent": ("dvv", "dv", "dv/v", "dv/v (%)"),
    "error_percent": ("error", "err"),
    "decorrelation": (),
}
_ERUPTIONS = {"start": ("date", "starting", "onset", "time"), "end": ("ending",), "type": ("kind",)}
_LONGEST_YEARS = 200


def read_series(path: Path) -> dict[str, Curve]:
    """The file's dv/v, and its decorrelation if it has that too."""
    table = read_file_table(path, _SERIES, ("date", "dvv_percent"))
    days, absent = _days(table, "date"), [None] * len(table)
    dvv, errors, decorrelation = (table.numbers(name) if name in table else absent for name in list(_SERIES)[1:])
    rows: dict[date, int] = {}
    for row, day in enumerate(days):
        if day is None and dvv[row] is not None:
            raise table.error(row, "date", "is empty")
        if day is not None and dvv[rows.setdefault(day, row)] != dvv[row]:
            raise table.error(row, "date", "is given twice with different values; keep one series, with one row a day")
        if abs(dvv[row] or 0) > 100:
            raise table.error(row, "dvv_percent", "is no velocity change in percent; leave a missing value empty")
    if rows and (max(rows) - min(rows)).days > 365 * _LONGEST_YEARS:
        raise InputError(f"{path} runs from {min(rows)} to {max(rows)}, and the limit is {_LONGEST_YEARS} years")
    columns = {"dvv": (dvv, errors), "decorrelation": (decorrelation, absent)}
    return {
        quantity: Curve(
            path.name,
            "",
            [Point(day, v, spread[row]) for day, row in sorted(rows.items()) if (v := found[row]) is not None],
        )
        for quantity, (found, spread) in columns.items()
    }


def read_eruptions(path: Path) -> list[Eruption]:
    """With a `type` column that names eruptions, its other rows are left out."""
    table = read_file_table(path, _ERUPTIONS, ("start",))
    starts = _days(table, "start")
    ends = _days(table, "end") if "end" in table else starts
    wanted = ["erupt" in kind.lower() for kind in table.texts("type")] if "type" in table else []
    rows = zip(starts, ends, wanted if any(wanted) else [True] * len(table), strict=True)
    return [(start, end or start) for start, end, keep in rows if start and keep]


def _days(table: Table, column: str) -> list[date | None]:
    return [time.date() if time else None for time in table.times(column)]
