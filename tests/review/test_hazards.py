"""Stale journals, archive bombs, clocks that go back, dropped shares, moved videos and replaced files."""

import io
import os
import shutil
import sqlite3
import tracemalloc
import zipfile
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import eegviewer
from eegviewer import EegViewerError, open_recording
from eegviewer.core.events import Event, EventTable
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.video.links import Footage, link_videos
from eegviewer.review import exchange, layer_edits
from eegviewer.review.review import OWN_LAYER
from eegviewer.review.state import Kind
from eegviewer.review.storage import backups, codec, database
from eegviewer.review.storage.database import DamagedReview, ReviewFile
from eegviewer.review.storage.store import review_path
from tests.accidents import failing
from tests.reviews import add_marks, onsets, opened
from tests.timelines import NOON, after, joined, write_file


def add_layer(review, name):
    review.do(layer_edits.add_layer(review, name, Kind.RATER, EventTable.of([Event(5, 1, name)])))


def journal_of_adding(review, name):
    """Add a layer, and return the journal as a sync tool would have found it during that save."""
    path = review_path(review.store.recording)
    before = path.read_bytes()
    add_layer(review, name)
    now = path.read_bytes()
    size = 16384
    pages = {at // size + 1: before[at : at + size] for at in range(0, len(before), size)}
    changed = {
        number: page for number, page in pages.items() if page != now[(number - 1) * size : number * size]
    }
    numbers = (len(changed), 0, len(pages), 512, size)
    journal = (bytes.fromhex("d9d505f920a163d7") + b"".join(one.to_bytes(4) for one in numbers)).ljust(
        512, b"\0"
    )
    for number, page in changed.items():
        journal += number.to_bytes(4) + page + sum(page[size - 200 : 0 : -200]).to_bytes(4)
    return journal


@pytest.mark.parametrize("later_layers", [[], ["third", "fourth"]])
def test_a_stale_journal_undoes_nothing(path, tmp_path, monkeypatch, later_layers):
    with opened(path) as review:
        add_layer(review, "first")
        journal = journal_of_adding(review, "second")
        for name in later_layers:
            add_layer(review, name)
    Path(f"{review_path(path)}-journal").write_bytes(journal)
    monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "another computer"))
    with opened(path) as review:
        assert list(onsets(review)) == ["first", "second", *later_layers]
        # The journal of the very last save is what an ordinary crash leaves.
        assert ("would have undone finished work" in "".join(review.store.messages)) == bool(later_layers)
    assert not Path(f"{review_path(path)}-journal").exists()


def test_the_journal_of_a_save_that_was_cut_short_still_takes_it_back(path, tmp_path, monkeypatch):
    with opened(path) as review:
        add_layer(review, "first")
        before = review_path(path).read_bytes()
        journal = journal_of_adding(review, "second")
        half_written = review_path(path).read_bytes()[: 4 * 16384] + before[4 * 16384 :]
    review_path(path).write_bytes(half_written)
    Path(f"{review_path(path)}-journal").write_bytes(journal)
    monkeypatch.setenv("EEGVIEWER_HOME", str(tmp_path / "another computer"))
    with opened(path) as review:
        assert [layer.name for layer in review.layers] == ["My marks", "first"]
    assert database.is_readable(review_path(path))


