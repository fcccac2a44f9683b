"""An animal's files, what happens to them and to their time line, and the samples under its marks."""

import os
import random
import shutil
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import edfio
import numpy as np

from eegviewer import EegViewerError
from eegviewer.core.events import Event
from eegviewer.jobs.join import JoinRequest, join
from eegviewer.review import event_edits
from eegviewer.review.review import OWN_LAYER
from tests.reviews import opened

RATE = 50
NOON = datetime(2024, 6, 3, 12)
BEFORE_SUMMER_TIME = datetime(2024, 3, 31, 1, 59)
BERLIN = "Europe/Berlin"


def write_file(path, start, seed, seconds=60, *, sync=False, names=("EEG1", "EEG2")):
    """Noise that only this `seed` gives, however long; None gives zeros. Without a `start` it is undated."""
    count = seconds * RATE
    rows = np.zeros((len(names), count))
    if seed is not None:
        rows = np.random.default_rng(seed).normal(0, 20, (count, len(names))).T
    signals = [
        edfio.EdfSignal(row, RATE, label=name, physical_dimension="uV", physical_range=(-500, 500))
        for row, name in zip(rows, names, strict=True)
    ]
    if sync:
        pulses = 1.0 * (np.arange(2 * count) % 10 < 5)
        signals.insert(0, edfio.EdfSignal(pulses, 2 * RATE, label="Sync", physical_dimension="V"))
    path.parent.mkdir(parents=True, exist_ok=True)
    header = (
        {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()} if start else {}
    )
    edfio.Edf(signals, **header).write(path)
    return path


def after(seconds, start=NOON):
    return start + timedelta(seconds=seconds)


def joined(timeline, *files, anew=False, **options):
    if anew:
        timeline.unlink()
    return join(JoinRequest(tuple(files), timeline, **options)).path


def samples_in(recording, *spans):
    samples = np.concatenate([recording.read(-1, start, stop) for start, stop in spans])
    return samples[np.isfinite(samples)].round(3).tolist()


def under_marks(review, layer=OWN_LAYER):
    """The samples under each mark, by its label."""
    recording = review.identity.recording
    return {event.label: samples_in(recording, (event.onset, event.end)) for event in review.events(layer)}


def mark(timeline, **onsets):
    """Add a mark of 2 s for each label, and return the samples under all marks."""
    with opened(timeline) as review:
        for label, onset in onsets.items():
            review.do(event_edits.add(review, OWN_LAYER, Event(onset, 2, label)))
        return under_marks(review)


def unplaced_labels(review):
    return {event.label for marks in review.unplaced for event in marks.events}


class Killed(BaseException):
    pass


def killed_at(call_number, target="replace"):
    """The process dies as it is about to put its n-th finished file in place."""
    real = getattr(Path, target)
    calls = iter(range(10**6))

    def dying(self, *arguments):
        if next(calls) == call_number:
            raise Killed
        return real(self, *arguments)

    return patch.object(Path, target, dying)


