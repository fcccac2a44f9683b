"""The envelope of stored JSON, and what each format says of a value of the wrong type."""

import copy
import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TypedDict

import numpy as np
import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.settings import preference
from eegviewer.core.stored_json import JsonFormat
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.detectors.spike_som.spike_map import SpikeMap
from eegviewer.formats.annotations.sidecars import read_provenance
from eegviewer.formats.recordings import sample_cache
from eegviewer.formats.recordings.timeline.plan import read_plan, write_plan
from eegviewer.jobs.batch.results import MANIFEST_FORMAT, RECORD_FORMAT
from eegviewer.jobs.sampling.record import from_plain, to_plain
from eegviewer.jobs.study.study_file import read_study_file, save_study
from eegviewer.jobs.video.links import Footage
from eegviewer.review.storage.database import DamagedReview, ReviewFile
from eegviewer.review.storage.retiming import TimeShift

FROZEN = Path(__file__).parents[1] / "frozen"
ONE_OF_EACH_TYPE = (None, True, 1.5, "text", [["text"]], {"key": {"key": []}})


def json_type(value):
    return float if type(value) is int else type(value)


def positions(value, above=()):
    """The keys that lead to each value. Of a list of more than four, only its ends are visited."""
    if isinstance(value, dict):
        keys = list(value)
    elif isinstance(value, list):
        keys = range(len(value)) if len(value) <= 4 else (0, len(value) - 1)
    else:
        keys = ()
    for key in keys:
        yield (*above, key), value[key]
        yield from positions(value[key], (*above, key))


def with_wrong_types(content):
    """For each position and each other type: the position, the value put there, and the changed content."""
    for position, original in positions(content):
        for wrong in ONE_OF_EACH_TYPE:
            if json_type(wrong) is not json_type(original):
                yield position, wrong, replaced(content, position, wrong)


def replaced(content, position, value):
    if not position:
        return value
    changed = copy.copy(content)
    changed[position[0]] = replaced(content[position[0]], position[1:], value)
    return changed


def place_name(position):
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in position).lstrip(".")


def names_field(message, position):
    """In full, or down to a dictionary whose keys are the user's own."""
    place = place_name(position)
    return f"'{place}" in message or f"'{place.rpartition('.')[0]}[...]" in message


def frozen_json(name):
    return json.loads((FROZEN / name).read_text(encoding="utf-8"))


def read_sample(path):
    return from_plain(json.loads(path.read_text()), path.name)


def read_videos(path):
    return Footage.from_fact(json.loads(path.read_text()), path.parent, path.name)


