"""Which video shows which time of a recording."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.pairing import Key, pair_up
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.stored_json import JsonFormat
from eegviewer.formats.video.reader import SUFFIXES, WHOLE, Crop, VideoReader
from eegviewer.formats.video.starts import AS_WRITTEN, BY_THE_STANDARD, starts_in_name, video_starts
from eegviewer.jobs.cohort.file_names import other_animal_in
from eegviewer.review.review import Review

FACT = "videos"
LOOK_FACT = "video look"
MAX_VIDEOS = 20_000

_SAME_MATCH_SECONDS = 10.0
"""A match this many seconds from an earlier one corrects it: so short a stretch cannot show drift."""
_ABUTTING_SECONDS = 1.5
"""Names hold whole seconds, so files this close follow one another."""


@dataclass(frozen=True)
class VideoLink:
    """One video, and where it lies in the recording. Times are in seconds."""

    path: Path
    start: float
    """The recording's time at the first frame, before any match."""
    duration: float
    source: str = ""
    """Where `start` came from; empty if it is only assumed."""
    matches: tuple[tuple[float, float], ...] = ()
    """Moments that the user matched: seconds in this video, and in the recording."""


@dataclass(frozen=True)
class VideoLook:
    """How an animal's video is shown: its cage, and a `gamma` above 1 for the night."""

    crop: Crop = WHOLE
    gamma: float = 1.0


class _StoredMatch(TypedDict):
    seconds: float
    at: float


class _StoredVideo(TypedDict):
    """The recording's times are under "at", so that they move with a time line's."""

    file: Path
    at: float
    duration: float
    source: str
    matches: list[_StoredMatch]


class _StoredVideos(TypedDict):
    videos: list[_StoredVideo]


LINKS_FORMAT = JsonFormat(name="list of videos", schema=_StoredVideos)


def _along(time: float, known: np.ndarray, wanted: np.ndarray) -> float:
    """A time on one clock as a time on the other: between the matched moments, and beyond them at the mean
    drift.
    """
    slope = np.ptp(wanted) / np.ptp(known) if len(known) > 1 else 1.0
    inside = min(max(time, known[0]), known[-1])
    return float(np.interp(inside, known, wanted) + slope * (time - inside))


