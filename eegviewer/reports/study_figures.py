"""A study's figures: the time course by group, a raster of events, and totals with each animal's dot."""

from itertools import cycle, pairwise

import numpy as np

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.courses import DAY, EventTimeCourse
from eegviewer.analysis.study.tables import COURSES, CUTS, MEASURES, NO_GROUP, Tables
from eegviewer.core import intervals
from eegviewer.reports.plots import PALETTE, Guide, Lane, Line, Mark, Plot, Points, Shade, ShadedBand

RASTER = "raster"
TITLES = {**CUTS, RASTER: "Events by animal and day"}
_MOST_LANES = 180
_MOST_DOTS = 2000
_INTERVAL = "Dots: animals. Mean and 95 % interval over animals."


def _colours(tables: Tables) -> dict[str, str]:
    return dict(zip(tables.groups, cycle(PALETTE), strict=False))


def _darkness(tables: Tables, course: EventTimeCourse) -> np.ndarray:
    lights = None if tables.lack("phase") else tables.lights
    return intervals.complement(course.light(lights), 0, course.duration) if lights else np.zeros((0, 2))


def _shared_darkness(tables: Tables) -> np.ndarray:
    """Seconds from the origin when no animal was in the light, and some were in the dark."""
    dark = [_darkness(tables, course) for course in tables.courses]
    light = [
        intervals.complement(d, 0, c.duration) - c.origin for d, c in zip(dark, tables.courses, strict=True)
    ]
    some = np.concatenate([own - course.origin for own, course in zip(dark, tables.courses, strict=True)])
    return intervals.intersection(some, intervals.complement(np.concatenate(light), -np.inf, np.inf))


def _floor(low: np.ndarray) -> np.ndarray:
    """No measure can be negative, though its interval can."""
    return np.maximum(low, 0)


def _time_course(tables: Tables, cut: str, caption: str) -> Plot:
    plan, marks = tables.plan, list[Mark]()
    names, values = tables.compared(cut, plan.measure)
    x = np.array(names, dtype=float)
    since = plan.moment or "the first sample"
    if cut != "hour" and len(filled := np.flatnonzero(np.isfinite(values).any(axis=1))):
        x = x[filled[0] : filled[-1] + 1]
        values = values[filled[0] : filled[-1] + 1]
    step, label = 1.0, f"Day (1 is that of {since})"
    if cut == "hour":
        x, label = x + 0.5, "Hour of the clock"
        if lights := tables.lights:
            light = np.array([lights.on, lights.on + (lights.off - lights.on) % DAY]) - [[0], [DAY]]
            marks.append(Shade("Dark", intervals.complement(light / HOUR, 0, 24)))
    elif cut == "bin":
        reach = np.ptp(x) + plan.bin
        unit, word = (
            (DAY, "Days") if reach > 5 * DAY else (HOUR, "Hours") if reach > 3 * HOUR else (60, "Minutes")
        )
        x = (x + plan.bin / 2) / unit
        step = plan.bin / unit
        label = f"{word} from {since}"
        if len(dark := _shared_darkness(tables)):
            marks.append(Shade("Dark", dark / unit))
        marks += [Guide(plan.moment, x=0)] * bool(plan.moment)
    for index, (group, colour) in enumerate(_colours(tables).items()):
        own = values[:, tables.groups[group]]
        found = means(own)
        marks.append(ShadedBand(x, _floor(found.low), colour=colour, high=found.high))
        marks.append(Line(x, found.mean, f"{group} (n = {own.shape[1]})", colour))
        if values.size <= _MOST_DOTS:
            aside = 0.08 * step * (index - (len(tables.groups) - 1) / 2)
            marks.append(Points(np.repeat(x + aside, own.shape[1]), own.ravel(), colour=colour))
    reach = (x[0] - step / 2, x[-1] + step / 2)
    legend = _INTERVAL if values.size <= _MOST_DOTS else _INTERVAL.partition(". ")[2]
    marks.append(Guide(y=0, colour="none"))
    return Plot(
        title=CUTS[cut],
        x_label=label,
        y_label=MEASURES[plan.measure],
        marks=marks,
        caption=f"{legend} {caption}",
        x_range=reach,
        wide=True,
    )


