"""Sleep stages: their many names and codes, and finding them among other events."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.stages import STAGES, UNSCORED
from eegviewer.formats.annotations.event_context import translated
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import heading_key

CODINGS = {
    "aasm": ("W", "N1", "N2", "N3", "REM"),
    "rk": ("W", "N1", "N2", "N3", "N3", "REM"),
    "dreams": ("N3", "N3", "N2", "N1", "REM", "W"),
    "accusleep": (UNSCORED, "REM", "W", "NREM"),
    "sirenia": (UNSCORED, "W", "NREM", "REM"),
}
"""The stage of each number from 0."""

_SPELLINGS = {
    "W": "w s0 wake awake wk waking wakefulness activewake quietwake "
    "vigilia acordado eveil veille wach veglia despierto",
    "N1": "n1 s1 nrem1 nonrem1",
    "N2": "n2 s2 nrem2 nonrem2",
    "N3": "n3 n4 s3 s4 nrem3 nrem4 nonrem3 nonrem4 sws slowwave",
    "REM": "r rem rems paradoxical",
    "NREM": "nrem nrems nr nonrem",
    UNSCORED: "unscored notscored unstaged undefined unknown uns mt movementtime",
}
_NAMES = {name: stage for stage, names in _SPELLINGS.items() for name in names.split()}
_LETTERS = {
    "n": "NREM",
    "s": "NREM",
    "p": "REM",
    "ps": "REM",
    "aw": "W",
    "qw": "W",
    "x": UNSCORED,
    "u": UNSCORED,
}
"""Stages only in the company of others."""
_NO_STAGE = re.compile(r"art(\w*)|movement|m|noise")
_PREFIX = re.compile(r"(sleep ?stage|stage|estagio( d[eo] sono)?|sleep|sono)(?=\b|\d)")
_SUFFIX = re.compile(r" (sleep|x)$")
"""Sirenia and NeuroScore put an X after a stage that holds an artefact."""
_GRADE = re.compile(r"(stage|estagio) ?[0-4]")
_SHORTEST_EPOCH, _LONGEST_EPOCH = 1.0, 60.0


def _key(label: str) -> str:
    return _SUFFIX.sub("", heading_key(label[:40]))


def _stage_of(label: str, key: str) -> str | None:
    if prefix := _PREFIX.match(key):
        key = key[prefix.end() :].strip()
        if key in ("0", "1", "2", "3", "4"):
            return CODINGS["rk"][int(key)]
    return UNSCORED if not key and label.endswith("?") else _NAMES.get(key.replace(" ", ""))


def stage_named(label: str) -> str | None:
    """The stage that a label spells out; None for any other label, a bare number included."""
    return _stage_of(label, _key(label))


def stage_names(labels: Iterable[str], *, certain: bool = False) -> dict[str, str]:
    """The stage of each label that has one in this company. In a column that is `certain` to hold stages, more do."""
    keys = {label: _key(label) for label in labels}
    names = {label: stage for label, key in keys.items() if (stage := _stage_of(label, key))}
    letters = {label: _LETTERS[key] for label, key in keys.items() if key in _LETTERS}
    stages = {*names.values(), *letters.values()}
    rodent = stages.isdisjoint(("N1", "N2"))
    if (
        rodent
        and "W" in stages
        and (("REM" in stages and stages & {"NREM", "N3"}) or (certain and "n" in keys.values()))
    ):
        names |= letters
    if rodent:
        names |= {label: "NREM" for label in names if keys[label] in ("sws", "slow wave")}
    return names | {label: UNSCORED for label in keys if certain and _NO_STAGE.fullmatch(keys[label])}


def stage_number(cell: str) -> int | None:
    """The whole number in a cell such as `2` or `2.0`, or None."""
    if not re.fullmatch(r"[+-]?\d{1,3}([.,]\d*)?([eE]\+?0*[012])?", cell):
        return None
    number = float(cell.replace(",", "."))
    return int(number) if number % 1 == 0 else None


def coding_named(name: str) -> dict[int, str]:
    """The label of each number: in one of `CODINGS`, or in pairs such as `1=W,2=NREM,3=REM`."""
    if name.lower() in CODINGS:
        coding = dict(enumerate(CODINGS[name.lower()]))
        return coding | {128 + n: coding[n] for n in coding} if name.lower() == "sirenia" else coding
    if "=" not in name:
        raise unknown("coding of stages", name, CODINGS)
    pairs = [re.fullmatch(r"\s*(-?\d{1,3})\s*=\s*(\S.*?)\s*", pair) for pair in re.split("[,;]", name)]
    labels = {int(pair[1]): pair[2] for pair in pairs if pair}
    if len(labels) < len(pairs):
        raise EegViewerError(f"The stages {name[:60]!r} are not distinct pairs such as 1=W,2=NREM,3=REM.")
    names = stage_names(labels.values(), certain=True)
    return {number: names.get(label, label) for number, label in labels.items()}


def described(coding: str) -> str:
    """The meaning of a coding's numbers for a message, such as `1 W, 2 NREM, 3 REM`."""
    return ", ".join(f"{number} {stage}" for number, stage in enumerate(CODINGS[coding]) if stage != UNSCORED)


