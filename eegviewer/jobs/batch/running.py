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
    """The work on one recording. `key` is equal for jobs that give equal results."""

    member: Member
    key: str
    detect: Callable[[], RecordingDetections]
    """It is sent to another process."""


@dataclass
class BatchOutcome:
    """How many recordings were done and reused, and by name why each of the others failed."""

    done: int = 0
    reused: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    report: str = REPORT
    """The name of the page in the results' folder."""

    def __str__(self) -> str:
        return f"{self.done} done, {self.reused} reused, {len(self.failures)} failed"


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    """Return the name, size in bytes and time of change of each file of a recording.

    They stand for its content, which is too long to read twice.
    """
    stamps = []
    with suppress(OSError, ValueError):
        files_inside = sorted(path.rglob("*")) if path.is_dir() else []
        suffixes = [*_COMPANIONS, *(suffix.upper() for suffix in _COMPANIONS)]
        companions = [path.with_suffix(suffix) for suffix in suffixes]
        for file in [path, *files_inside, *companions]:
            if file.is_file():
                status = file.stat()
                stamps.append((file.name, status.st_size, status.st_mtime_ns))

        if path.suffix.lower() == ".timeline":
            with suppress(EegViewerError):
                for part in open_recording(path).parts:
                    stamps += _stamps(part.path)
    return stamps


def job_key(recording: Path, options: Mapping[str, Any]) -> str:
    """Return a digest that is equal for equal results. `options` is plain data, with other files as their
    digests.
    """
    text = json.dumps([__version__, _stamps(recording), options], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def name_jobs(results: Results, jobs: Sequence[BatchJob]) -> dict[str, BatchJob]:
    """Return the jobs by the names of their results. A moved recording is known by its key, and keeps its name."""
    paths_by_key = {job.key: named_after(job.member) for job in jobs}
    earlier_members = results.members()
    earlier_names = {named_after(member): name for name, member in earlier_members.items()}

    for old_path, name in list(earlier_names.items()):
        if earlier_members[name].path.exists():
            continue
        record = results.record(name)
        new_path = paths_by_key.pop(record.key, None) if record else None
        if new_path and new_path not in earlier_names:
            earlier_names[new_path] = earlier_names.pop(old_path)

    names = assign_names([named_after(job.member) for job in jobs], earlier_names)
    return dict(zip(names, jobs, strict=True))


@contextmanager
def claimed(results: Results) -> Iterator[None]:
    """Make the folder, and keep a second batch out of it."""
    from filelock import FileLock, Timeout

    try:
        results.private.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EegViewerError(f"Cannot use {results.folder} as a folder: {error.strerror}.") from error
    with ExitStack() as locks:
        try:
            locks.enter_context(FileLock(results.private / "lock").acquire(timeout=0))
        except Timeout as error:
            raise EegViewerError(f"Another batch is writing to {results.folder}.") from error
        except NotImplementedError:
            pass  # Some clusters' disks have no locks.
        yield


def _perform(results: Results, name: str, job: BatchJob) -> None:
    results.save(name, job.key, job.detect())


def _remove_earlier_summary(results: Results, say: Callable[[str], object]) -> None:
    """Remove the summary and the report, so that an interrupted batch does not leave an earlier one's."""
    for path in (results.folder / SUMMARY, results.folder / REPORT):
        if not path.is_file():
            continue
        with suppress(PermissionError):  # It is open in another program, which is reported at the end.
            if results.manifest.exists():
                path.unlink()
            else:
                # No batch wrote it, so it may be somebody's work.
                say(f"warning: {set_aside(path)}")


def _can_be_reused(results: Results, name: str, job: BatchJob) -> bool:
    """Return whether the folder holds the job's result. Another file may have the old one's size and date."""
    record = results.record(name)
    if record is None or not results.is_finished(name, job.key):
        return False
    try:
        return record.fits(open_recording(job.member.path, **record.details))
    except (EegViewerError, OSError):
        return False


def _size_in_bytes(job: BatchJob) -> int:
    return sum(size for _, size, _ in _stamps(job.member.path))


def run_batch(
    results: Results,
    jobs: Mapping[str, BatchJob],
    runner: Runner,
    advanced: Callable[[int], object],
    say: Callable[[str], object],
    progress: Progress = silent,
) -> BatchOutcome:
    """Run the jobs whose results are not in the folder yet, and return how they came out.

    `advanced` is told how many recordings have ended, and `say` each failure and warning as it comes.
    """
    _remove_earlier_summary(results, say)
    results.save_members(results.members() | {name: job.member for name, job in jobs.items()})

    to_run = [name for name, job in jobs.items() if not _can_be_reused(results, name, job)]
    # The longest first, so that no core is left with one of them at the end.
    to_run.sort(key=lambda name: _size_in_bytes(jobs[name]), reverse=True)
    outcome = BatchOutcome(reused=len(jobs) - len(to_run))
    ended_count = outcome.reused
    advanced(ended_count)

    tasks = [partial(_perform, results, name, jobs[name]) for name in to_run]
    with closing(runner(tasks, lambda: progress(ended_count / len(jobs)))) as ended_tasks:
        for index, failure in ended_tasks:
            name = to_run[index]
            record = None if failure else results.record(name)
            if record is not None and record.key == jobs[name].key:
                notes = record.notes
            else:
                cause = failure or "Its result is not in the folder; do the workers share this disk?"
                outcome.failures[name] = cause
                say(f"skipped {jobs[name].member.path}: {cause}")
                notes = results.withdraw(name)
            for note in notes:
                say(f"warning: {name}: {note}")
            ended_count += 1
            advanced(ended_count)

    outcome.done = len(to_run) - len(outcome.failures)
    results.sweep()
    return outcome
