import numpy as np
import pytest

from eegviewer.analysis.agreement.stage_curves import stage_curves
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from tests.sleep_data import NONE, table

HYPNOGRAM = EventTable.of([Event(0, 60, "N2"), Event(60, 60, "REM"), Event(120, 60, "W")])
SCORED, EXAMPLE = np.array([[0.0, 120.0]]), np.array([[10.0, 11.0]])


def test_figures_worked_by_hand_leave_out_examples_and_unscored_time():
    marks = table([[10, 11], [20, 22], [30, 31], [150, 151]])
    proposals = {1: [[9.75, 11.25], [21, 23], [70, 73], [160, 161]], 2: []}
    curves = stage_curves(marks, lambda key: table(proposals[key]), [1, 2], SCORED, EXAMPLE, HYPNOGRAM)
    every, n2, rem = curves
    assert [(c.stage, c.seconds, c.marks) for c in curves] == [("All", 118, 2), ("N2", 58, 2), ("REM", 60, 0)]
    assert n2.sensitivity == pytest.approx([1 / 3, 0])
    assert n2.specificity == pytest.approx([54 / 55, 1])
    assert n2.event_sensitivity == pytest.approx([0.5, 0])
    assert n2.false_per_minute == pytest.approx([0, 0])
    assert np.isnan(rem.sensitivity).all()
    assert rem.specificity == pytest.approx([57 / 60, 1])
    assert rem.false_per_minute == pytest.approx([1, 0])
    assert every.specificity[0] == pytest.approx(111 / 115)


def test_a_mark_shorter_than_a_bin_still_counts():
    marks = table([[20.01, 20.03], [40, 40]])
    (curve,) = stage_curves(marks, lambda _: table([[20.0, 20.04]]), [1], SCORED, EXAMPLE, NONE)
    assert (curve.marks, curve.sensitivity[0]) == (2, 0.5)


def test_the_examples_alone_give_no_curve():
    with pytest.raises(EegViewerError, match="mark some more"):
        stage_curves(table(EXAMPLE), lambda _: NONE, [1], SCORED, EXAMPLE, NONE)
