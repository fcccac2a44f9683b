"""The command line that repeats a stored run, as a report prints it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.jobs.detect.incremental import calendar_days, unscored
from eegviewer.jobs.detect.request import DetectRequest
from eegviewer.reports.reproducing import detect_command, input_file
from eegviewer.reports.signal_plots import ScoredRun
from eegviewer.review.review import Review


def repeating_command(
    recording: Recording, review: Review, scored: ScoredRun, details: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """Return the command that gives a run's events at its layer's threshold, and any reasons why it may not.

    `details` are the keywords that opened the recording. Events that the run was given are named as files
    such as `examples.csv`, which the report holds.
    """
    present_facts = SignalFacts.from_plain(review.value(FACT, None))
    request = DetectRequest.of_run(scored.run, scored.output, present_facts)
    input_files = {kind: Path(input_file(kind)) for kind in request.inputs}
    request = replace(request, settings=scored.settings, inputs=input_files)
    if scored.settings["threshold"] != scored.run.settings["threshold"]:
        # A new threshold proposes from the scores alone.
        request = replace(request, learned=None)
    command = detect_command(recording.path or Path(), request.options(), details)

    caveats = []
    if scored.output.conditions is None and _may_be_daily(recording, scored):
        caveats.append(
            "An earlier release stored this run without saying whether each day had its own baseline. "
            "If it had, add --baseline-daily."
        )
    unscored_seconds = intervals.total(unscored(recording, scored.settings, scored.output))
    if unscored_seconds:
        caveats.append(
            f"The command also searches {format_duration(unscored_seconds)} that this run has not scored."
        )
    return command, caveats


def _may_be_daily(recording: Recording, scored: ScoredRun) -> bool:
    """Return whether the run needed a baseline, and had one on more than one day."""
    days = calendar_days(recording, recording.segments)
    days_with_baseline = sum(1 for day in days if len(intervals.intersection(day, scored.run.baseline)))
    return scored.detector.needs_baseline and days_with_baseline > 1
