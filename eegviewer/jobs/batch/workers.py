"""Running tasks in processes of this machine, so that a crash costs one task and not the batch."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Container, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from eegviewer.core.errors import describe
from eegviewer.core.progress import one_blas_thread, start_blas_with_one_thread

Task = Callable[[], object]
Outcomes = Generator[tuple[int, str], None, None]
"""Each task's index as it ends, and why it failed; empty if it did not."""
Runner = Callable[[Sequence[Task], Callable[[], object]], Outcomes]
"""Its second argument is called while it waits, and may raise to stop it."""
DIED = "Its worker died each time it was tried, perhaps for lack of memory; try fewer jobs or channels."
_TRIES = 2
_TICK_SECONDS = 0.1
_HANDLES = 60
"""Windows cannot wait for more than 63 pipes at once."""


def limit_threads(threads: int) -> None:
    """Keep this process to this many threads of its own, and one for linear algebra."""
    os.environ["EEGVIEWER_THREADS"] = str(threads)
    start_blas_with_one_thread()
    one_blas_thread()


def attempt(task: Task) -> str:
    """Run a task, and return why it failed; empty if it did not."""
    try:
        task()
    except Exception as error:
        return describe(error)
    return ""


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Any, threads: int) -> None:
    """Run each task that comes through the pipe and send back its failure, until the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    limit_threads(threads)
    os.environ["TQDM_DISABLE"] = "1"  # The terminal is the parent's.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _ready(pipes: list[Any], seconds: float) -> list[Any]:
    """Return the pipes that have something to read, after waiting up to this many seconds in all."""
    groups = [pipes[first : first + _HANDLES] for first in range(0, len(pipes), _HANDLES)]
    ready: list[Any] = []
    for group in groups:
        ready += wait(group, seconds / len(groups))
    return ready


class _WorkerPool:
    """Worker processes, each known by the pipe to it.

    ProcessPoolExecutor would fail every task when one process dies, and cannot stop a running one.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._processes: dict[Any, Any] = {}

    def idle_pipe(self, busy: Container[Any]) -> Any:
        """Return the pipe to a worker that is not busy, which is started if there is none."""
        for pipe in self._processes:
            if pipe not in busy:
                return pipe

        context = multiprocessing.get_context("spawn")
        pipe, worker_end = context.Pipe()
        process = context.Process(target=_serve, args=(worker_end, self._threads), daemon=True)
        process.start()
        self._processes[pipe] = process
        worker_end.close()
        return pipe

    def stop(self, pipe: Any) -> None:
        """End one worker, whatever it is doing."""
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def stop_all(self) -> None:
        """End every worker."""
        for pipe in list(self._processes):
            self.stop(pipe)


def run_locally(tasks: Sequence[Task], tick: Callable[[], object], cores: int) -> Outcomes:
    """Run the tasks in a process for each core, and yield each one's index and failure as it ends.

    With fewer tasks than cores, each gets threads for the spare ones. `tick` is called while it waits.
    """
    if not tasks:
        return
    pool = _WorkerPool(threads=max(1, cores // len(tasks)))
    waiting = deque(range(len(tasks)))
    tries = Counter[int]()
    task_by_pipe: dict[Any, int] = {}

    try:
        while waiting or task_by_pipe:
            while waiting and len(task_by_pipe) < cores:
                pipe = pool.idle_pipe(busy=task_by_pipe)
                index = waiting.popleft()
                task_by_pipe[pipe] = index
                tries[index] += 1
                with suppress(OSError):  # A dead worker shows below, at the end of its pipe.
                    pipe.send(tasks[index])

            tick()
            for pipe in _ready(list(task_by_pipe), _TICK_SECONDS):
                index = task_by_pipe.pop(pipe)
                try:
                    failure = pipe.recv()
                except (EOFError, OSError):
                    pool.stop(pipe)
                    if tries[index] < _TRIES:
                        waiting.append(index)
                        continue
                    failure = DIED
                yield index, failure
    finally:
        pool.stop_all()
