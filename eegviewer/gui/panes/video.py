"""The video pane, which can float as a window of its own, and its cursor on the trace."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QSizePolicy, QSlider, QVBoxLayout, QWidget

from eegviewer.formats.video.reader import WHOLE
from eegviewer.gui.model.modes.video import VideoPlayer
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import (
    ChoiceBox,
    OneLineLabel,
    WarningLabel,
    button,
    configure,
    icon_button,
    row,
)
from eegviewer.gui.widgets.icons import set_icon
from eegviewer.jobs.cohort.file_names import other_animal_in

_SPEEDS = (0.25, 0.5, 1, 2, 4, 8)
_SMALLEST_CROP_PIXELS = 16
_SMALLEST_CROP_SHARE = 0.05
"""Of the whole frame's width and height."""


class VideoCursor(QWidget):
    """A line over a pane at the video's time. A click on the pane moves it."""

    def __init__(self, pane: Pane, video: VideoPlayer) -> None:
        super().__init__(pane)
        self._pane = pane
        self._video = video
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        pane.installEventFilter(self)
        video.changed.connect(self._place)
        self._place()

    @property
    def seconds(self) -> float:
        """The time at which the line stands."""
        return self._video.cursor

    def _place(self) -> None:
        plot = self._pane.plot
        x = min(max(self._pane.x_at(self._video.cursor), plot.left()), plot.right())
        self.setGeometry(round(x) - 1, int(plot.top()), 2, int(plot.height()))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.GREEN))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Follow the pane's size and its left clicks, and let every event through."""
        if event.type() == QEvent.Type.Resize:
            self._place()
        elif event.type() == QEvent.Type.MouseButtonPress and isinstance(event, QMouseEvent):
            point = event.position()
            if (
                self.isVisible()
                and event.button() == Qt.MouseButton.LeftButton
                and self._pane.plot.contains(point)
            ):
                self._video.move_cursor(self._pane.time_at(point.x()))
        return False


