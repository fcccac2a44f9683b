"""Sleep stages. A hypnogram is a table of events with these labels, in epochs or bouts of any length."""

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable

HUMAN_STAGES = ("W", "N1", "N2", "N3", "REM")
RODENT_STAGES = ("W", "NREM", "REM")
STAGES = ("W", "N1", "N2", "N3", "NREM", "REM")
"""All of them, in the order of tables."""
UNSCORED = "?"
"""The label of an epoch that has no stage: not scored, movement or artefact."""

_PARTS_OF_NREM = ("N1", "N2", "N3")
_ROUNDING = 1e-9


def stages_in(hypnogram: EventTable) -> list[str]:
    """The stages that occur, in the order of `STAGES`."""
    present = hypnogram.without_rejected().label.present()
    return [stage for stage in STAGES if stage in present]


def _bouts(hypnogram: EventTable) -> tuple[np.ndarray, Categories]:
    """Rising times, and the label that holds from each to the next. Where epochs overlap, the later wins."""
    epochs = hypnogram.without_rejected()
    epochs = epochs.take(epochs.label.equals(*STAGES, UNSCORED)).sorted()
    starts = epochs.onset.round(9)
    stops = epochs.end.round(9)
    edges = np.unique(np.concatenate([[-np.inf], starts, stops]))
    labels = Categories.concatenate([epochs.label, Categories.constant("", 1)])
    rows = np.full(len(edges), len(epochs))
    firsts = np.searchsorted(edges, starts)
    lasts = np.searchsorted(edges, stops)
    if (lasts[:-1] <= firsts[1:]).all():
        rows[intervals.run_indices(firsts, lasts - firsts)] = np.repeat(
            np.arange(len(epochs)), lasts - firsts
        )
    else:
        for row, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
            rows[first:last] = row
    return edges, labels.take(rows)


def stage_at(hypnogram: EventTable, times: ArrayLike) -> Categories:
    """The stage at each time, such as events' onsets: `UNSCORED` in such an epoch, and "" outside them all."""
    edges, labels = _bouts(hypnogram)
    return labels.take(np.searchsorted(edges, np.asarray(times, float) + _ROUNDING, side="right") - 1)


def _spans(edges: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return edges[intervals.true_runs(chosen[:-1])].reshape(-1, 2)


def spans_of_stages(hypnogram: EventTable, *stages: str) -> np.ndarray:
    """The time in any of these stages, as sorted, disjoint intervals. NREM takes in N1, N2 and N3."""
    edges, labels = _bouts(hypnogram)
    if "NREM" in stages:
        stages += _PARTS_OF_NREM
    return _spans(edges, labels.equals(*stages))


def seconds_in_stages(hypnogram: EventTable, within: ArrayLike | None = None) -> dict[str, float]:
    """The seconds in each stage that occurs, counting only those `within` some intervals if any are given."""
    edges, labels = _bouts(hypnogram)
    spans = {stage: _spans(edges, labels.equals(stage)) for stage in stages_in(hypnogram)}
    return {
        stage: intervals.total(stage_spans if within is None else intervals.intersection(stage_spans, within))
        for stage, stage_spans in spans.items()
    }
