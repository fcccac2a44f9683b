"""The tables and plots of a peri-ictal analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegviewer.analysis import peri_ictal as analysis
from eegviewer.analysis.peri_ictal import PERI_ICTAL, Group, GroupedSegments, PeriodComparison
from eegviewer.core.progress import Progress, silent
from eegviewer.features.contract import Feature
from eegviewer.formats.tables.writing import write_table
from eegviewer.reports import plots
from eegviewer.reports.page import Block, Note, PageTable, Section, cell_text, write_page
from eegviewer.reports.plots import Guide, Line, Plot, Points

FILES = ("groups.tsv", "tests.tsv", "recordings.tsv", "segments.tsv", "report.html")
_COLOURS = dict(zip(Group, (plots.GREY, plots.BLUE, plots.VERMILION, plots.GREEN), strict=True))
_NAMES = [group.title for group in Group]
_GROUP_AXIS = (-0.6, len(Group) - 0.4)
_ROWS_BETWEEN_PROGRESS = 2000


@dataclass(frozen=True, eq=False)
class PeriIctalResults:
    """A finished analysis: the grouped values, their summaries, and the tests by segment and by recording."""

    feature: Feature
    description: str
    recordings: Sequence[GroupedSegments]
    origins: Sequence[str]
    """Where each recording's seizures were marked."""
    summaries: Sequence[analysis.Summary]
    by_segment: Sequence[PeriodComparison]
    by_recording: Sequence[PeriodComparison]
    notes: Sequence[str]

    @property
    def columns(self) -> list[str]:
        """The names of the feature's columns that were measured."""
        return analysis.column_names(self.recordings)

    def title(self, column: str) -> str:
        """A column's title for tables and plots."""
        return self.feature.column(column).title


def _groups_table(study: PeriIctalResults) -> PageTable:
    rows = []
    for summary in study.summaries:
        mean_and_sd = f"{cell_text(summary.mean)} ± {cell_text(summary.sd)}" if summary.n else None
        counts = (summary.n, summary.segments, summary.recordings)
        rows.append((study.title(summary.column), summary.group.title, mean_and_sd, *counts))
    return PageTable(("Value", "Group", "Mean ± SD", "n", "Segments", "Recordings"), rows, "The four groups.")


def _numbers(row: PeriodComparison) -> tuple[float, ...]:
    return row.test.difference, row.test.effect, row.test.t, row.test.df, row.test.p, row.p_holm


def _tests_table(study: PeriIctalResults, rows: Sequence[PeriodComparison], caption: str) -> PageTable:
    header = ("Value", "Groups", "n", "Difference", "Hedges' g", "t", "df", "p", "p (Holm)")
    cells = [
        (
            study.title(row.column),
            f"{row.second.title} − {row.first.title}",
            f"{row.counts[1]:,} and {row.counts[0]:,}" if rows is study.by_segment else row.counts[0],
            *_numbers(row),
        )
        for row in rows
        if min(row.counts)
    ]
    return PageTable(header, cells, f"{caption} Holm's correction is over all the tests of this table.")


def _recordings_table(study: PeriIctalResults) -> PageTable:
    rows = []
    for recording, origin in zip(study.recordings, study.origins, strict=True):
        segments = [len(np.unique(recording.times[recording.groups == group])) for group in Group]
        rows.append((recording.name, recording.seizures, origin or None, *segments))
    header = ("Recording", "Seizures", "Marked in", *(name.capitalize() for name in _NAMES))
    return PageTable(header, rows, "Segments in each group.")


def _group_means_plot(summaries: Sequence[analysis.Summary], title: str, axis: str) -> Plot:
    marks: list[plots.Mark] = []
    for summary in summaries:
        x = float(summary.group)
        colour = _COLOURS[summary.group]
        if summary.n > 1:
            marks.append(Line([x, x], [summary.mean - summary.sd, summary.mean + summary.sd], colour=colour))
        if summary.n:
            marks.append(Points([x], [summary.mean], colour=colour))
    return Plot(f"{title}: mean ± SD", "", axis, marks, x_range=_GROUP_AXIS, x_names=_NAMES)


def _time_course_plot(study: PeriIctalResults, distant: analysis.Summary, title: str, axis: str) -> Plot:
    """The mean against the time from the seizure, with a guide at the mean of the `distant` segments."""
    near_groups = (Group.PRE_ICTAL, Group.ICTAL, Group.POST_ICTAL)
    courses = {group: analysis.time_course(study.recordings, distant.column, group) for group in near_groups}
    longest_lag = max(np.abs(lags).max(initial=0) for lags, _ in courses.values())
    unit_seconds, time_label = plots.time_unit(longest_lag)

    marks: list[plots.Mark] = []
    for group, (lags, means) in courses.items():
        if len(lags):
            marks.append(Line(lags / unit_seconds, means, colour=_COLOURS[group]))
            marks.append(Points(lags / unit_seconds, means, group.title, colour=_COLOURS[group]))
    if distant.n:
        marks.append(Guide("distant", y=distant.mean))
    from_seizure = time_label.replace("Time", "Before the onset (−) and after the end (+)")
    return Plot(f"{title}: mean about the seizures", from_seizure, axis, marks)