# Each example, its reader, and the places that may hold another type: settings, and what can be absent.
EXAMPLES = {
    "study-1.study": (read_study_file, ("detect.settings.", "detect=None", "timeline=None", "timeline=text")),
    "timeline-1.timeline": (read_plan, ("anchor=None", "stated=None")),
    "batch-1/solo.json": (RECORD_FORMAT.read, ("run.settings.", "details={", "median_duration=None")),
    "batch-1/cohort.manifest": (MANIFEST_FORMAT.read, ()),
    "bank-1.json": (Bank.load, ()),
    "spike_map_v1.json": (SpikeMap.load, ()),
    "learned_model_v1.json": (Model.load, ()),
    "sample-1.json": (read_sample, ("run.settings.",)),
    "quick-sample-1.json": (read_sample, ("run.settings.", "precision=None")),
    "videos-1.json": (read_videos, ()),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_wrong_type_names_the_file_and_the_field(name, tmp_path):
    read, allowed = EXAMPLES[name]
    path = tmp_path / Path(name).name
    tried = 0
    for position, wrong, content in with_wrong_types(frozen_json(name)):
        tried += 1
        path.write_text(json.dumps(content))
        change = f"{place_name(position)}={wrong}"
        try:
            read(path)
        except EegViewerError as error:
            assert path.name in str(error) and names_field(str(error), position), (change, error)
        else:
            path_as_text = position[-2:-1] == ("files",) and name == "study-1.study" and wrong == "text"
            assert path_as_text or any(place in change for place in allowed), change
    print(tried, "tried")


@pytest.mark.parametrize(
    "name", ["scored_v1.csv.json", "scored_v1_edf.edf.json", "scored_v1.json", "events_v1.json"]
)
def test_a_wrong_type_in_a_sidecar_is_named_unless_it_is_only_a_description(name, tmp_path):
    sidecar = tmp_path / "marks.tsv.json"
    sidecar.write_text(json.dumps(frozen_json(name)))
    intact = read_provenance(tmp_path / "marks.tsv", [])
    tried = 0
    for position, _, content in with_wrong_types(frozen_json(name)):
        tried += 1
        sidecar.write_text(json.dumps(content))
        if position[0] != "eegviewer" or position[-1] == "Description":
            assert read_provenance(tmp_path / "marks.tsv", []) == intact
            continue
        with pytest.raises(EegViewerError, match=sidecar.name) as refusal:
            read_provenance(tmp_path / "marks.tsv", [])
        assert len(position) == 1 or names_field(str(refusal.value), position[1:])
    print(tried, "tried")


def test_a_wrong_type_in_the_settings_is_left_out_named_and_kept_in_a_copy(user_home, caplog):
    frozen = frozen_json("settings-1.json")
    del frozen["format_version"]
    tried = 0
    for position, wrong, content in with_wrong_types(frozen):
        tried += 1
        (user_home / "settings.json").write_text(json.dumps(content))
        key = position[0]
        value = preference(key, type(frozen[key])())
        if value == content[key]:
            may_be_absent = wrong is None and {"filters", "colour_range", "focus_name"} & set(position)
            assert may_be_absent or (key == "layout" and wrong == "text") or "paper_speed" in position, (
                position
            )
        elif wrong is not None:
            assert f"'{place_name(position[:2])}" in caplog.text and "settings.json" in caplog.text
    assert (user_home / "settings.damaged.json").is_file()
    print(tried, "tried")


def test_one_damaged_montage_leaves_the_others(user_home):
    (user_home / "settings.json").write_text(json.dumps({"montages": {"good": ["A-B"], "bad": [1]}}))
    assert preference("montages", {}) == {"good": ["A-B"]}


@pytest.mark.parametrize("version", [1, 2])
def test_a_wrong_type_in_a_review_names_the_file_and_the_field(version, tmp_path):
    path = tmp_path / "rat.edf.review"
    tried = 0
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.executescript((FROZEN / f"review-{version}.sql").read_text(encoding="utf-8"))
        for table, name_column in (("facts", "key"), ("layers", "'layer'"), ("events", "'event'")):
            update = f"UPDATE {table} SET json = ? WHERE rowid = ?"
            rows = database.execute(f"SELECT rowid, {name_column}, json FROM {table} WHERE json NOT NULL")
            for row, name, text in rows.fetchall():
                for position, wrong, content in with_wrong_types({name: json.loads(text)}):
                    tried += 1
                    database.execute(update, [json.dumps(content[name]), row])
                    try:
                        ReviewFile(path).load()
                    except DamagedReview as error:
                        assert path.name in str(error) and f"'{name}" in str(error), (position, error)
                    else:
                        may_be_absent = len(position) == 1 or position[-1] in ("run", "threshold", "score")
                        is_free = "settings" in position[:-1] or name == "parent_revision"
                        assert is_free or (may_be_absent and wrong in (None, 1.5)), (position, wrong)
                database.execute(update, [text, row])
    print(tried, "tried")


@pytest.mark.parametrize("name", ["sample-1.json", "videos-1.json"])
def test_a_wrong_type_does_not_stop_a_time_line_from_moving_its_review(name):
    shift = TimeShift([(0.0, 15.0)])
    for _, _, content in with_wrong_types(frozen_json(name)):
        assert shift.value(content).keys() == content.keys()


def test_a_damaged_convenience_does_not_withhold_the_marks(tmp_path):
    with closing(sqlite3.connect(tmp_path / "rat.review")) as database:
        database.executescript((FROZEN / "review-2.sql").read_text(encoding="utf-8"))
        database.executescript(
            "INSERT INTO facts VALUES ('active_layer', '[]'), ('of a later release', '[]')"
        )
    state = ReviewFile(tmp_path / "rat.review").load().state
    assert len(state.events[1]) == 1
    assert "active_layer" not in state.values and state.values["of a later release"] == []


def test_a_cache_entry_with_a_wrong_type_is_decoded_again(tmp_path, user_home):
    def decode(facts):
        facts.update(rows=3, warnings=["short"])
        yield np.arange(3.0)

    def cached_facts():
        return sample_cache.decoded(tmp_path, "key", sample_cache.IN_MEMORY_BYTES + 1, decode)[1]

    intact = cached_facts()
    (notes,) = (user_home / "cache").glob("*.json")
    for _, _, content in with_wrong_types(json.loads(notes.read_text())):
        notes.write_text(json.dumps(content))
        assert cached_facts() == intact


def test_what_a_release_wrote_is_written_again_the_same(tmp_path):
    study, timeline = tmp_path / "study-1.study", tmp_path / "timeline-1.timeline"
    for path in (study, timeline):
        path.write_bytes((FROZEN / path.name).read_bytes())
    save_study(read_study_file(study))
    write_plan(timeline, read_plan(timeline))
    assert timeline.read_text(encoding="utf-8") == (FROZEN / timeline.name).read_text(encoding="utf-8")
    upgraded = dict(positions(json.loads(study.read_text(encoding="utf-8"))))
    for position, value in positions(frozen_json(study.name) | {"version": 2}):
        assert isinstance(value, dict | list) or upgraded[position] == value
    sample = frozen_json("sample-1.json")
    written = dict(positions(json.loads(json.dumps(to_plain(from_plain(sample))))))
    # Fields may have been added since.
    assert all(
        written[position] == value for position, value in positions(sample) if not isinstance(value, dict)
    )


class Cage(TypedDict):
    animals: list[str]
    video: Path


CAGE_FORMAT = JsonFormat(
    name="cage",
    schema=Cage,
    version=3,
    migrations={
        1: lambda old: old | {"animals": [old["animal"]]},
        2: lambda old: old | {"video": f"{old['animals'][0]}.mp4"},
    },
)


def test_migrations_run_in_order_from_the_stored_version(tmp_path):
    expected = {"animals": ["rat"], "video": tmp_path / "rat.mp4"}
    assert CAGE_FORMAT.decode({"version": 1, "animal": "rat"}, "a.json", tmp_path) == expected
    assert CAGE_FORMAT.decode({"version": 2, "animals": ["rat"]}, "a.json", tmp_path) == expected
    with pytest.raises(EegViewerError, match=r"a\.json is damaged.*version 1.*animal"):
        CAGE_FORMAT.decode({"version": 1}, "a.json")
    with pytest.raises(EegViewerError, match="newer"):
        CAGE_FORMAT.decode({"version": 4}, "a.json")
    with pytest.raises(TypeError, match="migration"):
        JsonFormat(name="cage", schema=Cage, version=2)


def test_paths_move_with_their_folder_and_odd_names_survive(tmp_path):
    name = "r\udce9t.mp4" if os.name == "posix" else "rét.mp4"
    (tmp_path / "old").mkdir()
    CAGE_FORMAT.write(tmp_path / "old/cage.json", {"animals": [name], "video": tmp_path / "old/video" / name})
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert CAGE_FORMAT.read(moved / "cage.json") == {"animals": [name], "video": moved / "video" / name}
    typed_on_windows = {"version": 3, "animals": [], "video": "video\\a.mp4"}
    assert CAGE_FORMAT.decode(typed_on_windows, "a.json", moved)["video"] == moved / "video" / "a.mp4"


def test_the_message_is_in_plain_words():
    with pytest.raises(EegViewerError) as refusal:
        CAGE_FORMAT.decode({"version": 3, "animals": ["rat", 2], "video": ""}, "a.json")
    assert (
        str(refusal.value)
        == "The cage in a.json is damaged: its 'animals[1]' should be text, not a whole number."
    )
