"""Sleep stages. A hypnogram is a table of events with these labels, in epochs or bouts of any length."""

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import GRADE, Categories, EventTable
from eegviewer.core.seizures import is_usual_label

HUMAN_STAGES = ("W", "N1", "N2", "N3", "REM")
PARTS_OF_NREM = ("N1", "N2", "N3")
RODENT_STAGES = ("W", "NREM", "REM")
STAGES = ("W", "N1", "N2", "N3", "NREM", "REM")
"""All of them, in the order of tables."""
UNSCORED = "?"
"""The label of an epoch that has no stage: not scored, movement or artefact."""
SEIZURE_NOTE = "seizure or artefact"
"""The note of the epochs that the stager scores W because they hold no normal EEG."""

_ROUNDING = 1e-9
_JUST_BEFORE = 1e-3
"""Seconds."""
_LONG_EVENT = 10.0
"""Seconds. An event this long decides how its own epochs are scored, whatever its label."""
_RODENT_LEAD = 8.0
_HUMAN_LEAD = 15.0
"""Seconds by which the waking that a seizure is scored as may begin before it: two epochs of 4 s, or half of 30."""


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
    """The stage at each time: `UNSCORED` in such an epoch, and "" outside them all."""
    edges, labels = _bouts(hypnogram)
    return labels.take(np.searchsorted(edges, np.asarray(times, float) + _ROUNDING, side="right") - 1)


def counts_as_seizure(events: EventTable) -> np.ndarray:
    """Whether each event is staged as a seizure: it has a seizure's label or a grade, or lasts 10 s or more."""
    labelled = events.label.map(lambda label: is_usual_label(label) or "seizure" in label.casefold(), bool)
    return labelled | np.isfinite(events.measure(GRADE)) | (events.duration >= _LONG_EVENT)


def _start_if_within(spans: np.ndarray, times: np.ndarray, lead: float) -> np.ndarray:
    """Each time, or the start of the span that it lies in if that is at most `lead` seconds earlier."""
    starts, stops = np.vstack([[-np.inf, -np.inf], spans]).T
    rows = np.searchsorted(starts, times + _ROUNDING, side="right") - 1
    within = (times <= stops[rows]) & (times - starts[rows] <= lead + _ROUNDING)
    return np.where(within, starts[rows], times)


def stages_of_events(hypnogram: EventTable, events: EventTable) -> Categories:
    """The stage of each event, by the one rule of every table, export and report.

    A seizure has the stage just before it. Its own epochs are scored W or left unscored, and the first of them
    starts early, so such epochs are passed over if they begin with the seizure or shortly before. Any other
    event has the stage at its onset.
    """
    seizures = counts_as_seizure(events)
    if not seizures.any():
        return stage_at(hypnogram, events.onset)

    epochs = hypnogram.without_rejected()
    noted = intervals.union(
        epochs.spans[epochs.note.equals(SEIZURE_NOTE) & epochs.label.equals("W")], _JUST_BEFORE
    )
    lead = _HUMAN_LEAD if epochs.label.equals(*PARTS_OF_NREM).any() else _RODENT_LEAD
    edges, labels = _bouts(hypnogram)
    onsets = events.onset[seizures]
    # A mark may begin late, when the stager has been seeing the seizure for some time.
    starts = _start_if_within(noted, onsets, np.inf)
    starts = _start_if_within(_spans(edges, labels.equals("W", UNSCORED)), starts, lead)

    times = events.onset.copy()
    before = starts - _JUST_BEFORE
    times[seizures] = np.where(stage_at(hypnogram, before).equals(""), onsets, before)
    return stage_at(hypnogram, times)


def ictal_spans(hypnogram: EventTable, seizures: EventTable) -> np.ndarray:
    """For each seizure, the span in seconds that counts in the stage before it, against the hypnogram.

    That is all of a seizure out of sleep which was itself scored W or left unscored, and nothing of any other.
    """
    under_way = seizures.onset + np.minimum(seizures.duration / 2, _RODENT_LEAD)
    scored_awake = stage_at(hypnogram, under_way).equals("W", UNSCORED)
    out_of_sleep = ~stages_of_events(hypnogram, seizures).equals("W", UNSCORED, "")
    return np.column_stack(
        [seizures.onset, np.where(scored_awake & out_of_sleep, seizures.end, seizures.onset)]
    )


def _spans(edges: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return edges[intervals.true_runs(chosen[:-1])].reshape(-1, 2)


def spans_of_stages(hypnogram: EventTable, *stages: str) -> np.ndarray:
    """The time in any of these stages, as sorted, disjoint intervals. NREM takes in N1, N2 and N3."""
    edges, labels = _bouts(hypnogram)
    if "NREM" in stages:
        stages += PARTS_OF_NREM
    return _spans(edges, labels.equals(*stages))


def spans_by_stage(hypnogram: EventTable) -> dict[str, np.ndarray]:
    """The time in each stage that occurs, as sorted, disjoint intervals. NREM holds only what is scored so."""
    edges, labels = _bouts(hypnogram)
    return {stage: _spans(edges, labels.equals(stage)) for stage in stages_in(hypnogram)}


def seconds_in_stages(hypnogram: EventTable, within: ArrayLike | None = None) -> dict[str, float]:
    """The seconds in each stage that occurs, counting only those `within` some intervals if any are given."""
    return {
        stage: intervals.total(stage_spans if within is None else intervals.intersection(stage_spans, within))
        for stage, stage_spans in spans_by_stage(hypnogram).items()
    }
