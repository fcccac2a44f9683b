import numpy as np
import pytest

from eegviewer import open_recording
from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import select_channels
from eegviewer.core.recording import ArrayRecording


def levels(names, *arguments, **options):
    """Channel i holds 2**i, so each derived value says what it was made of."""
    recording = ArrayRecording(2.0 ** np.arange(len(names))[:, None].repeat(10, axis=1), 10, names)
    derived = select_channels(recording, *arguments, **options)
    return {channel.name: derived.read(index)[0] for index, channel in enumerate(derived.channels)}


def test_bipolar_montages_match_old_names_prefixes_and_any_case():
    names = ["EEG FP1-REF", "f7", "EEG T3-LE", "T5", "C3"]
    assert levels(names, (), "longitudinal") == {"Fp1-F7": -1, "F7-T7": -2, "T7-P7": -4}
    assert levels(names, (), "transverse")["T7-C3"] == -12


def test_the_average_leaves_out_bad_channels_and_the_heart():
    assert levels(["A", "B", "C", "ECG"], (), "average", bad=["C"]) == {"A-avg": -0.5, "B-avg": 0.5}


def test_a_chosen_reference_and_depth_neighbours():
    assert levels(["Cz", "A1", "A2"], ["cz"], "reference:A1+A2") == {"Cz-A1+A2": -2}
    assert levels(["H10", "H9", "H7", "A'1", "A'2"], (), "depth") == {"A'1-A'2": -8, "H9-H10": 1}


def test_a_pair_can_be_named_without_a_montage():
    assert levels(["EEG Fp1-REF", "F7"], ["fp1-F7"]) == {"fp1-F7": -1}
    with pytest.raises(EegViewerError, match="Unknown channel 'Cz'"):
        levels(["Fp1"], ["Cz"])


def test_a_real_referential_recording_gives_the_double_banana(data):
    recording = open_recording(data / "full-montage/siena_PN00-1_baseline.edf")
    bipolar = select_channels(recording, ["F7-T3"], "longitudinal")
    first, second = (select_channels(recording, [name]).read(0, 0, 2) for name in ("F7", "T3"))
    assert bipolar.read(0, 0, 2) == pytest.approx(first - second)
