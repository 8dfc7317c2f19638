"""UTC time. Samples are timed in integer nanoseconds, and an hour is its number since 1970."""

from datetime import UTC, date, datetime, timedelta

SECOND_NS = 1_000_000_000
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> datetime:
    """The wall clock: for ages and waits, never for choosing data."""
    return datetime.now(UTC)


def from_ns(time_ns: int) -> datetime:
    return EPOCH + timedelta(microseconds=time_ns // 1000)


def to_ns(time: datetime) -> int:
    return (time - EPOCH) // timedelta(microseconds=1) * 1000


def hour_start(hour: int) -> datetime:
    return EPOCH + timedelta(hours=hour)


def day_of(hour: int) -> date:
    return hour_start(hour).date()


def hours_of(day: date) -> range:
    first = (day - EPOCH.date()).days * 24
    return range(first, first + 24)


def whole_days(first: date, last: date) -> tuple[datetime, datetime]:
    """The first and the last moment of some days."""
    return datetime.combine(first, datetime.min.time(), UTC), datetime.combine(last, datetime.max.time(), UTC)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def iso_ms(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def duration(seconds: float) -> str:
    """A rough length of time, for people."""
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
