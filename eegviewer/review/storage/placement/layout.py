"""Which files a time line had, and where each lay, when some times were stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NotRequired, TypedDict

from eegviewer.core.recording import Recording

LAYOUT_VERSION = 1


class PlacedFile(NamedTuple):
    """One file of a layout. Times are in seconds."""

    key: str
    """Its `Part.key`, which names it within one time line."""
    onset: float
    duration: float
    shown: tuple[float, float] | None
    """The first and last of its own seconds that were shown; None if none was."""
    name: str = ""
    """Empty in the review of an earlier release, which kept only the key and the onset."""
    signal: str = ""
    stated: str = ""
    """The start in its header, in ISO 8601."""


class StoredLayout(TypedDict):
    """The JSON of a `FileLayout`."""

    version: int
    timeline: str
    channels: list[str]
    start: str | None
    files: list[PlacedFile]
    hashed_names: NotRequired[list[str]]


@dataclass(frozen=True)
class FileLayout:
    """The files of a time line, in order of time. A single recording has none."""

    timeline: str
    """The time line's identity."""
    channels: tuple[str, ...]
    start: str | None
    """The clock time of second 0, in ISO 8601."""
    files: tuple[PlacedFile, ...]
    hashed_names: tuple[str, ...] = ()
    """For files without a name: the digests of key and name that an earlier release kept instead."""

    @classmethod
    def of(cls, recording: Recording) -> "FileLayout":
        """Return the layout of a recording as it is now."""
        files = tuple(
            PlacedFile(
                key=part.key,
                onset=part.onset,
                duration=part.duration,
                shown=part.shown,
                name=_as_valid_text(part.path.name),
                signal=part.signal,
                stated=part.stated.isoformat() if part.stated else "",
            )
            for part in recording.parts
        )
        return cls(
            timeline=recording.identity,
            channels=tuple(channel.name for channel in recording.channels),
            start=recording.start.replace(tzinfo=None).isoformat() if recording.start else None,
            files=files,
        )

    @classmethod
    def of_earlier_release(cls, time_base: Mapping[str, Any], fingerprint: Mapping[str, Any]) -> "FileLayout":
        """Return what a review without a layout tells of one. Each file is taken to last until the next."""
        places = sorted((onset, key) for key, onset in time_base["files"].items())
        last_end = max(fingerprint.get("duration", 0.0), places[-1][0] + 1)
        ends = [*(onset for onset, _ in places[1:]), last_end]
        files = tuple(
            PlacedFile(key, onset, end - onset, (0.0, end - onset))
            for (onset, key), end in zip(places, ends, strict=True)
        )
        return cls(
            timeline=fingerprint.get("timeline", ""),
            channels=tuple(fingerprint.get("channels", ())),
            start=time_base.get("start"),
            files=files,
            hashed_names=tuple(fingerprint.get("files", ())),
        )

    @property
    def places(self) -> list[tuple[str, float, float]]:
        """The name, onset and duration of each file."""
        return [(file.name, file.onset, file.duration) for file in self.files]

    def to_plain(self) -> dict[str, Any]:
        """Return it as JSON values, with a list for each file."""
        plain: dict[str, Any] = {
            "version": LAYOUT_VERSION,
            "timeline": self.timeline,
            "channels": list(self.channels),
            "start": self.start,
            "files": [
                [list(value) if isinstance(value, tuple) else value for value in file] for file in self.files
            ],
        }
        if not all(file.name for file in self.files):
            plain["hashed_names"] = list(self.hashed_names)
        return plain

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "FileLayout":
        """Return what `to_plain` was given."""
        files = tuple(
            PlacedFile(key, onset, duration, (shown[0], shown[1]) if shown else None, *rest)
            for key, onset, duration, shown, *rest in plain["files"]
        )
        return cls(
            timeline=plain["timeline"],
            channels=tuple(plain["channels"]),
            start=plain["start"],
            files=files,
            hashed_names=tuple(plain.get("hashed_names", ())),
        )


def _as_valid_text(name: str) -> str:
    return name.encode(errors="replace").decode()
