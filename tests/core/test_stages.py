import numpy as np
import pytest

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.stages import (
    SEIZURE_NOTE,
    seconds_in_stages,
    spans_of_stages,
    stage_at,
    stages_in,
    stages_of_events,
)

NIGHT = EventTable.of(
    [Event(0, 10, "W"), Event(10, 20, "NREM"), Event(30, 4, "?"), Event(40, 10, "REM"), Event(12, 1, "swd")]
)


def test_a_boundary_belongs_to_the_stage_that_begins_there():
    times = [-1, 0, 9.999, 10, 12.5, 30, 34, 40, 50]
    assert stage_at(NIGHT, times).tolist() == ["", "W", "W", "NREM", "NREM", "?", "", "REM", ""]
    assert stage_at(EventTable.of(), [1]).tolist() == [""]


def test_time_in_each_stage():
    assert stages_in(NIGHT) == ["W", "NREM", "REM"]
    assert seconds_in_stages(NIGHT) == {"W": 10, "NREM": 20, "REM": 10}
    assert seconds_in_stages(NIGHT, within=[(5, 15)]) == {"W": 5, "NREM": 5, "REM": 0}
    assert seconds_in_stages(EventTable.of()) == {}


def test_nrem_takes_in_the_human_stages_and_epochs_join():
    epochs = EventTable.of(Event(0.1 * n, 0.1, stage) for n, stage in enumerate(["W", "N1", "N2", "N3", "W"]))
    np.testing.assert_allclose(spans_of_stages(epochs, "NREM"), [[0.1, 0.4]])
    assert not len(spans_of_stages(epochs, "REM"))


def test_a_correction_inside_a_bout_counts_once_and_a_rejected_one_not_at_all():
    epochs = [Event(0, 100, "NREM"), Event(20, 10, "W"), Event(50, 10, "REM", status=Status.REJECTED)]
    assert seconds_in_stages(EventTable.of(epochs)) == pytest.approx({"W": 10, "NREM": 90})
    assert stage_at(EventTable.of(epochs), [25, 35, 55]).tolist() == ["W", "NREM", "NREM"]


@pytest.mark.parametrize(
    ("event", "stage"),
    [
        (Event(100, 30, "seizure"), "NREM"),
        (Event(103.5, 3, "SWD"), "NREM"),
        (Event(99, 30, "seizure"), "NREM"),
        (Event(103, 2, "fit", measures={"grade": 4}), "NREM"),
        (Event(103, 20, "convulsion"), "NREM"),
        (Event(110, 30, "seizure"), "W"),
        (Event(200, 30, "seizure"), "W"),
        (Event(202, 30, "seizure"), "NREM"),
        (Event(325, 10, "seizure"), "REM"),
        (Event(0, 30, "seizure"), "NREM"),
        (Event(500, 30, "seizure"), ""),
        (Event(100, 0.05, "spike"), "W"),
    ],
)
def test_a_seizure_has_the_stage_just_before_it(event, stage):
    bouts = [Event(0, 100, "NREM"), Event(100, 100, "W"), Event(200, 50, "NREM"), Event(250, 50, "REM")]
    seizure = [Event(300, 4, "W"), Event(304, 40, "W", note=SEIZURE_NOTE)]
    assert stages_of_events(EventTable.of([*bouts, *seizure]), EventTable.of([event])).tolist() == [stage]


def test_a_persons_epoch_may_begin_well_before_the_seizure():
    night = EventTable.of([Event(0, 60, "N2"), Event(60, 90, "W")])
    seizures = EventTable.of([Event(74, 40, "seizure"), Event(95, 40, "seizure")])
    assert stages_of_events(night, seizures).tolist() == ["N2", "W"]
    assert stages_of_events(EventTable.of(), seizures).tolist() == ["", ""]