@dataclass(frozen=True)
class Footage:
    """A recording's videos. Those of one folder that carry their start share a camera's clock, and so its matches."""

    links: tuple[VideoLink, ...] = ()

    @property
    def paths(self) -> list[Path]:
        """The file of each video."""
        return [link.path for link in self.links]

    @staticmethod
    def _camera(link: VideoLink) -> Path:
        return link.path.parent if link.source.startswith("its ") else link.path

    @cached_property
    def _matches(self) -> dict[Path, np.ndarray]:
        """For each camera, its own times and the recording's, as two rising rows."""
        pairs: dict[Path, list[tuple[float, float]]] = {}
        for link in self.links:
            pairs.setdefault(self._camera(link), []).extend(
                (link.start + seconds, at) for seconds, at in link.matches
            )
        return {camera: np.array(sorted(matches)).T for camera, matches in pairs.items() if matches}

    def recording_time(self, link: VideoLink, seconds: float) -> float:
        """The second of the recording that this video shows at `seconds`."""
        pairs = self._matches.get(self._camera(link))
        return link.start + seconds if pairs is None else _along(link.start + seconds, *pairs)

    def video_time(self, link: VideoLink, time: float) -> float:
        """The second of this video that shows `time` of the recording."""
        pairs = self._matches.get(self._camera(link))
        return (time if pairs is None else _along(time, *pairs[::-1])) - link.start

    @cached_property
    def spans(self) -> np.ndarray:
        """The recording's seconds at which each video begins and ends, with shape (n, 2)."""
        ends = [[self.recording_time(link, seconds) for seconds in (0, link.duration)] for link in self.links]
        return np.array(ends).reshape(-1, 2)

    def link_at(self, time: float) -> VideoLink | None:
        """The video that shows this second, if any. Where videos overlap, it is the one that began last."""
        rows = np.flatnonzero((self.spans[:, 0] <= time + 1e-6) & (time < self.spans[:, 1]))
        return self.links[rows[np.argmax(self.spans[rows, 0])]] if len(rows) else None

    def nearest(self, time: float) -> VideoLink:
        """The video that shows this second, or comes closest to it."""
        return self.links[int(np.argmin(np.maximum(self.spans[:, 0] - time, time - self.spans[:, 1])))]

    def timing(self, link: VideoLink) -> str:
        """How this video's times are known, to be shown beside it."""
        pairs = self._matches.get(self._camera(link))
        if pairs is None:
            return f"start from {link.source}" if link.source else "start only assumed: match a moment"
        if pairs.shape[1] == 1:
            return "matched at one moment"
        drift = 3600 * (np.ptp(pairs[1]) / np.ptp(pairs[0]) - 1)
        return f"matched at {pairs.shape[1]} moments, drift {drift:+.2f} s an hour"

    def matched(self, link: VideoLink, seconds: float, time: float) -> "Footage":
        """A copy in which `seconds` of this video is shown at `time` of the recording."""

        def updated(other: VideoLink) -> VideoLink:
            if self._camera(other) != self._camera(link):
                return other
            matches = [
                (video_seconds, at)
                for video_seconds, at in other.matches
                if abs(other.start + video_seconds - link.start - seconds) > _SAME_MATCH_SECONDS
            ]
            if other.path == link.path:
                matches.append((seconds, time))
            return replace(other, matches=tuple(matches))

        footage = Footage(tuple(map(updated, self.links)))
        filmed, recorded = np.diff(footage._matches[self._camera(link)])
        if ((recorded < filmed / 2) | (recorded > filmed * 2)).any():
            raise EegViewerError(
                "That match contradicts an earlier one: the video would run at under half or over twice its speed. "
                "Check both moments, or forget the matches first."
            )
        return footage

    def unmatched(self) -> "Footage":
        """A copy without any matched moment."""
        return Footage(tuple(replace(link, matches=()) for link in self.links))

    def to_fact(self, folder: Path) -> dict[str, Any]:
        """The links as plain JSON for a review, with paths relative to the recording's folder."""
        videos = [
            {
                "file": link.path,
                "at": link.start,
                "duration": link.duration,
                "source": link.source,
                "matches": [{"seconds": seconds, "at": at} for seconds, at in link.matches],
            }
            for link in self.links
        ]
        return LINKS_FORMAT.encode({"videos": videos}, folder)

    @classmethod
    def from_fact(cls, fact: Mapping[str, Any], folder: Path, source: str = "the review") -> "Footage":
        """The inverse of `to_fact`; an empty value gives no videos. `source` names the review in errors."""
        if not fact:
            return cls()
        links = [
            VideoLink(
                path=video["file"],
                start=video["at"],
                duration=video["duration"],
                source=video["source"],
                matches=tuple((match["seconds"], match["at"]) for match in video["matches"]),
            )
            for video in LINKS_FORMAT.decode(fact, source, folder)["videos"]
        ]
        return cls(tuple(links))


def stored_footage(review: Review, recording: Path) -> tuple[Footage, VideoLook]:
    """The videos that are linked in a recording's review, and how they are shown."""
    look = review.value(LOOK_FACT, {})
    footage = Footage.from_fact(review.value(FACT, {}), recording.parent, f"the review of {recording.name}")
    return footage, VideoLook(tuple(look.get("crop", WHOLE)), look.get("gamma", 1.0))


def videos_among(paths: Iterable[Path]) -> list[Path]:
    """The files, and the videos in the folders, in the order of their names: `cam2` before `cam10`."""
    videos: set[Path] = set()
    for path in paths:
        inside = (
            (member for member in path.rglob("[!.]*") if member.suffix.lower() in SUFFIXES)
            if path.is_dir()
            else [path]
        )
        for file in inside:
            videos.add(Path(os.path.normpath(file.absolute())))
            if len(videos) > MAX_VIDEOS:
                raise EegViewerError(f"There are more than {MAX_VIDEOS:,} videos; choose a smaller folder.")
    if not videos:
        raise EegViewerError(f"There is no video there ({', '.join(SUFFIXES[:7])}, ...).")
    return sorted(
        videos, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold())
    )


def link_videos(
    recording: Recording, paths: Sequence[Path], known: Footage, progress: Progress = silent
) -> tuple[Footage, list[str]]:
    """`known` with these files and folders added, and warnings. A video that was linked before keeps its times."""
    files = videos_among(paths)
    notes: list[str] = []
    links = {link.path: link for link in known.links}
    moved = _moved_videos(
        [path for path in links if not path.exists()], [path for path in files if path not in links]
    )
    fresh: list[tuple[VideoLink, dict[str, float]]] = []
    for index, path in enumerate(files):
        progress(index / len(files))
        try:
            with VideoReader(path) as video:
                duration = video.duration()
                moments = video_starts(path, video.metadata, utc=recording.start_is_utc, zone=recording.zone)
        except EegViewerError as error:
            if len(files) == 1:
                raise
            notes.append(str(error))
            continue
        if before := links.get(moved.get(path, path)):
            del links[before.path]
            links[path] = replace(before, path=path, duration=duration)
        else:
            origin = recording.start.replace(tzinfo=None) if recording.start else None
            starts = {how: (at - origin).total_seconds() for how, at in moments.items()} if origin else {}
            fresh.append((VideoLink(path, 0.0, duration), starts))
    added = _placed(fresh, recording.duration, notes)
    own_name = recording.path.stem if recording.path else ""
    if foreign := [link.path.name for link in added if other_animal_in(link.path.stem, own_name)]:
        notes.append(f"By the name, this is video of another animal: {listed(foreign, 3)}.")
    if not links and not added:
        raise EegViewerError(f"None of the {len(files)} videos can be read. {notes[0]}")
    return Footage((*links.values(), *added)), notes


