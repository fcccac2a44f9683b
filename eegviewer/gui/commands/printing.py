"""The page on show, as a figure or on paper."""

from datetime import timedelta

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPagedPaintDevice, QPageLayout, QPainter
from PySide6.QtWidgets import QWidget

from eegviewer.core.durations import format_duration, format_span
from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import drawing, figures, files, theme
from eegviewer.gui.workspace import Workspace


def caption(session: Session, scale: float = 1.0) -> list[str]:
    """The two lines above a printed page: the file and date, then the times, montage and scales.

    `scale` is how much the page is shrunk to fit the paper, which changes what a millimetre stands for.
    """
    recording = session.recording
    viewport = session.viewport
    display = session.display
    start = recording.start + timedelta(seconds=viewport.start) if recording.start else None
    when = f"{start:%Y-%m-%d %H:%M:%S}" if start else "no date"
    anonymised = recording.warnings_for(False) != recording.warnings
    doubt = " (date anonymised)" if anonymised else ""
    page = f"{viewport.start:,.2f} s to {viewport.stop:,.2f} s ({format_duration(viewport.span)})"
    scales = f"{display.gain / scale:.3g} µV/mm · {viewport.mm_per_second * scale:.3g} mm/s"
    title = f"{session.alias or session.path.name} · {when}{doubt}"
    if viewport.rows:
        return [title, f"{format_span(*viewport.rows)} as rows · montage: {display.montage}"]
    return [
        title,
        f"{page} · montage: {display.montage} · {scales}",
    ]


class _Heading(QWidget):
    def __init__(self, width: int, lines: list[str]) -> None:
        super().__init__()
        self.lines = lines
        self._line_height = self.fontMetrics().height()
        self.resize(width, len(lines) * self._line_height + 8)

    def render_to(self, painter: QPainter) -> None:
        painter.setFont(self.font())
        painter.fillRect(self.rect(), QColor(theme.LIGHT.paper))
        for place, words in enumerate(self.lines):
            drawing.text(
                painter,
                QRectF(6, 2 + place * self._line_height, self.width() - 12, self._line_height),
                words,
                theme.LIGHT.text,
            )


def _page(session: Session, workspace: Workspace) -> tuple[_Heading, list[QWidget]]:
    """Return the heading, and all the parts of the page. The panes that only serve to move about are left out."""
    left_out: list[QWidget] = [workspace.barcode, workspace.close_up]
    if not workspace.score.track:
        left_out.append(workspace.score)
    panes = [pane for pane in workspace.panes if pane not in left_out]
    if any(pane.loader.busy for pane in panes):
        raise EegViewerError("The view is still being read; try again when it is complete.")
    heading = _Heading(panes[0].width(), caption(session))
    return heading, [heading, *panes]


def figure(session: Session, workspace: Workspace) -> None:
    """Ask for a file's name, and save the page on show as PNG, SVG or PDF."""
    if path := files.ask_save(None, "Save the view", files.beside(session.path, "_view.png"), files.FIGURES):
        with theme.on_paper():
            write = figures.figure_writer(_page(session, workspace)[1], path, session.display.pixels_per_mm)
        session.outputs.write(path, write)


def trace_figure(session: Session) -> None:
    """Open the dialog for exporting chosen channels and times alone, as a figure for a paper."""
    from eegviewer.gui.dialogs.trace_figure import TraceFigureDialog

    TraceFigureDialog(session).open()


def print_page(session: Session, workspace: Workspace) -> None:
    """Ask for a printer, and print the page on show."""
    from PySide6.QtPrintSupport import QPrintDialog, QPrinter

    printer = QPrinter(QPrinter.PrinterMode.ScreenResolution)
    printer.setPageOrientation(QPageLayout.Orientation.Landscape)
    printer.setDocName(session.path.name)
    if QPrintDialog(printer, workspace).exec():
        _print(session, workspace, printer)


def _print(session: Session, workspace: Workspace, paper: QPagedPaintDevice) -> None:
    """In true millimetres if the page fits the paper, and otherwise shrunk."""
    heading, parts = _page(session, workspace)
    true_scale = paper.logicalDpiX() / figures.MM_PER_INCH / session.display.pixels_per_mm
    scale = min(
        true_scale, paper.width() / heading.width(), paper.height() / sum(part.height() for part in parts)
    )
    heading.lines = caption(session, scale / true_scale)
    with theme.on_paper():
        figures.paint(paper, parts, scale)
