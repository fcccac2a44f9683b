from datetime import datetime

import pytest

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.clock import CLOCK, ELAPSED, SECONDS, Clock

START = datetime(2020, 1, 2, 23, 30, 0, 250_000)


@pytest.mark.parametrize("mode", [SECONDS, ELAPSED, CLOCK])
@pytest.mark.parametrize("time", [0, 59.9996, 1799.75, 3600.125, 200_000.5])
def test_a_time_reads_back_as_shown(mode, time):
    clock = Clock(mode, START)
    assert clock.parse(clock.format(time, 3)) == pytest.approx(time, abs=5e-4)


def test_a_clock_time_after_midnight_is_the_next_day():
    assert Clock(CLOCK, START).parse("00:10") == 2399.75


@pytest.mark.parametrize("text", ["", "soon", "1:75", "nan"])
def test_nonsense_is_refused(text):
    with pytest.raises(EegViewerError, match="not a time"):
        Clock().parse(text)
