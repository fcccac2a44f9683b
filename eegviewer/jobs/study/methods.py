"""A paragraph for a paper's methods: the animals, exclusions, hours, detector, review, validation and tests."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from eegviewer import __version__
from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study import design_tests
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.effects import blocks_by_period, model_data
from eegviewer.analysis.study.group_comparisons import TESTED_CUTS, group_tests
from eegviewer.analysis.study.long_table import RESPONDER, LongTable
from eegviewer.analysis.study.sessions import UNSPLIT
from eegviewer.analysis.study.tables import MEASURES
from eegviewer.core import intervals
from eegviewer.core.events import Status
from eegviewer.jobs.study.design import Study, exclusion_of
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.sampling import StudySample, findings_sample
from eegviewer.reports.detector_words import counted, in_series, run_sentences
from eegviewer.reports.study_animals import is_crossover
from eegviewer.reports.study_courses import bin_text
from eegviewer.reports.study_effects import ratio_text
from eegviewer.reports.study_marks import origin_name
from eegviewer.reports.validation import sample_sentences

_MOST_LEVELS = 4
"""A fact with more values than this, such as a weight, is not listed."""


def _hours(seconds: float) -> str:
    hours = seconds / HOUR
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}"


def _fact_sentences(facts_by_animal: Sequence[Mapping[str, str]]) -> list[str]:
    sentences = []
    for name in dict.fromkeys(name for facts in facts_by_animal for name in facts):
        levels = Counter(facts[name] for facts in facts_by_animal if facts.get(name))
        fact = name.lower() if name.istitle() else name
        is_of_most = 2 * levels.total() > len(facts_by_animal)  # A remark on a few animals is not.
        if len(levels) == 1 and levels.total() == len(facts_by_animal) > 1:
            sentences.append(f"Their {fact} was {next(iter(levels))} in all.")
        elif is_of_most and len(levels) <= _MOST_LEVELS and len(levels) < levels.total():
            shares = [f"{level} in {count}" for level, count in levels.items()]
            sentences.append(f"Their {fact} was {in_series(shares)}.")
    return sentences


def _animal_sentences(table: LongTable) -> list[str]:
    facts = {session.place: session.facts for session in table.sessions}
    animals = counted(len(facts), "animal")
    sizes = []
    for condition in table.conditions:
        condition_sessions = [session for session in table.sessions if session.condition == condition]
        doses = sorted({session.dose for session in condition_sessions if session.dose})
        dose = f"dose {' or '.join(f'{dose:g}' for dose in doses)}, " if doses else ""
        sizes.append(f"{condition} ({dose}n = {len({session.place for session in condition_sessions})})")

    if is_crossover(table.sessions):
        crossover = f"a crossover of {len(table.sessions)} sessions"
        design = f"EEG was analysed from {animals} in {crossover}: {in_series(sizes)}."
    elif len(sizes) > 1:
        design = f"EEG was analysed from {animals} in parallel groups: {in_series(sizes)}."
    else:
        design = f"EEG was analysed from {animals}."
    return [design, *_fact_sentences(list(facts.values()))]


def _exclusion_sentences(study: Study, findings: Sequence[Findings]) -> list[str]:
    sentences = [
        f"A further animal, {animal.name}{f' ({animal.group})' if animal.group else ''}, was {exclusion_of(animal)}."
        for animal in study.excluded
    ]
    unread = [
        result.animal.name
        for outcome_findings in findings
        for result in outcome_findings.animal_results
        if result.problem
    ]
    if unread:
        sentences.append(f"The recordings of {in_series(list(dict.fromkeys(unread)))} could not be read.")
    return sentences or ["No animal was excluded from the study."]


def _offset(seconds: float | None, open_end: str) -> str:
    if seconds is None:
        return open_end
    return bin_text(seconds).replace("-", "−") if seconds else "0"


def _period_words(period: Period) -> str:
    start = _offset(period.start, "the start of the recording")
    return f"{period.name} ({start} to {_offset(period.stop, 'the end of the recording')})"


def _is_held_to_median(table: LongTable, period: Period) -> bool:
    """Return whether a period has a length, and sessions have some of it but none the least share."""
    seconds = [float(block.measured.recorded[0]) for block in table.blocks() if block.period == period]
    return 0 < max(seconds, default=0.0) < (period.length or 0.0) * table.design.least_percent / 100


def _shortfall_sentences(table: LongTable) -> list[str]:
    """Return who was left out of the tests, and of which outcomes' unless it was of all."""
    outcomes_by_session: dict[str, dict[str, None]] = {}
    for shortfall in table.shortfalls.values():
        words = (
            f"{shortfall.session.animal} ({shortfall.session.condition}; "
            f"{_hours(shortfall.recorded)} of {_hours(shortfall.expected)} h in {shortfall.period.name})"
        )
        outcomes_by_session.setdefault(words, {})[shortfall.outcome] = None

    sessions_by_tests: dict[str, list[str]] = {}
    for words, outcomes in outcomes_by_session.items():
        tests = "tests" if len(outcomes) == len(table.measures) else f"tests of {in_series(list(outcomes))}"
        sessions_by_tests.setdefault(tests, []).append(words)
    return [
        f"For lack of usable, scored signal, the {tests} left out {in_series(sessions)}."
        for tests, sessions in sessions_by_tests.items()
    ]


