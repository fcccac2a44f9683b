"""Linking the videos under a folder to all of a study's animals in one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe, listed
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.file_names import animals_named, by_loose_spelling, other_animal_in
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.video.links import FACT, Footage, link_videos, stored_footage, videos_among
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit
from eegviewer.review.review import Review

_MOST_NAMED = 3


@dataclass
class LinkedVideos:
    """How many videos are linked to how many animals, and what the user must be told."""

    video_count: int = 0
    animal_count: int = 0
    notes: list[str] = field(default_factory=list)
    left_to_window: dict[Path, list[Path]] = field(default_factory=dict)
    """The videos of each recording whose review a window has open. It is for that window to link them."""


def _owners_by_folder(animals: Sequence[Animal]) -> dict[Path, list[Animal]]:
    """The animals of each folder whose recordings are those of one animal, or of animals that share them."""
    by_folder: dict[Path, list[Animal]] = {}
    for animal in animals:
        for folder in {file.path.parent for file in animal.files}:
            by_folder.setdefault(folder, []).append(animal)
    return {
        folder: owners
        for folder, owners in by_folder.items()
        if len({frozenset(file.path for file in owner.files) for owner in owners}) == 1
    }


def videos_by_animal(
    animals: Sequence[Animal], videos: Sequence[Path], root: Path
) -> tuple[dict[str, list[Path]], list[str]]:
    """Each animal's videos by its id, and warnings. Folders above `root` say nothing.

    A video is the animal's if it lies in its folder, or in one of its name, or else if its own name holds the
    animal's. One that lies in an animal's folder but names another animal is nobody's.
    """
    names = by_loose_spelling(animal.name for animal in animals)
    owners_by_folder = _owners_by_folder(animals)

    def named_in(text: str) -> list[Animal]:
        named = animals_named(text, names)
        return [animal for animal in animals if animal.name in named]

    by_animal: dict[str, list[Path]] = {}
    notes = []
    unplaced = []
    for video in videos:
        folders = [folder for folder in video.parents if folder.is_relative_to(root)]
        by_folder = (owners_by_folder.get(folder) or named_in(folder.name) for folder in folders)
        housed = next(filter(None, by_folder), [])
        named = named_in(video.stem)
        owners = [animal for animal in housed if animal in named] if housed and named else housed or named
        other = ""
        if housed and not owners:
            other = named[0].name
        elif housed and not named:
            other = other_animal_in(video.stem, housed[0].name)

        if other:
            notes.append(
                f"{video.name} lies in the folder of {housed[0].name}, but names {other}. It is not linked."
            )
        elif not owners or len({owner.name for owner in owners}) < len(owners):
            unplaced.append(video.name)
        else:
            for owner in owners:
                by_animal.setdefault(owner.id, []).append(video)
    if unplaced:
        notes.append(
            f"Neither folder nor name tells whose these videos are: {listed(unplaced, _MOST_NAMED)}."
        )
    return by_animal, notes


def linking_edit(review: Review, footage: Footage, recording: Path) -> Edit:
    """The edit that gives a recording's review these videos."""
    text = f"Link video ({len(footage.links):,} files)"
    return layer_edits.set_fact(review, FACT, footage.to_fact(recording.parent), text)


def _link(
    study: Study, member: Member, videos: list[Path], linked: LinkedVideos, progress: Progress
) -> list[str]:
    """Link these videos in one recording's review, and return the warnings."""
    recording = open_recording(member.path, **study.details)
    with Review(recording) as review:
        if review.store.refusal:
            linked.left_to_window[member.path] = videos
            return []
        known, _ = stored_footage(review, member.path)
        footage, notes = link_videos(recording, videos, known, progress)
        if footage != known:
            review.do(linking_edit(review, footage, member.path))
        if review.store.unsaved:
            raise EegViewerError(review.store.unsaved)
    return notes


def link_study_videos(study: Study, folder: Path, progress: Progress = silent) -> LinkedVideos:
    """Link each animal's videos under this folder in its review. Videos that are linked keep their times."""
    videos, notes = videos_by_animal(study.all_animals, videos_among([folder]), folder)
    linked = LinkedVideos(notes=notes)
    filmed = [animal for animal in study.animals if animal.id in videos]
    for index, animal in enumerate(filmed):
        try:
            for member in animal.recordings:
                warnings = _link(study, member, videos[animal.id], linked, part(progress, index, len(filmed)))
                notes += [f"{animal.name}: {warning}" for warning in warnings]
        except (EegViewerError, OSError) as error:
            notes.append(f"{animal.name}: Its videos are not linked. {describe(error)}")
        else:
            linked.animal_count += 1
            linked.video_count += len(videos[animal.id])
    if unfilmed := [animal.name for animal in study.animals if animal.id not in videos]:
        notes.append(f"No video was found for {listed(unfilmed)}.")
    return linked
