"""Sharing a clip without the patient's name."""

from PySide6.QtWidgets import QFileDialog

from eegviewer.gui.dialogs.convert import ConvertDialog
from tests.gui.driving import click, menu, settle, shown, tick, type_into
from tests.jobs.test_patient_names import labels_in, named_edf


def test_the_name_is_neutral_and_only_ticked_notes_go_out(show, tmp_path, monkeypatch):
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda _, __, suggested, *___, **____: (suggested, "")
    )
    window = show(named_edf(tmp_path / "Souza_Ana.edf"))
    menu(window, "convert")
    settle(window)
    dialog = shown(window, ConvertDialog)
    assert not dialog.notes.isVisible()
    dialog.anonymise.click()
    settle(window)
    assert dialog.notes.list.count() == 3
    assert dialog.notes.ticked == {"eyes closed"}

    tick(dialog.notes.list, "Dr Okafor enters")
    type_into(dialog.start, "5")
    assert dialog.notes.list.count() == 1
    type_into(dialog.start, "0")
    tick(dialog.notes.list, "eyes closed")
    click(dialog.ok)
    settle(window)
    assert labels_in(tmp_path / "clip-1.edf") == ["Dr Okafor enters"]
    written = b"".join(path.read_bytes() for path in tmp_path.glob("clip-1*"))
    assert b"Ana" not in written
    assert b"Souza" not in written
