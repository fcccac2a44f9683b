from eegviewer.core.events import Status
from tests.manual import screenshots


def test_the_first_review_goes_as_the_manual_says(show, tmp_path, monkeypatch):
    monkeypatch.setattr(screenshots, "IMAGES", tmp_path)
    window = show()
    screenshots.review_the_rat(window, tmp_path)
    document = window.session.document
    # Three with Enter, and then a page of the gallery.
    assert document.events.status.equals(Status.ACCEPTED).sum() == 3 + 20
    assert len(document.verdicts.hits) > 0.9 * len(document.events)
