"""Bring each series' dv/v up to date with its daily correlations."""

import logging
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import accumulate, groupby

from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import Recipes, recipes_of
from codawatch.pipeline.tracking import Tracker, untracked
from codawatch.pipeline.velocity.anchored import Anchors, measure_anchored
from codawatch.pipeline.velocity.batches import Batch, Due, Outcome, measure, measure_in_worker
from codawatch.pipeline.velocity.last_hours import last_24_hours, span_of
from codawatch.pipeline.workers.pool import INLINE, Pool
from codawatch.results.correlation.codas import coda_start_s
from codawatch.store.correlation import correlations, progress
from codawatch.store.correlation.correlations import DayStack
from codawatch.store.correlation.series import StoredSeries, current_series, imported_series
from codawatch.store.database import Database
from codawatch.store.shelf import NO_SHELF
from codawatch.store.velocity import doublets, lines, recent, settled, values
from codawatch.store.velocity.lines import Line
from codawatch.store.waveforms import index

log = logging.getLogger(__name__)

# Series are measured together up to about this many days between them, which bounds the memory that it takes.
_DAYS_A_BATCH = 4000
_ROWS_A_STEP = 1500
_SERIES_A_BATCH = 40
_ANCHORED_A_BATCH = 320
_ROUNDS = 5


def update_series(
    database: Database,
    settings: Settings,
    with_staged: bool = True,
    track: Tracker = untracked,
    pool: Pool = INLINE,
    anchors: Anchors | None = None,
) -> None:
    """Measuring happens outside the write lock. A line that another process changes meanwhile is measured again."""
    work, anchors = partial(measure, database) if pool is INLINE else measure_in_worker, anchors or Anchors(NO_SHELF)
    rounds_left, fewest_staged = _ROUNDS, sys.maxsize
    while rounds_left:
        survey, sent, is_stored = _Survey(database, settings, with_staged, anchors), deque[Batch](), True
        # Each of the daemon's hours outdates the whole survey, and a long backfill outlasts many.
        if is_getting_on := 0 < survey.staged < fewest_staged:
            fewest_staged = survey.staged
        else:
            rounds_left -= 1
        for batch, outcomes in survey.anchored():
            is_stored &= _save_batch(database, batch, outcomes, anchors, only_open_day=True)
        for outcomes in pool.map(work, survey.batches(track, sent)):
            is_stored &= _save_in_steps(database, sent.popleft(), outcomes, anchors)
            if is_getting_on and not is_stored:
                break
        if is_stored:
            return
    if survey.staged:  # the daemon never takes these up
        log.warning("another process kept changing some series, whose new days may lack dv/v; run this command again")


def measure_a_batch(database: Database, settings: Settings, wanted: Callable[[Due], bool], anchors: Anchors) -> bool:
    """Of the series that are due and `wanted`. Returns whether there was any."""
    for batch in _Survey(database, settings, False, anchors, wanted).batches(untracked, deque()):
        _save_in_steps(database, batch, measure(database, batch), anchors)
        return True
    return False


def every_series(connection: Connection, settings: Settings, with_staged: bool) -> list[Due]:
    """Whether due or not. Each is given its line if it has none."""
    recipes = recipes_of(settings)
    series, stations = current_series(connection, recipes), index.known_stations(connection)
    staged = correlations.staged_series(connection) if with_staged else set()
    imported = imported_series(connection, recipes)
    series += imported
    known = {line.series_id: line for line in lines.own_lines(connection, recipes)}
    if lacking := [one for one in series if one.id not in known]:  # the imported ones too
        _add_lines(connection, recipes, lacking)
        lines.add_joined_lines(connection, recipes, imported)
        every = lines.imported_lines(connection, recipes) + lines.own_lines(connection, recipes)
        known = {line.series_id: line for line in every}
    joined = {one.series for one in imported}
    return [
        Due(one, known[one.id], coda_start_s(settings, one.series, stations), one.id in staged, one.series in joined)
        for one in series
    ]


