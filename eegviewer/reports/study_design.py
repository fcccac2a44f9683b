"""Charts of a study's design: each session's periods over the signal that was recorded."""

from collections.abc import Collection, Mapping, Sequence
from itertools import cycle

import numpy as np

from eegviewer.analysis.study.animal_values import time_range_of
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.sessions import PlacedSession
from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.reports.plots import GREY, INK, Boxes, Line, Mark, Plot, Points
from eegviewer.reports.study_marks import axis_unit, condition_colours, origin_name
from eegviewer.reports.study_options import FigureOptions

Lacking = Collection[tuple[PlacedSession, Period]]
"""The sessions that have too little of a period, each with that period."""

_WARNING = "#D00000"
_BASELINE_OPACITY = 0.3
_OTHER_OPACITIES = (1.0, 0.62)
_MARGIN = 0.02
_AROUND_PERIODS = 0.15
"""The share of the periods' time that is also shown on either side, when sessions are aligned."""
# Heights from a row's middle. The y axis runs downwards.
_PERIOD_BAR = (-0.36, 0.06)
_SIGNAL_BAR = (0.14, 0.3)


def lacking_signal(sessions: Sequence[PlacedSession], design: ExperimentDesign) -> Lacking:
    """Return the sessions and periods of which the files cover less than the design's least share."""
    lacking = []
    for session in sessions:
        for period in design.periods_or_all:
            seconds = intervals.total(intervals.intersection(session.course.signal, session.span(period)))
            if not seconds or seconds < (period.length or 0.0) * design.least_percent / 100:
                lacking.append((session, period))
    return lacking


def _boxes(
    by_row: Sequence[tuple[int, np.ndarray]],
    bar: tuple[float, float],
    colour: str,
    opacity: float,
    name: str = "",
) -> Boxes:
    """Return one mark for the spans of several rows."""
    rows = np.concatenate([np.zeros(0), *(np.full(len(spans), row) for row, spans in by_row)])
    spans = np.concatenate([np.zeros((0, 2)), *(spans for _, spans in by_row)])
    return Boxes(
        name=name, spans=spans, bottom=rows + bar[0], top=rows + bar[1], colour=colour, opacity=opacity
    )


def _signal_marks(courses: Sequence[EventTimeCourse], zeros: Sequence[float], unit: float) -> list[Mark]:
    signal = [(row, (course.signal - zeros[row]) / unit) for row, course in enumerate(courses)]
    if not any(len(course.observed) for course in courses):
        return [_boxes(signal, _SIGNAL_BAR, INK, 1.0, "Recorded")]
    observed = [(row, (course.observed - zeros[row]) / unit) for row, course in enumerate(courses)]
    return [
        _boxes(signal, _SIGNAL_BAR, INK, 0.25, "Recorded"),
        _boxes(observed, _SIGNAL_BAR, INK, 1.0, "Usable and scored"),
    ]


def _session_marks(
    rows: Sequence[Sequence[PlacedSession]],
    zeros: Sequence[float],
    unit: float,
    design: ExperimentDesign,
    options: FigureOptions,
) -> list[Mark]:
    """Return each period in its condition's colour, and a mark at each session's time."""
    placed = [(row, session) for row, sessions in enumerate(rows) for session in sessions]
    colours = condition_colours(dict.fromkeys(session.condition for _, session in placed), options)
    marks: list[Mark] = [Line([], [], name=name, colour=colour) for name, colour in colours.items()]
    opacities = cycle(_OTHER_OPACITIES)
    for period in design.periods_or_all:
        opacity = _BASELINE_OPACITY if period.is_baseline else next(opacities)
        for condition, colour in colours.items():
            spans = [
                (row, (np.array([session.span(period)]) - zeros[row]) / unit)
                for row, session in placed
                if session.condition == condition
            ]
            marks.append(_boxes(spans, _PERIOD_BAR, colour, opacity))
        if design.periods:
            marks.append(_boxes([], _PERIOD_BAR, GREY, opacity, period.name))
    if any(session.time for _, session in placed):
        x = [(session.time - zeros[row]) / unit for row, session in placed]
        y = [row + _PERIOD_BAR[0] for row, _ in placed]
        marks.append(Points(x, y, name="Dosing", colour=INK, marker="v"))
    return marks


def design_chart(
    sessions: Sequence[PlacedSession],
    design: ExperimentDesign,
    options: FigureOptions,
    lacking: Lacking | None = None,
    *,
    aligned: bool = False,
    courses: Mapping[int, EventTimeCourse] | None = None,
) -> Plot:
    """Return a row for each animal, from its first sample, or if `aligned` for each session, from its time.

    A cross flags each period that is `lacking`, which by default is judged by the files alone. The usable, scored
    time is that of `courses`, by the animal's place, or else the sessions' own.
    """
    by_row: dict[object, list[PlacedSession]] = {}
    for session in sessions:
        by_row.setdefault(session if aligned else session.place, []).append(session)
    rows = list(by_row.values())
    zeros = [animal_sessions[0].time if aligned else 0.0 for animal_sessions in rows]

    periods = design.periods_or_all
    if aligned:
        first, last = time_range_of(sessions, periods)
        margin = _AROUND_PERIODS * (last - first)
    else:
        times = [
            time
            for session in sessions
            for period in periods
            for time in (*session.span(period), session.time, session.course.duration)
        ]
        first, last = min(0.0, *times), max(times)
        margin = _MARGIN * (last - first)
    unit, unit_name = axis_unit(last - first)
    shown = options.time_range if aligned and options.time_range else (first - margin, last + margin)

    row_courses = [(courses or {}).get(row[0].place, row[0].course) for row in rows]
    marks = [*_session_marks(rows, zeros, unit, design, options), *_signal_marks(row_courses, zeros, unit)]
    caption = "Periods stand over the signal. A period without signal under it may have a mistyped date."
    if lacking is None:
        lacking = lacking_signal(sessions, design)
    if lacking:
        row_of = {session: row for row, animal_sessions in enumerate(rows) for session in animal_sessions}
        x = [(np.mean(session.span(period)) - zeros[row_of[session]]) / unit for session, period in lacking]
        y = [row_of[session] + np.mean(_PERIOD_BAR) for session, _ in lacking]
        marks.append(Points(x, y, name="Too little signal", colour=_WARNING, marker="X"))
        names = [f"{session.animal} ({session.condition}, {period.name})" for session, period in lacking]
        caption += f" Too little signal: {listed(list(dict.fromkeys(names)))}."

    clocks = [
        animal_sessions[0].course.clock(zero) for animal_sessions, zero in zip(rows, zeros, strict=True)
    ]
    origin = origin_name(sessions) if aligned else "each animal's first sample"
    return Plot(
        title="Design, session by session" if aligned else "Design",
        x_label=f"{unit_name} from {origin}{', which is dated on the right' if any(clocks) else ''}",
        y_label="",
        marks=marks,
        caption=caption,
        x_range=(shown[0] / unit, shown[1] / unit),
        y_names=[animal_sessions[0].animal for animal_sessions in rows],
        y_notes=[f"{clock:%Y-%m-%d %H:%M}" if clock else "" for clock in clocks],
        wide=True,
        whole_x=True,
    )
