"""Running a detector over a cohort: what is done already, what is left, and what failed."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.batch.results import (
    REPORT,
    SUMMARY,
    RecordingDetections,
    Results,
    assign_names,
    named_after,
    set_aside,
)
from eegviewer.jobs.batch.workers import Runner
from eegviewer.jobs.cohort.members import Member

_COMPANIONS = (".eeg", ".dat", ".vmrk", ".vhdr", ".fdt", ".lay", ".set", ".head", ".dap")
"""The other files of formats that keep their header and their samples apart."""


@dataclass(frozen=True)
class BatchJob:
    member: Member
    key: str
    detect: Callable[[], RecordingDetections]
    """It is sent to another process."""


@dataclass
class BatchOutcome:
    done: int = 0
    reused: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    report: str = REPORT
    """The name of the page in the results' folder."""

    def __str__(self) -> str:
        return f"{self.done} done, {self.reused} reused, {len(self.failures)} failed"


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    """Size and time of change stand for a recording's content, which is too long to read twice."""
    stamps = []
    with suppress(OSError, ValueError):
        parts = sorted(path.rglob("*")) if path.is_dir() else []
        ends = (*_COMPANIONS, *map(str.upper, _COMPANIONS))
        for file in filter(Path.is_file, [path, *parts, *map(path.with_suffix, ends)]):
            stamps.append((file.name, file.stat().st_size, file.stat().st_mtime_ns))
        if path.suffix.lower() == ".timeline":
            with suppress(EegViewerError):
                stamps += [stamp for part in open_recording(path).parts for stamp in _stamps(part.path)]
    return stamps


def job_key(recording: Path, options: Mapping[str, Any]) -> str:
    """Equal keys give equal results. `options` is plain data, with other files as their digests."""
    text = json.dumps([__version__, _stamps(recording), options], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def name_jobs(results: Results, jobs: Sequence[BatchJob]) -> dict[str, BatchJob]:
    """By the name of their results. A recording that was moved is known by its key, and keeps its name."""
    unclaimed = {job.key: named_after(job.member) for job in jobs}
    known = results.members()
    earlier = {named_after(member): name for name, member in known.items()}
    for path, name in list(earlier.items()):
        record = None if known[name].path.exists() else results.record(name)
        if record and (moved := unclaimed.pop(record.key, None)) and moved not in earlier:
            earlier[moved] = earlier.pop(path)
    return dict(zip(assign_names([named_after(job.member) for job in jobs], earlier), jobs, strict=True))


@contextmanager
def claimed(results: Results) -> Iterator[None]:
    """Make the folder, and keep a second batch out of it."""
    from filelock import FileLock, Timeout

    try:
        results.private.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EegViewerError(f"Cannot use {results.folder} as a folder: {error.strerror}.") from error
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(results.private / "lock").acquire(timeout=0))
        except Timeout as error:
            raise EegViewerError(f"Another batch is writing to {results.folder}.") from error
        except NotImplementedError:
            pass  # Some clusters' disks have no locks.
        yield


def _perform(results: Results, name: str, job: BatchJob) -> None:
    results.save(name, job.key, job.detect())


def run_batch(
    results: Results,
    jobs: Mapping[str, BatchJob],
    runner: Runner,
    advanced: Callable[[int], object],
    say: Callable[[str], object],
    progress: Progress = silent,
) -> BatchOutcome:
    """`advanced` is told how many recordings have ended, and `say` each failure and warning as it comes."""
    outcome = BatchOutcome()
    for path in filter(Path.is_file, (results.folder / SUMMARY, results.folder / REPORT)):
        # An interrupted batch must not leave the summary of an earlier one.
        with suppress(PermissionError):  # It is open in another program, which is reported at the end.
            if results.manifest.exists():
                path.unlink()
            else:
                say(f"warning: {set_aside(path)}")
    results.save_members(results.members() | {name: job.member for name, job in jobs.items()})
    left = [name for name, job in jobs.items() if not results.is_finished(name, job.key)]
    # The longest first, so that no core is left with one of them at the end.
    left.sort(key=lambda name: -sum(size for _, size, _ in _stamps(jobs[name].member.path)))
    outcome.reused = len(jobs) - len(left)
    advanced(outcome.reused)
    done = outcome.reused
    tasks = [partial(_perform, results, name, jobs[name]) for name in left]
    with closing(runner(tasks, lambda: progress(done / len(jobs)))) as ended:
        for index, failure in ended:
            name, done = left[index], done + 1
            record = None if failure else results.record(name)
            if record is None or record.key != jobs[name].key:
                outcome.failures[name] = (
                    failure or "Its result is not in the folder; do the workers share this disk?"
                )
                say(f"skipped {jobs[name].member.path}: {outcome.failures[name]}")
            for note in record.notes if record and name not in outcome.failures else results.withdraw(name):
                say(f"warning: {name}: {note}")
            advanced(done)
    outcome.done = len(left) - len(outcome.failures)
    results.sweep()
    return outcome
