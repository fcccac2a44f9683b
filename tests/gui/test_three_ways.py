"""The window, the command line and Python are three ways to the same jobs."""

import shutil

import eegviewer
from eegviewer.gui.dialogs.export import ExportDialog
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import choose, click, mark, press, run_detector, settle, shown, type_baseline


def export(window, format="BIDS"):
    press(window, "Ctrl+E")
    dialog = shown(window, ExportDialog)
    choose(dialog.format, format)
    click(dialog.ok)
    settle(window)


def test_the_real_rat_gives_the_same_events_and_corrections(data, show, answer, cli, tmp_path):
    path = shutil.copy(data / "rat-absence/gaers.edf", tmp_path)
    files = [tmp_path / f"{way}.tsv" for way in ("window", "command", "script")]
    window, recording = show(path), eegviewer.open_recording(path)
    answer(files[0])

    type_baseline(window, 500, 700)
    run_detector(window, "swd")
    export(window)
    cli("detect", path, "--detector", "swd", "--baseline", 500, 700, "-o", files[1])
    run = eegviewer.detect(recording, "swd", baseline=[(500, 700)])
    run.events.write(files[2])
    assert len({file.read_bytes() for file in files}) == 1 and len(run.events) >= 7

    window.workspace.trace.setFocus()
    press(window, "Home", "N", "X", "Return")
    mark(window, 710, 712)
    export(window)
    cli("events", path, "--layer", "swd", "-o", files[1])
    with eegviewer.open_review(recording) as review:
        corrected = review.events("swd")
    corrected.write(files[2])
    assert len({file.read_bytes() for file in files}) == 1
    assert {round(e.onset) for e in corrected} == {710, *(round(e.onset) for e in run.events[1:])}


def test_an_export_over_another_recording_sets_it_aside(window, answer, tmp_path):
    other = answer(write_edf(tmp_path / "other.edf", noise_with_bursts(seed=5), 200))
    before = other.read_bytes()
    export(window, "Copy of the recording")
    assert (tmp_path / "other.replaced-1.edf").read_bytes() == before != other.read_bytes()
    assert "other.replaced-1.edf" in window.messages.text()
