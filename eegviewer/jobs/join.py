"""Making a time line of files, or adding files to one."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.name_dates import moments_in_name
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import MAX_CHANNELS, Channel
from eegviewer.formats.recordings.details import NeedsDetails
from eegviewer.formats.recordings.file_sets import name_order
from eegviewer.formats.recordings.opening import header_of, open_recording, recordings_in, require_signals
from eegviewer.formats.recordings.timeline.checking import CheckedFiles, check_files, checksum_of
from eegviewer.formats.recordings.timeline.clocks import FileSummary, seconds_after, set_starts, zone_named
from eegviewer.formats.recordings.timeline.corrections import as_read_today
from eegviewer.formats.recordings.timeline.matching import find_channels
from eegviewer.formats.recordings.timeline.placing import Placer
from eegviewer.formats.recordings.timeline.plan import (
    MAX_FILES,
    SUFFIX,
    TimelineFile,
    TimelinePlan,
    read_plan,
    write_plan,
)
from eegviewer.formats.recordings.timeline.reader import few_notes
from eegviewer.formats.recordings.timeline.recognising import RecognisedFiles, recognise
from eegviewer.formats.recordings.timeline.rezoning import in_time_zone

_ABUTTING_SECONDS = 1.1


@dataclass(frozen=True)
class JoinRequest:
    """The files to put on a time line, and what the user says about them."""

    recordings: tuple[Path, ...]
    """Files, or folders of them, in any order. Those already in the time line are passed over."""
    output: Path
    channels: tuple[str, ...] = ()
    """All, if none is named."""
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The keywords of `open_recording`, for files that do not describe themselves."""
    starts: Mapping[Path, datetime] = field(default_factory=dict, hash=False)
    """For files whose own start is missing or wrong."""
    time_zone: str = ""
    """Such as Europe/Berlin, if the recorder's clock follows summer time. Files that are joined move to suit it."""
    end_to_end: bool = False
    """Put files without a start one after another, in the order of their names."""
    forget_time_zone: bool = False
    """An empty `time_zone` takes away the time line's own, instead of leaving it."""


@dataclass(frozen=True)
class JoinResult:
    """The time line that was written: how many `files` it has, and how many of them were `added` now."""

    path: Path
    files: int
    added: int
    shift: float
    """The seconds by which time 0 moved earlier. A review follows by itself when it is next opened."""
    warnings: tuple[str, ...]


def join(request: JoinRequest, progress: Progress = silent) -> JoinResult:
    """Make or extend the time line, and return what changed. Nothing is written unless every file finds its
    place.
    """
    output = request.output
    if output.suffix.lower() != SUFFIX:
        raise EegViewerError(f"The name of a time line ends in {SUFFIX}, and {output.name} does not.")
    if not output.resolve().parent.is_dir():
        raise EegViewerError(f"Cannot write {output}: its folder does not exist.")
    zone_named(request.time_zone)

    old_plan = as_read_today(read_plan(output), open_recording) if output.exists() else None
    checked = CheckedFiles()
    if old_plan:
        checked = check_files(old_plan, open_recording, thorough=True, progress=part(progress, 0, 5))
    sources = _sources(request, checked, part(progress, 1 / 3, 5 / 3))
    files = recognise(_with_checksums(checked), checked.stamps, sources, open_recording)
    plan = _extended(old_plan, files, request) if old_plan else _new_plan(sources, request)
    dated, undated = _dated_and_undated(request, files.new, plan, is_new=old_plan is None)

    anchor = plan.anchor or min((source.start for source in dated if source.start), default=None)
    join_number = 1 + max((entry.joined for entry in plan.entries), default=0)
    staying = tuple(entry for index, entry in enumerate(plan.entries) if index not in files.grown)
    placer = Placer(replace(plan, anchor=anchor, entries=staying), open_recording, join_number, len(sources))
    for index, source in files.grown.items():
        placer.add(source, plan.entries[index].onset)
    for done, source in enumerate(_outwards(dated, anchor)):
        progress(0.8 + 0.2 * done / len(dated))
        placer.add(source)
    end = max((entry.end for entry in placer.entries), default=0.0)
    for source in undated:
        placer.add(source, end)
        end += source.duration
    plan = placer.finished()

    if plan != old_plan:
        write_plan(output, plan)
    notes = few_notes(note for entry in plan.entries if entry.joined == join_number for note in entry.notes)
    if old_plan and old_plan.identity != plan.identity:
        notes.append("Some files have moved to suit the time zone. Their marks move with them.")
    shift = old_plan.entries[0].onset - plan.entries[0].onset if old_plan else 0.0
    return JoinResult(
        path=output, files=len(plan.entries), added=len(files.new), shift=shift, warnings=tuple(notes)
    )


