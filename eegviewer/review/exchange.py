"""Other versions of a review: other raters', earlier ones, and those that lie about unused."""

import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.review.changes import Edit, LayerChange
from eegviewer.review.lineage import descends, lineage_of, stamped, tip_of
from eegviewer.review.merging import Merge, has_marks_of
from eegviewer.review.review import Review
from eegviewer.review.state import FIRST_FREE_LAYER, HistoryEntry, Kind, Layer, State, Version, now
from eegviewer.review.storage.backups import CURRENT, SUFFIX, Generation, is_there, names_in
from eegviewer.review.storage.copies import LocalCopies, LocalCopy, latest
from eegviewer.review.storage.database import DamagedReview, MissingReview, ReviewFile
from eegviewer.review.storage.identity import RECORDING, TIME_BASE, RecordingIdentity, predates_prints
from eegviewer.review.storage.outputs import output_keys
from eegviewer.review.storage.store import review_path

_ANSWERED = "answered_offers"


def needs_own_recording(path: Path) -> bool:
    """Return whether a review file is from a release that did not say enough about its recording's signal."""
    with suppress(EegViewerError):
        return predates_prints(ReviewFile(path).fact(RECORDING) or {})
    return False


def _read_with(own_recording: Recording, path: Path) -> Version | None:
    """Return a review with all that its own recording tells; None if that is not the one that was reviewed."""
    assert own_recording.path
    identity = RecordingIdentity(own_recording, own_recording.path)
    version = LocalCopies(own_recording.path, identity).read(ReviewFile(path))
    if not identity.matches(version.state):
        return None
    stored = version.state.values[RECORDING]
    fingerprint = identity.fingerprint | {"duration": stored["duration"]}
    return replace(
        version, state=replace(version.state, values={**version.state.values, RECORDING: fingerprint})
    )


def read_version(review: Review, path: Path, own_recording: Recording | None = None) -> Version:
    """Return what another review file of the same recording holds, in today's times. It is only read.

    `own_recording` is the one that lies beside it, for a review that `needs_own_recording`.
    """
    try:
        if own_recording and (version := _read_with(own_recording, path)):
            version = review.identity.brought_up_to_date(version)
        else:
            version = review.store.copies.read(ReviewFile(path))
    except DamagedReview as error:
        raise EegViewerError(f"{path} is no review file, or it is damaged.") from error
    except MissingReview as error:
        raise EegViewerError(f"{path}: No such file.") from error

    if version.history and not review.identity.matches(version.state):
        message = f"{path.name} is the review of another recording, not of {review.store.recording.name}."
        fingerprint = version.state.values.get(RECORDING)
        if fingerprint and fingerprint["duration"] == review.duration:
            message += " It lasts as long, but has another signal or other channels."
        elif fingerprint:
            message += f" It lasts {fingerprint['duration']:g} s, and this one {review.duration:g} s."
        raise EegViewerError(message)
    return version


def source_name(review: Review, path: Path) -> str:
    """Return the words that tell a review file from ours: the rest of its name, or else its folder."""
    recording = review.store.recording
    rest = path.name.partition(SUFFIX)[0]
    rest = rest.replace(recording.name, "").removesuffix(recording.suffix)
    rest = rest.removeprefix(recording.stem).strip(" .-_()")
    return rest or path.resolve().parent.name or "other"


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
    """Return a merge as one step of undo; None if it brings nothing."""
    if not merge.changes:
        return None
    return Edit(text, tuple(merge.changes), tuple(merge.entries), activates=False)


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
        """A short name of the offered version, by which an answer is remembered."""
        return tip_of(self.version)


def describe_version(version: Version) -> str:
    """Return a phrase that says how many events a version has, and who last edited it and when."""
    count = sum(len(events.without_deleted()) for events in version.state.events.values())
    noun = "event" if count == 1 else "events"
    last = max(version.history, key=lambda entry: entry.time)
    date_and_minute = last.time[: len("2024-03-04T08:00")].replace("T", " ")
    return f"{count:,} {noun}, last edited by {last.author} on {date_and_minute}"


def _stray_reviews(review: Review) -> Iterator[Path]:
    """Yield the review files in the recording's folder that belong to no recording there by their name."""
    folder = review.store.recording.parent
    names = set(names_in(folder))
    for name in sorted(names):
        is_review = name.endswith(SUFFIX) and not name.startswith(".")
        has_recording = name.removesuffix(SUFFIX) in names
        # One that was set aside while it was still being copied is whole by now.
        was_set_aside = f"{SUFFIX}.damaged-" in name
        if (is_review and not has_recording) or was_set_aside:
            yield folder / name


def _copies_at(review: Review, paths: Iterable[Path]) -> Iterator[tuple[Path, LocalCopy]]:
    """Yield those of these files that are readable reviews of this recording, each with its content."""
    copies = review.store.copies
    for path in paths:
        if copies.is_of_recording(path) and (copy := copies.at(path)):
            yield path, copy


def _candidates(review: Review, missing: bool) -> dict[LocalCopy, Offer]:
    """Return an offer for each copy that might have marks. `missing` says that the review has no history."""
    store = review.store
    candidates = {}
    for path, copy in _copies_at(review, _stray_reviews(review)):
        text = f"{path.name}, beside the recording, has marks that are not here"
        candidates[copy] = Offer(copy.version, text, source_name(review, path), own=missing)

    local_copies = [copy for copy in store.unapplied if missing or copy.away or copy.left_behind]
    if missing:
        old_backups = store.copies.backups.old_copies_elsewhere("backup")
        local_copies += [copy for _, copy in _copies_at(review, old_backups)]
    for copy in local_copies:
        text = "This computer has marks made on this recording"
        if missing:
            text = f"There is no review beside the recording. {text}"
        elsewhere = copy.recording not in (None, store.recording)
        if elsewhere:
            text += f" as {copy.recording}"
        candidates[copy] = Offer(
            version=copy.version,
            text=text,
            source="this computer",
            own=missing,
            of_a_copy=elsewhere and not copy.left_behind,
        )
    return candidates


