"""Bringing together two sets of changes to a study, taking one back, and saying what differs.

All of it works on the study's stored JSON, so a new stored field needs nothing here.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.json_merging import ABSENT, Difference, Field, JsonMerger
from eegviewer.core.stored_json import JsonObject
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.study.design import FieldConflict, Study
from eegviewer.jobs.study.study_file import content_of, study_of

_LISTS_OF_PATHS = ("files", "taken_out", "batches")
_DECIDING_KEYS = {"outcome": "layer", "detect": "detector"}
"""The other keys of these fields mean something only beside this one."""
_BOOKKEEPING = {
    "batches",
    "conflicts",
    "had_time_zone",
    "joining_due",
    "masked",
    "outcome_place",
    "signals",
    "taken_out",
    "timeline",
}
"""Fields whose changes are no news to the user."""
_TITLES = {
    "detect": "detector",
    "excluded": "reason for exclusion",
    "reference": "layer of manual marks",
}
_CONTAINERS = ("plan", "moments", "settings", "facts")
"""Fields whose parts are known to users by their own names."""
_LONGEST_VALUE = 80


def _row_key(field: Field, row: Any) -> str | None:
    if field[-1] in _LISTS_OF_PATHS:
        return row if isinstance(row, str) else row["path"]
    if field == ("conflicts",):
        return json.dumps([row["field"], row["other"]])
    return (row.get("id") or row.get("name")) if isinstance(row, dict) else None


def _is_one_value(field: Field, ours: Any, theirs: Any) -> bool:
    if len(field) == 1 and (key := _DECIDING_KEYS.get(field[0])):
        return bool(ours[key] != theirs[key])
    if field[-1:] == ("files",) and isinstance(ours, list):
        # A file that one side added would keep the channels that the other has corrected.
        return _channels_in(ours) != _channels_in(theirs)
    return False


def _channels_in(files: list[Any]) -> set[str]:
    return {name for file in files if isinstance(file, dict) for name in file.get("channels", ())}


_MERGER = JsonMerger(row_key=_row_key, is_one_value=_is_one_value)


def _content(study: Study) -> JsonObject:
    """The study's JSON with its outcomes in their order, so that turning to another one moves no field."""
    if study.outcome and study.outcome_place:
        study = replace(study.with_outcomes(study.outcomes), outcome_place=study.outcome_place)
    return content_of(study)


def _study(content: JsonObject, path: Path) -> Study:
    """The inverse of `_content`."""
    study = study_of(content, path)
    if not (study.outcome and study.outcome_place):
        return study
    outcomes = replace(study, outcome_place=0).outcomes
    return study.with_outcomes(outcomes, min(study.outcome_place, len(outcomes) - 1))


def _title(field: Field, *contents: JsonObject) -> str:
    """A field in words, such as "the group of rat1"."""
    animal = ""
    if field[0] == "animals" and len(field) > 1:
        names = (_MERGER.value_at(content, (*field[:2], "name")) for content in contents)
        animal = next((name for name in names if name is not ABSENT), "")
        field = field[2:]
    if not field:
        return f"the animal {animal}"
    keys = [key for key in field[:-1] if key not in _CONTAINERS] + [field[-1]]
    words = ": ".join(_TITLES.get(key, key.replace("_", " ")) for key in keys)
    return f"the {words} of {animal}" if animal else f"the {words}"


