"""A study's long table and effects, from its animals' reviews.

`read_outcomes` is slow, as it opens every recording. `results_of` is quick, so a change of the design needs only it.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.cuts import Columns, object_column, stacked
from eegviewer.analysis.study.design import is_usual_control
from eegviewer.analysis.study.design_tests import DesignTest, design_tests
from eegviewer.analysis.study.effects import ConditionEffect, blocks_by_period, effects
from eegviewer.analysis.study.event_measures import event_rows, measures_in
from eegviewer.analysis.study.event_outcome import EventRows
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.long_table import LongTable, RowSource
from eegviewer.analysis.study.power_outcome import PowerSettings
from eegviewer.analysis.study.sessions import UNSPLIT, Split
from eegviewer.analysis.study.sleep_outcome import SleepRows
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.progress import Progress, part, silent
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.findings import Findings, findings_of, read_animal_results
from eegviewer.jobs.study.power import read_power
from eegviewer.jobs.study.sessions import placed_sessions
from eegviewer.jobs.study.sleep import NO_STAGES, read_sleep

_UNEQUAL_TIME = 0.5
"""Without periods, a session with less than this share of the fullest one's time gets a warning."""


@dataclass(frozen=True, eq=False)
class OutcomeReadings:
    """All that was read from a study's files. It holds for any sessions and any design."""

    by_outcome: tuple[tuple[AnimalResult, ...], ...]
    """For each of the study's outcomes of events, each animal's result. Without any, one set that has no events."""
    more_sources: tuple[RowSource, ...] = ()
    """The outcomes that are not events."""
    notes: tuple[str, ...] = ()
    """Warnings about those."""


def read_outcomes(
    study: Study,
    progress: Progress = silent,
    criteria: Criteria | None = None,
    known: Mapping[Outcome, Mapping[int, AnimalResult]] | None = None,
) -> OutcomeReadings:
    """Read every outcome from every animal's reviews. An animal that cannot be read has a `problem`.

    Results that are `known`, by the outcome and the animal's place, are not read again.
    """
    studies = study.for_each_outcome() or [study]
    by_outcome = []
    for index, outcome_study in enumerate(studies):
        step = part(progress, index, len(studies) * (2 if study.power or study.sleep else 1))
        by_outcome.append(
            read_animal_results(outcome_study, step, criteria, (known or {}).get(outcome_study.outcome))
        )

    sources: list[RowSource] = []
    notes: list[str] = []
    if study.power:
        power_rows, power_notes = read_power(study, study.power, by_outcome, part(progress, 1, 2))
        sources.append(power_rows)
        notes += power_notes
    if study.sleep:
        # After power, whose search for unusable signal it shares, this takes no time.
        sleep_progress = part(progress, 99, 100) if study.power else part(progress, 1, 2)
        sleep_rows, sleep_notes = read_sleep(study, by_outcome[0], sleep_progress)
        sources.append(sleep_rows)
        notes += sleep_notes
    return OutcomeReadings(by_outcome=tuple(by_outcome), more_sources=tuple(sources), notes=tuple(notes))


def outcome_names(outcomes: Sequence[Outcome]) -> list[str]:
    """What the long table calls each outcome: its name, or its labels, with its layer and filters if need be."""
    names = [outcome.name or "|".join(outcome.labels) for outcome in outcomes]
    repeats = Counter(map(spelling, names))
    for index, outcome in enumerate(outcomes):
        if repeats[spelling(names[index])] > 1:
            names[index] = ", ".join([f"{outcome.layer}:{names[index]}", *outcome.filters])
    for name, count in Counter(map(spelling, names)).items():
        if count > 1:
            raise EegViewerError(f"The outcome {name} is given twice.")
    return names


def check_band_names(study: Study, settings: PowerSettings) -> None:
    """Raise if a band has the name of one of the study's outcomes of events."""
    names = outcome_names([setup.outcome for setup in study.outcomes])
    for band in settings.outcomes:
        if spelling(band) in map(spelling, names):
            raise EegViewerError(f"{band} names both events and a band of power; give the band another name.")


def _courses(results: Sequence[AnimalResult]) -> dict[int, EventTimeCourse]:
    return {place: result.course for place, result in enumerate(results) if result.course}


def _usual_control(table: LongTable) -> str:
    """The only condition with a dose of 0, or else the only one named as controls are; otherwise empty."""
    undosed = {session.condition for session in table.sessions if session.dose == 0}
    named = {condition for condition in table.conditions if is_usual_control(condition)}
    return next((min(candidates) for candidates in (undosed, named) if len(candidates) == 1), "")


