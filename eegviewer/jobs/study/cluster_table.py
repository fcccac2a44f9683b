"""A study as a table of recordings, with which `batch` gives the events of Run on all."""

from contextlib import suppress
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.stored_json import relative_path
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.cohort.members import Member, absolute
from eegviewer.jobs.detect import INPUTS
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review.review import Review
from eegviewer.review.state import Spans, frozen_spans
from eegviewer.review.storage.store import has_review


def write_study_table(path: Path, study: Study) -> None:
    """Write a row for each recording of a study, for `batch` to run on a cluster.

    The columns `baseline`, `examples`, `hypnogram` and `stimuli` are there if any recording has one.
    """
    folder = absolute(path).parent
    batches = Batches(study)
    rows = []
    for animal in study.animals:
        for member in animal.recordings:
            row = {
                "recording": relative_path(member.path, folder),
                "animal": animal.name,
                "group": animal.group,
                "channels": "|".join(member.channels),
                "baseline": _baseline_cell(member, _marked_baseline(study, member, batches)),
            }
            for kind, file in member.inputs.items():
                row[kind] = relative_path(file, folder)
            rows.append({**animal.moments, **row})

    optional = [heading for heading in ("baseline", *INPUTS) if any(row.get(heading) for row in rows)]
    headings = ["recording", "animal", "group", "channels", *study.moments, *optional]
    write_table(path, headings, [[row.get(heading, "") for heading in headings] for row in rows])


def _marked_baseline(study: Study, member: Member, batches: Batches) -> Spans:
    """Return the baseline in a recording's review, in seconds; empty if there is none."""
    if has_review(member.path) and not member.shared:
        with suppress(EegViewerError):  # The batch will report a file that does not open.
            recording = open_recording(member.path, **details_of(study, member, batches.of(member)))
            return frozen_spans(Review(recording, writable=False).baseline)
    return ()


def _baseline_cell(member: Member, marked: Spans) -> str:
    """Return the baseline that Run on all would take. `batch` would put the study's before the review's."""
    spans = marked or member.baseline
    if not spans and member.baseline_auto:
        return "auto"
    return "; ".join(f"{float(start)!r}-{float(stop)!r}" for start, stop in spans)