def _period_sentences(table: LongTable) -> list[str]:
    sentences = []
    if periods := table.design.periods:
        sentences += [
            f"Time was counted from {origin_name(table.sessions)}, and the "
            f"{'periods were' if len(periods) > 1 else 'period was'} {in_series([*map(_period_words, periods)])}.",
            f"A session was left out of a period's tests if usable, scored signal covered less than "
            f"{table.design.least_percent:g} % of that period{' or of its baseline' if table.design.baseline else ''}.",
        ]
        if not all(period.length for period in periods):
            sentences.append("A period with an open end was taken to last as long as in the median session.")
        if seldom := [period.name for period in periods if _is_held_to_median(table, period)]:
            sentences.append(
                f"As no session had that much of {in_series(seldom)}, the median session's time stood for "
                f"{'each' if len(seldom) > 1 else 'it'}."
            )
    if table.shortfalls:
        sentences += _shortfall_sentences(table)
    elif periods:
        sentences.append("No session had too little.")
    return sentences


def _time_sentence(seconds: Sequence[float], unit: str) -> str:
    """Return the sentence on the time analysed, given that of each session or animal."""
    least, most = _hours(min(seconds)), _hours(max(seconds))
    per_session = (
        f"{least} h"
        if least == most
        else f"median {_hours(float(np.median(seconds)))} h, range {least} to {most} h"
    )
    return (
        f"The analysis rests on {_hours(sum(seconds))} h of usable, scored signal ({per_session} per {unit})."
    )


def _period_seconds(results: StudyResults) -> list[float]:
    """Return each session's counted seconds in its periods, for the first outcome. Overlaps count once."""
    table = results.table
    if not results.findings:
        by_session: Counter[object] = Counter()
        for blocks in blocks_by_period(table, UNSPLIT, next(iter(table.measures))).values():
            by_session.update({block.session: block.measured.recorded[0] for block in blocks})
        return list(by_session.values())
    periods = table.design.periods_or_all
    return [
        intervals.total(
            intervals.intersection(session.course.observed, intervals.union([*map(session.span, periods)]))
        )
        for session in table.sessions
    ]


