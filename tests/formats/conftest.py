import pytest

from eegviewer.formats.annotations.exchange import ImportOptions, read_events


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", recording=None, name="marks.csv", **answers):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_events(tmp_path / name, recording=recording, reading=ImportOptions(**answers))

    return run
