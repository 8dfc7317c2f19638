"""The one process: SeedLink threads, scheduled jobs and the web server."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import datetime
from typing import Self

from pydantic_core import to_jsonable_python

from codawatch.alerts.delivery.destinations import check_destinations
from codawatch.alerts.delivery.sender import Sender
from codawatch.config import Settings
from codawatch.config.recipes import results_key
from codawatch.daemon.aside import Aside
from codawatch.daemon.inputs import build_ingest, intake_jobs
from codawatch.daemon.jobs import Job
from codawatch.daemon.outage import OutageWatch
from codawatch.daemon.schedule import Schedule
from codawatch.daemon.seismicity import Seismicity
from codawatch.daemon.systemd import notify_systemd
from codawatch.daemon.watchdog import LOCK_WAIT_S, Watchdog
from codawatch.daemon.webserver import WebServer
from codawatch.errors import CodawatchError, InUseError, SchemaError, StoreError
from codawatch.identity import Channel
from codawatch.locking import sole_use
from codawatch.pipeline.live import LivePipeline
from codawatch.pipeline.stations import stored_metadata
from codawatch.pipeline.workers import memory
from codawatch.store.claim import Claim
from codawatch.store.database import Database
from codawatch.store.runtime import note_clock, write_note
from codawatch.waveforms.buffer.rolling import Buffer
from codawatch.waveforms.metadata.epochs import Metadata
from codawatch.web.app import create_app
from codawatch.web.context import Service
from codawatch.web.vitals import JobVitals, LinkVitals, Vitals

log = logging.getLogger(__name__)

_FINISH_S = 3
_QUICK_JOB_S = 60


class Daemon:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parts = ExitStack()
        self._fatal: CodawatchError | None = None

    def __enter__(self) -> Self:
        with ExitStack() as parts:
            self._start(parts)
            self._parts = parts.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    @property
    def url(self) -> str:
        return self._web.url

    def supervise(self, stop: threading.Event) -> None:
        """Wait for `stop`. If a part dies, fail, so that the service manager starts us afresh."""
        while not stop.wait(0.5):
            self._schedule.follow_clock()
            self._feed_systemd()
            if self._fatal:
                raise self._fatal
            if not self._web.alive() or not self._ingest.alive():
                raise CodawatchError(f"the {'ingest' if self._web.alive() else 'web server'} has stopped")

    def vitals(self) -> Vitals:
        return Vitals(
            jobs=[
                JobVitals(job.name, job.runs, job.total_s, bool(job.problem), job.is_hung, job.problem)
                for job in self._jobs
            ],
            links=[LinkVitals(s.address, s.connected, s.packets, s.duplicates) for s in self._ingest.states()],
            deliveries={"sent": self._sender.sent, "failed": self._sender.failures},
            buffer_failing=self._buffer.is_failing,
        )

    def _start(self, parts: ExitStack) -> None:
        settings = self._settings
        # With the default 5 ms, an answer waits that long for the hourly job at each turn of the event loop.
        sys.setswitchinterval(0.0005)
        memory.share_between_threads()
        check_destinations(settings)
        settings.buffer_dir.mkdir(parents=True, exist_ok=True)
        parts.enter_context(sole_use(settings.buffer_dir / ".lock", f"the buffer {settings.buffer_dir}"))
        self._metadata = metadata = stored_metadata(settings)
        self._buffer = Buffer(settings.buffer_dir)
        parts.callback(self._buffer.close)
        self._database = parts.enter_context(Database(settings.database_url))
        self._claim = Claim(self._database)
        parts.callback(self._claim.release)
        self._first_claim()
        aside = Aside()
        parts.callback(aside.close)
        service = Service(settings, self._database, self.vitals, aside.run, self._sensitivity)
        self._web = WebServer(create_app(service), settings.api)
        parts.callback(self._web.stop)
        self._ingest = build_ingest(settings, self._buffer, metadata)
        self._pipeline = LivePipeline(self._database, settings, metadata, self._buffer, is_paced=True)
        self._seismicity = Seismicity(self._database, settings, metadata, self._buffer, self._pipeline.precedence)
        self._sender = Sender(self._database, settings)
        self._jobs = self._make_jobs()
        self._ingest.start()
        parts.callback(self._ingest.stop)
        self._schedule = Schedule(self._jobs)
        parts.callback(self._stop_jobs)
        self._web.start()
        notify_systemd("READY=1")
        if not settings.seedlink.servers:
            source = "only what the FDSN service has" if settings.fdsn.brings_data else "nothing"
            log.warning("seedlink.servers is empty: serving what is stored, and receiving %s", source)

    def _first_claim(self) -> None:
        """A daemon that has run here before keeps the waveforms coming while its database is away."""
        try:
            self._claim.renew()
        except StoreError as error:
            if isinstance(error, InUseError | SchemaError) or not self._buffer.cursors():
                raise

    def _make_jobs(self) -> list[Job]:
        poll_s, used_s = self._settings.schedule.poll_s, self._database.last_used_s
        hung_s = 60 * self._settings.health.hung_job_minutes
        work = {"pipeline": self._pipeline.run_once, "maps": self._pipeline.map_once}
        work |= {name: self._healed(action) for name, action in self._seismicity.actions().items()}
        working = [Job(name, self._claimed(action), poll_s, hung_s, used_s) for name, action in work.items()]
        working += intake_jobs(self._settings, self._buffer, self._use_metadata)
        calls = self._seismicity.calls
        watchdog = Watchdog(
            self._database, self._settings, self._pipeline, self._ingest.states, lambda: [*working, *calls]
        )
        quick_s = min(hung_s, _QUICK_JOB_S)
        alerting = [
            Job("database", self._keep_claim, min(poll_s, 5), quick_s, used_s),
            Job("watchdog", lambda: watchdog.check(self._claim.held), min(2 * poll_s, 10), quick_s, used_s),
            Job("delivery", self._claimed(self._sender.deliver), min(poll_s, 2), quick_s, used_s),
        ]
        return [
            *alerting,
            *working,
            Job("outages", OutageWatch(self._settings, alerting).check, min(poll_s, 2), quick_s),
            Job("status", self._claimed(self._note_state), min(poll_s, 10), quick_s, used_s),
        ]

    def _feed_systemd(self) -> None:
        """Only a restart ends a thread that hangs. By then its alert has had time to go out."""
        if all(job.still_s < 60 * self._settings.health.hung_job_minutes for job in self._jobs):
            notify_systemd("WATCHDOG=1")

    def _healed(self, action: Callable[[], None]) -> Callable[[], None]:
        return lambda: action() if self._pipeline.is_healed else None

    def _sensitivity(self, channel: Channel, when: datetime) -> float | None:
        sensor = self._metadata.sensor(channel, when)
        return sensor.sensitivity if sensor else None

    def _use_metadata(self, metadata: Metadata) -> None:
        self._metadata = metadata
        self._pipeline.use_metadata(metadata)
        self._seismicity.use_metadata(metadata)

    def _claimed(self, action: Callable[[], None]) -> Callable[[], None]:
        return lambda: action() if self._claim.held else None

    def _keep_claim(self) -> None:
        try:
            self._claim.renew()
        except (InUseError, SchemaError) as error:
            self._fatal = error

    def _stop_jobs(self) -> None:
        self._pipeline.stopping.set()
        self._schedule.stop()
        deadline_s = time.monotonic() + _FINISH_S
        while any(job.running for job in self._jobs) and time.monotonic() < deadline_s:
            time.sleep(0.05)
        last_note = threading.Thread(target=self._claimed(self._note_stop), daemon=True)
        last_note.start()
        last_note.join(1)

    def _note_stop(self) -> None:
        with suppress(StoreError), self._database.write() as connection:
            write_note(connection, "daemon", None)

    def _note_state(self) -> None:
        state = {
            "servers": to_jsonable_python(self._ingest.states()),
            "problems": [f"{job.name}: {job.problem}" for job in self._jobs if job.problem],
            "results": results_key(self._settings),  # for `prune`
        }
        with self._database.write(LOCK_WAIT_S) as connection:
            write_note(connection, "daemon", state)
            note_clock(connection)
