"""Making, opening and working through a study. These take the app, as no recording need be open."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording
from eegviewer.formats.video.reader import load_av
from eegviewer.gui.dialogs.details import ask_details
from eegviewer.gui.dialogs.form import FormDialog, TextDialog
from eegviewer.gui.dialogs.study.animals import AnimalsDialog
from eegviewer.gui.dialogs.study.outcome import OutcomeDialog
from eegviewer.gui.dialogs.study.periods import PeriodsDialog
from eegviewer.gui.dialogs.study.power import PowerDialog
from eegviewer.gui.dialogs.study.run import RunDialog
from eegviewer.gui.dialogs.study.sessions import SessionsDialog
from eegviewer.gui.dialogs.study.sleep import StudySleepDialog
from eegviewer.gui.dialogs.study.versions import StudyVersionsDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.study_runs import StudyRuns
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.remembered import note_recording
from eegviewer.gui.views.study.view import StudyView
from eegviewer.gui.widgets import files
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.bids import is_bids
from eegviewer.jobs.cohort.members import absolute, natural_order, recordings_in
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.folder import SUFFIX, batches_near, studies_in
from eegviewer.jobs.study.proposing import Survey, propose, survey
from eegviewer.jobs.study.storage import new_study, read_study

_STUDIES = f"Studies and tables (*{SUFFIX} *.csv *.tsv *.txt *.xlsx *.xls *.ods);;{files.EVERYTHING}"
_MORE_OUTCOMES: dict[str, Callable[[App, OpenStudy], FormDialog]] = {
    "Add a detector's events…": partial(RunDialog, is_new=True),
    "Power in bands…": PowerDialog,
    "Add other marks, or another filter…": partial(OutcomeDialog, is_new=True),
    "Sleep stages…": StudySleepDialog,
}
"""The dialog of each entry under More outcomes."""


def open_study(app: App) -> None:
    """Ask for a folder, and open it as a study."""
    if folder := files.ask_folder(None, "A study's folder, or one of recordings or batch results"):
        open_path(app, folder)


def open_study_file(app: App) -> None:
    """Ask for a study's file or a table of recordings, and open it as a study."""
    if path := files.ask_open(None, "Open a study, or a table of recordings", _STUDIES):
        open_path(app, path)


def open_path(app: App, path: Path) -> None:
    """Open a study's file, a table or a folder. For a folder without a study, propose one from its
    recordings.
    """
    path = absolute(path)
    OpenStudy.of(app).require_idle()

    def read(_: Progress) -> tuple[Study, list[str]] | None:
        if path.is_dir():
            return read_study(path) if studies_in(path) or batches_near(path) or is_bids(path) else None
        saved = path.with_suffix(SUFFIX)
        if saved != path and saved.exists():
            study, _warnings = read_study(saved)
            return study, [f"This is the study that was made of {path.name}, as it was last edited."]
        return read_study(path)

    def show(result: tuple[Study, list[str]] | None) -> None:
        if result is None:
            _survey(app, path, {})
            return
        study, warnings = result
        if not study.path.exists():
            study = _with_ratios(study)
        OpenStudy.of(app).show(study, warnings)
        note_recording(study.path if study.path.exists() else path)
        show_study(app)

    app.tasks.run("Opening the study", read, show)


def _with_ratios(study: Study) -> Study:
    """A study that is new in the window has ratios to the control as its main result."""
    return replace(study, design=replace(study.design, main_result="ratios"))


def _survey(app: App, folder: Path, details: Mapping[str, Any]) -> None:
    """Look through a folder in the background, and let the user check the animals proposed for it."""

    def look(progress: Progress) -> tuple[Survey, list[Animal]]:
        contents = survey(folder, details, progress)
        return contents, propose(folder, contents.files)

    def ask(path: Path) -> None:
        if entered_details := ask_details(app, path):
            _survey(app, folder, entered_details)

    def made(study: Study, animals: tuple[Animal, ...], time_zone: str) -> None:
        OpenStudy.of(app).show(study)
        OpenStudy.of(app).set_animals(animals, time_zone)
        note_recording(study.path)
        show_study(app)

    def edit(result: tuple[Survey, list[Animal]]) -> None:
        contents, animals = result
        if not animals and contents.undescribed and not details:
            QTimer.singleShot(0, app, partial(ask, contents.undescribed))
        elif not animals:
            raise EegViewerError(
                " ".join([f"{folder} holds no recordings that open.", *contents.warnings[:1]])
            )
        else:
            study = _with_ratios(replace(new_study(folder, ()), details=details))
            AnimalsDialog(app, replace(study, animals=tuple(animals)), partial(made, study), contents).open()

    app.tasks.run("Looking through the folder", look, edit)


def show_study(app: App) -> None:
    """Show the open study's page, up to date."""
    studying = OpenStudy.of(app)
    if not studying.study.animals:
        raise EegViewerError("Open a study folder first.")

    def edit_animals() -> None:
        studying.require_idle()
        AnimalsDialog(app, studying.study, partial(studying.set_animals, edited=studying.study)).open()

    def exclude(animal: Animal) -> None:
        about = f"It keeps its marks, and every result will say: {animal.name} is excluded, because"
        TextDialog(app, f"Exclude {animal.name}", about, "", partial(studying.exclude, animal.id)).open()

    def link_videos(folder: Path) -> None:
        load_av()
        StudyRuns.of(app).link_videos(folder)

    asks: dict[str, Callable[..., object]] = {
        "exclude": exclude,
        "animals": edit_animals,
        "sessions": lambda: SessionsDialog(app, studying).open(),
        "periods": lambda: PeriodsDialog(app, studying).open(),
        "videos": link_videos,
        "outcome": lambda: OutcomeDialog(app, studying).open(),
        "run": lambda: RunDialog(app, studying).open(),
        "stage": lambda: StudySleepDialog(app, studying).open(),
        "versions": lambda: StudyVersionsDialog(app, studying).open(),
        "validate": partial(app.ask, "validate_study"),
    }
    additions = {text: partial(_open_dialog, dialog, app) for text, dialog in _MORE_OUTCOMES.items()}
    studying.refresh()
    app.study_shown.emit(StudyView.of(app) or StudyView(app, asks, additions))


def _open_dialog(dialog: Callable[[App, OpenStudy], FormDialog], app: App) -> None:
    dialog(app, OpenStudy.of(app)).open()


def next_recording(app: App) -> None:
    """Open the study's next recording or, outside a study, the next one in the open recording's folder."""
    studying = OpenStudy.of(app)
    session = app.session
    in_study = session is None or studying.queue.current is not None or studying.queue.is_opening
    if studying.study.animals and in_study:
        studying.queue.open_next()
        return
    if session is None:
        raise EegViewerError("Open a recording or a study folder first.")
    here = absolute(session.path)

    def following(progress: Progress) -> Path:
        for path in recordings_in(here.parent, progress=progress):
            if natural_order(path) > natural_order(here) and _opens(path):
                return path
        raise EegViewerError("This is the folder's last recording.")

    app.tasks.run(
        "Listing the folder", following, app.open, failed=lambda error: app.messages.hint(describe(error))
    )


def _opens(path: Path) -> bool:
    """Return whether a file opens, or would with its details. A damaged one must not bar the way to those
    after it.
    """
    try:
        open_recording(path)
    except EegViewerError as error:
        return isinstance(error, NeedsDetails)
    return True
