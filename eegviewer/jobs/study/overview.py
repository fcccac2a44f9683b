"""Whatever can be shown of a study that is still being set up, with the reason for what cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.sessions import PlacedSession
from eegviewer.analysis.study.tables import NO_GROUP
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.catalogue import resolved
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.findings import Findings, findings_of
from eegviewer.jobs.study.pasting import usual_role
from eegviewer.jobs.study.results import OutcomeReadings, StudyResults, results_of
from eegviewer.jobs.study.sessions import placed_sessions
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_design import design_chart


@dataclass(frozen=True, eq=False)
class StudyOverview:
    """The parts of a study's results that its choices allow so far."""

    findings: Findings | None = None
    """Those of the current outcome."""
    findings_problem: str = ""
    results: StudyResults | None = None
    results_problem: str = ""
    sessions: Sequence[PlacedSession] = ()
    """They need no outcome."""
    sessions_problem: str = ""
    session_notes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Every warning."""

    @property
    def shown_outcome(self) -> str:
        """The name of the current outcome or, if that has no results yet, of the first that has."""
        if self.results is None:
            return ""
        current = self.findings.study.outcome if self.findings else None
        names = [
            name for name, findings in self.results.findings.items() if findings.study.outcome == current
        ]
        return next(iter([*names, *self.results.table.measures]), "")

    @property
    def lacking(self) -> dict[tuple[PlacedSession, Period], str]:
        """For each session that has too little of a period to be tested in it, the words that say so.

        They concern the `shown_outcome`.
        """
        if self.results is None:
            return {}
        table = self.results.table
        shown = self.shown_outcome
        concerned = f" for {shown}" if len(table.measures) > 1 else ""
        return {
            (session, period): f"{shortfall}{concerned}"
            for (session, period, outcome), shortfall in table.shortfalls.items()
            if outcome == shown
        }

    @property
    def flags(self) -> list[str]:
        """The warnings that concern the design."""
        left_out = [f"{text}, and is left out of that period's tests." for text in self.lacking.values()]
        return list(filter(None, [self.sessions_problem, *self.session_notes, *left_out]))


def conditions_of(study: Study) -> list[str]:
    """The conditions of its animals' sessions or, without any, their groups, each as it is first spelled."""
    names = [session.condition for animal in study.animals for session in animal.sessions]
    first_spellings: dict[str, str] = {}
    for name in names or [animal.group or NO_GROUP for animal in study.animals]:
        first_spellings.setdefault(spelling(name), name)
    return list(first_spellings.values())


def moments_of(study: Study) -> list[str]:
    """The headings under which any animal has a date or a time, and not a fact."""
    return [
        name
        for name in study.moments
        if any(animal.moments.get(name) and name not in animal.facts for animal in study.animals)
    ]


def without_lost_choices(study: Study) -> Study:
    """The study without a moment, control or second factor that its animals no longer have."""
    design = study.design
    if spelling(design.control) not in map(spelling, conditions_of(study)):
        design = replace(design, control="")
    if design.factor not in study.facts:
        design = replace(design, factor="")
    plan = study.plan if study.plan.moment in study.moments else replace(study.plan, moment="")
    return replace(study, design=design, plan=plan)


def with_obvious_moment(before: Study, study: Study) -> Study:
    """The study counting from the time of dosing, if every animal has just been given one and no other is chosen."""
    dosings = [
        name
        for name in moments_of(study)
        if usual_role(name) == "time" and all(animal.moments.get(name) for animal in study.animals)
    ]
    if study.plan.moment or len(dosings) != 1 or dosings[0] in moments_of(before):
        return study
    return replace(study, plan=replace(study.plan, moment=dosings[0]))


def as_read(animals: Sequence[Animal]) -> list[Animal]:
    """The animals without their facts, moments and sessions, on which no reading of their reviews depends."""
    return [replace(animal, moments={}, sessions=()) for animal in animals]


def with_animals_of(study: Study, readings: OutcomeReadings) -> OutcomeReadings:
    """The readings with the study's animals as they are now, which may have other facts and sessions."""
    by_outcome = tuple(
        tuple(replace(result, animal=animal) for result, animal in zip(results, study.animals, strict=True))
        for results in readings.by_outcome
    )
    return replace(readings, by_outcome=by_outcome)


