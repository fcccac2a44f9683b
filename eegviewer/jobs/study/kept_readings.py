"""Keeping what was read from a study's files for as long as none of them changes."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from eegviewer.analysis.study.design import ExperimentDesign
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.jobs.study.burden import files_of
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.results import OutcomeReadings, read_outcomes
from eegviewer.reports.study_options import FigureOptions
from eegviewer.review.storage.backups import BackupFolder, names_in

_Stamps = dict[Path, tuple[int, int, int, int]]
"""For each file, its size, its times of change and its number on the disk."""


def _recordings(study: Study) -> Iterator[Path]:
    """Yield every file that the study names, and those that its time lines name."""
    for path in files_of(study)[1:]:
        yield path
        if path.suffix.lower() == ".timeline":
            with suppress(EegViewerError, OSError):  # Reading the animal will report it.
                for entry in read_plan(path).entries:
                    yield entry.path
                    yield from entry.companions


def _files_read(study: Study) -> Iterator[Path]:
    """Yield the files and folders on which the readings may depend.

    A recording's review, header and sidecars all begin with its name. A review that could not be written beside
    its recording is in the backups.
    """
    names_of = cache(names_in)
    for path in dict.fromkeys(_recordings(study)):
        for place in dict.fromkeys((path, path.resolve())):
            names = names_of(place.parent)
            prefix = place.stem.removesuffix("_eeg").removesuffix("_ieeg")
            for name in names[bisect_left(names, prefix) :]:
                if not name.startswith(prefix):
                    break
                yield place.parent / name
        backups = BackupFolder(path, "")
        yield backups.old_copy("spare")
        yield from backups.folders()[0]
    yield from study.batches


def _stamps(study: Study) -> _Stamps:
    stamps = {}
    for path in _files_read(study):
        for file in path.rglob("*") if path.is_dir() else [path]:
            with suppress(OSError):
                status = file.stat()
                stamps[file] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
    return stamps


def _what_is_read(study: Study) -> Study:
    """Return the study without the choices that the readings do not depend on. A table gets a new seed each time."""
    animals = tuple(replace(animal, sessions=()) for animal in study.animals)
    return replace(
        study,
        animals=animals,
        design=ExperimentDesign(),
        plan=AnalysisPlan(),
        figures=FigureOptions(),
        seed=0,
    )


class KeptReadings:
    """The last readings of a study, which serve again while its outcomes, animals and files stay the same."""

    def __init__(self) -> None:
        self._kept: tuple[Study, _Stamps, OutcomeReadings] | None = None

    def read(self, study: Study, progress: Progress = silent) -> OutcomeReadings:
        """Return what `read_outcomes` would."""
        asked = _what_is_read(study)
        stamps = _stamps(study)  # Before the reading, so that a change during it is seen next time.
        if self._kept and self._kept[:2] == (asked, stamps):
            return self._kept[2]
        readings = read_outcomes(study, progress)
        is_whole = not any(result.problem for results in readings.by_outcome for result in results)
        self._kept = (asked, stamps, readings) if is_whole else None
        return readings
