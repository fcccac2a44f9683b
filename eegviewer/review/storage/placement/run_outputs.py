"""A run's scores in today's times. They are too large to rewrite, so they are moved each time they are read."""

from dataclasses import replace

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.scores import Scores, Track
from eegviewer.review.state import RunConditions, State, frozen_spans
from eegviewer.review.storage.codec import RunOutput
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.placement.relocation import Relocation

OUTPUT_LAYOUT = "output_layout"
"""A layer's value: by the key of its run's output, the layout in whose times that is stored."""


def layout_of_output(state: State, output: str) -> FileLayout | None:
    """Return the layout that a run's output was made on; None if its times are the review's own."""
    for layer in state.layers:
        if plain := (state.values.get(f"{OUTPUT_LAYOUT} {layer}") or {}).get(output):
            return FileLayout.from_plain(plain)
    return None


def relocated_output(output: RunOutput, relocation: Relocation) -> RunOutput:
    """Return a run's output on the same samples as before, without what lies in files that are lost."""
    if not relocation.pairs:
        raise EegViewerError("None of the files of this run is on the time line now; run it again.")
    conditions = output.conditions and _conditions(output.conditions, relocation)
    if relocation.is_one_shift:
        return replace(relocation.time_shift.output(output), conditions=conditions)

    inputs = {}
    for name, events in output.inputs.items():
        inputs[name] = (relocation.divisible_events if name == "hypnogram" else relocation.events)(events)[0]
    return RunOutput(
        _scores(output.scores, relocation), relocation.events(output.events)[0], inputs, conditions
    )


def _conditions(conditions: RunConditions, relocation: Relocation) -> RunConditions:
    verdicts = tuple(
        replace(verdict, start=start, stop=stop)
        for verdict in conditions.facts.verdicts
        for start, stop in relocation.spans((verdict.start, verdict.stop))[0].tolist()
    )
    return replace(
        conditions,
        facts=replace(conditions.facts, verdicts=verdicts),
        marked_baseline=frozen_spans(relocation.spans(conditions.marked_baseline)[0]),
    )


def _scores(scores: Scores, relocation: Relocation) -> Scores:
    arrays = {}
    for name, values in scores.arrays.items():
        if name.endswith("_ends"):
            ends = values + relocation.shifts_at(values, ends=True)
            arrays[name] = np.sort(ends[np.isfinite(ends)])
        elif name == "seizures" and values.ndim == 2:
            spans = relocation.whole_spans(values)
            arrays[name] = spans[np.argsort(spans[:, 0])[: np.isfinite(spans[:, 0]).sum()]]
        elif name.endswith("_spans") and not name.startswith("unusable_"):
            arrays[name] = relocation.spans(values)[0]
        elif not name.startswith("unusable_"):
            arrays |= relocation.time_shift.named({name: values})

    moved_times: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    tracks = []
    for track in scores.tracks:
        if id(track.times) not in moved_times:  # Channels often share their times.
            times = track.times + relocation.shifts_at(track.times)
            rows = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
            moved_times[id(track.times)] = times[rows], rows
        tracks.append(_track(track, *moved_times[id(track.times)], relocation))

    moved = Scores(
        tracks=tuple(track for track in tracks if len(track.times)),
        candidates=relocation.events(scores.candidates)[0],
        arrays=arrays,
        notes=scores.notes,
    )
    if moved.usable is None:
        return moved
    return moved.with_signal(moved.usable, relocation.divisible_events(scores.unusable)[0])


def _track(track: Track, times: np.ndarray, rows: np.ndarray, relocation: Relocation) -> Track:
    extras = relocation.time_shift.named({name: values[rows] for name, values in track.extras.items()})
    return replace(track, times=times, values=track.values[rows], extras=extras)
