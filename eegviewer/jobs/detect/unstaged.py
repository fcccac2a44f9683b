"""Noticing a search for a person's spindles or K-complexes that had no hypnogram to keep to."""

from eegviewer.review.state import StoredRun

_OF_SLEEP = ("spindle", "k-complex")


def unstaged_note(run: StoredRun) -> str:
    """Return a warning if the run would have kept to N2 and N3, had there been stages; otherwise ""."""
    is_left_to_us = str(run.settings.get("stages", "")).casefold() == "auto"
    if run.detector in _OF_SLEEP and is_left_to_us and "hypnogram" not in run.inputs:
        return (
            "Without a hypnogram, waking was searched too, where alpha and blinks pass for events of sleep."
        )
    return ""
