"""Proposing a study's animals from the folders, file names and channels under a folder."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording
from eegviewer.formats.recordings.timeline.plan import SUFFIX as TIMELINE
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member, natural_order, recordings_in
from eegviewer.jobs.study.storage import batches_near

WAYS = {
    "likely": "the likeliest signs",
    "folders": "folders",
    "names": "file names",
    "channels": "channels",
    "files": "single files",
}
JOINED = "animals"
"""The folder of a study's own time lines."""

_WORDS = "rat|rato|ratte|mouse|maus|camundongo|animal|subject|sub|patient|cage|box"
_IDENTITY = re.compile(
    rf"(?<![a-z])(?:{_WORDS})[ _#-]*(?:[a-z]?\d+|(?<=[ _#-])[a-z])(?![a-z\d])", re.IGNORECASE
)
_YEAR = r"(?:19|20)\d\d"
_DATE = rf"{_YEAR}[-_.]?[01]\d[-_.]?[0-3]\d|\d\d?[-_.]\d\d?[-_.]{_YEAR}|\d\d?[-_ ]?[a-z]{{3}}[-_ ]?{_YEAR}"
_TIME = r"[012]?\d(?:[-_.:h]?[0-5]\d(?:[-_.:m]?[0-5]\d)?)?h?"
_WHEN = re.compile(
    rf"(?<!\d)(?:{_DATE})(?:[-_ T]*{_TIME})?(?!\d)"
    r"|(?<![a-z])(?:day|dia|hour|hr|h|d|week|part|file|seg|session|ses|run|night)[ _-]*\d+(?![a-z\d])"
    r"|(?<![a-z\d])\d\d?h(?:\d\d)?(?![a-z\d])",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"[-_ .(]*\d[-_ .\d)]*$")
