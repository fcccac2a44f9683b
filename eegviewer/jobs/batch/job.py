"""Running one detector over many recordings, here or on a cluster."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import check_montage
from eegviewer.core.progress import Progress, core_count, silent
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.tables.text import require_file
from eegviewer.jobs.batch.reading import read_recordings
from eegviewer.jobs.batch.results import REPORT, SUMMARY, RecordingDetections, Results, digest
from eegviewer.jobs.batch.running import BatchJob, BatchOutcome, claimed, job_key, name_jobs, run_batch
from eegviewer.jobs.batch.summary import BatchSummary
from eegviewer.jobs.batch.workers import Runner, run_locally
from eegviewer.jobs.cohort.members import Member, absolute, gather
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.detect.from_review import TABLE_FIRST, CompletedRequest, request_for, review_to_read
from eegviewer.jobs.outputs import check_outputs
from eegviewer.reports.reproducing import option, typed
from eegviewer.review.review import Review
from eegviewer.review.storage.store import has_review

MAX_CORES = 1024
Say = Callable[[str], object]


@dataclass(frozen=True)
class BatchRequest:
    """All that a batch is asked to do."""

    recordings: tuple[Path | Member, ...]
    """Files, folders and study tables, or members."""
    detect: DetectRequest
    """What the members share. Its inputs are files."""
    folder: Path
    details: Mapping[str, Any] = field(default_factory=dict)
    """The keywords for `open_recording`."""
    cores: int | None = None
    scheduler: str | None = None
    """The address of a Dask cluster to use in place of this machine's cores."""

    def command(self) -> list[str]:
        """Return the words of the command that runs this batch again, from any folder."""
        words = ["eegviewer", "batch"]
        for recording in self.recordings:
            path = recording.path if isinstance(recording, Member) else recording
            words.append(str(absolute(path)))
        words += _spelled_out(self.detect).options()
        for name, value in self.details.items():
            words += option(name, value)
        return [*words, "-o", str(absolute(self.folder))]


def _spelled_out(request: DetectRequest) -> DetectRequest:
    """Return the request with every setting given and every path absolute, as a worker starts elsewhere."""
    detector, settings = request.resolved()
    for parameter in detector.parameters:
        if parameter.names_file and settings[parameter.name]:
            settings[parameter.name] = str(absolute(Path(settings[parameter.name])))
    inputs = {
        kind: absolute(source) if isinstance(source, Path) else source
        for kind, source in request.inputs.items()
    }
    learned = absolute(request.learned) if request.learned else None
    return replace(request, settings=settings, inputs=inputs, learned=learned)


def _review_of(member: Member, details: Mapping[str, Any], detector_name: str) -> Review | None:
    """Return a recording's review, only to be read; None if nothing of it can bear on the run."""
    if has_review(member.path) or get_detector(detector_name).takes_hypnogram:
        with suppress(EegViewerError, OSError):  # A file that does not open fails by itself, in its turn.
            return review_to_read(open_recording(member.path, **details), detector_name)
    return None


def _check_shared(shared: DetectRequest) -> None:
    """Refuse a slip that would fail every recording, before it can withdraw the results that are there."""
    for file in shared.files():
        require_file(file)
    for start, stop in shared.baseline:
        if not 0 <= start < stop < math.inf:
            raise EegViewerError(
                f"The baseline {start:g}-{stop:g} s must start at 0 or later, and before it stops."
            )
    check_montage(shared.selection.montage, shared.selection.custom)


def _detect(path: Path, details: Mapping[str, Any], completed: CompletedRequest) -> RecordingDetections:
    """Return one recording's result. This runs in a worker."""
    detection = detect(open_recording(path, **details), completed.request)
    recording_warnings = detection.recording.warnings_for(bool(detection.run.inputs))
    return RecordingDetections(
        recording=detection.recording,
        run=detection.run,
        output=detection.output,
        notes=(*recording_warnings, *completed.notes, *detection.notes),
        details=details,
    )


