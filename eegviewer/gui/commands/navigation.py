"""Moving through time and channels."""

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.model.clock import CLOCK
from eegviewer.gui.model.session import Session


def scroll(session: Session, pages: float) -> None:
    """Move the page by this many pages, or parts of one; backwards if negative."""
    session.viewport.scroll(pages)


def to_start(session: Session) -> None:
    """Show the first page."""
    session.viewport.show(0)


def to_end(session: Session) -> None:
    """Show the last page."""
    session.viewport.show(session.viewport.duration)


def zoom(session: Session, factor: float) -> None:
    """Multiply the page's length by `factor`, about its middle."""
    session.viewport.zoom(factor)


def scroll_channels(session: Session, rows: int) -> None:
    """Scroll down by so many channels. With every channel on the screen, move the focus instead."""
    display = session.display
    if len(display.rows) < len(display.shown):
        display.scroll_rows(rows)
    else:
        place = display.shown.index(display.focus) if display.focus in display.shown else 0
        following = display.shown[min(max(place + rows, 0), len(display.shown) - 1)]
        display.update(focus_name=display.signals.channels[following].name)


def go_to(session: Session) -> None:
    """Ask for a time, and start the page there."""
    viewport = session.viewport

    def go(text: str) -> None:
        time = viewport.clock.parse(text, viewport.duration)
        if not 0 <= time <= viewport.duration:
            ends = f"{viewport.clock.with_date(0)} to {viewport.clock.with_date(viewport.duration)}"
            raise EegViewerError(f"{text} is outside the recording ({ends}).")
        viewport.show(time)

    kind = "a time of day" if viewport.clock.mode == CLOCK else "h:mm:ss"
    about = f"Seconds from the start, or {kind}."
    if start := session.recording.start:
        about = f"A date and time such as {start:%Y-%m-%d %H:%M}, seconds from the start, or {kind}."
    TextDialog(
        scope=session,
        title="Go to a time",
        about=about,
        text=viewport.clock.with_date(viewport.start),
        entered=go,
    ).open()


def to_unviewed(session: Session) -> None:
    """Go to the next recorded stretch that has not been viewed or, if none is ahead, to the first."""
    viewport = session.viewport
    unseen = session.document.unviewed(session.recording.segments)
    ahead = unseen[unseen[:, 1] > viewport.stop]
    viewport.show(max(ahead[0, 0], viewport.stop) if len(ahead) else unseen[0, 0])


def play(session: Session) -> None:
    """Start or pause scrolling."""
    session.viewport.play(not session.viewport.playing)


def play_speed(session: Session, speed: float) -> None:
    """Set the speed of playing, as a multiple of real time."""
    session.viewport.play_speed = speed


def time_mode(session: Session, mode: str) -> None:
    """Show the axis in seconds, elapsed time or clock time. Clock time needs a known start."""
    if mode == CLOCK and session.recording.start is None:
        raise EegViewerError("This recording does not say when it started, so it has no clock time.")
    session.viewport.set_time_mode(mode)


def toggle_whole(session: Session) -> None:
    """Switch the panes under the trace between the page and the whole recording."""
    session.viewport.set_whole(not session.viewport.whole)
