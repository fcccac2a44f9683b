"""The figures and plots that show a comparison."""

import numpy as np

from eegviewer.analysis.agreement.comparison import MINUTE, Comparison
from eegviewer.analysis.agreement.measures import Agreement, BinAgreement
from eegviewer.reports.page import Block, Note, PageTable, Section, cell_text
from eegviewer.reports.plots import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    Guide,
    Lane,
    Line,
    Mark,
    Plot,
    Points,
    time_unit,
)

Figures = list[tuple[str, list[tuple[str, object]]]]
"""Groups of named values, each under a heading that names its rule."""
_MOST_DOTTED_BINS = 120


def _per_bin(bins: BinAgreement) -> str:
    return "per minute" if bins.width == MINUTE else f"per {bins.width:g} s"


def figures(bins: BinAgreement, agreement: Agreement | None) -> Figures:
    """The figures of agreement by event, by time, by bin and by grade. A tally has only those by bin."""
    limits = " to ".join(f"{limit:.3g}" for limit in bins.limits) if bins.limits else None
    by_bin: list[tuple[str, object]] = [
        ("R²", bins.r2),
        ("Slope", bins.slope),
        ("Intercept, s", bins.intercept),
        ("Mean difference, s", bins.bias),
        ("Limits of agreement, s", limits),
    ]
    groups = [(f"By seconds {_per_bin(bins)}: test on reference", by_bin)]
    if agreement is None:
        return groups
    events = agreement.events
    time = agreement.time
    by_event: list[tuple[str, object]] = [
        ("F1", events.f1),
        ("Precision", events.precision),
        ("Recall", events.recall),
        ("Hits", events.tp),
        ("Misses", events.fn),
        ("False alarms", events.fp),
        ("False alarms per hour", events.false_alarms_per_hour),
        ("Mean onset error, s", events.onset_error),
        ("Mean onset delay, s", events.onset_bias),
    ]
    if agreement.grades:
        names = ("Graded by both", "Same grade", "Weighted kappa", "Quadratic kappa")
        rule = "By grade, over the hits: kappa weighted by the difference, or by its square"
        groups.append((rule, list(zip(names, agreement.grades.summary().values(), strict=True))))
    return [
        (f"By event: {events.rule}", by_event),
        (
            "By time: each instant marked or not",
            [("Sensitivity", time.sensitivity), ("Specificity", time.specificity), ("Kappa", time.kappa)],
        ),
        *groups,
    ]


def figure_rows(bins: BinAgreement, agreement: Agreement | None) -> list[tuple[str, object, str]]:
    """The same figures as rows of name, value and rule."""
    return [(name, value, rule) for rule, rows in figures(bins, agreement) for name, value in rows]


def overlay_plot(comparison: Comparison) -> Plot:
    """The seconds that each scoring marks in each bin, over time."""
    bins = comparison.bins
    unit, axis = time_unit(comparison.duration)
    # Bins that were not scored break the line.
    breaks = np.flatnonzero(np.diff(bins.starts) > 1.5 * bins.width) + 1
    x = (bins.starts + bins.width / 2) / unit
    marks: list[Mark] = []
    for name, y, colour in (
        (comparison.reference.name, bins.reference, BLUE),
        (comparison.test.name, bins.test, VERMILION),
    ):
        broken = np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)
        marks.append(Line(*broken, name, colour, dashed=colour == VERMILION))
        if len(x) <= _MOST_DOTTED_BINS:
            marks.append(Points(x, y, colour=colour))
    return Plot(
        title=f"Seconds {_per_bin(bins)}",
        x_label=axis,
        y_label="Seconds",
        marks=marks,
        x_range=(0, comparison.duration / unit),
        wide=True,
    )


def scatter_plot(bins: BinAgreement, reference: str, test: str) -> Plot:
    """The test's seconds in each bin against the reference's, with the fitted line."""
    ends = np.array([0, max(bins.reference.max(initial=1), bins.test.max(initial=1))])
    marks: list[Mark] = [
        Line(ends, ends, "equal", GREY, dashed=True),
        Points(bins.reference, bins.test, colour=BLUE),
    ]
    if bins.slope is not None and bins.intercept is not None:
        fit = f"y = {bins.slope:.3f} x {bins.intercept:+.2f}, R² = {cell_text(bins.r2)}"
        marks.append(Line(ends, bins.intercept + bins.slope * ends, fit, VERMILION))
    return Plot("Test against reference", f"{reference}, s {_per_bin(bins)}", f"{test}, s", marks)


def bland_altman_plot(bins: BinAgreement) -> Plot:
    """Each bin's difference against its mean, in seconds, with the limits of agreement."""
    differences = bins.test - bins.reference
    marks: list[Mark] = [Points((bins.reference + bins.test) / 2, differences, colour=BLUE)]
    if bins.limits:
        low, high = bins.limits
        marks.append(Guide(f"mean {cell_text(bins.bias)}", y=bins.bias, colour=VERMILION))
        marks += [Guide(f"± 1.96 SD: {low:.3g} to {high:.3g}", y=low), Guide(y=high)]
    return Plot("Bland-Altman", f"Mean of both, s {_per_bin(bins)}", "Test − reference, s", marks)


def comparison_plots(comparison: Comparison) -> list[Plot]:
    """The three plots of a comparison, that over time first."""
    bins = comparison.bins
    names = (comparison.reference.name, comparison.test.name)
    return [overlay_plot(comparison), scatter_plot(bins, *names), bland_altman_plot(bins)]


def comparison_section(comparison: Comparison) -> Section:
    """The part of a page that shows a comparison: its figures, warnings and plots."""
    blocks: list[Block] = [
        f"Reference: {comparison.reference.name}. Test: {comparison.test.name}. {comparison.extent}",
        *map(Note, comparison.notes),
        PageTable(("Figure", "Value", "Rule"), figure_rows(comparison.bins, comparison.agreement)),
    ]
    if stages := comparison.stages:
        blocks.insert(1, PageTable(stages.header, stages.rows, f"By sleep stage. {stages.summary}"))
    if verdicts := comparison.verdicts():
        unit, axis = time_unit(comparison.duration)
        kinds = zip(("Hits", "Misses", "False alarms"), verdicts, (GREEN, BLUE, VERMILION), strict=True)
        lanes = [Lane(name, events.spans / unit, colour) for name, events, colour in kinds]
        lanes.append(Lane("Scored", comparison.scored / unit, GREY))
        blocks.append(Plot("Verdicts", axis, "", lanes, x_range=(0, comparison.duration / unit), wide=True))
    return Section("Agreement", [*blocks, *comparison_plots(comparison)])
