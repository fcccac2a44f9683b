"""A study's figures of spectra: each condition's mean, its change from the baseline, and that change through time."""

import math

import numpy as np

from eegviewer.analysis.burden import ratio
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.animal_spectra import course_spectra, frequencies, period_spectra
from eegviewer.analysis.study.animal_values import AnimalValues, time_range_of
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import INK, ColourScale, Guide, Image, Line, Mark, Plot, ShadedBand
from eegviewer.reports.study_courses import bin_text
from eegviewer.reports.study_marks import axis_unit, condition_colours, origin_name
from eegviewer.reports.study_options import FigureOptions

_SPREADS = {"sem": "with the SEM of the logarithms", "interval": "with its 95 % interval"}
_MOST_COLUMNS = 100
_COLUMN_WIDTHS = (4, 8, 20, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 21600, 43200, 86400)
"""Seconds."""
_BETWEEN_PANELS = 0.08
"""The space between two conditions' panels, as a share of a panel's height."""
_PERCENT_TICKS = (25, 50, 100, 200, 400)
_FREQUENCY_TICKS = (2, 8, 30, 100, 300, 1000)
_IMAGE_ROWS = 96


def spectrum_title(stage: str, *, of_baseline: bool) -> str:
    """Return the title of a figure of spectra, in one sleep stage or, if that is empty, in all the time."""
    title = f"Spectrum in {stage}" if stage else "Spectrum"
    return f"{title} as per cent of baseline" if of_baseline else title


def _logarithms(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def _geometric_mean(values: np.ndarray, spread: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the geometric mean of each row of `values` (points, animals), and the ends of its spread."""
    summary = means(_logarithms(values))
    low, high = summary.low, summary.high
    if spread == "sem":
        sem = ratio(summary.sd, np.sqrt(summary.n))
        low, high = summary.mean - sem, summary.mean + sem
    return np.exp(summary.mean), np.exp(low), np.exp(high)


def _chosen_spectra(table: LongTable, options: FigureOptions, stage: str, of_baseline: bool) -> AnimalValues:
    period = next(period for period in table.design.periods_or_all if period.name == options.period)
    return period_spectra(table, period, stage, of_baseline=of_baseline)


def _axis_title(of_baseline: bool) -> str:
    return "Density, % of baseline" if of_baseline else "Density (µV²/Hz)"


def _note_on_left_out(by_animal: AnimalValues) -> str:
    count = int(np.isfinite(by_animal.left_out).any(axis=0).sum())
    return f" Left out for lack of time: {count} of the animals' spectra." if count else ""


def spectra(table: LongTable, options: FigureOptions, stage: str = "", *, of_baseline: bool = False) -> Plot:
    """Return each condition's mean spectrum in the options' period, or in one sleep stage of it."""
    hertz = frequencies(table)
    by_animal = _chosen_spectra(table, options, stage, of_baseline)
    marks: list[Mark] = [Guide(y=100)] if of_baseline else []
    for condition, colour in condition_colours(table.conditions, options).items():
        animals = by_animal.of(condition)
        mean, low, high = _geometric_mean(animals.values, options.spread)
        marks.append(ShadedBand(hertz, low, colour=colour, high=high))
        marks.append(Line(hertz, mean, name=f"{condition} (n = {animals.animal_count})", colour=colour))
    return Plot(
        title=spectrum_title(stage, of_baseline=of_baseline),
        x_label="Frequency (Hz)",
        y_label=_axis_title(of_baseline),
        marks=marks,
        caption=f"Geometric mean over animals in the period {options.period}, {_SPREADS[options.spread]}."
        + _note_on_left_out(by_animal),
        x_range=(float(hertz[0]), float(hertz[-1])),
        log_x=True,
        log_y=not of_baseline,
    )


def spectra_table(
    table: LongTable, options: FigureOptions, stage: str = "", *, of_baseline: bool = False
) -> PageTable:
    """Return the numbers of `spectra`, with a row for each condition and frequency, and the 95 % interval."""
    by_animal = _chosen_spectra(table, options, stage, of_baseline)
    rows = []
    for condition in table.conditions:
        values = by_animal.of(condition).values
        columns = (frequencies(table), (values > 0).sum(axis=1), *_geometric_mean(values, "interval"))
        rows += [[condition, *row] for row in zip(*(column.tolist() for column in columns), strict=True)]
    header = ("Condition", "Frequency (Hz)", "Animals", "Geometric mean", "Low 95 %", "High 95 %")
    return PageTable(header, rows, f"{_axis_title(of_baseline)}, in the period {options.period}.")


def _on_log_axis(values: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """Return `values` (times, frequencies) in rows that are even in log frequency, each the mean of its bins."""
    edges = np.geomspace(hertz[0], hertz[-1], _IMAGE_ROWS + 1)
    firsts = np.abs(hertz[:, None] - edges).argmin(axis=0)
    lasts = np.maximum(firsts[1:], firsts[:-1] + 1)
    return np.column_stack(
        [values[:, first:last].mean(axis=1) for first, last in zip(firsts, lasts, strict=False)]
    )


def time_and_frequency(table: LongTable, options: FigureOptions) -> Plot:
    """Return a panel for each condition, from the top down, of the change in density through time."""
    first, last = options.time_range or time_range_of(table.sessions, table.design.periods_or_all)
    least_width = (last - first) / _MOST_COLUMNS
    width = next((width for width in _COLUMN_WIDTHS if width >= least_width), math.ceil(least_width))
    edges = np.arange(math.floor(first / width), math.ceil(last / width) + 1) * float(width)
    unit, unit_name = axis_unit(last - first)
    hertz = frequencies(table)
    by_animal = course_spectra(table, edges)

    reference = "baseline" if table.design.baseline else "the mean"
    scale = ColourScale(
        f"Density, % of {reference}", [(math.log(tick), str(tick)) for tick in _PERCENT_TICKS]
    )
    tick_heights = {
        str(tick): math.log(tick / hertz[0]) / math.log(hertz[-1] / hertz[0])
        for tick in _FREQUENCY_TICKS
        if hertz[0] < tick < hertz[-1]
    }
    marks: list[Mark] = []
    ticks = []
    for row, condition in enumerate(reversed(table.conditions)):
        animals = by_animal.of(condition)
        bottom = row * (1 + _BETWEEN_PANELS)
        mean = means(_logarithms(animals.values)).mean.reshape(-1, len(hertz))
        image = Image(
            values=_on_log_axis(mean, hertz),
            x=(edges[0] / unit, edges[-1] / unit),
            y=(bottom, bottom + 1),
            levels=(scale.ticks[0][0], scale.ticks[-1][0]),
            name=f"{condition} (n = {animals.animal_count})",
            scale=scale,
        )
        marks.append(image)
        ticks += [(bottom + height, name) for name, height in tick_heights.items()]
    if any(session.time for session in table.sessions):
        marks.append(Guide(x=0, colour=INK))

    return Plot(
        title="Time and frequency",
        x_label=f"{unit_name} from {origin_name(table.sessions)}",
        y_label="Frequency (Hz)",
        marks=marks,
        caption=f"Geometric mean over animals, in bins of {bin_text(width)}. Grey is no usable signal."
        + _note_on_left_out(by_animal),
        x_range=(first / unit, last / unit),
        y_range=(0, len(table.conditions) * (1 + _BETWEEN_PANELS) - _BETWEEN_PANELS),
        y_ticks=ticks,
    )
