"""Run hourly jobs in this process or in a pool, with few of them in flight."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from codawatch.errors import CodawatchError
from codawatch.pipeline.hourly import correlate_hour
from codawatch.pipeline.task import HourResult, HourTask


def run_tasks(tasks: Iterable[HourTask], workers: int) -> Iterator[HourResult]:
    """The results, in the order of the tasks."""
    if workers == 1:
        yield from map(correlate_hour, tasks)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_become_worker)
    try:
        pending: deque[Future[HourResult]] = deque()
        for task in tasks:
            pending.append(pool.submit(correlate_hour, task))
            if len(pending) >= 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise CodawatchError("a worker died, perhaps for lack of memory; run the command again to resume") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _become_worker() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and winds the pool down
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