@dataclass(frozen=True, eq=False)
class StudyResults:
    """A study's long table, with its effects and what must be said beside them."""

    study: Study
    table: LongTable
    findings: dict[str, Findings]
    """For each outcome of events, by its name in the table: each animal's reading, and what `burden` makes of it."""
    notes: tuple[str, ...]

    @property
    def control(self) -> str:
        """The design's control or, if it names none, the obvious one. Empty if there is neither."""
        return self.table.design.control or _usual_control(self.table)

    def courses_of(self, outcome: str) -> dict[int, EventTimeCourse]:
        """Each animal's events and counted time, by its place in the study; empty for power and sleep."""
        return _courses(self.findings[outcome].animal_results) if outcome in self.findings else {}

    def required_control(self) -> str:
        """The `control`. Raises if there is none, or nothing to compare with it."""
        conditions = self.table.conditions
        if len(conditions) < 2:
            raise EegViewerError(
                f"Effects need two conditions, and there is only {conditions[0]!r}; give sessions or groups."
            )
        if not self.control:
            raise EegViewerError(f"Say which condition is the control: {listed(conditions)}.")
        return self.control

    def effects(
        self, split: Split = UNSPLIT, *, outcome: str | None = None, measure: str | None = None
    ) -> list[ConditionEffect]:
        """The ratios to the control, for everything or for one outcome or measure. Raises without a control."""
        return effects(self.table, self.required_control(), split, outcome=outcome, measure=measure)

    def tests(
        self, split: Split = UNSPLIT, *, outcome: str | None = None, measure: str | None = None
    ) -> list[DesignTest]:
        """The further tests that the design allows, chosen as in `effects`. Raises without a control."""
        return design_tests(self.table, self.required_control(), split, outcome=outcome, measure=measure)

    @property
    def sleep(self) -> SleepRows | None:
        """The animals' sleep; None if it is not measured, or if no animal has stages."""
        sources = (source for source in self.table.sources if isinstance(source, SleepRows))
        return next((source for source in sources if source.animals), None)

    def bouts(self) -> Columns:
        """One row for each bout of a sleep stage in each period. Raises if there is no `sleep`."""
        if self.sleep is None:
            raise EegViewerError(
                NO_STAGES if self.study.sleep else "Bouts are listed only if sleep is measured."
            )
        return self.sleep.bout_rows(self.table.sessions, self.table.design.periods_or_all)

    @property
    def statement(self) -> str:
        """The sentences that say what is counted, and when, which stand beside every figure."""
        sentences = [findings.statement for findings in self.findings.values()]
        if self.study.power:
            sentences.append(self.study.power.statement(list(self.findings)))
        if self.sleep:
            sentences.append(self.sleep.source)
        if periods := self.table.design.periods:
            sentences.append(f"Periods: {', '.join(map(str, periods))}.")
        return " ".join(sentences)

    def events(self, outcome: str) -> Columns:
        """One row for each event of an outcome that counts, with its session's condition. Times are seconds.

        An event belongs to the session in whose share of the animal's time it begins, and `from_moment` counts
        from that session's time.
        """
        courses = _courses(self.findings[outcome].animal_results)
        lights = Lights.parse(self.study.plan.lights) if self.study.plan.lights else None
        if any(course.start is None for course in courses.values()):
            lights = None
        measures = measures_in(courses.values())

        by_session = []
        for session in self.table.sessions:
            if course := courses.get(session.place):
                start, stop = session.share
                events = course.events.take((course.events.onset >= start) & (course.events.onset < stop))
                own_course = replace(course, events=events, origin=session.time)
                columns = event_rows(
                    own_course, lights=lights, staged=bool(self.table.stages), measures=measures
                )
                columns["condition"] = object_column([session.condition] * len(events))
                by_session.append(columns)
        return stacked(by_session)


def _notes_on_shortfalls(table: LongTable) -> list[str]:
    """A warning for each session that is left out of a period's tests, and then the rule."""
    outcomes_by_text: dict[str, list[str]] = {}
    for shortfall in table.shortfalls.values():
        outcomes_by_text.setdefault(str(shortfall), []).append(shortfall.outcome)
    notes = [
        f"{text}, and is left out of that period's tests of {listed(outcomes)}."
        for text, outcomes in outcomes_by_text.items()
    ]
    return [*notes, table.rule] if notes else []


