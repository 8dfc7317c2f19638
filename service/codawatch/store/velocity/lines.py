"""Lines: the curves of dv/v, each for one series or the network under one recipe."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import starmap
from operator import attrgetter
from uuid import uuid4

import sqlalchemy as sa

from codawatch.config.recipes import (
    Recipe,
    Recipes,
)
from codawatch.identity import Band, Series, series_named
from codawatch.store import runtime, tables
from codawatch.store.columns import among, update_many
from codawatch.store.correlation.series import StoredSeries
from codawatch.store.recipes import save_recipe
from codawatch.store.velocity.tables import lines

_UPDATE = lines.update().where(lines.c.id == sa.bindparam("key"))


@dataclass(frozen=True)
class Line:
    id: int
    recipe: str
    name: str
    band: str
    series_id: int | None
    revision: int
    open_day: date | None
    due_from: date | None
    problem: str | None
    coda_start_s: float | None
    misfit_percent: float | None
    in_force: bool = field(compare=False)

    @property
    def series(self) -> Series | None:
        return None if self.series_id is None else series_named(self.name)


@dataclass(frozen=True)
class Join:
    """The lines of a series that has imported days. Its parts are measured apart, and only `joined` is published."""

    joined: Line
    imported: Line
    own: Line | None

    @property
    def parts(self) -> list[Line]:
        return [self.imported, self.own] if self.own else [self.imported]


def find_or_add(connection: sa.Connection, recipe: Recipe, name: str, band: str, series_id: int | None = None) -> Line:
    query = sa.select(lines).where(lines.c.recipe == recipe.key, lines.c.name == name, lines.c.band == band)
    if connection.execute(query).first() is None:
        save_recipe(connection, recipe)
        values = {"name": name, "band": band, "series_id": series_id, "revision": 0}
        due_from = date.min if series_id is None else None
        connection.execute(lines.insert().values(recipe=recipe.key, due_from=due_from, **values))
    return Line(*connection.execute(query).one())


def add_series_lines(connection: sa.Connection, recipe: Recipe, members: Iterable[StoredSeries]) -> None:
    query = sa.select(lines.c.series_id).where(lines.c.recipe == recipe.key)
    known = set(connection.scalars(query).all())
    unknown = [one for one in members if one.id not in known]
    rows = [{"name": str(one.series), "band": str(one.series.band), "series_id": one.id} for one in unknown]
    if new := [row | {"recipe": recipe.key, "revision": 0} for row in rows]:
        save_recipe(connection, recipe)
        connection.execute(lines.insert(), new)


def update_line(connection: sa.Connection, line: Line, **changes: object) -> None:
    connection.execute(_UPDATE, {"key": line.id, **changes})


def save_measured(connection: sa.Connection, measured: Iterable[Line]) -> None:
    """What measuring changes of the lines of series."""
    names = ("id", "revision", "open_day", "problem", "coda_start_s", "misfit_percent")
    update_many(connection, lines, [{name: getattr(line, name) for name in names} for line in measured])


def mark_combined_due(connection: sa.Connection, band: str, day: date) -> None:
    """A series has changed from `day` on. Lines of other recipes are marked too, for when they return.

    The revision rises even if they were due already, which tells a process that is combining them.
    """
    marked = lines.update().where(lines.c.series_id.is_(None), lines.c.band == band)
    connection.execute(marked.values(due_from=_no_later_than(day), revision=lines.c.revision + 1))


def mark_past_changed(connection: sa.Connection, combined: Line) -> None:
    runtime.write_note(connection, f"past {combined.name} {combined.band}", uuid4().hex)


def past_of_combined(connection: sa.Connection, combined: Line) -> str:
    """It stays the same for as long as the line's closed days do, whichever process combines them."""
    note = runtime.read_note(connection, f"past {combined.name} {combined.band}")
    return note.value if note else ""


def _no_later_than(day: date) -> sa.ColumnElement[date]:
    return sa.case((lines.c.due_from < day, lines.c.due_from), else_=day)


def lines_of(connection: sa.Connection, recipes: Iterable[str] | None = None) -> list[Line]:
    query = sa.select(lines) if recipes is None else sa.select(lines).where(lines.c.recipe.in_(set(recipes)))
    rows = connection.execute(query.execution_options(binary=True)).all()
    return sorted(starmap(Line, rows), key=attrgetter("name", "band", "id"))


