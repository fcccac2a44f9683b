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
from eegviewer.jobs.cohort.file_names import loose_spelling, tidy, undated, words_of
from eegviewer.jobs.cohort.members import Member, natural_order, recordings_in
from eegviewer.jobs.study.finding_files import FileFinder
from eegviewer.jobs.study.folder import JOINED, batches_near

WAYS = {
    "likely": "the likeliest signs",
    "folders": "folders",
    "names": "file names",
    "channels": "channels",
    "files": "single files",
}
"""The ways to tell animals apart, with their titles."""

_CLOCK_SLACK = timedelta(seconds=60)
"""By how much one animal's consecutive files may seem to overlap."""
_SHORT_BREAK = timedelta(minutes=10)
_WORDS = "rat|rato|ratte|mouse|maus|camundongo|animal|subject|sub|patient|cage|box"
_IDENTITY = re.compile(
    rf"(?<![a-z])(?:{_WORDS})[ _#-]*(?:[a-z]?\d+|(?<=[ _#-])[a-z])(?![a-z\d])", re.IGNORECASE
)
"""An animal's name, such as `Rat 12` or `sub-A3`."""
_COHORT = re.compile(r"(?:cohort|kohorte|batch|round|wave)(?:[ _#-]*\d+|[ _#-]+[a-z])", re.IGNORECASE)
"""A folder of animals that were recorded together, such as `Cohort1`, which says nothing of their treatment."""
_COUNTER = re.compile(r"[-_ .(]*\d[-_ .\d)]*$")
_LAST_WORD = re.compile(r"[-_ .][^\W\d_]+$")
_SEPARATED_COUNTER = re.compile(r"[-_ .(]+\d+\)?$")
_SIGNAL = re.compile(r"(?:eeg|ecog|emg|lfp|ecg|ekg)[ -]?\d?(?!\d)", re.IGNORECASE)


@dataclass(frozen=True)
class FileHeader:
    """What a recording says of itself, without its samples. `duration` is in seconds."""

    path: Path
    channels: tuple[str, ...] = ()
    start: datetime | None = None
    duration: float = 0.0


@dataclass(frozen=True)
class Survey:
    """The recordings under a folder."""

    files: tuple[FileHeader, ...]
    warnings: tuple[str, ...]
    """One for each file that does not open."""
    undescribed: Path | None
    """A file that would open if its rate, say, were given."""


def _recording_paths(folder: Path, bare: bool, progress: Progress) -> list[Path]:
    """The user's own time lines first, and then the other recordings."""
    batch_folders = [batch for batch in batches_near(folder) if batch != folder]
    skipped = [*batch_folders, *folder.glob(f"{JOINED}/*{TIMELINE}")]
    paths = recordings_in(folder, bare=bare, skip=skipped, progress=progress)
    timelines = [path for path in folder.rglob(f"[!.]*{TIMELINE}") if path.parent != folder / JOINED]
    return timelines + [path for path in paths if path.suffix.lower() != TIMELINE]


def survey(folder: Path, details: Mapping[str, Any], progress: Progress = silent) -> Survey:
    """The headers of the recordings under a folder. A time line that the user has made stands for its files."""
    return survey_files(_recording_paths(folder, bool(details), progress), details, progress)


def survey_files(paths: Sequence[Path], details: Mapping[str, Any], progress: Progress = silent) -> Survey:
    """The headers of these recordings, without those that an earlier time line among them holds."""
    headers = []
    warnings = []
    undescribed = None
    in_timelines: set[Path] = set()
    for index, path in enumerate(paths):
        progress(index / len(paths))
        if in_timelines and path.resolve() in in_timelines:
            continue
        try:
            recording = open_recording(path, **details)
        except EegViewerError as error:
            if undescribed is None and isinstance(error, NeedsDetails):
                undescribed = path
            warnings.append(f"Left out: {describe(error)}")
            continue

        in_timelines.update(part.path.resolve() for part in recording.parts)
        header = FileHeader(
            path=path,
            channels=tuple(channel.name for channel in recording.channels),
            start=recording.start.replace(tzinfo=None) if recording.start else None,
            duration=recording.duration,
        )
        headers.append(header)
    return Survey(files=tuple(headers), warnings=tuple(warnings), undescribed=undescribed)


def _animal_in_channel(channel: str) -> str:
    """`Rat 1` for `Rat 1 EEG`, or `M2` for `M2 EMG`; empty if the channel names no animal."""
    if identity := _IDENTITY.search(channel):
        return identity[0]
    rest = tidy(_SIGNAL.sub("", channel))
    return rest if rest != channel and re.fullmatch(r"[mr]\d+", rest, re.IGNORECASE) else ""


