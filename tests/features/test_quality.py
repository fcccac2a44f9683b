import numpy as np
import pytest
from scipy import signal

from eegviewer import open_recording
from eegviewer.core import intervals
from eegviewer.core.kinds import kind_of
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording, Channel
from eegviewer.core.unusable import SignalFacts, Verdict, spans_on
from eegviewer.features.baseline import suggest_baseline
from eegviewer.features.quality import search
from eegviewer.features.quality.usable import find_unusable, screen
from eegviewer.jobs.observed import counted_time
from eegviewer.review.storage.codec import RunOutput, pack_output, unpack_output
from tests.detecting import detect
from tests.spoiling import clipping, dropouts, dying, gain_step, mains, spoilt

RATE = 200


def eeg(names=("a", "b"), seconds=300, rate=RATE, **options):
    noise = np.random.default_rng(0).normal(0, 10, (len(names), round(seconds * rate)))
    return ArrayRecording(signal.lfilter([1], [1, -np.exp(-20 / rate)], noise), rate, names, **options)


def found(recording, *facts):
    return [
        (e.label, *e.channels, round(e.onset, 2), round(e.end, 2)) for e in find_unusable(recording, *facts)
    ]


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("EEG", "Fp1|EEG Fpz-Cz|T3-REF|Temporal L|LOC3|E1|ECoG|EEG stim side|Channel 1|F3-C3|LH'2|Accumbens"),
        ("EMG", "EMG|EMG2|nEMG|Chin1-Chin2|EEG EMG-REF|Neck|EMG submental|L Leg"),
        ("ECG", "ECG|EKG1|EEG EKG1-REF|POL EKG"),
        ("EOG", "EOG horizontal|VEOG|LOC-A2|EEG ROC-REF|E1-M2"),
        ("stimulus", "Stim|Status|TRIGGER|PHOTIC-REF|STI 014|Laser"),
        ("other", "Resp oro-nasal|SpO2|Temperature|Activity|Signal Strength|AccX|Temp"),
    ],
)
def test_kinds_from_labels(kind, labels):
    assert {label: kind_of(Channel(label, 100)) for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), kind
    )


def test_the_user_overrules_the_file_and_the_file_the_label():
    assert kind_of(Channel("EMG", 100, kind="EOG")) == "EOG"
    assert kind_of(Channel("EMG", 100, kind="EOG"), {"EMG": "EEG"}) == "EEG"
    assert kind_of(Channel("Body", 100, "degC")) == "other"


@pytest.mark.parametrize("rate", [92.59, 256, 1000])
@pytest.mark.parametrize(
    ("to", "cause"), [("zero", "flat"), ("held", "flat"), ("rail", "flat"), ("nan", "missing")]
)
def test_dropouts_are_found_to_the_sample_on_their_channel(rate, to, cause):
    spans = [(0, 2), (20, 20.15), (39.5, 41), (50, 60)]
    unusable = find_unusable(spoilt(eeg(seconds=60, rate=rate), dropouts, spans, to, 1))
    np.testing.assert_allclose(unusable.spans, spans, atol=1.01 / rate)
    assert {(event.label, event.channels) for event in unusable} == {(cause, ("b",))}


def test_the_search_does_not_depend_on_the_block_size(monkeypatch):
    recording = spoilt(eeg(), dropouts, [(6.95, 7.05), (13.9, 14), (20, 45)])
    whole = found(recording)
    monkeypatch.setattr(search, "BLOCK_SAMPLES", 14 * RATE)
    assert found(recording) == whole
    assert len(whole) == 6


def test_clipping_counts_only_where_little_else_is_left():
    assert not found(spoilt(spoilt(eeg(), gain_step, 270, 4), clipping, 3))
    unusable = find_unusable(spoilt(spoilt(eeg(), gain_step, 270, 40), clipping, 3))
    assert unusable.onset.min() >= 270
    assert intervals.total(spans_on(unusable, "a")) > 28


@pytest.mark.parametrize("start", [60, 220])
@pytest.mark.parametrize(("noise", "cause"), [(0.005, "unplugged"), (0.2, "unplugged"), (6, "noisy")])
def test_a_lead_that_comes_off_or_turns_to_noise(start, noise, cause):
    assert found(spoilt(eeg(), dying, start, noise=noise)) == [(cause, "a", start, 300)]


