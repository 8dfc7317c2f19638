"""Which results the settings no longer want, and which of those must stay all the same."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import Recipe, recipes_of
from codawatch.identity import Series, counted, listing
from codawatch.pipeline.pruning.archive import Archive
from codawatch.results.earthquakes.shown import shown_days
from codawatch.results.maps.ground import UNITS
from codawatch.store.correlation.series import current_series
from codawatch.store.earthquakes.streams import current_streams, inherited_streams
from codawatch.store.maps.daily import inherited_maps
from codawatch.store.pruning import owners, rows
from codawatch.store.pruning.owners import LINES, PRUNED, SERIES, STREAMS, Owner
from codawatch.store.pruning.rows import Rows
from codawatch.store.velocity import lines, shown, stand_ins

HOURS, MAPS, NETWORK_EVENTS = "hours and clocks", "maps", "network events"

INHERITED = "it is shown until its replacement is computed"
IN_FORCE = "it is still published; run the daemon or a backfill with these settings first"
_NOT_IN_USE = "these settings are not in use; run the daemon or a backfill with them first"
_LENT = "the rules take their past and their zero from it until its replacement is computed"
_LOCATED = "locations in the catalogue were made from it"


@dataclass
class Group:
    """Results of one kind and recipe. With a reason, they are kept."""

    kind: str
    recipe: str
    settings: str  # how they differ from the current ones
    kept: str = ""
    members: list[Owner] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    is_retired: bool = False  # by a run that was interrupted

    @property
    def size(self) -> int:
        return sum(one.size for one in self.rows)

    @property
    def count(self) -> int:
        return sum(one.count for one in self.rows)


def plan(connection: Connection, settings: Settings, irreplaceable: bool = False) -> list[Group]:
    """In the order of removal. With `irreplaceable`, also what the archive could not give again."""
    return _Plan(connection, settings, irreplaceable).groups()


class _Plan:
    def __init__(self, connection: Connection, settings: Settings, irreplaceable: bool) -> None:
        self._connection, self._recipes = connection, recipes_of(settings)
        self._stored = owners.stored_recipes(connection)
        self._archive = None if irreplaceable else Archive(connection, settings)

    def groups(self) -> list[Group]:
        curves = self._owned(LINES, self._unwanted_lines())
        going = {one.id for group in curves if not group.kept for one in group.members}
        series = self._owned(SERIES, self._unwanted_series(going))
        streams = self._owned(STREAMS, self._unwanted_streams())
        found = [*curves, *self._maps(), *series, *self._hours(series), *self._network_events(streams), *streams]
        # Such settings may be the wrong file. What is published also rests on lines that are not, as a joined one does.
        if any(group.kept == IN_FORCE for group in curves):
            for group in (group for group in found if not group.is_retired):
                group.kept = group.kept or _NOT_IN_USE
        return [group for group in found if group.count or (group.members and not group.is_retired)]

    def _unwanted_lines(self) -> dict[Owner, str]:
        connection, recipes = self._connection, self._recipes
        current = [line for find in (lines.own_lines, lines.imported_lines) for line in find(connection, recipes)]
        current += lines.combined_lines(connection, recipes) + [one.joined for one in lines.joins(connection, recipes)]
        standing_in = lines.lines_of(connection, stand_ins.serving(connection, recipes).keys - recipes.keys)
        reasons = {line.id: _LENT for one in standing_in for line in lines.whole_namesakes(connection, one)}
        reasons |= {line.id: IN_FORCE for line in lines.lines_of(connection) if line.in_force}
        reasons |= {line.id: INHERITED for line in shown.inherited_lines(connection, recipes) + standing_in}
        wanted = {line.id for line in current}
        return {one: reasons.get(one.id, "") for one in owners.owners(connection, LINES) if one.id not in wanted}

    def _unwanted_series(self, lines_going: set[int]) -> dict[Owner, str]:
        wanted = {one.id for one in current_series(self._connection, self._recipes)}
        measured = {line.series_id for line in lines.lines_of(self._connection) if line.id not in lines_going}
        found, lacking = {}, {}
        for one in (one for one in owners.owners(self._connection, SERIES) if one.id not in wanted):
            if "source" in self._stored[one.recipe].values:
                if not (one.recipe == self._recipes.imported.key and self._recipes.wants(Series.parse(one.name))):
                    found[one] = "it is imported history"
            elif one.id in measured:
                found[one] = "its dv/v is still shown"
            else:
                found[one] = ""
                if self._archive and not self._is_retired(one.recipe):
                    lacking[one] = self._archive.days_lacking_for_series(one)
        return found | _without_waveforms(lacking)

    def _unwanted_streams(self) -> dict[Owner, str]:
        connection, recipes = self._connection, self._recipes
        wanted = {one.number for one in current_streams(connection, recipes)}
        showing = {run.stream.number for run in shown_days(connection, recipes)}
        unwanted = [one for one in owners.owners(connection, STREAMS) if one.id not in wanted]
        located = owners.located_recipes(connection) if unwanted else set()
        found, lacking = {}, {}
        for one in unwanted:
            if one.id in showing:
                found[one] = INHERITED
            elif one.recipe in recipes.keys and owners.has_onsets(connection, one.id):
                found[one] = IN_FORCE
            elif one.recipe in located - recipes.keys:
                found[one] = _LOCATED
            elif recipes.events and not wanted and not self._is_retired(one.recipe):
                found[one] = _NOT_IN_USE
            else:
                found[one] = ""
                if self._archive and not self._is_retired(one.recipe):
                    lacking[one] = self._archive.days_lacking_for_stream(one)
        found |= _without_waveforms(lacking)
        # The streams of a recipe share its network events. And an older one must not come to be inherited in its place.
        staying = {one.recipe for one, reason in found.items() if reason} - recipes.keys
        inherited = {one.number for one in inherited_streams(connection, recipes)} if staying else set()
        tied = (one for one in unwanted if not found[one] and (one.recipe in staying or one.id in inherited))
        return found | dict.fromkeys(tied, "other earthquakes that are kept depend on it")

    def _owned(self, kind: str, reasons: dict[Owner, str]) -> list[Group]:
        groups: dict[tuple[str, str], Group] = {}
        for one, reason in reasons.items():
            group = groups.get((one.recipe, reason)) or self._group(kind, one.recipe, reason)
            groups[one.recipe, reason] = group
            group.members.append(one)
            group.rows += rows.of_owner(self._connection, kind, one.id)
        for group in groups.values():
            if not group.settings:
                group.settings = f"not selected: {listing(sorted({one.name for one in group.members}), 3)}"
        return list(groups.values())

    def _maps(self) -> Iterator[Group]:
        of_bands = (
            inherited_maps(self._connection, one, name) for one in self._recipes.maps.values() for name in UNITS
        )
        inherited = {key for days in of_bands for key in days.values()}
        for key in (key for key in owners.map_recipes(self._connection) if key not in self._recipes.keys):
            yield self._of_recipe(MAPS, rows.MAPS, key, INHERITED * (key in inherited))

    def _hours(self, series: Iterable[Group]) -> Iterator[Group]:
        going = {one.id for group in series if not group.kept for one in group.members}
        used = owners.hourly_recipes(self._connection, without=going) | self._recipes.keys
        for key in sorted(rows.recipes_of_hours(self._connection) - used):
            yield self._of_recipe(HOURS, rows.HOURS, key)

    def _network_events(self, streams: Iterable[Group]) -> Iterator[Group]:
        for key in sorted({group.recipe for group in streams if not group.kept} - self._recipes.keys):
            yield self._of_recipe(NETWORK_EVENTS, rows.NETWORK_EVENTS, key)

    def _of_recipe(self, kind: str, tables: Iterable[str], key: str, kept: str = "") -> Group:
        group = self._group(kind, key, kept)
        group.rows = rows.of_recipe(self._connection, tables, key)
        return group

    def _group(self, kind: str, key: str, kept: str) -> Group:
        if self._is_retired(key):
            return Group(kind, key, "left by an interrupted run", kept, is_retired=True)
        stored = self._stored.get(key)
        return Group(kind, key, _differences(stored, self._recipes.every) if stored else "unknown", kept)

    def _is_retired(self, key: str) -> bool:
        return key in self._stored and self._stored[key].kind == PRUNED


def _without_waveforms(lacking: dict[Owner, set[date]]) -> dict[Owner, str]:
    """One reason for all of a recipe."""
    days = defaultdict[str, set[date]](set)
    for one, its in lacking.items():
        days[one.recipe] |= its
    reasons = {
        key: f"the archive lacks waveforms of {counted(len(its), 'day')} from {min(its)} to {max(its)}, "
        "so only --irreplaceable removes it"
        for key, its in days.items()
        if its
    }
    return {one: reasons[one.recipe] for one, its in lacking.items() if its}


def _differences(recipe: Recipe, current: Iterable[Recipe]) -> str:
    """From the current recipe that is most like it."""
    its = dict(_flat(recipe.values))

    def against(other: Recipe) -> list[str]:
        ours = dict(_flat(other.values))
        found = {_stated(key[-1], its.get(key)) for key in {*its, *ours} if its.get(key) != ours.get(key)}
        return sorted(found, key=lambda text: (text.startswith("no "), text))

    found = [against(one) for one in current if one.kind == recipe.kind]
    fewest = min(found, key=len, default=["switched off"])
    return listing(fewest, 4) if fewest else ""


def _stated(name: str, value: str | None) -> str:
    if name in ("revision", "inversion") or (name == "method" and (value is None or value.isdigit())):
        return "an earlier method"
    return f"no {name}" if value is None else f"{name} = {value}"


def _flat(values: dict[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, (*path, name))
        else:
            yield (*path, name), json.dumps(value, default=str)
