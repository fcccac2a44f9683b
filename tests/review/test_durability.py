"""No mark is lost, whatever happens to the process, the disk or the files."""

import errno
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.review import event_edits
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.storage.store import review_path
from tests.edf_files import noise_with_bursts, write_edf

EDITOR = """
import itertools, sys
from eegviewer import open_recording
from eegviewer.core.events import Event
from eegviewer.review import event_edits
from eegviewer.review.review import Review
review = Review(open_recording(sys.argv[1]))
for number in itertools.count(len(review.events(1))):
    review.do(event_edits.add(review, 1, Event(1, 1, str(number), note="x" * 2000)))
    print(number, flush=True)
"""


def mark(review, label):
    review.do(event_edits.add(review, OWN_LAYER, Event(1, 1, label)))


def labels(review):
    return sorted(label for layer in review.layers for label in review.events(layer.id).label.tolist())


def said(review):
    return " ".join([*review.store.messages, review.store.refusal, review.store.unsaved])


def test_a_killed_process_loses_no_completed_edit(path, reopen):
    random = np.random.default_rng(0)
    for _ in range(8):
        with subprocess.Popen(
            [sys.executable, "-c", EDITOR, path], stdout=subprocess.PIPE, text=True
        ) as editor:
            first = editor.stdout.readline()
            time.sleep(random.uniform(0, 0.15))
            editor.kill()
            completed = int((first + editor.stdout.read()).split()[-1])
        review = reopen()
        kept = sorted(map(int, labels(review)))
        assert kept in (list(range(completed + 1)), list(range(completed + 2)))
        assert not said(review).strip()
        review.close()


@contextmanager
def no_room():
    """The kernel refuses to let any file grow, as a full disk does."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_on_a_full_disk_edits_wait_in_memory_and_say_so(reopen):
    review = reopen()
    mark(review, "a")
    with no_room():
        mark(review, "b")
        mark(review, "c")
    assert "NOT saved" in review.store.unsaved
    review.flush()
    assert not review.store.unsaved
    assert labels(reopen()) == ["a", "b", "c"]


@contextmanager
def read_only(folder, monkeypatch):
    """By a refusal to create files there, because permissions do not bind root."""
    touch = Path.touch

    def refuse(self, *arguments, **options):
        if self.parent == folder.resolve():
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        touch(self, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "touch", refuse)
        yield


def test_in_a_read_only_folder_marks_go_to_the_users_and_come_back(path, reopen, monkeypatch, user_home):
    with read_only(path.parent, monkeypatch):
        review = reopen()
        mark(review, "a")
        assert f"safe in {user_home}" in said(review)
        review = reopen()
        mark(review, "b")
        review.close()
    assert not review_path(path).exists()
    assert labels(reopen()) == ["a", "b"]
    assert review_path(path).exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: b"junk" * 999,
        lambda b: b[:4096] + bytes(len(b) - 4096),
    ],
)
def test_a_damaged_review_is_kept_and_its_marks_restored(path, reopen, damage):
    review = reopen()
    mark(review, "a")
    review.close()
    broken = damage(review_path(path).read_bytes())
    review_path(path).write_bytes(broken)
    review = reopen()
    assert "damaged" in said(review)
    assert labels(review) == ["a"]
    assert [file.read_bytes() for file in path.parent.glob("*.damaged-*")] == [broken]


def test_a_newer_review_is_left_untouched(path, reopen):
    review = reopen()
    mark(review, "a")
    review.close()
    with closing(sqlite3.connect(review_path(path))) as database:
        database.execute("PRAGMA user_version = 99")
    before = review_path(path).read_bytes()
    review = reopen()
    with pytest.raises(EegViewerError, match="newer eegviewer"):
        mark(review, "b")
    review.close()
    assert review_path(path).read_bytes() == before


def test_two_computers_on_one_share_both_keep_their_marks(path, reopen, monkeypatch, tmp_path):
    ours = reopen()
    mark(ours, "first")
    with monkeypatch.context() as patch:
        patch.setenv("EEGVIEWER_HOME", str(tmp_path / "elsewhere"))
        with Review(open_recording(path)) as theirs:
            mark(theirs, "theirs")
    mark(ours, "ours")
    assert "changed by another" in said(ours)
    assert labels(ours) == labels(reopen()) == ["first", "first", "ours", "theirs"]


def test_a_review_deleted_while_open_is_written_again(path, reopen):
    review = reopen()
    mark(review, "a")
    review_path(path).unlink()
    mark(review, "b")
    assert labels(reopen()) == ["a", "b"]


def test_a_changed_recording_keeps_its_marks_with_a_warning(path, reopen):
    review = reopen()
    mark(review, "a")
    review.close()
    write_edf(path.with_name("new.edf"), noise_with_bursts(seconds=60), 200).replace(path)
    review = reopen()
    assert "has changed since it was reviewed (it lasted 120 s, now 60 s)" in said(review)
    assert labels(review) == ["a"]


def test_a_copy_opens_as_the_review(path, reopen, tmp_path, monkeypatch):
    review = reopen()
    mark(review, "a")
    review.save_copy(tmp_path / "copy.review")
    mark(review, "b")
    review.close()
    (tmp_path / "copy.review").replace(review_path(path))
    monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "elsewhere"))
    assert labels(reopen()) == ["a"]