class AnimalsFiles:
    """One animal, whose files and time line go through accidents while it is marked on two computers.

    Each mark has a label of its own. It must lie on the samples that it was made on, or be reported as unplaced,
    or lie in the gap of a file that is reported as missing.
    """

    def __init__(self, root, seed, *, dated):
        self.root, self.random, self.dated = root, random.Random(seed), dated
        self.folder = root / "study"
        self.files, self.away, self.made, self.log = {}, {}, {}, []
        self.zone = ""
        for number in (0, 1, 2):
            self._write(number)
        self.join()

    @property
    def timeline(self):
        return self.folder / "rat.timeline"

    def _write(self, number, seconds=40):
        """File 1 is the last before the clock goes forward. Each has a minute to itself."""
        start = (
            after(60 * (number - 1) + (3600 if number > 1 else 0), BEFORE_SUMMER_TIME) if self.dated else None
        )
        path = self.files.get(number) or self._new_path()
        self.files[number] = write_file(path, start, number + 1000, seconds if self.dated else 60)

    def _new_path(self):
        folder = self.folder / self.random.choice(["a", "b", "c"])
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{self.random.randrange(10**6)}.edf"

    def accidents(self):
        acts = [self.mark] * 4 + [self.rename, self.swap_names, self.move_study, self.remake, self.remake]
        acts += [self.add_earlier, self.add_later, self.grow, self.change_zone, self.lose, self.bring_back]
        return [*acts, self.kill_joining, self.join, self.mark_in_a_stale_window]

    def run(self, steps):
        for _ in range(steps):
            act = self.random.choice(self.accidents())
            who = self.random.choice(["ann", "bob"])
            self.log.append(f"{who} {act.__name__}")
            with patch.dict(os.environ, EEGVIEWER_HOME=str(self.root / who)):
                act()
                self.check()
        self.finish()

    def join(self):
        options = {"time_zone": self.zone, "forget_time_zone": True, "end_to_end": not self.dated}
        joined(self.timeline, *self.files.values(), **options)

    def _opened(self):
        review = opened(self.timeline)
        if any("join again" in warning for warning in review.identity.recording.warnings):
            review.close()
            self.join()
            review = opened(self.timeline)
        return review

    def _add_mark(self, review):
        recording = review.identity.recording
        if not len(recording.segments):
            return None
        start, stop = self.random.choice(recording.segments.tolist())
        onset = round(self.random.uniform(start, stop - 3) * RATE) / RATE
        if stop - start > 61 and self.random.random() < 0.2:
            onset = start + 59  # Across two files.
        label = f"mark {len(self.log)}"
        self.made[label] = samples_in(recording, (onset, onset + 2))
        return event_edits.add(review, OWN_LAYER, Event(onset, 2, label))

    def mark(self):
        with self._opened() as review:
            if edit := self._add_mark(review):
                review.do(edit)
            if self.random.random() < 0.3:
                review.store.refusal = "Killed."

    def mark_in_a_stale_window(self):
        with self._opened() as review:
            edit = self._add_mark(review)
            self.add_earlier()
            if edit:
                review.do(edit)

    def rename(self):
        number = self.random.choice(list(self.files))
        self.files[number] = self.files[number].rename(self._new_path())

    def swap_names(self):
        if len(self.files) > 1:
            first, second = self.random.sample(list(self.files), 2)
            spare = self.files[first].rename(self.root / "spare")
            self.files[second].rename(self.files[first])
            spare.rename(self.files[second])
            self.files[first], self.files[second] = self.files[second], self.files[first]

    def move_study(self):
        old = self.folder
        new = old.rename(self.root / f"study {len(self.log)}")
        self.folder = new
        self.files = {number: new / path.relative_to(old) for number, path in self.files.items()}

    def remake(self):
        self.timeline.unlink()
        self.join()

    def add_earlier(self):
        self._write(min([*self.files, *self.away]) - 1)
        self.join()

    def add_later(self):
        self._write(max([*self.files, *self.away]) + 1)
        self.join()

    def grow(self):
        self._write(self.random.choice(list(self.files)), seconds=60)

    def change_zone(self):
        self.zone = "" if self.zone else BERLIN
        self.join()

    def lose(self):
        if len(self.files) > 1:
            number = self.random.choice(list(self.files))
            self.away[number] = Path(shutil.move(self.files.pop(number), self.root / f"away {number}"))

    def bring_back(self):
        if self.away:
            number = self.random.choice(list(self.away))
            self.files[number] = self.away.pop(number).rename(self._new_path())
            self.join()

    def kill_joining(self):
        self._write(max([*self.files, *self.away]) + 1)
        with suppress(Killed), killed_at(self.random.randrange(4)):
            self.join()
        if self.random.random() < 0.5:
            self.join()

    def check(self):
        with opened(self.timeline) as review:
            shown = {event.label: event for event in review.events(OWN_LAYER)}
            assert sorted([*shown, *unplaced_labels(review)]) == sorted(self.made), self.log
            recording = review.identity.recording
            has_missing_files = any(part.missing for part in recording.parts)
            for label, event in shown.items():
                try:
                    samples = samples_in(recording, (event.onset, event.end))
                except EegViewerError as error:
                    assert "is not the file that was joined" in str(error), self.log
                    continue
                made_on = self.made[label]
                in_a_gap = has_missing_files and samples in (
                    [],
                    made_on[: len(samples)],
                    made_on[-len(samples) :],
                )
                assert samples == made_on or in_a_gap, (label, self.log)

    def finish(self):
        """With every file back, every mark has its place."""
        while self.away:
            self.bring_back()
        self.join()
        with opened(self.timeline) as review:
            placed = under_marks(review)
            assert placed == {label: self.made[label] for label in placed}, self.log
            # Undated files that are joined in another order part a mark that lay across two of them.
            for marks in review.unplaced:
                assert not self.dated and (marks.events.end > 60).all(), self.log
