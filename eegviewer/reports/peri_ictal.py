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
_ACROSS = (-0.6, len(Group) - 0.4)


@dataclass(frozen=True, eq=False)
class PeriIctalResults:
    feature: Feature
    description: str
    recordings: Sequence[GroupedSegments]
    origins: Sequence[str]
    summaries: Sequence[analysis.Summary]
    by_segment: Sequence[PeriodComparison]
    by_recording: Sequence[PeriodComparison]
    notes: Sequence[str]

    @property
    def columns(self) -> list[str]:
        return analysis.column_names(self.recordings)

    def title(self, column: str) -> str:
        return self.feature.column(column).title


def _groups_table(study: PeriIctalResults) -> PageTable:
    rows = [
        (
            study.title(s.column),
            s.group.title,
            f"{cell_text(s.mean)} ± {cell_text(s.sd)}" if s.n else None,
            *s[4:],
        )
        for s in study.summaries
    ]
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
    rows = [
        (own.name, own.seizures, origin or None, *(len(np.unique(own.times[own.groups == g])) for g in Group))
        for own, origin in zip(study.recordings, study.origins, strict=True)
    ]
    header = ("Recording", "Seizures", "Marked in", *(name.capitalize() for name in _NAMES))
    return PageTable(header, rows, "Segments in each group.")


def column_plots(study: PeriIctalResults, column: str) -> list[Plot]:
    """Mean ± SD by group, the course about the seizures and, for several recordings, the means of each."""
    title = study.title(column)
    unit = study.feature.column(column).unit
    axis = f"{title}, {unit}" if unit else title
    summaries = [row for row in study.summaries if row.column == column]
    bars: list[plots.Mark] = []
    for row in (row for row in summaries if row.n):
        at, colour = float(row.group), _COLOURS[row.group]
        bars += [Line([at, at], [row.mean - row.sd, row.mean + row.sd], "", colour)] if row.n > 1 else []
        bars.append(Points([at], [row.mean], "", colour))
    courses = {group: analysis.time_course(study.recordings, column, group) for group in list(Group)[1:]}
    seconds, label = plots.time_unit(max(np.abs(lags).max(initial=0) for lags, _ in courses.values()))
    course: list[plots.Mark] = []
    for group, (lags, means) in courses.items():
        if len(lags):
            colour = _COLOURS[group]
            course += [
                Line(lags / seconds, means, "", colour),
                Points(lags / seconds, means, group.title, colour),
            ]
    if summaries[Group.DISTANT].n:
        course.append(Guide("distant", y=summaries[Group.DISTANT].mean))
    from_seizure = label.replace("Time", "Before the onset (−) and after the end (+)")
    found = [
        Plot(f"{title}: mean ± SD", "", axis, bars, x_range=_ACROSS, x_names=_NAMES),
        Plot(f"{title}: mean about the seizures", from_seizure, axis, course),
    ]
    if len(study.recordings) > 1:
        means = np.column_stack(
            [analysis.recording_means(study.recordings, column, group) for group in Group]
        )
        lines = [
            Line(np.flatnonzero(np.isfinite(own)), own[np.isfinite(own)], "", plots.GREY) for own in means
        ]
        dots = [Points(np.full(len(means), float(g)), means[:, g], "", _COLOURS[g]) for g in Group]
        found.append(
            Plot(
                f"{title}: mean of each recording", "", axis, [*lines, *dots], x_range=_ACROSS, x_names=_NAMES
            )
        )
    return found


def study_tables(study: PeriIctalResults) -> dict[str, PageTable]:
    """By a short name."""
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
    for index, own in enumerate(study.recordings):
        for row, (time, channel, group) in enumerate(zip(own.times, own.channel, own.groups, strict=True)):
            if not row % 2000:
                progress((index + row / len(own.times)) / len(study.recordings))
            values = (float(own.values[name][row]) if name in own.values else None for name in columns)
            yield own.name, float(time), own.channels[channel], _NAMES[group], float(own.lags[row]), *values


def write_study(folder: Path, study: PeriIctalResults, progress: Progress = silent) -> None:
    """Write `FILES`, with every digit and with names that a script can use."""
    groups, tests, recordings, segments, report = (folder / name for name in FILES)
    folder.mkdir(exist_ok=True)
    # The slow one goes first, so that a cancelled export leaves no mix of old and new.
    header = ["recording", "time", "channel", "group", "from_seizure", *study.columns]
    write_table(segments, header, _segment_rows(study, progress))
    header = ["value", "group", "mean", "sd", "n", "segments", "recordings"]
    write_table(groups, header, [(s.column, s.group.title, *s[2:]) for s in study.summaries])
    write_table(
        recordings,
        ["recording", *header[:-1]],
        [
            (o.name, s.column, s.group.title, *s[2:-1])
            for o in study.recordings
            for s in analysis.summarise([o])
        ],
    )
    header = ["test", "value", "first", "second", "n_first", "n_second"]
    write_table(
        tests,
        [*header, "difference", "g", "t", "df", "p", "p_holm"],
        [
            (name, row.column, row.first.title, row.second.title, *row.counts, *_numbers(row))
            for name, rows in (("welch", study.by_segment), ("by-recording", study.by_recording))
            for row in rows
        ],
    )
    write_page(report, PERI_ICTAL.title, [study_section(study)])
