"""What happens to files in a lab, and two computers that go through it."""

import errno
import os
import random
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from eegviewer.core.events import Event, EventTable
from eegviewer.jobs.merge import plan_merge
from eegviewer.review import event_edits, exchange, layer_edits
from eegviewer.review.state import Kind
from eegviewer.review.storage.store import review_path
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import opened


@contextmanager
def failing(folder, code=errno.ESTALE, only=("stat", "touch", "open")):
    """These calls fail for whatever lies in the folder. Permissions would not bind root."""

    def refusing(name):
        real = getattr(Path, name)

        def call(self, *arguments, **options):
            if str(self).startswith(f"{folder}{os.sep}"):
                raise OSError(code, os.strerror(code), str(self))
            return real(self, *arguments, **options)

        return call

    with patch.multiple(Path, **{name: refusing(name) for name in only}):
        yield


def read_only(folder):
    """Holds for a folder that has no review yet."""
    return failing(folder, errno.EROFS, ["touch"])


def labels_in(state):
    return {label for events in state.events.values() for label in events.without_deleted().label.tolist()}


class Lab:
    """Two computers and one shared folder. Every mark has a label of its own."""

    def __init__(self, root, seed, *, takes_offers):
        self.root, self.random, self.takes_offers = root, random.Random(seed), takes_offers
        (root / "share").mkdir()
        self.path = write_edf(root / "share" / "rat.edf", noise_with_bursts(seconds=10, bursts=()), 200)
        self.reviews, self.made, self.deleted = {}, {"ann": set(), "bob": set()}, set()
        self.old_copies, self.log = [], []

    def at(self, who):
        return patch.dict(os.environ, EEGVIEWER_HOME=str(self.root / who))

    def review(self, who):
        if who not in self.reviews:
            with self.at(who):
                review = self.reviews[who] = opened(self.path, who)
            for offer in exchange.offers(review) if self.takes_offers else ():
                if edit := plan_merge(review, [(offer.version, offer.source)], stands_in=offer.own).edit:
                    review.do(edit)
        return self.reviews[who]

    def run(self, steps):
        edits = [self.mark] * 6 + [self.delete, self.new_layer, self.mark_in_an_outage, self.retry]
        accidents = [self.close, self.close, self.crash, self.remove, self.damage, self.note_a_copy]
        accidents += [self.put_back_a_copy, self.conflict, self.rename_folder, self.rename_recording]
        for _ in range(steps):
            act, who = self.random.choice(edits + accidents), self.random.choice(["ann", "bob"])
            self.log.append(f"{who} {act.__name__}")
            act(who)
        for who in self.made:
            self.crash(who)

    def mark(self, who):
        review, label = self.review(who), f"{who} {len(self.log)}"
        layer = self.random.choice(review.layers).id
        review.do(event_edits.add(review, layer, Event(self.random.uniform(0, 9), 1, label)))
        assert not review.store.unsaved
        self.made[who].add(label)

    def delete(self, who):
        review = self.review(who)
        if len(events := review.events(layer := self.random.choice(review.layers).id)):
            review.do(event_edits.delete(review, layer, events.id[:1]))
            self.deleted.add(events.label[0])

    def new_layer(self, who):
        review = self.review(who)
        review.do(layer_edits.add_layer(review, who, Kind.RATER, EventTable.of()))

    def mark_in_an_outage(self, who):
        self.review(who)
        with failing(self.path.parent, self.random.choice([errno.ESTALE, errno.EACCES, errno.EIO])):
            self.mark(who)

    def retry(self, who):
        self.review(who).flush()

    def close(self, who):
        if review := self.reviews.pop(who, None):
            review.close()

    def crash(self, who):
        if review := self.reviews.pop(who, None):
            review.store.refusal = "Killed."
            review.close()

    def remove(self, who):
        review_path(self.path).unlink(missing_ok=True)

    def damage(self, who):
        review_path(self.path).write_bytes(b"junk" * 999)

    def note_a_copy(self, who):
        with suppress(FileNotFoundError):
            self.old_copies.append(review_path(self.path).read_bytes())

    def put_back_a_copy(self, who):
        if self.old_copies:
            review_path(self.path).write_bytes(self.random.choice(self.old_copies))

    def conflict(self, who):
        with suppress(FileNotFoundError):
            name = f"{self.path.name} ({who}'s conflicted copy {len(self.log)}).review"
            shutil.move(review_path(self.path), self.path.with_name(name))
        self.put_back_a_copy(who)

    def rename_folder(self, who):
        self.path = self.path.parent.rename(self.root / f"share {len(self.log)}") / self.path.name

    def rename_recording(self, who):
        self.path = self.path.rename(self.path.with_name(f"rat {len(self.log)}.edf"))
