"""APScheduler, made safe against a system clock that steps."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from codawatch import times
from codawatch.daemon.jobs import Job


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now. The stock trigger would list every run that a step forward has skipped."""

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval if previous_fire_time else now


class Schedule:
    def __init__(self, jobs: Sequence[Job]) -> None:
        # By default APScheduler drops a run that is a second late, and counts in local time.
        defaults = {"misfire_grace_time": None, "coalesce": True, "max_instances": 1}
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults=defaults, executors={"default": ThreadPoolExecutor(len(jobs))}
        )
        self._skew_s = time.time() - time.monotonic()
        for job in jobs:
            self._scheduler.add_job(job.__call__, _Every(job.interval_s), id=job.name)
        self._scheduler.start()

    def follow_clock(self) -> None:
        """After a step back, every job would sleep until the clock had caught up again."""
        before_s, self._skew_s = self._skew_s, time.time() - time.monotonic()
        if self._skew_s < before_s - 1:
            for job in self._scheduler.get_jobs():
                job.modify(next_run_time=times.now())

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)
