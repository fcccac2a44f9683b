"""Marks whose file has left the time line are shown as such, and return with it."""

from eegviewer.gui.dialogs.join import JoinDialog
from eegviewer.gui.dialogs.unplaced import UnplacedDialog
from eegviewer.review.review import OWN_LAYER
from tests.gui.driving import click, click_button, settle, shown
from tests.timelines import after, joined, mark, write_file


def test_the_warning_leads_to_the_list_and_on_to_adding_the_file(show, answer, tmp_path):
    files = [write_file(tmp_path / f"day{day}.edf", after(60 * day), day) for day in (1, 2)]
    timeline = joined(tmp_path / "rat.timeline", *files)
    mark(timeline, seizure=10, spike=75)
    window = show(joined(timeline, files[1], anew=True))
    assert "1 mark of My marks" in window.session.messages.text()
    assert window.session.review.events(OWN_LAYER).onset.tolist() == [15]

    click_button(window, "Show them")
    dialog = shown(window, UnplacedDialog)
    cells = [dialog.table.item(0, column).text() for column in range(5)]
    assert (dialog.table.rowCount(), cells) == (1, ["My marks", "day1.edf", "10.00", "2.00", "seizure"])

    click(dialog.ok)
    adding = shown(window, JoinDialog)
    answer(files[0])
    click_button(adding, "Add files…")
    settle(window)
    click(adding.ok)
    settle(window)
    assert window.session.review.events(OWN_LAYER).onset.tolist() == [10, 75]
    assert "Cannot be placed" not in window.session.messages.text()
