"""What can be had again, from the file or from a detector, is brought up to date around the expert's work."""

from dataclasses import replace

from eegviewer import open_recording
from eegviewer.core.events import GRADE, Event, EventTable, Status
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import FILE_LAYER, OWN_LAYER
from eegviewer.review.state import Kind, Layer
from tests.reviews import add_marks, add_run, onsets


def annotated(review, *starts):
    events = EventTable.of(Event(start, 1, "note") for start in starts)
    review.provide(Layer(FILE_LAYER, "In the file", Kind.IMPORTED), events)
    return review


def test_the_files_layer_follows_the_file(reopen):
    add_marks(annotated(reopen(), 1, 2), (50, 51))
    add_marks(annotated(reopen(), *range(1, 7)), (60, 61))
    assert onsets(reopen())["In the file"] == [1, 2, 3, 4, 5, 6]


def test_once_corrected_it_only_gains_what_is_new(reopen):
    review = annotated(reopen(), 1, 2, 3, 4)
    ids = review.events(FILE_LAYER).id
    review.do(event_edits.delete(review, FILE_LAYER, ids[:2]))
    review.do(event_edits.change(review, FILE_LAYER, ids[2], onset=3.5))
    review.do(event_edits.relabel(review, FILE_LAYER, ids[3:], "seizure"))
    review = annotated(reopen(), *range(1, 7))
    review.do(event_edits.delete(review, FILE_LAYER, review.events(FILE_LAYER).id[-1:]))
    events = annotated(reopen(), *range(1, 7)).events(FILE_LAYER)
    assert [(event.onset, event.label) for event in events] == [(3.5, "note"), (4, "seizure"), (5, "note")]


def test_a_run_again_replaces_only_undecided_proposals(path, reopen):
    review = reopen()
    layer, _ = add_run(review, open_recording(path))
    run, proposed = (
        replace(review.layer(layer).run, time="later"),
        lambda *at: EventTable.from_arrays(at, 2, score=5),
    )
    review.do(layer_edits.update_run(review, layer, run, proposed(10, 20, 30, 60)))
    review.do(event_edits.decide(review, layer, review.events(layer).id[:1], Status.REJECTED))
    review.do(event_edits.grade(review, layer, review.events(layer).id[1:2], 3))
    review.do(layer_edits.update_run(review, layer, run, proposed(10.5, 21, 40, 60)))
    review.do(layer_edits.update_run(review, layer, run, proposed(5, 50, 60), within=[(45, 60)]))
    review = reopen()
    assert [(e.onset, e.status) for e in review.events(layer)] == [
        (10, Status.REJECTED),
        (20, Status.ACCEPTED),
        *[(onset, Status.PROPOSED) for onset in (40, 50, 60)],
    ]
    assert [each.run and each.run.time for each in review.layers] == [None, "later"]


def test_a_grade_survives_every_edit(reopen):
    review = reopen()
    add_marks(review, (1, 3), (4, 5), (6, 7))

    def ids():
        return review.events(OWN_LAYER).id

    review.do(event_edits.grade(review, OWN_LAYER, ids()[:1], 2))
    review.do(event_edits.grade(review, OWN_LAYER, ids()[1:2], 4))
    review.do(event_edits.split(review, OWN_LAYER, ids()[0], 2))
    review.do(event_edits.change(review, OWN_LAYER, ids()[0], onset=0.5))
    review.do(event_edits.relabel(review, OWN_LAYER, ids(), "fit"))
    review.do(event_edits.merge(review, OWN_LAYER, ids()[1:]))
    assert reopen().events(OWN_LAYER).measure(GRADE).tolist() == [2, 4]
