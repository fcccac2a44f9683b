"""Simulated trials in chronic epilepsy: seizures come in clusters, at rates that differ between animals and weeks."""

import numpy as np

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.event_outcome import EventRows
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.sessions import PlacedSession, in_sequence
from eegviewer.core.events import EventTable

DAY = 86400.0
CLUSTER_SIZE = 2.5
BETWEEN_ANIMALS, BETWEEN_PERIODS = 0.8, 0.4
"""The SDs of the rate's logarithm."""


def seizures(rng, per_day, start, days):
    """Onsets in clusters of geometric size, each within three hours."""
    per_day *= rng.lognormal(-(BETWEEN_PERIODS**2) / 2, BETWEEN_PERIODS)
    clusters = rng.uniform(0, days * DAY, rng.poisson(per_day * days / CLUSTER_SIZE))
    onsets = np.repeat(clusters, rng.geometric(1 / CLUSTER_SIZE, len(clusters)))
    return start + np.sort((onsets + rng.uniform(0, DAY / 8, len(onsets))) % (days * DAY))


def trial(rng, ratios, animals, *, crossover=False, per_day=2.0, days=14):
    """The long table of a trial with `animals` for each condition, whose true `ratios` begin with the control's 1.

    The conditions are named by their doses 0, 1, 2 and so on. Every other animal is female.
    """
    doses = range(len(ratios))
    plans = [rng.permutation(doses).tolist() for _ in range(animals)]
    if not crossover:
        plans = [[dose] for dose in doses for _ in range(animals)]

    sessions, courses = [], {}
    for place, plan in enumerate(plans):
        rate = per_day * rng.lognormal(0, BETWEEN_ANIMALS)
        times = (2 * np.arange(len(plan)) + 1) * days * DAY
        onsets = []
        for dose, time in zip(plan, times, strict=True):
            onsets += [
                seizures(rng, rate, time - days * DAY, days),
                seizures(rng, rate * ratios[dose], time, days),
            ]
        duration = 2 * len(plan) * days * DAY
        events = EventTable.from_arrays(np.concatenate(onsets), 30.0, label="seizure")
        course = EventTimeCourse(
            f"m{place}", str(plan[0]), duration, np.array([[0, duration]]), events, origin=times[0]
        )
        courses[place] = course
        facts = {"sex": "MF"[place % 2]}
        sessions += in_sequence(
            [
                PlacedSession(place, course, str(dose), time, dose, facts)
                for dose, time in zip(plan, times, strict=True)
            ]
        )
    periods = (Period("baseline", -days * DAY, 0), Period("treated", 0, days * DAY))
    design = ExperimentDesign(periods=periods, control="0", factor="sex")
    return LongTable(sessions, design, [EventRows("seizure", courses, design)])
