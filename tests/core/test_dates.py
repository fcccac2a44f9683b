from datetime import date, datetime

import pytest

from eegviewer.core import dates
from eegviewer.core.dates import DateOrder
from eegviewer.core.name_dates import moments_in_name

AFTERNOON = datetime(2024, 3, 25, 14, 30)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25 14:30",
        "2024-03-25T14:30:00+01:00",
        "20240325T143000",
        "25/03/2024 14h30",
        "03/25/24 2:30 PM",
        "3/25/2024 2:30:00\u202fPM",
        "25.03.2024 14.30",
        "2024-03-25 02-30-00 PM",
        "25 Mar 2024 14:30:00",
        "25Mar2024 14:30",
        "25. März 2024 14:30",
        "25 de março de 2024 14:30",
        "Monday, March 25th, 2024 at 2:30 p.m.",
        "14:30 25 March 2024",
        "Mon Mar 25 14:30:00 2024",
    ],
)
def test_spellings_of_one_moment(text):
    assert dates.parse_moment(text) == AFTERNOON


@pytest.mark.parametrize(
    "text",
    ["", "10", "250.5", "14:30", "March 2024", "31/02/2024 10:00", "2024-13-01 10:00", "2024-03-04 14:30 AM"],
)
def test_what_is_no_moment(text):
    with pytest.raises(ValueError, match="is not a date and time"):
        dates.parse_moment(text)


@pytest.mark.parametrize("text", ["04/03/2024 10:00", "10:00 04/03/2024", "04/03/2024 10am", "4.3.24"])
def test_day_and_month_are_not_guessed(text):
    with pytest.raises(ValueError, match="may be 2024-03-04 or 2024-04-03"):
        dates.parse_moment(text)


def test_a_year_in_front_leaves_no_doubt_after_a_time():
    assert dates.parse_moment("10:00 2024-03-04") == datetime(2024, 3, 4, 10)


@pytest.mark.parametrize(("short", "year"), [("85", 1985), ("70", 1970), ("69", 2069), ("00", 2000)])
def test_one_rule_for_years_of_two_digits(short, year):
    moment = datetime(year, 3, 4, 10)
    assert dates.date_readings(f"04/03/{short}")[DateOrder.DAY_FIRST] == date(year, 3, 4)
    assert dates.moment_readings(f"10am 04/03/{short}")[DateOrder.DAY_FIRST] == moment
    assert moments_in_name(f"04-03-{short}_10-00-00")[DateOrder.DAY_FIRST] == moment


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rat_2024-03-25_02-30-00 PM.edf", AFTERNOON),
        ("rat_2024-03-25_02-30-00_pm.edf", AFTERNOON),
        ("Recording 2024-03-25 at 2.30.00 PM", AFTERNOON),
        ("25Mar2024_1430.edf", AFTERNOON),
        ("2024-03-25_14-30-00_AM", AFTERNOON),
        ("2024-03-25_12-30-00 AM", datetime(2024, 3, 25, 0, 30)),
        ("2024-03-25_12-30-00 amygdala", datetime(2024, 3, 25, 12, 30)),
    ],
)
def test_moments_in_names(name, expected):
    assert set(moments_in_name(name).values()) == {expected}


@pytest.mark.parametrize(
    "line", ["10 spike 20", "10 out 20", "12 30 2000 4", "1.5 2.5 seizure", "08:00:00 amygdala"]
)
def test_other_cells_are_not_taken_for_a_date(line):
    assert dates.spans_in_line(line) == []