def _recording_means_plot(study: PeriIctalResults, column: str, title: str, axis: str) -> Plot:
    means = np.column_stack([analysis.recording_means(study.recordings, column, group) for group in Group])
    marks: list[plots.Mark] = []
    for recording_means in means:
        groups = np.flatnonzero(np.isfinite(recording_means))
        marks.append(Line(groups, recording_means[groups], colour=plots.GREY))
    for group in Group:
        marks.append(Points(np.full(len(means), float(group)), means[:, group], colour=_COLOURS[group]))
    return Plot(f"{title}: mean of each recording", "", axis, marks, x_range=_GROUP_AXIS, x_names=_NAMES)


def column_plots(study: PeriIctalResults, column: str) -> list[Plot]:
    """The plots of a column: mean ± SD by group, the course about the seizures, and each recording's means."""
    title = study.title(column)
    unit = study.feature.column(column).unit
    axis = f"{title}, {unit}" if unit else title
    summaries = [summary for summary in study.summaries if summary.column == column]
    figures = [
        _group_means_plot(summaries, title, axis),
        _time_course_plot(study, summaries[Group.DISTANT], title, axis),
    ]
    if len(study.recordings) > 1:
        figures.append(_recording_means_plot(study, column, title, axis))
    return figures


def study_tables(study: PeriIctalResults) -> dict[str, PageTable]:
    """The tables of groups, tests and recordings, each by a short name."""
    welch = (
        "Welch's tests. Neighbouring segments and channels are not independent, so these p-values flatter."
    )
    tables = {
        "Groups": _groups_table(study),
        "Tests by segment": _tests_table(study, study.by_segment, welch),
    }
    if len(study.recordings) > 1:
        paired = "Paired t-tests of each recording's group means."
        tables["Tests by recording"] = _tests_table(study, study.by_recording, paired)
    return tables | {"Recordings": _recordings_table(study)}


def study_section(study: PeriIctalResults) -> Section:
    """The whole analysis as a section of a page: method, warnings, tables and plots."""
    figures = [plot for column in study.columns for plot in column_plots(study, column)]
    blocks: list[Block] = [
        study.description,
        *map(Note, study.notes),
        *study_tables(study).values(),
        *figures,
    ]
    return Section(f"Around seizures: {study.feature.title}", blocks)


def _segment_rows(study: PeriIctalResults, progress: Progress) -> Iterator[tuple[object, ...]]:
    columns = study.columns
    for index, recording in enumerate(study.recordings):
        for row, time in enumerate(recording.times.tolist()):
            if row % _ROWS_BETWEEN_PROGRESS == 0:
                progress((index + row / len(recording.times)) / len(study.recordings))
            channel = recording.channels[recording.channel[row]]
            group = _NAMES[recording.groups[row]]
            values = [
                float(recording.values[name][row]) if name in recording.values else None for name in columns
            ]
            yield recording.name, time, channel, group, float(recording.lags[row]), *values


def _summary_cells(summary: analysis.Summary) -> tuple[object, ...]:
    return summary.column, summary.group.title, summary.mean, summary.sd, summary.n, summary.segments


def _recording_rows(study: PeriIctalResults) -> Iterator[tuple[object, ...]]:
    for recording in study.recordings:
        for summary in analysis.summarise([recording]):
            yield recording.name, *_summary_cells(summary)


def _test_rows(study: PeriIctalResults) -> Iterator[tuple[object, ...]]:
    for name, comparisons in (("welch", study.by_segment), ("by-recording", study.by_recording)):
        for row in comparisons:
            yield name, row.column, row.first.title, row.second.title, *row.counts, *_numbers(row)


def write_study(folder: Path, study: PeriIctalResults, progress: Progress = silent) -> None:
    """Write `FILES`, with every digit and with names that a script can use."""
    groups, tests, recordings, segments, report = (folder / name for name in FILES)
    folder.mkdir(exist_ok=True)

    # The slow one goes first, so that a cancelled export leaves no mix of old and new.
    segment_header = ["recording", "time", "channel", "group", "from_seizure", *study.columns]
    write_table(segments, segment_header, _segment_rows(study, progress))

    summary_header = ["value", "group", "mean", "sd", "n", "segments"]
    group_rows = [(*_summary_cells(summary), summary.recordings) for summary in study.summaries]
    write_table(groups, [*summary_header, "recordings"], group_rows)
    write_table(recordings, ["recording", *summary_header], _recording_rows(study))

    test_header = ["test", "value", "first", "second", "n_first", "n_second"]
    test_header += ["difference", "g", "t", "df", "p", "p_holm"]
    write_table(tests, test_header, _test_rows(study))
    write_page(report, PERI_ICTAL.title, [study_section(study)])