@pytest.mark.parametrize("member", ["tree", "0"])
def test_an_archive_bomb_is_refused_before_it_is_unpacked(path, member):
    with opened(path) as review:
        add_marks(review, (1, 2))
    bomb = io.BytesIO()
    with (
        zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open(f"{member}.npy", "w") as file,
    ):
        np.lib.format.write_array(file, np.zeros(40 << 20, np.uint8))
    with closing(sqlite3.connect(review_path(path))) as db, db:
        db.execute("UPDATE snapshots SET npz = ?", [bomb.getvalue()])
    tracemalloc.start()
    try:
        with pytest.raises(DamagedReview, match="would unpack to far more"):
            ReviewFile(review_path(path)).load()
        with pytest.raises(ValueError, match="would unpack to far more"):
            codec.unpack_output(bomb.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 5 << 20
    finally:
        tracemalloc.stop()


def test_backups_made_after_the_clock_went_back_are_kept_and_listed_first(path):
    for start in range(backups.LAST_FEW + 1):
        with opened(path) as review:
            add_marks(review, (start, start + 1))

    class LastYear(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - timedelta(days=365)

    with patch.object(backups, "datetime", LastYear):
        for start in (50, 60):
            with opened(path) as review:
                add_marks(review, (start, start + 1))
    versions = [exchange.read_earlier(review, one) for one in exchange.earlier_versions(review)]
    assert [version.state.events[OWN_LAYER].onset[-1] for version in versions[:3]] == [
        60,
        50,
        backups.LAST_FEW,
    ]


def test_a_script_gets_our_error_for_a_renamed_folder_or_a_dropped_share(path):
    review = eegviewer.open_review(open_recording(path))
    with failing(path.parent), pytest.raises(EegViewerError, match="Stale file handle"):
        review.add_layer("mine", [Event(1, 1, "spike")])
    path.parent.rename(path.parent.with_name("renamed"))
    with pytest.raises(EegViewerError, match="If it has been moved"):
        review.add_layer("mine", [Event(1, 1, "spike")])


def test_videos_that_are_named_by_day_and_time_keep_their_own_starts_when_moved(tmp_path):
    recording = open_recording(write_file(tmp_path / "rat.edf", NOON, 1))
    for day in ("2024-06-03", "2024-06-04", "2024-06-05"):
        (tmp_path / "old" / day).mkdir(parents=True)
        (tmp_path / "old" / day / "12-00-10.mp4").touch()
    with patch("eegviewer.jobs.video.links.VideoReader") as reader:
        video = reader.return_value.__enter__.return_value
        video.duration.return_value = 30.0
        video.metadata = {}
        footage, _ = link_videos(recording, [tmp_path / "old"], Footage())
        footage = footage.matched(footage.links[0], 1.0, 12.0)
        new = (tmp_path / "old").rename(tmp_path / "new")
        (new / "2024-06-05").rename(new / "2024-06-06")
        footage, _ = link_videos(recording, [new], footage)
    found = {
        link.path.parent.name: (link.start, link.matches) for link in footage.links if link.path.exists()
    }
    assert found == {
        "2024-06-03": (10, ((1.0, 12.0),)),
        "2024-06-04": (86410, ()),
        "2024-06-06": (3 * 86400 + 10, ()),
    }


@pytest.mark.parametrize("as_timeline", [False, True])
def test_a_batchs_result_is_not_taken_for_that_of_a_file_of_the_same_size_and_date(
    cli, tmp_path, as_timeline
):
    files = [write_file(tmp_path / f"{row}.edf", after(60 * row), row) for row in (0, 1)]
    path = joined(tmp_path / "rat.timeline", *files) if as_timeline else files[1]
    command = (
        "batch",
        path,
        "--detector",
        "band-power",
        "--baseline",
        0,
        50,
        "--jobs",
        1,
        "-o",
        tmp_path / "out",
    )
    assert cli(*command).status == 0
    record = Results(tmp_path / "out").record(path.stem)
    assert record.fits(open_recording(path))

    status = files[1].stat()
    write_file(files[1], after(60), 99)
    os.utime(files[1], ns=(status.st_atime_ns, status.st_mtime_ns))
    assert not record.fits(open_recording(path))
    assert cli(*command).status == 0
    assert Results(tmp_path / "out").record(path.stem).fits(open_recording(path))


def test_a_stale_journal_beside_a_colleagues_review_costs_a_merge_nothing(path, cli, tmp_path):
    theirs = Path(shutil.copy(path, tmp_path / "theirs.edf"))
    with opened(theirs) as review:
        add_layer(review, "first")
        journal = journal_of_adding(review, "second")
        add_layer(review, "third")
    Path(f"{review_path(theirs)}-journal").write_bytes(journal)
    outcome = cli("merge", path, review_path(theirs))
    assert "would have undone finished work" in outcome.err and "first, second" in outcome.err