def _review_sentences(findings: Findings) -> list[str]:
    """Return what a reviewer did with the detector's proposals."""
    recordings = [
        scored_recording
        for result in findings.animal_results
        for scored_recording in result.recordings
        if scored_recording.run
    ]
    total = sum(len(recording.events) for recording in recordings)
    undecided = sum(recording.undecided for recording in recordings)
    rejected = sum(int(recording.events.status.equals(Status.REJECTED).sum()) for recording in recordings)
    fate = "counted" if findings.study.outcome.undecided else "not counted"
    if not total:
        return ["It found no event."]
    if undecided == total:
        return [
            f"Its {counted(total, 'proposal')} had no review, and {'was' if total == 1 else 'were'} {fate}."
        ]
    kept = counted(total - undecided - rejected, "event")
    sentence = f"A reviewer accepted or added {kept} and rejected {rejected:,}"
    if undecided:
        sentence += f"; the {undecided:,} left unreviewed {'was' if undecided == 1 else 'were'} {fate}"
    masking = (
        ["The study was set to hide names and groups from the reviewer."] if findings.study.masked else []
    )
    return [f"{sentence}.", *masking]


def _validation_sentences(sample: StudySample) -> list[str]:
    sentences = sample_sentences(sample.validations)
    if not sentences:
        return ["The detector was not validated on a random sample of these recordings."]
    if any(validation.outdated for validation in sample.validations):
        sentences.append("The detector's run has changed since that sample was drawn.")
    corrected = [
        f"{ratio_text(*effect.corrected)} for {effect.condition} in {effect.period}"
        for effect in sample.effects
    ]
    if corrected:
        sentences.append(f"With corrected counts, the ratio to the control was {in_series(corrected)}.")
    return [*sentences, "The other results use the counts without this correction."]


def _grade_sentences(findings: Findings) -> list[str]:
    """Return how many of the counted events have a grade, if any has."""
    graded, total = findings.graded_of_all
    if not graded:
        return []
    if graded == total:
        return ["Every counted event was graded."]
    return [f"Of the {total:,} counted events, {graded:,} {'was' if graded == 1 else 'were'} graded."]


def _outcome_sentences(findings: Findings, sample: StudySample | None) -> list[str]:
    """Return how one outcome's events were found, reviewed, validated and filtered."""
    outcome = findings.study.outcome
    subject = f"Events labelled {' or '.join(outcome.labels)}"
    recordings = [
        scored_recording
        for result in findings.animal_results
        for scored_recording in result.recordings
        if scored_recording.source
    ]
    runs = [recording.run for recording in recordings if recording.run]
    if runs:
        sentences = run_sentences(subject, runs)
        if findings.study.daily_baselines:
            sentences.append("The detector took a new baseline each day.")
        if len(runs) < len(recordings):
            sentences.append(
                f"In {counted(len(recordings) - len(runs), 'recording')} they were marked otherwise."
            )
        sentences += _review_sentences(findings)
        sentences += _validation_sentences(sample or findings_sample(findings))
    else:
        sentences = [f"{subject} were marked by hand or imported (layer “{outcome.layer}”)."]
    if outcome.filters:
        sentences.append(f"Only events of {' and of '.join(outcome.filters)} were counted.")
    return [*sentences, *_grade_sentences(findings)]


def _model_sentences(results: StudyResults) -> list[str]:
    table = results.table
    terms = ["the condition"]
    if table.design.baseline and len(table.design.periods) > 1:
        terms.append("the same quantity in the baseline")
    if is_crossover(table.sessions):
        terms.append("the animal")
    response = "the logarithm of each measure"
    if results.findings:
        response = (
            "log((count + 0.5) / recorded time) for rates of events, and to the logarithm of other measures"
        )
    sentences = [
        f"Each condition was compared with {results.control} as a ratio with its 95 % confidence interval, from a "
        f"linear model fitted by least squares to {response}, with {in_series(terms)} as "
        f"{'terms' if len(terms) > 1 else 'its term'}."
    ]
    models = list(model_data(table))
    if any(data.is_averaged for data in models):
        sentences.append("An animal's repeated sessions were averaged.")
    if any(data.valueless and data.sessions for data in models):
        sentences.append(
            "Except for rates, a session without a value above zero was left out of that measure's model."
        )
    return sentences


