"""The bank of the similarity detector: Gabor maps of the marked examples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, Event, EventTable
from eegviewer.core.plain_data import Layout, damaged, load_arrays, save_arrays
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.detectors.parts.event_channels import clearest_channel
from eegviewer.detectors.parts.examples import FEWEST, MOST, commonest_label
from eegviewer.detectors.similarity.gabor import COLUMNS, Grid
from eegviewer.detectors.similarity.grid import (
    LONGEST_EXAMPLE,
    MAX_FREQUENCY,
    MAX_RATE,
    POINT_DURATION,
    typical_duration,
)
from eegviewer.features.spectral.stretches import SpectralStretch, stretch_at

RULES = ("contrast", "published")
KIND, VERSION = "bank of examples", 1
LAYOUT: Layout = {
    "rule": (str, ()),
    "label": (str, ()),
    "origin": (str, ()),
    "alpha": (float, ()),
    "centre": (float, ()),
    "rate": (int, ()),
    "frequencies": (float, ("frequencies",)),
    "sigmas": (float, ("frequencies",)),
    "members": (float, ("members", "frequencies", COLUMNS)),
    "member_onsets": (float, ("members",)),
    "member_durations": (float, ("members",)),
    "member_channels": (str, ("members",)),
}


def origin_of(recording: Recording) -> str:
    """The recording's file name and length as text, by which a bank knows whether its members lie in it."""
    return f"{recording.path.name if recording.path else 'unnamed'}, {recording.duration:.0f} s"


@dataclass(frozen=True, eq=False)
class Bank:
    """The marked examples of one pattern, its members, each as a map of time and frequency on `grid`.

    The fields' names are the keys of the saved file.
    """

    rule: str
    label: str
    origin: str
    alpha: float
    """The α that suits these examples."""
    centre: float
    """Seconds from a window's first column to the middle of the pattern."""
    grid: Grid
    members: np.ndarray
    """Shape (examples, frequencies, COLUMNS): power in µV² for the published rule, else contrast."""
    member_onsets: np.ndarray
    member_durations: np.ndarray
    member_channels: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The members' mean map, of shape (frequencies, COLUMNS)."""
        return self.members.mean(axis=0)

    @property
    def variance(self) -> np.ndarray:
        """The members' sample variance in each cell of the map."""
        return self.members.var(axis=0, ddof=1)

    @property
    def duration(self) -> float:
        """The members' typical length, in seconds."""
        return typical_duration(self.member_durations)

    @property
    def likeness(self) -> np.ndarray:
        """Each member's correlation with the mean of the others; a low one may be a mistake."""
        maps = self.members.reshape(len(self.members), -1)
        maps = maps - maps.mean(axis=1, keepdims=True)
        others = maps.sum(axis=0) - maps
        return (maps * others).sum(axis=1) / (
            np.linalg.norm(maps, axis=1) * np.linalg.norm(others, axis=1) + 1e-300
        )

    def members_in(self, recording: Recording) -> EventTable:
        """The members as events; none if they came from another recording."""
        if self.origin != origin_of(recording):
            return EventTable.of()
        channels = Categories.of((name,) for name in self.member_channels.tolist())
        return EventTable.from_arrays(
            self.member_onsets, self.member_durations, label=self.label, channels=channels
        )

    def spans_in(self, recording: Recording) -> np.ndarray:
        """The members' spans (n, 2) in seconds, with those marked as points widened to POINT_DURATION."""
        members = self.members_in(recording)
        return members.spans + np.outer(members.duration == 0, [-POINT_DURATION / 2, POINT_DURATION / 2])

    def arrays(self) -> dict[str, np.ndarray]:
        """The bank as named arrays, as its file and a run's scores hold it."""
        values = vars(self) | vars(self.grid)
        return {name: np.asarray(values[name]) for name in LAYOUT}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "Bank":
        """The bank that these arrays hold, such as those of a run's `Scores.arrays`."""
        grid = Grid(int(arrays["rate"]), arrays["frequencies"], arrays["sigmas"])
        values = {name: arrays[name].item() for name in ("rule", "label", "origin", "alpha", "centre")}
        values |= {name: arrays[name] for name in LAYOUT if name.startswith("member")}
        return cls(grid=grid, **values)

    def save(self, path: Path) -> None:
        """Write the bank as JSON."""
        save_arrays(path, KIND, VERSION, LAYOUT, self.arrays())

    @classmethod
    def load(cls, path: Path) -> "Bank":
        """The bank in this file. Raises `EegViewerError` if the file is damaged or of another kind."""
        bank = cls.of(load_arrays(path, KIND, VERSION, LAYOUT))
        frequencies = bank.grid.frequencies
        sigmas = bank.grid.sigmas
        members = bank.members
        valid = {
            "rule": bank.rule in RULES,
            "alpha": bank.alpha > 0,
            "rate": 2 <= bank.grid.rate <= MAX_RATE,
            "centre": 0 <= bank.centre <= LONGEST_EXAMPLE,
            "frequencies": 2 <= len(frequencies) <= 64
            and (np.diff(frequencies, prepend=0, append=MAX_FREQUENCY + 1) > 0).all(),
            "sigmas": sigmas.min() >= 1e-3 and sigmas.max() <= 1,
            "members": FEWEST <= len(members) <= MOST and 0 <= members.min() < members.max() < 1e30,
            "member_durations": bank.member_durations.min() >= 0 and bank.duration <= LONGEST_EXAMPLE,
        }
        for name, is_valid in valid.items():
            if not is_valid:
                raise damaged(path, KIND, name)
        _check_variance(members)
        return bank


def _check_variance(members: np.ndarray) -> None:
    if members.std(axis=0).max() <= 2e-3 * members.max():
        raise EegViewerError("The examples are identical, so they have no variance; mark different ones.")


def build_bank(
    recording: Recording,
    examples: EventTable,
    rule: str,
    grid: Grid,
    centre: float,
    cells: Callable[[SpectralStretch, Event], np.ndarray],
    progress: Progress,
) -> Bank:
    """A bank of `cells` of each example that has signal under it. The rule has yet to set its α."""

    def member(event: Event) -> tuple[str, np.ndarray | None]:
        channel = clearest_channel(recording, event)
        middle = np.array([event.onset + event.duration / 2])
        stretch = stretch_at(recording, channel, middle[0], grid.highest)
        usable = stretch.holds(middle - event.duration / 4, middle + event.duration / 4)[0]
        return recording.channels[channel].name, cells(stretch, event) if usable else None

    names, maps = zip(*parallel_map(member, list(examples), progress), strict=True)
    has_signal = np.array([example_map is not None for example_map in maps])
    if has_signal.sum() < FEWEST:
        raise EegViewerError(
            f"Too few examples: fewer than {FEWEST} have signal under them; the rest are flat."
        )
    members = np.array([example_map for example_map in maps if example_map is not None], dtype=float)
    _check_variance(members)
    return Bank(
        rule=rule,
        label=commonest_label(examples),
        origin=origin_of(recording),
        alpha=1.0,
        centre=centre,
        grid=grid,
        members=members,
        member_onsets=examples.onset[has_signal],
        member_durations=examples.duration[has_signal],
        member_channels=np.array(names)[has_signal],
    )