class _Survey:
    """What is due at one moment."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        with_staged: bool,
        anchors: Anchors,
        wanted: Callable[[Due], bool] | None = None,
    ) -> None:
        recipes = recipes_of(settings)
        self._database, self._settings, self._recipe = database, settings, recipes.hourly.key
        self._anchors, self._band, self._stacks = anchors, "", dict[int, DayStack]()
        with database.write() as connection:
            self._newest_hour = progress.newest_hour(connection, self._recipe)
            self._open_day = progress.open_day(connection, self._recipe)
            self._days = correlations.longest_history(connection)
            every = every_series(connection, settings, with_staged)
            if imported := next((due.stored for due in every if due.stored.imported), None):
                self._days = max(self._days, len(correlations.day_entries(connection, imported.id)))
            due = list(filter(wanted, filter(self._is_due, every)))
            if not wanted:
                due += self._left_behind(connection, [one for one in every if not self._is_due(one)])
        self.staged = sum(one.staged for one in due)
        self._series = {one.stored.id: one.stored for one in every}
        self._due = sorted(due, key=lambda due: due.stored.series.band.hz)

    def _left_behind(self, connection: Connection, unchanged: list[Due]) -> list[Due]:
        """Those that lack the newest hour. Their last 24 hours have moved on all the same."""
        hour, least = self._newest_hour, self._settings.correlation.min_hours
        lacking = {due.line.id: due for due in unchanged if not due.line.problem and not due.stored.imported}
        if hour is None or not lacking:
            return []
        for one in recent.read_recent(connection, list(lacking), range(hour, hour + 1)):
            del lacking[one.line_id]
        counts = correlations.count_hours(connection, self._recipe, span_of(hour)) if lacking else Counter()
        return [due for due in lacking.values() if counts[due.stored.id] >= least]

    def _is_due(self, due: Due) -> bool:
        line = due.line
        changed = due.staged or line.revision != due.stored.revision or line.coda_start_s != due.coda_start_s
        return changed or line.open_day not in (None, self._open_day)

    def anchored(self) -> Iterator[tuple[Batch, list[Outcome]]]:
        """Those that need no history. `batches` has the rest."""
        served, done = [due for due in self._due if self._anchors.serves(due, self._open_day)], set[int]()
        for band in (list(members) for _, members in groupby(served, lambda due: due.line.band)):
            for first in range(0, len(band), _ANCHORED_A_BATCH):
                batch = self._batch(list(map(self._with_last_24_hours, band[first : first + _ANCHORED_A_BATCH])))
                with self._database.read() as connection:
                    found = measure_anchored(connection, batch, self._anchors)
                done |= found.keys()
                members = [due for due in batch.members if due.line.id in found]
                yield replace(batch, members=members), [found[due.line.id] for due in members]
        self._due = [due for due in self._due if due.line.id not in done]

    def batches(self, track: Tracker, sent: deque[Batch]) -> Iterator[Batch]:
        size, members = min(max(_DAYS_A_BATCH // max(self._days, 1), 1), _SERIES_A_BATCH), list[Due]()
        for due in track(self._due, "Measuring dv/v"):
            members.append(self._with_last_24_hours(due))
            if len(members) == size or due is self._due[-1]:
                sent.append(self._batch(members))
                yield sent[-1]
                members = []

    def _batch(self, members: list[Due]) -> Batch:
        return Batch(self._settings, self._newest_hour, self._open_day, members, self._anchors.shelf is not NO_SHELF)

    def _with_last_24_hours(self, due: Due) -> Due:
        """Series come band by band, so that each band is stacked once."""
        if due.line.band != self._band and self._newest_hour is not None:
            self._band, self._stacks = due.line.band, {}
            with self._database.read() as connection:
                stacks = last_24_hours(
                    connection, self._settings, self._band, self._series, self._newest_hour, self._anchors.shelf
                )
            self._stacks = {stack.series_id: stack for stack in stacks}
        return replace(due, last_24_hours=self._stacks.get(due.stored.id))


def _add_lines(connection: Connection, recipes: Recipes, series: list[StoredSeries]) -> None:
    alike = defaultdict(list)
    for stored in series:
        alike[stored.series.band, stored.series.components, stored.imported].append(stored)
    for (band, components, imported), members in alike.items():
        recipe = (recipes.imported_velocity if imported else recipes.velocity)[band, components]
        lines.add_series_lines(connection, recipe, members)


def _save_in_steps(database: Database, batch: Batch, outcomes: list[Outcome], anchors: Anchors) -> bool:
    """A batch's size is a guess from one series. What it has brought decides how many share the write lock."""
    rows = accumulate(len(one.update.values) + len(one.update.doublets) for one in outcomes)
    is_stored = True
    for _, step in groupby(enumerate(rows), lambda both: both[1] // _ROWS_A_STEP):
        places = [place for place, _ in step]
        some = replace(batch, members=[batch.members[place] for place in places])
        is_stored &= _save_batch(database, some, [outcomes[place] for place in places], anchors)
    return is_stored


def _save_batch(
    database: Database, batch: Batch, outcomes: list[Outcome], anchors: Anchors, only_open_day: bool = False
) -> bool:
    """Whether every outcome could be stored."""
    both = list(zip(batch.members, outcomes, strict=True))
    packed = {due.line.id: doublets.packed(due.line.id, outcome.update.doublets) for due, outcome in both}
    with database.write() as connection:
        current = lines.reread(connection, [due.line.id for due in batch.members])
        fresh = [(due, got) for due, got in both if current.get(due.line.id) == due.line and not got.is_void]
        if only_open_day:
            recent.save_open_days(connection, {due.line.id: one for due, got in fresh for one in got.update.values})
        first_changed, after = dict[str, date](), list[Line]()
        for due, outcome in fresh:
            changed = (
                [one.day for one in outcome.update.values]
                if only_open_day
                else _save(connection, due, outcome, packed[due.line.id])
            )
            changed += [times.day_of(outcome.last_24_hours.hour)] if outcome.last_24_hours else []
            after.append(_line_after(connection, due, outcome, batch.open_day))
            if due.is_joined:
                first = date.min if due.stored.imported else min(changed, default=date.max)
                lines.mark_join_due(connection, due.stored.series, first)
            elif changed:
                first_changed[due.line.band] = min(*changed, first_changed.get(due.line.band, date.max))
        lines.save_measured(connection, after)
        recent.save_recent(connection, *(outcome.last_24_hours for _, outcome in fresh if outcome.last_24_hours))
        for band, day in first_changed.items():
            lines.mark_combined_due(connection, band, day)
    for line, (_, outcome) in zip(after, fresh, strict=True):
        if only_open_day:
            anchors.carry_on(line)
        else:
            anchors.keep(line, outcome.anchor)
    return len(fresh) == len(outcomes)


def _save(connection: Connection, due: Due, outcome: Outcome, packed: list[dict[str, object]]) -> list[date]:
    """Returns the days that have changed."""
    update, line = outcome.update, due.line
    if outcome.problem:
        changed = values.withdraw_values(connection, line.id, outcome.problem)
    else:
        changed = values.save_values(connection, line.id, update.values)
    if update.doublets_from:
        doublets.replace_packed(connection, line.id, update.doublets_from, packed)
    if update.blocks:
        settled.replace_blocks(connection, line.id, update.blocks)
    return changed


def _line_after(connection: Connection, due: Due, outcome: Outcome, open_day: date | None) -> Line:
    line, revision = due.line, due.stored.revision
    if due.staged and correlations.release_staged(connection, due.stored.id, revision):
        revision += 1
    provisional = next((value.day for value in outcome.update.values if value.provisional), None)
    return replace(
        line,
        revision=revision,
        open_day=provisional or (line.open_day if line.open_day == open_day else None),
        problem=outcome.problem,
        coda_start_s=due.coda_start_s,
        misfit_percent=outcome.update.misfit_percent,
    )
