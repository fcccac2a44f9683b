"""A segment that touches unusable signal has no value."""

import numpy as np
import pytest
from scipy.signal import lfilter

import eegviewer
from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.unusable import FACT, SignalFacts, Verdict
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.registry import get_feature
from eegviewer.jobs.features import MeasureRequest
from eegviewer.jobs.peri_ictal import prepare_recording
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.simulation.writing import write_simulated
from tests.studies import add_marks

RATE = 256
DFA = ("--feature", "dfa", "--set", "window=20")


def eeg_with_a_lead_off():
    """Ten minutes on two channels. The first shows only the amplifier's noise from 210 to 390 s."""
    rng = np.random.default_rng(0)
    samples = lfilter([1], [1, -0.95], rng.normal(0, 15, (2, 600 * RATE)))
    samples[0, 210 * RATE : 390 * RATE] = rng.normal(0, 1, 180 * RATE)
    return samples


@pytest.fixture
def edf(tmp_path):
    write_simulated(tmp_path / "rat.edf", eeg_with_a_lead_off(), RATE, ("A", "B"), ())
    add_marks(tmp_path / "rat.edf", Event(460, 30, "seizure"))
    return tmp_path / "rat.edf"


def test_features_gives_no_value_for_an_unplugged_lead_and_says_so(cli, edf, tmp_path):
    outcome = cli("features", edf, *DFA, "-o", tmp_path / "dfa.tsv")
    rows = [line.split("\t") for line in (tmp_path / "dfa.tsv").read_text().splitlines()[1:]]
    empty = [(float(time), channel) for time, channel, *values in rows if values == ["n/a", "n/a"]]
    assert empty == [(time, "A") for time in range(210, 400, 20)]
    assert "10 of 60 segments touch unusable signal" in outcome.err and "A 3 min (unplugged)" in outcome.err


def test_peri_ictal_warns_of_them(cli, edf):
    assert "10 of 60 segments touch unusable signal" in cli("peri-ictal", edf, *DFA).err


def test_peri_ictal_follows_the_verdicts_of_the_review(edf):
    recording = eegviewer.open_recording(edf)
    facts = SignalFacts(verdicts=(Verdict(200, 400, usable=True), Verdict(20, 40, ("B",))))
    with Review(recording) as review:
        review.do(layer_edits.set_fact(review, FACT, facts.to_plain(), "Judge the signal"))
    subject = prepare_recording("rat", recording, MeasureRequest("dfa", {"window": 20}), ())
    first, second = run_feature(get_feature("dfa"), subject.request).series
    assert np.isfinite(first.values["alpha1"]).all()
    assert second.times[np.isnan(second.values["alpha1"])].tolist() == [30]


def test_the_hfo_rate_of_an_unplugged_lead_is_not_zero():
    feature = get_feature("hfo-rate")
    request = FeatureRequest(
        ArrayRecording(eeg_with_a_lead_off(), RATE), feature.settings(None, {"window": 20})
    )
    first, second = run_feature(feature, request).series
    assert first.times[np.isnan(first.values["hfo_rate"])].tolist() == list(range(210, 400, 20))
    assert np.isfinite(second.values["hfo_rate"]).all()
