"""Going through the doubtful epochs of a study's animals."""

from functools import partial

from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.core.errors import EegViewerError
from eegviewer.core.stages import RODENT_STAGES
from eegviewer.gui.commands.analysis.sleep import stage_scoring
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.staging import likely_epoch, stages_of
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.session import Session
from eegviewer.gui.workspace import Workspace
from eegviewer.jobs.study.scored import layer_named
from eegviewer.review.hypnogram_choice import hypnogram_in_use
from eegviewer.review.stage_edits import epoch_fact


def doubtful_epochs(app: App, session: Session, workspace: Workspace) -> None:
    """Begin at the least certain bout of the hypnogram in use. Past the last, the study's next animal opens."""
    review = session.review
    review.require_writable()
    studying = OpenStudy.of(app)
    named = layer_named(review, studying.study.hypnogram) if studying.study.hypnogram else None
    layer = named or hypnogram_in_use(review.state)
    if layer is None:
        raise EegViewerError("This recording has no hypnogram.")
    hypnogram = review.events(layer.id)
    epoch = review.value(epoch_fact(layer.id), None) or likely_epoch(hypnogram) or SleepSettings().epoch

    scoring = stage_scoring(session, workspace)
    scoring.begin(layer.id, epoch, stages_of(hypnogram) or RODENT_STAGES)
    scoring.onward = partial(studying.queue.open_doubtful, after_current=True)
    if len(scoring.doubtful):
        scoring.step_doubt(forward=True)
