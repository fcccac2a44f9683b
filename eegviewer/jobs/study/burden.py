"""Counting a study's outcome, and writing the results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, part, silent
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.cohort.members import absolute
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.findings import Findings, read_findings
from eegviewer.jobs.study.folder import studies_in
from eegviewer.jobs.study.storage import read_study


@dataclass(frozen=True)
class BurdenRequest:
    """What to count, and where to write it. Whatever is left empty is as the study says."""

    study: Path
    """A study's file, a table, or a folder with a study or a batch's results."""
    layer: str = ""
    labels: tuple[str, ...] = ()
    accepted_only: bool = False
    plan: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `AnalysisPlan`."""
    hypnogram: str = ""
    batch: Path | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    table: Path | None = None
    cut: str = "total"
    phased: bool = False
    """Whether the table splits its rows into light and dark."""
    workbook: Path | None = None
    report: Path | None = None
    figures: Path | None = None
    """The folder for every figure."""


def files_of(study: Study) -> list[Path]:
    """The study's own file and all that it names, none of which an output may replace."""
    files = [study.path]
    for animal in study.all_animals:
        for member in (*animal.files, *animal.recordings):
            files += [member.path, *member.inputs.values()]
    return files


def read_counted_study(path: Path, batch: Path | None) -> tuple[Study, list[str]]:
    """The study at a path, with any `batch` in place of its own batches, and warnings."""
    study, warnings = read_study(path)
    if batch:
        if not Results(batch).members():
            raise EegViewerError(f"{batch} holds no batch results.")
        study = replace(study, batches=(absolute(batch),))
    if not study.path.exists() and (saved := studies_in(study.folder)):
        warnings.append(
            f"Marks made through {saved[0].name} are kept with its time lines; to count them, give that file."
        )
    return study, warnings


def _as_asked(study: Study, request: BurdenRequest) -> Study:
    """The study with the request's choices in place of its own."""
    outcome = study.outcome
    if request.layer or request.labels:
        outcome = Outcome()  # The filters of the study's own outcome may not suit another.
    outcome = replace(
        outcome,
        layer=request.layer or study.outcome.layer,
        labels=request.labels or study.outcome.labels,
        undecided=study.outcome.undecided and not request.accepted_only,
    )
    if not outcome:
        raise EegViewerError("Say which events count: --layer NAME --label LABEL.")
    return replace(
        study,
        outcome=outcome,
        other_outcomes=(),
        plan=replace(study.plan, **request.plan),
        hypnogram=request.hypnogram or study.hypnogram,
        details=request.details or study.details,
    )


def burden(request: BurdenRequest, progress: Progress = silent) -> Findings:
    """The findings, after writing each output that was asked for. Recordings and reviews are only read."""
    # Imported here, as `results` uses this module too, and often writes no page.
    from eegviewer.jobs.study import writing
    from eegviewer.jobs.study.workbook import check_workbook_name, write_study_workbook

    study, warnings = read_counted_study(request.study, request.batch)
    study = _as_asked(study, request)
    if request.workbook:
        check_workbook_name(request.workbook)
    check_outputs([request.table, request.workbook, request.report], [request.study, *files_of(study)])

    findings = read_findings(study, part(progress, 0, 2))
    if request.table:
        writing.write_burden(request.table, findings, request.cut, phased=request.phased)
    if request.workbook:
        write_study_workbook(request.workbook, findings, part(progress, 2, 4))
    if request.report:
        writing.write_report(request.report, findings)
    if request.figures:
        warnings += writing.write_figures(request.figures, findings, part(progress, 3, 4))
    return replace(findings, notes=(*warnings, *findings.notes))