class VideoScreen(QWidget):
    """The picture. Dragging over it crops it."""

    def __init__(self, video: VideoPlayer) -> None:
        super().__init__()
        self._video = video
        self._drag: tuple[QPointF, QPointF] | None = None
        self.setMinimumSize(200, 130)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setToolTip("Drag over a cage to show it alone.")
        self._shown: tuple[object, str] = (None, "")
        video.changed.connect(self._follow)

    def _follow(self) -> None:
        if self._shown != (self._video.picture, self._video.problem):
            self._shown = (self._video.picture, self._video.problem)
            self.update()

    def event(self, event: QEvent) -> bool:
        """Tell the player how large a picture is needed, and that none is while this is hidden."""
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Show) and self.isVisible():
            size = self.size() * self.devicePixelRatioF()
            self._video.set_size((size.width(), size.height()))
        elif event.type() == QEvent.Type.Hide:
            self._video.set_size(None)
        return super().event(event)

    @property
    def area(self) -> QRectF:
        """The rectangle in which the picture is drawn, centred and with its proportions kept."""
        height, width = self._video.picture.pixels.shape[:2] if self._video.picture else (1, 1)
        scale = min(self.width() / width, self.height() / height)
        area = QRectF(0, 0, width * scale, height * scale)
        area.moveCenter(QRectF(self.rect()).center())
        return area

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor("black"))
            painter.setPen(drawing.pen("white", 2))
            if picture := self._video.picture:
                height, width, _ = picture.pixels.shape
                image = QImage(picture.pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888)
                painter.drawImage(self.area, image)
            else:
                painter.drawText(
                    self.rect(), int(drawing.CENTRE | Qt.TextFlag.TextWordWrap), self._video.problem
                )
            if self._drag:
                painter.drawRect(QRectF(*self._drag))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._video.picture:
            self._drag = (event.position(), event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag:
            self._drag = (self._drag[0], event.position())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag = self._drag
        self._drag = None
        if drag and self._video.picture:
            self._crop_to(QRectF(drag[0], event.position()).normalized())
        self.update()

    def _crop_to(self, dragged: QRectF) -> None:
        """Narrow the crop, which is in shares of the whole frame, to a rectangle of this widget."""
        area = self.area
        box = dragged.intersected(area)
        if min(box.width(), box.height()) < _SMALLEST_CROP_PIXELS:
            return
        left, top, right, bottom = self._video.look.crop
        xs = [left + (right - left) * (x - area.left()) / area.width() for x in (box.left(), box.right())]
        ys = [top + (bottom - top) * (y - area.top()) / area.height() for y in (box.top(), box.bottom())]
        if min(xs[1] - xs[0], ys[1] - ys[0]) >= _SMALLEST_CROP_SHARE:
            self._video.set_look(crop=(xs[0], ys[0], xs[1], ys[1]))


def _slider(most: int) -> QSlider:
    slider = QSlider(Qt.Orientation.Horizontal)
    slider.setMaximum(most)
    slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return slider


def _panel(*rows: QHBoxLayout | QWidget) -> QWidget:
    panel = QWidget()
    column = configure(QVBoxLayout(panel), spacing=3)
    column.setContentsMargins(0, 0, 0, 0)
    for item in rows:
        if isinstance(item, QWidget):
            column.addWidget(item)
        else:
            column.addLayout(item)
    return panel


class VideoPane(QWidget):
    """The picture above its controls for playing, cropping and matching a moment."""

    docking_asked = Signal()
    visibility_changed = Signal(bool)

    def __init__(self, scope: Scope, video: VideoPlayer) -> None:
        super().__init__()
        configure(self, objectName="video", windowTitle="Video")
        self._scope = scope
        self.video = video
        self.screen_widget = VideoScreen(video)
        self.caption = OneLineLabel(faint=True)
        self.foreign = WarningLabel()
        self.play = icon_button("play-fill", lambda: video.play(not video.playing), "Play or pause (Space).")
        self._shows_pause = False
        self.speed = ChoiceBox(chosen=partial(setattr, video.viewport, "play_speed"))
        self.loop = QCheckBox("Loop")
        self.loop.setToolTip("Play the selected event again and again.")
        self.loop.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.loop.toggled.connect(partial(setattr, video, "looping"))
        self.brightness = _slider(20)
        self.brightness.setValue(round(10 * (video.look.gamma - 1)))
        self.brightness.valueChanged.connect(lambda value: video.set_look(gamma=1 + value / 10))
        self.uncrop = button("Uncrop", lambda: video.set_look(crop=WHOLE))
        self.floating = button("Float", self._float_or_dock, "Move it to another screen, or back.")
        self.file = ChoiceBox(chosen=video.loosen)
        self.position = _slider(0)
        self.position.setPageStep(1000)
        self.position.valueChanged.connect(
            lambda milliseconds: video.loosen(self.file.value, milliseconds / 1000)
        )
        self.more = icon_button("contrast-2-line", self._show, "Brighten the picture")
        self.more.setCheckable(True)
        self._lay_out()
        video.changed.connect(self._show)
        scope.messages.disguised.connect(self._show)
        scope.closing.connect(self.hide)
        scope.closing.connect(self.deleteLater)
        self._show()

    def sizeHint(self) -> QSize:
        """Return the size, in pixels, that the video asks for."""
        return QSize(320, 250)

    def _lay_out(self) -> None:
        scope = self._scope
        video = self.video
        step = scope.guarded(video.step)
        end = scope.guarded(lambda keep: video.end_matching(keep=keep))
        match = button(
            "Match…", scope.guarded(video.loosen), "Tell which moment of the trace this frame shows."
        )
        self._look = _panel(row("Brighten", self.brightness, self.uncrop))
        self._usual = _panel(row(match, button("Clip…", partial(scope.ask, "clip")), self.floating))
        self._matching = _panel(
            row(self.file),
            self.position,
            row(button("Same moment", partial(end, True)), button("Cancel", partial(end, False))),
        )
        back = icon_button("arrow-left-s-line", partial(step, False), "One frame back (comma).")
        forward = icon_button("arrow-right-s-line", partial(step, True), "One frame on (full stop).")
        playing = row(back, self.play, forward, self.speed, self.loop, self.more)
        controls = _panel(playing, self._look, self._usual, self._matching, self.foreign, self.caption)
        controls.setContentsMargins(8, 0, 8, 4)
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.screen_widget, 1)
        layout.addWidget(controls)

    def _show(self) -> None:
        video = self.video
        place = self.video.place
        speed = self.video.viewport.play_speed
        if video.playing != self._shows_pause:
            self._shows_pause = video.playing
            set_icon(self.play, "pause-fill" if video.playing else "play-fill")
        self.speed.offer((f"{factor:g} ×", factor) for factor in sorted({*_SPEEDS, speed}))
        self.speed.choose(speed)
        self.uncrop.setEnabled(video.look.crop != WHOLE)
        self._look.setVisible(self.more.isChecked() or video.look.crop != WHOLE)
        self._usual.setHidden(bool(video.loose))
        self._matching.setVisible(bool(video.loose))
        if video.loose:
            link, seconds = video.loose
            self.file.offer((video.name_of(offered), offered) for offered in video.footage.links)
            self.file.choose(link)
            with QSignalBlocker(self.position):
                self.position.setMaximum(round(1000 * link.duration))
                self.position.setValue(round(1000 * seconds))
            self.caption.setText(f"At {seconds:,.2f} s. Find a moment here, and click the same in the trace.")
        else:
            self.caption.setText(
                f"{video.name_of(place[0])}: {video.footage.timing(place[0])}" if place else ""
            )
        other = other_animal_in(place[0].path.stem, self._scope.path.stem) if place else ""
        self.foreign.say("By its name, this video is of another animal." if other else "")

    def _float_or_dock(self) -> None:
        if self.isWindow():
            self.setWindowFlags(Qt.WindowType.Widget)
            self.docking_asked.emit()
        else:
            self.setWindowFlags(Qt.WindowType.Window)
            self._scope.window_made.emit(self)
            self.resize(800, 640)
        self.floating.setText("Dock" if self.isWindow() else "Float")
        self.show()

    def event(self, event: QEvent) -> bool:
        """Signal when the pane is shown or hidden."""
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self.visibility_changed.emit(event.type() == QEvent.Type.Show)
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._scope.key_unused.emit(event, None)
