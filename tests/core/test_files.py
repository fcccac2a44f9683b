import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing


def test_a_failed_write_leaves_the_old_file_and_no_scraps(tmp_path):
    def fail_halfway():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    path = tmp_path / "events.tsv"
    path.write_text("old")
    with pytest.raises(EegViewerError, match="No space left"):
        fail_halfway()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("events.tsv", "old")]
