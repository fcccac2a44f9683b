import pytest

from eegviewer import open_recording
from eegviewer.review.review import Review
from tests.edf_files import noise_with_bursts, write_edf


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    return write_edf(tmp_path / "data" / "rat.edf", noise_with_bursts(), 200)


@pytest.fixture
def reopen(path):
    """Closes the review that it gave last, and opens the recording's again."""
    opened = []

    def again():
        if opened:
            opened.pop().close()
        opened.append(Review(open_recording(path)))
        return opened[0]

    yield again
    for review in opened:
        review.close()
