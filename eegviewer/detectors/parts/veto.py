"""Time in which a detector cannot judge a channel, because muscle covers it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.scores import Scores
from eegviewer.core.unusable import MUSCLE, as_table, corrected
from eegviewer.detectors.contract import Request

CHEWING_PAUSE = 2.0
"""Seconds. Vetoed spans that lie this close belong to one bout."""


def with_vetoes(scores: Scores, request: Request, spans_by_channel: Mapping[str, np.ndarray]) -> Scores:
    """The scores with these spans, in seconds, as unusable stretches of their channels, and no candidates there.

    `run_detector` takes them out of the time that counts, so a veto does not lower a rate. What the user has
    marked as usable is not vetoed. Each candidate must lie on one channel.
    """
    recording = request.recording
    vetoed = {}
    for name, spans in spans_by_channel.items():
        causes = {MUSCLE: intervals.intersection(spans, recording.segments)}
        vetoed[name] = corrected(causes, name, request.facts.verdicts, recording.duration)[MUSCLE]
    vetoed = {name: spans for name, spans in vetoed.items() if len(spans)}
    if not vetoed:
        return scores

    candidates = scores.candidates
    middles = candidates.onset + candidates.duration / 2
    dropped = np.zeros(len(candidates), bool)
    for name, spans in vetoed.items():
        dropped |= candidates.channels.equals((name,)) & intervals.contains(spans, middles)
    tracks = []
    for track in scores.tracks:
        if track.channel in vetoed:
            values = np.where(intervals.contains(vetoed[track.channel], track.times), np.nan, track.values)
            tracks.append(replace(track, values=values))
        else:
            tracks.append(track)

    stretches = as_table({name: {MUSCLE: spans} for name, spans in vetoed.items()})
    usable = recording.segments if scores.usable is None else scores.usable
    scores = replace(scores, tracks=tuple(tracks), candidates=candidates.take(~dropped))
    return scores.with_signal(usable, EventTable.concatenate([scores.unusable, stretches]))
