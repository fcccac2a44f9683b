"""Events as an outcome of a study: their measures in each cell of an animal's time, and a row for each."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from eegviewer.analysis.burden import ratio, tally, tally_grades
from eegviewer.analysis.study.courses import PHASES, EventTimeCourse
from eegviewer.analysis.study.cuts import AnimalCells, Columns, object_column
from eegviewer.analysis.study.lights import Lights
from eegviewer.core.events import GRADE
from eegviewer.core.stages import stages_of_events

_LONGEST_SCALE = 20
"""With more grades than this, they do not get a column each."""
_MEASURES_BY_STAGE = ("recorded", "count", "seconds", "per_hour")


def grades_in(courses: Iterable[EventTimeCourse]) -> list[float]:
    """The grades that any of these animals' events has, from the lowest."""
    by_animal = [course.events.measure(GRADE) for course in courses]
    grades = np.unique(np.concatenate([np.zeros(0), *by_animal]))
    return grades[np.isfinite(grades)].tolist()


def measures_in(courses: Iterable[EventTimeCourse]) -> list[str]:
    """The names of the measures, such as `frequency`, that any of these animals' events has, but for the grade."""
    names = dict.fromkeys(
        name
        for course in courses
        for name, values in course.events.measures.items()
        if np.isfinite(values).any()
    )
    return [name for name in names if name not in (GRADE, "duration")]


def mean_over_channels(by_channel: Sequence[Mapping[str, np.ndarray]]) -> Columns:
    """Each measure's mean in each cell, over the channels that have a value there and some `recorded` time."""
    is_recorded = np.array([measures["recorded"] > 0 for measures in by_channel])
    counts = is_recorded | ~is_recorded.any(axis=0)
    means = {}
    for name in by_channel[0]:
        values = np.where(counts, [measures[name] for measures in by_channel], np.nan)
        means[name] = ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))
    return means


def event_measures(
    course: EventTimeCourse, cut: AnimalCells, *, grades: Sequence[float], stages: Sequence[str]
) -> Columns:
    """The columns of `tally`, with one value for each cell.

    If the study has any `grades`, the columns of `tally_grades` follow. Each of the `stages` adds columns such as
    `count_REM`, for the part of each cell that lies in it. Those are means over the course's `channels`, if it has any.
    """
    measures = tally(course.events, course.observed, cut.cells, cut.latency_from)

    if grades:
        scale = grades if len(grades) <= _LONGEST_SCALE else []
        for name, values in tally_grades(course.events, cut.cells, scale).items():
            measures[name] = np.where(measures["recorded"] > 0, values, np.nan)

    if stages:
        cells = cut.cells.crossed(course.stages(stages))
        courses = [course.on_channel(name) for name in course.channels] or [course]
        by_cell_and_stage = mean_over_channels(
            [tally(channel_course.events, channel_course.observed, cells) for channel_course in courses]
        )
        for index, stage in enumerate(stages):
            for name in _MEASURES_BY_STAGE:
                measures[f"{name}_{stage}"] = by_cell_and_stage[name].reshape(-1, len(stages))[:, index]
    return measures


def event_rows(
    course: EventTimeCourse, *, lights: Lights | None, staged: bool, measures: Sequence[str]
) -> Columns:
    """One row for each event that counts, with its `phase` if there are `lights` and its `stage` if `staged`.

    Each of the events' own `measures` follows as a column. Times are seconds.
    """
    events = course.events
    files, times_in_file = course.file_at(events.onset)
    columns = {
        "animal": object_column([course.animal] * len(events)),
        "group": object_column([course.group] * len(events)),
        "file": object_column(files.tolist()),
        "time_in_file": times_in_file,
        "clock": object_column([course.clock(onset) for onset in events.onset.tolist()]),
        "onset": events.onset.round(6),
        "from_moment": (events.onset - course.origin).round(6),
        "duration": events.duration.round(6),
        "label": object_column(events.label.tolist()),
        "status": events.status.map(str, object),
        "channels": events.channels.map("|".join, object),
        "score": events.score,
        "grade": events.measure(GRADE),
        "note": object_column(events.note.tolist()),
    }
    if lights:
        phase_names = object_column([*PHASES, ""])  # An event in no cell has the code -1, and so the last.
        columns["phase"] = phase_names[course.phases(lights).at(events.onset)]
    if staged:
        columns["stage"] = object_column(stages_of_events(course.hypnogram, events).tolist())
    for name in measures:
        columns[f"event_{name}" if name in columns else name] = events.measure(name)
    return columns
