from eegviewer.core.events import Status
from tests.manual.screenshots import follow_the_tutorial


def test_the_first_review_goes_as_the_manual_says(show, tmp_path):
    window = show()
    follow_the_tutorial(window, tmp_path)
    document = window.session.document
    assert document.events.status.equals(Status.ACCEPTED).sum() == 22
    assert len(document.verdicts.hits) > 0.9 * len(document.events)
