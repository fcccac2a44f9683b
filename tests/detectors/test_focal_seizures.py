"""`seizure` on one lead or a few, in sleep, and while the animal moves."""

from datetime import datetime

import numpy as np
import pytest

import eegviewer
from eegviewer import open_recording
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.seizures import onset_channels, reached_channels
from eegviewer.detectors.seizure.leads import in_depth, scalp_neighbours
from eegviewer.formats.annotations.exchange import read_events, write_events
from tests.benchmarks.accuracy.seizure import beside_other_leads, suggested
from tests.detecting import detect
from tests.spoiling import samples_of

RATE = 100
BASELINE = (0, 60)
SCALP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
    "O1",
    "O2",
]


def raised(names, rises, seconds=300):
    """Noise, multiplied on each named channel by its (start, stop, factor)."""
    samples = np.random.default_rng(0).normal(0, 20, (len(names), seconds * RATE))
    for name, (start, stop, factor) in rises.items():
        samples[names.index(name), start * RATE : stop * RATE] *= factor
    return ArrayRecording(samples, RATE, names)


@pytest.mark.parametrize("others", ["healthy", "dead", "mains"])
@pytest.mark.parametrize("count", [1, 15])
def test_real_seizures_on_one_lead_are_found_beside_any_others(data, others, count):
    recording = beside_other_leads(others, count)
    truth = read_events(data / "rodent-seizures" / "kainate_events.tsv").events
    events = detect("seizure", recording, suggested(recording), "rodent")[1]
    np.testing.assert_allclose(events.spans, truth.spans, atol=5)
    assert [(event.channels, onset_channels(event)) for event in events] == [(("EEG1",), ("EEG1",))] * 3


def test_one_depth_contact_is_enough_and_the_choice_is_stated():
    names = [f"{shaft}{number}" for shaft in ("LH", "RH") for number in range(1, 9)]
    recording = raised(names, {"LH2": (100, 140, 3)})
    scores, (event,) = detect("seizure", recording, BASELINE)
    assert event.channels == ("LH2",)
    assert "one of them is enough" in scores.notes[0]
    assert not len(detect("seizure", recording, BASELINE, leads="several")[1])


def test_an_outvoted_lead_of_unknown_place_is_named():
    scores, events = detect("seizure", raised(["EEG1", "EEG2"], {"EEG2": (100, 140, 4)}), BASELINE)
    assert not len(events)
    assert "EEG2 alone" in scores.notes[0]


@pytest.mark.parametrize(("names", "count"), [(("F7", "T3", "T5"), 1), (("F7", "Cz", "T6"), 0), (("T3",), 0)])
def test_on_the_scalp_three_neighbours_are_enough(names, count):
    events = detect("seizure", raised(SCALP, dict.fromkeys(names, (100, 140, 2.5))), BASELINE)[1]
    assert events.channels.tolist() == [names] * count


def test_names_tell_depth_from_scalp_and_give_neighbours():
    assert all(map(in_depth, (["HL1", "HL2"], ["A'1-A'2", "B1-B2"], ["LFP left", "LFP right"])))
    assert not any(map(in_depth, (SCALP, ["EEG1", "EEG2"], ["1", "2"], [f"A{n}" for n in range(1, 33)])))
    assert {SCALP[index] for index in scalp_neighbours(SCALP)[SCALP.index("F7")]} == {"Fp1", "F3", "T3", "C3"}
    assert scalp_neighbours(["Fp1-F7", "F7-T7", "P8-O2", "ECG"]) == [[1], [0], [], []]


def spreading():
    rises = {"c": (100, 150, 5), "d": (110, 150, 12), "a": (125, 150, 8)}
    return raised(["a", "b", "c", "d"], rises)


def test_the_leads_where_it_began_come_before_those_that_it_reached():
    (event,) = detect("seizure", spreading(), BASELINE, "rodent")[1]
    assert (onset_channels(event), reached_channels(event)) == (("c",), ("d", "a"))


