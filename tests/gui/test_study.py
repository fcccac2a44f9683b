import pytest

from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import press, settle


@pytest.fixture
def folder(tmp_path):
    for number in (1, 3):
        marks = [(70, 5, "swd"), *[(100, 3, "swd")] * (number == 1), (5, 0, "injection")]
        write_edf(tmp_path / f"rat{number}.edf", noise_with_bursts(), 200, annotations=marks)
    (tmp_path / "rat2.edf").write_text("broken")
    return tmp_path


def test_the_next_recording_needs_no_study(show, folder):
    window = show(folder / "rat1.edf")
    press(window, "Ctrl+PgDown")
    settle(window)
    assert window.session.path.name == "rat3.edf"
    assert not [*folder.glob("*.review"), *folder.glob("*.study")]