def _channels_by_animal(channels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each animal that a file's channels name, with its channels; empty unless they name several."""
    by_animal: dict[str, tuple[str, ...]] = {}
    for channel in channels:
        if animal := _animal_in_channel(channel):
            by_animal[animal] = (*by_animal.get(animal, ()), channel)
    return by_animal if len(by_animal) > 1 else {}


def _follow_on(files: Sequence[FileHeader]) -> bool:
    """Whether these could be one animal's: none begins before the one before it has ended."""
    spans = sorted((file.start, file.duration) for file in files if file.start)
    if len(spans) < len(files):
        return False
    return all(
        start < next_start and start + timedelta(seconds=duration) <= next_start + _CLOCK_SLACK
        for (start, duration), (next_start, _) in pairwise(spans)
    )


def _abut(files: Sequence[FileHeader]) -> bool:
    """Whether at least half of these files begin about when the one before has ended."""
    spans = sorted((file.start, file.duration) for file in files if file.start)
    gaps = [later - start - timedelta(seconds=duration) for (start, duration), (later, _) in pairwise(spans)]
    return 2 * sum(gap <= _SHORT_BREAK for gap in gaps) >= len(gaps)


def _is_counter(endings: Sequence[str], files: Sequence[FileHeader], follows_letters: bool) -> bool:
    """Whether the endings in which these files' names differ count them, and are no doses or animals' numbers."""
    digits = [re.sub(r"\D", "", ending) for ending in endings]
    numbers = sorted({int(text) for text in digits if text})
    if len(set(endings)) < 2 or not _follow_on(files):
        return False
    counts_up = numbers[-1] - numbers[0] < 2 * len(numbers)
    if follows_letters:
        return all(text.startswith("00") for text in digits) or (counts_up and _abut(files))
    # Times of day, such as 0800 and 0900, are equally long.
    return counts_up or (_abut(files) and len(set(map(len, digits))) == 1)


def _without_counters(stems: Mapping[Path, str], files: Sequence[FileHeader]) -> dict[Path, str]:
    stems = dict(stems)
    for counter in (_SEPARATED_COUNTER, _COUNTER):
        alike: dict[tuple[Path, str], list[FileHeader]] = {}
        for file in files:
            alike.setdefault((file.path.parent, counter.sub("", stems[file.path])), []).append(file)
        for (_, stem), series in alike.items():
            endings = [stems[file.path].removeprefix(stem) for file in series]
            follows_letters = bool(stem) and any(ending[:1].isdigit() for ending in endings)
            if _is_counter(endings, series, follows_letters):
                stems.update({file.path: stem for file in series})
    return stems


def _without_shared_ending(stems: Mapping[Path, str]) -> dict[Path, str]:
    """The names without the last words that all of them share, if something else tells them apart."""
    shortened = dict(stems)
    while len(set(shortened.values())) > 1:
        endings = {match[0] if (match := _LAST_WORD.search(stem)) else "" for stem in shortened.values()}
        if len(endings) > 1 or not (ending := endings.pop()):
            break
        shortened = {path: stem.removesuffix(ending) for path, stem in shortened.items()}
    return shortened


def _repeated_animals(stems: Mapping[Path, str], files: Sequence[FileHeader]) -> dict[Path, str]:
    """Each file's animal, if the names are an animal and a condition, as `GAERS01_ETX50` is; otherwise empty.

    The animal is the first numbered word whose files never overlap in time, while the same conditions come
    back in several animals.
    """
    words = {path: words_of(stem) for path, stem in stems.items()}
    for place in range(min(map(len, words.values()), default=0)):
        files_by_animal: dict[str, list[FileHeader]] = {}
        animals_by_condition: dict[str, set[str]] = {}
        for file in files:
            others = list(words[file.path])
            animal = loose_spelling(others.pop(place))
            files_by_animal.setdefault(animal, []).append(file)
            animals_by_condition.setdefault(loose_spelling("_".join(others)), set()).add(animal)
        pair_count = sum(map(len, animals_by_condition.values()))
        recurring = sum(len(animals) for animals in animals_by_condition.values() if len(animals) > 1)
        if (
            pair_count > len(files_by_animal)
            and 2 * recurring > pair_count
            and all(re.search(r"\d", animal) and _follow_on(own) for animal, own in files_by_animal.items())
        ):
            return {path: own_words[place] for path, own_words in words.items()}
    return {}


def _stems(files: Sequence[FileHeader], way: str) -> dict[Path, str]:
    """What is left of each file's name without dates and counters and, in the likeliest way, conditions."""
    stems = _without_shared_ending({file.path: undated(file.path.stem) for file in files})
    stems = _without_counters(stems, files)
    return stems | _repeated_animals(stems, files) if way == "likely" else stems


def _folders_and_name(folders: Sequence[str], stem: str, way: str, home: str) -> tuple[Sequence[str], str]:
    """The folders above a file's animal, and that animal's name. `home` is the name of the study's folder."""
    if way == "likely":
        names = [*folders, stem]
        for depth in reversed(range(len(names))):
            if identity := _IDENTITY.search(names[depth]):
                return folders[:depth], identity[0]

    is_in_own_folder = bool(folders) and loose_spelling(folders[-1]) == loose_spelling(stem)
    if stem and way != "folders" and not is_in_own_folder:
        return folders, stem
    if folders:
        return folders[:-1], folders[-1]
    return (), home


def _animals_in_file(
    file: FileHeader, stem: str, way: str, study_folder: Path
) -> tuple[Sequence[str], dict[str, tuple[str, ...]]]:
    """The folders above a file's animals, and each one's channels by its name; no channels means all."""
    subfolders = file.path.parent.relative_to(study_folder).parts
    if way == "files":
        return subfolders, {file.path.stem: ()}

    undated_folders = [name for name in map(undated, subfolders) if name]
    if way in ("likely", "channels") and (by_animal := _channels_by_animal(file.channels)):
        return undated_folders, by_animal

    above, name = _folders_and_name(undated_folders, stem, way, study_folder.name)
    if way == "channels" and file.channels:
        return above, {f"{name} {channel}": (channel,) for channel in file.channels}
    return above, {name: ()}


@dataclass
class _ProposedAnimal:
    name: str
    folders: str
    """Those above it, joined by slashes."""
    files: list[Member]


def propose(folder: Path, files: Sequence[FileHeader], way: str = "likely") -> list[Animal]:
    """The animals that these files seem to be of, told apart in one of the `WAYS`, by group and name.

    The folders above the animals are proposed as their groups.
    """
    stems = _stems(files, way)
    # One name in every folder, such as `recording`, tells nothing.
    one_name_everywhere = len(set(stems.values())) == 1 and len({file.path.parent for file in files}) > 1

    proposed: dict[tuple[str, str], _ProposedAnimal] = {}
    for file in files:
        stem = stems[file.path]
        if way == "likely" and _IDENTITY.search(file.path.stem):
            stem = file.path.stem
        elif way == "likely" and one_name_everywhere:
            stem = ""

        above, channels_by_animal = _animals_in_file(file, stem, way, folder)
        folders = "/".join(above)
        for name, channels in channels_by_animal.items():
            # `Rat 1`, `rat_1` and `RAT1` are likely to be one animal.
            key = re.sub(r"[ _#-]+(?=\w+$)", "", spelling(name)) if way == "likely" else name
            animal = proposed.setdefault((folders, key), _ProposedAnimal(name, folders, []))
            animal.files.append(Member(file.path, channels=channels))
    return _with_groups(proposed)


def _group_and_cohort(folders: str) -> tuple[str, str]:
    """The folders above an animal, parted into those that may name its group and those that name its cohort."""
    names = folders.split("/")
    cohorts = [name for name in names if _COHORT.fullmatch(name)]
    return "/".join(name for name in names if name not in cohorts), "/".join(cohorts)


def _with_groups(proposed: Mapping[tuple[str, str], _ProposedAnimal]) -> list[Animal]:
    """The folders become groups if every animal has some, and tell apart animals of one name.

    Those of cohorts become the fact `cohort`.
    """
    parted = {animal.folders: _group_and_cohort(animal.folders) for animal in proposed.values()}
    groups = {group for group, _ in parted.values()}
    folders_are_groups = len(groups) > 1 and "" not in groups
    has_cohorts = len({cohort for _, cohort in parted.values()}) > 1
    name_counts = Counter(key for _, key in proposed)
    animals = [
        Animal(
            name=f"{animal.folders} {animal.name}".strip() if name_counts[key] > 1 else animal.name,
            group=parted[animal.folders][0] if folders_are_groups else "",
            files=tuple(animal.files),
            moments={"cohort": parted[animal.folders][1]} if has_cohorts else {},
        )
        for (_, key), animal in proposed.items()
    ]
    return sorted(animals, key=lambda animal: (animal.group, natural_order(Path(animal.name))))


def _files_in_common(animal: Animal, proposed: Animal) -> list[Member]:
    """Those of the animal's files that the proposal has too, whole or with any of the same channels."""
    proposed_channels = {file.path: set(file.channels) for file in proposed.files}
    common = []
    for file in animal.files:
        channels = proposed_channels.get(file.path)
        if channels is not None and (not channels or channels.intersection(file.channels)):
            common.append(file)
    return common


def with_new_files(
    folder: Path,
    animals: Sequence[Animal],
    files: Sequence[FileHeader],
    details: Mapping[str, Any] | None = None,
) -> list[Animal]:
    """The animals with any new files among `files`, which are all that lie under the folder.

    A file that was only renamed takes its old place, which reads some of its signal. A new one goes to the animal
    whose files it is proposed with, whatever that has been renamed to, or else to a new animal.
    """
    animals = FileFinder(folder, details or {}).with_found_files(animals)
    known_paths = {file.path for animal in animals for file in animal.files}
    grown = list(animals)
    for proposed in propose(folder, files):
        new_files = [file for file in proposed.files if file.path not in known_paths]
        if not new_files:
            continue

        has_owner = False
        for place, animal in enumerate(animals):
            if common := _files_in_common(animal, proposed):
                added = [replace(file, channels=common[-1].channels) for file in new_files]
                grown[place] = replace(grown[place], files=(*grown[place].files, *added))
                has_owner = True
        if not has_owner:
            grown.append(replace(proposed, files=tuple(new_files)))
    return grown
