"""What the bulletin says about a period's earthquakes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

import numpy as np
from matplotlib.dates import date2num
from sqlalchemy import Connection

from codawatch import times
from codawatch.config import Settings
from codawatch.config.recipes import recipes_of
from codawatch.config.seismicity import CLASSES
from codawatch.errors import NoDataError
from codawatch.figures.seismicity import CRATER, UNCLASSED, Backdrop, Hypocentres, Seismicity
from codawatch.identity import Band, Channel
from codawatch.results.amplitudes.rsam import RsamQuery, RsamRow, rsam_curves, select_series
from codawatch.results.earthquakes import catalog
from codawatch.results.earthquakes.catalog import DailyEarthquakes, EarthquakeRow
from codawatch.results.earthquakes.events import EventQuery, family_rows
from codawatch.results.maps.shown import find_map, map_days
from codawatch.science.arrays import Floats
from codawatch.science.geometry import distance_km
from codawatch.science.imaging.grid import Grid
from codawatch.store.earthquakes import classes
from codawatch.store.earthquakes.catalog import whole_days
from codawatch.store.earthquakes.classes import NetworkDay
from codawatch.store.waveforms import index

_MOST_DOTS, _MOST_RSAM = 2000, 2000
# Each step of the counts in hours, with its name and the most days that it suits.
_STEPS = ((1, "an hour", 3), (24, "a day", 200), (168, "a week", 1400), (672, "in 4 weeks", np.inf))


def read_seismicity(
    connection: Connection, settings: Settings, first: date, last: date, band: str
) -> Seismicity | None:
    """None if the period was not searched for earthquakes and the catalogue has none. `band` is that of the map."""
    crater, period = settings.volcano.crater, whole_days(first, last)
    around: list[catalog.Zone] = ["near", "distal"] if crater else []
    chosen = catalog.chosen(connection, settings, *period, *around)
    days = _network_days(connection, settings, first, last)
    rows = list(catalog.listed_rows(connection, settings, chosen.listed(_MOST_DOTS)))
    if not (days or rows):
        return None
    zones = catalog.stored_daily_rows(connection, settings, first, last) if crater else []
    sentences = [
        _of_network(connection, settings, days, first, last),
        _of_catalogue(settings, rows, zones, chosen.count()),
        _of_families(connection, settings, first, last),
    ]
    centre = crater or ((rows[0].latitude, rows[0].longitude) if rows else (0, 0))
    ground = Grid(centre[0], centre[1], cell_km=1, columns=1, rows=1)
    stations = [one for one in index.known_stations(connection).values() if one.position]
    heights = [np.nan if one.elevation_m is None else -one.elevation_m / 1000 for one in stations]
    return Seismicity(
        " ".join(filter(None, sentences)),
        *_counts(connection, settings, days, zones),
        located=_hypocentres(rows, ground) if rows else None,
        origin=CRATER if crater else f"{centre[0]:.2f}°, {centre[1]:.2f}°",
        stations_km=np.column_stack(
            [np.reshape([ground.project(one.position) for one in stations if one.position], (-1, 2)), heights]
        ),
        rsam=_rsam(connection, settings, *period),
        backdrop=_backdrop(connection, settings, Band.parse(band), first, last, ground) if rows else None,
    )


def _network_days(connection: Connection, settings: Settings, first: date, last: date) -> list[NetworkDay]:
    least = settings.events.min_stations if settings.events else 0
    return classes.network_days(connection, recipes_of(settings), first, last, least)


def _of_network(connection: Connection, settings: Settings, days: Sequence[NetworkDay], first: date, last: date) -> str:
    if not days:
        return ""
    by_class, length = sum((day.by_class for day in days), Counter[str]()), (last - first).days + 1
    hours, total = sum(day.hours for day in days), by_class.total()
    searched = f"In {hours:,.{hours < 10:d}f} hours searched, of {24 * length:,}, the network found"
    if not total:
        return f"{searched} no earthquake."
    kinds = ", ".join(f"{number:,} {name}" for name, number in by_class.most_common())
    text = f"{searched} {total:,} earthquake{'s' * (total > 1)}: {kinds}."
    if len(days) > 1:
        busiest = max(days, key=lambda day: day.by_class.total())
        text += f" The most, {busiest.by_class.total():,}, were on {busiest.day}."
    if hours >= 24 and first.toordinal() > length:
        before = _network_days(connection, settings, first - timedelta(length), first - timedelta(1))
        if (earlier_hours := sum(day.hours for day in before)) >= 24:
            earlier = 24 * sum(day.by_class.total() for day in before) / earlier_hours
            text += f" That is {24 * total / hours:,.1f} a day searched, against {earlier:,.1f} in the period before."
    return text


def _of_catalogue(
    settings: Settings, rows: Sequence[EarthquakeRow], zones: Sequence[DailyEarthquakes], total: int
) -> str:
    if not rows:
        return ""
    near, rings = sum(day.near for day in zones), settings.catalog
    text = f"The catalogue has {total:,} earthquake{'s' * (total > 1)}"
    if zones:
        text += f" within {rings.near_km if near == total else rings.distal_km:g} km of the crater"
        text += f", {near:,} of them within {rings.near_km:g} km" if near < total else ""
    if sized := [row for row in rows if row.magnitude is not None]:
        row = max(sized, key=lambda row: row.magnitude or 0)
        depth = "" if row.depth_km is None else f" at a depth of {row.depth_km:.1f} km"
        largest = f"{row.magnitude_type or 'M'} {row.magnitude:.1f} on {row.time[:10]}{depth}"
        text += f"; the largest is {largest.replace(' -', ' −')}"
    if len(rows) < total:
        text += f". Only {f'the {len(rows):,} largest' if len(sized) == len(rows) else f'{len(rows):,}'} are drawn"
    return f"{text}. Our own locations are automatic." if any(row.source != "imported" for row in rows) else f"{text}."


def _of_families(connection: Connection, settings: Settings, first: date, last: date) -> str:
    for row in family_rows(connection, settings, EventQuery(None, None, *times.whole_days(first, last)), 1):
        days = " to ".join(dict.fromkeys((row.first[:10], row.last[:10])))
        return (
            f"The largest active family is {row.family_label} of {row.channel} ({row.event_class}), "
            f"with {row.events:,} events in all, of {days}."
        )
    return ""


def _counts(
    connection: Connection, settings: Settings, days: Sequence[NetworkDay], zones: Sequence[DailyEarthquakes]
) -> tuple[str, float, Floats, dict[str, Floats]]:
    """The network's by class. If it found none, the catalogue's by zone."""
    by_class = {one.day: one.by_class for one in days if one.by_class.total()}
    daily = by_class or {one.date: Counter(near=one.near, distal=one.distal) for one in zones}
    if not daily:
        return "", 1, np.zeros(0), {}
    span = days[0].day if by_class else min(daily), days[-1].day if by_class else max(daily)
    hours, name = next((h, name) for h, name, most in _STEPS[not by_class :] if (span[1] - span[0]).days < most)
    summed: Mapping[int, Counter[str]]
    if hours == 1:
        query = EventQuery(None, None, *times.whole_days(*span))
        summed = classes.counts(connection, recipes_of(settings), query.span, times.HOUR_NS)
    else:
        summed, origin = {}, times.hours_of(span[0]).start
        for day, counts in daily.items():
            summed.setdefault(origin + (times.hours_of(day).start - origin) // hours * hours, Counter()).update(counts)
    columns = {kind: np.array([one[kind] for one in summed.values()], float) for kind in (*CLASSES, "near", "distal")}
    title = f"Earthquakes {name}, by class" if by_class else f"Located earthquakes {name}"
    starts = date2num(times.EPOCH) + np.array(list(summed)) / 24
    return title, hours / 24, starts, {kind: counts for kind, counts in columns.items() if counts.any()}


def _hypocentres(rows: Sequence[EarthquakeRow], ground: Grid) -> Hypocentres:
    return Hypocentres(
        times=date2num([datetime.fromisoformat(row.time) for row in rows]),
        km=np.array([(*ground.project((row.latitude, row.longitude)), row.depth_km) for row in rows], float),
        magnitudes=np.array([row.magnitude for row in rows], float),
        classes=[row.event_class or UNCLASSED for row in rows],
    )


def _rsam(
    connection: Connection, settings: Settings, start: datetime | None, end: datetime | None
) -> tuple[str, str, Floats, Floats] | None:
    """Of the nearest channel to the crater that has some, in its highest band."""
    stations, crater = index.known_stations(connection), settings.volcano.crater

    def rank(channel: str) -> tuple[float, bool]:
        site = stations.get(Channel.parse(channel).station_id)
        return distance_km(crater, site.position) if crater and site and site.position else np.inf, channel[-1] != "Z"

    for channel, band in sorted(dict(select_series(connection, None)).items(), key=lambda one: rank(one[0])):
        for curve in rsam_curves(connection, RsamQuery(channel, band, start, end, _MOST_RSAM)):
            if len(rows := list(curve.rows())) > 2:
                return f"RSAM at {channel}, {band} Hz", *_rsam_line([row for row in rows if row.unit == rows[-1].unit])
    return None


def _rsam_line(rows: Sequence[RsamRow]) -> tuple[str, Floats, Floats]:
    """With a NaN in each gap. Thinning leaves steps of a few times the usual one."""
    unit, factor = ("counts", 1) if rows[0].unit == "counts" else ("µm/s", 1e6)
    days, values = date2num([row.time for row in rows]), factor * np.array([row.rsam for row in rows])
    steps, most = np.diff(days), 6 if len(rows) > _MOST_RSAM / 2 else 1.5
    gaps = 1 + np.flatnonzero(steps > most * np.median(steps if len(steps) else 0))
    return unit, np.insert(days, gaps, np.nan), np.insert(values, gaps, np.nan)


def _backdrop(
    connection: Connection, settings: Settings, band: Band, first: date, last: date, ground: Grid
) -> Backdrop | None:
    """The period's last stored map."""
    if not (days := [day for day in map_days(connection, settings, band, "dvv") if first <= day <= last]):
        return None
    try:
        found = find_map(connection, settings, band, "dvv", (days[-1], days[-1]))
    except NoDataError:
        return None
    grid, values = found.grid, found.masked(settings, found.image.values)
    middle, half = (
        ground.project((grid.latitude, grid.longitude)),
        grid.cell_km * np.array([grid.columns, grid.rows]) / 2,
    )
    (west, south), (east, north) = middle - half, middle + half
    # The scale spans the errors at least, so that noise stays pale.
    limit = np.nan_to_num([np.abs(values), 2 * found.masked(settings, found.image.error)]).max()
    title = f"dv/v (%), {band} Hz, {days[-1]:%d %b}"
    return Backdrop(title, values.reshape(grid.rows, -1), (west, east, south, north), float(limit) or 1)
