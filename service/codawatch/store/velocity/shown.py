"""The lines that readers see: those of the settings or their stand-ins, or inherited ones until these have values."""

import sqlalchemy as sa

from codawatch.config.recipes import NETWORK, Recipes
from codawatch.store.recipes import inherited_recipes
from codawatch.store.velocity import lines, stand_ins, tables
from codawatch.store.velocity.lines import Line


def series_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    current = lines.series_lines(connection, stand_ins.serving(connection, recipes))
    if not (inherited := [line for line in inherited_lines(connection, recipes) if line.series_id is not None]):
        return current
    return sorted({line.name: line for line in current + inherited}.values(), key=lambda line: line.name)


def combined_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    """In the order of the settings."""
    every = lines.combined_lines(connection, stand_ins.serving(connection, recipes)) + inherited_lines(
        connection, recipes
    )
    found = {(line.name, line.band): line for line in every}
    return [found[key] for key in recipes.combined if key in found]


def network_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    return [line for line in combined_lines(connection, recipes) if line.name == NETWORK]


def inherited_lines(connection: sa.Connection, recipes: Recipes) -> list[Line]:
    """Those that an earlier release published under its defaults, and that nothing has replaced yet."""
    query = sa.select(tables.lines).where(tables.lines.c.in_force, tables.lines.c.recipe.not_in(recipes.keys))
    if not (others := [Line(*row) for row in connection.execute(query)]):
        return []
    inherited = {key for keys in inherited_recipes(connection) for key in keys}
    return [line for line in others if line.recipe in inherited and _is_wanted(line, recipes)]


def has_inherited_values(connection: sa.Connection, recipes: Recipes) -> bool:
    """A line may be inherited and never have had a value."""
    inherited = {line.id for line in inherited_lines(connection, recipes)}
    return bool(inherited and inherited & _with_values(connection))


def mark_in_force(connection: sa.Connection, recipes: Recipes) -> None:
    """Show these recipes' lines, to SQL readers too. An inherited line gives way only to a whole one with values."""
    current = lines.series_lines(connection, recipes) + lines.combined_lines(connection, recipes)
    chosen = {(line.name, line.band): line.id for line in current}
    inherited = inherited_lines(connection, recipes)
    measured = _with_values(connection) if inherited else set()
    for line in inherited:
        replacement = None if recipes.stands_in(line.name, line.band) else chosen.get((line.name, line.band))
        if line.id in measured and replacement not in measured:
            chosen[line.name, line.band] = line.id
    ids = set(chosen.values())
    table = tables.lines
    if changed := ids ^ set(connection.scalars(sa.select(table.c.id).where(table.c.in_force))):
        rows = [{"key": key, "in_force": key in ids} for key in sorted(changed)]
        connection.execute(table.update().where(table.c.id == sa.bindparam("key")), rows)


def _with_values(connection: sa.Connection) -> set[int]:
    dvv, key = tables.dvv, tables.lines.c.id
    # Not EXISTS, for which PostgreSQL may read the whole table.
    one = sa.select(dvv.c.day).where(dvv.c.line_id == key, dvv.c.dvv_percent.is_not(None)).order_by(dvv.c.day).limit(1)
    return set(connection.scalars(sa.select(key).where(one.scalar_subquery().is_not(None))))


def _is_wanted(line: Line, recipes: Recipes) -> bool:
    return recipes.wants(line.series) if line.series else (line.name, line.band) in recipes.combined
