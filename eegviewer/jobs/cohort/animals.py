"""The animals of a cohort, gathered from the rows of a table."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.members import Member, clash

_CLOCK_TIME = re.compile(r"\d\s*[:hH]\s*\d")


@dataclass(frozen=True)
class DosingSession:
    """One dosing of one animal. The field names are stored."""

    condition: str
    time: str
    """The date and time, as it was typed."""
    dose: float | None = None
    """In any unit that is the same for all sessions; None if it is not known."""


@dataclass(frozen=True)
class Animal:
    """One animal or patient, with its group and its files."""

    name: str
    group: str
    files: tuple[Member, ...]
    moments: Mapping[str, str] = field(default_factory=dict)
    """Its further cells as they were typed, by heading: dates and times, and `facts`."""
    timeline: Path | None = None
    """Its files as one recording, once they are joined."""
    sessions: tuple[DosingSession, ...] = ()
    """In a study where no animal has any, each has one session, whose condition is its group."""
    excluded: str = ""
    """Why it is left out of the results; empty if it is not."""
    id: str = field(default="", compare=False)
    """Tells it from the study's other animals, however it is renamed. `checked_animals` gives it one."""
    had_files: frozenset[Path] = field(default=frozenset(), compare=False)
    """Every file that it has had since it was last joined. Any other in its time line was added from outside."""
    signals: Mapping[Path, str] = field(default_factory=dict, compare=False)
    """The `signal_print` of each file, if it has no time line to keep them."""

    @property
    def taken_out(self) -> list[Path]:
        """The files that are no longer its own, but that its time line may still hold."""
        return sorted(self.had_files.difference(file.path for file in self.files))

    @property
    def facts(self) -> dict[str, str]:
        """What is known of it, such as its sex or genotype, by heading: its further cells that hold no time."""
        return {name: text for name, text in self.moments.items() if text and not _CLOCK_TIME.search(text)}

    @property
    def recordings(self) -> tuple[Member, ...]:
        """The recordings whose reviews hold its marks: its time line if it has one, or else its files."""
        if self.timeline:
            return (Member(self.timeline, group=self.group, animal=self.name),)
        return self.files

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of its channels in any of its files; empty if all are its own."""
        return tuple(dict.fromkeys(name for file in self.files for name in file.channels))


def animals_of(members: Iterable[Member]) -> tuple[Animal, ...]:
    """The animals that a table's rows belong to, in the order of their first rows.

    A row that names no animal is one by itself. Each group may number its animals from 1.
    """
    rows = list(members)
    groups_by_name: dict[str, set[str]] = {}
    for member in rows:
        if member.animal and member.group:
            groups_by_name.setdefault(spelling(member.animal), set()).add(member.group)

    files_by_animal: dict[tuple[str, str], list[Member]] = {}
    for member in rows:
        groups = groups_by_name.get(spelling(member.animal), set())
        # A group that is written in just one of an animal's rows holds for all of them.
        group = min(groups) if len(groups) == 1 else member.group
        identity = spelling(member.animal) or str(member.path)
        files_by_animal.setdefault((identity, group), []).append(member)

    stem_counts = Counter(member.path.stem for member in rows if not member.animal)

    def name_of(member: Member) -> str:
        if member.animal:
            return member.animal
        path = member.path
        return path.stem if stem_counts[path.stem] == 1 else f"{path.parent.name}/{path.name}"

    return tuple(
        Animal(name=name_of(files[0]), group=group, files=tuple(files), moments=_moments(files))
        for (_, group), files in files_by_animal.items()
    )


def _moments(files: Sequence[Member]) -> dict[str, str]:
    """Rows that disagree are all kept, which is an error only if that column is used."""
    moments = {}
    for heading in dict.fromkeys(heading for file in files for heading in file.others):
        cells = dict.fromkeys(file.others.get(heading, "") for file in files)
        moments[heading] = " | ".join(cell for cell in cells if cell)
    return moments


def checked_animals(animals: Sequence[Animal]) -> tuple[Animal, ...]:
    """The animals as typed into the window's table, with the rows of one name and group made one.

    It is an error if there are none, or if two share a channel of a file.
    """
    merged = _merge_namesakes(animals)
    if not merged:
        raise EegViewerError("A study needs at least one animal.")

    members_by_file: dict[Path, list[Member]] = {}
    for animal in merged:
        for file in animal.files:
            member = replace(file, animal=animal.name, group=animal.group)
            if cause := clash(member, members_by_file.setdefault(file.path, [])):
                raise EegViewerError(f"{file.path.name} {cause}.")
            members_by_file[file.path].append(member)

    def with_named_files(animal: Animal) -> Animal:
        files = tuple(
            replace(file, animal=animal.name, group=animal.group, shared=len(members_by_file[file.path]) > 1)
            for file in animal.files
        )
        return replace(animal, files=files)

    return identified(map(with_named_files, merged))


def identified(animals: Iterable[Animal]) -> tuple[Animal, ...]:
    """The animals, each with an `id` of its own, and with its files among those that it has had.

    A new id is made from the name and group, so that two computers give one animal the same.
    """
    given = list(animals)
    reserved = {animal.id for animal in given}
    by_id: dict[str, Animal] = {}
    for animal in given:
        animal_id = animal.id
        if not animal_id or animal_id in by_id:
            animal_id = _short_digest(ascii((animal.name, animal.group)))
            while animal_id in reserved or animal_id in by_id:
                animal_id = _short_digest(animal_id)
        had_files = animal.had_files.union(file.path for file in animal.files)
        by_id[animal_id] = replace(animal, id=animal_id, had_files=had_files)
    return tuple(by_id.values())


def _short_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _merge_namesakes(animals: Sequence[Animal]) -> list[Animal]:
    merged: dict[tuple[str, str], Animal] = {}
    group_spellings: dict[str, str] = {}
    for row, animal in enumerate(animals, 1):
        if not animal.name.strip() or not animal.files:
            raise EegViewerError(f"Row {row} needs a name and at least one file.")
        group = group_spellings.setdefault(spelling(animal.group), animal.group)
        key = (spelling(animal.name), group)
        first = merged.get(key)
        if first is None:
            merged[key] = replace(animal, group=group)
            continue

        first_moments = {name: text for name, text in first.moments.items() if text}
        merged[key] = replace(
            first,
            files=_each_file_once(first.files + animal.files),
            moments={**animal.moments, **first_moments},
            timeline=first.timeline or animal.timeline,
            signals={**animal.signals, **first.signals},
            sessions=tuple(dict.fromkeys(first.sessions + animal.sessions)),
        )
    return list(merged.values())


def _each_file_once(files: Iterable[Member]) -> tuple[Member, ...]:
    """Each file with all the channels that were named for it. Naming none means all."""
    by_path: dict[Path, Member] = {}
    for file in files:
        first = by_path.get(file.path, file)
        channels = first.channels + file.channels if first.channels and file.channels else ()
        by_path[file.path] = replace(first, channels=tuple(dict.fromkeys(channels)))
    return tuple(by_path.values())
