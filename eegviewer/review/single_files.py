"""Taking the marks made on a time line's single files into its own review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.recording import Part
from eegviewer.review.changes import Change, Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.lineage import digest, is_of_format_1, lineage_of
from eegviewer.review.review import Review
from eegviewer.review.state import (
    FIRST_FREE_LAYER,
    OWN_LAYER,
    HistoryEntry,
    Kind,
    Layer,
    Spans,
    Version,
    frozen_spans,
)
from eegviewer.review.storage.retiming import TimeShift

_TAKEN = "taken_files"
"""A layer's value: which version of which file's layer it has taken in."""
RAN_ON = "ran_on_files"
"""A layer's value: its scored spans only say in which files a detector ran."""


@dataclass(frozen=True, eq=False)
class FileMarks:
    """The review of one file of a time line, and where that file lies on it."""

    part: Part
    version: Version
    channels: Mapping[str, str | None]
    """The time line's name for each of the file's channels; None for those that it leaves out."""

    def renamed(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return the time line's names for those of these channels, or pairs such as `A-B`, that lie on it."""
        new_names = [self._renamed(name) for name in names]
        return tuple(name for name in new_names if name)

    def _renamed(self, name: str) -> str | None:
        if name in self.channels:
            return self.channels[name]
        # A channel's own name may hold a hyphen, so each one is tried.
        for position, letter in enumerate(name):
            active = name[:position]
            reference = name[position + 1 :]
            if letter == "-" and active in self.channels:
                if not self.channels[active]:
                    return None
                return f"{self.channels[active]}-{self.channels.get(reference) or reference}"
        return None

    def events(self, layer: int) -> EventTable:
        """Return a layer's events on the time line's channels, with its names and times."""
        events = self.version.state.events[layer]
        events = events.take(events.channels.map(lambda names: not names or bool(self.renamed(names))))
        channels = Categories(events.channels.codes, tuple(map(self.renamed, events.channels.values)))
        return self.move.events(replace(events, channels=Categories.concatenate([channels])))

    @property
    def move(self) -> TimeShift:
        """The shift from the file's seconds to the time line's."""
        return TimeShift([(0.0, self.part.onset)])

    def looked_at(self, layer: Layer) -> Spans:
        """Return the time line's (start, stop) seconds in which one of the file's layers was scored."""
        if layer.scored:
            return self.move.spans(layer.scored)
        if layer.run and layer.run.covered:
            return self.move.spans(layer.run.covered)
        return self.move.spans([(0.0, self.part.duration)])


@dataclass(frozen=True, eq=False)
class _FileLayer:
    """One layer of one single file."""

    file: FileMarks
    layer: Layer
    key: str
    """The same for every version of this layer."""
    tip: str
    """Different for each version."""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


class SingleFileImport:
    """Works out the edit by which the single files' layers of one name join the time line's of that name.

    `edit` is None if the files have nothing new. `summary` and `warnings` are for the user.
    """

    def __init__(self, review: Review, files: Sequence[FileMarks]) -> None:
        self._review = review
        self._changes: list[Change] = []
        self.warnings: list[str] = []

        sentences = []
        used_files: list[FileMarks] = []
        for name, file_layers in self._new_layers(files).items():
            sentences.append(self._join(name, file_layers))
            used_files += [file_layer.file for file_layer in file_layers]
        used_files = list(dict.fromkeys(used_files))
        self.summary = " ".join(sentences) or "Nothing new: the single files have no marks that are not here."

        self.edit: Edit | None = None
        if used_files:
            self._add_viewed(used_files)
            text = f"Take in the marks of {_counted(len(used_files), 'single file')}"
            self.edit = Edit(text, tuple(self._changes), self._new_history(used_files))

    def _new_layers(self, files: Sequence[FileMarks]) -> dict[str, list[_FileLayer]]:
        """Return the files' layers that have not been taken in as they are, by the layer that they join."""
        review = self._review
        taken_by_layer = [review.value(f"{_TAKEN} {layer.id}", {}) for layer in review.layers]
        all_tips = {tip for tips in taken_by_layer for tip in tips.values()}
        by_name: dict[str, list[_FileLayer]] = {}
        for file in files:
            for layer in file.version.state.layers.values():
                lineage = lineage_of(file.version.state, layer.id)
                ran_on_other_channels = layer.run and not file.renamed(layer.run.channels)
                if lineage is None or ran_on_other_channels:
                    continue
                if not (len(file.events(layer.id)) or layer.scored or layer.run):
                    continue

                # Earlier releases filed a layer under its file's place, which a new time line changes.
                old_key = digest(file.part.key, lineage.origin)
                is_unique = not is_of_format_1(lineage.tally)
                key = digest(lineage.origin) if is_unique else digest(file.part.signal, lineage.origin)
                tip = digest(sorted(lineage.tally.items()))
                taken_tips = [
                    tips[name] for tips in taken_by_layer for name in (key, old_key) if name in tips
                ]
                if tip not in taken_tips and not (is_unique and tip in all_tips):
                    name = self._target_name(file, layer, times_taken=len(taken_tips))
                    by_name.setdefault(name, []).append(_FileLayer(file, layer, key, tip))
        return by_name

    def _target_name(self, file: FileMarks, layer: Layer, times_taken: int) -> str:
        """Return the name of the time line's layer that a file's layer joins."""
        if times_taken:
            name = f"{layer.name} ({file.part.path.name}, edited since)"
            return name if times_taken == 1 else f"{name} {times_taken}"
        is_taken_by_run = any(ours.run and ours.name == layer.name for ours in self._review.layers)
        is_the_files_own = OWN_LAYER < layer.id < FIRST_FREE_LAYER
        if is_taken_by_run or is_the_files_own:
            return f"{layer.name} (single files)"
        return layer.name

    def _new_history(self, files: Sequence[FileMarks]) -> tuple[HistoryEntry, ...]:
        known = {(entry.time, entry.text, entry.source) for entry in self._review.history}
        entries = []
        for file in files:
            source = file.part.path.name
            for entry in file.version.history:
                if (entry.time, entry.text, source) not in known:
                    entries.append(replace(entry, source=source))
        return tuple(entries)

    def _add_viewed(self, files: Sequence[FileMarks]) -> None:
        viewed = list(self._review.viewed)
        for file in files:
            viewed += file.move.spans(file.version.state.values.get("viewed") or [])
        self._set("viewed", intervals.union(viewed).tolist())

    def _set(self, key: str, value: object) -> None:
        self._changes.append(ValueChange(key, self._review.value(key, None), value))

    def _join(self, name: str, file_layers: Sequence[_FileLayer]) -> str:
        """Add the files' layers to the layer of this name, and return a sentence that says what came."""
        review = self._review
        kind = file_layers[0].layer.kind
        before = next((layer for layer in review.layers if layer.name == name), None)
        layer = before or Layer(review.new_layer_id(), name, Kind.IMPORTED if kind == Kind.RUN else kind)
        tables = [source.file.events(source.layer.id) for source in file_layers]
        events = review.numbered(EventTable.concatenate(tables))

        scored_everywhere = before and not before.scored and len(review.events(before.id))
        has_spans = layer.scored or any(source.layer.scored or source.layer.run for source in file_layers)
        if has_spans and not scored_everywhere:
            spans = list(layer.scored)
            for source in file_layers:
                spans += source.file.looked_at(source.layer)
            layer = replace(layer, scored=frozen_spans(intervals.union(spans)))
        elif kind != Kind.HYPNOGRAM:
            self.warnings.append(f"{name} counts as scored everywhere. If it was not, set its scored spans.")

        self._changes.append(LayerChange(layer.id, before, layer))
        self._changes.append(EventChange(layer.id, EventTable.of(), events))
        taken_key = f"{_TAKEN} {layer.id}"
        self._set(taken_key, review.value(taken_key, {}) | {source.key: source.tip for source in file_layers})
        if not before and all(source.layer.run and not source.layer.scored for source in file_layers):
            self._set(f"{RAN_ON} {layer.id}", True)

        self._warn_of_marks_without_channel(name, file_layers, tables)
        event_count = _counted(len(events.without_deleted()), "event")
        return f"{name}: {event_count} from {_counted(len(file_layers), 'file')}."

    def _warn_of_marks_without_channel(
        self, name: str, file_layers: Sequence[_FileLayer], tables: Sequence[EventTable]
    ) -> None:
        """Warn of marks that may be another animal's, as their file is shared and they name no channel."""
        count = 0
        for source, events in zip(file_layers, tables, strict=True):
            if None in source.file.channels.values():
                count += int(events.without_deleted().channels.equals(()).sum())
        if count:
            self.warnings.append(
                f"{count:,} of the marks in {name} name no channel, and their files hold channels that this "
                "time line does not. Check that they are of this animal."
            )
