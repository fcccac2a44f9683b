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
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.tables.text import require_file
from eegviewer.jobs.batch.results import REPORT, SUMMARY, RecordingDetections, Results, digest
from eegviewer.jobs.batch.running import BatchJob, BatchOutcome, claimed, job_key, name_jobs, run_batch
from eegviewer.jobs.batch.standing import RecordingResult, assess, reviewed
from eegviewer.jobs.batch.summary import write_cohort_report, write_summary
from eegviewer.jobs.batch.workers import Runner, run_locally
from eegviewer.jobs.cohort.members import Member, absolute, gather
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.jobs.outputs import check_outputs
from eegviewer.reports.reproducing import option, typed
from eegviewer.review.state import frozen_spans

MAX_CORES = 1024
Say = Callable[[str], object]


@dataclass(frozen=True)
class BatchRequest:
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
        paths = (given.path if isinstance(given, Member) else given for given in self.recordings)
        words = ["eegviewer", "batch", *(str(absolute(path)) for path in paths)]
        words += _spelled_out(self.detect).options()
        words += [word for name, value in self.details.items() for word in option(name, value)]
        return [*words, "-o", str(absolute(self.folder))]


def _spelled_out(request: DetectRequest) -> DetectRequest:
    """With every setting given and every path absolute, as a worker starts in another folder."""
    detector, settings = request.resolved()
    named = [p.name for p in detector.parameters if p.names_file and settings[p.name]]
    return replace(
        request,
        settings=settings | {name: str(absolute(Path(settings[name]))) for name in named},
        inputs={k: absolute(v) if isinstance(v, Path) else v for k, v in request.inputs.items()},
        learned=request.learned and absolute(request.learned),
    )


def _own_request(member: Member, shared: DetectRequest, details: Mapping[str, Any]) -> DetectRequest:
    """The baseline is the table's, or else the batch's, or else the review's, or else a suggested one."""
    baseline = member.baseline or (() if member.baseline_auto else shared.baseline)
    marked: Mapping[str, Any] = {}
    stored: Mapping[str, Any] = {}
    with suppress(EegViewerError):  # A file that does not open fails by itself, in its turn.
        stored = opened[1].state.values if (opened := reviewed(member.path, details)) else {}
    if not baseline and not member.baseline_auto:
        marked = stored
        baseline = marked.get("baseline") or ()
    chosen = shared.selection
    bad = tuple(dict.fromkeys([*chosen.bad, *(marked.get("bad_channels") or ())]))
    facts = SignalFacts.from_plain(stored.get(FACT)) | chosen.facts
    return replace(
        shared,
        selection=replace(chosen, channels=member.channels or chosen.channels, bad=bad, facts=facts),
        baseline=frozen_spans(baseline),
        baseline_auto=not baseline and (member.baseline_auto or shared.baseline_auto),
        inputs={**shared.inputs, **member.inputs},
    )


def _check_shared(shared: DetectRequest) -> None:
    """A slip that would fail every recording must not withdraw the results that are there."""
    for file in shared.files():
        require_file(file)
    for start, stop in shared.baseline:
        if not 0 <= start < stop < math.inf:
            raise EegViewerError(
                f"The baseline {start:g}-{stop:g} s must start at 0 or later, and before it stops."
            )
    check_montage(shared.selection.montage, shared.selection.custom)


def _detect(path: Path, details: Mapping[str, Any], request: DetectRequest) -> RecordingDetections:
    """Runs in a worker."""
    found = detect(open_recording(path, **details), request)
    return RecordingDetections(
        recording=found.recording,
        run=found.run,
        output=found.output,
        notes=(*found.recording.warnings_for(bool(found.run.inputs)), *found.notes),
        details=details,
    )


def _jobs(members: list[Member], request: BatchRequest) -> list[BatchJob]:
    shared = _spelled_out(request.detect)
    details = dict(request.details)
    _check_shared(shared)
    content = cache(lambda file: digest(file) if file.is_file() else None)
    jobs, has_baseline = [], False
    for member in members:
        own = _own_request(member, shared, details)
        has_baseline |= bool(own.baseline or own.baseline_auto)
        # Files count by their content, so that a study can be moved.
        plain = own.to_dict() | {"inputs": list(own.inputs), "learned": bool(own.learned), "details": details}
        key = job_key(member.path, plain | {"files": [content(file) for file in own.files()]})
        jobs.append(BatchJob(member, key, partial(_detect, member.path, details, own)))
    if shared.resolved()[0].needs_baseline and not has_baseline:
        raise EegViewerError(
            f"{shared.detector} needs baselines: give --baseline START STOP or --baseline-auto, "
            "list them in a table, or mark them in the window."
        )
    return jobs


def _runner(request: BatchRequest, say: Say) -> AbstractContextManager[Runner]:
    if request.cores is not None and not 1 <= request.cores <= MAX_CORES:
        raise EegViewerError(f"--jobs must be between 1 and {MAX_CORES}, not {request.cores}.")
    if request.scheduler is None:
        return nullcontext(partial(run_locally, cores=request.cores or core_count()))
    from eegviewer.jobs.batch.cluster import connected

    return connected(request.scheduler, lambda message: say(f"warning: {message}"))


def _write_beside_if_held(path: Path, write: Callable[[Path], object], say: Say) -> Path:
    """On Windows, a file that is open in Excel cannot be replaced."""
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


def batch(
    request: BatchRequest,
    progress: Progress = silent,
    say: Say = lambda line: None,
    advanced: Callable[[int, int], object] = lambda done, total: None,
) -> BatchOutcome:
    """Resumes where the folder holds results. `say` hears each warning and failure, and `advanced` each end."""
    results = Results(absolute(request.folder))
    place = _runner(request, say)
    given = [path for path in request.recordings if isinstance(path, Path)]
    ours = [results.folder, *map(results.events_path, results.members())]
    listed, warnings = gather(given, bare=bool(request.details), skip=ours)
    listed += [member for member in request.recordings if isinstance(member, Member)]
    jobs = name_jobs(results, _jobs(listed, request))
    members = {name: job.member for name, job in jobs.items()}
    if results.folder.is_dir():
        named = [file for member in listed for file in (member.path, *member.inputs.values())]
        outputs = [*map(results.events_path, members), results.folder / SUMMARY, results.folder / REPORT]
        check_outputs(outputs, [*given, *request.detect.files(), *named])
    with place as runner, claimed(results):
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
        standings = [
            RecordingResult(name, member, problem=outcome.failures[name])
            if name in outcome.failures
            else assess(results, name, member)
            for name, member in members.items()
        ]
        title = f"{request.detect.detector} on {len(jobs):,} recordings"
        command = typed(request.command())
        _write_beside_if_held(results.folder / SUMMARY, lambda path: write_summary(path, standings), say)
        outcome.report = _write_beside_if_held(
            results.folder / REPORT, lambda path: write_cohort_report(path, title, standings, command), say
        ).name
    return outcome
