"""One rule for what counts, and one time that it is counted over, by every route."""

import re

import numpy as np
import pytest

import eegviewer
from eegviewer.analysis.burden import (
    HOUR,
    Burden,
    CountedTime,
    burden,
    burden_by_bin,
    burden_by_hour,
    counted_events,
)
from eegviewer.analysis.sampling.design import Stratification
from eegviewer.analysis.sampling.estimates import estimate, observe
from eegviewer.analysis.sampling.validation import DrawnSample, SampledRun
from eegviewer.core.events import Event, EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.scores import Scores
from eegviewer.core.unusable import SignalFacts, Verdict
from eegviewer.features.spectral.spectrogram import SpectrogramSettings, spectrogram
from eegviewer.jobs.minutes import export_minutes
from eegviewer.jobs.observed import counted_time
from eegviewer.jobs.sampling.record import from_plain, to_plain
from eegviewer.review.state import StoredRun
from tests.studies import add_marks, read_rows, write_file

YEAR = 365 * 24 * HOUR


def time_of(scored, observed):
    return CountedTime(np.array(scored, float), np.array(observed, float))


@pytest.fixture
def both_routes(cli, tmp_path):
    """Gives the hours of `burden` as (count, seconds), and the report's cells as text."""

    def run(*marks, **file):
        path = write_file(tmp_path / "rat.edf", **file)
        add_marks(path, *marks)
        (tmp_path / "study.csv").write_text("recording\nrat.edf\n")
        outcome = ("--layer", "Seizures", "--label", "seizure", "--bin", 3600)
        assert cli("burden", tmp_path / "study.csv", *outcome, "-o", tmp_path / "out.csv").status == 0
        assert cli("report", path, "-o", tmp_path / "page.html").status == 0
        page = (tmp_path / "page.html").read_text(encoding="utf-8").replace("</td><td>", " | ")
        return read_rows(tmp_path / "out.csv", "count", "seconds"), page

    return run


def test_a_seizure_with_a_dropout_in_its_middle_counts_in_burden_and_report(both_routes):
    marks = Event(10, 20, "seizure"), Event(60, 30, "seizure")
    hours, page = both_routes(*marks, seconds=120, dead=[(0, 70, 80)])
    count, seconds = re.search(r"seizure \| (\d+) \| 0 \| 0 \| [\d.]+ \| ([\d.]+)", page).groups()
    assert hours == [[2, pytest.approx(40, abs=0.05)]]
    assert [int(count), float(seconds)] == [2, pytest.approx(40, abs=0.05)]


def test_a_seizure_across_the_edge_of_an_hour_counts_in_the_first(both_routes):
    hours, page = both_routes(Event(3590, 40, "seizure"), seconds=3660)
    assert hours == [[1, 10], [0, 30]]
    assert "<td>1 | 60 | 1 | 10 |" in page
    assert "<td>2 | 1 | 0 | 30 |" in page


@pytest.mark.parametrize(
    ("onset", "duration", "counted"),
    [
        (5, 2, [[5, 7]]),
        (12, 4, []),  # Wholly in the dropout.
        (12, 8, []),  # It only borders on the signal.
        (10, 0, []),
        (20, 0, [[20, 20]]),
        (15, 10, [[20, 25]]),
        (28, 20, [[28, 48]]),
        (35, 10, []),  # It begins where nobody scored.
    ],
)
def test_an_event_counts_where_it_begins_or_where_the_signal_returns(onset, duration, counted):
    time = time_of([[0, 30], [40, 50]], [[0, 10], [20, 30], [40, 50]])
    assert counted_events(EventTable.of([Event(onset, duration)]), time).spans.tolist() == counted


