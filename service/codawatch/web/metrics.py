"""Prometheus metrics, gathered when they are asked for."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from codawatch.errors import StoreError
from codawatch.results.status import Status, build_status
from codawatch.web.context import Service
from codawatch.web.vitals import Vitals


def metrics_text(service: Service) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Codawatch(service))
    return generate_latest(registry)


class _Codawatch(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterable[Metric]:
        service, status = self._service, None
        with suppress(StoreError), service.database.read() as connection:
            status = build_status(connection, service.settings)
        yield _gauge("database_up", "Whether the database answers", status is not None)
        with suppress(OSError):
            disk = shutil.disk_usage(service.settings.data_dir)
            yield _gauge("disk_free_bytes", "Free space where the data folder lies", disk.free)
            yield _gauge("disk_size_bytes", "Size of that disk", disk.total)
        yield from _of_daemon(service.vitals())
        if status:
            yield from _of_store(status)


def _of_daemon(vitals: Vitals) -> Iterator[Metric]:
    links, jobs = vitals.links, vitals.jobs
    yield _each("seedlink_connected", "Whether the link is up", "server", {s.address: s.connected for s in links})
    yield _each("seedlink_packets_total", "Packets received", "server", {s.address: s.packets for s in links})
    yield _each("seedlink_duplicates_total", "Duplicates dropped", "server", {s.address: s.duplicates for s in links})
    yield _each("deliveries_total", "Attempts to send a message", "outcome", vitals.deliveries)
    yield _each("job_failing", "Whether the job's last run failed", "job_name", {j.name: j.failing for j in jobs})
    durations = SummaryMetricFamily("codawatch_job_duration_seconds", "Time spent in each job", labels=["job_name"])
    for job in jobs:
        durations.add_metric([job.name], job.runs, job.total_s)
    yield durations


def _of_store(status: Status) -> Iterator[Metric]:
    yield _each(
        "data_age_seconds", "From the last sample to now", "channel", {c.channel: c.age_s for c in status.channels}
    )
    yield _gauge("due_hours", "Hours that wait to be correlated", status.due_hours)
    yield _gauge("due_searches", "Hours that wait to be searched for earthquakes", status.due_searches)
    yield _gauge("recomputing_bands", "Bands whose past is being measured anew", len(status.recomputing))
    yield _gauge("outbox_waiting", "Messages that wait to be delivered", status.undelivered)
    if status.last_hour:
        yield _gauge("last_hour_timestamp_seconds", "Start of the newest correlated hour", status.last_hour.timestamp())
    yield _each("dvv_percent", "The network's newest dv/v", "band", {b.band: b.dvv_percent for b in status.bands})
    yield from _decorrelation(status, "decorrelation", "The network's newest 1 - CC")
    if any(band.baseline_decorrelation is not None for band in status.bands):
        yield from _decorrelation(status, "baseline_decorrelation", "The network's newest 1 - CC against the baseline")
    levels = [alert.level for alert in status.alerts + status.technical_alerts]
    yield _each(
        "alerts_open", "Open episodes", "level", {one: levels.count(one) for one in ("watch", "warning", "technical")}
    )


def _decorrelation(status: Status, name: str, text: str) -> Iterator[Metric]:
    """As measured, which an unfinished day's short stack makes high every morning, and as rules judge it."""
    measured = {band.band: getattr(band, name) for band in status.bands}
    whole = {band.band: one for band in status.bands if (one := getattr(band, f"whole_day_{name}")) is not None}
    yield _each(name, text, "band", measured)
    yield _each(f"whole_day_{name}", f"{text}, as of a whole day", "band", measured | whole)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"codawatch_{name}", text, value)


def _each(name: str, text: str, label: str, values: Mapping[str, float | None]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"codawatch_{name}", text, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family
