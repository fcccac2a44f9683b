"""A batch's folder: a table of events for each recording, and under `.batch` what resuming and reviewing need."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from eegviewer.analysis.burden import Burden, burden_by_hour
from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing
from eegviewer.core.recording import Recording
from eegviewer.core.stored_json import DamagedJson, JsonFormat
from eegviewer.formats.annotations.exchange import write_events
from eegviewer.jobs.batch.same_signal import signal_of
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.event_measures import MeasuredChannels, measured
from eegviewer.jobs.observed import counted_time
from eegviewer.review.state import StoredRun
from eegviewer.review.storage import codec

PRIVATE = ".batch"
SUMMARY = "summary.csv"
REPORT = "report.html"
_NAME_BYTES = 200
"""The longest name of a result, which leaves room for suffixes within what file systems allow."""
_NAME_PARTS = 5
"""The most parts of a path, the file and its folders, that a name is made of."""


@dataclass(frozen=True, eq=False)
class RecordingDetections:
    """What detecting in one recording gives."""

    recording: Recording
    run: StoredRun
    output: codec.RunOutput
    notes: Sequence[str]
    details: Mapping[str, Any]
    """The keywords that opened it."""


@dataclass(frozen=True)
class Record:
    """One finished recording. It is written last, so it vouches for the table and the scores."""

    key: str
    """A digest of everything that the result depends on."""
    events_digest: str
    run: StoredRun
    details: Mapping[str, Any]
    size: int
    duration: float
    hours: Sequence[Burden]
    median_duration: float | None
    notes: Sequence[str]
    signal: str = ""
    """The `signal_of` the recording; empty in the record of an earlier release."""

    def fits(self, recording: Recording) -> bool:
        """Return whether this is a result for the recording as it is now."""
        if self.duration != recording.duration:
            return False
        if self.signal:
            return self.signal == signal_of(recording)
        # A time line's own file grows when it gains the prints of its files.
        return bool(recording.parts) or bool(recording.path and self.size == recording.path.stat().st_size)


class _ManifestRow(TypedDict):
    name: str
    path: Path
    group: str
    animal: str
    channels: NotRequired[tuple[str, ...]]
    shared: NotRequired[bool]


class _Manifest(TypedDict):
    members: list[_ManifestRow]


RECORD_FORMAT = JsonFormat(name="batch's record", schema=Record, version_key="format_version")
MANIFEST_FORMAT = JsonFormat(
    name="batch's list of recordings",
    schema=_Manifest,
    version_key="format_version",
    advice="Run the batch again to mend it.",
)


def digest(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def set_aside(path: Path) -> str:
    """Rename a file that is in the way and may be somebody's work, and return a warning that says so."""
    backups = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    free_backup = next(backup for backup in backups if not backup.exists())
    path.rename(free_backup)
    return f"The earlier {path.name} is kept as {free_backup.name}."


def _candidates(path: Path) -> Iterator[str]:
    """Yield ever more specific names: rat, day1_rat, study_day1_rat, ..., and at last one from a digest."""
    for depth in range(min(len(path.parts) - 1, _NAME_PARTS)):
        folders = path.parts[-1 - depth : -1]
        name = "_".join([*folders, path.stem])
        if len(os.fsencode(name)) <= _NAME_BYTES:
            yield name
    yield f"{path.stem[:40]}_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"


def named_after(member: Member) -> Path:
    """Return the path that names a member's results: rack_rat3.edf for one of the animals in rack.edf."""
    path, animal = member.key
    if not animal:
        return path
    label = f"{member.group} {animal}" if member.group else animal
    # Percent-encoding keeps distinct animals distinct, and their names legal.
    encoded = re.sub(r"[^\w .-]", lambda match: f"%{ord(match[0]):02X}", label)
    return path.with_stem(f"{path.stem}_{encoded}")


def assign_names(paths: Sequence[Path], earlier: Mapping[Path, str]) -> list[str]:
    """Return a name for each recording's results, distinct even where case does not count. Earlier ones stay."""
    new_paths = [path for path in paths if path not in earlier]
    stem_counts = Counter(path.with_suffix("") for path in new_paths)
    candidates = {}
    for path in new_paths:
        # rat.edf beside rat.mat: a further suffix makes the real one part of the name.
        has_twin = stem_counts[path.with_suffix("")] > 1
        candidates[path] = list(_candidates(path.with_name(f"{path.name}.x") if has_twin else path))

    claims = Counter(name.casefold() for name in earlier.values())
    for names in candidates.values():
        claims.update(name.casefold() for name in names)

    assigned = dict(earlier)
    for path, names in candidates.items():
        assigned[path] = next(name for name in names if claims[name.casefold()] == 1)
    return [assigned[path] for path in paths]


