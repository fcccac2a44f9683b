from eegviewer.gui.dialogs.importing import ImportDialog
from tests.gui.driving import click, click_button, settle, shown


def test_a_file_beside_the_recording_is_offered_until_it_is_imported(show, bursts):
    bursts.with_name("bursts_Ana.csv").write_text("start,end\n70,75\n")
    window = show(bursts)
    assert "beside this recording, in bursts_Ana.csv" in window.messages.text()
    click_button(window.banner, "Import…")
    settle(window)
    click(shown(window, ImportDialog).ok)
    assert window.session.document.events.spans.tolist() == [[70, 75]]
    window.close()
    assert "beside" not in show(bursts).messages.text()
