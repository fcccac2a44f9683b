"""What a study is about: its animals, and the outcomes that count."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegviewer.analysis.study.design import ExperimentDesign
from eegviewer.analysis.study.power_outcome import PowerSettings
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.formats.tables.text import heading_key
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.detect import DetectRequest
from eegviewer.reports.study_options import FigureOptions


@dataclass(frozen=True)
class Outcome:
    """Which events count."""

    layer: str = ""
    labels: tuple[str, ...] = ()
    undecided: bool = True
    """Whether proposals that nobody has judged count too."""
    least_grade: float | None = None
    """If given, only events of this grade or above count, and none without a grade."""
    least_duration: float = 0.0
    """Only events of at least these seconds count."""
    name: str = ""
    """What results call it; empty for its labels."""

    @classmethod
    def proposed_by(cls, detector: str, settings: Mapping[str, Any]) -> "Outcome":
        """The outcome that counts what a detector proposes with these settings."""
        return cls(detector, (str(settings.get("label", detector)),))

    def __bool__(self) -> bool:
        return bool(self.layer and self.labels)

    @property
    def filters(self) -> list[str]:
        """Its limits on grade and duration in words, such as `2 s or more`."""
        filters = []
        if self.least_grade is not None:
            filters.append(f"grade {self.least_grade:g} and above")
        if self.least_duration:
            filters.append(f"{self.least_duration:g} s or more")
        return filters

    def __str__(self) -> str:
        if not self:
            return "not chosen"
        return ", ".join([f"{' or '.join(self.labels)} in the layer {self.layer}", *self.filters])


@dataclass(frozen=True)
class OutcomeSetup:
    """An outcome with the detector that proposes its events. The fields are as in `Study`."""

    outcome: Outcome
    detect: DetectRequest | None = None
    daily_baselines: bool = False


@dataclass(frozen=True, kw_only=True)
class FieldConflict:
    """A stored field that two computers changed in different ways at once. The field names are stored."""

    field: tuple[str, ...]
    """The keys that lead to it in the study's file."""
    kept: str
    """The value in use, as JSON."""
    other: str
    """The value that is not in use, as JSON; empty if that side removed the field."""
    title: str
    """The field in words, such as "the group of rat1"."""
    kept_in_words: str
    other_in_words: str

    def __str__(self) -> str:
        return (
            f"Two people changed {self.title} at once: to {self.kept_in_words}, which is used, "
            f"and to {self.other_in_words}."
        )


