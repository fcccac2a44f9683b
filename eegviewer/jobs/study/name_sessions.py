"""Noticing that an animal was recorded on several dates, and proposing its sessions from the files' names."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from eegviewer.core.errors import listed
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.file_names import loose_spelling, words_of
from eegviewer.jobs.study.proposing import FileHeader
from eegviewer.jobs.study.session_sheet import TypedSession

_BREAK = timedelta(hours=12)
"""Files further apart than this are taken for different sessions."""
_UNDOSED = ("veh", "vehicle", "sal", "saline", "placebo")


def _bouts(animal: Animal, headers: Mapping[Path, FileHeader]) -> list[tuple[datetime, list[str]]]:
    """The start of each stretch of an animal's files, with the words of its first file's name."""
    files = [headers[file.path] for file in animal.files if file.path in headers]
    timed = sorted(((file.start, file) for file in files if file.start), key=lambda pair: pair[0])
    bouts = []
    end = None
    for start, file in timed:
        if end is None or start - end > _BREAK:
            bouts.append((start, words_of(file.path.stem)))
        end = start + timedelta(seconds=file.duration)
    return bouts


def _dose_in(condition: str) -> str:
    if condition.casefold() in _UNDOSED:
        return "0"
    numbers = re.findall(r"\d+", condition)
    return numbers[0] if len(numbers) == 1 else ""


def sessions_from_names(animals: Sequence[Animal], files: Sequence[FileHeader]) -> list[TypedSession]:
    """A session for each stretch of each animal's files, at the time when that stretch begins.

    Its condition is the words in which the stretches' names differ, or else the animal's group.
    """
    headers = {file.path: file for file in files}
    sessions = []
    for animal in animals:
        bouts = _bouts(animal, headers)
        keys = [set(map(loose_spelling, words)) for _, words in bouts]
        shared = set.intersection(*keys) if keys else set()
        for start, words in bouts:
            condition = " ".join(word for word in words if loose_spelling(word) not in shared)
            session = TypedSession(
                animal=animal.name,
                condition=condition or animal.group,
                dose=_dose_in(condition),
                time=f"{start:%Y-%m-%d %H:%M}",
            )
            sessions.append(session)
    return sessions


def notes_on_repeats(animals: Sequence[Animal], files: Sequence[FileHeader]) -> list[str]:
    """A remark if any animal without sessions was recorded on several dates, with breaks between them."""
    groups = {animal.name: animal.group for animal in animals}
    by_animal: dict[str, list[str]] = {}
    for session in sessions_from_names([animal for animal in animals if not animal.sessions], files):
        is_named = session.condition not in ("", groups[session.animal])
        by_animal.setdefault(session.animal, []).append(session.condition if is_named else session.time[:10])
    repeated = {name: conditions for name, conditions in by_animal.items() if len(conditions) > 1}
    if not repeated:
        return []
    name, conditions = next(iter(repeated.items()))
    return [
        f"Recorded on several dates, and taken for one animal each: {listed(list(repeated), 3)}. "
        f"{name} has {listed(conditions, 4)}. If these are dosings, paste their table here, or give them later "
        "under Design."
    ]
