"""The study that `eegviewer demo --study` opens."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.progress import Progress, part, silent
from eegviewer.jobs.cohort.animals import checked_animals
from eegviewer.jobs.study.folder import studies_in
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.proposing import propose, survey
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.simulation.study import LIGHTS, write_study


def make_demo_study(folder: Path, progress: Progress = silent, *, file_seconds: int = 3600) -> Path:
    """The path of a simulated study, which is written unless the folder has one already.

    Its animals are filled in and joined, and nothing is detected yet.
    """
    if saved := studies_in(folder):
        return saved[0]

    simulated = write_study(folder, part(progress, 0, 1.1), file_seconds=file_seconds)
    rats = {rat.name: rat for rat in simulated}
    animals = []
    for animal in propose(folder, survey(folder, {}).files):
        rat = rats[animal.name]
        injection = f"{rat.start + timedelta(seconds=rat.injection):%Y-%m-%d %H:%M:%S}"
        animals.append(replace(animal, group=rat.group, moments={"injection": injection}))

    plan = AnalysisPlan(bin=file_seconds / 2, moment="injection", lights=LIGHTS, reach=file_seconds)
    study = replace(new_study(folder, checked_animals(animals)), plan=plan)
    study, _ = join_animals(study, part(progress, 10, 11))
    save_study(study)
    return study.path
