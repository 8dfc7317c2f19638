"""Run pure functions in this process or in a pool, with few calls in flight."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from codawatch.errors import CodawatchError
from codawatch.pipeline.workers.memory import keep_freed_memory

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """`submit` takes a function and its argument, and returns a future. Without it, calls are made here."""

    submit: Callable[..., Any] | None = None
    in_flight: Callable[[], int] = lambda: 1

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """The results, in the order of the tasks. Tasks are drawn only as results are taken, which bounds memory."""
        if self.submit is None:
            yield from map(function, tasks)
            return
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(self.submit(function, task))
            while len(pending) >= self.in_flight():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


INLINE = Pool()


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    keep_freed_memory()
    if workers == 1:
        yield INLINE
        return
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_become_worker)
    try:
        yield Pool(executor.submit, lambda: 3 * workers)
    except BrokenExecutor:
        raise CodawatchError("a worker died, perhaps for lack of memory; run the command again to resume") from None
    finally:
        executor.shutdown(cancel_futures=True)


def modest_worker(niceness: int) -> ProcessPoolExecutor:
    """One process that gives way to this one."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _become_modest, (niceness,))


def use_one_thread() -> None:
    """Our products are small, and idle BLAS threads spin."""
    import_module("scipy.linalg")
    import_module("threadpoolctl").threadpool_limits(1)


def _become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C and winds the pool down
    keep_freed_memory()
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        use_one_thread()
    threading.Thread(target=_follow_parent, daemon=True).start()


def _become_modest(niceness: int) -> None:
    with suppress(OSError):
        os.nice(niceness)
    _become_worker()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
