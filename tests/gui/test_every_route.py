"""One untidy study gives the same events, counts and seconds by every route."""

import html
import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import eegviewer
from eegviewer.core.unusable import FACT, SignalFacts, Verdict
from eegviewer.gui.dialogs.study.run import RunDialog
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.views.study.view import StudyView
from eegviewer.jobs.study.cluster_table import write_study_table
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.study_file import save_study
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.simulation.writing import write_simulated
from tests.gui.driving import choose, click_button, menu, run_detector, settle, shown, type_into
from tests.jobs.study.test_running import made
from tests.reports.test_review_report import row
from tests.studies import read_rows

# The library passes on the runs' warnings about the dropouts.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RATE = 100
FILE_SECONDS = 600
START = datetime(2024, 3, 4, 18, 55)
SECOND_DAY = 86400
OFFSETS = (0, 600, 3300, SECOND_DAY, SECOND_DAY + 700)
"""Two files that abut, one across the first hour's end, and two on the next day."""
DETECTOR = "band-power"
THRESHOLD = 30
BASELINE = (10.0, 130.0)
MARKED_UNUSABLE = (86900.0, 86960.0)
DROPOUT = (1000, 1010)


def planted_bursts(random):
    """Across a cut between files, around the dropout, across an hour's end, and one anywhere in each file."""
    anywhere = [offset + int(random.integers(150, 250)) for offset in OFFSETS]
    return sorted([(596, 605), (994, 1016), (3596, 3606), *((onset, onset + 6) for onset in anywhere)])


def write_animal(folder, name, random):
    """Channel B has bursts of its own, and the second day has a tenth of the gain. Returns those of channel A."""
    bursts = planted_bursts(random)
    for number, offset in enumerate(OFFSETS):
        times = offset + np.arange(FILE_SECONDS * RATE) / RATE
        samples = random.normal(0, 20, (2, len(times)))
        wave = 200 * np.sin(2 * np.pi * 8 * times)
        for start, stop in bursts:
            samples[0] += wave * ((times >= start) & (times < stop))
        samples[1] += wave * ((times >= offset + 450) & (times < offset + 456))
        samples[:, (times >= DROPOUT[0]) & (times < DROPOUT[1])] = 0
        gain = 0.1 if offset >= SECOND_DAY else 1
        start = START + timedelta(seconds=offset)
        write_simulated(folder / f"{name}_{number}.edf", gain * samples, RATE, ["A", "B"], (), start=start)
    return bursts


def spans_of(events):
    return np.array([(event.onset, event.onset + event.duration) for event in events])


def layer_spans(path, layer):
    with eegviewer.open_review(eegviewer.open_recording(path)) as review:
        return spans_of(review.events(layer))


def succeed(cli, *words):
    outcome = cli(*words)
    assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("daily", [False, True])
