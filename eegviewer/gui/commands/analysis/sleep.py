"""Sleep stages."""

from functools import partial

from eegviewer.analysis.human_staging import HUMAN_EPOCH
from eegviewer.analysis.staging import Staging
from eegviewer.core.stages import HUMAN_STAGES, RODENT_STAGES
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.gui.dialogs.human_stages import HumanStagesDialog
from eegviewer.gui.dialogs.sleep import (
    HypnogramChoiceDialog,
    ProposeDialog,
    ScoreDialog,
    StageAgreementDialog,
)
from eegviewer.gui.model.display import EpochGrid
from eegviewer.gui.model.modes.staging import StageScoring
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.stages import StagesPane
from eegviewer.gui.workspace import Workspace
from eegviewer.jobs.human_stages import HumanChannels, stage_person
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.stage import StageRequest, stage
from eegviewer.review import layer_edits
from eegviewer.review.stage_edits import PROPOSED_STAGES
from eegviewer.review.state import Kind


def _show_epochs(session: Session, scoring: StageScoring) -> None:
    """Tell the trace which epochs are being scored, if any."""
    session.display.update(epochs=None if scoring.layer is None else EpochGrid(scoring.origin, scoring.epoch))


def stage_scoring(session: Session, workspace: Workspace) -> StageScoring:
    """Return the session's mode for scoring sleep, which is made with its strip at first use."""
    if not (scoring := session.findChild(StageScoring)):
        scoring = StageScoring(session, session.document, session.viewport)
        workspace.add_bar(StagesPane(session, session.viewport, scoring))
        scoring.changed.connect(partial(_show_epochs, session, scoring))
    return scoring


def propose(session: Session, workspace: Workspace) -> None:
    """Ask for the channels, propose a rodent's stages as a new layer, and begin correcting them."""
    review = session.review
    session.document.require_sight()
    review.require_writable()

    def proposed(request: StageRequest, staging: Staging) -> None:
        session.document.do(layer_edits.add_layer(review, PROPOSED_STAGES, Kind.HYPNOGRAM, staging.hypnogram))
        session.messages.warn(*staging.notes)
        session.messages.hint(f"{staging.basis} {staging.totals}.")
        if not session.document.blind:
            stage_scoring(session, workspace).begin(
                review.layers[-1].id, request.settings["epoch"], RODENT_STAGES
            )

    def start(request: StageRequest) -> None:
        session.tasks.run("Staging", partial(stage, session.recording, request), partial(proposed, request))

    ProposeDialog(session, session.recording, _good_signal(session), start).open()


def _good_signal(session: Session) -> Selection:
    review = session.review
    return Selection(bad=tuple(review.bad_channels), facts=SignalFacts.from_plain(review.value(FACT, {})))


def propose_for_person(session: Session, workspace: Workspace, run_layer: int | None = None) -> None:
    """Ask for the channels, and propose a person's stages as a new layer.

    Then begin correcting them or, given the layer of a run that had no stages, repeat that run.
    """
    review = session.review
    session.document.require_sight()
    review.require_writable()
    selection = _good_signal(session)

    def proposed(staging: Staging) -> None:
        name = f"Stages by {staging.hypnogram.note[0]}"
        session.document.do(layer_edits.add_layer(review, name, Kind.HYPNOGRAM, staging.hypnogram))
        session.messages.warn(*staging.notes)
        session.messages.hint(f"{staging.basis} {staging.totals}.")
        if session.document.blind:
            return
        if run_layer in review.state.layers:
            session.guarded(session.runs.repeat)(run_layer)
        else:
            stage_scoring(session, workspace).begin(review.layers[-1].id, HUMAN_EPOCH, HUMAN_STAGES)

    def start(channels: HumanChannels) -> None:
        session.tasks.run("Staging", partial(stage_person, session.recording, channels, selection), proposed)

    HumanStagesDialog(session, session.recording, selection, start).open()


def score(session: Session, workspace: Workspace) -> None:
    """Ask for the epoch and the stages, and begin scoring sleep by hand."""
    stages = RODENT_STAGES if session.kind.value.is_rodent else HUMAN_STAGES
    ScoreDialog(
        session, session.document, lambda *choice: stage_scoring(session, workspace).begin(*choice), stages
    ).open()


def choose(session: Session, proposed: int | None = None) -> None:
    """Ask which hypnogram counts, starting at the layer `proposed` if one is given."""
    HypnogramChoiceDialog(session, session.document, proposed).open()


def compare(session: Session) -> None:
    """Show how well two hypnograms agree."""
    StageAgreementDialog(session, session.document).open()
