"""`eegviewer batch`"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

from eegviewer import __version__
from eegviewer.cli.detect import add_detector_options, chosen_detector, detect_in, other_inputs
from eegviewer.cli.opening import opening_details
from eegviewer.cli.terminal import check_outputs, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import BUILT_IN, check_montage, select_channels
from eegviewer.core.progress import core_count
from eegviewer.core.settings import preference
from eegviewer.formats.tables.text import require_file
from eegviewer.jobs.batch.members import INPUTS, Member, absolute, gather
from eegviewer.jobs.batch.results import REPORT, SUMMARY, Found, Results, digest
from eegviewer.jobs.batch.running import Job, claimed, job_key, name_jobs, run_batch
from eegviewer.jobs.batch.summary import write_cohort_report, write_summary
from eegviewer.jobs.batch.workers import Runner, run_locally
from eegviewer.jobs.study.standing import Standing, Study, assess, stored_state
from eegviewer.reports.comparison import Criteria
from eegviewer.reports.reproducing import option, typed
from eegviewer.review.codec import Output
from eegviewer.review.state import Run, frozen_spans, now

MAX_JOBS = 1024
_OWN_OPTIONS = ("recordings", "output", "jobs", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recordings",
        nargs="+",
        type=Path,
        metavar="RECORDING",
        help="files, folders, or a table of recordings",
    )
    add_detector_options(parser)
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="for the results; reuse it to resume",
    )
    add("--jobs", type=int, metavar="N", help="cores to use here; default: all")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _detect(path: Path, arguments: argparse.Namespace) -> Found:
    """Runs in a worker."""
    found = detect_in(path, arguments)
    request = found.request
    files = {kind: file.name for kind in INPUTS if (file := getattr(arguments, kind))}
    run = Run(
        found.detector.name,
        dict(request.settings),
        tuple(channel.name for channel in request.recording.channels),
        arguments.montage,
        tuple(select_channels(found.recording, [name]).channels[0].name for name in arguments.bad),
        frozen_spans(request.baseline),
        __version__,
        now(),
        "",
        files,
    )
    output = Output(found.scores, found.events, {kind: getattr(request, kind) for kind in files})
    return Found(found.recording, run, output, found.notes, opening_details(arguments))


def _shared_options(arguments: argparse.Namespace) -> argparse.Namespace:
    """With every setting spelled out and every path absolute, as a worker starts in another folder."""
    detector, settings = chosen_detector(arguments)
    files = {
        p.name: absolute(Path(settings[p.name]))
        for p in detector.parameters
        if p.names_file and settings[p.name]
    }
    options = {name: value for name, value in vars(arguments).items() if name not in _OWN_OPTIONS}
    options |= {"preset": None, "set": [f"{name}={value}" for name, value in {**settings, **files}.items()]}
    options |= {kind: absolute(options[kind]) for kind in INPUTS if options[kind]}
    return argparse.Namespace(**options)


def _own_options(member: Member, shared: argparse.Namespace) -> argparse.Namespace:
    """The baseline is the table's, or else --baseline, or else the review's, or else a suggested one."""
    baseline = member.baseline or (() if member.baseline_auto else shared.baseline)
    marked: Mapping[str, Any] = {}
    if not baseline and not member.baseline_auto:
        marked = stored_state(member.path).values
        baseline = marked.get("baseline") or ()
    own = {
        "bad": list(dict.fromkeys([*shared.bad, *(marked.get("bad_channels") or ())])),
        "channel": list(member.channels) or shared.channel,
        "baseline": frozen_spans(baseline),
        "baseline_auto": not baseline and (member.baseline_auto or shared.baseline_auto),
    }
    return argparse.Namespace(**vars(shared) | own | dict(member.inputs))


def _check_shared(shared: argparse.Namespace, custom: Mapping[str, Any]) -> None:
    """A slip that would fail every recording must not withdraw the results that are there."""
    for start, stop in shared.baseline:
        if not 0 <= start < stop < math.inf:
            raise EegViewerError(
                f"The baseline {start:g}-{stop:g} s must start at 0 or later, and before it stops."
            )
    check_montage(shared.montage, custom)


def _jobs(members: list[Member], arguments: argparse.Namespace) -> list[Job]:
    shared, detector = _shared_options(arguments), chosen_detector(arguments)[0]
    inputs = list(filter(None, other_inputs(shared)))
    for file in inputs:
        require_file(file)
    content = cache(lambda file: digest(file) if file.is_file() else None)
    custom = {} if shared.montage in BUILT_IN else preference("montages", {})
    _check_shared(shared, custom)
    montage = custom.get(shared.montage)
    jobs, has_baseline = [], False
    for member in members:
        own = _own_options(member, shared)
        has_baseline |= bool(own.baseline or own.baseline_auto)
        plain = {
            key: content(value) if isinstance(value, Path) else value for key, value in vars(own).items()
        }
        key = job_key(member.path, plain | {"files": [content(file) for file in inputs], "pairs": montage})
        jobs.append(Job(member, key, partial(_detect, member.path, own)))
    if detector.needs_baseline and not has_baseline:
        raise EegViewerError(
            f"{detector.name} needs baselines: give --baseline START STOP or --baseline-auto, "
            "list them in a table, or mark them in the window."
        )
    return jobs


def _command(arguments: argparse.Namespace) -> str:
    words = ["eegviewer", "batch", *(str(absolute(path)) for path in arguments.recordings)]
    options = vars(_shared_options(arguments))
    for start, stop in options.pop("baseline"):
        words += ["--baseline", repr(start), repr(stop)]
    words += ["--baseline-auto"] * options.pop("baseline_auto")
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given] * (given is not None):
            words += option(name, value)
    return typed([*words, "-o", str(absolute(arguments.output))])


@contextmanager
def _watching(total: int) -> Iterator[tuple[Callable[[int], object], Callable[[str], object]]]:
    """A bar on a terminal; elsewhere, such as in a cluster's log, a line for each recording."""
    say = partial(print, file=sys.stderr, flush=True)
    if not sys.stderr.isatty():
        yield lambda done: say(f"{done} of {total} recordings"), say
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=" recordings", leave=False) as bar:
        yield lambda done: bar.update(done - bar.n), partial(bar.write, file=sys.stderr)