def test_every_route_gives_the_same_numbers(show, answer, cli, tmp_path, monkeypatch, daily):
    random = np.random.default_rng(23)
    planted = {name: write_animal(tmp_path, name, random) for name in ("rat1", "rat2")}
    study = made(tmp_path, outcome=Outcome(DETECTOR, ("swd",)))
    save_study(study)
    for animal in study.animals:
        with Review(eegviewer.open_recording(animal.timeline)) as review:
            facts = SignalFacts(verdicts=(Verdict(*MARKED_UNUSABLE),))
            review.do(layer_edits.set_fact(review, FACT, facts.to_plain(), "Mark unusable"))
            review.do(layer_edits.set_bad_channels(review, ["B"]))
            review.do(layer_edits.set_baseline(review, [BASELINE]))
    options = ["--detector", DETECTOR, "--set", f"threshold={THRESHOLD}", "--set", "label=swd"]
    if daily:
        options.append("--baseline-daily")

    # A batch on the table for a cluster, counted before the reviews have a layer of their own.
    write_study_table(tmp_path / "cluster.csv", study)
    results = tmp_path / "elsewhere/results"
    succeed(cli, "batch", tmp_path / "cluster.csv", *options, "--jobs", 1, "-o", results)
    succeed(cli, "burden", results, "-o", tmp_path / "batch.csv")
    figures = {
        "batch": read_rows(results / "summary.csv", "events", "event_seconds", "recorded_seconds"),
        "burden of the batch": read_rows(tmp_path / "batch.csv", "count", "seconds", "recorded"),
    }

    window = show()
    answer(study.path)
    menu(window, "open")
    settle(window)
    click_button(shown(window, StudyView), "Run on all…")
    dialog = shown(window, RunDialog)
    choose(dialog.detector, DETECTOR)
    type_into(dialog.settings.fields["threshold"], str(THRESHOLD))
    type_into(dialog.settings.fields["label"], "swd")
    choose(dialog.baselines, "One for each animal and day" if daily else "One for each animal")
    click_button(dialog, "Run")
    settle(window)
    totals = OpenStudy.of(window.app).findings.tables.long("total")
    figures["window"] = np.column_stack([totals[name] for name in ("count", "seconds", "recorded")])
    succeed(cli, "burden", study.path, "-o", tmp_path / "study.csv")
    figures["burden"] = read_rows(tmp_path / "study.csv", "count", "seconds", "recorded")

    expected = []
    for animal in study.animals:
        path = animal.timeline
        monkeypatch.chdir(path.parent)
        recording = eegviewer.open_recording(path)
        spans = {"batch": spans_of(eegviewer.read_events(results / f"{animal.name}.tsv"))}

        by_hand = ["--bad", "B", "--baseline", *BASELINE, "--unusable", *MARKED_UNUSABLE]
        succeed(cli, "detect", path, *options, *by_hand, "-o", "detected.tsv")
        spans["detect"] = spans_of(eegviewer.read_events("detected.tsv"))
        run = eegviewer.detect(
            recording,
            DETECTOR,
            baseline=[BASELINE],
            baseline_daily=daily,
            settings={"threshold": THRESHOLD, "label": "swd"},
            bad="B",
            unusable=[MARKED_UNUSABLE],
        )
        spans["Python"] = spans_of(run.events)

        succeed(cli, "report", path, "-o", "report.html")
        page = Path("report.html").read_text(encoding="utf-8")
        succeed(cli, *shlex.split(html.unescape(re.search("<pre>(.*?)</pre>", page)[1]))[1:])
        spans["printed command"] = spans_of(eegviewer.read_events("reproduced.tsv"))

        in_layer = layer_spans(path, DETECTOR)
        for route, events in spans.items():
            np.testing.assert_allclose(events, in_layer, rtol=0, atol=1e-6, err_msg=route)

        # The dropout divides one burst into two events. Windows blur the edges by a second or so.
        bursts = [burst for burst in planted[animal.name] if burst != (994, 1016)]
        if not daily:
            # The first day's baseline is too high for the second day's gain.
            bursts = [burst for burst in bursts if burst[0] < SECOND_DAY]
        truth = sorted([*bursts, (994, DROPOUT[0]), (DROPOUT[1], 1016)])
        np.testing.assert_allclose(in_layer, truth, rtol=0, atol=1.5)

        lost = np.array([DROPOUT, MARKED_UNUSABLE])
        overlaps = np.minimum(in_layer[:, 1:], lost[:, 1]) - np.maximum(in_layer[:, :1], lost[:, 0])
        seconds = np.diff(in_layer).sum() - overlaps.clip(0).sum()
        recorded = len(OFFSETS) * FILE_SECONDS - np.diff(lost).sum()
        expected.append([len(truth), seconds, recorded])
        _, undecided, _, per_hour, reported_seconds = map(float, row(page, "swd")[:5])
        assert (undecided, reported_seconds) == (len(truth), pytest.approx(seconds, abs=0.05))
        assert per_hour == pytest.approx(len(truth) * 3600 / recorded, abs=0.01)

    for route, numbers in figures.items():
        np.testing.assert_allclose(numbers, expected, rtol=0, atol=0.05, err_msg=route)
        np.testing.assert_allclose(numbers, figures["window"], rtol=0, atol=1e-6, err_msg=route)

    if not daily:
        # The Run button of one recording, whose dock starts from the layer's settings.
        window = show(path)
        window.session.document.activate(window.session.document.layers[-1].id)
        settle(window)
        earlier = window.session.document.layer.run.output
        run_detector(window, DETECTOR)
        assert window.session.document.layer.run.output != earlier
        np.testing.assert_allclose(window.session.document.events.spans, in_layer, rtol=0, atol=1e-6)