def _jobs(members: list[Member], request: BatchRequest) -> list[BatchJob]:
    """Return a job for each recording, whose request is completed from its row and its review."""
    shared = _spelled_out(request.detect)
    details = dict(request.details)
    _check_shared(shared)
    file_digest = cache(lambda file: digest(file) if file.is_file() else None)

    jobs = []
    has_baseline = shared.baseline_daily
    for member in members:
        review = _review_of(member, details, shared.detector)
        completed = request_for(shared, review, member, baseline_order=TABLE_FIRST)
        if completed.request.baseline or completed.request.baseline_auto:
            has_baseline = True
        key = job_key(member.path, completed.request.fingerprint(file_digest) | {"details": details})
        jobs.append(BatchJob(member, key, partial(_detect, member.path, details, completed)))

    if shared.resolved()[0].needs_baseline and not has_baseline:
        raise EegViewerError(
            f"{shared.detector} needs baselines: give --baseline START STOP or --baseline-auto, "
            "list them in a table, or mark them in the window."
        )
    return jobs


def task_runner(cores: int | None, scheduler: str | None, say: Say) -> AbstractContextManager[Runner]:
    """Return a context that gives the function which runs tasks, on this machine's cores or on a cluster."""
    if cores is not None and not 1 <= cores <= MAX_CORES:
        raise EegViewerError(f"--jobs must be between 1 and {MAX_CORES}, not {cores}.")
    if scheduler is None:
        return nullcontext(partial(run_locally, cores=cores or core_count()))
    from eegviewer.jobs.batch.cluster import connected

    return connected(scheduler, lambda message: say(f"warning: {message}"))


def _write_beside_if_held(path: Path, write: Callable[[Path], object], say: Say) -> Path:
    """Write a file and return its path, which is another if a program such as Excel has it open."""
    try:
        write(path)
    except EegViewerError as error:
        if not isinstance(error.__cause__, PermissionError) or not path.exists():
            raise
        other = path.with_stem(f"{path.stem}-{os.urandom(2).hex()}")
        write(other)
        say(f"warning: {path.name} is open in another program and out of date; the new one is {other.name}.")
        return other
    return path


def _named_jobs(request: BatchRequest, results: Results) -> tuple[dict[str, BatchJob], list[str]]:
    """Return the jobs by the names of their results, and warnings. Raises if a result would replace an input."""
    paths = [path for path in request.recordings if isinstance(path, Path)]
    earlier_results = [results.folder, *map(results.events_path, results.members())]
    members, warnings = gather(paths, bare=bool(request.details), skip=earlier_results)
    members += [member for member in request.recordings if isinstance(member, Member)]
    jobs = name_jobs(results, _jobs(members, request))

    if results.folder.is_dir():
        inputs = [*paths, *request.detect.files()]
        for member in members:
            inputs += [member.path, *member.inputs.values()]
        outputs = [*map(results.events_path, jobs), results.folder / SUMMARY, results.folder / REPORT]
        check_outputs(outputs, inputs)
    return jobs, warnings


def batch(
    request: BatchRequest,
    progress: Progress = silent,
    say: Say = lambda line: None,
    advanced: Callable[[int, int], object] = lambda done, total: None,
) -> BatchOutcome:
    """Run a batch, write its summary and report, and return how many recordings were done, reused and failed.

    Results that are in the folder already are reused. `say` is given each warning and failure, and `advanced`
    how many of how many recordings have ended.
    """
    results = Results(absolute(request.folder))
    workers = task_runner(request.cores, request.scheduler, say)
    jobs, warnings = _named_jobs(request, results)

    with workers as runner, claimed(results):
        for warning in warnings:
            say(f"warning: {warning}")
        outcome = run_batch(
            results=results,
            jobs=jobs,
            runner=runner,
            advanced=lambda done: advanced(done, len(jobs)),
            say=say,
            progress=progress,
        )

        members = {name: job.member for name, job in jobs.items()}
        recordings = read_recordings(results, members, outcome.failures)
        for name, recording in recordings.items():
            if recording.problem and name not in outcome.failures:
                say(f"warning: {name} is left out of the summary: {recording.problem}")
        summary = BatchSummary(recordings)
        title = f"{request.detect.detector} on {len(jobs):,} recordings"
        command = typed(request.command())
        _write_beside_if_held(results.folder / SUMMARY, summary.write_table, say)
        report_path = _write_beside_if_held(
            results.folder / REPORT, lambda path: summary.write_report(path, title, command), say
        )
        outcome.report = report_path.name
    return outcome