@dataclass(frozen=True)
class Study:
    """The animals of an experiment, and every choice that their results depend on."""

    path: Path
    """Its file, or the table or folder that it was read from."""
    animals: tuple[Animal, ...]
    """Those that count. The others are in `excluded`."""
    outcome: Outcome = field(default_factory=Outcome)
    """The current one of its `outcomes`: the one that is being reviewed, and that `burden` counts."""
    plan: AnalysisPlan = field(default_factory=AnalysisPlan)
    detect: DetectRequest | None = None
    """The current outcome's detector, as it was last run on all."""
    daily_baselines: bool = False
    """Whether that run takes a baseline for each day, and not one for each animal."""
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
    design: ExperimentDesign = field(default_factory=ExperimentDesign)
    other_outcomes: tuple[OutcomeSetup, ...] = ()
    """Its outcomes besides the current one."""
    outcome_place: int = 0
    """Where the current outcome stands among all its `outcomes`."""
    power: PowerSettings | None = None
    """How power is measured; None if it is not among the results."""
    sleep: SleepSettings | None = None
    """How its animals are staged; None if sleep is not among the results."""
    recording_kind: str = ""
    """The name of one of the `RECORDING_KINDS`; empty if nobody has said."""
    excluded: tuple[Animal, ...] = ()
    """The animals that are left out of the results, each with its reason. They keep their marks."""
    conflicts: tuple[FieldConflict, ...] = ()
    """What two people changed at once, until somebody chooses."""
    had_time_zone: bool = False
    """Whether it was ever given a time zone. Until then, a time line keeps one that `join` gave it."""
    joining_due: bool = False
    """Whether the animals or the time zone have changed, and their joining has yet to be finished."""
    figures: FigureOptions = field(default_factory=FigureOptions)
    """How its figures are drawn. No number depends on it."""

    @property
    def all_animals(self) -> tuple[Animal, ...]:
        """Those that count, and then the excluded ones."""
        return (*self.animals, *self.excluded)

    def with_animals(self, animals: Iterable[Animal]) -> "Study":
        """The study with these as `all_animals`. Raises if none of them counts."""
        given = list(animals)
        counted = tuple(animal for animal in given if not animal.excluded)
        if not counted:
            raise EegViewerError("A study needs at least one animal that is not excluded.")
        return replace(self, animals=counted, excluded=tuple(animal for animal in given if animal.excluded))

    def with_exclusion(self, animal_id: str, reason: str) -> "Study":
        """The study with one of its animals excluded for this reason or, without a reason, counted again."""
        return self.with_animals(
            replace(other, excluded=reason) if other.id == animal_id else other for other in self.all_animals
        )

    def remarks(self) -> list[str]:
        """The sentences that must stand beside any of its results: who is excluded, and what is unsettled."""
        exclusions = [
            f"{animal.name}{f' ({animal.group})' if animal.group else ''} is {exclusion_of(animal)}."
            for animal in self.excluded
        ]
        remarks = [
            *exclusions,
            *(f"{conflict} Choose one on the study's page." for conflict in self.conflicts),
        ]
        if self.joining_due:
            remarks.append(
                "Not every animal's files are joined yet. The window tries again when it opens the study."
            )
        return remarks

    @property
    def outcomes(self) -> tuple[OutcomeSetup, ...]:
        """All its outcomes of events, in their order. The current one is missing only while it is not chosen."""
        setups = list(self.other_outcomes)
        if self.outcome:
            setups.insert(self.outcome_place, OutcomeSetup(self.outcome, self.detect, self.daily_baselines))
        return tuple(setups)

    def with_outcomes(self, setups: Sequence[OutcomeSetup], current: int = 0) -> "Study":
        """The study with these outcomes, of which the one at the place `current` is the current one."""
        others = list(setups)
        chosen = others.pop(current) if others else OutcomeSetup(Outcome())
        return replace(
            self,
            outcome=chosen.outcome,
            detect=chosen.detect,
            daily_baselines=chosen.daily_baselines,
            other_outcomes=tuple(others),
            outcome_place=current,
        )

    def for_each_outcome(self) -> list["Study"]:
        """The study once for each of its outcomes, with that one as the current one."""
        setups = self.outcomes
        return [self.with_outcomes(setups, place) for place in range(len(setups))]

    @property
    def facts(self) -> list[str]:
        """The names of the facts that any animal has, such as sex."""
        return list(dict.fromkeys(name for animal in self.animals for name in animal.facts))

    @property
    def folder(self) -> Path:
        """The folder of its file, from which the paths in it count."""
        return self.path.parent

    @property
    def moments(self) -> list[str]:
        """The names of the columns of dates and times that any animal has."""
        return list(dict.fromkeys(name for animal in self.animals for name in animal.moments))

    @property
    def order(self) -> list[int]:
        """The animals' places as they are reviewed: when masked, in an order that tells nothing of their groups."""
        places = range(len(self.animals))
        if not self.masked:
            return list(places)
        return sorted(places, key=lambda place: hashlib.sha256(f"{self.seed} {place}".encode()).digest())

    def shown_name(self, place: int) -> str:
        """The name of the animal at this place or, when masked, a number that stands for it."""
        return f"Masked {self.order.index(place) + 1}" if self.masked else self.animals[place].name

    def moment_named(self, name: str) -> str:
        """The study's own spelling of a moment's name, which may add a remark in brackets. Raises if it has none."""
        for moment in self.moments:
            without_remark = moment.partition("(")[0]
            if heading_key(name) in (heading_key(moment), heading_key(without_remark)):
                return moment
        raise unknown("column of dates and times", name, self.moments)


def exclusion_of(animal: Animal) -> str:
    """The words "excluded, because ...", with the reason as it was typed."""
    reason = re.sub(r"^because\s+", "", animal.excluded.strip().rstrip("."), flags=re.IGNORECASE)
    return f"excluded, because {reason}"
