"""Linking video, and its pane."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.video.reader import SUFFIXES, load_av
from eegviewer.gui.dialogs.clip import ClipDialog
from eegviewer.gui.model.modes.video import VideoPlayer
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.video import VideoCursor, VideoPane
from eegviewer.gui.widgets import files
from eegviewer.gui.workspace import Workspace
from eegviewer.jobs.video.links import Footage, link_videos

_KINDS = f"Videos ({' '.join(f'*{suffix}' for suffix in SUFFIXES)});;{files.EVERYTHING}"


def _video(session: Session) -> VideoPlayer:
    """Return the session's video player, which is made at first use."""
    return session.findChild(VideoPlayer) or VideoPlayer(session, session.document, session.viewport)


def _linked(session: Session) -> VideoPlayer:
    """Return the video player, or raise an error if no video is linked."""
    video = _video(session)
    if not video.footage.links:
        raise EegViewerError("Link a video first, in the Video menu.")
    return video


def _existing_pane(session: Session, window: QWidget) -> VideoPane | None:
    return next((pane for pane in window.findChildren(VideoPane) if pane.video.parent() is session), None)


def show(session: Session, workspace: Workspace) -> None:
    """Show the video pane, making it at first use. While it is visible, Space plays the video."""
    video = _linked(session)
    if not (pane := _existing_pane(session, workspace.window())):
        pane = VideoPane(session, video)
        cursor = VideoCursor(workspace.trace, video)

        def follow(visible: bool) -> None:
            cursor.setVisible(visible)
            session.override(video, {"play": lambda: video.play(not video.playing)} if visible else {})

        pane.visibility_changed.connect(follow)
        pane.docking_asked.connect(lambda: workspace.dock_video(pane))
        workspace.dock_video(pane)
    workspace.reveal("video")


def show_at(session: Session, workspace: Workspace, moment: float) -> None:
    """Show the video pane, with the frame of this second of the recording."""
    show(session, workspace)
    _video(session).move_cursor(moment)


def toggle(session: Session, workspace: Workspace) -> None:
    """Show the video pane, or hide it if it is visible."""
    pane = _existing_pane(session, workspace.window())
    if pane and pane.isVisible():
        pane.hide()
    else:
        show(session, workspace)


def link(session: Session, workspace: Workspace, paths: list[Path]) -> None:
    """Link these video files or folders to the recording, reading them in the background, and show the pane."""
    session.review.require_writable()
    video = _video(session)
    known = video.footage

    def linked(result: tuple[Footage, list[str]]) -> None:
        footage, notes = result
        video.set_footage(footage, f"Link video ({len(footage.links):,} files)")
        session.messages.warn(*notes)
        show(session, workspace)

    session.tasks.run(
        "Reading videos", lambda progress: link_videos(session.recording, paths, known, progress), linked
    )


def link_files(session: Session, workspace: Workspace) -> None:
    """Ask for video files, and link them."""
    load_av()
    if paths := files.ask_open_many(None, "Link videos", _KINDS):
        link(session, workspace, paths)


def link_folder(session: Session, workspace: Workspace) -> None:
    """Ask for a folder, and link its videos."""
    load_av()
    if folder := files.ask_folder(None, "Link a folder of videos"):
        link(session, workspace, [folder])


def step(session: Session, workspace: Workspace, forward: bool) -> None:
    """Show the video, and go one frame forward or back."""
    show(session, workspace)
    _video(session).step(forward)


def match(session: Session, workspace: Workspace) -> None:
    """Let the video be moved apart from the trace, so that a moment can be matched in both."""
    show(session, workspace)
    _video(session).loosen()


def forget_matches(session: Session) -> None:
    """Forget the moments that were matched by hand."""
    video = _linked(session)
    video.set_footage(video.footage.unmatched(), "Forget the video's matches")


def unlink(session: Session) -> None:
    """Remove all links to videos. The files are not touched."""
    _linked(session).set_footage(Footage(), "Unlink the videos")


def clip(session: Session) -> None:
    """Open the dialog for saving a clip of the video."""
    ClipDialog(session, _linked(session)).open()