def test_a_lead_with_low_fast_activity_leads_although_another_grows_first():
    samples = samples_of(raised(["a", "b"], {"a": (120, 160, 8), "b": (125, 160, 8)}))
    samples[1, 105 * RATE : 125 * RATE] += 50 * np.sin(2 * np.pi * 36 / RATE * np.arange(20 * RATE))
    (event,) = detect("seizure", ArrayRecording(samples, RATE, ["a", "b"]), BASELINE, "intracranial")[1]
    assert event.onset == pytest.approx(105, abs=2)
    assert (onset_channels(event), reached_channels(event)) == (("b",), ("a",))


@pytest.mark.parametrize("suffix", [".tsv", ".csv", ".xlsx"])
def test_an_export_names_the_onset_leads_and_reads_back(tmp_path, suffix):
    events = detect("seizure", spreading(), BASELINE, "rodent")[1]
    path = tmp_path / f"events{suffix}"
    write_events(path, events)
    imported = read_events(path)
    assert onset_channels(imported.events[0]) == ("c",)
    assert not imported.warnings
    if suffix == ".tsv":
        header, row = (line.split("\t") for line in path.read_text(encoding="utf-8").splitlines())
        assert (row[header.index("onset_channels")], row[header.index("channel")]) == ("c", "c|d|a")


def test_a_change_of_gain_on_one_lead_is_no_focal_seizure():
    recording = raised([f"EEG{n}" for n in range(8)], {"EEG3": (300, 1200, 3.5)}, seconds=1200)
    scores, events = detect("seizure", recording, BASELINE, "intracranial")
    assert not len(events)
    assert "change of gain" in scores.notes[0]


@pytest.mark.parametrize("start", [0, 200, 500, 900])
@pytest.mark.parametrize("direction", [1, -1])
def test_deep_sleep_is_no_seizure_wherever_the_file_begins_or_ends(data, start, direction):
    whole = open_recording(data / "more" / "human-sleep" / "deep_sleep.edf")
    samples = samples_of(whole)[:, start * RATE :][:, ::direction]
    recording = ArrayRecording(samples, RATE, [channel.name for channel in whole.channels])
    assert not len(detect("seizure", recording, suggested(recording))[1])


def test_an_active_emg_alone_changes_no_real_seizure(data):
    samples = open_recording(data / "rodent-seizures" / "kainate.edf").read(0)
    alone = detect("seizure", ArrayRecording(samples, RATE, ["EEG"]), BASELINE, "rodent")[1]
    emg = np.random.default_rng(0).normal(0, 10, len(samples))
    for start, stop in alone.spans:
        emg[round(start * RATE) : round(stop * RATE)] *= 10
    moving = detect("seizure", ArrayRecording([samples, emg], RATE, ["EEG", "EMG"]), BASELINE, "rodent")[1]
    np.testing.assert_allclose(moving.spans, alone.spans, atol=1)
    np.testing.assert_allclose(moving.score, alone.score, rtol=0.05)


def test_days_with_different_live_leads_join_into_one_run():
    samples = samples_of(raised(["a", "b"], {"a": (500, 540, 6), "b": (1500, 1540, 6)}, seconds=2400))
    samples[1, : 1330 * RATE] = 0
    recording = ArrayRecording(samples, RATE, ["a", "b"])
    recording.start = datetime(2024, 1, 1, 23, 40)
    with pytest.warns(UserWarning, match="flat"):
        run = eegviewer.detect(recording, "seizure", preset="rodent", baseline_daily=True)
    assert [(round(event.onset, -1), event.channels) for event in run.events] == [
        (500, ("a",)),
        (1500, ("b",)),
    ]


def test_bouts_that_come_and_go_are_no_changes_of_gain():
    samples = np.random.default_rng(0).normal(0, 20, (10, 2, 600 * RATE)) * [[1], [1.8]]
    scores, events = detect(
        "seizure", ArrayRecording(samples.ravel()[: -600 * RATE], RATE), BASELINE, "rodent"
    )
    assert not len(events)
    assert not scores.notes


def test_the_end_of_a_seizure_on_one_lead_of_two_is_no_change_of_gain(data):
    samples = open_recording(data / "rodent-seizures" / "kainate.edf").read(0)
    between = np.concatenate([samples[:9500], samples[17000:35000], samples[42000:59000]])
    recording = ArrayRecording([np.resize(between, len(samples)), samples], RATE, ["a", "b"])
    scores, events = detect("seizure", recording, BASELINE, "rodent")
    assert events.channels.tolist() == [("b",)] * 3
    assert not scores.notes