def _notes_on_grades(outcome: str, findings: Findings) -> list[str]:
    """A warning if only some of an outcome's events have a grade."""
    graded, total = findings.graded_of_all
    if graded in (0, total):
        return []
    return [
        f"Without a grade: {total - graded:,} of the {total:,} events of {outcome}. They add nothing to the summed "
        "grades, and are not in the mean or the highest grade."
    ]


def _notes_on_times(table: LongTable) -> list[str]:
    """Warnings where the times that rows rest on differ more than a reader would expect."""
    notes = []
    for outcome in table.measures:
        for period, blocks in blocks_by_period(table, UNSPLIT, outcome).items():
            most = max(float(block.measured.recorded[0]) for block in blocks)
            if period.length and 0 < most < period.length * table.design.least_percent / 100:
                notes.append(
                    f"No session has more than {most / HOUR:.3g} h "
                    f"of the {period.length / HOUR:.3g} h in {period.name}."
                )
            short = [
                block.session.animal
                for block in blocks
                if 0 < block.measured.recorded[0] < _UNEQUAL_TIME * most
            ]
            if short and not table.design.periods:
                notes.append(f"Tested with under half the time of the fullest session: {listed(short)}.")
    return notes


def _with_own_spelling(table: LongTable) -> LongTable:
    """The table with its design's control and factor spelled as its sessions have them. Raises if they do not."""
    design = table.design
    facts = list(dict.fromkeys(name for session in table.sessions for name in session.facts))

    def own(kind: str, name: str, known: Sequence[str]) -> str:
        if not name:
            return ""
        for other in known:
            if spelling(other) == spelling(name):
                return other
        raise unknown(kind, name, known)

    control = own("condition", design.control, table.conditions)
    return replace(table, design=replace(design, control=control, factor=own("fact", design.factor, facts)))


def _check_sleep(sleep: SleepRows, other_outcomes: Sequence[str]) -> None:
    """Raise if sleep is all there is to measure and nobody is staged, or if another outcome has a stage's name."""
    if not sleep.animals and not other_outcomes:
        raise EegViewerError(NO_STAGES)
    if taken := [name for name in other_outcomes if name in sleep.outcomes]:
        raise EegViewerError(f"{taken[0]} is an outcome of sleep, and cannot name another outcome too.")


def results_of(study: Study, readings: OutcomeReadings) -> StudyResults:
    """The results under the study's sessions and design, from what has been read. No file is opened."""
    studies = study.for_each_outcome()
    if not studies and not readings.more_sources:
        raise EegViewerError("Choose an outcome first: the layer and the labels that count.")

    names = outcome_names([outcome_study.outcome for outcome_study in studies])
    if study.power:
        check_band_names(study, study.power)
    for source in readings.more_sources:
        if isinstance(source, SleepRows):
            _check_sleep(source, [*names, *(study.power.outcomes if study.power else ())])
    has_sessions = any(animal.sessions for animal in study.animals)
    findings = {}
    sources: list[RowSource] = []
    notes = study.remarks()
    for name, outcome_study, results in zip(names, studies, readings.by_outcome, strict=False):
        if has_sessions:
            outcome_study = replace(outcome_study, plan=replace(outcome_study.plan, moment=""))
        findings[name] = findings_of(outcome_study, results)
        sources.append(EventRows(name, _courses(results), study.design))
        notes += [*findings[name].notes, *_notes_on_grades(name, findings[name])]

    courses: dict[int, EventTimeCourse] = {}
    for results in reversed(readings.by_outcome):
        courses |= _courses(results)
    if not courses:
        first = readings.by_outcome[0][0]
        raise EegViewerError(f"{first.animal.name}: {first.problem}")
    sessions, session_notes = placed_sessions(study, dict(sorted(courses.items())))

    table = _with_own_spelling(LongTable(sessions, study.design, [*sources, *readings.more_sources]))
    notes += [*readings.notes, *session_notes, *_notes_on_shortfalls(table), *_notes_on_times(table)]
    return StudyResults(study=study, table=table, findings=findings, notes=tuple(dict.fromkeys(notes)))


def read_results(
    study: Study,
    progress: Progress = silent,
    read: Callable[[Study, Progress], OutcomeReadings] = read_outcomes,
) -> StudyResults:
    """The results from every animal's reviews, as `read` gives them. An animal that cannot be read is an error."""
    if study.plan.moment:
        study.moment_named(study.plan.moment)  # A mistyped name is refused before the long reading.
    readings = read(study, progress)
    for results in readings.by_outcome:
        for result in results:
            if result.problem:
                raise EegViewerError(f"{result.animal.name}: {result.problem}")
    return results_of(study, readings)
