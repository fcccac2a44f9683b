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
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.observed import counted_time
from eegviewer.review.state import StoredRun
from eegviewer.review.storage import codec

PRIVATE = ".batch"
SUMMARY, REPORT = "summary.csv", "report.html"
_NAME_BYTES = 200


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
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def set_aside(path: Path) -> str:
    """Rename a file that is in the way and may be somebody's work. Returns a warning."""
    kept = next(name for n in count(1) if not (name := path.with_name(f"{path.name}.{n}.bak")).exists())
    path.rename(kept)
    return f"The earlier {path.name} is kept as {kept.name}."


def _candidates(path: Path) -> Iterator[str]:
    """Ever more specific names: rat, day1_rat, study_day1_rat, ..., and at last one from a digest."""
    for depth in range(min(len(path.parts) - 1, 5)):
        name = "_".join([*path.parts[-1 - depth : -1], path.stem])
        if len(os.fsencode(name)) <= _NAME_BYTES:
            yield name
    yield f"{path.stem[:40]}_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"


def named_after(member: Member) -> Path:
    """The path that its results take their name from: rack_rat3.edf for one of the animals in rack.edf."""
    path, animal = member.key
    if not animal:
        return path
    # Percent-encoding keeps distinct animals distinct, and their names legal.
    label = re.sub(
        r"[^\w .-]", lambda found: f"%{ord(found[0]):02X}", " ".join(filter(None, [member.group, animal]))
    )
    return path.with_stem(f"{path.stem}_{label}")


def assign_names(paths: Sequence[Path], earlier: Mapping[Path, str]) -> list[str]:
    """A name for each recording's results, distinct even where case does not count. Earlier names stay."""
    fresh = [path for path in paths if path not in earlier]
    twins = Counter(path.with_suffix("") for path in fresh)
    options = {
        p: list(_candidates(p.with_name(f"{p.name}.x") if twins[p.with_suffix("")] > 1 else p)) for p in fresh
    }
    wanted = Counter(name.casefold() for names in options.values() for name in names)
    wanted.update(name.casefold() for name in earlier.values())
    return [earlier.get(p) or next(n for n in options[p] if wanted[n.casefold()] == 1) for p in paths]


@dataclass(frozen=True)
class Results:
    folder: Path

    @property
    def private(self) -> Path:
        return self.folder / PRIVATE

    @property
    def manifest(self) -> Path:
        return self.private / "cohort.manifest"

    def events_path(self, name: str) -> Path:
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
        record = self.record(name)
        whole = self._scores_path(name, key).is_file() and self._is_untouched(name, record)
        return whole and record is not None and record.key == key

    def output(self, name: str, record: Record) -> codec.RunOutput:
        try:
            return codec.unpack_output(self._scores_path(name, record.key).read_bytes())
        except Exception as error:
            raise EegViewerError(
                f"The batch's scores for {name} cannot be read; delete {name}.tsv and run the batch again."
            ) from error

    def save(self, name: str, key: str, found: RecordingDetections) -> None:
        """Each file appears whole or not at all, and scratch files stay out of the user's sight."""
        recording = found.recording
        events = found.output.events
        table = self.events_path(name)
        before = self.record(name)
        staged = self.private / f".{os.urandom(6).hex()}.part.tsv"
        with replacing(self._scores_path(name, key)) as scratch:
            codec.write_output(found.output, scratch)
        notes = [
            *found.notes,
            *write_events(
                staged, events, recording=recording, hypnogram=found.output.inputs.get("hypnogram")
            ),
        ]
        time = counted_time(recording, run=found.run, output=found.output)
        hours = burden_by_hour(events, time, recording.duration)
        if outside := len(events) - sum(hour.count for hour in hours):
            notes.append(
                f"{outside:,} events of its table lie in unusable time, and are left out of the summary."
            )
        written = digest(staged)
        try:
            if not table.is_file() or digest(table) != written:
                if table.is_file() and not self._is_untouched(name, before):
                    notes.append(set_aside(table))
                staged.replace(table)
        except PermissionError as error:
            raise EegViewerError(
                f"{table.name} is open in another program, or read-only; close it and run the batch again."
            ) from error
        finally:
            staged.unlink(missing_ok=True)
        record = Record(
            key=key,
            events_digest=written,
            run=found.run,
            details=found.details,
            size=(recording.path or table).stat().st_size,
            duration=recording.duration,
            hours=hours,
            median_duration=float(np.median(events.duration)) if len(events) else None,
            notes=notes,
        )
        RECORD_FORMAT.write(self.private / f"{name}.json", record)
        if before and before.key != key:
            self._scores_path(name, before.key).unlink(missing_ok=True)

    def withdraw(self, name: str) -> list[str]:
        """After a failure, so that a result of other settings cannot pass for this batch's. Returns warnings."""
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
