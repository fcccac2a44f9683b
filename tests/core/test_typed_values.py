"""Parameters and settings as people type and save them."""

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter
from eegviewer.core.settings import preference


def test_a_comma_is_decimal_unless_it_could_mark_thousands():
    high = Parameter("high", 1.0, "")
    assert [high.parse(text) for text in ("2,5", "0,125", "1000,125")] == [2.5, 0.125, 1000.125]
    with pytest.raises(EegViewerError, match=r"write 1000 or 1\.000"):
        high.parse("1,000")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_notepad_still_open(user_home, encoding):
    (user_home / "settings.json").write_text('{"format_version": 1, "author": "João"}', encoding=encoding)
    assert preference("author", "") == "João"