_SEPARATED_COUNTER = re.compile(r"[-_ .(]+\d+\)?$")
_SIGNAL = re.compile(r"(?:eeg|ecog|emg|lfp|ecg|ekg)[ -]?\d?(?!\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Seen:
    """A file's header."""

    path: Path
    channels: tuple[str, ...] = ()
    start: datetime | None = None
    duration: float = 0.0


@dataclass(frozen=True)
class Survey:
    files: tuple[Seen, ...]
    warnings: tuple[str, ...]
    """Of those that do not open."""
    undescribed: Path | None
    """One that would open if its rate, say, were given."""


def survey(folder: Path, details: Mapping[str, Any], progress: Progress = silent) -> Survey:
    """The recordings under a folder. A time line that the user has made stands for its files."""
    skipped = [*(own for own in batches_near(folder) if own != folder), *folder.glob(f"{JOINED}/*{TIMELINE}")]
    paths = recordings_in(folder, bare=bool(details), skip=skipped, progress=progress)
    lines = [path for path in folder.rglob(f"[!.]*{TIMELINE}") if path.parent != folder / JOINED]
    paths = lines + [path for path in paths if path.suffix.lower() != TIMELINE]
    seen = []
    warnings = []
    undescribed = None
    joined = set[Path]()
    for index, path in enumerate(paths):
        progress(index / len(paths))
        if joined and path.resolve() in joined:
            continue
        try:
            recording = open_recording(path, **details)
        except EegViewerError as error:
            undescribed = undescribed or (path if isinstance(error, NeedsDetails) else None)
            warnings.append(f"Left out: {describe(error)}")
            continue
        joined.update(own.path.resolve() for own in recording.parts)
        names = tuple(channel.name for channel in recording.channels)
        seen.append(
            Seen(path, names, recording.start and recording.start.replace(tzinfo=None), recording.duration)
        )
    return Survey(tuple(seen), tuple(warnings), undescribed)


def _tidy(text: str) -> str:
    return re.sub(r"([-_ .])[-_ .]+", r"\1", text).strip("-_ .")


def _undated(text: str) -> str:
    return _tidy(_WHEN.sub("", text))


def _by_channel(channels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The animals that a file's channels name, if they name several: Rat 1 EEG and Rat 2 EEG, or A1 EEG and B2 EEG."""

    def owner(name: str) -> str:
        if found := _IDENTITY.search(name):
            return found[0]
        rest = _tidy(_SIGNAL.sub("", name))
        return rest if rest != name and re.fullmatch(r"[mr]\d+", rest, re.IGNORECASE) else ""

    owners: dict[str, tuple[str, ...]] = {}
    for name in channels:
        if own := owner(name):
            owners[own] = (*owners.get(own, ()), name)
    return owners if len(owners) > 1 else {}


def _follow_on(files: Sequence[Seen]) -> bool:
    """Whether these could be one animal's: none begins before the one before it has ended."""
    spans = sorted((own.start, own.duration) for own in files if own.start)
    slack = timedelta(seconds=60)
    return len(spans) == len(files) and all(
        start < later and start + timedelta(seconds=length) <= later + slack
        for (start, length), (later, _) in pairwise(spans)
    )


def _stems(files: Sequence[Seen]) -> dict[Path, str]:
    """File names without dates and, where files that differ only in it follow on in time, without a counter."""
    stems = {own.path: _undated(own.path.stem) for own in files}
    for counter in (_SEPARATED_COUNTER, _COUNTER):
        alike: dict[tuple[Path, str], list[Seen]] = {}
        for own in files:
            alike.setdefault((own.path.parent, counter.sub("", stems[own.path])), []).append(own)
        for (_, stem), series in alike.items():
            if len({stems[own.path] for own in series}) > 1 and _follow_on(series):
                stems |= dict.fromkeys((own.path for own in series), stem)
    return stems


def _place(parts: Sequence[str], stem: str, way: str, home: str) -> tuple[Sequence[str], str]:
    """The folders above a file's animal, and that animal's name."""
    if way == "likely":
        for depth, text in reversed(list(enumerate([*parts, stem]))):
            if found := _IDENTITY.search(text):
                return parts[:depth], found[0]
    if way == "folders" or not stem or (way == "likely" and stem.isdecimal() and len(stem) < 3 and not parts):
        return (parts[:-1], parts[-1]) if parts else ((), stem if stem and way != "folders" else home)
    return parts, stem


def propose(folder: Path, files: Sequence[Seen], way: str = "likely") -> list[Animal]:
    """The folders above the animals are proposed as their groups."""
    stems = _stems(files)
    found: dict[tuple[str, str], tuple[str, list[Member]]] = {}
    folders_of: dict[str, set[tuple[str, ...]]] = {}
    for own in files:
        folders_of.setdefault(stems[own.path], set()).add(own.path.parent.parts)
    for own in files:
        within = own.path.parent.relative_to(folder).parts
        parts = [part for part in map(_undated, within) if part]
        identified = way == "likely" and _IDENTITY.search(own.path.stem)
        stem = own.path.stem if identified else stems[own.path]
        # One name in every folder, such as `recording`, tells nothing.
        nameless = way == "likely" and len(folders_of) == 1 and len(folders_of[stems[own.path]]) > 1
        above, name = _place(parts, "" if nameless and not identified else stem, way, folder.name)
        owners = _by_channel(own.channels) if way in ("likely", "channels") else {}
        if owners:
            above = parts
        elif way == "channels":
            owners = {f"{name} {channel}": (channel,) for channel in own.channels}
        elif way == "files":
            above, name = within, own.path.stem
        for animal, channels in (owners or {name: ()}).items():
            key = (
                "/".join(above),
                re.sub(r"[ _#-]+(?=\w+$)", "", spelling(animal)) if way == "likely" else animal,
            )
            found.setdefault(key, (animal, []))[1].append(Member(own.path, channels=channels))
    return _named(found)


def _named(found: Mapping[tuple[str, str], tuple[str, list[Member]]]) -> list[Animal]:
    places = {place for place, _ in found}
    twins = Counter(key for _, key in found)
    animals = [
        Animal(
            f"{place} {name}".strip() if twins[key] > 1 else name,
            place if len(places) > 1 and "" not in places else "",
            tuple(files),
        )
        for (place, key), (name, files) in found.items()
    ]
    return sorted(animals, key=lambda own: (own.group, natural_order(Path(own.name))))


def with_new_files(folder: Path, animals: Sequence[Animal], files: Sequence[Seen]) -> list[Animal]:
    """`files` are all that lie under the folder. Each new one goes to the animal whose files it is proposed with,
    whatever that has been renamed to, or else to a new animal.
    """
    known = {file.path for animal in animals for file in animal.files}
    grown = list(animals)
    for proposed in propose(folder, files):
        if not (fresh := [file for file in proposed.files if file.path not in known]):
            continue
        old = {file.path: set(file.channels) for file in proposed.files if file.path in known}
        taken = False
        for place, animal in enumerate(animals):
            same = [
                f for f in animal.files if f.path in old and (not old[f.path] or old[f.path] & {*f.channels})
            ]
            if same:
                more = (replace(file, channels=same[-1].channels) for file in fresh)
                grown[place], taken = replace(grown[place], files=(*grown[place].files, *more)), True
        if not taken:
            grown.append(replace(proposed, files=tuple(fresh)))
    return grown
