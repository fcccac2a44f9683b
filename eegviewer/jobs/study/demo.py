"""The study that `eegviewer demo --study` opens."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.progress import Progress, part, silent
from eegviewer.jobs.cohort.animals import checked_animals
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.scorings import FILE_LAYER_NAME
from eegviewer.jobs.study.design import Outcome, OutcomeSetup
from eegviewer.jobs.study.folder import studies_in
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.proposing import propose, survey
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.reports.study_options import FigureOptions
from eegviewer.simulation.study import LIGHTS, write_study

_OUTCOMES = (
    OutcomeSetup(Outcome("swd", ("swd",)), DetectRequest("swd")),
    OutcomeSetup(Outcome(FILE_LAYER_NAME, ("swd",), name="simulated swd")),
    OutcomeSetup(Outcome(FILE_LAYER_NAME, ("swd",), least_duration=8.0, name="long simulated swd")),
)


def _design(file_seconds: int) -> ExperimentDesign:
    """A baseline, the time for which the drug acts, and a washout, most of which one rat's missing file takes."""
    periods = (
        Period("baseline", -file_seconds, 0),
        Period("treated", 0, 2 * file_seconds),
        Period("washout", 2 * file_seconds, 3 * file_seconds),
    )
    return ExperimentDesign(periods=periods, control="vehicle", main_result="ratios")


def make_demo_study(folder: Path, progress: Progress = silent, *, file_seconds: int = 3600) -> Path:
    """The path of a simulated study, which is written unless the folder has one already.

    Its animals, design and outcomes are filled in. Nothing is detected yet, but one outcome is the simulated
    discharges that the files hold as annotations, so that there are results at once.
    """
    if saved := studies_in(folder):
        return saved[0]

    simulated = write_study(folder, part(progress, 0, 1.1), file_seconds=file_seconds)
    rats = {rat.name: rat for rat in simulated}
    animals = []
    for animal in propose(folder, survey(folder, {}).files):
        rat = rats[animal.name]
        injection = f"{rat.start + timedelta(seconds=rat.injection):%Y-%m-%d %H:%M:%S}"
        animals.append(replace(animal, group=rat.group, moments={"injection": injection, "sex": rat.sex}))

    plan = AnalysisPlan(bin=file_seconds / 2, moment="injection", lights=LIGHTS, reach=file_seconds)
    study = replace(new_study(folder, checked_animals(animals)), plan=plan, design=_design(file_seconds))
    study = replace(
        study.with_outcomes(_OUTCOMES), recording_kind="rat", figures=FigureOptions(bin=file_seconds / 3)
    )
    study, _ = join_animals(study, part(progress, 10, 11))
    save_study(study)
    return study.path