def names_stages(table: Table, column: int) -> bool:
    """Whether most of a column's cells are the names of stages."""
    cells = table.filled(column)
    names = stage_names(set(cells))
    return 2 * sum(cell in names for cell in cells) > len(cells)


def is_stage_list(table: Table, column: int = 0) -> bool:
    """Whether a column holds the names of stages, or small numbers that repeat as their codes do."""
    numbers = [stage_number(cell) for cell in table.columns[column][:3000].tolist()]
    coded = all(n is not None and (n < 10 or n in (129, 130, 131, 255)) for n in numbers)
    return (coded and len(set(numbers)) < len(numbers)) or names_stages(table, column)


def regular_step(onsets: np.ndarray) -> float | None:
    """The seconds in an epoch, if these rising times are mostly one epoch apart; otherwise None."""
    steps = np.diff(onsets)
    usual = float(np.median(steps)) if len(steps) > 1 else 0.0
    regular = _SHORTEST_EPOCH / 2 <= usual <= _LONGEST_EPOCH and (np.abs(steps - usual) <= 0.02).mean() > 0.7
    return round(usual, 6) if regular else None


def until_next(onsets: np.ndarray, epoch: float | None = None) -> np.ndarray:
    """Durations for stages that have only onsets. The last lasts an epoch: the shortest step, or 30 s."""
    order = np.argsort(onsets, kind="stable")
    steps = np.diff(onsets[order]).round(9)
    regular = regular_step(onsets[order])
    if regular and len(steps) > 5:
        # Where a row stands for an epoch, missing rows were not scored.
        steps = np.where(steps > 1.5 * regular, regular, steps)
    durations = np.empty(len(onsets))
    durations[order] = np.append(steps, epoch or regular or steps[steps > 0].min(initial=30.0))[: len(onsets)]
    return durations


def stage_rows(events: EventTable) -> np.ndarray:
    """A mask of the events that make up a hypnogram.

    `N1` and `N2` may be peaks and `R` a response, so a name alone is not enough.
    """
    names = stage_names(events.label.present())
    rows = events.label.map(names.__contains__)
    labels = events.label.take(rows).present()
    if labels and all(_GRADE.fullmatch(heading_key(label)) for label in labels):
        # Seizures are graded `Stage 3` too, on Racine's scale. Unlike sleep, they do not fill the time.
        staged = events.take(rows)
        fills = len(staged) > 1 and staged.duration.sum() > 0.9 * (staged.end.max() - staged.onset.min())
        return rows if fills else np.zeros_like(rows)
    if any(_PREFIX.match(heading_key(label)) for label in labels):
        return rows
    stages = {names[label] for label in labels} - {UNSCORED}
    if not (len(stages) > 1 or (stages and rows.all() and labels[0] in STAGES)):
        return np.zeros_like(rows)
    epochs = np.median(events.duration[rows]) >= _SHORTEST_EPOCH or (
        "W" in stages and not events.duration[rows].any() and regular_step(np.sort(events.onset[rows]))
    )
    return rows if epochs else np.zeros_like(rows)


def with_stage_names(events: EventTable) -> EventTable:
    """The events with the usual labels on those that make up a hypnogram, if any do."""
    if not (rows := stage_rows(events)).any():
        return events
    names = stage_names(events.label.present())
    duration = events.duration.copy()
    if not duration[rows].any():
        duration[rows] = until_next(events.onset[rows])
    return replace(events, label=translated(events.label, lambda old: names.get(old, old)), duration=duration)


def split_stages(events: EventTable) -> tuple[EventTable, EventTable]:
    """The hypnogram among these events, which may be empty, and all the others."""
    rows = stage_rows(events)
    return with_stage_names(events.take(rows)), events.take(~rows)