def test_mains_gain_coarse_steps_and_gaps_are_not_unusable():
    assert not found(spoilt(eeg(), mains, 200, size=10))
    assert not found(spoilt(eeg(), gain_step, 200, 5))
    assert not found(spoilt(eeg(), gain_step, 200, 0.2))
    assert not found(spoilt(eeg(), lambda samples, rate: np.round(samples / 12)))
    assert not found(eeg(rate=92.59, gaps=[(10.3, 50.7)]))


def test_suppression_after_a_seizure_is_signal():
    seizure = spoilt(spoilt(eeg(), gain_step, 100, 6), gain_step, 130, 1 / 6)
    assert not found(spoilt(seizure, dying, 130, noise=0.02, stop=200))


def test_real_seizures_and_their_suppression_are_signal(data):
    kainate = open_recording(data / "rodent-seizures" / "kainate.edf")
    assert not found(kainate)
    assert not found(spoilt(kainate, clipping, 8))


def test_the_users_word_is_last():
    recording = spoilt(eeg(), dropouts, [(100, 200)], channels=0)
    facts = SignalFacts(verdicts=(Verdict(10, 30), Verdict(20, 150, ("a",), usable=True)))
    assert SignalFacts.from_plain(facts.to_plain()) == facts
    assert found(recording, facts) == [
        ("marked unusable", "a", 10, 20),
        ("marked unusable", "b", 10, 30),
        ("flat", "a", 150, 200),
    ]
    assert counted_time(recording, facts=facts).observed.tolist() == [[0, 10], [20, 300]]
    assert counted_time(recording, channels=["a"]).observed.tolist() == [[0, 100], [200, 300]]


def test_a_dead_lead_spoils_its_pairs_but_not_an_average():
    recording = spoilt(eeg("abcde"), dropouts, [(100, 200)], "rail", 0)
    assert found(select_channels(recording, ["b-a", "b-c"])) == [("flat", "b-a", 100, 200)]
    average = screen(select_channels(recording, montage="average"))
    assert [event.channels for event in average.unusable] == [("a-avg",)]
    others = recording.read_samples([1, 2, 3, 4], 110 * RATE, 120 * RATE)
    np.testing.assert_allclose(average.masked.read(1, 110, 120), others[0] - others.mean(axis=0))


def test_a_reference_stored_as_zeros_spoils_no_pair():
    assert not found(select_channels(spoilt(eeg(), dropouts, [(0, 300)], channels=0), ["b-a"]))


def test_a_run_leaves_out_what_is_not_eeg_and_keeps_what_it_found():
    recording = spoilt(eeg(("EEG", "EMG", "EKG1")), dropouts, [(200, 300)], channels=0)
    scores, events = detect("swd", select_channels(recording), (0, 60))
    assert [track.channel for track in scores.tracks] == ["EEG"]
    assert scores.notes[:2] == (
        "Left out, because not EEG: EMG, EKG1 (ECG).",
        "Unusable signal was left out: EEG 100 s (flat).",
    )
    stored = unpack_output(pack_output(RunOutput(scores, events))).scores
    assert stored.usable.tolist() == [[0, 200]]
    assert [(e.onset, e.end, e.label, e.channels) for e in stored.unusable] == [(200, 300, "flat", ("EEG",))]
    assert len(detect("swd", select_channels(recording, ["EEG", "EMG"]), (0, 60))[0].tracks) == 2


def test_a_published_method_only_warns():
    scores, _ = detect("band-power", spoilt(eeg(), dropouts, [(50, 70)], "rail"), (0, 60))
    assert np.isfinite(scores.tracks[0].values).all()
    assert "in the baseline too: a 20 s (flat)" in scores.notes[0]


def test_a_suggested_baseline_avoids_what_the_user_marked():
    facts = SignalFacts(verdicts=(Verdict(0, 200, ("a",)),))
    assert suggest_baseline(eeg(), np.zeros((0, 2)), facts=facts).min() >= 200


@pytest.mark.parametrize("off", [(700, 2100), (0, 1400)])
def test_a_lead_that_is_off_for_most_of_a_file_is_found_at_either_end(off):
    samples = eeg(("a",), seconds=2100).read(0).copy()
    start, stop = off
    samples[start * RATE : stop * RATE] = np.random.default_rng(1).normal(0, 1, (stop - start) * RATE)
    assert found(ArrayRecording(samples[None], RATE, ("a",))) == [("unplugged", "a", start, stop)]