def _runner(arguments: argparse.Namespace) -> AbstractContextManager[Runner]:
    if arguments.jobs is not None and not 1 <= arguments.jobs <= MAX_JOBS:
        raise EegViewerError(f"--jobs must be between 1 and {MAX_JOBS}, not {arguments.jobs}.")
    if arguments.scheduler is None:
        return nullcontext(partial(run_locally, cores=arguments.jobs or core_count()))
    from eegviewer.jobs.batch.cluster import connected

    return connected(arguments.scheduler, lambda message: warn([message]))


def run(arguments: argparse.Namespace) -> int:
    chosen_detector(arguments)
    results, place = Results(absolute(arguments.output)), _runner(arguments)
    ours = [results.folder, *map(results.events_path, results.members())]
    listed, warnings = gather(arguments.recordings, bare=bool(opening_details(arguments)), skip=ours)
    jobs = name_jobs(results, _jobs(listed, arguments))
    members = {name: job.member for name, job in jobs.items()}
    if results.folder.is_dir():
        named = [file for member in listed for file in (member.path, *member.inputs.values())]
        outputs = [*map(results.events_path, members), results.folder / SUMMARY, results.folder / REPORT]
        check_outputs(outputs, [*arguments.recordings, *other_inputs(arguments), *named])
    with place as runner, claimed(results):
        warn(warnings)
        with _watching(len(jobs)) as (advanced, say):
            outcome = run_batch(results, jobs, runner, advanced, say)
        study = Study(results.folder, members, results)
        standings = [
            Standing(name, member, problem=outcome.failures[name])
            if name in outcome.failures
            else assess(study, name, Criteria(), as_batch=True)
            for name, member in members.items()
        ]
        write_summary(results.folder / SUMMARY, standings)
        title = f"{arguments.detector} on {len(members):,} recordings"
        write_cohort_report(results.folder / REPORT, title, standings, _command(arguments))
    failed = len(outcome.failures)
    print(
        f"{len(jobs) - failed - outcome.reused} done, {outcome.reused} reused, {failed} failed; "
        f"see {arguments.output / REPORT}",
        file=sys.stderr,
    )
    return 1 if failed else 0