def _moved_videos(lost: Sequence[Path], new: Sequence[Path]) -> dict[Path, Path]:
    """For each new path that is a lost video's, the old one. Videos of one name are told apart by their folders."""

    def starts_agree(old_path: Path, new_path: Path) -> bool:
        old_starts, new_starts = (set(starts_in_name(path).values()) for path in (old_path, new_path))
        return not (old_starts and new_starts) or not old_starts.isdisjoint(new_starts)

    keys: list[Key[Path]] = [
        lambda path: path.parts[-3:],
        lambda path: path.parts[-2:],
        lambda path: (path.name, frozenset(starts_in_name(path).values())),
        lambda path: path.name,
    ]
    return {new[now]: lost[before] for before, now in pair_up(lost, new, keys, allowed=starts_agree).items()}


def _placed(
    fresh: list[tuple[VideoLink, dict[str, float]]], duration: float, notes: list[str]
) -> list[VideoLink]:
    """The new videos with their starts. The metadata's time is UTC, unless that puts every video outside the
    recording. Of other readings, the one that lays most video over the recording is used.
    """

    def merit(how: str) -> tuple[float, int, float]:
        spans = [(starts[how], starts[how] + link.duration) for link, starts in fresh if how in starts]
        cover = sum(max(0.0, min(stop, duration) - max(start, 0)) for start, stop in spans)
        return round(cover), len(spans), -min(abs(start) for start, _ in spans)

    ranked = sorted(dict.fromkeys(how for _, starts in fresh for how in starts), key=merit, reverse=True)
    if BY_THE_STANDARD in ranked:
        if merit(BY_THE_STANDARD)[0] > 0 or merit(ranked[0])[0] == 0:
            ranked.sort(key=lambda how: how != BY_THE_STANDARD)
        elif ranked[0] == AS_WRITTEN:
            notes.append(
                "In UTC, as the standard has it, the videos' times lie outside the recording, so they were read as "
                "local time; match a moment to check it."
            )
    links = []
    follows = 0.0
    doubtful = []
    in_utc = []
    for link, starts in fresh:
        how = next((how for how in ranked if how in starts), "")
        links.append(replace(link, start=starts.get(how, follows), source=how))
        follows = links[-1].start + link.duration
        rivals = [other for other in starts if starts[other] != starts[how] and merit(other)[0] > 0]
        if how == BY_THE_STANDARD and AS_WRITTEN in rivals:
            in_utc.append(link.path.name)
        elif rivals and how != BY_THE_STANDARD and merit(rivals[0])[:2] == merit(how)[:2]:
            doubtful.append(link.path.name)
    if in_utc:
        notes.append(
            f"The start of {listed(in_utc, 3)} is read as UTC, as the standard has it. Some cameras write local time "
            "there, which would fit too; match a moment to check it."
        )
    if doubtful:
        notes.append(
            f"The start of {listed(doubtful, 3)} can be read in two ways that both fit the recording. The one "
            "nearer to the recording's start was taken; match a moment to check it."
        )
    if assumed := [link.path.name for link in links if not link.source]:
        notes.append(
            f"The start of {listed(assumed, 3)} is not known, or the recording has no clock time. It is assumed "
            "to begin with the recording, or to follow the video before it; match a moment to correct that."
        )
    if links and not any(link.start < duration and link.start + link.duration > 0 for link in links):
        notes.append("By their clock these videos lie outside the recording; match a moment to correct that.")
    ordered = sorted(links, key=lambda link: link.start)
    twice = [
        later.path.name
        for earlier, later in pairwise(ordered)
        if later.start < earlier.start + earlier.duration - _ABUTTING_SECONDS
    ]
    if twice:
        notes.append(f"{listed(twice, 3)} began before the last video ended. Link one camera's videos only.")
    return links
