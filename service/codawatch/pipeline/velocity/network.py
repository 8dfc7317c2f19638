"""Combine the series of each band into the value of the network, and of each group of stations."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain, islice
from statistics import median
from typing import Any, Self

import numpy as np
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import ConflictError
from codawatch.pipeline.velocity.errors import with_scatter
from codawatch.pipeline.velocity.network_inversion import Joint, joint_curve
from codawatch.pipeline.velocity.readings import DIGITS
from codawatch.pipeline.velocity.seasons import mark_revised
from codawatch.science.arrays import Floats
from codawatch.science.velocity.doubt import Doubt
from codawatch.science.velocity.flags import BASELINE_DAY, OFFSETS, SHARED, UNKNOWN_OFFSET, WEAK_OFFSET, joined, split
from codawatch.science.velocity.network import combine
from codawatch.store.columns import number
from codawatch.store.correlation import progress
from codawatch.store.database import Database
from codawatch.store.velocity import lines, recent, settled, summaries, values
from codawatch.store.velocity.lines import Line
from codawatch.store.velocity.recent import Recent
from codawatch.store.velocity.values import Value

_DOUBTS = ("seen", "unmeasured", "fresh", "shared")
_DAYS_A_STEP = 128
_OFFSETS_A_STEP = 40_000  # one for each member and day
_RUN_UP_DAYS = 64
_ROUNDS = 3

_Offsets = dict[str, float]
_Day = tuple[Value, _Offsets | None]


def update_network(database: Database, settings: Settings, give_way: Callable[[], None] = lambda: None) -> None:
    """Days are combined outside the write lock, and stored a few months at a time. `give_way` may raise in between."""
    recipes = recipes_of(settings)
    with database.read() as connection:
        if len(lines.combined_lines(connection, recipes)) < len(recipes.combined):
            with database.write() as writer:
                for (name, band), recipe in recipes.combined.items():
                    lines.find_or_add(writer, recipe, name, band)
        for rounds_left in reversed(range(_ROUNDS)):
            due = [line for line in lines.combined_lines(connection, recipes) if line.due_from is not None]
            series = lines.series_lines(connection, recipes) if due else []
            sweeps = [
                _Sweep(database, connection, settings, one, lines.members_of(one, series, recipes)) for one in due
            ]
            try:
                if not sum(sweep.run(give_way) for sweep in sweeps):
                    return
            except ConflictError:
                if not rounds_left:
                    raise


class _Sweep:
    """One pass over a line's due days. It goes to the end whatever others do meanwhile, so none can keep it from there.

    If they have changed the line, the days that it stores from then on stay due.
    """

    def __init__(
        self, database: Database, connection: Connection, settings: Settings, line: Line, members: list[Line]
    ) -> None:
        self._database, self._connection, self._settings = database, connection, settings
        # A stand-in over whole series leaves out their past, which a joint inversion cannot: it is their mean.
        self._begins = recipes_of(settings).stand_ins.get((line.name, line.band))
        if line.band in recipes_of(settings).first_days:
            self._begins = None
        self._is_joint = settings.dvv.network == "joint" and not self._begins
        self._line, self._members, self._first = line, members, max(line.due_from or date.min, self._begins or date.min)
        self._is_disturbed = self._was_overtaken = False

    def run(self, give_way: Callable[[], None]) -> bool:
        """Whether it may have overwritten what another process had finished, and so must run again."""
        size = min(max(_OFFSETS_A_STEP // max(len(self._members), 1), 1), _DAYS_A_STEP)
        days, joint = self._days(), Joint([], self._line.misfit_percent)
        if self._is_joint:
            means, offsets = list[Value](), dict[date, _Offsets]()
            for step, following in _steps(days, size):
                means += [value for value, _ in step]
                offsets = {value.day: own for value, own in step if own is not None}
                if following:  # those of years would not fit in memory
                    self._store([], offsets, joint, self._first)
            joint = self._inverted(means)
            days = ((value, offsets.get(value.day)) for value in joint.values)
            self._first = min([self._first, *(value.day for value in joint.values[:1])])
        for step, following in _steps(days, size):
            offsets = {value.day: own for value, own in step if own is not None}
            self._store([value for value, _ in step], offsets, joint, following)
            joint = replace(joint, blocks=None)
            if not following if self._is_joint else following:  # before its end, a joint one would invert again
                give_way()
        return self._was_overtaken

    def _days(self) -> Iterator[_Day]:
        ids, by_median = [member.id for member in self._members], self._settings.dvv.network == "median"
        carried = _Carried.of(values.offsets_before(self._connection, self._line.id, self._first), ids)
        run_up = self._run_up(ids) if self._begins and np.isnan(carried.offsets).all() else ()
        for day, by_line in chain(run_up, values.values_by_day(self._connection, ids, self._first)):
            value, carried = _combine_day(day, [by_line.get(key) for key in ids], carried, by_median)
            if day >= self._first:
                yield value, carried.stored(ids)

    def _run_up(self, ids: list[int]) -> Iterator[tuple[date, dict[int, Value]]]:
        """Days spread over the past. From them a stand-in learns the zero of each series that has joined later.

        Those on which series came and went are among them, for new stations may have overlapped the old by a week.
        """
        spans = summaries.day_spans(self._connection, ids).values()
        span = (self._first - min((first for first, _ in spans), default=self._first)).days
        spread = {self._first - timedelta(back) for back in range(1, span + 1, max(span // _RUN_UP_DAYS, 1))}
        # A series' first and last days are often short, or its baseline.
        ends = Counter(day for first, last in spans for day in (first + timedelta(1), last - timedelta(1)))
        changes = [day for day, _ in ends.most_common() if day < self._first][:_RUN_UP_DAYS]
        for day in sorted({*spread, *changes}):
            yield from values.values_by_day(self._connection, ids, day, day)

    def _inverted(self, combined: list[Value]) -> Joint:
        # A joined line has no doublets; its parts have.
        parts = {join.joined.id: join.parts for join in lines.joins(self._connection, recipes_of(self._settings))}
        measured = [part for member in self._members for part in parts.get(member.id, [member])]
        were = {*self._members, *measured}
        try:
            return joint_curve(self._connection, self._settings, self._line, measured, combined)
        except (LookupError, ValueError) as error:  # their doublets may have days that `combined` lacks
            if set(lines.reread(self._connection, [one.id for one in were]).values()) == were:
                raise
            raise ConflictError(
                f"another process keeps changing the series at {self._line.band} Hz, so they cannot be inverted "
                "together; try again when it has finished"
            ) from error

    def _store(self, days: list[Value], offsets: dict[date, _Offsets], joint: Joint, following: date | None) -> None:
        line, settings = self._line, self._settings
        found = with_scatter(self._connection, line.id, days, settings.dvv.stack_days)
        with self._database.write() as connection:
            current, due_from = lines.reread(connection, [line.id])[line.id], following
            self._is_disturbed |= current != line
            if self._is_disturbed:
                due_from = min(current.due_from or date.max, self._first)
                self._was_overtaken |= due_from != current.due_from
            else:
                self._first = following or self._first
            if _touches_closed_days(connection, line, found):
                lines.mark_past_changed(connection, line)
            values.save_values(connection, line.id, found)
            values.save_offsets(connection, line.id, offsets)
            if joint.blocks:
                settled.replace_blocks(connection, line.id, joint.blocks)
            if closed := [value.day for value in found if not value.provisional]:
                mark_revised(connection, line, closed[0])
            if following is None:
                _combine_last_24_hours(connection, settings, line, self._members, joint.shift_percent)
            problem = None if self._members else "no series has both its stations in it"
            changes: dict[str, Any] = {"due_from": due_from, "misfit_percent": joint.misfit_percent, "problem": problem}
            self._line = replace(current, revision=current.revision + 1, **changes)
            lines.update_line(connection, line, revision=self._line.revision, **changes)


def _touches_closed_days(connection: Connection, line: Line, found: list[Value]) -> bool:
    """A day that only imported series had is closed, and opens again once ours have hours enough."""
    if any(not value.provisional for value in found):
        return True
    stored = values.read_measured(connection, line.id, found[0].day, date.max) if found else []
    return any(not value.provisional for value in stored)


def _steps(days: Iterator[_Day], size: int) -> Iterator[tuple[list[_Day], date | None]]:
    """Each with the day that follows it. The last has none, and comes even if it is empty."""
    step = list(islice(days, size))
    while following := list(islice(days, size)):
        yield step, following[0][0].day
        step = following
    yield step, None


@dataclass(frozen=True)
class _Carried:
    """What one day hands to the next. It is stored by the ids of the members, with no entry for a doubt of zero."""

    offsets: Floats
    doubt: Doubt

    @classmethod
    def of(cls, stored: dict[str, float], ids: list[int]) -> Self:
        parts = (np.array([stored.get(f"{key}:{name}", 0.0) for key in ids]) for name in _DOUBTS)
        seen, unmeasured, fresh, shared = parts
        doubt = Doubt(seen, unmeasured, fresh, shared, stored.get("settled", 0.0))
        return cls(np.array([stored.get(str(key), np.nan) for key in ids]), doubt)

    def stored(self, ids: list[int]) -> dict[str, float]:
        found = {
            str(key): offset for key, offset in zip(ids, self.offsets.tolist(), strict=True) if np.isfinite(offset)
        }
        for name in _DOUBTS:
            amounts = getattr(self.doubt, name)
            found |= {f"{ids[row]}:{name}": float(amounts[row]) for row in np.flatnonzero(amounts)}
        return found | ({"settled": self.doubt.settled} if self.doubt.settled else {})


def _combine_day(day: date, members: list[Value | None], carried: _Carried, by_median: bool) -> tuple[Value, _Carried]:
    present = [member for member in members if member]
    rows = [
        (m.dvv_percent, m.error_percent, m.offset_error_percent or 0, m.long_term_percent) if m else (None,) * 4
        for m in members
    ]
    dvv, errors, offset_errors, long_term = np.array(rows, float).T
    # A series' baseline day is zero by definition. It says nothing beside series that were measured.
    if not (is_baseline := np.isnan(errors).all()):
        dvv[np.isnan(errors)] = np.nan
    value = Value(
        day=day,
        dvv_percent=None,
        error_percent=None,
        cc=_median(member.cc for member in present),
        hours=max(member.hours for member in present),
        provisional=any(member.provisional for member in present),
        series_count=int((counted := np.isfinite(dvv)).sum()),
        flag=_common_flags(present),
        baseline_cc=_median(member.baseline_cc for member in present),
    )
    if not value.series_count:
        return value._replace(reason="no series could be measured"), carried
    is_unmeasured = np.array([member is not None and UNKNOWN_OFFSET in split(member.flag) for member in members])
    doubt = carried.doubt.after(np.where(counted, offset_errors, np.nan), is_unmeasured)
    own, excess = np.maximum(np.nan_to_num(errors) ** 2 - offset_errors**2, 0), doubt.beyond_the_rest(counted)
    combined, following = combine(dvv, np.sqrt(own + excess), carried.offsets, by_median, doubted=excess > own)
    numbers: dict[str, Any] = {name: number(amount, DIGITS) for name, amount in vars(combined).items()}
    if is_baseline:
        numbers |= {"error_percent": None, "flag": joined(BASELINE_DAY, value.flag)}
    elif offset_error := number(doubt.offset_error_percent(counted), DIGITS):
        is_hidden = is_unmeasured[counted].mean() >= SHARED
        numbers["error_percent"] = number(math.hypot(combined.error_percent, offset_error), DIGITS)
        numbers["offset_error_percent"] = offset_error
        numbers["flag"] = (
            joined(UNKNOWN_OFFSET if is_hidden else WEAK_OFFSET * _has(present, OFFSETS), value.flag) or None
        )
    if (has_trend := np.isfinite(long_term) & counted).any():
        numbers["long_term_percent"] = number((long_term - following)[has_trend].mean(), DIGITS - 1)
    return value._replace(**numbers), _Carried(following, doubt)


def _median(coherences: Iterable[float | None]) -> float | None:
    known = [cc for cc in coherences if cc is not None]
    return number(median(known), DIGITS) if known else None


def _has(members: list[Value], flags: tuple[str, ...]) -> bool:
    return any(flag in flags for member in members for flag in split(member.flag))


def _common_flags(members: list[Value]) -> str | None:
    """A flag passes to the network when a third of its series have it. Those of the offset follow its own error."""
    counts = Counter(flag for member in members for flag in split(member.flag) if flag not in (*OFFSETS, BASELINE_DAY))
    return joined(*(flag for flag, count in counts.items() if count / len(members) >= SHARED)) or None


def _combine_last_24_hours(
    connection: Connection, settings: Settings, line: Line, members: list[Line], shift: float
) -> None:
    if (hour := progress.newest_hour(connection, recipes_of(settings).hourly.key)) is None:
        return
    if not (parts := recent.read_recent(connection, [member.id for member in members], range(hour, hour + 1))):
        return
    day = times.day_of(hour)
    carried = _Carried.of(values.offsets_before(connection, line.id, day), [part.line_id for part in parts])
    # They were measured against the days before, and share their offsets.
    as_days: list[Value | None] = [
        Value(
            day,
            part.dvv_percent,
            part.error_percent,
            part.cc,
            part.hours,
            True,
            flag=UNKNOWN_OFFSET * bool(unmeasured),
            offset_error_percent=math.sqrt(seen),
        )
        for part, seen, unmeasured in zip(parts, carried.doubt.seen, carried.doubt.unmeasured, strict=True)
    ]
    value, _ = _combine_day(day, as_days, carried, settings.dvv.network == "median")
    dvv = None if value.dvv_percent is None else number(value.dvv_percent + shift, DIGITS)
    error = with_scatter(connection, line.id, [value], settings.dvv.stack_days)[0].error_percent
    recent.save_recent(connection, Recent(line.id, hour, dvv, error, value.cc, value.hours))
