"""What was found in each recording and each animal, whether by a batch or in a study's reviews."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from eegviewer.analysis.agreement.measures import Agreement, pool
from eegviewer.analysis.burden import CountedTime
from eegviewer.analysis.staging import doubtful_bouts
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import intervals
from eegviewer.core.events import EventTable, Status
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.review.state import StoredRun


@dataclass(frozen=True, eq=False)
class ScoredRecording:
    """What one recording holds of the outcome, for one animal. Times are seconds from its first sample."""

    member: Member
    start: datetime | None = None
    duration: float = 0.0
    files: tuple[tuple[float, str], ...] = ()
    """Where each of its files begins, and that file's name."""
    layers: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """Those that could be the outcome's, each with the number of events by label."""
    source: str = ""
    """Where the outcome was found; empty if it was not."""
    run: StoredRun | None = None
    events: EventTable = field(default_factory=EventTable.of)
    """Those with the outcome's labels on the animal's channels, rejected and undecided ones too."""
    scored: np.ndarray = field(default_factory=lambda: intervals.as_spans(()))
    observed: np.ndarray = field(default_factory=lambda: intervals.as_spans(()))
    """The scored time that has usable signal."""
    lost: Mapping[str, np.ndarray] = field(default_factory=dict)
    """As in `EventTimeCourse`."""
    zoned: datetime | None = None
    """As in `EventTimeCourse`."""
    recorded: float = 0.0
    """Its seconds of signal, without the gaps."""
    viewed: float = 0.0
    """The seconds of those that have been on screen."""
    segments: np.ndarray | None = None
    """The spans that have signal; None if they are not known."""
    hypnogram: EventTable = field(default_factory=EventTable.of)
    agreement: Agreement | None = None
    """How the outcome agrees with manual marks, if it has any."""
    reference: str = ""
    """The name of those marks, where each recording may have its own."""
    caveats: tuple[str, ...] = ()
    """Warnings about the agreement."""
    run_notes: tuple[str, ...] = ()
    """The warnings that its detector gave when the study ran it."""
    notes: tuple[str, ...] = ()
    """All other warnings."""
    problem: str = ""
    """Why it gives no figures, if it cannot be read."""

    @property
    def time(self) -> CountedTime:
        """The time that counts, as `counted_events` takes it."""
        return CountedTime(scored=self.scored, observed=self.observed)

    @property
    def undecided(self) -> int:
        """The number of its events that nobody has judged."""
        return int(self.events.status.equals(Status.PROPOSED).sum())

    @property
    def doubtful(self) -> int:
        """The number of doubtful bouts in its review's hypnogram; 0 if a table gives a file of stages."""
        return 0 if "hypnogram" in self.member.inputs else len(doubtful_bouts(self.hypnogram))


@dataclass(frozen=True, eq=False)
class AnimalResult:
    """What was found in one animal: in each of its recordings, and in them all on one clock."""

    animal: Animal
    recordings: tuple[ScoredRecording, ...] = ()
    course: EventTimeCourse | None = None
    notes: tuple[str, ...] = ()
    problem: str = ""
    """Why it has no course."""

    @property
    def undecided(self) -> int:
        """The number of its events that nobody has judged."""
        return sum(recording.undecided for recording in self.recordings)

    @property
    def decided(self) -> int:
        """The number of its events that were marked, accepted or rejected."""
        return sum(len(recording.events) for recording in self.recordings) - self.undecided

    @property
    def sources(self) -> list[str]:
        """The layers and batches that its events come from; empty if nothing is scored."""
        return list(dict.fromkeys(recording.source for recording in self.recordings if recording.source))

    @property
    def agreement(self) -> Agreement | None:
        """The agreement with manual marks over all its recordings; None if none has any."""
        return pooled_agreement(self.recordings)


def pooled_agreement(results: Iterable[AnimalResult | ScoredRecording]) -> Agreement | None:
    """The agreement with manual marks over all these animals or recordings; None if none has any."""
    agreements = [agreement for result in results if (agreement := result.agreement)]
    return pool(agreements) if agreements else None
