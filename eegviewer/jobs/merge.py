"""Taking other raters' reviews, or those of a time line's single files, into a recording's review."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.recordings.timeline.matching import find_channels
from eegviewer.review import exchange
from eegviewer.review.changes import Edit
from eegviewer.review.hypnogram_choice import hypnogram_in_use, keep_hypnogram
from eegviewer.review.review import Review
from eegviewer.review.single_files import FileMarks, SingleFileImport
from eegviewer.review.state import Kind, Version
from eegviewer.review.storage.database import is_readable
from eegviewer.review.storage.placement.unplaced import unplaced_note
from eegviewer.review.storage.stale_journal import settle_journal
from eegviewer.review.storage.store import has_review


@dataclass(frozen=True)
class MergePlan:
    """A merge that is worked out but not yet applied, and what to tell the user about it."""

    edit: Edit | None
    """One step of undo; None if there is nothing new."""
    summary: str
    warnings: tuple[str, ...] = ()


def _own_recording(review_file: Path) -> Recording | None:
    """The recording beside a review of an earlier release, which tells what signal that was made on."""
    if exchange.needs_own_recording(review_file) and review_file.with_suffix("").exists():
        with suppress(EegViewerError):
            return open_recording(review_file.with_suffix(""))
    return None


def read_reviews(
    review: Review, paths: Sequence[Path], progress: Progress = silent
) -> list[tuple[Version, str]]:
    """The reviews in these files, each with a name for where it came from.

    If one is refused, so are all. It may run in any thread.
    """
    review.require_writable()
    review.store.messages += filter(None, (settle_journal(path, is_readable) for path in paths))
    versions = [
        (exchange.read_version(review, path, _own_recording(path)), exchange.source_name(review, path))
        for path in paths
    ]
    for number, (version, _) in enumerate(versions):
        exchange.fetch_outputs(review, version, part(progress, number, len(versions)))
    return versions


def plan_merge(
    review: Review, others: Sequence[tuple[Version, str]], *, stands_in: bool = False
) -> MergePlan:
    """The edit that would merge the others' layers into the review.

    `stands_in` says that they replace a review that is missing, so its baseline and the like come too.
    """
    merge = review.start_merge()
    warnings = []
    for version, source in others:
        merge.take(version, source, same_review=stands_in)
        warnings += [
            f"{layer.name} had not finished scoring blind."
            for layer in version.state.layers.values()
            if layer.blind and not stands_in
        ]
        if change := review.identity.change_since(version.state):
            was_shorter = f"The marks from {source} were made while the recording was shorter."
            warnings.append(change if review.identity.recording.parts else was_shorter)
    if (note := unplaced_note(merge.state)) and note != unplaced_note(review.state):
        warnings.append(note)
    new = [layer for key, layer in merge.state.layers.items() if key not in review.state.layers]
    sources = ", ".join(source for _, source in others)
    edit = exchange.as_edit(merge, f"Merge the review from {sources}")
    if edit and not stands_in and any(layer.kind == Kind.HYPNOGRAM for layer in new):
        kept = keep_hypnogram(review.state)
        edit = replace(edit, changes=(*edit.changes, *kept))
        if in_use := hypnogram_in_use(review.state if kept else merge.state):
            warnings.append(f"The hypnogram in use is {'still' if kept else 'now'} {in_use.name}.")
    summary = merge.summary() or ("Taken in." if edit else "Nothing new: every layer is here already.")
    return MergePlan(edit, summary, tuple(warnings) if edit else ())


def files_with_reviews(recording: Recording) -> list[Path]:
    """Those of a time line's files that have been reviewed on their own."""
    return [file.path for file in recording.parts if has_review(file.path)]


def read_single_files(timeline: Recording, progress: Progress = silent) -> tuple[list[FileMarks], list[str]]:
    """The reviews of a time line's files, and warnings. Nothing is locked or changed."""
    if not timeline.parts:
        raise EegViewerError("Only a time line has single files whose marks can be taken in.")
    marks = []
    warnings = []
    names = [channel.name for channel in timeline.channels]
    for number, file in enumerate(timeline.parts):
        progress(number / len(timeline.parts))
        if not has_review(file.path):
            continue
        try:
            recording = open_recording(file.path, **file.details)
            with Review(recording, writable=False) as review:
                warnings += review.store.messages
        except (EegViewerError, OSError) as error:
            warnings.append(f"The marks of {file.path.name} were not taken in: {describe(error)}")
            continue
        channels: dict[str, str | None] = dict.fromkeys(channel.name for channel in recording.channels)
        for name, index in zip(names, find_channels(recording.channels, names), strict=True):
            if index is not None:
                channels[recording.channels[index].name] = name
        marks.append(FileMarks(file, review.version, channels))
    return marks, warnings


def plan_taking_in(review: Review, files: Sequence[FileMarks], warnings: Sequence[str] = ()) -> MergePlan:
    """The edit that would bring the marks of single files onto their time line."""
    taking = SingleFileImport(review, files)
    return MergePlan(taking.edit, taking.summary, (*warnings, *taking.warnings))


def apply_merge(review: Review, merged: MergePlan) -> MergePlan:
    """Apply a planned merge after a backup, and return it. Raises if it cannot be saved."""
    if merged.edit:
        review.store.back_up(review.state, review.history)
        review.do(merged.edit)
        if review.store.unsaved:
            raise EegViewerError("The merged review could not be saved: no disk has room, or can be written.")
    return merged


def merge_reviews(review: Review, paths: Sequence[Path], progress: Progress = silent) -> MergePlan:
    """Merge the reviews in these files into this one, after a backup. Returns what was done."""
    return apply_merge(review, plan_merge(review, read_reviews(review, paths, progress)))


def take_in_files(review: Review, timeline: Recording, progress: Progress = silent) -> MergePlan:
    """Bring the marks of a time line's single files onto it, and return what was done. A second time changes
    nothing.
    """
    review.require_writable()
    return apply_merge(review, plan_taking_in(review, *read_single_files(timeline, progress)))
