"""Finding the files of events that lie beside a recording."""

import re
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_columns import is_own
from eegviewer.formats.annotations.event_context import Unsure
from eegviewer.formats.annotations.event_reading import read_source
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.edf.header import has_signals

SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xls", ".ods", ".xml", ".hyp", ".atr", ".seizures", ".st")
"""The usual endings of files of events that no recording has, text apart."""
_LISTS = re.compile(r".*-summary\.txt|seizures-list.*\.txt")
_LARGEST_BYTES = 8 * 2**20
_MOST_TRIED = 12


def _stem(path: Path) -> str:
    """The name in lower case, without its extension or what BIDS and Sleep-EDF add for a recording only."""
    return re.sub(r"_i?eeg$|0-psg$", "", path.stem.lower())


def _begins(name: str, stem: str) -> bool:
    """Whether a name begins with the whole stem: `rat1_sz.csv` begins with `rat1`, and `rat12.csv` does not."""
    rest = name.lower().removeprefix(stem)
    return rest != name.lower() and (not rest[:1].isalnum() or rest[1:].startswith("-hypnogram"))


def _holds_events(source: AnnotationFile, *, our_exports: bool) -> bool:
    """Whether the file gives events, or would once the user has answered a question about it."""
    try:
        if has_signals(source.path):
            return False
        imported = read_source(source)
    except Unsure as question:
        return question.option.startswith(("--stages", "--epoch", "--zone", "--times", "--rate"))
    except (EegViewerError, OSError):
        return False
    table, events = source.loaded_table, imported.events
    if table and is_own(table) and not our_exports:
        return False
    # A signal as text would be read as instants without labels.
    return bool(len(events) and (imported.layout or events.duration.any() or any(events.label.present())))


def events_beside(
    recording: Recording, progress: Progress = silent, *, our_exports: bool = True
) -> list[Path]:
    """The files in its folder that are named after it and hold events; ours only with `our_exports`."""
    if not (path := recording.path):
        return []
    try:
        files = sorted(file for file in path.parent.iterdir() if file != path)
        named = [
            file for file in files if _begins(file.name, _stem(path)) or _LISTS.fullmatch(file.name.lower())
        ]
        small = [file for file in named if file.is_file() and file.stat().st_size < _LARGEST_BYTES]
    except OSError:
        return []
    # `rat1_day2_sz.csv` belongs to `rat1_day2.edf`, if there is one.
    longer = [
        _stem(file)
        for file in named
        if file.suffix == path.suffix and (file not in small or has_signals(file))
    ]
    likely = [
        file
        for file in small
        if file.suffix.lower() in (*SUFFIXES, ".edf") and not any(_begins(file.name, stem) for stem in longer)
    ]
    sources = (
        AnnotationFile(file, recording, progress=lambda _: progress(0.0)) for file in likely[:_MOST_TRIED]
    )
    return [source.path for source in sources if _holds_events(source, our_exports=our_exports)]