def _dots(tables: Tables, cut: str, caption: str) -> Plot:
    names, values = tables.wide(cut, tables.plan.measure)
    marks: list[Mark] = [Guide(y=0, colour="none")]
    labels: list[str] = []
    for group, colour in _colours(tables).items():
        own = values[:, tables.groups[group]]
        found = means(own)
        spread = np.linspace(-0.18, 0.18, own.shape[1] + 2)[1:-1]
        places = len(labels) + np.arange(len(names))
        if cut == "period":
            marks += [
                Line(places + aside, own[:, at], colour=colour + "55") for at, aside in enumerate(spread)
            ]
        marks.append(Points((places[:, None] + spread).ravel(), own.ravel(), colour=colour))
        for x, mean, low, high in zip(places, found.mean, _floor(found.low), found.high, strict=True):
            marks.append(Line([x - 0.28, x + 0.28], [mean, mean], colour="#000000"))
            marks.append(ShadedBand([x - 0.28, x + 0.28], [low, low], colour=colour, high=[high, high]))
        labels += [group if cut == "total" else f"{group}\n{name}" for name in names]
    return Plot(
        title=CUTS[cut],
        x_label="",
        y_label=MEASURES[tables.plan.measure],
        marks=marks,
        caption=f"{_INTERVAL} {caption}",
        x_names=labels,
    )


def _raster(tables: Tables, caption: str) -> Plot:
    colours, lanes = _colours(tables), list[Mark]()
    courses = [tables.courses[place] for places in tables.groups.values() for place in places]
    by_day = sum(course.days().count for course in courses) <= _MOST_LANES
    shown = []
    for course in courses:
        edges = course.days().edges if by_day else np.array([course.days().edges[0], course.duration])
        first = 1 - int((course.origin - edges[0]) // DAY)
        for day, (start, stop) in enumerate(pairwise(edges), first):
            name = course.animal + f", day {day}" * (by_day and len(edges) > 2)
            unit = HOUR if by_day else DAY
            # The margin keeps events of no duration.
            spans, observed = (
                (intervals.intersection(own, [start, stop]) - start) / unit
                for own in (course.events.spans + np.array([0, 1e-3]), course.observed)
            )
            lanes.append(Lane(name, spans, colours[course.group or NO_GROUP], observed))
            shown.append(observed)
    seen = np.concatenate(shown)
    reach = (float(np.floor(seen.min())), float(np.ceil(seen.max()))) if len(seen) else None
    label = (
        "Days"
        if not by_day
        else "Hours from the first sample"
        if tables.lack("hour")
        else "Hour of the clock"
    )
    if by_day and (lights := tables.lights) and not tables.lack("phase"):
        lanes += [
            Guide(f"Lights {n}", x=at / HOUR)
            for n, at in (("on", lights.on), ("off", lights.off))
            if reach and reach[0] <= at / HOUR <= reach[1]
        ]
    lanes += [Line([], [], group, colour) for group, colour in colours.items()]
    return Plot(
        title=TITLES[RASTER],
        x_label=label,
        y_label="",
        marks=lanes,
        caption=f"Tinted: time that counts. {caption}",
        x_range=reach,
        wide=True,
    )


def figure_names(tables: Tables) -> list[str]:
    return sorted([*tables.cuts, RASTER], key=lambda name: name != "bin")


def study_figure(tables: Tables, name: str, caption: str) -> Plot:
    """`caption` states the outcome."""
    if name == RASTER:
        return _raster(tables, caption)
    caption = f"{tables.caveats(name)} {caption}".strip()
    return (_time_course if name in COURSES else _dots)(tables, name, caption)
