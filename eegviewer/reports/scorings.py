"""Moved to `jobs.scorings`."""

from eegviewer.jobs.scorings import *  # noqa: F403
