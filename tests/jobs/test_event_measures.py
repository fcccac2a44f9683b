"""Every event's amplitude, frequency and spikes, and that an edit never leaves old ones behind."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import eegviewer
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.recording import ArrayRecording
from eegviewer.jobs.event_measures import MeasuredChannels, measured
from eegviewer.review import event_edits
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import OWN_LAYER, Review
from tests.edf_files import write_edf

RATE = 500
TIMES = np.arange(400 * RATE) / RATE


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 1, len(TIMES))


def burst(start, stop, hertz, size):
    return size / 2 * np.sin(2 * np.pi * hertz * (TIMES - start)) * ((start <= TIMES) & (stop > TIMES))


def spikes(times, size):
    return sum(-size * np.exp(-(((TIMES - time) / 0.008) ** 2)) for time in times)


def measures(samples, event, names=("EEG1",), **known):
    recording = ArrayRecording(np.atleast_2d(samples), RATE, names)
    return dict(measured(recording, EventTable.of([event]), MeasuredChannels(**known))[0].measures)


@pytest.mark.parametrize("seconds", [4, 250])
def test_a_rhythm_has_its_size_rate_and_count(seconds):
    found = measures(noise() + burst(10, 10 + seconds, 7, 400) + 5000, Event(10, seconds, "seizure"))
    assert found == pytest.approx({"amplitude": 400, "frequency": 7, "spikes": 7 * seconds}, rel=0.03)


def test_irregular_spikes_are_counted_and_noise_has_none():
    signal = 20 * noise() + spikes([11, 11.4, 12.5, 12.8, 15, 17.7], 900)
    assert measures(signal, Event(10, 10, "seizure"))["spikes"] == 6
    assert measures(noise() + burst(0, 400, 6, 100), Event(50, 10, "theta"))["spikes"] == 0


def test_a_spindle_is_measured_in_its_band_and_a_spike_as_one_wave():
    signal = noise() / 10 + burst(0, 400, 1, 300) + burst(9, 13, 13, 40)
    assert measures(signal, Event(10, 2, "spindle")) == pytest.approx(
        {"amplitude": 40, "frequency": 13}, rel=0.04
    )
    one = measures(noise() + spikes([20], 500), Event(19.96, 0.08, "spike"))
    assert one == pytest.approx({"amplitude": 500, "frequency": 12.5, "spikes": 1}, rel=0.02)
    assert measures(noise() + spikes([20], 500), Event(20, 0, "spike"))["amplitude"] == pytest.approx(
        500, rel=0.02
    )


def test_the_largest_good_eeg_channel_is_measured():
    signals = [noise(size) + burst(10, 14, 7, size) for size in (100, 300, 900)]
    names = ("EEG1", "EEG2", "EMG")

    def amplitude(channels=(), **known):
        return measures(signals, Event(10, 4, "x", channels), names, **known).get("amplitude")

    assert amplitude() == pytest.approx(300, abs=8)
    assert amplitude(bad=("EEG2",)) == pytest.approx(100, abs=8)
    assert amplitude(("EEG2-EEG1",)) == pytest.approx(200, abs=10)
    assert amplitude(("absent",)) is None


def test_no_signal_and_sleep_stages_have_no_measures():
    assert not measures(noise(), Event(900, 4, "seizure"))
    assert not measures(noise(), Event(0, 30, "NREM"))


@pytest.fixture
def marked(tmp_path):
    """A review of one event at 10-14 s with measures of its own, over 100 µV at 7 Hz and then 400 µV at 3 Hz."""
    path = write_edf(tmp_path / "rat.edf", noise() + burst(10, 14, 7, 100) + burst(14, 20, 3, 400), RATE)
    review = Review(eegviewer.open_recording(path))
    given = {"amplitude": 101.0, "frequency": 7.0, "spikes": 28.0, "grade": 4.0, "dose": 30.0}
    review.do(event_edits.add(review, OWN_LAYER, Event(10, 4, "seizure", score=3.0, measures=given)))
    yield path, review, review.events(OWN_LAYER)[0]
    review.close()


def exported(cli, path):
    cli("events", path, "--layer", "My marks", "-o", path.with_suffix(".tsv"))
    with path.with_suffix(".tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    names = ("amplitude", "frequency", "spikes", "grade", "dose")
    return np.array([[float(row[name]) for name in names] for row in rows])


def test_an_export_has_fresh_measures_after_a_resize_and_a_split(marked, cli):
    path, review, event = marked
    review.do(event_edits.change(review, OWN_LAYER, event.id, duration=10.0))
    assert exported(cli, path)[0, [0, 2]] == pytest.approx([400, 46], rel=0.03)
    review.do(event_edits.split(review, OWN_LAYER, event.id, 14.0))
    halves = np.array([[104, 7, 28, 4, 30], [404, 3, 18, 4, 30]])
    assert exported(cli, path) == pytest.approx(halves, rel=0.03)
    assert json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))["frequency"]["Units"] == "Hz"
    review.undo()
    review.undo()
    assert exported(cli, path)[0, 0] == 101


def test_measures_that_an_earlier_release_left_stale_are_taken_again(marked, cli):
    path, review, event = marked
    old_self = review.numbered(EventTable.of([replace(event, status=Status.DELETED)]))
    new = EventTable.concatenate([EventTable.of([replace(event, onset=14.0)]), old_self])
    review.do(Edit("Move", (EventChange(OWN_LAYER, EventTable.of([event]), new),)))
    assert exported(cli, path)[0] == pytest.approx([404, 3, 12, 4, 30], rel=0.03)


def test_a_study_averages_fresh_measures_whether_or_not_it_has_kept_them(marked, cli):
    path, review, event = marked
    animals = path.with_name("animals.csv")
    animals.write_text(f"animal,group,recording\nrat,a,{path.name}\n", encoding="utf-8")

    def mean_amplitude():
        cli("results", animals, "--events", "My marks:seizure", "-o", path.with_name("results.csv"))
        with path.with_name("results.csv").open(encoding="utf-8-sig") as file:
            return next(
                float(row["value"]) for row in csv.DictReader(file) if row["measure"] == "mean_amplitude"
            )

    review.do(event_edits.split(review, OWN_LAYER, event.id, 12.0))
    assert mean_amplitude() == mean_amplitude() == pytest.approx(104, rel=0.03)
    review.do(event_edits.add(review, OWN_LAYER, Event(15, 4, "seizure")))
    assert mean_amplitude() == pytest.approx((104 + 104 + 404) / 3, rel=0.03)


def test_real_discharges_measure_as_their_detector_says(data, tmp_path):
    recording = eegviewer.open_recording(shutil.copy(data / "rat-absence/gaers.edf", tmp_path))
    detected = EventTable.of(eegviewer.detect(recording, "swd", baseline=[(500, 700)]).events)
    again = measured(recording, replace(detected, measures={}))
    for name, tolerance in (("frequency", 0.03), ("spikes", 0.1), ("amplitude", 0.1)):
        assert np.median(again.measure(name) / detected.measure(name)) == pytest.approx(1, abs=tolerance)