def _dated_and_undated(
    request: JoinRequest, new_files: Sequence[FileSummary], plan: TimelinePlan, *, is_new: bool
) -> tuple[list[FileSummary], list[FileSummary]]:
    """The new files that get a start, and those to be put end to end. Raises if any can have no place."""
    starts = {_located(path): start for path, start in request.starts.items()}
    # A joining that is repeated gives the starts of files that it has added before.
    repeated = {entry.path for entry in plan.entries if _lies_at(entry, starts.get(entry.path), plan)}
    if stray := starts.keys() - {source.path for source in new_files} - repeated:
        raise EegViewerError(f"A start is given for {min(stray).name}, which is not among the files to add.")
    undated = set_starts(new_files, starts, zone_named(plan.time_zone), alone=is_new)
    dated = [source for source in new_files if source.start]
    if undated and not request.end_to_end and (not is_new or len(new_files) > 1):
        names = [source.path.name for source in undated]
        doubt = " The day and month in the name could be swapped." if moments_in_name(names[0]) else ""
        raise EegViewerError(
            f'No start date in {listed(names, 4)}.{doubt} Give it (--start "{names[0]}=YYYY-MM-DD HH:MM:SS"), or '
            "put such files one after another in the order of their names (--end-to-end)."
        )
    if not is_new and dated and not plan.anchor:
        raise EegViewerError(
            f"{request.output.name} has no clock times, so {dated[0].path.name} has no place in it."
        )
    return dated, undated


def _lies_at(entry: TimelineFile, start: datetime | None, plan: TimelinePlan) -> bool:
    """Whether a file that is joined has this start, but for the second by which it may have been moved."""
    if start is None or plan.anchor is None:
        return False
    onsets = seconds_after(plan.anchor, start, zone_named(plan.time_zone))
    return any(abs(onset - entry.onset) <= _ABUTTING_SECONDS for onset in onsets)


def _with_checksums(checked: CheckedFiles) -> list[TimelineFile]:
    """The entries, with a checksum for each file that an earlier release joined without one."""
    entries = list(checked.entries)
    for index in checked.stamps:
        entry = entries[index]
        if not entry.checksum:
            with suppress(OSError):
                entries[index] = replace(entry, checksum=checksum_of((entry.path, *entry.companions)[-1]))
    return entries


def _located(path: Path) -> Path:
    """The absolute path of a recording. A link keeps its own name: it is the link that moves with the folder."""
    path = header_of(path.absolute())
    return path.parent.resolve() / path.name if path.name != ".." else path.resolve()


def _listed_files(request: JoinRequest) -> Iterator[tuple[Path, Mapping[str, Any]]]:
    """Each file that the request names or has in a folder, with the keywords for opening it."""
    for file_or_folder in request.recordings:
        if file_or_folder.suffix.lower() != SUFFIX:
            yield from ((_located(path), request.details) for path in recordings_in(file_or_folder))
        elif file_or_folder.resolve() != request.output.resolve():
            name = file_or_folder.name
            raise EegViewerError(
                f"{name} is a time line. To add files to it, give it as the output (-o {name})."
            )


