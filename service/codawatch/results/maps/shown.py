"""The map that a reader gets: a stored one, or else one that is made now."""

from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.errors import NoDataError, ShapeError
from codawatch.identity import Band
from codawatch.results.maps.ground import GroundMap, Period
from codawatch.results.maps.mapper import DUE, Mapper
from codawatch.store.correlation import progress
from codawatch.store.maps import daily


def find_map(
    connection: Connection,
    settings: Settings,
    band: Band,
    quantity: str,
    period: Period,
    baseline: Period | None = None,
    method: str | None = None,
) -> GroundMap:
    """The stored map if there is a current or an inherited one, and else a new one. NoDataError says why neither."""
    recipe, day = recipes_of(settings).maps[band], period[0]
    usual = day == period[1] and baseline is None and method in (None, settings.maps.method)
    stored = daily.read_map(connection, recipe.key, day, quantity) if usual else None
    if stored and not stored.reason and day not in progress.days_due(connection, recipe.key, DUE):
        return GroundMap.restored(stored)
    key = daily.inherited_maps(connection, recipe, quantity).get(day) if usual else None
    inherited = daily.read_map(connection, key, day, quantity) if key else None
    # Without the job that would replace it, an inherited map serves only where no new one can be made.
    if not (inherited and settings.maps.enabled):
        try:
            return Mapper(connection, settings, band, baseline, period[0]).map(quantity, period, method)
        except (NoDataError, ShapeError) as error:
            if not inherited:
                raise NoDataError(f"no map: {error}") from None
    return replace(GroundMap.restored(inherited), earlier_defaults=True)


def map_days(connection: Connection, settings: Settings, band: Band, quantity: str) -> list[date]:
    """The days that have a stored map, of these settings or inherited."""
    recipe = recipes_of(settings).maps[band]
    return sorted(
        [*daily.mapped_days(connection, recipe.key, quantity), *daily.inherited_maps(connection, recipe, quantity)]
    )


def largest_drop(connection: Connection, settings: Settings, band: str, day: date) -> str | None:
    """In words, for an alert. It is measured afresh, since the stored map may be an hour behind.

    It is always by `transport`: the lowest cell of the other methods can be twice the truth.
    """
    if not settings.maps.enabled:
        return None
    try:
        mapper = Mapper(connection, settings, Band.parse(band), since=day)
        return mapper.map("dvv", (day, day), "transport").place(settings)
    except (NoDataError, ShapeError, MemoryError):
        return None