def current_results(study: Study, readings: OutcomeReadings) -> tuple[AnimalResult, ...]:
    """Each animal's result for the study's current outcome."""
    return readings.by_outcome[min(study.outcome_place, len(readings.by_outcome) - 1)]


def _results_so_far(study: Study, readings: OutcomeReadings) -> StudyResults:
    """The results without the outcomes that no animal has been scored for yet, if there are others."""
    pairs = list(zip(study.outcomes, readings.by_outcome, strict=False))
    scored = [(setup, results) for setup, results in pairs if any(result.sources for result in results)]
    if len(scored) == len(pairs) or not (scored or readings.more_sources):
        return results_of(study, readings)
    setups = [setup for setup, _ in scored]
    by_outcome = tuple(results for _, results in scored) or readings.by_outcome[:1]
    results = results_of(study.with_outcomes(setups), replace(readings, by_outcome=by_outcome))
    notes = [
        f"No animal is scored yet for {setup.outcome}, so it is not in the results."
        for setup in study.outcomes
        if setup not in setups
    ]
    return replace(results, notes=(*notes, *results.notes))


def overview_of(study: Study, readings: OutcomeReadings) -> StudyOverview:
    """All that follows from what has been read. No file is opened, and no fault of the design is raised."""
    overview = StudyOverview()
    current = current_results(study, readings)
    try:
        overview = replace(overview, findings=findings_of(study, current))
    except EegViewerError as error:
        overview = replace(overview, findings_problem=describe(error))
    try:
        overview = replace(overview, results=_results_so_far(study, readings))
    except EegViewerError as error:
        overview = replace(overview, results_problem=describe(error))
    try:
        courses = {place: result.course for place, result in enumerate(current) if result.course}
        sessions, notes = placed_sessions(study, courses)
        if overview.results:
            sessions = list(overview.results.table.sessions)
        overview = replace(overview, sessions=sessions, session_notes=tuple(notes))
    except EegViewerError as error:
        overview = replace(overview, sessions_problem=describe(error))

    if overview.results:
        return replace(overview, notes=overview.results.notes)
    notes = list(overview.findings.notes) if overview.findings else []
    notes += [
        overview.results_problem if study.outcome else "",
        overview.sessions_problem,
        *overview.session_notes,
    ]
    return replace(overview, notes=tuple(dict.fromkeys(filter(None, notes))))


def design_figure(study: Study, overview: StudyOverview, *, aligned: bool = False) -> Plot:
    """The chart of animals against time or, if `aligned`, of sessions from their times. It needs no outcome."""
    options = replace(study.figures, time_range=None)
    if overview.results and overview.results.table.measures:
        options = resolved(
            overview.results, options
        )  # Conditions then have the colours of the other figures.
    courses = overview.results.courses_of(overview.shown_outcome) if overview.results else None
    plot = design_chart(
        overview.sessions, study.design, options, list(overview.lacking), aligned=aligned, courses=courses
    )
    return replace(plot, size_mm=options.size_mm)


def design_table(study: Study, overview: StudyOverview) -> PageTable:
    """A row for each session, with its animal's facts and the hours of signal in each period."""
    periods = study.design.periods_or_all
    lacking = overview.lacking
    rows = []
    for session in overview.sessions:
        course = session.course
        hours = [
            intervals.total(intervals.intersection(course.signal, session.span(period))) / HOUR
            for period in periods
        ]
        row = [
            session.animal,
            session.condition,
            session.dose,
            f"{course.clock(session.time):%Y-%m-%d %H:%M}" if course.start else None,
            *(session.facts.get(name) for name in study.facts),
            *hours,
            ", ".join(period.name for period in periods if (session, period) in lacking) or None,
        ]
        rows.append(row)
    signal_headings = [f"Signal in {period.name}, h" for period in periods]
    header = ["Animal", "Condition", "Dose", "Time", *study.facts, *signal_headings, "Left out of"]
    return PageTable(header, rows, overview.results.table.rule if overview.results else "")
