"""Running tasks in processes of this machine, so that a crash costs one task and not the batch."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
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
_HANDLES = 60
"""Windows cannot wait for more than 63 pipes at once."""


def limit_threads(threads: int) -> None:
    os.environ["EEGVIEWER_THREADS"] = str(threads)
    start_blas_with_one_thread()
    one_blas_thread()


def attempt(task: Task) -> str:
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
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    limit_threads(threads)
    os.environ["TQDM_DISABLE"] = "1"  # The terminal is the parent's.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _ready(pipes: list[Any], seconds: float) -> list[Any]:
    groups = [pipes[first : first + _HANDLES] for first in range(0, len(pipes), _HANDLES)]
    return [pipe for group in groups for pipe in wait(group, seconds / len(groups))]


def run_locally(tasks: Sequence[Task], tick: Callable[[], object], cores: int) -> Outcomes:
    """A process for each core; with fewer tasks than cores, each gets threads for the spare ones."""
    # Not ProcessPoolExecutor, which fails every task when one process dies and cannot stop a running one.
    context = multiprocessing.get_context("spawn")
    waiting, tries = deque(range(len(tasks))), Counter[int]()
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}

    def start() -> Any:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, max(1, cores // len(tasks))), daemon=True)
        process.start()
        processes[ours] = process
        theirs.close()
        return ours

    def stop(pipe: Any) -> None:
        processes[pipe].kill()
        processes.pop(pipe).join()
        pipe.close()

    try:
        while waiting or busy:
            while waiting and len(busy) < cores:
                pipe = next((pipe for pipe in processes if pipe not in busy), None) or start()
                busy[pipe] = waiting.popleft()
                tries[busy[pipe]] += 1
                with suppress(OSError):  # A dead worker shows below, at the end of its pipe.
                    pipe.send(tasks[busy[pipe]])
            tick()
            for pipe in _ready(list(busy), 0.1):
                index = busy.pop(pipe)
                try:
                    failure = pipe.recv()
                except (EOFError, OSError):
                    stop(pipe)
                    if tries[index] < _TRIES:
                        waiting.append(index)
                        continue
                    failure = DIED
                yield index, failure
    finally:
        for pipe in list(processes):
            stop(pipe)