def _further_test_sentences(names: set[str], design: ExperimentDesign, has_responders: bool) -> list[str]:
    """Return a sentence for each of the `design_tests` with these names."""
    sentences = []
    if design_tests.TREND in names:
        sentences.append(
            "A trend was tested by the same model, with the rank of the dose in place of the condition."
        )
    if design_tests.SECOND_FACTOR in names:
        sentences.append(
            f"The factor {design.factor} and its interaction with the condition were tested by F-tests."
        )
    if exact := [name for name in (design_tests.FISHER, design_tests.MCNEMAR) if name in names]:
        responders = f" and of responders (a fall from baseline of {design.responder_percent:g} % or more)"
        sentences.append(
            f"The proportions of animals free of events{responders if has_responders else ''} were compared by "
            f"{' or '.join(exact)}."
        )
    if design_tests.REPEATED_MEASURES in names:
        sentences.append(
            "Condition by time was tested by repeated-measures ANOVA on the logarithms, with the "
            "Greenhouse-Geisser correction."
        )
    return sentences


def _test_sentences(results: StudyResults) -> list[str]:
    table = results.table
    if len(table.conditions) < 2 or not results.control:
        return [f"Results were summarised with eegviewer {__version__}, with the animal as the unit."]
    outcome, measures = next(iter(table.measures.items()))
    tests = [
        test
        for measure in dict.fromkeys((measures[0], design_tests.FREE))
        for test in results.tests(outcome=outcome, measure=measure)
    ]
    holm = ", and were adjusted by Holm's method over the conditions" if len(table.conditions) > 2 else ""
    return [
        *_model_sentences(results),
        *_further_test_sentences({test.test for test in tests}, table.design, RESPONDER in measures),
        f"All p-values were two-sided{holm}; none was adjusted across measures.",
        f"The analysis was done with eegviewer {__version__}.",
    ]


def methods_paragraph(results: StudyResults, samples: Mapping[str, StudySample] | None = None) -> str:
    """Return the methods of these results. An outcome's sample is read from the reviews, unless it is given.

    A source of rows that has `methods`, as whole sentences, adds them.
    """
    table = results.table
    unit = "session" if any(session.number > 1 for session in table.sessions) else "animal"
    sentences = [
        *_animal_sentences(table),
        *_exclusion_sentences(results.study, list(results.findings.values())),
        *_period_sentences(table),
        _time_sentence(_period_seconds(results), unit),
    ]
    for name, findings in results.findings.items():
        sentences += _outcome_sentences(findings, (samples or {}).get(name))
    sentences += [getattr(source, "methods", "") for source in table.sources]
    return " ".join(filter(None, [*sentences, *_test_sentences(results)]))


def findings_methods(findings: Findings, sample: StudySample | None = None) -> str:
    """Return the methods of one outcome's totals and tests of differences, as `burden` gives them."""
    tables = findings.tables
    sizes = [f"{group} (n = {len(places)})" for group, places in tables.groups.items()]
    groups = f" in the groups {in_series(sizes)}" if len(sizes) > 1 else ""
    sentences = [
        f"EEG was analysed from {counted(len(tables.courses), 'animal')}{groups}.",
        *_exclusion_sentences(findings.study, [findings]),
        _time_sentence([intervals.total(course.observed) for course in tables.courses], "animal"),
        *_outcome_sentences(findings, sample),
    ]
    measure = tables.plan.measure
    cuts = [cut for cut in tables.cuts if cut in TESTED_CUTS]
    if names := list(dict.fromkeys(test.test for cut in cuts for test in group_tests(tables, cut, measure))):
        tests = [
            name if "'s" in name else f"the {name.replace('Paired', 'paired').replace('Log', 'log')}"
            for name in names
        ]
        sentences.append(
            f"With the animal as the unit, the measure “{MEASURES[measure]}” was compared by {in_series(tests)}. "
            "All p-values were two-sided, and adjusted by Holm's method within each table."
        )
    return " ".join([*sentences, f"The analysis was done with eegviewer {__version__}."])
