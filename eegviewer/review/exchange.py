"""Other versions of a review: other raters', earlier ones, and those that lie about unused."""

import secrets
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.review.changes import Edit, LayerChange
from eegviewer.review.lineage import descends, lineage_of, stamped, tip_of
from eegviewer.review.merging import Merge, has_marks_of
from eegviewer.review.review import Review
from eegviewer.review.state import FIRST_FREE_LAYER, HistoryEntry, Kind, Layer, State, Version, now
from eegviewer.review.storage.backups import CURRENT, SUFFIX, Generation, is_there, names_in
from eegviewer.review.storage.copies import LocalCopy, latest
from eegviewer.review.storage.database import DamagedReview, MissingReview, ReviewFile
from eegviewer.review.storage.identity import RECORDING, TIME_BASE
from eegviewer.review.storage.outputs import output_keys
from eegviewer.review.storage.store import review_path

_ANSWERED = "answered_offers"


def read_version(review: Review, path: Path) -> Version:
    """A review file of the same recording, in today's times. It is only read."""
    try:
        version = review.store.copies.read(ReviewFile(path))
    except DamagedReview as error:
        raise EegViewerError(f"{path} is no review file, or it is damaged.") from error
    except MissingReview as error:
        raise EegViewerError(f"{path}: No such file.") from error
    marked = version.state.values.get(RECORDING)
    if version.history and not review.identity.matches(version.state):
        length = f" It lasts {marked['duration']:g} s, and this one {review.duration:g} s." if marked else ""
        raise EegViewerError(
            f"{path.name} is the review of another recording, not of {review.store.recording.name}.{length}"
        )
    return version


def source_name(review: Review, path: Path) -> str:
    """What tells a review file from ours: the rest of its name, or else its folder."""
    recording = review.store.recording
    rest = path.name.partition(SUFFIX)[0].replace(recording.name, "").removesuffix(recording.suffix)
    return rest.removeprefix(recording.stem).strip(" .-_()") or path.resolve().parent.name or "other"


def fetch_outputs(review: Review, version: Version, progress: Progress = silent) -> None:
    """Copy the outputs of another file's runs into ours, before its layers. May be called from any thread."""
    review.require_writable()
    for key in output_keys(version.state) - output_keys(review.state):
        packed = b""
        with suppress(EegViewerError):
            packed = ReviewFile(version.path).read_output(key) if version.path else b""
        if packed:
            review.store.keep_output(key, packed, progress)


def as_edit(merge: Merge, text: str) -> Edit | None:
    """One step of undo; None if the merge brings nothing."""
    return Edit(text, tuple(merge.changes), tuple(merge.entries), activates=False) if merge.changes else None


@dataclass(frozen=True, eq=False)
class Offer:
    """Marks of this recording that the review lacks. Nothing is done with them unasked."""

    version: Version
    text: str
    source: str
    own: bool
    """They are to take the place of a review that is missing, rather than stand beside it."""
    of_a_copy: bool = False
    """They belong to another copy of the recording, which is still where it was."""

    @property
    def token(self) -> str:
        return tip_of(self.version)


def describe_version(version: Version) -> str:
    count = sum(len(events.without_deleted()) for events in version.state.events.values())
    last = max(version.history, key=lambda entry: entry.time)
    return f"{count:,} event{'s' * (count != 1)}, last edited by {last.author} on {last.time[:16].replace('T', ' ')}"


def _stray_reviews(review: Review) -> Iterator[Path]:
    """Review files in the recording's folder that belong to no recording there by their name."""
    folder = review.store.recording.parent
    names = set(names_in(folder))
    for name in sorted(names):
        stray = name.endswith(SUFFIX) and not name.startswith(".") and name.removesuffix(SUFFIX) not in names
        # One that was set aside while it was still being copied is whole by now.
        if stray or f"{SUFFIX}.damaged-" in name:
            yield folder / name


def _candidates(review: Review, missing: bool) -> Iterator[tuple[LocalCopy, Offer]]:
    store, copies = review.store, review.store.copies
    for path in filter(copies.is_of_recording, _stray_reviews(review)):
        if copy := copies.at(path):
            text = f"{path.name}, beside the recording, has marks that are not here"
            yield copy, Offer(copy.version, text, source_name(review, path), missing)
    kept = [copy for copy in store.unapplied if missing or copy.away or copy.left_behind]
    if missing:
        old = filter(copies.is_of_recording, copies.backups.old_copies_elsewhere("backup"))
        kept += filter(None, map(copies.at, old))
    for copy in kept:
        elsewhere = copy.recording not in (None, store.recording)
        text = "There is no review beside the recording. " * missing
        text += "This computer has marks made on this recording" + f" as {copy.recording}" * elsewhere
        yield (
            copy,
            Offer(
                version=copy.version,
                text=text,
                source="this computer",
                own=missing,
                of_a_copy=elsewhere and not copy.left_behind,
            ),
        )


