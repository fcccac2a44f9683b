"""The simulated rat, and the simulated study."""

from pathlib import Path

from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress
from eegviewer.gui.model.app import App

DEMO_NAME = "simulated-rat.edf"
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

    earlier = next((job for job in app.tasks.jobs if job.title == _SIMULATING), None)
    app.tasks.run(_SIMULATING, write, app.open, replacing=earlier)


def open_demo_study(app: App) -> None:
    """Open the simulated study. The first time, it is written into the user's data folder."""

    def write(progress: Progress) -> Path:
        from eegviewer.jobs.study.demo import make_demo_study

        return make_demo_study(user_folder("demo") / "simulated-study", progress)

    earlier = next((job for job in app.tasks.jobs if job.title == _SIMULATING_STUDY), None)
    app.tasks.run(_SIMULATING_STUDY, write, app.open, replacing=earlier)
