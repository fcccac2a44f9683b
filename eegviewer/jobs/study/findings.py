"""A study's results, with what must be said beside them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.study.tables import Tables
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.events import GRADE
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.agreement import notes_by_animal
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.animals import read_animal
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.moments import with_origins
from eegviewer.jobs.study.scored import Batches


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that a study's tables, figures and reports are made from."""

    study: Study
    animal_results: tuple[AnimalResult, ...]
    """One for each of the study's animals, in their order."""
    tables: Tables
    """The figures of the animals that could be read."""
    notes: tuple[str, ...]

    @property
    def graded_of_all(self) -> tuple[int, int]:
        """The number of counted events that have a grade, and the number of all."""
        grades = np.concatenate([course.events.measure(GRADE) for course in self.tables.courses])
        return int(np.isfinite(grades).sum()), len(grades)

    @property
    def statement(self) -> str:
        """The sentences that say what is counted, which stand beside every figure."""
        outcome = self.study.outcome
        undecided = sum(result.undecided for result in self.animal_results)
        total = undecided + sum(result.decided for result in self.animal_results)
        if not undecided:
            return f"Outcome: {outcome}. Nothing is undecided."
        fate = "and are counted" if outcome.undecided else "and are not counted"
        return f"Outcome: {outcome}. {undecided:,} of {total:,} events are undecided, {fate}."


def layers_of(results: Iterable[AnimalResult]) -> dict[str, Counter[str]]:
    """The layers that could be the outcome's, each with the number of events by label over all these animals."""
    layers: dict[str, Counter[str]] = {}
    for result in results:
        for recording in result.recordings:
            for name, label_counts in recording.layers.items():
                layers.setdefault(name, Counter()).update(label_counts)
    return layers


def read_animal_results(
    study: Study,
    progress: Progress = silent,
    criteria: Criteria | None = None,
    known: Mapping[int, AnimalResult] | None = None,
) -> tuple[AnimalResult, ...]:
    """Each animal's result. Those that are `known`, by their place among the animals, are not read again."""
    batches = Batches(study)
    results = []
    for place, animal in enumerate(study.animals):
        if known and place in known:
            results.append(known[place])
        else:
            reading = part(progress, place, len(study.animals))
            results.append(read_animal(study, animal, batches, criteria or Criteria(), reading))
    return tuple(results)


def _notes_on_labels(study: Study, results: Sequence[AnimalResult]) -> list[str]:
    """A warning if a label of the outcome is not in its layer, or if the layer has some that no outcome counts."""
    outcome = study.outcome
    label_counts: Counter[str] = Counter()
    for layer, counts in layers_of(results).items():
        if spelling(layer) == spelling(outcome.layer):
            label_counts.update(counts)

    present = set(map(spelling, label_counts))
    if absent := [label for label in outcome.labels if spelling(label) not in present]:
        offered = listed(list(label_counts)) or "no events"
        return [f"No event is labelled {listed(absent)}. The layer has: {offered}."]

    of_layer = [
        setup.outcome for setup in study.outcomes if spelling(setup.outcome.layer) == spelling(outcome.layer)
    ]
    counted = {spelling(label) for other in of_layer for label in other.labels}
    others = [
        f"{label or 'no label'} ({count:,})"
        for label, count in label_counts.items()
        if spelling(label) not in counted
    ]
    return [f"Not counted, though in the layer {outcome.layer}: {listed(others)}."] if others else []


def _notes_on_sources(outcome: Outcome, results: Sequence[AnimalResult]) -> list[str]:
    """Warnings if the detector was set differently for some animals, or if events come from a batch."""
    notes = []
    recordings = [recording for result in results for recording in result.recordings]
    runs = [recording.run for recording in recordings if recording.run]
    if settings := [{"detector": run.detector, **run.settings} for run in runs]:
        unequal = [
            name for name, value in settings[0].items() if any(other.get(name) != value for other in settings)
        ]
        if unequal:
            notes.append(f"The detector was not set alike for all animals: {listed(unequal)}.")

    for source in dict.fromkeys(recording.source for recording in recordings):
        if source.startswith("the batch in "):
            notes.append(f"Where a review has no layer {outcome.layer}, events come from {source}.")
    return notes


def _notes_on_animals(results: Sequence[AnimalResult]) -> list[str]:
    named_notes = []
    for result in results:
        named_notes += [(result.animal.name, note) for note in result.notes]
        if result.problem:
            named_notes.append((result.animal.name, f"Left out: {result.problem}"))
    notes = notes_by_animal(named_notes)

    name_counts = Counter(result.animal.name for result in results)
    if namesakes := [name for name, count in name_counts.items() if count > 1]:
        notes.append(f"In more than one group, and taken for different animals: {listed(namesakes)}.")
    return notes


def findings_of(study: Study, results: Sequence[AnimalResult]) -> Findings:
    """The findings from animals that have been read already. This is quick, as no file is opened."""
    if not study.outcome:
        raise EegViewerError("Choose the outcome first: the layer and the labels that count.")
    courses = [result.course for result in results if result.course]
    if not courses:
        raise EegViewerError(f"{results[0].animal.name}: {results[0].problem}")
    if not any(result.sources for result in results):
        raise unknown("layer", study.outcome.layer, layers_of(results))

    notes = [
        *study.remarks(),
        *_notes_on_labels(study, results),
        *_notes_on_sources(study.outcome, results),
        *_notes_on_animals(results),
    ]
    if any(course.channels and len(course.hypnogram) for course in courses):
        notes.append(
            f"Events of {' or '.join(study.outcome.labels)} are found on each channel apart. Rows by sleep stage "
            "give each channel, and a stage's other figures are means over channels. Totals add the channels up."
        )
    plan = study.plan
    if plan.moment:
        plan = replace(plan, moment=study.moment_named(plan.moment))
        typed_moments = [result.animal.moments.get(plan.moment, "") for result in results if result.course]
        courses, warnings = with_origins(courses, plan.moment, typed_moments)
        notes += warnings
    return Findings(
        study=study, animal_results=tuple(results), tables=Tables(courses, plan), notes=tuple(notes)
    )


def read_findings(study: Study, progress: Progress = silent) -> Findings:
    """The findings from every animal's reviews. An animal that cannot be read is an error."""
    if study.plan.moment:
        study.moment_named(study.plan.moment)  # A mistyped name is refused before the long reading.
    results = read_animal_results(study, progress)
    for result in results:
        if result.problem:
            raise EegViewerError(f"{result.animal.name}: {result.problem}")
    return findings_of(study, results)
