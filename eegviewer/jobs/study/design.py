"""What a study is about: its animals, and the one outcome that counts."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.formats.tables.text import heading_key
from eegviewer.jobs.cohort.members import Member, clash
from eegviewer.jobs.detect import DetectRequest


@dataclass(frozen=True)
class Animal:
    name: str
    group: str
    files: tuple[Member, ...]
    moments: Mapping[str, str] = field(default_factory=dict)
    """Dates and times as they were typed, by name."""
    timeline: Path | None = None
    """Its files as one recording, once they are joined."""

    @property
    def recordings(self) -> tuple[Member, ...]:
        """Those whose reviews hold its marks."""
        return (Member(self.timeline, self.group, self.name),) if self.timeline else self.files

    @property
    def channels(self) -> tuple[str, ...]:
        """Empty for all."""
        return tuple(dict.fromkeys(name for file in self.files for name in file.channels))


@dataclass(frozen=True)
class Outcome:
    """Which events count."""

    layer: str = ""
    labels: tuple[str, ...] = ()
    undecided: bool = True
    """Whether proposals that nobody has judged count too."""

    @classmethod
    def proposed_by(cls, detector: str, settings: Mapping[str, Any]) -> "Outcome":
        return cls(detector, (str(settings.get("label", detector)),))

    def __bool__(self) -> bool:
        return bool(self.layer and self.labels)

    def __str__(self) -> str:
        return f"{' or '.join(self.labels)} in the layer {self.layer}" if self else "not chosen"


@dataclass(frozen=True)
class Study:
    path: Path
    """Its file, or the table or folder that it was read from."""
    animals: tuple[Animal, ...]
    outcome: Outcome = field(default_factory=Outcome)
    plan: AnalysisPlan = field(default_factory=AnalysisPlan)
    detect: DetectRequest | None = None
    """The detector as it was last run on all."""
    daily_baselines: bool = False
    reference: str = ""
    """The layer of manual marks that the detector is judged by."""
    hypnogram: str = ""
    """The layer of sleep stages; empty for each recording's only one."""
    batches: tuple[Path, ...] = ()
    """Folders of batch results, which stand in where a review lacks the outcome's layer. The first wins."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """The keywords that open files which do not describe themselves."""
    time_zone: str = ""
    """Such as Europe/Berlin, if the recorders' clocks follow summer time."""
    masked: bool = False
    """Whether the window hides names and groups."""
    seed: int = 0
    """Sets the order of the animals in a masked review."""

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def moments(self) -> list[str]:
        return list(dict.fromkeys(name for animal in self.animals for name in animal.moments))

    @property
    def order(self) -> list[int]:
        """The animals' places as they are reviewed: when masked, in an order that tells nothing of their groups."""
        places = range(len(self.animals))
        if not self.masked:
            return list(places)
        return sorted(places, key=lambda place: hashlib.sha256(f"{self.seed} {place}".encode()).digest())

    def shown_name(self, place: int) -> str:
        return f"Masked {self.order.index(place) + 1}" if self.masked else self.animals[place].name

    def moment_named(self, name: str) -> str:
        """As the study spells it."""
        for known in self.moments:
            if heading_key(name) in (heading_key(known), heading_key(known.partition("(")[0])):
                return known
        raise unknown("column of dates and times", name, self.moments)


def animals_of(members: Iterable[Member]) -> tuple[Animal, ...]:
    """Rows of a table, gathered. A row that names no animal is one. Each group may number its animals from 1."""
    listed = list(members)
    groups: dict[str, set[str]] = {}
    for member in listed:
        groups.setdefault(spelling(member.animal), set()).update([member.group] if member.group else [])
    stems = Counter(member.path.stem for member in listed if not member.animal)
    gathered: dict[tuple[str, str], list[Member]] = {}
    for member in listed:
        known = groups[spelling(member.animal)]
        # A group that is written in just one of an animal's rows holds for all of them.
        group = min(known) if member.animal and len(known) == 1 else member.group
        gathered.setdefault((spelling(member.animal) or str(member.path), group), []).append(member)

    def name(member: Member) -> str:
        path = member.path
        return member.animal or (path.stem if stems[path.stem] == 1 else f"{path.parent.name}/{path.name}")

    return tuple(
        Animal(name(files[0]), group, tuple(files), _moments(files)) for (_, group), files in gathered.items()
    )


def _moments(files: Sequence[Member]) -> dict[str, str]:
    """Rows that disagree are all kept, which is an error only if that column is used."""
    titles = dict.fromkeys(title for file in files for title in file.others)
    cells = {title: dict.fromkeys(file.others.get(title, "") for file in files) for title in titles}
    return {title: " | ".join(filter(None, own)) for title, own in cells.items()}


def checked(animals: Sequence[Animal]) -> tuple[Animal, ...]:
    """As typed into the window's table: rows of one name and group become one animal, and none shares a channel."""
    gathered: dict[tuple[str, str], Animal] = {}
    groups: dict[str, str] = {}
    for row, animal in enumerate(animals, 1):
        if not animal.name.strip() or not animal.files:
            raise EegViewerError(f"Row {row} needs a name and at least one file.")
        animal = replace(animal, group=groups.setdefault(spelling(animal.group), animal.group))
        key = (spelling(animal.name), animal.group)
        if first := gathered.get(key):
            moments = {**animal.moments, **{name: text for name, text in first.moments.items() if text}}
            timeline = first.timeline or animal.timeline
            animal = Animal(
                name=first.name,
                group=first.group,
                files=_merged(first.files + animal.files),
                moments=moments,
                timeline=timeline,
            )
        gathered[key] = animal
    users: dict[Path, list[Member]] = {}
    for animal in gathered.values():
        for file in animal.files:
            own = replace(file, animal=animal.name, group=animal.group)
            if cause := clash(own, users.setdefault(file.path, [])):
                raise EegViewerError(f"{file.path.name} {cause}.")
            users[file.path].append(own)
    if not gathered:
        raise EegViewerError("A study needs at least one animal.")
    return tuple(
        replace(
            a,
            files=tuple(
                replace(f, animal=a.name, group=a.group, shared=len(users[f.path]) > 1) for f in a.files
            ),
        )
        for a in gathered.values()
    )


def _merged(files: Iterable[Member]) -> tuple[Member, ...]:
    """Each file once, with all the channels that were named for it."""
    once: dict[Path, Member] = {}
    for file in files:
        first = once.get(file.path, file)
        both = (
            tuple(dict.fromkeys(first.channels + file.channels)) if first.channels and file.channels else ()
        )
        once[file.path] = replace(first, channels=both)
    return tuple(once.values())
