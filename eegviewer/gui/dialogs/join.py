"""Choosing the files and channels of a time line."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QFileDialog, QHeaderView, QLineEdit

from eegviewer.core.dates import parse_moment
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Cancelled, Progress
from eegviewer.formats.recordings.file_sets import name_order
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording, recordings_in
from eegviewer.formats.recordings.timeline.plan import SUFFIX
from eegviewer.gui.dialogs.details import ask_details
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import CheckList, TextTable, button, label, row
from eegviewer.jobs.join import JoinRequest, JoinResult, join


class JoinDialog(FormDialog):
    """Asks for the files, channels and time zone of a time line.

    It stays until the files have joined, so that what an error asks for can be filled in.
    """

    def __init__(
        self,
        scope: Scope,
        paths: Sequence[Path],
        existing: Path | None,
        joined: Callable[[JoinResult], object],
    ) -> None:
        title = f"Add files to {existing.name}" if existing else "Join files into a time line"
        about = "One animal's files, at their clock times, open as one recording. They are neither copied nor changed."
        super().__init__(scope, title, "Add" if existing else "Join…", about)
        self._scope = scope
        self._existing = existing
        self._joined = joined
        self._paths: list[Path] = []
        self._named: Path | None = None
        self._job: BackgroundJob | None = None
        self.files = TextTable(["File", "Start, only if its own is missing or wrong"], editable=True)
        self.files.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.files.setToolTip("Double-click beside a file to type a start, as 2024-03-01 14:00:00.")
        self.count = label(faint=True)
        self.channels = CheckList(())
        self.channels.setMaximumHeight(110)
        self.time_zone = QLineEdit(placeholderText="Such as Europe/Berlin, if the clock follows summer time")
        self.end_to_end = QCheckBox("Put files without a start one after another, by name")
        self.form.addRow(
            row(
                button("Add files…", self._ask_files),
                button("Add a folder…", self._ask_folder),
                button("Remove", self._remove),
                None,
                self.count,
            )
        )
        self.form.addRow(self.files)
        if not existing:
            self.form.addRow("This animal's channels", self.channels)
        self.form.addRow("Time zone", self.time_zone)
        self.form.addRow(self.end_to_end)
        self.finished.connect(self._stop)
        self.resize(640, 520)
        self._add(paths)

    def _stop(self) -> None:
        if self._job:
            self._job.cancel()

    def _ask_files(self) -> None:
        self._add(files.ask_open_many(self, "The animal's files"))

    def _ask_folder(self) -> None:
        if folder := files.ask_folder(self, "The folder of the animal's files"):
            self._add([folder])

    def _typed_starts(self) -> dict[Path, str]:
        return {path: text for number, path in enumerate(self._paths) if (text := self.files.text(number, 1))}

    def _remove(self) -> None:
        gone = set(self.files.selected_rows())
        self._list([path for number, path in enumerate(self._paths) if number not in gone])

    def _add(self, paths: Sequence[Path]) -> None:
        def find(progress: Progress) -> list[Path]:
            return [file for path in paths for file in recordings_in(path)]

        self._work("Listing the files", find, self._take)

    def _take(self, found: list[Path]) -> None:
        self._list(sorted({*self._paths, *found}, key=name_order))

    def _list(self, paths: list[Path]) -> None:
        starts = self._typed_starts()
        first = self._paths[:1]
        self._paths = paths
        self.files.fill([(path.name, starts.get(path, "")) for path in paths])
        for number in range(len(paths)):
            if item := self.files.item(number, 0):
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        self.count.setText("1 file" if len(paths) == 1 else f"{len(paths):,} files")
        self.ok.setEnabled(bool(paths))
        first_file_changed = bool(paths) and paths[:1] != first
        if first_file_changed and not self._existing:
            self._read_channels()

    def _read_channels(self) -> None:
        path = self._paths[0]
        details = remembered_details(self._paths[0])
        self._work(
            f"Reading {path.name}",
            lambda p: [c.name for c in open_recording(path, progress=p, **details).channels],
            self._offer,
        )

    def _offer(self, names: list[str]) -> None:
        if names != self.channels.names():
            self.channels.clear()
            self.channels.addItems(names)
            self.channels.check_all(True)
        self.ok.setEnabled(True)

    def _work(self, title: str, work: Callable[[Progress], object], done: Callable[..., object]) -> None:
        self.problem.say("")
        self.ok.setEnabled(False)
        self._job = self._scope.tasks.run(title, work, done, failed=self._fail, replacing=self._job)

    def _fail(self, error: Exception) -> None:
        self.ok.setEnabled(bool(self._paths))
        unasked = isinstance(error, NeedsDetails) and self._paths and not remembered_details(self._paths[0])
        if unasked and ask_details(self._scope, self._paths[0]) is not None:
            self._read_channels()
            return
        # The job words its advice for the command line.
        self.problem.say(re.sub(r" \(-[^)]*\)", "", describe(error)))

    def apply(self) -> None:
        """Ask for the time line's name if it is new, and join the files in the background."""
        starts = {}
        for path, text in self._typed_starts().items():
            try:
                starts[path] = parse_moment(text)
            except ValueError:
                raise EegViewerError(
                    f"Write the start of {path.name} as 2024-03-01 14:00:00, not {text!r}."
                ) from None
        ticked, first = self.channels.checked(), self._paths[0]
        if self.channels.count() and not ticked:
            raise EegViewerError("Tick at least one channel.")
        chosen = tuple(ticked) if len(ticked) < self.channels.count() else ()
        name = re.sub(r"[^\w.-]+", "_", chosen[0]) if len(chosen) == 1 else first.parent.name
        if output := self._existing or self._ask_name(first.with_name(name + SUFFIX)):
            zone = self.time_zone.text().strip()
            details = remembered_details(first)
            request = JoinRequest(
                recordings=tuple(self._paths),
                output=output,
                channels=chosen,
                details=details,
                starts=starts,
                time_zone=zone,
                end_to_end=self.end_to_end.isChecked(),
            )
            self._work("Joining the files", partial(join, request), self._finish)
        # Keeps the dialog open; `_finish` closes it.
        raise Cancelled

    def _ask_name(self, suggested: Path) -> Path | None:
        """Return the path chosen for the time line, or None. One that exists is added to, not replaced."""
        options = QFileDialog.Option.DontConfirmOverwrite
        name, _ = QFileDialog.getSaveFileName(
            self,
            "Name the time line",
            str(self._named or suggested),
            f"Time line (*{SUFFIX})",
            options=options,
        )
        if name and not name.lower().endswith(SUFFIX):
            name += SUFFIX
        self._named = Path(name) if name else None
        return self._named

    def _finish(self, joined: JoinResult) -> None:
        QDialog.accept(self)
        self._joined(joined)