def offers(review: Review) -> list[Offer]:
    """Return the unanswered offers of marks that the review lacks. This reads files.

    They come from conflicted copies and renamed reviews beside the recording, and from this computer's copies.
    """
    ours = review.version
    candidates = _candidates(review, missing=not ours.history)
    open_offers = []
    for copy in latest(candidates):
        offer = candidates[copy]
        if descends(ours, copy.version) or offer.token in review.value(_ANSWERED, []):
            continue
        trial = Merge(ours)
        trial.take(copy.version, offer.source)
        if trial.changes or offer.own:
            open_offers.append(replace(offer, text=f"{offer.text} ({describe_version(copy.version)})."))
    return open_offers


def unoffered(review: Review) -> list[str]:
    """Return warnings in the place of offers, for where there is no window to make them."""
    if review.blind:
        return []
    advice = "Open the recording in the window to take them in."
    return [f"{offer.text} {advice}" for offer in offers(review) if not offer.of_a_copy]


def answer(review: Review, offer: Offer) -> None:
    """Note that the user has answered an offer, so that it is not made again."""
    review.note(_ANSWERED, [*review.value(_ANSWERED, []), offer.token])


def _loose_copies(review: Review, folders: Iterable[Path]) -> list[Path]:
    """Return where this computer may have copies of the review that are not dated backups."""
    backups = review.store.backups
    paths = [folder / CURRENT for folder in folders if folder != backups.folder]
    paths += [copy.version.path for copy in review.store.unapplied if copy.version.path]
    paths += [backups.old_copy("spare"), backups.old_copy("backup")]
    for kind in ("spare", "backup"):
        paths += filter(review.store.copies.is_of_recording, backups.old_copies_elsewhere(kind))
    return paths


def earlier_versions(review: Review) -> list[Generation]:
    """Return this computer's backups of the recording, wherever it was opened; newest first, each once."""
    backups = review.store.backups
    here, elsewhere = backups.folders()
    folders = [*here, *elsewhere]
    generations: list[Generation] = []
    for folder in folders:
        generations += backups.generations(folder)

    for path in _loose_copies(review, folders):
        with suppress(OSError):
            if copy := review.store.copies.at(path):
                saved_at = datetime.fromtimestamp(path.stat().st_mtime)
                generations.append(Generation(saved_at, path, tip_of(copy.version)))

    # The oldest copy of a version comes last, and so is the one that stays.
    first_seen = {generation.tip: generation for generation in sorted(generations, reverse=True)}
    # In the review's own folder the numbers give the order, even if the clock has gone back.
    by_time = sorted(first_seen.values(), reverse=True)
    numbered = [
        generation for generation in by_time if generation.number and generation.path.parent == backups.folder
    ]
    in_order_made = iter(sorted(numbered, key=attrgetter("number"), reverse=True))
    return [next(in_order_made) if generation in numbered else generation for generation in by_time]


def read_earlier(review: Review, generation: Generation) -> Version:
    """Return what a backup holds. Unlike `read_version`, it takes one made before the recording changed."""
    return review.store.copies.read(ReviewFile(generation.path))


def edited_layers(version: Version) -> list[Layer]:
    """Return the layers that someone has worked on, which the file's untouched annotations are not."""
    return [layer for layer in version.state.layers.values() if lineage_of(version.state, layer.id)]


def lacking_layers(review: Review, version: Version) -> set[int]:
    """Return the numbers of a version's layers that the review does not have as they are there."""
    our_state = review.state
    their_state = version.state
    return {
        layer.id
        for layer in edited_layers(version)
        if not any(has_marks_of(our_state, key, their_state, layer.id) for key in our_state.layers)
    }


def waiting_rater(version: Version) -> str:
    """Return the rater whom `write_blank` made this review for, if they have not started; else nothing."""
    layers = list(version.state.layers.values())
    if len(version.history) == 1 and len(layers) == 1 and layers[0].blind:
        return layers[0].name
    return ""


def write_blank(review: Review, path: Path, rater: str, scored: Collection[tuple[float, float]] = ()) -> None:
    """Write a review with no marks, baseline or history, in which `rater` is scoring blind.

    `scored` are the (start, stop) seconds that they are to score; by default everything.
    """
    if path.resolve() == review_path(review.store.recording):
        raise EegViewerError(f"{path.name} is your own review. Choose another folder for the other rater's.")
    if is_there(path, in_doubt=True):
        raise EegViewerError(f"{path} is there already and may hold marks. Choose another folder or name.")
    rater = rater.strip()
    if not rater:
        raise EegViewerError("Give the rater's name.")

    layer = Layer(FIRST_FREE_LAYER, rater, Kind.RATER, scored=tuple(scored), blind=True)
    values = {RECORDING: review.identity.fingerprint, TIME_BASE: review.identity.time_base}
    edit = Edit(f"Prepare blind scoring for {rater}", (LayerChange(layer.id, None, layer),))
    state = State({layer.id: layer}, {layer.id: EventTable.of()}, values | {"active_layer": layer.id})
    state = stamped(state, edit, {secrets.token_hex(6): 1}, rater)
    ReviewFile(path).create(Version(state, (HistoryEntry(now(), review.author, edit.text),)))
