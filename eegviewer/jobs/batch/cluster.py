"""Running tasks on a Dask cluster whose workers share the disk."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.batch.workers import DIED, Outcomes, Runner, Task, attempt, limit_threads

CONNECT_SECONDS = 10.0


def _on_worker(task: Task, version: str) -> str:
    """Run a task on a cluster's worker, and return why it failed; empty if it did not."""
    if version != __version__:
        return (
            f"The worker has eegviewer {__version__}, not {version}; install the same version on every node."
        )
    limit_threads(1)
    return attempt(task)


def _run(
    client: Any, say: Callable[[str], object], tasks: Sequence[Task], tick: Callable[[], object]
) -> Outcomes:
    """Submit the tasks to Dask, and yield each one's index and failure as it ends."""
    from distributed import KilledWorker, as_completed

    if tasks and not client.nthreads():
        say("The scheduler has no workers yet; waiting for one.")
    # A partial is opaque to Dask, which would otherwise take the task's fields apart.
    indices = {
        client.submit(partial(_on_worker, task, __version__), key=f"eegviewer-{client.id}-{index}"): index
        for index, task in enumerate(tasks)
    }
    for future in as_completed(list(indices), loop=client.loop):
        tick()
        if future.cancelled():
            raise EegViewerError("The connection to the scheduler was lost; run the batch again to resume.")
        try:
            failure = future.result()
        except KilledWorker:
            failure = DIED
        except Exception as error:
            # A task reports its own failures, so this one is the cluster's and would befall them all.
            raise EegViewerError(
                "The cluster cannot run the jobs; are eegviewer and Dask installed alike for the scheduler "
                f"and every worker? It says: {error}"
            ) from error
        # Released at once, or Dask would compute it again if the worker that holds the outcome died.
        index = indices.pop(future)
        future.release()
        yield index, failure


@contextmanager
def connected(address: str, say: Callable[[str], object]) -> Iterator[Runner]:
    """Connect to a scheduler, and give a function that runs tasks there.

    Dask hands the tasks of a worker that dies to the others.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise EegViewerError('--scheduler needs Dask: pip install "eegviewer[cluster]"') from error
    # Its own log would repeat, as tracebacks, what is reported here in a line.
    for part in ("client", "batched"):
        logging.getLogger(f"distributed.{part}").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise EegViewerError(f"No Dask scheduler answers at {address} ({error}).") from error
    with client:
        yield partial(_run, client, say)
