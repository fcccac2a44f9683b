"""The time that counts: what was recorded and scored, and has usable signal. Every rate is over this."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.burden import MINUTE, CountedTime
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording, select_channels
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, NO_FACTS, SignalFacts, spans_on
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import stage_spans
from eegviewer.features.quality.usable import find_unusable
from eegviewer.jobs.usable_signal import after_verdicts, usable_signal
from eegviewer.reports.signal_plots import portable_montage
from eegviewer.review import later_files
from eegviewer.review.review import Review
from eegviewer.review.state import Layer, StoredRun
from eegviewer.review.storage.codec import RunOutput

_LONG_LOSS = 5 * MINUTE
"""Seconds. A scorer can stage through a shorter stretch without usable signal, but not through this."""


def counted_time(
    recording: Recording,
    *,
    run: StoredRun | None = None,
    output: RunOutput | None = None,
    scored: ArrayLike = (),
    channels: Sequence[str] = (),
    bad: Collection[str] = (),
    facts: SignalFacts = NO_FACTS,
    progress: Progress = silent,
) -> CountedTime:
    """The time that counts for a run's events or, without a `run`, for marks.

    It is recorded, lies within the spans `scored` if there are any, was searched by the run, and has usable
    signal on one of the channels at least. Those are the `channels` named, or else the run's, or else the EEG
    channels that are not `bad`. `facts` are the user's verdicts as they stand now. `output` is needed only for
    a run of the first release, which did not note what it searched.
    """
    scored_spans = recording.segments
    if len(intervals.as_spans(scored)):
        scored_spans = intervals.intersection(scored, recording.segments)

    if run and _search_still_holds(recording, run, channels, facts):
        usable = after_verdicts(recording, run.channels, EventTable.of(), facts.verdicts)
    else:
        signals = counted_channels(recording, run=run, channels=channels, bad=bad, facts=facts)
        usable = usable_signal(signals, facts, progress)

    observed = intervals.intersection(scored_spans, usable)
    if run:
        observed = intervals.intersection(observed, searched_spans(recording, run, output))
    return CountedTime(scored=scored_spans, observed=observed)


def counted_time_of_layer(
    recording: Recording,
    review: Review,
    layer: Layer,
    *,
    channels: Sequence[str] = (),
    progress: Progress = silent,
) -> CountedTime:
    """The `counted_time` of a layer, with its run, its scored spans and the review's verdicts and bad channels."""
    output = None
    if layer.run and not layer.run.covered:
        with suppress(EegViewerError):  # Its scores may be lost; its events can still be counted.
            output = review.output(layer.run.output)
    return counted_time(
        recording,
        run=layer.run,
        output=output,
        scored=later_files.scored_spans(recording, review.state, layer),
        channels=channels,
        bad=review.bad_channels,
        facts=SignalFacts.from_plain(review.value(FACT, None)),
        progress=progress,
    )


def lost_by_channel(
    recording: Recording, review: Review, names: Sequence[str], run: StoredRun | None, progress: Progress
) -> dict[str, np.ndarray]:
    """The spans, in seconds, in which each of these channels is unusable.

    A name that is no channel of the recording or of the run's montage, as imported marks may have, is left out.
    """
    facts = SignalFacts.from_plain(review.value(FACT, None))
    known = []
    for name in names:
        with suppress(EegViewerError):
            counted_channels(recording, run=run, channels=[name], facts=facts)
            known.append(name)
    if not known:
        return {}
    unusable = find_unusable(
        counted_channels(recording, run=run, channels=known, facts=facts), facts, progress
    )
    return {name: spans_on(unusable, name) for name in known}


def long_losses(
    recording: Recording, review: Review, channels: Sequence[str], progress: Progress
) -> np.ndarray:
    """The spans, in seconds, in which none of the EEG is usable for so long that no sleep stage counts there."""
    facts = SignalFacts.from_plain(review.value(FACT, None))
    time = counted_time(recording, channels=channels, bad=review.bad_channels, facts=facts, progress=progress)
    losses = intervals.difference(time.scored, time.observed)
    return losses[losses[:, 1] - losses[:, 0] >= _LONG_LOSS]


def counted_channels(
    recording: Recording,
    *,
    run: StoredRun | None = None,
    channels: Sequence[str] = (),
    bad: Collection[str] = (),
    facts: SignalFacts = NO_FACTS,
) -> DerivedRecording:
    """The `channels` named; or else those of the run; or else the good voltage channels, or all if none is."""
    if run:
        names = channels or run.channels
        return select_channels(
            recording, names, portable_montage(run), bad=run.bad_channels, kinds=facts.kinds
        )

    if not channels and not any(
        channel.is_voltage and channel.name not in bad for channel in recording.channels
    ):
        channels = [channel.name for channel in recording.channels]
    return select_channels(recording, channels, bad=bad, kinds=facts.kinds)


def _search_still_holds(
    recording: Recording, run: StoredRun, channels: Sequence[str], facts: SignalFacts
) -> bool:
    """Whether the run's own record of usable time will do, so that no sample has to be read again.

    It says when any of the run's channels had signal, but not which of them.
    """
    if not run.covered or (channels and set(channels) != set(run.channels)):
        return False
    recorded_names = [channel.name for channel in recording.channels]
    is_one_electrode = len(run.channels) == 1 and run.channels[0] in recorded_names
    return is_one_electrode or not any(verdict.channels for verdict in facts.verdicts)


def searched_spans(recording: Recording, run: StoredRun, output: RunOutput | None) -> np.ndarray:
    """The spans, in seconds, that a stored run searched; all that is recorded if there is no telling."""
    if run.covered:
        return intervals.as_spans(run.covered)
    if output is None:
        return recording.segments
    return searched_by(recording, run.settings, output)


def usable_in(recording: Recording, output: RunOutput) -> np.ndarray:
    """The spans, in seconds, in which a run had signal. For a run of the first release, all that is recorded."""
    return recording.segments if output.scores.usable is None else output.scores.usable


def searched_by(recording: Recording, settings: Settings, output: RunOutput) -> np.ndarray:
    """The spans, in seconds, in which a run could find events: usable signal in the stages that it kept to."""
    usable = usable_in(recording, output)
    hypnogram = output.inputs.get("hypnogram", EventTable.of())
    if "stages" not in settings or not len(hypnogram):
        return usable
    allowed = stage_spans(Request(recording, settings, hypnogram=hypnogram))
    return usable if allowed is None else intervals.intersection(usable, allowed)
