"""Taking the marks made on a time line's single files into its own review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.recording import Part
from eegviewer.review.changes import Change, Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.lineage import digest, lineage_of
from eegviewer.review.review import Review
from eegviewer.review.state import FIRST_FREE_LAYER, OWN_LAYER, Kind, Layer, Spans, Version, frozen_spans
from eegviewer.review.storage.retiming import TimeShift

_TAKEN = "taken_files"
"""A layer's value: which version of which file's layer it has taken in."""
RAN_ON = "ran_on_files"
"""A layer's value: its scored spans only say in which files a detector ran."""


@dataclass(frozen=True, eq=False)
class FileMarks:
    part: Part
    version: Version
    channels: Mapping[str, str | None]
    """The time line's name for each of the file's channels; None for those that it leaves out."""

    def renamed(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of these channels, or pairs such as `A-B`, that lie on the time line."""
        found = []
        for name in names:
            ends = [(name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "-"]
            pairs = [(a, b) for a, b in ends if a in self.channels]
            if name in self.channels:
                found.append(self.channels[name])
            elif pairs and (first := self.channels[pairs[0][0]]):
                found.append(f"{first}-{self.channels.get(pairs[0][1]) or pairs[0][1]}")
        return tuple(filter(None, found))

    def events(self, layer: int) -> EventTable:
        events = self.version.state.events[layer]
        events = events.take(events.channels.map(lambda names: not names or bool(self.renamed(names))))
        channels = Categories(events.channels.codes, tuple(map(self.renamed, events.channels.values)))
        return self.move.events(replace(events, channels=Categories.concatenate([channels])))

    @property
    def move(self) -> TimeShift:
        return TimeShift([(0.0, self.part.onset)])

    def looked_at(self, layer: Layer) -> Spans:
        spans = layer.scored or (layer.run and layer.run.covered) or [(0.0, self.part.duration)]
        return self.move.spans(spans)


@dataclass(frozen=True, eq=False)
class _Piece:
    file: FileMarks
    layer: Layer
    key: str
    tip: str


class SingleFileImport:
    """Layers of one name, from all the files, join the time line's layer of that name."""

    def __init__(self, review: Review, files: Sequence[FileMarks]) -> None:
        self._review = review
        self._changes: list[Change] = []
        self.warnings: list[str] = []
        groups = self._new_pieces(files)
        lines = [self._join(name, pieces) for name, pieces in groups.items()]
        self.summary = " ".join(lines) or "Nothing new: the single files have no marks that are not here."
        used = list(dict.fromkeys(piece.file for pieces in groups.values() for piece in pieces))
        known = {(entry.time, entry.text, entry.source) for entry in review.history}
        entries = [
            replace(entry, source=file.part.path.name) for file in used for entry in file.version.history
        ]
        entries = [entry for entry in entries if (entry.time, entry.text, entry.source) not in known]
        viewed = [
            span for file in used for span in file.move.spans(file.version.state.values.get("viewed") or [])
        ]
        self._set("viewed", intervals.union([*review.viewed, *viewed]).tolist())
        text = f"Take in the marks of {len(used):,} single file{'s' * (len(used) != 1)}"
        self.edit = Edit(text, tuple(self._changes), tuple(entries)) if used else None

    def _new_pieces(self, files: Sequence[FileMarks]) -> dict[str, list[_Piece]]:
        review, groups = self._review, dict[str, list[_Piece]]()
        taken = [review.value(f"{_TAKEN} {layer.id}", {}) for layer in review.layers]
        runs = {layer.name for layer in review.layers if layer.run}
        for file in files:
            for layer in file.version.state.layers.values():
                lineage = lineage_of(file.version.state, layer.id)
                if not lineage or (layer.run and not file.renamed(layer.run.channels)):
                    continue
                if not (len(file.events(layer.id)) or layer.scored or layer.run):
                    continue
                key = digest(file.part.key, lineage.origin)
                tip = digest(sorted(lineage.tally.items()))
                earlier = [tips[key] for tips in taken if key in tips]
                if tip in earlier:
                    continue
                name = layer.name
                if earlier:
                    name = f"{name} ({file.part.path.name}, edited since)"
                    name += f" {len(earlier)}" * (len(earlier) > 1)
                elif name in runs or OWN_LAYER < layer.id < FIRST_FREE_LAYER:
                    name = f"{name} (single files)"
                groups.setdefault(name, []).append(_Piece(file, layer, key, tip))
        return groups

    def _set(self, key: str, value: object) -> None:
        self._changes.append(ValueChange(key, self._review.value(key, None), value))

    def _join(self, name: str, pieces: Sequence[_Piece]) -> str:
        review, kind = self._review, pieces[0].layer.kind
        before = next((layer for layer in review.layers if layer.name == name), None)
        layer = before or Layer(review.new_layer_id(), name, Kind.IMPORTED if kind == Kind.RUN else kind)
        tables = [piece.file.events(piece.layer.id) for piece in pieces]
        events = review.numbered(EventTable.concatenate(tables))
        everywhere = before and not before.scored and len(review.events(before.id))
        if not everywhere and (layer.scored or any(p.layer.scored or p.layer.run for p in pieces)):
            spans = [span for piece in pieces for span in piece.file.looked_at(piece.layer)]
            layer = replace(layer, scored=frozen_spans(intervals.union([*layer.scored, *spans])))
        elif kind != Kind.HYPNOGRAM:
            self.warnings.append(f"{name} counts as scored everywhere. If it was not, set its scored spans.")
        self._changes += LayerChange(layer.id, before, layer), EventChange(layer.id, EventTable.of(), events)
        self._set(
            f"{_TAKEN} {layer.id}", review.value(f"{_TAKEN} {layer.id}", {}) | {p.key: p.tip for p in pieces}
        )
        if not before and all(piece.layer.run and not piece.layer.scored for piece in pieces):
            self._set(f"{RAN_ON} {layer.id}", True)
        shared = [t for p, t in zip(pieces, tables, strict=True) if None in p.file.channels.values()]
        if unplaced := sum(int(t.without_deleted().channels.equals(()).sum()) for t in shared):
            self.warnings.append(
                f"{unplaced:,} of the marks in {name} name no channel, and their files hold channels that this "
                "time line does not. Check that they are of this animal."
            )
        count = len(events.without_deleted())
        return f"{name}: {count:,} event{'s' * (count != 1)} from {len(pieces):,} file{'s' * (len(pieces) != 1)}."