def _sources(request: JoinRequest, checked: CheckedFiles, progress: Progress) -> list[FileSummary]:
    """The files that are new or have changed, in the order of their names."""
    known = {entry.path: entry for entry in checked.entries}
    intact = {checked.entries[index].path: checked.entries[index] for index in checked.stamps}
    known |= intact
    files = dict(_listed_files(request))
    if not files and not known:
        raise EegViewerError("There are no recordings to join.")
    if len(files.keys() | known.keys()) > MAX_FILES:
        raise EegViewerError(f"A time line holds at most {MAX_FILES:,} files.")
    sources = []
    shared = dict[tuple[Channel, ...], tuple[Channel, ...]]()
    for done, path in enumerate(sorted(files, key=name_order)):
        progress(done / len(files))
        entry = known.get(path)
        sized = (path, *entry.companions)[-1] if entry else path
        if entry and path in intact and sized.stat().st_size == entry.size:
            continue
        details = entry.details if entry else files[path]
        try:
            recording = open_recording(path, progress=part(progress, done, len(files)), **details)
        except NeedsDetails:
            raise
        except EegViewerError as error:
            raise error if path.name in str(error) else EegViewerError(f"{path.name}: {error}") from None
        require_signals(recording)
        source = FileSummary.of(path, details, recording)
        sources.append(source)
        # Thousands of files share one tuple of channels.
        source.channels = shared.setdefault(source.channels, source.channels)
    return sources


def _new_plan(sources: Sequence[FileSummary], request: JoinRequest) -> TimelinePlan:
    """A time line without files yet. Each channel has the rate and unit at which most of it was recorded."""
    seconds = Counter[tuple[Channel, ...]]()
    for source in sources:
        seconds[source.channels] += round(source.duration * 1000)
    forms: list[Counter[Channel]] = []
    for channels, weight in seconds.most_common():
        places = find_channels([next(iter(form)) for form in forms], [channel.name for channel in channels])
        for channel, place in zip(channels, places, strict=True):
            if place is None:
                forms.append(Counter({channel: weight}))
            else:
                forms[place][replace(channel, name=next(iter(forms[place])).name)] += weight
    usual_channels = [max(form, key=lambda channel: (form[channel], channel.rate)) for form in forms]
    chosen = [replace(channel, label=channel.name) for channel in _named(usual_channels, request.channels)]
    if len(chosen) > MAX_CHANNELS:
        raise EegViewerError(
            f"The files have {len(chosen):,} channels; at most {MAX_CHANNELS:,} can be joined."
        )
    return TimelinePlan(
        identity=uuid.uuid4().hex,
        anchor=None,
        channels=tuple(chosen),
        entries=(),
        time_zone=request.time_zone,
    )


def _named(channels: Sequence[Channel], names: Sequence[str]) -> list[Channel]:
    """The channels with these names, or all if there are no names."""
    chosen = []
    for name, place in zip(names, find_channels(channels, names), strict=True):
        if place is None:
            raise unknown("channel", name, [channel.name for channel in channels])
        chosen.append(channels[place])
    return list(dict.fromkeys(chosen or channels))


def _extended(plan: TimelinePlan, files: RecognisedFiles, request: JoinRequest) -> TimelinePlan:
    """The existing time line with its files' new paths, in the request's time zone.

    Raises if other channels are asked for.
    """
    places = set(find_channels(plan.channels, request.channels))
    if places and places != set(range(len(plan.channels))):
        raise EegViewerError(
            f"{request.output.name} is a time line of {listed([c.name for c in plan.channels])}, and keeps its "
            f"channels. For {listed(request.channels)}, make one under another name."
        )
    time_zone = request.time_zone if request.forget_time_zone else request.time_zone or plan.time_zone
    return in_time_zone(replace(plan, entries=tuple(files.entries)), time_zone, _utc_test(files.entries))


def _utc_test(entries: Sequence[TimelineFile]) -> Callable[[TimelineFile], bool]:
    """A test of whether a file's header gives its start in UTC. It opens one file of each kind."""

    @cache
    def is_utc(suffix: str) -> bool:
        for entry in entries:
            if entry.path.suffix == suffix:
                with suppress(EegViewerError):
                    return open_recording(entry.path, **entry.details).start_is_utc
        return False

    return lambda entry: is_utc(entry.path.suffix)


def _outwards(sources: Sequence[FileSummary], anchor: datetime | None) -> list[FileSummary]:
    """The files from the anchor forwards and then backwards, so that each meets a neighbour that has its
    place.
    """
    ordered = sorted(sources, key=lambda source: source.start or datetime.min)
    earlier = sum(bool(source.start and anchor and source.start < anchor) for source in ordered)
    return ordered[earlier:] + ordered[:earlier][::-1]