def series_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    """The published line of each series that these recipes describe."""
    own = own_lines(connection, recipes)
    # Until it is first computed, a joined line is empty.
    if not (joined := [line for line in _described(connection, recipes, recipes.joined) if line.revision]):
        return own
    return sorted({line.name: line for line in own + joined}.values(), key=lambda line: line.name)


def own_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    return _described(connection, recipes, recipes.velocity)


def imported_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    return _described(connection, recipes, recipes.imported_velocity)


def joins(connection: sa.Connection, recipes: Recipes) -> list[Join]:
    if not (joined := _described(connection, recipes, recipes.joined)):
        return []
    own, imported = ({line.name: line for line in find(connection, recipes)} for find in (own_lines, imported_lines))
    return [Join(line, imported[line.name], own.get(line.name)) for line in joined if line.name in imported]


def _described(connection: sa.Connection, recipes: Recipes, which: Mapping[tuple[Band, str], Recipe]) -> list[Line]:
    keys = {(str(band), components): recipe.key for (band, components), recipe in which.items()}
    return [
        line
        for line in lines_of(connection, keys.values())
        if line.series_id is not None
        and (kind := recipes.kind_of(line.name))
        and keys[line.band, kind[1]] == line.recipe
    ]


def add_joined_lines(connection: sa.Connection, recipes: Recipes, imported: Iterable[StoredSeries]) -> None:
    known = {line.name for line in _described(connection, recipes, recipes.joined)}
    for stored in (stored for stored in imported if str(stored.series) not in known):
        one = stored.series
        recipe = recipes.joined[one.band, one.components]
        update_line(connection, find_or_add(connection, recipe, str(one), str(one.band), stored.id), due_from=date.min)
        # Our own days may have been waiting for a reference that lies in the imported period.
        own = lines.c.recipe == recipes.velocity[one.band, one.components].key
        waiting = (own, lines.c.name == str(one), lines.c.problem.is_not(None))
        connection.execute(lines.update().where(*waiting).values(coda_start_s=None))


def mark_join_due(connection: sa.Connection, one: Series, day: date = date.min) -> None:
    """Joined lines of other recipes are marked too, for when they return."""
    is_joined = tables.recipes.c.settings[("joined_to", "source")].as_string().is_not(None)
    which = (lines.c.name == str(one), lines.c.recipe.in_(sa.select(tables.recipes.c.key).where(is_joined)))
    connection.execute(lines.update().where(*which).values(due_from=_no_later_than(day)))


def measure_afresh(connection: sa.Connection, series_id: int) -> None:
    connection.execute(lines.update().where(lines.c.series_id == series_id).values(coda_start_s=None))


def combined_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    """The lines of the network and of each group, in the order of the settings."""
    keys = [(name, band, recipe.key) for (name, band), recipe in recipes.combined.items()]
    found = {(line.name, line.band, line.recipe): line for line in lines_of(connection, (key[2] for key in keys))}
    return [found[key] for key in keys if key in found]


def whole_namesakes(connection: sa.Connection, line: Line) -> list[Line]:
    """The lines of its name and band under any settings, but for stand-ins."""
    is_whole = tables.recipes.c.settings["first_day"].as_string().is_(None)
    whole = lines.c.recipe.in_(sa.select(tables.recipes.c.key).where(is_whole))
    query = sa.select(lines).where(lines.c.name == line.name, lines.c.band == line.band, whole)
    return [Line(*row) for row in connection.execute(query.order_by(lines.c.id.desc()))]


def members_of(line: Line, candidates: Iterable[Line], recipes: Recipes) -> list[Line]:
    """The series of a combined line: in a group, those with both stations in it."""
    group = recipes.groups[line.name]
    same_band = (other for other in candidates if other.band == line.band)
    return [m for m in same_band if group is None or (m.series and all(map(group.holds, m.series.stations)))]


def reread(connection: sa.Connection, ids: Collection[int]) -> dict[int, Line]:
    rows = connection.execute(sa.select(lines).where(among(connection, lines.c.id, ids))).all()
    return {row.id: Line(*row) for row in rows}
