"""The one process: SeedLink threads, scheduled jobs and the web server."""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from datetime import UTC
from typing import Self

from apscheduler.schedulers.background import BackgroundScheduler
from pydantic_core import to_jsonable_python

from codawatch import times
from codawatch.alerts.delivery import Courier
from codawatch.alerts.destinations import check_destinations
from codawatch.config import Settings
from codawatch.daemon.intake import build_ingest, intake_jobs
from codawatch.daemon.jobs import Job
from codawatch.daemon.watchdog import Watchdog
from codawatch.daemon.webserver import WebServer
from codawatch.errors import CodawatchError, StoreError
from codawatch.pipeline.live import LivePipeline
from codawatch.pipeline.stations import load_metadata
from codawatch.store.database import Database
from codawatch.store.runtime import write_note
from codawatch.waveforms.buffer import Buffer
from codawatch.web.app import create_app
from codawatch.web.context import Service

log = logging.getLogger(__name__)

_FINISH_S = 4


class Daemon:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parts = ExitStack()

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
            if not self._web.alive() or not self._ingest.alive():
                raise CodawatchError(f"the {'ingest' if self._web.alive() else 'web server'} has stopped")

    def hindrances(self) -> list[str]:
        return [f"the {job.name} job is failing" for job in self._jobs if job.error]

    def _start(self, parts: ExitStack) -> None:
        settings = self._settings
        check_destinations(settings)
        metadata = load_metadata(settings)
        self._database = parts.enter_context(Database.open(settings.database_url))
        self._web = WebServer(create_app(Service(settings, self._database, self.hindrances)), settings.api)
        parts.callback(self._web.stop)
        settings.buffer_dir.mkdir(parents=True, exist_ok=True)
        buffer = Buffer(settings.buffer_dir)
        parts.callback(buffer.close)
        self._ingest = build_ingest(settings, buffer, metadata)
        self._pipeline = LivePipeline(self._database, settings, metadata, buffer)
        self._jobs = [
            Job("pipeline", self._pipeline.run_once, settings.schedule.poll_s),
            Job("delivery", Courier(self._database, settings).deliver, min(settings.schedule.poll_s, 2)),
            Job(
                "watchdog",
                Watchdog(self._database, settings, self._pipeline, self._ingest.states).check,
                min(2 * settings.schedule.poll_s, 10),
            ),
            *intake_jobs(settings, buffer, self._pipeline.use_metadata),
            Job("status", self._note_state, min(settings.schedule.poll_s, 10)),
        ]
        self._ingest.start()
        parts.callback(self._ingest.stop)
        parts.callback(self._stop_jobs, self._schedule())
        self._web.start()
        if not settings.seedlink.servers:
            log.warning("seedlink.servers is empty: serving what is stored, and receiving nothing")

    def _schedule(self) -> BackgroundScheduler:
        # By default APScheduler drops a run that is a second late, and counts in local time.
        defaults = {"misfire_grace_time": None, "coalesce": True, "max_instances": 1}
        scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
        for job in self._jobs:
            scheduler.add_job(job.__call__, "interval", seconds=job.interval_s, id=job.name, next_run_time=times.now())
        scheduler.start()
        return scheduler

    def _stop_jobs(self, scheduler: BackgroundScheduler) -> None:
        self._pipeline.stopping.set()
        scheduler.shutdown(wait=False)
        deadline_s = time.monotonic() + _FINISH_S
        while any(job.running for job in self._jobs) and time.monotonic() < deadline_s:
            time.sleep(0.05)
        with suppress(StoreError), self._database.write() as connection:
            write_note(connection, "daemon", None)

    def _note_state(self) -> None:
        state = {
            "servers": to_jsonable_python(self._ingest.states()),
            "problems": [f"{job.name}: {job.error}" for job in self._jobs if job.error],
        }
        with self._database.write() as connection:
            write_note(connection, "daemon", state)
