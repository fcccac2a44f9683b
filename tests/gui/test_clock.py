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


@pytest.mark.parametrize("mode", [SECONDS, CLOCK])
@pytest.mark.parametrize(
    "text", ["2020-01-04 00:30", "4 Jan 2020 12:30 AM", "4/1/2020 0:30", "1/4/2020 0:30"]
)
def test_a_date_and_time_is_read_within_the_recording(mode, text):
    assert Clock(mode, START).parse(text, duration=200_000) == 25 * 3600 - 0.25


def test_a_date_is_refused_if_it_is_ambiguous_or_the_recording_has_none():
    with pytest.raises(EegViewerError, match="two ways"):
        Clock(CLOCK, START).parse("4/1/2020 0:30", duration=1e7)
    with pytest.raises(EegViewerError, match="no date"):
        Clock().parse("2020-01-04 00:30")


@pytest.mark.parametrize("time", [0, 90_000.75])
def test_a_time_with_its_date_reads_back(time):
    clock = Clock(CLOCK, START)
    assert clock.parse(clock.with_date(time)) == time