def offers(review: Review) -> list[Offer]:
    """Conflicted copies and renamed reviews beside the recording, and this computer's copies. Reads files."""
    ours, results = review.version, []
    found = dict(_candidates(review, missing=not ours.history))
    for copy in latest(found):
        offer, trial = found[copy], Merge(ours)
        if not descends(ours, copy.version) and offer.token not in review.value(_ANSWERED, []):
            trial.take(copy.version, offer.source)
            if trial.changes or offer.own:
                results.append(replace(offer, text=f"{offer.text} ({describe_version(copy.version)})."))
    return results


def unoffered(review: Review) -> list[str]:
    """Warnings in the place of offers, where there is no window to make them."""
    if any(layer.blind for layer in review.layers):
        return []
    found = [offer for offer in offers(review) if not offer.of_a_copy]
    return [f"{offer.text} Open the recording in the window to take them in." for offer in found]


def answer(review: Review, offer: Offer) -> None:
    """Do not make this offer again."""
    review.note(_ANSWERED, [*review.value(_ANSWERED, []), offer.token])


def earlier_versions(review: Review) -> list[Generation]:
    """This computer's backups of the recording, wherever it was opened; newest first, each version once."""
    backups, copies = review.store.backups, review.store.copies
    here, elsewhere = backups.folders()
    found = [generation for folder in (*here, *elsewhere) for generation in backups.generations(folder)]
    loose = [folder / CURRENT for folder in (*here, *elsewhere) if folder != backups.folder]
    loose += [copy.version.path for copy in review.store.unapplied if copy.version.path]
    loose += [backups.old_copy("spare"), backups.old_copy("backup")]
    loose += filter(
        copies.is_of_recording,
        (*backups.old_copies_elsewhere("spare"), *backups.old_copies_elsewhere("backup")),
    )
    for path in loose:
        with suppress(OSError):
            if copy := copies.at(path):
                tip = tip_of(copy.version)
                found.append(Generation(datetime.fromtimestamp(path.stat().st_mtime), path, tip))
    first_seen = {generation.tip: generation for generation in sorted(found, reverse=True)}
    return sorted(first_seen.values(), reverse=True)


def read_earlier(review: Review, generation: Generation) -> Version:
    """Unlike `read_version`, it takes one of the recording as it was before a change."""
    return review.store.copies.read(ReviewFile(generation.path))


def edited_layers(version: Version) -> list[Layer]:
    return [layer for layer in version.state.layers.values() if lineage_of(version.state, layer.id)]


def lacking_layers(review: Review, version: Version) -> set[int]:
    """Those of its layers that the review does not have as they are there."""
    ours, theirs = review.state, version.state
    return {
        layer.id
        for layer in edited_layers(version)
        if not any(has_marks_of(ours, key, theirs, layer.id) for key in ours.layers)
    }


def waiting_rater(version: Version) -> str:
    """Whom `write_blank` made it for, if they have not started."""
    blind = [layer.name for layer in version.state.layers.values() if layer.blind]
    return blind[0] if blind and len(version.history) == 1 and len(version.state.layers) == 1 else ""


def write_blank(review: Review, path: Path, rater: str, scored: Collection[tuple[float, float]] = ()) -> None:
    """A review with no marks, baseline or history, in which `rater` is scoring blind."""
    if path.resolve() == review_path(review.store.recording):
        raise EegViewerError(f"{path.name} is your own review. Choose another folder for the other rater's.")
    if is_there(path, in_doubt=True):
        raise EegViewerError(f"{path} is there already and may hold marks. Choose another folder or name.")
    if not (rater := rater.strip()):
        raise EegViewerError("Give the rater's name.")
    layer = Layer(FIRST_FREE_LAYER, rater, Kind.RATER, scored=tuple(scored), blind=True)
    values = {RECORDING: review.identity.fingerprint, TIME_BASE: review.identity.time_base}
    edit = Edit(f"Prepare blind scoring for {rater}", (LayerChange(layer.id, None, layer),))
    state = State({layer.id: layer}, {layer.id: EventTable.of()}, values | {"active_layer": layer.id})
    state = stamped(state, edit, {secrets.token_hex(6): 1}, rater)
    ReviewFile(path).create(Version(state, (HistoryEntry(now(), review.author, edit.text),)))
