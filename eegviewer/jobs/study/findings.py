"""A study's results, with what must be said beside them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.study.tables import Tables
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.study.animals import AnimalResult, read_animal
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.moments import with_origins
from eegviewer.jobs.study.scored import Batches


@dataclass(frozen=True, eq=False)
class Findings:
    study: Study
    standings: tuple[AnimalResult, ...]
    tables: Tables
    """Of the animals that could be read."""
    notes: tuple[str, ...]

    @property
    def statement(self) -> str:
        """What is counted. It stands beside every figure."""
        outcome = self.study.outcome
        undecided = sum(own.undecided for own in self.standings)
        total = undecided + sum(own.decided for own in self.standings)
        if not undecided:
            return f"Outcome: {outcome}. Nothing is undecided."
        fate = "and are counted" if outcome.undecided else "and are not counted"
        return f"Outcome: {outcome}. {undecided:,} of {total:,} events are undecided, {fate}."


def layers_of(standings: Sequence[AnimalResult]) -> dict[str, Counter[str]]:
    """The layers that could be the outcome's, each with the number of events by label."""
    layers: dict[str, Counter[str]] = {}
    for standing in standings:
        for own in standing.recordings:
            for name, labels in own.layers.items():
                layers.setdefault(name, Counter()).update(labels)
    return layers


def read_standings(
    study: Study,
    progress: Progress = silent,
    criteria: Criteria | None = None,
    known: Mapping[int, AnimalResult] | None = None,
) -> tuple[AnimalResult, ...]:
    """Those that are `known`, by their place among the animals, are not read again."""
    batches, count = Batches(study), len(study.animals)
    return tuple(
        (known or {}).get(place)
        or read_animal(study, animal, batches, criteria or Criteria(), part(progress, place, count))
        for place, animal in enumerate(study.animals)
    )


def _gathered(standings: Sequence[AnimalResult]) -> list[str]:
    whose: dict[str, list[str]] = {}
    for standing in standings:
        for note in (*standing.notes, *[f"Left out: {standing.problem}"] * bool(standing.problem)):
            whose.setdefault(note, []).append(standing.animal.name)
    return [f"{listed(names, 6)}: {note}" for note, names in whose.items()]


def _about_the_outcome(study: Study, standings: Sequence[AnimalResult]) -> list[str]:
    notes = []
    there = [
        labels
        for name, labels in layers_of(standings).items()
        if spelling(name) == spelling(study.outcome.layer)
    ]
    present = list(dict.fromkeys(label for labels in there for label in labels))
    if absent := [own for own in study.outcome.labels if spelling(own) not in map(spelling, present)]:
        notes.append(
            f"No event is labelled {listed(absent)}. The layer has: {listed(present) or 'no events'}."
        )
    elif others := [own for own in present if spelling(own) not in map(spelling, study.outcome.labels)]:
        counts = [f"{own or 'no label'} ({sum(labels[own] for labels in there):,})" for own in others]
        notes.append(f"Not counted, though in the layer {study.outcome.layer}: {listed(counts)}.")
    recordings = [own for standing in standings for own in standing.recordings]
    settings = [{"detector": own.run.detector, **own.run.settings} for own in recordings if own.run]
    if unequal := [
        key
        for key in (settings[0] if settings else ())
        if any(s.get(key) != settings[0][key] for s in settings)
    ]:
        notes.append(f"The detector was not set alike for all animals: {listed(unequal)}.")
    batches = dict.fromkeys(own.source for own in recordings if own.source.startswith("the batch in "))
    return notes + [
        f"Where a review has no layer {study.outcome.layer}, events come from {own}." for own in batches
    ]


def findings_of(study: Study, standings: Sequence[AnimalResult]) -> Findings:
    """Quick, as nothing is read."""
    if not study.outcome:
        raise EegViewerError("Choose the outcome first: the layer and the labels that count.")
    read = [(own.animal, own.course) for own in standings if own.course]
    if not read:
        raise EegViewerError(f"{standings[0].animal.name}: {standings[0].problem}")
    if not any(own.sources for own in standings):
        raise unknown("layer", study.outcome.layer, layers_of(standings))
    courses, plan = [course for _, course in read], study.plan
    notes = [*_about_the_outcome(study, standings), *_gathered(standings)]
    if twins := [
        name for name, count in Counter(animal.name for animal in study.animals).items() if count > 1
    ]:
        notes.append(f"In more than one group, and taken for different animals: {listed(twins)}.")
    if plan.moment:
        plan = replace(plan, moment=study.moment_named(plan.moment))
        texts = [animal.moments.get(plan.moment, "") for animal, _ in read]
        courses, warnings = with_origins(courses, plan.moment, texts)
        notes += warnings
    return Findings(study, tuple(standings), Tables(courses, plan), tuple(notes))


def read_findings(study: Study, progress: Progress = silent) -> Findings:
    """As `findings_of`, but an animal that cannot be read is an error."""
    if study.plan.moment:
        study.moment_named(study.plan.moment)
    standings = read_standings(study, progress)
    for own in standings:
        if own.problem:
            raise EegViewerError(f"{own.animal.name}: {own.problem}")
    return findings_of(study, standings)
