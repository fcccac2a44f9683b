"""Bringing the marks that were made on an animal's single files into its time line's review."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.merge import MergePlan, apply_merge, files_with_reviews, plan_taking_in, read_single_files
from eegviewer.review.changes import LayerChange, ValueChange
from eegviewer.review.later_files import later_key
from eegviewer.review.lineage import digest, lineage_of, tip_of
from eegviewer.review.review import Review
from eegviewer.review.single_files import FileMarks

_TAKEN_IN = "single_files_taken_in"
"""A review's note of the single files' reviews as it last took them in, so that a layer removed stays removed."""


def take_in_marks(timeline: Path, progress: Progress) -> list[str]:
    """Take in whatever the single files' reviews have that is new, and return warnings."""
    recording = open_recording(timeline)
    if not files_with_reviews(recording):
        return []
    files, warnings = read_single_files(recording, progress)
    tips = digest(sorted(tip_of(file.version) for file in files))
    with Review(recording) as review:
        if review.value(_TAKEN_IN, "") == tips:
            return []
        merge = plan_taking_in(review, files, warnings)
        if merge.edit is None:
            return warnings
        if review.store.refusal:
            return ["It is open, so the marks made on its single files were not taken in."]
        review.note(_TAKEN_IN, tips)
        apply_merge(review, _scored_where_marked(merge, review, recording, files))
    said = [warning for warning in merge.warnings if "counts as scored everywhere" not in warning]
    return [f"Marks made on its single files: {merge.summary}", *said]


def _scored_where_marked(
    merge: MergePlan, review: Review, timeline: Recording, files: Sequence[FileMarks]
) -> MergePlan:
    """The merge, after which a file whose review lacked a layer still does not count as scored in it."""
    assert merge.edit
    changes = list(merge.edit.changes)
    for change in merge.edit.changes:
        layer = change.after if isinstance(change, LayerChange) else None
        if layer is None or layer.scored or lineage_of(review.state, layer.id):
            continue
        marked = {file.part.path for file in files if _has_layer(file, layer.name)}
        spans = [
            [file.onset, file.onset + file.duration] for file in timeline.parts if file.path not in marked
        ]
        if marked and spans:
            key = later_key(layer)
            changes.append(ValueChange(key, review.value(key, None), {"spans": spans}))
    return replace(merge, edit=replace(merge.edit, changes=tuple(changes)))


def _has_layer(file: FileMarks, name: str) -> bool:
    state = file.version.state
    return any(layer.name == name and lineage_of(state, layer.id) for layer in state.layers.values())