def test_hours_agree_with_counting_second_by_second():
    rng = np.random.default_rng(3)
    observed = np.sort(rng.choice(4 * 3600, 40, replace=False)).reshape(-1, 2)
    onsets, durations = rng.integers(0, 4 * 3600 - 900, 60), rng.integers(1, 900, 60)
    usable, marked, counts = np.zeros(4 * 3600, bool), np.zeros(4 * 3600, bool), [0] * 4
    for start, stop in observed:
        usable[start:stop] = True
    for onset, duration in zip(onsets, durations, strict=True):
        marked[onset : onset + duration] = True
        if usable[onset : onset + duration].any():
            counts[(onset + usable[onset:].argmax()) // 3600] += 1
    seconds, watched = ((mask.reshape(4, -1).sum(axis=1)) for mask in (marked & usable, usable))

    events, time = EventTable.from_arrays(onsets, durations), time_of([[0, 4 * HOUR]], observed)
    assert burden_by_hour(events, time, 4 * HOUR) == list(map(Burden, counts, seconds, watched))
    assert burden(events, time) == Burden(sum(counts), seconds.sum(), watched.sum())


def test_a_gap_of_a_year_has_no_bins(tmp_path):
    spans = [[0, 60], [YEAR + 30, YEAR + 90]]
    events, time = EventTable.of([Event(10, 5), Event(YEAR + 55, 10)]), time_of(spans, spans)
    assert burden_by_bin(events, time, HOUR, spans) == {0: Burden(1, 5, 60), 8760: Burden(1, 10, 60)}

    recording = ArrayRecording(np.zeros((1, 300)), 1, gaps=[(60, 210)])
    time = time_of(recording.segments, recording.segments)
    export_minutes(tmp_path / "minutes.csv", recording, EventTable.of([Event(230, 20)]), time)
    assert read_rows(tmp_path / "minutes.csv", "minute", "seconds") == [[1, 0], [4, 10], [5, 10]]


@pytest.mark.parametrize(("channels", "lost"), [(("A", "B"), 10), (("A-B",), 40)])
def test_a_verdict_on_one_electrode_after_a_run_joins_what_the_search_found(tmp_path, channels, lost):
    recording = eegviewer.open_recording(write_file(tmp_path / "a.edf", names=("A", "B"), dead=[(0, 10, 30)]))
    run = StoredRun("swd", {}, channels, "recorded", (), (), "", "", "", covered=((0, 60),))
    facts = SignalFacts(verdicts=(Verdict(20, 50, ("B",)),))
    assert counted_time(recording, run=run, facts=facts).seconds == pytest.approx(60 - lost, abs=0.05)


def test_a_sample_counts_a_proposal_with_a_dropout_in_its_middle():
    frame = np.array([[0.0, 70], [80, 200]])
    proposals = EventTable.from_arrays([10, 60, 72], [20, 30, 4])
    sample = Stratification(frame, Scores(()), proposals, 200).draw(0, [200])
    census = estimate(observe(sample, proposals))
    expected = burden(proposals, time_of([[0, 200]], frame))
    assert (census.proposed, census.proposed_seconds) == (expected.count, expected.seconds) == (2, 40)
    assert (census["count"].value, census["precision"].value, census["recall"].value) == (2, 1, 1)

    # The strata of an earlier release lack that proposal, and its stored samples still add up.
    earlier = Stratification(frame, Scores(()), proposals, 200, centres_only=True).draw(0, [200])
    plain = to_plain(DrawnSample(earlier, SampledRun("swd", "", "", "", {}, ["swd"], ""), 0, (200.0,)))
    del plain["proposals"]["centres_only"]
    census = estimate(observe(from_plain(plain).sample, proposals))
    assert (census.proposed, census["count"].value) == (1, pytest.approx(2))


def test_the_spectrogram_of_a_report_reads_no_more_for_a_longer_gap(monkeypatch):
    def samples_read(gap):
        recording = ArrayRecording(np.ones((1, (120 + gap) * 20)), 20, gaps=[(60, 60 + gap)])
        sizes, read = [], recording.read_samples
        monkeypatch.setattr(recording, "read_samples", lambda c, a, b: sizes.append(b - a) or read(c, a, b))
        picture = spectrogram(recording, 0, 0, recording.duration, 100, SpectrogramSettings(high=10))
        assert np.isfinite(picture.decibels[:, 0]).nonzero()[0].tolist() == [0, 99]
        return sum(sizes)

    assert samples_read(400_000) < 2 * samples_read(40_000)
