"""Moved to `jobs.seizure_marks`."""

from eegviewer.jobs.seizure_marks import *  # noqa: F403
