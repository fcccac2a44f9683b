"""Progress, cancellation and the use of several cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

Progress = Callable[[float], None]
"""Called with the fraction done, several times a second. It raises `Cancelled` to stop the work."""

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cancelled(Exception):
    """The user asked for the work to stop."""


def silent(fraction: float) -> None:
    """The progress callback for work that nobody watches."""


def part(progress: Progress, index: float, count: float) -> Progress:
    """The callback for step `index` of `count` equal steps."""
    return lambda fraction: progress((index + fraction) / count)


def core_count() -> int:
    """The cores that this process may use, which on a cluster's node are not all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """The number of threads for one job: EEGVIEWER_THREADS, or the cores, capped to bound the blocks in
    memory.
    """
    asked = os.environ.get("EEGVIEWER_THREADS", "")
    return max(1, int(asked)) if asked.isdecimal() else min(core_count(), 8)


def one_blas_thread() -> AbstractContextManager[object]:
    """A context in which linear algebra uses one thread.

    Our own threads share out the work; BLAS's would compete with them, and change its rounding.
    """
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def start_blas_with_one_thread() -> None:
    """Make the copies of BLAS that this process has yet to load use one thread. Call it only in a process of
    our own.
    """
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
    os.environ.update(dict.fromkeys(names, "1"))


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], progress: Progress = silent
) -> Iterator[Result]:
    """Results in order, computed in threads a few items ahead. Keep each item under 0.2 s for Cancel."""
    threads = thread_count()
    running: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for done in range(len(items)):
            progress(done / len(items))
            while len(running) <= threads and done + len(running) < len(items):
                running.append(pool.submit(function, items[done + len(running)]))
            yield running.popleft().result()
        progress(1.0)
    finally:
        pool.shutdown(cancel_futures=True)
