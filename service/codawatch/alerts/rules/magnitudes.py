"""The curve of the `magnitude` metric: each day's largest near or distal earthquake, imported or our own."""

from datetime import date, timedelta

from sqlalchemy import Connection

from codawatch import times
from codawatch.alerts.rules.curves import Curve, Point
from codawatch.config import Settings
from codawatch.config.alerting import Rule
from codawatch.config.recipes import recipes_of
from codawatch.science.geometry import distance_km
from codawatch.store.correlation import progress
from codawatch.store.earthquakes import catalog

CURVE = "the catalogue"


def largest_by_day(connection: Connection, settings: Settings, first: date) -> dict[date, float]:
    start = times.whole_days(first, first)[0] if first > date.min else None
    return catalog.largest_magnitudes(connection, start, _ring(settings))


def largest_of_day(connection: Connection, settings: Settings, day: date) -> catalog.Listed | None:
    parts = catalog.listed(connection, *times.whole_days(day, day), _ring(settings), largest=1)
    return next((part[0] for part in list(parts) if part[0].earthquake.magnitude is not None), None)


def describe_largest(connection: Connection, settings: Settings, day: date) -> list[str]:
    """The day's largest earthquake in words, if it has one."""
    if (largest := largest_of_day(connection, settings, day)) is None:
        return []
    crater, one = settings.volcano.crater, largest.earthquake
    words = [f"{one.magnitude_type or 'M'} {one.magnitude:.1f} at {one.time:%Y-%m-%d %H:%M:%S} UTC"]
    words += [f"{distance_km(crater, one.position):.1f} km from the crater"] if crater else []
    words += [] if one.depth_km is None else [f"at a depth of {one.depth_km:.1f} km"]
    return [", ".join([*words, "located automatically" if largest.is_own else "by the imported catalogue"])]


def magnitude_curve(connection: Connection, settings: Settings, rule: Rule, first: date) -> Curve:
    """A day without a magnitude lies on the quiet side, or an alert could only end with a small earthquake."""
    largest = largest_by_day(connection, settings, first)
    hour = progress.newest_hour(connection, recipes_of(settings).hourly.key, correlated=False)
    if not (days := [*largest, *([] if hour is None else [times.day_of(hour)])]):
        return Curve(CURVE, "", [])
    start, last, quiet = min(days) if first == date.min else first, max(days), min(0.0, rule.recovery - 0.1)
    every = (start + timedelta(n) for n in range((last - start).days + 1))
    return Curve(CURVE, "", [Point(day, largest.get(day, quiet), None, day == last) for day in every])


def _ring(settings: Settings) -> catalog.Ring | None:
    """Without a crater, every earthquake counts."""
    crater = settings.volcano.crater
    return catalog.Ring(crater, within_km=settings.catalog.distal_km) if crater else None
