"""Where a review is kept, and what happens when that place fails."""

import hashlib
import os
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress
from eegviewer.review.changes import Change
from eegviewer.review.database import DamagedReview, ReviewFile
from eegviewer.review.state import Entry, State

SUFFIX = ".review"
_PARENT = "parent_revision"


def review_path(recording: Path) -> Path:
    return recording.with_name(recording.name + SUFFIX)


def _private_path(folder: str, recording: Path) -> Path:
    digest = hashlib.sha256(os.fsencode(recording.resolve())).hexdigest()[:16]
    try:
        place = user_folder(folder)
    except OSError:
        place = Path(tempfile.gettempdir())
    return place / f"{recording.stem[:60]}-{digest}.{folder}{SUFFIX}"


def _set_aside(path: Path, reason: str) -> Path:
    return path.replace(path.with_name(f"{path.name}.{reason}-{datetime.now():%Y%m%d-%H%M%S-%f}"))


def _output_keys(state: State) -> set[str]:
    return {layer.run.output for layer in state.layers.values() if layer.run}


def _with_rescued_layers(state: State, rescued: State) -> State:
    """`state`, plus each layer of `rescued` that differs from its own."""
    layers, events = dict(state.layers), dict(state.events)
    for key, layer in rescued.layers.items():
        marks = rescued.events[key]
        if len(marks) and (key not in state.events or set(marks) != set(state.events[key])):
            new = max(*layers, *rescued.layers, 9) + 1
            layers[new], events[new] = replace(layer, id=new, name=f"{layer.name} (rescued)"), marks
    return State(layers, events, {**rescued.values, **state.values})


class Store:
    """The review goes beside the recording. When it cannot, it goes to the user's data folder.

    That spare copy notes which revision it grew from, so the next opening can tell whether it
    simply continues the file beside the recording or whether both have changed.
    """

    def __init__(self, recording: Path) -> None:
        self._recording = recording
        self._home = ReviewFile(review_path(recording.resolve()))
        self._spare = ReviewFile(_private_path("spare", recording))
        self._backup = ReviewFile(_private_path("backup", recording))
        self._file: ReviewFile | None = None
        self._behind = False
        self._creating = threading.RLock()
        self._held = ExitStack()
        self.messages: list[str] = []
        self.refusal = ""
        """Why nothing can be edited, if so."""
        self.unsaved = ""
        """Why the latest edits are only in memory, if so."""

    @property
    def path(self) -> Path | None:
        return self._file.path if self._file else None

    def open(self, writable: bool) -> tuple[State, list[Entry]]:
        if writable:
            self._take_lock()
        else:
            self.refusal = "This review was opened only to be read."
        home, spare = self._load(self._home), self._load(self._spare)
        if spare is None:
            self._file = self._home if self._home.revision else None
            return home or (State(), [])
        state, history = spare
        self._file = self._spare
        if home and self._home.revision and state.values.get(_PARENT) != self._home.revision:
            state = _with_rescued_layers(home[0], state)
            history = sorted(dict.fromkeys(home[1] + history), key=lambda entry: entry.time)
            self.messages.append(
                f"Both {self._home.path} and your spare copy were edited. Layers that differ are marked (rescued)."
            )
        self._behind = True
        return state, history

    def _take_lock(self) -> None:
        from filelock import FileLock, Timeout

        lock = FileLock(_private_path("lock", self._recording).with_suffix(""), thread_local=False)
        try:
            self._held.enter_context(lock.acquire(timeout=0))
        except Timeout:
            self.refusal = f"{self._recording.name} is open in another window, so this one is read-only."
        except (OSError, NotImplementedError):
            pass  # The revision check in each transaction still keeps two writers apart.

    def _load(self, file: ReviewFile) -> tuple[State, list[Entry]] | None:
        if not file.path.exists():
            return None
        try:
            return file.load()
        except DamagedReview as error:
            file.revision = ""
            return self._recover(file, error)
        except EegViewerError as error:
            self.refusal = f"{error} It is left untouched, and nothing can be edited here."
            return None

    def _recover(self, file: ReviewFile, error: DamagedReview) -> tuple[State, list[Entry]] | None:
        kept = file.path
        if not self.refusal:
            with suppress(OSError):
                kept = _set_aside(file.path, "damaged")
        message = f"The review file is damaged ({error}) and is kept as {kept.name}."
        try:
            state, history = self._backup.load()
        except EegViewerError:
            self.messages.append(f"{message} There is no backup of it on this computer.")
            return None
        self.messages.append(f"{message} Your marks were restored from the backup, up to {history[-1].time}.")
        self._behind = True
        return state, history

    def catch_up(self, state: State, history: Sequence[Entry]) -> None:
        """Write whatever is not yet in its proper place."""
        if self._behind and not self.refusal:
            self._write_whole(state, history)

    def save(
        self, state: State, history: Sequence[Entry], changes: Sequence[Change], new: Sequence[Entry]
    ) -> None:
        """Never raises: a failure leaves the marks elsewhere or in memory, and says so."""
        with self._creating:
            cause = ""
            if self._file and not self._behind and self._file.path.exists():
                try:
                    self._file.write(state, changes, new)
                    return
                except EegViewerError as error:
                    cause = str(error)
            self._write_whole(state, history, cause)

    def _home_is_ours(self) -> bool:
        if not self._home.path.exists():
            return True
        current = ReviewFile(self._home.path)
        with suppress(EegViewerError):
            current.load()
        writable = os.access(current.path, os.W_OK)
        return writable and bool(current.revision) and current.revision == self._home.revision

    def _write_whole(self, state: State, history: Sequence[Entry], cause: str = "") -> None:
        outputs = {key: self.read_output(key) for key in _output_keys(state)}
        places = [self._home, self._spare] if not cause and self._home_is_ours() else [self._spare]
        cause = cause or f"{self._home.path} cannot be replaced."
        for file in places:
            try:
                file.create(replace(state, values={**state.values, _PARENT: self._home.revision}), history)
            except (EegViewerError, OSError) as error:
                cause = describe(error)
                continue
            with suppress(EegViewerError):
                for key, packed in outputs.items():
                    file.write_output(key, packed)
            if file is self._spare:
                self.messages.append(f"{cause} Your marks are safe in {file.path} instead.")
            elif self._spare.path.exists():
                with suppress(OSError):
                    _set_aside(self._spare.path, "returned")
            self._file, self._behind, self.unsaved = file, False, ""
            return
        self._behind = True
        self.unsaved = (
            f"{cause} Your latest edits are NOT saved yet. Keep this window open and free some space, "
            "or use File > Save a copy of the review."
        )

    def write_output(self, key: str, packed: bytes, progress: Progress) -> bool:
        """Whether it was kept."""
        with self._creating:
            if self._file is None:
                self._write_whole(State(), [])
        with suppress(EegViewerError):
            if self._file:
                self._file.write_output(key, packed, progress)
                return True
        return False

    def read_output(self, key: str) -> bytes:
        for file in filter(None, dict.fromkeys([self._file, self._home])):
            with suppress(EegViewerError):
                if packed := file.read_output(key):
                    return packed
        return b""

    def back_up(self, state: State, history: Sequence[Entry]) -> None:
        if history and not self.refusal:
            with suppress(EegViewerError):
                self._backup.create(state, history)

    def close(self, state: State) -> None:
        if self._file and not self.refusal and not self._behind:
            with suppress(EegViewerError):
                self._file.drop_outputs_except(_output_keys(state))
        self.refusal = self.refusal or "This review has been closed."
        self._held.close()
