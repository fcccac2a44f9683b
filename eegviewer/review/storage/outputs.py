"""The runs' scores and original events, which are too large to write with an edit or to keep twice."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.review.state import State
from eegviewer.review.storage.database import ReviewFile


def output_keys(state: State) -> set[str]:
    """The keys of the outputs that a review's layers refer to."""
    return {layer.run.output for layer in state.layers.values() if layer.run}


class RunOutputStore:
    """Keeps each output beside the recording, or else on this computer, or else in memory. Any thread may use
    it.
    """

    def __init__(self, home: ReviewFile, local: ReviewFile, others: Sequence[Path]) -> None:
        self._home = home
        self._local = local
        self._others = others
        self.in_memory: dict[str, bytes] = {}
        self.astray = False
        """Home may lack one that some other file has."""

    def keep(self, key: str, packed: bytes, progress: Progress = silent) -> None:
        """Store an output in the first place that can be written."""
        for file in (self._home, self._local):
            with suppress(EegViewerError):
                file.write_output(key, packed, progress)
                self.astray |= file is self._local
                self.in_memory.pop(key, None)
                return
        self.in_memory[key] = packed

    def read(self, key: str) -> bytes:
        """The packed output from wherever it is; empty if it is nowhere."""
        if packed := self.in_memory.get(key):
            return packed
        for file in (self._home, self._local, *map(ReviewFile, self._others)):
            with suppress(EegViewerError):
                if packed := file.read_output(key):
                    return packed
        return b""

    def deliver(self, progress: Progress = silent) -> None:
        """Move the outputs that had to wait elsewhere into the file beside the recording, if possible."""
        for key, packed in list(self.in_memory.items()):
            self.keep(key, packed, progress)
        if self.astray and (held := self._home.held):
            with suppress(EegViewerError):
                missing = output_keys(held.state) - self._home.output_keys()
                for key in missing:
                    self._home.write_output(key, self.read(key), progress)
                self.astray = False
                if missing:
                    self._local.drop_outputs(missing)

    def drop_unused(self, state: State) -> None:
        """Delete the outputs that no layer refers to."""
        for file in (self._home, self._local):
            with suppress(EegViewerError):
                file.drop_outputs_except(output_keys(state))
