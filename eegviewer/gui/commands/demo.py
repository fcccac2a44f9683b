"""The simulated rat, person and study."""

from collections.abc import Callable
from pathlib import Path

from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress
from eegviewer.gui.model.app import App

DEMO_NAME = "simulated-rat.edf"
PERSON_NAME = "simulated-person.edf"
_SIMULATING_PERSON = "Simulating a scalp EEG"
_SIMULATING = "Simulating a rat"
_SIMULATING_STUDY = "Simulating a study"


def open_demo(app: App) -> None:
    """Open the simulated rat. The first time, it is written into the user's data folder."""

    def write(progress: Progress) -> Path:
        from eegviewer.simulation.demo import write_demo

        path = user_folder("demo") / DEMO_NAME
        if not path.exists():
            write_demo(path, progress)
        return path

    _simulate_and_open(app, _SIMULATING, write)


def open_demo_person(app: App) -> None:
    """Open the simulated scalp EEG. The first time, it is written into the user's data folder."""

    def write(progress: Progress) -> Path:
        from eegviewer.simulation.demo import write_demo_person

        path = user_folder("demo") / PERSON_NAME
        if not path.exists():
            write_demo_person(path, progress)
        return path

    _simulate_and_open(app, _SIMULATING_PERSON, write)


def open_demo_study(app: App) -> None:
    """Open the simulated study. The first time, it is written into the user's data folder."""

    def write(progress: Progress) -> Path:
        from eegviewer.jobs.study.demo import make_demo_study

        return make_demo_study(user_folder("demo") / "simulated-study", progress)

    _simulate_and_open(app, _SIMULATING_STUDY, write)


def _simulate_and_open(app: App, title: str, write: Callable[[Progress], Path]) -> None:
    earlier = next((job for job in app.tasks.jobs if job.title == title), None)
    app.tasks.run(title, write, app.open, replacing=earlier)
