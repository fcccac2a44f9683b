"""A file that is being read for events, with the user's answers about it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_columns import VOCABULARY
from eegviewer.formats.annotations.event_context import ImportOptions, RecordingFacts
from eegviewer.formats.recordings.edf.header import looks_like_edf
from eegviewer.formats.recordings.identifying import SUFFIXES, VENDORS, file_beside
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.reading import is_workbook, read_table, table_from_text
from eegviewer.formats.tables.text import read_text

_RECORDING_SUFFIXES = tuple(end for kind in ("mne", "timeline", *VENDORS) for end in SUFFIXES[kind])
"""These are recordings even where they begin with text."""


@dataclass(frozen=True)
class AnnotationFile:
    """A file of events with what has been read of it. A copy with other answers (`dataclasses.replace`) does
    not read it again.
    """

    path: Path
    recording: Recording | None = None
    reading: ImportOptions = field(default_factory=ImportOptions)
    progress: Progress = silent
    _cache: dict[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.path.name in ("", ".."):
            # The folder's own name is needed for messages and sidecars.
            object.__setattr__(self, "path", self.path.resolve())

    @property
    def name(self) -> str:
        """The file's name without its folder, for messages."""
        return self.path.name

    @property
    def timeline(self) -> RecordingFacts:
        """What is known of the recording that the events belong to."""
        return RecordingFacts.of(self.recording)

    @property
    def is_binary(self) -> bool:
        """Whether it is neither text nor a workbook."""
        if self.name.lower().endswith(_RECORDING_SUFFIXES) or self.path.is_dir():
            return True
        if self.path.suffix.lower() == ".dat" and file_beside(self.path, [".dap"]):
            return True
        if is_workbook(self.path):
            return False
        with self.path.open("rb") as file:
            head = file.read(512)
        if looks_like_edf(head) and b"\n" not in head[:88]:
            return True
        if self.path.suffix.lower() in (".tsv", ".csv", ".txt"):
            return False
        return b"\0" in head.rstrip(b"\0") and not detect_encoding(head).startswith(("utf-16", "utf-32"))

    @property
    def head(self) -> str:
        """The beginning of a text file; empty for any other."""
        if "head" not in self._cache:
            raw = b""
            if not self.is_binary and not is_workbook(self.path):
                with self.path.open("rb") as file:
                    raw = file.read(40_000)
            text = raw.decode(detect_encoding(raw), "replace")
            self._cache["head"] = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff \t\n")
        return str(self._cache["head"])

    def text(self) -> tuple[str, list[str]]:
        """The whole text, and any warning about its encoding."""
        return read_text(self.path, part(self.progress, 0, 10))

    def table(self) -> Table:
        """The cells of the text file or of the chosen sheet. They are read on first use."""
        if self.loaded_table is None:
            progress = part(self.progress, 0, 2)
            if is_workbook(self.path):
                liked = Path(self.timeline.name).stem
                table = read_table(self.path, VOCABULARY, progress, sheet=self.reading.sheet, liked=liked)
            else:
                text, warnings = read_text(self.path, progress)
                by_mne = self.head.lower().startswith(("# mne-annotations", "# onset, duration, description"))
                quoted = not by_mne or '"# onset"' in self.head
                table = table_from_text(self.name, text, VOCABULARY, warnings, progress, quoted=quoted)
            self._cache["table", self.reading.sheet] = table
        return self._cache["table", self.reading.sheet]  # type: ignore[no-any-return]

    @property
    def loaded_table(self) -> Table | None:
        """The cells, if the file has been read as a table."""
        return self._cache.get(("table", self.reading.sheet))
