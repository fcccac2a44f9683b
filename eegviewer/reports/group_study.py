"""Moved to `jobs.group_study`."""

from eegviewer.jobs.group_study import *  # noqa: F403
