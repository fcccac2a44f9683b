"""The field on the scalp, and spikes grouped by it."""

from dataclasses import replace

import numpy as np
import pytest

from eegviewer.analysis.scalp_field import MAP_PIXELS, scalp_electrodes, spline_weights, voltage_map
from eegviewer.analysis.spike_groups import PeakGrouper
from eegviewer.core.electrode_positions import position_of
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.simulation.person import ELECTRODES


def named(names):
    return ArrayRecording(np.zeros((len(names), 10)), 100, names)


@pytest.mark.parametrize("form", ["{}", "EEG {}-REF", "{}..", "{}-A1", "EEG {}-LE", "{}-avg", "{}-FCz"])
def test_electrodes_are_known_however_a_recorder_spells_them(form):
    names = ["FP1", "Fp2", "T3", "T4", "Fc5", "CP6", "Cz", "PO7", "T1"]
    recording = named([*(form.format(name) for name in names), "ECG", "Photic"])
    assert scalp_electrodes(recording).names == tuple(names)
    assert "T3" not in scalp_electrodes(recording, bad=[form.format("T3")]).names


def test_pairs_and_depth_contacts_give_no_map():
    chain = ["Fp1", "F7", "T7", "P7", "O1", "O2", "P8", "T8", "F8", "Fp2"]
    with pytest.raises(EegViewerError, match="bipolar"):
        scalp_electrodes(named([f"{first}-{chain[at + 1]}" for at, first in enumerate(chain[:-1])]))
    with pytest.raises(EegViewerError, match="10-20"):
        scalp_electrodes(named([f"{shaft}{number}" for shaft in "FCP" for number in range(1, 9)]))


def test_the_spline_recovers_a_smooth_field_between_the_electrodes():
    def field(positions):
        return 50 * positions[:, 0] + 30 * positions[:, 1] * positions[:, 2] + 10

    positions = scalp_electrodes(named(ELECTRODES)).positions
    between = np.array([position_of(name) for name in ("FC5", "CP2", "AFz", "PO3", "FT8")])
    assert spline_weights(positions, between) @ field(positions) == pytest.approx(field(between), abs=1.5)


@pytest.mark.parametrize(("name", "is_front", "is_left"), [("F7", True, True), ("P4", False, False)])
def test_the_map_has_the_nose_up_and_the_left_on_the_left(name, is_front, is_left):
    voltages = np.array([100.0 * (electrode == name) for electrode in ELECTRODES])
    voltages[ELECTRODES.index("Cz")] = np.nan
    picture = voltage_map(scalp_electrodes(named(ELECTRODES)), voltages)
    row, column = np.unravel_index(picture.argmax(), picture.shape)
    assert (row < MAP_PIXELS / 2, column < MAP_PIXELS / 2) == (is_front, is_left)


def test_groups_line_up_on_the_peak_and_keep_the_polarities_apart():
    times = np.arange(20 * 200) / 200
    samples = np.zeros((19, len(times)))
    put = [(2, "T8", -100), (4, "T8", -100), (6, "T8", -100), (8, "T8", 100), (10, "O1", -100)]
    for time, name, height in put:
        samples[ELECTRODES.index(name)] += height * np.exp(-0.5 * ((times - time) / 0.012) ** 2)
    recording = ArrayRecording(samples + 500 * np.sin(times * 9), 200, ELECTRODES, gaps=[(14, 16)])
    # The marks lie unevenly on their spikes. The last two are long, and in the gap.
    events = EventTable.from_arrays([1.99, 3.92, 6.02, 7.95, 9.95, 11, 15], [0.1, 0.1, 0, 0.1, 0.1, 2, 0.1])
    groups = PeakGrouper(recording, scalp_electrodes(recording)).groups(replace(events, id=np.arange(7)))
    found = {group.title: group.ids.tolist() for group in groups}
    assert found == {"T8 negative": [0, 1, 2], "T8 positive": [3], "O1 negative": [4]}
    assert groups[0].amplitude == pytest.approx(-100 * 18 / 19, rel=0.1)
