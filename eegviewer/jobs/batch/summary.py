"""A batch's `summary.csv` and `report.html`. Every figure in them is read from a study's tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from pathlib import Path

import numpy as np

from eegviewer.analysis.burden import HOUR, ratio
from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.group_comparisons import group_means
from eegviewer.analysis.study.tables import NO_GROUP, AnalysisPlan, Tables
from eegviewer.formats.tables.animal_tables import format_baseline
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.batch.reading import by_animal
from eegviewer.jobs.cohort.agreement import agreement_section, note_blocks, notes_by_animal
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.one_clock import time_course
from eegviewer.jobs.cohort.results import ScoredRecording
from eegviewer.reports.page import Code, PageTable, Section, cell_text, write_page
from eegviewer.reports.plots import PALETTE, Guide, Line, Mark, Plot, Points
from eegviewer.reports.study_figures import study_figure

_PLAN = AnalysisPlan(bin=HOUR, measure="percent")
_SUMMARY_HEADER = (
    *("name", "recording", "group", "animal", "status"),
    *("recorded_seconds", "events", "events_per_hour", "event_seconds", "percent_of_time", "median_duration"),
    *("channels", "baseline", "message"),
)
_FIGURE_TITLES = ("Usable, s", "Events", "Per hour", "Total, s", "% of time", "Median, s")


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _mean_and_sd(means: Columns, row: int) -> str | None:
    mean = _number(means["mean"][row])
    sd = _number(means["sd"][row])
    if mean is None:
        return None
    return cell_text(mean) if sd is None else f"{cell_text(mean)} ± {cell_text(sd)}"


class BatchSummary:
    """The results of a batch, by recording and by group."""

    def __init__(self, recordings: Mapping[str, ScoredRecording]) -> None:
        """`recordings` are by the names of their tables of events, failed ones included."""
        self._recordings = recordings
        self._animals = by_animal(recordings.values())

    @cached_property
    def _tables_by_recording(self) -> dict[str, Tables]:
        """Each finished recording as a study of its own."""
        tables = {}
        for name, recording in self._recordings.items():
            if not recording.problem:
                alone = Animal(name, recording.member.group, (recording.member,))
                course, _ = time_course(alone, [recording])
                tables[name] = Tables([course], _PLAN)
        return tables

    def _figures(self, name: str) -> list[object]:
        """A recording's values under `_FIGURE_TITLES`."""
        tables = self._tables_by_recording.get(name)
        if tables is None:
            return [None] * len(_FIGURE_TITLES)
        total = {column: values[0] for column, values in tables.long("total").items()}
        durations = self._recordings[name].events.duration
        # Without usable time a study has no count. Here the column has always held 0, beside no rate.
        return [
            float(total["recorded"]),
            int(np.nan_to_num(total["count"])),
            _number(total["per_hour"]),
            float(np.nan_to_num(total["seconds"])),
            _number(total["percent"]),
            float(np.median(durations)) if len(durations) else None,
        ]

    def _summary_row(self, name: str) -> list[object]:
        recording = self._recordings[name]
        member = recording.member
        run = recording.run
        message = " ".join([recording.problem, *recording.notes]).strip()
        return [
            name,
            str(member.path),
            member.group or None,
            member.animal or None,
            "failed" if recording.problem else "done",
            *self._figures(name),
            "|".join(run.channels) if run else None,
            format_baseline(run.baseline) if run and run.baseline else None,
            message or None,
        ]

    def write_table(self, path: Path) -> None:
        """Write one row for each recording, failed ones included."""
        write_table(path, _SUMMARY_HEADER, map(self._summary_row, self._recordings))

    def _recordings_section(self) -> Section:
        recordings = self._recordings
        overview = (
            f"{len(self._tables_by_recording):,} of {len(recordings):,} recordings have results. "
            "The figures are the detector's, without anybody's corrections."
        )
        problems = [
            f"{recording.member.path}: {recording.problem}"
            for recording in recordings.values()
            if recording.problem
        ]
        rows = [
            [name, recording.member.group or None, *self._figures(name)]
            for name, recording in recordings.items()
        ]
        table = PageTable(("Recording", "Group", *_FIGURE_TITLES), rows)
        return Section("Recordings", [overview, *note_blocks(problems), table])

    def _names_by_group(self) -> dict[str, list[str]]:
        """The finished recordings of each group, which is their animal's."""
        group_of = {
            recording: result.animal.group for result in self._animals for recording in result.recordings
        }
        names: dict[str, list[str]] = {}
        for name in self._tables_by_recording:
            names.setdefault(group_of[self._recordings[name]] or NO_GROUP, []).append(name)
        return names

    def _percent_by_hour(self, names: Sequence[str]) -> np.ndarray:
        """The per cent of time in events in each hour from their starts, pooled over these recordings."""
        hourly = [self._tables_by_recording[name].long("bin") for name in names]
        hours = np.concatenate([np.arange(len(table["recorded"])) for table in hourly])
        seconds = np.concatenate([np.nan_to_num(table["seconds"]) for table in hourly])
        recorded = np.concatenate([table["recorded"] for table in hourly])
        return ratio(100 * np.bincount(hours, seconds), np.bincount(hours, recorded))

    def _hourly_plot(self, names_by_group: Mapping[str, Sequence[str]]) -> Plot:
        marks: list[Mark] = [Guide(y=0)]
        hour_count = 0
        for (group, names), colour in zip(names_by_group.items(), cycle(PALETTE), strict=False):
            percent = self._percent_by_hour(names)
            middles = np.arange(len(percent)) + 0.5
            marks.append(Line(middles, percent, name=group, colour=colour))
            marks.append(Points(middles, percent, colour=colour))
            hour_count = max(hour_count, len(percent))
        return Plot(
            title="Burden by hour",
            x_label="Hours from each recording's start",
            y_label="% of time",
            marks=marks,
            x_range=(0, hour_count),
        )

    def _groups_section(self) -> Section:
        tables = Tables([result.course for result in self._animals if result.course], _PLAN)
        recording_names = self._names_by_group()
        names_by_group = {group: recording_names[group] for group in tables.groups}
        rates = group_means(tables, "total", "per_hour")
        percents = group_means(tables, "total", "percent")
        rows = [
            [group, int(rates["n"][row]), len(names), _mean_and_sd(rates, row), _mean_and_sd(percents, row)]
            for row, (group, names) in enumerate(names_by_group.items())
        ]
        table = PageTable(
            ("Group", "Animals", "Recordings", "Events per hour", "% of time"),
            rows,
            "Mean ± SD over the animals that have usable time. A recording with no animal named counts as one.",
        )
        notes = notes_by_animal(
            (result.animal.name, note) for result in self._animals for note in result.notes
        )
        totals = replace(study_figure(tables, "total", ""), title="Burden by group")
        return Section("Groups", [table, *note_blocks(notes), totals, self._hourly_plot(names_by_group)])

    def _parameters_section(self, command: str) -> Section | None:
        run = next((recording.run for recording in self._recordings.values() if recording.run), None)
        if run is None:
            return None
        rows = [("Detector", run.detector), *((name, str(value)) for name, value in run.settings.items())]
        warnings = [
            f"{name}: {note}" for name, recording in self._recordings.items() for note in recording.notes
        ]
        return Section("Parameters", [PageTable((), rows), Code(command), *note_blocks(warnings)])

    def write_report(self, path: Path, title: str, command: str) -> None:
        """Write the page of recordings, groups, agreement with manual marks, and the `command` that was run."""
        sections = [
            self._recordings_section(),
            self._groups_section() if self._tables_by_recording else None,
            agreement_section(self._animals),
            self._parameters_section(command),
        ]
        write_page(path, title, [section for section in sections if section])