@dataclass(frozen=True)
class Results:
    """The files of one batch's folder. Each recording's go by the name that `assign_names` gave it."""

    folder: Path

    @property
    def private(self) -> Path:
        """The hidden folder of scores and records."""
        return self.folder / PRIVATE

    @property
    def manifest(self) -> Path:
        """The file that lists the recordings."""
        return self.private / "cohort.manifest"

    def events_path(self, name: str) -> Path:
        """Return where a recording's table of events is, or will be."""
        return self.folder / f"{name}.tsv"

    def _scores_path(self, name: str, key: str) -> Path:
        return self.private / f"{name}.{key[:16]}.npz"

    def read_members(self) -> dict[str, Member]:
        """By name, every recording that a batch has put here. Raises if the list is missing or damaged."""
        rows = MANIFEST_FORMAT.read(self.manifest, folder=self.folder)["members"]
        return {
            row["name"]: Member(
                path=row["path"],
                group=row["group"],
                animal=row["animal"],
                channels=row.get("channels", ()),
                shared=row.get("shared", False),
            )
            for row in rows
            if Path(row["name"]).name == row["name"]
        }

    def members(self) -> dict[str, Member]:
        """As `read_members`, but empty if the list is missing or damaged, so that a batch writes it again."""
        try:
            return self.read_members()
        except DamagedJson:
            return {}

    def save_members(self, members: Mapping[str, Member]) -> None:
        """Write the list of recordings, with paths from the batch's folder, so that a study moves whole."""
        rows = [
            _ManifestRow(
                name=name,
                path=member.path,
                group=member.group,
                animal=member.animal,
                channels=member.channels,
                shared=member.shared,
            )
            for name, member in members.items()
        ]
        MANIFEST_FORMAT.write(self.manifest, {"members": rows}, folder=self.folder)

    def record(self, name: str) -> Record | None:
        """A recording's record, or None if it is missing or damaged, so that its work is done again."""
        try:
            return RECORD_FORMAT.read(self.private / f"{name}.json")
        except DamagedJson:
            return None

    def _is_untouched(self, name: str, record: Record | None) -> bool:
        table = self.events_path(name)
        try:
            return record is not None and digest(table) == record.events_digest
        except OSError:
            return False

    def is_finished(self, name: str, key: str) -> bool:
        """Return whether the folder holds this job's whole result, with its table as it was written."""
        record = self.record(name)
        if record is None or record.key != key:
            return False
        return self._scores_path(name, key).is_file() and self._is_untouched(name, record)

    def output(self, name: str, record: Record) -> codec.RunOutput:
        """Return a finished recording's scores and events. Raises if they cannot be read."""
        try:
            return codec.unpack_output(self._scores_path(name, record.key).read_bytes())
        except Exception as error:
            raise EegViewerError(
                f"The batch's scores for {name} cannot be read; delete {name}.tsv and run the batch again."
            ) from error

    def _write_table(
        self, name: str, detections: RecordingDetections, earlier: Record | None
    ) -> tuple[str, list[str]]:
        """Write a recording's table of events, and return its digest and warnings. An edited one is set aside."""
        output = detections.output
        table = self.events_path(name)
        staged = self.private / f".{os.urandom(6).hex()}.part.tsv"
        hypnogram = output.inputs.get("hypnogram")
        events = measured(detections.recording, output.events, MeasuredChannels((detections.run.montage,)))
        notes = list(write_events(staged, events, recording=detections.recording, hypnogram=hypnogram))
        new_digest = digest(staged)
        try:
            if not table.is_file() or digest(table) != new_digest:
                if table.is_file() and not self._is_untouched(name, earlier):
                    notes.append(set_aside(table))
                staged.replace(table)
        except PermissionError as error:
            raise EegViewerError(
                f"{table.name} is open in another program, or read-only; close it and run the batch again."
            ) from error
        finally:
            staged.unlink(missing_ok=True)
        return new_digest, notes

    def save(self, name: str, key: str, detections: RecordingDetections) -> None:
        """Write one recording's scores, table and record.

        Each file appears whole or not at all, and scratch files stay out of the user's sight.
        """
        recording = detections.recording
        events = detections.output.events
        earlier = self.record(name)
        with replacing(self._scores_path(name, key)) as scratch:
            codec.write_output(detections.output, scratch)

        time = counted_time(recording, run=detections.run, output=detections.output)
        hours = burden_by_hour(events, time, recording.duration)
        events_digest, table_notes = self._write_table(name, detections, earlier)
        notes = [*detections.notes, *table_notes]
        uncounted = len(events) - sum(hour.count for hour in hours)
        if uncounted:
            notes.append(
                f"{uncounted:,} events of its table lie in unusable time, and are left out of the summary."
            )

        record = Record(
            key=key,
            events_digest=events_digest,
            run=detections.run,
            details=detections.details,
            size=(recording.path or self.events_path(name)).stat().st_size,
            duration=recording.duration,
            hours=hours,
            median_duration=float(np.median(events.duration)) if len(events) else None,
            notes=notes,
            signal=signal_of(recording),
        )
        RECORD_FORMAT.write(self.private / f"{name}.json", record)
        if earlier and earlier.key != key:
            self._scores_path(name, earlier.key).unlink(missing_ok=True)

    def withdraw(self, name: str) -> list[str]:
        """Take a failed recording's earlier result away, and return warnings.

        Otherwise a result of other settings could pass for this batch's.
        """
        record = self.record(name)
        if record is None:
            return []
        try:
            notes = [set_aside(self.events_path(name))] if self.events_path(name).is_file() else []
        except PermissionError:
            return [f"{name}.tsv still holds the result of an earlier batch."]
        (self.private / f"{name}.json").unlink()
        self._scores_path(name, record.key).unlink(missing_ok=True)
        return notes

    def sweep(self) -> None:
        """Remove what killed workers left half written."""
        for scratch in self.private.glob(".*.part*"):
            scratch.unlink(missing_ok=True)
