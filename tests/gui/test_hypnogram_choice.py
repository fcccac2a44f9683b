"""The user chooses which hypnogram counts, and every route follows."""

import csv
from unittest.mock import patch

import pytest
from PySide6.QtWidgets import QLineEdit

from eegviewer.cli import main
from eegviewer.core.events import Event, EventTable
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.gui.dialogs.form import TextDialog
from eegviewer.gui.dialogs.sleep import HypnogramChoiceDialog
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.detect.from_review import request_for
from eegviewer.jobs.merge import plan_merge
from eegviewer.jobs.scorings import hypnogram_of, read_review
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.hypnogram_choice import choose_hypnogram, hypnogram_in_use
from eegviewer.review.review import Review
from eegviewer.review.state import CHOSEN_HYPNOGRAM, OWN_LAYER, Kind
from eegviewer.simulation.writing import write_simulated
from tests.edf_files import noise_with_bursts
from tests.gui.driving import choose, click, click_button, mark, press, run_detector, settle, shown
from tests.gui.test_sleep import begin


def stages(review, name, seconds, stage):
    return layer_edits.add_layer(review, name, Kind.HYPNOGRAM, EventTable.of([Event(0, seconds, stage)]))


def stage_by_each_route(window, path):
    """The first event's stage in the table and in an export, and the first stage that a run is given."""
    exported = path.with_name("events.csv")
    assert not main(["events", f"{path}.review", "--layer", "My marks", "-o", str(exported)])
    with exported.open(encoding="utf-8-sig") as file:
        (in_export,) = [value for key, value in next(csv.DictReader(file)).items() if "stage" in key]
    given = request_for(DetectRequest(detector="spindle"), window.session.review).request.inputs["hypnogram"]
    return {window.workspace.events.table.source.text(0, "stage at onset"), in_export, given.events.label[0]}


def test_two_new_epochs_do_not_displace_a_full_hypnogram_until_they_are_chosen(show, window, bursts):
    document = window.session.document
    mark(window, 2, 3, "5")
    document.do(stages(document.review, "Night", 120, "NREM"))
    press(window, "Home")
    begin(window)
    press(window, "3", "3", "Esc")
    assert stage_by_each_route(window, bursts) == {"NREM"}

    click_button(window.banner, "Choose the hypnogram…")
    dialog = shown(window, HypnogramChoiceDialog)
    assert dialog.layer.currentText().endswith("in use")
    choose(dialog.layer, "My stages: 8 s staged")
    click(dialog.ok)
    window.activateWindow()
    settle(window)
    assert stage_by_each_route(window, bursts) == {"REM"} and "Night" not in window.messages.text()
    press(window, "Ctrl+Z")
    assert stage_by_each_route(window, bursts) == {"NREM"}
    press(window, "Ctrl+Y")
    window.close()
    assert stage_by_each_route(show(bursts), bursts) == {"REM"}


@pytest.mark.parametrize(("seconds", "name"), [(8, "first"), (100, "second")])
def test_without_a_choice_the_newest_counts_unless_it_is_a_fragment(bursts, seconds, name):
    with Review(open_recording(bursts)) as review:
        review.do(stages(review, "first", 120, "N2"))
        review.do(stages(review, "second", seconds, "W"))
        assert hypnogram_in_use(review.state).name == "first"
        review.note(CHOSEN_HYPNOGRAM, None)
        assert hypnogram_in_use(review.state).name == name


def test_a_merge_keeps_our_choice_and_renumbers_that_of_a_copy_of_this_review(bursts):
    recording = open_recording(bursts)
    with Review(recording) as review:
        review.do(stages(review, "theirs", 120, "N2"))
        review.do(choose_hypnogram(review.state, review.layers[-1]))
        theirs = review.version
    other = bursts.with_name("copy.edf")
    other.write_bytes(bursts.read_bytes())
    with Review(open_recording(other)) as review:
        for layer in review.layers[1:]:
            review.do(layer_edits.remove_layer(review, layer.id))
        review.do(stages(review, "ours", 120, "W"))
        merge = review.start_merge()
        merge.take(theirs, "a copy", same_review=True)
        assert hypnogram_in_use(merge.state).name == "theirs"

        plan = plan_merge(review, [(theirs, "a colleague")])
        review.do(plan.edit)
        assert hypnogram_in_use(review.state).name == "ours" and "still ours" in plan.warnings[-1]


def test_a_study_and_a_report_keep_to_the_files_own_stages_beside_a_fragment(tmp_path):
    path = tmp_path / "night.edf"
    night = [Event(30 * epoch, 30, "Sleep stage N2") for epoch in range(4)]
    write_simulated(path, noise_with_bursts(channels=1), 200, ["C3"], night)
    recording = open_recording(path)
    with Review(recording) as review:
        review.do(event_edits.add(review, OWN_LAYER, Event(2, 1, "spindle")))
        review.do(stages(review, "My stages", 8, "W"))
    table = tmp_path / "people.csv"
    table.write_text("recording,animal,group\nnight.edf,ann,a\n")

    def stages_with_events():
        output = tmp_path / "burden.csv"
        assert not main(
            [
                "burden",
                str(table),
                "--layer",
                "My marks",
                "--label",
                "spindle",
                "--by",
                "stage",
                "-o",
                str(output),
            ]
        )
        with output.open(encoding="utf-8-sig") as file:
            in_study = {row["stage"] for row in csv.DictReader(file) if float(row["count"] or 0)}
        return in_study | set(hypnogram_of(read_review(recording)).label.present())

    assert stages_with_events() == {"N2"}
    with Review(recording) as review:
        review.do(choose_hypnogram(review.state, review.layers[-1]))
    assert stages_with_events() == {"W"}


def test_the_buttons_rename_and_remove_the_highlighted_hypnogram(window):
    document = window.session.document
    document.do(stages(document.review, "Night", 120, "N2"))
    document.do(stages(document.review, "Other", 120, "W"))
    dock = window.workspace.layers
    window.workspace.tabs.setCurrentWidget(dock)

    def click_on(name, button):
        item = dock.table.item([layer.name for layer in document.layers].index(name), 1)
        click(dock.table.viewport(), dock.table.visualItemRect(item).center())
        click_button(dock, button)

    click_on("Night", "Rename…")
    dialog = shown(window, TextDialog)
    dialog.findChild(QLineEdit).setText("Expert")
    click(dialog.ok)
    assert (document.layer.name, document.hypnogram.name) == ("My marks", "Expert")

    with patch("eegviewer.gui.commands.layers.confirm", return_value=True) as confirm:
        click_on("Expert", "Remove")
    assert "Expert holds 1" in confirm.call_args.args[1]
    assert "now Other" in window.messages.text()
    document.undo()
    assert document.hypnogram.name == "Expert"


def test_the_report_says_when_corrected_epochs_were_never_searched(window, bursts):
    document = window.session.document
    review = document.review
    document.do(
        layer_edits.add_layer(
            review, "first", Kind.HYPNOGRAM, EventTable.of([Event(0, 30, "W"), Event(30, 90, "N2")])
        )
    )
    run_detector(window, "spindle")

    def reported():
        path = bursts.with_name("report.html")
        assert not main(["report", str(bursts), "-o", str(path)])
        return path.read_text(encoding="utf-8")

    assert "stages have changed" not in reported()
    document.do(stages(review, "second", 120, "N2"))
    document.do(choose_hypnogram(review.state, review.layers[-1]))
    page = reported()
    assert "which did not search 30 s" in page and "<td>N2</td><td>1.5</td>" in page