def _in_words(value: Any) -> str:
    if value is ABSENT or value in (None, "", [], {}):
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, dict):
        # A bare "yes" would not say what it answers.
        parts = [
            key.replace("_", " ") if part is True else part for key, part in value.items() if key != "id"
        ]
        value = [part for part in parts if part]
    text = ", ".join(map(_in_words, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def _as_text(value: Any) -> str:
    return "" if value is ABSENT else json.dumps(value, sort_keys=True)


def _conflict(difference: Difference, merged: JsonObject) -> FieldConflict:
    kept, other = difference.ours, difference.theirs
    if kept is ABSENT:
        kept, other = other, kept
    return FieldConflict(
        field=difference.field,
        kept=_as_text(kept),
        other=_as_text(other),
        title=_title(difference.field, merged),
        kept_in_words=_in_words(kept),
        other_in_words=_in_words(other),
    )


def merge_studies(base: Study | None, ours: Study, theirs: Study) -> Study:
    """The study with the changes that each side has made since `base`.

    Where both changed a field, our value is used, and theirs is kept in `conflicts` until somebody chooses or
    sets that field anew. Without a `base`, every difference is a conflict.
    """
    our_content = _content(ours)
    their_content = _content(theirs)
    merged, differences = _MERGER.merge(_content(base) if base else {}, our_content, their_content)
    try:
        study = _study(merged, ours.path)
    except EegViewerError:
        # Each side's animals are valid, but not both together: one file went to two animals, say.
        merged = merged | {"animals": our_content["animals"]}
        differences = [difference for difference in differences if difference.field[0] != "animals"]
        differences.append(Difference(("animals",), our_content["animals"], their_content["animals"]))
        study = _study(merged, ours.path)

    still_open = [
        conflict
        for conflict in study.conflicts
        if _is_still_open(conflict, _MERGER.value_at(merged, conflict.field))
    ]
    new = [
        _conflict(difference, merged)
        for difference in differences
        if not {"conflicts", "outcome_place", "signals"}.intersection(difference.field)
    ]
    return replace(study, conflicts=tuple(dict.fromkeys([*still_open, *new])))


def _is_still_open(conflict: FieldConflict, value: Any) -> bool:
    """Typing a value anew settles its conflict. A change to one part of a list or an animal does not."""
    return isinstance(value, list | dict) or _as_text(value) == conflict.kept


def settled(study: Study, conflict: FieldConflict, *, use_other: bool) -> Study:
    """The study without this conflict, and with the other side's value if `use_other`."""
    study = replace(study, conflicts=tuple(other for other in study.conflicts if other != conflict))
    if not use_other:
        return study
    value = json.loads(conflict.other) if conflict.other else ABSENT
    content = _MERGER.with_value(_content(study), conflict.field, value)
    return restored(study, _study(content, study.path))


def taken_back(study: Study, before: Study, after: Study) -> Study:
    """The study without the change from `before` to `after`. Whatever else has changed since stays."""
    if study is after:
        return restored(study, before)
    merged, _ = _MERGER.merge(_content(after), _content(before), _content(study))
    return restored(study, _study(merged, study.path))


def restored(study: Study, earlier: Study) -> Study:
    """An earlier state of the study, made fit to take its place.

    Each animal keeps the time line that it has been given since, and gives up the files that it did not have then.
    """
    today = {animal.id: animal for animal in study.all_animals}
    animals = []
    for animal in earlier.all_animals:
        now = today.get(animal.id, animal)
        had_files = animal.had_files | now.had_files
        timeline = animal.timeline or now.timeline
        animals.append(replace(_under_todays_names(animal, now), timeline=timeline, had_files=had_files))
    earlier = earlier.with_animals(animals)
    is_due = study.joining_due or earlier.time_zone != study.time_zone or _has_other_files(earlier, study)
    had_time_zone = study.had_time_zone or bool(study.time_zone)
    return replace(
        earlier, path=study.path, joining_due=is_due, had_time_zone=had_time_zone, masked=study.masked
    )


def _under_todays_names(earlier: Animal, now: Animal) -> Animal:
    """The earlier animal, with today's files if some of its own have been renamed since."""
    only_then = {file.path for file in earlier.files}.difference(file.path for file in now.files)
    if all(path.exists() for path in only_then):
        return earlier
    files = tuple(replace(file, channels=earlier.channels) for file in now.files)
    return replace(earlier, files=files, signals=now.signals)


def _has_other_files(earlier: Study, study: Study) -> bool:
    """Whether an animal that counts in `earlier` has other files or channels in `study`, or does not count there."""

    def files_of(animal: Animal) -> set[tuple[Path, tuple[str, ...]]]:
        return {(file.path, file.channels) for file in animal.files}

    today = {animal.id: files_of(animal) for animal in study.animals}
    return any(files_of(animal) != today.get(animal.id) for animal in earlier.animals)


def changes_between(before: Study, after: Study) -> list[str]:
    """A phrase for each change, such as "the group of rat1: vehicle → drug"."""
    old = _content(before)
    new = _content(after)
    phrases = []
    for difference in _MERGER.differences(old, new):
        field = difference.field
        if _BOOKKEEPING.intersection(field):
            continue
        is_row = field[-2:-1] in (("animals",), ("files",))
        if is_row and ABSENT in (difference.ours, difference.theirs):
            what = _title(field, new, old) if field[-2] == "animals" else f"the file {Path(field[-1]).name}"
            phrases.append(f"{what} {'added' if difference.ours is ABSENT else 'taken out'}")
        elif _in_words(difference.ours) != "none" or _in_words(difference.theirs) != "none":
            title = _title(field, new, old)
            phrases.append(f"{title}: {_in_words(difference.ours)} → {_in_words(difference.theirs)}")
    return phrases
